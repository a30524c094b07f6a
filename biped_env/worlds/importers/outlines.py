"""From blocked cells to simple polygons that cover all of them."""

import numpy as np
import shapely

from biped_env.support.compiled import Array
from biped_env.support.errors import InputError

MAX_RUNS = 400_000  # of blocked cells along the rows
_TILE = 64  # cells; small tiles keep the unions fast
_DEEPEST_NOTCH = 0.05  # m, and never more than a cell


def blocked_outlines(blocked: Array, resolution: float) -> list[Array]:
    """Return outlines without holes that cover the blocked cells, in cells, for a grid whose rows go up.

    Simplifying only ever adds to a wall.
    """
    runs = np.count_nonzero(blocked[:, 1:] & ~blocked[:, :-1]) + np.count_nonzero(blocked[:, 0])
    if runs > MAX_RUNS:
        raise InputError(f"image: {runs:,} runs of blocked cells are over the limit of {MAX_RUNS:,}; remove its noise")
    depth, outlines = min(1.0, _DEEPEST_NOTCH / resolution), []
    for row in range(0, blocked.shape[0], _TILE):
        for column in range(0, blocked.shape[1], _TILE):
            for shape in without_holes(exact_shapes(blocked[row : row + _TILE, column : column + _TILE])):
                outlines.append(shapely.get_coordinates(_smoothed(shape, depth))[:-1] + np.array([column, row]))
    return outlines


def exact_shapes(tile: Array) -> Array:
    """Return the polygons that the true cells (rows, columns) make up."""
    rows, columns = np.nonzero(np.diff(tile, axis=1, prepend=False, append=False))
    boxes = shapely.box(columns[::2], rows[::2], columns[1::2], rows[::2] + 1)
    return shapely.simplify(shapely.get_parts(shapely.union_all(boxes)), 0) if len(boxes) else boxes


def _smoothed(shape: shapely.Polygon, depth: float) -> shapely.Polygon:
    """Fill the notches of staircases, up to `depth`. Straight walls and outer corners stay where they are."""
    ring = shapely.get_coordinates(shapely.orient_polygons(shape))[:-1].view(complex).ravel()
    before, after = np.roll(ring, 1), np.roll(ring, -1)
    inward = ((ring - before) * np.conj(after - before)).imag / np.abs(after - before)
    notch = (inward > 0) & (inward <= depth)
    notch &= ~np.roll(notch, 1)  # of two neighbours only one, or the depths would add up
    smooth = shapely.Polygon(ring[~notch].view(float).reshape(-1, 2))
    return shapely.simplify(smooth, 0) if smooth.is_valid and smooth.covers(shape) else shape


def without_holes(shapes: Array | list[shapely.Polygon]) -> list[shapely.Polygon]:
    """Cut each polygon through a hole, until no piece has one."""
    pending, pieces = list(shapes), []
    while pending:
        shape = pending.pop()
        if not shape.interiors:
            pieces.append(shape)
            continue
        hole = shape.interiors[len(shape.interiors) // 2].bounds
        (left, bottom, right, top), cut = shape.bounds, (hole[0] + hole[2]) / 2
        halves = shapely.intersection(shape, shapely.box([left, cut], bottom, [cut, right], top))
        pending += [part for part in shapely.get_parts(halves) if part.area > 1e-9]
    return pieces
