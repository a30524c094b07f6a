"""The parts `goal` and `route`: where the goal is, and which way leads there."""

import math

from biped_env.episode.sensing.frame import Frame, seen_from
from biped_env.support.compiled import Array, inline_kernel
from biped_env.worlds.geometry.goal import Goal
from biped_env.worlds.geometry.grids import centre_of_cell
from biped_env.worlds.geometry.route import NO_NODE, Route, node_ahead

HINT_HOPS = (1, 2, 3, 5)  # how far ahead the points of the route hint are
GOAL_SIZE = 3
ROUTE_SIZE = 2 * len(HINT_HOPS) + 1
_HOP_SCALE = 1.25  # m
_FAR = 10.0  # m: a distance d is squashed to d / (d + _FAR)


@inline_kernel
def sense_goal(goal: Goal, frame: Frame, goal_out: Array) -> None:
    x, y = seen_from(frame, goal.x, goal.y)
    distance = math.sqrt(x * x + y * y) + 1e-9
    goal_out[0] = x / distance
    goal_out[1] = y / distance
    goal_out[2] = distance / (distance + _FAR)


@inline_kernel
def sense_route(route: Route, goal: Goal, place: tuple[float, int, int], frame: Frame, route_out: Array) -> None:
    """Write the part `route`. `place` is the robot's cost-to-go, and the column and row of its node."""
    cost_to_go, column, row = place
    hops = 0
    for hint in range(len(HINT_HOPS)):
        while hops < HINT_HOPS[hint]:
            column, row = node_ahead(route, column, row)
            hops += 1
        x, y = (goal.x, goal.y) if column == NO_NODE else centre_of_cell(route.grid, column, row)
        x, y = seen_from(frame, x, y)
        scale = max(math.sqrt(x * x + y * y), _HOP_SCALE * hops)
        route_out[2 * hint] = x / scale
        route_out[2 * hint + 1] = y / scale
    route_out[ROUTE_SIZE - 1] = cost_to_go / (cost_to_go + _FAR)
