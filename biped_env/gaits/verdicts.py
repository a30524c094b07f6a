"""What the state mask says of each primitive, on a square grid of gait states."""

from typing import NamedTuple

import numpy as np

from biped_env.support.compiled import Array, inline_kernel

# In each cell exactly one primitive is the safest, and it is allowed.
FALLS, MASKED, ALLOWED, SAFEST = range(4)


class VerdictTable(NamedTuple):
    low: tuple[float, float]  # the grid's least yaw rate and phase rate
    density: tuple[float, float]  # cells in 1 rad/s
    size: int  # cells a side
    verdicts: Array  # int8 (size², primitives), with the yaw rate changing fastest


NO_TABLE = VerdictTable(low=(0.0, 0.0), density=(0.0, 0.0), size=0, verdicts=np.zeros((0, 0), np.int8))


@inline_kernel
def verdict_at(table: VerdictTable, yaw_rate: float, phase_rate: float, primitive: int) -> int:
    """That of the cell that holds this gait state, or of the nearest cell."""
    column = min(max(int((yaw_rate - table.low[0]) * table.density[0]), 0), table.size - 1)
    row = min(max(int((phase_rate - table.low[1]) * table.density[1]), 0), table.size - 1)
    return table.verdicts[row * table.size + column, primitive]


def digits_of(rows: list[str]) -> Array:
    """A grid of one-digit numbers, from a string for each row."""
    return (np.frombuffer("".join(rows).encode(), np.int8) - ord("0")).reshape(len(rows), -1)


def rows_of(digits: Array) -> list[str]:
    return ["".join(map(str, row)) for row in digits.astype(int)]


def table_of(low: list[float], high: list[float], verdicts: list[list[str]]) -> VerdictTable:
    size = len(verdicts[0])
    return VerdictTable(
        low=(low[0], low[1]),
        density=(size / (high[0] - low[0]), size / (high[1] - low[1])),
        size=size,
        verdicts=np.column_stack([digits_of(rows).ravel() for rows in verdicts]),
    )
