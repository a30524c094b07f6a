"""Random convex obstacles, and the rule for which layouts are kept."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from biped_env.support.compiled import Array
from biped_env.support.errors import InputError, require_between, require_count
from biped_env.support.points import as_pairs
from biped_env.worlds.geometry.convex import are_separated, covered_area, distances_to
from biped_env.worlds.world import World, unchecked_world

NARROWEST = 1.0  # m: by default, a layout is kept only if some route is this wide
SHAPES = ("rectangle", "rotated rectangle", "polygon")
_END_CLEARANCE = 1.5  # m kept free round the start and the goal
_COVER_TOLERANCE = 0.005
_LAYOUTS_TRIED = 2000


class Square(NamedTuple):
    """A square floor, which the robot crosses from corner to corner."""

    side: float
    inset: float  # of the start and the goal

    @property
    def ends(self) -> Array:
        return np.array([[self.inset] * 2, [self.side - self.inset] * 2], float)

    def world(self, outlines: Array, moving: Sequence[tuple[Sequence[float], Array]] = ()) -> World:
        start, goal = self.ends.tolist()
        return unchecked_world((0, 0, self.side, self.side), (*start, math.pi / 4), goal, outlines, moving)


def as_geometry(outlines: Array) -> shapely.Geometry:
    geometry = (
        shapely.geometrycollections(shapely.polygons(outlines)) if len(outlines) else shapely.GeometryCollection()
    )
    shapely.prepare(geometry)
    return geometry


def scatter(rng: np.random.Generator, square: Square, count: int, shape: str, cover: float, narrowest: float) -> Array:
    """Draw convex outlines (count, corners, 2) that cover this share of the square.

    They may overlap, and they leave a route `narrowest` metres wide.
    """
    require_count("obstacles", count, 0)
    require_between("obstacles", count, 0, 5000)
    require_between("side", square.side, 3 * square.inset, 500)
    require_between("narrowest", narrowest, 0.55, 1.99 * square.inset)
    require_between("cover", cover, 0, 0.8)
    if count == 0 or cover == 0:
        return np.zeros((0, 4, 2))
    side, ends = square.side, square.ends
    frame = side * np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
    for _ in range(_LAYOUTS_TRIED):
        # Overlaps and the square's edge waste some of each obstacle, hence a first size above the even share.
        size = math.sqrt(-1.05 * math.log(1 - cover) * side**2 / count)
        units = _unit_outlines(rng, 2 * count, shape)
        centres = rng.uniform(0, side, (2 * count, 1, 2))
        kept = np.flatnonzero(distances_to(centres + 1.1 * size * units, ends) > _END_CLEARANCE)[:count]
        if len(kept) < count:
            continue
        units, centres = units[kept], centres[kept]
        for _ in range(6):
            outlines = (centres + size * units).round(4)
            covered = covered_area(outlines, frame) / side**2
            if abs(covered - cover) < _COVER_TOLERANCE:
                if has_route(square, outlines, narrowest):
                    return outlines
                break
            size *= math.sqrt(math.log(1 - cover) / math.log(1 - min(covered, 0.99)))
    raise InputError(
        f"found no layout of {count} obstacles that cover {cover:.0%} and leave a route {narrowest:g} m wide"
    )


def _unit_outlines(rng: np.random.Generator, count: int, shape: str) -> Array:
    """Draw convex outlines (count, vertices, 2) whose mean area is about 1."""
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
    return as_pairs(outlines)


def has_route(square: Square, outlines: Array, width: float) -> bool:
    """Tell whether a route of this width in metres crosses the square.

    shapely's buffers decide, as they did for released seeds. They cut corners by 5%, so near calls need them.
    """
    side, ends = float(square.side), square.ends
    if distances_to(outlines, ends).min() > 0.501 * width:
        if not are_separated(outlines, side, ends, 1.001 * width):
            return True
        if are_separated(outlines, side, ends, 0.94 * width):
            return False
    grown = shapely.union_all(shapely.polygons(outlines)).buffer(width / 2, quad_segs=4)
    free = shapely.box(0, 0, side, side).buffer(-width / 2).difference(grown)
    return bool(shapely.covers(shapely.get_parts(free), shapely.multipoints(ends)).any())
