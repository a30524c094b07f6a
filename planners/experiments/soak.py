"""Long walks in PyBullet, measured against the zero dynamics."""

from collections.abc import Callable
from contextlib import closing
from typing import NamedTuple

import numpy as np

from biped_env.backends.bullet.conditions import Conditions
from biped_env.backends.bullet.walker import BulletWalker
from biped_env.backends.strides import WALKED
from biped_env.control.stride import DURATION, END_X, END_Y, STRIDE_SIZE, TURN
from biped_env.control.zero_dynamics import exact_strides
from biped_env.episode.mask import mask_for, primitive_for, switch_to, write_mask
from biped_env.episode.state import Walker
from biped_env.gaits.dwell import Dwell
from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.records import Soak
from biped_env.gaits.viability import is_viable
from biped_env.support.compiled import Array
from biped_env.support.errors import require_count
from biped_env.support.progress import Progress, silent

Chooser = Callable[[Array, Array, np.random.Generator], int]  # from the gait state and the allowed primitives


class Trial(NamedTuple):
    """A row of each for every stride."""

    starts: Array  # gait states
    ends: Array
    primitives: Array
    allowed: Array  # the share of the primitives that were
    fell: Array
    errors: Array  # the stride less the model's; NaN for a fall


def at_random(gait_state: Array, allowed: Array, rng: np.random.Generator) -> int:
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
    """Switch as often as the mask allows. After a fall the robot starts again."""
    require_count("strides", strides)
    require_count("seed", seed, 0)
    mask = mask_for(library, dwell, allow_uncertified=dwell is not None)
    rng = np.random.default_rng(seed)
    robot, allowed, rows = Walker.zeros(1)[0], np.zeros(len(library), np.int8), []
    upright = False
    with closing(BulletWalker(library, balance)) as walker:
        for done in range(strides):
            if not upright:
                walker.reset(conditions or Conditions())
                robot.yaw_rate, robot.phase_rate = library.fixed_points[library.straight]
                robot.primitive, robot.tokens = library.straight, mask.dwell.capacity
            start = np.array([robot.yaw_rate, robot.phase_rate])
            write_mask(mask, robot, allowed)
            switch_to(mask, robot, primitive_for(mask, robot, choose(start, np.flatnonzero(allowed), rng)))
            stride, result = walker.walk(robot.primitive, rng)
            upright = result == WALKED
            error = stride - exact_strides(library.model, robot.primitive, start[None])[0] + (0 if upright else np.nan)
            robot.yaw_rate, robot.phase_rate = stride[:2]
            rows.append((start, stride[:2], robot.primitive, allowed.mean(), not upright, error))
            progress("Walking in PyBullet", done + 1, strides)
    return Trial(*map(np.array, zip(*rows)))


def soak(
    library: GaitLibrary,
    strides: int,
    seed: int = 0,
    conditions: Conditions | None = None,
    progress: Progress = silent,
    balance: bool = False,
) -> Soak:
    """Random switching under the library's own mask."""
    trial = trial_walk(library, strides, seed, conditions, progress, balance=balance)
    error = np.array([row for row in trial.errors if np.isfinite(row).all()] or [np.zeros(STRIDE_SIZE)])
    rms = np.sqrt(np.mean(error**2, axis=0))
    visited = np.vstack([trial.starts[:1], trial.ends[~trial.fell]])
    if library.viability:
        inside = is_viable(library.viability, visited)
    else:
        assert library.certificate  # or the mask would have been refused
        inside = library.certificate.in_omega(visited)
    return Soak(
        seed=seed,
        strides=strides,
        falls=int(trial.fell.sum()),
        position_rms=np.hypot(rms[END_X], rms[END_Y]),
        position_worst=np.hypot(error[:, END_X], error[:, END_Y]).max(),
        turn_rms=rms[TURN],
        turn_worst=np.abs(error[:, TURN]).max(),
        gait_state_rms=rms[:2].tolist(),
        duration_rms=rms[DURATION],
        gait_state_low=visited.min(axis=0).tolist(),
        gait_state_high=visited.max(axis=0).tolist(),
        outside_omega=int(np.sum(~inside)),
    )
