"""Many scenes packed end to end, so that one compiled call can reach them all."""

from typing import Annotated, NamedTuple

import numpy as np

from biped_env.support.compiled import Array, inline_kernel
from biped_env.support.records import Record
from biped_env.worlds.geometry.distances import Edge
from biped_env.worlds.geometry.goal import Goal
from biped_env.worlds.geometry.grids import Grid
from biped_env.worlds.geometry.ground import Brink, Facet, Ground
from biped_env.worlds.geometry.population import Member, Population, Target
from biped_env.worlds.geometry.route import Block, Route, RouteNode
from biped_env.worlds.geometry.scene import Scene, Start
from biped_env.worlds.geometry.traffic import Segment, Traffic
from biped_env.worlds.geometry.trajectories import PackedTrajectories
from biped_env.worlds.geometry.walls import Walls

Span = Annotated[Array, (np.int64, 3)]  # where a scene's part of a packed array starts, ends, and could end
GridFields = Annotated[Array, (np.float64, len(Grid._fields))]


class Header(Record):
    """One scene's numbers, and where its arrays are."""

    radius: float
    start_x: float
    start_y: float
    start_heading: float
    route_length: float
    goal_x: float
    goal_y: float
    goal_radius: float
    packed_radius: float
    packed_time_step: float
    packed_people: int
    movers: int
    places: int
    open_sides: int
    mapped: int  # the index of the scene that the robot's map shows, which is this one if the map is true
    detour: int  # likewise once the robot has seen the point below, where the map's route is shut; or else as `mapped`
    lookout_x: float
    lookout_y: float
    wall_grid: GridFields
    traffic_grid: GridFields
    route_grid: GridFields
    people_grid: GridFields
    ground_grid: GridFields
    occluders: Span
    edges: Span
    wall_starts: Span
    wall_entries: Span
    segments: Span
    traffic_starts: Span
    traffic_entries: Span
    blocks: Span
    nodes: Span
    trajectories: Span
    members: Span
    targets: Span
    bearings: Span
    facets: Span
    brinks: Span
    ground_starts: Span
    ground_entries: Span


class PackedScenes(NamedTuple):
    headers: Array
    # The rest hold the arrays of every scene, one packed array for each type of element.
    edges: Array
    indices: Array
    segments: Array
    blocks: Array
    nodes: Array
    members: Array
    targets: Array
    bearings: Array
    facets: Array
    brinks: Array


def empty_scenes(count: int) -> PackedScenes:
    return PackedScenes(
        headers=Header.zeros(count),
        edges=Edge.zeros(0),
        indices=np.zeros(0, np.int32),
        segments=Segment.zeros(0),
        blocks=Block.zeros(0),
        nodes=RouteNode.zeros(0),
        members=Member.zeros(0),
        targets=Target.zeros(0),
        bearings=np.zeros(0, np.uint8),
        facets=Facet.zeros(0),
        brinks=Brink.zeros(0),
    )


def put_scene(scenes: PackedScenes, index: int, scene: Scene) -> None:
    """Copy a scene in. The packed arrays grow in place, so they must own their memory."""
    header = scenes.headers[index]
    header.radius = scene.radius
    header.start_x, header.start_y, header.start_heading, header.route_length = scene.start
    header.goal_x, header.goal_y, header.goal_radius, _ = scene.goal
    header.packed_radius, header.packed_time_step, header.packed_people, _ = scene.trajectories
    header.movers, header.places, header.people_grid, *_ = scene.population
    header.open_sides, header.mapped, header.detour = scene.open_sides, index, index
    header.wall_grid = scene.walls.grid
    header.traffic_grid = scene.traffic.grid
    header.route_grid = scene.route.grid
    _put(scene.goal.occluders, scenes.edges, header.occluders)
    _put(scene.walls.edges, scenes.edges, header.edges)
    _put(scene.walls.starts, scenes.indices, header.wall_starts)
    _put(scene.walls.entries, scenes.indices, header.wall_entries)
    _put(scene.traffic.segments, scenes.segments, header.segments)
    _put(scene.traffic.starts, scenes.indices, header.traffic_starts)
    _put(scene.traffic.entries, scenes.indices, header.traffic_entries)
    _put(scene.route.blocks, scenes.blocks, header.blocks)
    _put(scene.route.nodes, scenes.nodes, header.nodes)
    _put(scene.trajectories.places, scenes.indices, header.trajectories)
    _put(scene.population.members, scenes.members, header.members)
    _put(scene.population.targets, scenes.targets, header.targets)
    _put(scene.population.bearings, scenes.bearings, header.bearings)
    header.ground_grid = scene.ground.grid
    _put(scene.ground.facets, scenes.facets, header.facets)
    _put(scene.ground.brinks, scenes.brinks, header.brinks)
    _put(scene.ground.starts, scenes.indices, header.ground_starts)
    _put(scene.ground.entries, scenes.indices, header.ground_entries)


