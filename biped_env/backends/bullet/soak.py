"""A long random walk in PyBullet, measured against the zero dynamics."""

import numpy as np

from biped_env.backends.bullet.walker import BulletWalker, Conditions
from biped_env.control.stride import DURATION, END_X, END_Y, STRIDE_SIZE, TURN
from biped_env.control.zero_dynamics import exact_strides
from biped_env.gaits.dwell import choose_rule, may_switch, tokens_after
from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.records import Soak
from biped_env.gaits.theorem import lyapunov_values
from biped_env.support.errors import require_count
from biped_env.support.progress import Progress, silent


def soak(
    library: GaitLibrary, strides: int, seed: int = 0, conditions: Conditions | None = None, progress: Progress = silent
) -> Soak:
    """Switch at random, as often as the certificate allows. After a fall the robot starts again."""
    require_count("strides", strides)
    require_count("seed", seed, 0)
    rule, certificate, rng = choose_rule(library), library.certificate, np.random.default_rng(seed)
    assert certificate is not None  # choose_rule refuses a library without one
    walker = BulletWalker(library, conditions or Conditions())
    start = library.fixed_points[library.straight]
    errors, visited, falls, upright = [], [start], 0, False
    for done in range(strides):
        if not upright:
            state, primitive, tokens = start, library.straight, rule.capacity
            walker.reset()
        chosen = int(rng.integers(len(library))) if may_switch(rule, tokens) else primitive
        primitive, tokens = chosen, tokens_after(rule, tokens, chosen != primitive)
        stride, upright = walker.walk(primitive, rng)
        if upright:
            errors.append(stride - exact_strides(library.model, primitive, state[None])[0])
            state = stride[:2]
            visited.append(state)
        falls += not upright
        progress("Walking in PyBullet", done + 1, strides)
    walker.close()

    error = np.array([row for row in errors if np.isfinite(row).all()] or [np.zeros(STRIDE_SIZE)])
    rms, position = np.sqrt(np.mean(error**2, axis=0)), np.hypot(error[:, END_X], error[:, END_Y])
    values = lyapunov_values(library.fixed_points, np.array(certificate.lyapunov), np.array(visited))
    return Soak(
        seed=seed,
        strides=strides,
        falls=falls,
        position_rms=np.hypot(rms[END_X], rms[END_Y]),
        position_worst=position.max(),
        turn_rms=rms[TURN],
        turn_worst=np.abs(error[:, TURN]).max(),
        gait_state_rms=rms[:2].tolist(),
        duration_rms=rms[DURATION],
        gait_state_low=np.min(visited, axis=0).tolist(),
        gait_state_high=np.max(visited, axis=0).tolist(),
        outside_omega=int(np.sum(values.min(axis=1) > certificate.omega)),
    )
