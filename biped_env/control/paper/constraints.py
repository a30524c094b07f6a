"""Virtual constraints: the seven actuated angles as functions of the phase θ.

    y = q_a − h_d(θ) − h_c(θ, y_i, ẏ_i) − h_s(θ, β)

h_d is the straight gait. h_c absorbs the error left by an impact and is gone by mid-step, which gives
the paper's condition C.1. h_s steers and is gone at 90% of the step, which gives C.2.
"""

from typing import NamedTuple

import numpy as np

from biped_env.robot.chain import JOINTS, Chain, phase
from biped_env.robot.impact import impact
from biped_env.support.compiled import Array, kernel, non_allocating_kernel

OUTPUTS = 7
STEERING_TERMS = 3
CORRECTION_END, STEERING_END = 0.5, 0.9  # as fractions of the step
STEERING_PEAK = 0.4**2 * 0.6**3  # of r²(1 − r)³, so that β is in radians


class Gait(NamedTuple):
    """The virtual constraints of the straight gait, which all the primitives of a library share."""

    start: float  # θ⁺
    end: float  # θ⁻
    bezier: Array  # (7, 6) the coefficients of h_d
    landing: Array  # (9,) the angles after an impact at zero yaw
    landing_rates: Array  # (9, 2) maps the gait state z = (q̇1, θ̇) before an impact to the rates after it


class Correction(NamedTuple):
    """The coefficients of the paper's correction h_c, which puts the state after an impact back on the constraints."""

    start: float  # θ after the impact
    error: Array  # (7, 2) the error there, and its slope in θ


def make_gait(chain: Chain, end: float, bezier: Array) -> Gait:
    """Return the gait with these Bézier coefficients whose swing foot lands at the phase `end`."""
    start = end - 1  # any phase will do for the first round, since the landing angles do not depend on it
    for _ in range(2):
        targets = np.column_stack([bezier[:, -1], 5 * (bezier[:, -1] - bezier[:, -2]) / (end - start)])
        landing, landing_rates = land(chain, end, targets)
        start = phase(landing)
    return Gait(float(start), float(end), bezier, landing, landing_rates)


def land(chain: Chain, end: float, targets: Array) -> tuple[Array, Array]:
    """Compute `Gait.landing` and `Gait.landing_rates` from the outputs' values and slopes (7, 2) at touchdown."""
    q, slopes = np.zeros(JOINTS), np.zeros(JOINTS)
    constrain(end, targets, q, slopes)
    landing, from_phase = impact(chain, q, slopes)
    return landing, np.column_stack([impact(chain, q, np.eye(JOINTS)[0])[1], from_phase])


@non_allocating_kernel
def constrain(theta: float, targets: Array, q_out: Array, slopes_out: Array) -> None:
    """Fill the angles on the constraint surface, and their slopes in θ. The yaw is left as it is."""
    for output in range(OUTPUTS):
        q_out[2 + output], slopes_out[2 + output] = targets[output, 0], targets[output, 1]
    q_out[1], slopes_out[1] = theta - q_out[3] / 2, 1 - slopes_out[3] / 2


@non_allocating_kernel
def evaluate_targets(gait: Gait, steering: Array, correction: Correction, theta: float, targets_out: Array) -> None:
    """Fill `targets_out` (7, 3) with h_d + h_c + h_s and its first two derivatives in θ. `steering` is β (7, 3)."""
    span = gait.end - gait.start
    correction_span = gait.start + CORRECTION_END * span - correction.start
    for output in range(OUTPUTS):
        base = _base(gait.bezier[output], theta - gait.start, span)
        fix = _correction(correction.error[output], theta - correction.start, correction_span)
        turn = _steering(steering[output], theta - gait.start, STEERING_END * span)
        for order in range(3):
            targets_out[output, order] = base[order] + fix[order] + turn[order]


@non_allocating_kernel
def _base(b: Array, gone: float, span: float) -> tuple[float, float, float]:
    """Evaluate a fifth-degree Bézier polynomial and its two derivatives.

    Three rounds of de Casteljau leave a parabola.
    """
    s = gone / span
    u = 1 - s
    w0, w1, w2, w3 = u * u * u, 3 * u * u * s, 3 * u * s * s, s * s * s
    first = w0 * b[0] + w1 * b[1] + w2 * b[2] + w3 * b[3]
    middle = w0 * b[1] + w1 * b[2] + w2 * b[3] + w3 * b[4]
    last = w0 * b[2] + w1 * b[3] + w2 * b[4] + w3 * b[5]
    left, right = u * first + s * middle, u * middle + s * last
    return u * left + s * right, 5 * (right - left) / span, 20 * (last - 2 * middle + first) / (span * span)


@non_allocating_kernel
def _correction(error: Array, gone: float, span: float) -> tuple[float, float, float]:
    if gone >= span:
        return 0.0, 0.0, 0.0
    s = gone / span
    slope = 3 * error[0] + error[1] * span
    return _fade(s, span, error[0] + slope * s, slope, 0.0)


@non_allocating_kernel
def _steering(beta: Array, gone: float, span: float) -> tuple[float, float, float]:
    if not 0 <= gone < span:
        return 0.0, 0.0, 0.0
    # s² (β0 + β1 x + β2 x²) with x = 2s − 1, expanded in powers of s.
    s = gone / span
    a = (beta[0] - beta[1] + beta[2]) / STEERING_PEAK
    b = (2 * beta[1] - 4 * beta[2]) / STEERING_PEAK
    c = 4 * beta[2] / STEERING_PEAK
    value = s * s * (a + s * (b + s * c))
    slope = s * (2 * a + s * (3 * b + s * 4 * c))
    return _fade(s, span, value, slope, 2 * a + s * (6 * b + s * 12 * c))


@non_allocating_kernel
def _fade(s: float, span: float, value: float, slope: float, curve: float) -> tuple[float, float, float]:
    """Return (1 − s)³ times a polynomial in s, and its two derivatives in θ. All three vanish at s = 1."""
    u = 1 - s
    return (
        u * u * u * value,
        u * u * (u * slope - 3 * value) / span,
        u * (u * u * curve - 6 * u * slope + 6 * value) / (span * span),
    )


@kernel
def correction_for(gait: Gait, steering: Array, q: Array, rates: Array) -> Correction:
    """Return the correction h_c that puts this state, just after an impact, on the constraint surface."""
    correction = Correction(start=phase(q), error=np.zeros((OUTPUTS, 2)))
    targets = np.empty((OUTPUTS, 3))
    evaluate_targets(gait, steering, correction, phase(q), targets)
    phase_rate = max(phase(rates), 0.1)  # a robot this slow is about to fall; keep the slope finite
    for output in range(OUTPUTS):
        correction.error[output, 0] = q[2 + output] - targets[output, 0]
        correction.error[output, 1] = rates[2 + output] / phase_rate - targets[output, 1]
    return correction
