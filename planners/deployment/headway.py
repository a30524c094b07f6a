"""Noticing that the robot is told to walk or to turn, and does not."""

import cmath
import math

from biped_env.episode.sensing.errors import PerceptionErrors
from biped_env.support.compiled import Array

_LEAST_WAY, _LEAST_TURN = 0.15, 0.4  # m and rad, beyond three times the pose's noise: less is not moving
_SHORTFALL = 4.0  # times as far as that it must have been sent, without moving, to be stuck
_PATIENCE = 2.5  # s for which it must have been sent so, since it takes a while to set off
_PAUSE = 10.0  # s for which a robot that is stuck stands, before it tries again


class _Shortfall:
    """The way that the robot has been sent since it last moved, along the floor or round its own axis."""

    def __init__(self, least: float, position: complex, time: float) -> None:
        self.least, self.position, self.since = least, position, time
        self.sent, self.seconds = 0j, 0.0

    def add(self, rate: complex, seconds: float) -> None:
        self.sent += rate * seconds
        self.seconds += seconds * bool(rate)

    def is_stuck(self, shortfall: float) -> bool:
        return self.seconds >= _PATIENCE and abs(self.sent) > shortfall * self.least


class Headway:
    """A comparison of the commands that were sent with the poses that followed. Places are complex numbers.

    A robot that is stuck stands until it is seen to move. A door may open meanwhile, so it also tries again now and
    then, but not while every pose is the very same. Then the localiser has hung, and the robot would walk blind.
    """

    def __init__(self, errors: PerceptionErrors, time: float, place: complex, heading: float) -> None:
        self._way = _Shortfall(_LEAST_WAY + 3 * errors.pose, place, time)
        self._turn = _Shortfall(_LEAST_TURN + 3 * errors.heading, cmath.exp(1j * heading), time)
        self._time, self._pose = time, (place, heading)
        self._stuck_since: float | None = None
        self._pose_changed = -math.inf  # when it last did
        self.is_retrying = False

    def add(self, time: float, place: complex, heading: float, expected: Array) -> None:
        """Take in a pose, and the velocity (3,) that the command before it should have delivered."""
        seconds, facing, self._time = time - self._time, cmath.exp(1j * heading), time
        if abs(place - self._pose[0]) + abs(heading - self._pose[1]) > 1e-9:
            self._pose_changed, self._pose = time, (place, heading)
        self._way.add(facing * complex(*expected[:2]), seconds)
        self._turn.add(complex(expected[2]), seconds)
        if abs(place - self._way.position) > self._way.least:
            self._way = _Shortfall(self._way.least, place, time)
            self.is_retrying = False
        if abs(facing - self._turn.position) > self._turn.least:
            self._turn = _Shortfall(self._turn.least, facing, time)

        shortfall = 1.5 if self.is_retrying else _SHORTFALL
        if not (self._way.is_stuck(shortfall) or self._turn.is_stuck(_SHORTFALL)):
            self._stuck_since = None
        elif self._stuck_since is None:
            self._stuck_since = time
        elif time - self._stuck_since >= _PAUSE and self._pose_changed > time - _PAUSE / 2:
            self._way, self._turn = _Shortfall(self._way.least, place, time), _Shortfall(self._turn.least, facing, time)
            self._stuck_since, self.is_retrying = None, True

    @property
    def is_stuck(self) -> bool:
        """Whether the robot has gone nowhere though it was sent, and is not yet to try again."""
        return self._stuck_since is not None

    @property
    def seconds_still(self) -> float:
        """For how long the robot has not moved along the floor."""
        return self._time - self._way.since
