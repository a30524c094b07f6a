"""Social: the circle crossing of Chen, Liu, Kreiss and Alahi (2019)."""

import math

import numpy as np

from biped_env.support.compiled import Array, kernel
from biped_env.support.errors import InputError, require_between, require_count
from biped_env.worlds.generators.orca import Orca, orca_velocities
from biped_env.worlds.world import World

_RADIUS = 0.3  # m, of a person
_SAFETY = 0.01  # m more, which people allow each other
_SECONDS = 180.0  # longer than any episode with a shipped library
_BERTH = 2.0  # m kept free round the robot's start, at first
_APART = 0.8  # m between people's starts
_SCATTER = 0.5  # m off the circle, along each axis
_BORDER = 2.0  # m from the circle to the bounds
_PLACES_TRIED = 10_000


def social_world(seed: int, *, people: int = 5, speed: float = 1.0, circle: float | None = None) -> World:
    """People cross a circle at up to `speed` m/s, avoid each other, and take a new goal on arrival.

    They do not see the robot. The circle's radius is 4 m for up to five people, and 6 m for more.
    """
    require_count("people", people)
    require_between("speed", speed, 0.01, 10)
    circle = (4.0 if people <= 5 else 6.0) if circle is None else circle
    require_between("circle", circle, 2, 100)
    rng = np.random.default_rng(seed)
    starts = _starts(rng, people, circle)
    orca = Orca(radius=_RADIUS + _SAFETY, speed=float(speed))
    times = np.arange(0, _SECONDS + orca.time_step, orca.time_step)
    tracks = _walk(orca, starts, _near_circle(rng, circle, people * len(times)), float(circle), len(times)).round(4)
    moving = [
        {"radii": (_RADIUS, _RADIUS), "path": np.column_stack([times, track.real, track.imag]).tolist()}
        for track in tracks.T
    ]
    edge = circle + _BORDER
    return World(bounds=(-edge, -edge, edge, edge), start=(0, -circle, math.pi / 2), goal=(0, circle), moving=moving)


def _near_circle(rng: np.random.Generator, circle: float, count: int) -> Array:
    """Points in the plane are complex numbers here."""
    scatter = rng.uniform(-_SCATTER, _SCATTER, (count, 2)).view(complex).ravel()
    return circle * np.exp(1j * rng.uniform(0, 2 * math.pi, count)) + scatter


def _starts(rng: np.random.Generator, people: int, circle: float) -> Array:
    starts: list[complex] = []
    for place in _near_circle(rng, circle, _PLACES_TRIED):
        if abs(place + 1j * circle) > _BERTH + _RADIUS and all(abs(place - other) > _APART for other in starts):
            starts.append(place)
            if len(starts) == people:
                return np.array(starts)
    raise InputError(f"{people} people do not fit on a circle of radius {circle:g} m; give social_world a larger one")


@kernel
def _walk(orca: Orca, starts: Array, spare_goals: Array, circle: float, moments: int) -> Array:
    """Where everyone is at each moment. The first goals are opposite the starts; later ones a radius away or more."""
    tracks = np.empty((moments, len(starts)), np.complex128)
    places = starts.copy()
    goals = -starts
    velocities = np.zeros_like(starts)
    preferred = np.zeros_like(starts)
    drawn = 0
    for moment in range(moments):
        for person in range(len(starts)):
            tracks[moment, person] = places[person]
            if abs(goals[person] - places[person]) < orca.radius:
                while abs(goals[person] - places[person]) < circle:
                    goals[person] = spare_goals[drawn % len(spare_goals)]
                    drawn += 1
            way = goals[person] - places[person]
            preferred[person] = orca.speed * way / max(abs(way), orca.speed)  # slowing in the last second
        velocities = orca_velocities(orca, places, velocities, preferred)
        for person in range(len(starts)):
            places[person] += velocities[person] * orca.time_step
    return tracks
