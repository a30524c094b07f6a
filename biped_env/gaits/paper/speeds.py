"""Design of gaits from slow to fast, each with turns.

A gait far from the straight one needs a fixed point of its own, and is reached by continuation: in small steps of
pace, and then of turn.
"""

import math
import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from biped_env.gaits.paper.objective import STEERING_SHAPE, Base, Target, shortfall
from biped_env.gaits.paper.solver import Solver
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError

_PACE_STEP = 0.06
_TURN_STEP = 5  # degrees
_ON_THE_WAY = 0.15  # of a full solve, for each step of a continuation
_PACE_TOLERANCE = 0.03
_BACKING_OFF, _MOST_BACKING_OFF = 0.03, 0.2  # of a speed that is out of reach


def expected_solves(turns: Sequence[float], speeds: Sequence[float]) -> float:
    sweep = (max(turns) - min(turns)) / _TURN_STEP * _ON_THE_WAY
    return 4 + len(speeds) * (len(turns) / 2 + sweep + 1)


class SpeedDesign:
    """The design of primitives at several speeds.

    A primitive's parameters are its steering β, and then its fixed point.
    """

    def __init__(self, solver: Solver, base: Base, speeds: Sequence[float]) -> None:
        self._solver = solver
        self._objective = solver.objective
        self.base = base
        self._speeds = sorted(speeds)
        self._offsets = {pace: np.zeros(2) for pace in speeds}  # of each speed's fixed point from the straight gait's

    def design(self, turns: Sequence[float]) -> dict[Target, Array]:
        """Return the steering β for each speed and turn.

        Where the sharpest turn is out of reach, all that way shrink in proportion.
        """
        primitives = {}
        for pace, straight in [self._within_reach(*gait) for gait in self._straight_gaits().items()]:
            primitives[Target(0.0, pace)] = straight
            for way in ([turn for turn in turns if turn > 0], [turn for turn in turns if turn < 0]):
                primitives |= self._turns(pace, straight, way) if way else {}
        return {target: parameters[:-2] for target, parameters in primitives.items()}

    def _within_reach(self, asked: float, parameters: Array) -> tuple[float, Array]:
        """Return the straight gait of this speed or, if that breaks a limit, of the nearest one that does not."""
        pace = asked
        while cause := self.fault(Target(0.0, pace), parameters):
            pace = round(pace + math.copysign(_BACKING_OFF, 1 - asked), 2)
            is_taken = any(abs(other - pace) < 2 * _BACKING_OFF for other in self._speeds if other != asked)
            if asked == 1 or is_taken or abs(pace - asked) > _MOST_BACKING_OFF:
                raise InputError(f"a speed of {asked:g} is out of reach for this robot: {cause}")
            parameters = self._improve(parameters, Target(0.0, pace), 0.5)
        if pace != asked:
            warnings.warn(f"a speed of {asked:g} is out of reach for this robot, so it gets {pace:g}", stacklevel=2)
            self._speeds[self._speeds.index(asked)] = pace
        self._offsets[pace] = parameters[-2:] - self.base.fixed_point
        return pace, parameters

    def _straight_gaits(self) -> dict[float, Array]:
        gaits = {1.0: np.r_[np.zeros(STEERING_SHAPE).ravel(), self.base.fixed_point]}
        for pace in sorted(set(self._speeds) - {1}, key=lambda pace: abs(pace - 1)):
            nearest = min(gaits, key=lambda done: abs(done - pace))
            parameters = gaits[nearest]
            for between in np.linspace(nearest, pace, 1 + math.ceil(abs(pace - nearest) / _PACE_STEP))[1:]:
                parameters = self._improve(parameters, Target(0.0, between), 1 if between == pace else _ON_THE_WAY)
            gaits[pace] = parameters
            self._offsets[pace] = parameters[-2:] - self.base.fixed_point
        return gaits

    def _sweep(self, pace: float, parameters: Array, degrees: float) -> Iterator[tuple[float, Array]]:
        """Design ever sharper turns at one speed, up to so many degrees, and yield each with its parameters."""
        for turn in np.linspace(0, degrees, 1 + math.ceil(abs(degrees) / _TURN_STEP))[1:]:
            parameters = self._improve(parameters, Target(math.radians(turn), pace), _ON_THE_WAY)
            yield float(turn), parameters

    def _turns(self, pace: float, straight: Array, way: list[float]) -> dict[Target, Array]:
        sharpest = max(way, key=abs)
        swept = dict(self._sweep(pace, straight, sharpest))
        cause = ""
        for reach in reversed(swept):
            turns = {}
            for turn in sorted(way, key=abs, reverse=True):
                degrees = turn if reach == sharpest else round(turn * reach / sharpest)
                target = Target(math.radians(degrees), pace)
                turns[target] = self._improve(swept[min(swept, key=lambda done: abs(done - degrees))], target, 0.5)
                if cause := self.fault(target, turns[target]):
                    break
            if not cause and len(turns) == len(way) and all(target.turn for target in turns):
                return turns
        side = "left" if sharpest > 0 else "right"
        raise InputError(f"turning {side} at a speed of {pace:g} is out of reach for this robot: {cause}")

    def fault(self, target: Target, parameters: Array) -> str:
        """Say why a primitive will not do. The text is empty if it will."""
        walk = self._objective.walk_from(self.base, parameters[:-2], parameters[-2:])
        pace = abs(self._objective.speed_up(self.base, walk, target))
        missed = "" if abs(pace - target.pace) < _PACE_TOLERANCE else f"the best gait found has a speed of {pace:.2f}"
        return shortfall(walk, self._objective.limits, target) or missed

    def _improve(self, parameters: Array, target: Target, share: float) -> Array:
        if not np.isfinite(self._residuals(parameters, target)).all():
            raise InputError(f"a speed of {target.pace:.2f} is out of reach for this robot: it stalls")
        return self._solver.solve(lambda point: self._residuals(point, target), parameters, share=share)

    def _residuals(self, parameters: Array, target: Target) -> Array:
        # Slowing down is what breaks the limits, so each gait is made to take over from the next faster one.
        faster = [pace for pace in self._speeds if pace > target.pace][:1]
        arrivals = np.array([self._offsets[pace] for pace in faster]).reshape(-1, 2)
        return self._objective.free_primitive(self.base, parameters, target, arrivals)
