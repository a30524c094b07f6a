"""Uniform grids. Cells are numbered row by row, from the least x and y."""

import math
from typing import NamedTuple

from biped_env.support.compiled import non_allocating_kernel
from biped_env.support.errors import InputError

Bounds = tuple[float, float, float, float]  # least x, least y, greatest x, greatest y
MAX_INDEX_ENTRIES = 20_000_000


class Grid(NamedTuple):
    x: float  # of the lower left corner
    y: float
    spacing: float  # m
    columns: int
    rows: int


def grid_over(bounds: Bounds, spacing: float) -> Grid:
    left, bottom, right, top = bounds
    columns = max(math.ceil((right - left) / spacing), 2)
    rows = max(math.ceil((top - bottom) / spacing), 2)
    return Grid(x=float(left), y=float(bottom), spacing=float(spacing), columns=columns, rows=rows)


@non_allocating_kernel
def column_at(grid: Grid, x: float) -> int:
    return min(max(int((x - grid.x) / grid.spacing), 0), grid.columns - 1)


@non_allocating_kernel
def row_at(grid: Grid, y: float) -> int:
    return min(max(int((y - grid.y) / grid.spacing), 0), grid.rows - 1)


@non_allocating_kernel
def cell_at(grid: Grid, x: float, y: float) -> int:
    """Return the cell that holds the point, or the nearest one."""
    return row_at(grid, y) * grid.columns + column_at(grid, x)


@non_allocating_kernel
def centre_of_cell(grid: Grid, column: int, row: int) -> tuple[float, float]:
    return grid.x + (column + 0.5) * grid.spacing, grid.y + (row + 0.5) * grid.spacing


def require_indexable(what: str, entries: float) -> None:
    if entries > MAX_INDEX_ENTRIES:
        raise InputError(f"{what}: too many and too large to index (the limit is {MAX_INDEX_ENTRIES:,} cell entries)")
