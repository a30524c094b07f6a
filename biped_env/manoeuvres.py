"""A sense of room: how much clearance a fixed fan of short manoeuvres would have, from here and now.

A manoeuvre is three moves (straight, sharpest left or sharpest right), with the last held for five strides in all.
Manoeuvre 9a + 3b + c has the moves a, b, c. Moving obstacles are taken to keep their present velocity.
"""

import math
from itertools import product

import numpy as np

from biped_env.compiled import Array, lean_kernel
from biped_env.control.stride import DURATION, PATH, TURN
from biped_env.gaits.library import GaitLibrary
from biped_env.worlds.geometry import ROBOT_RADIUS, point_to_segment

STRIDES = 5
ROOM_SIZE = 3 + 9 + 27 + 27  # the least clearance through the first 1, 2, 3 and 5 strides
ROOM_CAP = 0.4  # m of clearance that reads as 1
_LANES = 32  # 27 manoeuvres, padded so that they fill whole SIMD registers
PROBES = 2 * STRIDES * _LANES  # the middle and the end of each stride


def make_probes(library: GaitLibrary) -> Array:
    """(3, PROBES) float32: the time, x and y of each probe, in the robot's frame."""
    probes = np.zeros((3, STRIDES, 2, _LANES), np.float32)
    for lane, moves in enumerate(product((library.straight, library.leftmost, library.rightmost), repeat=3)):
        time, place, facing = 0.0, 0j, 1 + 0j
        for index in range(STRIDES):
            stride = library.steady_strides[moves[min(index, 2)]]
            points = place + facing * stride[PATH:].view(complex)[[3, -1]]
            probes[:, index, :, lane] = time + stride[DURATION] * np.array([0.5, 1]), points.real, points.imag
            time, place, facing = time + stride[DURATION], points[-1], facing * np.exp(1j * stride[TURN])
    return probes.reshape(3, PROBES)


@lean_kernel
def clear_probes(distances: Array) -> None:
    for probe in range(PROBES):
        distances[probe] = ROBOT_RADIUS + ROOM_CAP


@lean_kernel
def probe_edge(probes: Array, edge: tuple[float, ...], vx: float, vy: float, distances: Array) -> None:
    """Lower `distances` by an edge (x, y, dx, dy, radius) that moves at (vx, vy), all in the robot's frame."""
    # Single precision and no branches, so that eight probes go at once.
    x, y, dx, dy = np.float32(edge[0]), np.float32(edge[1]), np.float32(edge[2]), np.float32(edge[3])
    radius, u, v = np.float32(edge[4]), np.float32(vx), np.float32(vy)
    inverse, zero, one = np.float32(1 / (edge[2] ** 2 + edge[3] ** 2 + 1e-12)), np.float32(0), np.float32(1)
    times, forward, left = probes[0], probes[1], probes[2]
    for probe in range(PROBES):
        px, py = forward[probe] - x - u * times[probe], left[probe] - y - v * times[probe]
        along = (px * dx + py * dy) * inverse
        along = zero if along < zero else one if along > one else along
        px, py = px - along * dx, py - along * dy
        distance = math.sqrt(px * px + py * py) - radius
        distances[probe] = distance if distance < distances[probe] else distances[probe]


@lean_kernel
def within_reach(edge: tuple[float, ...], reach: float) -> bool:
    gap = point_to_segment(0.0, 0.0, edge[0], edge[1], edge[0] + edge[2], edge[1] + edge[3]) - edge[4]
    return gap < reach + ROBOT_RADIUS + ROOM_CAP


@lean_kernel
def report_room(distances: Array, room: Array) -> None:
    for probe in range(PROBES - _LANES):
        earlier, later = distances[probe], distances[probe + _LANES]
        distances[probe + _LANES] = earlier if earlier < later else later
    index = 0
    for strides, spacing in ((1, 9), (2, 3), (3, 1), (STRIDES, 1)):
        for lane in range(0, 27, spacing):
            clearance = distances[(2 * strides - 1) * _LANES + lane] - ROBOT_RADIUS
            # The square root spreads out the small clearances, which matter most.
            room[index] = math.sqrt(min(clearance / ROOM_CAP, 1.0)) if clearance > 0 else -1.0
            index += 1
