"""The free-floating robot's state, and how it maps to and from the chain's."""

import math
from collections.abc import Sequence
from typing import NamedTuple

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
from biped_env.support.compiled import Array, non_allocating_kernel

RIGHT, LEFT = 0, 1
LEG_JOINTS = 6
HIP_ROLL, HIP_PITCH, KNEE, ANKLE_ROLL, ANKLE_PITCH, ANKLE_YAW = range(LEG_JOINTS)
Axes = tuple[Vector, Vector, Vector]
Quaternion = tuple[float, float, float, float]  # x, y, z, w
Numbers = Sequence[float] | Array


class Posture(NamedTuple):
    """The place and the velocity of the torso, with the angle and the rate of each joint."""

    position: Numbers  # of the torso's centre of mass
    orientation: Numbers  # quaternion (x, y, z, w)
    velocity: Numbers
    spin: Numbers
    angles: Numbers  # of the joints, down the right leg and then the left
    rates: Numbers


def posture_of(chain: Chain, ankle_height: float, q: Array, rates: Array, leg: int, hips: Numbers) -> Posture:
    """Return the free robot's posture for the chain's state, with level feet and its hips over the point `hips`.

    The state is mirrored if `leg` is the left.
    """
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


def moved(posture: Posture, x: float, y: float, turn: float) -> Posture:
    """Return the same posture, turned about the origin and then carried by (x, y)."""

    def turned(vector: Numbers, angle: float = turn) -> Array:
        level = complex(vector[0], vector[1]) * np.exp(1j * angle)
        return np.array([level.real, level.imag, *vector[2:]])

    qx, qy, qz, qw = posture.orientation
    qw, qz = turned((qw, qz), turn / 2)
    return posture._replace(
        position=turned(posture.position) + np.array([x, y, 0]),
        orientation=(*turned((qx, qy), turn / 2), qz, qw),
        velocity=turned(posture.velocity),
        spin=turned(posture.spin),
    )


def _quaternion(yaw: float, pitch: float, roll: float) -> Quaternion:
    (cy, sy), (cp, sp), (cr, sr) = ((math.cos(a / 2), math.sin(a / 2)) for a in (yaw, pitch, roll))
    return (
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
        cr * cp * cy + sr * sp * sy,
    )


@non_allocating_kernel
def axes_of(quaternion: Quaternion) -> Axes:
    x, y, z, w = quaternion
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y + z * w), 2 * (x * z - y * w)),
        (2 * (x * y - z * w), 1 - 2 * (x * x + z * z), 2 * (y * z + x * w)),
        (2 * (x * z + y * w), 2 * (y * z - x * w), 1 - 2 * (x * x + y * y)),
    )


@non_allocating_kernel
def _euler_rates(angles: Vector, spin: Vector) -> Vector:
    cos, sin = math.cos(angles[0]), math.sin(angles[0])
    roll_rate = (cos * spin[0] + sin * spin[1]) / math.cos(angles[1])
    return spin[2] + roll_rate * math.sin(angles[1]), cos * spin[1] - sin * spin[0], roll_rate


@non_allocating_kernel
def shin_attitude(torso: Axes, spin: Vector, leg: Array) -> tuple[Vector, Vector]:
    """Return a shin's yaw, pitch and roll, and their rates. `leg` (6, 2) holds its joints' angles and rates."""
    x = torso[0]
    y, z = turn_axes(torso[1], torso[2], leg[HIP_ROLL, 0])
    spin = add(spin, add(scale(leg[HIP_ROLL, 1], x), scale(leg[HIP_PITCH, 1] + leg[KNEE, 1], y)))
    z, x = turn_axes(z, x, leg[HIP_PITCH, 0] + leg[KNEE, 0])
    angles = euler_angles(x, y, z)
    return angles, _euler_rates(angles, spin)


@non_allocating_kernel
def read_chain(attitude: tuple[Vector, Vector], legs: Array, leg: int, q_out: Array, rates_out: Array) -> None:
    """Write the chain's angles and rates for a robot that stands on `leg`, whose shin has this `attitude`."""
    for order, values in enumerate((q_out, rates_out)):
        for index in range(3):
            values[index] = attitude[order][index]
            values[3 + index] = -legs[leg, KNEE - index, order]
            values[6 + index] = legs[1 - leg, index, order]
        if leg == LEFT:
            for joint in range(JOINTS):
                values[joint] *= MIRROR[joint]
