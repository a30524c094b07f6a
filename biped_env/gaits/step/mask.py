"""The state mask of a `step` library.

The first step of a stride is on a foot that has already landed. So it ends with a u that no action can change: the
coasting velocity. A primitive is allowed if

- the switch to it from the last primitive was feasible in PyBullet, and
- the coasting velocity is within its gate: the range from which such switches start, with some slack.

Boxes of gait states are in the coordinates (p, coasting velocity), in which the errors are nearly independent.
"""

import numpy as np

from biped_env.control.step.pendulum import STATE_SIZE, Pendulum, PendulumState
from biped_env.control.stride import end_state
from biped_env.gaits.mask_table import ALLOWED, MASKED, SAFEST, MaskTable, digits_of, table_of
from biped_env.gaits.step.records import Fit, SwitchMask
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError

COASTING = slice(2, 4)
CELLS = 64  # a side
_SLACK = 0.04  # of ω H, or 0.1 m/s for the G1: a payload, or the model `hzd`, walks about half this far from the fit


class TooDemandingError(InputError):
    """The primitives ask too much of the robot for a mask to be built."""


def box_coordinates(pendulum: Pendulum) -> Array:
    """Return the matrix that takes a gait state, as a row, to (p, coasting velocity)."""
    matrix = np.eye(STATE_SIZE)
    for row in matrix:
        row[COASTING] = pendulum.after(PendulumState.of(row), pendulum.step_time).as_gait_state()[COASTING]
    return matrix


def settled_boxes(
    pendulum: Pendulum, fit: Fit, feasible: Array, error_low: Array, error_high: Array
) -> tuple[Array, Array]:
    """Return a box for each primitive that holds the end of every feasible switch to it.

    The switch may start anywhere in the box of the primitive before.

    By interval arithmetic, which is exact for an affine map. The boxes grow from the fixed points until they hold.
    """
    into = box_coordinates(pendulum)
    centres = np.array(fit.fixed_points) @ into
    ends = end_state(np.array(fit.strides), STATE_SIZE) @ into
    slopes = np.linalg.inv(into) @ end_state(np.array(fit.slopes), STATE_SIZE) @ into
    low = high = centres
    for _ in range(200):
        middles = ends + np.einsum("pi,aij->paj", (low + high) / 2 - centres, slopes)
        spreads = np.einsum("pi,aij->paj", (high - low) / 2, np.abs(slopes))
        least = np.where(feasible[..., None], middles - spreads, np.inf).min(axis=0) + error_low
        most = np.where(feasible[..., None], middles + spreads, -np.inf).max(axis=0) + error_high
        if (low <= least).all() and (most <= high).all():
            return low, high
        low = np.minimum(low, np.floor(1e4 * least - 1e-6) / 1e4)  # outwards, whatever the rounding
        high = np.maximum(high, np.ceil(1e4 * most + 1e-6) / 1e4)
    raise TooDemandingError(
        "the robot's strides do not settle from one switch to the next, so no mask can be built; "
        "check its efforts and its joints' limits"
    )


def gates_of(pendulum: Pendulum, mask: SwitchMask) -> tuple[Array, Array]:
    """Return each primitive's gate (primitives, 2): the least and the greatest coasting velocity that allow it."""
    feasible = digits_of(mask.verdicts)[..., None] == ALLOWED
    low, high = (np.array(corner)[:, None, COASTING] for corner in (mask.settled_low, mask.settled_high))
    slack = _SLACK * pendulum.frequency * pendulum.height
    return np.where(feasible, low, np.inf).min(axis=0) - slack, np.where(feasible, high, -np.inf).max(axis=0) + slack


def mask_table_of(pendulum: Pendulum, mask: SwitchMask, commands: Array) -> MaskTable:
    """Build the table of the state mask from the primitives' gates.

    A cell is within a gate if any part of it is. A cell's safest primitive is the one whose gate is nearest.
    Among equals, it is the slowest.
    """
    low, high = gates_of(pendulum, mask)
    margin = 0.2 * (high.max(axis=0) - low.min(axis=0))
    edges = np.linspace(low.min(axis=0) - margin, high.max(axis=0) + margin, CELLS + 1)[:, None]
    gaps = np.maximum(np.maximum(low - edges[1:], edges[:-1] - high), 0)  # (cells a side, primitives, 2)
    outside = np.hypot(gaps[None, :, :, 0], gaps[:, None, :, 1])  # (rows, columns, primitives)

    switches = digits_of(mask.verdicts)[:, None, None]
    entries = np.where((switches == ALLOWED) & (outside > 0), MASKED, switches)
    haste = np.linalg.norm(commands * (1, 1, 0.1), axis=1)
    danger = np.where(switches == ALLOWED, outside + 1e-6 * haste, np.inf)
    np.put_along_axis(entries, danger.argmin(axis=-1)[..., None], SAFEST, axis=-1)
    return table_of(box_coordinates(pendulum).T[COASTING], edges[0, 0], edges[-1, 0], entries)
