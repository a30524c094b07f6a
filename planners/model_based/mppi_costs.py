"""What `mppi` pays for a sequence of commands. Nav2 calls these terms critics. Costs are in metres of route."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from biped_env import Sensed

Array = NDArray[Any]
_CRASH = 30.0  # for a collision or a fall now
_NEAR_MISS = 12.0  # for a gap of nothing now, which the model's error may turn into a collision
_MODEL_ERROR = 0.03  # m in one stride, about that of a fitted model. The price of a near miss fades over such a gap.
_FADING = 3.0  # s: a price that lies this far ahead counts 1/e, since there is then still time to plan again
_RUDENESS = 4.0  # for each unit of reward that a task takes away for discourtesy
_INTRUSION = 8.0  # in such a task, a second of moving towards someone who may turn out to be within `_INTIMATE`
_INTIMATE = 0.2  # m
_BRISK = 0.3  # m/s towards them, from which that counts in full
_GRAZING = 3.0  # a second with no gap at all, fading to nothing at the margin
_RISK = 10.0  # a second in which the robot is where someone is expected
_SPREAD, _SPREAD_RATE = 0.1, 0.15  # how far off someone's expected place may be: m, and a share of their walk
_LEAST_SPEED = 0.2  # m/s: someone who stands may set off
_CHANGE = 0.3  # for a change of command by 1 m/s or 1 rad/s, squared
_BACKING, _SIDLING, _TURNING = 0.3, 0.1, 0.05  # a metre or a radian commanded, so that it faces the way it goes


class Costs(NamedTuple):
    """The cost function of `mppi`, for one robot and one margin."""

    margin: float  # m
    radius: float  # m, of the robot's disc
    duration: float  # s, of a stride

    def of(self, commands: Array, last_command: Array, future: Any, belief: Sensed) -> Array:
        """Return the cost (samples,) of each sequence of commands (samples, strides, 3), given its `predict`.

        The people of the `belief` are taken to keep their velocity, with an error that grows.
        """
        outcomes, ahead = future.outcomes, future.times - belief.time
        has_arrived = outcomes == "goal"
        has_crashed = (outcomes == "collision") | (outcomes == "fall")
        nearness = np.exp(-ahead / _FADING)

        route = np.where(has_arrived, 0.0, future.cost_to_go)
        crashes = np.take_along_axis(route, has_crashed.argmax(axis=1)[:, None], axis=1)
        route = np.where(has_crashed, crashes, route)  # or a short cut through a wall would pay
        progress = route.mean(axis=1) + route[:, -1]
        near_miss = _NEAR_MISS * np.exp(-0.5 * np.square(future.clearances / _MODEL_ERROR)) * ~has_arrived
        crash = (np.where(has_crashed, _CRASH, near_miss) * nearness).max(axis=1)
        rate = _GRAZING * np.maximum(1 - future.clearances / max(self.margin, 1e-9), 0)
        if len(belief.people):
            rate = rate + _RISK * self._risk(future.poses, ahead, belief)
            if future.courtesy_rewards.any():  # the task charges for discourtesy, and someone is near enough for it
                rate = rate + _INTRUSION * self._intrusion(future.poses, ahead, belief)
        rate = np.where(has_crashed, np.maximum(rate, _GRAZING + _RISK), rate)  # or fleeing through a wall would pay
        danger = self.duration * (rate * nearness * ~has_arrived).sum(axis=1)

        changes = np.diff(commands, axis=1, prepend=np.broadcast_to(last_command, (len(commands), 1, 3)))
        forward, left, turn = np.moveaxis(commands, -1, 0)
        effort = _BACKING * np.maximum(-forward, 0) + _SIDLING * np.abs(left) + _TURNING * np.abs(turn)
        comfort = _CHANGE * np.square(changes).sum(axis=(1, 2)) + self.duration * effort.sum(axis=1)
        rudeness = -_RUDENESS * (future.courtesy_rewards * nearness).sum(axis=1)
        return progress + crash + danger + comfort + rudeness

    def _risk(self, poses: Array, ahead: Array, belief: Sensed) -> Array:
        """Return how much each pose (samples, strides) is in people's way: about 1 for each who would touch it."""
        chances, _ = self._chances_within(self.margin, poses[..., 0] + 1j * poses[..., 1], ahead, belief)
        return chances.sum(axis=-1)

    def _intrusion(self, poses: Array, ahead: Array, belief: Sensed) -> Array:
        """Return how much each stride (samples, strides) goes towards people who are very near: up to 1 for each."""
        ends = poses[..., 0] + 1j * poses[..., 1]
        moves = np.diff(ends, axis=1, prepend=complex(*belief.pose[:2]))
        middles, halfway = ends - moves / 2, ahead - self.duration / 2
        chances, apart = self._chances_within(_INTIMATE + self.margin, middles, halfway, belief)
        towards = (moves[..., None] * apart.conj()).real / (np.abs(apart) * self.duration + 1e-9)  # m/s
        return (chances * (towards / _BRISK).clip(0, 1)).sum(axis=-1)

    def _chances_within(self, gap: float, points: Array, ahead: Array, belief: Sensed) -> tuple[Array, Array]:
        """Return about how likely each person is to be within a gap of the robot, and the vector to them.

        `points` (samples, strides) are complex numbers, and both results are (samples, strides, people).
        """
        _, x, y, vx, vy = belief.people.T
        apart = x + 1j * y + ahead[..., None] * (vx + 1j * vy) - points[..., None]
        beyond = np.abs(apart) - (belief.shapes[:, :2].min(axis=1) + self.radius + gap)
        spreads = _SPREAD + _SPREAD_RATE * ahead[..., None] * np.hypot(vx, vy).clip(_LEAST_SPEED, None)
        return np.exp(-0.5 * np.square(np.maximum(beyond, 0) / spreads)), apart
