"""A world's live people as kernels read them: who they are, where they go, and the way there from anywhere.

Points and directions are complex numbers.
"""

import cmath
import math
from typing import Annotated, NamedTuple

import numpy as np

from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.support.records import Record
from biped_env.worlds.geometry.dijkstra import ARRIVED, MOVES, CostField, solve_costs, wall_distances
from biped_env.worlds.geometry.distances import Edge
from biped_env.worlds.geometry.goal import Goal
from biped_env.worlds.geometry.grids import Grid, centre_of_cell
from biped_env.worlds.geometry.route import corner_at

Complex = Annotated[complex, np.complex128]
PERSON_RADIUS = 0.25  # m
NOBODY = NOWHERE = -1  # in place of the index of a person, and of a target
BY_CHANCE = -1  # in place of whether someone notices the robot
_SHOULDER = PERSON_RADIUS + 0.02  # m from a wall, at least, along a way
_CAUTION = 0.04  # a way keeps about 0.6 m from the walls, where a robot's keeps to the middle
_LOOK_AHEAD = 0.8  # m along a way, to the point for which a person heads
_NO_WAY = 255  # in place of a bearing
_BEARINGS = np.exp(1j * np.arange(_NO_WAY) * math.tau / _NO_WAY)


class Member(Record):
    """One `Person` of a world."""

    start: Complex
    speed: float  # m/s
    wait: float  # s
    notices: int  # 0, 1 or `BY_CHANCE`
    roams: bool
    first_target: int  # or `NOWHERE`
    leader: int  # the member whom this one walks with, or `NOBODY`


class Target(Record):
    """A point to which someone walks."""

    point: Complex
    way: int  # which of the population's ways leads there
    then: int  # the next target of the same person, or `NOWHERE`


class Population(NamedTuple):
    """The live people of one world."""

    movers: int  # how many moving obstacles the world has besides
    places: int  # so many targets come first, and are the places among which people roam
    grid: Grid
    members: Array  # of `Member`
    targets: Array  # of `Target`
    bearings: Array  # uint8: for each way in turn, the direction in which to walk from each node of the grid


NO_POPULATION = Population(0, 0, Grid(0.0, 0.0, 1.0, 2, 2), Member.zeros(0), Target.zeros(0), np.zeros(0, np.uint8))


def find_ways(grid: Grid, edges: Array, points: list[complex]) -> Array:
    """Return `Population.bearings`: for each of the `points`, the direction to walk from each node of the grid."""
    distances = wall_distances(grid, edges, _SHOULDER)
    bearings = np.full((len(points), grid.rows * grid.columns), _NO_WAY, np.uint8)
    for point, way in zip(points, bearings):
        goal = Goal(x=point.real, y=point.imag, radius=1.25 * grid.spacing, occluders=Edge.zeros(0))
        _write_bearings(solve_costs(grid, distances, goal, _SHOULDER, _CAUTION), point, way)
    return bearings.ravel()


@non_allocating_kernel
def _write_bearings(field: CostField, target: complex, bearings_out: Array) -> None:
    grid = field.grid
    for node in range(len(field.costs)):
        if field.costs[node] == np.inf:
            continue
        columns = rows = 0
        move = field.moves[node]
        while move != ARRIVED and (columns * columns + rows * rows) * grid.spacing**2 < _LOOK_AHEAD**2:
            columns, rows = columns - MOVES[move, 0], rows - MOVES[move, 1]
            move = field.moves[node + rows * grid.columns + columns]
        ahead = complex(columns, rows)
        if move == ARRIVED:
            x, y = centre_of_cell(grid, node % grid.columns, node // grid.columns)
            ahead = target - complex(x, y)
        bearings_out[node] = round(cmath.phase(ahead) / math.tau * _NO_WAY) % _NO_WAY


@non_allocating_kernel
def way_to(population: Population, target: int, place: complex) -> complex:
    """Return the direction in which to walk from a place to a target, or 0 if no way leads there.

    It is a weighted mean over the four nodes round the place, so that people turn smoothly.
    """
    grid = population.grid
    left, bottom = corner_at(grid, place.real, place.imag)
    x, y = centre_of_cell(grid, left, bottom)
    first = (population.targets[target].way * grid.rows + bottom) * grid.columns + left
    total = 0j
    for corner in range(4):
        column, row = corner % 2, corner // 2
        bearing = population.bearings[first + row * grid.columns + column]
        if bearing != _NO_WAY:
            along, up = (
                1 - abs((place.real - x) / grid.spacing - column),
                1 - abs((place.imag - y) / grid.spacing - row),
            )
            total += max(along, 1e-3) * max(up, 1e-3) * _BEARINGS[bearing]
    return total * (1 / max(math.sqrt(total.real**2 + total.imag**2), 1e-12))
