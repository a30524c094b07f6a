"""ROS map_server maps: a YAML file and its image, read into polygons."""

import math
import warnings
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
import shapely
from PIL import Image
from pydantic import BeforeValidator, ConfigDict, Field

from biped_env.support.compiled import Array
from biped_env.support.errors import InputError
from biped_env.support.files import Number, PathLike, Schema, blaming, read_document, validate
from biped_env.worlds.importers.outlines import blocked_outlines
from biped_env.worlds.world import Coordinate

MAX_PIXELS = 25_000_000
Threshold = Annotated[Number, Field(ge=0, le=1)]


class _MapFile(Schema):
    model_config = ConfigDict(coerce_numbers_to_str=True)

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


def read_ros_map(path: PathLike) -> Map:
    """Only cells that the map calls free are free. The bounds are those of the free cells."""
    with blaming(path):
        spec = validate(_MapFile, read_document(path))
        if spec.free_thresh > spec.occupied_thresh:
            raise InputError("free_thresh: it is above occupied_thresh")
        free = _free_cells(spec, _open_image(Path(path).parent, spec.image))[::-1]  # an image's first row is its top
        if not free.any():
            raise InputError("image: no cell is free; check negate and free_thresh")
        rows, columns = np.flatnonzero(free.any(axis=1)), np.flatnonzero(free.any(axis=0))
        free = free[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]

        cos, sin = math.cos(spec.origin[2]), math.sin(spec.origin[2])

        def to_world(cells: Array) -> Array:
            from_origin = spec.resolution * (cells + np.array([columns[0], rows[0]]))
            return from_origin @ [[cos, sin], [-sin, cos]] + spec.origin[:2]

        corners = to_world(np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * free.shape[::-1])
        outlines = [to_world(outline) for outline in blocked_outlines(~free, spec.resolution)]
        # A turned map leaves the corners of its upright bounds unknown.
        sheet = shapely.Polygon(corners)
        beyond = shapely.get_parts(sheet.envelope.difference(sheet)) if abs(cos * sin) > 1e-9 else []
        outlines += [shapely.get_coordinates(part) for part in beyond]
        return Map(sheet.bounds, [outline.round(9) for outline in outlines])


def _open_image(folder: Path, name: str) -> Any:
    path = folder / name
    if not path.exists() and "\\" in name:
        path = folder / PureWindowsPath(name).as_posix()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            with Image.open(path, formats=["PPM", "PNG", "BMP", "JPEG", "TIFF"]) as image:
                if image.width * image.height > MAX_PIXELS:
                    raise Image.DecompressionBombError
                return image.copy()
    except Image.DecompressionBombError:
        raise InputError(f"image: {path} is over the limit of {MAX_PIXELS:,} pixels") from None
    except FileNotFoundError:
        raise InputError(f"image: {path} does not exist") from None
    except (OSError, ValueError, SyntaxError) as error:
        raise InputError(f"image: {path} is truncated, or is not a PGM or PNG file ({error})") from None


def _free_cells(spec: _MapFile, image: Any) -> Array:
    if image.mode.startswith("I"):  # 16 bits
        shades, opaque = np.asarray(image, np.float32) / 257, np.True_
    else:
        pixels = np.asarray(image.convert("RGBA"))
        shades, opaque = pixels[..., :3].mean(axis=-1, dtype=np.float32), pixels[..., 3] == 255
    if spec.mode == "raw":  # the shade is the occupancy in percent, and above 100 it is unknown
        return shades.round() < max(100 * spec.free_thresh, 1)
    if spec.mode == "trinary" and image.has_transparency_data:
        shades = (3 * shades + pixels[..., 3]) / 4  # map_server averages alpha in with the colours
    occupancy = (shades if spec.negate else 255 - shades) / np.float64(255)
    return (occupancy < spec.free_thresh) & (opaque | (spec.mode == "trinary"))
