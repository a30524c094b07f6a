"""What `mppi` pays for a sequence of commands. Nav2 calls these terms critics. Costs are in metres of route."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from biped_env import Sensed
from planners.model_based.mppi_doubts import Doubts, pose_error

Array = NDArray[Any]
_CRASH = 30.0  # for a collision or a fall now
_DEPTH = 60.0  # a second, for each metre by which the robot's disc is inside a wall or someone
_PRESSING = 1000.0  # for a first command that leads further in, when the disc is inside something already
_NEAR_MISS = 12.0  # for a gap of nothing now, which the model's error may turn into a collision
_MODEL_ERROR = 0.03  # m in one stride, about that of a fitted model. The price of a near miss fades over such a gap.
_FADING = 3.0  # s: a price that lies this far ahead counts 1/e, since there is then still time to plan again
_RUDENESS = 4.0  # for each unit of reward that a task takes away for discourtesy
_INTRUSION = 8.0  # in such a task, a second of moving towards someone who may turn out to be within `_INTIMATE`
_INTIMATE = 0.2  # m
_BRISK = 0.3  # m/s towards them, from which that counts in full
_GRAZING = 3.0  # a second with no gap at all, fading to nothing at the margin
_CENTRING, _CENTRING_REACH = 5.0, 0.4  # likewise within so many metres of a wall, if the pose is in doubt
_RISK = 10.0  # a second in which the robot is where someone is expected, on exact senses
_SPREAD, _SPREAD_RATE = 0.1, 0.15  # how far off someone's expected place may be: m, and a share of their walk
_LEAST_SPEED = 0.2  # m/s: someone who stands may set off
_FACING, _ASIDE = 2.0, 1.0  # for each radian by which the robot faces away from its route, beyond so many
_HOMING = 0.3  # for each metre from the goal's centre after arriving, since the robot may only seem to be there
_CHANGE = 0.3  # for a change of command by 1 m/s or 1 rad/s, squared
_BACKING, _SIDLING, _TURNING = 0.3, 0.1, 0.05  # a metre or a radian commanded, so that it faces the way it goes


class Costs(NamedTuple):
    """The cost function of `mppi`, for one robot and one margin."""

    margin: float  # m
    radius: float  # m, of the robot's disc
    duration: float  # s, of a stride
    corners: Array  # (corners,) of the map, as complex numbers

    def of(self, commands: Array, last_command: Array, future: Any, belief: Sensed, walked: float = 0.0) -> Array:
        """Return the cost (samples,) of each sequence of commands (samples, strides, 3), given its `predict`.

        The people of the `belief` are taken to keep their velocity, with an error that grows. The pose's error grows
        with the metres that the robot has `walked`.
        """
        outcomes, ahead, errors = future.outcomes, future.times - belief.time, belief.errors
        has_arrived = outcomes == "goal"
        has_crashed = (outcomes == "collision") | (outcomes == "fall")
        doubts, error = Doubts(self.radius, self.corners), pose_error(belief, walked)
        nearness = np.exp(-ahead / _FADING)
        if not error:  # nothing counts after an arrival that is certain
            nearness = nearness * ~has_arrived

        facing = _FACING * np.maximum(np.abs(future.heading_errors) - _ASIDE, 0)
        route = np.where(has_arrived, _HOMING * future.cost_to_go, future.cost_to_go + facing)
        crashes = np.take_along_axis(route, has_crashed.argmax(axis=1)[:, None], axis=1)
        route = np.where(has_crashed, crashes, route)  # or a short cut through a wall would pay
        progress = route.mean(axis=1) + route[:, -1]
        near_miss = _NEAR_MISS * np.exp(-0.5 * np.square(future.clearances / _MODEL_ERROR))
        crash = (np.where(has_crashed, _CRASH, near_miss) * nearness).max(axis=1)
        rate = _GRAZING * np.maximum(1 - future.clearances / max(self.margin, 1e-9), 0)
        depths = np.maximum(-future.wall_gaps, 0)
        if error:
            crash += doubts.of_walls(future.wall_gaps, nearness, belief, error)
            closeness = (1 - future.wall_gaps / _CENTRING_REACH).clip(0, 1) * ~has_arrived  # a goal may be by a wall
            rate += _CENTRING * np.square(closeness)
        if len(belief.people):
            gaps, spreads, apart = self._gaps(future.poses[..., 0] + 1j * future.poses[..., 1], ahead, belief)
            if errors.position or errors.velocity:
                crash += doubts.of_people(apart, ahead.mean(axis=0), nearness, belief)
            else:
                rate += _RISK * _chances(gaps - self.margin, spreads).sum(axis=-1)
            # Only those whom it overlaps already count, or running through someone quickly would pay.
            depths += np.maximum(-gaps[..., self._overlaps(belief)], 0).sum(axis=-1)
            if future.courtesy_rewards.any():  # the task charges for discourtesy, and someone is near enough for it
                rate += _INTRUSION * self._intrusion(future.poses, ahead, belief)
        rate = np.where(has_crashed, np.maximum(rate, _GRAZING + _RISK), rate)  # or fleeing through a wall would pay
        danger = self.duration * ((rate + _DEPTH * depths) * nearness).sum(axis=1)

        changes = np.diff(commands, axis=1, prepend=np.broadcast_to(last_command, (len(commands), 1, 3)))
        forward, left, turn = np.moveaxis(commands, -1, 0)
        effort = _BACKING * np.maximum(-forward, 0) + _SIDLING * np.abs(left) + _TURNING * np.abs(turn)
        comfort = _CHANGE * np.square(changes).sum(axis=(1, 2)) + self.duration * effort.sum(axis=1)
        rudeness = -_RUDENESS * (future.courtesy_rewards * nearness).sum(axis=1)
        return progress + crash + danger + comfort + rudeness

    def of_pressing_on(self, directions: Array, into_walls: Array, belief: Sensed) -> Array:
        """Return the price (samples,) of each first command that leads further into what the robot's disc overlaps.

        `directions` are the commands as complex velocities in the world, and `into_walls` the metres by which each
        would go further into a wall.
        """
        apart = belief.people[:, 1] + 1j * belief.people[:, 2] - complex(*belief.pose[:2])
        into_people = (directions[:, None] * apart[self._overlaps(belief)].conj()).real.max(axis=1, initial=0)
        return _PRESSING * (np.maximum(into_people, into_walls) > 1e-9)

    def _overlaps(self, belief: Sensed) -> Array:
        """Tell which people (people,) the robot's disc overlaps now."""
        along, across, cos, sin = belief.shapes.T
        apart = (belief.people[:, 1] + 1j * belief.people[:, 2] - complex(*belief.pose[:2])) * (cos - 1j * sin)
        return np.hypot(apart.real / (along + self.radius), apart.imag / (across + self.radius)) <= 1

    def _intrusion(self, poses: Array, ahead: Array, belief: Sensed) -> Array:
        """Return how much each stride (samples, strides) goes towards people who are very near: up to 1 for each."""
        ends = poses[..., 0] + 1j * poses[..., 1]
        moves = np.diff(ends, axis=1, prepend=complex(*belief.pose[:2]))
        middles, halfway = ends - moves / 2, ahead - self.duration / 2
        gaps, spreads, apart = self._gaps(middles, halfway, belief)
        towards = (moves[..., None] * apart.conj()).real / (np.abs(apart) * self.duration + 1e-9)  # m/s
        return (_chances(gaps - _INTIMATE - self.margin, spreads) * (towards / _BRISK).clip(0, 1)).sum(axis=-1)

    def _gaps(self, points: Array, ahead: Array, belief: Sensed) -> tuple[Array, Array, Array]:
        """Return the gap to each person, its possible error, and the vector to them, as (samples, strides, people).

        `points` (samples, strides) are the robot's places as complex numbers, and `ahead` their seconds from now.
        """
        _, x, y, vx, vy = belief.people.T
        seconds = ahead[..., None]
        apart = x + 1j * y + seconds * (vx + 1j * vy) - points[..., None]
        spreads = _SPREAD + seconds * _SPREAD_RATE * np.hypot(vx, vy).clip(_LEAST_SPEED, None)
        return np.abs(apart) - belief.shapes[:, :2].min(axis=1) - self.radius, spreads, apart


def _chances(beyond: Array, spreads: Array) -> Array:
    """Return roughly the chance that an error of these sizes closes a gap that is so many metres `beyond` safety."""
    return np.exp(-0.5 * np.square(np.maximum(beyond, 0) / spreads))
