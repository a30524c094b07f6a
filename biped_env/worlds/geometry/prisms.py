"""Upright prisms on polygons, as triangles."""

from collections.abc import Sequence

import numpy as np
import shapely

from biped_env.support.compiled import Array


def prism_triangles(shapes: Sequence[shapely.Polygon] | Array, height: float) -> Array:
    """Return the triangles (n, 3, 3) of the prisms' lids and sides, anticlockwise from outside.

    If the height is not positive, there are only lids.
    """
    polygons = shapely.orient_polygons(np.array(shapes, object))
    lids = shapely.orient_polygons(shapely.get_parts(shapely.constrained_delaunay_triangles(polygons)))
    triangles = shapely.get_coordinates(shapely.force_3d(lids, height), include_z=True).reshape(-1, 4, 3)[:, :3]
    if height <= 0:
        return triangles
    corners, rings = shapely.get_coordinates(shapely.get_rings(polygons), return_index=True)
    low = np.column_stack([corners, np.zeros(len(corners))])
    joined = rings[:-1] == rings[1:]
    a, b = low[:-1][joined], low[1:][joined]
    up = np.array([0, 0, height])
    return np.concatenate([triangles, np.stack([a, b, b + up], axis=1), np.stack([a, b + up, a + up], axis=1)])
