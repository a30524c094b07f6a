"""How long jobs report their progress."""

from collections.abc import Callable

Progress = Callable[[str, float, float], None]  # the stage's name, the work done, and the work in all


def silent(stage: str, done: float, total: float) -> None:
    """Take a report of progress, and show nothing of it."""


Say = Callable[[str], None]  # is given a line for the user


def say_nothing(line: str) -> None:
    pass
