"""Driving the robot at one course, from all sides and at all speeds. Each job here runs in a worker process."""

from collections.abc import Iterator
from itertools import count
from typing import Annotated

import numpy as np

from biped_env.backends.conditions import Conditions
from biped_env.backends.mujoco.controllers import naming_controller
from biped_env.backends.mujoco.ground import Placement, Terrain, frame_between
from biped_env.backends.mujoco.simulator import SimulatorState
from biped_env.control.stride import end_state
from biped_env.fitting.commands import any_command
from biped_env.fitting.driver import Driver
from biped_env.fitting.ground.courses import BOUNDS, Course
from biped_env.gaits.fitted.records import Gaits
from biped_env.gaits.fitted.source import SourceFiles
from biped_env.gaits.fitted.strides import stride_from_poses
from biped_env.gaits.network import STATE_SIZE, move_of
from biped_env.support.compiled import Array
from biped_env.support.records import Record

TRIES = 4  # of each course
_PAST, _AWAY = 0.9, 1.9  # m beyond a feature, and before it, at which a try is over
_MOST_STRIDES, _PATIENCE = 24, 6  # in a try; and those in a row that may bring it no further
_RESTLESS = 0.3  # the chance of a new command at each stride, in the half of the tries that are not steady


class TryRow(Record):
    """What happened in one stride of one try at a course. Poses are in the course's frame."""

    course: int
    attempt: int  # on that course
    is_steady: bool  # whether the whole try held one command
    pose: Annotated[Array, (float, 3)]  # before the stride
    gait_state: Annotated[Array, (float, STATE_SIZE)]
    command: Annotated[Array, (float, 3)]
    move: Annotated[Array, (float, 3)]
    fell: bool
    is_past: bool  # the feature, after it


class GroundDriver(Driver):
    """A driver that puts the robot down before a feature, and sends it across."""

    def __init__(self, files: SourceFiles, gaits: Gaits) -> None:
        super().__init__(files, gaits.period)
        self._range, self._radius, self._standing = np.array(gaits.range), gaits.radius, np.array(gaits.standing_state)
        self._settled: tuple[SimulatorState, Array] | None = None  # the robot at rest, and its pose

    def try_each(self, courses: dict[int, Course], seed: int) -> Array:
        """Return the `TryRow`s of some courses, which are given by their numbers."""
        rows = []
        with naming_controller(self.files.source.controller):
            for number, course in courses.items():
                terrain = Terrain.of(course.patches, BOUNDS)
                self.simulator.use(self.file.model_on(terrain))
                for attempt in range(TRIES):
                    rng = np.random.default_rng([seed, number, attempt])
                    rows += [(number, attempt, *row) for row in self._try(course, terrain, rng)]
        return np.array(rows, TryRow.dtype)

    def _try(self, course: Course, terrain: Terrain, rng: np.random.Generator) -> Iterator[tuple[object, ...]]:
        command, pose = self._approach(course, rng)
        turn, shift = frame_between(self._stand(), pose)
        self.simulator.lay(Placement(terrain, turn, shift, self._radius))
        self.simulator.lift_onto_ground()
        is_steady, first, gait_state, furthest, when = rng.random() < 0.5, command, self._standing, -np.inf, 0
        for number in count():
            ticks = self.simulator.hold(command, self.period)
            stride = stride_from_poses(ticks.times, ticks.poses, command, gait_state)
            place = turn * complex(*ticks.poses[-1, :2]) + shift
            way = place.real if course.is_up else course.end - place.real
            is_past = way > course.end + _PAST and not ticks.fell
            yield is_steady, pose, gait_state, command, move_of(stride), ticks.fell, is_past
            furthest, when = (way, number) if way > furthest + 0.05 else (furthest, when)
            if ticks.fell or is_past or way < -_AWAY or number - when >= _PATIENCE or number >= _MOST_STRIDES:
                return
            pose, gait_state = (
                (place.real, place.imag, ticks.poses[-1, 2] + np.angle(turn)),
                end_state(stride, STATE_SIZE),
            )
            if not is_steady and rng.random() < _RESTLESS:  # it stops, or does anything, or goes on as at first
                command = (np.zeros(3), any_command(self._range, rng), first)[rng.choice(3, p=[0.2, 0.5, 0.3])]

    def _approach(self, course: Course, rng: np.random.Generator) -> tuple[Array, tuple[float, float, float]]:
        """Return a command (3,), and a pose from which that leads to the feature, most often square."""
        command = np.array([rng.uniform(0.25, 1.1) * self._range[1, 0], 0, 0]).clip(*self._range)
        if rng.random() < 0.25:
            command = rng.uniform(*self._range) * [1, 1, 0]
        slant = rng.choice(
            [rng.normal(0, 0.2), rng.uniform(-1.2, 1.2), rng.choice([-1, 1]) * rng.uniform(1.2, 1.55)],
            p=[0.5, 0.35, 0.15],
        )
        before = self._radius + 0.05 + rng.uniform(0, 1.0) * np.hypot(*command[:2]) * np.cos(slant)
        heading = slant - np.arctan2(command[1], command[0]) + np.pi * (not course.is_up)
        return command, (-before if course.is_up else course.end + before, 0.0, heading)

    def _stand(self) -> Array:
        """Let the robot stand on the floor as at the start of an episode, and return its pose (3,)."""
        if self._settled:
            state, pose = self._settled
            self.simulator.set_state(state, Conditions())
            return pose
        self.simulator.reset(Conditions())
        pose = self.simulator.settle().poses[-1]
        if self.simulator.has_state:  # or else its controller's memory cannot be put back, and it settles each time
            self._settled = self.simulator.get_state(), pose
        return pose
