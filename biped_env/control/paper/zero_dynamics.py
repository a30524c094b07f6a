"""The stride map on the zero dynamics: the paper's exact reduced actions.

On the constraint surface the angular momentum about the stance ankle, in axes that turn with the yaw, is
L = A(θ) q̇1 + B(θ) θ̇. Yaw and pitch are passive, so L_z is constant through a step and

    dL_y/dt = m g x_com − q̇1 L_x.

Integrating this in θ needs no event detection, and no accelerations.
"""

import math
from typing import NamedTuple

import numpy as np

from biped_env.control.paper.constraints import OUTPUTS, Correction, Gait, constrain, correction_for, evaluate_targets
from biped_env.control.stride import GAIT_STATE, STRIDE_SIZE, TURN, resample_path, stand_still
from biped_env.robot.chain import (
    BODIES,
    GRAVITY,
    JOINTS,
    SWING_FOOT,
    Chain,
    centre_of,
    frames_at,
    joint_axis,
    mid_hips,
    phase,
    place,
)
from biped_env.robot.dynamics import angular_momentum
from biped_env.robot.vectors import Vector, add, row, scale, set_row
from biped_env.support.compiled import Array, kernel, non_allocating_kernel

INTERVALS = 30  # Runge-Kutta steps; a multiple of ten, so that h_c and h_s end on a node
STALL_RATE = 0.15  # rad/s: below this θ̇ the robot does not get over its stance foot

# Columns of a step's history, which has one row for each node.
STATE_SIZE = 2  # the gait state z = (q̇1, θ̇)
YAW_RATE, PHASE_RATE = GAIT_STATE, GAIT_STATE + 1  # its columns in a stride
TIME, YAW, NODE_YAW_RATE, NODE_PHASE_RATE = range(4)
# Rows of the geometry at one phase.
_PER_YAW, _PER_PHASE, _WEIGHT_MOMENT, HIPS, FOOT = range(5)


class ReducedModel(NamedTuple):
    """All that kernels need to take a stride on the zero dynamics."""

    chain: Chain
    gait: Gait
    steering: Array  # (primitives, 2, 7, 3) β for the left step, then the right
    heading_offset: float  # the direction of straight walking, measured from q1 between strides


class Step(NamedTuple):
    completed: bool
    history: Array  # (INTERVALS + 1, 4)
    geometry: Array  # (2 INTERVALS + 1, 5, 3) at the nodes and midway between them, at zero yaw
    correction: Correction


@kernel
def reduced_step(chain: Chain, gait: Gait, steering: Array, yaw_rate: float, phase_rate: float) -> Step:
    """Take one step on the zero dynamics: an impact at zero yaw from this gait state, and then single support."""
    rates = np.empty(JOINTS)
    for joint in range(JOINTS):
        rates[joint] = gait.landing_rates[joint, 0] * yaw_rate + gait.landing_rates[joint, 1] * phase_rate
    correction = correction_for(gait, steering, gait.landing, rates)
    geometry = _geometry(chain, gait, steering, correction)
    history = np.zeros((INTERVALS + 1, 4))
    spacing = (gait.end - gait.start) / INTERVALS
    completed = _integrate(geometry, spacing, gait.landing[0], rates[0], phase(rates), history)
    return Step(completed=completed, history=history, geometry=geometry, correction=correction)


@kernel
def _geometry(chain: Chain, gait: Gait, steering: Array, correction: Correction) -> Array:
    geometry = np.empty((2 * INTERVALS + 1, 5, 3))
    frames = np.empty((JOINTS, 4, 3))
    targets = np.empty((OUTPUTS, 3))
    q = np.zeros(JOINTS)
    slopes = np.zeros(JOINTS)
    unit_yaw_rate = np.zeros(JOINTS)
    unit_yaw_rate[0] = 1.0
    for index in range(len(geometry)):
        theta = gait.start + (gait.end - gait.start) * index / (2 * INTERVALS)
        evaluate_targets(gait, steering, correction, theta, targets)
        constrain(theta, targets, q, slopes)
        place(chain, q, frames)
        moment = 0.0
        for body in range(BODIES):
            moment += GRAVITY * chain.masses[body] * centre_of(chain, frames, body)[0]
        at = geometry[index]
        set_row(at, _PER_YAW, angular_momentum(chain, frames, unit_yaw_rate))
        set_row(at, _PER_PHASE, angular_momentum(chain, frames, slopes))
        set_row(at, _WEIGHT_MOMENT, (0.0, moment, 0.0))
        set_row(at, HIPS, mid_hips(frames))
        set_row(at, FOOT, centre_of(chain, frames, SWING_FOOT))
    return geometry


@non_allocating_kernel
def _free_rates(at: Array, pitch_momentum: float, yaw_momentum: float) -> tuple[float, float]:
    """Solve for the yaw rate q̇1 and the phase rate θ̇ from the angular momenta L_y and L_z, by Cramer's rule."""
    a, b = row(at, _PER_YAW), row(at, _PER_PHASE)
    determinant = a[2] * b[1] - a[1] * b[2]
    return (
        (yaw_momentum * b[1] - pitch_momentum * b[2]) / determinant,
        (pitch_momentum * a[2] - yaw_momentum * a[1]) / determinant,
    )


@non_allocating_kernel
def _slope(at: Array, state: Vector, yaw_momentum: float) -> Vector:
    """Return the derivative in θ of the time, the yaw q1 and the pitch momentum L_y. It is NaN in a stall."""
    yaw_rate, phase_rate = _free_rates(at, state[2], yaw_momentum)
    roll_momentum = at[_PER_YAW, 0] * yaw_rate + at[_PER_PHASE, 0] * phase_rate
    pace = 1 / phase_rate if phase_rate > STALL_RATE else math.nan
    return pace, pace * yaw_rate, pace * (at[_WEIGHT_MOMENT, 1] - yaw_rate * roll_momentum)


