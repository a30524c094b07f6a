"""The observation: one flat vector in the robot's frame, with every entry in [-1, 1]."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from biped_env.episode.sensing.frame import Capsule, Frame, clip, seen_from, turned_into
from biped_env.episode.sensing.goal_and_route import GOAL_SIZE, ROUTE_SIZE, sense_goal, sense_route
from biped_env.episode.sensing.heights import GROUND_SIZE, sense_heights
from biped_env.episode.sensing.manoeuvres import ROOM_SIZE, clear_probes, make_probes, probe_capsule, report_room
from biped_env.episode.sensing.movers import (
    MOST_PEOPLE,
    MOVING_SIZE,
    PERSON_SIZE,
    USUAL_PEOPLE,
    capsule_round,
    list_mover,
    list_person,
)
from biped_env.episode.sensing.rays import cast_rays, clear_rays, make_rays, report_rays
from biped_env.episode.sensing.viewpoint import SensorSettings, Viewpoint, viewpoint_of
from biped_env.episode.sensing.visibility import Sighting, blur_rays, sense_mover
from biped_env.episode.state import State
from biped_env.gaits.dwell import DwellRule
from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.models import FittedMap
from biped_env.support.compiled import Array, inline_kernel, non_allocating_kernel
from biped_env.support.errors import InputError, require_choice
from biped_env.worlds.geometry.distances import SENSOR_RANGE
from biped_env.worlds.geometry.ground import is_flat
from biped_env.worlds.geometry.route import Route, locate_near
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
    scan: Span = LEFT_OUT
    people: Span = LEFT_OUT
    lidar: Span = LEFT_OUT
    ground: Span = LEFT_OUT


ALL_PARTS = Layout._fields
PARTS = tuple(part for part in ALL_PARTS if part not in ("scan", "people", "lidar", "ground"))  # the default ones
_COUNTED = {"people": (USUAL_PEOPLE, MOST_PEOPLE, "people"), "lidar": (1, 64, "scans")}  # the usual count, and the most


class KnownMap(NamedTuple):
    """The walls and the route as the robot's map has them."""

    walls: Walls
    route: Route
    is_true: bool  # and so the robot's place on the route is that in its `State`


class Sensors(NamedTuple):
    """The arrays in which the sensors work, which each observation writes over."""

    rays: Array  # of `RayBundle`
    probes: Array  # of `ProbeGroup`
    measured: Array  # the part `rays`, if it has been measured and need not be cast; or else empty


def make_sensors(library: GaitLibrary, rays: int) -> Sensors:
    return Sensors(rays=make_rays(rays), probes=make_probes(library), measured=np.zeros(0, np.float32))


def name_and_count(part: str) -> tuple[str, int]:
    """Check a part of the observation, and return its name and how many rows it has. "people:12" has 12."""
    name, colon, count = part.partition(":") if isinstance(part, str) else (part, "", "")
    require_choice("part of the observation", name if name in tuple(_COUNTED) else part, ALL_PARTS)
    usual, most, what = _COUNTED.get(name, (1, 1, ""))
    if colon and not (count.isdecimal() and 1 <= int(count) <= most):
        raise InputError(f"the part {part!r} needs from 1 to {most} {what} after its colon")
    return name, int(count or usual)


def slices_for(parts: Sequence[str], rays: int, beams: int, primitives: int, state_size: int) -> dict[str, slice]:
    sizes = {
        "goal": GOAL_SIZE,
        "route": ROUTE_SIZE,
        "rays": rays,
        "moving": MOVING_SIZE,
        "room": ROOM_SIZE,
        "gait_state": state_size,
        "dwell": 2,
        "primitive": primitives,
        "scan": rays,
        "people": PERSON_SIZE,
        "lidar": beams,
        "ground": GROUND_SIZE,
    }
    chosen = {name: count * sizes[name] for name, count in map(name_and_count, parts)}
    return {name: slice(stop - size, stop) for (name, size), stop in zip(chosen.items(), accumulate(chosen.values()))}


def size_of(slices: dict[str, slice]) -> int:
    """Return how many numbers an observation with these parts has."""
    return int(max(part.stop for part in slices.values()))


def layout_of(slices: dict[str, slice]) -> Layout:
    return Layout(**{part: (span.start, span.stop) for part, span in slices.items()})


