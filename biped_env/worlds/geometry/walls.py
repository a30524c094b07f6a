"""Static obstacles and the bounds, as edges in a uniform grid: each cell lists the edges near it."""

from typing import NamedTuple

import numpy as np

from biped_env.support.compiled import Array, inline_kernel, kernel, lean_kernel
from biped_env.worlds.geometry.distances import SENSOR_RANGE, Edge, disc_round, point_to_edge, segment_to_edge
from biped_env.worlds.geometry.grids import (
    MAX_INDEX_ENTRIES,
    Bounds,
    Grid,
    cell_at,
    centre_of_cell,
    column_at,
    grid_over,
    require_indexable,
    row_at,
)

CELL = 2.0  # m
_HALF_DIAGONAL = 0.7072 * CELL
# A cell's list is sorted into bands by distance (m), so that a short query reads only the front of it.
_BANDS = (0.8, 1.6, SENSOR_RANGE)
BOUNDS_EDGES = 4  # they come first


class Walls(NamedTuple):
    grid: Grid
    edges: Array  # of `Edge`
    starts: Array  # where each band of each cell starts in `entries`; one more marks the end
    entries: Array  # indices into `edges`


def index_walls(bounds: Bounds, edges: Array) -> Walls:
    grid = grid_over(bounds, CELL)
    counts = np.zeros(grid.rows * grid.columns * len(_BANDS) + 1, np.int32)
    require_indexable("obstacles", _count_entries(grid, edges, counts[1:]))
    starts = counts.cumsum(dtype=np.int32)
    return Walls(grid=grid, edges=edges, starts=starts, entries=_list_entries(grid, edges, starts))


@lean_kernel
def _cells_round(grid: Grid, edge: Edge) -> tuple[range, range]:
    """The columns and rows that may be within sensor range of an edge."""
    reach = SENSOR_RANGE + edge.radius
    columns = range(column_at(grid, min(edge.ax, edge.bx) - reach), column_at(grid, max(edge.ax, edge.bx) + reach) + 1)
    rows = range(row_at(grid, min(edge.ay, edge.by) - reach), row_at(grid, max(edge.ay, edge.by) + reach) + 1)
    return columns, rows


@lean_kernel
def _band_of(grid: Grid, column: int, row: int, edge: Edge) -> int:
    """The index into `Walls.starts` of the band that lists this edge for this cell; -1 if it is out of range."""
    x, y = centre_of_cell(grid, column, row)
    gap = point_to_edge(x, y, edge) - _HALF_DIAGONAL
    for band in range(len(_BANDS)):
        if gap <= _BANDS[band]:
            return (row * grid.columns + column) * len(_BANDS) + band
    return -1


@lean_kernel
def _count_entries(grid: Grid, edges: Array, counts_out: Array) -> int:
    """The first pass of a counting sort. Returns how many cells it tried, and gives up beyond the limit."""
    tried = 0
    for index in range(len(edges)):
        columns, rows = _cells_round(grid, edges[index])
        tried += len(columns) * len(rows)
        if tried > MAX_INDEX_ENTRIES:
            break
        for row in rows:
            for column in columns:
                band = _band_of(grid, column, row, edges[index])
                if band >= 0:
                    counts_out[band] += 1
    return tried


@kernel
def _list_entries(grid: Grid, edges: Array, starts: Array) -> Array:
    entries = np.empty(starts[-1], np.int32)
    next_free = starts.copy()
    for index in range(len(edges)):
        columns, rows = _cells_round(grid, edges[index])
        for row in rows:
            for column in columns:
                band = _band_of(grid, column, row, edges[index])
                if band >= 0:
                    entries[next_free[band]] = index
                    next_free[band] += 1
    return entries


@inline_kernel
def entries_within(walls: Walls, x: float, y: float, distance: float) -> range:
    """Entries that include every edge within this distance of the point, up to the sensor range."""
    first = cell_at(walls.grid, x, y) * len(_BANDS)
    bands = 1 + int(distance > _BANDS[0]) + int(distance > _BANDS[1])
    return range(np.int64(walls.starts[first]), np.int64(walls.starts[first + bands]))


@lean_kernel
def distance_to_walls(walls: Walls, x: float, y: float, cap: float) -> float:
    nearest = cap
    for entry in entries_within(walls, x, y, cap):
        nearest = min(nearest, point_to_edge(x, y, walls.edges[walls.entries[entry]]))
    return nearest


@inline_kernel
def wall_clearance(walls: Walls, path: Array, radius: float, cap: float) -> float:
    """The least gap, up to `cap`, between the walls and the robot's disc swept along the path."""
    x, y, extent = disc_round(path)
    nearest = cap + radius
    for entry in entries_within(walls, x, y, nearest + extent):
        edge = walls.edges[walls.entries[entry]]
        if point_to_edge(x, y, edge) - extent < nearest:
            nearest = min(nearest, _path_to_edge(path, edge))
    return nearest - radius


@lean_kernel
def _path_to_edge(path: Array, edge: Edge) -> float:
    nearest = np.inf
    for index in range(1, len(path)):
        start, end = path[index - 1], path[index]
        nearest = min(nearest, segment_to_edge(start.x, start.y, end.x, end.y, edge))
    return nearest


@lean_kernel
def is_in_sight(walls: Walls, x: float, y: float, to_x: float, to_y: float) -> bool:
    """Whether no obstacle lies between two points. The bounds hide nothing."""
    if (to_x - x) ** 2 + (to_y - y) ** 2 <= SENSOR_RANGE**2:
        for entry in entries_within(walls, x, y, SENSOR_RANGE):
            if _hides(walls, walls.entries[entry], x, y, to_x, to_y):
                return False
        return True
    for index in range(len(walls.edges)):  # noqa: SIM110, as kernels have no generators
        if _hides(walls, index, x, y, to_x, to_y):
            return False
    return True


@inline_kernel
def _hides(walls: Walls, index: int, x: float, y: float, to_x: float, to_y: float) -> bool:
    return index >= BOUNDS_EDGES and segment_to_edge(x, y, to_x, to_y, walls.edges[index]) <= 0