@non_allocating_kernel
def _integrate(
    geometry: Array, spacing: float, yaw: float, yaw_rate: float, phase_rate: float, history_out: Array
) -> bool:
    """Integrate a step over θ by the fourth-order Runge-Kutta method, and return False if the robot stalls."""
    momentum = add(scale(yaw_rate, row(geometry[0], _PER_YAW)), scale(phase_rate, row(geometry[0], _PER_PHASE)))
    state = (0.0, yaw, momentum[1])
    for node in range(INTERVALS + 1):
        if node > 0:
            k1 = _slope(geometry[2 * node - 2], state, momentum[2])
            k2 = _slope(geometry[2 * node - 1], add(state, scale(spacing / 2, k1)), momentum[2])
            k3 = _slope(geometry[2 * node - 1], add(state, scale(spacing / 2, k2)), momentum[2])
            k4 = _slope(geometry[2 * node], add(state, scale(spacing, k3)), momentum[2])
            state = add(state, scale(spacing / 6, add(add(k1, k4), scale(2.0, add(k2, k3)))))
        yaw_rate, phase_rate = _free_rates(geometry[2 * node], state[2], momentum[2])
        if not phase_rate > STALL_RATE:
            return False
        history_out[node, TIME] = state[0]
        history_out[node, YAW] = state[1]
        history_out[node, NODE_YAW_RATE] = yaw_rate
        history_out[node, NODE_PHASE_RATE] = phase_rate
    return True


@kernel
def reduced_stride(model: ReducedModel, primitive: int, start: Array, stride_out: Array) -> bool:
    """Write the stride from the gait state `start`, and return False if the robot stalls."""
    points = 2 * (INTERVALS + 1)
    times, xs, ys = np.empty(points), np.empty(points), np.empty(points)
    time = 0.0
    yaw = 0.0
    foot_x, foot_y = 0.0, 0.0
    gait_state = (start[0], start[1])
    for leg in range(2):
        step = reduced_step(model.chain, model.gait, model.steering[primitive, leg], gait_state[0], gait_state[1])
        if not step.completed:
            stand_still(start, stride_out)
            return False
        side = 2.0 * leg - 1  # the left step is computed in the mirror
        for node in range(INTERVALS + 1):
            x, y = on_ground(step.geometry[2 * node, HIPS], side, yaw + side * step.history[node, YAW])
            point = leg * (INTERVALS + 1) + node
            times[point] = time + step.history[node, TIME]
            xs[point] = foot_x + x
            ys[point] = foot_y + y
        end = step.history[INTERVALS]
        time += end[TIME]
        yaw += side * end[YAW]
        gait_state = (end[NODE_YAW_RATE], end[NODE_PHASE_RATE])
        foot_x, foot_y = on_ground(step.geometry[2 * INTERVALS, FOOT], side, yaw)
    resample_path(times, xs, ys, model.heading_offset, stride_out)
    stride_out[YAW_RATE], stride_out[PHASE_RATE] = gait_state
    stride_out[TURN] = yaw
    return True


def exact_strides(model: ReducedModel, primitive: int, states: Array) -> Array:
    """Return a row for the stride from each gait state (n, 2) on the zero dynamics.

    A row is NaN where the robot stalls.
    """
    strides = np.zeros((len(states), STRIDE_SIZE))
    for state, stride in zip(np.ascontiguousarray(states, float), strides):
        if not reduced_stride(model, primitive, state, stride):
            stride[:] = np.nan
    return strides


@non_allocating_kernel
def on_ground(point: Array, side: float, yaw: float) -> tuple[float, float]:
    """Return the (x, y) of a point of the chain, seen from above.

    The point is given at zero yaw. It is mirrored if `side` is −1, and then turned.
    """
    cos, sin = math.cos(yaw), math.sin(yaw)
    return cos * point[0] - sin * side * point[1], sin * point[0] + cos * side * point[1]


@kernel
def state_at_node(gait: Gait, steering: Array, step: Step, node: int) -> tuple[Array, Array, Array]:
    """Return the nine angles, their rates, and the targets (7, 3) at one node of a step."""
    targets = np.empty((OUTPUTS, 3))
    q, rates = np.zeros(JOINTS), np.zeros(JOINTS)
    theta = gait.start + (gait.end - gait.start) * node / INTERVALS
    evaluate_targets(gait, steering, step.correction, theta, targets)
    constrain(theta, targets, q, rates)
    for joint in range(JOINTS):
        rates[joint] *= step.history[node, NODE_PHASE_RATE]
    q[0], rates[0] = step.history[node, YAW], step.history[node, NODE_YAW_RATE]
    return q, rates, targets


def gait_state_of(model: ReducedModel, q: Array, rates: Array, slip: Array) -> Array:
    """Return the gait state z that best stands for a measured state just after an impact.

    It is the z from which the model lands with the same yaw and pitch momenta about the new foot. No motor
    can change those, so they decide the next step. `slip` is the velocity of that foot.
    """
    chain, landing = model.chain, model.gait.landing.copy()
    landing[0] = q[0]
    frames, nominal = frames_at(chain, q), frames_at(chain, landing)
    first_moment = chain.masses @ [centre_of(chain, frames, body) for body in range(BODIES)]
    momentum = angular_momentum(chain, frames, rates) + np.cross(first_moment, slip)
    per_rate = np.array([angular_momentum(chain, nominal, column.copy()) for column in model.gait.landing_rates.T])
    passive_axes = np.array([joint_axis(frames, 0), joint_axis(frames, 1)])
    return np.linalg.solve(passive_axes @ per_rate.T, passive_axes @ momentum)
