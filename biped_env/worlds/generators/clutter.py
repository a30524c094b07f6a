"""Clutter: the paper's benchmark."""

import numpy as np

from biped_env.worlds.generators.scatter import NARROWEST, SHAPES, Square, scatter
from biped_env.worlds.world import World


def clutter_world(
    seed: int, *, obstacles: int | None = None, cover: float = 0.4, narrowest: float = NARROWEST, side: float = 50
) -> World:
    """Return a world of Clutter, the paper's benchmark: a square of convex obstacles, crossed from corner to corner.

    Args:
        seed: Consecutive seeds cycle through the paper's three shapes and, with no `obstacles`, its four counts.
        obstacles: How many obstacles there are.
        cover: The share of the square that they cover.
        narrowest: The width in metres of a route that is sure to be left.
        side: The square's side in metres.
    """
    count = (30, 40, 50, 60)[seed % 4] if obstacles is None else obstacles
    square = Square(side=side, inset=2)
    outlines = scatter(np.random.default_rng(seed), square, count, SHAPES[seed // 4 % 3], cover, narrowest)
    return square.world(outlines)
