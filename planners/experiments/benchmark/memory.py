"""The benchmark's figures of memory."""

import math
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import gymnasium as gym

from biped_env.env import BipedNavEnv
from planners.experiments.benchmark.setups import EVERY_TASK, TASK, Figure, Scale, filled, single_env


def megabytes(field: str = "VmRSS") -> float:
    """Return one figure of this process's memory in MB, or NaN where there is no /proc."""
    status = Path("/proc/self/status")
    return int(status.read_text().split(f"{field}:")[1].split()[0]) / 1e3 if status.exists() else math.nan


def in_new_process(function: str, *arguments: str | int) -> float:
    """Take a measurement of memory in a new process, since one that has freed some would use that again."""
    code = f"from {__name__} import {function}; print({function}(*{arguments!r}))"
    return float(subprocess.run([sys.executable, "-P", "-c", code], check=True, capture_output=True).stdout)


def pool_sizes(scale: Scale) -> Iterator[Figure]:
    for name in EVERY_TASK if scale.cold_start else ["Clutter"]:
        yield Figure(f"a pool of {scale.pool:,} worlds: {name}", in_new_process("pool_memory", name, scale.pool), "MB")


def pool_memory(name: str, worlds: int) -> float:
    env = BipedNavEnv(backend="poly", num_worlds=worlds, **EVERY_TASK[name])
    env.reset(seed=0)
    before = megabytes()
    filled(env, worlds)
    return megabytes() - before


def growth_over_resets(scale: Scale) -> Iterator[Figure]:
    for backend, resets in (("poly", scale.resets), ("hzd", scale.resets), ("pybullet", scale.resets // 10)):
        env = single_env(backend, scale.worlds)
        env.step(0)
        before = megabytes()
        for _ in range(resets):
            env.reset()
            env.step(0)
        yield Figure(f"memory growth over {resets:,} resets on {backend}", megabytes() - before, "MB")
        env.close()
    worlds = scale.resets // 5
    yield Figure(f"the same over {worlds:,} fresh solid worlds", in_new_process("solid_growth", worlds), "MB")


def solid_growth(worlds: int) -> float:
    env = filled(gym.make(TASK, solid=True), worlds // 20)
    before = megabytes()
    filled(env, worlds)
    return megabytes() - before
