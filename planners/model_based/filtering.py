"""From late and noisy senses to a belief about the present, by Kalman filters. It uses only public names."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from biped_env import Sensed

Array = NDArray[Any]
_WANDER = np.array([0.02, 0.45])  # m/s by which a velocity strays in a second: walking steadily, and manoeuvring
_SWITCHES = np.array([0.1, 0.6])  # how often in a second someone stops doing each of those
_GATE = 0.5  # m: a sighting is a track's only if it is within this and three standard deviations
_WALKING_SPEED = 1.0  # m/s: how wrong a velocity of zero is, for someone who has been seen only once
_LEAST_VARIANCE = 1e-8
_STRIDE_ERRORS = np.array([0.01, 0.01, 0.01])  # m, m and rad: how far a model's stride is taken to be off
_WRONG = 3.0  # standard deviations: a pose that is further from the model's shows that the model was wrong


class PeopleFilter:
    """Two Kalman filters for each person: one for steady walking, and one for turning, stopping and setting off.

    They are mixed by how well each explains what is sensed. That is the interacting multiple model filter.
    It tells people apart by their places, as a robot must.

    Args:
        memory: For how many seconds someone who is no longer sensed is taken to walk on.
    """

    def __init__(self, memory: float) -> None:
        self._memory = memory
        self._time = 0.0
        self._count = 0  # of the tracks that have ever been
        self._weights = np.zeros((0, 2))  # for each track and each of the two filters: the chance that it is right
        self._means = np.zeros((0, 2, 2, 2))  # likewise: the place (x, y), and the velocity
        self._covariances = np.zeros((0, 2, 2, 2))  # of place and velocity, which are the same along both axes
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
        noise = np.diag(np.square([position, _WALKING_SPEED if velocity is None else velocity]) + _LEAST_VARIANCE)
        tracks, sightings = self._matches(measured, position)
        self._correct(tracks, measured[sightings], noise)
        self._last_seen[tracks], self._shapes[tracks] = time, shapes[sightings]

        new, kept = np.delete(np.arange(len(rows)), sightings), time - self._last_seen <= self._memory
        ids = np.zeros(len(rows))
        ids[order[sightings]], ids[order[new]] = self._ids[tracks], self._count + np.arange(len(new))
        firsts = np.zeros((len(new), 2, 2, 2))
        firsts[:, :, : measured.shape[1]] = measured[new, None]
        self._weights = np.concatenate([self._weights[kept], np.tile(_SWITCHES[::-1] / sum(_SWITCHES), (len(new), 1))])
        self._means = np.concatenate([self._means[kept], firsts])
        self._covariances = np.concatenate([self._covariances[kept], np.tile(noise, (len(new), 2, 1, 1))])
        self._ids = np.r_[self._ids[kept], ids[order[new]]]
        self._last_seen = np.r_[self._last_seen[kept], np.full(len(new), time)]
        self._shapes = np.concatenate([self._shapes[kept], shapes[new]])
        self._count += len(new)
        return ids

    def people_at(self, time: float, seen_after: float = -np.inf) -> tuple[Array, Array]:
        """Return where people are expected at this time, as the `people` and the `shapes` of a `Sensed`.

        Whoever has not been sensed since `seen_after` is left out.
        """
        places, velocities = self._mixed(self._means).swapaxes(0, 1)
        people = np.column_stack([self._ids, places + (time - self._time) * velocities, velocities])
        return people[self._last_seen > seen_after], self._shapes[self._last_seen > seen_after]

    def _mixed(self, values: Array) -> Array:
        """Return the mean of the two filters' values (tracks, 2, ...), by their weights."""
        return np.einsum("tf,tf...->t...", self._weights, values)

    def _advance(self, time: float) -> None:
        """Let each filter take over from the other as far as people switch between them, and move both on."""
        step, self._time = max(time - self._time, 0.0), time
        leaving = 1 - np.exp(-_SWITCHES * step)
        flows = self._weights[..., None] * (np.diag(1 - leaving) + np.diag(leaving)[:, ::-1])  # (tracks, from, to)
        self._weights = flows.sum(axis=1)
        shares = flows / self._weights[:, None]
        means = np.einsum("tfg,tfij->tgij", shares, self._means)
        apart = self._means[:, :, None] - means[:, None]
        spreads = self._covariances[:, :, None] + apart @ apart.swapaxes(-1, -2) / 2  # the mean of the two axes

        motion = np.array([[1, step], [0, 1]])
        wander = np.multiply.outer(_WANDER**2, [[step**3 / 3, step**2 / 2], [step**2 / 2, step]])
        self._means = motion @ means
        self._covariances = motion @ np.einsum("tfg,tfgij->tgij", shares, spreads) @ motion.T + wander

    def _correct(self, tracks: Array, measured: Array, noise: Array) -> None:
        """Correct these tracks by their measured places, and perhaps velocities, and weigh their filters again."""
        size, covariances = measured.shape[1], self._covariances[tracks]
        surprises = measured[:, None] - self._means[tracks, :, :size]
        precisions = np.linalg.inv((covariances + noise)[..., :size, :size])
        gains = covariances[..., :size] @ precisions
        self._means[tracks] += gains @ surprises
        self._covariances[tracks] = covariances - gains @ covariances[..., :size, :]
        fits = np.linalg.slogdet(precisions)[1] - (surprises * (precisions @ surprises)).sum(axis=(-1, -2)) / 2
        odds = self._weights[tracks] * np.exp(fits - fits.max(axis=1, keepdims=True)) + _LEAST_VARIANCE
        self._weights[tracks] = odds / odds.sum(axis=1, keepdims=True)

    def _matches(self, measured: Array, position: float) -> tuple[Array, Array]:
        """Return the indices of the tracks that were sensed again, and those of their sightings."""
        apart = np.linalg.norm(self._mixed(self._means)[:, None, : measured.shape[1]] - measured, axis=-1)
        gates = _GATE + 3 * np.sqrt(self._covariances[:, 1, 0, 0] + position**2)
        is_near = apart[..., 0] < gates[:, None]
        tracks, sightings = linear_sum_assignment(np.where(is_near, np.square(apart).sum(axis=-1), 1e6))
        return tracks[is_near[tracks, sightings]], sightings[is_near[tracks, sightings]]


