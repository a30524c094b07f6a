"""The robot in right single support: a serial chain of nine joints from the stance ankle.

    q1 yaw, q2 pitch, q3 roll (stance ankle)    q4 stance knee    q5 pitch, q6 roll (stance hip)
    q7 roll, q8 pitch (swing hip)               q9 swing knee

Axes are x forward, y left, z up. Left support is the mirror image, `MIRROR * q`, so one model serves both.
"""

import math
from typing import NamedTuple

import numpy as np

from biped_env.robot.vectors import ZERO, Vector, add, cross, from_frame, row, scale, set_row, sub
from biped_env.support.compiled import Array, kernel, non_allocating_kernel

GRAVITY = 9.81
JOINTS = 9
AXES = (2, 1, 0, 1, 1, 0, 0, 1, 1)
MIRROR = np.array([-1.0, 1, -1, 1, 1, -1, -1, 1, 1])

# The joint that carries each body: shin, thigh, hip, torso, hip, thigh, shin, and the swing foot.
CARRIERS = (2, 3, 4, 5, 6, 7, 8, 8)
BODIES = 8
TORSO, SWING_FOOT = 3, 7
ORIGIN = 3  # a frame's rows are its x, y and z axes, then its origin


class Chain(NamedTuple):
    """The joints and bodies of the paper's robot in right support, as kernels read them."""

    offsets: Array  # (9, 3) each joint's origin in the frame of the one before, m
    masses: Array  # (8,) kg
    centres: Array  # (8, 3) centres of mass in the carrier's frame, m
    inertias: Array  # (8, 3, 3) about the centres of mass, kg m²


@non_allocating_kernel
def place(chain: Chain, q: Array, frames_out: Array) -> None:
    """Write the links' frames (9, 4, 3) by forward kinematics, with the stance ankle at the origin."""
    x, y, z = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    origin = ZERO
    for joint in range(JOINTS):
        offset = row(chain.offsets, joint)
        origin = add(add(origin, scale(offset[0], x)), add(scale(offset[1], y), scale(offset[2], z)))
        if AXES[joint] == 0:
            y, z = turn_axes(y, z, q[joint])
        elif AXES[joint] == 1:
            z, x = turn_axes(z, x, q[joint])
        else:
            x, y = turn_axes(x, y, q[joint])
        for index, vector in enumerate((x, y, z, origin)):
            set_row(frames_out[joint], index, vector)


@non_allocating_kernel
def turn_axes(u: Vector, v: Vector, angle: float) -> tuple[Vector, Vector]:
    cos, sin = math.cos(angle), math.sin(angle)
    return add(scale(cos, u), scale(sin, v)), sub(scale(cos, v), scale(sin, u))


@kernel
def frames_at(chain: Chain, q: Array) -> Array:
    frames = np.empty((JOINTS, 4, 3))
    place(chain, q, frames)
    return frames


@non_allocating_kernel
def joint_axis(frames: Array, joint: int) -> Vector:
    return row(frames[joint], AXES[joint])


@non_allocating_kernel
def joint_origin(frames: Array, joint: int) -> Vector:
    return frames[joint, ORIGIN, 0], frames[joint, ORIGIN, 1], frames[joint, ORIGIN, 2]


@non_allocating_kernel
def centre_of(chain: Chain, frames: Array, body: int) -> Vector:
    joint = CARRIERS[body]
    return add(joint_origin(frames, joint), from_frame(frames[joint], row(chain.centres, body)))


@non_allocating_kernel
def mid_hips(frames: Array) -> Vector:
    return scale(0.5, add(joint_origin(frames, 5), joint_origin(frames, 6)))


@non_allocating_kernel
def motion_of(chain: Chain, frames: Array, rates: Array, body: int) -> tuple[Vector, Vector]:
    """Return the velocity of a body's centre of mass, and its angular velocity."""
    centre = centre_of(chain, frames, body)
    velocity = spin = ZERO
    for joint in range(CARRIERS[body] + 1):
        turning = scale(rates[joint], joint_axis(frames, joint))
        velocity = add(velocity, cross(turning, sub(centre, joint_origin(frames, joint))))
        spin = add(spin, turning)
    return velocity, spin


@non_allocating_kernel
def phase(q: Array) -> float:
    """Return the phase θ: the lean in radians of the line from stance ankle to hip.

    Being linear, it also maps q̇ to θ̇.
    """
    return q[1] + q[3] / 2
