"""The paper's controller, stride by stride."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from biped_env.backends.controllers import balance, servo
from biped_env.backends.controllers.interface import Engine
from biped_env.backends.walker import Walked
from biped_env.control.motion import Motion, Sample
from biped_env.control.paper.zero_dynamics import STATE_SIZE, gait_state_of
from biped_env.control.stride import STRIDE_SIZE, TURN, end_state, resample_path, wrap_angle
from biped_env.gaits.models import TOUCHED, WALKED
from biped_env.gaits.paper.library import PaperLibrary
from biped_env.robot.posture import LEFT, LEG_JOINTS, RIGHT, Posture, posture_of
from biped_env.support.compiled import Array, specialise
from biped_env.support.pickling import without_cached_properties

FOOT_REACH_USED = 0.9  # the controller keeps the centre of pressure this far inside the sole
TORQUE_HEADROOM = 1.5  # the motors' limit over the design's
_JOINTS, _VECTOR = (0.0,) * 2 * LEG_JOINTS, (0.0,) * 3
_EXAMPLE_READINGS = (_JOINTS, _JOINTS, (_VECTOR, (0.0,) * 4), (_VECTOR, _VECTOR))  # their types are those of a tick's


class _BetweenStrides(NamedTuple):
    yaw: float
    is_recovering: bool
    gait_state: tuple[float, ...]


class PaperWalking:
    """A `Controller` that holds the robot to the virtual constraints. With `balance` it also steps to recover."""

    over_limits = None

    def __init__(self, library: PaperLibrary, balance: bool = False) -> None:
        self.library = library
        self._balance = balance
        self._servo_states = servo.ServoState.zeros(1)
        self._log = Sample.zeros(int(2 * servo.LONGEST_STEP / servo.IMPACT_TIME_STEP) + 100)
        self._log_heading = 0.0
        self._yaw = 0.0
        self._gait_state: tuple[float, ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        return without_cached_properties(self)

    @property
    def push_window(self) -> float:
        return 0.8

    @property
    def motion(self) -> Motion:
        return Motion(samples=self._log[: self._servo_states[0].ticks + 1], heading=self._log_heading)

    def take_stride(self, engine: Engine, primitive: int) -> Walked:
        state, model = self._servo_states[0], self.library.model
        state.ticks = 0
        state.time = 0.0
        self._log_heading = self._yaw + model.heading_offset
        tick = partial(self._tick, self._plant, self._servo_states, self._log)
        for leg, steering in zip((LEFT, RIGHT), model.steering[primitive]):
            if self._balance:
                balance.set_reference(self._plant, self.library, primitive, leg, np.array(self._gait_state))
            self._begin_step(leg)
            state.steering = steering
            result = engine.run_ticks(tick, self._servo_states["torques"].reshape(-1), self._servo_states["time"])
            if result == TOUCHED:
                self._read_state(engine)
            if result != WALKED:
                break
        return Walked(stride=self._measure_stride(engine, result), result=result)

    def _begin_step(self, leg: int) -> None:
        state = self._servo_states[0]
        state.leg = leg
        state.step_time = 0.0
        state.landing = False

    def _measure_stride(self, engine: Engine, result: int) -> Array:
        state, samples = self._servo_states[0], self.motion.samples
        stride = np.zeros(STRIDE_SIZE)
        if state.ticks:
            times, xs, ys = (np.ascontiguousarray(samples[name]) for name in ("time", "x", "y"))
            resample_path(times, xs, ys, self._log_heading, stride)
        if result == WALKED:
            stride[TURN] = wrap_angle(state.q[0] - self._yaw)
            self._yaw += stride[TURN]
            landed = samples[-1:].copy()
            self._begin_step(LEFT)
            self._read_state(engine)  # the chain, from the left foot
            samples[-1:] = landed
            self._gait_state = tuple(gait_state_of(self.library.model, state.q, state.rates, state.slip))
        end_state(stride, STATE_SIZE)[:] = self._gait_state
        return stride

    def _read_state(self, engine: Engine) -> None:
        now = engine.posture()
        readings = now.angles, now.rates, (now.position, now.orientation), (now.velocity, now.spin)
        self._measure(self._servo_plant, self._servo_states, self._log, *readings)

    def start(self) -> tuple[Posture, _BetweenStrides]:
        model, robot = self.library.model, self.library.robot
        q = model.gait.landing.copy()
        q[0] += model.heading_offset
        gait_state = self.library.fixed_points[self.library.primitives.first]
        rates = model.gait.landing_rates @ gait_state
        posture = posture_of(robot.chain, robot.ankle_height, q, rates, LEFT, (0, 0))
        return posture, _BetweenStrides(yaw=-model.heading_offset, is_recovering=False, gait_state=tuple(gait_state))

    def get_state(self) -> _BetweenStrides:
        is_recovering = self._balance and bool(self._plant.recoveries[0].is_active)
        return _BetweenStrides(float(self._yaw), is_recovering, tuple(map(float, self._gait_state)))

    def set_state(self, state: _BetweenStrides, turn: float) -> None:
        self._yaw, self._gait_state = state.yaw + turn, state.gait_state
        if self._balance:
            self._plant.recoveries[0].is_active = state.is_recovering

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
        """The model of the robot that the compiled tick takes as its first argument."""
        return balance.balanced(self._servo_plant, self.library) if self._balance else self._servo_plant

    @cached_property
    def _tick(self) -> Callable[..., float]:
        tick = balance.tick if self._balance else servo.tick
        return specialise(tick, self._plant, self._servo_states, self._log, *_EXAMPLE_READINGS)

    @cached_property
    def _measure(self) -> Callable[..., float]:
        return specialise(servo.measure, self._servo_plant, self._servo_states, self._log, *_EXAMPLE_READINGS)
