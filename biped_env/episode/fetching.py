"""Asking memory early for what some robots' next steps will read. It changes no result.

In a large pool, a step spends half of its time waiting for memory, since each thing that it reads says where the next
one is. Here each link of that chain is asked for by every robot of a group in turn, so that their waits overlap.
"""

import math

from biped_env.episode.sensing.goal_and_route import HINT_HOPS
from biped_env.episode.state import State
from biped_env.support.compiled import Array, inline_kernel, non_allocating_kernel
from biped_env.support.instructions import prefetch
from biped_env.support.records import Record
from biped_env.worlds.geometry.distances import SENSOR_RANGE
from biped_env.worlds.geometry.packing import PackedScenes, scene_at
from biped_env.worlds.geometry.route import NO_NODE, block_index, corner_at, locate, node_ahead, node_index
from biped_env.worlds.geometry.walls import entries_within, first_band_at

GROUP = 32  # robots: what they read fits the nearest caches
_LINE = 64  # bytes that one prefetch loads


class Visit(Record):
    """About where a robot will be."""

    scene_index: int
    x: float
    y: float
    column: int  # of a node on the route from there
    row: int


@inline_kernel
def expect_stride(state: State, forward: float, left: float, visit_out: Visit) -> None:
    cos, sin = math.cos(state.heading), math.sin(state.heading)
    visit_out.scene_index = state.scene_index
    visit_out.x = state.x + cos * forward - sin * left
    visit_out.y = state.y + sin * forward + cos * left


@inline_kernel
def expect_start(state: State, scenes: PackedScenes, visit_out: Visit) -> None:
    header = scenes.headers[state.scene_index]
    visit_out.scene_index, visit_out.x, visit_out.y = state.scene_index, header.start_x, header.start_y


@non_allocating_kernel
def fetch(scenes: PackedScenes, visits: Array, with_hints: bool) -> None:
    for index in range(len(visits)):
        for offset in range(0, scenes.headers.itemsize + _LINE, _LINE):
            prefetch(scenes.headers, visits[index].scene_index, offset)
    for index in range(len(visits)):
        visit = visits[index]
        scene = scene_at(scenes, visit.scene_index)
        visit.column, visit.row = corner_at(scene.route.grid, visit.x, visit.y)
        prefetch(scene.walls.starts, first_band_at(scene.walls, visit.x, visit.y), 0)
        for row in (visit.row, visit.row + 1):
            prefetch(scene.route.blocks, block_index(scene.route, visit.column, row), 0)
    for index in range(len(visits)):
        visit = visits[index]
        scene = scene_at(scenes, visit.scene_index)
        entries = entries_within(scene.walls, visit.x, visit.y, SENSOR_RANGE)
        for entry in (entries.start, entries.stop - 1):
            prefetch(scene.walls.entries, entry, 0)
        for row in (visit.row, visit.row + 1):
            prefetch(scene.route.nodes, node_index(scene.route, visit.column, row), 0)
    for index in range(len(visits)):
        visit = visits[index]
        scene = scene_at(scenes, visit.scene_index)
        for entry in entries_within(scene.walls, visit.x, visit.y, SENSOR_RANGE):
            prefetch(scene.walls.edges, scene.walls.entries[entry], 0)
        if with_hints:
            _, visit.column, visit.row = locate(scene.route, visit.x, visit.y)
    for _ in range(HINT_HOPS[-1] - 1 if with_hints else 0):
        for index in range(len(visits)):
            visit = visits[index]
            route = scene_at(scenes, visit.scene_index).route
            visit.column, visit.row = node_ahead(route, visit.column, visit.row)
            prefetch(route.blocks, block_index(route, visit.column, visit.row), 0)
        for index in range(len(visits)):
            visit = visits[index]
            route = scene_at(scenes, visit.scene_index).route
            if visit.column != NO_NODE:
                prefetch(route.nodes, node_index(route, visit.column, visit.row), 0)
