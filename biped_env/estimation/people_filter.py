"""Kalman filters for the places and velocities of people."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from biped_env.support.compiled import Array
from biped_env.support.points import as_pairs

_WANDER = np.array([0.02, 0.45])  # m/s by which a velocity strays in a second: walking steadily, and manoeuvring
_SWITCHES = np.array([0.1, 0.6])  # how often in a second someone stops doing each of those
_GATE = 0.5  # m: a sighting is a track's only if it is within this and three standard deviations
_WALKING_SPEED = 1.0  # m/s: how wrong a velocity of zero is, for someone who has been seen only once
_LEAST_VARIANCE = 1e-8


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
        self.ids, self.last_seen, self._shapes = np.zeros(0), np.zeros(0), np.zeros((0, 4))

    def update(self, time: float, rows: Array, shapes: Array, position: float, velocity: float | None) -> Array:
        """Take in the people who were sensed at this time, and return the id (people,) of each one's track.

        Args:
            time: In seconds.
            rows: A row (x, y, vx, vy) for each, or (x, y) if `velocity` is None.
            shapes: A row for each, as in `Sensed.shapes`.
            position: The standard deviation of those places' errors, in metres.
            velocity: Likewise for the velocities, in m/s. It is None if they are not measured.
        """
        self.advance(time)
        order = np.lexsort(rows[:, :2].T)  # so that the order in which people are listed plays no part
        measured, shapes = rows[order].reshape(len(rows), rows.shape[1] // 2, 2), shapes[order]
        noise = np.diag(np.square([position, _WALKING_SPEED if velocity is None else velocity]) + _LEAST_VARIANCE)
        tracks, sightings = self._matches(measured, position)
        self._correct(tracks, measured[sightings], noise)
        self.last_seen[tracks], self._shapes[tracks] = time, shapes[sightings]

        new, ids = np.delete(np.arange(len(rows)), sightings), np.zeros(len(rows))
        ids[order[sightings]], ids[order[new]] = self.ids[tracks], self._count + np.arange(len(new))
        self.keep(time - self.last_seen <= self._memory)
        self._add(time, measured[new], np.tile(noise, (len(new), 1, 1, 1)), shapes[new])
        return ids

    def correct_places(self, time: float, tracks: Array, places: Array, errors: Array) -> None:
        """Correct some tracks by their complex `places` now, each with its own standard deviation in metres."""
        self._correct(tracks, _as_measured(places), _noise_of(errors))
        self.last_seen[tracks] = time

    def add_places(self, time: float, places: Array, errors: Array) -> None:
        """Begin a track at each of these complex `places`, whose standard deviations in metres are the `errors`."""
        self._add(time, _as_measured(places), _noise_of(errors), np.tile([0.0, 0.0, 1.0, 0.0], (len(places), 1)))

    def keep(self, is_kept: Array) -> None:
        """Drop all tracks but those that a boolean array (tracks,) picks."""
        self._weights, self._means = self._weights[is_kept], self._means[is_kept]
        self._covariances, self._shapes = self._covariances[is_kept], self._shapes[is_kept]
        self.ids, self.last_seen = self.ids[is_kept], self.last_seen[is_kept]

    def _add(self, time: float, measured: Array, noise: Array, shapes: Array) -> None:
        count = len(measured)
        firsts = np.zeros((count, 2, 2, 2))
        firsts[:, :, : measured.shape[1]] = measured[:, None]
        self._weights = np.concatenate([self._weights, np.tile(_SWITCHES[::-1] / sum(_SWITCHES), (count, 1))])
        self._means = np.concatenate([self._means, firsts])
        self._covariances = np.concatenate([self._covariances, noise.repeat(2, axis=1)])
        self.ids = np.concatenate([self.ids, self._count + np.arange(count)])
        self.last_seen = np.concatenate([self.last_seen, np.full(count, time)])
        self._shapes = np.concatenate([self._shapes, shapes])
        self._count += count

    @property
    def motions(self) -> Array:
        """Each track's place and velocity (tracks, 2) at the latest time, as complex numbers."""
        return np.ascontiguousarray(self._mixed(self._means)).view(complex)[..., 0]

    @property
    def spreads(self) -> Array:
        """The standard deviation (tracks,) of each place in metres, for someone who manoeuvres."""
        return np.sqrt(self._covariances[:, 1, 0, 0])

    def people_at(self, time: float, seen_after: float = -np.inf) -> tuple[Array, Array]:
        """Return where people are expected at this time, as the `people` and the `shapes` of a `Sensed`.

        Whoever has not been sensed since `seen_after` is left out.
        """
        places, velocities = self._mixed(self._means).swapaxes(0, 1)
        people = np.column_stack([self.ids, places + (time - self._time) * velocities, velocities])
        return people[self.last_seen > seen_after], self._shapes[self.last_seen > seen_after]

    def _mixed(self, values: Array) -> Array:
        """Return the mean of the two filters' values (tracks, 2, ...), by their weights."""
        return np.einsum("tf,tf...->t...", self._weights, values)

    def advance(self, time: float) -> None:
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


def _as_measured(places: Array) -> Array:
    return as_pairs(places)[:, None]


def _noise_of(errors: Array) -> Array:
    """Return the covariances (tracks, 1, 2, 2) of measured places with these errors, and of unmeasured velocities."""
    noise = np.zeros((len(errors), 1, 2, 2))
    noise[:, 0, 0, 0], noise[:, 0, 1, 1] = np.square(errors), _WALKING_SPEED**2
    return noise
