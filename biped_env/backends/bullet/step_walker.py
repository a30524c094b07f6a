"""A humanoid in PyBullet under the `step` controller."""

import cmath
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from biped_env.backends.bullet.ticks import FALLEN, LANDED, Pose, Twist
from biped_env.backends.bullet.walker import BulletWalker
from biped_env.backends.conditions import PUSH_DURATION, Shove
from biped_env.backends.strides import WALKED, Walked
from biped_env.control.motion import Motion, Sample
from biped_env.control.step.controller import ControllerState, StepController, first_controller_state
from biped_env.control.step.dynamics import Foot
from biped_env.control.step.outputs import yaw_of
from biped_env.control.step.pendulum import STATE_SIZE, Command, other
from biped_env.control.stride import STRIDE_SIZE, TURN, end_state, resample_path, wrap_angle
from biped_env.gaits.step.library import StepLibrary
from biped_env.robot.links import Placement
from biped_env.robot.posture import LEFT, RIGHT, Posture
from biped_env.support.compiled import Array

_FORCE = 9  # in one of PyBullet's contact points


class StepWalker(BulletWalker):
    library: StepLibrary
    watches_limits = True

    def __init__(self, library: StepLibrary, solid: bool = False) -> None:
        super().__init__(library, solid)
        self.stances: list[tuple[Foot, Foot]] = []  # each stance foot of the last stride, as its step began and ended
        self.soles: list[list[Placement]] = []  # the right sole and the left one, at each tick of the last stride
        self._joint_states: list[tuple[Any, Any]] = []  # the angles and their rates, likewise
        self._rows: list[tuple[Any, ...]] = []  # the last stride's `Sample`s
        self._start_heading = 0.0
        self._clock = np.zeros(1)
        self._torques = np.zeros(len(library.robot.joints))
        _ = self._controller  # so that a missing extra is named at once

    @property
    def push_window(self) -> float:
        return max(2 * self.library.pendulum.step_time - PUSH_DURATION, 0.0)

    def follow(self, command: Command, shove: Shove | None = None) -> Walked:
        """A stride under any command, as a design asks for them."""
        self.shove = shove
        return self._finish(self._walk_under(command))

    @property
    def motion(self) -> Motion:
        samples = Sample.zeros(len(self._rows))
        for name, column in zip(Sample.dtype.names or (), zip(*self._rows)):
            values = np.array(column)
            samples[name][..., : values.shape[-1]] = values
        return Motion(samples=samples, heading=self._start_heading)

    def _take_stride(self, primitive: int) -> Walked:
        return self._walk_under(self.library.requests[primitive])

    def _walk_under(self, command: Command) -> Walked:
        controller = self._controller
        controller.dynamics.update(self.client.get_posture())
        self._start_heading = yaw_of(controller.dynamics.rotation)
        self._rows, self._joint_states, self.stances, self.soles, self._clock[0] = [], [], [], [], 0.0
        for leg in (LEFT, RIGHT):
            landed = controller.dynamics.feet[leg]
            controller.begin_step(leg, command)
            self._swing_link = self.client.joints[self.library.robot.joints_of(other(leg))][-1]
            result = self._run_ticks(self._tick, self._torques, self._clock)
            if result != WALKED:
                break
            self.stances.append((landed, controller.dynamics.feet[leg]))
            controller.end_step()
        posture = self.client.get_posture()
        controller.dynamics.update(posture)
        self._note(posture, np.zeros_like(self._torques))
        self.over_limits = self.library.robot.joints_over_limits(*np.swapaxes(np.array(self._joint_states), 0, 1))
        return Walked(stride=self._measure_stride(result), result=result)

    def _tick(self, angles: Sequence[float], rates: Sequence[float], pose: Pose, twist: Twist) -> float:
        controller, posture = self._controller, Posture(*pose, *twist, angles, rates)
        controller.dynamics.update(posture)
        if controller.has_fallen:
            return FALLEN
        if controller.may_land and self._has_touched_down():
            return LANDED
        self._torques[:] = torques = controller.torques()
        self._note(posture, torques)
        self._clock[0] += controller.tick
        return controller.tick

    def _has_touched_down(self) -> bool:
        """As a force sensor in the sole would say. It feels a user's own bodies too."""
        contacts = self.client.call("getContactPoints", self.client.body, linkIndexA=self._swing_link)
        return any(contact[_FORCE] > 0 for contact in contacts)

    def _note(self, posture: Posture, torques: Array) -> None:
        """In the order of the fields of `Sample`."""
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

    def _first_state(self) -> tuple[Posture, ControllerState]:
        return self._start

    def _get_memory(self) -> ControllerState:
        return self._controller.memory

    def _set_memory(self, memory: ControllerState, turn: float) -> None:
        self._controller.memory = ControllerState(memory.heading + turn, memory.aim * cmath.exp(1j * turn))

    @cached_property
    def _controller(self) -> StepController:
        return StepController(self.library.robot, self.library.pendulum, self.library.gaits.friction)

    @cached_property
    def _start(self) -> tuple[Posture, ControllerState]:
        return self._controller.first_posture(), first_controller_state(self.library.pendulum)
