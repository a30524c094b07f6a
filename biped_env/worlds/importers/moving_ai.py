"""The grid maps of the Moving AI benchmarks (Sturtevant, 2012)."""

import re

import numpy as np

from biped_env.support.compiled import Array
from biped_env.support.errors import InputError
from biped_env.worlds.importers.images import MAX_PIXELS

_PASSABLE = ".GS"  # ground and swamp
_BLOCKED = "@OTW"  # out of bounds, trees and water


def passable_cells(text: str) -> Array:
    """Tell which cells (rows, columns) of a Moving AI map can be walked on. The first row is the top."""
    head, *rest = re.split(r"(?mi)^[ \t]*map[ \t]*$", text, maxsplit=1)
    sizes = {name.lower(): int(size) for name, size in re.findall(r"(?i)\b(height|width)\s+(\d{1,9})\b", head[:1000])}
    if not rest or len(sizes) < 2:
        raise InputError("a Moving AI map starts with the lines `type`, `height`, `width` and `map`")
    height, width = sizes["height"], sizes["width"]
    if not 0 < height * width <= MAX_PIXELS:
        raise InputError(f"height and width: expected from 1 to {MAX_PIXELS:,} cells")
    rows = rest[0].split(maxsplit=height)
    if len(rows) != height:
        raise InputError(
            f"height: it says {height}, but the map has {len(rows) if len(rows) < height else 'more'} rows"
        )
    for index, row in enumerate(rows, 1):
        if len(row) != width:
            raise InputError(f"row {index}: width says {width}, but it has {len(row)} cells")
        if unknown := set(row) - set(_PASSABLE + _BLOCKED):
            raise InputError(f"row {index}: {min(unknown)!r} is not one of the terrains {_PASSABLE + _BLOCKED}")
    cells = np.frombuffer("".join(rows).encode(), np.uint8).reshape(height, width)
    return np.isin(cells, list(_PASSABLE.encode()))
