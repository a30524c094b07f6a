"""Finding people in two matched scans, after DROW (Beyer, Hermans and Leibe, 2017).

A window of a fixed width in metres is cut from both scans, round the nearest return of each sector. So a person looks
alike at every range. One small network reads each window, and votes for where somebody is now, and how they move.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from biped_env.episode.sensing.movers import SPEED_SCALE
from biped_env.worlds.geometry.distances import SENSOR_RANGE
from planners.learning.scans.arrays import constant, ones_where, picked, relu, row_sums
from planners.learning.scans.matching import BEAM_ANGLE, BEAMS, Fan, Matched, ranges_at, seen_before

FOUND = 5  # rows of people
NOTICED = 4.5  # m, within which they are looked for
_SECTORS = 36
_ACROSS = np.linspace(-0.8, 0.8, 17)  # m from the middle of a window to each of its samples
_DEPTH = 0.8  # m before and behind its middle, beyond which all ranges look alike
_LIKELY = 0.4  # the least chance that counts as somebody
_SAME = 0.4  # m within which two votes are for one person
_HURRY = 2.0  # s: one who walks counts as nearer by so long a walk, or bins would take all the rows
SHAPES = {
    **{"people_1": (2 * len(_ACROSS) + 2, 64), "people_bias_1": (64,)},
    **{"people_2": (64, 48), "people_bias_2": (48,)},
    **{"people_3": (48, 5), "people_bias_3": (5,)},
}


class Windows(NamedTuple):
    """The range and the direction (batch, sectors) of each window's middle, and what it shows (batch, sectors, n)."""

    ranges: Any
    cos: Any
    sin: Any
    shown: Any


def windows_of(xp: Any, scans: Matched) -> Windows:
    width = BEAMS // _SECTORS
    beams = xp.argmin(xp.reshape(scans.new, (-1, _SECTORS, width)), axis=2) + xp.asarray(np.arange(0, BEAMS, width))
    fan = Fan(*(picked(xp, each + 0 * scans.new, beams) for each in scans.fan))
    ranges = xp.clip(picked(xp, scans.new, beams), 0.1, None)
    ranges_before, aside = seen_before(xp, fan, ranges, scans.move)
    new = _cut(xp, scans.new, fan.numbers, ranges)
    old = _cut(xp, scans.old, fan.numbers + (aside + scans.move.turn) / BEAM_ANGLE, ranges_before)
    return Windows(
        ranges, fan.cos, fan.sin, xp.concat([new, old, xp.stack([1 / (ranges + 0.5), 5 * aside], axis=2)], axis=2)
    )


def _cut(xp: Any, scan: Any, beams: Any, ranges: Any) -> Any:
    """Return how far a scan reaches beyond a line across each of these beams (batch, sectors), at these ranges."""
    angles = xp.atan(constant(xp, _ACROSS) / ranges[:, :, None])
    samples = xp.reshape(beams[:, :, None] + angles / BEAM_ANGLE, (-1, _SECTORS * len(_ACROSS)))
    depths = xp.reshape(ranges_at(xp, scan, samples), (-1, _SECTORS, len(_ACROSS))) - ranges[:, :, None]
    return 2 * xp.clip(depths, -_DEPTH, _DEPTH)


def votes_of(xp: Any, weights: Mapping[str, Any], shown: Any) -> Any:
    """Return a vote (windows, 5) for each window (windows, n): the log odds that its middle is on somebody, and their
    place from there and their velocity. Those are along the beam and across it. `xp` may be torch too."""
    hidden = relu(xp, shown @ weights["people_1"] + weights["people_bias_1"])
    hidden = relu(xp, hidden @ weights["people_2"] + weights["people_bias_2"])
    return hidden @ weights["people_3"] + weights["people_bias_3"]


def people_in(xp: Any, weights: Mapping[str, Any], scans: Matched) -> Any:
    """Return the nearest people (batch, FOUND, 5) as in the part `people`, but with a chance in each last column."""
    ranges, cos, sin, shown = windows_of(xp, scans)
    votes = xp.reshape(votes_of(xp, weights, xp.reshape(shown, (-1, SHAPES["people_1"][0]))), (-1, _SECTORS, 5))
    log_odds, along, across, speed_along, speed_across = (votes[:, :, column] for column in range(5))
    chances = ones_where(xp, ranges < NOTICED) / (1 + xp.exp(-xp.clip(log_odds, -20.0, 20.0)))
    x, y = (ranges + along) * cos - across * sin, (ranges + along) * sin + across * cos
    vx, vy = speed_along * cos - speed_across * sin, speed_along * sin + speed_across * cos
    columns = xp.stack([x / SENSOR_RANGE, y / SENSOR_RANGE, vx / SPEED_SCALE, vy / SPEED_SCALE, chances], axis=2)

    turns = ranges - _HURRY * xp.clip(xp.sqrt(vx * vx + vy * vy), 0.0, 1.0)
    rows = []
    for _ in range(FOUND):
        nearest = xp.argmin(turns + 100 * ones_where(xp, chances < _LIKELY), axis=1, keepdims=True)
        is_same = ones_where(xp, (x - picked(xp, x, nearest)) ** 2 + (y - picked(xp, y, nearest)) ** 2 < _SAME**2)
        say = is_same * chances**2 * ones_where(xp, picked(xp, chances, nearest) >= _LIKELY)
        rows.append((say / (row_sums(xp, say) + 1e-6))[:, None, :] @ columns)
        chances = chances * (1 - is_same)
    return xp.clip(xp.concat(rows, axis=1), -1.0, 1.0)
