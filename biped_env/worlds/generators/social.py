"""Social: people cross a floor from edge to edge, as they cross the circle of Chen, Liu, Kreiss and Alahi (2019)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.support.errors import InputError, require_between, require_count
from biped_env.worlds.generators.orca import Neighbours, Orca, choose_velocities, dot, neighbours_for
from biped_env.worlds.geometry.trajectories import PackedTrajectories, pack_trajectories, segments_in_a_stride
from biped_env.worlds.limits import MAX_PATH_POINTS
from biped_env.worlds.world import World, unchecked_world

_RADIUS = 0.3  # m, of a person
_SPEED = 1.0  # m/s
_SAFETY = 0.01  # m more, which people allow each other
_SECONDS = 180.0  # longer than any episode with a shipped library
TIME_STEP = 0.25  # s
_MOMENTS = round(_SECONDS / TIME_STEP) + 1
_KEEP_OUT = 2.0  # m kept free round the robot's start, at first
_APART = 0.8  # m between people's starts
_SCATTER = 0.5  # m off the circle, along each axis
_BORDER = 2.0  # m from the circle to the bounds
_FEW = 5  # people. More of them get a larger floor, or a larger circle.
_SMALL_FLOOR, _LARGE_FLOOR = 2.5 + 6j, 5 + 7j  # m: the corner of each, from its middle
_END_ROOM = 1.0  # m from the robot's start and its goal to the ends of the floor
_PLACES_TRIED = 10_000


class _Layout(NamedTuple):
    """A floor, and the places between which people walk on it. Places are complex numbers."""

    empty: World
    starts: Array  # (people,)
    first_goals: Array  # (people,)
    later_goals: Array  # which people take in turn as they arrive
    least_walk: float  # m: a goal that is nearer is passed over


def social_world(
    seed: int, *, people: int | Sequence[int] = 5, speed: float = _SPEED, circle: float | bool | None = None
) -> World:
    """Return a world of Social, in which people walk from edge to edge of the floor, and avoid each other.

    They take a new goal on arrival, and do not see the robot.

    Args:
        seed: The same seed always gives the same world.
        people: How many people there are. Given several numbers, consecutive seeds take them in turn.
        speed: Their top speed in m/s.
        circle: For the circle crossing, in which people keep to a circle with 2 m of free floor round it: its radius
            in metres. With True that is 4 for up to five people, and 6 for more.
    """
    empty, tracks = _walked(seed, social_worlds(people).count_for(seed), speed, circle)
    times = TIME_STEP * np.arange(_MOMENTS)
    moving = [((_RADIUS, _RADIUS), np.column_stack([times, track.real, track.imag])) for track in tracks.round(4).T]
    return unchecked_world(empty.bounds, empty.start, empty.goal, moving=moving)


@dataclass(frozen=True)
class SocialWorlds:
    """A generator of Social's worlds in which consecutive seeds take these numbers of people in turn."""

    counts: tuple[int, ...]

    def __call__(self, seed: int) -> World:
        return social_world(seed, people=self.counts)

    def count_for(self, seed: int) -> int:
        """Return how many people the world of this seed has."""
        return self.counts[seed % len(self.counts)]

    def packed(self, seed: int) -> tuple[World, PackedTrajectories]:
        """Return the seed's world with nobody in it, and its people as packed trajectories.

        An environment needs no more until `world` is read.
        """
        empty, tracks = _walked(seed, self.count_for(seed), _SPEED, None)
        return empty, pack_trajectories(tracks, _RADIUS, TIME_STEP)

    @property
    def most_segments(self) -> int:
        return segments_in_a_stride(max(self.counts), TIME_STEP)


def social_worlds(people: int | Sequence[int] = 5) -> SocialWorlds:
    """Return the generator for the environment's argument `people`, which is one number or several."""
    counts: tuple[Any, ...] = tuple(people) if isinstance(people, Sequence) and people else (people,)
    for count in counts:
        require_count("people", count)
    return SocialWorlds(counts)


