"""Episodes played through public names alone. `python tests/promises/traces.py FILE` records them.

released.npz was recorded at 125987c. It is never recorded again: a later release adds a file of its own.
"""

import sys
from functools import partial
from itertools import product

import gymnasium as gym
import numpy as np

from planners import make_policy

TASKS = ["Open", "Clutter", "Crossing", "Crowd"]
INFO = [
    *("pose", "gait_state", "time", "primitive", "masked", "action_mask", "switches_left", "is_success", "cost"),
    *("clearance", "distance", "outside_omega", "reward_progress", "reward_time", "reward_proximity", "reward_outcome"),
]
OUTCOMES = ["running", "goal", "collision", "fall", "timeout"]


def name_of(task):
    return f"biped_env:BipedNav/{task}-v0"


def flat(obs, info, *more):
    outcomes = [OUTCOMES.index(outcome) for outcome in np.ravel(info["outcome"])]
    return np.concatenate([np.ravel(part) for part in (obs, *more, outcomes, *(info[key] for key in INFO))])


def single(task, strides, **options):
    env, rng = gym.make(name_of(task), **options), np.random.default_rng(1)
    obs, info = env.reset(seed=3)
    rows = [flat(obs, info)]
    for action in rng.integers(env.action_space.n, size=strides):
        obs, reward, terminated, truncated, info = env.step(action)
        rows.append(flat(obs, info, reward, terminated, truncated))
        if terminated or truncated:
            rows.append(flat(*env.reset()))
    env.close()
    return np.concatenate(rows)


def vector(task, strides, **options):
    envs, rng = gym.make_vec(name_of(task), 3, **options), np.random.default_rng(2)
    rows = [flat(*envs.reset(seed=5))]
    for actions in rng.integers(envs.single_action_space.n, size=(strides, 3)):
        obs, rewards, terminated, truncated, info = envs.step(actions)
        rows.append(flat(obs, info, rewards, terminated, truncated))
        ended = terminated | truncated
        if "final_obs" in info:
            rows += [*info["final_obs"][ended], info["final_info"]["pose"][ended].ravel()]
        if options.get("autoreset_mode") == "Disabled" and ended.any():
            rows.append(envs.reset(options={"reset_mask": ended})[0].ravel())
    envs.close()
    return np.concatenate(rows)


def planned(task, name, **options):
    env, policy, rows = gym.make(name_of(task), backend="poly", **options), make_policy(name), []
    for seed in (11, 12):
        obs, info = env.reset(seed=seed)
        policy.reset(env)
        while info["outcome"] == "running":
            obs, reward, *_, info = env.step(policy.act(obs, info))
            rows.append([info["primitive"], reward, obs.mean()])
    return np.ravel(rows)


def worlds(task):
    env, rows = gym.make(name_of(task), backend="poly"), []
    for seed in [*range(24), *range(2_000_000, 2_000_012)]:
        obs, _ = env.reset(seed=seed)
        world = env.unwrapped.world
        shapes = [each.polygon for each in world.obstacles] + [each.path for each in world.moving]
        rows.append([*world.start, *world.goal, sum(np.sum(np.sin(shape)) for shape in shapes), *obs[:12]])
    return np.ravel(rows)


TRACES = {f"worlds-{task}": partial(worlds, task) for task in TASKS}
for task, backend, library in product(TASKS, ["poly", "hzd", "pybullet"], ["turn3", "turn5", "turn9", "pace"]):
    strides = 2 if backend == "pybullet" else 12
    TRACES[f"single-{task}-{backend}-{library}"] = partial(single, task, strides, backend=backend, library=library)
TRACES["single-noise"] = partial(single, "Crowd", 40, backend="poly", noise=1, dwell=(2, 2), num_worlds=3)
TRACES["single-pybullet-push"] = partial(single, "Crossing", 10, push=0.1, friction=0.8, payload=0.3)
for task, mode in product(TASKS, ["NextStep", "SameStep", "Disabled"]):
    TRACES[f"vector-{task}-{mode}"] = partial(vector, task, 16, backend="poly", noise=1, autoreset_mode=mode)
TRACES["vector-hzd-pool"] = partial(vector, "Crossing", 20, backend="hzd", library="pace", num_worlds=2)
TRACES["vector-pybullet"] = partial(vector, "Crossing", 4, backend="pybullet", library="turn9")
for task, name in product(TASKS, ["mpc", "mpc,fallback=swept", "search", "rrt", "ppo", "random"]):
    TRACES[f"policy-{task}-{name}"] = partial(planned, task, name)
for name in ["mpc", "search", "rrt"]:
    TRACES[f"policy-dwell-{name}"] = partial(planned, "Crowd", name, library="turn9", dwell=(2, 2), noise=1)

if __name__ == "__main__":
    np.savez_compressed(sys.argv[1], **{name: play().astype(np.float32) for name, play in TRACES.items()})
