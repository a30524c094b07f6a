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
def stand_still(stride: Array, yaw_rate: float, phase_rate: float) -> None:
    """The stride of a model that could not take one: no time passes and nothing moves."""
    for index in range(STRIDE_SIZE):
        stride[index] = 0.0
    stride[YAW_RATE], stride[PHASE_RATE] = yaw_rate, phase_rate


@lean_kernel
def resample_path(track: Array, heading: float, stride: Array) -> None:
    """Fill the duration and path from a dense `track` of rows (t, x, y) that starts facing `heading`."""
    cos, sin, last = math.cos(heading), math.sin(heading), len(track) - 1
    stride[DURATION] = track[last, 0] - track[0, 0]
    after = 1
    for segment in range(SEGMENTS):
        time = track[0, 0] + stride[DURATION] * (segment + 1) / SEGMENTS
        while after < last and track[after, 0] < time:
            after += 1
        share = (time - track[after - 1, 0]) / max(track[after, 0] - track[after - 1, 0], 1e-12)
        x = (1 - share) * track[after - 1, 1] + share * track[after, 1] - track[0, 1]
        y = (1 - share) * track[after - 1, 2] + share * track[after, 2] - track[0, 2]
        stride[PATH + 2 * segment], stride[PATH + 2 * segment + 1] = cos * x + sin * y, cos * y - sin * x


@lean_kernel
def wrap_angle(angle: float) -> float:
    return angle - 2 * math.pi * math.floor(angle / (2 * math.pi) + 0.5)
