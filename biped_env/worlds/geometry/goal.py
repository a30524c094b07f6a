"""When a point counts as in the goal: within its radius, with no wall between."""

import math
from typing import NamedTuple

from biped_env.support.compiled import Array, inline_kernel
from biped_env.worlds.geometry.distances import segment_to_edge

_TOUCHING = 1e-9  # m: a line of sight through a corner is blocked too


class Goal(NamedTuple):
    """The goal's place and radius, with the edges that can hide it."""

    x: float
    y: float
    radius: float
    occluders: Array  # the `Edge`s within the radius, which hide parts of it; nearest first


@inline_kernel
def distance_to_goal(goal: Goal, x: float, y: float) -> float:
    return math.sqrt((x - goal.x) ** 2 + (y - goal.y) ** 2)


@inline_kernel
def sees_goal(goal: Goal, x: float, y: float) -> bool:
    for index in range(len(goal.occluders)):
        if segment_to_edge(x, y, goal.x, goal.y, goal.occluders[index]) <= _TOUCHING:
            return False
    return True


@inline_kernel
def is_in_goal(goal: Goal, x: float, y: float, margin: float) -> bool:
    """Tell whether a point is within the goal's radius, with no wall between.

    `margin`, in metres, is for planners, whose strides may be off.
    """
    return distance_to_goal(goal, x, y) - goal.radius <= -margin and sees_goal(goal, x, y)
