"""From the truth of an episode to what its robot senses."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from biped_env.control.stride import SEGMENTS
from biped_env.episode.observation import Sensors, make_sensors
from biped_env.episode.observer import Observer, ranges_of
from biped_env.episode.people import People, PeopleRoom, move_people, room_for
from biped_env.episode.scan_feed import ScanFeed
from biped_env.episode.scanning import ROUNDING, plain_scanner, scan_view
from biped_env.episode.sensed import PEOPLE_COLUMNS, SHAPE_COLUMNS, Sensed
from biped_env.episode.sensing.lidar import Optics
from biped_env.episode.sensing.viewpoint import SensorSettings, viewpoint_of
from biped_env.episode.sensing.visibility import sense_mover
from biped_env.episode.simulation import Simulation
from biped_env.episode.unsensed import known_part
from biped_env.episode.walking import stay
from biped_env.estimation.scan import Scan
from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.worlds.geometry.distances import SENSOR_RANGE, PathPoint
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.traffic import Segment, is_under_way

_NO_RANGES = np.zeros(0, np.float32)


class Perception:
    """The senses of a simulation's robots. Sensing changes nothing, and gives the same each time.

    Under `perception="lidar"`, call `follow` after each stride and each reset.
    """

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._lidar, self._observes_estimate = simulation.options.lidar_in_use, simulation.options.observes_estimate
        self._path = PathPoint.zeros(SEGMENTS + 1)
        self._found = Segment.zeros(32)
        self._people: People | None = None  # the form for which `_room` was made
        self.feeds: dict[int, ScanFeed] = {}  # by the robot

    def follow(self, robots: Iterable[int]) -> None:
        """Pass these robots' new scans on to their feeds, and write their observations if those need an estimate."""
        simulation = self._simulation
        for robot in robots if self._lidar and simulation.rules.senses.errors.lidar else ():
            state = simulation.batch.states[robot]
            if not state.stride_count and self._lidar:
                known = known_part(simulation.world_of(robot), with_obstacles=simulation.rules.senses.has_map)
                self.feeds[robot] = ScanFeed(known, simulation.library.radius, self._lidar, simulation.tolls)
            self.feeds[robot].take(simulation.scans_of(robot), state.view_time)
            if self._observes_estimate:
                obs = self.observer.observation(self.sensed(robot), self.believed_scene(robot))
                simulation.batch.observations[robot] = obs

    def sensed(self, robot: int = 0) -> Sensed:
        """Return the robot's pose, the people and the rays as it senses them now, with the errors of `perception`."""
        if robot not in self.feeds:
            return self.unestimated(robot)
        sensed = self.feeds[robot].believed(self.unestimated(robot))
        assert sensed.live_map
        return self.observer.with_ranges(sensed, sensed.live_map.walls)

    def believed_scene(self, robot: int = 0) -> Scene:
        """Return the scene that a robot believes in: that of its live map, or else that of its known one."""
        if feed := self.feeds.get(robot):
            return feed.scenes.scene_of(feed.estimator().live_map)
        return self._simulation.mapped_scene_of(self._simulation.world_of(robot), robot)

    def unestimated(self, robot: int = 0) -> Sensed:
        """Return what the robot senses, with no work by the `Estimator`. Under lidar, it has no people and no rays."""
        simulation = self._simulation
        batch, senses, size = simulation.batch, simulation.rules.senses, simulation.library.state_size
        state, states = dict(zip(batch.states.dtype.names or (), batch.states.item(robot))), batch.states[robot:][:1]
        people, rays, count = np.zeros((0, 9)), np.zeros(0), simulation.options.sensed_rays
        scan = np.zeros(0 if self._lidar else count, np.float32)
        if not senses.errors.lidar:
            world = simulation.world_of(robot)
            scene = simulation.scene_of(world, robot)
            segments = self.people(scene, states, batch.agents[robot], scan)
            people = np.array([segments[name] for name in PEOPLE_COLUMNS + SHAPE_COLUMNS], float).T
            walls = (simulation.mapped_scene_of(world, robot) if senses.has_map else scene).walls
            rays = ranges_of(senses, walls, states, self._sensors, count)
        scans = self._scans(robot, state["time" if senses.is_exact else "view_time"])
        ranges = scans[0].along(np.arange(count) * 2 * np.pi / count) if scans else scan.astype(float)
        return Sensed(
            time=state["time"],
            pose=np.array((state["x"], state["y"], state["heading"]) if senses.is_exact else state["believed_pose"]),
            people=people[:, : len(PEOPLE_COLUMNS)],
            shapes=people[:, len(PEOPLE_COLUMNS) :],
            rays=rays,
            gait_state=state["gait_state" if senses.is_exact else "believed_gait_state"][:size].copy(),
            primitive=state["primitive"],
            switches_left=state["tokens"] / simulation.rules.mask.dwell.cost,
            action_mask=batch.masks[robot].copy(),
            errors=senses.errors,
            masked=state["masked"],
            strides=state["stride_count"],
            owed=np.array([state["asked"], state["debt"]]),
            scan=np.minimum(ranges, SENSOR_RANGE),
            scans=scans,
        )

    def _scans(self, robot: int, until: float) -> tuple[Scan, ...]:
        """Return the scans that the observation shows, or else the latest one, newest first."""
        if not self._lidar:
            return ()
        stamps, ranges = self._simulation.scans_of(robot)
        arrived = ranges[stamps["time"] <= until + ROUNDING][::-1]
        return tuple(map(self._lidar.scan_of, arrived[: max(self._simulation.options.scans_observed, 1)]))

    def people(self, scene: Scene, states: Array, agents: Array, scan_out: Array = _NO_RANGES) -> Array:
        """Return the moving obstacles that a robot in `states[0]` senses, as `Segment`s that keep their velocity.

        The next call writes over them. If there is a `scan_out`, it gets the ranges of a scan along the rays.
        """
        rules, people = self._simulation.rules, self._simulation.people_for(scene)
        if people != self._people:
            self._people, self._room = people, room_for(people)
        arguments = rules.senses, self._optics, people, scene, states, agents, self._path, self._room, scan_out
        while (count := _list_sensed(*arguments, self._found)) > len(self._found):
            self._found = Segment.zeros(count)
        return self._found[:count]

    @cached_property
    def observer(self) -> Observer:
        return Observer(self._simulation.library, self._simulation.options, self._simulation.rules)

    @cached_property
    def _sensors(self) -> Sensors:
        return make_sensors(self._simulation.library, self._simulation.options.sensed_rays)

    @cached_property
    def _optics(self) -> Optics:
        return plain_scanner(self._simulation.options.sensed_rays, self._simulation.options.errors.rays).optics


@non_allocating_kernel
def _list_sensed(
    senses: SensorSettings,
    optics: Optics,
    people: People,
    scene: Scene,
    states: Array,
    agents: Array,
    path: Array,
    room: PeopleRoom,
    scan_out: Array,
    found_out: Array,
) -> int:
    """Write the moving obstacles that are sensed now, and return how many there are. That may be more than fit."""
    state, count = states[0], 0
    view = viewpoint_of(senses, state)
    stay(state, view.time, path)
    traffic = move_people(people, scene, path, state, agents, room)
    if len(scan_out):
        scan_view(optics, view, scene.walls, traffic, scan_out)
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
