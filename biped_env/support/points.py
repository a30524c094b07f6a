"""Points in the plane, which much of the package holds as complex numbers x + iy."""

import numpy as np

from biped_env.support.compiled import Array


def as_pairs(points: Array) -> Array:
    """Return an array of points x + iy as real numbers, with a new last axis of two for the x and the y."""
    return np.stack([points.real, points.imag], axis=-1)
