"""A robot's log, whichever kind of file it came from."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from biped_env.support.compiled import Array
from biped_env.support.errors import InputError

Row = tuple[int, float, float, float]  # a time in nanoseconds, and a command or a pose
_DECIMALS = 6
_IN_ORDER = 5  # rows on each side of a step back in time, which show that a recording begins there
_LEAST_STEP_BACK = 1.0  # s: a shorter one is a late message
_BETWEEN_RECORDINGS = 1.0  # s, where several are laid end to end
_OTHER_PLACE = 0.5  # m: two poses at one time that are further apart are not of one walk
_FASTEST_TURN = 10.0  # rad/s: a faster command is in degrees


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
    notes: list[str]  # on how it was read


def log_of(commands: list[Row], poses: list[Row]) -> Log:
    """Make a log of rows in any order. Recordings that were joined, each with its own times, are laid end to end.

    Times are kept to the millisecond and numbers to six decimals, so that every kind of file gives the same.
    """
    start = min((row[0] for row in poses), default=0)
    found = [_finite_samples(rows, start) for rows in (commands, poses)]
    unusable = len(commands) + len(poses) - sum(len(each.times) for each in found)
    notes = [f"left out {unusable} samples that are not finite"] * bool(unusable)
    if (count := _lay_end_to_end(*found)) > 1:
        notes.append(f"its times start again, so it is read as {count} recordings")
    _require_one_walk(found[1])
    in_order = [_in_order(name, series) for name, series in zip(("commands", "poses"), found)]
    _require_radians(*in_order)
    headings = in_order[1].values[:, 2]
    headings[:] = np.unwrap(np.angle(np.exp(1j * headings)))
    first, second = (Series(times, values.round(_DECIMALS) + 0.0) for times, values in in_order)
    return Log(first, second, notes)


def _finite_samples(rows: list[Row], start: int) -> Series:
    """Return the rows whose numbers are finite, still in the order of the file."""
    times = np.array([(row[0] - start + 500_000) // 1_000_000 for row in rows]) / 1e3
    values = np.array([row[1:] for row in rows], float).reshape(-1, 3)
    is_finite = np.isfinite(values).all(axis=1)
    return Series(times[is_finite], values[is_finite])


def _lay_end_to_end(commands: Series, poses: Series) -> int:
    """Move the times of each recording to just after those of the one before, and return how many there are."""
    of_commands, of_poses = (np.split(times, _restarts(times)) for times in (commands.times, poses.times))
    if len(of_commands) != len(of_poses):
        counts = f"{len(of_poses)} runs of poses and {len(of_commands)} of commands"
        raise InputError(f"its times start again, giving {counts}; give each recording as a log of its own")
    for index in range(1, len(of_poses)):
        end = max(of_commands[index - 1].max(), of_poses[index - 1].max())
        shift = round(end + _BETWEEN_RECORDINGS - min(of_commands[index].min(), of_poses[index].min()), 3)
        of_commands[index] += shift  # these are views of the series' own times
        of_poses[index] += shift
    return len(of_poses)


def _restarts(times: Array) -> Array:
    """Return the rows at which the times, having run in order, step back and run in order again."""
    if len(times) < 2 * _IN_ORDER:
        return np.zeros(0, int)
    before, after = np.split(sliding_window_view(times, 2 * _IN_ORDER), 2, axis=1)
    is_in_order = (np.diff(before) >= 0).all(axis=1) & (np.diff(after) >= 0).all(axis=1)
    steps_back = (after[:, -1] < before[:, 0]) & (before[:, -1] - after[:, 0] > _LEAST_STEP_BACK)
    return _IN_ORDER + np.flatnonzero(is_in_order & steps_back)


def _require_one_walk(poses: Series) -> None:
    """Refuse poses that are often in two places at one time, as those of two recordings are once they are sorted."""
    order = np.argsort(poses.times, kind="stable")
    steps = np.diff(poses.values[order, :2], axis=0)
    is_twice = (np.diff(poses.times[order]) == 0) & (np.hypot(*steps.T) > _OTHER_PLACE)
    if is_twice.sum() > len(order) / 20:
        cause = f"{is_twice.sum()} of its times repeat, with the robot in another place"
        raise InputError(f"{cause}; give each recording as a log of its own")


def _in_order(name: str, series: Series) -> Series:
    times, latest = np.unique(series.times[::-1], return_index=True)  # of two at one time, the later counts
    if len(times) < 5:
        raise InputError(f"it has only {len(times)} {name} at different times")
    return Series(times, series.values[::-1][latest])


def _require_radians(commands: Series, poses: Series) -> None:
    """Refuse angles in degrees. The headings are as the file has them, wrapped or not."""
    fastest, headings = np.quantile(np.abs(commands.values[:, 2]), 0.99), poses.values[:, 2]
    if fastest > _FASTEST_TURN:
        raise InputError(f"the commands turn at {fastest:.3g}, which seems to be in degrees a second; give radians")
    apart = min(max(round(1 / poses.interval), 1), len(headings) - 1)  # samples, in about a second
    turns = np.abs(headings[apart:] - headings[:-apart])
    wraps_at_360 = np.abs(np.diff(headings)).max() > 300 and np.ptp(headings) < 361
    if wraps_at_360 or np.quantile(turns, 0.95) > 2 * np.pi + 4 * fastest * apart * poses.interval:
        raise InputError("the yaw seems to be in degrees; give it in radians")
