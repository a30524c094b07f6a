"""A backend takes the strides of all the robots in one simulation: on a fast model, or with a walker for each."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from biped_env.backends.conditions import Conditions, PhysicsOptions
from biped_env.backends.strides import StrideSource, WalkedStrides
from biped_env.backends.walker import ModelledStride, StrideLog, Walker
from biped_env.control.stride import Velocity, stride_size
from biped_env.gaits.library import GaitLibrary
from biped_env.robot.walking_robot import WalkingRobot
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError
from biped_env.worlds.geometry.traffic import Traffic
from biped_env.worlds.world import World

# From a robot's index to the primitive and the command that run, and its random stream. None if its episode has ended.
StridePlan = Callable[[int], tuple[int, Velocity, np.random.Generator] | None]


class Backend:
    """A backend whose strides come from a model, inside the compiled step.

    Such a robot has no state beyond the episode's own, so most of these methods have nothing to do.
    """

    def __init__(self, library: GaitLibrary, source: StrideSource) -> None:
        self.library = library
        self.source = source  # from which the compiled step gets each stride

    @property
    def robot(self) -> WalkingRobot:
        """The robot as pictures show it."""
        return self.library.robot

    def reset(self, robots: Array, seeds: Array, world_of: Callable[[int], World]) -> None:
        """Put the robots with these indices at the start of their worlds. `seeds` has one for every robot."""

    def walk(self, plan: StridePlan) -> None:
        """Walk each robot's coming stride in its physics engine, before the compiled step. A model does nothing."""

    def show_people(self, robot: int, people: Traffic) -> None:
        """Take note of where the live people in a robot's world walk, in place of that world's moving obstacles."""

    def last_stride(self, robot: int, modelled: ModelledStride) -> StrideLog:
        """Return a robot's latest stride. `modelled` is that stride as the fast model would draw it."""
        return modelled

    def info(self, robot: int) -> dict[str, Any]:
        """Return what this backend adds to a robot's `info`."""
        return {}

    def get_state(self, robot: int) -> Any:
        """Return what this backend knows of a robot beyond the episode's own state, or None."""
        return None

    def require_state(self, state: Any) -> None:
        """Refuse a state that this backend could not go on from."""

    def set_state(self, robot: int, state: Any, world: World) -> None:
        """Put a robot back in a state from `get_state`."""

    def require_open(self) -> None:
        """Refuse to go on if `close` has freed something that is needed."""

    def close(self) -> None:
        """Free whatever the backend holds."""


class EngineBackend(Backend):
    """A backend with one `Walker` for each robot. They walk first, and the compiled step then reads their strides."""

    source: WalkedStrides

    def __init__(self, library: GaitLibrary, physics: PhysicsOptions, walkers: Sequence[Walker]) -> None:
        strides = np.zeros((len(walkers), stride_size(library.state_size)))
        super().__init__(library, WalkedStrides(library.fast_model.fitted, strides, np.zeros(len(walkers), np.int64)))
        self.walkers = walkers
        self._physics = physics
        self._conditions = [Conditions()] * len(walkers)
        self._is_closed = False

    def reset(self, robots: Array, seeds: Array, world_of: Callable[[int], World]) -> None:
        for robot in robots.tolist():
            self._conditions[robot] = self._physics.draw_conditions(int(seeds[robot]))
            self.walkers[robot].reset(self._conditions[robot], world_of(robot))

    def walk(self, plan: StridePlan) -> None:
        for robot, walker in enumerate(self.walkers):
            if planned := plan(robot):
                primitive, command, rng = planned
                self.source.strides[robot], self.source.results[robot] = walker.walk(primitive, rng, command=command)

    def show_people(self, robot: int, people: Traffic) -> None:
        self.walkers[robot].show_people(people)

    def last_stride(self, robot: int, modelled: ModelledStride) -> StrideLog:
        return self.walkers[robot].last_stride()

    def info(self, robot: int) -> dict[str, Any]:
        drawn = [name for name in ("friction", "payload") if np.ndim(getattr(self._physics, name))]
        return {name: getattr(self._conditions[robot], name) for name in drawn} | self.walkers[robot].info()

    def get_state(self, robot: int) -> tuple[Conditions, Any]:
        return self._conditions[robot], self.walkers[robot].get_state()

    def require_state(self, state: Any) -> None:
        if state is None:
            raise InputError("the state comes from a fast backend, so it has no posture for a physics engine's robot")

    def set_state(self, robot: int, state: Any, world: World) -> None:
        self._conditions[robot], walker_state = state
        self.walkers[robot].set_state(walker_state, world)

    def require_open(self) -> None:
        if self._is_closed:
            raise InputError("this environment has been closed, and its physics engine with it; make a new one")

    def close(self) -> None:
        self._is_closed = True
        for walker in self.walkers:
            walker.close()
