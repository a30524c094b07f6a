"""Where people in a building may go: many guessed walks for each, which bend round corners and through doors.

A guess picks a side of the map to leave by, keeps its heading until that leads too far astray, and then turns. Where
the robot cannot see, it imagines people too. It uses the map and what is sensed, but its speeds and acceleration are
those of Hallway's generator, and the rest of its model was fitted to Hallway.
Points and velocities are complex numbers.
"""

import cmath
import math
from typing import Annotated, NamedTuple

import numpy as np

from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.support.randomness import Stream, next_uniform
from biped_env.worlds.generators.orca import dot
from biped_env.worlds.geometry.route import NO_NODE, locate
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.walls import is_in_sight
from planners.model_based.floor_field import PERSON, FloorField, field_at
from planners.model_based.occupancy import (
    MOMENT,
    REACH,
    OccupancyForecast,
    add_centre,
    empty_forecast_around,
    spread_out,
)

_PARTICLES = 48  # for each person
_IMAGINED = 300  # places that are tried for hidden people
_LEAD = 3.0  # m by which the maps lie towards the goal. If a plan could leave them, it would gain nothing by haste.
_BLUR = 0.3  # m beyond touching, over which a risk fades
_SHOULDER = 0.28  # m from a wall, at least
_SPEEDS = (0.8, 1.3)  # m/s, of someone imagined, or who sets off again
_ACCELERATION = 1.0  # m/s²
_STANDING = 0.15  # m/s


class PedestrianModel(NamedTuple):
    """How people are taken to walk: fitted to Hallway's validation worlds, by the likelihood of where they went."""

    density: float = 0.03  # hidden people a square metre
    keenness: float = 1.4  # s/m: the odds of a side go with the exponential of this times the speed towards it
    eager: float = 0.2  # the share who turn towards their side at once
    stubbornness: float = 3.6  # rad: the others go astray by up to this before they turn
    wall_look: float = 0.6  # m: a wall this far ahead turns anyone
    wander: float = 0.045  # rad, of a heading
    crowded_wander: float = 0.12  # rad more, for one who is about to meet another
    turn_wander: float = 0.2  # rad more, for each radian of a turn
    persistence: float = 0.7  # of that error, from one moment to the next
    pace: float = 0.025  # the error in a speed, as a share of it
    stops: float = 0.02  # a second
    restarts: float = 0.42  # a second
    place_error: float = 0.0  # m along each axis, by which someone who is known may be elsewhere
    velocity_error: float = 0.0  # m/s, likewise


USUAL_PEDESTRIANS = PedestrianModel()


def is_anyone_walking(segments: Array) -> bool:
    """Tell whether any of these people is doing more than standing."""
    return bool(np.any(np.hypot(segments["vx"], segments["vy"]) >= _STANDING))


class _Particle(Stream):
    place: Annotated[complex, np.complex128]
    velocity: Annotated[complex, np.complex128]
    chance: float
    wander: float


def forecast(
    floor: FloorField,
    scene: Scene,
    x: float,
    y: float,
    time: float,
    seconds: float,
    pedestrian_model: PedestrianModel = USUAL_PEDESTRIANS,
) -> OccupancyForecast:
    """Return the chances that a robot now at (x, y) touches someone, at each place over the next `seconds`.

    The scene's traffic is the people whom it knows of. Hidden ones are imagined at the `pedestrian_model`'s density.
    """
    robot, goal = complex(x, y), complex(scene.goal.x, scene.goal.y)
    middle = robot + _LEAD * (goal - robot) / max(abs(goal - robot), _LEAD)
    occupancy = empty_forecast_around(middle.real, middle.imag, time, math.ceil(seconds / MOMENT) + 1)
    _fill(pedestrian_model, floor, scene, robot, middle, _Particle.zeros(1), occupancy)
    segments = scene.traffic.segments
    return spread_out(occupancy, scene.radius + max([PERSON, *segments["along"], *segments["across"]]), _BLUR)


@non_allocating_kernel
def _fill(
    pedestrian_model: PedestrianModel,
    floor: FloorField,
    scene: Scene,
    robot: complex,
    middle: complex,
    scratch: Array,
    occupancy_out: OccupancyForecast,
) -> None:
    particle, segments = scratch[0], scene.traffic.segments
    for index in range(len(segments)):
        segment = segments[index]
        if abs(complex(segment.x + 4 * segment.vx, segment.y + 4 * segment.vy) - robot) > REACH + 5:
            continue  # too far away to matter
        is_crowded = _is_crowded(segments, index)
        for _ in range(_PARTICLES):
            particle.place, particle.velocity = complex(segment.x, segment.y), complex(segment.vx, segment.vy)
            if pedestrian_model.place_error or pedestrian_model.velocity_error:
                particle.place += pedestrian_model.place_error * complex(_jitter(particle), _jitter(particle))
                particle.velocity += pedestrian_model.velocity_error * complex(_jitter(particle), _jitter(particle))
            particle.chance = 1 / _PARTICLES
            particle.wander = pedestrian_model.wander + pedestrian_model.crowded_wander * is_crowded
            _walk(pedestrian_model, floor, particle, occupancy_out)
    for _ in range(_IMAGINED if pedestrian_model.density else 0):
        place = middle + REACH * complex(2 * next_uniform(particle) - 1, 2 * next_uniform(particle) - 1)
        is_floor = locate(scene.route, place.real, place.imag)[1] != NO_NODE
        if is_floor and not is_in_sight(scene.walls, robot.real, robot.imag, place.real, place.imag):
            particle.place = place
            particle.velocity = _usual_speed(particle) * cmath.exp(1j * math.tau * next_uniform(particle))
            side = _side_for(pedestrian_model, floor, particle)
            particle.velocity = abs(particle.velocity) * field_at(floor, floor.ways_out[side], place)
            particle.chance = pedestrian_model.density * (2 * REACH) ** 2 / _IMAGINED
            particle.wander = pedestrian_model.wander
            _walk(pedestrian_model, floor, particle, occupancy_out)


