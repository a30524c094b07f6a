"""A stride, as every backend reports it: one flat array, in the frame of the pose at its start."""

import math

from biped_env.support.compiled import Array, lean_kernel

YAW_RATE, PHASE_RATE = 0, 1  # the gait state z = (q̇1, θ̇) at the end
TURN, DURATION = 2, 3
PATH = 4  # then x and y of the body at the end of each segment; the last pair is the displacement
SEGMENTS = 8  # of equal duration: chords of about 6 cm
END_X, END_Y = PATH + 2 * SEGMENTS - 2, PATH + 2 * SEGMENTS - 1
STRIDE_SIZE = END_Y + 1


@lean_kernel
def path_column(segment: int) -> int:
    """The column of x at the end of a segment. y follows it."""
    return PATH + 2 * segment


@lean_kernel
def stand_still(yaw_rate: float, phase_rate: float, stride_out: Array) -> None:
    """The stride of a model that could not take one: no time passes and nothing moves."""
    for index in range(STRIDE_SIZE):
        stride_out[index] = 0.0
    stride_out[YAW_RATE] = yaw_rate
    stride_out[PHASE_RATE] = phase_rate


@lean_kernel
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


@lean_kernel
def wrap_angle(angle: float) -> float:
    return angle - 2 * math.pi * math.floor(angle / (2 * math.pi) + 0.5)
