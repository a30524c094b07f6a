"""What each primitive would lead to, if it were held: how near to returns and to people, and how far along the route.

Places are in the frame of the newest scan. That is late, so even a way's start is an estimate.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from biped_env.episode.courtesy import INTIMATE
from biped_env.episode.sensing.movers import SPEED_SCALE
from biped_env.worlds.geometry.distances import SENSOR_RANGE
from biped_env.worlds.geometry.population import PERSON_RADIUS
from planners.learning.scans.matching import Matched, Scans

HELD = 3  # strides in a way
POINTS = 2 * HELD + 1  # the present place, and then one within each stride, where the body sways, and one at its end
WAY_SIZE = 2 * POINTS + 1  # the x of each, the y of each, and the last heading
_WIDTH = 48  # of the network that predicts ways
_GRAZING, _TIGHT, _ROOMY = 0.05, 0.15, 0.6  # m over which a gap to a return stops mattering, in three features
_STRAYING = (0.15, 0.25, 0.35, 0.5, 0.5, 0.5)  # m, likewise for each meeting with someone, since later ones are vaguer
_WIDE = 1.0  # m, for passing them at all
_WALKING = 0.6  # m/s, from which someone counts in full
_FORESIGHT = 2.0  # s for which the robot walks on, or stands, while people keep their velocity

# Each feature of a way, with its share in the score before any learning. So a new network already walks the route.
FIRST_SHARES = {
    **{f"tight at point {point}": -share for point, share in enumerate((1.5, 2.0, 2.5, 2.5, 0.5, 0.5), 1)},
    **{f"roomy at point {point}": 0.0 for point in (5, 6)},
    **{"grazes in stride 1": -2.0, "grazes by stride 2": -2.0},
    **{"meets in stride 1": -3.0, "meets in stride 2": -4.0, "meets in stride 3": -4.0, "meets walking on": -3.0},
    **{"met standing after stride 1": -1.0, "met standing after stride 2": -1.0},
    **{"passes soon": -2.0, "passes at all": -2.0},
    **{"presses in stride 1": -2.0, "presses in stride 2": -1.0},
    **{"along near aim": 4.0, "along far aim": 1.5, "faces near aim": 1.5, "faces far aim": 0.0},
    **{"forward": 0.0, "aside": 0.0},
}
FEATURES = len(FIRST_SHARES)


def way_shapes(inputs: int, primitives: int) -> dict[str, tuple[int, ...]]:
    outputs = primitives * WAY_SIZE
    return {
        "ways_1": (inputs, _WIDTH),
        "ways_bias_1": (_WIDTH,),
        "ways_2": (_WIDTH, outputs),
        "ways_bias_2": (outputs,),
    }


def ways_of(xp: Any, weights: Mapping[str, Any], primitives: int, own_states: Any) -> Any:
    """Return each primitive's way (batch, primitives, WAY_SIZE). `xp` may be torch too."""
    hidden = xp.tanh(own_states @ weights["ways_1"] + weights["ways_bias_1"])
    return xp.reshape(hidden @ weights["ways_2"] + weights["ways_bias_2"], (-1, primitives, WAY_SIZE))


def features_of(xp: Any, scans: Scans, ways: Any, matched: Matched, people: Any, obs: Any) -> Any:
    """Return the features (batch, primitives, FEATURES) of ways (batch, primitives, WAY_SIZE), each of about size 1."""
    x, y, heading = ways[:, :, :POINTS], ways[:, :, POINTS:-1], ways[:, :, -1]
    gaps = _gaps_to_returns(xp, scans, x[:, :, 1:], y[:, :, 1:], matched)
    forward, left = x[:, :, -1] - x[:, :, 0], y[:, :, -1] - y[:, :, 0]
    aims = [(obs[:, at : at + 1], obs[:, at + 1 : at + 2]) for at in scans.aims]
    single = [
        *(1 - xp.tanh(xp.min(gaps[:, :, :points], axis=2) / _GRAZING - 0.5) for points in (2, 4)),
        *_meetings(xp, scans, x[:, :, ::2], y[:, :, ::2], people),
        *(forward * aim_x + left * aim_y for aim_x, aim_y in aims),
        *(xp.cos(heading) * aim_x + xp.sin(heading) * aim_y for aim_x, aim_y in aims),
        forward,
        xp.abs(left),
    ]
    nearness = [1 - xp.tanh(gaps / _TIGHT), 1 - xp.tanh(gaps[:, :, -2:] / _ROOMY)]
    return xp.concat([*nearness, xp.stack(single, axis=2)], axis=2)


