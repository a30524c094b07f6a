"""A map of what the rays have hit so far. All else is taken to be free (Koenig and Smirnov, 1997)."""

import numpy as np
import shapely

from biped_env.support.compiled import Array
from biped_env.worlds.geometry.dijkstra import solve_costs, wall_distances
from biped_env.worlds.geometry.distances import SENSOR_RANGE
from biped_env.worlds.geometry.grids import grid_over
from biped_env.worlds.geometry.route import route_of
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.shapes import edges_of, goal_among
from biped_env.worlds.geometry.walls import index_walls

_CELL = 0.1  # m: one hit is kept in each, and stands for a post that is this wide
_SPACING = 0.15  # m, of the route's grid
_BEYOND = 2.5  # m of unknown floor round all that is known
_NO_POLYGONS = np.empty(0, object)


class SensedMap:
    def __init__(self, goal: tuple[float, float], goal_radius: float) -> None:
        self._goal = goal
        self._goal_radius = goal_radius
        self._hits: dict[tuple[int, int], tuple[float, float]] = {}

    def add(self, pose: Array, rays: Array) -> None:
        """Keep the points that these rays hit. They are ranges in metres from this pose, as in `Sensed`."""
        bearings = pose[2] + np.arange(len(rays)) * 2 * np.pi / len(rays)
        tips = pose[:2] + rays[:, None] * np.column_stack([np.cos(bearings), np.sin(bearings)])
        for x, y in tips[rays < SENSOR_RANGE].tolist():
            self._hits.setdefault((round(x / _CELL), round(y / _CELL)), (x, y))

    def scene(self, pose: Array, true_scene: Scene) -> Scene:
        """Return a scene whose walls are the points hit so far.

        Only the start and the moving obstacles come from `true_scene`.
        """
        hits = np.array(list(self._hits.values())).reshape(-1, 2)
        known = np.vstack([hits, pose[:2], self._goal])
        # In whole cells, so that the route's grid does not shift from one stride to the next.
        left, bottom = _SPACING * np.floor((known.min(axis=0) - _BEYOND) / _SPACING)
        right, top = known.max(axis=0) + _BEYOND
        bounds = (left, bottom, right, top)
        posts = np.column_stack([hits, np.full(len(hits), _CELL / 2)])
        edges = edges_of(np.array([shapely.box(*bounds)]), posts)
        goal = goal_among(self._goal, self._goal_radius, _NO_POLYGONS, posts)
        grid = grid_over(bounds, _SPACING)
        radius = true_scene.radius
        route = route_of(solve_costs(grid, wall_distances(grid, edges, radius), goal, radius, caution=1.0))
        return true_scene._replace(goal=goal, walls=index_walls(bounds, edges), route=route)
