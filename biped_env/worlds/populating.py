"""People for any floor: places to go, and parties who roam among them or stand talking. Points are complex numbers."""

import cmath
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy import ndimage

from biped_env.support.compiled import Array
from biped_env.support.errors import InputError
from biped_env.support.points import as_pairs
from biped_env.worlds.geometry.dijkstra import wall_distances
from biped_env.worlds.geometry.distances import ROBOT_RADIUS
from biped_env.worlds.geometry.grids import cell_at, grid_over
from biped_env.worlds.geometry.population import PERSON_RADIUS
from biped_env.worlds.geometry.scene import route_grids
from biped_env.worlds.world import World, build_scene, edges_in

WALKING_SPEEDS = (0.7, 1.5)  # m/s, of the slowest person and of the fastest
_SPEED, _SPEED_SPREAD = 1.1, 0.18  # m/s: the mean and its deviation
_PAIRS = 0.2  # the share of parties who walk as two
_TALKING, _STAYING = 0.2, 0.4  # the shares who begin at a place: as a group that talks, and as a party
_TALKS, _STAYS = (15.0, 60.0), (0.0, 40.0)  # s
_KEEP_OUT = 2.5  # m round the robot's start
_APART = 0.62  # m between two people's centres, at the start
_ROOM = PERSON_RADIUS + 0.07  # m from a wall, at the start
_PLACE_ROOM = 0.9  # m round a place, so that those who stand there seldom block anyone
_AREA_OF_A_PLACE, _PLACES = 20.0, (4, 24)  # m², and the least and the most places
_TRIES = 200

Allowed = Callable[[Array], Array] | None  # tells at which of some points (n, 2) people may be put


class Gathering:
    """The people of one world, as they are added. Nobody is put in a wall, on another, or near the robot's start."""

    def __init__(
        self, world: World, rng: np.random.Generator, is_allowed: Allowed = None, spacing: float | None = None
    ) -> None:
        """Survey the floor, on a grid of `spacing` metres. The default is the route's, which may miss a door."""
        self.world, self._rng = world, rng
        self.people: list[dict[str, Any]] = []
        edges = edges_in(world)
        self._grid = grid = (
            grid_over(world.bounds, spacing) if spacing else route_grids(world.bounds, len(edges), ROBOT_RADIUS)[0]
        )
        distances = wall_distances(grid, edges, _PLACE_ROOM)
        # The inside of an obstacle is far from its edges too, so only the robot's own region counts.
        regions = ndimage.label(distances.reshape(grid.rows, -1) > _ROOM + grid.spacing / 2)[0].ravel()
        rows, columns = np.divmod(np.arange(len(regions)), grid.columns)
        self._nodes = complex(grid.x, grid.y) + grid.spacing * (columns + 0.5 + 1j * (rows + 0.5))
        nearest = np.where(regions > 0, np.abs(self._nodes - complex(*world.start[:2])), np.inf).argmin()
        self._room = np.where((regions == regions[nearest]) & (regions > 0), distances, 0.0)
        if is_allowed:
            self._room *= is_allowed(as_pairs(self._nodes))
        self._free = self._nodes[self._room > 0]

    def room_at(self, point: complex) -> float:
        """Return about how many metres a point is from the walls, or 0 if nobody can be there."""
        return float(self._room[cell_at(self._grid, point.real, point.imag)])

    def spread_places(self) -> list[complex]:
        """Return roomy points that are spread evenly over the floor, each the furthest of a few from the others."""
        roomy = self._nodes[self._room >= min(_PLACE_ROOM, 0.75 * self._room.max())]
        count = int(np.clip(len(self._free) * self._grid.spacing**2 / _AREA_OF_A_PLACE, *_PLACES))
        places = [complex(self._rng.choice(roomy))]
        for tried in self._rng.choice(roomy, (count - 1, 12)):
            places.append(complex(tried[np.abs(tried[:, None] - places).min(axis=1).argmax()]))
        return places

    def add(self, points: list[complex], together: bool = False, **fields: Any) -> bool:
        """Add someone who roams at each point, if all have room, and tell whether they had.

        Those who are `together` walk with the first. `fields` are those of a `Person`.
        """
        taken = np.array([complex(*person["start"]) for person in self.people])
        for point in points:
            is_clear = abs(point - complex(*self.world.start[:2])) > _KEEP_OUT and self.room_at(point) > 0
            if not is_clear or np.any(np.abs(taken - point) < _APART):
                return False
        first, speed = len(self.people), fields.pop("speed", None) or self._some_speed()
        for index, point in enumerate(points):
            plan = {"walks_with": first} if together and index else {"roams": True, **fields}
            self.people.append({"start": as_point(point), "speed": speed, **plan})
            speed = speed if together else self._some_speed()
        return True

    def add_walkers(self, point: complex, most: int, **fields: Any) -> bool:
        """Add one who walks or, at times, a pair. `most` is how many more people are wanted."""
        is_pair = most > 1 and self._rng.random() < _PAIRS
        beside = point + cmath.rect(1.1 * _APART, self._rng.uniform(0, math.tau))
        return self.add([point, beside] if is_pair else [point], together=True, **fields)

    def add_talkers(self, centre: complex, most: int) -> bool:
        """Add a ring of two or three, who talk for a while and then go their own ways."""
        count = min(int(self._rng.integers(2, 4)), most)
        radius, turn = self._rng.uniform(0.45, 0.6), self._rng.uniform(0, math.tau)
        ring = [centre + cmath.rect(radius, turn + math.tau * index / count) for index in range(count)]
        return count > 1 and self.add(ring, wait=round(self._rng.uniform(*_TALKS), 1))

    def fill(self, count: int, places: list[complex]) -> None:
        """Add parties at random until there are so many people."""
        for _ in range(_TRIES * count if len(self._free) else 0):
            if (wanted := count - len(self.people)) <= 0:
                break
            luck, place = self._rng.random(), places[self._rng.integers(len(places))]
            if luck < _TALKING:
                self.add_talkers(place, wanted)
            elif luck < _TALKING + _STAYING:
                self.add_walkers(place, wanted, wait=round(self._rng.uniform(*_STAYS), 1))
            else:
                self.add_walkers(complex(self._free[self._rng.integers(len(self._free))]), wanted)
        if len(self.people) < count:
            raise InputError(f"the floor has room for only {len(self.people)} of {count} people; check its resolution")

    def peopled(self, places: Iterable[complex]) -> World:
        """Return the world with these places, and with the people who were added."""
        return World(**{**dict(self.world), "people": self.people, "places": [as_point(place) for place in places]})

    def _some_speed(self) -> float:
        return round(float(np.clip(self._rng.normal(_SPEED, _SPEED_SPREAD), *WALKING_SPEEDS)), 2)


def as_point(point: complex) -> tuple[float, float]:
    return round(float(point.real), 3), round(float(point.imag), 3)


def with_people(world: World, count: int, rng: np.random.Generator, is_allowed: Allowed = None) -> World:
    """Return a world with so many people, who roam wherever they can walk from the robot's start."""
    gathering = Gathering(world, rng, is_allowed)
    places = gathering.spread_places()
    gathering.fill(count, places)
    peopled = gathering.peopled(places)
    build_scene(peopled, ROBOT_RADIUS)  # which checks that each has a way to go
    return peopled
