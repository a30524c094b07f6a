"""The observation: one flat vector in the robot's frame, with every entry in [-1, 1]."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from biped_env.episode.sensing.frame import Capsule, Frame, clip, seen_from, turned_into
from biped_env.episode.sensing.goal_and_route import GOAL_SIZE, ROUTE_SIZE, sense_goal, sense_route
from biped_env.episode.sensing.manoeuvres import ROOM_SIZE, clear_probes, make_probes, probe_capsule, report_room
from biped_env.episode.sensing.movers import MOVING_SIZE, capsule_round, list_mover
from biped_env.episode.sensing.rays import cast_rays, clear_rays, make_rays, report_rays
from biped_env.episode.sensing.visibility import SensorSettings, blur_rays, sense_mover
from biped_env.episode.state import State
from biped_env.gaits.dwell import DwellRule
from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.models import FittedMap
from biped_env.support.compiled import Array, inline_kernel, non_allocating_kernel
from biped_env.worlds.geometry.distances import SENSOR_RANGE
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.traffic import Traffic, entries_near, is_under_way, position_at
from biped_env.worlds.geometry.walls import Walls, entries_within

Span = tuple[int, int]  # where a part starts and stops
LEFT_OUT = (0, 0)


class Layout(NamedTuple):
    """Where each part lies in the observation."""

    goal: Span = LEFT_OUT
    route: Span = LEFT_OUT
    rays: Span = LEFT_OUT
    moving: Span = LEFT_OUT
    room: Span = LEFT_OUT
    gait_state: Span = LEFT_OUT
    dwell: Span = LEFT_OUT
    primitive: Span = LEFT_OUT


PARTS = Layout._fields
NOTHING = Layout()


class Sensors(NamedTuple):
    """The arrays in which the sensors work, which each observation writes over."""

    rays: Array  # of `RayBundle`
    probes: Array  # of `ProbeGroup`


def make_sensors(library: GaitLibrary, rays: int) -> Sensors:
    return Sensors(rays=make_rays(rays), probes=make_probes(library))


def slices_of(parts: Sequence[str], rays: int, library: GaitLibrary) -> dict[str, slice]:
    sizes = {
        "goal": GOAL_SIZE,
        "route": ROUTE_SIZE,
        "rays": rays,
        "moving": MOVING_SIZE,
        "room": ROOM_SIZE,
        "gait_state": library.state_size,
        "dwell": 2,
        "primitive": len(library),
    }
    stops = accumulate(sizes[part] for part in parts)
    return {part: slice(stop - sizes[part], stop) for part, stop in zip(parts, stops)}


def layout_of(slices: dict[str, slice]) -> Layout:
    return Layout(**{part: (span.start, span.stop) for part, span in slices.items()})


@inline_kernel
def observe(
    layout: Layout,
    senses: SensorSettings,
    fitted: FittedMap,
    dwell: DwellRule,
    scene: Scene,
    state: State,
    sensors: Sensors,
    obs_out: Array,
) -> None:
    """Write the observation of a robot in this state. A part that the layout leaves out is not computed."""
    if len(obs_out) == 0:
        return
    for index in range(len(obs_out)):
        obs_out[index] = 0.0
    frame = Frame(x=state.x, y=state.y, cos=math.cos(state.heading), sin=math.sin(state.heading))
    if layout.goal != LEFT_OUT:
        sense_goal(scene.goal, frame, obs_out[slice(*layout.goal)])
    if layout.route != LEFT_OUT:
        sense_route(scene.route, scene.goal, state, frame, obs_out[slice(*layout.route)])

    # Each obstacle is brought into the robot's frame once, for all the parts that need it.
    with_rays = layout.rays != LEFT_OUT
    with_room = layout.room != LEFT_OUT
    if with_rays or with_room:
        _sense_walls(scene.walls, frame, with_rays, with_room, sensors)
    if len(scene.traffic.segments) and (with_room or layout.moving != LEFT_OUT):
        _sense_traffic(
            senses, scene.traffic, scene.walls, frame, state, with_room, sensors, obs_out[slice(*layout.moving)]
        )
    if with_rays:
        _write_rays(senses, state, sensors, obs_out[slice(*layout.rays)])
    if with_room:
        report_room(sensors.probes, scene.radius, obs_out[slice(*layout.room)])

    if layout.gait_state != LEFT_OUT:
        gait_state = obs_out[slice(*layout.gait_state)]
        for index in range(len(gait_state)):
            gait_state[index] = _rescaled(state.gait_state[index], fitted.low[index], fitted.high[index])
    if layout.dwell != LEFT_OUT:
        bucket = obs_out[slice(*layout.dwell)]
        bucket[0] = min(state.tokens / dwell.cost, 1.0)
        bucket[1] = state.tokens / dwell.capacity
    if layout.primitive != LEFT_OUT:
        obs_out[slice(*layout.primitive)][state.primitive] = 1.0


@non_allocating_kernel
def sense_rays(senses: SensorSettings, walls: Walls, state: State, sensors: Sensors, rays_out: Array) -> None:
    """Write only the part `rays`: the range along each ray, as a share of the sensor's range."""
    frame = Frame(x=state.x, y=state.y, cos=math.cos(state.heading), sin=math.sin(state.heading))
    _sense_walls(walls, frame, True, False, sensors)
    _write_rays(senses, state, sensors, rays_out)


@inline_kernel
def _write_rays(senses: SensorSettings, state: State, sensors: Sensors, rays_out: Array) -> None:
    report_rays(sensors.rays, rays_out)
    if senses.noise:
        blur_rays(senses.noise / SENSOR_RANGE, state, rays_out)


@inline_kernel
def _rescaled(value: float, low: float, high: float) -> float:
    return clip(2 * (value - low) / (high - low) - 1)


@non_allocating_kernel
def _sense_walls(walls: Walls, frame: Frame, with_rays: bool, with_room: bool, sensors_out: Sensors) -> None:
    clear_rays(sensors_out.rays)
    if with_room:
        clear_probes(sensors_out.probes)
    for entry in entries_within(walls, frame.x, frame.y, SENSOR_RANGE):
        edge = walls.edges[walls.entries[entry]]
        x, y = seen_from(frame, edge.ax, edge.ay)
        end_x, end_y = seen_from(frame, edge.bx, edge.by)
        wall = Capsule(x=x, y=y, dx=end_x - x, dy=end_y - y, radius=edge.radius)
        if with_rays:
            cast_rays(wall, sensors_out.rays)
        if with_room:
            probe_capsule(wall, 0.0, 0.0, sensors_out.probes)


@non_allocating_kernel
def _sense_traffic(
    senses: SensorSettings,
    traffic: Traffic,
    walls: Walls,
    frame: Frame,
    state: State,
    with_room: bool,
    sensors_out: Sensors,
    moving_out: Array,
) -> None:
    listed, time = 0, state.time
    for entry in entries_near(traffic, frame.x, frame.y, time):
        segment = traffic.segments[traffic.entries[entry]]
        if not is_under_way(segment, time):
            continue
        x, y = position_at(segment, time)
        if (x - frame.x) ** 2 + (y - frame.y) ** 2 > SENSOR_RANGE**2:
            continue
        is_sensed, x, y = sense_mover(senses, walls, state, x, y)
        if not is_sensed:
            continue
        x, y = seen_from(frame, x, y)
        vx, vy = turned_into(frame, segment.vx, segment.vy)
        if with_room:
            probe_capsule(capsule_round(segment, frame, x, y), vx, vy, sensors_out.probes)
        if len(moving_out):
            list_mover(segment, x, y, vx, vy, listed, moving_out)
            listed += 1
