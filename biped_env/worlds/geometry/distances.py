"""Distances in the plane."""

import math

from biped_env.support.compiled import Array, lean_kernel

ROBOT_RADIUS = 0.2  # m: the disc that must stay clear of everything
SENSOR_RANGE = 5.0  # m


@lean_kernel
def point_to_segment(x: float, y: float, ax: float, ay: float, bx: float, by: float) -> float:
    ex, ey, dx, dy = bx - ax, by - ay, x - ax, y - ay
    along = min(max((dx * ex + dy * ey) / (ex * ex + ey * ey + 1e-300), 0.0), 1.0)
    return math.sqrt((dx - along * ex) ** 2 + (dy - along * ey) ** 2)


@lean_kernel
def point_to_edge(x: float, y: float, edge: Array) -> float:
    """An edge is (ax, ay, bx, by, radius): a side of a polygon, or a circle if it has no length."""
    return point_to_segment(x, y, edge[0], edge[1], edge[2], edge[3]) - edge[4]


@lean_kernel
def segment_to_edge(px: float, py: float, qx: float, qy: float, edge: Array) -> float:
    ax, ay, bx, by = edge[0], edge[1], edge[2], edge[3]
    p_side, q_side = ((bx - ax) * (py - ay) - (by - ay) * (px - ax), (bx - ax) * (qy - ay) - (by - ay) * (qx - ax))
    a_side, b_side = ((qx - px) * (ay - py) - (qy - py) * (ax - px), (qx - px) * (by - py) - (qy - py) * (bx - px))
    if p_side * q_side < 0 and a_side * b_side < 0:
        return -edge[4]
    ends = min(point_to_segment(px, py, ax, ay, bx, by), point_to_segment(qx, qy, ax, ay, bx, by))
    corners = min(point_to_segment(ax, ay, px, py, qx, qy), point_to_segment(bx, by, px, py, qx, qy))
    return min(ends, corners) - edge[4]


@lean_kernel
def point_to_ellipse(x: float, y: float, a: float, b: float) -> float:
    """To the solid ellipse with semi-axes `a` along x and `b` along y; 0 inside it."""
    if (x / a) ** 2 + (y / b) ** 2 <= 1:
        return 0.0
    # The nearest point is (a² x / (t + a²), b² y / (t + b²)). From this t, Newton's method never overshoots.
    t = max(a * abs(x) - a * a, b * abs(y) - b * b, 0.0)
    for _ in range(50):
        u, v = (a * x / (t + a * a)) ** 2, (b * y / (t + b * b)) ** 2
        if u + v < 1 + 1e-10:
            break
        t += (u + v - 1) / (2 * (u / (t + a * a) + v / (t + b * b)))
    return t * math.sqrt((x / (t + a * a)) ** 2 + (y / (t + b * b)) ** 2)


@lean_kernel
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
