"""The fast model on ground that is not flat, for the step and for every planner."""

import math

from biped_env.control.stride import END_X, END_Y, GAIT_STATE, SEGMENTS, Velocity, path_column
from biped_env.gaits.footing import (
    CERTAIN,
    OUTLOOK,
    STRIDE,
    STRIDE_REACH,
    Term,
    chance_of,
    hazard_and_push,
    is_untried,
    share_of,
    term_at,
)
from biped_env.gaits.models import FittedMap
from biped_env.gaits.network import LAST_MOVE, NetworkModel, Pose
from biped_env.gaits.polynomials import PolyModel
from biped_env.support.compiled import Array, inline_kernel, kernel_interface, non_allocating_kernel
from biped_env.worlds.geometry.ground import BRINK_REACH, Ground, brinks_near


@kernel_interface
def meet_ground(
    model: FittedMap, ground: Ground, pose: Pose, gait_state: Array, command: Velocity, stride_out: Array
) -> float:
    """Change a stride on the flat as the ground round this pose would, and return the chance of a fall in it."""
    raise NotImplementedError


@kernel_interface
def risk_after(model: FittedMap, ground: Ground, pose: Pose, gait_state: Array, command: Velocity) -> float:
    """Return the chance of a fall if the robot takes this command, and then comes to rest in the safest way."""
    raise NotImplementedError


@meet_ground.register(PolyModel)
@inline_kernel
def _meet_none(
    model: PolyModel, ground: Ground, pose: Pose, gait_state: Array, command: Velocity, stride_out: Array
) -> float:
    return 0.0  # such a library refuses any world with ground


@risk_after.register(PolyModel)
@inline_kernel
def _risk_none(model: PolyModel, ground: Ground, pose: Pose, gait_state: Array, command: Velocity) -> float:
    return 0.0


@meet_ground.register(NetworkModel)
@non_allocating_kernel
def _meet(
    model: NetworkModel, ground: Ground, pose: Pose, gait_state: Array, command: Velocity, stride_out: Array
) -> float:
    x, y, cos, sin = pose[0], pose[1], math.cos(pose[2]), math.sin(pose[2])
    near, hazard, forward, left = brinks_near(ground, x, y), 0.0, 0.0, 0.0
    for entry in range(near.start - 1, near.stop):
        term = term_at(ground, entry, entry < near.start, x, y, cos, sin)
        own, push = effect_of(model, term, gait_state, command, stride_out)
        hazard, forward, left = hazard + own, forward + push * term.cos, left + push * term.sin
    add_to_move(forward, left, stride_out)
    return chance_of(hazard)


@risk_after.register(NetworkModel)
@non_allocating_kernel
def _risk(model: NetworkModel, ground: Ground, pose: Pose, gait_state: Array, command: Velocity) -> float:
    x, y, cos, sin = pose[0], pose[1], math.cos(pose[2]), math.sin(pose[2])
    near, footing, hazard = brinks_near(ground, x, y), model.footing, 0.0
    for entry in range(near.start - 1, near.stop):
        term = term_at(ground, entry, entry < near.start, x, y, cos, sin)
        share = share_of(term, footing.radius, gait_state, command, model.period)
        if share > 0 and abs(term.distance) < BRINK_REACH:
            hazard += share * hazard_and_push(footing.layers[OUTLOOK], term, gait_state, command)[0]
    return chance_of(hazard)


@inline_kernel
def effect_of(
    model: NetworkModel, term: Term, gait_state: Array, command: Velocity, stride: Array
) -> tuple[float, float]:
    """Return one term's hazard in a stride that was modelled on the flat, and the metres that it adds uphill."""
    footing = model.footing
    share = share_of(term, footing.radius, gait_state, command, model.period / 2)
    if share == 0 or abs(term.distance) >= STRIDE_REACH:
        return 0.0, 0.0
    hazard, push = hazard_and_push(footing.layers[STRIDE], term, gait_state, command)
    if is_untried(footing, term, stride[END_X] * term.cos + stride[END_Y] * term.sin + share * push):
        hazard = CERTAIN
    return share * hazard, share * push


@inline_kernel
def add_to_move(forward: float, left: float, stride_out: Array) -> None:
    """Add so many metres to a stride's move, evenly along its path, and to the gait state that holds that move."""
    for segment in range(SEGMENTS):
        stride_out[path_column(segment)] += forward * (segment + 1) / SEGMENTS
        stride_out[path_column(segment) + 1] += left * (segment + 1) / SEGMENTS
    stride_out[GAIT_STATE + LAST_MOVE], stride_out[GAIT_STATE + LAST_MOVE + 1] = stride_out[END_X], stride_out[END_Y]
