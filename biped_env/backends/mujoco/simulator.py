"""One robot in MuJoCo under the user's controller. It holds one velocity command at a time."""

import copy
import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import mujoco
import numpy as np

from biped_env.backends.conditions import PUSH_DURATION, Conditions, Shove
from biped_env.backends.mujoco.ground import Placement
from biped_env.backends.mujoco.mjcf import quietly
from biped_env.control.learned.servos import base_joint
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError

_MOST_TILT = 1.0  # rad: a base that leans further has fallen
_LEAST_HEIGHT = 0.55  # of the height at which it stands: likewise
_LEAST_HEIGHT_AT_FIRST = 0.4  # of its first height, while it settles, since it may start on straight legs
SETTLING = 2.0  # s of standing before every episode
_WHOLE_STATE = mujoco.mjtState.mjSTATE_INTEGRATION
_BLOW_UPS = [int(getattr(mujoco.mjtWarning, f"mjWARN_BAD{name}")) for name in ("QPOS", "QVEL", "QACC", "CTRL")]


class VelocityController(Protocol):
    """What a user's own MuJoCo script already has. It may add `get_state`, `set_state` and `command_range`."""

    period: float  # s between calls of `act`

    def reset(self, model: Any, data: Any) -> None:
        """On fresh data, set the starting pose and anything in the model, and empty the memory."""

    def act(self, model: Any, data: Any, command: Array) -> None:
        """Write `data.ctrl` for a command (3,): forward and leftward in m/s, and a turn in rad/s."""


class Ticks(NamedTuple):
    """The robot at each call of its controller while one command was held, and once more at the end."""

    times: Array  # (samples,) in s, from 0
    positions: Array  # (samples, nq): MuJoCo's `qpos`
    poses: Array  # (samples, 3): the base's x, y and heading, which does not wrap
    torques: Array  # (samples, nv): the actuators' force on each degree of freedom
    contact_forces: Array  # (samples, 3) in N on the whole robot
    fell: bool
    blew_up: bool  # the numbers left all bounds, which counts as a fall too

    def at_start(self) -> "Ticks":
        """Return only the first sample."""
        return self._replace(**{name: value[:1] for name, value in self._asdict().items() if np.ndim(value)})


class SimulatorState(NamedTuple):
    physics: Array
    controller: Any
    least_height: float


