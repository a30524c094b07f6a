"""Random convex obstacles, and the rule for which layouts are kept."""

import math

import numpy as np
import shapely

from biped_env.support.compiled import Array

ROUTE_CLEARANCE = 0.5  # m: a layout is kept only if some route stays this far from everything
SHAPES = ("rectangle", "rotated rectangle", "polygon")
_END_CLEARANCE = 1.5  # m kept free round the start and the goal
_COVER_TOLERANCE = 0.005


def scatter(rng: np.random.Generator, side: float, ends: Array, count: int, shape: str, cover: float) -> Array:
    """Shapely polygons that may overlap, cover this share of the square, and leave a route between `ends`."""
    square, keep_free = shapely.box(0, 0, side, side), shapely.multipoints(ends)
    while True:
        # Overlaps and the square's edge waste some of each obstacle, hence a first size above the even share.
        size = math.sqrt(-1.05 * math.log(1 - cover) * side**2 / count)
        outlines, centres = _unit_outlines(rng, 2 * count, shape), rng.uniform(0, side, (2 * count, 1, 2))
        away = shapely.distance(shapely.polygons(centres + 1.1 * size * outlines), keep_free) > _END_CLEARANCE
        outlines, centres = outlines[away][:count], centres[away][:count]
        for _ in range(6):
            polygons = shapely.polygons((centres + size * outlines).round(4))
            union = shapely.union_all(polygons)
            covered = union.intersection(square).area / square.area
            if abs(covered - cover) < _COVER_TOLERANCE:
                if len(polygons) == count and _has_route(square, union, keep_free):
                    return polygons
                break
            size *= math.sqrt(math.log(1 - cover) / math.log(1 - covered))


def _unit_outlines(rng: np.random.Generator, count: int, shape: str) -> Array:
    """Convex outlines (count, vertices, 2) whose mean area is about 1."""
    if shape == "polygon":
        corners = 6  # on an ellipse, so convex
        angles = (np.arange(corners) + rng.uniform(-0.45, 0.45, (count, corners))) * 2 * np.pi / corners
        outlines = 0.635 * np.exp(1j * angles)
    else:
        outlines = np.tile([0.5 + 0.5j, -0.5 + 0.5j, -0.5 - 0.5j, 0.5 - 0.5j], (count, 1))
    width, height = rng.uniform(0.6, 1.4, (2, count, 1))
    outlines = width * outlines.real + 1j * height * outlines.imag
    if shape != "rectangle":
        outlines *= np.exp(1j * rng.uniform(0, np.pi, (count, 1)))
    return np.stack([outlines.real, outlines.imag], axis=-1)


def _has_route(square: shapely.Polygon, obstacles: shapely.Geometry, ends: shapely.MultiPoint) -> bool:
    free = square.buffer(-ROUTE_CLEARANCE).difference(obstacles.buffer(ROUTE_CLEARANCE, quad_segs=4))
    return bool(shapely.covers(shapely.get_parts(free), ends).any())
