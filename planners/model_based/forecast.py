"""Where people in a building may go: many guessed walks for each, which bend round corners and through doors.

A guess picks a side of the map to leave by, keeps its heading until that leads too far astray, and then turns. Where
the robot cannot see, it imagines people too. It uses the map and what is sensed, and nothing of how worlds are made.
Points and velocities are complex numbers.
"""

import cmath
import math
from typing import Annotated, NamedTuple

import numpy as np

from biped_env.support.compiled import Array, lean_kernel
from biped_env.support.randomness import Stream, next_uniform
from biped_env.worlds.generators.orca import dot
from biped_env.worlds.geometry.route import NO_NODE, locate
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.walls import is_in_sight
from planners.model_based.floor import PERSON, Floor, value_at
from planners.model_based.hazard import MOMENT, REACH, Hazard, add_centre, hazard_round, spread_out

_GUESSES = 48  # for each person
_IMAGINED = 300  # places that are tried for hidden people
_LEAD = 3.0  # m by which the maps lie towards the goal. If a plan could leave them, it would gain nothing by haste.
_BLUR = 0.3  # m beyond touching, over which a risk fades
_SHOULDER = 0.28  # m from a wall, at least
_SPEEDS = (0.8, 1.3)  # m/s, of someone imagined, or who sets off again
_ACCELERATION = 1.0  # m/s²
_STANDING = 0.15  # m/s


class Habits(NamedTuple):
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


USUAL_HABITS = Habits()


def is_anyone_walking(legs: Array) -> bool:
    """Tell whether any of these people is doing more than standing."""
    return bool(np.any(np.hypot(legs["vx"], legs["vy"]) >= _STANDING))


class _Guess(Stream):
    place: Annotated[complex, np.complex128]
    velocity: Annotated[complex, np.complex128]
    chance: float
    wander: float


def forecast(
    floor: Floor, scene: Scene, x: float, y: float, time: float, seconds: float, habits: Habits = USUAL_HABITS
) -> Hazard:
    """Return the chances that a robot now at (x, y) touches someone, at each place over the next `seconds`.

    The scene's traffic is the people whom it knows of. Hidden ones are imagined at the density of the `habits`.
    """
    robot, goal = complex(x, y), complex(scene.goal.x, scene.goal.y)
    middle = robot + _LEAD * (goal - robot) / max(abs(goal - robot), _LEAD)
    hazard = hazard_round(middle.real, middle.imag, time, math.ceil(seconds / MOMENT) + 1)
    _fill(habits, floor, scene, robot, middle, _Guess.zeros(1), hazard)
    legs = scene.traffic.legs
    return spread_out(hazard, scene.radius + max([PERSON, *legs["along"], *legs["across"]]), _BLUR)


@lean_kernel
def _fill(
    habits: Habits, floor: Floor, scene: Scene, robot: complex, middle: complex, scratch: Array, hazard_out: Hazard
) -> None:
    guess, legs = scratch[0], scene.traffic.legs
    for index in range(len(legs)):
        leg = legs[index]
        if abs(complex(leg.x + 4 * leg.vx, leg.y + 4 * leg.vy) - robot) > REACH + 5:
            continue  # too far away to matter
        is_crowded = _is_crowded(legs, index)
        for _ in range(_GUESSES):
            guess.place, guess.velocity = complex(leg.x, leg.y), complex(leg.vx, leg.vy)
            guess.chance = 1 / _GUESSES
            guess.wander = habits.wander + habits.crowded_wander * is_crowded
            _walk(habits, floor, guess, hazard_out)
    for _ in range(_IMAGINED if habits.density else 0):
        place = middle + REACH * complex(2 * next_uniform(guess) - 1, 2 * next_uniform(guess) - 1)
        is_floor = locate(scene.route, place.real, place.imag)[1] != NO_NODE
        if is_floor and not is_in_sight(scene.walls, robot.real, robot.imag, place.real, place.imag):
            guess.place, guess.velocity = place, _usual_speed(guess) * cmath.exp(1j * math.tau * next_uniform(guess))
            guess.velocity = abs(guess.velocity) * value_at(
                floor, floor.ways_out[_side_for(habits, floor, guess)], place
            )
            guess.chance = habits.density * (2 * REACH) ** 2 / _IMAGINED
            guess.wander = habits.wander
            _walk(habits, floor, guess, hazard_out)


