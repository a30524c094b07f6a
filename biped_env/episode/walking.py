"""Placing a stride, which a backend gives in the robot's own frame, in the world."""

import math

from biped_env.control.stride import DURATION, GAIT_STATE, SEGMENTS, TURN, path_column, wrap_angle
from biped_env.episode.state import RobotState
from biped_env.support.compiled import Array, inline_kernel, non_allocating_kernel


@inline_kernel
def move(robot: RobotState, stride: Array, path_out: Array) -> None:
    """Take the walker to the end of the stride. `path_out` gets the `PathPoint`s of its body on the way."""
    cos, sin = math.cos(robot.heading), math.sin(robot.heading)
    _stand_at(robot, path_out, 0)
    for segment in range(SEGMENTS):
        forward = stride[path_column(segment)]
        left = stride[path_column(segment) + 1]
        point = path_out[segment + 1]
        point.time = robot.time + stride[DURATION] * (segment + 1) / SEGMENTS
        point.x = robot.x + cos * forward - sin * left
        point.y = robot.y + sin * forward + cos * left
    end = path_out[SEGMENTS]
    robot.time = end.time
    robot.x, robot.y = end.x, end.y
    robot.heading = wrap_angle(robot.heading + stride[TURN])
    for index in range(len(robot.gait_state)):
        robot.gait_state[index] = stride[GAIT_STATE + index]


@non_allocating_kernel
def stay(robot: RobotState, time: float, path_out: Array) -> None:
    """Write the path of a robot that stays where it is for one instant, at this time."""
    for index in range(len(path_out)):
        _stand_at(robot, path_out, index)
        path_out[index].time = time


@inline_kernel
def _stand_at(robot: RobotState, path_out: Array, index: int) -> None:
    path_out[index].time = robot.time
    path_out[index].x = robot.x
    path_out[index].y = robot.y


@inline_kernel
def path_length(path: Array) -> float:
    length = 0.0
    for index in range(1, SEGMENTS + 1):
        length += math.sqrt((path[index].x - path[index - 1].x) ** 2 + (path[index].y - path[index - 1].y) ** 2)
    return length
