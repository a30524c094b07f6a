"""For `solid=True`: whether the robot's own shapes touch an obstacle.

Obstacles are upright, and taller than the robot. So a shape touches one just when its shadow from above does. The
first touch ends the episode, so MuJoCo never needs to push back.
"""

from typing import Any

import numpy as np
import shapely

from biped_env.backends.mujoco.body import RobotBody
from biped_env.support.compiled import Array
from biped_env.support.points import as_pairs
from biped_env.worlds.geometry.traffic import ellipses_at
from biped_env.worlds.world import World, traffic_of

_RIM = np.exp(1j * np.linspace(0, 2 * np.pi, 48, endpoint=False))


class Obstacles:
    """The obstacles of one world, and its bounds."""

    def __init__(self, world: World) -> None:
        self.world = world
        posts = [shapely.Point(x, y).buffer(radius, 12) for x, y, radius in world.circles()]
        self._static = shapely.STRtree([*world.polygons(), *posts, shapely.box(*world.bounds).exterior])
        self.traffic = traffic_of(world)

    def touched_link(self, body: RobotBody, data: Any, time: float, turn: complex, shift: complex) -> str:
        """Return the name of a link that touches an obstacle at this time, or an empty text.

        A point p in MuJoCo's plane is at turn · p + shift in the world, as complex numbers.
        """
        centre, reach = turn * complex(*data.qpos[body.base_position :][:2]) + shift, body.reach(data)
        near = self._static.query(shapely.Point(centre.real, centre.imag), "dwithin", reach)
        obstacles = list(self._static.geometries[near])
        for x, y, along, across, bearing in ellipses_at(self.traffic, time):
            if abs(complex(x, y) - centre) < reach + max(along, across):
                rim = complex(x, y) + np.exp(1j * bearing) * (along * _RIM.real + 1j * across * _RIM.imag)
                obstacles.append(shapely.Polygon(as_pairs(rim)))
        if not obstacles:
            return ""
        points = turn * body.outline(data).view(complex)[..., 0] + shift
        distances = shapely.distance(_boxes_round(points)[:, None], obstacles).min(axis=1)
        for shape in np.flatnonzero(distances == 0):
            shadow = shapely.convex_hull(shapely.linestrings(as_pairs(points[shape])))
            if shapely.intersects(shadow, obstacles).any():
                return body.link_names[shape]
        return ""


def _boxes_round(points: Array) -> Array:
    return shapely.box(
        points.real.min(axis=1), points.imag.min(axis=1), points.real.max(axis=1), points.imag.max(axis=1)
    )
