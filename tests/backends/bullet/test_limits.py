"""What PyBullet does not enforce: the joints' speed limits and stops, and feet that keep clear of each other."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from actions import IN_PLACE
from biped_env import GaitLibrary
from biped_env.backends.bullet.simulator import BulletSimulator
from biped_env.backends.bullet.walker import make_walker
from biped_env.backends.conditions import Shove
from biped_env.gaits.step.simulator import GRIP, ease_into
from biped_env.gaits.step.survey import _LAST_RESORT, _LENIENCE
from helpers import make, rollout
from humanoids import G1 as G1_URDF
from planners.experiments.shoves import after_shove
from planners.experiments.soak import soak

G1 = GaitLibrary.load("g1")


def with_slow_knees(library):
    record = library.gaits.robot
    joints = [each.model_copy(update={"speed": 1.0}) if "knee" in each.name else each for each in record.joints]
    robot = record.model_copy(update={"joints": joints})
    return replace(library, gaits=library.gaits.model_copy(update={"robot": robot}))


def test_the_g1_has_its_makers_speed_limits():
    urdf = ElementTree.parse(G1_URDF)
    limits = [float(urdf.find(f"joint[@name='{name}']/limit").get("velocity")) for name in G1.robot.joints]
    assert G1.robot.speed_limits.tolist() == limits


def test_each_kind_of_limit_names_its_joint():
    angles, rates = np.tile(G1.robot.angle_ranges.mean(axis=1), (2, 1)), np.tile(G1.robot.speed_limits, (2, 1))
    assert G1.robot.joints_over_limits(angles, rates) == ()
    angles[0, 1], angles[1, 4], rates[1, 9] = 9, -9, -20.1
    assert G1.robot.joints_over_limits(angles, rates) == tuple(G1.robot.joint_names[index] for index in (1, 4, 9))


def test_a_robot_that_stays_up_only_beyond_its_limits_has_not_survived():
    walker = make_walker(G1)
    gentle, hard = (after_shove(walker, Shove(time=0.0, impulse=each, bearing=np.pi / 2)) for each in (3, 11.7))
    assert (gentle, hard) == ((True, True), (True, False))


def test_info_and_the_soak_say_when_a_joint_is_too_fast():
    slow = with_slow_knees(G1)
    infos = [rollout(make(backend="pybullet", library=each, push=1), [IN_PLACE], seed=0)[0][4] for each in (G1, slow)]
    assert [info["over_limits"] for info in infos] == [False, True]
    with pytest.warns(UserWarning, match="in 2 of 2 strides .*: right_knee_joint, left_knee_joint$"):
        soak(slow, 2)


def test_a_switch_in_which_the_feet_meet_can_never_be_feasible():
    simulator, requests = BulletSimulator(G1.gaits), dict(zip(G1.labels, G1.requests))
    steady = ease_into(simulator, requests["left 0.20 m/s"], GRIP)
    assert steady.constraint_use < 1 and simulator.gap_between_feet() > 0.01
    worst = max(simulator.walk(requests["+52°/s"]).constraint_use for _ in range(2))
    assert worst / _LENIENCE > _LAST_RESORT
