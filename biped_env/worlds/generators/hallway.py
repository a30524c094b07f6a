"""Hallway: a corridor, a junction or a doorway, through which people keep coming."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
import shapely

from biped_env.support.compiled import Array
from biped_env.support.errors import require_between, require_choice
from biped_env.worlds.generators.hallway_scenes import SCENES, HallLayout
from biped_env.worlds.generators.pedestrians import ORCA, RADIUS, Pedestrian, tracks_of
from biped_env.worlds.geometry.shapes import edges_of
from biped_env.worlds.world import World, unchecked_world

MOST_FLOW = 5.0
SECONDS = 100.0  # longer than the time limit of any robot that walks at over 0.3 m/s
_WARM_UP = 35.0  # s before time 0, so that the hall is already in use
_SPEEDS = (0.8, 1.3)  # m/s
_PAIRS = 0.25  # of the parties
_PAUSING, _PAUSES = 0.15, (3.0, 8.0)  # the share of parties that stop, and for how many seconds
_REGULARITY = 4.0  # the shape of the gamma distribution of gaps. At 1, many halls would by chance be empty.
_IN_BURST = (1.0, 1.8)  # s between parties
_KEEP_OUT, _GRACE = 1.5, 3.0  # nobody comes within so many metres of the start in the first so many seconds
_BEND = 2e-3  # m by which a step differs from the one before: with less, a path needs no point there


def hallway_world(seed: int, *, scene: str | None = None, flow: float = 1.0) -> World:
    """Return a world of Hallway: a part of a building through which people keep coming.

    They come alone or in pairs, some stop for a while, and they do not see the robot.

    Args:
        seed: The same seed always gives the same world.
        scene: "corridor", "junction" or "doorway". By default, consecutive seeds take the three in turn.
        flow: A factor on how many people come.
    """
    require_hallway(scene, flow)
    rng = np.random.default_rng(seed)
    layout = SCENES[scene or list(SCENES)[seed % len(SCENES)]](rng)
    walls = shapely.box(*np.transpose(layout.walls))
    times = np.arange(-_WARM_UP, SECONDS + ORCA.time_step, ORCA.time_step)
    pedestrians = np.array(list(_pedestrians(rng, layout, flow)), Pedestrian.dtype)
    tracks = tracks_of(pedestrians, edges_of(walls, np.zeros((0, 3))), times)[:, times >= 0]
    return unchecked_world(
        bounds=layout.bounds,
        start=(layout.start.real, layout.start.imag, 0),
        goal=(layout.goal.real, layout.goal.imag),
        polygons=[shapely.get_coordinates(wall)[:-1] for wall in walls],
        moving=list(_as_obstacles(tracks, times[times >= 0], layout.start)),
    )


def hallway_worlds(scene: str | None = None, flow: float = 1.0) -> Callable[[int], World]:
    """Return the generator for the environment's arguments `scene` and `flow`."""
    require_hallway(scene, flow)
    return partial(hallway_world, scene=scene, flow=flow)


def require_hallway(scene: str | None, flow: float) -> None:
    if scene is not None:
        require_choice("scene", scene, SCENES)
    require_between("flow", flow, 0, MOST_FLOW)


def _pedestrians(rng: np.random.Generator, layout: HallLayout, flow: float) -> Iterator[tuple[Any, ...]]:
    """Yield the people who will come through this layout, each as a tuple with the fields of a `Pedestrian`."""
    for time, end in zip(_arrivals(rng, flow * layout.rate), cycle(rng.permutation(layout.ends).tolist())):
        for _ in range(rng.integers(*layout.burst, endpoint=True)):
            ways = layout.ways(end, 2 if rng.random() < _PAIRS else 1)
            speed, pauses_after = rng.uniform(*_SPEEDS), rng.uniform(0.15, 0.85) * np.abs(np.diff(ways[0])).sum()
            pause = rng.uniform(*_PAUSES) if rng.random() < _PAUSING else 0.0
            yield from ((time, speed, way, pauses_after, pause) for way in ways)
            time += rng.uniform(*_IN_BURST)


def _arrivals(rng: np.random.Generator, rate: float) -> Iterator[float]:
    if rate > 0:
        time = -_WARM_UP + rng.uniform(0, 1 / rate)
        while time < SECONDS:
            yield time
            time += rng.gamma(_REGULARITY, 1 / (_REGULARITY * rate))


def _as_obstacles(tracks: Array, times: Array, start: complex) -> Iterator[tuple[tuple[float, float], Array]]:
    for track in tracks:
        is_there = np.isfinite(track)
        places, moments = track[is_there], times[is_there]
        if len(places) > 1 and not np.any(np.abs(places[moments <= _GRACE] - start) < _KEEP_OUT):
            is_needed = np.r_[True, np.abs(np.diff(places, 2)) > _BEND, True]
            path = np.column_stack([moments, places.real, places.imag])[is_needed]
            yield (RADIUS, RADIUS), path.round(4)
