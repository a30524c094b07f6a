"""From the velocity that someone prefers to the one that they take among people and walls.

They try a fan of velocities, and weigh the detour of each against how soon and how closely it would meet someone.
Hard limits then keep every disc apart, whatever they chose.
"""

import numpy as np

from biped_env.people.agent import FIXED, MOST_SPEED, TICK, Agent, RobotSeen, at_most, length, unit
from biped_env.people.giving_way import is_aware
from biped_env.people.surroundings import Nearby
from biped_env.support.compiled import Array, inline_kernel, non_allocating_kernel, scratch_floats
from biped_env.worlds.generators.orca import dot

_HORIZON = 4.0  # s ahead, for meetings
_WALL_HORIZON = 0.6  # s
_ACCELERATION = 2.0  # m/s²
_MEETING = 3.5  # the price of walking into someone now, where standing still costs 1
_MEETING_THE_ROBOT = 9.0  # more, since nobody counts on it to do its share
_BACKING_OFF = 0.6  # s in which someone would let the robot close the gap
_AMONG_FRIENDS = 0.08  # m of gap, with someone who goes the same way at the same pace
_WARINESS = 0.1  # m more of gap to the robot than to a person
_SQUEEZING = 0.05  # m of gap to the robot, at least
_SKIN = 0.01  # m that always stays between two discs, or a disc and a wall
_STEADINESS = 0.3  # the price of changing velocity, beside that of a detour


def _fan(share: float, degrees: list[int]) -> list[complex]:
    return list(share * np.exp(1j * np.radians(degrees)))


# Velocities as multiples of walking on at one's own speed. The right comes first, and so wins a tie.
_FAN = np.array(
    [
        *_fan(1, [0, -6, 6, -13, 13, -22, 22, -35, 35, -55, 55]),
        *_fan(0.75, [0, -25, 25]),
        *_fan(0.5, [0, -40, 40, -85, 85, -130, 130, 180]),
        *_fan(0.25, [0]),
        0j,
    ]
)
_TRIED = len(_FAN)
_FAN_ALONG, _FAN_ACROSS = _FAN.real.astype(np.float32), _FAN.imag.astype(np.float32)
_ZERO, _ONE, _TINY = np.float32(0), np.float32(1), np.float32(1e-6)  # in single precision, eight are tried at once


@non_allocating_kernel
def avoiding_velocity(agents: Array, me: Agent, near: Array, walls: Array, robot: RobotSeen) -> complex:
    """Return the velocity that someone would like next, given the people and the walls that are `Nearby`."""
    vx, vy, costs = scratch_floats(_TRIED), scratch_floats(_TRIED), scratch_floats(_TRIED)
    _spread_fan(me, walls, vx, vy)
    for index in range(_TRIED):
        costs[index] = _ZERO
    _add_detours(me.preferred, 1 / me.speed, vx, vy, costs)
    _add_detours(me.velocity, _STEADINESS / me.speed, vx, vy, costs)
    if is_aware(me):
        reach = me.radius + robot.radius + me.comfort + _WARINESS
        _add_meetings(robot.place - me.place, robot.velocity, reach, _MEETING_THE_ROBOT, vx, vy, costs)
    price = _MEETING / (1 + 2 * me.blocked)  # one who is kept waiting presses on
    for index in range(len(near)):
        other = agents[near[index].agent]
        differing = me.preferred - other.velocity
        reach = me.radius + other.radius + (_AMONG_FRIENDS if dot(differing, differing) < 0.2 else me.comfort)
        _add_meetings(other.place - me.place, other.velocity, reach, price, vx, vy, costs)
    best = 0
    for index in range(1, _TRIED):
        if costs[index] < costs[best]:
            best = index
    return me.velocity + at_most(complex(float(vx[best]), float(vy[best])) - me.velocity, _ACCELERATION * TICK)


@inline_kernel
def _spread_fan(me: Agent, walls: Array, vx_out: Array, vy_out: Array) -> None:
    """Write the velocities to try, each without whatever would soon carry it into a wall."""
    onwards = me.preferred if length(me.preferred) > 0.3 else me.facing
    x, y, side = np.float32(onwards.real), np.float32(onwards.imag), np.float32(me.side)
    for index in range(_TRIED):
        along, across = _FAN_ALONG[index], side * _FAN_ACROSS[index]
        vx_out[index], vy_out[index] = x * along - y * across, y * along + x * across
    vx_out[0], vy_out[0] = me.preferred.real, me.preferred.imag
    for wall in walls:
        most = np.float32(max(wall.gap - _SKIN, 0.0) * (1 / _WALL_HORIZON))
        x, y = np.float32(wall.direction.real), np.float32(wall.direction.imag)
        for index in range(_TRIED):
            excess = np.fmax(vx_out[index] * x + vy_out[index] * y - most, _ZERO)
            vx_out[index] -= excess * x
            vy_out[index] -= excess * y