def _gaps_to_returns(xp: Any, scans: Scans, x: Any, y: Any, matched: Matched) -> Any:
    """Return the metres (batch, primitives, points) between the robot's disc at these points and the nearest return."""
    x, y = (xp.reshape(each, (-1, scans.primitives * (POINTS - 1))) for each in (x, y))
    # |a - b|² = |a|² - 2 a·b + |b|², which makes all the pairs one product of matrices.
    ranges, fan = matched.new, matched.fan
    returns = xp.stack([-2 * ranges * fan.cos, -2 * ranges * fan.sin, ranges * ranges], axis=2)
    squares = xp.min(returns @ xp.stack([x, y, 1 + 0 * x], axis=1), axis=1) + x * x + y * y
    return xp.reshape(xp.sqrt(xp.abs(squares)) - scans.radius, (-1, scans.primitives, POINTS - 1))


def _meetings(xp: Any, scans: Scans, x: Any, y: Any, people: Any) -> list[Any]:
    """Return the features of `FIRST_SHARES` that concern people. Each is (batch, primitives)."""
    their_x, their_y, their_vx, their_vy, chances = (people[:, :, column].mT[:, :, None] for column in range(5))
    their_vx, their_vy = SPEED_SCALE * their_vx, SPEED_SCALE * their_vy
    # One who stands is among the returns already, and may well be a bin.
    urgencies = chances * xp.clip((their_vx * their_vx + their_vy * their_vy) / _WALKING**2, 0.0, 1.0)

    def meeting(stride: int, vx: Any, vy: Any, seconds: float) -> tuple[Any, Any]:
        """Return the least gap to each person from the start of a stride on, and the robot's speed towards them."""
        apart_x = SENSOR_RANGE * their_x + stride * scans.stride * their_vx - x[:, :, stride]
        apart_y = SENSOR_RANGE * their_y + stride * scans.stride * their_vy - y[:, :, stride]
        closing_x, closing_y = vx - their_vx, vy - their_vy
        nearest = (apart_x * closing_x + apart_y * closing_y) / (closing_x * closing_x + closing_y * closing_y + 1e-3)
        nearest = xp.clip(nearest, 0.0, seconds)
        distance = xp.sqrt((apart_x - nearest * closing_x) ** 2 + (apart_y - nearest * closing_y) ** 2)
        towards = (vx * apart_x + vy * apart_y) / xp.sqrt(apart_x * apart_x + apart_y * apart_y + 1e-3)
        return distance - (scans.radius + PERSON_RADIUS), towards

    def nearness(gaps: Any, metres: float) -> Any:
        return 1 - xp.tanh(gaps / metres)

    velocities = [
        ((x[:, :, end] - x[:, :, begin]) / scans.stride, (y[:, :, end] - y[:, :, begin]) / scans.stride)
        for begin, end in pairwise(range(HELD + 1))
    ]
    walking = [meeting(stride, *velocity, scans.stride) for stride, velocity in enumerate(velocities)]
    later = [meeting(HELD, *velocities[-1], _FORESIGHT), *(meeting(stride, 0.0, 0.0, _FORESIGHT) for stride in (1, 2))]
    gaps = [each for each, _ in walking + later]
    least = xp.minimum(gaps[1], gaps[2])
    each_person = [
        *(urgencies * nearness(each, metres) for each, metres in zip(gaps, _STRAYING)),
        *(urgencies * nearness(each, _WIDE) for each in (least, xp.minimum(least, gaps[HELD]))),
        *(chances * nearness(each - INTIMATE, _TIGHT) * xp.clip(speed, 0.0, 0.5) for each, speed in walking[:2]),
    ]
    return [xp.sum(each, axis=0) for each in each_person]
