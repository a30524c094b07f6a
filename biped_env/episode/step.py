"""One robot's episode: how it starts, and what happens in a stride. Every backend and both environments run this."""

from typing import NamedTuple

import numpy as np

from biped_env.backends.noise import add_noise
from biped_env.backends.strides import StrideSource
from biped_env.control.stride import SEGMENTS, stand_still, stride_size, wrap_angle
from biped_env.episode.collision import CLEARANCE_CAP, clearance_along, with_traffic
from biped_env.episode.courtesy import INTIMATE, is_rude
from biped_env.episode.ground_mask import held_to_risk, minds_ground
from biped_env.episode.mask import switch_to, would_topple
from biped_env.episode.observation import Sensors, make_sensors
from biped_env.episode.outcome import COLLISION, FALL, GOAL, RUNNING, outcome_of
from biped_env.episode.people import People, PeopleRoom, place_people, room_for, with_people_moved
from biped_env.episode.reward import RewardTerms, costs_of, reward_terms
from biped_env.episode.rules import Rules, is_outside
from biped_env.episode.sensing.viewpoint import take_first_viewpoint, viewpoint_of
from biped_env.episode.state import State
from biped_env.episode.steering import Action, Choice, choose
from biped_env.episode.walking import move, path_length, stay
from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.models import FELL, TOUCHED, WALKED, StrideRequest, next_stride
from biped_env.gaits.on_ground import meet_ground
from biped_env.support.compiled import Array, inline_kernel
from biped_env.support.randomness import next_uniform
from biped_env.worlds.geometry.distances import PathPoint
from biped_env.worlds.geometry.ground import Ground, is_flat
from biped_env.worlds.geometry.route import NO_NODE, Route, locate
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.walls import wall_clearance


class Workspace(NamedTuple):
    """Arrays that each step writes over, since these kernels allocate nothing. A thread needs its own."""

    stride: Array  # in the robot's frame, with the columns of `control.stride`
    path: Array  # of `PathPoint`, in the world
    sensors: Sensors
    people: PeopleRoom


def make_workspace(library: GaitLibrary, rays: int, people: People) -> Workspace:
    return Workspace(
        stride=np.zeros(stride_size(library.state_size)),
        path=PathPoint.zeros(SEGMENTS + 1),
        sensors=make_sensors(library, rays),
        people=room_for(people),
    )


@inline_kernel
def step(
    rules: Rules,
    source: StrideSource,
    scene: Scene,
    robot: int,
    action: Action,
    state: State,
    agents: Array,
    work: Workspace,
) -> Scene:
    """Take one stride of the robot with this index, and return the scene with its people moved.

    It updates `state` and the people's `agents`.
    """
    # The action and the mask decide what runs.
    choice = what_runs(rules, scene.ground, state, action)
    state.masked = choice.masked

    # The stride.
    result = _take_stride(rules, source, scene.ground, robot, choice, state, work)

    # The people move meanwhile.
    scene = with_people_moved(rules.people, scene, work.path, state, agents, work.people)

    # The collision check, and the rule of courtesy.
    state.wall_gap = wall_clearance(scene.walls, work.path, scene.radius, CLEARANCE_CAP)
    state.clearance = with_traffic(scene, work.path, state.wall_gap)
    collided = result == TOUCHED if rules.solid else state.clearance == 0
    was_rude = state.clearance < INTIMATE and is_rude(scene.traffic, work.path, scene.radius)
    state.is_courteous &= not was_rude

    # The outcome and the reward.
    state.outcome = outcome_of(rules.limit, scene, state, result == FELL, collided)
    has_crashed = state.outcome in (COLLISION, FALL)
    progress = 0.0 if has_crashed else _follow_route(scene.route, state)
    costs = costs_of(state.outcome == COLLISION, state.outcome == FALL, state.clearance, was_rude)
    for index in range(len(costs)):
        state.costs[index] = costs[index]
    _pay(rules.reward, reward_terms(progress, state.outcome == GOAL, costs), state)
    return scene


