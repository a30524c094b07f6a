"""Noticing that the robot has stopped getting nearer to its goal."""

import math

_PROGRESS = 0.25  # m of cost-to-go: a smaller gain is none
_PATIENCE = 2.0  # s without progress, after which the robot has stalled
_PATIENCE_AMONG_PEOPLE = 10.0  # s, likewise: while someone walks by, waiting may well be right
_FIRST_ESCAPE = 3.0  # m of cost-to-go that it must then gain before the stall is over


class StallDetector:
    """A watch on the robot's cost-to-go through one episode, which notices when that stops falling.

    A stall lasts until the robot is well past the place where it began, or else the robot would only turn back there.
    Each stall lasts twice as far as the one before, since a map with one narrow door tends to have more.
    """

    def __init__(self) -> None:
        self._least_cost = math.inf
        self._last_progress = 0.0  # s
        self._last_seen_walking = 0.0  # s
        self._escape = _FIRST_ESCAPE
        self._stalled_until = math.inf  # the cost-to-go at which the latest stall is over

    def is_stalled(self, time: float, cost_to_go: float, is_anyone_walking: bool) -> bool:
        """Take in where the robot is now, in seconds and in metres of route, and tell whether it is in a stall."""
        if cost_to_go < self._least_cost - _PROGRESS:
            self._least_cost, self._last_progress = cost_to_go, time
        if is_anyone_walking:
            self._last_seen_walking = time
        waited, waited_alone = time - self._last_progress, time - max(self._last_progress, self._last_seen_walking)
        if self._least_cost <= self._stalled_until and (waited_alone > _PATIENCE or waited > _PATIENCE_AMONG_PEOPLE):
            self._stalled_until = self._least_cost - self._escape
            self._escape *= 2
        return self._least_cost > self._stalled_until
