"""Reading any humanoid's URDF. One robot is written in many ways, and must come out the same."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from biped_cli.main import main
from biped_env import InputError
from biped_env.backends.bullet.simulator import BulletSimulator
from biped_env.control.step.model import standing
from biped_env.control.step.pendulum import Command, Pendulum
from biped_env.control.stride import steady_velocity
from biped_env.gaits.step.records import Gaits, Primitive
from biped_env.gaits.step.robot_record import record_of
from biped_env.robot.humanoid.reading import Hints, read_humanoid
from biped_env.robot.meshes import path_of
from biped_env.robot.urdf import DEFAULT_URDF, has_papers_layout
from biped_env.robot.walking_robot import frames_of
from humanoids import (
    ANKLE_HEIGHT,
    G1,
    LEG,
    MASS,
    MESH_FOOT,
    RAILS_FOOT,
    SOLE,
    SPHERES_FOOT,
    collision,
    edited,
    five_jointed,
    humanoid,
    joint,
    link,
    with_frames_turned,
    write_collada,
    write_foot_mesh,
    write_stl,
)

PENDULUM = Pendulum(height=0.6, step_time=0.32, step_width=0.16)
pytestmark = pytest.mark.filterwarnings("ignore:Gimbal lock")


@pytest.fixture
def read(tmp_path):
    write_foot_mesh(tmp_path)
    (tmp_path / "urdf").mkdir()

    def read(urdf, **hints):
        (tmp_path / "urdf" / "robot.urdf").write_text(urdf, encoding="utf-8")
        return read_humanoid(tmp_path / "urdf" / "robot.urdf", Hints(**hints))

    return read


def as_it_stands(robot):
    """What no way of writing the file may change: where each link's mass is, its inertia, and the knee's bend."""
    stance = standing(robot, PENDULUM)
    assert stance.miss < 1e-3
    bodies = [
        each.body.seen_from(at) for each, at in zip(robot.links.values(), frames_of(robot, stance.angles, stance.torso))
    ]
    return np.array([[body.mass, *body.centre, *body.inertia.ravel()] for body in bodies])


def nameless(urdf):
    """Each link has its joint's name, as some files do."""
    names = re.findall(r'<joint name="(\w+)"', urdf)
    return re.sub(r'"(\w+?)(_link)?"', lambda m: f'"n{names.index(m[1])}"' if m[1] in names else m[0], urdf)


def backwards(robot):
    robot[:] = list(robot)[::-1]


def zero_at(**angles):
    """Each joint's zero is moved to this angle of the plain robot's."""

    def edit(robot):
        for each in robot.findall("joint"):
            if angle := angles.get(each.get("name").partition("_")[2]):
                each.find("origin").set("rpy", f"0 {angle} 0")
                for end in ("lower", "upper"):
                    each.find("limit").set(end, str(float(each.find("limit").get(end)) - angle))

    return edited(humanoid(), edit)


def all_turned(*euler):
    return with_frames_turned(humanoid(), lambda name: Rotation.from_euler("xyz", euler, degrees=True))


def at_random(name):
    return Rotation.identity() if name == "pelvis" else Rotation.random(rng=np.random.default_rng(list(name.encode())))


TOES = "".join(
    link(f"{side}_toe", 0) + joint(f"{side}_toes", f"{side}_ankle_roll_link", f"{side}_toe", (0.1, 0, -0.04))
    for side in ("left", "right")
)
MIMIC = link("thumb", 0) + joint("thumb", "left_wrist_link", "thumb").replace(
    "<axis", '<mimic joint="left_wrist"/><axis'
)
SAME_ROBOT = {
    "names that say nothing, shared by links and joints": nameless(humanoid()),
    "listed foot first": edited(humanoid(), backwards),
    "every frame rotated": with_frames_turned(humanoid(), at_random),
    "faces along y": nameless(all_turned(0, 0, -90)),
    "faces backwards": nameless(all_turned(0, 0, 180)),
    "y is up": all_turned(90, 0, 0),
    "a floating joint": humanoid(
        more='<link name="world"/>' + joint("free", "world", "pelvis", (1, 2, 3), kind="floating")
    ),
    "a dummy root": humanoid(more='<link name="base"/>' + joint("mount", "base", "pelvis", (0, 0, 0.8), kind="fixed")),
    "continuous joints": humanoid().replace('"revolute"', '"continuous"'),
    "an effort of 0": humanoid(effort=0),
    "zero is a crouch": zero_at(hip_pitch=-0.5, knee=1.0, ankle_pitch=-0.5),
    "zero is a knee bent square": nameless(zero_at(knee=1.5)),
    "a sole tilted at zero": zero_at(ankle_pitch=0.3),
    "toes": humanoid(more=TOES),
    "a mimic joint": humanoid(more=MIMIC),
    "a sole of spheres": humanoid(SPHERES_FOOT),
    "a sole of cylinders": humanoid(RAILS_FOOT),
    "a mesh in a renamed package": humanoid(MESH_FOOT),
}


