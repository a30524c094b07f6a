import pytest

from biped_env import InputError
from biped_env.robot.urdf import DEFAULT_URDF, Robot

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
