"""The swing foot's path through a step."""

import math
from typing import NamedTuple

import numpy as np

from biped_env.control.step.outputs import SwingFoot

LIFT = 0.08  # of the height of the centre of mass


class SwingPath(NamedTuple):
    """The path of the swing foot from lift-off to its foothold. Points in the plane are complex numbers."""

    start: complex
    start_yaw: float
    end_yaw: float
    ground: float  # its height under the stance foot
    lift: float  # m, at the middle

    def at(self, share: float, duration: float, foothold: complex) -> SwingFoot:
        """Return the swing foot's target at this `share` of the step. The foothold may change at any time."""
        gone, pace, push = _per_second(*_glide(share), duration)
        height, climb, thrust = _per_second(*_arch(share), duration)
        move, turn = foothold - self.start, self.end_yaw - self.start_yaw
        place = self.start + gone * move
        return SwingFoot(
            position=np.array([place.real, place.imag, self.ground + self.lift * height]),
            yaw=self.start_yaw + gone * turn,
            velocity=np.array([pace * move.real, pace * move.imag, self.lift * climb, 0, 0, pace * turn]),
            acceleration=np.array([push * move.real, push * move.imag, self.lift * thrust, 0, 0, push * turn]),
        )


def _per_second(value: float, slope: float, bend: float, duration: float) -> tuple[float, float, float]:
    return value, slope / duration, bend / duration**2


def _glide(s: float) -> tuple[float, float, float]:
    """Return a value that goes from 0 to 1 along half a cosine, and its two derivatives.

    A sharper swing would twist the stance foot.
    """
    if s >= 1:
        return 1.0, 0.0, 0.0
    cos, sin = math.cos(math.pi * s), math.sin(math.pi * s)
    return (1 - cos) / 2, math.pi / 2 * sin, math.pi**2 / 2 * cos


def _arch(s: float) -> tuple[float, float, float]:
    """Return a value that goes from 0 up to about 1 and back, and its two derivatives.

    It lands with a slope of −1, and keeps that if late.
    """
    if s >= 1:
        return 1 - s, -1.0, 0.0
    return 15 * s**2 - 29 * s**3 + 14 * s**4, 30 * s - 87 * s**2 + 56 * s**3, 30 - 174 * s + 168 * s**2
