"""The safe walking corridor: overlapping convex polytopes from the start to the goal, with waypoints.

The route is cut into straight runs. Round each run a polytope grows, by cutting off the nearest obstacle
until none is left. Neighbours share the end of a run, and so the free disc round that point.
"""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from scipy.optimize import linprog
from scipy.sparse import block_diag

from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.support.errors import InputError
from biped_env.support.records import as_table
from biped_env.worlds.geometry.distances import Edge, segment_to_edge
from biped_env.worlds.geometry.walls import distance_to_walls
from biped_env.worlds.world import World, build_scene, route_points

LONGEST_RUN = 8.0  # m
SPREAD = 3.0  # m: how far a polytope may reach past its run
CAUTION = 4.0  # the route's dislike of low clearance, over that of the route hint
MARGIN = 0.12  # m, by default: about how far the body strays from the line between the ends of a stride
_ENOUGH_CLEARANCE = 0.8  # m
_CLEARANCE_KEPT = 0.9  # a run may have this share of the clearance of the route that it replaces
_A, _B, _ENDS, _RADIUS = slice(0, 2), slice(2, 4), slice(0, 4), 4  # the columns of a table of `Edge`s


class Polytope(NamedTuple):
    """The points p with `normals @ p <= offsets`. The normals have unit length."""

    normals: Array
    offsets: Array

    def outline(self) -> Array:
        """Return the polytope's corners (n, 2), in order."""
        first, second = np.triu_indices(len(self.offsets), 1)
        pairs = np.stack([self.normals[first], self.normals[second]], axis=1)
        meeting = np.abs(np.linalg.det(pairs)) > 1e-9
        offsets = np.column_stack([self.offsets[first], self.offsets[second]])
        points = np.linalg.solve(pairs[meeting], offsets[meeting, :, None])[..., 0]
        corners = points[(points @ self.normals.T <= self.offsets + 1e-6).all(axis=1)]
        return shapely.get_coordinates(shapely.multipoints(corners).convex_hull)


class Corridor(NamedTuple):
    polytopes: list[Polytope]  # for the robot's centre: they already allow for its radius
    waypoints: Array  # one fewer than the polytopes

    def drawing(self) -> tuple[list[Array], Array]:
        """Return what the map view draws of a corridor: the polytopes' outlines, and the waypoints."""
        return [polytope.outline() for polytope in self.polytopes], self.waypoints


@lru_cache(maxsize=2)
def build_corridor(world: World, radius: float, margin: float) -> Corridor:
    """Build a corridor of convex polytopes along the world's route.

    Faces stand the robot's radius and `margin` back from the obstacles, or less margin in a tight gap.
    """
    walls = build_scene(world, radius).walls
    points = route_points(world, radius, CAUTION)
    distances = np.array([distance_to_walls(walls, x, y, radius + _ENOUGH_CLEARANCE) for x, y in points])
    polytopes = []
    first = 0
    while first < len(points) - 1:
        edges = _edges_near(as_table(walls.edges), points[first], LONGEST_RUN + SPREAD + radius + margin)
        last = _end_of_run(Edge.from_table(edges), points, distances, first, radius)
        polytopes.append(_grow_polytope(edges, points[first], points[last], radius, margin))
        first = last
    return Corridor(polytopes, waypoints_of(polytopes))


def waypoints_of(polytopes: list[Polytope]) -> Array:
    """Return the Chebyshev centre of each intersection of neighbours: the centre of the largest disc inside it."""
    if len(polytopes) < 2:
        return np.zeros((0, 2))
    # The programs are independent, and one call solves them all in the time that it takes to set up one.
    normals, offsets = zip(*([np.concatenate(parts) for parts in zip(*pair)] for pair in pairwise(polytopes)))
    blocks = block_diag([np.column_stack([each, np.linalg.norm(each, axis=1)]) for each in normals])
    result = linprog(np.tile([0, 0, -1], len(normals)), blocks, np.concatenate(offsets), bounds=(None, None))
    if not result.success or result.x[2::3].min() < -1e-6:
        raise InputError("neighbouring polytopes must overlap, in a bounded region")
    return result.x.reshape(-1, 3)[:, :2]


def _edges_near(edges: Array, point: Array, reach: float) -> Array:
    low, high = np.minimum(edges[:, _A], edges[:, _B]), np.maximum(edges[:, _A], edges[:, _B])
    return edges[(np.maximum(low - point, point - high) <= reach + edges[:, _RADIUS, None]).all(axis=1)]


@non_allocating_kernel
def _end_of_run(edges: Array, points: Array, distances: Array, first: int, radius: float) -> int:
    """Return the furthest route point that a straight line reaches without losing much of the route's clearance."""
    x, y = points[first, 0], points[first, 1]
    tightest = distances[first]
    for last in range(first + 2, len(points)):
        tightest = min(tightest, distances[last - 1], distances[last])
        if (points[last, 0] - x) ** 2 + (points[last, 1] - y) ** 2 > LONGEST_RUN**2:
            return last - 1
        for edge in range(len(edges)):
            gap = segment_to_edge(x, y, points[last, 0], points[last, 1], edges[edge])
            if gap - radius < _CLEARANCE_KEPT * (tightest - radius):
                return last - 1
    return len(points) - 1


def _grow_polytope(edges: Array, start: Array, end: Array, radius: float, margin: float) -> Polytope:
    """Grow a polytope round a line by separating half-planes, nearest obstacle first.

    It follows Liu et al.'s safe flight corridors (2017).
    """
    run = shapely.LineString([start, end])
    normals = [*np.eye(2), *-np.eye(2)]
    offsets = [max(normal @ start, normal @ end) + SPREAD for normal in normals]
    for normal, offset in zip(normals, offsets):
        edges = _clip(edges, normal, offset + radius + margin)
    while len(edges):
        sides = shapely.linestrings(edges[:, _ENDS].reshape(-1, 2, 2))
        gaps = shapely.distance(run, sides) - edges[:, _RADIUS]
        nearest = gaps.argmin()
        near, far = shapely.get_coordinates(shapely.shortest_line(run, sides[nearest]))
        normal = (far - near) / np.linalg.norm(far - near)
        spare = max(gaps[nearest] - radius, 0.0)
        normals.append(normal)
        offsets.append(normal @ near + max(spare - margin, spare / 2))
        edges = _clip(np.delete(edges, nearest, axis=0), normal, normal @ near + gaps[nearest] - 1e-6)
    return Polytope(np.array(normals), np.array(offsets))


def _clip(edges: Array, normal: Array, offset: float) -> Array:
    """Return the parts of the edges on the near side of a line. A circle that reaches that side is kept whole."""
    heights = edges[:, _ENDS].reshape(-1, 2, 2) @ normal - edges[:, _RADIUS, None] - offset
    kept = heights.min(axis=1) < 0
    edges, heights = edges[kept], heights[kept]
    for end, other in ((0, 1), (1, 0)):
        cut = heights[:, end] > 0
        ends = edges[cut, _ENDS].reshape(-1, 2, 2)
        share = heights[cut, end] / (heights[cut, end] - heights[cut, other])
        edges[cut, 2 * end : 2 * end + 2] += share[:, None] * (ends[:, other] - ends[:, end])
    return edges