@inline_kernel
def what_runs(rules: Rules, ground: Ground, state: State, action: Action) -> Choice:
    """Return the primitive and the command that run for an action, under both the switches' mask and the ground's."""
    choice = choose(rules.steering, rules.mask, state, action)
    return held_to_risk(rules, ground, state, choice) if minds_ground(rules, ground) else choice


@inline_kernel
def _take_stride(
    rules: Rules, source: StrideSource, ground: Ground, robot: int, choice: Choice, state: State, work: Workspace
) -> int:
    """Move the robot by one stride, write its path, and return `WALKED`, `FELL` or `TOUCHED`."""
    primitive = choice.primitive
    if rules.mask_decides_falls and would_topple(rules.mask, state, primitive):
        stand_still(state.gait_state, work.stride)
        result = FELL
    else:
        request = StrideRequest(state.primitive, state.gait_state, primitive, choice.command, robot)
        result = next_stride(source, request, work.stride)
    state.fall_chance = 0.0
    if rules.mask_decides_falls and not is_flat(ground):
        pose = state.x, state.y, state.heading
        state.fall_chance = meet_ground(rules.model, ground, pose, state.gait_state, choice.command, work.stride)
        if rules.draws_falls and state.fall_chance > 0 and next_uniform(state) < state.fall_chance:
            result = FELL
    if result == WALKED and rules.noise.turn > 0:
        add_noise(rules.noise, rules.model, state, work.stride)
    switch_to(rules.mask, state, primitive)
    move(state, work.stride, work.path)
    state.stride_count += 1
    state.distance += path_length(work.path)
    state.outside_omega = is_outside(rules.omega, state.gait_state)
    return result


@inline_kernel
def _follow_route(route: Route, state: State) -> float:
    """Find the robot on the route again, and return how far its cost-to-go fell."""
    cost_to_go, column, row = locate(route, state.x, state.y)
    if column == NO_NODE:  # in a nook with no route, the last hint stands
        return 0.0
    progress = state.cost_to_go - cost_to_go
    state.cost_to_go = cost_to_go
    state.route_column, state.route_row = column, row
    return progress


@inline_kernel
def _pay(factors: RewardTerms, terms: RewardTerms, state: State) -> None:
    state.reward = 0.0
    for index in range(len(terms)):
        state.reward_terms[index] = factors[index] * terms[index]
        state.reward += state.reward_terms[index]


@inline_kernel
def _reset(rules: Rules, scene: Scene, state: State, agents: Array) -> None:
    """Put the robot at the start in the first gait, free to switch at once, and place the people."""
    state.x, state.y = scene.start.x, scene.start.y
    state.heading = wrap_angle(scene.start.heading)
    state.primitive = rules.first.primitive
    for index in range(len(state.gait_state)):
        state.gait_state[index] = rules.first.gait_state[index]
    state.outside_omega = is_outside(rules.omega, state.gait_state)
    state.tokens = rules.mask.dwell.capacity
    state.masked = False
    for axis in range(3):
        state.asked[axis] = state.debt[axis] = 0.0

    state.time = state.distance = 0.0
    state.stride_count = 0
    state.outcome = RUNNING
    state.reward, state.is_courteous, state.has_seen_barrier = 0.0, True, False
    for index in range(len(state.costs)):
        state.costs[index] = 0.0
    for index in range(len(state.reward_terms)):
        state.reward_terms[index] = 0.0

    state.cost_to_go, state.route_column, state.route_row = locate(scene.route, state.x, state.y)
    place_people(rules.people, scene, state, agents)
    if not rules.senses.is_exact:
        take_first_viewpoint(rules.senses, state)


@inline_kernel
def begin(rules: Rules, scene: Scene, anew: bool, state: State, agents: Array, work: Workspace) -> Scene:
    """Start a new episode if `anew`, and otherwise take up a state that was put back. Return the scene with people."""
    if anew:
        _reset(rules, scene, state, agents)
    stay(state, viewpoint_of(rules.senses, state).time, work.path)
    scene = with_people_moved(rules.people, scene, work.path, state, agents, work.people)
    if anew:
        state.clearance = clearance_along(scene, work.path, CLEARANCE_CAP)
    return scene
