"""One robot's episode: how it starts, and what happens in a stride. Every backend and both environments run this."""

from typing import NamedTuple

import numpy as np

from biped_env.backends.noise import add_noise
from biped_env.backends.strides import FELL, TOUCHED, WALKED, Backend, run_backend
from biped_env.control.stride import END_X, END_Y, MAX_STATE_SIZE, SEGMENTS, STRIDE_SIZE, stand_still, wrap_angle
from biped_env.episode.collision import CLEARANCE_CAP, clearance_along
from biped_env.episode.fetching import GROUP, Visit
from biped_env.episode.mask import primitive_for, switch_to, would_topple, write_mask
from biped_env.episode.observation import Sensors, make_sensors, observe
from biped_env.episode.outcome import RUNNING, outcome_of
from biped_env.episode.reward import follow_route, write_reward
from biped_env.episode.rules import Rules, is_outside
from biped_env.episode.state import State
from biped_env.episode.walking import move, path_length, stay
from biped_env.gaits.library import GaitLibrary
from biped_env.support.compiled import Array, inline_kernel
from biped_env.worlds.geometry.distances import PathPoint
from biped_env.worlds.geometry.route import locate
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.traffic import NO_TRAFFIC, Traffic
from biped_env.worlds.geometry.trajectories import unpack


class Workspace(NamedTuple):
    """Arrays that each step writes over, since these kernels allocate nothing. A thread needs its own."""

    stride: Array  # in the robot's frame, with the columns of `control.stride`
    path: Array  # of `PathPoint`, in the world
    sensors: Sensors
    unpacked: Traffic  # from a scene's reel
    visits: Array  # of `Visit`
    steady_ends: Array  # (primitives, 2): where each one's stride usually ends


def make_workspace(library: GaitLibrary, rays: int, unpacked: Traffic = NO_TRAFFIC) -> Workspace:
    path = PathPoint.zeros(SEGMENTS + 1)
    return Workspace(
        stride=np.zeros(STRIDE_SIZE),
        path=path,
        sensors=make_sensors(library, rays),
        unpacked=unpacked,
        visits=Visit.zeros(GROUP),
        steady_ends=library.steady_strides[:, END_X : END_Y + 1].copy(),
    )


@inline_kernel
def step(
    rules: Rules,
    backend: Backend,
    scene: Scene,
    action: int,
    state: State,
    work: Workspace,
    obs_out: Array,
    mask_out: Array,
) -> None:
    """One stride, which updates `state`."""
    # The mask decides which primitive runs.
    primitive = primitive_for(rules.mask, state, action)
    state.masked = primitive != action

    # The stride.
    result = _take_stride(rules, backend, primitive, state, work)

    # The collision check.
    scene = with_people(scene, work.path[0].time, state.time, work)
    state.clearance = clearance_along(scene, work.path, CLEARANCE_CAP)
    collided = result == TOUCHED if rules.solid else state.clearance == 0

    # The outcome and the reward.
    state.outcome = outcome_of(rules.limit, scene, state, result == FELL, collided)
    write_reward(rules.reward, state, follow_route(scene.route, state))

    # The observation, and the next mask.
    report(rules, scene, state, work, obs_out, mask_out)


@inline_kernel
def _take_stride(rules: Rules, backend: Backend, primitive: int, state: State, work: Workspace) -> int:
    """Returns `WALKED`, `FELL` or `TOUCHED`."""
    if rules.is_model and would_topple(rules.mask, state, primitive):
        stand_still(state.gait_state, work.stride)
        result = FELL
    else:
        result = run_backend(backend, state.primitive, state.gait_state, primitive, work.stride)
    if result == WALKED and rules.noise.turn > 0:
        add_noise(rules.noise, rules.polynomials, state, work.stride)
    switch_to(rules.mask, state, primitive)
    move(state, work.stride, work.path)
    state.stride_count += 1
    state.distance += path_length(work.path)
    state.outside_omega = is_outside(rules.omega, state)
    return result


@inline_kernel
def with_people(scene: Scene, begin: float, end: float, work: Workspace) -> Scene:
    """If they are on a reel, its traffic is then right between these times."""
    traffic = scene.traffic
    if scene.trajectories.people:
        unpack(scene.trajectories, begin, end, work.unpacked)
        traffic = work.unpacked
    return Scene(scene.radius, scene.start, scene.goal, scene.walls, traffic, scene.route, scene.trajectories)


@inline_kernel
def report(rules: Rules, scene: Scene, state: State, work: Workspace, obs_out: Array, mask_out: Array) -> None:
    observe(rules.layout, rules.senses, rules.polynomials, rules.mask.dwell, scene, state, work.sensors, obs_out)
    write_mask(rules.mask, state, mask_out)


@inline_kernel
def reset(rules: Rules, scene: Scene, state: State, work: Workspace) -> None:
    """In the first gait at the start, free to switch at once."""
    state.x, state.y = scene.start.x, scene.start.y
    state.heading = wrap_angle(scene.start.heading)
    state.primitive = rules.first.primitive
    for index in range(MAX_STATE_SIZE):
        state.gait_state[index] = rules.first.gait_state[index]
    state.outside_omega = is_outside(rules.omega, state)
    state.tokens = rules.mask.dwell.capacity
    state.masked = False

    state.time = state.distance = 0.0
    state.stride_count = 0
    state.outcome = RUNNING
    state.reward = state.reward_progress = state.reward_time = state.reward_proximity = state.reward_outcome = 0.0

    state.cost_to_go, state.route_column, state.route_row = locate(scene.route, state.x, state.y)
    stay(state, work.path)
    state.clearance = clearance_along(scene, work.path, CLEARANCE_CAP)
