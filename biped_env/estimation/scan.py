"""One sweep of a laser scanner, as its driver reports it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from biped_env.support.compiled import Array
from biped_env.support.errors import InputError, checked_numbers
from biped_env.support.points import as_pairs

NO_RETURN, BLOCKED = np.inf, 0.0  # in `Scan.readings`: nothing came back; or the beam says nothing of the world
_MOST_TURNS = 1.05  # that the beams may span. More than one shows angles in degrees.


@dataclass(frozen=True, eq=False)
class Scan:
    """One sweep of a laser scanner, with the fields of ROS's `LaserScan`, in metres and radians.

    Args:
        ranges: The range along each beam, as (beams,). Infinity, NaN, 0 and any other value outside the limits all mean
            that nothing came back. Minus infinity means that something is too close to measure.
        angle_min: The bearing of the first beam, anticlockwise from the scanner's forward axis.
        angle_increment: The angle from each beam to the next. It is negative for a scanner that hangs upside down.
        range_min: The least range that counts.
        range_max: The range from which a value no longer counts.
        mount: The scanner's x, y and yaw on the robot.
    """

    ranges: Array
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    mount: Sequence[float] = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {"ranges": checked_numbers("a scan's ranges", self.ranges, (-1,))}
        for name in ("angle_min", "angle_increment", "range_min", "range_max"):
            checked[name] = float(checked_numbers(f"a scan's {name}", getattr(self, name), ()))
        checked["mount"] = tuple(checked_numbers("a scan's mount (x, y, yaw)", self.mount, (3,)).tolist())
        checked["ranges"].flags.writeable = False
        vars(self).update(checked)
        if not len(self.ranges):
            raise InputError("a scan needs at least one beam")
        if not np.isfinite([self.angle_min, self.angle_increment, *self.mount]).all() or not self.angle_increment:
            raise InputError("a scan's angles and mount must be finite, and its angle_increment must not be 0")
        if (span := abs(self.angle_increment) * (len(self.ranges) - 1)) > _MOST_TURNS * math.tau:
            raise InputError(f"a scan's beams span {span:.4g} rad, which is over a turn; give its angles in radians")
        if not 0 <= self.range_min < self.range_max:
            raise InputError(f"a scan needs 0 <= range_min < range_max, not {self.range_min:g} and {self.range_max:g}")

    @cached_property
    def readings(self) -> Array:
        """The ranges (beams,), with infinity for every form of no return, and 0 where something is too close."""
        is_return = (self.ranges > 0) & (self.ranges >= self.range_min) & (self.ranges < self.range_max)
        return np.where(is_return, self.ranges, np.where(self.ranges == -np.inf, BLOCKED, NO_RETURN))

    def points(self, pose: Sequence[float] | Array = (0.0, 0.0, 0.0)) -> Array:
        """Return the x and y (returns, 2) of all that the beams hit, if the robot is at this pose (x, y, heading)."""
        is_return = (self.readings > 0) & (self.readings < NO_RETURN)
        origin, first = self.placed_at(pose)
        hits = origin + self.ranges[is_return] * np.exp(1j * (first + self.angle_increment * np.flatnonzero(is_return)))
        return as_pairs(hits)

    def beams_along(self, bearings: Array) -> Array:
        """Return the index of the beam nearest to each of these bearings from the robot, or -1 outside the field."""
        step = abs(self.angle_increment)
        angles = (bearings - self.mount[2] - self.angle_min) * math.copysign(1, self.angle_increment)
        beams = ((angles + 0.5001 * step) % math.tau // step).astype(np.int64)
        return np.where(beams < len(self.ranges), beams, -1)

    def along(self, bearings: Array) -> Array:
        """Return the reading of the beam nearest to each of these bearings from the robot, or else infinity."""
        return np.append(self.readings, NO_RETURN)[self.beams_along(bearings)]

    def placed_at(self, pose: Sequence[float] | Array) -> tuple[complex, float]:
        """Return the scanner's place as a complex number, and its first beam's bearing, for the robot at this pose."""
        x, y, heading = map(float, pose)
        origin = complex(x, y) + complex(*self.mount[:2]) * complex(math.cos(heading), math.sin(heading))
        return origin, heading + self.mount[2] + self.angle_min
