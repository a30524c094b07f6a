"""Moving a crowd through many ticks: in a stride, ahead of time, or by a model of the user's own."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from biped_env.people.agent import FIXED, LONGEST_STRIDE, NO_ROBOT, TICK, TRAIL, WAYFINDER, Agent, RobotSeen
from biped_env.people.crowd import Noticing, advance, decide, place_crowd, ticks_until, write_segments
from biped_env.people.giving_way import REACTION_TIME
from biped_env.people.surroundings import Surroundings, make_surroundings
from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.support.errors import InputError
from biped_env.support.points import as_pairs
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.traffic import Segment, Traffic, in_one_cell
from biped_env.worlds.world import World

_FASTEST = 20.0  # m/s: a model that gives more has blown up


@dataclass(frozen=True, eq=False)
class CrowdView:
    """What a model of people is told at each tick, in metres and seconds. Each array has a row for each person.

    Attributes:
        time: The simulated time now.
        seconds: For how long the velocities that it returns will be held.
        ids: Whole numbers that stay the same through an episode. In Hallway, people come and go.
        positions: Their x and y, as (people, 2).
        velocities: Those of the last tick, as (people, 2).
        preferred: The velocities that lead along their ways at their own speeds, as (people, 2). Zero means standing.
        radii: Those of their discs.
        sees_robot: Whether each notices the robot, and has had it in sight for long enough to react.
        robot: Its x, y, vx and vy as people expect them, or None where the robot is left out.
        robot_radius: That of its disc.
    """

    time: float
    seconds: float
    ids: Array
    positions: Array
    velocities: Array
    preferred: Array
    radii: Array
    sees_robot: Array
    robot: Array | None
    robot_radius: float


PeopleModel = Callable[[World], Any]  # such as a class. What it makes for an episode has `velocities(crowd)`.


@non_allocating_kernel
def _later(robot: RobotSeen, seconds: float) -> RobotSeen:
    return RobotSeen(robot.is_there, robot.place + seconds * robot.velocity, robot.velocity, robot.facing, robot.radius)


@non_allocating_kernel
def run_crowd(
    scene: Scene, begin: float, end: float, robot: RobotSeen, around: Surroundings, agents_out: Array
) -> None:
    """Move a crowd from one time up to another. People expect the robot to go on as they saw it at `begin`."""
    for tick in range(ticks_until(begin), ticks_until(end)):
        decide(scene, tick, _later(robot, tick * TICK - begin), around, agents_out)
        advance(scene, tick, agents_out)


class Crowd(NamedTuple):
    """The live people of one episode, for Python's use."""

    scene: Scene
    agents: Array  # of `Agent`
    time: float  # up to which they have been moved
    robot: RobotSeen  # as they saw it then
    model: Any = None  # the user's own, if that moves them

    def copy(self, with_robot: bool) -> "Crowd":
        """Return the same people, who can be moved on without changing these."""
        robot = self.robot if with_robot else NO_ROBOT
        return self._replace(agents=self.agents.copy(), robot=robot, model=copy_of_model(self.model))

    def move_until(self, end: float) -> "Crowd":
        """Move the agents on to this time, in place, and return the crowd as it is then."""
        around = make_surroundings(len(self.agents))
        if self.model is None:
            run_crowd(self.scene, self.time, end, self.robot, around, self.agents)
        else:
            for tick in range(ticks_until(self.time), ticks_until(end)):
                self._tick_by_model(tick, around)
        return self._replace(time=end, robot=_later(self.robot, end - self.time))

    def segments_since(self, begin: float) -> Array:
        """Return the `Segment`s of the people's walks, from a time at most a stride ago until now."""
        traffic = in_one_cell(Segment.zeros(len(self.agents) * TRAIL))
        write_segments(self.scene, self.agents, begin, self.time, traffic)
        return traffic.segments[: traffic.starts[1]].copy()

    def walks_ahead(self, seconds: float, with_robot: bool) -> Traffic:
        """Return where the people will walk in the next seconds, if the robot keeps its velocity or is gone."""
        crowd, parts = self.copy(with_robot), [self.segments_since(self.time)]
        for end in np.linspace(self.time, self.time + seconds, math.ceil(seconds / LONGEST_STRIDE) + 1)[1:]:
            begin, crowd = crowd.time, crowd.move_until(end)
            parts.append(crowd.segments_since(begin))
        return joined(parts)

    def _tick_by_model(self, tick: int, around: Surroundings) -> None:
        robot, agents = _later(self.robot, tick * TICK - self.time), self.agents
        decide(self.scene, tick, robot, around, agents)
        (ids,) = np.nonzero(agents["is_present"] & (agents["kind"] != FIXED))
        people = agents[ids]
        view = CrowdView(
            time=tick * TICK,
            seconds=TICK,
            ids=ids.copy(),
            positions=as_pairs(people["place"]),
            velocities=as_pairs(people["velocity"]),
            preferred=as_pairs(
                np.where(people["kind"] == WAYFINDER, people["speed"] * people["way"], people["preferred"])
            ),
            radii=people["radius"],
            sees_robot=people["watched"] > REACTION_TIME,
            robot=as_pairs(np.array([robot.place, robot.velocity])).ravel() if robot.is_there else None,
            robot_radius=self.scene.radius,
        )
        agents["chosen"][ids] = _checked(self.model.velocities(view), len(ids), type(self.model).__name__) @ [1, 1j]
        advance(self.scene, tick, agents)


def crowd_at_start(scene: Scene, seed: int) -> Crowd:
    """Return the people of a world with no robot in it, at time 0."""
    agents = Agent.zeros(scene.population.movers + len(scene.population.members))
    place_crowd(scene, np.uint64(seed), Noticing(people=0.0, movers=0.0, movers_are_live=False), agents)
    return Crowd(scene, agents, 0.0, NO_ROBOT)


def model_for(people_model: PeopleModel, world: World) -> Any:
    """Make the user's model of people for an episode in this world."""
    model = people_model(world)
    if not callable(getattr(model, "velocities", None)):
        raise InputError(f"people_model must make something with a method velocities(crowd), not {model!r:.60}")
    return model


def copy_of_model(model: Any) -> Any:
    try:
        return copy.deepcopy(model)
    except Exception as error:
        raise InputError(f"this needs a copy of the people_model, but copy.deepcopy fails on it ({error})") from error


def _checked(velocities: Any, people: int, name: str) -> Array:
    try:
        checked = np.asarray(velocities, float) if people else np.zeros((0, 2))
    except (TypeError, ValueError):
        checked = np.zeros(0)
    if checked.shape != (people, 2):
        raise InputError(f"{name}.velocities must return numbers of the shape ({people}, 2), not {velocities!r:.60}")
    if not np.all(np.abs(checked) < _FASTEST):
        raise InputError(f"{name}.velocities returned a velocity that is not finite, or is over {_FASTEST:g} m/s")
    return checked


def joined(parts: Sequence[Array]) -> Traffic:
    """Join the `Segment`s of consecutive stretches of time into each person's whole walk. A tick may be in two."""
    segments = np.concatenate(parts, dtype=Segment.dtype)
    segments = segments[np.lexsort([segments["begin"], segments["obstacle"]])]
    is_new = (np.diff(segments["begin"], prepend=np.nan) != 0) | (np.diff(segments["obstacle"], prepend=-1) != 0)
    segments = segments[is_new]
    segments["is_last"] = np.diff(segments["obstacle"], append=-1) != 0
    return in_one_cell(segments)
