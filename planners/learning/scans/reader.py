"""A network's first stage for the part `lidar`. It has no memory, and its weights are fitted before PPO begins.

Raw ranges hide what matters: whether the robot's disc fits, and what moves while the robot itself does. This stage
turns them into the robot's own move, short rays, a few rows as in the part `people`, and features of each primitive.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from biped_env.episode.sensing.movers import PERSON_SIZE
from biped_env.support.compiled import Array
from biped_env.worlds.geometry.distances import SENSOR_RANGE
from planners.learning.attention import Parts
from planners.learning.scans import people
from planners.learning.scans.arrays import least_of_each
from planners.learning.scans.matching import BEAMS, Matched, Scans, match
from planners.learning.scans.ways import FEATURES, features_of, way_shapes, ways_of

_MOVE, _RAYS, _PEOPLE = 3, 60, people.FOUND * PERSON_SIZE  # the sizes of what it adds, before the ways


def ways_size(scans: Scans) -> int:
    """Return the size of the primitives' features, which come last in the stage's result."""
    return scans.primitives * FEATURES


def size_after(scans: Scans, size: int) -> int:
    """Return the size of the stage's result, for an observation of this size."""
    return size - (scans.span[1] - scans.span[0]) + _MOVE + _RAYS + _PEOPLE + ways_size(scans)


def parts_after(scans: Scans, size: int) -> Parts:
    """Return where the rays and the rows of people are in that result."""
    first = size_after(scans, size) - ways_size(scans) - _PEOPLE
    return Parts(people=(first, first + _PEOPLE), rays=(first - _RAYS, first))


def reading_shapes(scans: Scans, size: int) -> dict[str, tuple[int, ...]]:
    """Return the shape of each array of the stage's weights, for an observation of this size."""
    return people.SHAPES | way_shapes(parts_after(scans, size).rays[0], scans.primitives)


def own_state(xp: Any, scans: Scans, matched: Matched, obs: Any) -> Any:
    """Return all of the observations but their scans, and the velocity that those show."""
    velocity = [xp.tanh(each / scans.seconds) for each in matched.move]
    return xp.concat([obs[:, : scans.span[0]], obs[:, scans.span[1] :], *velocity], axis=1)


class Reader(NamedTuple):
    """The first stage of Office's network, which turns raw scans into people and ways, with its fitted weights."""

    scans: Scans
    weights: Mapping[str, Array]

    def read(self, xp: Any, obs: Any) -> Any:
        """Return the observations (batch, size) with what their scans show in place of those."""
        scans, weights = self.scans, {name: xp.asarray(each) for name, each in self.weights.items()}
        matched = match(xp, scans, obs)
        own, found = own_state(xp, scans, matched, obs), people.people_in(xp, weights, matched)
        ways = ways_of(xp, weights, scans.primitives, own)
        rays = xp.clip(least_of_each(xp, matched.new, BEAMS // _RAYS) / SENSOR_RANGE, 0.0, 1.0)
        features = xp.reshape(features_of(xp, scans, ways, matched, found, obs), (-1, ways_size(scans)))
        return xp.concat([own, rays, xp.reshape(found, (-1, _PEOPLE)), features], axis=1)
