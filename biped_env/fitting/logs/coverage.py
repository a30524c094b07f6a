"""Which commands a log tried, and whether the robot's motion can be an answer to them at all."""

import numpy as np

from biped_env.control.step.pendulum import Command
from biped_env.control.stride import steady_velocity
from biped_env.fitting.walks import commands_of
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError

LEAST_TRIES = 10  # strides
_NEAR = 0.2  # of the range's width, along each axis: a command so near another is a try of it
_LEAST = 0.05  # m/s or rad/s: a smaller command is next to none
_ON_THE_SPOT = 0.15  # of the top speed
_WAYS = (("backwards", "to the right", "a right turn"), ("forwards", "to the left", "a left turn"))
_PLAUSIBLE_GAINS = (0.1, 3.0)


def range_tried(commands: Array) -> Array:
    """Return the range (2, 3) whose every end these commands (strides, 3) reach at least `LEAST_TRIES` times."""
    ordered = np.sort(commands, axis=0)
    ends = np.array([np.minimum(ordered[LEAST_TRIES - 1], 0), np.maximum(ordered[-LEAST_TRIES], 0)])
    return np.where(np.abs(ends) < _LEAST, 0.0, np.trunc(np.round(100 * ends, 3)) / 100)


def is_tried(menu: Array, commands: Array, command_range: Array) -> Array:
    """Tell for each command of a menu (primitives, 3) whether enough commands (strides, 3) were near it, in its way.

    A turn on the spot is another gait than one while walking, so only a command with next to no speed is a try of it.
    Standing always counts as tried.
    """
    widths = np.ptp(command_range, axis=0)
    reach = np.tile(_NEAR * widths + np.where(widths > 0, np.minimum(_LEAST, _NEAR * widths), _LEAST), (len(menu), 1))
    reach[menu[:, 0] == 0, 0] = _ON_THE_SPOT * np.abs(command_range[:, 0]).max()
    is_same_way = (menu[:, None] * commands > 0) | (menu[:, None] == 0)
    tries = (is_same_way & (np.abs(menu[:, None] - commands) <= reach[:, None])).all(axis=2).sum(axis=1)
    return (tries >= LEAST_TRIES / 2) | ~menu.any(axis=1)


def never_tried(command_range: Array, left_out: Array) -> list[str]:
    """Name the ways that the range does not go at all, and the primitives (n, 3) that were left out within it."""
    ways = [way for names, ends in zip(_WAYS, command_range) for way, end in zip(names, ends) if not end]
    if np.any(~left_out[:, :2].any(axis=1) & (left_out[:, 2] != 0)):
        ways.append("turning on the spot")
    return ways + [Command(*command).label for command in left_out.tolist()]


def require_answers(rows: Array) -> None:
    """Refuse `WalkRow`s in which the motion does not follow the commands, as when a unit or a frame is wrong."""
    commands, velocities = commands_of(rows), np.array([steady_velocity(stride) for stride in rows["stride"]])
    gains = np.linalg.lstsq(commands, velocities, rcond=1e-3)[0]  # from the row's command to the column's velocity
    for axis, name, causes in (
        (0, "goes forward", "x and y are in metres, the yaw is the way that it faces, and the two clocks agree"),
        (2, "turns", "the yaw and command_wz are in radians, and both anticlockwise"),
    ):
        gain = gains[axis, axis]
        is_sideways = axis == 0 and abs(gains[0, 1]) > abs(gain)
        if commands[:, axis].std() > 0.05 and (is_sideways or not _PLAUSIBLE_GAINS[0] < gain < _PLAUSIBLE_GAINS[1]):
            raise InputError(f"in the log the robot {name} at {gain:z.2f} times its command; check that {causes}")
