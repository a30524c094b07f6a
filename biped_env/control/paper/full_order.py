"""The stride map of the full-order model: nine joints, pinned at the stance ankle, with event detection."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from biped_env.control.paper.constraints import OUTPUTS, Correction, Gait, constrain, correction_for, evaluate_targets
from biped_env.control.paper.feedback import feedback_torques
from biped_env.control.paper.zero_dynamics import STALL_RATE, ReducedModel
from biped_env.robot.chain import GRAVITY, JOINTS, SWING_FOOT, centre_of, frames_at, phase
from biped_env.robot.dynamics import inverse_dynamics, mass_matrix
from biped_env.robot.impact import impact
from biped_env.support.compiled import Array

_LONGEST_STEP = 5.0  # s
_TOLERANCE = 1e-9


class FullState(NamedTuple):
    """The paper's x̂, in right support just before an impact."""

    foot: Array  # (2,) where the stance ankle stands
    q: Array
    rates: Array
    time: float = 0.0


def lift(gait: Gait, gait_state: Array, foot: Any = (0.0, 0.0), yaw: float = 0.0) -> FullState:
    """Return the full state that has this gait state: the point of the paper's S ∩ Z with the coordinates z."""
    targets, q, slopes = np.empty((OUTPUTS, 3)), np.zeros(JOINTS), np.zeros(JOINTS)
    evaluate_targets(gait, np.zeros((OUTPUTS, 3)), Correction(gait.start, np.zeros((OUTPUTS, 2))), gait.end, targets)
    constrain(gait.end, targets, q, slopes)
    rates = slopes * gait_state[1]
    q[0], rates[0] = yaw, gait_state[0]
    return FullState(np.array(foot, float), q, rates)


def full_stride(model: ReducedModel, primitive: int, state: FullState) -> FullState | None:
    """Integrate one stride of the full model under the feedback law, which is the paper's P̂.

    It gives None if the robot stalls.
    """
    foot, q, rates, time = state
    for side, steering in zip((1, -1), model.steering[primitive]):  # the side of the leg that is about to lift
        foot = foot + np.multiply(centre_of(model.chain, frames_at(model.chain, q), SWING_FOOT)[:2], [1, side])
        swing = _single_support(model, steering, *impact(model.chain, q, rates))
        if not len(swing.t_events[0]):
            return None
        (q, rates), time = np.split(swing.y[:, -1].copy(), 2), time + swing.t[-1]
    return FullState(foot, q, rates, time)


def _single_support(model: ReducedModel, steering: Array, q: Array, rates: Array) -> Any:
    chain, gait = model.chain, model.gait
    correction, bias = correction_for(gait, steering, q, rates), np.empty(JOINTS)

    def motion(_: float, x: Array) -> Array:
        q, rates = x[:JOINTS].copy(), x[JOINTS:].copy()
        frames = frames_at(chain, q)
        torques = feedback_torques(chain, gait, steering, correction, frames, q, rates, math.inf, 0.0)
        torques[:2] = 0.0  # yaw and pitch have no motor
        inverse_dynamics(chain, frames, rates, np.zeros(JOINTS), GRAVITY, bias)
        return np.r_[rates, np.linalg.solve(mass_matrix(chain, frames), torques - bias)]

    def touchdown(_: float, x: Array) -> float:
        q = x[:JOINTS].copy()
        return centre_of(chain, frames_at(chain, q), SWING_FOOT)[2] if phase(q) > (gait.start + gait.end) / 2 else 1.0

    def stall(_: float, x: Array) -> float:
        return phase(x[JOINTS:].copy()) - STALL_RATE

    for event in (touchdown, stall):
        vars(event).update(terminal=True, direction=-1)
    tolerances = {"rtol": _TOLERANCE, "atol": _TOLERANCE}
    return solve_ivp(motion, (0, _LONGEST_STEP), np.r_[q, rates], events=(touchdown, stall), **tolerances)
