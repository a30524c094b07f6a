"""Social: the circle crossing of Chen, Liu, Kreiss and Alahi (2019)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.support.errors import InputError, require_between, require_count
from biped_env.worlds.generators.orca import Neighbours, Orca, choose_velocities, dot, neighbours_for
from biped_env.worlds.geometry.trajectories import PackedTrajectories, pack_trajectories, segments_in_a_stride
from biped_env.worlds.world import MAX_PATH_POINTS, World, unchecked_world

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
_PLACES_TRIED = 10_000


def social_world(seed: int, *, people: int = 5, speed: float = _SPEED, circle: float | None = None) -> World:
    """Return a world of Social, in which people cross a circle, avoid each other, and take a new goal on arrival.

    They do not see the robot.

    Args:
        seed: The same seed always gives the same world.
        people: How many people there are.
        speed: Their top speed in m/s.
        circle: The circle's radius in metres. By default it is 4 for up to five people, and 6 for more.
    """
    empty, tracks = _walked(seed, people, speed, circle)
    times = TIME_STEP * np.arange(_MOMENTS)
    moving = [((_RADIUS, _RADIUS), np.column_stack([times, track.real, track.imag])) for track in tracks.round(4).T]
    return unchecked_world(empty.bounds, empty.start, empty.goal, moving=moving)


@dataclass(frozen=True)
class SocialWorlds:
    """A generator of Social's worlds in which consecutive seeds take these numbers of people in turn."""

    counts: tuple[int, ...]

    def __call__(self, seed: int) -> World:
        return social_world(seed, people=self.counts[seed % len(self.counts)])

    def packed(self, seed: int) -> tuple[World, PackedTrajectories]:
        return packed_social_world(seed, people=self.counts[seed % len(self.counts)])

    @property
    def most_segments(self) -> int:
        return segments_in_a_stride(max(self.counts), TIME_STEP)


def social_worlds(people: int | Sequence[int] = 5) -> SocialWorlds:
    """Return the generator for the environment's argument `people`, which is one number or several."""
    counts: tuple[Any, ...] = tuple(people) if isinstance(people, Sequence) and people else (people,)
    for count in counts:
        require_count("people", count)
    return SocialWorlds(counts)


def packed_social_world(seed: int, people: int) -> tuple[World, PackedTrajectories]:
    """Return the seed's Social world with nobody in it, and its people as packed trajectories.

    An environment needs no more until `world` is read.
    """
    empty, tracks = _walked(seed, people, _SPEED, None)
    return empty, pack_trajectories(tracks, _RADIUS, TIME_STEP)


def _walked(seed: int, people: int, speed: float, circle: float | None) -> tuple[World, Array]:
    require_count("people", people)
    require_between("people", people, 1, MAX_PATH_POINTS // _MOMENTS)
    require_between("speed", speed, 0.01, 10)
    circle = (4.0 if people <= 5 else 6.0) if circle is None else circle
    require_between("circle", circle, 2, 100)
    rng = np.random.default_rng(seed)
    starts = _starts(rng, people, circle)
    orca = Orca(radius=_RADIUS + _SAFETY, speed=float(speed), time_step=TIME_STEP)
    tracks = np.empty((_MOMENTS, people), np.complex128)
    spare_goals = _near_circle(rng, circle, people * _MOMENTS)
    _walk(
        orca, starts, spare_goals, float(circle), neighbours_for(people), np.zeros((4, people), np.complex128), tracks
    )
    edge = circle + _BORDER
    empty = unchecked_world(bounds=(-edge, -edge, edge, edge), start=(0, -circle, math.pi / 2), goal=(0, circle))
    return empty, tracks


def _near_circle(rng: np.random.Generator, circle: float, count: int) -> Array:
    """Draw so many places near the rim of the circle, as complex numbers."""
    scatter = rng.uniform(-_SCATTER, _SCATTER, (count, 2)).view(complex).ravel()
    return circle * np.exp(1j * rng.uniform(0, 2 * math.pi, count)) + scatter


def _starts(rng: np.random.Generator, people: int, circle: float) -> Array:
    starts: list[complex] = []
    for place in _near_circle(rng, circle, _PLACES_TRIED):
        if abs(place + 1j * circle) > _KEEP_OUT + _RADIUS and all(abs(place - other) > _APART for other in starts):
            starts.append(place)
            if len(starts) == people:
                return np.array(starts)
    raise InputError(f"{people} people do not fit on a circle of radius {circle:g} m; give social_world a larger one")


@non_allocating_kernel
def _walk(
    orca: Orca, starts: Array, spare_goals: Array, circle: float, near: Neighbours, scratch: Array, tracks_out: Array
) -> None:
    """Simulate the people by ORCA, and write where each is at each moment.

    The first goals are opposite the starts, and later ones a radius away or more.
    """
    goals, velocities, preferred, chosen = scratch[0], scratch[1], scratch[2], scratch[3]
    for person in range(len(starts)):
        tracks_out[0, person], goals[person] = starts[person], -starts[person]
    drawn = 0
    for moment in range(1, len(tracks_out)):
        places = tracks_out[moment - 1]
        for person in range(len(starts)):
            way = goals[person] - places[person]
            if dot(way, way) < orca.radius**2:
                while abs(goals[person] - places[person]) < circle:
                    goals[person] = spare_goals[drawn % len(spare_goals)]
                    drawn += 1
                way = goals[person] - places[person]
            preferred[person] = orca.speed * way / max(abs(way), orca.speed)  # slowing in the last second
        choose_velocities(orca, places, velocities, preferred, near, chosen)
        for person in range(len(starts)):
            velocities[person] = chosen[person]
            tracks_out[moment, person] = places[person] + chosen[person] * orca.time_step
