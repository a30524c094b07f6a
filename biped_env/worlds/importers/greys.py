"""Finding the grey with which a map marks what was never explored."""

import numpy as np
from scipy import ndimage

from biped_env.support.compiled import Array

USUAL_GREY = 205  # which ROS's map savers write
_TOLERANCE, _LOSSY_TOLERANCE = 1, 16  # shades
_CONTRAST = 8  # shades by which the grey is darker than the floor, at least
_LEAST_SHARE = 0.002  # of the cells, in flat patches of one shade: fewer are the soft edges of lines
_LEAST_FLOOR = 0.02  # likewise, for the floor of a map that is not white


def unexplored_cells(lightness: Array, is_opaque: Array, is_lossy: bool, wall: int) -> tuple[Array, int]:
    """And their shade. It is the commonest that fills patches, between the floor's and that of a `wall`."""
    tolerance = _LOSSY_TOLERANCE if is_lossy else _TOLERANCE
    is_flat = ndimage.morphological_gradient(lightness, size=3) <= (3 if is_lossy else 1)
    shares = np.bincount(lightness[is_flat & is_opaque], minlength=256) / lightness.size
    floor = 255 if shares[250:].sum() >= _LEAST_SHARE else _lightest(shares)
    between = shares[wall + 1 : max(min(floor, 254) - _CONTRAST + 1, 0)]
    grey = wall + 1 + int(between.argmax()) if between.max(initial=0) >= _LEAST_SHARE else USUAL_GREY

    def like(shade: int, within: int) -> Array:
        return (lightness >= max(shade - within, 0)) & (lightness <= min(shade + within, 255)) & is_opaque

    is_usual = like(USUAL_GREY, tolerance)
    return is_usual | like(grey, min(tolerance, (floor - grey) // 2)), grey


def _lightest(shares: Array) -> int:
    common = np.flatnonzero(shares >= _LEAST_FLOOR)
    return int(common[-1]) if len(common) else 255
