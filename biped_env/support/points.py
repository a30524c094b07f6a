"""Points in the plane, which much of the package holds as complex numbers x + iy."""

import numpy as np

from biped_env.support.compiled import Array


def as_pairs(points: Array) -> Array:
    """Return complex points (...) as their x and y (..., 2)."""
    return np.stack([points.real, points.imag], axis=-1)
