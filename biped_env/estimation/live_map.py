"""`LiveMap`: what stands still round the robot, as the `Estimator` has it at one moment."""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from biped_env.estimation.known_walls import KnownWalls
from biped_env.estimation.marks import CELL
from biped_env.estimation.outlines import EDGE_COLUMNS, LAST_HIT
from biped_env.estimation.tiles import TILE_CELLS, Key
from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.support.errors import InputError, checked_numbers
from biped_env.support.points import as_pairs
from biped_env.support.records import as_table
from biped_env.worlds.geometry.distances import Edge, point_to_edge
from biped_env.worlds.geometry.grids import Bounds
from biped_env.worlds.geometry.shapes import corners_of, edges_of_outlines
from biped_env.worlds.geometry.walls import BOUNDS_EDGES, Walls, index_walls

_LOOK = np.arange(0.1, 0.65, 0.1)  # m beyond the robot's disc, at which the floor must have been seen
_WAYS = np.exp(1j * np.radians(np.add.outer([180, 90, -90], [-25, 0, 25])))  # backward, leftward and rightward
_AT_A_WALL = 0.15  # m
_PLANNING = 20.0  # m to each side of the robot, within which the walls are indexed


@dataclass(frozen=True, eq=False)
class LiveMap:
    """What stands still, by the known map and the scans so far. It does not change when more scans come."""

    time: float
    place: complex  # of the robot
    found: Array  # a row of `outline` for each line or spot that the scans have added
    seen: dict[Key, Array]  # for each tile: which of its cells (rows, columns) a beam has passed through
    known: KnownWalls | None
    mapped: Array  # rows with the numbers of an `Edge`: the known map's bounds, and what is left of its obstacles
    changed: Array  # the known map's obstacles of which something is gone
    shift: complex  # m: with no known map, how far the given poses have drifted from this map's frame

    @cached_property
    def edges(self) -> Array:
        """The `Edge`s of all that stands still. If there is a known map, its bounds come first."""
        return Edge.from_table(np.vstack([self.mapped, self.found[:, EDGE_COLUMNS]]))

    @property
    def ages(self) -> Array:
        """The seconds since a scan last hit each row of `found`."""
        return self.time - self.found[:, LAST_HIT]

    @cached_property
    def walls(self) -> Walls:
        """The edges within 20 m of the robot, indexed by place. With no known map, that square stands for bounds."""
        x, y = self.place.real, self.place.imag
        box = (x - _PLANNING, y - _PLANNING, x + _PLANNING, y + _PLANNING)
        bounds = edges_of_outlines([corners_of(self.known.bounds if self.known else box)], np.zeros((0, 3)))
        rows = as_table(self.edges)[BOUNDS_EDGES if self.known else 0 :]
        least, greatest = np.minimum(rows[:, :2], rows[:, 2:4]), np.maximum(rows[:, :2], rows[:, 2:4])
        is_near = ((least - rows[:, 4:] < box[2:]) & (greatest + rows[:, 4:] > box[:2])).all(axis=1)
        return index_walls(box, Edge.from_table(np.vstack([as_table(bounds), rows[is_near]])))

    def clearance(self, points: Any) -> Array:
        """Return the distance (points,) in metres from each point (points, 2) to the nearest thing that stands still.

        It is 0 inside an obstacle of the known map or beyond its bounds, and infinite while nothing is known.
        """
        places, shape = _checked_points(points)
        distances = np.empty(len(places))
        _write_distances(self.edges, places, distances)
        if self.known:
            distances[self.known.hold(places, self.changed)] = 0.0
        return distances.reshape(shape)

    def is_seen(self, points: Any) -> Array:
        """Tell for each point (points, 2) whether a beam has ever passed within about 0.2 m of it."""
        places, shape = _checked_points(points)
        tiles, cells = np.divmod(np.floor(places / CELL).astype(int), TILE_CELLS)
        found = [key in self.seen and self.seen[key][y, x] for key, (x, y) in zip(map(tuple, tiles.tolist()), cells)]
        return np.array(found, bool).reshape(shape)

    def blind_sides(self, pose: Array, radius: float) -> Array:
        """Tell whether there is unseen floor just behind a robot's disc, to its left, and to its right, as (3,).

        What lies behind a wall does not count, since the robot cannot get there.
        """
        points = complex(*pose[:2]) + cmath.exp(1j * pose[2]) * _WAYS[..., None] * (radius + _LOOK)
        pairs = as_pairs(points)
        is_unseen = ~self.is_seen(pairs)
        if is_unseen.any():
            is_unseen &= np.minimum.accumulate(self.clearance(pairs), axis=-1) > _AT_A_WALL
        return np.asarray(is_unseen.any(axis=(1, 2)))

    def seen_cells(self, bounds: Bounds) -> tuple[Array, tuple[int, int]]:
        """Return which cells (rows, columns) of 0.2 m have been seen in a box, and the column and row of the first."""
        left, bottom, right, top = (math.floor(side / CELL) // TILE_CELLS for side in bounds)
        cells = np.zeros((top - bottom + 1, TILE_CELLS, right - left + 1, TILE_CELLS), bool)
        for (column, row), own in self.seen.items():
            if left <= column <= right and bottom <= row <= top:
                cells[row - bottom, :, column - left] = own
        return cells.reshape(len(cells) * TILE_CELLS, -1), (left * TILE_CELLS, bottom * TILE_CELLS)


def _checked_points(points: Any) -> tuple[Array, tuple[int, ...]]:
    """Return any array of points as rows (x, y), and its shape without the last axis."""
    try:
        shape = np.shape(points) if np.size(points) else (0, 2)
    except ValueError:
        shape = ()
    places = checked_numbers("the points (x, y)", points, (*shape[:-1], 2) if np.prod(shape) else (-1, 2))
    if not np.isfinite(places).all():
        raise InputError("the points must be finite")
    return places.reshape(-1, 2), shape[:-1]


@non_allocating_kernel
def _write_distances(edges: Array, points: Array, distances_out: Array) -> None:
    for point in range(len(points)):
        nearest = np.inf
        for index in range(len(edges)):
            nearest = min(nearest, point_to_edge(points[point, 0], points[point, 1], edges[index]))
        distances_out[point] = max(nearest, 0.0)
