"""People who pass through a building: each follows a way, and avoids the others and the walls by ORCA.

Points and velocities are complex numbers.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from biped_env.support.compiled import Array, kernel, non_allocating_kernel
from biped_env.support.records import Record
from biped_env.worlds.generators.orca import Orca, best_velocity, dot, keep_from_walls, way_out
from biped_env.worlds.geometry.distances import segment_to_edge

RADIUS = 0.25  # m
WAYPOINTS = 6
ORCA = Orca(radius=RADIUS + 0.03, speed=0.0, sight=4.0, horizon=2.0)  # each has a speed of their own
_HURRY = 1.15  # times their own speed, at most
_AIM = 2.0  # m ahead on the way
_TURNS_WITHIN = 0.3  # m of being level with a waypoint
_ACCELERATION = 1.0  # m/s², unless ORCA needs more
_LOOK, _WALL_LOOK = 3.0, 0.8  # s ahead, for people and for walls
_TURNS = np.exp(1j * np.radians([0, -8, 8, -16, 16, -28, 28, -42, 42, -60, 60, -80, 80]))
_ROOM_TO_ENTER = 0.58  # m from anyone else


class Pedestrian(Record):
    enters: float  # s; later if someone is in the way
    speed: float  # m/s
    way: Annotated[Array, (np.complex128, WAYPOINTS)]
    pauses_after: float  # m along the way
    pause: float  # s


class _Progress(Record):
    place: Annotated[complex, np.complex128]
    velocity: Annotated[complex, np.complex128]
    chosen: Annotated[complex, np.complex128]  # the next velocity
    pace: float  # the speed that they now want
    walked: float
    paused: float
    segment: int  # of the way; 0 before they enter, and `WAYPOINTS` once they have left


class _Planes(NamedTuple):
    """The scratch arrays for ORCA's half-planes normal · v ≥ offset."""

    normals: Array
    offsets: Array


def tracks_of(pedestrians: Array, walls: Array, times: Array) -> Array:
    """Simulate the people, and return where each is (people, times) as a complex number, or NaN.

    `walls` are `Edge`s, and `times` are `ORCA.time_step` apart.
    """
    tracks = np.full((len(pedestrians), len(times)), np.nan, np.complex128)
    room = len(pedestrians) + len(walls)
    planes = _Planes(np.empty(room, np.complex128), np.empty(room))
    _walk(ORCA, pedestrians, walls, times, _Progress.zeros(len(pedestrians)), planes, tracks)
    return tracks


@kernel
def _walk(
    orca: Orca, pedestrians: Array, walls: Array, times: Array, people: Array, planes: _Planes, tracks_out: Array
) -> None:
    present = np.empty(len(pedestrians), np.int64)
    count = 0
    for moment in range(len(times)):
        for person in range(len(pedestrians)):
            pedestrian = pedestrians[person]
            is_due = people[person].segment == 0 and pedestrian.enters <= times[moment]
            if is_due and _has_room(pedestrian.way[0], people, present[:count]):
                _enter(pedestrian, people[person])
                present[count] = person
                count += 1
        for person in present[:count]:
            tracks_out[person, moment] = people[person].place
            preferred = _preferred(orca, walls, pedestrians[person], people[person])
            preferred = _steered(orca, person, preferred, people, present[:count], walls)
            preferred = _eased(orca, people[person].velocity, preferred)
            most = _HURRY * pedestrians[person].speed
            people[person].chosen = _avoiding(orca, person, preferred, most, people, present[:count], walls, planes)
        staying = 0
        for person in present[:count]:
            _advance(orca, pedestrians[person], people[person])
            if people[person].segment < WAYPOINTS:
                present[staying] = person
                staying += 1
        count = staying


@non_allocating_kernel
def _has_room(place: complex, people: Array, present: Array) -> bool:
    for other in present:  # noqa: SIM110, as kernels have no generators
        if abs(people[other].place - place) < _ROOM_TO_ENTER:
            return False
    return True


@non_allocating_kernel
def _enter(pedestrian: Pedestrian, me_out: _Progress) -> None:
    ahead = pedestrian.way[1] - pedestrian.way[0]
    me_out.place = pedestrian.way[0]
    me_out.velocity = pedestrian.speed * ahead / abs(ahead)
    me_out.pace = pedestrian.speed
    me_out.segment = 1


