"""The mix on which Building's `ppo` trains. Building alone has no narrow corridor that is too long to back out of."""

import numpy as np

from biped_env.worlds.generators.building import building_world
from biped_env.worlds.populating import WALKING_SPEEDS
from biped_env.worlds.world import World

_ONE_IN = 4  # of the worlds is a corridor
_WIDTHS, _LENGTHS = (1.5, 2.2), (8.0, 16.0)  # m
_BEYOND = 3.0  # m of corridor past the start, and past the goal
_FROM_THE_WALL = 0.4  # m to where the robot or a person starts, at the least
_MOST_PEOPLE = 2


def building_or_corridor(seed: int) -> World:
    """Return a world of Building or, for every fourth seed, a long narrow corridor in which people come the other way.

    Args:
        seed: The same seed always gives the same world.
    """
    return building_world(seed) if seed % _ONE_IN else _corridor(np.random.default_rng(seed))


def _corridor(rng: np.random.Generator) -> World:
    half_width, length = rng.uniform(*_WIDTHS) / 2, rng.uniform(*_LENGTHS)

    def across() -> float:
        return rng.uniform(-1, 1) * (half_width - _FROM_THE_WALL)

    far_end = -_BEYOND + _FROM_THE_WALL  # they go on to here, each a metre short of the one before
    people = [
        {
            "start": (rng.uniform(0.5, 1.0) * length if index == 0 else length + index, across()),
            "goals": [(far_end + index, across())],
            "speed": rng.uniform(*WALKING_SPEEDS),
        }
        for index in range(rng.integers(1, _MOST_PEOPLE + 1))
    ]
    bounds = (-_BEYOND, -half_width, length + _BEYOND, half_width)
    return World.model_validate({"bounds": bounds, "start": (0, across(), 0), "goal": (length, 0), "people": people})
