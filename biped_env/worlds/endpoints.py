"""Random starts and goals on a given floor."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import shapely
from scipy import ndimage

from biped_env.support.compiled import Array
from biped_env.support.errors import InputError
from biped_env.worlds.geometry.dijkstra import wall_distances
from biped_env.worlds.geometry.distances import ROBOT_RADIUS
from biped_env.worlds.geometry.grids import Bounds
from biped_env.worlds.geometry.scene import route_grids
from biped_env.worlds.geometry.shapes import edges_of
from biped_env.worlds.world import World, route_points

SWAY_ROOM = 0.1  # m on each side of the disc: the least with which a swaying robot passes
END_ROOM = 0.55  # m round the disc, at the start and the goal
LEAST_WAY = 4.0  # m from the start to the goal's edge, or a third of the floor's diagonal if that is less
_AIM = 1.5  # m along the route: the robot starts facing that point
_PAIRS_TRIED = 2000


def sample_worlds(
    rng: np.random.Generator,
    bounds: Bounds,
    outlines: Sequence[Any],
    goal_radius: float = 1.0,
    radius: float = ROBOT_RADIUS,
    is_allowed: Callable[[Array], Array] | None = None,
    **fields: Any,
) -> Iterator[World]:
    """Yield worlds without end, with these polygons and with a start and a goal that a robot of this `radius` can join.

    `is_allowed` tells which points may be either. `fields` are the rest of a `World`'s.
    """
    radius = max(radius, ROBOT_RADIUS)  # every world has room for the paper's robot
    points, regions = _roomy_points(
        bounds, np.array([shapely.Polygon(outline) for outline in outlines], object), radius
    )
    if is_allowed:
        allowed = is_allowed(points)
        points, regions = points[allowed], regions[allowed]
    least = goal_radius + min(LEAST_WAY, math.dist(bounds[:2], bounds[2:]) / 3)
    obstacles = [{"polygon": outline} for outline in outlines]
    while True:
        pairs = rng.integers(max(len(points), 1), size=(_PAIRS_TRIED if len(points) else 0, 2))
        starts, goals = pairs.T
        fits = (regions[starts] == regions[goals]) & (np.linalg.norm(points[starts] - points[goals], axis=1) > least)
        if not fits.any():
            raise InputError(
                f"found no two places {least:.1f} m apart, each {radius + END_ROOM:.2g} m from the walls, "
                f"with a route {2 * (radius + SWAY_ROOM):.2g} m wide between them; check the resolution"
            )
        start, goal = points[pairs[fits.argmax()]].round(3).tolist()
        world = World(
            bounds=bounds, start=(*start, 0), goal=goal, goal_radius=goal_radius, obstacles=obstacles, **fields
        )
        yield world.model_copy(update={"start": (*start, _heading_along(route_points(world, radius)))})


def _roomy_points(bounds: Bounds, polygons: Array, radius: float) -> tuple[Array, Array]:
    """Return the grid's nodes that have room round them, and the connected region of each."""
    edges = edges_of(np.append(shapely.box(*bounds), polygons), np.zeros((0, 3)))
    grid = route_grids(bounds, len(edges), radius)[0]
    distances = wall_distances(grid, edges, radius).reshape(grid.rows, grid.columns)
    labels, _ = ndimage.label(distances > radius + SWAY_ROOM)
    rows, columns = np.nonzero(distances > radius + END_ROOM)
    points = (np.column_stack([columns, rows]) + 0.5) * grid.spacing + [grid.x, grid.y]
    regions = labels[rows, columns]
    # No edge crosses a region, so one point tells whether it is the inside of an obstacle.
    names, firsts = np.unique(regions, return_index=True)
    buried = shapely.STRtree(polygons).query(shapely.points(points[firsts]), "within")[0]
    is_free = ~np.isin(regions, names[buried])
    return points[is_free], regions[is_free]


def _heading_along(route: Array) -> float:
    beyond = np.linalg.norm(route - route[0], axis=1) > _AIM
    x, y = route[beyond.argmax() if beyond.any() else -1] - route[0]
    return round(math.atan2(y, x), 3)
