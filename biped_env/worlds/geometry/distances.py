"""Distances in the plane, in metres."""

import math

from biped_env.robot.sizes import PAPERS_RADIUS
from biped_env.support.compiled import Array, inline_kernel, non_allocating_kernel
from biped_env.support.records import Record

ROBOT_RADIUS = PAPERS_RADIUS  # every world has room for this disc
SENSOR_RANGE = 5.0


class Edge(Record):
    """A side of a polygon, from a to b. A circle is an edge with no length, and a radius."""

    ax: float
    ay: float
    bx: float
    by: float
    radius: float


class PathPoint(Record):
    """One timed point of a path, which is an array of these and goes straight from each to the next."""

    time: float
    x: float
    y: float


@inline_kernel
def squared_to_segment(x: float, y: float, ax: float, ay: float, bx: float, by: float) -> float:
    ex, ey = bx - ax, by - ay
    dx, dy = x - ax, y - ay
    along = min(max((dx * ex + dy * ey) / (ex * ex + ey * ey + 1e-300), 0.0), 1.0)
    return (dx - along * ex) ** 2 + (dy - along * ey) ** 2


@inline_kernel
def point_to_segment(x: float, y: float, ax: float, ay: float, bx: float, by: float) -> float:
    return math.sqrt(squared_to_segment(x, y, ax, ay, bx, by))


@non_allocating_kernel
def point_to_edge(x: float, y: float, edge: Edge) -> float:
    return point_to_segment(x, y, edge.ax, edge.ay, edge.bx, edge.by) - edge.radius


@non_allocating_kernel
def side_of(x: float, y: float, ax: float, ay: float, bx: float, by: float) -> float:
    """Return a number that is positive if the point is left of the line from a to b, and negative if it is right."""
    return (bx - ax) * (y - ay) - (by - ay) * (x - ax)


@non_allocating_kernel
def segment_to_edge(px: float, py: float, qx: float, qy: float, edge: Edge) -> float:
    """Return the distance from the segment pq to an edge.

    Two segments either cross, or are nearest at an end of one of them.
    """
    ax, ay, bx, by = edge.ax, edge.ay, edge.bx, edge.by
    straddles_edge = side_of(px, py, ax, ay, bx, by) * side_of(qx, qy, ax, ay, bx, by) < 0
    if straddles_edge and side_of(ax, ay, px, py, qx, qy) * side_of(bx, by, px, py, qx, qy) < 0:
        return -edge.radius
    ends = min(squared_to_segment(px, py, ax, ay, bx, by), squared_to_segment(qx, qy, ax, ay, bx, by))
    corners = min(squared_to_segment(ax, ay, px, py, qx, qy), squared_to_segment(bx, by, px, py, qx, qy))
    return math.sqrt(min(ends, corners)) - edge.radius


@non_allocating_kernel
def disc_round(path: Array) -> tuple[float, float, float]:
    """Return the x and y of a path's middle point, and a radius about it that holds the whole path."""
    middle = path[len(path) // 2]
    squared = 0.0
    for index in range(len(path)):
        squared = max(squared, (path[index].x - middle.x) ** 2 + (path[index].y - middle.y) ** 2)
    return middle.x, middle.y, math.sqrt(squared)


@non_allocating_kernel
def point_to_ellipse(x: float, y: float, a: float, b: float) -> float:
    """Return the distance from a point to the solid ellipse with semi-axes `a` along x and `b` along y. It is 0 inside.

    The nearest point is (a² x / (t + a²), b² y / (t + b²)) for a Lagrange multiplier t, found by Newton's method.
    """
    if (x / a) ** 2 + (y / b) ** 2 <= 1:
        return 0.0
    t = max(a * abs(x) - a * a, b * abs(y) - b * b, 0.0)  # from here it never overshoots
    for _ in range(50):
        u = (a * x / (t + a * a)) ** 2
        v = (b * y / (t + b * b)) ** 2
        if u + v < 1 + 1e-10:
            break
        t += (u + v - 1) / (2 * (u / (t + a * a) + v / (t + b * b)))
    return t * math.sqrt((x / (t + a * a)) ** 2 + (y / (t + b * b)) ** 2)


@non_allocating_kernel
def segment_to_ellipse(px: float, py: float, qx: float, qy: float, a: float, b: float) -> float:
    if a == b:
        return max(point_to_segment(0.0, 0.0, px, py, qx, qy) - a, 0.0)
    if point_to_segment(0.0, 0.0, px / a, py / b, qx / a, qy / b) <= 1:
        return 0.0
    length = math.sqrt((qx - px) ** 2 + (qy - py) ** 2)
    if length > 1e-12:
        # If the ellipse's point nearest the whole line lies beside the segment, that is the nearest pair.
        ex, ey = (qx - px) / length, (qy - py) / length
        side = math.copysign(1.0, ex * py - ey * px)
        nx, ny = -side * ey, side * ex
        support = math.sqrt((a * nx) ** 2 + (b * ny) ** 2)
        along = (a * a * nx / support - px) * ex + (b * b * ny / support - py) * ey
        if px * nx + py * ny > support and 0 <= along <= length:
            return px * nx + py * ny - support
    return min(point_to_ellipse(px, py, a, b), point_to_ellipse(qx, qy, a, b))
