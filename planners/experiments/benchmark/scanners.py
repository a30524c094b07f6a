"""The speed of the `Lidar` beside that of ir-sim's, and of the `Estimator` and of `mppi` on its scans."""

import importlib.util
import math
import tempfile
import time
from collections.abc import Callable
from itertools import count, product
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from biped_env.episode.sensing.lidar import Lidar
from biped_env.support.compiled import Array
from biped_env.worlds.generators.floors import floor_plan
from biped_env.worlds.geometry.shapes import corners_of
from biped_env.worlds.world import World, route_points, standing_in, unchecked_world
from planners.deployment.navigator import Navigator


def has_irsim() -> bool:
    return importlib.util.find_spec("irsim") is not None


def irsim_scanner(world: World, lidar: Lidar) -> Callable[[], Array]:
    """Return a function that gives the ranges of ir-sim's own scanner, with no noise, at a world's start."""
    import irsim  # late, since it is no dependency

    left, bottom, right, top = world.bounds
    shapes: list[tuple[dict[str, Any], list[float]]] = [
        ({"name": "circle", "radius": each.circle[2]}, [*each.circle[:2], 0.0])
        if each.circle
        else ({"name": "polygon", "vertices": np.array(each.polygon).tolist()}, [0.0] * 3)
        for each in standing_in(world)
    ]
    rim = np.array(corners_of(world.bounds))[[0, 1, 2, 3, 0]]
    shapes.append(({"name": "linestring", "vertices": rim.tolist()}, [0.0] * 3))
    sensor = {"name": "lidar2d", "range_min": 0, "range_max": lidar.range, "number": lidar.beams, "noise": False}
    span = float(np.ptp(lidar.bearings))
    start = [*world.start[:2], world.start[2] + float(lidar.bearings.mean())]  # its beams lie evenly about its heading
    document = {
        "world": {"width": right - left, "height": top - bottom, "offset": [left, bottom]},
        "robot": [{"kinematics": {"name": "diff"}, "state": start, "sensors": [sensor | {"angle_range": span}]}],
        "obstacle": [{"shape": shape, "state": state} for shape, state in shapes],
    }
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "world.yaml").write_text(yaml.safe_dump(document), "utf-8")
        robot = irsim.make(str(path), display=False, disable_all_plot=True, log_level="ERROR").robot

    def scan() -> Array:
        robot.sensor_step()
        return np.array(robot.get_lidar_scan()["ranges"])

    return scan


def large_floor() -> World:
    """Return a floor of 100 by 60 m, made of floors of rooms like Building's, with its goal in the far corner."""
    rng, walls = np.random.default_rng(0), []
    for column, row in product(range(4), range(3)):
        walls += [
            np.array(corners_of(box)) + np.array([1.5 + 24.5 * column, 1 + 19.5 * row]) for box in floor_plan(rng).walls
        ]
    return unchecked_world((0, 0, 100, 60), (0.8, 6.0, 0.0), (99.3, 55.0), walls)


def navigator_times(world: World, scans: int) -> tuple[Array, Array]:
    """Return the seconds that each scan took the `Estimator`, and those of each decision without that.

    The robot is carried along the world's route, with 10 scans a second, and the navigator has the world's map.
    """
    navigator, lidar, points = (
        Navigator("mppi", world=world, timeout=3600),
        Lidar(),
        route_points(world, 0.34) @ [1, 1j],
    )
    ways = np.r_[0, np.abs(np.diff(points)).cumsum()]
    updates: list[float] = []
    calls = []
    for index, way in zip(range(scans), count(0, 0.06)):
        place, ahead = np.interp([way, way + 0.5], ways, points)
        pose = place.real, place.imag, math.atan2((ahead - place).imag, (ahead - place).real)
        scan = lidar.scan(world, pose, index / lidar.rate)
        started = time.perf_counter()
        navigator.command(index / lidar.rate, pose, scan=scan)
        calls.append(time.perf_counter() - started)
        if not index:
            _time_updates(navigator.estimator, updates)
    return np.array(updates), (np.array(calls[1:]) - updates)[4::5]


def _time_updates(estimator: Any, seconds_out: list[float]) -> None:
    update = estimator.update

    def timed(*arguments: Any) -> None:
        started = time.perf_counter()
        update(*arguments)
        seconds_out.append(time.perf_counter() - started)

    estimator.update = timed
