"""The cost-to-go of every node of a grid. The nodes are the centres of its cells."""

import math
from collections.abc import Generator
from typing import NamedTuple, TypeVar

import numpy as np

from biped_env.support.bits import count_ones
from biped_env.support.compiled import Array, inline_kernel, kernel, non_allocating_kernel, unsigned
from biped_env.support.records import Int32, Record
from biped_env.worlds.geometry.distances import Edge, point_to_segment
from biped_env.worlds.geometry.goal import Goal, distance_to_goal, sees_goal
from biped_env.worlds.geometry.grids import Grid, centre_of_cell, column_at, row_at

COMFORT = 1.0  # m round the robot's disc: with less, a metre of route costs more than one
TIGHT = 0.3  # m: with less, it costs much more
# In columns and rows. Sixteen directions keep a route within 3% of the straight line.
MOVES = np.array([(i, j) for i in range(-2, 3) for j in range(-2, 3) if math.gcd(i, j) == 1])
_SQUARED_MOVES = (MOVES**2).sum(axis=1)
NODES_AT_ONCE = 2**15
Result = TypeVar("Result")
NO_TOLLS = np.zeros((0, len(MOVES)), np.float32)
ARRIVED = -1  # in place of a move, at a node in the goal


class CostField(NamedTuple):
    grid: Grid
    costs: Array  # float32; infinite where the robot cannot stand, or cannot reach the goal
    moves: Array  # for each node, the row of `MOVES` that leads to it from the next node of its route


@kernel
def wall_distances(grid: Grid, edges: Array, radius: float) -> Array:
    """Return each node's distance to the nearest edge, as far as it matters to a robot of this radius."""
    distances = np.full(grid.rows * grid.columns, radius + COMFORT, np.float32)
    for index in range(len(edges)):
        lower_distances(grid, edges[index], radius + COMFORT, distances)
    return distances


@non_allocating_kernel
def lower_distances(grid: Grid, edge: Edge, within: float, distances_out: Array) -> None:
    ax, ay, bx, by = edge.ax, edge.ay, edge.bx, edge.by
    radius = edge.radius
    reach = within + radius
    for row in range(row_at(grid, min(ay, by) - reach), row_at(grid, max(ay, by) + reach) + 1):
        y = centre_of_cell(grid, 0, row)[1]
        left, right = _span_near(edge, y, reach)
        first = column_at(grid, left - reach)
        line = distances_out[row * grid.columns + first : row * grid.columns + column_at(grid, right + reach) + 1]
        for offset in range(len(line)):
            x = grid.x + (first + offset + 0.5) * grid.spacing
            line[offset] = np.fmin(line[offset], np.float32(point_to_segment(x, y, ax, ay, bx, by) - radius))


@non_allocating_kernel
def _span_near(edge: Edge, y: float, reach: float) -> tuple[float, float]:
    """Return the least and greatest x of the part of an edge that is within `reach` of this y."""
    first, last = edge.ax, edge.bx
    if edge.ay != edge.by:
        first = edge.ax + (edge.bx - edge.ax) * min(max((y - reach - edge.ay) / (edge.by - edge.ay), 0.0), 1.0)
        last = edge.ax + (edge.bx - edge.ax) * min(max((y + reach - edge.ay) / (edge.by - edge.ay), 0.0), 1.0)
    return min(first, last), max(first, last)


class _Steps(NamedTuple):
    """The offset in nodes and the length of each of `MOVES`, on one grid."""

    offsets: Array  # from node to node
    lengths: Array
    under_half: Array  # float32: a little under half of the length
    needed: Array  # with this much distance to the walls at both ends, the disc is clear between them


class _Link(Record):
    node: Int32
    older: Int32  # the next link of its list, or -1


class _Buckets(NamedTuple):
    """A priority queue: a ring of linked lists, each for one small range of costs."""

    per_cost: float  # buckets
    heads: Array  # the newest link of each list, or -1
    links: Array  # of `_Link`
    bucket_of: Array  # for each node: the bucket in which it is due, or -1


class _Progress(NamedTuple):
    """How far the costs have spread."""

    bucket: int  # which is being emptied
    taken: int  # links
    links: int  # that have been queued


