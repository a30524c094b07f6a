"""Inverse kinematics: the posture with the centre of mass and both soles in given places."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from biped_env.robot.humanoid.model import Humanoid
from biped_env.robot.links import Placement, placed_at, rotation_about
from biped_env.robot.walking_robot import frames_of
from biped_env.support.compiled import Array

_DAMPING = 1e-3
_LONGEST_MOVE = 0.3  # rad in one iteration
_CLOSE_ENOUGH = 2e-4  # of the leg's length


class Stance(NamedTuple):
    torso: Placement
    angles: Array
    miss: float  # how far it is from what was asked, as a share of the leg's length


def stance_for(robot: Humanoid, centre: Array, yaw: float, soles: Sequence[Placement], guess: Stance) -> Stance:
    """Find the stance that has the centre of mass and both soles in these places.

    The torso is upright, and the joints are within their limits. It uses damped least squares (Wampler, 1986).
    """
    torso = Placement(guess.torso.position, rotation_about((0, 0, 1), yaw))
    angles = guess.angles.copy()
    for _ in range(40):
        frames = frames_of(robot, angles, torso)
        shift = centre - robot.centre_of_mass(frames)
        torso = placed_at(shift).then(torso)
        misses = [np.abs(shift).max() / robot.leg_length]
        for leg, wanted in enumerate(soles):
            jacobian, error = _leg_error(robot, frames, leg, placed_at(-shift).then(wanted))
            move = np.linalg.solve(jacobian.T @ jacobian + _DAMPING * np.eye(robot.leg_joints), jacobian.T @ error)
            angles[robot.joints_of(leg)] += move * min(_LONGEST_MOVE / (np.abs(move).max() + 1e-12), 1)
            misses.append(np.abs(error).max())
        angles = np.clip(angles, *robot.angle_ranges.T)
        if max(misses) < _CLOSE_ENOUGH:
            break
    return Stance(torso, angles, float(max(misses)))


def _leg_error(robot: Humanoid, frames: list[Placement], leg: int, wanted: Placement) -> tuple[Array, Array]:
    """Return the sole's Jacobian and its error, in leg lengths and radians, in the axes of the place that is wanted."""
    sole, joints = robot.sole_at(frames, leg), robot.joints_of(leg)
    pairs = list(zip(frames[1:][joints], list(robot.joints.values())[joints]))
    axes = np.array([frame.rotation @ joint.axis for frame, joint in pairs]) @ wanted.rotation
    levers = np.array([sole.position - frame.position for frame, _ in pairs]) @ wanted.rotation
    jacobian = np.hstack([np.cross(axes, levers) / robot.leg_length, axes]).T
    place = wanted.inverse().then(sole)
    twist = place.rotation.T - place.rotation
    error = np.append(-place.position / robot.leg_length, twist[[2, 0, 1], [1, 2, 0]] / 2)
    return jacobian[robot.sole_freedoms], error[robot.sole_freedoms]


def knees_bent(robot: Humanoid) -> Stance:
    """Return a stance with the knees bent the right way: forwards, unless their limits leave more room backwards."""
    angles = np.zeros(len(robot.joints))
    frames = frames_of(robot, angles)
    for leg in range(2):
        indices = range(len(angles))[robot.joints_of(leg)]
        joints = list(robot.joints.values())
        hip, knee, ankle = sorted(sorted(indices, key=lambda index: -abs(joints[index].axis[1]))[:3])
        signs = np.sign([joints[index].axis[1] for index in (hip, knee, ankle)])
        thigh, shin = (frames[b + 1].position - frames[a + 1].position for a, b in ((hip, knee), (knee, ankle)))
        bend = np.arctan2(np.cross(thigh, shin)[1], thigh @ shin)  # that the knee has at zero
        backwards, forwards = np.sort(bend + signs[1] * robot.angle_ranges[knee])
        wanted = 0.6 if forwards >= min(-backwards, 1.5) else -0.6
        angles[[hip, knee, ankle]] = signs * (wanted - bend) * np.array([-0.5, 1, -0.5])
    return Stance(frames[0], np.clip(angles, *robot.angle_ranges.T), np.inf)
