"""Cutting a log into strides. A log's commands change whenever they like, so strides are laid where they fit."""

from itertools import pairwise

import numpy as np

from biped_env.control.stride import end_state
from biped_env.fitting.logs.cleaning import TICK, Timeline
from biped_env.fitting.walks import WalkRow
from biped_env.gaits.fitted.strides import stride_from_poses
from biped_env.gaits.network import STATE_SIZE
from biped_env.support.compiled import Array

_MOST_UNEVEN = 0.06  # m/s or rad/s: the mean by which commands may differ from their own mean, within one stride
_CHANGE = 0.1  # a larger change of command from one tick to the next begins a stride


def starts_in(timeline: Timeline, period: float, strides: int) -> Array:
    """Return the ticks at which so many usable strides can begin, with two more before them.

    Strides are laid end to end from each change of command, as they are when a planner sends the commands. Where the
    command varies smoothly they go on so. A stride in which it varies much is no example of holding one.
    """
    length, commands = round(period / TICK), timeline.commands
    changes = np.flatnonzero(np.abs(np.diff(commands, axis=0)).max(axis=1) > _CHANGE) + 1
    anchors = np.r_[0, changes, len(commands)]
    starts = np.concatenate([np.arange(first, stop, length) for first, stop in pairwise(anchors)])
    starts = starts[(starts >= 2 * length) & (starts + strides * length < len(commands))]
    faults = np.r_[0, np.cumsum(~timeline.is_usable)]
    starts = starts[faults[starts + strides * length + 1] == faults[starts - 2 * length]]
    held = commands[starts[:, None] + np.arange(length)]
    return starts[np.abs(held - held.mean(axis=1, keepdims=True)).mean(axis=1).max(axis=1) <= _MOST_UNEVEN]


def walks_from(timeline: Timeline, starts: Array, period: float, strides: int) -> Array:
    """Return `WalkRow`s with a short walk for each start: the gait state there, and then so many strides."""
    length = round(period / TICK)
    times = TICK * np.arange(length + 1)
    rows = np.zeros((len(starts), 1 + strides), WalkRow.dtype)
    rows["is_first"][:, 0] = True
    for walk, start in zip(rows, starts):
        gait_state = np.zeros(STATE_SIZE)
        for index in range(-2, strides):
            first = start + index * length
            command = timeline.commands[first : first + length].mean(axis=0).round(6)
            stride = stride_from_poses(times, timeline.poses[first : first + length + 1], command, gait_state)
            walk["stride"][max(index + 1, 0)], gait_state = stride, end_state(stride, STATE_SIZE)
    return rows.ravel()
