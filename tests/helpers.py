"""What several test modules need."""

import csv
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np

from biped_env import World
from biped_env.robot.urdf import JOINT_NAMES

TASKS = ["Open", "Clutter", "Crossing", "Crowd", "Social", "Unmapped"]
BACKENDS = ["pybullet", "hzd", "poly"]
LIBRARIES = ["turn3", "turn5", "turn9", "pace"]


def make(task="Open", backend="poly", **options):
    return gym.make(f"biped_env:BipedNav/{task}-v{int(task == 'Social')}", backend=backend, **options)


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


def rows(folder, name="episodes.csv"):
    """Of an evaluation, without the wall-clock columns."""
    with (folder / name).open(encoding="utf-8") as file:
        return [{key: value for key, value in row.items() if not key.endswith("_ms")} for row in csv.DictReader(file)]


def policy_source(action, head=""):
    """A module with the policy `Mine`, whose `act` returns this expression."""
    return f"{head}\nclass Mine:\n    def reset(self, env): pass\n    def act(self, obs, info): return {action}\n"


def equipped(urdf, mass=0.3, offset=0.03, tilt=0.3):
    """With a tilted camera on a massless mast on the torso, and a battery on each thigh."""

    def fixed(name, parent, kilograms, xyz, rpy="0 0 0"):
        moments = f'ixx="{kilograms / 999}" iyy="{kilograms / 888}" izz="{kilograms / 1500}" ixy="0" ixz="0" iyz="0"'
        return (
            f'<link name="{name}"><inertial><mass value="{kilograms}"/><inertia {moments}/></inertial>'
            '<visual><geometry><box size="0.04 0.04 0.06"/></geometry></visual></link>'
            f'<joint name="{name}_mount" type="fixed"><parent link="{parent}"/><child link="{name}"/>'
            f'<origin xyz="{xyz}" rpy="{rpy}"/></joint>'
        )

    parts = [
        fixed("mast", "torso", 0, "0 0 0.15", f"0 {tilt} 0"),
        fixed("camera", "mast", mass / 2, f"{offset} 0 0.05"),
    ]
    for side, y in (("right", -0.03), ("left", 0.03)):
        parts.append(fixed(f"{side}_battery", f"{side}_thigh", mass, f"{offset} {y} -0.1"))
    return urdf.replace("</robot>", "".join(parts) + "</robot>")


def load_as_written(client, urdf):
    """PyBullet reads this very text, and not one written from our model of it."""
    client.load_robot(SimpleNamespace(simulated_urdf=lambda solid: urdf, joints=JOINT_NAMES))


def with_biped_on_path():
    """The environment variables for a child process that runs the command `biped`."""
    return os.environ | {"PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])}


class Headlong:
    """A policy that walks straight on at full speed, whatever is there."""

    wants_velocities = True

    def reset(self, env):
        pass

    def act(self, obs, info):
        return np.array([1.0, 0, 0])
