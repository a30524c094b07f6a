"""Clutter: the paper's benchmark."""

import numpy as np

from biped_env.worlds.generators.scatter import NARROWEST, SHAPES, Square, scatter
from biped_env.worlds.world import World


def clutter_world(
    seed: int, *, obstacles: int | None = None, cover: float = 0.4, narrowest: float = NARROWEST, side: float = 50
) -> World:
    """A square of `side` metres, whose `obstacles` cover this share of it and leave a route `narrowest` m wide.

    Consecutive seeds cycle through the paper's three shapes and, with no number given, its four counts.
    """
    count = (30, 40, 50, 60)[seed % 4] if obstacles is None else obstacles
    square = Square(side=side, inset=2)
    outlines = scatter(np.random.default_rng(seed), square, count, SHAPES[seed // 4 % 3], cover, narrowest)
    return square.world(outlines)
