"""A crowd from one tick to the next. It keeps its own clock, so it walks alike whatever the robot's strides last."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from biped_env.people.agent import FIXED, FOLLOWER, TICK, TRAIL, WAYFINDER, Agent, RobotSeen, length, unit
from biped_env.people.avoidance import avoiding_velocity, safe_velocity
from biped_env.people.giving_way import is_aware, make_way, watch_robot
from biped_env.people.intent import choose_pace, choose_target
from biped_env.people.recorded import advance_on_path, follow_path, is_on_path, look_up_path, point_on_path
from biped_env.people.surroundings import Surroundings, people_near, sort_into_cells, walls_near
from biped_env.support.compiled import Array, inline_kernel, non_allocating_kernel
from biped_env.support.randomness import keyed, next_uniform
from biped_env.worlds.generators.orca import dot
from biped_env.worlds.geometry.population import BY_CHANCE, NOWHERE, PERSON_RADIUS, way_to
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.traffic import Traffic
from biped_env.worlds.geometry.walls import BOUNDS_EDGES

LARGEST_PERSON = 0.4  # m: a moving disc of up to this radius is taken for someone
_COMFORTS = (0.12, 0.45)  # m
_KEEPING_RIGHT = 0.9  # the share who do
_STILL = 0.2  # m/s, from which someone can stop at once
_ABSENT = complex(np.nan, np.nan)
_ROUNDING = 1e-6  # ticks


class Noticing(NamedTuple):
    """The chances that someone notices the robot."""

    people: float  # for one of a world's `people`
    movers: float  # for a person among its `moving` obstacles
    movers_are_live: bool  # whether those can leave their paths at all


@non_allocating_kernel
def ticks_until(time: float) -> int:
    """Return how many ticks a crowd has made once it has been moved up to this time."""
    return math.ceil(time / TICK - _ROUNDING)


@non_allocating_kernel
def place_crowd(scene: Scene, key: np.uint64, noticing: Noticing, agents_out: Array) -> None:
    """Put an agent for each moving obstacle, and then for each of the people, where they are at time 0.

    `key` decides all that is random.
    """
    population, segments = scene.population, scene.traffic.segments
    for index in range(len(agents_out)):
        _clear(keyed(key, index), agents_out[index])
    for index in range(len(segments) - 1, -1, -1):  # backwards, so that each is left with its first
        agents_out[segments[index].obstacle].segment = index
    for index in range(population.movers):
        me = agents_out[index]
        if me.segment != NOWHERE:  # or else its path ended before time 0
            segment = segments[me.segment]
            me.radius = max(segment.along, segment.across)
            is_person = noticing.movers_are_live and segment.along == segment.across <= LARGEST_PERSON
            me.kind, me.notices = FOLLOWER if is_person else FIXED, is_person and next_uniform(me) < noticing.movers
            look_up_path(segments, me)
            me.place = point_on_path(segments, me, 0.0)

    people = agents_out[population.movers :]
    for index in range(len(population.members)):
        member, me = population.members[index], people[index]
        me.kind, me.is_present, me.place, me.speed, me.sets_off = (
            WAYFINDER,
            True,
            member.start,
            member.speed,
            member.wait,
        )
        is_lucky = next_uniform(me) < noticing.people
        me.notices = is_lucky if member.notices == BY_CHANCE else member.notices == 1
        choose_target(population, member, people, 0.0, me)
        if me.target != NOWHERE:  # they are already walking
            me.facing = way_to(population, me.target, me.place)
            me.velocity = me.speed * me.facing
    for index in range(len(agents_out)):
        me = agents_out[index]
        me.trail[0], me.trail[TRAIL - 1] = _where(me), _where(me) - TICK * me.velocity


@non_allocating_kernel
def _clear(key: np.uint64, me_out: Agent) -> None:
    me_out.random_bits, me_out.kind, me_out.is_present, me_out.notices = key, FIXED, False, False
    me_out.place = me_out.velocity = me_out.way = me_out.preferred = me_out.escape = me_out.chosen = 0j
    me_out.radius, me_out.speed = PERSON_RADIUS, 1.0
    me_out.target = me_out.segment = me_out.next_in_cell = NOWHERE
    me_out.sets_off = me_out.path_time = me_out.blocked = me_out.yielding = me_out.watched = me_out.lost = 0.0
    me_out.priority = me_out.rank = -math.inf
    me_out.facing = cmath.rect(1.0, math.tau * next_uniform(me_out))
    me_out.comfort = _COMFORTS[0] + (_COMFORTS[1] - _COMFORTS[0]) * next_uniform(me_out)
    me_out.side = 1.0 if next_uniform(me_out) < _KEEPING_RIGHT else -1.0
    for slot in range(TRAIL):
        me_out.trail[slot] = _ABSENT


@non_allocating_kernel
def _where(me: Agent) -> complex:
    return me.place if me.is_present else _ABSENT


@non_allocating_kernel
def decide(scene: Scene, tick: int, robot: RobotSeen, around: Surroundings, agents_out: Array) -> None:
    """Set each agent's `preferred` and `chosen` velocities for the tick with this number."""
    sort_into_cells(agents_out, around.cells)
    for index in range(scene.population.movers):
        if agents_out[index].is_present:
            follow_path(scene.traffic.segments, agents_out[index])
    for index in range(len(agents_out)):
        me = agents_out[index]
        if me.is_present:
            me.chosen = (
                me.preferred if me.kind == FIXED else _choice(scene, tick * TICK, robot, around, index, agents_out)
            )


