"""A map, for each moment to come, of the chance that the robot would touch someone there."""

from typing import NamedTuple

import numpy as np

from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.worlds.geometry.grids import Grid, grid_over

MOMENT = 0.3  # s between maps
STAGE = 2  # moments between the maps of the value function
UNREACHABLE = 1e4  # the value where the robot cannot be
REACH = 7.0  # m from the maps' middle to their edge
_SPACING = 0.14  # m


class OccupancyForecast(NamedTuple):
    """The chance of touching someone at each place and moment to come, and perhaps a value function."""

    grid: Grid
    begin: float  # s, the time of the first map
    chances: Array  # (moments, rows, columns)
    values: Array  # (stages, rows, columns): see `values.py`


def empty_forecast_around(x: float, y: float, time: float, moments: int) -> OccupancyForecast:
    """Return an occupancy forecast round this place and from this time on, with nobody in it yet."""
    grid = grid_over((x - REACH, y - REACH, x + REACH, y + REACH), _SPACING)
    chances = np.zeros((moments, grid.rows, grid.columns), np.float32)
    return OccupancyForecast(grid=grid, begin=float(time), chances=chances, values=chances[:0])


NO_FORECAST = empty_forecast_around(0, 0, 0, moments=0)


def spread_out(centres: OccupancyForecast, radius: float, blur: float) -> OccupancyForecast:
    """Turn the chances of people's centres into chances of touching them.

    Each counts in full within the radius, and fades over `blur` m more.
    """
    cells = np.arange(-(reach := int((radius + blur) / _SPACING)), reach + 1)
    stamp = np.clip((radius + blur - _SPACING * np.hypot(cells, cells[:, None])) / blur, 0, 1) ** 2
    moments, rows, columns = centres.chances.shape
    padded = np.zeros((moments, rows + 2 * reach, columns + 2 * reach), np.float32)
    _stamp(centres.chances, stamp.astype(np.float32), padded)
    return centres._replace(chances=padded[:, reach : reach + rows, reach : reach + columns].copy())


@non_allocating_kernel
def _stamp(chances: Array, stamp: Array, padded_out: Array) -> None:
    rows, columns = chances.shape[1:]
    for moment in range(len(chances)):
        for row in range(rows):
            for column in range(columns):
                chance = chances[moment, row, column]
                if chance > 0:
                    for up in range(len(stamp)):
                        line = padded_out[moment, row + up, column:]
                        for along in range(len(stamp)):
                            line[along] += chance * stamp[up, along]


@non_allocating_kernel
def add_centre(moment: int, place: complex, chance: float, occupancy_out: OccupancyForecast) -> None:
    grid = occupancy_out.grid
    u, v = (place.real - grid.x) / grid.spacing, (place.imag - grid.y) / grid.spacing
    if 0 <= u < grid.columns and 0 <= v < grid.rows:
        occupancy_out.chances[moment, int(v), int(u)] += chance


@non_allocating_kernel
def chance_at(occupancy: OccupancyForecast, time: float, x: float, y: float) -> float:
    """Return the chance of touching someone at this time and place, from the nearest map and its four nearest cells."""
    grid = occupancy.grid
    chances = occupancy.chances[min(int((time - occupancy.begin) / MOMENT + 0.5), len(occupancy.chances) - 1)]
    u, v = (x - grid.x) / grid.spacing - 0.5, (y - grid.y) / grid.spacing - 0.5
    if not (0 <= u < grid.columns - 1 and 0 <= v < grid.rows - 1):
        return 0.0
    column, row = int(u), int(v)
    below = chances[row, column] + (u - column) * (chances[row, column + 1] - chances[row, column])
    above = chances[row + 1, column] + (u - column) * (chances[row + 1, column + 1] - chances[row + 1, column])
    return below + (v - row) * (above - below)


@non_allocating_kernel
def value_at(occupancy: OccupancyForecast, time: float, x: float, y: float) -> float:
    """Return the value function at this time and place.

    It is the mean, by nearness, of those of the four nearest cells that have a value.
    """
    grid = occupancy.grid
    values = occupancy.values[min(int((time - occupancy.begin) / (STAGE * MOMENT) + 0.5), len(occupancy.values) - 1)]
    u, v = (x - grid.x) / grid.spacing - 0.5, (y - grid.y) / grid.spacing - 0.5
    left, bottom = min(max(int(u), 0), grid.columns - 2), min(max(int(v), 0), grid.rows - 2)
    total = weights = 0.0
    for corner in range(4):
        column, row = left + corner % 2, bottom + corner // 2
        if values[row, column] < UNREACHABLE:
            weight = max(1 - abs(u - column), 1e-6) * max(1 - abs(v - row), 1e-6)
            total += weight * values[row, column]
            weights += weight
    return total / weights if weights > 0 else UNREACHABLE
