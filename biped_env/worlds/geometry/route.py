"""Routes to the goal: the cost-to-go on a grid, by Dijkstra's method."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from biped_env.support.compiled import Array, kernel, lean_kernel
from biped_env.worlds.geometry.distances import ROBOT_RADIUS
from biped_env.worlds.geometry.grids import cell_centre
from biped_env.worlds.geometry.walls import Walls, distance_to_walls

COMFORT = 1.2  # m from the walls: nearer than this, a metre of route costs more than one
TIGHT = 0.5  # m: nearer than this, it costs much more
HOP = 0.75  # m, the least distance along the route from a node to the node ahead of it
# Sixteen directions keep a route within 3% of the straight line.
_MOVES = np.array([(i, j) for i in range(-2, 3) for j in range(-2, 3) if math.gcd(i, j) == 1])


class Route(NamedTuple):
    grid: Array  # the nodes are the centres of its cells
    costs: Array  # float32 cost-to-go; infinite where the robot cannot stand, or cannot reach the goal
    hops: Array  # (nodes, 2) int8 columns and rows to the node ahead; zero inside the goal


@kernel
def solve_route(
    walls: Walls, grids: Array, goal: tuple[float, float], goal_radius: float, caution: float
) -> tuple[Array, Array]:
    """Each node's cost-to-go and next node (itself, in the goal). `caution` scales the price of low clearance."""
    grid = grids[0]
    nodes = grid.rows * grid.columns
    room, prices = np.empty(nodes, np.float32), np.empty(nodes, np.float32)
    costs, following = np.empty(nodes, np.float32), np.empty(nodes, np.int32)
    queue = [(np.float32(0), 0) for _ in range(0)]
    for node in range(nodes):
        x, y = cell_centre(grid, node)
        room[node] = distance_to_walls(walls, x, y, COMFORT)
        prices[node] = 1 + caution * (8 * (COMFORT - room[node]) ** 3 + 200 * max(TIGHT - room[node], 0.0) ** 2)
        costs[node], following[node] = np.inf, node
        to_goal = math.sqrt((x - goal[0]) ** 2 + (y - goal[1]) ** 2)
        if to_goal <= max(goal_radius, 0.75 * grid.cell) and room[node] > ROBOT_RADIUS:
            costs[node] = to_goal
            heapq.heappush(queue, (costs[node], node))

    while queue:
        cost, node = heapq.heappop(queue)
        if cost > costs[node]:
            continue
        column, row = node % grid.columns, node // grid.columns
        for move in range(len(_MOVES)):
            i, j = _MOVES[move, 0], _MOVES[move, 1]
            other = node + j * grid.columns + i
            if not (0 <= column + i < grid.columns and 0 <= row + j < grid.rows) or costs[other] <= cost:
                continue
            # With this much room at both ends, the disc is clear all the way between them.
            squared = (i * i + j * j) * grid.cell**2
            if min(room[node], room[other]) > math.sqrt(ROBOT_RADIUS**2 + squared / 4):
                total = np.float32(cost + math.sqrt(squared) * (prices[node] + prices[other]) / 2)
                if total < costs[other] and not (following[other] == other and costs[other] < np.inf):
                    costs[other], following[other] = total, node
                    heapq.heappush(queue, (total, other))
    return costs, following


@lean_kernel
def fill_hops(grids: Array, following: Array, hops: Array) -> None:
    columns, cell = np.int32(grids[0].columns), grids[0].cell
    for node in range(len(following)):
        ahead, i, j = node, 0, 0
        while following[ahead] != ahead and (i * i + j * j) * cell * cell < HOP * HOP:
            ahead = following[ahead]
            i, j = ahead % columns - node % columns, ahead // columns - node // columns
        hops[node, 0], hops[node, 1] = i, j


@lean_kernel
def locate(route: Route, x: float, y: float) -> tuple[float, int]:
    """The cost-to-go at a point and its nearest usable node; infinity and -1 if no node near it has a route."""
    grid = route.grid[0]
    u, v = (x - grid.x) / grid.cell - 0.5, (y - grid.y) / grid.cell - 0.5
    column, row = min(max(int(u), 0), grid.columns - 2), min(max(int(v), 0), grid.rows - 2)
    total, weights, nearest, heaviest = 0.0, 0.0, -1, 0.0
    for corner in range(4):
        i, j = column + corner % 2, row + corner // 2
        weight = max(1 - abs(u - i), 1e-6) * max(1 - abs(v - j), 1e-6)
        if route.costs[j * grid.columns + i] < np.inf:
            total, weights = total + weight * route.costs[j * grid.columns + i], weights + weight
            if weight > heaviest:
                nearest, heaviest = j * grid.columns + i, weight
    return (total / weights if nearest >= 0 else np.inf), nearest


@lean_kernel
def node_ahead(route: Route, node: int) -> int:
    """The node one hop further along the route; -1 once the route has ended in the goal."""
    if node < 0 or (route.hops[node, 0] == 0 and route.hops[node, 1] == 0):
        return -1
    return node + route.hops[node, 1] * route.grid[0].columns + route.hops[node, 0]


def trace(grid: Array, following: Array, node: int) -> Array:
    """The points of the route from this node into the goal."""
    nodes = [node]
    while following[nodes[-1]] != nodes[-1]:
        nodes.append(int(following[nodes[-1]]))
    rows, columns = np.divmod(nodes, grid["columns"])
    return np.column_stack([grid["x"] + (columns + 0.5) * grid["cell"], grid["y"] + (rows + 0.5) * grid["cell"]])


def length_of(points: Array) -> float:
    return float(np.linalg.norm(np.diff(points, axis=0), axis=1).sum())
