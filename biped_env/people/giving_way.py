"""Who sees the robot, and who makes way where two cannot pass."""

import math

from biped_env.people.agent import TICK, Agent, RobotSeen, cross, length, unit
from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.worlds.generators.orca import dot
from biped_env.worlds.geometry.walls import Walls, is_in_sight

REACTION_TIME = 0.5  # s from first seeing the robot to acting on it
_ROBOT_SIGHT = 5.0  # m
_FIELD_OF_VIEW = math.cos(math.radians(100))  # to each side
_IN_THE_WAY = 0.45  # m of gap to someone who is blocked
_IN_THE_ROBOTS_WAY = 0.9  # m of gap, ahead of it
_BORROWED = 1e-4  # by which a borrowed rank is less than the lender's


@non_allocating_kernel
def watch_robot(walls: Walls, robot: RobotSeen, me_out: Agent) -> None:
    """Count for how long someone has seen the robot. Once they have, they turn their head to keep it in view."""
    apart = robot.place - me_out.place
    sees = robot.is_there and me_out.notices and dot(apart, apart) < _ROBOT_SIGHT**2
    sees = sees and (me_out.watched > 0 or dot(me_out.facing, unit(apart)) > _FIELD_OF_VIEW)
    sees = sees and is_in_sight(walls, me_out.place.real, me_out.place.imag, robot.place.real, robot.place.imag)
    me_out.watched = me_out.watched + TICK if sees else 0.0


@non_allocating_kernel
def is_aware(me: Agent) -> bool:
    """Tell whether someone has seen the robot for long enough to react to it."""
    return me.watched > REACTION_TIME


@non_allocating_kernel
def make_way(agents: Array, near: Array, robot: RobotSeen, me_out: Agent) -> None:
    """Let someone step back and aside for the robot, or for a person of higher rank whom they block.

    They borrow that rank, so whoever is behind them makes way too, and the highest in a jam always gets through. This
    is priority inheritance (Okumura, Machida, Défago and Tamura, 2022).
    """
    me_out.yielding = max(me_out.yielding - TICK, 0.0)
    own = me_out.priority if me_out.way != 0 else -math.inf
    if me_out.yielding == 0:
        me_out.rank = own
    highest = own
    for index in range(len(near)):
        other, away = agents[near[index].agent], -near[index].direction
        heading = other.escape if other.yielding > 0 else other.way
        is_held_up = near[index].gap < _IN_THE_WAY and (other.blocked > 0.5 or other.yielding > 0)
        if is_held_up and other.rank > max(highest, me_out.rank - _BORROWED / 2) and dot(heading, away) > 0.4:
            highest = other.rank
            _step_aside(heading, away, other.rank - _BORROWED, 0.75, me_out)
    if is_aware(me_out) and (me_out.way == 0 or me_out.blocked > 0.75):
        apart, reach = me_out.place - robot.place, robot.radius + me_out.radius
        lane = reach + (me_out.comfort if me_out.way == 0 else 0.0)
        is_ahead = dot(robot.facing, apart) > 0 and abs(cross(robot.facing, apart)) < lane
        if is_ahead and length(apart) < reach + _IN_THE_ROBOTS_WAY:
            _step_aside(robot.facing, unit(apart), 1.0, 0.5 if me_out.way == 0 else 1.5, me_out)
    if me_out.yielding > 0:
        me_out.preferred = 0.6 * me_out.speed * me_out.escape


@non_allocating_kernel
def _step_aside(heading: complex, away: complex, rank: float, seconds: float, me_out: Agent) -> None:
    """Begin to get out of the way of someone with this heading, from whom `away` points."""
    aside = 1j * heading * math.copysign(1.0, cross(heading, away))
    me_out.escape, me_out.rank, me_out.yielding = unit(away + aside), rank, seconds
