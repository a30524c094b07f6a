"""From an action to what the robot runs: the primitive, and the velocity that it is commanded.

With `actions="velocity"`, a robot that has only primitives keeps a debt: the way that was asked for, less the way that
its primitives stood for. It picks the primitive that pays that back, and so delivers a held command on average.
"""

import math
from typing import NamedTuple

import numpy as np

from biped_env.control.stride import DURATION, Velocity
from biped_env.episode.mask import Mask, is_allowed, primitive_for
from biped_env.episode.state import State
from biped_env.gaits.commands import switch_counts
from biped_env.gaits.library import GaitLibrary
from biped_env.support.compiled import Array, inline_kernel, non_allocating_kernel
from biped_env.support.records import Record

ACTIONS = ("primitive", "velocity")
BY_INDEX, ON_AVERAGE, AS_GIVEN = range(3)  # how an action is carried out

_WEIGHTS = (1.0, 1.0, 0.3)  # in a distance between velocities. A turn counts as it moves the robot's rim.
_SAME = 1e-4  # m/s: a command this near a primitive's own asks for that primitive
# These are in units of `Steering.span`:
_MOST_DEBT = 3.0  # so that a command which no mix of primitives can deliver does not pile up
_STUCK = 0.1  # squared: if the mask adds this much to the squared debt, the robot goes round by other primitives
_NEW_COMMAND = 0.1  # a command that changes by more is a new one
_KEPT_DEBT = 0.25  # and inherits no more debt than this


class Action(Record):
    """One robot's action. Only the fields of the environment's kind of action are read."""

    primitive: int
    forward: float
    left: float
    turn: float


def velocities_of(actions: Array) -> Array:
    """Return a view (..., 3) of the velocities in an array of `Action`s."""
    return actions.view(float).reshape(*actions.shape, 4)[..., 1:]


class Steering(NamedTuple):
    """The kind of action and the library's commands, from which kernels choose what a robot runs."""

    kind: int
    commands: Array  # (primitives, 3)
    low: Velocity  # the corners of the range of commands
    high: Velocity
    span: float  # m/s: the longest side of that range
    durations: Array  # (primitives,): each one's steady stride, over that of the straight gait
    switch_counts: Array  # the fewest switches from the row's primitive to the column's


class Choice(NamedTuple):
    """The primitive and the velocity command that a robot runs for one action."""

    primitive: int  # for a command that runs as given, the nearest
    command: Velocity
    masked: bool  # whether the mask kept another primitive from running


def steering_for(library: GaitLibrary, actions: str, mask: Mask) -> Steering:
    low, high = library.command_range
    durations = library.steady_strides[:, DURATION]
    return Steering(
        kind=BY_INDEX if actions == "primitive" else AS_GIVEN if library.takes_any_velocity else ON_AVERAGE,
        commands=np.ascontiguousarray(library.commands, float),
        low=tuple(low.tolist()),
        high=tuple(high.tolist()),
        span=float(np.max((high - low) * _WEIGHTS)),
        durations=durations / durations[library.primitives.straight],
        switch_counts=np.ascontiguousarray(switch_counts(library, mask.reads_gait_state)),
    )


@inline_kernel
def choose(steering: Steering, mask: Mask, state: State, action: Action) -> Choice:
    """Return what runs for an action, and keep the account of the debt. A velocity is clipped to the range."""
    if steering.kind == BY_INDEX:
        primitive = primitive_for(mask, state, action.primitive)
        return Choice(primitive, command_of(steering, primitive), primitive != action.primitive)
    low, high = steering.low, steering.high
    asked = (
        min(max(action.forward, low[0]), high[0]),
        min(max(action.left, low[1]), high[1]),
        min(max(action.turn, low[2]), high[2]),
    )
    if steering.kind == AS_GIVEN:
        return Choice(_nearest(steering, asked), asked, False)
    return _on_average(steering, mask, state, asked)


@non_allocating_kernel
def _on_average(steering: Steering, mask: Mask, state: State, asked: Velocity) -> Choice:
    is_new = squared_distance(asked, state.asked) > (_NEW_COMMAND * steering.span) ** 2
    own = _nearest(steering, asked)
    # A primitive's own command runs that primitive, so a stop is a stop and a planner's choice stands.
    is_own = squared_distance(asked, steering.commands[own]) < _SAME**2 and is_allowed(mask, state, own)
    most_debt = steering.span * (0.0 if is_own else _KEPT_DEBT if is_new else _MOST_DEBT)
    for axis in range(3):
        state.debt[axis] = min(max(state.debt[axis], -most_debt / _WEIGHTS[axis]), most_debt / _WEIGHTS[axis])
        state.asked[axis] = asked[axis]

    aim = (asked[0] + state.debt[0], asked[1] + state.debt[1], asked[2] + state.debt[2])
    wanted = _nearest(steering, aim)
    primitive = _best_allowed(steering, mask, state, aim, towards=-1)
    loss = squared_distance(aim, steering.commands[primitive]) - squared_distance(aim, steering.commands[wanted])
    if loss > _STUCK * steering.span**2:
        primitive = _best_allowed(steering, mask, state, aim, towards=wanted)
    for axis in range(3):
        state.debt[axis] += (asked[axis] - steering.commands[primitive, axis]) * steering.durations[primitive]
    return Choice(primitive, command_of(steering, primitive), primitive != wanted)


@non_allocating_kernel
def _best_allowed(steering: Steering, mask: Mask, state: State, aim: Velocity, towards: int) -> int:
    """Return the allowed primitive nearest to `aim`, among those with the fewest switches to `towards`.

    A `towards` of -1 leaves the switches out.
    """
    best, least = 0, (math.inf, math.inf)
    for primitive in range(len(steering.commands)):
        switches = steering.switch_counts[primitive, towards] if towards >= 0 else 0.0
        cost = (switches, squared_distance(aim, steering.commands[primitive]))
        if is_allowed(mask, state, primitive) and cost < least:
            best, least = primitive, cost
    return best


@non_allocating_kernel
def _nearest(steering: Steering, velocity: Velocity) -> int:
    nearest, least = 0, math.inf
    for primitive in range(len(steering.commands)):
        distance = squared_distance(velocity, steering.commands[primitive])
        if distance < least:
            nearest, least = primitive, distance
    return nearest


@inline_kernel
def squared_distance(first: Velocity, second: Array | Velocity) -> float:
    total = 0.0
    for axis in range(3):
        total += (_WEIGHTS[axis] * (first[axis] - second[axis])) ** 2
    return total


@inline_kernel
def command_of(steering: Steering, primitive: int) -> Velocity:
    return steering.commands[primitive, 0], steering.commands[primitive, 1], steering.commands[primitive, 2]
