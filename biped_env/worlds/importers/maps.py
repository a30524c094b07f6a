"""Maps of cells, read into polygons: a ROS map_server map, a plain image, or a Moving AI map."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Annotated, Literal, NamedTuple

import numpy as np
import shapely
from pydantic import BeforeValidator, ConfigDict, Field

from biped_env.support.compiled import Array
from biped_env.support.errors import InputError, require_between
from biped_env.support.files import Number, PathLike, Schema, is_yaml, naming_file, read_document, read_text, validate
from biped_env.support.progress import Say, say_nothing
from biped_env.worlds.importers.greys import find_greys
from biped_env.worlds.importers.heights import HeightImage, read_ground
from biped_env.worlds.importers.images import Picture, is_image, read_picture
from biped_env.worlds.importers.margins import indoors_of
from biped_env.worlds.importers.moving_ai import passable_cells
from biped_env.worlds.importers.outlines import blocked_outlines
from biped_env.worlds.importers.specks import find_specks
from biped_env.worlds.parts import Coordinate, Patch

Threshold = Annotated[Number, Field(ge=0, le=1)]


class _MapFile(Schema):
    model_config = ConfigDict(coerce_numbers_to_str=True, extra="ignore")

    image: str
    resolution: Annotated[Number, Field(gt=0, le=1e3)]  # m a pixel
    origin: tuple[Coordinate, Coordinate, Coordinate]  # the pose of the lower left corner
    negate: bool
    occupied_thresh: Threshold
    free_thresh: Threshold
    mode: Annotated[Literal["trinary", "scale", "raw"], BeforeValidator(lambda mode: str(mode).lower())] = "trinary"


class Map(NamedTuple):
    bounds: tuple[float, float, float, float]
    obstacles: list[Array]  # outlines, none with a hole
    is_indoors: Callable[[Array], Array] | None = None  # of points (n, 2), where the plan has a margin
    ground: tuple[Patch, ...] = ()


def is_map(path: Path) -> bool:
    """Tell whether a file is a map of cells, as opposed to a world file."""
    if is_image(path) or path.suffix.lower() == ".map":
        return True
    with naming_file(path):
        return is_yaml(path) and "image" in read_document(path)


def read_map(
    path: PathLike,
    resolution: float | None = None,
    open_unexplored: bool = False,
    say: Say = say_nothing,
    keep_specks: bool = False,
    heights: HeightImage | None = None,
) -> Map:
    """Read a map of cells into polygons.

    The free cells are those that the map calls so, and lone specks unless it is to `keep_specks`.
    The bounds are those of the free cells.
    """
    path = Path(path)
    is_moving_ai = path.suffix.lower() == ".map"
    with naming_file(path):
        spec = _plain_spec(path, resolution) if is_moving_ai or is_image(path) else ros_spec(path, resolution)
        if is_moving_ai:
            free = passable_cells(read_text(path))
        else:
            picture = read_picture(image_path(path.parent, spec.image, say), as_viewed=is_image(path))
            free, is_unknown = _free_cells(path, spec, picture, open_unexplored, say)
            if not keep_specks and (specks := find_specks(free, is_unknown, spec.resolution)).any():
                say(f"Specks: {specks.sum():,} lone cells on the open floor count as free; --keep-specks keeps them")
                free |= specks
        if not free.any():
            raise InputError("image: no cell is free; free ones are light and opaque, or see negate and free_thresh")
        to_world = partial(placed, resolution=spec.resolution, origin=spec.origin)
        ground = read_ground(heights, free[::-1], spec.resolution, to_world, say) if heights else ()
        return map_of_cells(free[::-1], spec.resolution, spec.origin)._replace(ground=ground)


def ros_spec(path: Path, resolution: float | None) -> _MapFile:
    spec = validate(_MapFile, read_document(path))
    if spec.free_thresh > spec.occupied_thresh:
        raise InputError("free_thresh: it is above occupied_thresh")
    if resolution not in (None, spec.resolution):
        raise InputError(f"resolution: the file says {spec.resolution:g}, so leave --resolution out")
    return spec


def _plain_spec(path: Path, resolution: float | None) -> _MapFile:
    if resolution is None:
        beside = path.with_suffix(".yaml")
        hint = f", or give {beside.name} if that is its map" if beside.exists() else ""
        raise InputError(f"the file does not state its scale; give --resolution, in metres a cell{hint}")
    require_between("--resolution", resolution, 1e-6, 1e3)
    return _MapFile(
        image=path.name, resolution=resolution, origin=(0, 0, 0), negate=False, occupied_thresh=0.65, free_thresh=0.25
    )


def image_path(folder: Path, name: str, say: Say) -> Path:
    """Return the image that a map's file names. Savers write the path as it was typed, on whichever computer."""
    for path in (folder / name, folder / PureWindowsPath(name).as_posix()):
        if path.exists():
            return path
    if (beside := folder / PureWindowsPath(name).name).is_file():
        say(f"Image: {name} is not there, so {beside.name} beside the map's file is read")
        return beside
    return folder / name


