"""A world in the arrays that compiled code reads."""

import math
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely

from biped_env.support.compiled import Array
from biped_env.support.errors import InputError
from biped_env.worlds.geometry.distances import ROBOT_RADIUS
from biped_env.worlds.geometry.grids import grid_over
from biped_env.worlds.geometry.route import Route, fill_hops, length_of, locate, solve_route, trace
from biped_env.worlds.geometry.traffic import LEG, Traffic, index_traffic, legs_of
from biped_env.worlds.geometry.walls import Walls, index_walls

if TYPE_CHECKING:
    from biped_env.worlds.world import World

# The route's cell. The coarsest is too short to span a wall, and the finest finds a gap of 0.5 m.
LEAST_ROUTE_CELL, MOST_ROUTE_CELL = 0.05, 0.25
MAX_NODES = 4_200_000
MISSION = np.dtype(
    [("start", float, (3,)), ("goal", float, (2,)), ("goal_radius", float), ("route_length", float)], align=True
)


class Scene(NamedTuple):
    mission: Array  # one `MISSION` record
    walls: Walls
    traffic: Traffic
    route: Route


@lru_cache(maxsize=2)  # loading, the environment and a planner each ask for the same scene in turn
def build_scene(world: "World") -> Scene:
    """Index the world and find its route. Raises if the goal is out of reach."""
    walls = index_walls(world.bounds, _edges(world))
    legs = [legs_of(obstacle.radii, obstacle.path) for obstacle in world.moving]
    traffic = index_traffic(world.bounds, np.concatenate([np.zeros(0, LEG), *legs], dtype=LEG))

    area = (world.bounds[2] - world.bounds[0]) * (world.bounds[3] - world.bounds[1])
    nodes = min(max(100 * len(walls.edges), 10_000), 250_000)  # intricate worlds deserve a finer grid
    cell = min(max(math.sqrt(area / nodes), LEAST_ROUTE_CELL), MOST_ROUTE_CELL)
    finest = max(math.sqrt(area / MAX_NODES), LEAST_ROUTE_CELL)
    while not (found := _find_route(world, walls, grid_over(world.bounds, cell), 1.0)):
        if cell <= finest:
            raise InputError(
                f"goal: ({world.goal[0]:g}, {world.goal[1]:g}) is out of reach; "
                f"no route from the start is wide enough for the robot ({2 * ROBOT_RADIUS} m)"
            )
        cell = max(cell / 2, finest)
    route, points = found
    mission = np.array([(world.start, world.goal, world.goal_radius, length_of(points))], MISSION)
    return Scene(mission, walls, traffic, route)


def route_points(world: "World", caution: float = 1.0) -> Array:
    """The route from the start to the edge of the goal. With no `caution`, it is the shortest on the grid."""
    scene = build_scene(world)
    found = _find_route(world, scene.walls, scene.route.grid, caution)
    assert found  # caution changes the price of a route, never whether there is one
    return found[1]


def _find_route(world: "World", walls: Walls, grid: Array, caution: float) -> tuple[Route, Array] | None:
    costs, following = solve_route(walls, grid, world.goal, world.goal_radius, float(caution))
    route = Route(grid, costs, np.empty((len(costs), 2), np.int8))
    fill_hops(grid, following, route.hops)
    node = locate(route, world.start[0], world.start[1])[1]
    return None if node < 0 else (route, np.vstack([world.start[:2], trace(grid, following, node)]))


def _edges(world: "World") -> Array:
    corners, owners = shapely.get_coordinates([shapely.box(*world.bounds), *world.polygons()], return_index=True)
    sides = np.column_stack([corners[:-1], corners[1:], np.zeros(len(corners) - 1)])[owners[:-1] == owners[1:]]
    return np.ascontiguousarray(np.vstack([sides, world.circles()[:, [0, 1, 0, 1, 2]]]))
