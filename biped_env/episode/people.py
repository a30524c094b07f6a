"""The seam through which people move. Replay of fixed paths is one form of it, and a live crowd is another.

A form is a named tuple of its settings, with the two fields of `People` and a kernel for each of the two functions
below. Whatever it remembers goes in the episode's `agents`, which states, copies and `predict` carry along.
"""

from typing import NamedTuple, Protocol

from biped_env.episode.state import State
from biped_env.people.surroundings import Surroundings, make_surroundings
from biped_env.support.compiled import Array, inline_kernel, kernel_interface
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.traffic import Segment, Traffic, in_one_cell
from biped_env.worlds.geometry.trajectories import unpack


class People(Protocol):
    """What Python needs to know of a form of people, to make room for it."""

    @property
    def most_agents(self) -> int:
        """How many `Agent`s it keeps for an episode, at most."""

    @property
    def most_segments(self) -> int:
        """How many `Segment`s it writes for one stride, at most."""


class PeopleRoom(NamedTuple):
    """The arrays in which a form of people works, which each stride writes over."""

    traffic: Traffic
    around: Surroundings


def room_for(people: People) -> PeopleRoom:
    return PeopleRoom(in_one_cell(Segment.zeros(people.most_segments)), make_surroundings(people.most_agents))


@kernel_interface
def place_people(people: People, scene: Scene, state: State, agents: Array) -> None:
    """Set the `agents` for the start of an episode. The robot is already at its start."""
    raise NotImplementedError


@kernel_interface
def move_people(
    people: People, scene: Scene, robot_path: Array, state: State, agents: Array, room: PeopleRoom
) -> Traffic:
    """Move the people through the stride in which the robot goes along `robot_path`, a row of `PathPoint`s.

    Return where they are from the stride's start to its end, both included. `room.traffic` is there for that: write its
    first n segments, and set its `starts[1]` to n. A path that takes no time only asks where they are at that time,
    which may lie within the last stride, and must change nothing.
    """
    raise NotImplementedError


class Replay(NamedTuple):
    """People who follow the paths in the world's file, whatever the robot does."""

    most_segments: int = 0  # for a scene that keeps those paths packed
    most_agents: int = 0


@place_people.register(Replay)
@inline_kernel
def _place_replay(people: Replay, scene: Scene, state: State, agents: Array) -> None:
    pass


@move_people.register(Replay)
@inline_kernel
def _move_replay(
    people: Replay, scene: Scene, robot_path: Array, state: State, agents: Array, room: PeopleRoom
) -> Traffic:
    return replayed(scene, robot_path, room)


@inline_kernel
def replayed(scene: Scene, robot_path: Array, room: PeopleRoom) -> Traffic:
    """Return the paths of the world's moving obstacles, for the time that the robot's path takes."""
    if not scene.trajectories.people:
        return scene.traffic
    unpack(scene.trajectories, robot_path[0].time, robot_path[len(robot_path) - 1].time, room.traffic)
    return room.traffic


@inline_kernel
def with_people_moved(
    people: People, scene: Scene, robot_path: Array, state: State, agents: Array, room: PeopleRoom
) -> Scene:
    """Move the people through a stride, and return the scene with them as its traffic."""
    traffic = move_people(people, scene, robot_path, state, agents, room)
    radius, start, goal, walls, _, route, trajectories, population, open_sides, ground = scene
    return Scene(radius, start, goal, walls, traffic, route, trajectories, population, open_sides, ground)
