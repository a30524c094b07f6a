"""What the state mask says of each primitive, on a square grid over two features of the gait state."""

from typing import NamedTuple

import numpy as np

from biped_env.control.stride import GaitState, padded
from biped_env.support.compiled import Array, inline_kernel

# In each cell exactly one primitive is the safest, and it is allowed.
FALLS, MASKED, ALLOWED, SAFEST = range(4)


class MaskTable(NamedTuple):
    """The state mask as kernels read it: an entry for each primitive, in each cell of a grid of gait states."""

    across: GaitState  # the weights of the gait state in the feature that picks the column
    up: GaitState  # and in that which picks the row
    low: tuple[float, float]  # the grid's least features
    density: tuple[float, float]  # cells in one unit of each
    size: int  # cells a side
    page: int  # the cells of one last primitive's grid; 0 if one grid serves them all
    entries: Array  # int8 (cells, primitives), row after row


def table_of(features: Array, low: Array | list[float], high: Array | list[float], entries: Array) -> MaskTable:
    """Pack a grid of entries for kernels.

    `features` is (2, state size), and `entries` is (last primitives or 1, rows, columns, primitives).
    """
    pages, size, _, primitives = entries.shape
    return MaskTable(
        across=padded(features[0]),
        up=padded(features[1]),
        low=(float(low[0]), float(low[1])),
        density=(size / float(high[0] - low[0]), size / float(high[1] - low[1])),
        size=size,
        page=size * size if pages > 1 else 0,
        entries=np.ascontiguousarray(entries, np.int8).reshape(pages * size * size, primitives),
    )


NO_TABLE = table_of(np.eye(2), [0, 0], [1, 1], np.zeros((1, 0, 0, 0)))


@inline_kernel
def cell_of(table: MaskTable, last: int, gait_state: Array) -> int:
    """Return the row of `table.entries` for the cell that holds this state, or for the nearest cell."""
    x = y = 0.0
    for index in range(min(len(gait_state), len(table.across))):
        x += table.across[index] * gait_state[index]
        y += table.up[index] * gait_state[index]
    column = min(max(int((x - table.low[0]) * table.density[0]), 0), table.size - 1)
    row = min(max(int((y - table.low[1]) * table.density[1]), 0), table.size - 1)
    return last * table.page + row * table.size + column


@inline_kernel
def entry_at(table: MaskTable, last: int, gait_state: Array, primitive: int) -> int:
    return table.entries[cell_of(table, last, gait_state), primitive]


def digits_of(rows: list[str]) -> Array:
    """Read a grid of one-digit numbers from a string for each row."""
    return (np.frombuffer("".join(rows).encode(), np.int8) - ord("0")).reshape(len(rows), -1)


def rows_of(digits: Array) -> list[str]:
    return ["".join(map(str, row)) for row in digits.astype(int)]
