"""The seam through which people move. Replay of fixed paths is one form of it, and a live crowd is another.

A form is a named tuple of its settings, with the two fields of `People` and a kernel for each of the two functions
below. Whatever it remembers goes in `state.people`, so that states, copies and `predict` carry it along.
"""

from typing import NamedTuple, Protocol

from biped_env.episode.state import State
from biped_env.support.compiled import Array, inline_kernel, kernel_interface
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.traffic import Segment, Traffic, in_one_cell
from biped_env.worlds.geometry.trajectories import unpack


class People(Protocol):
    """What Python needs to know of a form of people, to make room for it."""

    @property
    def state_size(self) -> int:
        """How many numbers it keeps in `state.people`."""

    @property
    def most_segments(self) -> int:
        """How many `Segment`s it writes for one stride, at most."""


@kernel_interface
def place_people(people: People, scene: Scene, state: State) -> None:
    """Set `state.people` for the start of an episode. The robot is already at its start."""
    raise NotImplementedError


@kernel_interface
def move_people(people: People, scene: Scene, robot_path: Array, state: State, traffic_out: Traffic) -> Traffic:
    """Move the people through the stride in which the robot goes along `robot_path`, a row of `PathPoint`s.

    Return where they are from the stride's start to its end, both included. `traffic_out` is room for that: write its
    first n segments, and set its `starts[1]` to n. A path that takes no time only asks where they are at that time,
    which may lie within the last stride, and must leave `state` as it is.
    """
    raise NotImplementedError


def room_for(people: People) -> Traffic:
    """Return the `traffic_out` that this form of people needs."""
    return in_one_cell(Segment.zeros(people.most_segments))


class Replay(NamedTuple):
    """People who follow the paths in the world's file, whatever the robot does."""

    most_segments: int = 0  # for a scene that keeps those paths packed
    state_size: int = 0


@place_people.register(Replay)
@inline_kernel
def _place_replay(people: Replay, scene: Scene, state: State) -> None:
    pass


@move_people.register(Replay)
@inline_kernel
def _move_replay(people: Replay, scene: Scene, robot_path: Array, state: State, traffic_out: Traffic) -> Traffic:
    if not scene.trajectories.people:
        return scene.traffic
    unpack(scene.trajectories, robot_path[0].time, robot_path[len(robot_path) - 1].time, traffic_out)
    return traffic_out


@inline_kernel
def with_people_moved(people: People, scene: Scene, robot_path: Array, state: State, traffic_out: Traffic) -> Scene:
    """Move the people through a stride, and return the scene with them as its traffic."""
    traffic = move_people(people, scene, robot_path, state, traffic_out)
    return Scene(scene.radius, scene.start, scene.goal, scene.walls, traffic, scene.route, scene.trajectories)
