"""Ground that is not flat, in pictures: the higher, the lighter."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgb

from biped_env.rendering.raster import Canvas, Copies
from biped_env.rendering.shapes import ribbon
from biped_env.support.compiled import Array
from biped_env.support.points import as_pairs
from biped_env.worlds.geometry.ground import heights_at
from biped_env.worlds.ground import Piece, ends_of, solid_pieces
from biped_env.worlds.world import World, ground_in

SHADES = LinearSegmentedColormap.from_list("ground", ["#8fa3b8", "#b9bfb4", "#f3e9cf"])
BRINK = "#495057"
_PIXELS = 500  # along the longer side of a map
_STEP = 0.01  # m: a brink that rises by less gets no line
_RAMP_STRIPS, _LINE = 12, 0.025  # shades in which a ramp is drawn; and the width of a brink in m
_PROUD = np.array([0, 0, 0.003])  # m, by which those lines lie above the ground
_ROUND = np.exp(2j * np.pi * np.arange(12) / 12)


def height_map(world: World, size: tuple[int, int]) -> Array:
    """Return the heights in metres at the middles of so many pixels (width, height), from the top left."""
    left, bottom, right, top = world.bounds
    x, y = (
        first + (last - first) * (np.arange(count) + 0.5) / count
        for first, last, count in ((left, right, size[0]), (top, bottom, size[1]))
    )
    return heights_at(ground_in(world), x + 1j * y[:, None])


def draw_on_map(axes: Axes, world: World) -> None:
    """Shade a map by its heights, with a line along each step and a scale."""
    left, bottom, right, top = world.bounds
    width, height = (
        np.ceil(_PIXELS * np.array([right - left, top - bottom]) / max(right - left, top - bottom)).astype(int).tolist()
    )
    image = axes.imshow(height_map(world, (width, height)), SHADES, extent=(left, right, bottom, top), zorder=0)
    ends = _steps_in(world)
    axes.add_collection(LineCollection(list(as_pairs(ends)), colors=BRINK, lw=0.7, zorder=1))
    figure: Any = axes.figure
    scale = figure.colorbar(image, cax=axes.inset_axes((1.02, 0, 0.025, 1)))
    scale.set_label("height of the ground (m)", fontsize=8)
    scale.ax.tick_params(labelsize=7)


def _steps_in(world: World) -> Array:
    brinks = ground_in(world).brinks
    return ends_of(brinks[np.maximum(brinks["first_rise"], brinks["last_rise"]) > _STEP])


class Relief:
    """The ground of one world in the 3D view, and the height to which all that stands on it is lifted."""

    def __init__(self, world: World) -> None:
        self._ground = ground_in(world)
        pieces, self.lowest = solid_pieces(world.ground, world.bounds)
        self.highest = max([0.0, *(float(piece.heights.max()) for piece in pieces)])
        shade = Normalize(self.lowest, self.highest)
        self._solids = [
            (triangles, SHADES(shade(height))[:3])
            for piece in pieces
            for triangles, height in _prisms(piece, self.lowest)
        ]
        self._lines = self.lifted(ribbon(_steps_in(world), _LINE), onto_the_highest=True) + _PROUD

    def draw(self, canvas: Canvas) -> None:
        for triangles, colour in (*self._solids, (self._lines, to_rgb(BRINK))):
            canvas.solid(Copies(triangles, np.eye(4)[None], [colour], [False]))

    def heights(self, points: Array | complex) -> Array:
        return heights_at(self._ground, points)

    def mean_height(self, place: complex, radius: float) -> float:
        """Return the mean height within a radius of a place, which changes gently as that passes a step."""
        return float(self.heights(place + radius * np.outer(np.linspace(0.1, 1, 8), _ROUND * np.exp(0.3j))).mean())

    def lifted(self, triangles: Array, onto_the_highest: bool = False) -> Array:
        """Return triangles (n, 3, 3) with each corner raised by the ground under it, or by the highest close by."""
        points = triangles[..., :2] @ [1, 1j]
        heights = (
            self.heights(points[..., None] + 2 * _LINE * _ROUND).max(axis=-1)
            if onto_the_highest
            else self.heights(points)
        )
        return triangles + heights[..., None] * [0, 0, 1]

    def standing(self, copies: Copies) -> Copies:
        """Return a shape's copies, each raised by the ground under it."""
        placements = copies.placements.copy()
        placements[:, 2, 3] += self.heights(placements[:, :2, 3] @ [1, 1j])
        return copies._replace(placements=placements)


def _prisms(piece: Piece, floor: float) -> list[tuple[Array, float]]:
    """Return the triangles (n, 3, 3) and the mean height of a piece's prism, or of each strip if it is a ramp."""
    top = np.column_stack([piece.corners.real, piece.corners.imag, piece.heights])
    low, following = top * [1, 1, 0] + [0, 0, floor], np.roll(np.arange(len(top)), -1)
    sides = np.concatenate(
        [np.stack([low, low[following], top[following]], 1), np.stack([low, top[following], top], 1)]
    )
    levels = np.linspace(piece.heights.min(), piece.heights.max(), _RAMP_STRIPS + 1)
    strips = (
        [_below(-_below(top, upper), -lower) * -1 for lower, upper in pairwise(levels)]
        if np.ptp(levels) > _STEP
        else [top]
    )
    lids = [
        (np.array([strip[[0, at, at + 1]] for at in range(1, len(strip) - 1)]), strip[:, 2].mean())
        for strip in strips
        if len(strip) > 2
    ]
    return [(sides, piece.heights.mean()), *lids]


def _below(corners: Array, level: float) -> Array:
    """Return the part of a convex polygon (corners, 3) that is no higher than a level."""
    kept = []
    for corner, following in zip(corners, np.roll(corners, -1, axis=0)):
        kept += [corner] if corner[2] <= level else []
        if (corner[2] <= level) != (following[2] <= level):
            kept.append(corner + (following - corner) * (level - corner[2]) / (following[2] - corner[2]))
    return np.reshape(kept, (-1, 3))