@lean_kernel
def _is_crowded(legs: Array, index: int) -> bool:
    """Whether someone who goes another way will come near in the next seconds."""
    me = legs[index]
    for other in range(len(legs)):
        apart = complex(legs[other].x - me.x, legs[other].y - me.y)
        closing = complex(me.vx - legs[other].vx, me.vy - legs[other].vy)
        soonest = min(max(dot(apart, closing) / (dot(closing, closing) + 1e-9), 0.0), 4.0)
        if abs(closing) > 0.15 and abs(apart - soonest * closing) < 0.9:
            return True
    return False


@lean_kernel
def _walk(habits: Habits, floor: Floor, guess: _Guess, hazard_out: Hazard) -> None:
    ways_out, speed = floor.ways_out[_side_for(habits, floor, guess)], abs(guess.velocity)
    heading, is_turning = guess.velocity / max(speed, 1e-9), speed < _STANDING
    tolerance = math.cos(habits.stubbornness * max(next_uniform(guess) - habits.eager, 0.0) / (1 - habits.eager))
    speed *= 1 + habits.pace * _jitter(guess)
    veer = guess.wander * _jitter(guess)
    for moment in range(len(hazard_out.chances)):
        add_centre(moment, guess.place, guess.chance, hazard_out)
        speed = _next_speed(habits, speed, guess)
        way_out = value_at(floor, ways_out, guess.place)
        is_turning |= (
            dot(heading, way_out) < tolerance
            or value_at(floor, floor.to_walls, guess.place + habits.wall_look * heading) < 0.2
        )
        if is_turning and way_out != 0:
            veer += habits.turn_wander * abs(way_out - heading) * _jitter(guess)
            heading = way_out
        veer = habits.persistence * veer + math.sqrt(1 - habits.persistence**2) * guess.wander * _jitter(guess)
        _move(floor, speed * heading * complex(1, veer) / math.sqrt(1 + veer**2), guess)


@lean_kernel
def _next_speed(habits: Habits, speed: float, guess: _Guess) -> float:
    """One who is merely slow picks up sooner than one who stands."""
    luck = next_uniform(guess)
    if speed < 0.9 * _SPEEDS[0] and luck < habits.restarts * MOMENT * (1 + 3 * speed):
        return _usual_speed(guess)
    return 0.0 if luck > 1 - habits.stops * MOMENT else speed


@lean_kernel
def _move(floor: Floor, wanted: complex, guess_out: _Guess) -> None:
    change = wanted - guess_out.velocity
    velocity = guess_out.velocity + change * min(_ACCELERATION * MOMENT / max(abs(change), 1e-9), 1.0)
    away, gap = (
        value_at(floor, floor.from_walls, guess_out.place),
        value_at(floor, floor.to_walls, guess_out.place) - _SHOULDER,
    )
    guess_out.velocity = velocity + max(-dot(velocity, away) - gap / MOMENT, 0.0) * away  # it slides along a wall
    guess_out.place += MOMENT * guess_out.velocity


@lean_kernel
def _side_for(habits: Habits, floor: Floor, guess: _Guess) -> int:
    """At random, of those that can be reached without turning back."""
    chosen, total = 0, 0.0
    for side in range(len(floor.ways_out)):
        way_out = value_at(floor, floor.ways_out[side], guess.place)
        is_back = dot(way_out, guess.velocity) < -0.4 * max(abs(guess.velocity), _STANDING)
        odds = 0.0 if way_out == 0 else 0.002 if is_back else math.exp(habits.keenness * dot(way_out, guess.velocity))
        total += odds
        if next_uniform(guess) * total < odds:
            chosen = side
    return chosen


@lean_kernel
def _jitter(guess: _Guess) -> float:
    """With a spread of 1. It is far cheaper than a Gaussian."""
    return 2.45 * (next_uniform(guess) - next_uniform(guess))


@lean_kernel
def _usual_speed(guess: _Guess) -> float:
    return _SPEEDS[0] + (_SPEEDS[1] - _SPEEDS[0]) * next_uniform(guess)
