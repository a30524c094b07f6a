"""A world and its file. Metres, seconds, radians."""

import math
import warnings
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import chain
from typing import Annotated, Any

import numpy as np
import shapely
from pydantic import ValidationError, model_serializer

from biped_env.support.compiled import Array
from biped_env.support.errors import InputError
from biped_env.support.files import (
    PathLike,
    Schema,
    SchemaT,
    check_version,
    explain,
    naming_file,
    read_document,
    write_document,
)
from biped_env.worlds.geometry.distances import ROBOT_RADIUS, Edge
from biped_env.worlds.geometry.goal import Goal
from biped_env.worlds.geometry.ground import FLAT, Ground, heights_at
from biped_env.worlds.geometry.pinches import Pinch, find_pinch
from biped_env.worlds.geometry.population import NO_POPULATION, Population
from biped_env.worlds.geometry.route import Route, length_of
from biped_env.worlds.geometry.scene import Scene, Start, Tolls, find_route, route_grids, tolls_over
from biped_env.worlds.geometry.shapes import LEAST_REACH, corners_of, edges_of_outlines, goal_among, is_any_within
from biped_env.worlds.geometry.traffic import NO_TRAFFIC, Traffic, index_traffic, open_sides_of, segments_of_all
from biped_env.worlds.geometry.walls import BOUNDS_EDGES, Walls, index_walls
from biped_env.worlds.ground import ground_of
from biped_env.worlds.limits import check_extent, check_size
from biped_env.worlds.parts import FAIL_FAST, Coordinate, MovingObstacle, Obstacle, Patch, Person, Point, Radius
from biped_env.worlds.population import population_of

VERSION = 4  # which adds `ground`; version 3 added `unmapped` and `gone`, and version 2 `people` and `places`
_LEVEL = 0.01  # m
_LATER_FIELDS = ("people", "places", "unmapped", "gone", "ground")


class NoRouteError(InputError):
    """The error for a goal that the robot cannot reach from its start."""


class HiddenGoalError(NoRouteError):
    """The error for a world in which the robot can come within the goal's radius, but only with a wall between."""