@pytest.mark.parametrize("trait", SAME_ROBOT)
def test_it_is_the_same_robot(read, trait):
    plain, robot = read(humanoid()).robot, read(SAME_ROBOT[trait]).robot
    assert robot.mass == pytest.approx(MASS)
    for sole in robot.soles:
        assert (sole.length, sole.width) == pytest.approx(SOLE, abs=0.01)
    np.testing.assert_allclose(as_it_stands(robot), as_it_stands(plain), atol=3e-3)
    assert np.isfinite(robot.efforts).all() and robot.efforts.min() > 20


def test_the_plain_robot_is_as_written(read):
    robot, held, notes = read(humanoid())
    assert robot.joint_names == tuple(f"{side}_{name}" for side in ("right", "left") for name, *_ in LEG)
    np.testing.assert_allclose(robot.soles[0].placement.position, (0.03, 0, -ANKLE_HEIGHT), atol=1e-6)
    assert held["left_shoulder_roll"] == pytest.approx(-1.43, abs=0.1) == -held["right_shoulder_roll"]  # arms hang
    assert (held["waist"], notes) == (0, [])
    knee = standing(robot, PENDULUM).angles[3]
    assert 0.5 < knee < 1.6  # and bends forwards


def test_a_tree_rooted_at_a_foot(read):
    def edit(robot):
        offset = np.zeros(3)  # from the link's own joint to the one that it hangs from now
        for name, _, xyz, *_ in LEG[::-1]:
            each, moved = (
                robot.find(f"{tag}[@name='left_{name}{end}']") for tag, end in (("joint", ""), ("link", "_link"))
            )
            for at in moved.iter("origin"):
                at.set("xyz", " ".join(map(str, np.array(at.get("xyz").split(), float) - offset)))
            each[0].tag, each[1].tag = "child", "parent"
            each.find("origin").set("xyz", " ".join(map(str, -offset)))
            each.find("axis").set("xyz", " ".join(str(-float(part)) for part in each.find("axis").get("xyz").split()))
            offset = np.array(xyz)
        for part in [robot.find("link[@name='pelvis']/inertial"), *robot.findall("joint/parent[@link='pelvis']/..")]:
            at = part.find("origin")
            at.set("xyz", " ".join(map(str, np.array(at.get("xyz").split(), float) - offset)))

    urdf = edited(humanoid(), edit)
    np.testing.assert_allclose(as_it_stands(read(urdf).robot), as_it_stands(read(humanoid()).robot), atol=3e-3)


def test_what_is_missing_is_guessed_and_said(read):
    robot, _, notes = read(humanoid(MESH_FOOT.replace("foot.stl", "lost.stl")))
    assert (robot.soles[0].length, robot.soles[0].width) == pytest.approx(SOLE, abs=0.01)
    assert "lost.stl" in notes[0] and "--sole" in notes[1]


