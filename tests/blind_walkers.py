"""Ways to get past people without looking at them."""

import numpy as np
import shapely

from biped_env.gaits.commands import nearest_allowed
from biped_env.worlds.importers.outlines import without_holes
from biped_env.worlds.world import World, build_scene, route_points
from planners.model_based.blind import Blind


class Hugger(Blind):
    """`blind` at no more than `speed`; with a `side` of ±1, along the left or right wall. It waits until `wait` s.

    It waits at the start or, if `walked` is given, after that many metres.
    """

    def __init__(self, speed=1.0, side=0, wait=0.0, walked=0.0):
        super().__init__()
        self.speed, self.side, self.wait, self.walked = speed, side, wait, walked

    def _prepare(self):
        self.commands = self._library.commands
        if self.side:
            self._scene = build_scene(
                with_only_a_lane(self._world, self.side, self._library.radius), self._library.radius
            )
        super()._prepare()

    def act(self, obs, info):
        self.distance = info["distance"]
        return super().act(obs, info)

    def _choose(self, sensed, scene):
        wanted = self.commands[super()._choose(sensed, scene)]
        wanted = wanted * min(self.speed / max(wanted[0], 1e-9), 1)
        is_waiting = sensed.time < self.wait and self.distance >= self.walked
        return int(nearest_allowed(self.commands, wanted * (not is_waiting), sensed.action_mask))


def with_only_a_lane(world, side, radius):
    """Walled in, but for a lane along one side's walls and room at the start, the goal and any crossing or door."""
    route = shapely.LineString(route_points(world, radius))
    walls, width = world.polygons(), 2 * radius + 0.25

    def side_of(wall):
        along = min(route.project(wall.centroid), route.length - 0.3)
        here, on = (complex(*route.interpolate(along + step).coords[0]) for step in (0, 0.3))
        return np.sign(((complex(*wall.centroid.coords[0]) - here) / (on - here)).imag)

    rooms = [shapely.Point(world.start[:2]).buffer(3), shapely.Point(world.goal).buffer(3.5)]
    rooms += [shapely.Point(0, 0).buffer(2.6)] * (len(walls) > 2)
    lane = shapely.union_all([wall.buffer(width) for wall in walls if side_of(wall) == side] + rooms)
    filled = without_holes(shapely.get_parts(shapely.box(*world.bounds) - lane))
    obstacles = [{"polygon": each.exterior.coords[:]} for each in (*walls, *filled)]
    return World(bounds=world.bounds, start=world.start, goal=world.goal, obstacles=obstacles)


class EdgeWalker(Blind):
    """`blind`, round Social's floor: it takes the middle to be walled in, up to a `lane` along the bounds."""

    def __init__(self, lane=1.0):
        super().__init__()
        self.lane = lane

    def _prepare(self):
        world = self._world
        ends = [shapely.Point(place).buffer(1.3) for place in (world.start[:2], world.goal)]
        middle = shapely.box(*world.bounds).buffer(-0.6 - self.lane).buffer(0.6) - shapely.union_all(ends)
        obstacles = [{"polygon": max(shapely.get_parts(middle), key=shapely.area).exterior.coords[:]}]
        walled = World(bounds=world.bounds, start=world.start, goal=world.goal, obstacles=obstacles)
        self._scene = build_scene(walled, self._library.radius)
        super()._prepare()
