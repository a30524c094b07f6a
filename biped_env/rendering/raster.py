"""A small flat-shading rasteriser. PyBullet's own renderer for machines with no display is ten times slower."""

import math

import numpy as np
from PIL import Image

from biped_env.support.compiled import Array, non_allocating_kernel

LIGHT = np.array([-0.25, -0.45, 0.86])  # towards the sun
_FIELD_OF_VIEW = math.radians(46)
_SUPERSAMPLING = 2
_NEAR = 0.05  # m


def shade(triangles: Array, colour: tuple[float, ...]) -> Array:
    """Return the lit RGB colour of each triangle (n, 3, 3), whose corners go anticlockwise as seen from outside."""
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    facing = normals @ LIGHT / (np.linalg.norm(normals, axis=1) + 1e-30)
    return np.outer(0.76 + 0.24 * facing, colour[:3])


def photograph(triangles: Array, colours: Array, eye: Array, target: Array, size: int, sky: tuple[float, ...]) -> Array:
    """Return a square RGB picture, `size` pixels wide, of coloured triangles as seen from `eye` towards `target`."""
    forward = (target - eye) / np.linalg.norm(target - eye)
    right = np.cross(forward, [0, 0, 1]) / np.hypot(*forward[:2])
    pixels = size * _SUPERSAMPLING
    focal = pixels / 2 / math.tan(_FIELD_OF_VIEW / 2)
    camera = (
        np.array([focal * right, focal * np.cross(forward, right), forward]) + np.outer([0.5, 0.5, 0], forward) * pixels
    )
    rgbx = np.column_stack([np.vstack([colours, sky[:3]]) * 255, np.zeros(len(colours) + 1)]).astype(np.uint8)
    words = rgbx.view(np.uint32).ravel()
    image = np.full((pixels, pixels), words[-1])
    _fill((triangles - eye) @ camera.T, words, image, np.zeros((pixels, pixels), np.float32))
    picture = Image.frombuffer("RGBX", image.shape, image, "raw", "RGBX", 0, 1)
    return np.asarray(picture.reduce(_SUPERSAMPLING).convert("RGB"))


@non_allocating_kernel
def _fill(triangles: Array, colours: Array, image_out: Array, nearness_out: Array) -> None:
    """Paint triangles into an image, with the nearest on top.

    Corners are homogeneous pixel coordinates, so a triangle that passes behind the eye needs no clipping.
    """
    size = len(image_out)
    for index in range(len(triangles)):
        t = triangles[index]
        sides = (_plane(t[1], t[2]), _plane(t[2], t[0]), _plane(t[0], t[1]))
        volume = sides[0][0] * t[0, 0] + sides[0][1] * t[0, 1] + sides[0][2] * t[0, 2]
        if volume >= 0 or max(t[0, 2], t[1, 2], t[2, 2]) < _NEAR:
            continue  # it faces away, or lies behind the eye
        top, bottom = 0.0, float(size)
        if min(t[0, 2], t[1, 2], t[2, 2]) > _NEAR:
            rows = (t[0, 1] / t[0, 2], t[1, 1] / t[1, 2], t[2, 1] / t[2, 2])
            top, bottom = max(min(rows), top), min(max(rows), bottom)
        slope = (sides[0][0] + sides[1][0] + sides[2][0]) / volume
        for row in range(math.ceil(top), math.ceil(bottom)):
            left, right, base = 0.0, float(size), 0.0
            for a, b, c in sides:
                rest = b * row + c
                base += rest / volume
                if a < 0:
                    left = max(left, -rest / a)
                elif a > 0 or rest > 0:
                    right = min(right, -rest / a)
            if left < right:
                for column in range(math.ceil(left), math.ceil(right)):
                    near = np.float32(slope * column + base)
                    if near > nearness_out[row, column]:
                        nearness_out[row, column], image_out[row, column] = near, colours[index]


@non_allocating_kernel
def _plane(p: Array, q: Array) -> tuple[float, float, float]:
    """Return the plane through the eye and two corners."""
    return p[1] * q[2] - p[2] * q[1], p[2] * q[0] - p[0] * q[2], p[0] * q[1] - p[1] * q[0]
