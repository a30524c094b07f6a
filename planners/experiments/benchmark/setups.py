"""What every part of the benchmark shares: its scale, its environments, and the figures that it gives."""

from typing import Any, NamedTuple

import gymnasium as gym

from biped_env.episode.tasks import TASKS

TASK = "biped_env:BipedNav/Clutter-v0"
BATCH = 256
EVERY_TASK: dict[str, dict[str, Any]] = {task: {"task": task} for task in TASKS} | {
    "Social 20": {"task": "Social", "people": 20},
    "Clutter with g1": {"task": "Clutter", "library": "g1"},
}


class Figure(NamedTuple):
    name: str
    value: float
    unit: str
    remark: str = ""


class Scale(NamedTuple):
    seconds: float  # for each rate
    pool: int  # worlds of the vector environment
    worlds: int  # of the other measurements
    resets: int
    cold_start: bool


def filled(env: Any, worlds: int) -> Any:
    """Return an environment with its whole pool of worlds built, which is a cost paid once."""
    for seed in range(0, worlds, getattr(env, "num_envs", 1)):
        env.reset(seed=seed)
    return env


def vector_env(worlds: int, **options: Any) -> Any:
    return filled(gym.make_vec(TASK, BATCH, backend="poly", num_worlds=worlds, **options), worlds)


def single_env(backend: str, worlds: int, **options: Any) -> Any:
    return filled(gym.make(TASK, backend=backend, num_worlds=worlds, **options), worlds)
