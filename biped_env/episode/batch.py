"""The one compiled call that steps many robots: stride, collisions, observation, reward, mask and reset."""

from typing import Any, NamedTuple

from biped_env.episode.observation import HINT_HOPS, observe
from biped_env.episode.reward import RUNNING
from biped_env.episode.step import Rules, advance, begin, primitive_for
from biped_env.support.compiled import Array, lean_kernel
from biped_env.support.randomness import next_uniform
from biped_env.worlds.generators.tasks import TRAINING_SEEDS
from biped_env.worlds.geometry.packing import Packed, scene_in
from biped_env.worlds.geometry.prefetch import prefetch_route, prefetch_surroundings

NEXT_STEP, SAME_STEP, DISABLED = range(3)  # Gymnasium's autoreset modes
NO_ACTION = -1
_TRAINING_WORLDS = len(TRAINING_SEEDS)
_GROUP = 16  # robots that go through each stage together, so that their waits for memory overlap


class Robots(NamedTuple):
    states: Array
    motions: Array
    observations: Array
    masks: Array
    # The same for each robot's last stride, which a reset in the same step would otherwise overwrite.
    final_states: Array
    final_observations: Array
    final_masks: Array
    pool: int  # how many worlds the robots share; 0 if each episode has a new one
    held: Array  # the seed of the world in each slot of the bank: the pool's, then one for each robot
    autoreset: int


@lean_kernel
def choose_world(robots: Robots, robot: int, seed: int) -> None:
    """Have a robot wait for the world of this seed; a negative seed draws one from the training range."""
    state, pool = robots.states[robot], robots.pool
    if seed < 0:
        seed = int(next_uniform(state.stream) * (pool if pool else _TRAINING_WORLDS))
    state.world_seed = seed % pool if pool else seed
    state.slot, state.waiting = state.world_seed if pool else robot, True


@lean_kernel
def step_robots(rules: Rules, backend: Any, bank: Packed, robots: Robots, actions: Array, first: int, stop: int) -> int:
    """Step the robots from `first` to `stop`. Returns how many wait for a world that is not built yet."""
    waiting = 0
    for start in range(first, stop, _GROUP):
        group = range(start, min(start + _GROUP, stop))
        for robot in group:
            state = robots.states[robot]
            if _acts(state, actions[robot]):
                prefetch_surroundings(scene_in(bank, state.slot), state)
        for robot in group:
            state = robots.states[robot]
            if _acts(state, actions[robot]) and state.outcome == RUNNING:
                advance(rules, backend, robot, scene_in(bank, state.slot), state, robots.motions[robot], actions[robot])
            elif _acts(state, actions[robot]) and robots.autoreset == NEXT_STEP:
                choose_world(robots, robot, -1)
        for hops in range(1, HINT_HOPS[-1] + 1):
            for robot in group:
                state = robots.states[robot]
                if _acts(state, actions[robot]):
                    prefetch_route(scene_in(bank, state.slot).route, state.node, hops)
        for robot in group:
            state = robots.states[robot]
            if _acts(state, actions[robot]):
                _report(rules, scene_in(bank, state.slot), robots, robot)
                if robots.autoreset == SAME_STEP:
                    _keep_final(robots, robot)
            if state.waiting and robots.held[state.slot] == state.world_seed:
                scene = scene_in(bank, state.slot)
                begin(rules, scene, state, robots.motions[robot])
                _report(rules, scene, robots, robot)
            waiting += state.waiting
    return waiting


@lean_kernel
def _acts(state: Any, action: int) -> bool:
    return action != NO_ACTION and not state.waiting


@lean_kernel
def _keep_final(robots: Robots, robot: int) -> None:
    """Set the stride's results aside, and go on to the next episode if this one has ended."""
    state = robots.states[robot]
    robots.final_states[robot] = state
    if state.outcome != RUNNING:
        _copy_row(robots.observations, robots.final_observations, robot)
        _copy_row(robots.masks, robots.final_masks, robot)
        choose_world(robots, robot, -1)


@lean_kernel
def _report(rules: Rules, scene: Any, robots: Robots, robot: int) -> None:
    state = robots.states[robot]
    observe(rules, scene, state, robots.motions[robot].distances, robots.observations[robot])
    for action in range(robots.masks.shape[1]):
        robots.masks[robot, action] = primitive_for(rules.dwell, state, action) == action


@lean_kernel
def _copy_row(source: Array, target: Array, row: int) -> None:
    for column in range(source.shape[1]):
        target[row, column] = source[row, column]
