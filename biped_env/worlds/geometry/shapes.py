"""From shapely's polygons and rows of circles (x, y, radius) to edges."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
import shapely

from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.support.records import as_table
from biped_env.worlds.geometry.distances import Edge, point_to_edge
from biped_env.worlds.geometry.goal import Goal

LEAST_REACH = 0.25  # m: the route treats a tiny goal as nearly this wide


def edges_of(polygons: Array, circles: Array) -> Array:
    corners, owners = shapely.get_coordinates(polygons, return_index=True)
    sides = np.column_stack([corners[:-1], corners[1:], np.zeros(len(corners[1:]))])[owners[:-1] == owners[1:]]
    return Edge.from_table(np.vstack([sides, circles[:, [0, 1, 0, 1, 2]]]))


def edges_of_outlines(outlines: Sequence[Sequence[tuple[float, float]]], circles: Array) -> Array:
    """Return the `Edge`s of circles, and of polygons that are given by their corners."""
    sides = chain.from_iterable((*a, *b, 0.0) for each in outlines for a, b in zip(each, (*each[1:], each[0])))
    return Edge.from_table(np.vstack([np.fromiter(sides, float).reshape(-1, 5), circles[:, [0, 1, 0, 1, 2]]]))


def corners_of(box: Sequence[float]) -> list[tuple[float, float]]:
    """Return a box's four corners, in shapely's order."""
    left, bottom, right, top = box
    return [(right, bottom), (right, top), (left, top), (left, bottom)]


@non_allocating_kernel
def is_any_within(edges: Array, x: float, y: float, distance: float) -> bool:
    for index in range(len(edges)):  # noqa: SIM110, as kernels have no generators
        if point_to_edge(x, y, edges[index]) <= distance:
            return True
    return False


def goal_among(point: tuple[float, float], radius: float, polygons: Array, circles: Array) -> Goal:
    """Return the goal at this point, with the edges that can hide it.

    An obstacle that the goal itself lies on, such as a table, does not hide it.
    """
    centre = shapely.Point(point)
    reach = max(radius, LEAST_REACH)
    to_polygons = shapely.distance(polygons, centre)
    to_circles = np.hypot(*(circles[:, :2] - point).T) - circles[:, 2]
    near_polygons = polygons[(to_polygons > 1e-6) & (to_polygons <= reach)]
    near_circles = circles[(to_circles > 1e-6) & (to_circles <= reach)]
    occluders = Edge.zeros(0)
    if len(near_polygons) or len(near_circles):
        edges = edges_of(near_polygons, near_circles)
        gaps = shapely.distance(shapely.linestrings(as_table(edges)[:, :4].reshape(-1, 2, 2)), centre) - edges["radius"]
        occluders = edges[np.argsort(gaps)[: np.count_nonzero(gaps <= reach)]]
    return Goal(x=point[0], y=point[1], radius=radius, occluders=occluders)
