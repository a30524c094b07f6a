"""A network's first stage for the part `people`: it reads each person alike, and attends to those who matter.

A plain network has to learn what a person means anew for each row, and the rows swap as people pass each other. This
code runs on numpy, torch and ndonnx alike, so training, the saved policy and its export cannot differ.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from biped_env.episode.sensing.movers import PERSON_SIZE, SPEED_SCALE
from biped_env.worlds.geometry.distances import SENSOR_RANGE
from planners.learning.scans.arrays import relu

FEATURES, WIDTH, HEADS = 10, 32, 2
_NEAR = 0.8  # m: nearness falls to 1/e over this distance, and is 1 at it


class Parts(NamedTuple):
    """Where two parts start and stop in the observation. The rays may be empty."""

    people: tuple[int, int]
    rays: tuple[int, int]


def shapes_of(parts: Parts, size: int) -> dict[str, tuple[int, ...]]:
    """Return the shape of each array of weights, for an observation of this size."""
    rest = size - (parts.people[1] - parts.people[0])
    return {
        "person": (FEATURES, WIDTH),
        "context": (rest, WIDTH),
        "first_bias": (WIDTH,),
        "second": (WIDTH, WIDTH),
        "second_bias": (WIDTH,),
        "scores": (WIDTH, HEADS),
    }


def output_size(parts: Parts, size: int) -> int:
    return shapes_of(parts, size)["context"][0] + HEADS * WIDTH


def attend(xp: Any, weights: Mapping[str, Any], parts: Parts, obs: Any) -> Any:
    """Return the rest of the observations (batch, size), with a summary of their people. `xp` is their library."""
    (first, stop), (first_ray, last_ray) = parts
    nearness_of_walls = xp.exp(1 - obs[:, first_ray:last_ray] * (SENSOR_RANGE / _NEAR))
    obs = xp.concat([2 * obs[:, :first_ray], nearness_of_walls, 2 * obs[:, last_ray:]], axis=1)
    rest = xp.concat([obs[:, :first], obs[:, stop:]], axis=1)
    rows = xp.reshape(obs[:, first:stop], (-1, (stop - first) // PERSON_SIZE, PERSON_SIZE)) / 2

    context = rest @ weights["context"] + weights["first_bias"]
    hidden = relu(xp, _features(xp, rows) @ weights["person"] + context[:, None, :])
    hidden = relu(xp, hidden @ weights["second"] + weights["second_bias"])
    odds = xp.exp(xp.clip(hidden @ weights["scores"], -8.0, 8.0)) * rows[..., -1:]
    shares = odds / (1 + xp.sum(odds, axis=1, keepdims=True))  # the 1 lets it attend to nobody
    return xp.concat([rest, xp.reshape(shares.mT @ hidden, (-1, HEADS * WIDTH))], axis=1)


def _features(xp: Any, rows: Any) -> Any:
    """Describe each person by numbers of about size 1, which are most sensitive where the person is near."""
    x, y = SENSOR_RANGE * rows[..., 0], SENSOR_RANGE * rows[..., 1]
    vx, vy = SPEED_SCALE * rows[..., 2], SPEED_SCALE * rows[..., 3]
    distance, speed = xp.sqrt(x * x + y * y) + 1e-3, xp.sqrt(vx * vx + vy * vy)
    nearness = xp.exp(1 - distance / _NEAR)
    approach = -(x * vx + y * vy) / distance
    miss = xp.tanh((x * vy - y * vx) / (speed + 0.2))  # by which their course passes the robot, and on which side
    return xp.stack([x / 2, xp.tanh(y), vx, vy, speed, nearness, x / distance, y / distance, approach, miss], axis=-1)
