"""A small flat-shading rasteriser. PyBullet's own renderer for machines with no display is ten times slower.

Walls are drawn on a layer of their own, which turns to glass wherever it would hide something that matters.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import to_rgb

from biped_env.support.compiled import Array, non_allocating_kernel, unsigned

Colour = str | tuple[float, ...]
Word = Any  # one pixel, as a whole number of any type
Vector = tuple[float, float, float]
_IN_PLACE = np.eye(4)[None]  # the placements of a shape that is drawn once, where its corners say
_LIGHT = (-0.25, -0.45, 0.86)  # towards the sun
_ALONG_THE_LIGHT = np.eye(4) - np.outer([*_LIGHT, 0], [0, 0, 1 / _LIGHT[2], 0])  # onto the ground
_FIELD_OF_VIEW = math.radians(32)  # across the picture's shorter side
_NEAR = 0.05  # m
_PAINT, _TINT, _SOLID = range(3)
_GLASS = 205  # of 256: the share of what matters that shows through a wall
# A pixel is a 32-bit word: red, green, blue, and a byte that is not zero where it matters.
_MATTERS, _EVEN_BYTES, _HALVES = 0xFF000000, 0x00FF00FF, 0x7F7F7F7F


class Copies(NamedTuple):
    """One shape, and where and how each copy of it is drawn."""

    triangles: Array
    placements: Array  # (copies, 4, 4)
    colours: Sequence[Colour]
    matter: Sequence[bool] = (True,)  # whether each shows through walls


class Canvas:
    """A picture of `size` pixels (width, height), drawn at twice that size to smooth its edges.

    Call `begin`, then `paint`, `tint` and `shadow` for the ground, then `solid`, then `wall`, and last `picture`.
    Triangles are (n, 3, 3), anticlockwise from outside.
    """

    def __init__(self, size: tuple[int, int]) -> None:
        self.size = width, height = size
        self._image, self._walls = np.zeros((2, 2 * height, 2 * width), np.uint32)
        self._nearness = np.zeros((2 * height, 2 * width), np.float32)  # one over the depth

    def begin(self, eye: Array, target: Array, background: Colour) -> None:
        """Clear the picture, and look from `eye` (3,) towards `target` (3,)."""
        forward = (target - eye) / np.linalg.norm(target - eye)
        right = np.cross(forward, [0, 0, 1]) / np.hypot(*forward[:2])
        focal = min(self.size) / math.tan(_FIELD_OF_VIEW / 2)
        axes = np.array([focal * right, focal * np.cross(forward, right), forward]) + np.outer([*self.size, 0], forward)
        self._projection = np.column_stack([axes, -axes @ eye])
        self._image.fill(_word(background))
        self._walls.fill(0)
        self._nearness.fill(0)

    def paint(self, triangles: Array, colour: Colour, matters: bool = False) -> None:
        """Paint flat shapes on the ground, over what is there."""
        self._draw(triangles, _IN_PLACE, [_word(colour) | matters * _MATTERS], _PAINT, self._image)

    def tint(self, triangles: Array, colour: Colour) -> None:
        """Mix a colour half and half into the ground, which then shows through walls."""
        self._draw(triangles, _IN_PLACE, [_word(colour) | _MATTERS], _TINT, self._image)

    def shadow(self, copies: Copies, colour: Colour) -> None:
        """Paint the shadows of a shape's copies on the ground."""
        triangles, placements, _, matter = copies
        words = [_word(colour) | matters * _MATTERS for matters in matter]
        self._draw(triangles, _ALONG_THE_LIGHT @ placements, words, _PAINT, self._image)

    def solid(self, copies: Copies) -> None:
        """Draw a shape's copies, lit by the sun."""
        words = [_word(colour) | matters * _MATTERS for colour, matters in zip(copies.colours, copies.matter)]
        self._draw(copies.triangles, copies.placements, words, _SOLID, self._image)

    def wall(self, triangles: Array, colour: Colour) -> None:
        """Draw a wall's triangles (n, 3, 3), lit by the sun. It turns to glass where it would hide what matters."""
        self._draw(triangles, _IN_PLACE, [_word(colour) | _MATTERS], _SOLID, self._walls)

    def picture(self) -> Array:
        """Return all that was drawn, as RGB bytes (height, width, 3)."""
        picture = np.empty((*self.size[::-1], 3), np.uint8)
        _lay_walls_over(self._walls.ravel(), self._image.ravel())
        _halve(self._image, picture)
        return picture

    def _draw(self, triangles: Array, placements: Array, words: list[int], mode: int, layer: Array) -> None:
        shape, places = np.ascontiguousarray(triangles, float), np.ascontiguousarray(placements, float)
        _draw(shape, places, np.array(words, np.uint32), self._projection, mode, layer, self._nearness)


@cache
def _word(colour: Colour) -> int:
    red, green, blue = (round(255 * share) for share in to_rgb(colour))  # type: ignore[arg-type]
    return red | green << 8 | blue << 16


@non_allocating_kernel
def _draw(
    triangles: Array,
    placements: Array,
    words: Array,
    projection: Array,
    mode: int,
    image_out: Array,
    nearness_out: Array,
) -> None:
    for copy in range(len(placements)):
        placement = placements[copy]
        for t in triangles:
            a = _carried(placement, (t[0, 0], t[0, 1], t[0, 2]))
            b = _carried(placement, (t[1, 0], t[1, 1], t[1, 2]))
            c = _carried(placement, (t[2, 0], t[2, 1], t[2, 2]))
            word = _lit(words[copy], a, b, c) if mode == _SOLID else words[copy]
            corners = _carried(projection, a), _carried(projection, b), _carried(projection, c)
            _fill(corners, word, mode, image_out, nearness_out)


