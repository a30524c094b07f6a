"""The features at which a robot is driven. Each lies across the x axis from the origin on, and rises along it."""

from typing import NamedTuple

import numpy as np

from biped_env.support.compiled import Array
from biped_env.worlds.parts import Patch

KINDS = ("kerb", "stairs", "ramp", "ridge", "ditch")
KERB, STAIRS, RAMP, RIDGE, DITCH = range(len(KINDS))
BOUNDS = (-6.0, -8.0, 10.0, 8.0)
RISES, SLOPES = (0.008, 0.35), (0.03, 0.5)  # the least and the greatest that are tried: in m, and in m a metre
_SHARES = (0.44, 0.22, 0.26, 0.04, 0.04)  # of the courses, by kind
_LENGTHS = ((0.0, 0.0), (0.25, 0.4), (1.5, 3.0), (0.1, 0.45), (0.1, 0.45))  # m, likewise
_BLUR = 0.3  # in the logarithm of a size: over so much, the tries of one size speak for another
_CURIOSITY = 0.02  # the least weight of any size


class Course(NamedTuple):
    """One kerb, flight of stairs, ramp, ridge or ditch, and whether the robot is sent up it or down it."""

    kind: int
    size: float  # the rise of each step in m, or a ramp's slope
    length: float  # m: of a tread or a ramp, or across a ridge or a ditch
    steps: int
    is_up: bool

    @property
    def end(self) -> float:
        """The x in metres at which the feature ends, and the ground is level again."""
        return self.length * (self.steps - 1 if self.kind == STAIRS else 1)

    @property
    def patches(self) -> tuple[Patch, ...]:
        if self.kind == RAMP:
            top = self.size * self.length
            return Patch(polygon=_band(0, self.end), heights=(0, top, top, 0)), _level(self.end, BOUNDS[2], top)
        if self.kind == RIDGE:
            return (_level(0, self.end, self.size),)
        if self.kind == DITCH:
            return _level(BOUNDS[0], 0, self.size), _level(self.end, BOUNDS[2], self.size)
        return tuple(_level(step * self.length, BOUNDS[2], (step + 1) * self.size) for step in range(self.steps))


def _band(first: float, last: float) -> tuple[tuple[float, float], ...]:
    return (first, BOUNDS[1]), (last, BOUNDS[1]), (last, BOUNDS[3]), (first, BOUNDS[3])


def _level(first: float, last: float, height: float) -> Patch:
    return Patch(polygon=_band(first, last), height=height)


def next_courses(count: int, tried: list[Course], failed: Array, rng: np.random.Generator) -> list[Course]:
    """Return courses near the edge of what the robot can do. `failed` is the share of the tries on each earlier one.

    Most lie on the safe side of that edge, since that is where a mask and a route draw their lines.
    """
    courses = []
    for kind, is_up in zip(rng.choice(len(KINDS), count, p=_SHARES).tolist(), (rng.random(count) < 0.5).tolist()):
        least, most = np.log(SLOPES if kind == RAMP else RISES)
        sizes = np.exp(rng.uniform(least, most, 30))
        alike = [index for index, each in enumerate(tried) if (each.kind, each.is_up) == (kind, is_up)]
        says = np.exp(-0.5 * np.square(np.log(sizes[:, None] / [tried[index].size for index in alike]) / _BLUR))
        rates = (says @ failed[alike] + 0.03) / (says.sum(axis=1) + 0.12)
        weights = np.sqrt(rates) * (1 - rates) ** 2 + _CURIOSITY
        size, steps = rng.choice(sizes, p=weights / weights.sum()), rng.integers(2, 6) if kind == STAIRS else 1
        courses.append(Course(kind, round(size, 4), round(rng.uniform(*_LENGTHS[kind]), 3), int(steps), is_up))
    return courses
