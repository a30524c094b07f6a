"""Names for the actions that tests take. tests/gaits/test_library.py checks them against the libraries' commands."""

STRAIGHT, LEFT, RIGHT = 0, 1, 2  # of the paper's robot

# Of the humanoids.
IN_PLACE, SIDESTEP_LEFT = 0, 4
SLOW, SLOW_LEFT = 6, 7
BRISK, BRISK_LEFT = 13, 16
FAST, FAST_LEFT = 18, 19
