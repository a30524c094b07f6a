from dataclasses import replace

import numpy as np
import pytest

from actions import LEFT
from biped_env import InputError
from biped_env.backends.bullet.client import Client
from biped_env.gaits.paper.limits import Limits, sample_strides, usage
from biped_env.robot.urdf import DEFAULT_URDF, Robot
from helpers import equipped, load_as_written, make, room

URDF = DEFAULT_URDF.read_text()


def test_sizes_come_from_the_file():
    robot = Robot.parse(URDF.replace("-0.275", "-0.33").replace('"5.5"', '"7.15"'))
    assert (robot.leg_length, robot.mass) == pytest.approx((0.66, 10.75))
    assert (robot.ankle_height, robot.foot_reach) == pytest.approx((0.01, 0.045))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('name="right_knee"', 'name="right_elbow"', "topology.*right_elbow"),
        ('<axis xyz="0 1 0"/>', '<axis xyz="1 0 0"/>', "topology.*right_hip_pitch"),
        ('"0.875"', '"1.2"', "mirror images"),
        ('"5.5"', '"nan"', "torso: .*not a valid"),
        ('"5.5"', '"-1"', "must be positive"),
        ("</robot>", '<link name="loose"/></robot>', "link loose is not joined"),
        ('"continuous"', '"revolute"', "joint right_hip_roll is revolute"),
        ("<robot ", "<!DOCTYPE r [<!ENTITY a 'b'>]><robot ", "entities"),
        ("</robot>", "", "truncated XML"),
        ('<sphere radius="0.01"/>', '<box size="1 1 1"/>', "spheres"),
    ],
)
def test_a_wrong_robot_is_refused_with_its_cause(tmp_path, old, new, message):
    (tmp_path / "robot.urdf").write_text(URDF.replace(old, new, 1))
    with pytest.raises(InputError, match=f"robot.urdf: .*{message}"):
        Robot.load(tmp_path / "robot.urdf")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_any_encoding(tmp_path, encoding):
    (tmp_path / "robot.urdf").write_text(URDF, encoding=encoding, newline="\r\n")
    assert Robot.load(tmp_path / "robot.urdf").urdf == URDF


def mass_properties(urdf):
    """The mass, first moment and second moment of the whole robot at rest, by PyBullet's reading of the file."""
    client = Client()
    load_as_written(client, urdf)
    total = np.zeros((4, 4))
    for link in range(-1, client.call("getNumJoints", client.body)):
        mass, _, moments = client.call("getDynamicsInfo", client.body, link)[:3]
        frame = (
            ("getLinkState", client.body, link, 0, 1) if link >= 0 else ("getBasePositionAndOrientation", client.body)
        )
        centre, turn = client.call(*frame)[:2]
        axes = np.reshape(client.api.getMatrixFromQuaternion(turn), (3, 3))
        total += mass * np.outer([*centre, 1], [*centre, 1])
        total[:3, :3] += axes @ np.diag(sum(moments) / 2 - np.array(moments)) @ axes.T
    client.close()
    return total


def test_fixed_links_merge_as_pybullet_adds_them_up(here, rng):
    for _ in range(5):
        urdf = equipped(URDF, *rng.uniform([0.05, -0.1, -1], [0.5, 0.1, 1]))
        np.testing.assert_allclose(
            mass_properties(Robot.parse(urdf).simulated_urdf()), mass_properties(urdf), atol=1e-5
        )


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("<robot ", '<robot xmlns="http://www.ros.org" '),
        ('xyz="0 -0.075 0"', 'xyz="1.2E-06 -0.07499 0"'),
        ('izz="0.02" ixy="0"', 'izz="0.02" ixy="2.1E-07"'),
        ("</robot>", '<gazebo><plugin/></gazebo><transmission><joint name="right_knee"/></transmission></robot>'),
        ("</link>", '<visual><geometry><mesh filename="package://lost.stl"/></geometry></visual></link>'),
    ],
)
def test_what_exporters_write_changes_nothing(old, new):
    assert old in URDF
    robot = Robot.parse(URDF.replace(old, new))
    assert not robot.notes + robot.faults
    np.testing.assert_allclose(mass_properties(robot.simulated_urdf()), mass_properties(URDF), atol=1e-4)


def test_damping_gets_a_line(tmp_path):
    (tmp_path / "robot.urdf").write_text(URDF.replace("</joint>", '<dynamics damping="0.1"/></joint>'))
    with pytest.warns(UserWarning, match="damping .* not modelled"):
        Robot.load(tmp_path / "robot.urdf")


def test_damaged_files_get_an_input_error_or_a_robot(rng):
    words = URDF.split(" ")
    refused = 0
    for _ in range(300):
        changed = list(words)
        changed[rng.integers(len(words))] = rng.choice(["", "0", "-1", "1e308", '"', rng.choice(words)])
        try:
            Robot.parse(" ".join(changed)).simulated_urdf(solid=True)
        except InputError:
            refused += 1
    assert 50 < refused < 300


def test_the_designs_joint_limits_are_the_joints_that_pybullet_moves(library):
    """With each limit just outside what a left turn uses, the design finds little room to spare."""
    env = make(backend="pybullet", world=room())
    env.reset(seed=0)
    env.step(LEFT)
    stride = env.unwrapped.last_stride
    mirrored = np.vstack([stride.joint_angles[:, :6], stride.joint_angles[:, 6:] * [-1, 1, 1, -1, 1, -1]])
    ranges = np.column_stack([mirrored.min(axis=0), mirrored.max(axis=0)])
    walk = sample_strides(library.model.chain, library.model.gait, library.model.steering[1], library.fixed_points[:1])
    for side, (low, high) in enumerate(((0, 9), (-9, 0))):
        limits = replace(Limits.of(library.robot), angle_ranges=np.add(ranges, [low, high]))
        shares = [used.max() for name, used in usage(walk, limits).items() if "range" in name]
        assert shares[:5] == pytest.approx([1] * 5, abs=0.2), side  # the ankle's yaw depends on the swing foot's servo
