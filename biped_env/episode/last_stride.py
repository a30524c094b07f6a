"""The last stride, moment by moment, in the world's coordinates."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from biped_env.backends.walker import ModelledStride, StrideLog
from biped_env.control.motion import Motion
from biped_env.episode.outcome import COLLISION, FALL
from biped_env.episode.simulation import Simulation
from biped_env.robot.urdf import SIDES
from biped_env.support.compiled import Array
from biped_env.support.points import as_pairs
from biped_env.support.records import as_table


@dataclass(frozen=True, eq=False)
class LastStride:
    """One stride, as `env.unwrapped.last_stride` gives it.

    On a fast backend the fields after `path` have to be modelled, which costs many steps. So each is worked out only
    when it is first read.
    """

    path: Array  # rows (time, x, y): the chords against which collisions are judged
    footsteps: Array | None  # rows (x, y): where the right foot landed, and then the left
    times: Array  # of the samples below
    stance_legs: Array | None  # "left" or "right"
    joint_angles: Array  # (samples, joints)
    torques: Array | None  # (samples, joints), each held until the next sample
    contact_forces: Array | None  # (samples, 3) on the whole robot, likewise
    joint_names: tuple[str, ...]

    def __getattr__(self, name: str) -> Any:
        """Fill in a field that has been left for later. Python calls this only for an attribute that is not set."""
        if name not in self.__dataclass_fields__:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return vars(self).setdefault(name, getattr(self._in_world, name)())

    def __reduce__(self) -> tuple[Any, ...]:
        """Make a copy or a pickle hold the arrays, and not the library that would model them."""
        return LastStride, tuple(getattr(self, field.name) for field in fields(self))


def last_stride_of(simulation: Simulation, before: dict[str, Any]) -> LastStride:
    """Describe the only robot's last stride. `before` holds the fields of its `State` at the start of that stride."""
    states, library = simulation.batch.states, simulation.library
    path = as_table(simulation.workspaces[0].path).copy()
    outcome, gait_state = states["outcome"].item(0), before["gait_state"][: library.state_size]
    end_state = states["gait_state"][0, : library.state_size].copy()
    modelled = ModelledStride(
        library.fast_model, before["primitive"], gait_state, states["primitive"].item(0), end_state
    )
    log = simulation.backend.last_stride(0, modelled)
    is_cut_short = outcome == FALL or (outcome == COLLISION and simulation.rules.solid)
    in_world = _StrideInWorld(log, path.copy(), before["heading"], is_cut_short)
    stride = object.__new__(LastStride)
    vars(stride).update(path=path, joint_names=tuple(library.robot.joints), _in_world=in_world)
    if library.takes_any_velocity:  # nothing says which links of a black box's robot are its feet
        vars(stride).update(footsteps=None, stance_legs=None)
    return stride


class _StrideInWorld(NamedTuple):
    """A backend's log of a stride, with a method for each field of `LastStride`. Points are complex numbers here."""

    log: StrideLog
    path: Array
    heading: float  # at the stride's start
    is_cut_short: bool  # so its last foot never landed

    def footsteps(self) -> Array:
        samples = self._samples(self.log.footwork)
        hips, swing = samples["x"] + 1j * samples["y"], samples["swing_x"] + 1j * samples["swing_y"]
        start, end = complex(*self.path[0, 1:]), complex(*self.path[-1, 1:])
        drift = end - start - self._turn() * (hips[-1] - hips[0])  # noise moves a stride's end, and the feet go along
        swing = start + self._turn() * (swing - hips[0]) + self._shares() * drift
        landings = [*np.flatnonzero(np.diff(samples["stance_leg"])), *([] if self.is_cut_short else [-1])]
        return as_pairs(swing[landings])

    def times(self) -> Array:
        return self.path[0, 0] + self._shares() * (self.path[-1, 0] - self.path[0, 0])

    def stance_legs(self) -> Array:
        return np.array(SIDES)[self._samples(self.log.footwork)["stance_leg"]]

    def joint_angles(self) -> Array:
        return self._samples(self.log.motion)["angles"].copy()

    def torques(self) -> Array | None:
        return self.log.torques

    def contact_forces(self) -> Array | None:
        if (forces := self.log.contact_forces) is None:
            return None
        level = self._turn() * (forces[:, 0] + 1j * forces[:, 1])
        return np.column_stack([level.real, level.imag, forces[:, 2]])

    def _samples(self, motion: Motion) -> Array:
        """Return a motion's samples. A model falls on the spot, and then only the first of them happened."""
        return motion.samples if self.path[-1, 0] > self.path[0, 0] else motion.samples[:1]

    def _shares(self) -> Array:
        """Return how far through the stride each sample is, from 0 to 1."""
        times = self._samples(self.log.footwork)["time"]
        return times / max(times[-1], 1e-12)

    def _turn(self) -> complex:
        """Return the rotation from the log's frame into the world's."""
        return np.exp(1j * (self.heading - self.log.footwork.heading))
