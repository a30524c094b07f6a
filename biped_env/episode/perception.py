"""From the truth of an episode to what its robot senses."""

from functools import cached_property

import numpy as np

from biped_env.control.stride import SEGMENTS
from biped_env.episode.observation import Sensors, make_sensors, sense_rays
from biped_env.episode.people import People, PeopleRoom, move_people, room_for
from biped_env.episode.sensed import PEOPLE_COLUMNS, SHAPE_COLUMNS, Sensed
from biped_env.episode.sensing.viewpoint import SensorSettings, viewpoint_of
from biped_env.episode.sensing.visibility import sense_mover
from biped_env.episode.simulation import Simulation
from biped_env.episode.walking import stay
from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.worlds.geometry.distances import SENSOR_RANGE, PathPoint
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.traffic import Segment, is_under_way


class Perception:
    """The sensors of a simulation's only robot. Sensing changes nothing, and gives the same each time."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._path = PathPoint.zeros(SEGMENTS + 1)
        self._found = Segment.zeros(32)
        self._people: People | None = None  # the form for which `_room` was made

    def sensed(self) -> Sensed:
        """Return the robot's pose, the people and the rays as it senses them now, with the errors of `perception`."""
        simulation = self._simulation
        batch, senses, size = simulation.batch, simulation.rules.senses, simulation.library.state_size
        state = dict(zip(batch.states.dtype.names or (), batch.states.item(0)))
        scene = simulation.scene_of(simulation.world_of(0))
        segments = self.people(scene, batch.states, batch.agents[0])
        people = np.array([segments[name] for name in PEOPLE_COLUMNS + SHAPE_COLUMNS], float).T
        return Sensed(
            time=state["time"],
            pose=np.array((state["x"], state["y"], state["heading"]) if senses.is_exact else state["believed_pose"]),
            people=people[:, : len(PEOPLE_COLUMNS)],
            shapes=people[:, len(PEOPLE_COLUMNS) :],
            rays=ranges_of(senses, scene, batch.states, self._sensors, simulation.options.sensed_rays),
            gait_state=state["gait_state" if senses.is_exact else "believed_gait_state"][:size].copy(),
            primitive=state["primitive"],
            switches_left=state["tokens"] / simulation.rules.mask.dwell.cost,
            action_mask=batch.masks[0].copy(),
            errors=senses.errors,
            masked=state["masked"],
            strides=state["stride_count"],
            owed=np.array([state["asked"], state["debt"]]),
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

    @cached_property
    def _sensors(self) -> Sensors:
        return make_sensors(self._simulation.library, self._simulation.options.sensed_rays)


def ranges_of(senses: SensorSettings, scene: Scene, states: Array, sensors: Sensors, count: int) -> Array:
    """Return the `rays` (count,) of a `Sensed` in metres, for the robot in an array of one `State`."""
    shares = np.zeros(count, np.float32)
    sense_rays(senses, scene.walls, states, sensors, shares)
    return SENSOR_RANGE * shares.astype(float)  # in double precision, so that a `View` gets the very shares back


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
    view = viewpoint_of(senses, state)
    stay(state, view.time, path)
    traffic = move_people(people, scene, path, state, agents, room)
    # Where the people have written into `room`, its later segments are left over from earlier strides.
    for index in range(min(traffic.starts[len(traffic.starts) - 1], len(traffic.segments))):
        segment = traffic.segments[index]
        if is_under_way(segment, view.time):
            seen = sense_mover(senses, scene.walls, traffic, view, segment)
            if seen.is_sensed and count < len(found_out):
                found_out[count] = segment
                found = found_out[count]
                _, found.x, found.y, found.vx, found.vy, found.cos, found.sin = seen
                found.begin, found.end = state.time, np.inf
            count += seen.is_sensed
    return count
