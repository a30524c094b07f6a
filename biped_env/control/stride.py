"""A stride, as every backend reports it: one flat array, in the frame of the pose at its start."""

import math
from collections.abc import Iterable

import numpy as np

from biped_env.support.compiled import Array, non_allocating_kernel

TURN, DURATION = 0, 1
PATH = 2  # then x and y of the body at the end of each segment; the last pair is the displacement
SEGMENTS = 8  # of equal duration: chords of about 6 cm
END_X, END_Y = PATH + 2 * SEGMENTS - 2, PATH + 2 * SEGMENTS - 1
GAIT_STATE = END_Y + 1  # then the gait state at the end. A library says how many numbers it has; zeros fill the rest.
STATE_BLOCK = 4  # a gait state is padded to a multiple of this, so that libraries of 2 and of 4 share compiled code
STRIDE_SIZE = GAIT_STATE + STATE_BLOCK  # for a gait state of up to four numbers; `stride_size` gives it for any
GaitState = tuple[float, ...]  # padded. Kernels take a tuple more cheaply than an array.
Velocity = tuple[float, ...]  # in the robot's own frame: forward and leftward in m/s, and the turn in rad/s


def padded_size(state_size: int) -> int:
    """Return how many numbers are kept for a gait state of this size."""
    return STATE_BLOCK * max(math.ceil(state_size / STATE_BLOCK), 1)


def stride_size(state_size: int) -> int:
    """Return the length of a stride's array, for a gait state of this size."""
    return GAIT_STATE + padded_size(state_size)


def padded(gait_state: Iterable[float]) -> GaitState:
    """Return a gait state as kernels take it, with zeros after its own numbers."""
    numbers = tuple(map(float, gait_state))
    return numbers + (0.0,) * (padded_size(len(numbers)) - len(numbers))


def end_state(strides: Array, size: int) -> Array:
    """Return the gait state in which a stride ends, or those of an array of strides."""
    return strides[..., GAIT_STATE : GAIT_STATE + size]


def path_of(stride: Array) -> Array:
    """Return the ends of a stride's segments as complex numbers x + iy, in metres."""
    return stride[PATH:GAIT_STATE].view(complex)


def steady_velocity(stride: Array) -> Array:
    """Return the velocity (3,) that gives this stride, if it is held in the robot's own frame.

    Its parts are forward and leftward in m/s, and the turn in rad/s.
    """
    turn = stride[TURN]
    arc = path_of(stride)[-1] * np.exp(-0.5j * turn) / np.sinc(turn / (2 * np.pi))
    return np.array([arc.real, arc.imag, turn]) / stride[DURATION]


@non_allocating_kernel
def path_column(segment: int) -> int:
    """Return the column of a stride that holds x at the end of this segment. The next column holds y."""
    return PATH + 2 * segment


@non_allocating_kernel
def stand_still(gait_state: Array, stride_out: Array) -> None:
    """Write the stride of a model that could not take one: no time passes and nothing moves."""
    for index in range(len(stride_out)):
        stride_out[index] = 0.0
    for index in range(len(gait_state)):
        stride_out[GAIT_STATE + index] = gait_state[index]


@non_allocating_kernel
def write_arc(velocity: Velocity, duration: float, stride_out: Array) -> None:
    """Fill the turn, the duration and the path of a stride in which the robot holds this very velocity."""
    forward, left, turn = velocity
    stride_out[TURN], stride_out[DURATION] = turn * duration, duration
    for segment in range(SEGMENTS):
        time = duration * (segment + 1) / SEGMENTS
        half = turn * time / 2
        chord = time * (math.sin(half) / half if half else 1.0)
        stride_out[path_column(segment)] = chord * (forward * math.cos(half) - left * math.sin(half))
        stride_out[path_column(segment) + 1] = chord * (forward * math.sin(half) + left * math.cos(half))


@non_allocating_kernel
def resample_path(times: Array, xs: Array, ys: Array, heading: float, stride_out: Array) -> None:
    """Fill the duration and the path, by linear interpolation in a dense track that starts facing `heading`."""
    cos, sin = math.cos(heading), math.sin(heading)
    last = len(times) - 1
    stride_out[DURATION] = times[last] - times[0]
    after = 1
    for segment in range(SEGMENTS):
        time = times[0] + stride_out[DURATION] * (segment + 1) / SEGMENTS
        while after < last and times[after] < time:
            after += 1
        share = (time - times[after - 1]) / max(times[after] - times[after - 1], 1e-12)
        x = (1 - share) * xs[after - 1] + share * xs[after] - xs[0]
        y = (1 - share) * ys[after - 1] + share * ys[after] - ys[0]
        stride_out[path_column(segment)] = cos * x + sin * y
        stride_out[path_column(segment) + 1] = cos * y - sin * x


@non_allocating_kernel
def wrap_angle(angle: float) -> float:
    return angle - 2 * math.pi * math.floor(angle / (2 * math.pi) + 0.5)
