"""What `mppi` pays for a sequence of commands. Nav2 calls these terms critics. Costs are in metres of route."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from biped_env import Sensed
from planners.model_based.lanes import places_of
from planners.model_based.mppi_doubts import Doubts, are_people_in_doubt, pose_error
from planners.model_based.mppi_weights import MppiWeights

Array = NDArray[Any]
_MODEL_ERROR = 0.03  # m in one stride, about that of a fitted model. The price of a near miss fades over such a gap.
_INTIMATE = 0.2  # m from someone, within which moving towards them is rude
_BRISK = 0.3  # m/s towards them, from which that counts in full
_CENTRING_REACH = 0.4  # m from a wall
_SPREAD, _SPREAD_RATE = 0.1, 0.15  # how far off someone's expected place may be: m, and a share of their walk
_LEAST_SPEED = 0.2  # m/s: someone who stands may set off
_ASIDE = 1.0  # rad by which the robot may face away from its route at no cost


class Costs(NamedTuple):
    """The prices by which `mppi` ranks sequences of commands, with the robot's size and the map's corners."""

    weights: MppiWeights
    margin: float  # m
    radius: float  # m, of the robot's disc
    duration: float  # s, of a stride
    corners: Array  # (corners,) of the map, as complex numbers

    def of(self, commands: Array, last_command: Array, future: Any, belief: Sensed, walked: float = 0.0) -> Array:
        """Return the cost (samples,) of each sequence of commands (samples, strides, 3), given its `predict`.

        The people of the `belief` are taken to keep their velocity, with an error that grows. The pose's error grows
        with the metres that the robot has `walked`.
        """
        weights, outcomes, ahead = self.weights, future.outcomes, future.times - belief.time
        has_arrived = outcomes == "goal"
        has_crashed = (outcomes == "collision") | (outcomes == "fall")
        doubts, error = Doubts(weights, self.radius, self.corners), pose_error(belief, walked)
        nearness = np.exp(-ahead / weights.fading)
        if not error:  # nothing counts after an arrival that is certain
            nearness = nearness * ~has_arrived

        facing = weights.facing * np.maximum(np.abs(future.heading_errors) - _ASIDE, 0)
        route = np.where(has_arrived, weights.homing * future.cost_to_go, future.cost_to_go + facing)
        crashes = np.take_along_axis(route, has_crashed.argmax(axis=1)[:, None], axis=1)
        route = np.where(has_crashed, crashes, route)  # or a short cut through a wall would pay
        progress = route.mean(axis=1) + route[:, -1]
        near_miss = weights.near_miss * np.exp(-0.5 * np.square(future.clearances / _MODEL_ERROR))
        crash = (np.where(has_crashed, weights.crash, near_miss) * nearness).max(axis=1)
        rate = weights.grazing * np.maximum(1 - future.clearances / max(self.margin, 1e-9), 0)
        depths = np.maximum(-future.wall_gaps, 0)
        if error:
            crash += doubts.of_walls(future.wall_gaps, commands, nearness, belief, error)
            closeness = (1 - future.wall_gaps / _CENTRING_REACH).clip(0, 1) * ~has_arrived  # a goal may be by a wall
            rate += weights.centring * np.square(closeness)
        if len(belief.people):
            gaps, spreads, apart = self._gaps(future.poses[..., 0] + 1j * future.poses[..., 1], ahead, belief)
            if are_people_in_doubt(belief):
                crash += doubts.of_people(apart, ahead.mean(axis=0), nearness, belief)
            else:
                rate += weights.risk * _chances(gaps - self.margin, spreads).sum(axis=-1)
            # Only those whom it overlaps already count, or running through someone quickly would pay.
            depths += np.maximum(-gaps[..., self._overlaps(belief)], 0).sum(axis=-1)
            if future.courtesy_rewards.any():  # the task charges for discourtesy, and someone is near enough for it
                rate += weights.intrusion * self._intrusion(future.poses, ahead, belief)
        # After a crash it pays at least so much, or fleeing through a wall would pay.
        rate = np.where(has_crashed, np.maximum(rate, weights.grazing + weights.risk), rate)
        danger = self.duration * ((rate + weights.depth * depths) * nearness).sum(axis=1)

        changes = np.diff(commands, axis=1, prepend=np.broadcast_to(last_command, (len(commands), 1, 3)))
        forward, left, turn = np.moveaxis(commands, -1, 0)
        effort = (
            weights.backing * np.maximum(-forward, 0) + weights.sidling * np.abs(left) + weights.turning * np.abs(turn)
        )
        comfort = weights.change * np.square(changes).sum(axis=(1, 2)) + self.duration * effort.sum(axis=1)
        rudeness = -weights.rudeness * (future.courtesy_rewards * nearness).sum(axis=1)
        return progress + crash + danger + comfort + rudeness + weights.falling * future.fall_chances.sum(axis=1)

    def of_pressing_on(self, directions: Array, into_walls: Array, belief: Sensed) -> Array:
        """Return the price (samples,) of each first command that leads further into what the robot's disc overlaps.

        `directions` are the commands as complex velocities in the world, and `into_walls` the metres by which each
        would go further into a wall.
        """
        apart = places_of(belief) - complex(*belief.pose[:2])
        into_people = (directions[:, None] * apart[self._overlaps(belief)].conj()).real.max(axis=1, initial=0)
        return self.weights.pressing * (np.maximum(into_people, into_walls) > 1e-9)

    def _overlaps(self, belief: Sensed) -> Array:
        """Tell which people (people,) the robot's disc overlaps now."""
        along, across, cos, sin = belief.shapes.T
        apart = (places_of(belief) - complex(*belief.pose[:2])) * (cos - 1j * sin)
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