class World(Schema):
    """A place in which the robot walks, with its start and its goal. It cannot be changed once made.

    It must have room for the paper's robot. Room for a wider one is checked when that is put in it.

    Args:
        bounds: The least x, least y, greatest x and greatest y, in metres.
        start: The robot's x, y and heading in radians.
        goal: The goal's x and y.
        goal_radius: How near the goal counts as there, in metres.
        obstacles: The static obstacles, each with a `polygon` or a `circle`.
        moving: The moving obstacles, each with its `radii` and a `path` of points (t, x, y).
        people: Those who find their own way, and may react to the robot. docs/people.md has their fields.
        places: The points (x, y) among which people roam.
        unmapped: More static obstacles, which are there and are not on the robot's map.
        gone: Static obstacles that are on the robot's map, and are not there.
        ground: Patches, each with a `polygon` and its `height` or its `heights`. Elsewhere the height is 0.
    """

    bounds: tuple[Coordinate, Coordinate, Coordinate, Coordinate]  # least x, least y, greatest x, greatest y
    start: tuple[Coordinate, Coordinate, Coordinate]  # x, y, heading
    goal: Point
    goal_radius: Radius = 1.0
    obstacles: Annotated[tuple[Obstacle, ...], FAIL_FAST] = ()
    moving: Annotated[tuple[MovingObstacle, ...], FAIL_FAST] = ()
    people: Annotated[tuple[Person, ...], FAIL_FAST] = ()
    places: Annotated[tuple[Point, ...], FAIL_FAST] = ()
    unmapped: Annotated[tuple[Obstacle, ...], FAIL_FAST] = ()
    gone: Annotated[tuple[Obstacle, ...], FAIL_FAST] = ()
    ground: Annotated[tuple[Patch, ...], FAIL_FAST] = ()

    def __init__(self, /, **fields: Any) -> None:
        check_size(fields)
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise explain(error) from None
        check_extent(self.bounds)
        self.check_places(ROBOT_RADIUS)

    @model_serializer(mode="wrap")
    def _without_empty_fields(self, dump: Any) -> Any:
        """Leave out the fields of later versions where they are empty, so that the digests in stored files hold."""
        return {name: value for name, value in dump(self).items() if value or name not in _LATER_FIELDS}

    @staticmethod
    def load(path: PathLike) -> "World":
        """Read a JSON or YAML file, and check that its goal can be reached.

        Args:
            path: The file, as docs/worlds.md describes it.
        """
        with naming_file(path):
            document = read_document(path)
            check_version(document, VERSION)
            world = World(**{str(key): value for key, value in document.items() if key != "version"})
            try:
                build_scene(world, ROBOT_RADIUS)
            except HiddenGoalError as error:  # such files were once accepted, so they still open
                warnings.warn(f"{path}: {error}", stacklevel=2)
            return world

    def save(self, path: PathLike) -> None:
        """Write the world to a JSON or YAML file, which `World.load` reads.

        Args:
            path: The file. Its suffix picks the format, and it is replaced in one step.
        """
        write_document(path, {"version": VERSION, **self.model_dump(mode="json", exclude_none=True)})

    def polygons(self) -> Array:
        """Return the polygonal obstacles that are there, mapped or not, as shapely geometries."""
        return _polygons_of(standing_in(self))

    def circles(self) -> Array:
        return np.array([obstacle.circle for obstacle in standing_in(self) if obstacle.circle]).reshape(-1, 3)

    def check_places(self, radius: float) -> None:
        """Refuse a world whose start, goal or obstacles are misplaced for a robot of this radius."""
        self._check_bounds(radius)
        self._check_obstacles(radius)

    def _check_bounds(self, radius: float) -> None:
        left, bottom, right, top = self.bounds
        for name, (x, y), margin in (("start", self.start[:2], radius), ("goal", self.goal, 0)):
            if not (left + margin <= x <= right - margin and bottom + margin <= y <= top - margin):
                near = f", or within the robot's radius ({margin} m) of them" if margin else ""
                raise InputError(f"{name}: ({x:g}, {y:g}) is outside the bounds{near}")

    def _check_obstacles(self, radius: float) -> None:
        x, y, _ = self.start
        for name in ("obstacles", "unmapped", "gone"):
            obstacles = vars(self).get(name, ())
            polygons = _polygons_of(obstacles)
            valid, gaps = iter(shapely.is_valid(polygons)), iter(shapely.distance(polygons, shapely.Point(x, y)))
            for index, obstacle in enumerate(obstacles):
                if obstacle.polygon and not next(valid):
                    reason = shapely.is_valid_reason(shapely.Polygon(obstacle.polygon))
                    raise InputError(f"{name}[{index}].polygon: it crosses itself or has no area ({reason})")
                circle = obstacle.circle
                if (math.dist((x, y), circle[:2]) - circle[2] if circle else next(gaps)) <= radius:
                    raise InputError(
                        f"start: ({x:g}, {y:g}) is inside {name}[{index}], "
                        f"or within the robot's radius ({radius} m) of it"
                    )


def _polygons_of(obstacles: Sequence[Obstacle]) -> Array:
    outlines = [obstacle.polygon for obstacle in obstacles if obstacle.polygon]
    if not outlines:
        return np.empty(0, object)
    owners = np.repeat(np.arange(len(outlines)), [len(outline) for outline in outlines])
    corners = np.array([corner for outline in outlines for corner in outline])
    return shapely.polygons(shapely.linearrings(corners, indices=owners))


def standing_in(world: World) -> tuple[Obstacle, ...]:
    """Return the static obstacles that are there, whether or not the robot's map shows them."""
    return world.obstacles + vars(world).get("unmapped", ())


