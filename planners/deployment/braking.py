"""How a robot answers commands and comes to a stop, as its gait library knows it."""

from typing import NamedTuple

import numpy as np

from biped_env.control.stride import DURATION, END_X, END_Y, end_state
from biped_env.gaits.commands import switch_counts
from biped_env.gaits.fitted.library import FittedLibrary
from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.mask_table import ALLOWED, cell_of
from biped_env.support.compiled import Array

_STRIDES_TO_STOP = 6  # that are modelled after a command to stand
_CRAWL = 0.12  # of the top command: less is not worth sending


class Braking(NamedTuple):
    """What the guard needs to know of a robot. Arrays are (3,): forward, leftward and the turn."""

    radius: float  # m
    gains: Array  # what each command delivers, as a share of itself
    tops: Array  # the largest command in either direction
    coasting: float  # s: the stopping distance over the top speed
    least_speed: float  # m/s: the slowest command on which it still walks
    drift: float  # m/s at which it wanders while it is told to stand


def braking_of(library: GaitLibrary) -> Braking:
    """Work out a library's `Braking`. A fitted one has a measured stopping distance, and any other's is modelled."""
    commands, velocities = library.commands, library.steady_velocities
    squares = np.square(commands).sum(axis=0)
    gains = np.divide((commands * velocities).sum(axis=0), squares, out=np.ones(3), where=squares > 0)
    tops = np.abs(library.command_range).max(axis=0)
    distance, least_speed = None, _CRAWL * tops[0]
    if isinstance(library, FittedLibrary):
        distance = library.report.stopping_distance
        least_speed += library.report.responses[0].dead_band[1]
    distance = _modelled_stopping_distance(library) if distance is None else distance
    drift = float(np.hypot(*velocities[0, :2])) if library.primitives.can_stop else 0.0
    return Braking(library.radius, gains, tops, distance / velocities[:, 0].max(), least_speed, drift)


def _modelled_stopping_distance(library: GaitLibrary) -> float:
    """Return the metres that the robot goes from its top speed, if it slows as fast as its mask allows.

    It first ends the stride that is under way. The paper's robot cannot stop at all, and is given that stride alone.
    """
    primitive = int(library.steady_velocities[:, 0].argmax())
    gait_state, stride = library.primitives.fixed_points[primitive], library.steady_strides[primitive]
    distance, table = float(stride[END_X]), library.state_mask.table
    switches = switch_counts(library, library.state_mask.exists)[:, 0]  # from each primitive to standing
    for _ in range(_STRIDES_TO_STOP * library.primitives.can_stop):
        is_allowed = table.entries[cell_of(table, primitive, gait_state)] >= ALLOWED if table.size else True
        slower = int(np.where(is_allowed, switches, np.inf).argmin())
        stride = library.fast_model.stride(primitive, gait_state, slower)
        if not stride[DURATION] > 0:  # beyond the model's range
            break
        primitive, gait_state = slower, end_state(stride, library.state_size)
        distance += float(np.hypot(stride[END_X], stride[END_Y]))
    return distance