def _walked(seed: int, people: int, speed: float, circle: float | bool | None) -> tuple[World, Array]:
    """Return a world with nobody in it, and the people's tracks (moments, people) as complex numbers."""
    require_between("people", people, 1, MAX_PATH_POINTS // _MOMENTS)
    require_between("speed", speed, 0.01, 10)
    rng = np.random.default_rng(seed)
    circle = (4.0 if people <= _FEW else 6.0) if circle is True else circle
    layout = _whole_floor(rng, people) if circle is None or circle is False else _circle(rng, people, circle)
    orca = Orca(radius=_RADIUS + _SAFETY, speed=float(speed), time_step=TIME_STEP)
    tracks, scratch = np.empty((_MOMENTS, people), np.complex128), np.zeros((3, people), np.complex128)
    tracks[0] = layout.starts
    _walk(orca, layout.first_goals, layout.later_goals, layout.least_walk, neighbours_for(people), scratch, tracks)
    return layout.empty, tracks


def _whole_floor(rng: np.random.Generator, people: int) -> _Layout:
    """Lay out a floor on whose very edge the people's goals lie, so that no strip of it is free of them."""
    corner = _SMALL_FLOOR if people <= _FEW else _LARGE_FLOOR
    x, y = corner.real, corner.imag
    empty = unchecked_world(bounds=(-x, -y, x, y), start=(0, _END_ROOM - y, math.pi / 2), goal=(0, y - _END_ROOM))
    x, y = x - _RADIUS, y - _RADIUS
    starts = _starts(rng.uniform((-x, -y), (x, y), (_PLACES_TRIED, 2)).view(complex).ravel(), people, empty)
    outline = np.array([complex(x, y), complex(-x, y), complex(-x, -y), complex(x, -y), complex(x, y)])
    lengths = np.r_[0, np.abs(np.diff(outline)).cumsum()]
    goals = np.interp(rng.uniform(0, lengths[-1], people * _MOMENTS), lengths, outline)
    return _Layout(empty, starts, first_goals=starts.copy(), later_goals=goals, least_walk=x)


def _circle(rng: np.random.Generator, people: int, radius: float) -> _Layout:
    """Lay out the circle crossing, in which everyone first heads for the opposite side."""
    require_between("circle", radius, 2, 100)
    edge = radius + _BORDER
    empty = unchecked_world(bounds=(-edge, -edge, edge, edge), start=(0, -radius, math.pi / 2), goal=(0, radius))
    starts = _starts(_near_circle(rng, radius, _PLACES_TRIED), people, empty)
    goals = _near_circle(rng, radius, people * _MOMENTS)
    return _Layout(empty, starts, first_goals=-starts, later_goals=goals, least_walk=float(radius))


def _near_circle(rng: np.random.Generator, circle: float, count: int) -> Array:
    """Draw so many places near the rim of the circle, as complex numbers."""
    scatter = rng.uniform(-_SCATTER, _SCATTER, (count, 2)).view(complex).ravel()
    return circle * np.exp(1j * rng.uniform(0, 2 * math.pi, count)) + scatter


def _starts(places: Array, people: int, world: World) -> Array:
    """Return the first of these places that keep people apart, and away from the robot's start."""
    starts: list[complex] = []
    robot = complex(*world.start[:2])
    for place in places:
        if abs(place - robot) > _KEEP_OUT + _RADIUS and all(abs(place - other) > _APART for other in starts):
            starts.append(place)
            if len(starts) == people:
                return np.array(starts)
    raise InputError(f"{people} people do not fit; give social_world a larger circle")


@non_allocating_kernel
def _walk(
    orca: Orca, goals: Array, spare_goals: Array, least_walk: float, near: Neighbours, scratch: Array, tracks_out: Array
) -> None:
    """Simulate the people by ORCA from the first row of `tracks_out`, and write where each is at each later moment."""
    velocities, preferred, chosen = scratch[0], scratch[1], scratch[2]
    drawn = 0
    for moment in range(1, len(tracks_out)):
        places = tracks_out[moment - 1]
        for person in range(len(goals)):
            way = goals[person] - places[person]
            if dot(way, way) < orca.radius**2:
                while abs(goals[person] - places[person]) < least_walk:
                    goals[person] = spare_goals[drawn % len(spare_goals)]
                    drawn += 1
                way = goals[person] - places[person]
            preferred[person] = orca.speed * way / max(abs(way), orca.speed)  # slowing in the last second
        choose_velocities(orca, places, velocities, preferred, near, chosen)
        for person in range(len(goals)):
            velocities[person] = chosen[person]
            tracks_out[moment, person] = places[person] + chosen[person] * orca.time_step
