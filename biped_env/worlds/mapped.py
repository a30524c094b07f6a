"""A world as the robot's map shows it, which may be out of date."""

from typing import NamedTuple

import numpy as np
import shapely

from biped_env.support.compiled import Array
from biped_env.worlds.geometry.scene import Scene, Tolls
from biped_env.worlds.parts import Obstacle
from biped_env.worlds.world import NoRouteError, World, build_scene, route_points, standing_in, still_world, walls_in

_CLOSE_BY = 2.5  # m from an obstacle
_IN_FRONT, _ACROSS = 0.02, 0.2  # m along the route: to the point from which a barrier shows, and to the floor by it


def as_mapped(world: World) -> World:
    """Return the robot's map of a world: with nobody in it, without what is `unmapped`, and with what is `gone`."""
    return still_world(world, world.obstacles + vars(world).get("gone", ()))


def bare(world: World) -> World:
    """Return a world's bounds, start, goal and ground, with nothing on that."""
    return still_world(world, ())


def with_true_map(world: World) -> World:
    """Return the same world, with a map that shows all that is there and no more."""
    return world.model_copy(update={"obstacles": standing_in(world), "unmapped": (), "gone": ()})


def is_map_true(world: World) -> bool:
    return not (world.unmapped or world.gone)


def mapped_scene(world: World, radius: float, tolls: Tolls | None = None) -> Scene:
    """Return the scene of the robot's map, with nothing moving in it.

    The map may show no way, though there is one. Its route then takes no notice of any obstacle.
    """
    try:
        return build_scene(as_mapped(world), radius, tolls)
    except NoRouteError:
        scene = build_scene(bare(world), radius, tolls)
        return scene._replace(walls=walls_in(as_mapped(world)))


class Detour(NamedTuple):
    """What a robot with a scanner learns when it sees that its map's route is shut."""

    lookout: tuple[float, float]  # the point of that route just before the barrier
    scene: Scene  # of the map with that barrier alone added


def detour_in(world: World, radius: float, tolls: Tolls | None = None) -> Detour | None:
    """Return the `Detour` for the first unmapped obstacle that shuts the map's route, with no way round it close by."""
    known = as_mapped(world)
    try:
        route = shapely.LineString([world.start[:2], *route_points(known, radius, tolls=tolls), world.goal])
        crossings = [(each, route.intersection(each.shape())) for each in world.unmapped]
        along = [
            (route.project(shapely.points(shapely.get_coordinates(part))), each) for each, part in crossings if part
        ]
        for ways, obstacle in sorted(along, key=lambda pair: pair[0].min()):
            ends = route.interpolate([max(ways.min() - _ACROSS - radius, 0), ways.max() + _ACROSS + radius])
            if _parts(known, obstacle, radius, ends):
                lookout = route.interpolate(max(ways.min() - _IN_FRONT, 0))
                return Detour(
                    (lookout.x, lookout.y), build_scene(still_world(known, (*known.obstacles, obstacle)), radius, tolls)
                )
    except NoRouteError:
        pass
    return None


def _parts(known: World, obstacle: Obstacle, radius: float, ends: Array) -> bool:
    """Tell whether an obstacle, with the map's own, leaves a disc no way between two points that stays close to it."""
    shape, walls = obstacle.shape(), [each.shape() for each in known.obstacles]
    near = shape.buffer(_CLOSE_BY, quad_segs=2).intersection(shapely.box(*known.bounds).buffer(-radius))
    blocked = shapely.buffer(
        [shape, *np.array(walls, object)[shapely.dwithin(walls, near, radius)]], radius, quad_segs=3
    )
    floors = shapely.get_parts(near.difference(shapely.union_all(blocked)))
    return len(floors) > 1 and len(set(shapely.distance(floors, ends[:, None]).argmin(axis=1))) > 1
