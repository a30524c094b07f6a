"""A sense of room: how much clearance a fixed fan of short manoeuvres would have, from here and now.

A manoeuvre is three moves (straight, sharpest left or sharpest right), with the last held for five strides in all.
Manoeuvre 9a + 3b + c has the moves a, b, c. Clearance is probed at the middle and the end of each stride, and moving
obstacles are taken to keep their present velocity. Everything is in single precision, so that eight probes go at once.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from biped_env.control.stride import DURATION, PATH, SEGMENTS, TURN
from biped_env.gaits.library import GaitLibrary
from biped_env.support.compiled import Array, lean_kernel
from biped_env.worlds.geometry.distances import ROBOT_RADIUS, point_to_segment

ROOM_SIZE = 3 + 9 + 27 + 27  # the least clearance through the first 1, 2, 3 and 5 strides
ROOM_CAP = 0.4  # m of clearance that reads as 1
_FAR = ROBOT_RADIUS + ROOM_CAP
# The first row of probes holds the 2 × 3 of the first stride and the 2 × 9 of the second. Each later one has 27.
ROWS, LANES = 7, 32
_SECOND = 6


class Probes(NamedTuple):
    points: Array  # (3, ROWS, LANES) the time, x and y of each, in the robot's frame
    discs: Array  # (ROWS + 1, 3) the x, y and radius of a disc round each row, and of one round them all


def make_probes(library: GaitLibrary) -> Probes:
    fan = np.array(
        [_walk(library, moves) for moves in product((library.straight, library.leftmost, library.rightmost), repeat=3)]
    )
    rows = [np.concatenate([fan[::9, 0], fan[::9, 1], fan[::3, 2], fan[::3, 3]]), *fan.swapaxes(0, 1)[4:]]
    discs = []
    for points in (*rows, np.concatenate(rows)):
        centre = (points[:, 1:].min(axis=0) + points[:, 1:].max(axis=0)) / 2
        discs.append([*centre, np.linalg.norm(points[:, 1:] - centre, axis=1).max()])
    padded = np.array([np.resize(points, (LANES, 3)) for points in rows], np.float32)
    return Probes(np.ascontiguousarray(padded.transpose(2, 0, 1)), np.array(discs))


def _walk(library: GaitLibrary, moves: tuple[int, ...]) -> list[tuple[float, float, float]]:
    time, place, facing, probes = 0.0, 0j, 1 + 0j, []
    for stride in library.steady_strides[[*moves, moves[-1], moves[-1]]]:
        middle, end = place + facing * stride[PATH:].view(complex)[[SEGMENTS // 2 - 1, -1]]
        probes += [
            (time + stride[DURATION] / 2, middle.real, middle.imag),
            (time + stride[DURATION], end.real, end.imag),
        ]
        time, place, facing = time + stride[DURATION], end, facing * np.exp(1j * stride[TURN])
    return probes


@lean_kernel
def clear_probes(distances: Array) -> None:
    for row in range(ROWS):
        for lane in range(LANES):
            distances[row, lane] = _FAR


@lean_kernel
def probe_edge(probes: Probes, edge: tuple[float, ...], vx: float, vy: float, distances: Array) -> None:
    """Lower `distances` by an edge (x, y, dx, dy, radius) that moves at (vx, vy), all in the robot's frame."""
    still = vx == 0 and vy == 0
    if still and not _touches(probes.discs[ROWS], edge):
        return
    x, y, dx, dy = np.float32(edge[0]), np.float32(edge[1]), np.float32(edge[2]), np.float32(edge[3])
    radius, u, v = np.float32(edge[4]), np.float32(vx), np.float32(vy)
    inverse, zero, one = np.float32(1 / (edge[2] ** 2 + edge[3] ** 2 + 1e-12)), np.float32(0), np.float32(1)
    for row in range(ROWS):
        if still and not _touches(probes.discs[row], edge):
            continue
        for lane in range(LANES):
            time = probes.points[0, row, lane]
            px, py = probes.points[1, row, lane] - x - u * time, probes.points[2, row, lane] - y - v * time
            along = max(min((px * dx + py * dy) * inverse, one), zero)
            px, py = px - along * dx, py - along * dy
            distances[row, lane] = min(math.sqrt(px * px + py * py) - radius, distances[row, lane])


@lean_kernel
def _touches(disc: Array, edge: tuple[float, ...]) -> bool:
    gap = point_to_segment(disc[0], disc[1], edge[0], edge[1], edge[0] + edge[2], edge[1] + edge[3])
    return gap < disc[2] + edge[4] + _FAR


@lean_kernel
def report_room(distances: Array, room: Array) -> None:
    early = distances[0]
    for first in range(3):
        room[first] = min(early[first], early[3 + first])
    for second in range(9):
        room[3 + second] = min(room[second // 3], min(early[_SECOND + second], early[_SECOND + 9 + second]))
    for lane in range(27):
        room[12 + lane] = min(room[3 + lane // 3], min(distances[1, lane], distances[2, lane]))
        later = min(min(distances[3, lane], distances[4, lane]), min(distances[5, lane], distances[6, lane]))
        room[39 + lane] = min(room[12 + lane], later)
    for index in range(ROOM_SIZE):
        share = min((room[index] - np.float32(ROBOT_RADIUS)) * np.float32(1 / ROOM_CAP), np.float32(1))
        room[index] = math.sqrt(share) if share > 0 else np.float32(-1)  # the root spreads out small clearances
