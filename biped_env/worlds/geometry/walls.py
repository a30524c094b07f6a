"""Static obstacles and the bounds, as edges in a spatial index: clearance and range rays."""

import math
from typing import NamedTuple

import numpy as np

from biped_env.support.compiled import Array, lean_kernel
from biped_env.worlds.geometry.distances import ROBOT_RADIUS, SENSOR_RANGE, point_to_edge, segment_to_edge
from biped_env.worlds.geometry.grids import cell_at, cell_centre, cells_in_boxes, grid_over, list_starts

CELL = 2.0  # m
RAYS = 24  # anticlockwise from straight ahead
RAY_X = np.cos(np.arange(RAYS) * 2 * np.pi / RAYS).astype(np.float32)
RAY_Y = np.sin(np.arange(RAYS) * 2 * np.pi / RAYS).astype(np.float32)


class Walls(NamedTuple):
    grid: Array
    edges: Array  # (edges, 5)
    starts: Array  # of each cell's entries
    entries: Array  # the edges within sensor range of each cell, nearest first
    gaps: Array  # for each entry, a lower bound on its distance from any point of the cell


def index_walls(bounds: tuple[float, float, float, float], edges: Array) -> Walls:
    grid = grid_over(bounds, CELL)
    shape, reach = (int(grid["rows"][0]), int(grid["columns"][0])), SENSOR_RANGE + edges[:, 4:]
    low = (np.minimum(edges[:, :2], edges[:, 2:4]) - reach - bounds[:2]) / CELL
    high = (np.maximum(edges[:, :2], edges[:, 2:4]) + reach - bounds[:2]) / CELL
    entries, cells = cells_in_boxes("obstacles", low[:, ::-1], high[:, ::-1], shape)
    gaps = np.empty(len(entries), np.float32)
    _measure_gaps(grid, edges, entries, cells, gaps)
    near = np.flatnonzero(gaps <= SENSOR_RANGE)
    near = near[np.lexsort((gaps[near], cells[near]))]
    return Walls(grid, edges, list_starts(cells[near], math.prod(shape)), entries[near], gaps[near])


@lean_kernel
def _measure_gaps(grid: Array, edges: Array, entries: Array, cells: Array, gaps: Array) -> None:
    for index in range(len(entries)):
        x, y = cell_centre(grid[0], cells[index])
        gaps[index] = point_to_edge(x, y, edges[entries[index]]) - CELL * 0.7072  # half a diagonal


@lean_kernel
def distance_to_walls(walls: Walls, x: float, y: float, cap: float) -> float:
    cell = cell_at(walls.grid[0], x, y)
    for entry in range(walls.starts[cell], walls.starts[cell + 1]):
        if walls.gaps[entry] >= cap:
            break
        cap = min(cap, point_to_edge(x, y, walls.edges[walls.entries[entry]]))
    return cap


@lean_kernel
def path_extent(path: Array) -> tuple[float, float, float]:
    """The middle point of a path of rows (t, x, y), and a radius about it that holds the whole path."""
    x, y, squared = path[len(path) // 2, 1], path[len(path) // 2, 2], 0.0
    for point in range(len(path)):
        squared = max(squared, (path[point, 1] - x) ** 2 + (path[point, 2] - y) ** 2)
    return x, y, math.sqrt(squared)


@lean_kernel
def wall_clearance(walls: Walls, path: Array, cap: float) -> float:
    """The least gap, up to `cap`, between the walls and the robot's disc swept along the path."""
    x, y, extent = path_extent(path)
    cell, nearest = cell_at(walls.grid[0], x, y), cap + ROBOT_RADIUS
    for entry in range(walls.starts[cell], walls.starts[cell + 1]):
        if walls.gaps[entry] - extent >= nearest:
            break
        edge = walls.edges[walls.entries[entry]]
        if point_to_edge(x, y, edge) - extent < nearest:
            for end in range(1, len(path)):
                distance = segment_to_edge(path[end - 1, 1], path[end - 1, 2], path[end, 1], path[end, 2], edge)
                nearest = min(nearest, distance)
    return nearest - ROBOT_RADIUS


@lean_kernel
def cast_rays(edge: tuple[float, ...], ranges: Array) -> None:
    """Shorten `ranges` (float32 shares of the sensor range) by an edge (x, y, dx, dy, radius) in the robot's frame."""
    x, y = edge[0] / SENSOR_RANGE, edge[1] / SENSOR_RANGE
    if edge[4] > 0:
        _hit_circle(x, y, edge[4] / SENSOR_RANGE, ranges)
    else:
        _hit_segment(x, y, edge[2] / SENSOR_RANGE, edge[3] / SENSOR_RANGE, ranges)


@lean_kernel
def _hit_segment(ax: float, ay: float, ex: float, ey: float, ranges: Array) -> None:
    # Single precision and no branches, so that eight rays go at once.
    x, y, u, v, moment = (np.float32(ax), np.float32(ay), np.float32(ex), np.float32(ey), np.float32(ax * ey - ay * ex))
    for ray in range(RAYS):
        inverse = np.float32(1) / (RAY_X[ray] * v - RAY_Y[ray] * u)
        reach, along = moment * inverse, (x * RAY_Y[ray] - y * RAY_X[ray]) * inverse
        hit = (reach >= 0) & (abs(along - np.float32(0.5)) <= np.float32(0.50001))
        ranges[ray] = min(ranges[ray], reach if hit else np.float32(1))


@lean_kernel
def _hit_circle(x: float, y: float, radius: float, ranges: Array) -> None:
    for ray in range(RAYS):
        ahead = x * RAY_X[ray] + y * RAY_Y[ray]
        half_chord_squared = radius * radius - (x * RAY_Y[ray] - y * RAY_X[ray]) ** 2
        if ahead > 0 and half_chord_squared >= 0:
            ranges[ray] = min(ranges[ray], max(ahead - math.sqrt(half_chord_squared), 0.0))
