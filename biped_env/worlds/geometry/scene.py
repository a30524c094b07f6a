"""A world in the arrays that kernels read."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from biped_env.support.compiled import Array
from biped_env.worlds.geometry.dijkstra import NO_TOLLS, solve_costs, trace, wall_distances
from biped_env.worlds.geometry.distances import Edge
from biped_env.worlds.geometry.goal import Goal
from biped_env.worlds.geometry.grids import Bounds, Grid, grid_over
from biped_env.worlds.geometry.ground import FLAT, Ground
from biped_env.worlds.geometry.population import NO_POPULATION, Population
from biped_env.worlds.geometry.route import NO_NODE, Block, Route, RouteNode, locate, route_of
from biped_env.worlds.geometry.traffic import NO_TRAFFIC, Traffic
from biped_env.worlds.geometry.trajectories import NO_TRAJECTORIES, PackedTrajectories
from biped_env.worlds.geometry.walls import Walls

# Of the route's grid, in metres. The coarsest is too short to span a wall, and the finest finds a gap of 0.5 m.
LEAST_SPACING, MOST_SPACING = 0.05, 0.25
MAX_NODES = 4_200_000


Tolls = Callable[[Grid, Ground], Array]  # what ground adds to each move of one robot's route, for `solve_costs`


def tolls_over(grid: Grid, ground: Ground, tolls: Tolls | None) -> Array:
    """Return a robot's tolls on a grid. There are none on the flat, or for a route that ignores the ground."""
    return tolls(grid, ground) if tolls and len(ground.facets) else NO_TOLLS


class Start(NamedTuple):
    x: float
    y: float
    heading: float
    route_length: float  # m, from here into the goal


class Scene(NamedTuple):
    """One world as kernels read it, for a robot of one radius."""

    radius: float  # of the robot's disc, for which the route is
    start: Start
    goal: Goal
    walls: Walls
    traffic: Traffic
    route: Route
    trajectories: PackedTrajectories = NO_TRAJECTORIES  # in place of `traffic`, in Social's own worlds
    population: Population = NO_POPULATION
    open_sides: int = 0  # from `open_sides_of`
    ground: Ground = FLAT


def empty_scene() -> Scene:
    """Return a scene with nothing in it, which has the types of any other, for compiling."""
    grid, edges, indices = NO_TRAFFIC.grid, Edge.zeros(0), np.zeros(0, np.int32)
    walls, route = Walls(grid, edges, indices, indices), Route(grid, Block.zeros(0), RouteNode.zeros(0))
    return Scene(0.0, Start(0.0, 0.0, 0.0, 0.0), Goal(0.0, 0.0, 0.0, edges), walls, NO_TRAFFIC, route)


def route_grids(bounds: Bounds, edges: int, radius: float) -> list[Grid]:
    """Return the grids on which to look for a route, each finer than the one before."""
    left, bottom, right, top = bounds
    area = (right - left) * (top - bottom)
    nodes = min(max(100 * edges, 10_000), 250_000)  # intricate worlds deserve a finer grid
    finest = max(math.sqrt(area / MAX_NODES), LEAST_SPACING)
    coarsest = min(
        max(2 * radius, finest), MOST_SPACING
    )  # so that no wall has the robot and a node too close across it
    spacings = [min(max(math.sqrt(area / nodes), LEAST_SPACING), coarsest)]
    while spacings[-1] > finest:
        spacings.append(max(spacings[-1] / 2, finest))
    return [grid_over(bounds, spacing) for spacing in spacings]


def find_route(
    grid: Grid, edges: Array, x: float, y: float, goal: Goal, radius: float, caution: float, tolls: Array = NO_TOLLS
) -> tuple[Route, Array] | None:
    """Return the route from anywhere, and its points from (x, y) on; None if there is none from there."""
    field = solve_costs(grid, wall_distances(grid, edges, radius), goal, radius, caution, tolls)
    route = route_of(field)
    _, column, row = locate(route, x, y)
    if column == NO_NODE:
        return None
    return route, np.vstack([(x, y), trace(field, column, row)])


def with_caution(scene: Scene, caution: float) -> Scene:
    """Return the scene with its route found again, at another price on low clearance."""
    grid = scene.route.grid
    field = solve_costs(grid, wall_distances(grid, scene.walls.edges, scene.radius), scene.goal, scene.radius, caution)
    return scene._replace(route=route_of(field))
