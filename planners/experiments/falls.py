"""What the state mask is worth in PyBullet, and whether the backends agree on a fall."""

from typing import NamedTuple

import numpy as np

from biped_env.gaits.dwell import Dwell
from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.mask_table import FALLS, entry_at
from biped_env.support.compiled import Array
from biped_env.support.progress import Progress, silent
from planners.experiments.soak import Chooser, Trial, at_random, trial_walk


class Rule(NamedTuple):
    dwell: Dwell
    is_greedy: bool = False  # it always takes the allowed action nearest its limit


RULES = {
    "no mask": Rule(1),
    "dwell time 2": Rule(2),
    "dwell time 3": Rule(3),
    "dwell time 5": Rule(5),
    "state mask": Rule("state"),
    "state mask, nearest its limit": Rule("state", is_greedy=True),
}


def nearest_its_limit(library: GaitLibrary) -> Chooser:
    def choose(last: int, gait_state: Array, allowed: Array, rng: np.random.Generator) -> int:
        return int(max(allowed, key=lambda primitive: library.state_mask.constraint_use(last, gait_state, primitive)))

    return choose


def walk_under(library: GaitLibrary, name: str, strides: int, seed: int, progress: Progress = silent) -> Trial:
    rule = RULES[name]
    choose = nearest_its_limit(library) if rule.is_greedy else at_random
    return trial_walk(
        library, strides, seed, None, lambda _, *done: progress(name, *done), dwell=rule.dwell, choose=choose
    )


class Agreement(NamedTuple):
    """Counts of PyBullet's strides, by whether the robot fell and whether the reduced models say that it would."""

    both_fall: int
    only_models_fall: int
    only_pybullet_falls: int
    neither_falls: int


def agreement(library: GaitLibrary, trial: Trial) -> Agreement:
    """Count how often PyBullet and the reduced models agree on a fall.

    A robot that tips may go down only in its next stride, so the two strides count as one fall.
    """
    entries = [
        entry_at(library.state_mask.table, last, start, primitive)
        for last, start, primitive in zip(trial.lasts, trial.starts, trial.primitives)
    ]
    counts = np.zeros((2, 2), int)
    index = 0
    while index < len(entries):
        topples = entries[index] == FALLS
        goes_down_next = topples and not trial.fell[index] and trial.fell[index + 1 : index + 2].any()
        counts[int(not topples), int(not (trial.fell[index] or goes_down_next))] += 1
        index += 2 if goes_down_next else 1
    return Agreement(*counts.ravel().tolist())