def unchecked_world(
    bounds: Sequence[float],
    start: Sequence[float],
    goal: Sequence[float],
    polygons: Iterable[Array] = (),
    moving: Iterable[tuple[Sequence[float], Array]] = (),
) -> World:
    """Make a `World` without its checks.

    It is for our generators, whose worlds cannot fail them, and a third of whose time they would take.

    `moving` holds the radii and the path of each.
    """
    return unchecked_part(
        World,
        bounds=tuple(map(float, bounds)),
        start=tuple(map(float, start)),
        goal=tuple(map(float, goal)),
        goal_radius=1.0,
        obstacles=tuple(unchecked_part(Obstacle, polygon=_rows(each), circle=None) for each in polygons),
        moving=tuple(
            unchecked_part(MovingObstacle, radii=tuple(map(float, radii)), path=_rows(path)) for radii, path in moving
        ),
        people=(),
        places=(),
        unmapped=(),
        gone=(),
        ground=(),
    )


def _rows(table: Array) -> tuple[tuple[float, ...], ...]:
    return tuple(zip(*np.asarray(table, float).T.tolist()))


def unchecked_part(schema: type[SchemaT], **fields: Any) -> SchemaT:
    """Make a part of a world as unpickling does, which is several times faster than `model_construct`."""
    model = schema.__new__(schema)
    state = {"__dict__": fields, "__pydantic_fields_set__": set(fields)}
    model.__setstate__(state | {"__pydantic_extra__": None, "__pydantic_private__": None})
    return model


def build_scene(world: World, radius: float, tolls: Tolls | None = None) -> Scene:
    """Index the world and find the route for a robot of this radius, or refuse a goal that is out of its reach.

    Without that robot's `tolls`, the route takes no notice of the ground.
    """
    scene = _still_scene(without_movers(world), radius, tolls if world.ground else None)[0]
    population = _population(world) if world.people else NO_POPULATION
    traffic, population = traffic_of(world), population._replace(movers=len(world.moving))
    return scene._replace(traffic=traffic, population=population, open_sides=open_sides_of(world.bounds, traffic))


@lru_cache(maxsize=2)
def _population(world: World) -> Population:
    return population_of(world.people, world.places, world.bounds, edges_in(world), world.polygons())


def edges_in(world: World) -> Array:
    """Return the `Edge`s of a world's bounds, and then of its obstacles."""
    outlines = [corners_of(world.bounds), *filter(None, (each.polygon for each in standing_in(world)))]
    return edges_of_outlines(outlines, world.circles())


@lru_cache(maxsize=1)
def walls_in(world: World) -> Walls:
    """Return all that stands still in a world, indexed by place. Unlike `build_scene`, it looks for no route."""
    return index_walls(world.bounds, edges_in(world))


def ground_in(world: World) -> Ground:
    return ground_of(world.ground, world.bounds) if world.ground else FLAT


def require_level_start(world: World, radius: float) -> None:
    """Refuse a start at which a robot of this radius could not stand as it does on the flat."""
    disc = complex(*world.start[:2]) + radius * np.r_[0, np.exp(2j * np.pi * np.arange(16) / 16)]
    if np.ptp(heights_at(ground_in(world), disc)) > _LEVEL:
        raise InputError(f"start: the ground must be level within the robot's radius ({radius:g} m) of it")


def without_movers(world: World) -> World:
    """Return all that stands still in a world, as it truly is: with no moving obstacles and no people."""
    return still_world(world, standing_in(world))


def still_world(world: World, obstacles: tuple[Obstacle, ...]) -> World:
    """Return a world's bounds, start, goal and ground, with these obstacles and nothing else."""
    kept = {name: getattr(world, name) for name in ("bounds", "start", "goal", "goal_radius", "ground")}
    return unchecked_part(World, **dict.fromkeys(World.model_fields, ()) | kept | {"obstacles": obstacles})


