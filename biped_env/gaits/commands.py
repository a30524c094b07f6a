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


class CommandFollower:
    """A chooser of primitives for wanted velocities under a state mask, where the nearest allowed one can be a trap.

    Such a mask may forbid the switch to the wanted primitive from the very one that is nearest to it. Running the
    nearest allowed one would then go on for ever, so the robot goes round by the fewest switches instead.
    """

    def __init__(self, library: GaitLibrary, reads_gait_state: bool = True) -> None:
        """Work out which switches lead to each primitive.

        Without `reads_gait_state` the mask is a dwell rule, which in time allows every switch.
        """
        self._commands = library.commands
        self._switch_counts = switch_counts(library, reads_gait_state)
        self._switches = _steady_switches(library, reads_gait_state)

    def primitive_for(self, wanted: Array, allowed: Array) -> int:
        """Return the primitive to run, for a velocity (3,) in m/s and rad/s and the mask (primitives,) as it is now."""
        return int(self.primitives_for(wanted[None], allowed[None])[0])

    def primitives_for(self, wanted: Array, allowed: Array) -> Array:
        """Return a primitive for each of many robots. `wanted` is (robots, 3), and `allowed` (robots, primitives)."""
        distances = _distances(self._commands, wanted)
        choices, targets = np.where(allowed, distances, np.inf).argmin(axis=1), distances.argmin(axis=1)
        if len(masked := np.flatnonzero(choices != targets)):
            trapped = masked[~self._leads_to(targets[masked], choices[masked], distances[masked])]
            counts = np.where(allowed[trapped], self._switch_counts.T[targets[trapped]], np.inf)
            is_on_the_way = allowed[trapped] & (counts == counts.min(axis=1, keepdims=True))
            choices[trapped] = np.where(is_on_the_way, distances[trapped], np.inf).argmin(axis=1)
        return choices

    def _leads_to(self, targets: Array, choices: Array, distances: Array) -> Array:
        """Tell for each robot whether running the nearest allowed primitive, from its choice on, reaches its target."""
        for _ in range(len(self._commands)):
            choices, before = np.where(self._switches[choices], distances, np.inf).argmin(axis=1), choices
            if np.all((choices == targets) | (choices == before)):
                break
        return choices == targets


def _distances(commands: Array, wanted: Array) -> Array:
    """Return the squared distance from each wanted velocity, clipped to the commands' range, to each command."""
    within = np.clip(wanted, commands.min(axis=0), commands.max(axis=0))
    return np.square(within[..., None, :] - commands).sum(axis=-1)
