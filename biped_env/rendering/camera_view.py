"""The 3D view, from a camera that follows the robot. It needs no display."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from matplotlib.colors import to_rgb
from scipy.spatial.transform import Rotation

from biped_env.rendering.figures import GOAL, MOVER, OBSTACLE, SHOVE
from biped_env.rendering.raster import LIGHT, photograph, shade
from biped_env.robot.meshes import coarsened, surface_of
from biped_env.robot.posture import Posture
from biped_env.robot.walking_robot import WalkingRobot, frames_in
from biped_env.support.compiled import Array
from biped_env.worlds.geometry.prisms import prism_triangles
from biped_env.worlds.geometry.traffic import ellipses_at
from biped_env.worlds.world import World, traffic_of

WALL_HEIGHT, MOVER_HEIGHT = 0.25, 0.6  # m: low, so that they seldom hide the robot
_PERSON_RADII = (0.22, 0.3)  # m: a disc of this size is drawn as someone, unless they would fill the picture
_TOO_NEAR = 1.5  # m from the camera
_SIGHT = 16  # m
_DETAIL = 0.012  # leg lengths: of meshes, about two pixels
_VIEW_ANGLE, _DISTANCE, _HEIGHT = (math.radians(35), 3.6, 2.3)  # from behind the robot; the last two in leg lengths
_SKY, _FLOOR, _TILE, _SHADOW = "#deeaf6", "#b9c5d1", "#abb8c6", "#808c99"
Mesh = tuple[Array, Array]  # triangles (n, 3, 3), anticlockwise from outside, and their colours (n, 3)


class CameraView:
    def __init__(self, robot: WalkingRobot, world: World, size: int = 480) -> None:
        self._size = size
        self._leg = robot.leg_length
        self._robot = robot
        self.traffic = traffic_of(world)
        self._mover = _prisms([shapely.Point(0, 0).buffer(1, 6)], MOVER_HEIGHT, MOVER)[0]
        self._person = _person()
        marks = range(-_SIGHT, _SIGHT)
        tiles = [shapely.box(x, y, x + 1, y + 1) for x in marks for y in marks if (x + y) % 2]
        self._floor = _join([_prisms([shapely.box(-99, -99, 99, 99)], -0.006, _FLOOR), _prisms(tiles, -0.004, _TILE)])
        goal, room = shapely.Point(world.goal), shapely.box(*world.bounds)
        posts = [shapely.Point(x, y).buffer(radius, 4) for x, y, radius in world.circles()]
        self._scenery = _join(
            [
                _prisms([goal.buffer(world.goal_radius)], -0.002, "#8ce99a"),
                _prisms([goal.buffer(0.02, 2)], 0.9, GOAL),
                _prisms([room.buffer(0.05, join_style="mitre").difference(room)], 0.08, OBSTACLE),
                _prisms([*world.polygons(), *posts], WALL_HEIGHT, OBSTACLE),
            ]
        )

    def frame(self, time: float, posture: Posture, centre: Array, heading: float, shove: Array | None) -> Array:
        """Return an RGB picture of the robot in this posture, among the obstacles as they are at this time.

        `shove` is a force's direction in the plane, and is drawn as an arrow at the torso.
        """
        arrows = [] if shove is None else [self._arrow(np.array(posture.position), shove)]
        behind = _DISTANCE * np.array([math.cos(heading + _VIEW_ANGLE), math.sin(heading + _VIEW_ANGLE)])
        eye, target = np.r_[centre - self._leg * behind, self._leg * _HEIGHT], np.r_[centre, 0.8 * self._leg]
        actors = _join([*self._links(posture), *self._movers(time, eye), *arrows])
        shadows = actors[0] - actors[0][..., 2:] * LIGHT / LIGHT[2]
        floor = self._floor[0] + np.r_[2 * np.round(centre / 2), 0]  # it follows the robot by whole tiles
        shadow_colours = np.tile(to_rgb(_SHADOW), (len(shadows), 1))
        scene = _join([actors, self._scenery, (shadows, shadow_colours), (floor, self._floor[1])])
        return photograph(*scene, eye, target, self._size, to_rgb(_SKY))

    def _links(self, posture: Posture) -> list[Mesh]:
        frames = frames_in(self._robot, posture)
        placed = [(frames[link].carry(triangles), colour) for link, triangles, colour in _parts_of(self._robot)]
        return [(triangles, shade(triangles, colour)) for triangles, colour in placed]

    def _arrow(self, torso: Array, direction: Array) -> Mesh:
        outline = np.array(
            [[-0.2, 0], [-0.45, 0.17], [-0.45, 0.06], [-0.9, 0.06], [-0.9, -0.06], [-0.45, -0.06], [-0.45, -0.17]]
        )
        points = self._leg * (outline[:, 0] + 1j * outline[:, 1]) * complex(*direction)
        triangles, colours = _prisms([shapely.Polygon(np.column_stack([points.real, points.imag]))], 0.04, SHOVE)
        return triangles + torso, colours

    def _movers(self, time: float, eye: Array) -> list[Mesh]:
        meshes = []
        for x, y, along, across, bearing in ellipses_at(self.traffic, time):
            is_person = along == across and _PERSON_RADII[0] <= along <= _PERSON_RADII[1]
            shape = self._person if is_person and math.dist((x, y), eye[:2]) > _TOO_NEAR else self._mover
            triangles = (shape * [along, across, 1]) @ Rotation.from_euler("z", bearing).as_matrix().T + [x, y, 0]
            meshes.append((triangles, shade(triangles, to_rgb(MOVER))))
        return meshes


def _person() -> Array:
    """Return the triangles of a figure that faces along x, on a disc of radius 1. Its heights are in metres."""

    def part(y: float, depth: float, width: float, bottom: float, top: float) -> Array:
        disc = prism_triangles([shapely.Point(0, 0).buffer(1, 4)], top - bottom)
        return disc * [depth, width, 1] + [0, y, bottom]

    limbs = [
        part(side * y, size, size, *span)
        for side in (1, -1)
        for y, size, *span in ((0.32, 0.27, 0, 0.8), (0.82, 0.17, 0.75, 1.33))
    ]
    trunk, neck, head = part(0, 0.42, 0.66, 0.8, 1.36), part(0, 0.18, 0.18, 1.36, 1.42), part(0, 0.38, 0.33, 1.42, 1.62)
    return np.concatenate([part(0, 1, 1, 0, 0.01), *limbs, trunk, neck, head])


def _join(meshes: list[Mesh]) -> Mesh:
    triangles, colours = zip(*meshes)
    return np.concatenate(triangles), np.concatenate(colours)


@lru_cache(maxsize=2)
def _parts_of(robot: WalkingRobot) -> list[tuple[int, Array, tuple[float, ...]]]:
    """Return each visual shape's link index, its triangles in that link's frame, and its colour."""
    parts = []
    for index, link in enumerate(robot.links.values()):
        for shape in link.looks:
            triangles = surface_of(shape)
            if shape.mesh or shape.triangles is not None:
                triangles = coarsened(triangles, _DETAIL * robot.leg_length)
            parts.append((index, triangles, shape.colour))
    return parts


def _prisms(shapes: list[Any], height: float, colour: str) -> Mesh:
    """Return upright prisms on these polygons, or flat shapes if the height is not positive."""
    triangles = prism_triangles(shapes, height)
    return triangles, shade(triangles, to_rgb(colour))
