"""The random worlds of the four tasks. Whether one is kept depends on its geometry alone."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import shapely

from biped_env.support.compiled import Array
from biped_env.worlds.generators.scatter import SHAPES, scatter
from biped_env.worlds.geometry.scene import route_points
from biped_env.worlds.world import World

Generator = Callable[[int], World]  # from a seed to its world

TRAINING_SEEDS = range(0, 1_000_000)
VALIDATION_SEEDS = range(1_000_000, 2_000_000)
TEST_SEEDS = range(2_000_000, 3_000_000)

WALKING_SPEED = 0.4  # m/s, about that of the shipped gaits
_CROSSING_RADIUS, _CROSSING_SPEED = 0.4, 0.32  # the paper's disc
_CROWD_SIZE, _CROWD_SECONDS = 24, 300.0
_CROWD_SPEEDS = (0.1, 0.6)
_CROWD_BERTH = 2.5  # m round the start that the crowd leaves free at first
_CROWD_GRACE = 5.0  # s for which it does so


def open_world(seed: int) -> World:
    """An empty 16 m square, with the goal 3 to 6.5 m away in any direction."""
    rng = np.random.default_rng(seed)
    (heading, bearing), distance = rng.uniform(-math.pi, math.pi, 2), rng.uniform(3, 6.5)
    goal = (8 + distance * math.cos(bearing), 8 + distance * math.sin(bearing))
    return World(bounds=(0, 0, 16, 16), start=(8, 8, heading), goal=goal)


def clutter_world(seed: int) -> World:
    """The paper's benchmark. Consecutive seeds cycle through its four counts and three shapes."""
    count, shape = (30, 40, 50, 60)[seed % 4], SHAPES[seed // 4 % 3]
    return World(**corner_to_corner(np.random.default_rng(seed), 50, 2, count, shape, 0.4)[0])


def crossing_world(seed: int) -> World:
    """The paper's demonstration: a disc that reaches the route just when the robot would."""
    rng = np.random.default_rng(seed)
    while True:
        fields, obstacles = corner_to_corner(rng, 10, 1, 10, "rectangle", 0.18)
        route = shapely.LineString(route_points(World(**fields)))
        for _ in range(4):
            if path := _crossing_path(rng, route, obstacles):
                return World(**fields, moving=[{"radii": (_CROSSING_RADIUS,) * 2, "path": path}])


def crowd_world(seed: int) -> World:
    """A 20 m square with 12 obstacles, among which discs and ellipses of mixed speeds wander."""
    rng = np.random.default_rng(seed)
    fields, obstacles = corner_to_corner(rng, 20, 2, 12, SHAPES[seed % 3], 0.15)
    stops = rng.uniform(0.5, 19.5, (70, 2))
    stops = stops[~shapely.dwithin(obstacles, shapely.points(stops), 0.5)]
    moving = []
    crowd = _wanderers(rng, stops, obstacles, shapely.Point(fields["start"][:2]))
    for index, path in zip(range(_CROWD_SIZE), crowd):
        across = round(rng.uniform(0.2, 0.4), 2)
        along = round(across * rng.uniform(1.3, 2), 2) if index % 2 else across
        moving.append({"radii": (along, across), "path": path})
    return World(**fields, moving=moving)


TASKS: dict[str, Generator] = {
    "Open": open_world,
    "Clutter": clutter_world,
    "Crossing": crossing_world,
    "Crowd": crowd_world,
}


def corner_to_corner(
    rng: np.random.Generator, side: float, inset: float, count: int, shape: str, cover: float
) -> tuple[dict[str, Any], shapely.Geometry]:
    """The fields of a world without moving obstacles, and its obstacles as one geometry."""
    ends = np.array([[inset, inset], [side - inset, side - inset]])
    polygons = scatter(rng, side, ends, count, shape, cover)
    outlines = shapely.get_coordinates(polygons).reshape(count, -1, 2).tolist()
    fields = {
        "bounds": (0, 0, side, side),
        "start": (inset, inset, math.pi / 4),
        "goal": ends[1].tolist(),
        "obstacles": [{"polygon": outline} for outline in outlines],
    }
    obstacles = shapely.geometrycollections(polygons)
    shapely.prepare(obstacles)
    return fields, obstacles


def _crossing_path(rng: np.random.Generator, route: shapely.LineString, obstacles: shapely.Geometry) -> list[Any]:
    """A straight run through free space from time 0, which may begin outside the bounds. Empty if none fits."""
    walked = rng.uniform(0.35, 0.65) * route.length
    meeting, meeting_time = np.array(route.interpolate(walked).coords[0]), walked / WALKING_SPEED
    for bearing in rng.uniform(0, 2 * math.pi, 24):
        velocity = _CROSSING_SPEED * np.array([math.cos(bearing), math.sin(bearing)])
        first = meeting - meeting_time * velocity
        if math.dist(first, route.coords[0]) < 2.5:
            continue
        for onward in (40, 20, 10, 5):  # seconds past the meeting
            last = meeting + onward * velocity
            if not shapely.dwithin(obstacles, shapely.LineString([first, last]), _CROSSING_RADIUS):
                return [(0, *first), (meeting_time + onward, *last)]
    return []


def _wanderers(
    rng: np.random.Generator, stops: Array, obstacles: shapely.Geometry, start: shapely.Point
) -> Iterator[Any]:
    """Endless paths, each at its own steady speed between stops that are in plain sight of each other."""
    first, second = np.triu_indices(len(stops), 1)
    lengths = np.zeros((len(stops), len(stops)))
    lines = shapely.linestrings(np.stack([stops[first], stops[second]], axis=1))
    grown = obstacles.buffer(0.4, quad_segs=2)
    shapely.prepare(grown)
    lengths[first, second] = lengths[second, first] = shapely.length(lines) * ~shapely.intersects(grown, lines)
    odds = np.cumsum(lengths**2, axis=1)  # long legs are easier to foresee
    while True:
        stop, speed, times = int(rng.choice(np.flatnonzero(odds[:, -1]))), rng.uniform(*_CROWD_SPEEDS), [0.0]
        visited = [stop]
        while times[-1] < _CROWD_SECONDS:
            stop = int(np.searchsorted(odds[stop], rng.uniform() * odds[stop, -1], "right"))
            times.append(times[-1] + lengths[visited[-1], stop] / speed)
            visited.append(stop)
        x, y = stops[visited].T
        early = np.linspace(0, _CROWD_GRACE, 11)
        if np.hypot(np.interp(early, times, x) - start.x, np.interp(early, times, y) - start.y).min() > _CROWD_BERTH:
            yield np.column_stack([times, x, y]).round(4).tolist()