@inline_kernel
def _choice(scene: Scene, time: float, robot: RobotSeen, around: Surroundings, index: int, agents: Array) -> complex:
    """Return the velocity that one person takes in the next tick."""
    me, population = agents[index], scene.population
    people = agents[population.movers :]
    if me.kind == WAYFINDER:
        choose_target(population, population.members[index - population.movers], people, time, me)
    watch_robot(scene.walls, robot, me)
    within_reach, in_sight = people_near(agents, index, around.cells, around.people)
    close, near = around.people[:within_reach], around.people[:in_sight]
    if me.kind == WAYFINDER and _is_at_ease(agents, close, me):
        _face_company(close, me)
        return 0j

    first_edge = BOUNDS_EDGES if me.kind == FOLLOWER else 0  # a path may lead beyond the bounds
    walls = around.walls[: walls_near(scene.walls, first_edge, me, around.walls)]
    if me.kind == WAYFINDER:
        choose_pace(population, population.members[index - population.movers], people, walls, me)
    make_way(agents, close, robot, me)
    keeps_to_path = me.kind == FOLLOWER and _is_undisturbed(scene.traffic.segments, agents, near, time, me)
    wanted = me.preferred if keeps_to_path else avoiding_velocity(agents, me, near, walls, robot)
    return safe_velocity(agents, me, close, walls, robot, wanted)


@non_allocating_kernel
def _is_at_ease(agents: Array, close: Array, me: Agent) -> bool:
    """Tell whether someone stands, with no cause to move: nobody walks within their reach, and they see no robot."""
    if me.target != NOWHERE or me.preferred != 0 or length(me.velocity) > _STILL or is_aware(me):
        return False
    for neighbour in close:  # noqa: SIM110, as kernels have no generators
        if agents[neighbour.agent].preferred != 0:
            return False
    return True


@non_allocating_kernel
def _is_undisturbed(segments: Array, agents: Array, near: Array, time: float, me: Agent) -> bool:
    """Tell whether someone can keep to their path, which already avoids all others who keep to theirs."""
    if is_aware(me) or not is_on_path(segments, time, me):
        return False
    for index in range(len(near)):
        other = agents[near[index].agent]
        if other.kind == WAYFINDER or not is_on_path(segments, time, other):
            return False
    return True


@non_allocating_kernel
def _face_company(close: Array, me_out: Agent) -> None:
    """Turn someone who stands towards those who stand by them."""
    company = 0j
    for neighbour in close:
        company += neighbour.direction
    if length(company) > 0.1:
        me_out.facing = unit(company)


@non_allocating_kernel
def advance(scene: Scene, tick: int, agents_out: Array) -> None:
    """Move each agent at its `chosen` velocity through the tick with this number."""
    for index in range(len(agents_out)):
        me = agents_out[index]
        if me.is_present:
            me.velocity, me.chosen = me.chosen, 0j
            me.place += TICK * me.velocity
            if me.kind != FIXED:
                _take_stock(me)
        if me.segment != NOWHERE:
            advance_on_path(scene.traffic.segments, me)
        me.trail[(tick + 1) % TRAIL] = _where(me)


@non_allocating_kernel
def _take_stock(me_out: Agent) -> None:
    """Update how long someone has been blocked, how many seconds they have lost, and which way they face."""
    share = dot(me_out.velocity, me_out.way) / me_out.speed
    is_blocked = me_out.way != 0 and share < 0.25
    me_out.blocked = me_out.blocked + TICK if is_blocked else 0.8 * me_out.blocked
    if me_out.kind == WAYFINDER:
        me_out.lost += TICK * (1 - share if me_out.way != 0 else length(me_out.velocity) / me_out.speed)
    if length(me_out.velocity) > 0.3 and me_out.yielding == 0:
        me_out.facing = unit(me_out.velocity)


@non_allocating_kernel
def write_segments(scene: Scene, agents: Array, begin: float, end: float, traffic_out: Traffic) -> None:
    """Write where the agents are between two times, up to which they have been moved, as a segment for each tick."""
    last = ticks_until(end) - 1
    first = max(min(math.floor(begin / TICK + _ROUNDING), last), last - TRAIL + 2)
    count = 0
    for index in range(len(agents)):
        me = agents[index]
        for tick in range(first, last + 1):
            start = me.trail[tick % TRAIL]
            velocity = (me.trail[(tick + 1) % TRAIL] - start) * (1 / TICK)
            if math.isnan(velocity.real):
                continue
            segment = traffic_out.segments[count]
            segment.begin, segment.end = tick * TICK, (tick + 1) * TICK
            segment.x, segment.y, segment.vx, segment.vy = start.real, start.imag, velocity.real, velocity.imag
            segment.along = segment.across = me.radius
            if me.kind == FIXED:
                shape = scene.traffic.segments[me.segment]
                segment.along, segment.across = shape.along, shape.across
            segment.cos, segment.sin = me.facing.real, me.facing.imag
            segment.obstacle, segment.is_last = index, tick == last
            if tick == last:  # which rounding may leave a hair short
                segment.end = max(segment.end, end)
            count += 1
    traffic_out.starts[1] = count
