"""Crossing: the paper's demonstration."""

import math

import numpy as np
import shapely

from biped_env.support.errors import InputError, require_between, require_count
from biped_env.worlds.generators.scatter import NARROWEST, Square, as_geometry, scatter
from biped_env.worlds.geometry.distances import ROBOT_RADIUS
from biped_env.worlds.world import World, route_points

WALKING_SPEED = 0.4  # m/s, about that of the shipped gaits
_RADIUS = 0.4  # m: the paper's disc
_SQUARE = Square(side=10, inset=1)
_LAYOUTS_TRIED = 300
Path = list[tuple[float, ...]]


def crossing_world(
    seed: int,
    *,
    obstacles: int = 10,
    cover: float | None = None,
    narrowest: float = NARROWEST,
    movers: int = 1,
    speed: float = 0.32,
) -> World:
    """Return a world of Crossing: a 10 m square in which discs reach the route just when the robot would.

    Args:
        seed: The same seed always gives the same world.
        obstacles: How many rectangles stand in the square.
        cover: The share of the square that they cover. By default each covers 1.8%.
        narrowest: The width in metres of a route that is sure to be left.
        movers: How many discs cross.
        speed: Their speed in m/s.
    """
    require_count("obstacles", obstacles, 0)
    require_count("movers", movers, 0)
    require_between("speed", speed, 0.01, 10)
    cover = 0.18 * (obstacles / 10) if cover is None else cover
    rng = np.random.default_rng(seed)
    for _ in range(_LAYOUTS_TRIED):
        outlines = scatter(rng, _SQUARE, obstacles, "rectangle", cover, narrowest)
        route = shapely.LineString(route_points(_SQUARE.world(outlines), ROBOT_RADIUS))
        geometry = as_geometry(outlines)
        paths: list[Path] = []
        for _ in range(4 * movers):
            if len(paths) < movers and (path := _crossing_path(rng, route, geometry, speed)):
                paths.append(path)
        if len(paths) == movers:
            return _SQUARE.world(outlines, [((_RADIUS, _RADIUS), np.array(path)) for path in paths])
    raise InputError(f"found no layout in which {movers} discs can cross at {speed:g} m/s; ask for fewer obstacles")


def _crossing_path(
    rng: np.random.Generator, route: shapely.LineString, obstacles: shapely.Geometry, speed: float
) -> Path:
    """Return a mover's straight run through free space from time 0, which may begin outside the bounds.

    It is empty if none fits.
    """
    walked = rng.uniform(0.35, 0.65) * route.length
    meeting = np.array(route.interpolate(walked).coords[0])
    meeting_time = walked / WALKING_SPEED
    start = route.coords[0]
    for bearing in rng.uniform(0, 2 * math.pi, 24).tolist():
        velocity = speed * np.array([math.cos(bearing), math.sin(bearing)])
        first = meeting - meeting_time * velocity
        if math.dist(first, start) < 2.5:
            continue
        path: Path = []
        for onward in (5, 10, 20, 40):  # seconds past the meeting: as many as are free
            last = meeting + onward * velocity
            if shapely.dwithin(obstacles, shapely.linestrings([first, last]), _RADIUS):
                break
            path = [(0, *first), (meeting_time + onward, *last)]
        if path:
            return path
    return []
