"""From the outputs' tasks to torques, by a quadratic program, as in Del Prete's task-space inverse dynamics.

The unknowns are the accelerations a, and the wrench w on the stance sole, over the robot's mass. The program meets the
tasks as nearly as it can, by weighted least squares, given that

- the torso has no motor, and the torques are within their motors' limits;
- the stance sole stays still, and w lies in its cone, so that it neither slips, twists nor tips;
- no joint runs into its stop.
"""

from typing import NamedTuple

import numpy as np

from biped_env.control.step.dynamics import FREE, Dynamics
from biped_env.control.step.outputs import AccelerationTask
from biped_env.robot.chain import GRAVITY
from biped_env.robot.humanoid.model import Humanoid
from biped_env.support.compiled import Array
from biped_env.support.errors import import_extra

WRENCH = 6
_LEAST_LOAD = 0.15 * GRAVITY
_STOP_MARGIN = 0.03  # rad
_REGULARISER = 1e-7
_ENDLESS = 1e30
_EQUALITY = 5  # DAQP's code for it


class Limit(NamedTuple):
    """Some inequalities low ≤ rows @ (a, w) ≤ high on the accelerations and the wrench.

    They are views into the program's arrays.
    """

    rows: Array
    low: Array
    high: Array


class TorqueProgram:
    """The quadratic program for the torques.

    It is solved hundreds of times a stride, so its arrays are made once and written over.
    """

    def __init__(self, robot: Humanoid, cone: Array, bandwidth: float) -> None:
        self._solve = import_extra("daqp", "robots").solve
        self._mass = robot.mass
        self._efforts = robot.efforts
        self._bandwidth = bandwidth
        self._stops = np.clip(robot.angle_ranges, -1e3, 1e3).T + np.array([[_STOP_MARGIN], [-_STOP_MARGIN]])
        self._size = size = FREE + len(robot.joints)
        self._forces = np.append(np.zeros(FREE), robot.efforts / robot.mass)
        self._regulariser = _REGULARISER * np.eye(size + WRENCH)

        counts = [size, size, len(robot.sole_freedoms), len(cone), 1]
        self._all = Limit(
            np.zeros((sum(counts), size + WRENCH)), *np.outer([-_ENDLESS, _ENDLESS], np.ones(sum(counts)))
        )
        parts = zip(*(np.split(array, np.cumsum(counts)[:-1]) for array in self._all))
        self._bounds, self._motion, self._stillness, self._in_cone, load = (Limit(*part) for part in parts)
        self._in_cone.high[:] = 0
        self.set_cone(cone)
        load.rows[0, size + 2], load.low[:] = 1, _LEAST_LOAD
        self._kinds = np.zeros(sum(counts), np.int32)
        self._kinds[size : size + FREE] = self._kinds[2 * size : sum(counts[:3])] = _EQUALITY

    def set_cone(self, cone: Array) -> None:
        self._in_cone.rows[:, self._size :] = cone

    def torques(
        self, dynamics: Dynamics, support: Array, stillness: AccelerationTask, outputs: AccelerationTask, moments: Array
    ) -> Array:
        """Return the joints' torques in N m that best meet the outputs within the limits.

        `support` is the stance sole's Jacobian, and `stillness` is the task that keeps that sole in place.
        `moments @ w` should be near zero, for the sole's wrench w. `outputs` and `moments` come already weighted.
        """
        size, bias = self._size, dynamics.bias / self._mass
        self._motion.rows[:, :size] = dynamics.inertia / self._mass
        self._motion.rows[:, size:] = -support.T
        self._motion.low[:] = -self._forces - bias
        self._motion.high[:] = self._forces - bias
        self._stillness.rows[:, :size] = stillness.jacobian
        self._stillness.low[:] = self._stillness.high[:] = stillness.acceleration
        braking = self._bandwidth**2 * (self._stops - dynamics.angles) - 2 * self._bandwidth * dynamics.velocity[FREE:]
        self._bounds.low[FREE:], self._bounds.high[FREE:] = braking

        hessian = self._regulariser.copy()
        hessian[:size, :size] += outputs.jacobian.T @ outputs.jacobian
        hessian[size:, size:] += moments.T @ moments
        gradient = np.zeros(size + WRENCH)
        gradient[:size] = -outputs.acceleration @ outputs.jacobian

        solution = self._solution(hessian, gradient)
        if solution is None:  # a joint may have to meet its stop
            self._bounds.low[:], self._bounds.high[:] = -_ENDLESS, _ENDLESS
            solution = self._solution(hessian, gradient)
        if solution is None:  # the foot must slip or tip, so the legs just hold themselves up
            solution = np.zeros(size + WRENCH)
        torques = self._mass * (self._motion.rows @ solution + bias)[FREE:]
        return np.minimum(np.maximum(torques, -self._efforts), self._efforts)

    def _solution(self, hessian: Array, gradient: Array) -> Array | None:
        """Solve the quadratic program, or return None if it has no solution.

        DAQP takes limits that have no rows as bounds on the first unknowns.
        """
        rows, low, high = self._all
        solution, _, status, _ = self._solve(hessian, gradient, rows[self._size :], high, low, self._kinds)
        return solution if status > 0 else None
