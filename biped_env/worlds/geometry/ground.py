"""Ground that is not flat, as kernels read it: flat facets, and the brinks at which one plane gives way to another."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from biped_env.support.compiled import Array, inline_kernel, non_allocating_kernel
from biped_env.support.records import Record
from biped_env.worlds.geometry.grids import Grid, cell_at

CELL = 1.0  # m
BRINK_REACH = 1.5  # m, within which a brink may matter to a robot's next strides
NEIGHBOURHOOD = 0.45  # m to each side of a brink, within which another one makes it a stair, a ridge or a ditch


class Facet(Record):
    """A convex piece of ground with up to four sides. Its height is `level + slope_x * x + slope_y * y`."""

    sides: Annotated[Array, (float, (4, 3))]  # (a, b, c) of each: inside, a x + b y + c is not negative
    level: float
    slope_x: float
    slope_y: float


class Brink(Record):
    """A straight kerb, stair or drop, or the crease at the end of a ramp. Its normal points uphill."""

    x: float  # of the end that is on the right of someone who faces uphill
    y: float
    normal_x: float
    normal_y: float
    length: float
    first_rise: float  # m at that end, and at the other
    last_rise: float
    slope_below: float  # along the normal, on each side
    slope_above: float
    rise_below: float  # m more that the ground rises within the `NEIGHBOURHOOD`, on each side
    rise_above: float


class Ground(NamedTuple):
    """The facets and the brinks of one world, indexed by place. Off all facets, the height is 0."""

    grid: Grid
    facets: Array  # of `Facet`. Where they overlap, the highest counts.
    brinks: Array  # of `Brink`
    starts: Array  # in `entries`, of each cell's facets and then of its brinks; one more marks the end
    entries: Array


FLAT = Ground(Grid(0.0, 0.0, CELL, 1, 1), Facet.zeros(0), Brink.zeros(0), *np.zeros((2, 0), np.int32))


@inline_kernel
def is_flat(ground: Ground) -> bool:
    return len(ground.facets) == 0


@inline_kernel
def brinks_near(ground: Ground, x: float, y: float) -> range:
    """Return a range of entries that includes every brink within `BRINK_REACH`. The ground must not be flat."""
    cell = cell_at(ground.grid, x, y)
    return range(np.int64(ground.starts[2 * cell + 1]), np.int64(ground.starts[2 * cell + 2]))


@inline_kernel
def plane_at(ground: Ground, x: float, y: float) -> tuple[float, float, float]:
    """Return the height at a point in metres, and its slopes along x and y. The ground must not be flat."""
    cell, height, slope_x, slope_y = cell_at(ground.grid, x, y), -math.inf, 0.0, 0.0
    for entry in range(np.int64(ground.starts[2 * cell]), np.int64(ground.starts[2 * cell + 1])):
        facet, depth = ground.facets[ground.entries[entry]], math.inf
        for side in range(4):
            depth = min(depth, facet.sides[side, 0] * x + facet.sides[side, 1] * y + facet.sides[side, 2])
        own = facet.level + facet.slope_x * x + facet.slope_y * y
        if depth > -1e-7 and own > height:
            height, slope_x, slope_y = own, facet.slope_x, facet.slope_y
    return (height if height > -math.inf else 0.0), slope_x, slope_y


@non_allocating_kernel
def _write_planes(ground: Ground, points: Array, planes_out: Array) -> None:
    for index in range(len(points)):
        planes_out[index, 0], planes_out[index, 1], planes_out[index, 2] = plane_at(
            ground, points[index].real, points[index].imag
        )


def planes_at(ground: Ground, points: Array | complex) -> Array:
    """Return the height and the two slopes (..., 3) at points (...), which are complex numbers x + iy."""
    planes = np.zeros((np.size(points), 3))
    if len(ground.facets):
        _write_planes(ground, np.array(points, complex).ravel(), planes)
    return planes.reshape(*np.shape(points), 3)


def heights_at(ground: Ground, points: Array | complex) -> Array:
    """Return the heights in metres at points that are complex numbers x + iy."""
    return planes_at(ground, points)[..., 0]
