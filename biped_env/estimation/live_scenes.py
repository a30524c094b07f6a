"""From a live map to the scene in which a policy plans: its walls, and a route through the known and the unknown."""

import math
from collections.abc import Generator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from biped_env.estimation.live_map import LiveMap
from biped_env.estimation.marks import CELL
from biped_env.estimation.outlines import EDGE_COLUMNS
from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.worlds.geometry.dijkstra import COMFORT, CostField, lower_distances, prices_of, solving, trace
from biped_env.worlds.geometry.distances import Edge, point_to_edge
from biped_env.worlds.geometry.goal import Goal
from biped_env.worlds.geometry.grids import Bounds, Grid, column_at, grid_over, row_at
from biped_env.worlds.geometry.ground import Ground
from biped_env.worlds.geometry.route import Route, routing
from biped_env.worlds.geometry.scene import MAX_NODES, Scene, Start, Tolls, tolls_over
from biped_env.worlds.geometry.shapes import corners_of, edges_of_outlines
from biped_env.worlds.geometry.traffic import NO_TRAFFIC
from biped_env.worlds.geometry.walls import BOUNDS_EDGES
from biped_env.worlds.mapped import as_mapped
from biped_env.worlds.world import World, goal_of, ground_in

Result = TypeVar("Result")
Work = Generator[int, None, Result]  # which yields how many nodes' worth it has done since it last did

_SPACING = 0.1  # m, of the route's grid
_BEYOND = 2.0  # m of unknown floor round all that is known, where there is no map
_MARGIN = 0.03  # m that a route leaves on each side of the robot, unless only a tighter one exists
_UNSEEN_ROOM = 0.45  # m that the robot is taken to have on unseen floor. With more, all else would seem dearer.
_WORK = 100_000  # nodes for each live map. A larger floor takes several, and meanwhile its last route stands.
_EDGES_AT_ONCE, _NODES_AN_EDGE = 1000, 25
_NEAR = 0.4  # m from the robot, within which a node must have a route
_ON_THE_GOAL, _WALL = 0.35, 0.9  # m: what stands this near to the goal does not hide it, unless it is this long
_BARRIER, _MAPPED_BARRIER = 300.0, 2000.0  # the price of a metre through what the scans have found, and through the map
_RECENT = ((8.0, 150.0), (30.0, 150.0))  # s, and what is added to that price if it has been seen since then
_WAITING_GAP = 0.8  # m before a barrier


class _Found(NamedTuple):
    route: Route
    lookout: complex | None  # where it leads to, if every way to the goal is shut