def _put(part: Array, packed_out: Array, span_out: Array) -> None:
    """Copy one array of a scene into its span (start, stop, limit) of a packed array.

    If it does not fit, a span at least twice as long is added at the end. Doubling keeps the waste bounded.
    """
    start, stop, limit = span_out.tolist()
    if start == stop and not len(part):
        return
    if len(part) > limit - start:
        capacity = max(len(part), 2 * (limit - start))
        start = len(packed_out)
        limit = start + capacity
        packed_out.resize(limit, refcheck=False)
    packed_out[start : start + len(part)].view(np.uint8)[:] = part.view(np.uint8)  # as bytes, which is far faster
    span_out[:] = start, start + len(part), limit


@inline_kernel
def _filled(span: Array) -> slice:
    return slice(span[0], span[1])


@inline_kernel
def _grid(fields: Array) -> Grid:
    return Grid(x=fields[0], y=fields[1], spacing=fields[2], columns=int(fields[3]), rows=int(fields[4]))


@inline_kernel
def scene_at(scenes: PackedScenes, index: int) -> Scene:
    """Return the scene with this index, as views that are valid until the next `put_scene`."""
    header = scenes.headers[index]
    start = Start(x=header.start_x, y=header.start_y, heading=header.start_heading, route_length=header.route_length)
    goal = Goal(
        x=header.goal_x, y=header.goal_y, radius=header.goal_radius, occluders=scenes.edges[_filled(header.occluders)]
    )
    walls = Walls(
        grid=_grid(header.wall_grid),
        edges=scenes.edges[_filled(header.edges)],
        starts=scenes.indices[_filled(header.wall_starts)],
        entries=scenes.indices[_filled(header.wall_entries)],
    )
    traffic = Traffic(
        grid=_grid(header.traffic_grid),
        segments=scenes.segments[_filled(header.segments)],
        starts=scenes.indices[_filled(header.traffic_starts)],
        entries=scenes.indices[_filled(header.traffic_entries)],
    )
    route = Route(
        grid=_grid(header.route_grid),
        blocks=scenes.blocks[_filled(header.blocks)],
        nodes=scenes.nodes[_filled(header.nodes)],
    )
    trajectories = PackedTrajectories(
        radius=header.packed_radius,
        time_step=header.packed_time_step,
        people=header.packed_people,
        places=scenes.indices[_filled(header.trajectories)],
    )
    population = Population(
        movers=header.movers,
        places=header.places,
        grid=_grid(header.people_grid),
        members=scenes.members[_filled(header.members)],
        targets=scenes.targets[_filled(header.targets)],
        bearings=scenes.bearings[_filled(header.bearings)],
    )
    ground = Ground(
        grid=_grid(header.ground_grid),
        facets=scenes.facets[_filled(header.facets)],
        brinks=scenes.brinks[_filled(header.brinks)],
        starts=scenes.indices[_filled(header.ground_starts)],
        entries=scenes.indices[_filled(header.ground_entries)],
    )
    return Scene(
        radius=header.radius,
        start=start,
        goal=goal,
        walls=walls,
        traffic=traffic,
        route=route,
        trajectories=trajectories,
        population=population,
        open_sides=header.open_sides,
        ground=ground,
    )
