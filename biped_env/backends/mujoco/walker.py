"""The robot in MuJoCo, under the user's own controller."""

from typing import Any, NamedTuple

import numpy as np

from biped_env.backends.conditions import PUSH_DURATION, Conditions, Shove, draw_shove
from biped_env.backends.mujoco.body import RobotBody
from biped_env.backends.mujoco.ground import Placement, Terrain, frame_between
from biped_env.backends.mujoco.mjcf import RobotFile
from biped_env.backends.mujoco.simulator import Simulator, SimulatorState, Ticks
from biped_env.backends.mujoco.touch import Obstacles
from biped_env.backends.walker import MeasuredStride, Walked
from biped_env.control.motion import Motion, make_samples
from biped_env.control.stride import DURATION, Velocity, end_state
from biped_env.gaits.fitted.records import Gaits
from biped_env.gaits.fitted.strides import STRIDE_SIZE, stride_from_poses
from biped_env.gaits.models import FELL, TOUCHED, WALKED
from biped_env.gaits.network import STATE_SIZE
from biped_env.support.compiled import Array
from biped_env.worlds.geometry.grids import Bounds
from biped_env.worlds.geometry.traffic import Traffic
from biped_env.worlds.parts import Patch
from biped_env.worlds.world import World


class MujocoState(NamedTuple):
    """A walker between two strides."""

    simulator: SimulatorState
    conditions: Conditions
    origin: Array  # the robot's pose in MuJoCo when its episode began
    time: float
    contact: str
    gait_state: Array


class MujocoWalker:
    """A `Walker` whose stride is one velocity command, held for a fixed time.

    Strides are relative, so the robot walks in a frame of its own, and any ground is laid round it.
    """

    def __init__(self, simulator: Simulator, file: RobotFile, body: RobotBody, gaits: Gaits, solid: bool) -> None:
        self.simulator = simulator
        self._file, self._radius = file, gaits.radius
        self._terrain: Terrain | None = None
        self._body = body
        self._period = gaits.period
        self._standing_state = np.array(gaits.standing_state)
        self._is_solid = solid
        self.world: World | None = None  # of the episode, once one has begun
        self._obstacles: Obstacles | None = None
        self._settled: MujocoState | None = None  # the latest start, which later episodes can share

    def reset(self, conditions: Conditions, world: World | None = None) -> None:
        self._use_ground_of(world)
        if self._settled is None or self._settled.conditions != conditions:
            self.simulator.reset(conditions)
            self._origin = self.simulator.settle().poses[-1]
            self._conditions, self._time, self._contact = conditions, 0.0, ""
            self._gait_state = self._standing_state
            self._settled = self.get_state() if self.simulator.has_state else None
        if self._settled:
            self.set_state(self._settled, world)
        self._enter(world)
        if self._terrain:
            self.simulator.lift_onto_ground()

    def walk(self, primitive: int, rng: np.random.Generator, *, command: Velocity) -> Walked:
        push = self._conditions.push
        held = np.array(command)
        ticks = self.hold(held, self._period, draw_shove(push, self._period - PUSH_DURATION, rng) if push else None)
        if ticks.blew_up:
            return Walked(np.zeros(STRIDE_SIZE), FELL)
        stride = stride_from_poses(ticks.times, ticks.poses, held, self._gait_state)
        self._gait_state = end_state(stride, STATE_SIZE).copy()
        self._time += stride[DURATION]
        return Walked(stride, FELL if ticks.fell else TOUCHED if self._contact else WALKED)

    def hold(self, command: Array, seconds: float, shove: Shove | None = None) -> Ticks:
        """Run the controller on one command (3,) for so long. That is then the `last_stride`."""
        ticks = self.simulator.hold(command, seconds, shove, self._touches if self._is_solid else None)
        # After a blow-up MuJoCo has started over, so the later poses mean nothing.
        self._ticks, self._shove = ticks.at_start() if ticks.blew_up else ticks, shove
        return self._ticks

    def _touches(self, seconds: float) -> bool:
        """Tell whether the robot touches an obstacle so many seconds into its stride, and note with which link."""
        assert self._obstacles is not None
        turn, shift = frame_between(self._origin, self._obstacles.world.start)
        self._contact = self._obstacles.touched_link(self._body, self.simulator.data, self._time + seconds, turn, shift)
        return bool(self._contact)

    def show_people(self, people: Traffic) -> None:
        if self._obstacles:
            self._obstacles.traffic = people

    def last_stride(self) -> MeasuredStride:
        ticks = self._ticks
        motion = motion_of(
            ticks, self._body, self.simulator.floor_height - (self._terrain.lowest if self._terrain else 0)
        )
        return MeasuredStride(motion, ticks.torques[:, self._body.rates], ticks.contact_forces, self._shove)

    def info(self) -> dict[str, Any]:
        return {"contact": self._contact} if self._is_solid else {}

    def get_state(self) -> MujocoState:
        own = self._conditions, self._origin, self._time, self._contact, self._gait_state
        return MujocoState(self.simulator.get_state(), *own)

    def set_state(self, state: MujocoState, world: World | None) -> None:
        self._use_ground_of(world)
        self.simulator.set_state(state.simulator, state.conditions)
        _, self._conditions, self._origin, self._time, self._contact, self._gait_state = state
        self._enter(world)

    def _use_ground_of(self, world: World | None) -> None:
        """Give the simulator the model for a world's ground, unless it has that already."""
        if (wanted := _ground_in(world)) != _ground_in(self.world):
            self._settled = self._settled if bool(wanted) == bool(self._terrain) else None  # ground is one more body
            self._terrain = Terrain.of(*wanted) if wanted else None
            self.simulator.use(self._file.model_on(self._terrain) if self._terrain else self._file.model)
        self.world = world

    def _enter(self, world: World | None) -> None:
        if self._terrain and world:
            self.simulator.lay(Placement(self._terrain, *frame_between(self._origin, world.start), self._radius))
        if self._is_solid and world and (self._obstacles is None or self._obstacles.world is not world):
            self._obstacles = Obstacles(world)

    def close(self) -> None:
        """Do nothing, since MuJoCo's memory goes with this object."""


def _ground_in(world: World | None) -> tuple[tuple[Patch, ...], Bounds] | None:
    return (world.ground, world.bounds) if world and world.ground else None


def motion_of(ticks: Ticks, body: RobotBody, floor_height: float) -> Motion:
    """Return the whole body's motion through these ticks."""
    base = ticks.positions[:, body.base_position :]
    samples = make_samples(len(ticks.times), len(body.angles))
    samples["time"], samples["x"], samples["y"] = ticks.times, base[:, 0], base[:, 1]
    samples["position"] = base[:, :3] - [0, 0, floor_height]
    samples["orientation"] = base[:, [4, 5, 6, 3]]  # MuJoCo puts w first
    samples["angles"] = ticks.positions[:, body.angles]
    return Motion(samples, heading=float(ticks.poses[0, 2]))
