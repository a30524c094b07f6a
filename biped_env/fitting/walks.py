"""Recorded walking, from which a network is fitted and measured."""

from typing import Annotated

import numpy as np

from biped_env.control.stride import end_state
from biped_env.gaits.fitted.strides import STRIDE_SIZE
from biped_env.gaits.network import LAST_COMMAND, STATE_SIZE
from biped_env.support.compiled import Array
from biped_env.support.records import Record

_MARGIN = 0.1  # of the gait states that were seen, on each side


class WalkRow(Record):
    """One stride of a recording."""

    stride: Annotated[Array, (float, STRIDE_SIZE)]  # with the columns of `control.stride`
    is_first: bool  # it does not follow the row before, so it gives only a gait state to start from
    fell: bool


def states_of(rows: Array) -> Array:
    """Return the gait states (rows, 9) in which strides ended."""
    return end_state(rows["stride"], STATE_SIZE)


def commands_of(rows: Array) -> Array:
    """Return the commands (rows, 3) that strides held."""
    return states_of(rows)[:, LAST_COMMAND : LAST_COMMAND + 3]


def starts_of_runs(rows: Array, length: int) -> Array:
    """Return the index of each row that is followed by `length` more of the same walk, with no fall."""
    breaks = np.cumsum(rows["is_first"] | rows["fell"])
    return np.flatnonzero(breaks[length:] == breaks[: max(len(rows) - length, 0)])


def state_range(rows: Array) -> tuple[list[float], list[float]]:
    """Return the least and the greatest gait state (9,) that was seen without a fall, with a margin."""
    states = states_of(rows[~rows["fell"]])
    margin = _MARGIN * np.ptp(states, axis=0) + 0.01
    return (states.min(axis=0) - margin).round(3).tolist(), (states.max(axis=0) + margin).round(3).tolist()
