"""The seam between an episode and a physics engine: a walker is one robot, under its controller, in that engine."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from biped_env.backends.conditions import Conditions, Shove
from biped_env.control.motion import Motion
from biped_env.control.stride import Velocity
from biped_env.gaits.parts import FastModel
from biped_env.support.compiled import Array
from biped_env.worlds.geometry.traffic import Traffic
from biped_env.worlds.world import World

_DRAWN_EVERY = 5  # ticks: a picture needs no more samples than that


class Walked(NamedTuple):
    """A stride that a walker has just taken."""

    stride: Array  # in the frame of the pose at its start, with the columns of `control.stride`
    result: int  # `WALKED`, `FELL` or `TOUCHED`


@dataclass(frozen=True, eq=False)
class MeasuredStride:
    """One stride in a physics engine, sample by sample, in the frame of its `motion`."""

    motion: Motion
    torques: Array | None = None  # (samples, joints) in N m, each held until the next sample
    contact_forces: Array | None = None  # (samples, 3) in N on the whole robot, likewise
    shove: Shove | None = None

    @property
    def footwork(self) -> Motion:
        """The motion of the body's centre and of the feet, which here is known along with all the rest."""
        return self.motion

    def for_drawing(self) -> "MeasuredStride":
        """Return the same stride with only as much as a video needs, since a viewer keeps a whole episode."""
        samples = self.motion.samples
        fewer = self.motion._replace(samples=np.r_[samples[:-1:_DRAWN_EVERY], samples[-1:]])
        return replace(self, motion=fewer, torques=None, contact_forces=None)


@dataclass(frozen=True, eq=False)
class ModelledStride:
    """One stride on a fast model. Its motion is worked out only when it is first read."""

    model: FastModel
    last: int  # the primitive before it
    gait_state: Array  # at its start
    primitive: int
    end_state: Array
    torques = contact_forces = shove = None  # a model has none of these

    @cached_property
    def motion(self) -> Motion:
        """The whole body's motion, joints included."""
        return self.model.motion(self.last, self.gait_state, self.primitive, self.end_state)

    @cached_property
    def footwork(self) -> Motion:
        """The motion of the body's centre and of the feet, which needs no inverse kinematics."""
        return self.model.motion(self.last, self.gait_state, self.primitive, self.end_state, with_joints=False)

    def for_drawing(self) -> "ModelledStride":
        """Return the stride itself, which has few samples as it is."""
        return self


StrideLog = MeasuredStride | ModelledStride


class Walker(Protocol):
    """What an episode needs of a robot in a physics engine."""

    def reset(self, conditions: Conditions, world: World | None = None) -> None:
        """Put the robot at the start of an episode in this world, walking steadily in the library's first gait."""

    def walk(self, primitive: int, rng: np.random.Generator, *, command: Velocity) -> Walked:
        """Take one stride of this primitive or, if the controller takes velocities, of this command.

        Anything random in the stride, such as a shove, must be drawn from `rng`.
        """

    def show_people(self, people: Traffic) -> None:
        """Take these walks of a live crowd in place of the world's moving obstacles, until the next call."""

    def last_stride(self) -> MeasuredStride:
        """Return the postures of the last stride, for pictures and for `last_stride`. Later strides leave it alone."""

    def info(self) -> dict[str, Any]:
        """Return what this engine adds to the episode's `info`. The keys must be the same in every stride."""

    def get_state(self) -> Any:
        """Return all that the next strides depend on, as something that cannot change and can be pickled."""

    def set_state(self, state: Any, world: World | None) -> None:
        """Go back to a state from `get_state`, which was taken in this world."""

    def close(self) -> None:
        """Free whatever the engine holds."""
