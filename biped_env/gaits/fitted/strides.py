"""Strides and gait states from commands and poses alone, which a simulator and a real robot both have."""

import numpy as np

from biped_env.control.stride import DURATION, END_X, END_Y, GAIT_STATE, SEGMENTS, TURN, path_of, stride_size
from biped_env.gaits.network import STATE_SIZE, write_gait_state
from biped_env.support.compiled import Array

STRIDE_SIZE = stride_size(STATE_SIZE)
_SHARES = np.arange(1, SEGMENTS + 1) / SEGMENTS


def stride_from_poses(times: Array, poses: Array, command: Array, gait_state: Array) -> Array:
    """Return the stride in which a robot held a command (3,) from this gait state (9,), with the one in which it ended.

    `poses` (samples, 3) are its x, y and heading at the `times` (samples,). The heading must not wrap.
    """
    stride = np.zeros(STRIDE_SIZE)
    stride[TURN], stride[DURATION] = poses[-1, 2] - poses[0, 2], times[-1] - times[0]
    points = (poses[:, 0] - poses[0, 0] + 1j * (poses[:, 1] - poses[0, 1])) * np.exp(-1j * poses[0, 2])
    path_of(stride)[:] = np.interp(times[0] + stride[DURATION] * _SHARES, times, points)
    move = stride[END_X], stride[END_Y], stride[TURN]
    write_gait_state(np.array(gait_state, float), tuple(map(float, command)), move, stride[GAIT_STATE:])
    return stride


def points_along(strides: Array) -> Array:
    """Return where consecutive strides (strides, stride size) lead from the origin, as complex numbers x + iy.

    The result (strides, SEGMENTS) has the end of each segment.
    """
    paths = np.array([path_of(stride) for stride in strides])
    paths *= np.exp(1j * (np.cumsum(strides[:, TURN]) - strides[:, TURN]))[:, None]
    return paths + (np.cumsum(paths[:, -1]) - paths[:, -1])[:, None]
