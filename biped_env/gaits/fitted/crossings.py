"""Walks on the fast model at one endless brink or slope, from which come the route's tolls and the mask's network."""

import math

import numpy as np

from biped_env.control.stride import END_X, END_Y, GAIT_STATE, TURN, Velocity
from biped_env.gaits.fitted.strides import STRIDE_SIZE
from biped_env.gaits.footing import CERTAIN, STRIDE_REACH, Term, endless
from biped_env.gaits.network import STATE_SIZE, NetworkModel, network_stride
from biped_env.gaits.on_ground import add_to_move, effect_of
from biped_env.support.compiled import Array, kernel, non_allocating_kernel

SPEEDS = (0.45, 0.7, 1.0)  # of the top forward command, at which a crossing may be made
_WARM_UP, _MOST_STRIDES, _SLOPE_STRIDES = 3, 24, 8
CREEPING = 0.4  # of its way on the flat: a robot that makes less on a slope is stuck


@non_allocating_kernel
def stride_at(
    model: NetworkModel, term: Term, command: Velocity, gait_state: Array, stride: Array
) -> tuple[Term, float]:
    """Take one stride at an endless term, and update `gait_state`. Return the term as it then lies, and the hazard."""
    network_stride(model, gait_state, command, stride)
    hazard, push = effect_of(model, term, gait_state, command, stride)
    add_to_move(push * term.cos, push * term.sin, stride)
    for index in range(STATE_SIZE):
        gait_state[index] = stride[GAIT_STATE + index]
    cos, sin = math.cos(stride[TURN]), math.sin(stride[TURN])
    distance = term.distance + stride[END_X] * term.cos + stride[END_Y] * term.sin
    return endless(term, distance, cos * term.cos + sin * term.sin, cos * term.sin - sin * term.cos), hazard


@kernel
def steady_state(model: NetworkModel, command: Velocity) -> Array:
    """Return the gait state after a few strides of one command on the flat."""
    stride = np.zeros(STRIDE_SIZE)
    for _ in range(_WARM_UP):
        network_stride(model, stride[GAIT_STATE:].copy(), command, stride)
    return stride[GAIT_STATE:].copy()


@kernel
def crossing_hazard(model: NetworkModel, brink: Term, angle: float, speed: float) -> float:
    """Return the hazard of walking across a brink at this angle from uphill. It is `CERTAIN` if the robot sticks."""
    command, cos, sin, total = (speed, 0.0, 0.0), math.cos(angle), math.sin(angle), 0.0
    side = 1.0 if cos > 0 else -1.0
    if side > 0 and brink.rise >= model.footing.sticking_rise:
        return CERTAIN
    for lead in (0.0, 0.12, 0.24):  # where its strides begin is a matter of chance
        gait_state, stride, hazard = steady_state(model, command), np.zeros(STRIDE_SIZE), 0.0
        distance = -side * (STRIDE_REACH - lead)
        for _ in range(_MOST_STRIDES):
            term, own = stride_at(model, endless(brink, distance, cos, sin), command, gait_state, stride)
            distance, hazard = term.distance, hazard + own
            if side * distance >= STRIDE_REACH or hazard >= 1:
                break
        total += hazard if side * distance >= STRIDE_REACH or hazard >= 1 else CERTAIN
    return total / 3


@kernel
def steady_walk(model: NetworkModel, term: Term, speed: float) -> tuple[float, float]:
    """Return the hazard in a metre of walking on a slope or beside a brink, and the share of its speed that is left."""
    if term.is_slope and term.cos > 0 and term.slope_above >= model.footing.sticking_slope:
        return CERTAIN, 0.0
    command, stride = (speed, 0.0, 0.0), np.zeros(STRIDE_SIZE)
    gait_state, hazard, way = steady_state(model, command), 0.0, 0.0
    on_the_flat = gait_state[3]
    for _ in range(_SLOPE_STRIDES if term.is_slope else 1):
        hazard = stride_at(model, term, command, gait_state, stride)[1]
        way = stride[END_X]
    return (hazard / way if way > CREEPING * on_the_flat else CERTAIN), way / on_the_flat
