"""Crowd: discs and ellipses that wander among obstacles."""

import math
from bisect import bisect_right
from collections.abc import Iterator

import numpy as np
import shapely

from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.support.errors import InputError, require_count, require_range
from biped_env.worlds.generators.scatter import NARROWEST, SHAPES, Square, as_geometry, scatter
from biped_env.worlds.geometry.distances import side_of
from biped_env.worlds.geometry.shapes import edges_of
from biped_env.worlds.world import World

_SQUARE = Square(side=20, inset=2)
_SECONDS = 300.0  # for which they wander
_KEEP_OUT = 2.5  # m round the start that they leave free at first
_GRACE = 5.0  # s for which they do so
_PATHS_TRIED = 1000


def crowd_world(
    seed: int,
    *,
    obstacles: int = 12,
    cover: float | None = None,
    narrowest: float = NARROWEST,
    movers: int = 24,
    speed: tuple[float, float] = (0.1, 0.6),
) -> World:
    """Return a world of Crowd: a 20 m square in which discs and ellipses wander among obstacles.

    Args:
        seed: The same seed always gives the same world.
        obstacles: How many static obstacles there are.
        cover: The share of the square that they cover. By default each covers 1.25%.
        narrowest: The width in metres of a route that is sure to be left.
        movers: How many obstacles move.
        speed: The range in m/s from which each mover's steady speed is drawn.
    """
    require_count("obstacles", obstacles, 0)
    require_count("movers", movers, 0)
    require_range("speed", speed, 0.01, 10)
    rng = np.random.default_rng(seed)
    cover = 0.15 * (obstacles / 12) if cover is None else cover
    outlines = scatter(rng, _SQUARE, obstacles, SHAPES[seed % 3], cover, narrowest)
    geometry = as_geometry(outlines)
    stops = rng.uniform(0.5, 19.5, (70, 2))
    moving = []
    for index, path in zip(range(movers), wanderers(rng, stops, geometry, _SQUARE.ends[0], speed)):
        across = round(rng.uniform(0.2, 0.4), 2)
        along = round(across * rng.uniform(1.3, 2), 2) if index % 2 else across
        moving.append(((along, across), path))
    return _SQUARE.world(outlines, moving)


def wanderers(
    rng: np.random.Generator, stops: Array, obstacles: shapely.Geometry, start: Array, speeds: tuple[float, float]
) -> Iterator[Array]:
    """Yield paths without end, each at its own steady speed between stops that are in plain sight of each other."""
    stops = stops[~shapely.dwithin(obstacles, shapely.points(stops), 0.5)]
    lengths = _sight_lines(stops, obstacles)
    odds = np.cumsum(lengths**2, axis=1)  # long straight runs are easier to foresee
    firsts, early = np.flatnonzero(odds[:, -1:]), np.linspace(0, _GRACE, 11)
    places, odds_from, lengths_from = stops.view(complex).ravel(), odds.tolist(), lengths.tolist()  # lists are faster
    robot = complex(*start[:2])
    refused = 0
    while len(firsts) and refused < _PATHS_TRIED:
        visited = [int(firsts[rng.integers(len(firsts))])]
        speed = rng.uniform(*speeds)
        times = [0.0]
        while times[-1] < _SECONDS:
            here = visited[-1]
            visited.append(bisect_right(odds_from[here], rng.random() * odds_from[here][-1]))
            times.append(times[-1] + lengths_from[here][visited[-1]] / speed)
        way = places[visited]
        refused += 1
        is_too_far_to_come = abs(way[0] - robot) > _KEEP_OUT + speed * _GRACE  # as most are, which spares the rest
        if is_too_far_to_come or np.abs(np.interp(early, times, way) - robot).min() > _KEEP_OUT:
            refused = 0
            yield np.array([times, way.real, way.imag]).T.round(4)
    raise InputError("the obstacles leave the movers nowhere to walk; ask for less cover")


def _sight_lines(stops: Array, obstacles: shapely.Geometry) -> Array:
    """Return the distance between each two stops; 0 where a mover could not walk straight between them."""
    rings = shapely.get_rings(shapely.get_parts(obstacles.buffer(0.4, quad_segs=2)))
    lengths = np.zeros((len(stops), len(stops)))
    _measure_clear_lines(
        stops,
        edges_of(rings, np.zeros((0, 3))),
        np.zeros((len(stops), shapely.get_num_coordinates(rings).sum())),
        lengths,
    )
    return lengths


@non_allocating_kernel
def _measure_clear_lines(stops: Array, edges: Array, sides: Array, lengths_out: Array) -> None:
    """Write the distance between each two stops that are in sight of each other.

    `sides` is room for the side of each edge on which each stop lies.
    """
    for a in range(len(stops)):
        ax, ay = stops[a, 0], stops[a, 1]
        for index in range(len(edges)):
            sides[a, index] = side_of(ax, ay, edges[index].ax, edges[index].ay, edges[index].bx, edges[index].by)
        for b in range(a):
            bx, by, is_blocked = stops[b, 0], stops[b, 1], False
            for index in range(len(edges)):
                edge = edges[index]
                straddled = side_of(edge.ax, edge.ay, ax, ay, bx, by) * side_of(edge.bx, edge.by, ax, ay, bx, by) <= 0
                is_blocked |= straddled & (sides[a, index] * sides[b, index] < 0)
            lengths_out[a, b] = lengths_out[b, a] = 0.0 if is_blocked else math.sqrt((ax - bx) ** 2 + (ay - by) ** 2)
