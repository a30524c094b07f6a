"""From a world's patches of ground to its pieces, facets and brinks. Points are complex numbers x + iy."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from biped_env.support.compiled import Array
from biped_env.support.points import as_pairs
from biped_env.worlds.geometry.grids import Bounds, Grid, grid_over, require_indexable
from biped_env.worlds.geometry.ground import BRINK_REACH, CELL, FLAT, NEIGHBOURHOOD, Brink, Facet, Ground, planes_at
from biped_env.worlds.parts import Patch

_FINE = 1e-4  # m: points that are nearer are one, so patches that were typed to meet do meet
_ASIDE = 1e-3  # m from an outline, at which the ground on each side is read
_LEAST_RISE, _LEAST_CREASE = 2e-3, 0.01  # in m, and as a change of slope: less makes no brink
_AROUND = 2.0  # m beyond the bounds, to which the floor round a pit reaches


class Piece(NamedTuple):
    """A convex part of a patch, with three or four corners."""

    corners: Array  # (corners,), anticlockwise
    heights: Array  # (corners,) in m
    slope: complex  # the rise in a metre along x, and along y


def pieces_of(patches: tuple[Patch, ...]) -> list[Piece]:
    """Return convex pieces that cover the patches. A rectangle stays whole."""
    pieces = []
    for patch in patches:
        shape = shapely.Polygon(patch.polygon)
        is_whole = len(patch.polygon) <= 4 and shape.area >= (1 - 1e-9) * shape.convex_hull.area
        for part in [shape] if is_whole else _triangles(shape):
            corners = _corners(part)
            pieces.append(Piece(corners, patch.heights_at(corners), patch.slope))
    return pieces


def solid_pieces(patches: tuple[Patch, ...], bounds: Bounds) -> tuple[list[Piece], float]:
    """Return pieces whose prisms on a level floor make up the ground, and that floor's height: 0, or a pit's."""
    pieces = pieces_of(patches)
    lowest = min([0.0, *(float(piece.heights.min()) for piece in pieces)])
    if pits := [shapely.Polygon(as_pairs(piece.corners)) for piece in pieces if piece.heights.min() < 0]:
        rest = shapely.box(*bounds).buffer(_AROUND, join_style="mitre").difference(shapely.union_all(pits))
        pieces += [Piece(_corners(part), np.zeros(3), 0j) for part in _triangles(rest)]
    return pieces, lowest


def _triangles(shape: shapely.Geometry) -> Array:
    return shapely.get_parts(shapely.constrained_delaunay_triangles(shape))


def _corners(shape: shapely.Polygon) -> Array:
    return shapely.get_coordinates(shapely.orient_polygons(shapely.remove_repeated_points(shape)))[:-1] @ [1, 1j]


@lru_cache(maxsize=3)
def ground_of(patches: tuple[Patch, ...], bounds: Bounds) -> Ground:
    """Return the ground of these patches, indexed by place."""
    if not patches:
        return FLAT
    pieces, grid = pieces_of(patches), grid_over(bounds, CELL)
    shapes = np.array([shapely.Polygon(as_pairs(piece.corners)) for piece in pieces])
    facets, cells = _facets_of(pieces), _cells_of(grid)
    on_facets = shapely.STRtree(shapes).query(cells, "intersects")
    brinks = _brinks_of(_indexed(grid, facets, Brink.zeros(0), on_facets, np.zeros((2, 0), int)), patches, bounds)
    lines = shapely.linestrings(as_pairs(ends_of(brinks)))
    return _indexed(grid, facets, brinks, on_facets, shapely.STRtree(lines).query(cells, "dwithin", BRINK_REACH))


def ends_of(brinks: Array) -> Array:
    """Return the two ends (brinks, 2) of each `Brink`."""
    first = brinks["x"] + 1j * brinks["y"]
    return np.column_stack([first, first + 1j * (brinks["normal_x"] + 1j * brinks["normal_y"]) * brinks["length"]])


def _facets_of(pieces: list[Piece]) -> Array:
    facets = Facet.zeros(len(pieces))
    for facet, (corners, heights, slope) in zip(facets, pieces):
        inwards = np.exp(1j * (np.angle(np.roll(corners, -1) - corners) + np.pi / 2))
        sides = np.column_stack([inwards.real, inwards.imag, -(corners * inwards.conj()).real])
        facet.sides[:] = sides[[0, 1, 2, -1]]
        facet.level, facet.slope_x, facet.slope_y = (
            heights[0] - (corners[0] * slope.conjugate()).real,
            slope.real,
            slope.imag,
        )
    return facets


def _cells_of(grid: Grid) -> Array:
    rows, columns = np.divmod(np.arange(grid.rows * grid.columns), grid.columns)
    x, y = grid.x + CELL * columns, grid.y + CELL * rows
    return shapely.box(x, y, x + CELL, y + CELL)


def _indexed(grid: Grid, facets: Array, brinks: Array, on_facets: Array, near_brinks: Array) -> Ground:
    """Return the ground, given the pairs (2, n) of a cell and a facet, and those of a cell and a brink."""
    lists, owners = np.r_[2 * on_facets[0], 2 * near_brinks[0] + 1], np.r_[on_facets[1], near_brinks[1]]
    require_indexable("ground", len(lists))
    starts = np.bincount(lists + 1, minlength=2 * grid.rows * grid.columns + 1).cumsum(dtype=np.int32)
    return Ground(grid, facets, brinks, starts, owners[np.lexsort([owners, lists])].astype(np.int32))


def _brinks_of(ground: Ground, patches: tuple[Patch, ...], bounds: Bounds) -> Array:
    """Return a `Brink` for each stretch of an outline that has other ground on its two sides."""
    shapes = np.array([shapely.Polygon(patch.polygon) for patch in patches])
    lines = shapely.union_all([*shapely.boundary(shapes), *_level_lines(patches, shapes)], grid_size=_FINE)
    inside = shapely.intersection(lines, shapely.box(*bounds).buffer(-2 * _ASIDE, join_style="mitre"))
    points, owners = shapely.get_coordinates(shapely.get_parts(inside), return_index=True)
    points, is_joined = points @ [1, 1j], owners[:-1] == owners[1:]
    stretches = [
        _brinks_along(ground, first, last)
        for first, last in zip(points[:-1][is_joined], points[1:][is_joined])
        if abs(last - first) > 2 * _ASIDE
    ]
    return Brink.from_table([row for rows in stretches for row in rows])


def _level_lines(patches: tuple[Patch, ...], shapes: Array) -> list[shapely.Geometry]:
    """Return the lines along which one of two overlapping patches comes up through the other."""
    lines = []
    for first, second in shapely.STRtree(shapes).query(shapes, "intersects").T.tolist():
        tilt = patches[first].slope - patches[second].slope if first < second else 0j
        if abs(tilt) > _LEAST_CREASE and (shared := shapes[first].intersection(shapes[second])).area > 0:
            middle = np.array(complex(*shared.centroid.coords[0]))
            level = middle - (patches[first].heights_at(middle) - patches[second].heights_at(middle)) / tilt.conjugate()
            line = shapely.LineString(as_pairs(level + 1j * tilt / abs(tilt) * shared.length * np.array([-1, 1])))
            lines += [part for part in shapely.get_parts(line.intersection(shared)) if part.length]
    return lines


def _brinks_along(ground: Ground, first: complex, last: complex) -> list[tuple[float, ...]]:
    """Return the rows of no `Brink`, or one, or two if the higher side changes on the way."""
    along, middle = (last - first) / abs(last - first), (first + last) / 2
    normal = -1j * along
    offsets = np.array([-NEIGHBOURHOOD, -_ASIDE, _ASIDE, NEIGHBOURHOOD])
    heights, *slopes = planes_at(ground, middle + normal * offsets).T
    slopes_across, slopes_along = ((slopes[0] + 1j * slopes[1]) * np.conj([[normal], [along]])).real[:, 1:3]
    rise = heights[2] - heights[1] - _ASIDE * slopes_across.sum()
    rises = rise + (slopes_along[1] - slopes_along[0]) * abs(last - first) * np.array([-0.5, 0.5])
    if np.abs(rises).max() < _LEAST_RISE and abs(slopes_across[1] - slopes_across[0]) < _LEAST_CREASE:
        return []
    if rises.min() < -_LEAST_RISE and rises.max() > _LEAST_RISE:
        level = first + (last - first) * rises[0] / (rises[0] - rises[1])
        return [row for ends in pairwise([first, level, last]) for row in _brinks_along(ground, *ends)]
    beside = np.diff(heights)[::2] - (NEIGHBOURHOOD - _ASIDE) * slopes_across
    if (rise if np.abs(rises).max() >= _LEAST_RISE else slopes_across.sum()) < 0:  # so that the normal points uphill
        first, last, normal = last, first, -normal
        rises, slopes_across, beside = -rises[::-1], -slopes_across[::-1], -beside[::-1]
    place = first.real, first.imag, normal.real, normal.imag, abs(last - first)
    return [(*place, *np.maximum(rises, 0), *slopes_across, *beside)]
