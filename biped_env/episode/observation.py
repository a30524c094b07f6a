"""The observation: one flat vector in the robot's frame, with every entry in [-1, 1]."""

import math
from typing import Any

from biped_env.episode.manoeuvres import ROOM_SIZE, Probes, clear_probes, probe_edge, report_room
from biped_env.support.compiled import Array, inline_kernel, lean_kernel
from biped_env.worlds.geometry.distances import SENSOR_RANGE
from biped_env.worlds.geometry.grids import cell_at, cell_centre
from biped_env.worlds.geometry.route import Route, node_ahead
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.traffic import Traffic, entries_near, is_under_way, position_at
from biped_env.worlds.geometry.walls import RAYS, Walls, cast_rays

HINT_HOPS = (1, 2, 3, 5)  # how far ahead the points of the route hint are
NEAREST = 4  # moving obstacles described
MOVER_SIZE = 6  # x, y, vx, vy and the two semi-axes
FAR = 10.0  # m: distances to the goal are squashed by d / (d + FAR)
SPEED_SCALE, SIZE_SCALE = 2.0, 2.0  # m/s and m
Frame = tuple[float, float, float, float]  # the robot's x and y, and the cosine and sine of its heading

GOAL, ROUTE = 0, 3
RANGES = ROUTE + 2 * len(HINT_HOPS) + 1
MOVING = RANGES + RAYS
ROOM = MOVING + NEAREST * MOVER_SIZE
GAIT_STATE = ROOM + ROOM_SIZE
DWELL = GAIT_STATE + 2
PRIMITIVE = DWELL + 2


def observation_slices(primitives: int) -> dict[str, slice]:
    names = ("goal", "route", "rays", "moving", "room", "gait_state", "dwell", "primitive")
    edges = (GOAL, ROUTE, RANGES, MOVING, ROOM, GAIT_STATE, DWELL, PRIMITIVE, PRIMITIVE + primitives)
    return {name: slice(start, stop) for name, start, stop in zip(names, edges, edges[1:])}


@inline_kernel
def observe(rules: Any, scene: Scene, state: Any, distances: Array, obs: Array) -> None:
    """`distances` is scratch space for the manoeuvres' probes."""
    for index in range(len(obs)):
        obs[index] = 0.0
    frame = (state.pose[0], state.pose[1], math.cos(state.pose[2]), math.sin(state.pose[2]))
    _observe_way(scene.route, scene.mission[0].goal, state, frame, obs)
    clear_probes(distances)
    _observe_walls(rules.probes, scene.walls, frame, distances, obs[RANGES:MOVING])
    if len(scene.traffic.legs):
        _observe_traffic(rules.probes, scene.traffic, frame, state.time, distances, obs[MOVING:ROOM])
    report_room(distances, obs[ROOM:GAIT_STATE])
    for axis in range(2):
        low, high = rules.fitted.low[axis], rules.fitted.high[axis]
        obs[GAIT_STATE + axis] = _clip(2 * (state.gait_state[axis] - low) / (high - low) - 1)
    obs[DWELL] = min(state.tokens / rules.dwell.cost, 1.0)
    obs[DWELL + 1] = state.tokens / rules.dwell.capacity
    obs[PRIMITIVE + state.primitive] = 1.0


@lean_kernel
def _clip(value: float) -> float:
    return min(max(value, -1.0), 1.0)


@lean_kernel
def _seen_from(frame: Frame, x: float, y: float) -> tuple[float, float]:
    dx, dy = x - frame[0], y - frame[1]
    return frame[2] * dx + frame[3] * dy, frame[2] * dy - frame[3] * dx


@inline_kernel
def _observe_way(route: Route, goal: Array, state: Any, frame: Frame, obs: Array) -> None:
    x, y = _seen_from(frame, goal[0], goal[1])
    distance = math.sqrt(x * x + y * y) + 1e-9
    obs[GOAL], obs[GOAL + 1], obs[GOAL + 2] = x / distance, y / distance, distance / (distance + FAR)

    node, hops = state.node, 0
    for hint in range(len(HINT_HOPS)):
        while hops < HINT_HOPS[hint]:
            node, hops = node_ahead(route, node), hops + 1
        point = cell_centre(route.grid[0], node) if node >= 0 else (goal[0], goal[1])
        x, y = _seen_from(frame, point[0], point[1])
        scale = max(math.sqrt(x * x + y * y), 1.25 * hops)
        obs[ROUTE + 2 * hint], obs[ROUTE + 2 * hint + 1] = x / scale, y / scale
    obs[RANGES - 1] = state.cost_to_go / (state.cost_to_go + FAR)


@inline_kernel
def _observe_walls(probes: Probes, walls: Walls, frame: Frame, distances: Array, ranges: Array) -> None:
    for ray in range(RAYS):
        ranges[ray] = 1.0
    cell = cell_at(walls.grid[0], frame[0], frame[1])
    for entry in range(walls.starts[cell], walls.starts[cell + 1]):
        edge = walls.edges[walls.entries[entry]]
        (x, y), (end_x, end_y) = _seen_from(frame, edge[0], edge[1]), _seen_from(frame, edge[2], edge[3])
        seen = (x, y, end_x - x, end_y - y, edge[4])
        cast_rays(seen, ranges)
        probe_edge(probes, seen, 0.0, 0.0, distances)


@lean_kernel
def _observe_traffic(
    probes: Probes, traffic: Traffic, frame: Frame, time: float, distances: Array, movers: Array
) -> None:
    seen, axes = 0, (0.0, 0.0, frame[2], frame[3])
    for entry in entries_near(traffic, frame[0], frame[1], time):
        leg = traffic.legs[traffic.entries[entry]]
        if not is_under_way(leg, time):
            continue
        x, y = _seen_from(frame, *position_at(leg, time))
        if x * x + y * y > SENSOR_RANGE**2:
            continue
        (vx, vy), (cos, sin) = _seen_from(axes, leg.vx, leg.vy), _seen_from(axes, leg.cos, leg.sin)
        # The capsule that holds the ellipse: a segment along its longer axis, with the shorter as its radius.
        half = leg.along - leg.across
        dx, dy = (half * cos, half * sin) if half > 0 else (half * sin, -half * cos)
        probe_edge(probes, (x - dx, y - dy, 2 * dx, 2 * dy, min(leg.along, leg.across)), vx, vy, distances)
        x, y, sizes = x / SENSOR_RANGE, y / SENSOR_RANGE, (leg.along / SIZE_SCALE, leg.across / SIZE_SCALE)
        _insert_by_distance(movers, seen, (x, y, vx / SPEED_SCALE, vy / SPEED_SCALE, sizes[0], sizes[1]))
        seen += 1


@lean_kernel
def _insert_by_distance(movers: Array, seen: int, mover: tuple[float, ...]) -> None:
    at, squared = min(seen, NEAREST) * MOVER_SIZE, mover[0] ** 2 + mover[1] ** 2
    while at > 0 and movers[at - MOVER_SIZE] ** 2 + movers[at - MOVER_SIZE + 1] ** 2 > squared:
        for index in range(at, min(at + MOVER_SIZE, len(movers))):
            movers[index] = movers[index - MOVER_SIZE]
        at -= MOVER_SIZE
    if at < len(movers):
        for index in range(MOVER_SIZE):
            movers[at + index] = _clip(mover[index])
