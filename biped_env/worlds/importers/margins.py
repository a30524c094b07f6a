"""Telling a building from the blank margin round its plan."""

import math
from collections.abc import Callable

import numpy as np
import shapely
from scipy import ndimage

from biped_env.support.compiled import Array

_DOORS = (2.5, 5.0)  # m: an opening up to this wide is a door. The second is tried if the first shuts too little in.
_MOSTLY, _LEAST = 0.5, 0.25  # of the free floor within the walls' convex hull, that must be shut in
_LONG = 0.25  # of the longest wall
_CELL, _MOST_CELLS = 0.1, 1000  # m, and along a side, of the coarse grid on which this is found


def indoors_of(free: Array, resolution: float) -> Callable[[Array], Array] | None:
    """Return a test of points, given as (column, row); None if the map is no building in a margin."""
    rim = np.concatenate([free[0], free[-1], free[:, 0], free[:, -1]])
    if rim.mean() < 0.5 or free.all():
        return None
    size = max(int(_CELL / resolution), math.ceil(max(free.shape) / _MOST_CELLS))
    starts = [np.arange(0, length, size) for length in free.shape]
    floor = np.logical_and.reduceat(np.logical_and.reduceat(free, starts[0], axis=0), starts[1], axis=1)
    among_walls = _among_walls(floor)
    for door in _DOORS:
        inside = among_walls & ~_swept_from_outside(floor, door / 2 / (size * resolution))
        share = np.sum(floor & inside) / max(int(np.sum(floor & among_walls)), 1)
        if share >= _MOSTLY:
            break
    if share < _LEAST:
        return None

    def is_indoors(points: Array) -> Array:
        cells = np.clip(points[:, ::-1] // size, 0, np.array(inside.shape) - 1).astype(int)
        return inside[cells[:, 0], cells[:, 1]]

    return is_indoors


def _among_walls(floor: Array) -> Array:
    """Return the convex hull of the long walls, which leaves out captions and scale bars."""
    marks, _ = ndimage.label(~floor, np.ones((3, 3)))
    lengths = np.array([0, *(math.hypot(*marks[box].shape) for box in ndimage.find_objects(marks))])
    walls = (lengths >= _LONG * lengths.max())[marks]
    hull = shapely.convex_hull(shapely.multipoints(np.argwhere(walls & ~ndimage.binary_erosion(walls))))
    return shapely.contains_xy(hull, *np.indices(floor.shape))


def _swept_from_outside(floor: Array, radius: float) -> Array:
    """Return the cells that a disc covers as it roams in from beyond the map."""
    pad = min(math.ceil(radius), _MOST_CELLS) + 2
    regions, _ = ndimage.label(ndimage.distance_transform_edt(np.pad(floor, pad, constant_values=True)) > radius)
    return (ndimage.distance_transform_edt(regions != regions[0, 0]) <= radius + 1)[pad:-pad, pad:-pad]
