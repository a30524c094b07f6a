"""The parts of the `step` controller, each against something that does not share its code."""

import cmath
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import linprog

from actions import BRISK, FAST, FAST_LEFT, SLOW
from biped_env import GaitLibrary
from biped_env.backends.bullet.walker import make_walker
from biped_env.backends.conditions import Conditions
from biped_env.control.step.dynamics import FREE, Dynamics
from biped_env.control.step.model import pendulum_stride, steady_state, steps_from
from biped_env.control.step.pendulum import Command, Pendulum, PendulumState
from biped_env.control.step.placement import FootPlacement, centre_of_pressure
from biped_env.control.step.support import wrench_cone
from biped_env.control.step.swing import SwingPath
from biped_env.control.stride import end_state, steady_velocity
from biped_env.robot.posture import Posture

PENDULUM = Pendulum(height=0.6, step_time=0.32, step_width=0.2)


def test_the_closed_form_solves_the_pendulum(rng):
    start, pressure = rng.uniform(-0.3, 0.3, 4), rng.uniform(-0.05, 0.05, 2)
    end = solve_ivp(lambda _, z: [*z[2:], *(9.81 / 0.6 * (z[:2] - pressure))], (0, 0.4), start, rtol=1e-10, atol=1e-12)
    closed = PENDULUM.after(PendulumState.of(start), 0.4, complex(*pressure))
    assert closed.as_gait_state() == pytest.approx(end.y[:, -1], abs=1e-7)


@pytest.mark.parametrize("command", [(0, 0, 0), (0.8, 0, 0), (-0.3, 0, 0), (0, 0.2, 0), (0, 0, 0.8), (0.6, -0.1, -0.5)])
def test_one_stride_reaches_the_steady_gait_of_any_command(rng, command):
    command = Command(*command)
    steady = steady_state(PENDULUM, command)
    assert end_state(pendulum_stride(PENDULUM, rng.uniform(-0.3, 0.3, 4), command), 4) == pytest.approx(steady)
    assert steady_velocity(pendulum_stride(PENDULUM, steady, command)) == pytest.approx(command, abs=0.012)
    left, right, _ = (step.foot for step in steps_from(PENDULUM, PendulumState.of(steady), command._replace(turn=0)))
    assert command.turn or (left - right).imag > 0.2 - 1e-9  # a sidestep brings the feet no closer


def test_the_ankle_keeps_the_aim_as_far_as_the_sole_allows():
    state, facing, half_sole = PendulumState(0.02 - 0.1j, 0.1 + 0.2j), cmath.exp(0.7j), 0.1 + 0.04j
    coasting = PENDULUM.after(state, 0.3).velocity
    near = centre_of_pressure(PENDULUM, state, 0.3, coasting + 0.05, facing, half_sole)
    assert PENDULUM.after(state, 0.3, near * facing).velocity == pytest.approx(coasting + 0.05)
    far = centre_of_pressure(PENDULUM, state, 0.3, coasting + 9, facing, half_sole)
    assert abs(far.real) < 0.1 and abs(far.imag) < 0.04


def test_a_foothold_is_within_reach_and_never_across_the_stance_foot():
    landing = FootPlacement(PENDULUM, aim=0.2j, inwards=-1j, nearest=0.1, reach=0.35)
    outwards = PendulumState(-0.1j, 0.45j)  # over the stance foot and beyond
    assert landing.foothold(outwards, 0j, 0.3).place.imag == pytest.approx(-0.1)
    hasty = PendulumState(-0.1j, 1.5 + 0.2j)
    place, miss = landing.foothold(hasty, 0j, 0.3)
    assert abs(place - PENDULUM.after(hasty, 0.3).offset) == pytest.approx(0.35) and miss > 0
    assert landing.better_pace(hasty, 0j, 0.3, 1.0, 0.1) == 1.1


def test_the_swing_paths_derivatives_match_differences():
    path = SwingPath(0.1j, 0.0, 0.4, ground=0.0, lift=0.05)
    for share in (0.1, 0.5, 0.9, 1.2):
        before, now, after = (path.at(share + nudge / 0.3, 0.3, 0.5 + 0.2j) for nudge in (-1e-5, 0, 1e-5))
        assert (after.position - before.position) / 2e-5 == pytest.approx(now.velocity[:3], abs=1e-5)
        assert (after.velocity - before.velocity) / 2e-5 == pytest.approx(now.acceleration, abs=1e-4)
    assert path.at(1.0, 0.3, 0.5 + 0.2j).position == pytest.approx((0.5, 0.2, 0))


