"""Who and what is near one person. A grid of cells keeps the cost for each person the same in a crowd of any size."""

import math
from typing import NamedTuple

import numpy as np

from biped_env.people.agent import Agent, length
from biped_env.support.compiled import Array, inline_kernel, non_allocating_kernel
from biped_env.support.records import Record
from biped_env.worlds.generators.orca import dot
from biped_env.worlds.geometry.population import NOBODY, Complex
from biped_env.worlds.geometry.walls import Walls, entries_within

SIGHT = 3.5  # m within which others are avoided
WALL_SIGHT = 1.3  # m, likewise for walls
_REACH = 1.1  # m of gap: nobody who is further off can be touched in the next tick
_CELLS = 8  # along a side. The grid wraps round, so it covers any floor.
_MOST_WALLS = 256  # edges near one person. If there are more, the furthest are left out.


class Nearby(Record):
    """A wall or a person, as seen from someone."""

    direction: Complex  # to its nearest point
    gap: float  # m
    agent: int  # its index, if it is a person


class Surroundings(NamedTuple):
    """The grid of agents, and the lists of the people and walls near one of them. Each tick writes over these."""

    cells: Array  # the first agent in each, or `NOBODY`
    people: Array  # of `Nearby`
    walls: Array  # of `Nearby`


def make_surroundings(agents: int) -> Surroundings:
    return Surroundings(np.zeros(_CELLS * _CELLS, np.int32), Nearby.zeros(agents), Nearby.zeros(_MOST_WALLS))


@inline_kernel
def _cell(place: complex) -> int:
    """Return the cell of a point. A cell is twice as wide as anyone sees, so four hold all who are in sight."""
    column, row = math.floor(place.real * (0.5 / SIGHT)), math.floor(place.imag * (0.5 / SIGHT))
    return (row & (_CELLS - 1)) * _CELLS + (column & (_CELLS - 1))


@non_allocating_kernel
def sort_into_cells(agents: Array, cells_out: Array) -> None:
    for cell in range(len(cells_out)):
        cells_out[cell] = NOBODY
    for index in range(len(agents)):
        if agents[index].is_present:
            cell = _cell(agents[index].place)
            agents[index].next_in_cell, cells_out[cell] = cells_out[cell], index


@non_allocating_kernel
def people_near(agents: Array, index: int, cells: Array, near_out: Array) -> tuple[int, int]:
    """List the others round one agent, and return how many are within reach, and how many are listed in all.

    Those within reach come first, and alone have a `direction` and a `gap`. After them come those who are in sight,
    and drawing nearer.
    """
    me, close, coming = agents[index], 0, 0
    for neighbour in range(4):
        other = cells[_cell(me.place + SIGHT * complex(neighbour % 2 * 2 - 1, neighbour // 2 * 2 - 1))]
        while other != NOBODY:
            them = agents[other]
            apart, radii = them.place - me.place, me.radius + them.radius
            squared = dot(apart, apart)
            if other != index and squared < (radii + _REACH) ** 2:
                distance, near = math.sqrt(squared), near_out[close]
                near.direction, near.gap, near.agent = apart * (1 / max(distance, 1e-9)), distance - radii, other
                close += 1
            elif other != index and squared < SIGHT**2 and dot(apart, me.preferred - them.velocity) > 0.25 * squared:
                coming += 1
                near_out[len(near_out) - coming].agent = other  # kept at the far end for now
            other = them.next_in_cell
    for count in range(coming):
        near_out[close + count].agent = near_out[len(near_out) - coming + count].agent
    return close, close + coming


@non_allocating_kernel
def walls_near(walls: Walls, first_edge: int, me: Agent, near_out: Array) -> int:
    """List the edges, from the index `first_edge` on, that are near an agent, and return how many there are."""
    count = 0
    for entry in entries_within(walls, me.place.real, me.place.imag, WALL_SIGHT):
        edge = walls.edges[walls.entries[entry]]
        reach, x, y = WALL_SIGHT + edge.radius, me.place.real, me.place.imag
        if (
            max(
                min(edge.ax, edge.bx) - x,
                x - max(edge.ax, edge.bx),
                min(edge.ay, edge.by) - y,
                y - max(edge.ay, edge.by),
            )
            > reach
        ):
            continue
        side, to_start = complex(edge.bx - edge.ax, edge.by - edge.ay), complex(edge.ax, edge.ay) - me.place
        apart = to_start + side * min(max(-dot(to_start, side) / (dot(side, side) + 1e-300), 0.0), 1.0)
        if dot(apart, apart) < reach**2 and walls.entries[entry] >= first_edge:
            distance = length(apart)
            gap = distance - edge.radius - me.radius
            slot = count if count < len(near_out) else _furthest(near_out)
            if slot == count or gap < near_out[slot].gap:
                near_out[slot].direction, near_out[slot].gap = apart * (1 / max(distance, 1e-9)), gap
                count = max(count, slot + 1)
    return count


@non_allocating_kernel
def _furthest(near: Array) -> int:
    furthest = 0
    for index in range(len(near)):
        if near[index].gap > near[furthest].gap:
            furthest = index
    return furthest
