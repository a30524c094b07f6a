"""The value function: what the rest of a plan will cost from each place and time, by dynamic programming.

It takes the robot for a point that walks along the route and can only edge across it. This guides the beam, which would
otherwise drop every way round a person before it could see the need for one.
"""

import numpy as np

from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.worlds.geometry.goal import is_in_goal
from biped_env.worlds.geometry.grids import centre_of_cell
from biped_env.worlds.geometry.route import NO_NODE, locate, node_ahead
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.walls import distance_to_walls
from planners.model_based.occupancy import MOMENT, STAGE, UNREACHABLE, OccupancyForecast

# Along and across the route, as shares of the straight gait's speed.
_MOVES = np.array(
    [0, -0.43, 0.3j, -0.3j, 0.5, 0.5 + 0.3j, 0.5 - 0.3j, 1, 1 + 0.45j, 1 - 0.45j, 1.43, 1.43 + 0.3j, 1.43 - 0.3j]
)
_EDGING = 0.1  # for each move that is not straight on
_ROOM = 0.08  # m beside the disc


def with_value_function(
    occupancy: OccupancyForecast, scene: Scene, speed: float, price: float, fading: float
) -> OccupancyForecast:
    """Return the occupancy forecast with its value function filled in.

    `price` is that of a certain collision in one stage, and `fading` its factor for each later one.
    """
    moments, rows, columns = occupancy.chances.shape
    occupancy = occupancy._replace(values=np.full(((moments - 1) // STAGE + 1, rows, columns), UNREACHABLE, np.float32))
    _solve(scene, speed, price, fading, np.zeros((rows, columns), np.complex128), occupancy)
    return occupancy


@non_allocating_kernel
def _solve(
    scene: Scene, speed: float, price: float, fading: float, ways: Array, occupancy_out: OccupancyForecast
) -> None:
    grid, chances, values = occupancy_out.grid, occupancy_out.chances, occupancy_out.values
    _begin_at_the_end(scene, ways, occupancy_out)
    length = speed * STAGE * MOMENT
    for stage in range(len(values) - 2, -1, -1):
        weight = price * fading**stage / 2
        for row in range(grid.rows):
            for column in range(grid.columns):
                if ways[row, column] == 0:
                    values[stage, row, column] = values[stage + 1, row, column]
                    continue
                best = UNREACHABLE
                for move in _MOVES:
                    step = move * ways[row, column] * (length / grid.spacing)
                    to_row, to_column = int(row + step.imag + 0.5), int(column + step.real + 0.5)
                    if 0 <= to_row < grid.rows and 0 <= to_column < grid.columns:
                        risk = chances[STAGE * stage + 1, (row + to_row) // 2, (column + to_column) // 2]
                        risk += chances[STAGE * (stage + 1), to_row, to_column]
                        cost = weight * risk + _EDGING * (move.imag != 0) + values[stage + 1, to_row, to_column]
                        best = min(best, length + cost)
                values[stage, row, column] = best


@non_allocating_kernel
def _begin_at_the_end(scene: Scene, ways_out: Array, occupancy_out: OccupancyForecast) -> None:
    """Set the value at the last moment to the cost-to-go.

    Each cell's way is the route's direction, or 0 in the goal and where the robot cannot be.
    """
    grid, route, goal = occupancy_out.grid, scene.route, scene.goal
    for row in range(grid.rows):
        for column in range(grid.columns):
            x, y = centre_of_cell(grid, column, row)
            cost, node_column, node_row = locate(route, x, y)
            if node_column == NO_NODE or distance_to_walls(scene.walls, x, y, 0.8) < min(scene.radius + _ROOM, 0.8):
                continue
            occupancy_out.values[-1, row, column] = max(cost - goal.radius, 0.0)
            if not is_in_goal(goal, x, y, 0.0):
                node_column, node_row = node_ahead(route, node_column, node_row)
                node_column, node_row = node_ahead(route, node_column, node_row)
                to_x, to_y = (
                    (goal.x, goal.y) if node_column == NO_NODE else centre_of_cell(route.grid, node_column, node_row)
                )
                way = complex(to_x - x, to_y - y)
                ways_out[row, column] = way / max(abs(way), 1e-9)
