"""Laying the oldest scan of an observation over the newest, which tells how the robot has moved between them."""

import math
from typing import Any, NamedTuple

import numpy as np

from planners.learning.scans.arrays import constant, least_of_each, ones_where, picked, row_sums

BEAMS = 180  # to which a scan is reduced. The nearer of two beams counts, which fills in those that are lost.
BEAM_ANGLE = math.tau / BEAMS
_TURNS = np.arange(-9, 10)  # beams by which the robot may have turned between the two scans
_TOLERANCES = (0.25, 0.1, 0.06)  # m, in each round of matching: a beam that is further off counts for little


class Scans(NamedTuple):
    """Where the scans are in the observation, and what else the stages must know."""

    span: tuple[int, int]
    beams: int  # in a whole turn, and a multiple of `BEAMS`
    reach: float  # m
    seconds: float  # from the oldest scan to the newest
    radius: float  # m, of the robot's disc
    stride: float  # s that one lasts
    primitives: int
    aims: tuple[int, int]  # where the observation has the direction of a near point of the route, and of a far one


class Fan(NamedTuple):
    """The cosine and the sine of some beams' bearings, and their indices."""

    cos: Any
    sin: Any
    numbers: Any


class Move(NamedTuple):
    """How far the robot has moved and turned from an older scan to the newest. Each field is (batch, 1)."""

    x: Any  # m, along the axes that the robot has now
    y: Any
    turn: Any  # rad


class Matched(NamedTuple):
    """The newest and the oldest scan of each observation, in metres (batch, BEAMS), and the move between them."""

    fan: Fan
    new: Any
    old: Any
    move: Move


def match(xp: Any, scans: Scans, obs: Any) -> Matched:
    (first, stop), beams = scans.span, scans.beams
    new, old = (
        scans.reach * least_of_each(xp, obs[:, at : at + beams], beams // BEAMS) for at in (first, stop - beams)
    )
    bearings = -math.pi + BEAM_ANGLE * (np.arange(BEAMS) + (1 - BEAMS / beams) / 2)
    fan = Fan(*(constant(xp, each) for each in (np.cos(bearings), np.sin(bearings), np.arange(BEAMS))))
    return Matched(fan, new, old, _move_between(xp, fan, new, old, scans.reach))


def seen_before(xp: Any, fan: Fan, ranges: Any, move: Move) -> tuple[Any, Any]:
    """Return the range that each return had from where the robot was before, and the angle by which it lay aside."""
    along = xp.clip(ranges + move.x * fan.cos + move.y * fan.sin, 0.05, None)
    across = move.y * fan.cos - move.x * fan.sin
    return xp.sqrt(along * along + across * across), xp.atan(across / along)


def ranges_at(xp: Any, ranges: Any, beams: Any) -> Any:
    """Return the ranges of the beams that are nearest to these numbers (batch, n), which may be a turn out."""
    thrice = xp.concat([ranges, ranges, ranges], axis=1)
    return picked(xp, thrice, xp.astype(xp.clip(beams + (BEAMS + 0.5), 0.0, 3.0 * BEAMS - 1), xp.int64))


def _move_between(xp: Any, fan: Fan, new: Any, old: Any, reach: float) -> Move:
    """Find the move that lays most of the new scan on the old one: first its turn, and then all by least squares."""
    turned = xp.take(old, xp.asarray(((_TURNS[:, None] + np.arange(0, BEAMS, 3)) % BEAMS).ravel()), axis=1)
    misfits = xp.clip(xp.abs(xp.reshape(turned, (-1, len(_TURNS), BEAMS // 3)) - new[:, None, ::3]), None, 0.5)
    best = xp.argmin(xp.sum(misfits, axis=2), axis=1, keepdims=True)
    turn = BEAM_ANGLE * (xp.astype(best, xp.float32) + float(_TURNS[0]))

    # A surface that slants away changes its range as the robot turns or sidles. At a corner, the slope means nothing.
    after, before = xp.roll(new, -2, axis=1)[:, ::2], xp.roll(new, 2, axis=1)[:, ::2]
    new, fan, move = new[:, ::2], Fan(*(each[::2] for each in fan)), Move(0 * turn, 0 * turn, turn)
    slope = (after - before) / (4 * BEAM_ANGLE * (new + 0.01))
    squareness = 1 / (1 + slope * slope)
    trust = squareness * ones_where(xp, (xp.abs(after + before - 2 * new) < 0.1 + 0.05 * new) & (new < 0.99 * reach))
    effects = xp.stack([fan.cos + slope * fan.sin, fan.sin - slope * fan.cos, -slope * new], axis=1)
    for tolerance in _TOLERANCES:
        ranges, aside = seen_before(xp, fan, new, move)
        errors = ranges_at(xp, old, fan.numbers + (aside + move.turn) / BEAM_ANGLE) - ranges
        weighted = effects * (trust / (1 + squareness * (errors / tolerance) ** 2) ** 2)[:, None, :]
        matrices = weighted @ effects.mT + constant(xp, 0.3 * np.eye(3))
        steps = _solved(xp, matrices, (weighted @ errors[:, :, None])[:, :, 0])
        move = Move(*(each + step for each, step in zip(move, steps)))
    return move


def _solved(xp: Any, matrices: Any, sides: Any) -> list[Any]:
    """Return the three unknowns (batch, 1) of symmetric equations (batch, 3, 3), by Cramer's rule."""

    def turned(values: Any, row: int, column: int) -> Any:
        return xp.roll(values, (-row, -column), axis=(1, 2))

    cofactors = turned(matrices, 1, 1) * turned(matrices, 2, 2) - turned(matrices, 1, 2) * turned(matrices, 2, 1)
    unknowns = (cofactors @ sides[:, :, None])[:, :, 0] / row_sums(xp, cofactors[:, 0, :] * matrices[:, 0, :])
    return [unknowns[:, axis : axis + 1] for axis in range(3)]
