"""From the truth of an episode to what its robot senses."""

from functools import cached_property
from typing import Any

import numpy as np

from biped_env.control.stride import SEGMENTS
from biped_env.episode.observation import Sensors, make_sensors, sense_rays
from biped_env.episode.people import People, PeopleRoom, move_people, room_for
from biped_env.episode.sensed import PEOPLE_COLUMNS, SHAPE_COLUMNS, Sensed
from biped_env.episode.sensing.view import SensorSettings, view_of
from biped_env.episode.sensing.visibility import sense_mover
from biped_env.episode.simulation import Simulation
from biped_env.episode.walking import stay
from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.worlds.geometry.distances import SENSOR_RANGE, PathPoint
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.traffic import Segment, is_under_way

_NO_PEOPLE, _NO_RAYS = np.zeros((0, len(PEOPLE_COLUMNS + SHAPE_COLUMNS))), np.zeros(0, np.float32)


class Perception:
    """The sensors of a simulation's only robot. Sensing changes nothing, and gives the same each time."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._path = PathPoint.zeros(SEGMENTS + 1)
        self._found = Segment.zeros(32)
        self._people: People | None = None  # the form for which `_room` was made

    def sensed(self, info: dict[str, Any], with_people: bool = True, with_rays: bool = True) -> Sensed:
        """Return what the robot senses at the pose and the time in this `info`. A part that is left out is empty."""
        people, rays, senses = _NO_PEOPLE, _NO_RAYS, self._simulation.rules.senses
        pose, gait_state = info["pose"], info["gait_state"]
        if not senses.is_exact:  # `info` holds the truth
            present = self._simulation.batch.states[0]
            pose, gait_state = present.believed_pose.copy(), present.believed_gait_state[: len(gait_state)].copy()
        if with_people or with_rays:
            states = self._simulation.batch.states.copy()
            state = states[0]
            state.x, state.y, state.heading = info["pose"]
            state.time = info["time"]
            scene = self._simulation.scene_of(self._simulation.world_of(0))
            if with_people:
                segments = self.people(scene, states, self._simulation.batch.agents[0])
                people = np.array([segments[name] for name in PEOPLE_COLUMNS + SHAPE_COLUMNS], float).T
            if with_rays:
                shares = np.zeros(self._ray_count, np.float32)
                sense_rays(senses, scene.walls, state, self._sensors, shares)
                rays = SENSOR_RANGE * shares
        return Sensed(
            time=info["time"],
            pose=pose,
            people=people[:, : len(PEOPLE_COLUMNS)],
            shapes=people[:, len(PEOPLE_COLUMNS) :],
            rays=rays,
            gait_state=gait_state,
            primitive=info["primitive"],
            switches_left=info["switches_left"],
            action_mask=info["action_mask"],
            errors=senses.errors,
        )

    def people(self, scene: Scene, states: Array, agents: Array) -> Array:
        """Return the moving obstacles that a robot in `states[0]` senses, as `Segment`s that keep their velocity.

        The next call writes over them.
        """
        rules, people = self._simulation.rules, self._simulation.people_for(scene)
        if people != self._people:
            self._people, self._room = people, room_for(people)
        arguments = rules.senses, people, scene, states, agents, self._path, self._room
        while (count := _list_sensed(*arguments, self._found)) > len(self._found):
            self._found = Segment.zeros(count)
        return self._found[:count]

    @property
    def _ray_count(self) -> int:
        options = self._simulation.options
        return options.ray_count or options.task_record.rays

    @cached_property
    def _sensors(self) -> Sensors:
        return make_sensors(self._simulation.library, self._ray_count)


@non_allocating_kernel
def _list_sensed(
    senses: SensorSettings,
    people: People,
    scene: Scene,
    states: Array,
    agents: Array,
    path: Array,
    room: PeopleRoom,
    found_out: Array,
) -> int:
    """Write the moving obstacles that are sensed now, and return how many there are. That may be more than fit."""
    state, count = states[0], 0
    view = view_of(senses, state)
    stay(state, view.time, path)
    traffic = move_people(people, scene, path, state, agents, room)
    # Where the people have written into `room`, its later segments are left over from earlier strides.
    for index in range(min(traffic.starts[len(traffic.starts) - 1], len(traffic.segments))):
        segment = traffic.segments[index]
        if is_under_way(segment, view.time):
            seen = sense_mover(senses, scene.walls, traffic, view, state, segment)
            if seen.is_sensed and count < len(found_out):
                found_out[count] = segment
                found = found_out[count]
                _, found.x, found.y, found.vx, found.vy, found.cos, found.sin = seen
                found.begin, found.end = state.time, np.inf
            count += seen.is_sensed
    return count
