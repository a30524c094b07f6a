"""The benchmark's waits: for a fresh world, for a decision, and for a new process."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from itertools import count
from typing import Any

import gymnasium as gym
import numpy as np

from biped_env.env import BipedNavEnv
from planners.experiments.benchmark.setups import EVERY_TASK, TASK, Figure, Scale
from planners.experiments.benchmark.timing import Stepper, rates
from planners.registry import make_policy

_FIRST_RUN = "from biped_cli.main import main; import sys; main(['run', '--speed', '100', '--out', sys.argv[1]])"
_FIRST_STEP = f"import os, gymnasium as gym; e = gym.make({TASK!r}, backend='poly'); e.reset(); e.step(0); os._exit(0)"


def fresh_world_times(scale: Scale) -> Iterator[Figure]:
    def episode(env: Any, seeds: Iterator[int]) -> None:
        env.reset(seed=next(seeds))
        for _ in range(10):
            if any(env.step(0)[2:4]):
                break

    envs = {name: BipedNavEnv(backend="poly", **options) for name, options in EVERY_TASK.items()}
    steppers: dict[str, Stepper] = {name: partial(episode, env, count()) for name, env in envs.items()}
    for name, rate in rates(steppers, scale.seconds / 2).items():
        yield Figure(f"a fresh world and ten steps: {name}", 1e3 / rate, "ms")


def mpc_times(scale: Scale) -> Iterator[Figure]:
    env, policy, seconds = gym.make(TASK, backend="poly", library="turn9"), make_policy("mpc", horizon=6), []
    for seed in range(scale.worlds):
        obs, info = env.reset(seed=seed)
        policy.reset(env)
        while info["outcome"] == "running":
            started = time.perf_counter()
            action = policy.act(obs, info)
            seconds.append(time.perf_counter() - started)
            obs, _, _, _, info = env.step(action)
    yield Figure("an MPC decision, 9 primitives, horizon 6: mean", 1e3 * float(np.mean(seconds)), "ms")
    yield Figure("the same: 99th percentile", 1e3 * float(np.percentile(seconds, 99)), "ms")


def start_up_times(scale: Scale) -> Iterator[Figure]:
    def seconds(*code: str, **variables: str) -> float:
        started = time.perf_counter()
        subprocess.run([sys.executable, "-P", "-c", *code], check=True, capture_output=True, env=os.environ | variables)
        return time.perf_counter() - started

    yield Figure("a new process to its first step", seconds(_FIRST_STEP), "s")
    if scale.cold_start:
        with tempfile.TemporaryDirectory() as empty:
            first, second = (seconds(_FIRST_RUN, empty, NUMBA_CACHE_DIR=empty) for _ in range(2))
        yield Figure("compiling, in a first `biped run`", first - second, "s")
