"""Rigid-body dynamics of the chain: D(q) q̈ + C(q, q̇) q̇ + G(q) = τ."""

import numpy as np

from biped_env.robot.chain import BODIES, CARRIERS, JOINTS, Chain, centre_of, joint_axis, joint_origin
from biped_env.robot.vectors import ZERO, Vector, add, cross, dot, from_frame, scale, sub, to_frame
from biped_env.support.compiled import Array, kernel, non_allocating_kernel


@non_allocating_kernel
def spin_momentum(chain: Chain, frames: Array, body: int, spin: Vector) -> Vector:
    """Return a body's angular momentum about its own centre, which is its inertia times `spin`, in world axes."""
    frame = frames[CARRIERS[body]]
    return from_frame(frame, to_frame(chain.inertias[body], to_frame(frame, spin)))


@non_allocating_kernel
def inverse_dynamics(
    chain: Chain, frames: Array, rates: Array, accelerations: Array, gravity: float, torques_out: Array
) -> Vector:
    """Write the torques (9,) by recursive Newton-Euler, and return the ground's force on the stance ankle."""
    spin = spin_rate = origin = ZERO
    origin_acceleration = (0.0, 0.0, gravity)
    force = moment = ZERO
    body = 0
    for joint in range(JOINTS):
        axis = joint_axis(frames, joint)
        arm = sub(joint_origin(frames, joint), origin)
        origin = joint_origin(frames, joint)
        origin_acceleration = _carried(origin_acceleration, spin, spin_rate, arm)
        spin_rate = add(spin_rate, add(scale(accelerations[joint], axis), scale(rates[joint], cross(spin, axis))))
        spin = add(spin, scale(rates[joint], axis))
        # A joint bears the whole robot's wrench, added below, less that of the bodies before it.
        torques_out[joint] = -dot(axis, sub(moment, cross(origin, force)))
        while body < BODIES and CARRIERS[body] == joint:
            centre = centre_of(chain, frames, body)
            push = scale(chain.masses[body], _carried(origin_acceleration, spin, spin_rate, sub(centre, origin)))
            gyroscopic = cross(spin, spin_momentum(chain, frames, body, spin))
            twist = add(spin_momentum(chain, frames, body, spin_rate), gyroscopic)
            force = add(force, push)
            moment = add(moment, add(cross(centre, push), twist))
            body += 1
    for joint in range(JOINTS):
        torques_out[joint] += dot(joint_axis(frames, joint), sub(moment, cross(joint_origin(frames, joint), force)))
    return force


@non_allocating_kernel
def _carried(acceleration: Vector, spin: Vector, spin_rate: Vector, arm: Vector) -> Vector:
    return add(acceleration, add(cross(spin_rate, arm), cross(spin, cross(spin, arm))))


@kernel
def mass_matrix(chain: Chain, frames: Array) -> Array:
    """Return the mass matrix D(q), (9, 9), by Walker and Orin's unit-vector method."""
    matrix = np.empty((JOINTS, JOINTS))
    rest = np.zeros(JOINTS)
    unit = np.zeros(JOINTS)
    for joint in range(JOINTS):
        unit[joint] = 1.0
        inverse_dynamics(chain, frames, rest, unit, 0.0, matrix[joint])
        unit[joint] = 0.0
    return matrix


@non_allocating_kernel
def angular_momentum(chain: Chain, frames: Array, rates: Array) -> Vector:
    """Return the whole robot's angular momentum about the stance ankle."""
    spin = drift = total = ZERO
    body = 0
    for joint in range(JOINTS):
        turning = scale(rates[joint], joint_axis(frames, joint))
        spin = add(spin, turning)
        drift = add(drift, cross(joint_origin(frames, joint), turning))
        while body < BODIES and CARRIERS[body] == joint:
            if chain.masses[body] > 0:
                centre = centre_of(chain, frames, body)
                linear = scale(chain.masses[body], add(drift, cross(spin, centre)))
                total = add(total, add(cross(centre, linear), spin_momentum(chain, frames, body, spin)))
            body += 1
    return total


@non_allocating_kernel
def solve_in_place(matrix: Array, vector: Array) -> None:
    """Solve a positive definite system by Gauss-Jordan, leaving the answer in `vector`.

    np.linalg.solve would add seconds of compiling.
    """
    for pivot in range(len(vector)):
        for other in range(len(vector)):
            if other != pivot:
                factor = matrix[other, pivot] / matrix[pivot, pivot]
                vector[other] -= factor * vector[pivot]
                for column in range(len(vector)):
                    matrix[other, column] -= factor * matrix[pivot, column]
    for pivot in range(len(vector)):
        vector[pivot] /= matrix[pivot, pivot]
