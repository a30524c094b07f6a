"""The primitives, the fast model and the state mask of a `step` library."""

from functools import cached_property

import numpy as np

from biped_env.control.motion import Motion
from biped_env.control.step.model import pendulum_motion
from biped_env.control.step.pendulum import Command, Pendulum
from biped_env.gaits.parts import FastModel, Primitives, StateMask
from biped_env.gaits.polynomials import PolyModel
from biped_env.gaits.step.fitting import pendulum_fit, polynomials_of
from biped_env.gaits.step.mask import box_coordinates, mask_table_of
from biped_env.gaits.step.records import Fit, SwitchMask
from biped_env.robot.humanoid.model import Humanoid
from biped_env.support.compiled import Array

_SAME_SPEED = 0.25  # a gait whose speed is within this share of the straight gait's counts as being as fast


def primitives_of(commands: Array, fixed_points: Array) -> Primitives:
    """Name the primitives that hold these velocities (primitives, 3). The first of them steps in place.

    The straight gait has the middle one of the forward speeds. While a design tunes the gait there is none yet, and
    stepping in place stands in for it.
    """
    forward, left, turn = commands.T
    ahead = sorted(np.flatnonzero((forward > 0) & (left == 0) & (turn == 0)).tolist(), key=forward.item) or [0]
    straight = ahead[len(ahead) // 2]
    is_as_fast = np.abs(forward - forward[straight]) < _SAME_SPEED * forward[straight]
    return Primitives(
        labels=tuple(Command(*command).label for command in commands.tolist()),
        fixed_points=fixed_points,
        first=0,
        straight=straight,
        leftmost=int(np.where(is_as_fast, turn, -np.inf).argmax()),
        rightmost=int(np.where(is_as_fast, -turn, -np.inf).argmax()),
        can_stop=True,
    )


class StepModel(FastModel):
    """The pendulum, and the affine maps that are fitted to PyBullet. With no `fit`, `poly` is the pendulum too."""

    def __init__(
        self, robot: Humanoid, pendulum: Pendulum, commands: Array, fixed_points: Array, fit: Fit | None
    ) -> None:
        self._robot = robot
        self._pendulum = pendulum
        self._commands = commands
        self._fixed_points = fixed_points
        self._fit = fit

    @cached_property
    def fitted(self) -> PolyModel:
        return polynomials_of(self._fit, self._pendulum, self._fixed_points) if self._fit else self.reduced

    @cached_property
    def reduced(self) -> PolyModel:
        """The pendulum is linear, so these affine maps are its exact closed form."""
        return polynomials_of(pendulum_fit(self._pendulum, self._commands), self._pendulum, self._fixed_points)

    def motion(
        self, last: int, gait_state: Array, primitive: int, end_state: Array, with_joints: bool = True
    ) -> Motion:
        before, now = (Command(*command) for command in self._commands[[last, primitive]])
        return pendulum_motion(self._robot, self._pendulum, before, gait_state, now, with_joints)


class StepMask(StateMask):
    """The mask from a survey of switches in PyBullet. `gaits/step/mask.py` says how its table is built."""

    def __init__(self, pendulum: Pendulum, switches: SwitchMask, commands: Array) -> None:
        super().__init__(mask_table_of(pendulum, switches, commands), is_required=True)
        self._into_box_coordinates = box_coordinates(pendulum)
        self._switches = switches

    def is_in_safe_set(self, last: int, gait_state: Array) -> bool:
        point = gait_state @ self._into_box_coordinates
        return bool(np.all((self._switches.settled_low[last] <= point) & (point <= self._switches.settled_high[last])))

    def constraint_use(self, last: int, gait_state: Array, primitive: int) -> float:
        return self._switches.strains[last][primitive]
