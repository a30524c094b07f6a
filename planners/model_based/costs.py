"""The two ways in which the beam search can weigh and prune its plans. Costs are in metres of route."""

import math
from typing import NamedTuple


class SearchCosts(NamedTuple):
    """The settings of the beam search that suit one kind of robot."""

    effort: float  # for each metre, radian and change of gait state. Without it, waiting is no better than fidgeting.
    turns_on_the_spot: bool  # so that it pays for every radian by which it faces away from the route
    waits: bool  # the beam then keeps a node that waits and one on the last plan, and waiting is priced ahead
    # Two nodes at one depth count as the same if they are this near each other:
    same_place: float  # m
    same_place_per_stride: float  # stride lengths more at each depth, since later on the beam must spread out
    same_heading_per_stride: float  # rad more at each depth
    same_gait_per_stride: float  # of the usual speed, at each depth: setting off must not pass for standing
    # The defaults of the search's options:
    look_ahead: float  # m, if that takes more strides than the usual horizon
    width: int


COSTS = {
    # For a robot that always walks on, as the paper's does.
    "walking": SearchCosts(
        effort=0.0,
        turns_on_the_spot=False,
        waits=False,
        same_place=0.15,
        same_place_per_stride=0.0,
        same_heading_per_stride=0.0,
        same_gait_per_stride=math.inf,
        look_ahead=0.0,
        width=54,
    ),
    # For one that can stop. Its strides are short, and it has many more ways to go.
    "stopping": SearchCosts(
        effort=0.15,
        turns_on_the_spot=True,
        waits=True,
        same_place=0.0,
        same_place_per_stride=0.12,
        same_heading_per_stride=0.04,
        same_gait_per_stride=0.25,
        look_ahead=6.0,
        width=250,
    ),
}
