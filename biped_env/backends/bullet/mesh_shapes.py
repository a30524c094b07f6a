"""Shapes from meshes. PyBullet never lets go of a list of points that it is given, so it is always given the same."""

import threading
from typing import Any

from biped_env.backends.bullet.client import Client
from biped_env.support.compiled import Array

MOST_VERTICES = 8192  # in one call, on macOS


class _Points:
    """One Python list of points that every mesh reuses, rows and all, since PyBullet never frees such a list."""

    def __init__(self) -> None:
        self._rows: list[list[float]] = []
        self._list: list[list[float]] = []

    def holding(self, points: Array) -> list[list[float]]:
        self._rows += [[] for _ in range(len(points) - len(self._rows))]
        for row, point in zip(self._rows, points.tolist()):
            row[:] = point
        self._list[:] = self._rows[: len(points)]
        return self._list


_VERTICES, _NORMALS = _Points(), _Points()
_INDICES: list[int] = []
_IN_USE = threading.Lock()


def hull_shape(client: Client, corners: Array) -> int:
    with _IN_USE:
        return client.call("createCollisionShape", client.api.GEOM_MESH, vertices=_VERTICES.holding(corners))


def mesh_shape(client: Client, triangles: Array) -> int:
    with _IN_USE:
        return client.call("createCollisionShape", client.api.GEOM_MESH, **_mesh(triangles))


def mesh_look(client: Client, triangles: Array, normals: Array, colour: tuple[float, ...]) -> int:
    """Make a visual shape from triangles (n, 3, 3) with a normal at each corner, and return its id."""
    with _IN_USE:
        mesh = _mesh(triangles) | {"normals": _NORMALS.holding(normals)}
        return client.call("createVisualShape", client.api.GEOM_MESH, rgbaColor=colour, **mesh)


def _mesh(triangles: Array) -> dict[str, Any]:
    _INDICES[:] = range(3 * len(triangles))
    return {"vertices": _VERTICES.holding(triangles.reshape(-1, 3)), "indices": _INDICES}
