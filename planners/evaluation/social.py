"""How the robot behaved among people in one episode, from its path and theirs.

The measures follow Francis et al., "Principles and Guidelines for Evaluating Social Robot Navigation Algorithms"
(arXiv 2306.16740). Points and velocities are complex numbers.
"""

from typing import Any, NamedTuple

import numpy as np

from biped_env.episode.courtesy import GENTLE
from biped_env.support.compiled import Array
from biped_env.worlds.geometry.traffic import Traffic

PERSONAL_SPACE = 0.5  # m between the robot's disc and someone's
PASSING = 1.0  # m, likewise: someone who comes this near has been passed
LONGEST_TIME_TO_COLLISION = 10.0  # s
GROUP_SPAN = 1.5  # m between the centres of two who are together, at most
GROUP_SECONDS = 2.0  # for which they must have been so, up to the moment at which the robot goes between them
_GROUP_DRIFT = 0.3  # m/s by which their mean velocities then differ, at most
COLLISION_KINDS = WALL, ROBOT_INTO_PERSON, PERSON_INTO_ROBOT = ("wall", "robot_into_person", "person_into_robot")


class Trajectories(NamedTuple):
    """The robot and the people at the same moments of one episode. A person's entries are NaN while they are absent."""

    times: Array  # (moments,)
    robot: Array  # (moments,)
    robot_velocities: Array  # (moments,): the mean over the stride that leads up to each, so that sway plays no part
    robot_radius: float
    ids: Array  # (people,)
    people: Array  # (moments, people)
    velocities: Array  # (moments, people)
    radii: Array  # (moments, people): of an ellipse, that which points at the robot

    @property
    def apart(self) -> Array:
        """The vectors (moments, people) from the robot to each person."""
        return self.people - self.robot[:, None]

    @property
    def gaps(self) -> Array:
        """The metres (moments, people) between the robot's disc and each person's, or infinity."""
        return np.nan_to_num(np.abs(self.apart) - self.radii - self.robot_radius, nan=np.inf)


def trajectories_of(paths: Array, traffic: Traffic, radius: float) -> Trajectories:
    """Sample the people at each point of the robot's `paths` (strides, points, 3), whose rows are (t, x, y)."""
    times, points = paths[..., 0], paths[..., 1] + 1j * paths[..., 2]
    means = (points[:, -1] - points[:, 0]) / np.maximum(times[:, -1] - times[:, 0], 1e-9)
    velocities = np.r_[means[0], np.repeat(means, times.shape[1] - 1)]
    times, robot = (np.r_[each[0, 0], each[:, 1:].ravel()] for each in (times, points))

    segments = traffic.segments[(traffic.segments["end"] >= times[0]) & (traffic.segments["begin"] <= times[-1])]
    ids, columns = np.unique(segments["obstacle"], return_inverse=True)
    firsts, stops = np.searchsorted(times, segments["begin"]), np.searchsorted(times, segments["end"], "right")
    which = np.repeat(np.arange(len(segments)), stops - firsts)  # a segment for each moment that it covers
    moments = np.arange(len(which)) - np.repeat(np.cumsum(stops - firsts) - stops, stops - firsts)
    at, own = (moments, columns[which]), segments[which]
    people, theirs = np.full((2, len(times), len(ids)), complex(np.nan, np.nan))
    theirs[at] = own["vx"] + 1j * own["vy"]
    people[at] = own["x"] + 1j * own["y"] + theirs[at] * (times[moments] - own["begin"])
    towards = np.exp(1j * np.angle(robot[moments] - people[at])) * (own["cos"] - 1j * own["sin"])
    radii = np.full(people.shape, np.nan)
    radii[at] = 1 / np.hypot(towards.real / own["along"], towards.imag / own["across"])
    return Trajectories(times, robot, velocities, radius, ids, people, theirs, radii)


