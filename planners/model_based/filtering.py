"""From late and noisy senses to a belief about the present, by Kalman filters. It uses only public names."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from biped_env import Sensed

Array = NDArray[Any]
_ACCELERATION = 0.35  # m/s²: the standard deviation of a person's, over one step of the filter
_GATE = 0.5  # m: a sighting is a track's only if it is within this and three standard deviations
_WALKING_SPEED = 1.0  # m/s: how wrong a velocity of zero is, for someone who has been seen only once
_LEAST_VARIANCE = 1e-8
_STRIDE_ERRORS = np.array([0.015, 0.015, 0.01])  # m, m and rad: how far a model's stride is taken to be off


class PeopleFilter:
    """A constant-velocity Kalman filter for each person. It tells people apart by their places, as a robot must.

    Args:
        memory: For how many seconds someone who is no longer sensed is taken to walk on.
    """

    def __init__(self, memory: float) -> None:
        self._memory = memory
        self._time = 0.0
        self._count = 0  # of the tracks that have ever been
        self._means = np.zeros((0, 2, 2))  # for each track: its place (x, y), and its velocity
        self._covariances = np.zeros((0, 2, 2))  # of place and velocity, which are the same along both axes
        self._ids, self._last_seen, self._shapes = np.zeros(0), np.zeros(0), np.zeros((0, 4))

    def update(self, time: float, rows: Array, shapes: Array, position: float, velocity: float | None) -> Array:
        """Take in the people who were sensed at this time, and return the id (people,) of each one's track.

        Args:
            time: In seconds.
            rows: A row (x, y, vx, vy) for each, or (x, y) if `velocity` is None.
            shapes: A row for each, as in `Sensed.shapes`.
            position: The standard deviation of those places' errors, in metres.
            velocity: Likewise for the velocities, in m/s. It is None if they are not measured.
        """
        self._advance(time)
        order = np.lexsort(rows[:, :2].T)  # so that the order in which people are listed plays no part
        measured, shapes = rows[order].reshape(len(rows), rows.shape[1] // 2, 2), shapes[order]
        size = 1 if velocity is None else 2
        noise = np.diag(np.square([position, _WALKING_SPEED if velocity is None else velocity]) + _LEAST_VARIANCE)
        tracks, sightings = self._matches(measured, position)

        covariances = self._covariances[tracks]
        gains = covariances[..., :size] @ np.linalg.inv((covariances + noise)[:, :size, :size])
        self._means[tracks] += gains @ (measured[sightings] - self._means[tracks, :size])
        self._covariances[tracks] = covariances - gains @ covariances[:, :size]
        self._last_seen[tracks], self._shapes[tracks] = time, shapes[sightings]

        new, kept = np.delete(np.arange(len(rows)), sightings), time - self._last_seen <= self._memory
        ids = np.zeros(len(rows))
        ids[order[sightings]], ids[order[new]] = self._ids[tracks], self._count + np.arange(len(new))
        self._means = np.concatenate([self._means[kept], np.pad(measured[new], ((0, 0), (0, 2 - size), (0, 0)))])
        self._covariances = np.concatenate([self._covariances[kept], np.tile(noise, (len(new), 1, 1))])
        self._ids = np.r_[self._ids[kept], ids[order[new]]]
        self._last_seen = np.r_[self._last_seen[kept], np.full(len(new), time)]
        self._shapes = np.concatenate([self._shapes[kept], shapes[new]])
        self._count += len(new)
        return ids

    def people_at(self, time: float) -> tuple[Array, Array]:
        """Return where everyone is expected at this time, as the `people` and the `shapes` of a `Sensed`."""
        places, velocities = self._means[:, 0], self._means[:, 1]
        return np.column_stack([self._ids, places + (time - self._time) * velocities, velocities]), self._shapes.copy()

    def _advance(self, time: float) -> None:
        step, self._time = time - self._time, time
        motion, push = np.array([[1, step], [0, 1]]), _ACCELERATION * np.array([step**2 / 2, step])
        self._means = motion @ self._means
        self._covariances = motion @ self._covariances @ motion.T + np.outer(push, push)

    def _matches(self, measured: Array, position: float) -> tuple[Array, Array]:
        """Return the indices of the tracks that were sensed again, and those of their sightings."""
        apart = np.linalg.norm(self._means[:, None, : measured.shape[1]] - measured, axis=-1)
        gates = _GATE + 3 * np.sqrt(self._covariances[:, 0, 0] + position**2)
        is_near = apart[..., 0] < gates[:, None]
        tracks, sightings = linear_sum_assignment(np.where(is_near, np.square(apart).sum(axis=-1), 1e6))
        return tracks[is_near[tracks, sightings]], sightings[is_near[tracks, sightings]]


class Belief:
    """What a planner makes of all that it has sensed in one episode: the robot and the people, as they are now.

    The robot's pose comes from the planner's own model, corrected by the late measurement. Call `update` before each
    decision, and `expect` after it.

    Args:
        memory: For how many seconds someone who is no longer sensed is taken to walk on.
    """

    def __init__(self, memory: float) -> None:
        self._people = PeopleFilter(memory)
        self._now: Sensed | None = None
        self._expected: tuple[Array, Array] | None = None
        self._variances = np.zeros(3)  # of the believed pose

    def update(self, sensed: Sensed) -> Sensed:
        """Take in what is sensed, and return it as it is believed to be now. Its people have ids of their own."""
        errors = sensed.errors
        seen_at = sensed.time - (errors.delay if self._now else 0.0)
        pose, gait_state, error = self._robot(sensed)
        rows, position = sensed.people[:, 1:], float(np.hypot(errors.position, errors.pose))
        if error.any():  # people are measured from the robot, so they share the error of its pose
            origin, turn = complex(*sensed.pose[:2]), np.exp(-1j * error[2])
            places = origin - complex(*error[:2]) + turn * (rows[:, 0] + 1j * rows[:, 1] - origin)
            rows = np.column_stack([places.real, places.imag, rows[:, 2:]])
        self._people.update(seen_at, rows, sensed.shapes, position, errors.velocity)
        people, shapes = self._people.people_at(sensed.time)
        self._now = replace(sensed, pose=pose, gait_state=gait_state, people=people, shapes=shapes)
        return self._now

    def expect(self, pose: Array, gait_state: Array) -> None:
        """Take note of the pose and the gait state to which the planner's model says that its action leads."""
        self._expected = pose, gait_state

    def _robot(self, sensed: Sensed) -> tuple[Array, Array, Array]:
        """Return the believed pose and gait state, and the error (3,) that the sensed pose is believed to have."""
        errors = sensed.errors
        noise = np.square([errors.pose, errors.pose, errors.heading])
        if self._now is None or self._expected is None or not (errors.delay or noise.any()):
            self._variances = noise
            return sensed.pose, sensed.gait_state, np.zeros(3)
        pose, gait_state = self._expected
        late = min(errors.delay / max(sensed.time - self._now.time, 1e-9), 1.0)
        expected_then = pose - late * _difference(pose, self._now.pose)
        variances = self._variances + _STRIDE_ERRORS**2
        gains = variances / (variances + noise)
        self._variances = (1 - gains) * variances
        surprise = _difference(sensed.pose, expected_then)
        return pose + gains * surprise, gait_state, (1 - gains) * surprise


def _difference(pose: Array, other: Array) -> Array:
    """Return one pose less another, with the difference of their headings between −π and π."""
    return np.r_[pose[:2] - other[:2], np.angle(np.exp(1j * (pose[2] - other[2])))]
