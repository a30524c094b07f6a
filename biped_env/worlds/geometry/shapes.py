"""From shapely's polygons and rows of circles (x, y, radius) to edges."""

import numpy as np
import shapely

from biped_env.support.compiled import Array
from biped_env.support.records import as_table
from biped_env.worlds.geometry.distances import Edge
from biped_env.worlds.geometry.goal import Goal

_LEAST_REACH = 0.25  # m: the route treats a tiny goal as nearly this wide


def edges_of(polygons: Array, circles: Array) -> Array:
    corners, owners = shapely.get_coordinates(polygons, return_index=True)
    sides = np.column_stack([corners[:-1], corners[1:], np.zeros(len(corners[1:]))])[owners[:-1] == owners[1:]]
    return Edge.from_table(np.vstack([sides, circles[:, [0, 1, 0, 1, 2]]]))


def goal_among(point: tuple[float, float], radius: float, polygons: Array, circles: Array) -> Goal:
    """An obstacle that the goal itself lies on, such as a table, does not hide it."""
    centre = shapely.Point(point)
    reach = max(radius, _LEAST_REACH)
    to_polygons = shapely.distance(polygons, centre)
    to_circles = np.hypot(*(circles[:, :2] - point).T) - circles[:, 2]
    near_polygons = polygons[(to_polygons > 1e-6) & (to_polygons <= reach)]
    near_circles = circles[(to_circles > 1e-6) & (to_circles <= reach)]
    screens = Edge.zeros(0)
    if len(near_polygons) or len(near_circles):
        edges = edges_of(near_polygons, near_circles)
        gaps = shapely.distance(shapely.linestrings(as_table(edges)[:, :4].reshape(-1, 2, 2)), centre) - edges["radius"]
        screens = edges[np.argsort(gaps)[: np.count_nonzero(gaps <= reach)]]
    return Goal(x=point[0], y=point[1], radius=radius, screens=screens)
