"""A robot's log, whichever kind of file it came from."""

from typing import NamedTuple

import numpy as np

from biped_env.support.compiled import Array
from biped_env.support.errors import InputError

Row = tuple[int, float, float, float]  # a time in nanoseconds, and a command or a pose
_DECIMALS = 6


class Series(NamedTuple):
    """Samples of three numbers, in the order of their times."""

    times: Array  # (samples,) in s, from the log's first pose
    values: Array  # (samples, 3)

    @property
    def interval(self) -> float:
        """The usual time between samples, in seconds."""
        return float(np.median(np.diff(self.times)))


class Log(NamedTuple):
    """The commands (forward, left, turn) that a robot was sent, and the poses (x, y, heading) that it reported."""

    commands: Series
    poses: Series  # the heading does not wrap
    unusable: int  # samples that were left out, since a number in them was not finite


def log_of(commands: list[Row], poses: list[Row]) -> Log:
    """Make a log of rows in any order.

    Times are kept to the millisecond and numbers to six decimals, so that every kind of file gives the same.
    """
    start = min((row[0] for row in poses), default=0)
    parts, unusable = [], 0
    for name, rows in (("commands", commands), ("poses", poses)):
        times = np.array([(row[0] - start + 500_000) // 1_000_000 for row in rows]) / 1e3
        values = np.array([row[1:] for row in rows], float).reshape(-1, 3)
        is_finite = np.isfinite(values).all(axis=1)
        unusable += int(np.count_nonzero(~is_finite))
        times, latest = np.unique(times[is_finite][::-1], return_index=True)  # of two at one time, the later counts
        if len(times) < 5:
            raise InputError(f"it has only {len(times)} {name} at different times")
        parts.append(Series(times, values[is_finite][::-1][latest]))
    headings = parts[1].values[:, 2]
    if np.abs(np.diff(headings)).max() > 300 and np.ptp(headings) < 361:
        raise InputError("the yaw seems to be in degrees; give it in radians")
    headings[:] = np.unwrap(np.angle(np.exp(1j * headings)))
    first, second = (Series(times, values.round(_DECIMALS) + 0.0) for times, values in parts)
    return Log(first, second, unusable)