class Stride(NamedTuple):
    """The robot's pose (3,) and gait state after one stride, as a planner's model predicts them."""

    pose: Array
    gait_state: Array
    duration: float  # s


class Belief:
    """What a planner makes of all that it has sensed in one episode: the robot and the people, as they are now.

    The robot's pose comes from the planner's own model, corrected by the late measurement. Call `update` before each
    decision.

    Args:
        memory: For how many seconds someone who is no longer sensed is taken to walk on.
        last_stride: A function of the last belief and of what is sensed now, which models the stride between them.
            It should go by the action that ran, since a mask or a guard may have changed the one that was chosen.
    """

    def __init__(self, memory: float, last_stride: Callable[[Sensed, Sensed], Stride]) -> None:
        self._people = PeopleFilter(memory)
        self._last_stride = last_stride
        self._now: Sensed | None = None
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

    def _robot(self, sensed: Sensed) -> tuple[Array, Array, Array]:
        """Return the believed pose and gait state, and the error (3,) that the sensed pose is believed to have."""
        errors = sensed.errors
        noise = np.square([errors.pose, errors.pose, errors.heading])
        if self._now is None or not (errors.delay or noise.any()):
            self._variances = noise
            return sensed.pose, sensed.gait_state, np.zeros(3)
        stride, elapsed = self._last_stride(self._now, sensed), max(sensed.time - self._now.time, 1e-9)
        move = (
            _difference(stride.pose, self._now.pose) * elapsed / max(stride.duration, 1e-9)
        )  # calls may be off the beat
        pose = self._now.pose + move
        surprise = _difference(sensed.pose, pose - min(errors.delay / elapsed, 1.0) * move)
        variances = self._variances + _STRIDE_ERRORS**2
        variances += np.maximum(surprise**2 - _WRONG**2 * (variances + noise), 0)  # as when the robot is held or shoved
        gains = variances / (variances + noise)
        self._variances = (1 - gains) * variances
        return pose + gains * surprise, stride.gait_state, (1 - gains) * surprise


def _difference(pose: Array, other: Array) -> Array:
    """Return one pose less another, with the difference of their headings between −π and π."""
    return np.r_[pose[:2] - other[:2], np.angle(np.exp(1j * (pose[2] - other[2])))]
