"""Hallway's three scenes. The robot sets off along x, and points are complex numbers.

People enter and leave beyond the bounds, where the robot can never be.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from biped_env.support.compiled import Array
from biped_env.worlds.generators.pedestrians import RADIUS, WAYPOINTS
from biped_env.worlds.geometry.grids import Bounds

ABREAST = 0.6  # m between the two of a pair
_BEHIND = 3.0  # m of hall behind the start, and beyond the goal
_OFFSTAGE = 2.5  # m beyond the bounds
_WALL = 0.3  # m thick
_FUNNEL = 4.0  # m from a door, where people leave their lanes for it
_SHOULDER = RADIUS + 0.08  # m from a wall, at least

Way = Array  # of `WAYPOINTS` points


class HallLayout(NamedTuple):
    bounds: Bounds
    walls: list[Bounds]  # rectangles
    start: complex
    goal: complex
    ends: int  # from which people come
    ways: Callable[[int, int], list[Way]]  # from an end and a number of people, to their ways side by side
    rate: float  # arrivals a second, from each end in turn, when `flow` is 1
    burst: tuple[int, int] = (1, 1)  # the least and the most parties in an arrival


def corridor(rng: np.random.Generator) -> HallLayout:
    half_width, reach = rng.uniform(2.6, 3.4) / 2, rng.uniform(16, 18) / 2
    far = reach + _BEHIND + _OFFSTAGE

    def ways(end: int, people: int) -> list[Way]:
        return [(np.linspace(-far, far, WAYPOINTS) + lane) * (-1) ** end for lane in _lanes(rng, half_width, people)]

    return HallLayout(
        bounds=(-reach - _BEHIND, -half_width - _WALL, reach + _BEHIND, half_width + _WALL),
        walls=_sides(far, half_width),
        start=-reach,
        goal=reach,
        ends=2,
        ways=ways,
        rate=0.15,
    )


def junction(rng: np.random.Generator) -> HallLayout:
    """Lay out two corridors that cross. The goal is round the left or the right corner, or straight on."""
    half_width, reach = rng.uniform(2.6, 3.4) / 2, rng.uniform(8, 9)
    edge, far = reach + _BEHIND, reach + _BEHIND + _OFFSTAGE

    def ways(end: int, people: int) -> list[Way]:
        turn = complex(rng.choice([1, 1j, -1j], p=[0.6, 0.2, 0.2]))  # most go straight on
        found = []
        for lane in _lanes(rng, half_width, people):
            corner = lane + (turn != 1) * lane * turn  # where the lane meets its like in the other corridor
            coming, going = (
                [lane - far, lane - reach, corner - 0.1],
                [corner + 0.5 * turn, (lane + reach) * turn, (lane + far) * turn],
            )
            found.append(np.array([*coming, *going]) * 1j**end)
        return found

    spans = ((-far, -half_width), (half_width, far))
    return HallLayout(
        bounds=(-edge, -edge, edge, edge),
        walls=[(left, bottom, right, top) for left, right in spans for bottom, top in spans],
        start=-reach,
        goal=reach * complex(rng.choice([1, 1j, -1j])),
        ends=4,
        ways=ways,
        rate=0.235,
    )


def doorway(rng: np.random.Generator) -> HallLayout:
    """Lay out a wall across a hall, with one door."""
    half_width, reach, half_door = rng.uniform(3.4, 4.2) / 2, rng.uniform(16, 18) / 2, rng.uniform(1.6, 2.0) / 2
    door, far = rng.uniform(-0.5, 0.5), reach + _BEHIND + _OFFSTAGE

    def ways(end: int, people: int) -> list[Way]:
        along = np.array([-far, -_FUNNEL, -0.9, 0.9, _FUNNEL, far]) * (-1) ** end
        lanes = zip(*(_lanes(rng, room, people) for room in (half_width, half_door, half_width)))
        return [along + np.repeat([first, 1j * door + middle, last], 2) for first, middle, last in lanes]

    jambs = [
        (-_WALL / 2, -half_width, _WALL / 2, door - half_door),
        (-_WALL / 2, door + half_door, _WALL / 2, half_width),
    ]
    return HallLayout(
        bounds=(-reach - _BEHIND, -half_width - _WALL, reach + _BEHIND, half_width + _WALL),
        walls=_sides(far, half_width) + jambs,
        start=-reach,
        goal=reach,
        ends=2,
        ways=ways,
        rate=0.06,
        burst=(2, 3),
    )


SCENES = {"corridor": corridor, "junction": junction, "doorway": doorway}


def _sides(far: float, half_width: float) -> list[Bounds]:
    return [(-far, -half_width - _WALL, far, -half_width), (-far, half_width, far, half_width + _WALL)]


def _lanes(rng: np.random.Generator, half_width: float, people: int) -> list[complex]:
    """Draw each person's lane, as an offset to the left.

    They gather towards the walls, or a robot that hugged one would meet half as many people.
    """
    middle = (half_width - _SHOULDER - (people - 1) * ABREAST / 2) * math.cos(rng.uniform(0, math.pi))
    return [1j * (middle + (index - (people - 1) / 2) * ABREAST) for index in range(people)]
