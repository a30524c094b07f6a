"""The stride map on the zero dynamics: the paper's exact reduced actions.

On the constraint surface the angular momentum about the stance ankle, in axes that turn with the yaw, is
L = A(θ) q̇1 + B(θ) θ̇. Yaw and pitch are passive, so L_z is constant through a step and

    dL_y/dt = m g x_com − q̇1 L_x.

Integrating this in θ needs no event detection, and no accelerations.
"""

import math
from typing import NamedTuple

import numpy as np

from biped_env.control.constraints import OUTPUTS, Correction, Gait, constrain, correction_for, evaluate_targets
from biped_env.control.stride import PHASE_RATE, STRIDE_SIZE, TURN, YAW_RATE, resample_path, stand_still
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
    place,
)
from biped_env.robot.dynamics import angular_momentum
from biped_env.robot.vectors import Vector, add, row, scale, set_row
from biped_env.support.compiled import Array, kernel, lean_kernel

INTERVALS = 30  # Runge-Kutta steps; a multiple of ten, so that h_c and h_s end on a node
STALL_RATE = 0.15  # rad/s: below this θ̇ the robot does not get over its stance foot

# Columns of a step's history, which has one row for each node.
TIME, YAW, NODE_YAW_RATE, NODE_PHASE_RATE = range(4)
# Rows of the geometry at one phase.
_PER_YAW, _PER_PHASE, _WEIGHT_MOMENT, _HIPS, _FOOT = range(5)


class ReducedModel(NamedTuple):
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
    """An impact at zero yaw from this gait state, and the single support after it."""
    rates = np.empty(JOINTS)
    for joint in range(JOINTS):
        rates[joint] = gait.landing_rates[joint, 0] * yaw_rate + gait.landing_rates[joint, 1] * phase_rate
    correction = correction_for(gait, steering, gait.landing, rates)
    geometry, history = _geometry(chain, gait, steering, correction), np.zeros((INTERVALS + 1, 4))
    spacing = (gait.end - gait.start) / INTERVALS
    completed = _integrate(geometry, spacing, gait.landing[0], rates[0], rates[1] + rates[3] / 2, history)
    return Step(completed, history, geometry, correction)


@kernel
def _geometry(chain: Chain, gait: Gait, steering: Array, correction: Correction) -> Array:
    geometry, frames = np.empty((2 * INTERVALS + 1, 5, 3)), np.empty((JOINTS, 4, 3))
    targets, q, slopes, yawing = np.empty((OUTPUTS, 3)), np.zeros(JOINTS), np.zeros(JOINTS), np.zeros(JOINTS)
    yawing[0] = 1.0
    for index in range(len(geometry)):
        theta = gait.start + (gait.end - gait.start) * index / (2 * INTERVALS)
        evaluate_targets(gait, steering, correction, theta, targets)
        constrain(theta, targets, q, slopes)
        place(chain, q, frames)
        moment = 0.0
        for body in range(BODIES):
            moment += GRAVITY * chain.masses[body] * centre_of(chain, frames, body)[0]
        for which, vector in enumerate(
            (
                angular_momentum(chain, frames, yawing),
                angular_momentum(chain, frames, slopes),
                (0.0, moment, 0.0),
                mid_hips(frames),
                centre_of(chain, frames, SWING_FOOT),
            )
        ):
            set_row(geometry[index], which, vector)
    return geometry


@lean_kernel
def _free_rates(at: Array, pitch_momentum: float, yaw_momentum: float) -> tuple[float, float]:
    """q̇1 and θ̇, from L_y and L_z."""
    a, b = row(at, _PER_YAW), row(at, _PER_PHASE)
    determinant = a[2] * b[1] - a[1] * b[2]
    return (
        (yaw_momentum * b[1] - pitch_momentum * b[2]) / determinant,
        (pitch_momentum * a[2] - yaw_momentum * a[1]) / determinant,
    )