@non_allocating_kernel
def _carried(matrix: Array, point: Vector) -> Vector:
    x, y, z = point
    return (
        matrix[0, 0] * x + matrix[0, 1] * y + matrix[0, 2] * z + matrix[0, 3],
        matrix[1, 0] * x + matrix[1, 1] * y + matrix[1, 2] * z + matrix[1, 3],
        matrix[2, 0] * x + matrix[2, 1] * y + matrix[2, 2] * z + matrix[2, 3],
    )


@non_allocating_kernel
def _lit(word: Word, a: Vector, b: Vector, c: Vector) -> np.uint32:
    """Return a triangle's colour, darkened as far as it faces away from the sun."""
    x, y, z = _cross((b[0] - a[0], b[1] - a[1], b[2] - a[2]), (c[0] - a[0], c[1] - a[1], c[2] - a[2]))
    facing = (x * _LIGHT[0] + y * _LIGHT[1] + z * _LIGHT[2]) / (math.sqrt(x * x + y * y + z * z) + 1e-30)
    return np.uint32(_scaled(word, int(202 + 53 * facing)) | (word & _MATTERS))


@non_allocating_kernel
def _scaled(word: Word, share: int) -> np.uint32:
    """Return a pixel's colour times `share` / 256."""
    return np.uint32((((word & _EVEN_BYTES) * share >> 8) & _EVEN_BYTES) | (((word & 0xFF00) * share >> 8) & 0xFF00))


@non_allocating_kernel
def _fill(corners: tuple[Vector, Vector, Vector], word: Word, mode: int, image_out: Array, nearness_out: Array) -> None:
    """Fill one triangle. Its corners are homogeneous pixel coordinates, so it needs no clipping behind the eye."""
    (a, b, c), (height, width) = corners, image_out.shape
    sides = (_cross(b, c), _cross(c, a), _cross(a, b))  # the planes through the eye and each side
    volume = sides[0][0] * a[0] + sides[0][1] * a[1] + sides[0][2] * a[2]
    if volume >= 0 or max(a[2], b[2], c[2]) < _NEAR:
        return  # it faces away, or lies behind the eye
    if max(a[0], b[0], c[0]) < 0 or min(a[0] - width * a[2], b[0] - width * b[2], c[0] - width * c[2]) > 0:
        return  # it lies to one side
    top, bottom = 0.0, float(height)
    if min(a[2], b[2], c[2]) > _NEAR:
        rows = (a[1] / a[2], b[1] / b[2], c[1] / c[2])
        top, bottom = max(min(rows), top), min(max(rows), bottom)
    slope = (sides[0][0] + sides[1][0] + sides[2][0]) / volume
    for row in range(math.ceil(top), math.ceil(bottom)):
        left, right, base = 0.0, float(width), 0.0
        for across, down, constant in sides:
            rest = down * row + constant
            base += rest
            if across < 0:
                left = max(left, -rest / across)
            elif across > 0 or rest > 0:
                right = min(right, -rest / across)
        if left < right:
            first, stop = math.ceil(left), math.ceil(right)
            line, nearness = image_out[row, first:stop], nearness_out[row, first:stop]
            _fill_line(word, mode, np.float32(slope * first + base / volume), np.float32(slope), line, nearness)


@non_allocating_kernel
def _fill_line(
    word: Word, mode: int, first: np.float32, slope: np.float32, line_out: Array, nearness_out: Array
) -> None:
    """Fill a run of pixels, whose nearness is `first` at its start and grows by `slope` a pixel."""
    if mode == _PAINT:
        for column in range(len(line_out)):
            line_out[column] = word
    elif mode == _TINT:
        for column in range(len(line_out)):
            line_out[column] = (line_out[column] >> 1 & _HALVES) + (word >> 1 & _HALVES)
    else:
        for column in range(len(line_out)):
            near = first + slope * np.float32(np.int32(column))
            if near > nearness_out[column]:
                nearness_out[column], line_out[column] = near, word


@non_allocating_kernel
def _cross(p: Vector, q: Vector) -> Vector:
    return p[1] * q[2] - p[2] * q[1], p[2] * q[0] - p[0] * q[2], p[0] * q[1] - p[1] * q[0]


@non_allocating_kernel
def _lay_walls_over(walls: Array, image_out: Array) -> None:
    for index in range(len(walls)):
        wall, behind = walls[index], image_out[index]
        glass = np.uint32(_scaled(behind, _GLASS) + _scaled(wall, 256 - _GLASS))
        image_out[index] = behind if wall == 0 else glass if behind & _MATTERS else wall


@non_allocating_kernel
def _halve(image: Array, picture_out: Array) -> None:
    """Write the mean colour of each square of four pixels."""
    for row in range(len(picture_out)):
        upper, lower, line = image[2 * row], image[2 * row + 1], picture_out[row]
        for column in range(len(line)):
            left, right = unsigned(2 * column), unsigned(2 * column + 1)
            a, b, c, d = upper[left], upper[right], lower[left], lower[right]
            red_and_blue = (a & _EVEN_BYTES) + (b & _EVEN_BYTES) + (c & _EVEN_BYTES) + (d & _EVEN_BYTES)
            green = (a & 0xFF00) + (b & 0xFF00) + (c & 0xFF00) + (d & 0xFF00)
            line[column, 0], line[column, 1], line[column, 2] = red_and_blue >> 2, green >> 10, red_and_blue >> 18
