"""The paper's robot in PyBullet, under the paper's controller."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from biped_env.backends.bullet import balance, servo
from biped_env.backends.bullet.walker import BulletWalker
from biped_env.backends.strides import TOUCHED, WALKED, Walked
from biped_env.control.motion import Motion, Sample
from biped_env.control.paper.zero_dynamics import STATE_SIZE, gait_state_of
from biped_env.control.stride import STRIDE_SIZE, TURN, end_state, resample_path, wrap_angle
from biped_env.gaits.paper.library import PaperLibrary
from biped_env.robot.posture import LEFT, RIGHT, Posture, posture_of
from biped_env.support.compiled import Array, specialise

FOOT_REACH_USED = 0.9  # the controller keeps the centre of pressure this far inside the sole
TORQUE_HEADROOM = 1.5  # the motors' limit over the design's


class _Memory(NamedTuple):
    yaw: float
    is_recovering: bool


class PaperWalker(BulletWalker):
    library: PaperLibrary

    def __init__(self, library: PaperLibrary, balance: bool = False, solid: bool = False) -> None:
        super().__init__(library, solid)
        self._balance = balance
        self._memory = servo.ServoState.zeros(1)
        self._log = Sample.zeros(int(2 * servo.LONGEST_STEP / servo.IMPACT_TIME_STEP) + 100)
        self._log_heading = 0.0
        self._yaw = 0.0

    @property
    def push_window(self) -> float:
        return 0.8

    @property
    def motion(self) -> Motion:
        return Motion(samples=self._log[: self._memory[0].ticks + 1], heading=self._log_heading)

    def _take_stride(self, primitive: int) -> Walked:
        memory, model = self._memory[0], self.library.model
        memory.ticks = 0
        memory.time = 0.0
        self._log_heading = self._yaw + model.heading_offset
        tick = partial(self._tick, self._plant, self._memory, self._log)
        for leg, steering in zip((LEFT, RIGHT), model.steering[primitive]):
            if self._balance:
                balance.set_reference(self._plant, self.library, primitive, leg, np.array(self._gait_state))
            self._begin_step(leg)
            memory.steering = steering
            result = self._run_ticks(tick, self._memory["torques"].reshape(-1), self._memory["time"])
            if result == TOUCHED:
                self._read_state()
            if result != WALKED:
                break
        return Walked(stride=self._measure_stride(result), result=result)

    def _begin_step(self, leg: int) -> None:
        memory = self._memory[0]
        memory.leg = leg
        memory.step_time = 0.0
        memory.landing = False

    def _measure_stride(self, result: int) -> Array:
        memory, samples = self._memory[0], self.motion.samples
        stride = np.zeros(STRIDE_SIZE)
        if memory.ticks:
            times, xs, ys = (np.ascontiguousarray(samples[name]) for name in ("time", "x", "y"))
            resample_path(times, xs, ys, self._log_heading, stride)
        if result == WALKED:
            stride[TURN] = wrap_angle(memory.q[0] - self._yaw)
            self._yaw += stride[TURN]
            landed = samples[-1:].copy()
            self._begin_step(LEFT)
            self._read_state()  # the chain, from the left foot
            samples[-1:] = landed
            self._gait_state = tuple(gait_state_of(self.library.model, memory.q, memory.rates, memory.slip))
        end_state(stride, STATE_SIZE)[:] = self._gait_state
        return stride

    def _read_state(self) -> None:
        self._measure(self._servo_plant, self._memory, self._log, *self._sensed())

    def _sensed(self) -> tuple[Any, ...]:
        now = self.client.get_posture()
        return now.angles, now.rates, (now.position, now.orientation), (now.velocity, now.spin)

    def _first_state(self) -> tuple[Posture, _Memory]:
        model, robot = self.library.model, self.library.robot
        q = model.gait.landing.copy()
        q[0] += model.heading_offset
        rates = model.gait.landing_rates @ self.library.fixed_points[self.library.first]
        posture = posture_of(robot.chain, robot.ankle_height, q, rates, LEFT, (0, 0))
        return posture, _Memory(yaw=-model.heading_offset, is_recovering=False)

    def _get_memory(self) -> _Memory:
        return _Memory(float(self._yaw), is_recovering=self._balance and bool(self._plant.recoveries[0].is_active))

    def _set_memory(self, memory: _Memory, turn: float) -> None:
        self._yaw = memory.yaw + turn
        if self._balance:
            self._plant.recoveries[0].is_active = memory.is_recovering

    @cached_property
    def _servo_plant(self) -> servo.Plant:
        robot = self.library.robot
        return servo.Plant(
            chain=robot.chain,
            gait=self.library.model.gait,
            ankle_height=robot.ankle_height,
            foot_reach=FOOT_REACH_USED * robot.foot_reach,
            foot_inertia=tuple(robot.foot_inertia),
            foot_mass=robot.foot_mass,
            torque_limits=tuple(np.minimum(TORQUE_HEADROOM * self.library.design.torque, robot.efforts)),
        )

    @cached_property
    def _plant(self) -> Any:
        """The first argument of `_tick`."""
        return balance.balanced(self._servo_plant, self.library) if self._balance else self._servo_plant

    @cached_property
    def _tick(self) -> Callable[..., float]:
        tick = balance.tick if self._balance else servo.tick
        return specialise(tick, self._plant, self._memory, self._log, *self._sensed())

    @cached_property
    def _measure(self) -> Callable[..., float]:
        return specialise(servo.measure, self._servo_plant, self._memory, self._log, *self._sensed())
