"""A sequence of commands that is worth recording on a robot, and that keeps it within a small room.

It is made of outings. Each is a few random commands and their opposites in the opposite order, and then the same to
the other side. A robot that answers a command and its opposite alike then comes back, however badly it follows them.
After each outing it turns on the spot, so that the errors of the next one point another way.
"""

import math

import numpy as np

from biped_env.control.stride import write_arc
from biped_env.fitting.commands import jumping_commands
from biped_env.gaits.fitted.strides import STRIDE_SIZE, points_along
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError

TAKE, PAUSE = 60.0, 10.0  # s of walking, and then of standing, in which the robot can be brought back to the middle
_OUTING = (1.0, 4.0)  # s: the shortest and the longest way out
_TURN = 2.4  # rad: the golden angle, whose multiples spread evenly
_SLOWEST_RETURN = 4  # times as long as the way out, for a range that is narrower backwards
_SPARE = 0.6  # of the way to the wall may be used by the commands. The rest is for the robot's errors.


def commands_for_recording(command_range: Array, reach: float, minutes: int, period: float, seed: int) -> Array:
    """Return commands (strides, 3), each to be held for `period` seconds.

    `reach` is how many metres the robot's centre may go from where it starts. The pauses come on top of the `minutes`.
    """
    low, high = command_range
    if np.any(np.minimum(-low, high) * _SLOWEST_RETURN < np.maximum(-low, high) - 1e-9):
        raise InputError(
            f"to come back, each part of --range must go at least 1/{_SLOWEST_RETURN} as far one way as the other"
        )
    rng, takes = np.random.default_rng(seed), []
    for _ in range(minutes):
        take: list[Array] = []
        while sum(map(len, take)) * period < TAKE:
            take.append(_outing(command_range, _SPARE * reach, period, rng))
        takes += [*take, np.zeros((round(PAUSE / period), 3))]
    return np.concatenate(takes).round(4) + 0.0


def _outing(command_range: Array, reach: float, period: float, rng: np.random.Generator) -> Array:
    """Return the commands of one outing. Its way out ends before the commands would lead further than `reach`."""
    while True:
        out = jumping_commands(command_range, max(round(rng.uniform(*_OUTING) / period), 1), rng)
        for length in range(len(out), 0, -1):
            back = _undoing(out[:length], command_range)
            outing = np.concatenate([out[:length], back, back[::-1], out[:length][::-1]])
            if outing.any() and _furthest(outing, period) <= reach:
                spin = rng.uniform(0.5, 1) * command_range[1, 2]
                strides = min(round(_TURN / spin / period), round(_OUTING[1] / period)) if spin else 0
                return np.concatenate([outing, np.zeros((rng.integers(2), 3)), np.tile([0, 0, spin], (strides, 1))])


def _undoing(commands: Array, command_range: Array) -> Array:
    """Return the commands that lead back along the same way. Where the range is narrower, they take longer."""
    back = []
    for command in -commands[::-1]:
        limits = np.where(command < 0, *command_range)
        slower = math.ceil(np.max(np.divide(command, limits, out=np.ones(3), where=command != 0)) - 1e-9)
        back += [command / slower] * slower
    return np.array(back)


def _furthest(commands: Array, period: float) -> float:
    """Return how many metres from its start a robot would get, if it did just as it was told."""
    arcs = np.zeros((len(commands), STRIDE_SIZE))
    for command, arc in zip(commands.tolist(), arcs):
        write_arc(tuple(command), period, arc)
    return float(np.abs(points_along(arcs)).max())