class Simulator:
    """A robot under its controller, on an endless floor. Every reset starts from a fresh copy of the model."""

    def __init__(self, model: Any, controller: VelocityController) -> None:
        self.controller = controller
        self._pristine = model
        base = base_joint(model)
        self.base_body = int(model.jnt_bodyid[base])
        self._base_position, self._base_velocity = int(model.jnt_qposadr[base]), int(model.jnt_dofadr[base])
        self.torso = int(np.argmax(model.body_mass * (model.body_rootid == self.base_body)))  # the heaviest link

    @property
    def has_state(self) -> bool:
        """Whether the controller can give its memory and take it back."""
        return hasattr(self.controller, "get_state") and hasattr(self.controller, "set_state")

    def use(self, model: Any) -> None:
        """Start from this model from the next reset on. It must have the same robot, perhaps with a terrain."""
        self._pristine = model

    def reset(self, conditions: Conditions) -> None:
        """Let the controller set the robot up, and stand it on the floor."""
        self.placement: Placement | None = None
        self.model = model = copy.copy(self._pristine)
        self.data = data = mujoco.MjData(model)
        with quietly():
            mujoco.mj_forward(model, data)
            self.controller.reset(model, data)
            self._substeps = math.ceil(self.controller.period / model.opt.timestep - 1e-6)
            model.opt.timestep = self.controller.period / self._substeps
            self._apply(conditions)
            self._least_height = self._stand_on_floor()

    def settle(self) -> Ticks:
        """Stand for a moment after a reset, so that the start's jolt dies away."""
        ticks = self.hold(np.zeros(3), SETTLING)
        if not ticks.fell:
            height = self.data.qpos[self._base_position + 2] - self.floor_height
            self._least_height = self.floor_height + _LEAST_HEIGHT * height
        return ticks

    def lay(self, placement: Placement) -> None:
        """Put the model's terrain in its place. From now on, a fall is judged against the ground under the robot."""
        self.placement = placement
        placement.move_body(self.model, self.floor_height)

    def lift_onto_ground(self) -> None:
        """Lift a robot that has settled on the floor onto the terrain, which must be level under it."""
        assert self.placement
        base = self.data.qpos[self._base_position :]
        base[2] += self.placement.least_heights(np.array([complex(*base[:2])]))[0]

    def hold(
        self, command: Array, seconds: float, shove: Shove | None = None, stops: Callable[[float], bool] | None = None
    ) -> Ticks:
        """Run the controller on one command (3,) for so many `seconds`, and return the robot's ticks.

        `stops` is given the seconds so far, and ends the run early by returning True.
        """
        model, data, period = self.model, self.data, self.controller.period
        count = max(round(seconds / period), 1)
        positions = np.empty((count + 1, model.nq))
        torques, contacts = np.zeros((count + 1, model.nv)), np.zeros((count + 1, 3))
        # This loop is all that stands between us and a bare MuJoCo script, so it looks nothing up twice.
        act, step, substeps, qpos, applied = (
            self.controller.act,
            mujoco.mj_step,
            self._substeps,
            data.qpos,
            data.qfrc_actuator,
        )
        on_base = data.qfrc_constraint[self._base_velocity :][:3]
        positions[0] = qpos
        with quietly():
            mujoco.mj_forward(model, data)  # so that a state that was put back shows the controller the very same
            for tick in range(count):
                if shove:
                    data.xfrc_applied[self.torso, :3] = np.multiply(
                        shove.force, _share_of(shove, tick * period, period)
                    )
                act(model, data, command.copy())
                step(model, data, substeps)
                positions[tick + 1], torques[tick], contacts[tick] = qpos, applied, on_base
                if stops and stops((tick + 1) * period):
                    break
        if shove:
            data.xfrc_applied[self.torso] = 0.0
        samples = tick + 2
        return self._ticks(positions[:samples], torques[:samples], contacts[:samples])

    def _ticks(self, positions: Array, torques: Array, contacts: Array) -> Ticks:
        blew_up = bool(self.data.warning.number[_BLOW_UPS].any())
        x, y, height, qw, qx, qy, qz = positions[:, self._base_position :][:, :7].T
        height = height - self.placement.least_heights(x + 1j * y) if self.placement else height
        headings = np.unwrap(np.arctan2(2 * (qw * qz + qx * qy), 1 - 2 * (qy * qy + qz * qz)))
        is_upright = (1 - 2 * (qx * qx + qy * qy) > math.cos(_MOST_TILT)) & (height > self._least_height)
        times = self.controller.period * np.arange(len(positions))
        poses = np.column_stack([x, y, headings])
        return Ticks(times, positions, poses, torques, contacts, blew_up or not is_upright.all(), blew_up)

    def get_state(self) -> SimulatorState:
        """Return all that the robot's next moves depend on."""
        if not self.has_state:
            name = type(self.controller).__name__
            raise InputError(f"the controller {name} needs get_state and set_state for a state or a copy in MuJoCo")
        physics = np.empty(mujoco.mj_stateSize(self.model, _WHOLE_STATE))
        mujoco.mj_getState(self.model, self.data, physics, _WHOLE_STATE)
        memory = self.controller.get_state()  # type: ignore[attr-defined]
        return SimulatorState(physics, copy.deepcopy(memory), self._least_height)

    def set_state(self, state: SimulatorState, conditions: Conditions) -> None:
        """Go back to a state from `get_state`, which was taken under these conditions."""
        self.reset(conditions)
        mujoco.mj_setState(self.model, self.data, state.physics, _WHOLE_STATE)
        self.controller.set_state(copy.deepcopy(state.controller))  # type: ignore[attr-defined]
        self._least_height = state.least_height

    def _apply(self, conditions: Conditions) -> None:
        model = self.model
        model.geom_friction[:, 0] *= conditions.friction
        model.pair_friction[:, :2] *= conditions.friction
        load = 1 + conditions.payload / model.body_mass[self.torso]
        model.body_mass[self.torso] *= load
        model.body_inertia[self.torso] *= load
        mujoco.mj_setConst(model, mujoco.MjData(model))

    def _stand_on_floor(self) -> float:
        """Raise or lower the robot until it touches the floor. Return the height below which it has fallen."""
        model, data = self.model, self.data
        mujoco.mj_forward(model, data)
        floor = int(np.argmax(model.geom_type == mujoco.mjtGeom.mjGEOM_PLANE))
        own = np.flatnonzero(model.body_rootid[model.geom_bodyid] == self.base_body)
        if not len(own):
            raise InputError("the robot has no shape that can touch the floor; are its meshes missing?")
        gap = min(mujoco.mj_geomDistance(model, data, floor, geom, 100.0, None) for geom in own)
        data.qpos[self._base_position + 2] -= gap
        self.floor_height = float(data.geom_xpos[floor, 2])
        return self.floor_height + _LEAST_HEIGHT_AT_FIRST * (data.qpos[self._base_position + 2] - self.floor_height)


def _share_of(shove: Shove, begin: float, period: float) -> float:
    """Return the share of one tick for which a shove lasts."""
    return max(min(begin + period, shove.time + PUSH_DURATION) - max(begin, shove.time), 0.0) / period
