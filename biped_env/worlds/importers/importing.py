"""Worlds from a map, recorded pedestrians, or both."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import shapely

from biped_env.support.errors import InputError, require_between, require_count
from biped_env.worlds.endpoints import sample_worlds
from biped_env.worlds.geometry.distances import ROBOT_RADIUS
from biped_env.worlds.geometry.traffic import ellipses_at
from biped_env.worlds.importers.maps import Map
from biped_env.worlds.limits import check_extent
from biped_env.worlds.world import World, build_scene, traffic_of

_BORDER = 2.0  # m round the tracks, the start and the goal, where no map gives the bounds
_KEEP_OUT = 2.0  # m round a sampled start in which nobody is, at first
_TRIES = 20  # for each sampled world
_WALKS = 4  # likewise, before pairs that the robot did not walk will do

Moving = list[dict[str, Any]]


def open_floor(moving: Moving, *places: Sequence[float]) -> Map:
    points = np.array([*places, *(point[1:] for obstacle in moving for point in obstacle["path"])])
    if not np.isfinite(points).all():
        raise InputError("the start and the goal must be finite")
    left, bottom, right, top = np.r_[np.floor(points.min(axis=0) - _BORDER), np.ceil(points.max(axis=0) + _BORDER)]
    return Map((float(left), float(bottom), float(right), float(top)), [])


def check_tracks_on_map(floor: Map, moving: Moving) -> None:
    """Warn of people whose centres go through the map's walls, or who are mostly off it. Their frames then differ."""
    paths = [np.array(person["path"])[:, 1:] for person in moving]
    walks = np.array([shapely.LineString(path) for path in paths], object)
    walls = np.array([shapely.Polygon(outline) for outline in floor.obstacles], object)
    people, crossed = shapely.STRtree(walls).query(walks, "intersects")
    sheet = shapely.box(*floor.bounds)
    outside = sum(shapely.intersects_xy(sheet, *path.T).mean() < 0.5 for path in paths)
    faults = [f"{outside} of {len(paths)} people are mostly not inside the map's free floor"] if outside else []
    if len(people):
        met = shapely.get_coordinates(shapely.intersection(walks[people[0]], walls[crossed[0]]))
        x, y = met[0] if len(met) else paths[people[0]][0]  # one who stands still has a line of no length
        faults.append(f"{len(set(people))} of {len(paths)} people walk through walls, as at ({x:.1f}, {y:.1f})")
    if faults:
        advice = "check that the tracks have the map's origin, axes and unit"
        warnings.warn(f"{', and '.join(faults)}; {advice}", stacklevel=2)


def world_on(
    floor: Map,
    moving: Moving,
    start: Sequence[float],
    goal: Sequence[float],
    goal_radius: float,
    radius: float = ROBOT_RADIUS,
) -> World:
    """Return the world with this start and goal, or refuse it if a robot of this radius has no route there."""
    obstacles = [{"polygon": outline.tolist()} for outline in floor.obstacles]
    world = World(
        bounds=floor.bounds,
        start=start,
        goal=goal,
        goal_radius=goal_radius,
        obstacles=obstacles,
        moving=moving,
        ground=floor.ground,
    )
    build_scene(world, max(radius, ROBOT_RADIUS))  # every world has room for the paper's robot
    return world


def sampled_worlds(
    floor: Map,
    moving: Moving,
    goal_radius: float,
    count: int,
    seed: int,
    radius: float,
    walks: Callable[[World], bool],
    suits: Callable[[World], bool] = bool,
) -> list[World]:
    """Return `count` worlds on this floor, with random starts and goals for a robot of this radius.

    `walks` tells whether the robot gets through a world with nobody in it. The worlds where it does come first.
    Only those count that `suits` accepts.
    """
    require_count("--episodes", count)
    require_between("--goal-radius", goal_radius, 1e-3, 1e3)
    check_extent(floor.bounds)
    candidates = islice(_candidates(floor, moving, goal_radius, seed, radius), _TRIES * count)
    walked: list[World] = []
    others: list[World] = []
    for world in islice(filter(suits, filter(_starts_alone, candidates)), _WALKS * count):
        (walked if walks(world.model_copy(update={"moving": ()})) else others).append(world)
        if len(walked) == count:
            return walked
    if len(walked + others) < count:
        if floor.ground:
            raise InputError("found too few level starts, with nobody near, from which the robot can cross to a goal")
        raise InputError(f"found too few starts with nobody within {_KEEP_OUT:g} m; try another --from")
    cause = f"in the last {count - len(walked)} of these worlds, `search` did not get the robot to the goal"
    warnings.warn(f"{cause}; one that can stop and turn on the spot may (--library omni)", stacklevel=2)
    return (walked + others)[:count]


def _candidates(floor: Map, moving: Moving, goal_radius: float, seed: int, radius: float) -> Iterator[World]:
    outlines = [outline.tolist() for outline in floor.obstacles]
    sample = partial(sample_worlds, np.random.default_rng(seed), floor.bounds, outlines, goal_radius, radius)
    if floor.is_indoors:
        with suppress(InputError):
            yield from sample(floor.is_indoors, moving=moving, ground=floor.ground)
        warnings.warn("the building has too little room, so starts and goals may lie outside it", stacklevel=2)
    yield from sample(moving=moving, ground=floor.ground)


def _starts_alone(world: World) -> bool:
    people = ellipses_at(traffic_of(world), 0.0) if world.moving else []
    return all(math.dist(person[:2], world.start[:2]) > _KEEP_OUT for person in people)
