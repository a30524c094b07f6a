"""Terrain: a yard on three levels. A gentle ramp far off joins each two, and so do ways that not all can take."""

import math

import numpy as np
import shapely

from biped_env.support.compiled import Array
from biped_env.worlds.parts import Obstacle, Patch
from biped_env.worlds.world import World

_LENGTH, _WIDTH = 24.0, 12.0  # m
_LANE = 2.0  # m: the width of each ramp and each flight of stairs
_RISES = ((0.035, 0.065), (0.09, 0.17), (0.24, 0.36))  # m: a low kerb, a high one, and a split level
_SHARES = (0.35, 0.3, 0.35)
_GENTLE, _STEEP = (3.0, 3.5), (7.0, 13.0)  # degrees
_MOST_RISER, _TREADS = 0.14, (0.28, 0.36)  # m
_ROOM = 1.5  # m that is left clear round each thing
_BEDS = (0.2, 0.3)  # m: the height of a raised bed
_DEEPEST_VALLEY = 0.3  # m, down and up again: with more, the two gentle ramps would not fit on the middle level
_THINGS = 12  # that are tried


def terrain_world(seed: int) -> World:
    """Return a world of Terrain: a yard of 24 by 12 m on three levels, with the start and the goal on the outer two.

    Each change of level is a kerb, or a split level with stairs and a steep ramp. It also has a ramp of at most 3.5°.

    Args:
        seed: The same seed always gives the same world.
    """
    rng = np.random.default_rng([seed, len(_RISES)])
    rises = np.array(
        [rng.choice([-1, 1]) * rng.uniform(*_RISES[kind]) for kind in rng.choice(len(_RISES), 2, p=_SHARES)]
    )
    if rises[0] < 0 < rises[1] and np.ptp(rises) > _DEEPEST_VALLEY:
        rises = -rises
    while not (world := _attempt(rises, rng)):
        pass
    return world


def _attempt(rises: Array, rng: np.random.Generator) -> World | None:
    edges = [0.0, *(_LENGTH * np.array([1, 2]) / 3 + rng.uniform(-0.7, 0.7, 2)).round(2).tolist(), _LENGTH]
    levels = np.cumsum([0, *rises])
    levels = (levels - levels.min()).round(3).tolist()
    ways = [way for at in (1, 2) for way in _ways_across(edges[at], levels[at - 1], levels[at], rng)]
    start, goal = ((x + rng.uniform(0, 1.5), rng.uniform(1.2, 5.0)) for x in (1.2, _LENGTH - 2.7))
    taken = [*(shapely.Polygon(way[0].polygon) for way in ways), *shapely.points([start, goal])]
    if not _leave_room(taken, edges):
        return None

    ground = [_block(left, right, 0, _WIDTH, level) for left, right, level in zip(edges, edges[1:], levels) if level]
    ground += [patch for way in ways for patch in way]
    taken += [shapely.LineString([(x, 0), (x, _WIDTH)]) for x in edges[1:-1]]
    obstacles = []
    for x, y, size, kind in (
        rng.uniform((2.2, 2.2, 0.2, 0), (_LENGTH - 2.2, _WIDTH - 2.2, 0.7, 1), (_THINGS, 4)).round(2).tolist()
    ):
        if not shapely.dwithin(thing := shapely.box(x - size, y - size, x + size, y + size), taken, _ROOM).any():
            taken.append(thing)
            if kind < 0.5:
                obstacles.append(Obstacle(circle=(x, y, size)))
            else:
                height = levels[int(np.searchsorted(edges, x)) - 1] + rng.uniform(*_BEDS)
                ground.append(_block(x - size, x + size, y - size, y + size, round(height, 3)))
    pose = (*start, rng.uniform(-math.pi / 2, math.pi / 2))
    world = World(bounds=(0, 0, _LENGTH, _WIDTH), start=pose, goal=goal, obstacles=obstacles, ground=ground)
    return _mirrored(world) if rng.random() < 0.5 else world


def _leave_room(things: list[shapely.Geometry], edges: list[float]) -> bool:
    """Tell whether each thing has room beside it, and before its foot on its own level."""
    left, bottom, right, top = shapely.bounds(things).T
    along, aside = (
        np.maximum(low[:, None] - high, low - high[:, None]) for low, high in ((left, right), (bottom, top))
    )
    are_apart = (along >= _ROOM) | (aside >= _ROOM / 2) | np.eye(len(things), dtype=bool)
    levels = np.searchsorted(edges, (left + right) / 2)
    return bool(are_apart.all() and (right - left + _ROOM <= np.diff(edges)[levels - 1]).all())


def _ways_across(x: float, before: float, after: float, rng: np.random.Generator) -> list[list[Patch]]:
    """Return the patches of each ramp and each flight of stairs at one change of level. They lie on its lower side."""
    low, high, outwards = min(before, after), max(before, after), math.copysign(1.0, before - after)

    def ramp(y: float, degrees: tuple[float, float]) -> list[Patch]:
        foot = round(x + outwards * (high - low) / math.tan(math.radians(rng.uniform(*degrees))), 2)
        return [Patch(polygon=_corners(x, foot, y, y + _LANE), heights=(high, low, low, high))]

    ways = [ramp(round(rng.uniform(8.0, _WIDTH - _LANE), 2), _GENTLE)]
    if high - low >= _RISES[-1][0]:
        steps, tread, y = math.ceil((high - low) / _MOST_RISER), rng.uniform(*_TREADS), round(rng.uniform(0.5, 2), 2)
        ends = [
            (round(x + outwards * (steps - step) * tread, 2), round(low + step * (high - low) / steps, 3))
            for step in range(1, steps)
        ]
        ways += [[_block(x, end, y, y + _LANE, height) for end, height in ends], ramp(round(y + 3.0, 2), _STEEP)]
    return ways


def _corners(first: float, last: float, bottom: float, top: float) -> tuple[tuple[float, float], ...]:
    return (first, bottom), (last, bottom), (last, top), (first, top)


def _block(first: float, last: float, bottom: float, top: float, height: float) -> Patch:
    return Patch(polygon=_corners(first, last, bottom, top), height=height)


def _mirrored(world: World) -> World:
    """Return the same world with left and right swapped."""
    ground = [
        each.model_copy(update={"polygon": tuple((x, _WIDTH - y) for x, y in each.polygon)}) for each in world.ground
    ]
    obstacles = [Obstacle(circle=(x, _WIDTH - y, size)) for x, y, size in world.circles().tolist()]
    (x, y, heading), goal = world.start, (world.goal[0], _WIDTH - world.goal[1])
    return World(bounds=world.bounds, start=(x, _WIDTH - y, -heading), goal=goal, obstacles=obstacles, ground=ground)
