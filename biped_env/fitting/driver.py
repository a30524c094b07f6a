"""Driving the user's robot in MuJoCo. Each job here runs in a worker process, and returns one array."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from biped_env.backends.conditions import Conditions
from biped_env.backends.mujoco.body import RobotBody
from biped_env.backends.mujoco.controllers import make_controller, naming_controller
from biped_env.backends.mujoco.mjcf import RobotFile
from biped_env.backends.mujoco.simulator import Simulator, Ticks
from biped_env.backends.mujoco.walker import motion_of
from biped_env.control.stride import end_state
from biped_env.fitting.walks import WalkRow
from biped_env.gaits.fitted.source import SourceFiles
from biped_env.gaits.fitted.strides import STRIDE_SIZE, stride_from_poses
from biped_env.gaits.network import STATE_SIZE
from biped_env.support.compiled import Array
from biped_env.support.pickling import without_cached_properties

POSTURES = 6  # that are kept of a stride, for pictures


class Driver:
    """The robot under its controller, which holds each command for `period` seconds."""

    def __init__(self, files: SourceFiles, period: float) -> None:
        self.files = files
        self.period = period

    @cached_property
    def file(self) -> RobotFile:
        return RobotFile(self.files.path(self.files.source.mjcf))

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator(self.file.model, make_controller(self.files))

    def strides(self, commands: Array) -> Iterator[tuple[Ticks, Array, bool]]:
        """Walk commands (strides, 3) from standing, and start again from standing after each fall.

        It yields each stride's ticks, its array, and whether it is the standing from which a walk starts.
        """
        has_fallen = True
        with naming_controller(self.files.source.controller):
            for command in commands:
                if has_fallen:
                    self.simulator.reset(Conditions())
                    ticks = self.simulator.settle()
                    stride = self._last_of_standing(ticks)
                    yield ticks, stride, True
                ticks = self.simulator.hold(command, self.period)
                stride = stride_from_poses(ticks.times, ticks.poses, command, end_state(stride, STATE_SIZE))
                has_fallen = ticks.fell
                yield ticks, stride, False

    def _last_of_standing(self, ticks: Ticks) -> Array:
        """Return the end of the robot's settling as a stride under a zero command.

        A gait state holds the moves of two strides, so the last two periods are read.
        """
        stride = np.zeros(STRIDE_SIZE)
        for end in ticks.times[-1] - np.array([self.period, 0]):
            kept = np.abs(ticks.times - end + self.period / 2) <= self.period / 2 + 1e-9
            stride = stride_from_poses(ticks.times[kept], ticks.poses[kept], np.zeros(3), end_state(stride, STATE_SIZE))
        return stride

    def walk(self, commands: Array) -> Array:
        """Return the `WalkRow`s of these commands (strides, 3)."""
        rows = [(stride, is_first, ticks.fell) for ticks, stride, is_first in self.strides(commands)]
        return np.array(rows, WalkRow.dtype)

    def walk_each(self, sequences: Array) -> Array:
        """Walk sequences of commands (sequences, strides, 3), each from standing, and return their `WalkRow`s.

        The result is (sequences, strides). From a fall on, a sequence's rows are all falls.
        """
        rows = np.zeros(sequences.shape[:2], WalkRow.dtype)
        for row, commands in zip(rows, sequences):
            walked = self.walk(commands)[1:]
            row[:] = walked[: len(commands)]
            row["fell"] = np.cumsum(row["fell"]) > 0
        return rows

    def postures(self, commands: Array) -> Array:
        """Return a row for each stride of these commands: its two gait states, and then its `POSTURES` postures."""
        body, rows, before = RobotBody(self.file.model), [], np.zeros(STATE_SIZE)
        for ticks, stride, is_first in self.strides(commands):
            if not (is_first or ticks.fell):
                samples = motion_of(ticks, body, self.simulator.floor_height).samples
                kept = samples[np.linspace(0, len(samples) - 1, POSTURES).round().astype(int)]
                tilts = Rotation.from_quat(kept["orientation"]).as_euler("xyz")[:, :2]
                postures = np.column_stack([kept["position"][:, 2], tilts, kept["angles"]])
                rows.append(np.r_[before, end_state(stride, STATE_SIZE), postures.ravel()])
            before = end_state(stride, STATE_SIZE)
        return np.array(rows)

    def __getstate__(self) -> dict[str, object]:
        return without_cached_properties(self)
