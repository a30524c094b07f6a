"""Two questions about many convex polygons in a square, which shapely answers ten times more slowly.

`outlines` is (polygons, corners, 2), and each winds anticlockwise. The square runs from the origin to (side, side).
"""

import math

import numpy as np

from biped_env.support.compiled import Array, kernel, non_allocating_kernel
from biped_env.worlds.geometry.distances import side_of

Point = tuple[float, float]


@non_allocating_kernel
def _corner(outline: Array, index: int) -> Point:
    index -= len(outline) * (index == len(outline))
    return outline[index, 0], outline[index, 1]


@kernel
def _box_gaps(outlines: Array) -> Array:
    """Return a lower bound on the distance between each two polygons, from their bounding boxes."""
    count = len(outlines)
    low, high = np.full((count, 2), np.inf), np.full((count, 2), -np.inf)
    for index in range(count):
        for corner in range(outlines.shape[1]):
            for axis in range(2):
                low[index, axis] = min(low[index, axis], outlines[index, corner, axis])
                high[index, axis] = max(high[index, axis], outlines[index, corner, axis])
    gaps = np.zeros((count, count))
    for a in range(count):
        for b in range(count):
            for axis in range(2):
                gaps[a, b] = max(gaps[a, b], low[a, axis] - high[b, axis], low[b, axis] - high[a, axis])
    return gaps


@non_allocating_kernel
def _part_inside(start: Point, end: Point, outline: Array, owns_ties: bool) -> tuple[float, float]:
    """Return the shares of a segment between which it is inside a polygon, by Cyrus and Beck's clipping.

    A segment that runs along a side, the same way, is inside only if the polygon `owns_ties`.
    """
    enter, leave = 0.0, 1.0
    for corner in range(len(outline)):
        (ax, ay), (bx, by) = _corner(outline, corner), _corner(outline, corner + 1)
        first = side_of(start[0], start[1], ax, ay, bx, by)
        last = side_of(end[0], end[1], ax, ay, bx, by)
        if first == 0 and last == 0:
            same_way = (end[0] - start[0]) * (bx - ax) + (end[1] - start[1]) * (by - ay) > 0
            if not (same_way and owns_ties):
                return 0.0, 0.0
        elif first <= 0 and last <= 0:
            return 0.0, 0.0
        elif first < 0:
            enter = max(enter, first / (first - last))
        elif last < 0:
            leave = min(leave, first / (first - last))
    return enter, leave


@non_allocating_kernel
def _uncovered(enter: float, leave: float, spans: Array) -> float:
    """Return how much of the interval from `enter` to `leave` lies in none of the spans."""
    free = 0.0
    at = enter
    while at < leave:
        reached, next_start = at, leave
        for index in range(len(spans)):
            first, last = spans[index, 0], spans[index, 1]
            if first <= at:
                reached = max(reached, last)
            elif first < last:
                next_start = min(next_start, first)
        if reached > at:
            at = reached
        else:
            free += next_start - at
            at = next_start
    return free


@kernel
def covered_area(outlines: Array, square: Array) -> float:
    """Return the area of the polygons' union within the outline `square`.

    It applies Green's theorem to what shows of each side.
    """
    gaps = _box_gaps(outlines)
    spans = np.empty((len(outlines), 2))
    twice_area = 0.0
    for index in range(len(outlines)):
        for corner in range(outlines.shape[1]):
            start, end = _corner(outlines[index], corner), _corner(outlines[index], corner + 1)
            count = 0
            for other in range(len(outlines)):
                if other != index and gaps[index, other] == 0:
                    spans[count, 0], spans[count, 1] = _part_inside(start, end, outlines[other], other < index)
                    count += 1
            enter, leave = _part_inside(start, end, square, False)
            twice_area += _uncovered(enter, leave, spans[:count]) * (start[0] * end[1] - start[1] * end[0])
    for corner in range(len(square)):
        start, end = _corner(square, corner), _corner(square, corner + 1)
        for other in range(len(outlines)):
            spans[other, 0], spans[other, 1] = _part_inside(start, end, outlines[other], True)
        twice_area += (1 - _uncovered(0.0, 1.0, spans)) * (start[0] * end[1] - start[1] * end[0])
    return twice_area / 2


