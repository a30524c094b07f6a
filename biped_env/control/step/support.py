"""The stance foot through one step. Its axes are level, and face as it did when it landed."""

import cmath
import math
from itertools import product

import numpy as np

from biped_env.control.step.dynamics import Foot
from biped_env.control.step.outputs import AccelerationTask, level_facing, yaw_of
from biped_env.robot.humanoid.model import Humanoid
from biped_env.support.compiled import Array

_SOLE_USED = 0.95
_WARY = 0.7  # that cone takes friction as a pyramid, which promises more against twisting than a slick floor gives
_ON_EDGE = 0.01  # rad of roll, beyond which a sole that cannot be levelled bears on one edge alone


def wrench_cone(half_length: float, half_width: float, friction: float, grip: float = 1.0) -> Array:
    """Return the matrix C for which C w ≤ 0 holds the wrenches w that a rectangular sole can bear.

    It follows Caron, Pham and Nakamura, ICRA 2015.

    w is the force and the moment. Against twisting, only the share `grip` of the friction is counted on.
    """
    x, y, mu = half_length, half_width, friction
    rows: list[tuple[float, ...]] = []
    for sign in (1, -1):
        rows += [(sign, 0, -mu, 0, 0, 0), (0, sign, -mu, 0, 0, 0)]  # it does not slip,
        rows += [(0, 0, -y, sign, 0, 0), (0, 0, -x, 0, sign, 0)]  # nor tip,
    mu *= grip
    for a, b, twist in product((1, -1), repeat=3):  # nor twist
        rows.append((a * y, b * x, -mu * (x + y), twist * a * mu, twist * b * mu, twist))
    return np.array(rows, float)


def bearing_edge(robot: Humanoid, leg: int, foot: Foot) -> float:
    """Return how many metres left of its middle a sole bears.

    With no roll at the ankle, it stands on its lower edge.
    """
    if robot.leg_joints == 6:
        return 0.0
    return robot.soles[leg].width / 2 * min(max(-foot.rotation[2, 1] / _ON_EDGE, -1.0), 1.0)


def pivot_of(robot: Humanoid, leg: int, foot: Foot) -> Array:
    """Return the point (3,) of the stance sole about which the pendulum swings."""
    edge = bearing_edge(robot, leg, foot)
    return foot.position + edge * foot.rotation[:, 1] if edge else foot.position


class Support:
    def __init__(self, robot: Humanoid, leg: int, foot: Foot, friction: float) -> None:
        sole, yaw = robot.soles[leg], yaw_of(foot.rotation)
        self.facing = cmath.exp(1j * yaw)
        self.half_sole = complex(sole.length, sole.width if robot.leg_joints == 6 else 1e-4) / 2
        used = _SOLE_USED * self.half_sole
        self.cone = wrench_cone(used.real, used.imag, friction)
        self.wary_cone = wrench_cone(used.real, used.imag, friction, _WARY)
        self.into_axes = np.kron(np.eye(2), level_facing(yaw).T)  # for a linear and an angular part together
        self._freedoms = robot.sole_freedoms

    def jacobian(self, foot: Foot, pivot: Array) -> Array:
        """Return the Jacobian of the stance sole's pivot, in the support's level axes."""
        if pivot is foot.position:
            return self.into_axes @ foot.jacobian
        x, y, z = (pivot - foot.position).tolist()
        linear = foot.jacobian[:3] + np.array([[0, z, -y], [-z, 0, x], [y, -x, 0]]) @ foot.jacobian[3:]
        return self.into_axes @ np.vstack([linear, foot.jacobian[3:]])

    def stillness(self, foot: Foot, jacobian: Array, velocity: Array, bandwidth: float) -> AccelerationTask:
        """Return the task that keeps the stance sole flat and where it landed.

        Should it begin to slip or tip, this brings it back.
        """
        rotation = self.into_axes[:3, :3] @ foot.rotation
        error = np.array([0, 0, 0, rotation[1, 2], -rotation[0, 2], -math.atan2(rotation[1, 0], rotation[0, 0])])
        acceleration = bandwidth**2 * error - 2 * bandwidth * (jacobian @ velocity) - self.into_axes @ foot.drift
        if len(self._freedoms) == 6:
            return AccelerationTask(jacobian, acceleration)
        return AccelerationTask(jacobian[self._freedoms], acceleration[self._freedoms])
