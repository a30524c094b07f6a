"""Worlds from a map, recorded pedestrians, or both."""

import math
from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np

from biped_env.support.errors import InputError, require_between, require_count
from biped_env.worlds.endpoints import sample_worlds
from biped_env.worlds.geometry.distances import ROBOT_RADIUS
from biped_env.worlds.geometry.traffic import ellipses_at
from biped_env.worlds.importers.maps import Map
from biped_env.worlds.world import World, build_scene, check_extent, traffic_of

_BORDER = 2.0  # m round the tracks, the start and the goal, where no map gives the bounds
_BERTH = 2.0  # m round a sampled start in which nobody is, at first
_TRIES = 20  # for each sampled world

Moving = list[dict[str, Any]]


def open_floor(moving: Moving, *places: Sequence[float]) -> Map:
    points = np.array([*places, *(point[1:] for obstacle in moving for point in obstacle["path"])])
    if not np.isfinite(points).all():
        raise InputError("the start and the goal must be finite")
    left, bottom, right, top = np.r_[np.floor(points.min(axis=0) - _BORDER), np.ceil(points.max(axis=0) + _BORDER)]
    return Map((float(left), float(bottom), float(right), float(top)), [])


def world_on(floor: Map, moving: Moving, start: Sequence[float], goal: Sequence[float], goal_radius: float) -> World:
    obstacles = [{"polygon": outline.tolist()} for outline in floor.obstacles]
    world = World(
        bounds=floor.bounds, start=start, goal=goal, goal_radius=goal_radius, obstacles=obstacles, moving=moving
    )
    build_scene(world, ROBOT_RADIUS)
    return world


def sampled_worlds(floor: Map, moving: Moving, goal_radius: float, count: int, seed: int) -> list[World]:
    require_count("--episodes", count)
    require_between("--goal-radius", goal_radius, 1e-3, 1e3)
    check_extent(floor.bounds)
    outlines = [outline.tolist() for outline in floor.obstacles]
    candidates = sample_worlds(np.random.default_rng(seed), floor.bounds, outlines, goal_radius, moving=moving)
    worlds = list(islice(filter(_starts_alone, islice(candidates, _TRIES * count)), count))
    if len(worlds) < count:
        raise InputError(f"found too few starts with nobody within {_BERTH:g} m; try another --from")
    return worlds


def _starts_alone(world: World) -> bool:
    people = ellipses_at(traffic_of(world), 0.0) if world.moving else []
    return all(math.dist(person[:2], world.start[:2]) > _BERTH for person in people)