class LiveScenes:
    """The scenes of one robot on its way to one goal.

    If every way is shut, the route leads to a place in front of the barrier that is the most likely to have gone: one
    that is thin, near the way to the goal, and long out of sight.

    Args:
        world: What the robot knows beforehand: the start, the goal, and perhaps the map.
        radius: That of the robot's disc, in metres.
        tolls: The robot's, for any ground. That is known beforehand, since a level scanner cannot see it.
        between_beams: For sparse beams: the metres round what they have hit, within which that hides the goal too.
    """

    def __init__(self, world: World, radius: float, tolls: Tolls | None = None, between_beams: float = 0.0) -> None:
        self._ground, self._tolls = ground_in(world), tolls if world.ground else None
        self._between_beams = between_beams
        self._radius, self._start = radius, Start(*world.start, route_length=math.inf)
        has_map = "obstacles" in vars(world)
        self._goal = goal_of(as_mapped(world)) if has_map else Goal(*world.goal, world.goal_radius, Edge.zeros(0))
        self._work: Work[_Found] | None = None
        self._found: _Found | None = None
        self._latest: tuple[LiveMap, Scene] | None = None

    @property
    def lookout(self) -> complex | None:
        """The place to which the latest route leads if every way to the goal is shut, and otherwise None."""
        return self._found.lookout if self._found else None

    def scene_of(self, live_map: LiveMap) -> Scene:
        """Return the scene of a live map, with nothing moving in it."""
        if self._latest is None or self._latest[0] is not live_map:
            goal = self._goal_in(live_map)
            self._work, done = self._work or _find_route(live_map, goal, self._radius, self._ground, self._tolls), 0
            try:
                while done < _WORK or self._found is None:
                    done += next(self._work)
            except StopIteration as finished:
                self._work, self._found = None, finished.value
            assert self._found
            scene = Scene(
                self._radius, self._start, goal, live_map.walls, NO_TRAFFIC, self._found.route, ground=self._ground
            )
            self._latest = live_map, scene
        return self._latest[1]

    def _goal_in(self, live_map: LiveMap) -> Goal:
        """Return the goal in a live map's frame, with the edges there that can hide it."""
        place, found = (
            complex(self._goal.x, self._goal.y) + live_map.shift,
            Edge.from_table(live_map.found[:, EDGE_COLUMNS]),
        )
        gaps = np.empty(len(found))
        _write_gaps(found, place.real, place.imag, gaps)
        is_long = np.hypot(found["bx"] - found["ax"], found["by"] - found["ay"]) > _WALL
        is_on_the_goal = gaps[~is_long].min(initial=np.inf) <= _ON_THE_GOAL
        hiding = found[(gaps <= self._goal.radius) & (is_long | ~is_on_the_goal)]
        hiding["radius"] += self._between_beams
        mapped = self._goal.occluders[: 0 if len(live_map.changed) and not _all_stand(self._goal, live_map) else None]
        return Goal(place.real, place.imag, self._goal.radius, np.concatenate([mapped, hiding], dtype=Edge.dtype))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_work": None}  # a generator cannot be copied, so a copy begins that work again


def _all_stand(goal: Goal, live_map: LiveMap) -> bool:
    """Tell whether the middles of all the mapped edges that hide a goal are still there."""
    edges = goal.occluders
    middles = np.column_stack([edges["ax"] + edges["bx"], edges["ay"] + edges["by"]]) / 2
    return bool((live_map.clearance(middles) < 0.01).all())


@non_allocating_kernel
def _write_gaps(edges: Array, x: float, y: float, gaps_out: Array) -> None:
    for index in range(len(edges)):
        gaps_out[index] = point_to_edge(x, y, edges[index])


def _find_route(live_map: LiveMap, goal: Goal, radius: float, ground: Ground, own: Tolls | None) -> Work[_Found]:
    bounds = live_map.known.bounds if live_map.known else _bounds_round(live_map, goal)
    area = (bounds[2] - bounds[0]) * (bounds[3] - bounds[1])
    grid = grid_over(bounds, max(_SPACING, math.sqrt(area / MAX_NODES)))
    tolls = tolls_over(grid, ground, own)
    to_bounds = yield from _distances(grid, edges_of_outlines([corners_of(bounds)], np.zeros((0, 3))), radius)
    distances = yield from _distances(grid, live_map.edges, radius)
    distances = np.minimum(distances, to_bounds)
    if not live_map.known:
        distances = np.where(_seen_nodes(grid, live_map), distances, np.minimum(distances, radius + _UNSEEN_ROOM))
    for width in (radius + _MARGIN, radius):
        field = yield from solving(grid, distances, prices_of(distances, width, caution=1.0), goal, width, tolls)
        if _node_near(field, live_map.place):
            return _Found((yield from routing(field)), lookout=None)

    is_blocked, passable = distances <= radius + _MARGIN, np.minimum(np.maximum(distances, radius + 0.2), to_bounds)
    prices = prices_of(passable, radius, caution=1.0) + np.float32(_BARRIER) * is_blocked
    barriers = [(live_map.found[live_map.ages < age, EDGE_COLUMNS], price) for age, price in _RECENT]
    for rows, price in (*barriers, (live_map.mapped[BOUNDS_EDGES:], _MAPPED_BARRIER)):
        prices += np.float32(price) * ((yield from _distances(grid, Edge.from_table(rows), radius)) <= radius)
    through = yield from solving(grid, passable, prices, goal._replace(occluders=Edge.zeros(0)), radius, tolls)
    lookout = _before_the_barrier(through, is_blocked, live_map.place)
    field = yield from solving(grid, distances, prices_of(distances, radius, caution=1.0), lookout, radius, tolls)
    return _Found(
        (yield from routing(field if np.isfinite(field.costs).any() else through)), complex(lookout.x, lookout.y)
    )