@non_allocating_kernel
def nearest_point(outline: Array, point: Point) -> Point:
    """Return the nearest point of a convex polygon, which is the point itself if it is inside."""
    x, y = point
    nearest, least = point, np.inf
    is_inside = True
    for corner in range(len(outline)):
        (ax, ay), (bx, by) = _corner(outline, corner), _corner(outline, corner + 1)
        is_inside &= side_of(x, y, ax, ay, bx, by) >= 0
        along = ((x - ax) * (bx - ax) + (y - ay) * (by - ay)) / ((bx - ax) ** 2 + (by - ay) ** 2 + 1e-300)
        along = min(max(along, 0.0), 1.0)
        foot = (ax + along * (bx - ax), ay + along * (by - ay))
        if _distance(point, foot) < least:
            nearest, least = foot, _distance(point, foot)
    return point if is_inside else nearest


@non_allocating_kernel
def _distance(a: Point, b: Point) -> float:
    return math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2)


@kernel
def distances_to(outlines: Array, ends: Array) -> Array:
    """Return the distance from each polygon to the nearest of some points."""
    distances = np.full(len(outlines), np.inf)
    for index in range(len(outlines)):
        for end in range(len(ends)):
            point = _corner(ends, end)
            distances[index] = min(distances[index], _distance(point, nearest_point(outlines[index], point)))
    return distances


@non_allocating_kernel
def _bridge(first: Array, second: Array) -> tuple[float, Point]:
    """Return the distance between two polygons, and a point midway between them, or in both."""
    least, middle = np.inf, (0.0, 0.0)
    for one, other in ((first, second), (second, first)):
        for corner in range(len(one)):
            start, end = _corner(one, corner), _corner(one, corner + 1)
            enter, leave = _part_inside(start, end, other, True)
            if enter < leave:
                return 0.0, (start[0] + enter * (end[0] - start[0]), start[1] + enter * (end[1] - start[1]))
            foot = nearest_point(other, start)
            if _distance(start, foot) < least:
                least, middle = _distance(start, foot), ((start[0] + foot[0]) / 2, (start[1] + foot[1]) / 2)
    return least, middle


@non_allocating_kernel
def _crosses(a: Point, b: Point, ends: Array) -> bool:
    (px, py), (qx, qy) = _corner(ends, 0), _corner(ends, 1)
    straddles = (side_of(a[0], a[1], px, py, qx, qy) > 0) != (side_of(b[0], b[1], px, py, qx, qy) > 0)
    return straddles and side_of(px, py, a[0], a[1], b[0], b[1]) * side_of(qx, qy, a[0], a[1], b[0], b[1]) < 0


@non_allocating_kernel
def _closes_odd_ring(a: int, b: int, is_odd: bool, parents: Array, parities: Array) -> bool:
    """Join two nodes by a link, in a union-find structure that knows the parity of the way to each root."""
    while parents[a] != a:
        is_odd ^= parities[a]
        a = parents[a]
    while parents[b] != b:
        is_odd ^= parities[b]
        b = parents[b]
    if a == b:
        return is_odd
    parents[a] = b
    parities[a] = is_odd
    return False


@kernel
def are_separated(outlines: Array, side: float, ends: Array, width: float) -> bool:
    """Tell whether no route of this width joins two points, each of which is at least half that from everything.

    Link the obstacles, and the square's outside, wherever their gap is less than the width. The points are separated
    if some ring of links crosses the line between them an odd number of times.
    """
    count = len(outlines)
    outside = count
    gaps = _box_gaps(outlines)
    parents = np.arange(count + 1)
    parities = np.zeros(count + 1, np.bool_)
    for a in range(count):
        anchor = _corner(outlines[a], 0)  # links pass through each polygon's first corner
        for corner in range(outlines.shape[1]):
            x, y = _corner(outlines[a], corner)
            if min(x, y, side - x, side - y) >= width:
                continue
            for gap, beyond in ((x, (-1.0, y)), (y, (x, -1.0)), (side - x, (side + 1, y)), (side - y, (x, side + 1))):
                is_odd = _crosses(anchor, (x, y), ends) != _crosses((x, y), beyond, ends)
                if gap < width and _closes_odd_ring(a, outside, is_odd, parents, parities):
                    return True
        for b in range(a):
            if gaps[a, b] >= width:
                continue
            gap, middle = _bridge(outlines[a], outlines[b])
            is_odd = _crosses(anchor, middle, ends) != _crosses(middle, _corner(outlines[b], 0), ends)
            if gap < width and _closes_odd_ring(a, b, is_odd, parents, parities):
                return True
    return False