@non_allocating_kernel
def _is_crowded(segments: Array, index: int) -> bool:
    """Tell whether anyone with another velocity will come near the person with this index in the next seconds."""
    me = segments[index]
    for other in range(len(segments)):
        apart = complex(segments[other].x - me.x, segments[other].y - me.y)
        closing = complex(me.vx - segments[other].vx, me.vy - segments[other].vy)
        soonest = min(max(dot(apart, closing) / (dot(closing, closing) + 1e-9), 0.0), 4.0)
        if abs(closing) > 0.15 and abs(apart - soonest * closing) < 0.9:
            return True
    return False


@non_allocating_kernel
def _walk(
    pedestrian_model: PedestrianModel, floor: FloorField, particle: _Particle, occupancy_out: OccupancyForecast
) -> None:
    ways_out, speed = floor.ways_out[_side_for(pedestrian_model, floor, particle)], abs(particle.velocity)
    heading, is_turning = particle.velocity / max(speed, 1e-9), speed < _STANDING
    tolerance = math.cos(
        pedestrian_model.stubbornness
        * max(next_uniform(particle) - pedestrian_model.eager, 0.0)
        / (1 - pedestrian_model.eager)
    )
    speed *= 1 + pedestrian_model.pace * _jitter(particle)
    veer = particle.wander * _jitter(particle)
    for moment in range(len(occupancy_out.chances)):
        add_centre(moment, particle.place, particle.chance, occupancy_out)
        speed = _next_speed(pedestrian_model, speed, particle)
        way_out = field_at(floor, ways_out, particle.place)
        is_turning |= (
            dot(heading, way_out) < tolerance
            or field_at(floor, floor.to_walls, particle.place + pedestrian_model.wall_look * heading) < 0.2
        )
        if is_turning and way_out != 0:
            veer += pedestrian_model.turn_wander * abs(way_out - heading) * _jitter(particle)
            heading = way_out
        veer = pedestrian_model.persistence * veer + math.sqrt(
            1 - pedestrian_model.persistence**2
        ) * particle.wander * _jitter(particle)
        _move(floor, speed * heading * complex(1, veer) / math.sqrt(1 + veer**2), particle)


@non_allocating_kernel
def _next_speed(pedestrian_model: PedestrianModel, speed: float, particle: _Particle) -> float:
    """Return a guessed person's next speed in m/s. One who is merely slow picks up sooner than one who stands."""
    luck = next_uniform(particle)
    if speed < 0.9 * _SPEEDS[0] and luck < pedestrian_model.restarts * MOMENT * (1 + 3 * speed):
        return _usual_speed(particle)
    return 0.0 if luck > 1 - pedestrian_model.stops * MOMENT else speed


@non_allocating_kernel
def _move(floor: FloorField, wanted: complex, particle_out: _Particle) -> None:
    change = wanted - particle_out.velocity
    velocity = particle_out.velocity + change * min(_ACCELERATION * MOMENT / max(abs(change), 1e-9), 1.0)
    away = field_at(floor, floor.from_walls, particle_out.place)
    gap = field_at(floor, floor.to_walls, particle_out.place) - _SHOULDER
    particle_out.velocity = velocity + max(-dot(velocity, away) - gap / MOMENT, 0.0) * away  # it slides along a wall
    particle_out.place += MOMENT * particle_out.velocity


@non_allocating_kernel
def _side_for(pedestrian_model: PedestrianModel, floor: FloorField, particle: _Particle) -> int:
    """Pick at random the side of the map for which a guessed person makes.

    It is one of those that can be reached without turning back.
    """
    chosen, total = 0, 0.0
    for side in range(len(floor.ways_out)):
        way_out = field_at(floor, floor.ways_out[side], particle.place)
        is_back = dot(way_out, particle.velocity) < -0.4 * max(abs(particle.velocity), _STANDING)
        odds = (
            0.0
            if way_out == 0
            else 0.002
            if is_back
            else math.exp(pedestrian_model.keenness * dot(way_out, particle.velocity))
        )
        total += odds
        if next_uniform(particle) * total < odds:
            chosen = side
    return chosen


@non_allocating_kernel
def _jitter(particle: _Particle) -> float:
    """Draw a random number with a spread of 1. It is far cheaper than a Gaussian one."""
    return 2.45 * (next_uniform(particle) - next_uniform(particle))


@non_allocating_kernel
def _usual_speed(particle: _Particle) -> float:
    return _SPEEDS[0] + (_SPEEDS[1] - _SPEEDS[0]) * next_uniform(particle)
