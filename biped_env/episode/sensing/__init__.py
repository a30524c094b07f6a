"""The parts of the observation, one to a file."""
