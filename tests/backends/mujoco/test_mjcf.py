"""Makers' files as they come, and the robot that is read from them."""

import mujoco
import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from biped_env import InputError
from biped_env.backends.conditions import Conditions
from biped_env.backends.mujoco.body import RobotBody
from biped_env.backends.mujoco.mjcf import RobotFile
from biped_env.backends.mujoco.simulator import Simulator
from biped_env.gaits.fitted.appearance import DrawnRobot
from biped_env.gaits.fitted.records import Appearance
from biped_env.robot.links import Placement
from biped_env.robot.walking_robot import frames_of
from sleds import MJCF

INERTIAL = '<inertial pos="0 0 0" mass="20" diaginertia="1 1 1"/>'
MESH = (
    "<worldbody>",
    '<asset><mesh file="shell.stl"/><texture name="t" type="2d" file="lost.png"/></asset><worldbody>',
)
SHELL = ("<freejoint/>", f'<freejoint/>{INERTIAL}<geom type="mesh" mesh="shell" contype="0" conaffinity="0"/>')


class Idle:
    period = 0.02

    def reset(self, model, data):
        pass

    def act(self, model, data, command):
        pass


def read(folder, *edits):
    text = MJCF
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    (folder / "robot.xml").write_text(text)
    return RobotFile(folder / "robot.xml")


@pytest.mark.parametrize(
    ("edits", "mend"),
    [
        ([], "added a floor"),
        ([], "gave 1 joints with no armature 0.01"),
        ([], "implicitfast"),
        ([("<option ", '<option iterations="1" ')], "lets the solver converge"),
        ([("</mujoco>", '<contact><pair geom1="hull" geom2="ground"/></contact></mujoco>')], "added a floor"),
        ([("<worldbody>", '<default><geom contype="0" conaffinity="0"/></default><worldbody>')], "touch the floor"),
        ([('priority="1"', 'contype="4" conaffinity="0"')], "added a floor"),
        ([("<worldbody>", '<worldbody><geom type="plane" size="1 1 1" pos="0 0 -2"/><geom size="3"/>')], "took away 1"),
        ([("<freejoint/>", "")], "gave sled a free joint"),
        ([('<motor joint="mast"/>', "")], "added a torque motor to each of 1 joints"),
        ([MESH, SHELL], "left out 1 missing meshes, such as shell.stl; they are only for show"),
    ],
)
def test_each_mend_gets_a_line_and_the_robot_then_rests_on_the_floor(here, edits, mend):
    file = read(here, *edits)
    assert sum(mend in line for line in file.mends) == 1 and file.model.nu == 1
    simulator = Simulator(file.model, Idle())
    simulator.reset(Conditions())
    ticks = simulator.settle()
    assert not ticks.fell and ticks.positions[:, 2] - simulator.floor_height == pytest.approx(0.1, abs=0.01)
    assert ticks.times[-1] == pytest.approx(simulator.data.time) and sorted(here.iterdir()) == [here / "robot.xml"]


def test_a_sound_file_needs_no_mend_and_every_file_that_it_reads_is_listed(here):
    (here / "parts").mkdir()
    trimesh.creation.box([0.5, 0.1, 0.1]).export(here / "parts/shell.stl")
    (here / "floor.xml").write_text('<mujoco><worldbody><geom type="plane" size="1 1 1"/></worldbody></mujoco>')
    head = (
        '<option timestep="0.025"/>',
        '<compiler meshdir="parts"/><option integrator="RK4"/><include file="floor.xml"/>',
    )
    file = read(here, MESH, SHELL, head, ('name="mast"', 'name="mast" armature="0.02"'))
    assert file.mends == [] and [path.name for path in file.files] == ["robot.xml", "floor.xml", "shell.stl"]
    assert (file.model.nmesh, file.model_with_looks.nmesh) == (0, 1)


@pytest.mark.parametrize(
    ("edits", "cause"),
    [
        (
            [MESH, ("<freejoint/>", '<freejoint/><geom type="mesh" mesh="shell"/>')],
            "shell.stl is missing, and gives sled",
        ),
        ([("<freejoint/>", '<joint type="slide"/>')], "needs a free joint"),
        ([("</mujoco>", "")], "MuJoCo cannot read it"),
        ([(MJCF, "<mujoco/>")], "it has no robot"),
    ],
)
def test_what_cannot_be_mended_is_refused_by_name(here, edits, cause):
    with pytest.raises(InputError, match=f"robot.xml: .*{cause}"):
        read(here, *edits)


def test_numbers_that_blow_up_are_a_fall_and_leave_no_log(here, capfd):
    class Wild(Idle):
        def act(self, model, data, command):
            data.ctrl[:] = np.nan

    simulator = Simulator(read(here).model, Wild())
    simulator.reset(Conditions())
    assert simulator.settle().fell and sorted(here.iterdir()) == [here / "robot.xml"] and capfd.readouterr() == ("", "")


def test_the_drawn_robot_has_mujocos_own_kinematics(here, rng):
    joints = '<joint name="mast" axis="0 0 1" pos="0.1 0 0" ref="20"/><joint type="slide" axis="1 1 0" ref="0.3"/>'
    tip = '<body pos="0.2 0 0" euler="10 20 30"><body pos="0 0.3 0"><joint axis="1 0 0"/><geom size=".1" pos="0 0 1"/>'
    model = read(here, ('<joint name="mast" axis="0 0 1"/>', f"{joints}{tip}</body></body>")).model_with_looks
    body, data = RobotBody(model), mujoco.MjData(model)
    robot = DrawnRobot(Appearance.model_construct(mass=1, height=1, links=body.records()))
    data.qpos = rng.normal(size=model.nq)
    mujoco.mj_kinematics(model, data)
    base = Placement(data.qpos[:3], Rotation.from_quat(data.qpos[[4, 5, 6, 3]]).as_matrix())
    frames = frames_of(robot, data.qpos[body.angles], base)
    centres = [
        frame.carry(box.placement.position) for frame, link in zip(frames, robot.links.values()) for box in link.looks
    ]
    np.testing.assert_allclose(centres, data.geom_xpos[1:], atol=1e-3)