def _bounds_round(live_map: LiveMap, goal: Goal) -> Bounds:
    """Return a box round all that is known. It is in whole metres, so that the grid's nodes stay where they are."""
    place = live_map.place
    points = np.vstack([live_map.found[:, :4].reshape(-1, 2), (place.real, place.imag), (goal.x, goal.y)])
    left, bottom = np.floor(points.min(axis=0) - _BEYOND).tolist()
    right, top = np.ceil(points.max(axis=0) + _BEYOND).tolist()
    return left, bottom, right, top


def _distances(grid: Grid, edges: Array, radius: float) -> Work[Array]:
    """Work out each node's distance to the nearest edge, as far as it matters to the route."""
    distances = np.full(grid.rows * grid.columns, radius + COMFORT, np.float32)
    for first in range(0, len(edges), _EDGES_AT_ONCE):
        _lower_all(grid, some := edges[first : first + _EDGES_AT_ONCE], radius + COMFORT, distances)
        yield _NODES_AN_EDGE * len(some)
    return distances


@non_allocating_kernel
def _lower_all(grid: Grid, edges: Array, within: float, distances_out: Array) -> None:
    for index in range(len(edges)):
        lower_distances(grid, edges[index], within, distances_out)


def _seen_nodes(grid: Grid, live_map: LiveMap) -> Array:
    x, y = (
        first + grid.spacing * (np.arange(count) + 0.5)
        for first, count in ((grid.x, grid.columns), (grid.y, grid.rows))
    )
    cells, (left, bottom) = live_map.seen_cells((x[0], y[0], x[-1], y[-1]))
    return cells[np.floor(y / CELL).astype(int) - bottom][:, np.floor(x / CELL).astype(int) - left].ravel()


def _node_near(field: CostField, place: complex) -> tuple[int, int] | None:
    """Return the column and the row of the nearest node that has a route, if one is close to a place."""
    grid = field.grid
    column, row, reach = column_at(grid, place.real), row_at(grid, place.imag), math.ceil(_NEAR / grid.spacing)
    left, bottom = max(column - reach, 0), max(row - reach, 0)
    rows, columns = np.nonzero(
        np.isfinite(field.costs.reshape(grid.rows, -1)[bottom : row + reach + 1, left : column + reach + 1])
    )
    if not len(rows):
        return None
    nearest = np.hypot(columns + left - column, rows + bottom - row).argmin()
    return int(columns[nearest] + left), int(rows[nearest] + bottom)


def _before_the_barrier(through: CostField, is_blocked: Array, place: complex) -> Goal:
    """Return a place from which to watch the first barrier on a route that goes through barriers."""
    grid, points = through.grid, np.array([[place.real, place.imag]])
    if node := _node_near(through, place):
        points = trace(through, *node)
        columns, rows = ((points - (grid.x, grid.y)) // grid.spacing).astype(int).T
        is_open = ~is_blocked[rows * grid.columns + columns]
        first = int(is_open.argmax())  # the robot itself may be too near to something
        points = points[first : first + max(int(np.r_[is_open[first:], False].argmin()), 1)]
        points = points[: max(np.count_nonzero(np.hypot(*(points - points[-1]).T) > _WAITING_GAP), 1)]
    x, y = points[-1].tolist()
    return Goal(x, y, radius=0.2, occluders=Edge.zeros(0))
