"""Finding the stretches of a log that show how the robot follows commands, and saying what was left out."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from biped_env.fitting.logs.log import Log, Series
from biped_env.fitting.logs.repeats import without_repeats
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError

TICK = 0.01  # s: a log is judged on an even grid of these
_LONGEST_LOG = 24 * 3600.0  # s
_LEAST_GAP = 0.35  # s: a shorter wait for a pose, or one of under three usual intervals, is no gap
_STREAM = 0.3  # s: commands that usually come this often are a stream. Others are sent only when they change.
_LEAST_SILENCE = 0.5  # s: a stream that stops for longer, and for five usual intervals, has stopped
_LEAST_JUMPS = (0.12, 0.25)  # m and rad by which a pose must miss the steady motion round it to be a jump
_JUMP_SPREADS = 4.0  # and so many times the miss that a quarter of all poses exceed
_WINDOW = 2.0  # s over which motion is compared with the commands
_CARRIED = (0.2, 0.3)  # m/s and rad/s: a robot that is told to stand, and goes faster, is moved by something else
_FIRM, _STUCK = 0.4, 0.04  # m/s: one that is told to go faster than the first, and is slower than the second, is held
_SETTLING, _READY = 3.0, 1.5  # s of standing that are kept after walking, and before it


class Timeline(NamedTuple):
    """A log on an even grid of `TICK`s."""

    commands: Array  # (ticks, 3): each is held until the next tick
    poses: Array  # (ticks, 3)
    is_usable: Array  # (ticks,)
    is_standing: Array  # (ticks,): long after the last command, and left out for that alone
    notes: list[str]


def timeline_of(log: Log, period: float) -> Timeline:
    """Put a log on the grid, and mark what would bend a model whose strides last `period` seconds."""
    commands = log.commands
    poses, is_frozen = without_repeats(log.poses, commands, _LEAST_GAP)
    if poses.interval > period * 1.05:
        cause = f"its poses come every {poses.interval:g} s, and a stride lasts {period:g} s"
        if log.poses.interval <= period * 1.05:
            raise InputError(f"{cause}, since the rows between only repeat them; record a faster source of poses")
        raise InputError(f"{cause}; give times in seconds, or name their unit as in `time (ms)`, or raise --period")
    # A long gap says no more than a short one, so it is cut down, and a stray stamp costs no memory.
    times = np.concatenate([np.arange(begin, end, TICK) for begin, end in _spans(poses.times)])
    if len(times) * TICK > _LONGEST_LOG:
        raise InputError("it lasts for over a day; split it")
    between = np.clip(np.searchsorted(poses.times, times + 1e-9, "right") - 1, 0, len(poses.times) - 2)
    latest = np.searchsorted(commands.times, times + TICK / 2, "right") - 1
    on_grid = np.column_stack([np.interp(times, poses.times, column) for column in poses.values.T])
    held = commands.values[np.maximum(latest, 0)]

    speeds = np.hypot(*(on_grid[100:, :2] - on_grid[:-100, :2]).T)  # over each second
    if np.percentile(speeds if len(speeds) else 0, 80) > 2 + 4 * np.abs(commands.values[:, :2]).max():
        raise InputError("the robot goes many times faster than any command; check that x and y are in metres")
    is_gap = np.diff(poses.times) > max(_LEAST_GAP, 3 * poses.interval)
    is_jump = _jumps(poses) & ~is_gap & ~is_frozen[:-1]
    faults = {
        "the poses have a gap": (is_gap & ~is_frozen[:-1])[between],
        "the pose is frozen": is_frozen[between],
        "the pose jumps": is_jump[between],
        "no command is known": _unknown_commands(commands, times, latest),
    }
    faults |= _disobedience(held, on_grid, ~np.logical_or.reduce(list(faults.values())))
    is_sound = ~np.logical_or.reduce(list(faults.values()))
    is_idle = np.count_nonzero(held, axis=1) == 0
    is_standing = is_sound & _throughout(is_idle, before=_SETTLING, after=_READY)

    notes, seconds = list(log.notes), np.diff(times, append=times[-1] + TICK)  # a tick may stand for a long gap
    for cause, is_bad in (faults | {"it only stands": is_standing}).items():
        if count := int(np.count_nonzero(np.diff(is_bad, prepend=False) & is_bad)):
            notes.append(f"left out {seconds[is_bad].sum():.1f} s in {count} place{'s' * (count > 1)} where {cause}")
    if commands.interval > _STREAM:
        notes.append(f"its commands come only every {commands.interval:g} s, so each is taken to hold until the next")
    return Timeline(held, on_grid, is_sound & ~is_standing, is_standing, notes)


def _spans(times: Array) -> list[tuple[float, float]]:
    """Return the times from the first to the last, with all but ten seconds of any longer gap left out."""
    breaks = np.flatnonzero(np.diff(times) > 10)
    return list(zip(times[np.r_[0, breaks + 1]], np.r_[times[breaks] + 10, times[-1]]))


def _jumps(poses: Series) -> Array:
    """Tell for each two consecutive poses whether the second is far from where the motion round them leads."""
    steps, intervals = np.diff(poses.values, axis=0), np.diff(poses.times)[:, None]
    misses = steps - intervals * median_filter(steps / intervals, size=(5, 1), mode="mirror")
    sizes = np.column_stack([np.hypot(misses[:, 0], misses[:, 1]), np.abs(misses[:, 2])])
    usual = np.percentile(sizes, 75, axis=0)
    return (sizes > np.maximum(np.multiply(_LEAST_JUMPS, 1 + 2 * intervals), _JUMP_SPREADS * usual)).any(axis=1)


def _unknown_commands(commands: Series, times: Array, latest: Array) -> Array:
    """Tell when nothing says what the robot was doing. Some robots stop when their commands do, and some walk on."""
    waits = np.diff(commands.times, append=np.inf)
    is_stream = commands.interval <= _STREAM
    is_silent = waits > (max(_LEAST_SILENCE, 5 * commands.interval) if is_stream else 1e9)
    is_doubtful = is_silent & commands.values.any(axis=1)  # after a command to stand, it stands either way
    return (latest < 0) | (is_doubtful[latest] & (times > commands.times[latest] + min(commands.interval, _STREAM)))


def _disobedience(commands: Array, poses: Array, is_sound: Array) -> dict[str, Array]:
    """Find where the robot is carried or driven by hand, and where it is switched off or held."""
    half = round(_WINDOW / TICK / 2)
    padded = np.pad(poses, ((half, half), (0, 0)), mode="edge")
    rates = (padded[2 * half :] - padded[: -2 * half]) / _WINDOW
    speeds, spins = np.hypot(rates[:, 0], rates[:, 1]), np.abs(rates[:, 2])
    is_idle = _throughout(is_sound & ~commands.any(axis=1), before=_WINDOW, after=_WINDOW / 2)
    is_carried = is_idle & ((speeds > _CARRIED[0]) | (spins > _CARRIED[1]))
    is_firm = [_throughout(is_sound & (sign * commands[:, 0] > _FIRM), _WINDOW, _WINDOW / 2) for sign in (1, -1)]
    # A robot that never walks backwards, say, has a dead band. It is held only where it does walk at other times.
    is_held = [firm & (speeds < _STUCK) for firm in is_firm if np.any(firm & (speeds > 3 * _STUCK))]
    return {
        "it moves though it is told to stand": _near(is_carried, _WINDOW),
        "it stands though it is told to walk": _near(
            np.logical_or.reduce([np.zeros_like(is_sound), *is_held]), _WINDOW
        ),
    }


def _throughout(holds: Array, before: float, after: float) -> Array:
    """Tell at each tick whether something holds from so many seconds before it to so many after."""
    failures, ticks = np.r_[0, np.cumsum(~holds)], np.arange(len(holds))
    first, stop = np.maximum(ticks - round(before / TICK), 0), np.minimum(ticks + round(after / TICK) + 1, len(holds))
    return failures[stop] == failures[first]


def _near(holds: Array, seconds: float) -> Array:
    return ~_throughout(~holds, seconds, seconds)
