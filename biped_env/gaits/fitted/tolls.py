"""What ground adds to the cost of each move of a route, for one robot. Down a kerb is not up it."""

import math

import numpy as np

from biped_env.gaits.fitted.crossings import SPEEDS, crossing_hazard, steady_walk
from biped_env.gaits.footing import (
    LEAST_SLOPE,
    STRIDE_REACH,
    Term,
    brink_term,
    chance_of,
    endless,
    share_between,
    slope_term,
)
from biped_env.gaits.network import NetworkModel
from biped_env.support.compiled import Array, kernel
from biped_env.worlds.geometry.dijkstra import MOVES
from biped_env.worlds.geometry.grids import Grid, centre_of_cell, column_at, row_at
from biped_env.worlds.geometry.ground import Brink, Ground, plane_at

FALL_PRICE = 600.0  # m of route, so it goes 6 m round to avoid one chance in a hundred
_ANGLES = 9  # from straight uphill to straight down, at which a crossing is priced
_BESIDE = 11  # distances, from one side of a brink to the other, at which walking along it is priced
_MOST_BESIDE = 40.0  # m, for a metre of that
_SAME_RISE = 0.015  # m: a brink that grows by more is priced in pieces
_USUAL_RAMP = 3.0  # m, over which a slope's chance is held against the limit


@kernel
def tolls_on(model: NetworkModel, top_speed: float, most_chance: float, grid: Grid, ground: Ground) -> Array:
    """Return the metres (nodes, moves) that it costs to leave each node against each of `MOVES`.

    A crossing on which a fall is likelier than `most_chance`, at the best speed, is infinite.
    """
    tolls = np.zeros((grid.rows * grid.columns, len(MOVES)), np.float32)
    for brink in ground.brinks:
        pieces = min(int(abs(brink.last_rise - brink.first_rise) / _SAME_RISE), int(brink.length / 0.4)) + 1
        for piece in range(pieces):
            first, last = brink.length * piece / pieces, brink.length * (piece + 1) / pieces
            highest = last if brink.last_rise > brink.first_rise else first
            term = brink_term(brink, brink.x - highest * brink.normal_y, brink.y + highest * brink.normal_x, 1.0, 0.0)
            across, beside = _prices_of_brink(model, term, top_speed, most_chance)
            _add_brink(brink, first, last, model.footing.radius, across, beside, grid, tolls)
    _add_slopes(model, top_speed, most_chance, grid, ground, tolls)
    return tolls


@kernel
def _prices_of_brink(model: NetworkModel, term: Term, top_speed: float, most_chance: float) -> tuple[Array, Array]:
    """Return the price of crossing a brink at each angle, and that of a metre along it at each distance."""
    across, beside = np.full(_ANGLES, np.inf), np.zeros(_BESIDE)
    for index in range(_ANGLES):
        if 2 * index == _ANGLES - 1:  # this way runs along the brink, and never gets across
            continue
        for share in SPEEDS:
            chance = chance_of(crossing_hazard(model, term, math.pi * index / (_ANGLES - 1), share * top_speed))
            across[index] = min(across[index], FALL_PRICE * chance if chance <= most_chance else np.inf)
    for index in range(_BESIDE):
        along = endless(term, STRIDE_REACH * (2 * index / (_BESIDE - 1) - 1), 0.0, 1.0)
        beside[index] = min(FALL_PRICE * steady_walk(model, along, SPEEDS[1] * top_speed)[0], _MOST_BESIDE)
    return across, beside


@kernel
def _add_brink(
    brink: Brink, first: float, last: float, radius: float, across: Array, beside: Array, grid: Grid, tolls_out: Array
) -> None:
    """Add the tolls of the piece of a brink between two distances from its first end."""
    normal = complex(brink.normal_x, brink.normal_y)
    origin, reach = complex(brink.x, brink.y), STRIDE_REACH + radius
    a, b = origin + 1j * normal * first, origin + 1j * normal * last
    moves = -grid.spacing * (MOVES[:, 0] + 1j * MOVES[:, 1]) / normal  # uphill, and along the brink
    prices = across[np.rint(np.abs(np.angle(moves)) / math.pi * (_ANGLES - 1)).astype(np.int64)]
    for row in range(row_at(grid, min(a.imag, b.imag) - reach), row_at(grid, max(a.imag, b.imag) + reach) + 1):
        for column in range(
            column_at(grid, min(a.real, b.real) - reach), column_at(grid, max(a.real, b.real) + reach) + 1
        ):
            x, y = centre_of_cell(grid, column, row)
            place = (complex(x, y) - origin) * normal.conjugate()
            share = share_between(first, last, place.imag, radius)
            if abs(place.real) >= STRIDE_REACH or not first - 2 * radius < place.imag < last + 2 * radius:
                continue
            at = (place.real / STRIDE_REACH + 1) / 2 * (_BESIDE - 1)
            a_metre = share * (beside[int(at)] + at % 1 * (beside[int(at) + 1] - beside[int(at)]))
            for move in range(len(moves)):
                toll, end = a_metre * abs(moves[move].imag), place + moves[move]
                if (place.real < 0) != (end.real < 0):
                    along = place.imag - moves[move].imag * place.real / moves[move].real
                    crossed = share_between(first, last, along, radius)
                    toll += prices[move] * crossed if crossed > 0 else 0.0  # the price may be infinite
                tolls_out[row * grid.columns + column, move] += toll


@kernel
def _add_slopes(
    model: NetworkModel, top_speed: float, most_chance: float, grid: Grid, ground: Ground, tolls_out: Array
) -> None:
    """Add the risk of each move on a slope, and the time that is lost on it."""
    priced, prices = (0.0, 0.0), np.zeros(len(MOVES))
    for node in range(len(tolls_out)):
        x, y = centre_of_cell(grid, node % grid.columns, node // grid.columns)
        _, slope_x, slope_y = plane_at(ground, x, y)
        if slope_x * slope_x + slope_y * slope_y < LEAST_SLOPE**2:
            continue
        if (slope_x, slope_y) != priced:  # most nodes are on the same ramp as the one before
            priced = slope_x, slope_y
            prices = _prices_of_slope(model, slope_x, slope_y, top_speed, most_chance, grid.spacing)
        for move in range(len(MOVES)):
            tolls_out[node, move] += prices[move]


@kernel
def _prices_of_slope(
    model: NetworkModel, slope_x: float, slope_y: float, top_speed: float, most_chance: float, spacing: float
) -> Array:
    """Return the price of each of `MOVES` on a slope at the best speed, for a grid with this spacing in metres."""
    prices = np.full(len(MOVES), np.inf)
    for move in range(len(MOVES)):
        length = math.hypot(MOVES[move, 0], MOVES[move, 1])
        term = slope_term(slope_x, slope_y, -MOVES[move, 0] / length, -MOVES[move, 1] / length)
        for share in SPEEDS[1:]:
            hazard, speed_left = steady_walk(model, term, share * top_speed)
            if chance_of(_USUAL_RAMP * hazard) <= most_chance:
                a_metre = FALL_PRICE * hazard + max(1 / speed_left - 1, 0.0)
                prices[move] = min(prices[move], a_metre * length * spacing)
    return prices