@inline_kernel
def _add_detours(wanted: complex, price: float, vx: Array, vy: Array, costs_out: Array) -> None:
    """Add to each velocity's cost this price for each m/s by which it differs from the wanted one."""
    x, y, weight = np.float32(wanted.real), np.float32(wanted.imag), np.float32(price)
    for index in range(_TRIED):
        dx, dy = vx[index] - x, vy[index] - y
        costs_out[index] += weight * np.sqrt(dx * dx + dy * dy)


@inline_kernel
def _add_meetings(
    apart: complex, theirs: complex, reach: float, price: float, vx: Array, vy: Array, costs_out: Array
) -> None:
    """Add to each velocity's cost a share of this price, for coming within `reach` metres of someone's centre.

    The share is 1 for walking straight into them now, and fades with the miss and with the time until then.
    """
    x, y, their_x, their_y = (
        np.float32(apart.real),
        np.float32(apart.imag),
        np.float32(theirs.real),
        np.float32(theirs.imag),
    )
    squared, per_reach, weight = x * x + y * y, np.float32(1 / reach), np.float32(price)
    for index in range(_TRIED):
        closing_x, closing_y = vx[index] - their_x, vy[index] - their_y
        approach = np.fmax(x * closing_x + y * closing_y, _ZERO)
        seconds = approach / (closing_x * closing_x + closing_y * closing_y + _TINY)
        miss = np.sqrt(np.fmax(squared - approach * seconds, _ZERO))
        depth = np.fmax(_ONE - miss * per_reach, _ZERO)
        soon = np.fmax(_ONE - seconds * np.float32(1 / _HORIZON), _ZERO)
        costs_out[index] += weight * depth * soon * np.fmin(np.float32(4) * approach, _ONE)


@non_allocating_kernel
def safe_velocity(agents: Array, me: Agent, near: Array, walls: Array, robot: RobotSeen, wanted: complex) -> complex:
    """Return a velocity near the `wanted` one that touches no wall and nobody in this tick.

    Each limit is a half-plane. People choose in turn, and count on those after them only to stand still, which every
    limit allows. So no two can overlap, and nobody can cross a wall.
    """
    velocity = at_most(wanted, MOST_SPEED * me.speed)
    if is_aware(me):
        apart = robot.place - me.place
        gap = length(apart) - me.radius - robot.radius - _SQUEEZING
        velocity -= unit(apart) * max(dot(velocity - robot.velocity, unit(apart)) - gap / _BACKING_OFF, 0.0)
        velocity = at_most(velocity, max(MOST_SPEED * me.speed, 1.0))
    for index in range(len(near)):  # first slide along what is in the way
        excess = dot(velocity, near[index].direction) - _most_approach(agents, near, index)
        if excess > 0:
            velocity -= excess * near[index].direction
    for wall in walls:
        velocity -= wall.direction * max(dot(velocity, wall.direction) - _most_towards_wall(wall), 0.0)

    share = 1.0  # and then slow down, if sliding along one thing has led into another
    for index in range(len(near)):
        share = min(share, _share_within(dot(velocity, near[index].direction), _most_approach(agents, near, index)))
    for wall in walls:
        share = min(share, _share_within(dot(velocity, wall.direction), _most_towards_wall(wall)))
    return share * velocity


@inline_kernel
def _most_approach(agents: Array, near: Array, index: int) -> float:
    """Return the greatest speed towards someone with which a gap remains after this tick."""
    other = agents[near[index].agent]
    theirs = other.preferred if other.kind == FIXED else other.chosen
    return max((near[index].gap - _SKIN) * (1 / TICK) + dot(theirs, near[index].direction), 0.0)


@inline_kernel
def _most_towards_wall(wall: Nearby) -> float:
    return max(wall.gap - _SKIN, 0.0) * (1 / TICK)


@inline_kernel
def _share_within(speed: float, most: float) -> float:
    return most / speed if speed > most + 1e-9 else 1.0
