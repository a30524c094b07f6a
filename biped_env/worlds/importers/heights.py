"""From an image of heights to patches of ground: the image is cut into regions, each of which lies in one plane."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from biped_env.support.compiled import Array
from biped_env.support.errors import InputError
from biped_env.support.progress import Say
from biped_env.worlds.importers.images import read_levels
from biped_env.worlds.importers.outlines import exact_shapes, without_holes
from biped_env.worlds.parts import Patch

_LEAST_TOLERANCE = 0.004  # m by which a cell may be off its region's plane, in an image with no noise
_MOST_TOLERANCE = 0.02  # m: with more, a kerb that fells a robot could pass for level ground
_LEVEL = 0.005  # a gentler slope is none
_MOST_REGIONS = 1500
_ROUNDS = 14  # of fitting a region's plane, and looking twice as far for more of it


class HeightImage(NamedTuple):
    """An image of heights, with those of black and of white in metres. One of floats needs neither."""

    path: Path
    ends: tuple[float, float] | None = None


def read_ground(
    image: HeightImage, free: Array, resolution: float, to_world: Callable[[Array], Array], say: Say
) -> tuple[Patch, ...]:
    """Return the patches of an image that lies over a map's `free` cells (rows, columns), whose rows go up.

    `to_world` carries points (n, 2) from cells to metres.
    """
    heights, step = _heights_in(image, free)
    bends = np.abs(np.diff(heights, 2, axis=1))[free[:, 1:-1]]
    noise = float(np.median(bends)) / 1.65 if bends.size else 0.0  # a standard deviation, if it is Gaussian
    if noise > step:
        heights = ndimage.median_filter(heights, 3)
    if (tolerance := max(_LEAST_TOLERANCE, 0.75 * step, 2 * noise)) > _MOST_TOLERANCE:
        cause = f"its noise is {100 * noise:.1f} cm" if noise > step else f"each shade is {100 * step:.1f} cm"
        raise InputError(f"heights: {cause}, which could hide a kerb; give a smoother image, or one of 16 bits")
    labels, planes = _regions(heights, tolerance, resolution)
    patches = tuple(patch for shape, label in _outlines(labels) if (patch := _patch(shape, planes[label], to_world)))
    ends = f"from {heights[free].min():.3g} to {heights[free].max():.3g} m"
    say(f"Ground: {len(patches)} patches, {ends}; a step of under {200 * tolerance:.1f} cm may not show")
    return patches


def _heights_in(image: HeightImage, free: Array) -> tuple[Array, float]:
    """Return the metres (rows, columns), and those from one shade to the next. A wall has the floor's beside it."""
    levels, white = read_levels(image.path)
    if levels.shape != free.shape:
        sizes = (" by ".join(map(str, each.shape[::-1])) for each in (levels, free))
        raise InputError(
            "heights: the image has {} cells, and the map {}; they must lie one on the other".format(*sizes)
        )
    if (white is None) != (image.ends is None):
        advice = (
            "holds metres, so leave out --height-range"
            if white is None
            else "needs --height-range, for black and white"
        )
        raise InputError(f"heights: {image.path} {advice}")
    black, step = (image.ends[0], (image.ends[1] - image.ends[0]) / white) if image.ends and white else (0.0, 1.0)
    heights = black + step * levels[::-1]
    if unknown := np.count_nonzero(free & ~(np.abs(heights) <= 100)):
        raise InputError(f"heights: {unknown:,} free cells have no height, or one beyond 100 m; block them on the map")
    nearest = ndimage.distance_transform_edt(~free, return_distances=False, return_indices=True)
    return heights[tuple(nearest)], abs(step) if white else 0.0


def _regions(heights: Array, tolerance: float, resolution: float) -> tuple[Array, list[Array]]:
    """Return each cell's region, and each region's plane as (height at the origin, rise a column, rise a row)."""
    roughness = ndimage.maximum_filter(np.abs(heights - ndimage.uniform_filter(heights, 5)), 3)
    labels = np.full(heights.shape, -1)
    planes: list[Array] = []
    seeds = np.argsort(roughness, axis=None, kind="stable")
    while len(seeds := seeds[labels.flat[seeds] < 0]):
        if len(planes) == _MOST_REGIONS:
            raise InputError(f"heights: the ground is too rough for {_MOST_REGIONS:,} flat patches; smooth the image")
        row, column = divmod(int(seeds[0]), heights.shape[1])
        planes.append(_grow(heights, row, column, tolerance, resolution, len(planes), labels))
    return labels, planes


def _grow(
    heights: Array, row: int, column: int, tolerance: float, resolution: float, label: int, labels_out: Array
) -> Array:
    """Give a label to all that is joined to a cell and lies in one plane with it, and return that plane."""
    plane, count = np.array([heights[row, column], 0, 0]), 0
    for done in range(_ROUNDS):
        reach = 2**done
        window = np.s_[max(row - reach, 0) : row + reach + 1, max(column - reach, 0) : column + reach + 1]
        rows, columns = (np.arange(size)[span] + 0.5 for size, span in zip(heights.shape, window))
        off = np.abs(heights[window] - plane[0] - plane[1] * columns - plane[2] * rows[:, None])
        fits, seed = (labels_out[window] < 0) & (off <= tolerance), (row - window[0].start, column - window[1].start)
        fits[seed] = True
        parts, _ = ndimage.label(fits)
        own = np.nonzero(parts == parts[seed])
        places, tops = np.column_stack([columns[own[1]], rows[own[0]]]), heights[window][own]
        slopes = np.linalg.lstsq(places - places.mean(axis=0), tops - tops.mean())[0]
        slopes *= np.hypot(*slopes) >= _LEVEL * resolution
        plane = np.r_[tops.mean() - slopes @ places.mean(axis=0), slopes]
        if count == (count := len(tops)):
            break
    labels_out[window][own] = label
    return plane


def _outlines(labels: Array) -> list[tuple[shapely.Polygon, int]]:
    """Return polygons with no holes, in cells, and the region of each. Neighbours share their straightened edges."""
    shapes = [
        shapely.transform(
            shape, lambda points, rows=rows, columns=columns: points + np.array([columns.start, rows.start])
        )  # type: ignore[misc]
        for label, (rows, columns) in enumerate(ndimage.find_objects(labels + 1))
        for shape in exact_shapes(labels[rows, columns] == label)
    ]
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all(shapely.boundary(shapes))]))
    columns, rows = shapely.get_coordinates(shapely.point_on_surface(faces)).astype(int).T
    straightened = shapely.coverage_simplify(faces, 1.5, simplify_boundary=False)
    return [
        (piece, label) for face, label in zip(straightened, labels[rows, columns]) for piece in without_holes([face])
    ]


def _patch(shape: shapely.Polygon, plane: Array, to_world: Callable[[Array], Array]) -> Patch | None:
    corners = shapely.get_coordinates(shapely.simplify(shape, 0))[:-1]
    polygon, heights = to_world(corners).round(6).tolist(), (plane[0] + corners @ plane[1:]).round(4)
    if plane[1:].any():
        return Patch(polygon=polygon, heights=heights.tolist())
    return Patch(polygon=polygon, height=round(heights[0], 3)) if round(heights[0], 3) else None
