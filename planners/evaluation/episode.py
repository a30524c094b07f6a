"""One episode of one policy, and what is measured about it."""

import random
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import gymnasium as gym
import numpy as np

from biped_env.support.compiled import Array, lean_kernel
from biped_env.support.errors import InputError
from biped_env.worlds.geometry.distances import ROBOT_RADIUS, SENSOR_RANGE, PathPoint
from biped_env.worlds.geometry.walls import Walls, wall_clearance
from biped_env.worlds.world import World, build_scene, route_points
from planners.policy import Policy, unwrap

ERROR, HANG = "error", "hang"  # outcomes beside the environment's own


@dataclass(frozen=True)
class Record:
    """A row of episodes.csv."""

    policy: str
    seed: int
    outcome: str
    strides: int = 0
    time: float = 0.0  # simulated seconds
    path_length: float = 0.0  # m
    path_ratio: float | None = None  # over the shortest path; only where the goal was reached
    least_clearance: float | None = None  # m, up to 1
    switches: int = 0
    masked: int = 0
    decision_ms: float | None = None  # the mean
    decision_p99_ms: float | None = None
    world: str = ""
    error: str = ""
    replay: str = ""


Watcher = Callable[[Policy, dict[str, Any]], None]  # called after each decision, before its stride


def play(
    env: gym.Env[Any, Any],
    make: Callable[[], Policy],
    label: str,
    seed: int,
    world: World | None = None,
    watch: Watcher | None = None,
) -> Record:
    """The policy is made anew and the global generators are seeded, so nothing depends on earlier episodes."""
    obs, info = env.reset(seed=seed, options={"world": world})
    random.seed(seed)
    np.random.seed(seed % 2**32)
    seconds, infos, error = [], [info], ""
    try:
        policy = make()
        policy.reset(env)
        while info["outcome"] == "running":
            started = time.perf_counter()
            action = policy.act(obs, dict(info))
            seconds.append(time.perf_counter() - started)
            if watch:
                watch(policy, info)
            obs, _, _, _, info = env.step(action)
            infos.append(info)
    except Exception as failure:
        if isinstance(failure, InputError) and not seconds:
            raise  # a policy that does not fit the environment would spoil every episode
        error = " ".join(f"{type(failure).__name__}: {failure}".split())[:300]

    shortest = shortest_path(unwrap(env).world) if info["is_success"] else 0.0
    return Record(
        policy=label,
        seed=seed,
        outcome=ERROR if error else info["outcome"],
        strides=len(infos) - 1,
        time=round(info["time"], 3),
        path_length=round(info["distance"], 3),
        path_ratio=round(info["distance"] / shortest, 4) if shortest else None,
        least_clearance=round(min(each["clearance"] for each in infos), 4),
        switches=int(np.count_nonzero(np.diff([each["primitive"] for each in infos]))),
        masked=sum(each["masked"] for each in infos),
        decision_ms=round(1e3 * float(np.mean(seconds)), 4) if seconds else None,
        decision_p99_ms=round(1e3 * float(np.percentile(seconds, 99)), 4) if seconds else None,
        error=error,
    )


@lru_cache(maxsize=1)
def shortest_path(world: World) -> float:
    """The length of the shortest way into the goal past the static obstacles: the grid's, pulled taut."""
    points = route_points(world, caution=0.0)
    length = _taut_length(build_scene(world).walls, points, PathPoint.zeros(2))
    inside = world.goal_radius - float(np.linalg.norm(points[-1] - world.goal))
    return max(length - inside, 0.0)


@lean_kernel
def _taut_length(walls: Walls, points: Array, chord: Array) -> float:
    """Greedy string pulling: each chord goes as far along the points as it stays clear."""
    start, end = chord[0], chord[1]
    start.x, start.y = points[0, 0], points[0, 1]
    length = 0.0
    for last in range(1, len(points)):
        if last + 1 < len(points):
            end.x, end.y = points[last + 1, 0], points[last + 1, 1]
            reach = np.hypot(end.x - start.x, end.y - start.y)
            if reach < SENSOR_RANGE - 2 * ROBOT_RADIUS and wall_clearance(walls, chord, 0.01) > 0:
                continue
        length += np.hypot(points[last, 0] - start.x, points[last, 1] - start.y)
        start.x, start.y = points[last, 0], points[last, 1]
    return length
