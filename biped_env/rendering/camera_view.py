"""The 3D view, from a camera that follows the robot. It has a PyBullet client of its own, and needs no display."""

import math
from typing import Any

import numpy as np
import shapely
from matplotlib.colors import to_rgba

from biped_env.backends.client import Client
from biped_env.compiled import Array
from biped_env.rendering.figures import GOAL, MOVER, OBSTACLE
from biped_env.robot.posture import Posture
from biped_env.robot.urdf import Robot
from biped_env.worlds.scene import build_scene
from biped_env.worlds.traffic import ellipses_at
from biped_env.worlds.world import World

WALL_HEIGHT, MOVER_HEIGHT = 0.25, 0.6  # m: low, so that they seldom hide the robot
_PATCH = 10.0  # m: obstacles go into one mesh for each square of this side, so that far ones cost nothing
_SIGHT = 14.0  # m
_FLOOR, _LINES, _SKY = (0.93, 0.93, 0.91, 1), (0.72, 0.73, 0.74, 1), (222, 234, 246)
_MOST_VERTICES = 60_000  # in one of PyBullet's meshes


class CameraView:
    def __init__(self, robot: Robot, world: World, size: tuple[int, int] = (480, 480)) -> None:
        self._client, self._size, self._scale = Client(robot), size, robot.leg_length / 0.55
        self._traffic = build_scene(world).traffic
        self._movers: dict[tuple[float, float], list[int]] = {}
        # The floor and its lines a metre apart move with the robot, by whole metres.
        self._floor = [
            self._add_prisms([shapely.box(-_SIGHT, -_SIGHT, _SIGHT, _SIGHT)], -0.004, _FLOOR),
            self._add_prisms(_grid_lines(), -0.002, _LINES),
        ]
        self._add_prisms([shapely.Point(world.goal).buffer(world.goal_radius, 8)], 0.0, to_rgba("#8ce99a"))
        self._add_prisms([shapely.Point(world.goal).buffer(0.02, 2)], 0.9, to_rgba(GOAL))
        posts = [shapely.Point(x, y).buffer(radius, 4) for x, y, radius in world.circles()]
        patches: dict[tuple[float, ...], list[Any]] = {}
        for shape in [*world.polygons(), *posts]:
            patches.setdefault(tuple(np.floor(np.divide(shape.bounds[:2], _PATCH))), []).append(shape)
        for shapes in patches.values():
            self._add_prisms(shapes, WALL_HEIGHT, to_rgba(OBSTACLE))
        fence = shapely.box(*world.bounds)
        self._add_prisms([fence.buffer(0.05, join_style="mitre").difference(fence)], 0.08, to_rgba(OBSTACLE))

    def frame(self, time: float, posture: Posture, centre: Array, heading: float) -> Array:
        client, (width, height) = self._client, self._size
        client.set_posture(posture)
        for body in self._floor:
            self._put(body, round(centre[0]), round(centre[1]), 0.0)
        self._place_movers(time, centre)
        target, yaw = [*centre, 0.42 * self._scale], math.degrees(heading) - 55
        view = client.call("computeViewMatrixFromYawPitchRoll", target, 2.1 * self._scale, yaw, -22, 0, 2)
        lens = client.call("computeProjectionMatrixFOV", 48, width / height, 0.1, _SIGHT)
        _, _, pixels, depth, _ = client.call(
            "getCameraImage",
            width,
            height,
            view,
            lens,
            lightDirection=[-1.0, -2.0, 4.0],
            lightAmbientCoeff=0.6,
            lightDiffuseCoeff=0.42,
            lightSpecularCoeff=0.0,
            renderer=client.api.ER_TINY_RENDERER,
            flags=client.api.ER_NO_SEGMENTATION_MASK,
        )
        image = np.asarray(pixels, np.uint8).reshape(height, width, 4)[..., :3].copy()
        image[np.reshape(depth, (height, width)) > 0.9999] = _SKY
        return image

    def close(self) -> None:
        self._client.close()

    def _put(self, body: int, x: float, y: float, bearing: float, z: float = 0.0) -> None:
        turn = (0, 0, math.sin(bearing / 2), math.cos(bearing / 2))
        self._client.call("resetBasePositionAndOrientation", body, (x, y, z), turn)

    def _place_movers(self, time: float, centre: Array) -> None:
        """Bodies are kept by size and used again, since removing one leaks its shape."""
        spare = {radii: list(bodies) for radii, bodies in self._movers.items()}
        for x, y, along, across, bearing in ellipses_at(self._traffic, time):
            if math.dist((x, y), centre) < _SIGHT:
                if not spare.get((along, across)):
                    outline = shapely.transform(shapely.Point(0, 0).buffer(1, 5), lambda p, r=(along, across): p * r)
                    spare[along, across] = [self._add_prisms([outline], MOVER_HEIGHT, to_rgba(MOVER))]
                    self._movers.setdefault((along, across), []).extend(spare[along, across])
                self._put(spare[along, across].pop(), x, y, bearing)
        for body in (body for bodies in spare.values() for body in bodies):
            self._put(body, 0, 0, 0, -1e3)

    def _add_prisms(self, shapes: list[Any], height: float, colour: tuple[float, ...]) -> int:
        """Upright prisms on these polygons; flat ones, if the height is not positive. Returns the last body."""
        triangles = _prism_triangles(shapes, height)
        normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
        normals = np.repeat(normals / (np.linalg.norm(normals, axis=1, keepdims=True) + 1e-30), 3, axis=0)
        vertices, client = triangles.reshape(-1, 3), self._client
        for first in range(0, len(vertices), _MOST_VERTICES):
            part = slice(first, first + _MOST_VERTICES)
            mesh = {"vertices": vertices[part].tolist(), "normals": normals[part].tolist()}
            indices = list(range(len(mesh["vertices"])))
            shape = client.call("createVisualShape", client.api.GEOM_MESH, indices=indices, rgbaColor=colour, **mesh)
            body = client.call("createMultiBody", 0, baseVisualShapeIndex=shape)
        return body


def _grid_lines() -> list[Any]:
    marks = range(-6, 7)
    return [shapely.box(*corners) for k in marks for corners in ((k - 0.008, -6, k + 0.008, 6), (-6, k - 0.008, 6, k + 0.008))]


def _prism_triangles(shapes: list[Any], height: float) -> Array:
    """(triangles, 3, 3), each anticlockwise from outside."""
    lids = shapely.orient_polygons(shapely.get_parts(shapely.constrained_delaunay_triangles(shapes)))
    tops = shapely.get_coordinates(shapely.force_3d(lids, height), include_z=True).reshape(-1, 4, 3)[:, :3]
    if height <= 0:
        return tops
    corners, rings = shapely.get_coordinates(shapely.get_rings(shapely.orient_polygons(shapes)), return_index=True)
    low = np.column_stack([corners, np.zeros(len(corners))])
    a, b, up = low[:-1][rings[:-1] == rings[1:]], low[1:][rings[:-1] == rings[1:]], np.array([0, 0, height])
    return np.concatenate([tops, np.stack([a, b, b + up], axis=1), np.stack([a, b + up, a + up], axis=1)])
