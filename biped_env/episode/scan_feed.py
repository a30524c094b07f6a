"""The way from a simulated scanner to the `Estimator`, which does no work until someone asks for its belief."""

import copy
from dataclasses import replace
from functools import cached_property

from biped_env.episode.scanning import ROUNDING, Ring
from biped_env.episode.sensed import Sensed
from biped_env.episode.sensing.errors import PerceptionErrors
from biped_env.episode.sensing.lidar import Lidar
from biped_env.estimation.estimator import Estimator
from biped_env.estimation.live_scenes import LiveScenes
from biped_env.support.compiled import Array
from biped_env.worlds.geometry.scene import Tolls
from biped_env.worlds.world import World

# The errors that are left in the `Estimator`'s belief: in m and rad for the pose, and in m and m/s for people.
_LEAST_POSE, _HEADING, _POSITION, _VELOCITY = 0.006, 0.004, 0.05, 0.12


class ScanFeed:
    """The scans that have reached one robot in one episode. It holds nothing of the truth.

    Args:
        known: What the robot knows of the world beforehand.
        radius: That of its disc, in metres.
        lidar: Its scanner.
        tolls: Its own, for any ground.
    """

    def __init__(self, known: World, radius: float, lidar: Lidar, tolls: Tolls | None = None) -> None:
        self._tolls = tolls if known.ground else None
        self._known, self._radius, self._lidar = known, radius, lidar
        self._waiting: list[tuple[tuple[float, ...], Array]] = []  # the stamp and the ranges of each
        self._time = -1.0  # s, of the latest scan

    def take(self, scans: Ring, until: float) -> None:
        """Take in those of a scanner's latest scans that are new, and were taken by this time."""
        for stamp, ranges in zip(scans.stamps.tolist(), scans.ranges):
            if self._time < stamp[0] <= until + ROUNDING:
                self._waiting.append((stamp, ranges))
                self._time = stamp[0]

    def estimator(self) -> Estimator:
        """Return the `Estimator`, which has then taken in all the scans so far."""
        for (time, *pose), ranges in self._waiting:
            self._estimator.update(time, pose, self._lidar.scan_of(ranges))
        self._waiting = []
        return self._estimator

    def believed(self, sensed: Sensed) -> Sensed:
        """Return what the robot senses, with the `Estimator`'s pose, people and live map."""
        delay = max(sensed.time - self._time, 0.0) if sensed.strides else sensed.errors.delay
        return as_estimated(replace(sensed, errors=sensed.errors._replace(delay=round(delay, 9))), self.estimator())

    def copy(self) -> "ScanFeed":
        """Return a feed that goes on by itself. The map, which never changes, is shared."""
        return copy.deepcopy(self, {id(each): each for each in (self._known, self._tolls)})

    @cached_property
    def scenes(self) -> LiveScenes:
        return LiveScenes(self._known, self._radius, self._tolls)

    @cached_property
    def _estimator(self) -> Estimator:
        return Estimator(self._known if "obstacles" in vars(self._known) else None, radius=self._radius)


def as_estimated(sensed: Sensed, estimator: Estimator) -> Sensed:
    """Return a `Sensed` whose pose, people and live map are an `Estimator`'s, with the errors that those have."""
    pose_error = max(min(estimator.pose_error, sensed.errors.pose), _LEAST_POSE)
    errors = PerceptionErrors(sensed.errors.delay, pose_error, _HEADING, 0.0, _POSITION, _VELOCITY, lidar=True)
    people, shapes = estimator.people, estimator.shapes
    return replace(
        sensed, pose=estimator.pose, people=people, shapes=shapes, live_map=estimator.live_map, errors=errors
    )
