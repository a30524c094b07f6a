"""The method `fitted`: a small network that predicts how a black-box controller follows velocity commands."""
