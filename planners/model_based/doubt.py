"""Allowing for how wrong it gets, with time, to take moving obstacles to keep their velocity."""

import math
from typing import NamedTuple

from biped_env.support.compiled import Array, lean_kernel
from biped_env.worlds.geometry.distances import point_to_segment
from biped_env.worlds.geometry.traffic import offset_from
from planners.model_based.hazard import NO_HAZARD, Hazard, chance_at


class Doubt(NamedTuple):
    """An obstacle is taken to be off its forecast by a Gaussian error of spread + growth · speed · time."""

    price: float = 0.0  # metres of route that a certain collision costs
    fading: float = 0.8  # a later stride pays less by this factor, since there will be time to react
    spread: float = 0.25  # m
    growth: float = 0.3
    least_speed: float = 0.2  # m/s: one that stands may start to walk
    certain_for: float = 5.0  # s within which a forecast collision is ruled out, and not just priced
    hazard: Hazard = NO_HAZARD  # if it has maps, they give the risk instead


NO_DOUBT = Doubt(certain_for=math.inf)
DOUBT = Doubt(price=8.0)  # tuned on the validation worlds of Crowd
DOUBT_INDOORS = Doubt(price=25.0, fading=0.85, certain_for=2.0)  # and of Hallway


@lean_kernel
def collision_risk(doubt: Doubt, legs: Array, path: Array, radius: float) -> float:
    """About the chance that a stride meets one of the forecast `legs`, which all begin now."""
    start, end = path[0], path[len(path) - 1]
    if len(doubt.hazard.chances):
        middle = path[len(path) // 2]
        return (
            chance_at(doubt.hazard, middle.time, middle.x, middle.y) + chance_at(doubt.hazard, end.time, end.x, end.y)
        ) / 2
    risk = 0.0
    for index in range(len(legs)):
        leg = legs[index]
        along, across = leg.along + radius, leg.across + radius
        ax, ay = offset_from(leg, start.time, start.x, start.y)
        bx, by = offset_from(leg, end.time, end.x, end.y)
        # Squeezed so that the grown ellipse is a disc.
        gap = point_to_segment(0.0, 0.0, ax * across / along, ay, bx * across / along, by) - across
        speed = math.sqrt(leg.vx**2 + leg.vy**2 + doubt.least_speed**2)
        error = doubt.spread + doubt.growth * speed * ((start.time + end.time) / 2 - leg.begin)
        if gap < 3 * error:
            risk += math.exp(-0.5 * ((gap + across) ** 2 / (error**2 + across**2 / 4))) * across / (across + error)
    return risk
