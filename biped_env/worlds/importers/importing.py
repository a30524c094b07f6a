"""A world from a ROS map, recorded pedestrians, or both."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from biped_env.support.compiled import Array
from biped_env.support.errors import InputError
from biped_env.support.files import PathLike, blaming
from biped_env.worlds.importers.ros_map import read_ros_map
from biped_env.worlds.world import World, build_scene

_BORDER = 2.0  # m round the tracks, the start and the goal, where no map gives the bounds


def import_world(
    source: PathLike,
    map_file: PathLike | None,
    moving: list[dict[str, Any]],
    start: Sequence[float],
    goal: Sequence[float],
    goal_radius: float,
) -> World:
    """`source` is the file that an error in the whole is blamed on."""
    bounds: Sequence[float]
    outlines: list[Array]
    if map_file is None:
        points = np.array([start[:2], goal, *(point[1:] for obstacle in moving for point in obstacle["path"])])
        if not np.isfinite(points).all():
            raise InputError("the start and the goal must be finite")
        bounds, outlines = (
            np.r_[np.floor(points.min(axis=0) - _BORDER), np.ceil(points.max(axis=0) + _BORDER)].tolist(),
            [],
        )
    else:
        bounds, outlines = read_ros_map(map_file)
    with blaming(source):
        obstacles = [{"polygon": outline.tolist()} for outline in outlines]
        world = World(
            bounds=bounds, start=start, goal=goal, goal_radius=goal_radius, obstacles=obstacles, moving=moving
        )
        build_scene(world)
    return world
