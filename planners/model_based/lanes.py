"""What the walls say of how people walk: mostly along them, and otherwise near a corner. It uses only public names."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from biped_env import Sensed, World

Array = NDArray[Any]
_ROUGHNESS = 0.1  # m: smaller bumps in a wall are no corners
_SHARP = 0.5  # rad: nor are gentler bends
_STRAIGHT = 0.05  # rad: three hits of the rays that bend by less are on one wall
_ENOUGH_WALL = 3.0  # m of such walls in view, from which their direction counts in full
_NOISE = 1.0  # times the sensor's error: a velocity across the walls that is much larger than this is real
_LEAD = 0.4  # s: a filter that errs in someone's velocity has their place wrong by about that much of it


def places_of(sensed: Sensed) -> Array:
    """Return where the sensed people are (people,), as complex numbers."""
    return sensed.people[:, 1] + 1j * sensed.people[:, 2]


def along_walls(belief: Sensed, sensed: Sensed) -> Sensed:
    """Return a belief whose people go across the walls only as far as noise cannot explain it.

    The walls are those that the rays of `sensed` hit. With none in view, or with exact senses, nothing changes.
    """
    if not sensed.errors.velocity:
        return belief
    direction, certainty = _direction_of_walls(sensed)
    ids, x, y, vx, vy = belief.people.T
    places, velocities = x + 1j * y, vx + 1j * vy
    along_first = velocities / direction
    across = direction * np.where(np.abs(along_first.real) > np.abs(along_first.imag), 1j, 1)
    speeds = (velocities / across).real
    noise = certainty * across * speeds * np.exp(-0.5 * np.square(speeds / (_NOISE * sensed.errors.velocity)))
    places, velocities = places - _LEAD * noise, velocities - noise
    return replace(belief, people=np.column_stack([ids, places.real, places.imag, velocities.real, velocities.imag]))


def _direction_of_walls(sensed: Sensed) -> tuple[complex, float]:
    """Return the direction that the walls in view follow or are square to, and how sure that is, from 0 to 1."""
    ranges = sensed.rays.astype(np.float32)  # the precision in which they were cast
    hits = ranges * np.exp(1j * (sensed.pose[2] + np.linspace(0, 2 * np.pi, len(sensed.rays), endpoint=False)))
    chords = np.roll(hits, -1) - hits
    walls = chords[np.abs(np.angle(np.roll(chords, -1) * chords.conj())) < _STRAIGHT]
    total = np.sum(np.abs(walls) * np.exp(4j * np.angle(walls)))  # four times the angle, so that square walls agree
    return complex(np.exp(0.25j * np.angle(total))), float(abs(total) / max(np.abs(walls).sum(), _ENOUGH_WALL))


def corners_of(world: World) -> Array:
    """Return the corners (corners,) that jut into a map's floor, as complex numbers. Door posts are such corners."""
    floor = shapely.box(*world.bounds).difference(shapely.union_all(shapely.make_valid(world.polygons())))
    corners = [np.zeros(0, complex)]
    for ring in shapely.get_rings(shapely.get_parts(shapely.normalize(floor.simplify(_ROUGHNESS)))):
        points = shapely.get_coordinates(ring)[:-1] @ [1, 1j]  # which go round with the floor on their right
        sides = np.roll(points, -1) - points
        corners.append(points[np.angle(sides * np.roll(sides, 1).conj()) > _SHARP])
    return np.concatenate(corners)
