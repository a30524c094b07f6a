"""Strides and gait states from commands and poses alone, which a simulator and a real robot both have."""

import numpy as np

from biped_env.control.stride import DURATION, GAIT_STATE, SEGMENTS, TURN, path_of, stride_size
from biped_env.gaits.network import STATE_SIZE
from biped_env.support.compiled import Array

RECENT = 0.1  # s over which the gait state's velocity is taken
STRIDE_SIZE = stride_size(STATE_SIZE)
_SHARES = np.arange(1, SEGMENTS + 1) / SEGMENTS


def stride_from_poses(times: Array, poses: Array, command: Array) -> Array:
    """Return the stride in which a robot held a command (3,), with the gait state in which it ended.

    `poses` (samples, 3) are its x, y and heading at the `times` (samples,). The heading must not wrap.
    """
    duration = times[-1] - times[0]
    points = (poses[:, 0] - poses[0, 0] + 1j * (poses[:, 1] - poses[0, 1])) * np.exp(-1j * poses[0, 2])
    turns = poses[:, 2] - poses[0, 2]
    recent = min(RECENT, duration)
    velocity = (points[-1] - np.interp(times[-1] - recent, times, points)) / recent * np.exp(-1j * turns[-1])
    spin = (turns[-1] - np.interp(times[-1] - recent, times, turns)) / recent

    stride = np.zeros(STRIDE_SIZE)
    stride[TURN], stride[DURATION] = turns[-1], duration
    path_of(stride)[:] = np.interp(times[0] + duration * _SHARES, times, points)
    move = points[-1].real, points[-1].imag, turns[-1]
    stride[GAIT_STATE : GAIT_STATE + STATE_SIZE] = (*command, *move, velocity.real, velocity.imag, spin)
    return stride


def points_along(strides: Array) -> Array:
    """Return where consecutive strides (strides, stride size) lead from the origin, as complex numbers x + iy.

    The result (strides, SEGMENTS) has the end of each segment.
    """
    paths = np.array([path_of(stride) for stride in strides])
    paths *= np.exp(1j * (np.cumsum(strides[:, TURN]) - strides[:, TURN]))[:, None]
    return paths + (np.cumsum(paths[:, -1]) - paths[:, -1])[:, None]