@lru_cache(maxsize=3)  # a generator, loading, the environment and a planner each ask for the same ones in turn
def _still_scene(world: World, radius: float, tolls: Tolls | None) -> tuple[Scene, Array]:
    """Return the scene of a world with nothing moving in it, and the points of its route."""
    if radius > ROBOT_RADIUS:
        world.check_places(radius)
    edges = edges_in(world)
    walls = index_walls(world.bounds, edges)
    goal = goal_of(world, edges)

    found = _coarsest_route(world, radius, edges, goal, tolls)
    if found is None:
        unreachable = f"goal: ({goal.x:g}, {goal.y:g}) is out of reach"
        if tolls and _coarsest_route(world, radius, edges, goal):
            raise NoRouteError(
                f"{unreachable}; every way to it crosses ground on which this robot is too likely to fall"
            )
        if len(goal.occluders) and _coarsest_route(world, radius, edges, goal._replace(occluders=Edge.zeros(0))):
            raise HiddenGoalError(f"{unreachable}; wherever the robot can get within its radius, a wall is between")
        cause = f"{unreachable}; no route from the start is wide enough for the robot ({2 * radius:g} m)"
        raise NoRouteError(f"{cause}; {pinch}" if (pinch := pinch_in(world)) else cause)
    route, points = found
    start = Start(*world.start, route_length=length_of(points))
    return Scene(radius, start, goal, walls, NO_TRAFFIC, route, ground=ground_in(world)), points


def pinch_in(world: World) -> Pinch | None:
    """Return the narrowest place on the widest way to the goal, or None if there is no gap, or none under 2 m."""
    edges = edges_in(world)
    return find_pinch(route_grids(world.bounds, len(edges), ROBOT_RADIUS)[-1], edges, *world.start[:2], goal_of(world))


def goal_of(world: World, edges: Array | None = None) -> Goal:
    """Return a world's goal as kernels read it. Most goals have no obstacle near, and are spared shapely."""
    edges = edges_in(world) if edges is None else edges
    if is_any_within(edges[BOUNDS_EDGES:], *world.goal, max(world.goal_radius, LEAST_REACH) + 1e-6):
        return goal_among(world.goal, world.goal_radius, world.polygons(), world.circles())
    return Goal(*world.goal, radius=world.goal_radius, occluders=Edge.zeros(0))


def traffic_of(world: World) -> Traffic:
    return _traffic(world.bounds, world.moving) if world.moving else NO_TRAFFIC


@lru_cache(maxsize=2)
def _traffic(bounds: tuple[float, float, float, float], moving: tuple[MovingObstacle, ...]) -> Traffic:
    points = np.fromiter(chain.from_iterable(chain.from_iterable(each.path for each in moving)), float)
    radii, counts = np.array([each.radii for each in moving]), np.array([len(each.path) for each in moving])
    return index_traffic(bounds, segments_of_all(radii, counts, points.reshape(-1, 3)))


def _coarsest_route(
    world: World, radius: float, edges: Array, goal: Goal, tolls: Tolls | None = None
) -> tuple[Route, Array] | None:
    x, y, _ = world.start
    grids = route_grids(world.bounds, len(edges), radius)
    routes = (
        find_route(grid, edges, x, y, goal, radius, 1.0, tolls_over(grid, ground_in(world), tolls)) for grid in grids
    )
    return next(filter(None, routes), None)


def route_points(world: World, radius: float, caution: float = 1.0, tolls: Tolls | None = None) -> Array:
    """Return the route from the start to the edge of the goal. With no `caution`, it is the shortest on the grid."""
    scene, points = _still_scene(without_movers(world), radius, tolls if world.ground else None)
    if caution == 1:
        return points.copy()
    grid, (x, y, _) = scene.route.grid, world.start
    found = find_route(
        grid, scene.walls.edges, x, y, scene.goal, radius, caution, tolls_over(grid, scene.ground, tolls)
    )
    assert found  # caution changes the price of a route, never whether there is one
    return found[1]