def social_measures(seen: Trajectories) -> dict[str, Any]:
    """Return the measures that need only these trajectories, by their columns in episodes.csv."""
    gaps, seconds = seen.gaps, np.diff(seen.times, prepend=seen.times[0])
    passed = gaps.argmin(axis=0)[gaps.min(axis=0) < PASSING]  # the moment of each closest approach
    return {
        "personal_space_time": float(seconds @ (gaps < PERSONAL_SPACE).any(axis=1)),
        "least_time_to_collision": _least_time_to_collision(seen),
        "passing_speed": float(np.abs(seen.robot_velocities[passed]).mean()) if len(passed) else None,
        "groups_crossed": _groups_crossed(seen),
    }


def jerk_of(paths: Array) -> float | None:
    """Return the root mean square of the jerk in m/s³, from the mean velocity of each stride. It needs three."""
    paths = paths[paths[:, -1, 0] > paths[:, 0, 0]]
    spans, times = paths[:, -1] - paths[:, 0], (paths[:, -1, 0] + paths[:, 0, 0]) / 2
    rates = (spans[:, 1] + 1j * spans[:, 2]) / spans[:, 0]
    for _ in range(2):
        rates, times = np.diff(rates) / np.diff(times), (times[1:] + times[:-1]) / 2
    return float(np.sqrt(np.mean(np.abs(rates) ** 2))) if len(rates) else None


def collision_kind(seen: Trajectories, wall_gaps: Array) -> str:
    """Say what the robot met first in its last stride. `wall_gaps` are in metres, at each of that stride's points."""
    gaps = np.column_stack([wall_gaps, seen.gaps[-len(wall_gaps) :]])
    nearest = np.maximum(gaps.min(axis=1), 0)
    moment = nearest.argmin()  # the first touch or, if that fell between two points or was a limb's, the nearest miss
    if (person := gaps[moment].argmin() - 1) < 0:
        return WALL
    moment -= len(wall_gaps)
    apart = seen.apart[moment, person]
    towards = (seen.robot_velocities[-1] * np.exp(-1j * np.angle(apart))).real
    return ROBOT_INTO_PERSON if towards > GENTLE else PERSON_INTO_ROBOT


def _least_time_to_collision(seen: Trajectories) -> float:
    """Return the least time in which the robot would have touched someone, if both had kept their velocities."""
    apart, closing = seen.apart, seen.robot_velocities[:, None] - seen.velocities
    approach, squared = (apart * closing.conj()).real, np.abs(closing) ** 2
    discriminant = approach**2 - squared * (np.abs(apart) ** 2 - (seen.radii + seen.robot_radius) ** 2)
    meets = (approach > 0) & (discriminant > 0)
    seconds = (approach[meets] - np.sqrt(discriminant[meets])) / squared[meets]
    return float(max(seconds.min(initial=LONGEST_TIME_TO_COLLISION), 0))


def _groups_crossed(seen: Trajectories) -> int:
    """Count the pairs of people who were together, and between whom the robot went.

    They count as together if they were so at any time in the last seconds, since they may part to let it through.
    """
    apart, near = seen.apart, np.flatnonzero((seen.gaps < GROUP_SPAN).any(axis=0))
    before = np.searchsorted(seen.times, seen.times - GROUP_SECONDS)
    crossed = 0
    for first, second in near[np.transpose(np.triu_indices(len(near), 1))]:
        span = seen.people[:, second] - seen.people[:, first]
        is_together = (np.abs(span) < GROUP_SPAN) & (np.abs(span[before]) < GROUP_SPAN)
        is_together &= np.abs(span - span[before]) < _GROUP_DRIFT * GROUP_SECONDS
        is_together &= seen.times >= seen.times[0] + GROUP_SECONDS / 2
        angle = apart[:, first].conj() * apart[:, second]  # which is half a turn as the robot crosses their line
        crossings = 1 + np.flatnonzero((angle.real[1:] < 0) & (angle.imag[1:] * angle.imag[:-1] <= 0))
        crossed += any(is_together[before[before[moment]] : moment + 1].any() for moment in crossings)
    return crossed
