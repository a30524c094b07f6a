"""Placing a stride, which a backend gives in the robot's own frame, in the world."""

import math

from biped_env.control.stride import DURATION, GAIT_STATE, MAX_STATE_SIZE, SEGMENTS, TURN, path_column, wrap_angle
from biped_env.episode.state import Walker
from biped_env.support.compiled import Array, inline_kernel, lean_kernel


@inline_kernel
def move(walker: Walker, stride: Array, path_out: Array) -> None:
    """Take the walker to the end of the stride. `path_out` gets the `PathPoint`s of its body on the way."""
    cos, sin = math.cos(walker.heading), math.sin(walker.heading)
    _stand_at(walker, path_out, 0)
    for segment in range(SEGMENTS):
        forward = stride[path_column(segment)]
        left = stride[path_column(segment) + 1]
        point = path_out[segment + 1]
        point.time = walker.time + stride[DURATION] * (segment + 1) / SEGMENTS
        point.x = walker.x + cos * forward - sin * left
        point.y = walker.y + sin * forward + cos * left
    end = path_out[SEGMENTS]
    walker.time = end.time
    walker.x, walker.y = end.x, end.y
    walker.heading = wrap_angle(walker.heading + stride[TURN])
    for index in range(MAX_STATE_SIZE):
        walker.gait_state[index] = stride[GAIT_STATE + index]


@lean_kernel
def stay(walker: Walker, path_out: Array) -> None:
    """The path of a walker that has not moved."""
    for index in range(len(path_out)):
        _stand_at(walker, path_out, index)


@inline_kernel
def _stand_at(walker: Walker, path_out: Array, index: int) -> None:
    path_out[index].time = walker.time
    path_out[index].x = walker.x
    path_out[index].y = walker.y


@inline_kernel
def path_length(path: Array) -> float:
    length = 0.0
    for index in range(1, SEGMENTS + 1):
        length += math.sqrt((path[index].x - path[index - 1].x) ** 2 + (path[index].y - path[index - 1].y) ** 2)
    return length
