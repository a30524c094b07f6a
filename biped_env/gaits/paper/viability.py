"""The state mask: the largest set of gait states in which the robot can keep within its limits for ever.

This is a robust viability kernel (Aubin, 1991), found on a grid by Saint-Pierre's iteration. A stride from a cell is
taken to use as much of the limits as that from its worst corner, and to end anywhere in the box round its corners'
ends, grown by the errors that PyBullet shows.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from biped_env.gaits.mask_table import ALLOWED, FALLS, MASKED, SAFEST, rows_of
from biped_env.gaits.paper.fitting import mesh
from biped_env.gaits.paper.library import PaperLibrary
from biped_env.gaits.paper.records import Viability
from biped_env.gaits.paper.shares import LIMIT_SHARE, cells_of
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError
from biped_env.support.progress import Progress, silent

TOPPLING_SHARE = 3.5  # about where half of the strides topple the robot in PyBullet; see docs/gaits.md
CELLS = 64  # a side
_MARGIN = np.array([0.17, 0.06])  # rad/s of grid beyond the fixed points, for the shipped robot


class Survey(NamedTuple):
    """Every primitive's stride from every cell. Arrays are (primitives, rows, columns, ...)."""

    low: Array  # the grid's corners
    high: Array
    shares: Array  # of the limit that it uses most; infinite if it stalls
    least_ends: Array  # the box round the gait states in which it ends
    most_ends: Array


def survey(library: PaperLibrary, progress: Progress = silent) -> Survey:
    margin = _MARGIN / np.sqrt(library.limits.length)
    low = (library.fixed_points.min(axis=0) - margin).round(3)
    high = (library.fixed_points.max(axis=0) + margin).round(3)
    nodes = np.split(mesh(low, high, CELLS + 1), CELLS + 1)  # row by row, which keeps the samples small
    shares, ends = np.empty((len(library), CELLS + 1, CELLS + 1)), np.empty((len(library), CELLS + 1, CELLS + 1, 2))
    for primitive in range(len(library)):
        for row, states in enumerate(nodes):
            shares[primitive, row], ends[primitive, row] = library.limit_shares(primitive, states)
        progress("Surveying gait states", primitive + 1, len(library))

    def corners(values: Array) -> Array:
        return sliding_window_view(np.nan_to_num(values, posinf=np.inf), (2, 2), axis=(1, 2))

    both = (-2, -1)
    return Survey(low, high, corners(shares).max(both), corners(ends).min(both), corners(ends).max(both))


class _Grid:
    """A `Survey` in which each stride's end is widened by PyBullet's errors.

    Sets of cells are boolean arrays (rows, columns).
    """

    def __init__(self, surveyed: Survey, error_low: Array, error_high: Array) -> None:
        self.surveyed = surveyed
        self.within_limits = surveyed.shares <= LIMIT_SHARE
        self._first = self.cell_of(surveyed.least_ends + error_low[:, None, None])
        self._stop = self.cell_of(surveyed.most_ends + error_high[:, None, None]) + 1

    def cell_of(self, states: Array) -> Array:
        return cells_of(states, self.surveyed.low, self.surveyed.high, CELLS)

    def ends_in(self, cells: Array) -> Array:
        """Tell which strides are sure to end in this set of cells.

        It uses a summed-area table of the cells outside it.
        """
        outside = np.pad((~cells).cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
        (left, bottom), (right, top) = np.moveaxis(self._first, -1, 0), np.moveaxis(self._stop, -1, 0)
        return outside[top, right] - outside[bottom, right] - outside[top, left] + outside[bottom, left] == 0

    def safe_strides(self, cells: Array) -> Array:
        return self.within_limits & self.ends_in(cells) & cells

    def leading_to(self, primitive: int, cells: Array) -> Array:
        """Return the part of a set from which safe strides are sure to lead to where this primitive is safe."""
        safe = self.safe_strides(cells)
        reached = safe[primitive]
        while (more := reached | (safe & self.ends_in(reached)).any(axis=0)).sum() > reached.sum():
            reached = more
        return reached

    def kernel(self) -> Array:
        """Drop the cells from which some gait cannot be reached safely, until none is dropped."""
        cells = np.pad(np.ones((CELLS - 2, CELLS - 2), bool), 1)
        while True:
            kept = np.all([self.leading_to(primitive, cells) for primitive in range(len(self.within_limits))], axis=0)
            if (kept == cells).all():
                return cells
            cells = kept


def with_state_mask(library: PaperLibrary, surveyed: Survey, error_low: Array, error_high: Array) -> PaperLibrary:
    """Return the library with the state mask that this survey supports.

    The errors (primitives, 2) are the corners of the box by which a stride's end may differ from the model's.
    """
    grid = _Grid(surveyed, error_low, error_high)
    inside = grid.kernel()
    allowed = grid.safe_strides(inside)
    for primitive, (column, row) in enumerate(grid.cell_of(library.fixed_points)):
        if not allowed[primitive, row, column]:
            raise InputError(
                f"no state mask lets the robot keep up the gait {library.labels[primitive]}, and switch between all "
                "of them; try speeds that lie closer together, or gentler turns"
            )

    entries = np.where(allowed, ALLOWED, np.where(surveyed.shares > TOPPLING_SHARE, FALLS, MASKED))
    danger = np.minimum(surveyed.shares, 1e6) + 0.5 * ~grid.ends_in(inside) - 1e7 * allowed
    np.put_along_axis(entries, danger.argmin(axis=0)[None], SAFEST, axis=0)
    viability = Viability(
        low=surveyed.low.tolist(),
        high=surveyed.high.tolist(),
        limit_share=LIMIT_SHARE,
        toppling_share=TOPPLING_SHARE,
        error_low=error_low.tolist(),
        error_high=error_high.tolist(),
        verdicts=[rows_of(table) for table in entries],
        inside=rows_of(inside),
    )
    return replace(library, viability=viability, soak=None)