@inline_kernel
def observe(
    layout: Layout,
    senses: SensorSettings,
    fitted: FittedMap,
    dwell: DwellRule,
    scene: Scene,
    known: KnownMap,
    state: State,
    sensors: Sensors,
    obs_out: Array,
) -> None:
    """Write the observation of a robot in this state, but for the scanner's parts. A part left out is not computed."""
    for index in range(len(obs_out)):
        obs_out[index] = 0.0
    view = viewpoint_of(senses, state)
    if layout.goal != LEFT_OUT:
        sense_goal(scene.goal, view.believed, obs_out[slice(*layout.goal)])
    if layout.route != LEFT_OUT:
        place = _place_on_route(senses, known, view, state)
        sense_route(known.route, scene.goal, place, view.believed, obs_out[slice(*layout.route)])

    # Each obstacle is brought into the robot's frame once, for all the parts that need it.
    with_rays = layout.rays != LEFT_OUT
    with_room = layout.room != LEFT_OUT
    if with_rays or with_room:
        walls = known.walls if senses.has_map else scene.walls
        _sense_walls(walls, _frame_for_walls(senses, view), with_rays, with_room, sensors)
    if with_rays:
        _write_rays(senses, view, sensors, obs_out[slice(*layout.rays)])
    with_people = with_room or layout.moving != LEFT_OUT or layout.people != LEFT_OUT
    if with_people and len(scene.traffic.segments):
        _sense_traffic(layout, senses, scene.traffic, scene.walls, view, sensors, obs_out)
    if with_room:
        report_room(sensors.probes, scene.radius, obs_out[slice(*layout.room)])

    if layout.ground != LEFT_OUT and not is_flat(scene.ground):
        sense_heights(scene.ground, view.believed, obs_out[slice(*layout.ground)])

    if layout.gait_state != LEFT_OUT:
        gait_state = obs_out[slice(*layout.gait_state)]
        for index in range(len(gait_state)):
            value = state.gait_state[index] if senses.is_exact else state.believed_gait_state[index]
            gait_state[index] = _rescaled(value, fitted.low[index], fitted.high[index])
    if layout.dwell != LEFT_OUT:
        bucket = obs_out[slice(*layout.dwell)]
        bucket[0] = min(state.tokens / dwell.cost, 1.0)
        bucket[1] = state.tokens / dwell.capacity
    if layout.primitive != LEFT_OUT:
        obs_out[slice(*layout.primitive)][state.primitive] = 1.0


@non_allocating_kernel
def observe_belief(
    layout: Layout,
    senses: SensorSettings,
    fitted: FittedMap,
    dwell: DwellRule,
    scene: Scene,
    states: Array,
    sensors: Sensors,
    obs_out: Array,
) -> None:
    """Write the observation of `states[0]`, for a caller in Python."""
    observe(layout, senses, fitted, dwell, scene, KnownMap(scene.walls, scene.route, True), states[0], sensors, obs_out)


@non_allocating_kernel
def sense_rays(senses: SensorSettings, walls: Walls, states: Array, sensors: Sensors, rays_out: Array) -> None:
    """Write only the part `rays` of `states[0]`: the range along each ray, as a share of the sensor's range."""
    view = viewpoint_of(senses, states[0])
    _sense_walls(walls, _frame_for_walls(senses, view), True, False, sensors)
    _write_rays(senses, view, sensors, rays_out)


@inline_kernel
def _frame_for_walls(senses: SensorSettings, view: Viewpoint) -> Frame:
    return view.believed if senses.has_map else view.eye


@inline_kernel
def _place_on_route(senses: SensorSettings, known: KnownMap, view: Viewpoint, state: State) -> tuple[float, int, int]:
    """Return the cost-to-go and the node of the believed place."""
    if senses.is_exact and known.is_true:
        return state.cost_to_go, state.route_column, state.route_row
    return locate_near(known.route, view.believed.x, view.believed.y)


@inline_kernel
def _write_rays(senses: SensorSettings, view: Viewpoint, sensors: Sensors, rays_out: Array) -> None:
    report_rays(sensors.rays, rays_out)
    if senses.errors.rays:
        blur_rays(senses.errors.rays / SENSOR_RANGE, view, rays_out)
    for ray in range(len(sensors.measured)):
        rays_out[ray] = sensors.measured[ray]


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
    layout: Layout,
    senses: SensorSettings,
    traffic: Traffic,
    walls: Walls,
    view: Viewpoint,
    sensors_out: Sensors,
    obs_out: Array,
) -> None:
    listed, eye, frame = 0, view.eye, view.believed
    for entry in entries_near(traffic, eye.x, eye.y, view.time):
        segment = traffic.segments[traffic.entries[entry]]
        if not is_under_way(segment, view.time):
            continue
        x, y = position_at(segment, view.time)
        is_in_range = (x - eye.x) ** 2 + (y - eye.y) ** 2 <= SENSOR_RANGE**2
        if not is_in_range and senses.is_exact:
            continue
        seen = sense_mover(senses, walls, traffic, view, segment)
        if not seen.is_sensed:
            continue
        x, y = seen_from(frame, seen.x, seen.y)
        vx, vy = turned_into(frame, seen.vx, seen.vy)
        cos, sin = turned_into(frame, seen.cos, seen.sin)
        mover = Sighting(True, x, y, vx, vy, cos, sin)
        if is_in_range if senses.is_exact else x * x + y * y <= SENSOR_RANGE**2:
            if layout.room != LEFT_OUT:
                probe_capsule(capsule_round(segment, mover), vx, vy, sensors_out.probes)
            list_mover(segment, mover, listed, obs_out[slice(*layout.moving)])
            list_person(mover, listed, obs_out[slice(*layout.people)])
            listed += 1
