"""The `step` controller, stride by stride."""

import cmath
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from biped_env.backends.conditions import PUSH_DURATION
from biped_env.backends.controllers.interface import FALLEN, LANDED, Engine, Pose, Twist
from biped_env.backends.walker import Walked
from biped_env.control.motion import Motion, make_samples
from biped_env.control.step.controller import ControllerState, StepController, first_controller_state
from biped_env.control.step.dynamics import Foot
from biped_env.control.step.outputs import yaw_of
from biped_env.control.step.pendulum import STATE_SIZE, Command, other
from biped_env.control.stride import STRIDE_SIZE, TURN, end_state, resample_path, wrap_angle
from biped_env.gaits.models import WALKED
from biped_env.gaits.step.library import StepLibrary
from biped_env.robot.links import Placement
from biped_env.robot.posture import LEFT, RIGHT, Posture
from biped_env.support.compiled import Array
from biped_env.support.pickling import without_cached_properties


class _BetweenStrides(NamedTuple):
    controller: ControllerState
    gait_state: tuple[float, ...]
    over_limits: tuple[str, ...]


class StepWalking:
    """A `Controller` that walks a humanoid by the method `step`. It always steps to keep its balance."""

    def __init__(self, library: StepLibrary) -> None:
        self.library = library
        self.over_limits: tuple[str, ...] = ()
        self.stances: list[tuple[Foot, Foot]] = []  # each stance foot of the last stride, as its step began and ended
        self.soles: list[list[Placement]] = []  # the right sole and the left one, at each tick of the last stride
        self._joint_states: list[tuple[Any, Any]] = []  # the angles and their rates, likewise
        self._rows: list[tuple[Any, ...]] = []  # the last stride's `Sample`s
        self._start_heading = 0.0
        self._gait_state: tuple[float, ...] = ()
        self._clock = np.zeros(1)
        self._torques = np.zeros(len(library.robot.joints))
        _ = self._controller  # so that a missing extra is named at once

    def __getstate__(self) -> dict[str, Any]:
        return without_cached_properties(self)

    @property
    def push_window(self) -> float:
        return max(2 * self.library.pendulum.step_time - PUSH_DURATION, 0.0)

    @property
    def motion(self) -> Motion:
        samples = make_samples(len(self._rows), len(self._torques))
        for name, column in zip(samples.dtype.names or (), zip(*self._rows)):
            samples[name] = column
        return Motion(samples=samples, heading=self._start_heading)

    def take_stride(self, engine: Engine, primitive: int) -> Walked:
        return self.follow(engine, self.library.requests[primitive])

    def follow(self, engine: Engine, command: Command) -> Walked:
        """Take a stride under any velocity command, and not only a primitive's, as a design needs to."""
        controller = self._controller
        controller.dynamics.update(engine.posture())
        self._start_heading = yaw_of(controller.dynamics.rotation)
        self._rows, self._joint_states, self.stances, self.soles, self._clock[0] = [], [], [], [], 0.0
        for leg in (LEFT, RIGHT):
            landed = controller.dynamics.feet[leg]
            controller.begin_step(leg, command)
            swing_ankle = self.library.robot.joints_of(other(leg)).stop - 1
            result = engine.run_ticks(partial(self._tick, engine, swing_ankle), self._torques, self._clock)
            if result != WALKED:
                break
            self.stances.append((landed, controller.dynamics.feet[leg]))
            controller.end_step()
        posture = engine.posture()
        controller.dynamics.update(posture)
        self._note(posture, np.zeros_like(self._torques))
        self.over_limits = self.library.robot.joints_over_limits(*np.swapaxes(np.array(self._joint_states), 0, 1))
        return Walked(stride=self._measure_stride(result), result=result)

    def _tick(
        self,
        engine: Engine,
        swing_ankle: int,
        angles: Sequence[float],
        rates: Sequence[float],
        pose: Pose,
        twist: Twist,
    ) -> float:
        controller, posture = self._controller, Posture(*pose, *twist, angles, rates)
        controller.dynamics.update(posture)
        if controller.has_fallen:
            return FALLEN
        if controller.may_land and engine.is_loaded(swing_ankle):
            return LANDED
        self._torques[:] = torques = controller.torques()
        self._note(posture, torques)
        self._clock[0] += controller.tick
        return controller.tick

    def _note(self, posture: Posture, torques: Array) -> None:
        """Log this tick as one row, in the order of the fields of `Sample`."""
        dynamics, leg = self._controller.dynamics, self._controller.leg
        places = *dynamics.centre.tolist()[:2], *dynamics.feet[other(leg)].position.tolist()[:2]
        self.soles.append([Placement(foot.position, foot.rotation) for foot in dynamics.feet])
        self._joint_states.append((posture.angles, posture.rates))
        pose = posture.position, posture.orientation, posture.angles
        self._rows.append(
            (self._clock.item(), leg, *places, *pose, posture.velocity, dynamics.momentum.tolist(), torques)
        )

    def _measure_stride(self, result: int) -> Array:
        stride = np.zeros(STRIDE_SIZE)
        if len(self._rows) > 1:
            times, xs, ys = np.array([(time, x, y) for time, _, x, y, *_ in self._rows]).T.copy()
            resample_path(times, xs, ys, self._start_heading, stride)
        if result == WALKED:
            heading = yaw_of(self._controller.dynamics.rotation)
            stride[TURN] = wrap_angle(heading - self._start_heading)
            self._gait_state = self._controller.state_about(LEFT).turned(cmath.exp(-1j * heading)).as_gait_state()
        end_state(stride, STATE_SIZE)[:] = self._gait_state
        return stride

    def start(self) -> tuple[Posture, _BetweenStrides]:
        gait_state = tuple(self.library.fixed_points[self.library.primitives.first])
        return self._first_posture, _BetweenStrides(first_controller_state(self.library.pendulum), gait_state, ())

    def get_state(self) -> _BetweenStrides:
        return _BetweenStrides(self._controller.state, tuple(map(float, self._gait_state)), self.over_limits)

    def set_state(self, state: _BetweenStrides, turn: float) -> None:
        heading, aim = state.controller
        self._controller.state = ControllerState(heading + turn, aim * cmath.exp(1j * turn))
        self._gait_state, self.over_limits = state.gait_state, state.over_limits

    @cached_property
    def _controller(self) -> StepController:
        return StepController(self.library.robot, self.library.pendulum, self.library.gaits.friction)

    @cached_property
    def _first_posture(self) -> Posture:
        return self._controller.first_posture()
