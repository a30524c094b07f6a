"""Fields of thin posts, after the BARN benchmark (Perille, Truong, Xiao and Stone, 2020)."""

import math

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from biped_env.support.compiled import Array
from biped_env.support.errors import require_between
from biped_env.worlds.world import World

_RUN_UP = 3.0  # m of free floor before and after the field
_TOLERANCE = 0.02  # m
_LEFT, _RIGHT = 0, 1  # the walls, which the posts follow


def posts_world(seed: int, *, widest: float = 0.7, side: float = 5.0, radius: float = 0.075) -> World:
    """Return a world with a square field of thin posts across a hall.

    Posts go in at random until no wider route is left. If that leaves only narrower ones, it starts again.

    Args:
        seed: The same seed always gives the same world.
        widest: The width in metres of the widest route through the field, to within 2 cm.
        side: The field's side in metres.
        radius: Each post's radius in metres.
    """
    require_between("side", side, 3, 30)
    require_between("widest", widest, 0.55, 1.5)
    require_between("radius", radius, 0.005, 0.3)
    rng = np.random.default_rng(seed)
    posts = None
    while posts is None:
        posts = _try_field(rng, widest, side, radius)
    length = side + 2 * _RUN_UP
    return World(
        bounds=(0, 0, side, length),
        start=(side / 2, 0.75, math.pi / 2),
        goal=(side / 2, length - 0.75),
        obstacles=[{"circle": (x, y, radius)} for x, y in posts.tolist()],
    )


def _try_field(rng: np.random.Generator, widest: float, side: float, radius: float) -> Array | None:
    """Draw one field of posts, or return None if its widest route is not as asked.

    Routes of some width are closed once gaps narrower than that link the left wall to the right.
    """
    posts = np.zeros((0, 2))
    narrow, wider = DisjointSet([_LEFT, _RIGHT]), DisjointSet([_LEFT, _RIGHT])
    while not wider.connected(_LEFT, _RIGHT):
        post = rng.uniform([0, _RUN_UP], [side, _RUN_UP + side]).round(4)
        gaps = np.append([post[0], side - post[0]], np.hypot(*(posts - post).T) - radius) - radius
        for links, width in ((narrow, widest), (wider, widest + _TOLERANCE)):
            links.add(len(gaps))
            for other in np.flatnonzero(gaps < width).tolist():
                links.merge(len(gaps), other)
        posts = np.vstack([posts, post])
    return None if narrow.connected(_LEFT, _RIGHT) else posts
