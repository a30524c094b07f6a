"""Long walks in PyBullet, measured against the library's model."""

import warnings
from collections.abc import Callable
from contextlib import closing
from itertools import compress
from typing import NamedTuple

import numpy as np

from biped_env.backends.bullet.walker import make_walker
from biped_env.backends.conditions import Conditions
from biped_env.control.stride import DURATION, END_X, END_Y, STRIDE_SIZE, TURN, end_state, padded_size
from biped_env.episode.mask import mask_for, primitive_for, switch_to, write_mask
from biped_env.episode.state import RobotState
from biped_env.gaits.dwell import Dwell
from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.models import WALKED
from biped_env.gaits.records import SoakResult
from biped_env.support.compiled import Array
from biped_env.support.errors import require_count
from biped_env.support.progress import Progress, silent

Chooser = Callable[
    [int, Array, Array, np.random.Generator], int
]  # from the last primitive, the gait state, the allowed


class Trial(NamedTuple):
    """A long walk in PyBullet, with a row of each array for every stride."""

    lasts: Array  # the primitive before it
    starts: Array  # gait states
    ends: Array
    primitives: Array
    allowed: Array  # the share of the primitives that were
    fell: Array
    over_limits: Array  # (strides, joints): whether each went past a stop, or over its speed limit
    errors: Array  # the stride less the model's; NaN for a fall


def at_random(last: int, gait_state: Array, allowed: Array, rng: np.random.Generator) -> int:
    return int(allowed[rng.integers(len(allowed))])


def trial_walk(
    library: GaitLibrary,
    strides: int,
    seed: int = 0,
    conditions: Conditions | None = None,
    progress: Progress = silent,
    *,
    dwell: Dwell = None,
    balance: bool = False,
    choose: Chooser = at_random,
) -> Trial:
    """Walk so many strides in PyBullet, switching as often as the mask allows. After a fall the robot starts again."""
    require_count("strides", strides)
    require_count("seed", seed, 0)
    mask = mask_for(library, dwell, allow_uncertified=dwell is not None)
    rng = np.random.default_rng(seed)
    robot = RobotState.zeros(1, gait_state=padded_size(library.state_size))[0]
    allowed, rows = np.zeros(len(library), np.int8), []
    gait_state = robot.gait_state[: library.state_size]
    upright = False
    with closing(make_walker(library, balance)) as walker:
        for done in range(strides):
            if not upright:
                walker.reset(conditions or Conditions())
                gait_state[:] = library.primitives.fixed_points[library.primitives.first]
                robot.primitive, robot.tokens = library.primitives.first, mask.dwell.capacity
            last, start = int(robot.primitive), gait_state.copy()
            write_mask(mask, robot, allowed)
            switch_to(mask, robot, primitive_for(mask, robot, choose(last, start, np.flatnonzero(allowed), rng)))
            stride, result = walker.walk(robot.primitive, rng)
            upright = result == WALKED
            error = (
                stride - library.fast_model.reference_stride(last, start, robot.primitive) + (0 if upright else np.nan)
            )
            gait_state[:] = end_state(stride, library.state_size)
            over_limits = [name in (walker.controller.over_limits or ()) for name in library.robot.joints]
            end = gait_state.copy()
            rows.append((last, start, end, robot.primitive, allowed.mean(), not upright, over_limits, error))
            progress("Walking in PyBullet", done + 1, strides)
    return Trial(*map(np.array, zip(*rows)))


def soak(
    library: GaitLibrary,
    strides: int,
    seed: int = 0,
    conditions: Conditions | None = None,
    progress: Progress = silent,
    balance: bool = False,
) -> SoakResult:
    """Switch at random under the library's own mask, and return how far PyBullet's strides were from the model's."""
    trial = trial_walk(library, strides, seed, conditions, progress, balance=balance)
    if (over_limits := trial.over_limits[~trial.fell]).any():
        joints = ", ".join(compress(library.robot.joints, np.ravel(over_limits.any(axis=0))))
        warnings.warn(
            f"in {over_limits.any(axis=1).sum()} of {strides} strides a joint went past a stop or over the URDF's "
            f"speed limit, which the real robot could not do: {joints}",
            stacklevel=2,
        )
    error = np.array([row for row in trial.errors if np.isfinite(row).all()] or [np.zeros(STRIDE_SIZE)])
    rms = np.sqrt(np.mean(error**2, axis=0))
    visited = np.vstack([trial.starts[:1], trial.ends[~trial.fell]])
    inside = [
        library.state_mask.is_in_safe_set(*state)
        for state in zip(trial.primitives[~trial.fell], trial.ends[~trial.fell])
    ]
    return SoakResult(
        seed=seed,
        strides=strides,
        falls=int(trial.fell.sum()),
        position_rms=np.hypot(rms[END_X], rms[END_Y]),
        position_worst=np.hypot(error[:, END_X], error[:, END_Y]).max(),
        turn_rms=rms[TURN],
        turn_worst=np.abs(error[:, TURN]).max(),
        gait_state_rms=end_state(rms, library.state_size).tolist(),
        duration_rms=rms[DURATION],
        gait_state_low=visited.min(axis=0).tolist(),
        gait_state_high=visited.max(axis=0).tolist(),
        outside_omega=inside.count(False),
    )
