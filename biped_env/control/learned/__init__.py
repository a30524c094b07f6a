"""Controllers that run other people's learned walking policies in MuJoCo."""