@inline_kernel
def _push(queue: _Buckets, links: int, node: int, cost: float) -> int:
    """Queue a node at this cost, and return the new number of links.

    An older link to the node stays, and is skipped when its turn comes.
    """
    bucket = unsigned(int(cost * queue.per_cost) & (len(queue.heads) - 1))
    is_new = queue.bucket_of[node] != np.int32(bucket)
    queue.bucket_of[node] = bucket
    link = queue.links[unsigned(links)]
    link.node, link.older = node, queue.heads[bucket]
    queue.heads[bucket] = links if is_new else queue.heads[bucket]
    return links + is_new


def solve_costs(
    grid: Grid, distances: Array, goal: Goal, radius: float, caution: float, tolls: Array = NO_TOLLS
) -> CostField:
    """Return the cost-to-go of every node of the grid, for a robot of this radius.

    `caution` scales the price of low clearance. `tolls` (nodes, moves) are added for leaving a node against a move.
    """
    return finished(solving(grid, distances, prices_of(distances, radius, caution), goal, radius, tolls))


def finished(work: Generator[int, None, Result]) -> Result:
    """Do all of a piece of work that can be done in parts, and return its result."""
    while True:
        try:
            next(work)
        except StopIteration as end:
            return end.value


def prices_of(distances: Array, radius: float, caution: float) -> Array:
    """Return the cost of a metre of route at each node. It is NaN where the robot cannot stand."""
    prices = np.empty(len(distances), np.float32)
    _price_nodes(distances, radius, float(caution), prices)
    return prices


def solving(
    grid: Grid, distances: Array, prices: Array, goal: Goal, radius: float, tolls: Array = NO_TOLLS
) -> Generator[int, None, CostField]:
    """Work out the cost-to-go at these prices, in parts. After each part it yields how many nodes that took."""
    nodes = len(distances)
    width = 0.9 * grid.spacing  # less than the cheapest move, so the nodes of a bucket need no sorting
    dearest = max(3 * grid.spacing * float(np.fmax.reduce(prices, initial=1.0)), goal.radius + grid.spacing)
    dearest += float(tolls.max(where=tolls < np.inf, initial=0.0))
    links = (len(MOVES) + 1) * nodes + 1  # the most that could be needed; the system backs only those that are used
    queue = _Buckets(
        per_cost=1 / width,
        heads=np.full(2 ** math.ceil(math.log2(dearest / width + 2)), -1, np.int32),
        links=np.empty(links, _Link.dtype),
        bucket_of=np.full(nodes, -1, np.int32),
    )
    field = CostField(grid=grid, costs=np.full(nodes, np.inf, np.float32), moves=np.zeros(nodes, np.int8))
    progress, steps = _Progress(0, 0, _seed_goal(distances, goal, radius, queue, field)), _steps_on(grid, radius)
    while progress.taken < progress.links:
        before, progress = progress.taken, _spread(distances, prices, tolls, steps, progress, queue, field)
        yield progress.taken - before
    return field


def _steps_on(grid: Grid, radius: float) -> _Steps:
    squared = _SQUARED_MOVES * (grid.spacing * grid.spacing)
    lengths = np.sqrt(squared)
    return _Steps(
        offsets=MOVES @ (1, grid.columns),
        lengths=lengths,
        under_half=(0.4999 * lengths).astype(np.float32),
        needed=np.sqrt(radius * radius + squared / 4),
    )


@non_allocating_kernel
def _price(distance: float, radius: float, caution: float) -> float:
    """Return the cost of a metre of route at this distance from the walls."""
    return 1 + caution * (8 * (radius + COMFORT - distance) ** 3 + 200 * max(radius + TIGHT - distance, 0.0) ** 2)


@non_allocating_kernel
def _price_nodes(distances: Array, radius: float, caution: float, prices_out: Array) -> None:
    for node in range(len(distances)):
        price = _price(float(distances[node]), radius, caution)
        prices_out[node] = price if distances[node] > radius else np.nan  # which fails every comparison


