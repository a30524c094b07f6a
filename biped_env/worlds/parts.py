"""The parts of a world, as its file holds them. Metres, seconds, radians."""

from itertools import pairwise
from typing import Annotated, Self

import numpy as np
import shapely
from pydantic import Field, StrictBool, field_validator, model_validator

from biped_env.support.compiled import Array
from biped_env.support.files import NOT_BOOLEAN, Number, Schema

MAX_COORDINATE = 1e7  # leaves room for UTM
MAX_SIDE = 5000.0

Coordinate = Annotated[float, Field(ge=-MAX_COORDINATE, le=MAX_COORDINATE), NOT_BOOLEAN]
Radius = Annotated[Number, Field(gt=0, le=MAX_SIDE)]
Point = tuple[Coordinate, Coordinate]
FAIL_FAST = Field(fail_fast=True)  # a huge wrong file should not cost an error for every entry


Height = Annotated[Number, Field(ge=-100, le=100)]
_OUT_OF_PLANE = 0.005  # m by which a ramp's vertex may be off, since people round what they type


def _distinct(polygon: tuple[Point, ...]) -> tuple[Point, ...]:
    """Return a polygon without vertices that repeat their neighbour, or refuse it if fewer than three are left."""
    vertices = tuple(a for a, b in pairwise(polygon + polygon[:1]) if a != b)
    if len(vertices) < 3:
        raise ValueError("a polygon needs at least three distinct vertices")
    return vertices


class Obstacle(Schema):
    """A polygon, which may be concave, or a circle (x, y, radius)."""

    polygon: Annotated[tuple[Point, ...], FAIL_FAST] | None = None
    circle: tuple[Coordinate, Coordinate, Radius] | None = None

    @field_validator("polygon")
    @classmethod
    def _drop_repeats(cls, polygon: tuple[Point, ...] | None) -> tuple[Point, ...] | None:
        return None if polygon is None else _distinct(polygon)

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if (self.polygon is None) == (self.circle is None):
            raise ValueError("give either a polygon or a circle")
        return self

    def shape(self, chords: int = 12) -> shapely.Polygon:
        """Return it as a shapely polygon, in which each quarter of a circle has so many chords."""
        circle = self.circle
        return shapely.Point(circle[:2]).buffer(circle[2], chords) if circle else shapely.Polygon(self.polygon)


class Patch(Schema):
    """A polygon of ground: level at one `height`, or a flat ramp with `heights`, one for each vertex."""

    polygon: Annotated[tuple[Point, ...], FAIL_FAST]
    height: Height | None = None
    heights: Annotated[tuple[Height, ...], FAIL_FAST] | None = None

    @model_validator(mode="after")
    def _is_flat(self) -> Self:
        if (self.height is None) == (self.heights is None):
            raise ValueError("give either a height, or heights with one for each vertex")
        if self.heights is not None and len(self.heights) != len(self.polygon):
            raise ValueError(f"it has {len(self.polygon)} vertices, and {len(self.heights)} heights")
        _distinct(self.polygon)
        if not (shape := shapely.Polygon(self.polygon)).is_valid:
            raise ValueError(f"its polygon crosses itself or has no area ({shapely.is_valid_reason(shape)})")
        if (
            self.heights
            and (off := np.abs(self.heights_at(np.array(self.polygon) @ [1, 1j]) - self.heights).max()) > _OUT_OF_PLANE
        ):
            raise ValueError(
                f"a ramp must be flat, and its heights are {off:.3f} m off one plane; cut it into triangles"
            )
        return self

    @property
    def slope(self) -> complex:
        """The rise in a metre along x and along y, as a complex number that points uphill."""
        if self.heights is None:
            return 0j
        return complex(
            *np.linalg.lstsq(
                np.array(self.polygon) - np.mean(self.polygon, axis=0), np.array(self.heights) - np.mean(self.heights)
            )[0]
        )

    def heights_at(self, points: Array) -> Array:
        """Return the heights of its plane in metres, at points that are complex numbers x + iy."""
        offsets = points - complex(*np.mean(self.polygon, axis=0))
        return np.mean(self.heights or self.height or 0.0) + (offsets * self.slope.conjugate()).real


class MovingObstacle(Schema):
    """An ellipse that goes straight between its (t, x, y) points, with its first radius along its way."""

    radii: tuple[Radius, Radius]
    path: Annotated[tuple[tuple[Coordinate, Coordinate, Coordinate], ...], FAIL_FAST]

    @field_validator("path")
    @classmethod
    def _in_order(cls, path: tuple[tuple[float, float, float], ...]) -> tuple[tuple[float, float, float], ...]:
        path = tuple(sorted(set(path)))
        if len(path) < 2:
            raise ValueError("a path needs at least two points")
        for earlier, later in pairwise(path):
            if later[0] - earlier[0] < 1e-9:
                raise ValueError(f"two different points have the time {later[0]:g}")
        return path


class Person(Schema):
    """Someone who is stepped with the robot, and finds their own way. They are a disc of radius 0.25 m."""

    start: Point
    goals: Annotated[tuple[Point, ...], FAIL_FAST] = ()  # walked to in turn
    roams: StrictBool = False  # whether they then go from one of the world's `places` to another, or stand for good
    speed: Annotated[Number, Field(ge=0.2, le=3)] = 1.2  # m/s
    wait: Annotated[Number, Field(ge=0)] = 0.0  # s before they set off
    notices: StrictBool | None = None  # the robot. With None, the environment's `noticing` is the chance of that.
    walks_with: Annotated[int, Field(ge=0, strict=True)] | None = None  # the index of an earlier person

    @model_validator(mode="after")
    def _has_one_plan(self) -> Self:
        if self.walks_with is not None and (self.goals or self.roams or self.wait):
            raise ValueError("someone who walks_with another goes where they go, so leave out goals, roams and wait")
        return self
