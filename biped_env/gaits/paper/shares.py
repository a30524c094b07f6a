"""How much of the limits a stride uses, and which gait states the state mask's set holds."""

from dataclasses import replace

import numpy as np

from biped_env.control.paper.zero_dynamics import ReducedModel
from biped_env.gaits.mask_table import digits_of
from biped_env.gaits.paper.limits import Limits, dynamic_usage, sample_strides
from biped_env.gaits.paper.records import Viability
from biped_env.support.compiled import Array

LIMIT_SHARE = 1.5  # of the design's limits: the sole's very edge, and all the motors' torque
_NEAR_STALL = 1.35  # times its steady duration: a stride this slow counts as a stall


def limit_shares(
    model: ReducedModel, limits: Limits, primitive: int, fixed_point: Array, states: Array
) -> tuple[Array, Array]:
    """Return how much of its most used limit the stride from each gait state takes, and the state that it ends in."""
    walk = sample_strides(model.chain, model.gait, model.steering[primitive], np.ascontiguousarray(states))
    limits = replace(limits, efforts=limits.efforts / LIMIT_SHARE)  # a URDF's own leave nothing to spare
    shares = [used.reshape(len(states), -1).max(axis=1) for used in dynamic_usage(walk, limits).values()]
    steady = sample_strides(model.chain, model.gait, model.steering[primitive], fixed_point[None])
    keeps_going = walk.ends[:, 3] < _NEAR_STALL * steady.ends[0, 3]
    return np.where(keeps_going, np.max(shares, axis=0), np.inf), walk.ends[:, :2]


def cells_of(states: Array, low: Array, high: Array, cells: int) -> Array:
    """Return the column and the row (..., 2) of each gait state's cell.

    The outermost cells stand for everything beyond them too.
    """
    return np.clip(np.floor((states - low) / (high - low) * cells), 0, cells - 1).astype(int)


def is_viable(viability: Viability, states: Array) -> Array:
    """Tell whether each of these gait states (n, 2) is in the set."""
    columns, rows = cells_of(states, np.array(viability.low), np.array(viability.high), len(viability.inside)).T
    return digits_of(viability.inside)[rows, columns] == 1
