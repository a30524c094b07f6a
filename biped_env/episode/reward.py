"""The reward: the sum of five terms."""

from collections.abc import Mapping
from typing import NamedTuple

from biped_env.episode.outcome import COLLISION, FALL, GOAL
from biped_env.episode.state import State
from biped_env.support.compiled import inline_kernel
from biped_env.support.errors import InputError, require_between, require_choice
from biped_env.worlds.geometry.route import NO_NODE, Route, locate

PROGRESS = 0.1  # for each metre of cost-to-go
TIME = -0.02  # for each stride
PROXIMITY = -0.1  # at no clearance
TOO_CLOSE = 0.2  # m of clearance, at which that fades to nothing
ARRIVAL = 3.0
CRASH = -3.0
RUDENESS = -1.5  # for each stride that breaks the rule of courtesy


class RewardFactors(NamedTuple):
    """The weight of each term of the reward."""

    progress: float = 1.0
    time: float = 1.0
    proximity: float = 1.0
    outcome: float = 1.0
    courtesy: float = 0.0


REWARD_TERMS = tuple(f"reward_{name}" for name in RewardFactors._fields)


def reward_factors(factors: Mapping[str, float] | None, usual: RewardFactors) -> RewardFactors:
    """Return a task's `usual` factors, with those that the user gave in their place."""
    if factors is None:
        return usual
    if not isinstance(factors, Mapping):
        raise InputError(f"reward must be a dict from terms to factors, such as {{'time': 0.0}}, not {factors!r}")
    for name, factor in factors.items():
        require_choice("reward term", name, RewardFactors._fields)
        require_between(f"the factor of the reward term {name}", factor, -1e6, 1e6)
    return usual._replace(**{name: float(factor) for name, factor in factors.items()})


@inline_kernel
def follow_route(route: Route, state: State) -> float:
    """Find the robot on the route again, and return how far its cost-to-go fell."""
    cost_to_go, column, row = locate(route, state.x, state.y)
    if column == NO_NODE or state.outcome in (COLLISION, FALL):  # in a nook with no route, the last hint stands
        return 0.0
    progress = state.cost_to_go - cost_to_go
    state.cost_to_go = cost_to_go
    state.route_column, state.route_row = column, row
    return progress


@inline_kernel
def write_reward(factors: RewardFactors, state: State, progress: float, is_rude: bool) -> None:
    ending = 0.0
    if state.outcome == GOAL:
        ending = ARRIVAL
    elif state.outcome in (COLLISION, FALL):
        ending = CRASH
    state.reward_progress = factors.progress * PROGRESS * progress
    state.reward_time = factors.time * TIME
    state.reward_proximity = factors.proximity * PROXIMITY * max(1 - state.clearance / TOO_CLOSE, 0.0)
    state.reward_outcome = factors.outcome * ending
    state.reward = state.reward_progress + state.reward_time + state.reward_proximity + state.reward_outcome
    state.reward_courtesy = factors.courtesy * RUDENESS if is_rude else 0.0
    state.reward += state.reward_courtesy
