"""Uniform grids, and the lists of what lies near each of their cells."""

import math
from typing import Any

import numpy as np

from biped_env.support.compiled import Array, lean_kernel
from biped_env.support.errors import InputError

MAX_INDEX_ENTRIES = 20_000_000
GRID = np.dtype([("x", float), ("y", float), ("cell", float), ("columns", np.int64), ("rows", np.int64)], align=True)


def grid_over(bounds: tuple[float, float, float, float], cell: float) -> Array:
    """A `GRID` record, in an array of one, whose cells cover the bounds."""
    columns, rows = (max(math.ceil((bounds[2 + axis] - bounds[axis]) / cell), 2) for axis in range(2))
    return np.array([(bounds[0], bounds[1], cell, columns, rows)], GRID)


@lean_kernel
def cell_at(grid: Any, x: float, y: float) -> int:
    """The cell that holds the point, or the nearest one."""
    column = min(max(int((x - grid.x) / grid.cell), 0), grid.columns - 1)
    return min(max(int((y - grid.y) / grid.cell), 0), grid.rows - 1) * grid.columns + column


@lean_kernel
def cell_centre(grid: Any, cell: int) -> tuple[float, float]:
    return grid.x + (cell % grid.columns + 0.5) * grid.cell, grid.y + (cell // grid.columns + 0.5) * grid.cell


def cells_in_boxes(what: str, low: Array, high: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Every (box, flat cell) pair, for boxes whose corners are given in cells along the axes of `shape`."""
    first, last = (np.clip(np.floor(corner), 0, np.subtract(shape, 1)).astype(np.int32) for corner in (low, high))
    sizes = last - first + 1
    counts = sizes.prod(axis=1, dtype=np.int64)
    if counts.sum() > MAX_INDEX_ENTRIES:
        raise InputError(f"{what}: too many and too large to index (the limit is {MAX_INDEX_ENTRIES:,} cell entries)")
    boxes = np.repeat(np.arange(len(low), dtype=np.int32), counts)
    rest = np.arange(len(boxes), dtype=np.int32) - (counts.cumsum() - counts).astype(np.int32)[boxes]
    cells = np.zeros(len(boxes), np.int32)
    for axis, extent in enumerate(shape):
        rest, offset = np.divmod(rest, sizes[boxes, axis])
        cells = cells * extent + first[boxes, axis] + offset
    return boxes, cells


def list_starts(cells: Array, count: int) -> Array:
    """Where each cell's entries start, once the entries are sorted by cell; one more marks the end."""
    return np.r_[0, np.bincount(cells, minlength=count).cumsum()].astype(np.int32)
