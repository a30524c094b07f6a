"""The whole loop, with MuJoCo as the robot: record, fit, and drive. `pytest -m soak -k noisy_minutes -rP` prints it."""

import time

import numpy as np
import pytest

from biped_cli.main import main
from biped_env import TEST_SEEDS, GaitLibrary
from biped_env.fitting.commands import mixed_commands
from biped_env.fitting.driver import Driver
from helpers import make
from logs import write_table
from planners import Navigator
from planners.deployment.guard import Guard

RATE, STRIDE, POSE_NOISE = 10, 0.5, (0.02, 0.02, 0.01)  # Hz; s; m and rad


def noisy_log(library, minutes, rng):
    """Rows (time, command, pose) of a walking policy under random commands."""
    commands = mixed_commands(library.command_range, round(60 * minutes / STRIDE), rng)
    commands = np.repeat(commands, round(STRIDE * RATE), axis=0)
    poses = [ticks.poses[-1] for ticks, *_ in Driver(library.source_files, 1 / RATE).strides(commands)][:-1]
    return np.column_stack([np.arange(len(poses)) / RATE, commands, poses + rng.normal(0, POSE_NOISE, (len(poses), 3))])


@pytest.mark.soak
@pytest.mark.parametrize(("is_guarded", "least"), [(False, 0.77), (True, 0.68)])
def test_a_library_from_ten_noisy_minutes_drives_the_real_policy(here, rng, monkeypatch, is_guarded, least):
    if not is_guarded:  # Hallway's people walk into a robot that stops for them, so the guard costs arrivals there
        monkeypatch.setattr(Guard, "limit", lambda self, wanted: wanted.copy())
    shipped = GaitLibrary.load("g1-rl")
    write_table(here / "log.csv", noisy_log(shipped, 10, rng))
    assert main(["gaits", "fit", "--log", "log.csv", "--radius", str(shipped.radius), "--out", "mine.json"]) == 0

    robot = make("Hallway", "mujoco", library="g1-rl", actions="velocity").unwrapped
    library, arrivals, seconds = GaitLibrary.load("mine.json"), [], []
    for seed in TEST_SEEDS[:200]:
        _, info = robot.reset(seed=seed)
        navigator = Navigator("mppi", library, robot.world, perception="exact")
        while info["outcome"] == "running":
            sensed, began = robot.sensed(), time.perf_counter()
            command = navigator.command(sensed.time, sensed.pose, sensed.people[:, 1:])
            seconds.append(time.perf_counter() - began)
            *_, info = robot.step(command)
        arrivals.append(info["is_success"])
    print(f"{np.mean(arrivals):.1%} arrive. Of {len(seconds)} decisions, the median, 99th percentile and longest (ms):")
    print(np.percentile(seconds, [50, 99, 100]) * 1000)
    assert np.mean(arrivals) > least
