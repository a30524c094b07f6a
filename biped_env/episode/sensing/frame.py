"""The robot's own frame: x forward, y left."""

from typing import NamedTuple

from biped_env.support.compiled import inline_kernel


class Frame(NamedTuple):
    x: float
    y: float
    cos: float  # of the heading
    sin: float


class Capsule(NamedTuple):
    """The points within `radius` of the segment from (x, y) to (x + dx, y + dy), in metres in the robot's frame."""

    x: float
    y: float
    dx: float
    dy: float
    radius: float


@inline_kernel
def turned_into(frame: Frame, x: float, y: float) -> tuple[float, float]:
    """Turn a direction (x, y) of the world into the robot's frame."""
    return frame.cos * x + frame.sin * y, frame.cos * y - frame.sin * x


@inline_kernel
def seen_from(frame: Frame, x: float, y: float) -> tuple[float, float]:
    """Take a point (x, y) of the world into the robot's frame."""
    return turned_into(frame, x - frame.x, y - frame.y)


@inline_kernel
def clip(value: float) -> float:
    return min(max(value, -1.0), 1.0)
