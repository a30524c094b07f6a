"""From a wanted velocity to a primitive."""

import numpy as np

from biped_env.support.compiled import Array


def nearest_allowed(commands: Array, wanted: Array, allowed: Array) -> Array:
    """The index of the allowed command nearest to `wanted`, by plain distance: 1 rad/s counts as 1 m/s.

    `wanted` is (3,) and `allowed` is (primitives,), or each has a row for every robot.
    """
    within = np.clip(wanted, commands.min(axis=0), commands.max(axis=0))
    distances = np.square(within[..., None, :] - commands).sum(axis=-1)
    return np.where(allowed, distances, np.inf).argmin(axis=-1)
