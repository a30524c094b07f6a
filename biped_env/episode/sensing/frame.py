"""The robot's own frame: x forward, y left."""

from typing import NamedTuple

from biped_env.support.compiled import inline_kernel


class Frame(NamedTuple):
    x: float
    y: float
    cos: float  # of the heading
    sin: float


class Capsule(NamedTuple):
    """In the robot's frame: the points within `radius` of the segment from (x, y) to (x + dx, y + dy)."""

    x: float
    y: float
    dx: float
    dy: float
    radius: float


@inline_kernel
def turned_into(frame: Frame, x: float, y: float) -> tuple[float, float]:
    """A direction of the world, in the robot's frame."""
    return frame.cos * x + frame.sin * y, frame.cos * y - frame.sin * x


@inline_kernel
def seen_from(frame: Frame, x: float, y: float) -> tuple[float, float]:
    """A point of the world, in the robot's frame."""
    return turned_into(frame, x - frame.x, y - frame.y)


@inline_kernel
def clip(value: float) -> float:
    return min(max(value, -1.0), 1.0)
