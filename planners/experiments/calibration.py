"""Giving a library its state mask, which allows for the errors that PyBullet shows with that very library."""

import numpy as np

from biped_env.control.stride import end_state
from biped_env.gaits.paper.library import PaperLibrary
from biped_env.gaits.paper.viability import survey, with_state_mask
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError
from biped_env.support.progress import Progress, silent
from planners.experiments.soak import trial_walk

STRIDES = 60  # for each primitive
_FEWEST = 10  # strides of a primitive: with fewer, it takes the errors of them all
_SPARE = 0.5  # of the errors' measured range, added on each side


class _LeastTriedChooser:
    """A random chooser that favours the primitives tried least, since the slowest are seldom allowed."""

    def __init__(self, library: PaperLibrary) -> None:
        self._tries = np.zeros(len(library))

    def __call__(self, last: int, gait_state: Array, allowed: Array, rng: np.random.Generator) -> int:
        odds = 1 / (1 + self._tries[allowed] - self._tries[allowed].min())
        chosen = int(rng.choice(allowed, p=odds / odds.sum()))
        self._tries[chosen] += 1
        return chosen


def calibrated(library: PaperLibrary, seed: int = 0, progress: Progress = silent) -> PaperLibrary:
    """Return the library with a state mask that allows for PyBullet's errors.

    A first mask, which allows for no error, keeps the robot up while its errors are measured.
    """
    surveyed = survey(library, progress)
    low, high = np.zeros((2, len(library), 2))
    first = with_state_mask(library, surveyed, low, high)
    strides = STRIDES * len(library)
    trial = trial_walk(
        first,
        strides,
        seed,
        None,
        lambda _, *done: progress("Measuring PyBullet's errors", *done),
        choose=_LeastTriedChooser(library),
    )
    if trial.fell.mean() > 0.05:
        raise InputError(f"the robot fell {trial.fell.sum()} times in {strides} strides; try gentler turns or speeds")
    is_measured = np.isfinite(trial.errors).all(axis=1)
    for primitive in range(len(library)):
        own = is_measured & (trial.primitives == primitive)
        errors = end_state(trial.errors[own if own.sum() >= _FEWEST else is_measured], library.state_size)
        spare = _SPARE * np.ptp(errors, axis=0)
        # The box also holds no error at all, so that it covers the reduced models.
        low[primitive] = np.minimum(errors.min(axis=0) - spare, 0)
        high[primitive] = np.maximum(errors.max(axis=0) + spare, 0)
    return with_state_mask(library, surveyed, low.round(4), high.round(4))
