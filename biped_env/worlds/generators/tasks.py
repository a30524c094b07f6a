"""The tasks, and the generator of each. Whether a random world is kept depends on its geometry alone."""

from collections.abc import Callable
from functools import partial

from biped_env.support.errors import InputError, require_count
from biped_env.worlds.generators.clutter import clutter_world
from biped_env.worlds.generators.crossing import crossing_world
from biped_env.worlds.generators.crowd import crowd_world
from biped_env.worlds.generators.open import open_world
from biped_env.worlds.world import World

Generator = Callable[[int], World]  # from a seed to its world

TASKS: dict[str, Generator] = {
    "Open": open_world,
    "Clutter": clutter_world,
    "Crossing": crossing_world,
    "Crowd": crowd_world,
}


def generator_of(task: str, people: int | None = None) -> Generator:
    if people is None:
        return TASKS[task]
    if task != "Social":
        raise InputError(f"people is a setting of Social, not of {task}")
    require_count("people", people)
    return partial(TASKS[task], people=people)
