"""A building's floor as people walk it: how near the walls are, and which way leads out by each side of the map."""

from typing import Any, NamedTuple

import numpy as np

from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.worlds.geometry.dijkstra import solve_costs, wall_distances
from biped_env.worlds.geometry.distances import Edge
from biped_env.worlds.geometry.goal import Goal
from biped_env.worlds.geometry.grids import Bounds, Grid, column_at, grid_over, row_at
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.walls import BOUNDS_EDGES

PERSON = 0.25  # m, their radius
_SPACING, _MOST_CELLS = 0.15, 400  # m, and along a side
_FAR = 2000.0  # m: a disc of this radius stands for a side, since its edge is nearly straight


class FloorField(NamedTuple):
    """A grid over a building's floor, with the distance to the walls and the ways out.

    Directions are complex numbers.
    """

    grid: Grid
    to_walls: Array  # (rows, columns): m
    from_walls: Array  # likewise: directions
    ways_out: Array  # (sides, rows, columns): directions, or 0 where none leads to that side


def floor_field_of(scene: Scene, bounds: Bounds) -> FloorField:
    left, bottom, right, top = bounds
    width, height = right - left, top - bottom
    grid = grid_over(bounds, max(_SPACING, max(width, height) / _MOST_CELLS))
    distances = wall_distances(grid, scene.walls.edges, PERSON)
    ways_out = []
    for side, across in ((1, width), (-1, width), (1j, height), (-1j, height)):
        centre = complex(left + right, bottom + top) / 2 + side * (across / 2 + _FAR)
        goal = Goal(x=centre.real, y=centre.imag, radius=_FAR + PERSON + 1.4 * grid.spacing, occluders=Edge.zeros(0))
        ways_out.append(-_slopes(solve_costs(grid, distances, goal, PERSON, caution=0.0).costs, grid))
    to_walls = wall_distances(grid, scene.walls.edges[BOUNDS_EDGES:], PERSON)
    return FloorField(grid, to_walls.reshape(grid.rows, -1), _slopes(to_walls, grid), np.array(ways_out))


def _slopes(values: Array, grid: Grid) -> Array:
    """Return the direction in which the values rise at each node, from those neighbours that have a value."""
    table = np.pad(np.where(np.isfinite(values), values, np.nan).reshape(grid.rows, -1), 1, constant_values=np.nan)
    along_x, along_y = np.nan_to_num(np.diff(table[1:-1], axis=1)), np.nan_to_num(np.diff(table[:, 1:-1], axis=0))
    slopes = along_x[:, 1:] + along_x[:, :-1] + 1j * (along_y[1:] + along_y[:-1])
    return (slopes / np.maximum(np.abs(slopes), 1e-9)).astype(np.complex128)


@non_allocating_kernel
def field_at(floor: FloorField, table: Array, place: complex) -> Any:
    return table[row_at(floor.grid, place.imag), column_at(floor.grid, place.real)]
