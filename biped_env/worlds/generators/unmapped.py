"""Unmapped: rooms, doors and dead ends."""

import math
from itertools import product

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from biped_env.support.compiled import Array
from biped_env.support.errors import require_between, require_count, require_range
from biped_env.worlds.world import World, unchecked_world

_THICKNESS = 0.15  # m, of a wall
_JAMB = 0.4  # m: the least from a door to a corner
_UNEVEN = 0.2  # rooms are wider or narrower by up to this share

Box = tuple[float, float, float, float]  # least x, least y, greatest x, greatest y


def unmapped_world(
    seed: int, *, rooms: int = 4, side: float = 4.5, door: tuple[float, float] = (1.0, 1.4), loops: float = 0.25
) -> World:
    """Return a world of Unmapped: a square of rooms, all joined by the doors of a random spanning tree.

    Args:
        seed: The same seed always gives the same world.
        rooms: How many rooms lie along each side.
        side: About how many metres wide a room is.
        door: The range in metres from which each door's width is drawn.
        loops: The chance that a wall which the tree does not need has a door too.
    """
    require_count("rooms", rooms, 2)
    require_between("rooms", rooms, 2, 40)
    require_between("side", side, 3, 10)
    require_range("door", door, 0.55, side * (1 - _UNEVEN) - 2 * _JAMB)
    require_between("loops", loops, 0, 1)
    rng = np.random.default_rng(seed)
    lines, walls = floor_plan(rng, rooms, side, door, loops)
    start = goal = np.zeros(2, int)
    while np.abs(start - goal).sum() < rooms - 1:
        start, goal = rng.integers(rooms, size=(2, 2))
    centres = (lines[:, :-1] + lines[:, 1:]) / 2
    return unchecked_world(
        bounds=(0, 0, *lines[:, -1]),
        start=(*centres[[0, 1], start], rng.uniform(-math.pi, math.pi)),
        goal=tuple(centres[[0, 1], goal]),
        polygons=np.array([corners_of(wall) for wall in walls]),
    )


def floor_plan(
    rng: np.random.Generator, rooms: int, side: float, door: tuple[float, float], loops: float
) -> tuple[Array, list[Box]]:
    """Draw a floor plan by Kruskal's method.

    It returns where the walls' lines cross each axis (2, rooms + 1), and the pieces of wall.
    """
    widths = side * rng.uniform(1 - _UNEVEN, 1 + _UNEVEN, (2, rooms))
    lines = np.column_stack([np.zeros(2), widths.cumsum(axis=1)]).round(2)
    joined = DisjointSet(product(range(rooms), repeat=2))
    walls: list[Box] = []
    crossings = lines.tolist()  # plain numbers are faster
    for axis, line, row in rng.permutation(list(product(range(2), range(1, rooms), range(rooms)))).tolist():
        before, after = ((line - 1, row), (line, row)) if axis == 0 else ((row, line - 1), (row, line))
        first, last = crossings[1 - axis][row : row + 2]
        pieces = [(first - _THICKNESS / 2, last + _THICKNESS / 2)]
        if joined.merge(before, after) or rng.random() < loops:
            width = rng.uniform(*door)
            opening = rng.uniform(first + _JAMB, last - _JAMB - width)
            pieces = [(pieces[0][0], opening), (opening + width, pieces[0][1])]
        near, far = crossings[axis][line] - _THICKNESS / 2, crossings[axis][line] + _THICKNESS / 2
        walls += [(near, low, far, high) if axis == 0 else (low, near, high, far) for low, high in pieces]
    return lines, walls


def corners_of(box: Box) -> list[tuple[float, float]]:
    left, bottom, right, top = [round(float(side), 4) for side in box]
    return [(left, bottom), (right, bottom), (right, top), (left, top)]
