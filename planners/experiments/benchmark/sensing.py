"""The benchmark's rates of scanning, estimating and simulating a robot."""

import importlib.util
from collections.abc import Iterator
from functools import partial

import gymnasium as gym
import numpy as np

from biped_env.episode.sensing.lidar import Lidar
from biped_env.simulated.robot import SimulatedRobot
from biped_env.worlds.generators.office import office_world
from biped_env.worlds.world import without_movers
from planners.experiments.benchmark.scanners import has_irsim, irsim_scanner, large_floor, navigator_times
from planners.experiments.benchmark.setups import BATCH, Figure, Scale
from planners.experiments.benchmark.timing import Stepper, rates, stepper


def scan_rates(scale: Scale) -> Iterator[Figure]:
    world, lidar = without_movers(office_world(0)), Lidar()
    steppers: dict[str, Stepper] = {"ours": partial(lidar.scan, world, world.start)}
    if has_irsim():
        steppers["ir-sim"] = irsim_scanner(world, lidar)
    envs = gym.make_vec("BipedNav/Office-v0", BATCH, backend="poly", actions="velocity", num_worlds=scale.worlds)
    rate = rates(steppers | {"Office": stepper(envs)}, scale.seconds)
    remark = "pip install ir-sim, to compare"
    if has_irsim():
        ours = np.minimum(Lidar(noise=0, lost=0).scan(world, world.start).ranges, lidar.range)
        apart = 1e3 * np.percentile(np.abs(ours - steppers["ir-sim"]()), 99)
        remark = f"{rate['ours'] / rate['ir-sim']:.3g} × ir-sim's; 99% of the ranges agree to {apart:.2g} mm"
        yield Figure("ir-sim's scanner, 360 beams in Office", rate["ir-sim"], "scans/s")
    yield Figure("Lidar.scan, 360 beams in Office", rate["ours"], "scans/s", remark)
    yield Figure(f"{BATCH} poly environments of Office, with four scans", BATCH * rate["Office"], "steps/s")


def estimator_times(scale: Scale) -> Iterator[Figure]:
    for name, world in (("Office", office_world(0)), ("100 by 60 m", large_floor())):
        for what, seconds in zip(
            ("a scan in the Estimator", "an mppi decision"), navigator_times(world, 4 * scale.worlds)
        ):
            yield Figure(f"{what}: {name}", 1e3 * np.mean(seconds), "ms", f"{1e3 * max(seconds):.3g} ms at most")


def simulated_robot_rates(scale: Scale) -> Iterator[Figure]:
    for backend in ["poly", "mujoco"] if importlib.util.find_spec("mujoco") else ["poly"]:
        robot = SimulatedRobot(office_world(0), backend=backend)
        rate = rates({backend: partial(robot.advance, (0.4, 0.0, 0.3), 0.1)}, scale.seconds)[backend]
        yield Figure(f"SimulatedRobot on {backend}, with 12 people and 360 beams", 0.1 * rate, "simulated s/s")
