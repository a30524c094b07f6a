"""Optimal reciprocal collision avoidance (van den Berg, Guy, Lin and Manocha, 2011), for discs of one size.

Positions and velocities are complex numbers x + iy.
"""

import math
from typing import NamedTuple

import numpy as np

from biped_env.support.compiled import Array, inline_kernel, non_allocating_kernel

_PARALLEL = 1e-9
_BISECTIONS = 24
_WALL_HORIZON = 0.6  # s


class Orca(NamedTuple):
    radius: float  # m
    speed: float  # m/s, at most
    sight: float = 10.0  # m
    neighbours: int = 10  # the nearest so many are avoided
    horizon: float = 5.0  # s
    time_step: float = 0.25  # s


class Neighbours(NamedTuple):
    """The scratch arrays of `choose_velocities`: each person's neighbours, and the half-planes that they impose."""

    order: Array  # (people, people): for each, everyone from the nearest on. It changes little from step to step.
    squares: Array  # of the distances to them
    normals: Array
    offsets: Array


def neighbours_for(people: int) -> Neighbours:
    order = np.tile(np.arange(people), (people, 1))
    return Neighbours(order, np.empty(people), np.empty(people, np.complex128), np.empty(people))


def orca_velocities(orca: Orca, places: Array, velocities: Array, preferred: Array) -> Array:
    chosen = np.empty(len(places), np.complex128)
    choose_velocities(orca, places, velocities, preferred, neighbours_for(len(places)), chosen)
    return chosen


@non_allocating_kernel
def choose_velocities(
    orca: Orca, places: Array, velocities: Array, preferred: Array, near: Neighbours, chosen_out: Array
) -> None:
    """Write everyone's next velocity, which is as near the preferred one as the neighbours leave free."""
    normals, offsets = near.normals, near.offsets
    for person in range(len(places)):
        _sort_by_distance(places, places[person], near.order[person], near.squares)
        count = 0
        for rank in range(len(places)):
            other = near.order[person, rank]
            if count == orca.neighbours or near.squares[rank] >= orca.sight**2:
                break
            if other != person:
                apart, closing = places[other] - places[person], velocities[person] - velocities[other]
                change, normals[count] = way_out(orca, 2 * orca.radius, apart, closing)
                offsets[count] = dot(normals[count], velocities[person] + change * 0.5)  # each makes half of it
                count += 1
        chosen_out[person] = best_velocity(normals[:count], offsets[:count], 0, orca.speed, preferred[person])


@inline_kernel
def _sort_by_distance(places: Array, place: complex, order_out: Array, squares_out: Array) -> None:
    """Sort the people by their distance from a place.

    It sorts by insertion, which is fast when little is out of order.
    """
    for rank in range(len(places)):
        other = order_out[rank]
        square, at = dot(places[other] - place, places[other] - place), rank
        while at > 0 and squares_out[at - 1] > square:
            order_out[at], squares_out[at] = order_out[at - 1], squares_out[at - 1]
            at -= 1
        order_out[at], squares_out[at] = other, square


@inline_kernel
def _over(point: complex, number: float) -> complex:
    """Divide a complex number by a real one, which is far faster than a complex division."""
    return complex(point.real / number, point.imag / number)


@non_allocating_kernel
def dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


@non_allocating_kernel
def way_out(orca: Orca, reach: float, apart: complex, closing: complex) -> tuple[complex, complex]:
    """Return the least change that puts a relative velocity on the velocity obstacle's edge.

    The outward normal there comes second.

    The obstacle is a cone round `apart`, whose tip is cut off by a circle. `reach` is the sum of the radii.
    """
    overlapping = dot(apart, apart) <= reach**2
    horizon = orca.time_step if overlapping else orca.horizon
    from_centre = closing - _over(apart, horizon)
    if overlapping or dot(from_centre, apart) < -reach * math.sqrt(dot(from_centre, from_centre)):
        length = abs(from_centre)
        normal = _over(from_centre, max(length, _PARALLEL))
        return (reach / horizon - length) * normal, normal
    side, square = 1.0 if dot(1j * apart, from_centre) > 0 else -1.0, abs(apart) ** 2
    flank = _over(apart * complex(math.sqrt(square - reach**2), side * reach), square)
    return dot(closing, flank) * flank - closing, side * 1j * flank


@non_allocating_kernel
def keep_from_walls(
    edges: Array, place: complex, radius: float, speed: float, normals_out: Array, offsets_out: Array
) -> int:
    """Write a half-plane for each `Edge` within reach, tangent at its nearest point, and return how many there are."""
    count = 0
    for index in range(len(edges)):
        edge = edges[index]
        begin, run = complex(edge.ax, edge.ay), complex(edge.bx - edge.ax, edge.by - edge.ay)
        away = place - begin - run * min(max(dot(place - begin, run) / (dot(run, run) + _PARALLEL), 0.0), 1.0)
        distance = math.sqrt(dot(away, away))
        gap = distance - edge.radius - radius
        if gap < speed * _WALL_HORIZON:
            normals_out[count] = away / max(distance, _PARALLEL)
            # Two edges give one half-plane at their corner, and rounding must not make them contradict each other.
            offsets_out[count] = -max(gap, 0.0) / _WALL_HORIZON - 1e-6 * count
            count += 1
    return count


@non_allocating_kernel
def best_velocity(normals: Array, offsets: Array, firm: int, speed: float, preferred: complex) -> complex:
    """Return the velocity nearest the preferred one within the half-planes normal · v ≥ offset.

    If they leave nothing, all but the first `firm` give way, as little as will do.
    """
    wanted = abs(preferred)
    first = preferred if wanted <= speed else _over(preferred * speed, wanted)
    found, velocity = _nearest_allowed(normals, offsets, firm, 0.0, speed, preferred, first)
    if found:
        return velocity
    too_little = enough = 0.0
    for index in range(len(offsets)):
        enough = max(enough, offsets[index])  # that much lets one stand still
    velocity = 0j
    for _ in range(_BISECTIONS):
        slack = (too_little + enough) / 2
        found, candidate = _nearest_allowed(normals, offsets, firm, slack, speed, preferred, first)
        if found:
            enough = slack
            velocity = candidate
        else:
            too_little = slack
    return velocity


@non_allocating_kernel
def _nearest_allowed(
    normals: Array, offsets: Array, firm: int, slack: float, speed: float, preferred: complex, best: complex
) -> tuple[bool, complex]:
    """Return whether the half-planes leave any velocity, and the best one.

    It is Seidel's incremental method: when a half-plane cuts off the best point so far, the next lies on its edge.

    `best` begins as the preferred velocity, held to the speed.
    """
    for index in range(len(normals)):
        offset = offsets[index] - slack * (index >= firm)
        if dot(normals[index], best) >= offset:
            continue
        if offset > speed:
            return False, best
        foot, along = offset * normals[index], 1j * normals[index]
        high = math.sqrt(max(speed**2 - offset**2, 0.0))
        low = -high
        for earlier in range(index):
            slope = dot(normals[earlier], along)
            shortfall = offsets[earlier] - slack * (earlier >= firm) - dot(normals[earlier], foot)
            if slope > _PARALLEL:
                low = max(low, shortfall / slope)
            elif slope < -_PARALLEL:
                high = min(high, shortfall / slope)
            elif shortfall > 0:
                return False, best
        if low > high:
            return False, best
        best = foot + along * min(max(dot(preferred, along), low), high)
    return True, best
