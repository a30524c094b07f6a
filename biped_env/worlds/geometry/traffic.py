"""Moving obstacles, as straight legs in an index over space and time."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from biped_env.support.compiled import Array, lean_kernel
from biped_env.worlds.geometry.distances import ROBOT_RADIUS, SENSOR_RANGE, point_to_segment, segment_to_ellipse
from biped_env.worlds.geometry.grids import cell_at, cells_in_boxes, grid_over, list_starts
from biped_env.worlds.geometry.walls import path_extent

WINDOW = 2.0  # s
_MAX_WINDOWS = 2048  # later times share the last window
_LEAST_CELL, _MOST_CELLS = 10.0, 16  # m, and along a side
# The ellipse is at (x, y) at the time `begin`. Its first semi-axis points along (cos, sin).
_LEG_FIELDS = ("begin", "end", "x", "y", "vx", "vy", "along", "across", "cos", "sin", "last")
LEG = np.dtype([(name, float) for name in _LEG_FIELDS], align=True)


class Traffic(NamedTuple):
    grid: Array
    legs: Array
    starts: Array  # of the entries of each window and cell
    entries: Array  # the legs that may come within sensor range of the cell in the window


def legs_of(radii: Sequence[float], path: Sequence[Sequence[float]]) -> Array:
    """An ellipse faces the way that it goes. While it stands, it faces as it last did, or as it will."""
    points = np.array(path)
    moves = np.diff(points, axis=0)
    moving = np.flatnonzero(moves[:, 1:].any(axis=1))
    facing = (
        moves[moving[np.maximum(np.searchsorted(moving, range(len(moves)), "right") - 1, 0)]] if len(moving) else moves
    )
    bearing = np.arctan2(facing[:, 2], facing[:, 1])
    legs = np.zeros(len(moves), LEG)
    velocity = moves[:, 1:].T / moves[:, 0]
    columns = (points[:-1, 0], points[1:, 0], *points[:-1, 1:].T, *velocity, *radii, np.cos(bearing), np.sin(bearing))
    for name, column in zip(_LEG_FIELDS, columns):
        legs[name] = column
    legs["last"][-1] = 1
    return legs


def index_traffic(bounds: tuple[float, float, float, float], legs: Array) -> Traffic:
    legs = legs[legs["end"] >= 0]
    cell = max(_LEAST_CELL, (bounds[2] - bounds[0]) / _MOST_CELLS, (bounds[3] - bounds[1]) / _MOST_CELLS)
    grid = grid_over(bounds, cell)
    windows = min(int(legs["end"].max(initial=0) / WINDOW) + 1, _MAX_WINDOWS)
    shape = (windows, int(grid["rows"][0]), int(grid["columns"][0]))
    first = np.column_stack([legs["begin"], legs["y"] - bounds[1], legs["x"] - bounds[0]])
    last = first + (legs["end"] - legs["begin"])[:, None] * np.column_stack(
        [np.ones(len(legs)), legs["vy"], legs["vx"]]
    )
    reach = np.outer(SENSOR_RANGE + np.maximum(legs["along"], legs["across"]), [0, 1, 1]) + 1e-6
    low, high, size = np.minimum(first, last) - reach, np.maximum(first, last) + reach, [WINDOW, cell, cell]
    entries, cells = cells_in_boxes("moving", low / size, high / size, shape)
    return Traffic(grid, legs, list_starts(cells, math.prod(shape)), entries[np.argsort(cells, kind="stable")])


@lean_kernel
def entries_near(traffic: Traffic, x: float, y: float, time: float) -> range:
    grid = traffic.grid[0]
    cells = grid.rows * grid.columns
    index = min(int(time / WINDOW), (len(traffic.starts) - 1) // cells - 1) * cells + cell_at(grid, x, y)
    return range(np.int64(traffic.starts[index]), np.int64(traffic.starts[index + 1]))


@lean_kernel
def is_under_way(leg: Any, time: float) -> bool:
    """At most one leg of an obstacle is, at any time."""
    return leg.begin <= time and (time < leg.end or (time == leg.end and leg.last > 0))


@lean_kernel
def position_at(leg: Any, time: float) -> tuple[float, float]:
    return leg.x + leg.vx * (time - leg.begin), leg.y + leg.vy * (time - leg.begin)


@lean_kernel
def offset_from(leg: Any, time: float, x: float, y: float) -> tuple[float, float]:
    """A point in the axes of the ellipse, as it lies at that time."""
    centre_x, centre_y = position_at(leg, time)
    dx, dy = x - centre_x, y - centre_y
    return leg.cos * dx + leg.sin * dy, leg.cos * dy - leg.sin * dx


@lean_kernel
def traffic_clearance(traffic: Traffic, path: Array, cap: float) -> float:
    """The least gap, up to `cap`, between the moving obstacles and the robot's disc along a timed path."""
    if len(traffic.legs) == 0:
        return cap
    x, y, extent = path_extent(path)
    begin, end, nearest = path[0, 0], path[len(path) - 1, 0], cap + ROBOT_RADIUS
    for window in range(int(begin / WINDOW), int(end / WINDOW) + 1):
        for entry in entries_near(traffic, x, y, window * WINDOW):
            leg = traffic.legs[traffic.entries[entry]]
            first, last = max(begin, leg.begin, window * WINDOW), min(end, leg.end, (window + 1) * WINDOW)
            if first > last:
                continue
            (ax, ay), (bx, by) = position_at(leg, first), position_at(leg, last)
            if point_to_segment(x, y, ax, ay, bx, by) - extent - max(leg.along, leg.across) < nearest:
                nearest = _distance_to_leg(leg, path, first, last, nearest)
    return nearest - ROBOT_RADIUS


@lean_kernel
def _distance_to_leg(leg: Any, path: Array, begin: float, end: float, nearest: float) -> float:
    """While both go straight, the robot's path in the ellipse's own axes is a segment."""
    for point in range(1, len(path)):
        time, x, y = path[point - 1, 0], path[point - 1, 1], path[point - 1, 2]
        first, last = max(begin, time), min(end, path[point, 0])
        if first <= last:
            span = max(path[point, 0] - time, 1e-12)
            vx, vy = (path[point, 1] - x) / span, (path[point, 2] - y) / span
            px, py = offset_from(leg, first, x + vx * (first - time), y + vy * (first - time))
            qx, qy = offset_from(leg, last, x + vx * (last - time), y + vy * (last - time))
            if point_to_segment(0.0, 0.0, px, py, qx, qy) - max(leg.along, leg.across) < nearest:
                nearest = min(nearest, segment_to_ellipse(px, py, qx, qy, leg.along, leg.across))
    return nearest


def ellipses_at(traffic: Traffic, time: float) -> list[tuple[float, float, float, float, float]]:
    """Each obstacle that exists at this time, as (x, y, semi-axis along, semi-axis across, bearing)."""
    legs = traffic.legs[(traffic.legs["begin"] <= time) & (time <= traffic.legs["end"])]
    return [
        (*position_at(leg, time), leg["along"], leg["across"], math.atan2(leg["sin"], leg["cos"]))
        for leg in legs
        if is_under_way(leg, time)
    ]
