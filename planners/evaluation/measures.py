"""What an evaluation measures that `info` does not hold."""

from functools import lru_cache
from typing import Any

import gymnasium as gym
import numpy as np

from biped_env.support.compiled import Array, lean_kernel
from biped_env.worlds.geometry.distances import SENSOR_RANGE, PathPoint
from biped_env.worlds.geometry.traffic import Traffic, traffic_clearance
from biped_env.worlds.geometry.walls import Walls, wall_clearance
from biped_env.worlds.world import World, build_scene, route_points, traffic_of
from planners.policy import unwrap

NEAR = 0.2  # m between the robot's disc and a moving obstacle
_SAMPLES = 4  # on each chord of a stride's path: about 30 a second


class Meter(gym.Wrapper[Any, Any, Any, Any]):
    """Keeps what every stride gave. It sits under the user's wrappers, which may skip strides or change `info`."""

    def reset(self, **arguments: Any) -> tuple[Any, dict[str, Any]]:
        obs, info = self.env.reset(**arguments)
        self.infos = [dict(info)]
        self.seconds_near = 0.0
        self._traffic = traffic_of(unwrap(self).world)
        return obs, info

    def step(self, action: Any) -> Any:
        result = self.env.step(action)
        self.infos.append(dict(result[-1]))
        if len(self._traffic.legs):
            path = unwrap(self)._simulation.workspaces[0].path
            self.seconds_near += seconds_near(self._traffic, path, unwrap(self).library.radius, PathPoint.zeros(2))
        return result


@lean_kernel
def seconds_near(traffic: Traffic, path: Array, radius: float, instant: Array) -> float:
    """By the midpoint rule. `instant` is room for a path that takes no time."""
    seconds = 0.0
    for index in range(1, len(path)):
        start, end = path[index - 1], path[index]
        for sample in range(_SAMPLES):
            share = (sample + 0.5) / _SAMPLES
            instant[0].time = start.time + share * (end.time - start.time)
            instant[0].x = start.x + share * (end.x - start.x)
            instant[0].y = start.y + share * (end.y - start.y)
            instant[1] = instant[0]
            if traffic_clearance(traffic, instant, radius, 2 * NEAR) < NEAR:
                seconds += (end.time - start.time) / _SAMPLES
    return seconds


@lru_cache(maxsize=1)
def shortest_path(world: World, radius: float) -> float:
    """The length of the shortest way into the goal past the static obstacles: the grid's, pulled taut."""
    points = route_points(world, radius, caution=0.0)
    length = _taut_length(build_scene(world, radius).walls, points, radius, PathPoint.zeros(2))
    inside = world.goal_radius - float(np.linalg.norm(points[-1] - world.goal))
    return max(length - inside, 0.0)


@lean_kernel
def _taut_length(walls: Walls, points: Array, radius: float, chord: Array) -> float:
    """Greedy string pulling: each chord goes as far along the points as it stays clear."""
    start, end = chord[0], chord[1]
    start.x, start.y = points[0, 0], points[0, 1]
    length = 0.0
    for last in range(1, len(points)):
        if last + 1 < len(points):
            end.x, end.y = points[last + 1, 0], points[last + 1, 1]
            reach = np.hypot(end.x - start.x, end.y - start.y)
            if reach < SENSOR_RANGE - 2 * radius and wall_clearance(walls, chord, radius, 0.01) > 0:
                continue
        length += np.hypot(points[last, 0] - start.x, points[last, 1] - start.y)
        start.x, start.y = points[last, 0], points[last, 1]
    return length
