"""How the simulated world differs from the model that the controller believes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from biped_env.support.errors import InputError, require_between, require_choice

Setting = float | Sequence[float]  # a value, or the range (low, high) from which each episode draws one
PUSH_DURATION = 0.1  # s
_LIMITS = {"friction": (0, 10), "payload": (-1e3, 1e3), "push": (0, 1e3)}


@dataclass(frozen=True)
class Conditions:
    """The ground, the payload and the shoves of one episode."""

    friction: float = 1.0  # between the feet and the ground
    payload: float = 0.0  # kg added to the torso, whose inertia scales with it
    push: float = 0.0  # N s: one level shove on the torso in each stride, at a random time and bearing

    def __post_init__(self) -> None:
        for name, limits in _LIMITS.items():
            require_between(name, getattr(self, name), *limits)


class Shove(NamedTuple):
    """A brief level push on the robot's torso."""

    time: float  # s from the start of the stride
    impulse: float  # N s
    bearing: float  # rad

    @property
    def direction(self) -> tuple[float, float]:
        """The x and y of the level unit vector along which the torso is pushed."""
        return math.cos(self.bearing), math.sin(self.bearing)

    @property
    def force(self) -> list[float]:
        size, (x, y) = self.impulse / PUSH_DURATION, self.direction
        return [size * x, size * y, 0.0]


def draw_shove(impulse: float, window: float, rng: np.random.Generator) -> Shove:
    """Draw a random shove of this impulse in N s, which starts within `window` seconds of the start of the stride."""
    bearing = rng.uniform(0, 2 * math.pi)
    return Shove(time=rng.uniform(0, window), impulse=impulse, bearing=bearing)


def range_of(name: str, setting: Setting) -> tuple[float, float]:
    ends = tuple(setting) if isinstance(setting, Sequence | np.ndarray) and np.iterable(setting) else (setting, setting)
    if len(ends) != 2 or isinstance(setting, str):
        raise InputError(f"{name} must be a number or a range (low, high), not {setting!r}")
    for end in ends:
        require_between(name, end, *_LIMITS[name])
    if ends[0] > ends[1]:
        raise InputError(f"{name} must be a range (low, high), not {setting!r}")
    return float(ends[0]), float(ends[1])


@dataclass(frozen=True)
class PhysicsOptions:
    """The environment's arguments that concern a backend. docs/environment.md describes each."""

    noise: float = 0.0
    friction: Setting = Conditions.friction
    payload: Setting = Conditions.payload
    push: float = Conditions.push
    balance: bool = False
    solid: bool = False

    def in_use(self) -> list[str]:
        """Check each option's value, and return the names of those that are not at their defaults."""
        for name in ("balance", "solid"):
            require_choice(name, getattr(self, name), [True, False])
        require_between("noise", self.noise, 0, 100)
        require_between("push", self.push, *_LIMITS["push"])
        ends = {name: range_of(name, getattr(self, name)) for name in ("friction", "payload")}
        return [
            field.name
            for field in fields(self)
            if any(value != field.default for value in ends.get(field.name, [getattr(self, field.name)]))
        ]

    def draw_conditions(self, seed: int) -> Conditions:
        """Return one episode's conditions, with a value drawn from each setting that is a range."""
        rng = np.random.default_rng([seed, 0, 1])  # apart from the shoves' streams, which are [seed, stride]
        return Conditions(
            friction=rng.uniform(*range_of("friction", self.friction)),
            payload=rng.uniform(*range_of("payload", self.payload)),
            push=self.push,
        )
