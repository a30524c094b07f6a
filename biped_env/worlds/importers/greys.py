"""Telling what the greys of a map are: floor that was never explored, walls, or faint marks on the paper."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from biped_env.support.compiled import Array

USUAL_GREY = 205  # which ROS's map savers write
_TOLERANCE, _LOSSY_TOLERANCE = 1, 16  # shades
_CONTRAST = 8  # shades by which the grey is darker than the floor, at least
_FAINT = 25  # shades: a line that is no darker than this beside the floor is a crease or a ruling
_THICKEST_LINE = 0.8  # m: a grey that is mostly narrower than this is drawn in lines, and not in patches
_LEAST_SHARE = 0.002  # of the cells, in flat patches of one shade: fewer are the soft edges of lines
_LEAST_FLOOR = 0.02  # likewise, for the floor of a map that is not white


class Greys(NamedTuple):
    """The cells (rows, columns) that a grey blocks."""

    unexplored: Array
    shade: int  # of those
    walls: Array  # which stay blocked even when the unexplored cells are opened


def find_greys(
    lightness: Array, is_opaque: Array, is_lossy: bool, darkest: int, least_free: int, resolution: float
) -> Greys:
    """Look at each shade above `darkest` that fills patches, the commonest first, until one is the unexplored grey.

    `lightness` is (rows, columns), from 0 to 255. The map's own rule calls it free from `least_free` up.
    """
    tolerance = _LOSSY_TOLERANCE if is_lossy else _TOLERANCE
    is_flat = ndimage.morphological_gradient(lightness, size=3) <= (3 if is_lossy else 1)
    shares = np.bincount(lightness[is_flat & is_opaque], minlength=256) / lightness.size
    floor = 255 if shares[250:].sum() >= _LEAST_SHARE else _lightest(shares)
    between = range(darkest + 1, min(floor, 254) - _CONTRAST + 1)
    shades = sorted((shade for shade in between if shares[shade] >= _LEAST_SHARE), key=lambda shade: -shares[shade])

    def like(shade: int, within: int) -> Array:
        return (lightness >= max(shade - within, 0)) & (lightness <= min(shade + within, 255)) & is_opaque

    usual, walls = like(USUAL_GREY, tolerance), np.zeros_like(is_opaque)
    while shades:
        shade, shades = shades[0], [other for other in shades if abs(other - shades[0]) > tolerance]
        cells = like(shade, min(tolerance, (floor - shade) // 2))
        darker = (lightness < shade - max(tolerance, _CONTRAST)) & is_opaque
        is_dark = shade < least_free and abs(shade - USUAL_GREY) > tolerance
        if not _is_in_lines(cells, resolution):
            is_wall = is_dark and not darker.any()
        elif floor - shade <= _FAINT and shade >= least_free:
            continue
        else:  # light lines are the walls if all that is darker is short, as a caption is
            is_wall = is_dark or _longest_mark(darker) < _longest_mark(cells) / 2
        if not is_wall:
            return Greys((usual | cells) & ~walls, shade, walls)
        walls |= cells
    return Greys(usual & ~walls, USUAL_GREY, walls)


def _is_in_lines(cells: Array, resolution: float) -> bool:
    """Tell whether most of these cells lie in strips that are narrower than any room."""
    side = min(max(round(_THICKEST_LINE / resolution), 2), *cells.shape)
    in_patches = ndimage.maximum_filter(ndimage.minimum_filter(cells, side), side)
    return bool(in_patches.sum() < cells.sum() / 2)


def _longest_mark(cells: Array) -> float:
    """Return the diagonal, in cells, of the box round the largest connected group of these cells."""
    marks, _ = ndimage.label(cells, np.ones((3, 3)))
    return max((math.hypot(*marks[box].shape) for box in ndimage.find_objects(marks)), default=0.0)


def _lightest(shares: Array) -> int:
    common = np.flatnonzero(shares >= _LEAST_FLOOR)
    return int(common[-1]) if len(common) else 255
