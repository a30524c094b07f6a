"""What the robot senses of moving obstacles and by its rays: perhaps only in its line of sight, perhaps with errors."""

import math
from typing import NamedTuple

from biped_env.episode.sensing.frame import seen_from, turned_into
from biped_env.episode.sensing.viewpoint import SensorSettings, Viewpoint
from biped_env.support.compiled import Array, inline_kernel, non_allocating_kernel
from biped_env.support.randomness import keyed, normal_at, uniform_at
from biped_env.worlds.geometry.distances import SENSOR_RANGE, point_to_segment
from biped_env.worlds.geometry.traffic import Segment, Traffic, entries_near, is_under_way, position_at
from biped_env.worlds.geometry.walls import Walls, is_in_sight

_PEOPLE_KEY = -2


class Sighting(NamedTuple):
    """A moving obstacle as the robot has it, in the frame of the map."""

    is_sensed: bool
    x: float
    y: float
    vx: float
    vy: float
    cos: float  # of the way that it faces
    sin: float


@inline_kernel
def sense_mover(senses: SensorSettings, walls: Walls, traffic: Traffic, view: Viewpoint, segment: Segment) -> Sighting:
    """Return how a segment's obstacle, which is under way at the view's time, seems to the robot."""
    x, y = position_at(segment, view.time)
    is_sensed = not senses.walls_hide or is_in_sight(walls, view.eye.x, view.eye.y, x, y)
    jitter = senses.errors.jitter
    if is_sensed and jitter:
        key = keyed(keyed(view.key, int(1e4 * x)), int(1e4 * y))  # by its place, so that others play no part
        x, y = x + jitter * normal_at(keyed(key, 0)), y + jitter * normal_at(keyed(key, 1))
    sighting = Sighting(is_sensed, x, y, segment.vx, segment.vy, segment.cos, segment.sin)
    if is_sensed and not senses.is_exact:
        return _with_errors(senses, traffic, view, segment, sighting)
    return sighting


@non_allocating_kernel
def _with_errors(
    senses: SensorSettings, traffic: Traffic, view: Viewpoint, segment: Segment, true: Sighting
) -> Sighting:
    """Apply the errors of `perception`. People are measured from the robot, so they share the error of its pose."""
    errors, key = senses.errors, keyed(keyed(view.key, _PEOPLE_KEY), segment.obstacle)
    x, y = seen_from(view.eye, true.x, true.y)
    is_sensed = math.hypot(x, y) <= errors.range and uniform_at(keyed(key, 0)) >= errors.missed
    is_sensed = is_sensed and not (errors.occlusion and _is_behind_someone(traffic, view, segment))
    vx, vy = turned_into(view.eye, true.vx, true.vy)
    x, y = x + errors.position * normal_at(keyed(key, 1)), y + errors.position * normal_at(keyed(key, 2))
    vx, vy = vx + errors.velocity * normal_at(keyed(key, 3)), vy + errors.velocity * normal_at(keyed(key, 4))
    cos, sin = turned_into(view.eye, true.cos, true.sin)
    x, y = _onto_map(view, x, y)
    vx, vy = _onto_map(view, vx, vy)
    cos, sin = _onto_map(view, cos, sin)
    return Sighting(is_sensed, view.believed.x + x, view.believed.y + y, vx, vy, cos, sin)


@inline_kernel
def _onto_map(view: Viewpoint, x: float, y: float) -> tuple[float, float]:
    return view.believed.cos * x - view.believed.sin * y, view.believed.sin * x + view.believed.cos * y


@non_allocating_kernel
def _is_behind_someone(traffic: Traffic, view: Viewpoint, segment: Segment) -> bool:
    """Tell whether the line to an obstacle's centre passes through a nearer one, within the sensor's range."""
    eye = view.eye
    x, y = position_at(segment, view.time)
    nearer_than = min(math.hypot(x - eye.x, y - eye.y), SENSOR_RANGE)
    for entry in entries_near(traffic, eye.x, eye.y, view.time):
        other = traffic.segments[traffic.entries[entry]]
        if other.obstacle != segment.obstacle and is_under_way(other, view.time):
            other_x, other_y = position_at(other, view.time)
            is_in_line = point_to_segment(other_x, other_y, eye.x, eye.y, x, y) < min(other.along, other.across)
            if is_in_line and math.hypot(other_x - eye.x, other_y - eye.y) < nearer_than:
                return True
    return False


@non_allocating_kernel
def blur_rays(spread: float, view: Viewpoint, rays_out: Array) -> None:
    """Add normal errors with this `spread` to the rays' ranges. A ray that hits nothing stays at full range."""
    for ray in range(len(rays_out)):
        if rays_out[ray] < 1:
            rays_out[ray] = min(max(rays_out[ray] + spread * normal_at(keyed(view.key, ray)), 0.0), 1.0)
