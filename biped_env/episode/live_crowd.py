"""The live crowd as a form of people. An environment takes it up when it first meets a world that needs it."""

import cmath
from typing import NamedTuple

from biped_env.episode.people import People, PeopleRoom, move_people, place_people, replayed
from biped_env.episode.state import State
from biped_env.people.agent import TRAIL, RobotSeen
from biped_env.people.crowd import Noticing, place_crowd, write_segments
from biped_env.people.running import run_crowd
from biped_env.support.compiled import Array, inline_kernel, non_allocating_kernel
from biped_env.support.randomness import keyed
from biped_env.worlds.geometry.population import Population
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.traffic import Traffic

USUAL_NOTICING = 0.75  # of a world's `people`. For those among its `moving` obstacles it is 0.
_CROWD_KEY = -3  # apart from the keys of the senses' errors


class LiveCrowd(NamedTuple):
    """People who are stepped with the robot, and may give way to it."""

    most_segments: int
    most_agents: int
    noticing: Noticing
    is_moved_by_user: bool  # and so has been moved before the compiled step


def noticing_for(share: float | None, has_own_model: bool) -> Noticing:
    """Return who notices the robot, for the environment's argument `noticing`."""
    return Noticing(
        people=USUAL_NOTICING if share is None else float(share),
        movers=float(share or 0),
        movers_are_live=bool(share) or has_own_model,
    )


def live_crowd(before: People, agents: int, noticing: Noticing, is_moved_by_user: bool) -> LiveCrowd:
    """Return a crowd with room for so many agents, and for all that the form `before` it had room for."""
    return LiveCrowd(max(before.most_segments, agents * TRAIL), agents, noticing, is_moved_by_user)


@non_allocating_kernel
def agents_in(movers: int, members: int, movers_are_live: bool) -> int:
    """Return how many agents a world needs. With none, its moving obstacles are only replayed."""
    return movers + members if members or movers_are_live else 0


@inline_kernel
def _count(people: LiveCrowd, population: Population) -> int:
    return agents_in(population.movers, len(population.members), people.noticing.movers_are_live)


@non_allocating_kernel
def robot_seen(state: State, x: float, y: float, radius: float) -> RobotSeen:
    """Return the robot as people saw it at the end of its last whole stride, when it was at (x, y)."""
    # Over two strides, since the robot may sway to one side in each.
    velocity = 0.5 * complex(state.seen_vx + state.seen_vx_before, state.seen_vy + state.seen_vy_before)
    return RobotSeen(True, complex(x, y), velocity, cmath.rect(1.0, state.seen_heading), radius)


@place_people.register(LiveCrowd)
@inline_kernel
def _place_live(people: LiveCrowd, scene: Scene, state: State, agents: Array) -> None:
    state.seen_vx = state.seen_vy = state.seen_vx_before = state.seen_vy_before = 0.0
    state.seen_heading = state.heading
    count = _count(people, scene.population)
    if count:
        place_crowd(scene, keyed(state.random_bits, _CROWD_KEY), people.noticing, agents[:count])


@move_people.register(LiveCrowd)
@inline_kernel
def _move_live(
    people: LiveCrowd, scene: Scene, robot_path: Array, state: State, agents: Array, room: PeopleRoom
) -> Traffic:
    count, first, last = _count(people, scene.population), robot_path[0], robot_path[len(robot_path) - 1]
    if not count:
        return replayed(scene, robot_path, room)
    if last.time > first.time:
        if not people.is_moved_by_user:
            robot = robot_seen(state, first.x, first.y, scene.radius)
            run_crowd(scene, first.time, last.time, robot, room.around, agents[:count])
        seconds = last.time - first.time
        state.seen_vx_before, state.seen_vy_before = state.seen_vx, state.seen_vy
        state.seen_vx, state.seen_vy = (last.x - first.x) / seconds, (last.y - first.y) / seconds
        state.seen_heading = state.heading
    write_segments(scene, agents[:count], first.time, last.time, room.traffic)
    return room.traffic