def _free_cells(path: Path, spec: _MapFile, picture: Picture, open_unexplored: bool, say: Say) -> tuple[Array, Array]:
    """Tell which cells (rows, columns) are free, by Nav2's rules but for the unexplored grey, and which are unknown."""
    if spec.mode == "raw":  # the shade is the occupancy in percent, and above 100 it is unknown
        say(f"Cells: shades up to {100 * spec.free_thresh:g} are free, and those above 100 are unexplored")
        is_unknown = picture.shades > 100
        return (picture.shades <= 100 * spec.free_thresh) | (is_unknown & open_unexplored), is_unknown
    lightness = 255 - picture.shades if spec.negate else picture.shades
    least_free = math.ceil(255 * (1 - spec.free_thresh) - 1e-6)
    is_opaque, darkest = picture.alphas == 255, round(255 * (1 - spec.occupied_thresh))
    is_grey, grey, is_wall = find_greys(lightness, is_opaque, picture.is_lossy, darkest, least_free, spec.resolution)
    is_light = (lightness >= least_free) & ~is_wall
    doubts = {f"unexplored grey ({255 - grey if spec.negate else grey})": is_grey, "not opaque": ~is_opaque}
    found = " and ".join(f"{_share(cells)} are {kind}" for kind, cells in doubts.items() if cells.any())
    free = is_light | is_grey | (picture.alphas < 128) if open_unexplored else is_light & is_opaque & ~is_grey
    shades = f"{255 - least_free} or darker" if spec.negate else f"{least_free} or lighter"
    line = f"Cells: {_share(free)} are free, with shades of {shades} out of 255, and {_share(~free)} are blocked"
    say(f"{line}; {found}, and count as {'free' if open_unexplored else 'blocked'}" if found else line)
    if is_wall.any():
        say(f"Walls: {_share(is_wall)} of the cells are grey, and are taken for walls")
    if not open_unexplored and (np.any(is_light & is_grey) or not is_opaque.all()):
        warnings.warn(
            f"{path}: of its cells, {found}; they stay blocked, and --open-unexplored opens them", stacklevel=3
        )
    return free, (lightness > darkest) & ~is_wall | ~is_opaque


def _share(cells: Array) -> str:
    return f"{float(f'{100 * cells.mean():.2g}'):g}%"


def placed(cells: Array, resolution: float, origin: tuple[float, float, float]) -> Array:
    """Return the x and y (points, 2) in metres of points that are given in cells from a map's lower left corner."""
    cos, sin = math.cos(origin[2]), math.sin(origin[2])
    return resolution * cells @ [[cos, sin], [-sin, cos]] + origin[:2]


def map_of_cells(free: Array, resolution: float, origin: tuple[float, float, float]) -> Map:
    """Return the map whose polygons cover every cell that is not free.

    The rows of `free` go up. `resolution` is in metres a cell, and `origin` is the pose of the lower left corner.
    """
    if not (free.any() and resolution > 0):
        raise InputError("no cell of the map is free, or its cells have no size")
    indoors = indoors_of(free, resolution)
    rows, columns = np.flatnonzero(free.any(axis=1)), np.flatnonzero(free.any(axis=0))
    free = free[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    cos, sin = math.cos(origin[2]), math.sin(origin[2])

    def to_world(cells: Array) -> Array:
        return placed(cells + np.array([columns[0], rows[0]]), resolution, origin)

    def is_indoors(points: Array) -> Array:
        assert indoors
        return indoors((points - origin[:2]) @ [[cos, -sin], [sin, cos]] / resolution)

    corners = to_world(np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * free.shape[::-1])
    outlines = [to_world(outline) for outline in blocked_outlines(~free, resolution)]
    # A turned map leaves the corners of its upright bounds unknown.
    sheet = shapely.Polygon(corners)
    beyond = shapely.get_parts(sheet.envelope.difference(sheet)) if abs(cos * sin) > 1e-9 else []
    outlines += [shapely.get_coordinates(part) for part in beyond]
    return Map(sheet.bounds, [outline.round(9) for outline in outlines], is_indoors if indoors else None)
