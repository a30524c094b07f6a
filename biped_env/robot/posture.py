"""The free-floating robot's state, and how it maps to and from the chain's."""

import math
from typing import Any, NamedTuple

import numpy as np

from biped_env.robot.chain import (
    JOINTS,
    MIRROR,
    SWING_FOOT,
    TORSO,
    Chain,
    centre_of,
    frames_at,
    mid_hips,
    motion_of,
    turn_axes,
)
from biped_env.robot.impact import euler_angles
from biped_env.robot.vectors import Vector, add, scale
from biped_env.support.compiled import Array, lean_kernel

RIGHT, LEFT = 0, 1
LEG_JOINTS = 6
HIP_ROLL, HIP_PITCH, KNEE, ANKLE_ROLL, ANKLE_PITCH, ANKLE_YAW = range(LEG_JOINTS)
Axes = tuple[Vector, Vector, Vector]


class Posture(NamedTuple):
    position: Any  # of the torso's centre of mass
    orientation: Any  # quaternion (x, y, z, w)
    velocity: Any
    spin: Any
    angles: Any  # the twelve joints, in the order of `JOINT_NAMES`
    rates: Any


def posture_of(chain: Chain, ankle_height: float, q: Array, rates: Array, leg: int, hips: Any) -> Posture:
    """The chain's state (mirrored, if `leg` is the left) with level feet, and its hips over the point `hips`."""
    frames = frames_at(chain, q)
    position = np.array(centre_of(chain, frames, TORSO)) - [*mid_hips(frames)[:2], -ankle_height]
    velocity, spin = motion_of(chain, frames, rates, TORSO)
    yaw, pitch, roll = euler_angles(*map(tuple, frames[5, :3]))
    swing = euler_angles(*map(tuple, frames[8, :3]))
    swing_rates = _euler_rates(swing, motion_of(chain, frames, rates, SWING_FOOT)[1])
    joints = np.array(
        [
            [*-q[5:0:-1], 0.0, *q[6:], -swing[2], -swing[1], 0.0],
            [*-rates[5::-1], *rates[6:], *(-np.array(swing_rates[::-1]))],
        ]
    )
    side = 1.0 if leg == RIGHT else -1.0
    if leg == LEFT:
        joints = np.roll(joints, LEG_JOINTS, axis=1) * np.tile([-1, 1, 1, -1, 1, -1], 2)
    return Posture(
        position * [1, side, 1] + [hips[0], hips[1], 0],
        _quaternion(side * yaw, pitch, side * roll),
        np.multiply(velocity, [1, side, 1]),
        np.multiply(spin, [side, 1, side]),
        *joints,
    )


def _quaternion(yaw: float, pitch: float, roll: float) -> tuple[float, float, float, float]:
    (cy, sy), (cp, sp), (cr, sr) = ((math.cos(a / 2), math.sin(a / 2)) for a in (yaw, pitch, roll))
    return (
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
        cr * cp * cy + sr * sp * sy,
    )


@lean_kernel
def axes_of(quaternion: tuple[float, float, float, float]) -> Axes:
    x, y, z, w = quaternion
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y + z * w), 2 * (x * z - y * w)),
        (2 * (x * y - z * w), 1 - 2 * (x * x + z * z), 2 * (y * z + x * w)),
        (2 * (x * z + y * w), 2 * (y * z - x * w), 1 - 2 * (x * x + y * y)),
    )


@lean_kernel
def _euler_rates(angles: Vector, spin: Vector) -> Vector:
    cos, sin = math.cos(angles[0]), math.sin(angles[0])
    roll_rate = (cos * spin[0] + sin * spin[1]) / math.cos(angles[1])
    return spin[2] + roll_rate * math.sin(angles[1]), cos * spin[1] - sin * spin[0], roll_rate


@lean_kernel
def shin_attitude(torso: Axes, spin: Vector, leg: Array) -> tuple[Vector, Vector]:
    """A shin's yaw, pitch and roll, and their rates. `leg` (6, 2) holds its joints' angles and rates."""
    x = torso[0]
    y, z = turn_axes(torso[1], torso[2], leg[HIP_ROLL, 0])
    spin = add(spin, add(scale(leg[HIP_ROLL, 1], x), scale(leg[HIP_PITCH, 1] + leg[KNEE, 1], y)))
    z, x = turn_axes(z, x, leg[HIP_PITCH, 0] + leg[KNEE, 0])
    angles = euler_angles(x, y, z)
    return angles, _euler_rates(angles, spin)


@lean_kernel
def read_chain(attitude: tuple[Vector, Vector], legs: Array, leg: int, state: Array) -> None:
    """Fill `state` (2, 9) with q and q̇, standing on `leg`, whose shin has this `attitude`."""
    for order in range(2):
        for index in range(3):
            state[order, index] = attitude[order][index]
            state[order, 3 + index] = -legs[leg, KNEE - index, order]
            state[order, 6 + index] = legs[1 - leg, index, order]
        if leg == LEFT:
            for joint in range(JOINTS):
                state[order, joint] *= MIRROR[joint]
