"""What several test modules need."""

import gymnasium as gym
import numpy as np

from biped_env import World

TASKS = ["Open", "Clutter", "Crossing", "Crowd"]
BACKENDS = ["pybullet", "hzd", "poly"]
LIBRARIES = ["turn3", "turn5", "turn9", "pace"]


def make(task="Open", backend="poly", **options):
    return gym.make(f"biped_env:BipedNav/{task}-v0", backend=backend, **options)


def room(**fields):
    """An empty room in which the robot starts at the origin, facing the goal along x."""
    return World(**{"bounds": (-5, -5, 10, 5), "start": (0, 0, 0), "goal": (8, 0), **fields})


def box(left, bottom, right, top):
    return {"polygon": [(left, bottom), (right, bottom), (right, top), (left, top)]}


def rollout(env, actions, seed=None):
    """Every result of `step`, until the actions or the episode end. With a seed, it resets first."""
    if seed is not None:
        env.reset(seed=seed)
    results = []
    for action in actions:
        results.append(env.step(action))
        if results[-1][2] or results[-1][3]:
            break
    return results


def poses(results):
    return np.array([info["pose"] for *_, info in results])


def run_policy(env, policy, seed=0):
    """The infos of one whole episode."""
    obs, info = env.reset(seed=seed)
    policy.reset(env)
    infos = []
    while info["outcome"] == "running":
        obs, *_, info = env.step(policy.act(obs, info))
        infos.append(info)
    return infos
