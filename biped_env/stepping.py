"""The one compiled call that steps many robots: stride, collisions, observation, reward, mask and reset."""

from typing import Any, NamedTuple

from biped_env.compiled import Array, lean_kernel
from biped_env.episode import Rules, advance, begin, primitive_for
from biped_env.observation import observe
from biped_env.randomness import next_uniform
from biped_env.reward import RUNNING
from biped_env.worlds.bank import Packed, scene_in
from biped_env.worlds.generators import TRAINING_SEEDS

NEXT_STEP, SAME_STEP, DISABLED = range(3)  # Gymnasium's autoreset modes
NO_ACTION = -1
_TRAINING_WORLDS = len(TRAINING_SEEDS)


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
    for robot in range(first, stop):
        state, motion = robots.states[robot], robots.motions[robot]
        acting = actions[robot] != NO_ACTION and not state.waiting
        if acting and state.outcome == RUNNING:
            scene = scene_in(bank, state.slot)
            advance(rules, backend, robot, scene, state, motion, actions[robot])
            _report(rules, scene, robots, robot)
            if robots.autoreset == SAME_STEP:
                robots.final_states[robot] = state
                if state.outcome != RUNNING:
                    _copy_row(robots.observations, robots.final_observations, robot)
                    _copy_row(robots.masks, robots.final_masks, robot)
                    choose_world(robots, robot, -1)
        elif acting and robots.autoreset == NEXT_STEP:
            choose_world(robots, robot, -1)

        if state.waiting and robots.held[state.slot] == state.world_seed:
            scene = scene_in(bank, state.slot)
            begin(rules, scene, state, motion)
            _report(rules, scene, robots, robot)
        waiting += state.waiting
    return waiting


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