def test_hints_give_what_the_file_does_not_say(read):
    feet = ("left_ankle_roll_link", "right_ankle_roll_link")
    robot, held, _ = read(humanoid(), feet=feet, sole=(0.2, 0.1), hold={"waist": 0.2, "left_elbow": 1.0})
    assert (robot.link_names[-1], robot.soles[1].width, held["waist"], held["left_elbow"]) == (feet[0], 0.1, 0.2, 1.0)
    assert read(humanoid(), feet=feet[::-1]).robot.link_names[-1] == feet[1]  # it then walks heels first
    assert read(humanoid(), hold={"left_ankle_roll": 0, "right_ankle_roll": 0}).robot.leg_joints == 5
    for hints, cause in [
        ({"feet": ("a", "b")}, "no link 'a'"),
        ({"feet": (feet[0], feet[0])}, "two links"),
        ({"hold": {"tail": 0}}, "no joint 'tail'"),
        ({"hold": {"waist": 30}}, "in radians"),
        ({"hold": {"left_ankle_roll": 0}}, "unlike numbers"),
        ({"sole": (0, 1)}, "in metres"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(humanoid(), **hints)


SOLE_CORNERS = [(x, y, -ANKLE_HEIGHT) for x in (-0.06, 0.12) for y in (-0.04, 0.04)]


def assert_stands_on_its_sole(reading):
    robot = reading.robot
    assert reading.notes == []  # so the sole was found, and not guessed
    assert robot.joint_names[0] == "right_hip_yaw"  # and so it was not turned round
    assert (robot.soles[0].length, robot.soles[0].width) == pytest.approx(SOLE, abs=0.004)
    np.testing.assert_allclose(robot.soles[0].placement.position, (0.03, 0, -ANKLE_HEIGHT), atol=0.004)
    np.testing.assert_allclose(robot.soles[0].placement.rotation, np.eye(3), atol=1e-3)


def test_a_sole_is_found_under_any_bevel(read, tmp_path, rng):
    for index in range(6):
        (heel, toe), side = rng.uniform(0.02, 0.05, 2), rng.uniform(0.03, 0.12)
        at_heel, at_toe = rng.permutation([-0.042, -0.02])
        ends = [(-0.06 - heel, at_heel), (0.12 + toe, at_toe)]
        rim = [(x, y, z) for x, low in ends for y in (-0.04 - side, 0.04 + side) for z in (low, 0)]
        write_stl(tmp_path / f"{index}.stl", SOLE_CORNERS + rim)
        assert_stands_on_its_sole(read(humanoid(collision(f'<mesh filename="{index}.stl"/>'))))


@pytest.mark.parametrize(("metres", "up"), [(1, "Z_UP"), (0.001, "Z_UP"), (0.0254, "Y_UP")])
def test_collada_is_read_in_its_own_unit_and_with_its_nodes(read, tmp_path, metres, up):
    write_collada(tmp_path / "foot.dae", [*SOLE_CORNERS, (0, -0.02, 0), (0, 0.02, 0)], metres, up, (0.3, 0, 0.1))
    assert_stands_on_its_sole(read(humanoid(collision('<mesh filename="foot.dae"/>'))))


def test_a_neck_whose_motor_is_to_one_side_is_no_arm(read):
    neck = link("neck", 0.1, (0, -0.07, 0.05)) + joint("neck", "chest", "neck", (0, 0.07, 0.35))
    head = link("head", 1, (0.05, 0, 0.15)) + joint("nod", "neck", "head", (0, -0.07, 0.15))
    held = read(humanoid(more=neck + head)).held
    assert (held["neck"], held["nod"]) == (0, 0) and held["left_shoulder_roll"] < -1


def with_limits(pattern, **limits):
    def edit(robot):
        for each in robot.findall("joint"):
            if re.search(pattern, each.get("name")):
                each.find("limit").attrib.update({name: str(value) for name, value in limits.items()})

    return edited(humanoid(), edit)


def test_equal_limits_lock_a_joint_unless_they_were_never_filled_in(read):
    robot, held, notes = read(with_limits("ankle_roll", lower=0, upper=0))
    assert (robot.leg_joints, held["left_ankle_roll"]) == (5, 0) and "equal limits" in notes[0]
    assert read(with_limits("elbow", lower=0.7, upper=0.7)).held["left_elbow"] == 0.7
    zeros = {"lower": 0, "upper": 0}
    for urdf in (with_limits("ankle_roll", **zeros, effort=0, velocity=0), with_limits(".", **zeros)):
        robot, _, notes = read(urdf)
        assert robot.angle_ranges[5].tolist() == [-np.inf, np.inf] and "no usable limits" in notes[0]


def with_mimics(**leaders):
    def edit(robot):
        for name, leader in leaders.items():
            ElementTree.SubElement(robot.find(f"joint[@name='{name}']"), "mimic", joint=leader, **TIE)

    return edited(humanoid(), edit)


TIE = {"multiplier": "-2", "offset": "0.1"}


def test_a_mimic_joint_follows_its_leader(read):
    chain = with_mimics(left_wrist="right_wrist", right_wrist="waist")
    robot, held, _ = read(chain, hold={"waist": 0.2})
    assert (held["right_wrist"], held["left_wrist"]) == pytest.approx((-0.3, 0.7))
    same = read(humanoid(), hold={"waist": 0.2, "right_wrist": -0.3, "left_wrist": 0.7}).robot
    np.testing.assert_allclose(as_it_stands(robot), as_it_stands(same), atol=3e-3)
    assert "held still" in read(with_mimics(left_wrist="left_knee")).notes[0]
    with pytest.raises(InputError, match="mimic each other in a circle"):
        read(with_mimics(left_wrist="right_wrist", right_wrist="left_wrist"))


def lopsided(robot):
    robot.find("joint[@name='left_knee']/origin").set("xyz", "0.002 0 -0.304")
    robot.find("link[@name='left_knee_link']/inertial/mass").set("value", "1.1")
    robot.find("link[@name='left_hip_pitch_link']/inertial/inertia").set("ixx", "0.02")  # which no body has
    for name in ("left_hip_yaw_link", "right_ankle_pitch_link", "right_ankle_roll_link"):
        each = robot.find(f"link[@name='{name}']")
        each.remove(each.find("inertial"))


@pytest.mark.parametrize(
    "urdf",
    [edited(humanoid(), lopsided), five_jointed(humanoid()), nameless(zero_at(knee=1.5))],
    ids=["lopsided, with massless links", "five joints", "nameless, with a bent knee"],
)
def test_it_walks(read, urdf, capfd):
    still = Primitive(command=[0, 0, 0], request=[0, 0, 0])
    settings = {"radius": 1, "friction": 0.5, "primitives": [still], **PENDULUM._asdict()}
    simulator = BulletSimulator(Gaits(robot=record_of(read(urdf).robot), **settings))
    simulator.reset(1.0)
    *_, last = (simulator.walk(Command(0.4, 0, 0.3)) for _ in range(4))
    assert steady_velocity(last.stride) == pytest.approx((0.4, 0, 0.3), abs=0.06)
    assert capfd.readouterr().out == ""  # PyBullet would warn there of an inertia that it drops


def test_the_g1_weighs_what_its_urdf_says():
    masses = [float(mass.get("value")) for mass in ElementTree.parse(G1).iter("mass")]
    robot, _, notes = read_humanoid(G1)
    assert (robot.mass, notes) == (pytest.approx(sum(masses), abs=1e-9), [])
    assert (robot.soles[0].length, robot.soles[0].width) == pytest.approx((0.17, 0.06))
    assert robot.efforts[:6].tolist() == [88, 139, 88, 139, 35, 35]


def example(path):
    return path_of(f"package://example-robot-data/robots/{path}").read_text("utf-8")


WHEEL = collision('<cylinder radius="0.1" length="0.04"/>', rpy=(np.pi / 2, 0, 0))
WHEELED = humanoid(WHEEL, [*LEG[:4], ("wheel", (0, 1, 0), (0, 0, -0.3), (-99, 99), 0.5)])
REFUSED = {
    "4 legs": lambda: example("solo_description/robots/solo12.urdf"),
    "one base": lambda: example("xarm_description/urdf/xarm7.urdf"),
    "wheels": lambda: WHEELED,
    "closed chain; use": lambda: humanoid(more=joint("rod", "left_knee_link", "left_ankle_roll_link")),
    "mimics another": lambda: humanoid().replace(
        '<child link="left_knee_link"/>', '<child link="left_knee_link"/><mimic/>'
    ),
    "xacro": lambda: humanoid(more='<xacro:include filename="legs.xacro"/>'),
    "expand it": lambda: humanoid().replace('value="8"', 'value="${mass}"'),
    "MJCF": lambda: "<mujoco><worldbody/></mujoco>",
    "too weak": lambda: humanoid(effort=8),
    "3 joints": lambda: example("bolt_description/robots/bolt.urdf"),
    "could not steer": lambda: humanoid(leg=[("hip_roll", (1, 0, 0), *LEG[0][2:]), *LEG[2:]]),
    "at a point": lambda: humanoid(collision('<sphere radius="0.02"/>', (0, 0, -0.03))),
    "no link has a mass": lambda: re.sub("<inertial>.*?</inertial>", "", humanoid()),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_walk_gets_one_line(here, capfd, cause):
    (here / "robot.urdf").write_text(REFUSED[cause](), encoding="utf-8")
    assert main(["gaits", "design", "--urdf", "robot.urdf", "--out", "robot.json"]) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert cause in line and line.startswith("biped: robot.urdf: ") and "; " in line
    assert [path.name for path in here.iterdir()] == ["robot.urdf"]


def test_the_papers_layout_is_known_with_or_without_suffixes(tmp_path):
    suffixed = re.sub(r'<joint name="(\w+)"', r'<joint name="\1_joint"', DEFAULT_URDF.read_text("utf-8"))
    (tmp_path / "ours.urdf").write_text(suffixed, encoding="utf-8")
    assert [has_papers_layout(path) for path in (DEFAULT_URDF, tmp_path / "ours.urdf", G1)] == [True, True, False]


def test_only_our_own_robot_yaws_at_its_ankle(read):
    assert read_humanoid(DEFAULT_URDF).robot.yaws_at_ankle and not read(humanoid()).robot.yaws_at_ankle
