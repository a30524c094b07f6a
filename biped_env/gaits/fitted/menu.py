"""The commands that are a `fitted` library's primitives."""

from collections.abc import Sequence

import numpy as np

from biped_env.support.compiled import Array

_SLOW, _USUAL = 0.4, 0.75
# Rows (forward, left, turn), as shares of the range. Each also stands for its mirror image.
_SHARES = (
    *((0, 0, 0), (0, 0, 0.9), (-0.5, 0, 0), (0, 0.7, 0)),
    *((_SLOW, 0, 0), (_SLOW, 0, 0.3), (_SLOW, 0, 0.9), (_SLOW, 0.6, 0)),
    *((_USUAL, 0, 0), (_USUAL, 0, 0.2), (_USUAL, 0, 0.7), (_USUAL, 0.5, 0)),
    *((1, 0, 0), (1, 0, 0.3)),
)


def menu_within(command_range: Array, dead_bands: Sequence[tuple[float, float]] = ((0, 0),) * 3) -> list[list[float]]:
    """Return the commands (primitives, 3) for a range (2, 3). The first is to stand.

    A command along one axis that lies in that axis's dead band gives way to the end of the range.
    """
    shares = np.array([(forward, side * left, side * turn) for forward, left, turn in _SHARES for side in (1, -1)])
    ends, (dead_low, dead_high) = np.where(shares < 0, *command_range), np.transpose(dead_bands)
    commands = np.abs(shares) * ends
    is_alone = (shares != 0) & (np.count_nonzero(shares, axis=1, keepdims=True) == 1)
    commands = np.where(is_alone & (dead_low <= commands) & (commands <= dead_high), ends, commands)
    rounded = np.trunc(np.round(100 * commands, 6)) / 100 + 0.0  # towards zero, so that they stay in the range
    return [list(command) for command in dict.fromkeys(map(tuple, rounded.tolist()))]
