"""Steps a second, for our environments and their peers."""

import contextlib
import importlib
import io
import statistics
import tempfile
import time
from collections.abc import Callable
from itertools import cycle
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from biped_env.support.files import write_document

ROUNDS = 5
HUMANOID_STEP = 0.0165  # simulated seconds in one step of HumanoidBulletEnv-v0
Stepper = Callable[[], object]


def stepper(env: Any) -> Stepper:
    """Return a function that takes one random action, and resets when the episode ends.

    The actions are drawn beforehand.
    """
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = cycle([env.action_space.sample() for _ in range(997)])
    if isinstance(env, gym.vector.VectorEnv):
        return lambda: env.step(next(actions))

    def step() -> None:
        _, _, terminated, truncated, _ = env.step(next(actions))
        if terminated or truncated:
            env.reset()

    return step


def rates(steppers: dict[str, Stepper], seconds: float) -> dict[str, float]:
    """Measure each function's calls a second.

    The figure is the median of rounds that take turns, so that a busy spell slows all alike.
    """
    samples: dict[str, list[float]] = {name: [] for name in steppers}
    for _ in range(ROUNDS):
        for name, step in steppers.items():
            step()
            calls, batch, started = 0, 1, time.perf_counter()
            while (elapsed := time.perf_counter() - started) < seconds / ROUNDS:
                for _ in range(batch):
                    step()
                calls, batch = calls + batch, 1 + calls // 8
            samples[name].append(calls / elapsed)
    return {name: statistics.median(values) for name, values in samples.items()}


def peer_steppers() -> dict[str, Stepper]:
    """Return steppers for CartPole, and for those of the other peers that are installed."""
    makers: dict[str, Callable[[], Stepper]] = {
        "CartPole-v1": lambda: stepper(gym.make("CartPole-v1")),
        "MiniGrid": lambda: stepper(gym.make("minigrid:MiniGrid-Dynamic-Obstacles-16x16-v0")),
        "ir-sim": _ir_sim,
        "HumanoidBulletEnv-v0": lambda: stepper(gym.make("pybullet_envs_gymnasium:HumanoidBulletEnv-v0")),
    }
    found = {}
    for name, make in makers.items():
        with contextlib.suppress(ImportError), contextlib.redirect_stdout(io.StringIO()):
            found[name] = make()
    return found


def _ir_sim() -> Stepper:
    """Return a differential-drive disc with 32 rays among 40 rectangles."""
    irsim, rng = importlib.import_module("irsim"), np.random.default_rng(0)
    robot = {
        "kinematics": {"name": "diff"},
        "shape": {"name": "circle", "radius": 0.2},
        "state": [2, 2, 0.78],
        "goal": [48, 48, 0],
        "sensors": [{"name": "lidar2d", "range_max": 5, "angle_range": 6.28, "number": 32}],
    }
    block = {"name": "rectangle", "length": 4, "width": 4}
    obstacles = [{"shape": dict(block), "state": [*rng.uniform(6, 46, 2).tolist(), 0]} for _ in range(40)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "world.yaml"
        write_document(path, {"world": {"height": 50, "width": 50}, "robot": [robot], "obstacle": obstacles})
        env = irsim.make(str(path), display=False, disable_all_plot=True, log_level="CRITICAL")
    actions = cycle(rng.uniform([0, -1], [1, 1], (997, 2))[..., None])

    def step() -> None:
        env.step(next(actions))
        env.get_lidar_scan()
        if env.done():
            env.reset()

    return step
