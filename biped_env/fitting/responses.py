"""How the controller answers held commands: what it delivers, its dead bands, its lag, and its drift at zero."""

from typing import NamedTuple

import numpy as np

from biped_env.control.stride import steady_velocity
from biped_env.gaits.fitted.records import Response
from biped_env.gaits.fitted.strides import points_along
from biped_env.support.compiled import Array

_SHARES = (0.05, 0.1, 0.15, 0.2, 0.3, 0.45, 0.6, 0.8, 1.0)  # of each end of the range
_BRISK = 0.8  # the share at which the lag is measured
_TRANSIENT, _STEADY = 3.0, 4.0  # s after a new command, and s over which its velocity is then averaged
_DEAD = 0.2  # a command lies in the dead band if it delivers less than this share, and less than `_STILL`
_STILL = 0.05  # m/s or rad/s


class Sweep(NamedTuple):
    """Commands along one axis, each of which is held from standing."""

    axis: int
    sequences: Array  # (commands, strides, 3)


def sweeps_within(command_range: Array, period: float) -> list[Sweep]:
    """Return a sweep for each of the report's `AXES`. Many policies turn only while they walk, so that has its own."""
    sweeps = []
    for axis, forward in ((0, 0.0), (1, 0.0), (2, 0.0), (2, command_range[1, 0] / 2)):
        values = np.unique(np.r_[0, np.outer(command_range[:, axis], _SHARES).ravel()].round(4))
        commands = np.outer(values, np.eye(3)[axis]) + np.array([forward, 0, 0])
        sweeps.append(Sweep(axis, commands[:, None].repeat(round((_TRANSIENT + _STEADY) / period), axis=1)))
    return sweeps


def response_of(rows: Array, sweep: Sweep, period: float) -> Response:
    """Sum up the `WalkRow`s (commands, strides) of a sweep. A command under which it fell is left out."""
    axis, sequences = sweep
    is_kept = ~rows["fell"][:, -1] | (sequences[:, 0, axis] == 0)
    commands = sequences[is_kept, 0, axis]
    velocities = np.array([[steady_velocity(stride)[axis] for stride in walk] for walk in rows["stride"][is_kept]])
    delivered = velocities[:, round(_TRANSIENT / period) :].mean(axis=1)

    is_dead = np.sign(commands) * delivered < np.minimum(_DEAD * np.abs(commands), _STILL)

    brisk = np.argmin(np.abs(commands - _BRISK * commands.max()))
    # The way lost against a robot that is at its steady velocity at once, over that velocity.
    lag = period * np.sum(1 - velocities[brisk] / delivered[brisk]) if delivered[brisk] > _STILL else None
    return Response(
        commands=commands.tolist(),
        delivered=delivered.round(4).tolist(),
        dead_band=(commands[is_dead].min(initial=0), commands[is_dead].max(initial=0)),
        step_command=commands[brisk],
        step_velocities=velocities[brisk].round(4).tolist(),
        lag=lag and round(lag, 3),
    )


def stopping_commands(command_range: Array, period: float) -> Array:
    """Return one sequence (1, strides, 3) that walks at the top speed, and then stands for a long time."""
    commands = np.zeros((1, round((_STEADY + _TRANSIENT + 10) / period), 3))
    commands[0, : round(_STEADY / period), 0] = command_range[1, 0]
    return commands


def stop_of(rows: Array, period: float) -> tuple[float | None, list[float] | None]:
    """Return the stopping distance in metres and the drift (3,), from the `WalkRow`s of `stopping_commands`.

    Both are None if the robot fell.
    """
    if rows["fell"].any():
        return None, None
    standing, transient = rows["stride"][0, round(_STEADY / period) :], round(_TRANSIENT / period)
    drift = np.mean([steady_velocity(stride) for stride in standing[transient:]], axis=0)
    return round(float(points_along(standing[:transient]).real.max()), 3), drift.round(4).tolist()