@lean_kernel
def _slope(at: Array, state: Vector, yaw_momentum: float) -> Vector:
    """The derivative in θ of (t, q1, L_y); NaN in a stall."""
    yaw_rate, phase_rate = _free_rates(at, state[2], yaw_momentum)
    roll_momentum = at[_PER_YAW, 0] * yaw_rate + at[_PER_PHASE, 0] * phase_rate
    pace = 1 / phase_rate if phase_rate > STALL_RATE else math.nan
    return pace, pace * yaw_rate, pace * (at[_WEIGHT_MOMENT, 1] - yaw_rate * roll_momentum)


@lean_kernel
def _integrate(geometry: Array, spacing: float, yaw: float, yaw_rate: float, phase_rate: float, history: Array) -> bool:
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
        history[node, TIME], history[node, YAW] = state[0], state[1]
        history[node, NODE_YAW_RATE], history[node, NODE_PHASE_RATE] = yaw_rate, phase_rate
    return True


@kernel
def reduced_stride(model: ReducedModel, primitive: int, yaw_rate: float, phase_rate: float, stride: Array) -> bool:
    """Fill `stride` with a left step and a right step from this gait state. False if the robot stalls."""
    track = np.empty((2 * (INTERVALS + 1), 3))
    time, yaw, foot_x, foot_y, z = 0.0, 0.0, 0.0, 0.0, (yaw_rate, phase_rate)
    for leg in range(2):
        step = reduced_step(model.chain, model.gait, model.steering[primitive, leg], z[0], z[1])
        if not step.completed:
            stand_still(stride, yaw_rate, phase_rate)
            return False
        side = 2.0 * leg - 1  # the left step is computed in the mirror
        for node in range(INTERVALS + 1):
            x, y = _on_ground(step.geometry[2 * node, _HIPS], side, yaw + side * step.history[node, YAW])
            set_row(track, leg * (INTERVALS + 1) + node, (time + step.history[node, TIME], foot_x + x, foot_y + y))
        end = step.history[INTERVALS]
        time, yaw, z = time + end[TIME], yaw + side * end[YAW], (end[NODE_YAW_RATE], end[NODE_PHASE_RATE])
        foot_x, foot_y = _on_ground(step.geometry[2 * INTERVALS, _FOOT], side, yaw)
    resample_path(track, model.heading_offset, stride)
    stride[YAW_RATE], stride[PHASE_RATE], stride[TURN] = z[0], z[1], yaw
    return True


def exact_strides(model: ReducedModel, primitive: int, states: Array) -> Array:
    """The stride from each gait state, as rows; NaN where the robot stalls."""
    strides = np.empty((len(states), STRIDE_SIZE))
    for state, stride in zip(states, strides):
        if not reduced_stride(model, primitive, state[0], state[1], stride):
            stride[:] = np.nan
    return strides


@lean_kernel
def _on_ground(point: Array, side: float, yaw: float) -> tuple[float, float]:
    cos, sin = math.cos(yaw), math.sin(yaw)
    return cos * point[0] - sin * side * point[1], sin * point[0] + cos * side * point[1]


@kernel
def state_at_node(gait: Gait, steering: Array, step: Step, node: int) -> tuple[Array, Array, Array]:
    """The nine angles, their rates, and the targets (7, 3) at one node of a step."""
    targets, q, rates = np.empty((OUTPUTS, 3)), np.zeros(JOINTS), np.zeros(JOINTS)
    theta = gait.start + (gait.end - gait.start) * node / INTERVALS
    evaluate_targets(gait, steering, step.correction, theta, targets)
    constrain(theta, targets, q, rates)
    for joint in range(JOINTS):
        rates[joint] *= step.history[node, NODE_PHASE_RATE]
    q[0], rates[0] = step.history[node, YAW], step.history[node, NODE_YAW_RATE]
    return q, rates, targets


def gait_state_of(model: ReducedModel, q: Array, rates: Array, slip: Array) -> Array:
    """The gait state z that best stands for a measured state just after an impact.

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
