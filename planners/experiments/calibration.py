"""Giving a library its state mask, which allows for the errors that PyBullet shows with that very library."""

import numpy as np

from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.viability import survey, with_state_mask
from biped_env.support.errors import InputError
from biped_env.support.progress import Progress, silent
from planners.experiments.soak import trial_walk

STRIDES = 600
_SPARE = 0.25  # of the errors' measured range, added on each side


def calibrated(library: GaitLibrary, strides: int = STRIDES, seed: int = 0, progress: Progress = silent) -> GaitLibrary:
    """A first mask, which allows for no error, keeps the robot up while its errors are measured."""
    surveyed = survey(library, progress)
    first = with_state_mask(library, surveyed, np.zeros(2), np.zeros(2))
    trial = trial_walk(first, strides, seed, progress=lambda _, *done: progress("Measuring PyBullet's errors", *done))
    errors = trial.errors[np.isfinite(trial.errors).all(axis=1), :2]
    if len(errors) < 0.9 * strides:
        raise InputError(f"the robot fell {trial.fell.sum()} times in {strides} strides; try gentler turns or speeds")
    # The box also holds no error at all, so that it covers the reduced models.
    low, high = np.minimum(errors.min(axis=0), 0), np.maximum(errors.max(axis=0), 0)
    spare = _SPARE * (high - low)
    return with_state_mask(library, surveyed, (low - spare).round(4), (high + spare).round(4))
