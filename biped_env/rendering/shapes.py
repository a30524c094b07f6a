"""Plain shapes for the 3D view, as triangles (n, 3, 3). Points on the ground are complex numbers."""

import numpy as np

from biped_env.support.compiled import Array

_SIDES = 12  # of whatever is round
_CIRCLE = np.exp(1j * np.linspace(0, 2 * np.pi, 25))


def lathe(outline: list[tuple[float, float]], sides: int = _SIDES) -> Array:
    """Return the solid that an outline of pairs (radius, height), from the bottom up, sweeps round the z axis."""
    radii, heights = np.transpose(outline)
    rings = _raised(np.outer(radii, np.exp(1j * np.linspace(0, 2 * np.pi, sides + 1))), heights[:, None])
    a, b, c, d = rings[:-1, :-1], rings[:-1, 1:], rings[1:, 1:], rings[1:, :-1]
    return np.stack([a, b, c, a, c, d], axis=-2).reshape(-1, 3, 3)


def fan(centre: complex, rim: Array) -> Array:
    """Return the flat shape between a centre and the points of its rim, which go round anticlockwise."""
    return _raised(np.column_stack([np.full(len(rim), centre), rim, np.roll(rim, -1)]))


def ribbon(points: Array, width: float) -> Array:
    """Return a flat line of this width in metres through the points. Arrays (lines, points) give several."""
    starts, ends = points[..., :-1], points[..., 1:]
    along = width / 2 * np.exp(1j * np.angle(ends - starts))
    starts, ends, left = starts - along / 2, ends + along / 2, 1j * along  # a little longer, to close the bends
    a, b, c, d = starts - left, ends - left, ends + left, starts + left
    return _raised(np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3))


def rings(centres: Array, radii: Array | float, width: float) -> Array:
    """Return a flat ring round each centre."""
    return ribbon(centres[:, None] + np.multiply.outer(radii, _CIRCLE), width)


def arrows(starts: Array, vectors: Array, width: float) -> Array:
    """Return a flat arrow along each vector, from its start."""
    back = 3 * width * np.exp(1j * np.angle(vectors))
    necks = starts + vectors - back
    heads = _raised(np.column_stack([necks - 0.6j * back, starts + vectors, necks + 0.6j * back]))
    return np.concatenate([ribbon(np.column_stack([starts, necks]), width), heads])


def standing_at(places: Array, facings: Array) -> Array:
    """Return the placements (n, 4, 4) of things that stand at these places, and face along these unit vectors."""
    placements = np.tile(np.eye(4), (len(places), 1, 1))
    for column, vectors in ((0, facings), (1, 1j * facings), (3, places)):
        placements[:, 0, column], placements[:, 1, column] = vectors.real, vectors.imag
    return placements


def as_points(pairs: Array) -> Array:
    """Return rows (x, y) as complex numbers."""
    return np.asarray(pairs, float) @ np.array([1, 1j])


def _raised(points: Array, height: Array | float = 0.0) -> Array:
    corners = np.empty((*points.shape, 3))
    corners[..., 0], corners[..., 1], corners[..., 2] = points.real, points.imag, height
    return corners
