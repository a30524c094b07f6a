"""Our dynamics against PyBullet's, which reads the same URDF by itself."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from biped_env.backends.bullet.client import Client
from biped_env.robot.chain import GRAVITY, frames_at
from biped_env.robot.dynamics import angular_momentum, inverse_dynamics, mass_matrix
from biped_env.robot.impact import impact
from biped_env.robot.posture import LEFT, RIGHT, posture_of
from biped_env.robot.urdf import Robot
from helpers import load_as_written


def variant(lopsided):
    """The biped with feet that are all but point masses, as in the model; optionally with odd masses too."""
    urdf = Robot.load().urdf.replace('"0.0001"', '"1e-14"')
    if lopsided:
        urdf = urdf.replace('<origin xyz="0 0 -0.1375"/>\n', '<origin xyz="0.02 0 -0.1"/>\n')
        urdf = urdf.replace('"0 0 0.05"', '"-0.03 0 0.08"').replace('<mass value="0"/>', '<mass value="0.2"/>')
    return Robot.parse(urdf)


@pytest.fixture(params=[False, True], ids=["shipped", "lopsided"])
def robot(request):
    return variant(request.param)


@pytest.fixture
def client(robot):
    client = Client()
    load_as_written(client, robot.urdf)
    yield client
    client.close()


def links(client):
    """Mass, world inertia, position, velocity and spin of every link, from PyBullet."""
    posture = client.get_posture()
    states = [(posture.position, posture.orientation, posture.velocity, posture.spin)]
    for link in range(12):
        state = client.call("getLinkState", client.body, link, 1, 1)
        states.append((*state[:2], *state[6:]))
    for link, (position, orientation, velocity, spin) in enumerate(states, -1):
        mass, _, inertia, _, _ = client.call("getDynamicsInfo", client.body, link)[:5]
        turn = Rotation.from_quat(orientation).as_matrix()
        yield mass, turn @ np.diag(inertia) @ turn.T, np.array(position), np.array(velocity), np.array(spin)


def place(client, robot, q, rates, leg=RIGHT):
    client.set_posture(posture_of(robot.chain, 0.0, q, rates, leg, (0, 0)))


def momentum_about(client, link):
    point = np.array(client.call("getLinkState", client.body, client.joints[link], 0, 1)[0])
    return sum(np.cross(c - point, m * v) + inertia @ w for m, inertia, c, v, w in links(client))


def test_kinetic_energy_and_momentum_match_pybullet(robot, client, rng):
    for _ in range(10):
        q, rates = rng.uniform(-0.8, 0.8, 9), rng.uniform(-3, 3, 9)
        place(client, robot, q, rates)
        frames = frames_at(robot.chain, q)
        energy = sum(m * v @ v + w @ inertia @ w for m, inertia, _, v, w in links(client)) / 2
        assert rates @ mass_matrix(robot.chain, frames) @ rates / 2 == pytest.approx(energy, abs=1e-6)
        np.testing.assert_allclose(angular_momentum(robot.chain, frames, rates), momentum_about(client, 5), atol=1e-6)


def test_inverse_dynamics_match_pybullet(robot, client, rng, tmp_path):
    """PyBullet's own recursion, on a URDF that is the biped re-rooted at its right ankle from PyBullet's reading."""
    right, left = client.joints[:6], client.joints[6:]
    client.call("resetBasePositionAndOrientation", client.body, (0, 0, 0), (0, 0, 0, 1))

    def origin(link):
        centre, _, offset = client.call("getLinkState", client.body, link, 0, 1)[:3]
        return np.subtract(centre, offset)  # the link frame that PyBullet also reports is in single precision

    joints = [*right[::-1], *left[:4]]
    carried = [None, None, right[2], right[1], right[0], -1, *left[:3], None]
    text, previous = '<link name="0"><inertial><mass value="0"/><inertia/></inertial></link>', origin(right[5])
    text = text.replace("<inertia/>", '<inertia ixx="0" iyy="0" izz="0" ixy="0" ixz="0" iyz="0"/>')
    for index, (joint, link) in enumerate(zip(joints, carried), 1):
        mass, inertia, centre = 0.0, (0, 0, 0), origin(joint)
        if link is not None:
            mass, _, inertia = client.call("getDynamicsInfo", client.body, link)[:3]
            centre = client.call("getLinkState", client.body, link, 0, 1)[0] if link >= 0 else (0, 0, 0)
        if index == 10:
            mass = sum(client.call("getDynamicsInfo", client.body, each)[0] for each in left[3:])
        xyz, offset, axis = (
            " ".join(map(str, vector))
            for vector in (
                centre - origin(joint),
                origin(joint) - previous,
                client.call("getJointInfo", client.body, joint)[13],
            )
        )
        text += f"""<link name="{index}"><inertial><origin xyz="{xyz}"/><mass value="{mass}"/>
            <inertia ixx="{inertia[0]}" iyy="{inertia[1]}" izz="{inertia[2]}" ixy="0" ixz="0" iyz="0"/>
            </inertial></link>
            <joint name="j{index}" type="{"fixed" if index == 10 else "continuous"}"><parent link="{index - 1}"/>
            <child link="{index}"/><origin xyz="{offset}"/><axis xyz="{axis}"/></joint>"""
        previous = origin(joint)
    (tmp_path / "chain.urdf").write_text(f'<robot name="chain">{text}</robot>')
    flags = client.api.URDF_USE_INERTIA_FROM_FILE
    pinned = client.call("loadURDF", str(tmp_path / "chain.urdf"), useFixedBase=True, flags=flags)
    client.call("setGravity", 0, 0, -GRAVITY)

    for _ in range(20):
        q, rates, accelerations = rng.uniform(-1, 1, (3, 9)) * [[1], [4], [20]]
        ours = np.empty(9)
        inverse_dynamics(robot.chain, frames_at(robot.chain, q), rates, accelerations, GRAVITY, ours)
        theirs = client.call("calculateInverseDynamics", pinned, q.tolist(), rates.tolist(), accelerations.tolist())
        np.testing.assert_allclose(ours, theirs, atol=1e-6, rtol=0)


def test_impact_conserves_momentum_about_the_new_foot_and_loses_energy(robot, client, rng):
    for _ in range(10):
        q, rates = rng.uniform(-0.5, 0.5, 9), rng.uniform(-2, 2, 9)
        after = impact(robot.chain, q, rates)
        place(client, robot, q, rates, RIGHT)
        before = momentum_about(client, 11)
        place(client, robot, *after, LEFT)
        np.testing.assert_allclose(momentum_about(client, 11), before, atol=1e-6)
        energies = [v @ mass_matrix(robot.chain, frames_at(robot.chain, x)) @ v for x, v in ((q, rates), after)]
        assert energies[1] < energies[0]
