"""Meshes: finding their files, reading them, and the surface of any shape."""

import io
import os
import re
import warnings
from contextlib import suppress
from functools import cache, lru_cache
from importlib import metadata
from pathlib import Path
from urllib.parse import unquote

import numpy as np
from scipy.spatial import ConvexHull

from biped_env.robot.links import Mesh, Placement, Shape, placed_at
from biped_env.support.compiled import Array

EXAMPLE_DATA = "package://example-robot-data/"
_COLLADA_MATERIALS = re.compile(rb"<(bind_material|library_(?:materials|effects))\b[^/>]*>.*?</\1>", re.DOTALL)
_THINNEST = 1e-4  # m


@cache
def example_data() -> Path | None:
    """Return the folder of the package example-robot-data, if it is installed."""
    with suppress(metadata.PackageNotFoundError):
        return Path(
            str(metadata.distribution("example-robot-data").locate_file("cmeel.prefix/share/example-robot-data"))
        )
    return None


def path_of(address: str) -> Path:
    """Return the file at a path, or at an address in example-robot-data, which is the same on every machine."""
    root = example_data()
    return root / address.removeprefix(EXAMPLE_DATA) if root and address.startswith(EXAMPLE_DATA) else Path(address)


def address_of(path: Path) -> str:
    root, path = example_data(), path.resolve()
    if root and path.is_relative_to(root.resolve()):
        return EXAMPLE_DATA + path.relative_to(root.resolve()).as_posix()
    return str(path)


def find_file(filename: str, folder: Path) -> Path | None:
    """Return the file that a URDF in this folder means. Its package may have been renamed, or not installed at all."""
    parts = Path(unquote(filename).replace("\\", "/").rpartition("://")[2]).parts
    packages = [Path(each) for each in os.environ.get("ROS_PACKAGE_PATH", "").split(os.pathsep) if each]
    homes = [folder, *list(folder.resolve().parents)[:4], *packages]
    tails = [Path(*parts[first:]) for first in range(len(parts))]
    guesses = [path_of(filename)] if filename.startswith(EXAMPLE_DATA) else []
    guesses += [home / tail for tail in tails for home in homes]
    return next((guess for guess in guesses if os.path.isfile(guess)), None)  # noqa: PTH113, as it never raises


def bounding_box(mesh: Mesh, folder: Path) -> Shape | None:
    """Return the box round a mesh that a URDF in this folder names, or None if it is missing or cannot be read."""
    path = find_file(mesh.address, folder)
    if path is None:
        return None
    mesh = mesh._replace(address=address_of(path))
    if (triangles := _read(mesh)) is None:
        return None
    low, high = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
    return Shape("box", {"size": tuple(np.maximum(high - low, _THINNEST))}, placed_at((low + high) / 2), mesh=mesh)


def surface_of(shape: Shape) -> Array:
    """Return a shape's triangles (n, 3, 3) in the link's frame, anticlockwise from outside.

    A mesh that is absent leaves its box.
    """
    if shape.triangles is not None:
        return shape.placement.carry(shape.triangles)
    triangles = _read(shape.mesh) if shape.mesh else None
    if triangles is not None:
        return shape.placement.carry(triangles - (triangles.min(axis=(0, 1)) + triangles.max(axis=(0, 1))) / 2)
    points = _plain_corners(shape)
    triangles = points[ConvexHull(points, qhull_options="QJ").simplices]
    inverted = np.linalg.det(triangles) < 0
    triangles[inverted] = triangles[inverted, ::-1]
    return shape.placement.carry(triangles)


def corners_of(shape: Shape) -> Array:
    """Return points (n, 3) in the link's frame whose convex hull is the shape's."""
    points = surface_of(shape).reshape(-1, 3)
    return points[ConvexHull(points, qhull_options="QJ").vertices]


def snug_box(shape: Shape) -> Shape:
    """Return a plain box in place of a mesh.

    It lies along the mesh's own axes or along its principal ones, whichever gives the smaller box.
    """
    if not shape.mesh:
        return shape
    points = corners_of(shape)
    principal = np.linalg.eigh(np.cov(points.T))[1]
    choices = (shape.placement.rotation, principal * np.sign(np.linalg.det(principal)))
    axes = min(choices, key=lambda each: np.ptp(points @ each, axis=0).prod())
    low, high = (points @ axes).min(axis=0), (points @ axes).max(axis=0)
    size = tuple(np.maximum(high - low, _THINNEST))
    return Shape("box", {"size": size}, Placement(axes @ (low + high) / 2, axes), shape.colour)


def _plain_corners(shape: Shape) -> Array:
    if shape.kind == "box":
        return (np.array(list(np.ndindex(2, 2, 2))) - 0.5) * shape.sizes["size"]
    radius = shape.sizes["radius"][0]
    if shape.kind == "sphere":
        rings = [(radius * np.cos(latitude), radius * np.sin(latitude)) for latitude in np.linspace(-1.55, 1.55, 9)]
    else:
        rings = [(radius, end * shape.sizes["length"][0] / 2) for end in (-1, 1)]
    bearings = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    return np.array([(ring * np.cos(each), ring * np.sin(each), z) for ring, z in rings for each in bearings])


def coarsened(triangles: Array, cell: float) -> Array:
    """Return fewer triangles for the same surface.

    The corners in one cell of a grid become one (Rossignac and Borrel, 1993).
    """
    corners = triangles.reshape(-1, 3)
    cells = ((corners - corners.min(axis=0)) / cell).astype(np.int64)
    _, clusters = np.unique(np.ravel_multi_index(cells.T, cells.max(axis=0) + 1), return_inverse=True)
    centres = np.column_stack([np.bincount(clusters, axis) for axis in corners.T]) / np.bincount(clusters)[:, None]
    faces = clusters.reshape(-1, 3)
    return centres[np.unique(faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)], axis=0)]


@lru_cache(maxsize=8)
def _read(mesh: Mesh) -> Array | None:
    path = path_of(mesh.address)
    try:
        triangles = _triangles_in(path) * np.array(mesh.scale)
    except Exception:  # the readers of the many formats raise errors of many types
        return None
    if len(triangles) < 2 or not np.isfinite(triangles).all():
        return None
    return triangles if np.prod(mesh.scale) > 0 else triangles[:, ::-1]  # a mirror turns them inside out


def _triangles_in(path: Path) -> Array:
    """Return the triangles (n, 3, 3) of a mesh file, in metres if the file states its unit.

    A COLLADA file's up axis is ignored, as in ROS.
    """
    import trimesh  # which takes a while, and most runs read no mesh

    data, kind = path.read_bytes(), path.suffix.lower().removeprefix(".")
    if kind == "dae":  # pycollada drops every part whose material is broken, as by a lost texture
        data = _COLLADA_MATERIALS.sub(b"", data)
    with warnings.catch_warnings(action="ignore"):
        resolver = trimesh.resolvers.FilePathResolver(str(path))
        scene = trimesh.load_scene(io.BytesIO(data), kind, resolver, process=False, skip_materials=True)
    metres = trimesh.units.unit_conversion(scene.units, "meters") if scene.units else 1.0
    return metres * np.asarray(scene.triangles)