@non_allocating_kernel
def _preferred(orca: Orca, walls: Array, pedestrian: Pedestrian, me_out: _Progress) -> complex:
    """Return a person's preferred velocity, towards a point a little ahead on their way.

    So one who was pushed aside drifts back.
    """
    is_pausing = me_out.walked > pedestrian.pauses_after and me_out.paused < pedestrian.pause
    me_out.paused += is_pausing * orca.time_step
    change = _ACCELERATION * orca.time_step
    me_out.pace = min(max(me_out.pace + (-change if is_pausing else change), 0.0), pedestrian.speed)

    begin, end = pedestrian.way[me_out.segment - 1], pedestrian.way[me_out.segment]
    along = (end - begin) / abs(end - begin)
    aim = end - along * max(dot(end - me_out.place, along) - _AIM, 0.0)
    if _is_walled_off(walls, me_out.place, aim):
        aim = begin
    return me_out.pace * (aim - me_out.place) / max(abs(aim - me_out.place), 1e-9)


@non_allocating_kernel
def _steered(orca: Orca, person: int, preferred: complex, people: Array, present: Array, walls: Array) -> complex:
    """Turn a preferred velocity so as to get nearest to a point ahead before meeting anyone.

    It follows Moussaïd, Helbing and Theraulaz, 2011.

    ORCA alone leaves people who meet beside a wall, or in a door, standing face to face for good.
    """
    best, least = preferred, np.inf
    for turn in _TURNS:
        velocity = preferred * turn
        if turn != 1 and _is_walled_off(walls, people[person].place, people[person].place + _WALL_LOOK * velocity):
            continue
        share = _free_seconds(orca, person, velocity, people, present) / _LOOK
        miss = abs(1 - share * turn)
        if miss < least - 1e-6:
            best, least = velocity, miss
        if share == 1:
            break
    return best


@non_allocating_kernel
def _free_seconds(orca: Orca, person: int, velocity: complex, people: Array, present: Array) -> float:
    seconds = _LOOK
    for other in present:
        apart, closing = people[other].place - people[person].place, velocity - people[other].velocity
        approach, squared = dot(apart, closing), dot(closing, closing)
        discriminant = approach**2 - squared * (dot(apart, apart) - (2 * orca.radius) ** 2)
        if approach > 0 and discriminant > 0:
            seconds = min(seconds, max(approach - math.sqrt(discriminant), 0.0) / squared)
    return seconds


@non_allocating_kernel
def _eased(orca: Orca, velocity: complex, wanted: complex) -> complex:
    most = _ACCELERATION * orca.time_step
    return velocity + (wanted - velocity) * most / max(abs(wanted - velocity), most)


@non_allocating_kernel
def _is_walled_off(walls: Array, place: complex, aim: complex) -> bool:
    for index in range(len(walls)):
        if segment_to_edge(place.real, place.imag, aim.real, aim.imag, walls[index]) < RADIUS / 2:
            return True
    return False


@non_allocating_kernel
def _avoiding(
    orca: Orca,
    person: int,
    preferred: complex,
    most: float,
    people: Array,
    present: Array,
    walls: Array,
    planes_out: _Planes,
) -> complex:
    me, (normals, offsets) = people[person], planes_out
    count = firm = keep_from_walls(walls, me.place, orca.radius, most, normals, offsets)
    for other in present:
        apart = people[other].place - me.place
        if other != person and dot(apart, apart) < orca.sight**2:
            change, normals[count] = way_out(orca, 2 * orca.radius, apart, me.velocity - people[other].velocity)
            offsets[count] = dot(normals[count], me.velocity + change / 2)
            count += 1
    return best_velocity(normals[:count], offsets[:count], firm, most, preferred)


@non_allocating_kernel
def _advance(orca: Orca, pedestrian: Pedestrian, me_out: _Progress) -> None:
    me_out.velocity = me_out.chosen
    me_out.place += me_out.velocity * orca.time_step
    me_out.walked += abs(me_out.velocity) * orca.time_step
    begin, end = pedestrian.way[me_out.segment - 1], pedestrian.way[me_out.segment]
    if dot(end - me_out.place, end - begin) < _TURNS_WITHIN * abs(end - begin):
        me_out.segment += 1
