"""The network's errors on walking that it has not seen, beside those of taking the commands at their word."""

import numpy as np

from biped_env.control.stride import END_X, END_Y, TURN, write_arc
from biped_env.fitting.walks import commands_of, starts_of_runs, states_of
from biped_env.gaits.fitted.model import FittedModel
from biped_env.gaits.fitted.records import HeldOut
from biped_env.gaits.fitted.strides import points_along
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError
from biped_env.support.points import as_pairs

TIMES = (0.5, 2.0, 5.0)  # s ahead
_EXAMPLES = 4


def held_out_errors(model: FittedModel, rows: Array, strides: int) -> HeldOut:
    """Predict from every one of these `WalkRow`s, with no feedback, and compare with what the robot did.

    They stand for so many `strides` of walking. A log's walks overlap, so it has more rows than that.
    """
    period = model.fitted.period
    horizons = [max(round(time / period), 1) for time in TIMES]
    starts = starts_of_runs(rows, horizons[-1])
    if not len(starts):
        raise InputError(f"the robot never walked for {TIMES[-1]:g} s without a fall")
    states, commands = states_of(rows), commands_of(rows)
    arcs = np.zeros_like(rows["stride"])
    for command, arc in zip(commands.tolist(), arcs):
        write_arc(tuple(command), period, arc)

    paths, first_errors = [], []
    for start in starts:
        ahead = slice(start + 1, start + 1 + horizons[-1])
        walked, modelled = rows["stride"][ahead], model.strides(states[start], commands[ahead])
        paths.append([points_along(each) for each in (walked, modelled, arcs[ahead])])
        first_errors.append(modelled[0] - walked[0])
    points: Array = np.array(paths)  # (starts, the three kinds, strides, segments)
    errors = np.array(first_errors)
    ends = points[:, :, np.array(horizons) - 1, -1]
    misses = np.hypot(errors[:, END_X], errors[:, END_Y])
    examples = points[np.linspace(0, len(points) - 1, _EXAMPLES).astype(int), ..., 1::2].reshape(_EXAMPLES, 3, -1)
    return HeldOut(
        strides=strides,
        times=[round(horizon * period, 6) for horizon in horizons],
        model_errors=np.abs(ends[:, 1] - ends[:, 0]).mean(axis=0).round(5).tolist(),
        command_errors=np.abs(ends[:, 2] - ends[:, 0]).mean(axis=0).round(5).tolist(),
        position_rms=_rms(misses),
        position_worst=round(misses.max(), 5),
        turn_rms=_rms(errors[:, TURN]),
        turn_worst=round(np.abs(errors[:, TURN]).max(), 5),
        examples=as_pairs(examples).round(3).tolist(),
    )


def _rms(errors: Array) -> float:
    return round(float(np.sqrt(np.mean(errors**2))), 5)
