"""Crowd: discs and ellipses that wander among obstacles."""

from collections.abc import Iterator

import numpy as np
import shapely

from biped_env.support.compiled import Array
from biped_env.support.errors import InputError, require_count, require_range
from biped_env.worlds.generators.scatter import NARROWEST, SHAPES, Square, as_geometry, scatter
from biped_env.worlds.world import World

_SQUARE = Square(side=20, inset=2)
_SECONDS = 300.0  # for which they wander
_BERTH = 2.5  # m round the start that they leave free at first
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
    """A 20 m square. Each mover keeps a `speed` (m/s) from this range. By default an obstacle covers 1.25%."""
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
        moving.append({"radii": (along, across), "path": path})
    return _SQUARE.world(outlines, moving)


def wanderers(
    rng: np.random.Generator, stops: Array, obstacles: shapely.Geometry, start: Array, speeds: tuple[float, float]
) -> Iterator[list[list[float]]]:
    """Endless paths, each at its own steady speed between stops that are in plain sight of each other."""
    stops = stops[~shapely.dwithin(obstacles, shapely.points(stops), 0.5)]
    lengths = _sight_lines(stops, obstacles)
    odds = np.cumsum(lengths**2, axis=1)  # long legs are easier to foresee
    early = np.linspace(0, _GRACE, 11)
    refused = 0
    while lengths.any() and refused < _PATHS_TRIED:
        visited = [int(rng.choice(np.flatnonzero(odds[:, -1])))]
        speed = rng.uniform(*speeds)
        times = [0.0]
        while times[-1] < _SECONDS:
            here = visited[-1]
            visited.append(int(np.searchsorted(odds[here], rng.uniform() * odds[here, -1], "right")))
            times.append(times[-1] + lengths[here, visited[-1]] / speed)
        x, y = stops[visited].T
        refused += 1
        if np.hypot(np.interp(early, times, x) - start[0], np.interp(early, times, y) - start[1]).min() > _BERTH:
            refused = 0
            yield np.column_stack([times, x, y]).round(4).tolist()
    raise InputError("the obstacles leave the movers nowhere to walk; ask for less cover")


def _sight_lines(stops: Array, obstacles: shapely.Geometry) -> Array:
    """The distance between each two stops; 0 where a mover could not walk straight between them."""
    first, second = np.triu_indices(len(stops), 1)
    lengths = np.zeros((len(stops), len(stops)))
    lines = shapely.linestrings(np.stack([stops[first], stops[second]], axis=1))
    grown = obstacles.buffer(0.4, quad_segs=2)
    shapely.prepare(grown)
    lengths[first, second] = lengths[second, first] = shapely.length(lines) * ~shapely.intersects(grown, lines)
    return lengths
