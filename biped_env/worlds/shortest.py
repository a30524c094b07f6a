"""The shortest way into the goal past the static obstacles, by A* on the reduced visibility graph (LaValle, 6.2.4)."""

from typing import Any

import numpy as np
import shapely

from biped_env.support.compiled import Array
from biped_env.worlds.geometry.goal import Goal, is_in_goal
from biped_env.worlds.world import World, build_scene

_ARC_CHORDS = 3  # in a quarter circle of the robot's radius: they cut it by 3%
_ROUND_THE_GOAL = np.exp(2j * np.pi * np.arange(72) / 72)


def shortest_length(world: World, radius: float) -> float:
    """Return the length in metres of the shortest way into the goal, for a disc of this radius.

    Points in the plane are complex numbers here.
    """
    scene = build_scene(world, radius)
    start, goal = complex(*world.start[:2]), complex(*world.goal)
    if is_in_goal(scene.goal, start.real, start.imag, 0.0):
        return 0.0
    free = _free_space(world, radius)
    corners, before, after = _corners(free)
    ends = _ends(scene.goal)
    points = np.concatenate([[start], corners, ends])
    before, after = (np.pad(side, (1, len(ends))) for side in (before, after))  # any line touches the start and ends

    roomy = free.buffer(1e-6, join_style="mitre")
    shapely.prepare(roomy)
    to_go = np.maximum(np.abs(points - goal) - world.goal_radius, 0)
    walked, is_open = np.full(len(points), np.inf), np.ones(len(points), bool)
    walked[0], longest = 0.0, scene.start.route_length + scene.route.grid.spacing
    while np.isfinite((estimates := np.where(is_open, walked + to_go, np.inf)).min()):
        here = int(estimates.argmin())
        if here > len(corners):
            return float(walked[here])
        is_open[here] = False
        lines = points - points[here]
        through = walked[here] + np.abs(lines)
        is_tangent = _grazes(lines, before, after) & _grazes(lines, before[here], after[here])
        tried = np.flatnonzero(is_open & is_tangent & (through < walked) & (through + to_go <= longest))
        pairs = np.column_stack([np.full(len(tried), points[here]), points[tried]])
        seen = tried[shapely.covers(roomy, shapely.linestrings(pairs.view(float).reshape(-1, 2, 2)))]
        walked[seen] = through[seen]
    return scene.start.route_length  # the goal is a sliver that none of `ends` lies in


def _free_space(world: World, radius: float) -> Any:
    """Return the region in which the disc's centre may be, as a shapely geometry."""
    grown = [*shapely.buffer(world.polygons(), radius, quad_segs=_ARC_CHORDS)]
    grown += [shapely.Point(x, y).buffer(size + radius, quad_segs=8) for x, y, size in world.circles()]
    return shapely.box(*world.bounds).buffer(-radius).difference(shapely.union_all(grown))


def _corners(free: Any) -> tuple[Array, Array, Array]:
    """Return the corners that jut into the free space, and the sides that run from each to its neighbours."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(free)))
    outlines = [shapely.get_coordinates(ring).view(complex)[:-1, 0] for ring in rings]
    corners, before, after = (np.concatenate([np.roll(each, shift) for each in outlines]) for shift in (0, 1, -1))
    before, after = before - corners, after - corners
    juts = (before.conj() * after).imag > 0
    return corners[juts], before[juts], after[juts]


def _grazes(lines: Array, before: Any, after: Any) -> Array:
    """Tell whether both of a corner's sides lie on one side of a line through it. A taut string bends only there."""
    return (lines.conj() * before).imag * (lines.conj() * after).imag >= -1e-9


def _ends(goal: Goal) -> Array:
    """Return the points at which a way may end: on the goal's rim and, where walls hide some of that, inside it."""
    shares = np.linspace(0.999999, 0, 8 if len(goal.occluders) else 1)
    points = complex(goal.x, goal.y) + goal.radius * np.outer(shares, _ROUND_THE_GOAL).ravel()
    return points[[is_in_goal(goal, each.real, each.imag, 0.0) for each in points]]
