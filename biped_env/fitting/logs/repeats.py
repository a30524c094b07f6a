"""Telling a pose that a logger has only repeated from that of a robot which stands."""

import numpy as np

from biped_env.fitting.logs.log import Series
from biped_env.support.compiled import Array

_STILL = 0.02  # m/s, with a radian counted as a metre
_LEAP = 3.0  # times the speed that follows: a pose that moves faster has caught up with the robot
_AROUND = 0.3  # s before and after a stop, within which a new command explains it


def without_repeats(poses: Series, commands: Series, longest: float) -> tuple[Series, Array]:
    """Return the poses without those that only repeat the one before, and which of the rest (samples,) stayed frozen.

    A pose that repeats for up to `longest` seconds is of a tracker that is slower than the logger. For longer, the
    robot may truly stand. It is frozen if it stops dead under a command to walk on, or if it ends in a leap.
    """
    times, values = poses
    firsts = np.flatnonzero(np.r_[True, np.diff(values, axis=0).any(axis=1)])  # of each run of equal poses
    lasts = np.r_[firsts[1:], len(times)] - 1
    steps = np.linalg.norm(np.diff(values[firsts], axis=0), axis=1)
    mean_speeds = steps / np.diff(times[firsts])  # from each run to the next
    speeds_out = np.r_[steps / (times[firsts[1:]] - times[lasts[:-1]]), 0.0]
    speeds_in, speeds_next = np.r_[0.0, mean_speeds], np.r_[mean_speeds[1:], np.inf, np.inf][: len(firsts)]

    stops_dead = (speeds_in > _STILL) & _walks_on(commands, times[firsts])
    catches_up = speeds_out > _LEAP * (speeds_next + _STILL)
    is_long = times[lasts] - times[firsts] > longest
    is_frozen = is_long & (stops_dead | catches_up)

    is_kept, starts_freeze = np.repeat(is_long & ~is_frozen, lasts - firsts + 1), np.zeros(len(times), bool)
    is_kept[firsts] = is_kept[-1] = True
    starts_freeze[firsts] = is_frozen
    return Series(times[is_kept], values[is_kept]), starts_freeze[is_kept]


def _walks_on(commands: Series, times: Array) -> Array:
    """Tell for each time whether one and the same command to move holds from a little before it to a little after."""
    before, after = (np.maximum(np.searchsorted(commands.times, times + side * _AROUND) - 1, 0) for side in (-1, 1))
    changes = np.r_[0, np.cumsum(np.abs(np.diff(commands.values, axis=0)).sum(axis=1))]
    return np.linalg.norm(commands.values[before], axis=1) > _STILL + 2 * (changes[after] - changes[before])
