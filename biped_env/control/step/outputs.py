"""The virtual constraints. Each output y is driven by ÿ = ÿ* + k² (y* − y) + 2 k (ẏ* − ẏ), for a bandwidth k."""

import math
from typing import NamedTuple

import numpy as np

from biped_env.control.step.dynamics import FREE, Dynamics, Foot
from biped_env.support.compiled import Array


class AccelerationTask(NamedTuple):
    """What an output asks of the accelerations a: `jacobian @ a = acceleration`."""

    jacobian: Array
    acceleration: Array


def level_facing(yaw: float) -> Array:
    cos, sin = math.cos(yaw), math.sin(yaw)
    return np.array([[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]])


def yaw_of(rotation: Array) -> float:
    return math.atan2(rotation[1, 0], rotation[0, 0])


class SwingFoot(NamedTuple):
    """The output that keeps the swing sole level and on its path.

    `velocity` and `acceleration` are (6,): x, y, z, roll, pitch and yaw.
    """

    position: Array
    yaw: float
    velocity: Array
    acceleration: Array

    def task(self, dynamics: Dynamics, foot: Foot, bandwidth: float) -> AccelerationTask:
        turn = dynamics.rotation_vector(level_facing(self.yaw) @ foot.rotation.T)
        error = np.concatenate([self.position - foot.position, turn])
        feedback = bandwidth**2 * error + 2 * bandwidth * (self.velocity - foot.velocity)
        return AccelerationTask(foot.jacobian, self.acceleration + feedback - foot.drift)


class UprightTorso(NamedTuple):
    """The output that keeps the torso upright, and turns it evenly."""

    yaw: float
    yaw_rate: float

    def task(self, dynamics: Dynamics, bandwidth: float) -> AccelerationTask:
        """Return what keeping the torso upright asks of the accelerations, in the torso's own axes."""
        error = dynamics.rotation_vector(dynamics.rotation.T @ level_facing(self.yaw))
        rate_error = self.yaw_rate * dynamics.rotation[2] - dynamics.velocity[3:FREE]
        return AccelerationTask(dynamics.spin_jacobian, bandwidth**2 * error + 2 * bandwidth * rate_error)


class EvenHeight(NamedTuple):
    """The output that keeps the centre of mass at one height, as the pendulum's is."""

    height: float

    def task(self, dynamics: Dynamics, bandwidth: float) -> AccelerationTask:
        feedback = bandwidth**2 * (self.height - dynamics.centre[2]) - 2 * bandwidth * dynamics.centre_velocity[2]
        return AccelerationTask(dynamics.centre_jacobian[2:], feedback - dynamics.centre_drift[2:])
