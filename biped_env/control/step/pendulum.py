"""The angular-momentum linear inverted pendulum, ALIP (Gong and Grizzle, arXiv 2008.10763).

The centre of mass is at the height H, and at the offset p from the stance foot. Its angular momentum L about that
foot is written as a velocity, u = L / (m H). With the centre of pressure at c,

    ṗ = u,    u̇ = ω² (p − c),    ω² = g / H.

A foot that lands leaves u as it was. Points and velocities in the plane are complex numbers: forward + i · left.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

from biped_env.robot.chain import GRAVITY
from biped_env.robot.posture import LEFT, RIGHT
from biped_env.support.compiled import Array

STATE_SIZE = 4  # the gait state is p and u as the left foot lands, in the robot's frame


class PendulumState(NamedTuple):
    """The centre of mass as seen from the stance foot. Points in the plane are complex numbers."""

    offset: complex  # p, m
    velocity: complex  # u, m/s

    def turned(self, rotation: complex) -> "PendulumState":
        return PendulumState(self.offset * rotation, self.velocity * rotation)

    def as_gait_state(self) -> tuple[float, float, float, float]:
        return self.offset.real, self.offset.imag, self.velocity.real, self.velocity.imag

    @staticmethod
    def of(gait_state: Sequence[float] | Array) -> "PendulumState":
        return PendulumState(complex(gait_state[0], gait_state[1]), complex(gait_state[2], gait_state[3]))


class Command(NamedTuple):
    """The velocity that a primitive asks for, which is held for one stride."""

    forward: float  # m/s
    left: float  # m/s
    turn: float  # rad/s

    @property
    def label(self) -> str:
        words = [
            f"{self.forward:.2f} m/s" * bool(self.forward),
            f"{'left' if self.left > 0 else 'right'} {abs(self.left):.2f} m/s" * bool(self.left),
            f"{math.degrees(self.turn):+.0f}°/s" * bool(self.turn),
        ]
        return " ".join(filter(None, words)) or "in place"


IN_PLACE = Command(0.0, 0.0, 0.0)


class Pendulum(NamedTuple):
    """The linear inverted pendulum that stands for a humanoid, with the size and the time of its steps."""

    height: float  # H, m
    step_time: float  # T, s
    step_width: float  # m between the feet, when stepping in place

    @property
    def frequency(self) -> float:
        """The pendulum's natural frequency ω, in rad/s."""
        return math.sqrt(GRAVITY / self.height)

    def after(self, state: PendulumState, seconds: float, pressure: complex = 0j) -> PendulumState:
        """Return the pendulum's state so many seconds later, under a steady centre of pressure.

        The solution is in closed form.
        """
        frequency = self.frequency
        cosh, sinh = math.cosh(frequency * seconds), math.sinh(frequency * seconds)
        lean = state.offset - pressure
        return PendulumState(
            offset=pressure + cosh * lean + sinh / frequency * state.velocity,
            velocity=cosh * state.velocity + frequency * sinh * lean,
        )

    def steady_velocity(self, command: Command, leg: int) -> complex:
        """Return the velocity u in m/s at the end of a step on this leg, in steady walking.

        It follows Xiong and Ames, arXiv 2101.09588.

        It is the sum of two orbits: one that repeats at every step and travels, and one that sways from foot to foot.
        """
        half = self.frequency * self.step_time / 2
        width = self.step_width + abs(command.left) * self.step_time  # so that a sidestep brings the feet no closer
        travel = complex(command.forward, command.left) * half / math.tanh(half)
        sway = inwards(leg) * self.frequency * width / 2 * math.tanh(half)
        return travel + 1j * sway

    def aim_after(self, command: Command, leg: int) -> complex:
        """Return the velocity u with which the step after one on this leg should end.

        It is in the axes of the start of the first of those steps.
        """
        return self.steady_velocity(command, other(leg)) * cmath.exp(2j * command.turn * self.step_time)

    def offset_for(self, velocity: complex, aim: complex) -> complex:
        """Return the offset p from the foot at which a step must start, to end with the velocity `aim`.

        This is the deadbeat law, for a step that starts with this `velocity`.
        """
        angle = self.frequency * self.step_time
        return (aim - math.cosh(angle) * velocity) / (self.frequency * math.sinh(angle))


def other(leg: int) -> int:
    return RIGHT if leg == LEFT else LEFT


def inwards(leg: int) -> float:
    """Return the sign of y on the side of the other leg, as seen from this one."""
    return -1.0 if leg == LEFT else 1.0
