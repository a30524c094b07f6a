"""Balance: where the centre of pressure is, where the swing foot lands, and when.

The pendulum says all three. Points are complex numbers, in the world's axes and from the stance foot.
"""

import math
from typing import NamedTuple

from biped_env.control.step.pendulum import Pendulum, PendulumState

_ANKLE_REACH = 0.8  # of the way to the sole's edge
_LEAST_LEVERAGE = 0.4  # late in a step the ankle can do little, and should not try too hard
_COMFORT = 0.8  # of the reach: for a foothold beyond this, the step's timing changes
_SLOWEST, _FASTEST = 0.7, 1.4  # of the phase, over its usual rate


def centre_of_pressure(
    pendulum: Pendulum, state: PendulumState, seconds: float, aim: complex, facing: complex, half_sole: complex
) -> complex:
    """Return the centre of pressure that ends the step nearest to the velocity `aim`.

    It is in the sole's axes, and is held for the rest of the step.
    """
    excess = pendulum.after(state, seconds).velocity - aim
    leverage = pendulum.frequency * max(math.sinh(pendulum.frequency * seconds), _LEAST_LEVERAGE)
    wanted, most = excess / leverage / facing, _ANKLE_REACH * half_sole
    return complex(_clip(wanted.real, -most.real, most.real), _clip(wanted.imag, -most.imag, most.imag))


class Foothold(NamedTuple):
    place: complex
    miss: float  # m by which the place that is wanted lies beyond comfort


class FootPlacement(NamedTuple):
    """What one step's foothold must meet."""

    pendulum: Pendulum
    aim: complex  # for u at the end of the next step
    inwards: complex  # a unit vector towards the swing leg's side
    nearest: float  # m to that side, so that the feet neither meet nor cross
    reach: float  # m from under the centre of mass

    def foothold(self, state: PendulumState, pressure: complex, seconds: float) -> Foothold:
        """Return where the swing foot should land, if it touches down in this many seconds."""
        end = self.pendulum.after(state, seconds, pressure)
        wanted = -self.pendulum.offset_for(end.velocity, self.aim)  # from the centre of mass
        crowding = max(self.nearest - ((end.offset + wanted) / self.inwards).real, 0.0)
        allowed = wanted + crowding * self.inwards
        allowed *= self.reach / max(abs(allowed), self.reach)
        return Foothold(end.offset + allowed, miss=crowding + max(abs(wanted) - _COMFORT * self.reach, 0.0))

    def better_pace(self, state: PendulumState, pressure: complex, seconds: float, pace: float, change: float) -> float:
        """Return the phase's rate, made a little higher or lower if that eases the foothold.

        At the usual rate, `seconds` remain.
        """
        paces = (pace, min(pace + change, _FASTEST), max(pace - change, _SLOWEST))
        return min(paces, key=lambda each: self.foothold(state, pressure, seconds / each).miss)


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
