"""Allowing for how wrong it gets, with time, to take moving obstacles to keep their velocity."""

import math
from typing import NamedTuple

from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.worlds.geometry.distances import point_to_segment
from biped_env.worlds.geometry.traffic import offset_from
from planners.model_based.occupancy import NO_FORECAST, OccupancyForecast, chance_at


class UncertaintyCost(NamedTuple):
    """The price of a wrong forecast.

    An obstacle is taken to be off its forecast by a Gaussian error of spread + growth · speed · time.
    """

    price: float = 0.0  # metres of route that a certain collision costs
    fading: float = 0.8  # a later stride pays less by this factor, since there will be time to react
    spread: float = 0.25  # m
    growth: float = 0.3
    least_speed: float = 0.2  # m/s: one that stands may start to walk
    certain_for: float = 5.0  # s within which a forecast collision is ruled out, and not just priced
    margin: float = 0.2  # m: the clearance below which a stride pays
    grazing: float = 4.0  # what it pays at none
    overlap: float = 0.0  # above 0, a collision is only priced, unless this share of the robot's radius is in a wall
    occupancy: OccupancyForecast = NO_FORECAST  # if it has maps, they give the risk instead


NO_UNCERTAINTY = UncertaintyCost(certain_for=math.inf)
UNCERTAINTY_IN_THE_OPEN = UncertaintyCost(price=8.0)  # tuned on the validation worlds of Crowd
UNCERTAINTY_INDOORS = UncertaintyCost(price=25.0, fading=0.85, certain_for=2.0)  # and of Hallway
# With realistic perception, a seeming collision may be none, and a seeming miss may be a hit. Tuned likewise.
UNCERTAINTY_WITH_ERRORS = UncertaintyCost(
    price=60.0, fading=0.85, certain_for=0.7, margin=0.35, grazing=6.0, overlap=0.7
)


@non_allocating_kernel
def collision_risk(uncertainty: UncertaintyCost, segments: Array, path: Array, radius: float) -> float:
    """Estimate the chance that a stride meets one of the forecast `segments`, which all begin now."""
    start, end = path[0], path[len(path) - 1]
    if len(uncertainty.occupancy.chances):
        middle = path[len(path) // 2]
        return (
            chance_at(uncertainty.occupancy, middle.time, middle.x, middle.y)
            + chance_at(uncertainty.occupancy, end.time, end.x, end.y)
        ) / 2
    risk = 0.0
    for index in range(len(segments)):
        segment = segments[index]
        along, across = segment.along + radius, segment.across + radius
        ax, ay = offset_from(segment, start.time, start.x, start.y)
        bx, by = offset_from(segment, end.time, end.x, end.y)
        # Squeezed so that the grown ellipse is a disc.
        gap = point_to_segment(0.0, 0.0, ax * across / along, ay, bx * across / along, by) - across
        speed = math.sqrt(segment.vx**2 + segment.vy**2 + uncertainty.least_speed**2)
        error = uncertainty.spread + uncertainty.growth * speed * ((start.time + end.time) / 2 - segment.begin)
        if gap < 3 * error:
            risk += math.exp(-0.5 * ((gap + across) ** 2 / (error**2 + across**2 / 4))) * across / (across + error)
    return risk
