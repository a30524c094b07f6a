import math
import re

import pytest

from actions import STRAIGHT
from biped_cli.main import main
from biped_env import GaitLibrary, InputError
from biped_env.control.stride import END_X
from biped_env.gaits.paper import solver
from biped_env.gaits.paper.design import design, linearised_steering
from biped_env.gaits.paper.limits import Limits, sample_strides
from biped_env.gaits.paper.objective import STEERING_SHAPE, Base, Objective, Target
from biped_env.robot.urdf import DEFAULT_URDF, Robot
from helpers import equipped, make, poses, rollout, room

BIG_URDF = DEFAULT_URDF.read_text().replace("-0.275", "-0.33").replace("-0.1375", "-0.165").replace('"5.5"', '"7.15"')


def test_the_linearised_step_makes_a_small_turn(library):
    chain, base = library.robot.chain, Base(library.model.gait, library.fixed_points[0])
    beta = linearised_steering(Objective(chain, Limits.of(library.robot)), base, Target(0.01))
    end = sample_strides(chain, base.gait, beta.reshape(STEERING_SHAPE), base.fixed_point[None]).ends[0]
    assert end[:3] == pytest.approx([*base.fixed_point, 0.01], abs=5e-4)


@pytest.mark.parametrize(("turns", "message"), [([45], "include 0"), ([0, 9, 9], "once"), ([0, math.nan], "a turn")])
def test_bad_turns_are_refused(turns, message):
    with pytest.raises(InputError, match=message):
        design(Robot.load(), turns)


def test_what_is_out_of_reach_is_refused(monkeypatch):
    monkeypatch.setattr(solver, "EVALUATIONS", 10)
    with pytest.raises(InputError, match=r"straight walking is out of reach.*torque"):
        design(Robot.load(), [0], torque=1.0)


@pytest.mark.parametrize("turns", [["0"], pytest.param(["0", "45", "-45"], marks=pytest.mark.soak)])
def test_one_command_makes_a_bigger_robot_walk(tmp_path, turns):
    (tmp_path / "big.urdf").write_text(BIG_URDF)
    flags = [
        "--urdf",
        str(tmp_path / "big.urdf"),
        "--soak",
        str(4 * len(turns) ** 3),
        "--out",
        str(tmp_path / "big.json"),
    ]
    assert main(["gaits", "design", "--turns", *turns, *flags]) == 0
    library = GaitLibrary.load(tmp_path / "big.json")
    assert library.robot.leg_length == pytest.approx(0.66)
    assert library.certificate.dwell_bound <= 1
    assert library.soak.falls == 0
    walked = poses(rollout(make(backend="pybullet", library=library, world=room()), [STRAIGHT, STRAIGHT], seed=0))
    stride = library.steady_strides[0, END_X]
    assert stride > 0.52  # the shipped robot's is 0.49 m
    assert walked[-1] == pytest.approx([2 * stride, 0, 0], abs=0.03)


@pytest.mark.soak
def test_a_turn_out_of_reach_is_refused():
    with pytest.raises(InputError, match="out of reach"):
        design(Robot.load(), [0, 180])


def test_a_joint_that_cannot_keep_its_range_is_named(monkeypatch):
    monkeypatch.setattr(solver, "EVALUATIONS", 10)
    limit = '<limit lower="-0.05" upper="0.05" effort="30"/>'
    stiff = re.sub(r'(name="\w+_knee") type="continuous">', rf'\1 type="revolute">{limit}', DEFAULT_URDF.read_text())
    with pytest.raises(InputError, match="the range of knee"):
        design(Robot.parse(stiff), [0])


@pytest.mark.soak
@pytest.mark.parametrize("flags", ["--turns 0 45 -45", "--turns 0 30 -30 --speeds 0.8 1 1.15"])
def test_a_robot_with_a_camera_and_batteries_gets_gaits_and_walks(here, flags):
    (here / "robot.urdf").write_text(equipped(DEFAULT_URDF.read_text()))
    assert main(["gaits", "design", "--urdf", "robot.urdf", *flags.split()]) == 0
    library = GaitLibrary.load("runs/gaits.json")
    assert (library.soak.strides, library.soak.falls) == (300, 0)
    assert library.viability if "speeds" in flags else library.certificate
