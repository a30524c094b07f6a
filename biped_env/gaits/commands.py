"""From a wanted velocity to a primitive."""

import numpy as np
from scipy.sparse.csgraph import shortest_path

from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.mask_table import ALLOWED, cell_of
from biped_env.support.compiled import Array


def nearest_allowed(commands: Array, wanted: Array, allowed: Array) -> Array:
    """Return the index of the allowed command nearest to `wanted`, by plain distance: 1 rad/s counts as 1 m/s.

    `wanted` is (3,) and `allowed` is (primitives,), or each has a row for every robot.
    """
    return np.where(allowed, _distances(commands, wanted), np.inf).argmin(axis=-1)


def switch_counts(library: GaitLibrary, reads_gait_state: bool) -> Array:
    """Return the fewest switches (primitives, primitives) that lead from the row's primitive to the column's."""
    return shortest_path(_steady_switches(library, reads_gait_state), unweighted=True)


def _steady_switches(library: GaitLibrary, reads_gait_state: bool) -> Array:
    """Return which switches (primitives, primitives) the mask allows from steady walking in the row's primitive."""
    if not reads_gait_state:
        return np.ones((len(library), len(library)), bool)
    table = library.state_mask.table
    cells = [cell_of(table, last, state) for last, state in enumerate(library.primitives.fixed_points)]
    return table.entries[cells] >= ALLOWED


def _distances(commands: Array, wanted: Array) -> Array:
    """Return the squared distance from each wanted velocity, clipped to the commands' range, to each command."""
    within = np.clip(wanted, commands.min(axis=0), commands.max(axis=0))
    return np.square(within[..., None, :] - commands).sum(axis=-1)
