"""What ground does to a `fitted` library's robot: how likely it is to fall, and how far it is held back.

Each brink near the robot, and any slope under it, is one `Term`. A small network gives each term's hazard in a stride,
and hazards add up: the chance of a fall is 1 - exp(-hazard). A second network gives the hazard of that stride together
with the best way on from there, which is what the mask asks.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from biped_env.control.stride import Velocity
from biped_env.gaits.layers import squashed, weighted_sum
from biped_env.support.compiled import Array, inline_kernel, non_allocating_kernel, scratch_floats
from biped_env.support.records import Record
from biped_env.worlds.geometry.ground import Brink, Ground, plane_at

INPUTS, HIDDEN, OUTPUTS = 18, 32, 2
STRIDE_REACH = 1.0  # m from the robot, beyond which a brink plays no part in one stride
CERTAIN = 20.0  # a hazard that is as good as a fall
MOST_LOG_HAZARD = 3.0
LEAST_SLOPE = 0.01
ENDLESS = 1e3  # m: the length of a term that has no ends
_MOST_STAIRS = 2.0  # times a step's rise: with more than this beside it, the treads are narrower than any tried
_ONWARD = 0.03  # m along a slope in one stride, from which the robot is climbing or descending it


class TermLayers(Record):
    """One network's weights and biases. The last layer's are (outputs, inputs), and the others (inputs, outputs)."""

    weights_1: Annotated[Array, (np.float32, (INPUTS, HIDDEN))]
    biases_1: Annotated[Array, (np.float32, HIDDEN)]
    weights_2: Annotated[Array, (np.float32, (HIDDEN, HIDDEN))]
    biases_2: Annotated[Array, (np.float32, HIDDEN)]
    weights_3: Annotated[Array, (np.float32, (OUTPUTS, HIDDEN))]
    biases_3: Annotated[Array, (np.float32, OUTPUTS)]


class Footing(NamedTuple):
    """The two networks, and the most that the robot was ever seen to cross. Crossing more counts as a fall."""

    layers: Array  # two `TermLayers`, for `STRIDE` and for `OUTLOOK`; or none, if it was not fitted on ground
    radius: float = 0.0  # m to each side of the robot, along which it feels a brink
    up: float = 0.0  # m
    down: float = 0.0
    ascent: float = 0.0  # m a metre
    descent: float = 0.0
    sticking_rise: float = (
        0.0  # from which it often sticks on the way up, though it walks briskly; so no route leads there
    )
    sticking_slope: float = 0.0


STRIDE, OUTLOOK = range(2)
NO_FOOTING = Footing(TermLayers.zeros(0))


class Term(NamedTuple):
    """One brink near the robot, or the slope under it, in the robot's frame. Each adds a term to the hazard."""

    distance: float  # m by which the robot is uphill of it
    cos: float  # of the uphill direction, in the robot's frame
    sin: float
    along: float  # m from its first end to abreast of the robot
    length: float
    rise: float
    slope_below: float
    slope_above: float
    rise_below: float
    rise_above: float
    is_slope: bool


@inline_kernel
def brink_term(brink: Brink, x: float, y: float, cos: float, sin: float) -> Term:
    """Return a brink as a robot at this place meets it, whose heading has this cosine and sine."""
    normal_x, normal_y = brink.normal_x, brink.normal_y
    along = normal_x * (y - brink.y) - normal_y * (x - brink.x)
    rise = brink.first_rise + (brink.last_rise - brink.first_rise) * min(max(along / brink.length, 0.0), 1.0)
    most = _MOST_STAIRS * rise
    crowded = max(brink.rise_below - most, 0.0) + max(brink.rise_above - most, 0.0) if rise > 0.005 else 0.0
    return Term(
        distance=normal_x * (x - brink.x) + normal_y * (y - brink.y),
        cos=cos * normal_x + sin * normal_y,
        sin=cos * normal_y - sin * normal_x,
        along=along,
        length=brink.length,
        rise=rise + crowded,  # steps that are closer than stairs count as one
        slope_below=brink.slope_below,
        slope_above=brink.slope_above,
        rise_below=min(max(brink.rise_below, -most), most),
        rise_above=min(max(brink.rise_above, -most), most),
        is_slope=False,
    )


@inline_kernel
def slope_term(slope_x: float, slope_y: float, cos: float, sin: float) -> Term:
    """Return a slope under a robot whose heading has this cosine and sine. On level ground it has no length."""
    slope = math.sqrt(slope_x * slope_x + slope_y * slope_y)
    x, y, length = slope_x / (slope + 1e-12), slope_y / (slope + 1e-12), ENDLESS * (slope >= LEAST_SLOPE)
    return Term(0.0, cos * x + sin * y, cos * y - sin * x, length / 2, length, 0.0, slope, slope, 0.0, 0.0, True)


