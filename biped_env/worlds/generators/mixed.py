"""The mix on which `generalist` trains: tight clutter, furnished rooms and halls, posts, and people."""

from contextlib import suppress
from itertools import islice

import numpy as np
import shapely

from biped_env.support.errors import InputError
from biped_env.worlds.endpoints import sample_worlds
from biped_env.worlds.generators.clutter import clutter_world
from biped_env.worlds.generators.crowd import wanderers
from biped_env.worlds.generators.posts import posts_world
from biped_env.worlds.generators.unmapped import corners_of, floor_plan
from biped_env.worlds.world import World

_WALKING = (0.6, 1.4)  # m/s


def mixed_world(seed: int) -> World:
    """Return a world of the mix on which `generalist` trains. Its gaps go down to 0.6 m.

    Args:
        seed: Consecutive seeds cycle through the kinds of world.
    """
    kinds = (_posts, _rooms, _posts, _hall, _posts, _clutter, _posts, _peopled)
    rng = np.random.default_rng([seed, 1])
    while True:
        with suppress(InputError):  # a layout with no route
            return kinds[seed % len(kinds)](rng)


def _posts(rng: np.random.Generator) -> World:
    widest, side, radius = rng.uniform([0.6, 4, 0.03], [0.9, 8, 0.15])
    return posts_world(int(rng.integers(2**62)), widest=widest, side=round(side, 1), radius=round(radius, 3))


def _clutter(rng: np.random.Generator) -> World:
    count, cover = int(rng.integers(15, 80)), rng.uniform(0.15, 0.35)
    return clutter_world(int(rng.integers(2**62)), obstacles=count, cover=cover, narrowest=0.6, side=16)


def _rooms(rng: np.random.Generator) -> World:
    lines, walls = floor_plan(rng, 3, rng.uniform(3, 5), door=(0.6, 1.2), loops=0.3)
    size = lines[:, -1]
    outlines = [corners_of(wall) for wall in walls] + _furniture(rng, size, int(rng.integers(20)), 1.2)
    return next(sample_worlds(rng, (0, 0, size[0], size[1]), outlines))


def _hall(rng: np.random.Generator, most_pieces: int = 40) -> World:
    size = rng.uniform(9, 18, 2).round(1)
    large, small = rng.integers(most_pieces // 8, most_pieces, 2)
    outlines = _furniture(rng, size, large, 2.5) + _furniture(rng, size, small, 0.3)
    return next(sample_worlds(rng, (0, 0, size[0], size[1]), outlines))


def _peopled(rng: np.random.Generator) -> World:
    world = _hall(rng, most_pieces=10)
    stops = rng.uniform(0.5, np.subtract(world.bounds[2:], 0.5), (30, 2))
    obstacles = shapely.geometrycollections(world.polygons())
    paths = islice(wanderers(rng, stops, obstacles, np.array(world.start), _WALKING), int(rng.integers(2, 9)))
    return World(**{**dict(world), "moving": [{"radii": (0.25, 0.25), "path": path.tolist()} for path in paths]})


def _furniture(
    rng: np.random.Generator, size: np.ndarray, count: int, largest: float
) -> list[list[tuple[float, float]]]:
    centres = rng.uniform(0, size, (count, 2))
    halves = rng.uniform(0.1, 1, (count, 2)) * largest / 2
    return [corners_of(tuple(box)) for box in np.hstack([centres - halves, centres + halves])]
