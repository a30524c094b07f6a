"""The observation: one flat vector in the robot's frame, with every entry in [-1, 1]."""

import math
from typing import Any

import numpy as np

from biped_env.compiled import Array, lean_kernel
from biped_env.worlds.geometry import ROBOT_RADIUS, SENSOR_RANGE
from biped_env.worlds.grids import cell_centre
from biped_env.worlds.route import node_ahead
from biped_env.worlds.scene import Scene
from biped_env.worlds.traffic import Traffic, entries_near, is_under_way, position_at
from biped_env.worlds.walls import RAY_X, RAY_Y, RAYS, cast_rays

HINT_HOPS = (1, 2, 3, 5)  # how far ahead the points of the route hint are
NEAREST = 4  # moving obstacles described
MOVER_SIZE = 6  # x, y, vx, vy and the two semi-axes
FAR = 10.0  # m: distances to the goal are squashed by d / (d + FAR)
SPEED_SCALE, SIZE_SCALE = 2.0, 2.0  # m/s and m
FORESIGHT = 6.0  # s, the longest time to contact that is reported

GOAL, ROUTE = 0, 3
RANGES = ROUTE + 2 * len(HINT_HOPS) + 1
MOVING = RANGES + RAYS
CONTACT = MOVING + NEAREST * MOVER_SIZE
GAIT_STATE = CONTACT + RAYS
DWELL = GAIT_STATE + 2
PRIMITIVE = DWELL + 2


def observation_slices(primitives: int) -> dict[str, slice]:
    names = ("goal", "route", "rays", "moving", "contact", "gait_state", "dwell", "primitive")
    edges = (GOAL, ROUTE, RANGES, MOVING, CONTACT, GAIT_STATE, DWELL, PRIMITIVE, PRIMITIVE + primitives)
    return {name: slice(start, stop) for name, start, stop in zip(names, edges, edges[1:])}


@lean_kernel
def observe(rules: Any, scene: Scene, state: Any, obs: Array) -> None:
    for index in range(len(obs)):
        obs[index] = 0.0
    frame = (state.pose[0], state.pose[1], math.cos(state.pose[2]), math.sin(state.pose[2]))
    _observe_way(scene, state, frame, obs)
    cast_rays(scene.walls, frame[0], frame[1], frame[2], frame[3], obs[RANGES:MOVING])
    if len(scene.traffic.legs):
        _observe_traffic(scene.traffic, frame, state.time, rules.speed, obs[MOVING:CONTACT], obs[CONTACT:GAIT_STATE])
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
def _seen_from(frame: tuple[float, float, float, float], x: float, y: float) -> tuple[float, float]:
    dx, dy = x - frame[0], y - frame[1]
    return frame[2] * dx + frame[3] * dy, frame[2] * dy - frame[3] * dx


@lean_kernel
def _observe_way(scene: Scene, state: Any, frame: tuple[float, float, float, float], obs: Array) -> None:
    goal = scene.mission[0].goal
    x, y = _seen_from(frame, goal[0], goal[1])
    distance = math.sqrt(x * x + y * y) + 1e-9
    obs[GOAL], obs[GOAL + 1], obs[GOAL + 2] = x / distance, y / distance, distance / (distance + FAR)

    node, hops = state.node, 0
    for hint in range(len(HINT_HOPS)):
        while hops < HINT_HOPS[hint]:
            node, hops = node_ahead(scene.route, node), hops + 1
        point = cell_centre(scene.route.grid[0], node) if node >= 0 else (goal[0], goal[1])
        x, y = _seen_from(frame, point[0], point[1])
        scale = max(math.sqrt(x * x + y * y), 1.25 * hops)
        obs[ROUTE + 2 * hint], obs[ROUTE + 2 * hint + 1] = x / scale, y / scale
    obs[RANGES - 1] = state.cost_to_go / (state.cost_to_go + FAR)


@lean_kernel
def _observe_traffic(
    traffic: Traffic, frame: tuple[float, float, float, float], time: float, speed: float, movers: Array, contact: Array
) -> None:
    seen = 0
    for entry in entries_near(traffic, frame[0], frame[1], time):
        leg = traffic.legs[traffic.entries[entry]]
        if not is_under_way(leg, time):
            continue
        x, y = _seen_from(frame, *position_at(leg, time))
        if x * x + y * y > SENSOR_RANGE**2:
            continue
        vx, vy = frame[2] * leg.vx + frame[3] * leg.vy, frame[2] * leg.vy - frame[3] * leg.vx
        _time_contacts(x, y, vx, vy, max(leg.along, leg.across) + ROBOT_RADIUS, speed, contact)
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


@lean_kernel
def _time_contacts(x: float, y: float, vx: float, vy: float, radius: float, speed: float, contact: Array) -> None:
    """For a walk along each ray: 1 if it meets the obstacle's bounding circle now, falling to 0 at `FORESIGHT`."""
    gap = x * x + y * y - radius * radius
    for ray in range(RAYS):
        ux, uy = speed * RAY_X[ray] - vx, speed * RAY_Y[ray] - vy
        closing = x * ux + y * uy
        discriminant = closing * closing - (ux * ux + uy * uy) * gap
        time = max(gap, 0.0) / (closing + math.sqrt(max(discriminant, 0.0)))
        urgency = np.float32(1 - time / FORESIGHT)
        contact[ray] = urgency if (closing > 0) & (discriminant >= 0) & (urgency > contact[ray]) else contact[ray]
