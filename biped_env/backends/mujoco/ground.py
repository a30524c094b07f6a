"""A world's ground in MuJoCo: a prism under each piece, which the robot feels just as it does the floor."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from biped_env.support.compiled import Array
from biped_env.worlds.geometry.grids import Bounds
from biped_env.worlds.geometry.ground import Ground, heights_at
from biped_env.worlds.ground import Piece, ground_of, solid_pieces
from biped_env.worlds.parts import Patch

BODY = "biped_env ground"
_PARKED = -1e3  # m: the ground waits far below while the robot settles on the floor
_SUNK = 0.2  # m by which each prism reaches below the floor, so that none is thin
_OF_A_GEOM = ("contype", "conaffinity", "condim", "priority", "friction", "solref", "solimp", "margin", "gap")
_OF_A_PAIR = ("condim", "friction", "solref", "solreffriction", "solimp", "margin", "gap")
_ROUND = np.r_[0, np.exp(0.25j * np.pi * np.arange(8))]


class Terrain(NamedTuple):
    """The ground of one world, cut into the convex solids that MuJoCo needs."""

    ground: Ground
    pieces: list[Piece]
    lowest: float  # m: the height in the world of MuJoCo's floor
    origin: complex  # the world's point that is the origin of the ground's body

    @staticmethod
    def of(patches: tuple[Patch, ...], bounds: Bounds) -> "Terrain":
        return Terrain(ground_of(patches, bounds), *solid_pieces(patches, bounds), complex(*bounds[:2]))


class Placement(NamedTuple):
    """Where a terrain lies. A point p in MuJoCo's plane is at turn · p + shift in the world, as complex numbers."""

    terrain: Terrain
    turn: complex
    shift: complex
    radius: float  # m, of the robot's disc

    def least_heights(self, points: Array) -> Array:
        """Return how far above MuJoCo's floor the lowest ground is, under the robot's disc at these points of its."""
        places = (self.turn * points + self.shift)[:, None] + self.radius * _ROUND
        return heights_at(self.terrain.ground, places).min(axis=1) - self.terrain.lowest

    def move_body(self, model: Any, floor_height: float) -> None:
        body, place = model.body(BODY), (self.terrain.origin - self.shift) / self.turn
        half_turn = np.sqrt(np.conj(self.turn))
        body.pos, body.quat = (place.real, place.imag, floor_height), (half_turn.real, 0, 0, half_turn.imag)


def frame_between(own: Sequence[float] | Array, in_world: Sequence[float] | Array) -> tuple[complex, complex]:
    """Return the turn and the shift that carry the robot's pose (3,) in MuJoCo to its pose in the world."""
    turn = np.exp(1j * (in_world[2] - own[2]))
    return turn, complex(*in_world[:2]) - turn * complex(*own[:2])


def add_terrain(spec: Any, terrain: Terrain) -> None:
    """Add a terrain to an `MjSpec` that has a floor. It is out of the way, until a `Placement` moves it."""
    floor = next(geom for geom in spec.geoms if geom.type == mujoco.mjtGeom.mjGEOM_PLANE)
    pairs = [pair for pair in spec.pairs if floor.name and floor.name in (pair.geomname1, pair.geomname2)]
    body = spec.worldbody.add_body(name=BODY, pos=(0, 0, _PARKED), quat=(0.6, 0, 0, 0.8))  # so nothing is simplified
    for index, piece in enumerate(terrain.pieces):
        if piece.heights.max() <= terrain.lowest:
            continue
        name, tops = f"{BODY} {index}", piece.heights - terrain.lowest
        shape = _shape(spec, name, piece.corners - terrain.origin, tops)
        body.add_geom(name=name, **shape, **{part: getattr(floor, part) for part in _OF_A_GEOM})
        for pair in pairs:
            other = pair.geomname2 if pair.geomname1 == floor.name else pair.geomname1
            spec.add_pair(geomname1=other, geomname2=name, **{part: getattr(pair, part) for part in _OF_A_PAIR})


def _shape(spec: Any, name: str, corners: Array, tops: Array) -> dict[str, Any]:
    """Return a geom's shape. A level rectangle is a box, whose contacts are exact and quick, and all else a mesh."""
    sides = np.roll(corners, -1) - corners
    if len(corners) == 4 and np.ptp(tops) < 1e-9 and np.abs((sides * np.roll(sides, 1).conj()).real).max() < 1e-6:
        middle, half_height = corners.mean(), (tops[0] + _SUNK) / 2
        return {
            "type": mujoco.mjtGeom.mjGEOM_BOX,
            "pos": (middle.real, middle.imag, tops[0] - half_height),
            "quat": np.roll(Rotation.from_rotvec([0, 0, np.angle(sides[0])]).as_quat(), 1),
            "size": (abs(sides[0]) / 2, abs(sides[1]) / 2, half_height),
        }
    points = np.column_stack([np.tile(corners.real, 2), np.tile(corners.imag, 2), np.r_[tops, 0 * tops - _SUNK]])
    spec.add_mesh(name=name, uservert=points.ravel())
    return {"type": mujoco.mjtGeom.mjGEOM_MESH, "meshname": name}
