"""Any image that Pillow reads, as shades of grey and opacities."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image, ImageOps

from biped_env.support.compiled import Array
from biped_env.support.errors import InputError

MAX_PIXELS = 25_000_000
_NOT_PIXELS = ("EPS", "WMF")  # Pillow would run another program to draw these
_LOSSY = ("JPEG", "WEBP", "AVIF")
_WHITES = (1, 255, 65_535, 2**31 - 1)  # of the modes I and F, which do not state theirs


class Picture(NamedTuple):
    """An image's shades and opacities (rows, columns), with the first row at the top."""

    shades: Array  # uint8, from black to white
    alphas: Array  # uint8; 255 is opaque
    is_lossy: bool


def is_image(path: Path) -> bool:
    return path.suffix.lower() in Image.registered_extensions()


def read_picture(path: Path, as_viewed: bool = False) -> Picture:
    """Read an image file. `as_viewed` turns a photograph as its EXIF tag says, which Nav2 does not."""
    with _opened(path) as image:
        shown = ImageOps.exif_transpose(image) if as_viewed else image
        return Picture(*_grey(shown, image.format), is_lossy=image.format in _LOSSY)


def read_levels(path: Path) -> tuple[Array, float | None]:
    """Return a grey image's own numbers (rows, columns), and that of white; or None for that, if they are floats.

    A pixel that is not opaque is NaN.
    """
    with _opened(path) as image:
        mode, file_format = image.mode, image.format
        values = np.asarray(image if mode.startswith(("I", "F")) else image.convert("RGBA"), np.float32)
    if file_format in _LOSSY:
        raise InputError(f"image: {path} is a {file_format}, which blurs every step; save it as PNG, PGM or TIFF")
    if values.ndim == 2:
        return values, None if mode == "F" else 65_535.0
    if np.ptp(values[..., :3], axis=2).max() > 0:
        raise InputError(f"image: {path} has colours, which say nothing of height; save it in shades of grey")
    return np.where(values[..., 3] == 255, values[..., 0], np.nan), 255.0


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    Image.init()
    formats = [name for name in Image.ID if name not in _NOT_PIXELS]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with Image.open(path, formats=formats) as image:
                if image.width * image.height > MAX_PIXELS:
                    raise Image.DecompressionBombError
                image.load()
                yield image
    except Image.DecompressionBombError:
        raise InputError(f"image: {path} is over the limit of {MAX_PIXELS:,} pixels") from None
    except FileNotFoundError:
        raise InputError(f"image: {path} does not exist") from None
    except Exception as error:  # Pillow's decoders raise errors of many types
        raise InputError(f"image: {path} is truncated, or is not a PGM, PNG or other image ({error})") from None


def _grey(image: Any, file_format: str | None) -> tuple[Array, Array]:
    if image.mode.startswith(("I", "F")):
        return _deep_grey(image, file_format)
    if image.mode == "LAB":
        image = image.getchannel("L")
    coloured = image.convert("RGBA")
    return np.asarray(coloured.convert("L")), np.asarray(coloured.getchannel("A"))


def _deep_grey(image: Any, file_format: str | None) -> tuple[Array, Array]:
    """Return the shades and opacities of an image with more than 8 bits of grey.

    Pillow's own conversion would clip them at 255.
    """
    values = np.asarray(image)
    is_known = np.isfinite(values) & (values >= 0) & (values != image.info.get("transparency", -1))
    values = np.where(is_known, values, 0).astype(np.float32)
    if image.mode.startswith("I;16") or (image.mode == "I" and file_format in ("PNG", "PPM")):
        white = 65_535.0
    else:
        white = next((white for white in _WHITES if values.max() <= white), float(values.max()))
    return (values * (255 / white)).round().astype(np.uint8), is_known * np.uint8(255)
