"""Where each of a world's `people` wants to go, and the velocity that they would take if they were alone."""

import math

from biped_env.people.agent import Agent, at_most, cross, length, unit
from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.support.randomness import next_uniform
from biped_env.worlds.generators.orca import dot
from biped_env.worlds.geometry.population import NOBODY, NOWHERE, Member, Population, way_to

_STAYS = (5.0, 40.0)  # s at a place
_AT_GOAL, _AT_PLACE = 0.4, 0.7  # m within which someone has arrived. Those at a place stand round it.
_NEAR_ENOUGH = 1.5  # m, if others are in the way
_PATIENCE = 12.0  # s of being blocked, after which someone who roams goes elsewhere
_TRIES = 128  # to draw a place that can be reached. Each allows a little more distance.
_NEARBY, _FAR, _FAR_SHARE = 8.0, 25.0, 0.2  # m within which the next place lies, and the share of far errands
_LANE = 1.0  # m that they like between their shoulder and the wall on the far side
_SHOULDER_ROOM = 0.2  # m, at least, on the near side
_ABREAST = 0.68  # m between two who walk together
_TOGETHER = 2.5  # m: further apart, each finds their own way


@non_allocating_kernel
def choose_target(population: Population, member: Member, people: Array, time: float, me_out: Agent) -> None:
    """Let someone arrive, stay and set off again. `people` holds the agents of the population's members."""
    if member.leader != NOBODY:
        _keep_company(people[member.leader], me_out)
    elif me_out.target == NOWHERE and time >= me_out.sets_off:
        is_first = me_out.priority == -math.inf and member.first_target != NOWHERE
        _set_off(member.first_target if is_first else _some_place(population, member, me_out), time, me_out)
    if me_out.target == NOWHERE:
        return
    target = population.targets[me_out.target]
    distance = length(target.point - me_out.place)
    reach = _NEAR_ENOUGH if me_out.blocked > 0.5 else _AT_PLACE if member.roams else _AT_GOAL
    if distance < reach and target.then != NOWHERE:
        me_out.target = target.then
    elif distance < reach:
        me_out.target = NOWHERE
        me_out.sets_off = time + _STAYS[0] + (_STAYS[1] - _STAYS[0]) * next_uniform(me_out)
    elif me_out.blocked > _PATIENCE and member.roams:
        _set_off(_some_place(population, member, me_out), time, me_out)


@non_allocating_kernel
def _keep_company(leader: Agent, me_out: Agent) -> None:
    """Go where the leader goes, and stop beside them."""
    if leader.target != NOWHERE and leader.priority != me_out.priority:
        me_out.target, me_out.priority = leader.target, leader.priority
    elif leader.target == NOWHERE and length(leader.place - me_out.place) < 1.0:
        me_out.target = NOWHERE


@non_allocating_kernel
def _set_off(target: int, time: float, me_out: Agent) -> None:
    me_out.target, me_out.blocked = target, 0.0
    me_out.priority = -time - 0.2 * next_uniform(me_out)  # so that no two tie
    me_out.sets_off = math.inf


@non_allocating_kernel
def _some_place(population: Population, member: Member, me_out: Agent) -> int:
    """Draw another place that a person can reach, or return `NOWHERE` for one who does not roam."""
    errand = _FAR if next_uniform(me_out) < _FAR_SHARE else _NEARBY
    for tried in range(_TRIES if member.roams else 0):
        place = int(next_uniform(me_out) * population.places)
        distance = length(population.targets[place].point - me_out.place)
        if _NEAR_ENOUGH < distance < errand * 1.05**tried and way_to(population, place, me_out.place) != 0:
            return place
    return NOWHERE


@non_allocating_kernel
def choose_pace(population: Population, member: Member, people: Array, walls: Array, me_out: Agent) -> None:
    """Set a person's `way` and `preferred` velocity. `walls` are those that are `Nearby`."""
    if me_out.target == NOWHERE:
        me_out.way = me_out.preferred = 0j
        return
    way = way_to(population, me_out.target, me_out.place)
    me_out.way = way = way if way != 0 else _out_of_nook(walls, me_out)
    me_out.preferred = me_out.speed * way
    if me_out.blocked > 0.25:  # habits must not hold anyone in a door
        return
    leader = people[member.leader if member.leader != NOBODY else 0]
    if member.leader != NOBODY and leader.way != 0 and length(leader.place - me_out.place) < _TOGETHER:
        beside = leader.place + 1j * leader.side * _ABREAST * leader.facing
        me_out.preferred = leader.speed * way + at_most(0.7 * (beside - me_out.place), 0.3 * leader.speed)
    else:
        me_out.preferred = me_out.speed * unit(way * complex(1, -me_out.side * _towards_own_side(walls, way, me_out)))


@non_allocating_kernel
def _towards_own_side(walls: Array, way: complex, me: Agent) -> float:
    """Return the tangent of the angle by which someone veers to their own side of a corridor."""
    far = near = _LANE
    for index in range(len(walls)):
        wall = walls[index]
        across = me.side * cross(way, wall.direction)
        if across > 0.85:
            far = min(far, wall.gap)
        elif across < 0 and dot(way, wall.direction) > -0.3:
            near = min(near, wall.gap)
    return min(_LANE - far, max(near - _SHOULDER_ROOM, 0.0), 0.4)


@non_allocating_kernel
def _out_of_nook(walls: Array, me: Agent) -> complex:
    """Return a direction away from the walls, for one who was pushed where no way leads."""
    away = 0j
    for index in range(len(walls)):
        away -= walls[index].direction * (1 / (walls[index].gap + me.radius) ** 2)
    return unit(away)