@non_allocating_kernel
def _seed_goal(distances: Array, goal: Goal, radius: float, queue: _Buckets, field_out: CostField) -> int:
    """Queue the nodes in the goal, each at its distance from the centre, and return how many there are."""
    grid = field_out.grid
    reach = max(goal.radius, 0.75 * grid.spacing)  # so that a tiny goal still holds a node
    links = 0
    for row in range(row_at(grid, goal.y - reach), row_at(grid, goal.y + reach) + 1):
        for column in range(column_at(grid, goal.x - reach), column_at(grid, goal.x + reach) + 1):
            node = row * grid.columns + column
            x, y = centre_of_cell(grid, column, row)
            if distance_to_goal(goal, x, y) <= reach and distances[node] > radius and sees_goal(goal, x, y):
                field_out.costs[node] = distance_to_goal(goal, x, y)
                field_out.moves[node] = ARRIVED
                links = _push(queue, links, node, field_out.costs[node])
    return links


@non_allocating_kernel
def _spread(
    distances: Array,
    prices: Array,
    tolls: Array,
    steps: _Steps,
    progress: _Progress,
    queue: _Buckets,
    field_out: CostField,
) -> _Progress:
    """Spread the costs further outwards from the goal, by Dijkstra's method.

    Dial's buckets make that three times as fast as a heap.
    """
    costs, moves = field_out.costs, field_out.moves
    bucket, taken, links = progress
    while taken < min(links, progress.taken + NODES_AT_ONCE):
        newest = queue.heads[unsigned(bucket)]
        if newest < 0:
            bucket = (bucket + 1) & (len(queue.heads) - 1)
            continue
        link = queue.links[unsigned(newest)]
        queue.heads[unsigned(bucket)] = link.older
        taken += 1
        node = int(link.node)
        if queue.bucket_of[unsigned(node)] != bucket:
            continue
        queue.bucket_of[unsigned(node)] = -1
        cost, price, distance = costs[unsigned(node)], prices[unsigned(node)], distances[unsigned(node)]
        hopeful = _hopeful_moves(node, steps, prices, costs)
        while hopeful:
            move = unsigned(count_ones((hopeful & -hopeful) - 1))  # the place of the lowest bit that is set
            hopeful &= hopeful - 1
            # A move off the side lands in the far column of another row, which is too near the bounds to use.
            if not 0 <= node + steps.offsets[move] < len(costs):
                continue
            other = unsigned(node + steps.offsets[move])
            total = np.float32(cost + steps.lengths[move] * (price + prices[other]) / 2)
            if len(tolls) and (total := total + tolls[other, move]) == np.inf:
                continue
            if total > costs[other] or min(distance, distances[other]) <= steps.needed[move] or moves[other] == ARRIVED:
                continue
            if total == costs[other]:  # a tie goes to the cheaper neighbour, so the bucket's order plays no part
                rival = int(other) - steps.offsets[moves[other]]
                if costs[rival] < cost or (costs[rival] == cost and rival < node):
                    continue
            costs[other] = total
            moves[other] = move
            links = _push(queue, links, other, costs[other])
    return _Progress(bucket, taken, links)


@inline_kernel
def _hopeful_moves(node: int, steps: _Steps, prices: Array, costs: Array) -> int:
    """Return a bit for each move from a node that may lower its neighbour's cost.

    Few moves do. Testing all of them without a branch avoids the processor's costly mispredictions.
    """
    cost, price = costs[unsigned(node)], prices[unsigned(node)]
    hopeful = 0
    for move in range(len(MOVES)):
        other = min(unsigned(node + steps.offsets[move]), unsigned(len(costs) - 1))
        hopeful |= int(cost + steps.under_half[move] * (price + prices[other]) <= costs[other]) << move
    return hopeful


@kernel
def trace(field: CostField, column: int, row: int) -> Array:
    """Return the points (n, 2) of the route from this node into the goal."""
    points = np.empty((len(field.costs), 2))
    count = 0
    while True:
        points[count, 0], points[count, 1] = centre_of_cell(field.grid, column, row)
        count += 1
        move = field.moves[row * field.grid.columns + column]
        if move == ARRIVED:
            return points[:count]
        column -= MOVES[move, 0]
        row -= MOVES[move, 1]