@inline_kernel
def term_at(ground: Ground, entry: int, is_slope: bool, x: float, y: float, cos: float, sin: float) -> Term:
    """Return the slope under the robot, or else the brink with this entry in the ground's index."""
    if is_slope:
        _, slope_x, slope_y = plane_at(ground, x, y)
        return slope_term(slope_x, slope_y, cos, sin)
    return brink_term(ground.brinks[ground.entries[entry]], x, y, cos, sin)


@inline_kernel
def endless(term: Term, distance: float, cos: float, sin: float) -> Term:
    """Return a term of the same shape with no ends, at another distance and in another direction."""
    return Term(
        0.0 if term.is_slope else distance,
        cos,
        sin,
        ENDLESS / 2,
        ENDLESS,
        term.rise,
        term.slope_below,
        term.slope_above,
        term.rise_below,
        term.rise_above,
        term.is_slope,
    )


@inline_kernel
def share_of(term: Term, radius: float, last: Array | Velocity, command: Velocity, seconds: float) -> float:
    """Return how much of the robot's width is abreast of a term, after so many seconds. So pieces add up to a whole."""
    speed = ((last[1] + command[1]) * term.cos - (last[0] + command[0]) * term.sin) / 2
    return share_between(0.0, term.length, term.along + seconds * speed, radius)


@inline_kernel
def share_between(first: float, last: float, middle: float, radius: float) -> float:
    """Return the share of a robot's width that lies between two points of a line, on which it has this middle."""
    return max(min(middle + radius, last) - max(middle - radius, first), 0.0) / (2 * radius)


@inline_kernel
def write_inputs(term: Term, last: Array | Velocity, command: Velocity, inputs_out: Array) -> None:
    """Write the networks' inputs (INPUTS,), each of about size 1. The robot is taken to be alike on both sides.

    They hold the last command, and not the last move, since a stumble shows in that before the fall does.
    """
    side = 1.0 if term.sin >= 0 else -1.0
    uphill, last_uphill = command[0] * term.cos + command[1] * term.sin, last[0] * term.cos + last[1] * term.sin
    inputs_out[0], inputs_out[1] = 2 * term.distance, 4 * abs(term.distance + 0.12 * (uphill + last_uphill)) - 1
    inputs_out[2], inputs_out[3] = term.cos, side * term.sin
    inputs_out[4] = math.sqrt(20 * min(term.rise, 0.5)) - 1
    inputs_out[5], inputs_out[6] = 5 * min(max(term.slope_below, -0.6), 0.6), 5 * min(max(term.slope_above, -0.6), 0.6)
    inputs_out[7], inputs_out[8] = 8 * min(max(term.rise_below, -0.4), 0.4), 8 * min(max(term.rise_above, -0.4), 0.4)
    inputs_out[9] = term.is_slope
    inputs_out[10], inputs_out[11] = uphill, side * (command[1] * term.cos - command[0] * term.sin)
    inputs_out[12], inputs_out[13] = last_uphill, side * (last[1] * term.cos - last[0] * term.sin)
    inputs_out[14], inputs_out[15] = side * command[2], abs(command[2]) + abs(last[2])
    inputs_out[16] = min(20 * (abs(command[0]) + abs(command[1]) + abs(command[2])), 1.0)
    inputs_out[17] = min(20 * (abs(last[0]) + abs(last[1]) + abs(last[2])), 1.0)


@non_allocating_kernel
def hazard_and_push(layers: TermLayers, term: Term, last: Array, command: Velocity) -> tuple[float, float]:
    """Return what one network gives for a whole term: its hazard, and the metres that it adds to the move uphill."""
    first, second = scratch_floats(HIDDEN), scratch_floats(HIDDEN)
    write_inputs(term, last, command, first)
    for unit in range(HIDDEN):
        second[unit] = squashed(weighted_sum(layers.weights_1, layers.biases_1, first, unit))
    for unit in range(HIDDEN):
        first[unit] = squashed(weighted_sum(layers.weights_2, layers.biases_2, second, unit))
    log_hazard, push = layers.biases_3[0], layers.biases_3[1]
    for unit in range(HIDDEN):
        log_hazard += first[unit] * layers.weights_3[0, unit]
        push += first[unit] * layers.weights_3[1, unit]
    return math.exp(min(log_hazard, MOST_LOG_HAZARD)), float(push)


@inline_kernel
def is_untried(footing: Footing, term: Term, uphill: float) -> bool:
    """Tell whether a move of so many metres uphill takes the robot over more than it was ever seen to cross."""
    if term.is_slope:
        either = max(footing.ascent, footing.descent)
        return term.slope_above > (
            footing.ascent if uphill > _ONWARD else footing.descent if uphill < -_ONWARD else either
        )
    if term.distance < 0 <= term.distance + uphill:
        return term.rise > footing.up or term.slope_above > footing.ascent or -term.slope_above > footing.descent
    if term.distance + uphill < 0 <= term.distance:
        return term.rise > footing.down or term.slope_below > footing.descent or -term.slope_below > footing.ascent
    return False


@inline_kernel
def chance_of(hazard: float) -> float:
    return -math.expm1(-hazard)
