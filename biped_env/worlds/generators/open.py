"""Open: nothing in the way."""

import math

import numpy as np

from biped_env.support.errors import require_range
from biped_env.worlds.world import World


def open_world(seed: int, *, distance: tuple[float, float] = (3, 6.5)) -> World:
    """Return a world of Open: an empty 16 m square, with the goal in any direction.

    Args:
        seed: The same seed always gives the same world.
        distance: The least and the greatest distance to the goal, in metres.
    """
    require_range("distance", distance, 0, 8)
    rng = np.random.default_rng(seed)
    heading, bearing = rng.uniform(-math.pi, math.pi, 2)
    away = rng.uniform(*distance)
    goal = (8 + away * math.cos(bearing), 8 + away * math.sin(bearing))
    return World(bounds=(0, 0, 16, 16), start=(8, 8, heading), goal=goal)
