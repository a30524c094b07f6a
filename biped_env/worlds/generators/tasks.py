"""The tasks, and the generator of each. Whether a random world is kept depends on its geometry alone."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from biped_env.support.errors import InputError, require_count
from biped_env.worlds.generators.clutter import clutter_world
from biped_env.worlds.generators.crossing import crossing_world
from biped_env.worlds.generators.crowd import crowd_world
from biped_env.worlds.generators.open import open_world
from biped_env.worlds.generators.social import social_world
from biped_env.worlds.generators.unmapped import unmapped_world
from biped_env.worlds.world import World

Generator = Callable[[int], World]  # from a seed to its world

TASKS: dict[str, Generator] = {
    "Open": open_world,
    "Clutter": clutter_world,
    "Crossing": crossing_world,
    "Crowd": crowd_world,
    "Social": social_world,
    "Unmapped": unmapped_world,
}


def generator_of(task: str, people: int | Sequence[int] | None = None) -> Generator:
    if people is None:
        return TASKS[task]
    if task != "Social":
        raise InputError(f"people is a setting of Social, not of {task}")
    counts: tuple[Any, ...] = tuple(people) if isinstance(people, Sequence) and people else (people,)
    for count in counts:
        require_count("people", count)
    return partial(_social_in_turn, counts)


def _social_in_turn(counts: tuple[int, ...], seed: int) -> World:
    return social_world(seed, people=counts[seed % len(counts)])
