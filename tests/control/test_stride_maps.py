import numpy as np
import pytest

from biped_env import GaitLibrary
from biped_env.control.paper.constraints import Correction, correction_for, evaluate_targets
from biped_env.control.paper.full_order import full_stride, lift
from biped_env.control.paper.zero_dynamics import PHASE_RATE, YAW_RATE, exact_strides
from biped_env.control.stride import DURATION, END_X, END_Y, TURN
from biped_env.robot.chain import SWING_FOOT, centre_of, frames_at, mid_hips, phase
from biped_env.robot.impact import impact


def rotation(angle):
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def outputs(gait, steering, correction, q, rates):
    targets = np.empty((7, 3))
    evaluate_targets(gait, steering, correction, phase(q), targets)
    return np.r_[q[2:] - targets[:, 0], rates[2:] - targets[:, 1] * phase(rates)]


@pytest.mark.parametrize("primitive", range(3))
def test_zero_dynamics_match_the_full_order_model(library, rng, primitive):
    model, z = library.model, library.fixed_points[0] + rng.uniform(-0.08, 0.08, 2)
    start = lift(model.gait, z)
    end, stride = full_stride(model, primitive, start), exact_strides(model, primitive, z[None])[0]
    hips = [state.foot + mid_hips(frames_at(model.chain, state.q))[:2] for state in (start, end)]
    moved = rotation(-model.heading_offset) @ (hips[1] - hips[0])
    full = [end.rates[0], phase(end.rates), end.q[0], end.time, *moved]
    np.testing.assert_allclose(stride[[YAW_RATE, PHASE_RATE, TURN, DURATION, END_X, END_Y]], full, atol=2e-4)


def test_the_stride_map_is_equivariant(library, rng):
    """Propositions 1 and 2, from a state off the zero dynamics."""
    start = lift(library.model.gait, library.fixed_points[0])
    start = start._replace(rates=start.rates + rng.uniform(-0.03, 0.03, 9))
    shift, turn = np.array([3.0, -2.0]), 2.9
    moved = start._replace(foot=shift, q=start.q + turn * np.eye(9)[0])
    plain, other = (full_stride(library.model, 1, state) for state in (start, moved))
    np.testing.assert_allclose(other.foot, shift + rotation(turn) @ plain.foot, atol=1e-6)
    np.testing.assert_allclose(other.q, plain.q + turn * np.eye(9)[0], atol=1e-6)
    np.testing.assert_allclose(other.rates, plain.rates, atol=1e-6)
    assert other.time == pytest.approx(plain.time, abs=1e-6)


def test_conditions_c1_and_c2(rng):
    library = GaitLibrary.load("turn9")
    chain, gait = library.model.chain, library.model.gait
    for steering in library.model.steering.reshape(-1, 7, 3):
        before = lift(gait, library.fixed_points[0] + rng.uniform(-0.1, 0.1, 2))
        after = impact(chain, before.q, before.rates)
        correction = correction_for(gait, steering, *after)
        # C.1: the impact leads onto this primitive's surface, which it would miss without h_c.
        np.testing.assert_allclose(outputs(gait, steering, correction, *after), 0, atol=1e-12)
        assert np.abs(outputs(gait, steering, Correction(gait.start, np.zeros((7, 2))), *after)).max() > 1e-3
        # C.2: every primitive's surface meets the ground in the straight gait's states.
        np.testing.assert_allclose(outputs(gait, steering, correction, before.q, before.rates), 0, atol=1e-12)
        assert centre_of(chain, frames_at(chain, before.q), SWING_FOOT)[2] == pytest.approx(0, abs=1e-12)


def test_the_constraints_derivatives_match_differences(library, rng):
    gait, steering = library.model.gait, rng.normal(size=(7, 3))
    correction, targets = Correction(gait.start, rng.normal(size=(7, 2))), np.empty((3, 7, 3))
    for theta in rng.uniform(gait.start + 1e-3, gait.end, 30):
        for nudge, row in zip((-1e-6, 0, 1e-6), targets):
            evaluate_targets(gait, steering, correction, theta + nudge, row)
        np.testing.assert_allclose((targets[2] - targets[0])[:, :2] / 2e-6, targets[1, :, 1:], atol=1e-3)


def test_both_models_report_a_stall(library):
    slow = library.fixed_points[0] * [1, 0.6]
    assert np.isnan(exact_strides(library.model, 0, slow[None])).all()
    assert full_stride(library.model, 0, lift(library.model.gait, slow)) is None
