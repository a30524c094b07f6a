"""From blocked cells to simple polygons that cover all of them."""

import numpy as np
import shapely

from biped_env.compiled import Array
from biped_env.errors import InputError

MAX_RUNS = 400_000  # of blocked cells along the rows
_TILE = 64  # cells; small tiles keep the unions fast
_SMOOTHING, _MOST_GROWTH = (0.75, 0.04)  # an outline may stray this many cells, but no more than this many metres


def blocked_outlines(blocked: Array, resolution: float) -> list[Array]:
    """Outlines without holes, in cells, for a grid whose rows go up. Simplifying only ever adds to a wall."""
    runs = np.count_nonzero(blocked[:, 1:] & ~blocked[:, :-1]) + np.count_nonzero(blocked[:, 0])
    if runs > MAX_RUNS:
        raise InputError(f"image: {runs:,} runs of blocked cells are over the limit of {MAX_RUNS:,}; remove its noise")
    tolerance, outlines = min(_SMOOTHING, _MOST_GROWTH / resolution), []
    for row in range(0, blocked.shape[0], _TILE):
        for column in range(0, blocked.shape[1], _TILE):
            parts = _smoothed(_exact_shapes(blocked[row : row + _TILE, column : column + _TILE]), tolerance)
            outlines += [shapely.get_coordinates(part)[:-1] + np.array([column, row]) for part in _without_holes(parts)]
    return outlines


def _exact_shapes(tile: Array) -> Array:
    rows, columns = np.nonzero(np.diff(tile, axis=1, prepend=False, append=False))
    boxes = shapely.box(columns[::2], rows[::2], columns[1::2], rows[::2] + 1)
    return shapely.simplify(shapely.get_parts(shapely.union_all(boxes)), 0) if len(boxes) else boxes


def _smoothed(shapes: Array, tolerance: float) -> Array:
    """Straighten staircases, then grow by what that cut off. A shape stays exact unless this covers it, and helps."""
    simpler = shapely.simplify(shapes, tolerance)
    grown = shapely.buffer(simpler, 1.01 * tolerance, join_style="mitre", mitre_limit=1.5)
    fewer = shapely.get_num_coordinates(grown) < 0.7 * shapely.get_num_coordinates(shapes)
    return shapely.get_parts(np.where(fewer & shapely.is_valid(grown) & shapely.covers(grown, shapes), grown, shapes))


def _without_holes(shapes: Array) -> list[shapely.Polygon]:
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
