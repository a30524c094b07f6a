"""Recorded pedestrians: a table of frame, id, x and y, read into moving obstacles."""

import math
import re
from collections import defaultdict
from decimal import Decimal
from typing import Any

from biped_env.support.errors import InputError, require_between
from biped_env.support.files import PathLike, blaming, read_text
from biped_env.worlds.importers.tables import NUMBER, read_rows
from biped_env.worlds.world import MAX_COORDINATE, MAX_MOVING, MAX_PATH_POINTS

PEDESTRIAN_RADIUS = 0.25  # m
_HEADINGS = {
    "frame": ["frame", "frameid", "framenumber", "frameno", "frames", "timestep", "step", "time", "t"],
    "id": ["pedid", "pedestrianid", "personid", "agentid", "trackid", "id", "ped", "pedestrian", "person", "agent"],
    "x": ["x", "posx", "xpos", "positionx"],
    "y": ["y", "posy", "ypos", "positiony"],
}


def read_tracks(path: PathLike, seconds_per_frame: float, radius: float = PEDESTRIAN_RADIUS) -> list[dict[str, Any]]:
    """Time 0 is the first frame. A pedestrian seen only once has no path, and is left out."""
    require_between("seconds per frame", seconds_per_frame, 1e-6, 1e6)
    require_between("the pedestrians' radius", radius, 1e-3, 1e3)
    tracks: dict[Any, dict[float, tuple[float, float]]] = defaultdict(dict)
    with blaming(path):
        for line, cells in read_rows(read_text(path), _HEADINGS, MAX_PATH_POINTS):
            frame, person = _number(cells[0], "frame", line), _identity(cells[1], line)
            point = _number(cells[2], "x", line), _number(cells[3], "y", line)
            if tracks[person].setdefault(frame, point) != point:
                raise InputError(f"line {line}: id {person} is in two places in frame {frame:g}")
            if len(tracks) > MAX_MOVING:
                raise InputError(f"id: the tracks are over the limit of {MAX_MOVING:,}")
        walkers = sorted(sorted(track.items()) for track in tracks.values() if len(track) > 1)
        if not walkers:
            raise InputError("no id appears in two frames; the columns must be frame, id, x, y, or have those names")
    first = min(min(track) for track in tracks.values())
    return [
        {
            "radii": (radius, radius),
            "path": [(round((frame - first) * seconds_per_frame, 9), *at) for frame, at in walk],
        }
        for walk in walkers
    ]


def _identity(cell: str, line: int) -> Decimal | str:
    """1 and 1.0 are the same pedestrian."""
    if cell.lower() in ("", "nan"):
        raise InputError(f"line {line}: id: it is missing")
    return Decimal(cell.replace(",", ".")) if NUMBER.fullmatch(cell) and len(cell) < 20 else cell


def _number(cell: str, column: str, line: int) -> float:
    if column == "frame" and re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell):
        raise InputError(f"line {line}: frame: the comma in {cell!r} could mark thousands or decimals; remove it")
    value = float(cell.replace(",", ".")) if NUMBER.fullmatch(cell) else math.nan
    if not math.isfinite(value):
        raise InputError(f"line {line}: {column}: expected a finite number, not {cell!r:.40}")
    if column != "frame" and abs(value) > MAX_COORDINATE:
        raise InputError(f"line {line}: {column}: {cell:.40} is over the limit of {MAX_COORDINATE:g} m")
    return value