def test_the_cone_holds_just_the_wrenches_that_four_corners_can_give(rng):
    rays = [
        [*force, *np.cross(corner, force)]
        for corner in product((0.1, -0.1), (0.04, -0.04), (0,))
        for force in product((0.5, -0.5), (0.5, -0.5), (1,))
    ]
    wrenches = rng.uniform(-1, 1, (120, 6)) * (0.55, 0.55, 0, 0.045, 0.11, 0.04) + (0, 0, 1, 0, 0, 0)
    possible = [linprog(np.zeros(16), A_eq=np.transpose(rays), b_eq=each).success for each in wrenches]
    assert (wrenches @ wrench_cone(0.1, 0.04, 0.5).T <= 0).all(axis=1).tolist() == possible
    assert 20 < sum(possible) < 100


def test_pinocchios_model_is_pybullets_robot(rng):
    """In free flight, PyBullet's accelerations under random torques must satisfy M a + h = τ."""
    library = GaitLibrary.load("g1")
    robot, client, tick = library.robot, make_walker(library).client, 1e-6
    angles, turn = rng.uniform(0.1, 0.2, 12), rng.normal(size=4)
    before = Posture((0, 0, 3), turn / np.linalg.norm(turn), *rng.normal(size=(2, 3)), angles, rng.normal(size=12))
    torques = rng.uniform(-1, 1, 12)
    client.set_posture(before)
    client.call("setTimeStep", tick)
    client.call("setJointMotorControlArray", client.body, client.joints, client.api.TORQUE_CONTROL, forces=torques)
    client.call("stepSimulation")
    dynamics = Dynamics(robot)
    dynamics.update(client.get_posture())
    after = dynamics.velocity
    dynamics.update(before)
    forces = dynamics.inertia @ (after - dynamics.velocity) / tick + dynamics.bias
    np.testing.assert_allclose(forces, np.r_[np.zeros(FREE), torques], atol=0.01)
    masses = [
        client.call("getDynamicsInfo", client.body, link)[0]
        for link in range(-1, client.call("getNumJoints", client.body))
    ]
    assert sum(masses) == pytest.approx(33.3411, abs=1e-3)


def test_it_keeps_its_footing_and_its_joints_limits_at_top_speed_on_slippery_ground(rng):
    library = GaitLibrary.load("g1")
    walker, (lower, upper) = make_walker(library), library.robot.angle_ranges.T
    walker.reset(Conditions(friction=0.5))
    for primitive in (SLOW, BRISK, FAST, FAST, FAST, FAST_LEFT, BRISK):
        assert walker.walk(primitive, rng).result == 0
        angles = walker.controller.motion.samples["angles"]
        assert np.minimum(angles - lower, upper - angles).min() > 0.015
        for landed, lifted in walker.controller.stances:
            assert np.linalg.norm(landed.position - lifted.position) < 0.01
            assert np.abs(landed.rotation - lifted.rotation).max() < 0.1


def test_weaker_motors_are_asked_for_all_that_they_have_and_no_more(rng):
    g1 = GaitLibrary.load("g1")
    joints = [each.model_copy(update={"effort": min(each.effort, 42)}) for each in g1.gaits.robot.joints]
    robot = g1.gaits.robot.model_copy(update={"joints": joints})
    walker = make_walker(replace(g1, gaits=g1.gaits.model_copy(update={"robot": robot})))
    walker.reset(Conditions())
    assert all(walker.walk(primitive, rng).result == 0 for primitive in (SLOW, BRISK, BRISK))
    assert np.abs(walker.controller.motion.samples["torques"]).max() == pytest.approx(42)


def test_a_random_shove_falls_wholly_within_its_stride_and_is_survived(rng):
    walker = make_walker(GaitLibrary.load("g1"))
    walker.reset(Conditions(push=6))
    for _ in range(6):
        assert walker.walk(SLOW, rng).result == 0 and walker.shove.time + 0.1 <= 2 * walker.library.pendulum.step_time


def test_touchdown_is_sensed_on_ground_that_it_was_not_told_of(rng):
    library = GaitLibrary.load("g1")
    walker = make_walker(library)
    walker.reset(Conditions())
    slab = walker.client.call("createCollisionShape", walker.client.api.GEOM_BOX, halfExtents=(2, 2, 0.02))
    walker.client.call("createMultiBody", 0, slab, -1, (2.55, 0, 0))
    assert all(walker.walk(SLOW, rng).result == 0 for _ in range(7))
    assert walker.controller.stances[-1][1].position[2] == pytest.approx(0.02, abs=2e-3)
