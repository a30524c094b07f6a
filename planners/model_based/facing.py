"""What it costs, in metres of route, not to face the way ahead."""

import math

from biped_env.control.stride import wrap_angle
from biped_env.support.compiled import non_allocating_kernel
from planners.model_based.tree import Node

HEADING_COST = 0.8  # at right angles to the way
RADIAN_COST = 1.0  # for a robot that can stop
_ON_THE_MOVE = 0.5  # rad: an error of less than this is mended while walking, and so costs little


@non_allocating_kernel
def turning_cost(turns_on_the_spot: bool, node: Node, x: float, y: float) -> float:
    """Return what a node pays, in metres of route, for not facing the point (x, y).

    A robot that turns on the spot pays for every radian, right up to π. Otherwise the start of such a turn would gain
    it nothing, and it would walk backwards all the way.
    """
    dx, dy = x - node.x, y - node.y
    if turns_on_the_spot:
        angle = abs(wrap_angle(math.atan2(dy, dx) - node.heading))
        return RADIAN_COST * angle**2 / (angle + _ON_THE_MOVE)
    facing = (dx * math.cos(node.heading) + dy * math.sin(node.heading)) / (math.sqrt(dx * dx + dy * dy) + 1e-9)
    return HEADING_COST * (1 - facing)
