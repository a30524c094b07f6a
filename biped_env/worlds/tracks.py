"""Recorded pedestrians: a table of frame, id, x and y, read into moving obstacles."""

import csv
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from biped_env.errors import InputError, require_between
from biped_env.files import PathLike, blaming, read_text
from biped_env.worlds.world import MAX_COORDINATE, MAX_MOVING, MAX_PATH_POINTS

PEDESTRIAN_RADIUS = 0.25  # m
_NAMES = {
    "frame": "frame frameid framenumber frameno frames t time timestep step",
    "id": "id ped pedid pedestrian pedestrianid person personid agent agentid track trackid",
    "x": "x posx xpos positionx",
    "y": "y posy ypos positiony",
}
_DELIMITERS = ("\t", ";", ",", "|", None)  # None is any white space
_MOST_TITLE_LINES, _LONGEST_LINE = 20, 10_000
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_TOO_MANY_ROWS = f"the rows are over the limit of {MAX_PATH_POINTS:,}"
_NOT_FINITE = ("nan", "inf", "-inf", "infinity")


def read_tracks(path: PathLike, seconds_per_frame: float, radius: float = PEDESTRIAN_RADIUS) -> list[dict[str, Any]]:
    """Time 0 is the first frame. A pedestrian seen only once has no path, and is left out."""
    require_between("seconds per frame", seconds_per_frame, 1e-6, 1e6)
    require_between("the pedestrians' radius", radius, 1e-3, 1e3)
    tracks: dict[Any, dict[float, tuple[float, float]]] = defaultdict(dict)
    with blaming(path):
        for line, frame, person, point in _sightings(read_text(path)):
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


def _sightings(text: str) -> Iterator[tuple[int, float, Any, tuple[float, float]]]:
    if text.count("\n") > 2 * MAX_PATH_POINTS + _MOST_TITLE_LINES:  # room for a blank line after each row
        raise InputError(_TOO_MANY_ROWS)
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"\xa0')]
    if len(lines) > MAX_PATH_POINTS + _MOST_TITLE_LINES:
        raise InputError(_TOO_MANY_ROWS)
    for number, line in lines:
        if len(line) > _LONGEST_LINE:
            raise InputError(f"line {number}: it is over the limit of {_LONGEST_LINE:,} characters")
    delimiter, first, columns, width = _layout(lines)
    for number, line in lines[first:]:
        cells = _split(line, delimiter)
        if line.lstrip().startswith("#") or _named_columns(cells) == columns:
            continue  # a comment, or the header again where two files were joined
        if not max(columns) < len(cells) <= width:
            raise InputError(f"line {number}: expected {width} columns, found {len(cells)}")
        frame, x, y = (
            _number(cells[columns[index]], name, number) for index, name in ((0, "frame"), (2, "x"), (3, "y"))
        )
        person = cells[columns[1]]
        if not person or person.lower() in _NOT_FINITE:
            raise InputError(f"line {number}: id: it is missing")
        yield (
            number,
            frame,
            f"{float(person.replace(',', '.')):.17g}" if _NUMBER.fullmatch(person) else person,
            (x, y),
        )


def _layout(lines: list[tuple[int, str]]) -> tuple[str | None, int, list[int], int]:
    """The delimiter, the index of the first data line, where frame, id, x and y stand, and the column count."""
    for index, (number, line) in enumerate(lines[:_MOST_TITLE_LINES]):
        for delimiter in _DELIMITERS:
            if columns := _named_columns(cells := _split(line.lstrip("#% "), delimiter)):
                following = lines[index + 1][1] if index + 1 < len(lines) else line
                # A commented header may be spaced otherwise than the rows.
                return (
                    next((d for d in (delimiter, *_DELIMITERS) if len(_split(following, d)) > max(columns)), delimiter),
                    index + 1,
                    columns,
                    len(cells),
                )
        for delimiter in _DELIMITERS:
            cells = _split(line, delimiter)
            if len(cells) > 1 and sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= min(len(cells), 3):
                _refuse_guessing(number, cells, _split(lines[index - 1][1], delimiter) if index else [])
                return delimiter, index, [0, 1, 2, 3], 4
    raise InputError("found no rows of frame, id, x, y")


def _refuse_guessing(number: int, cells: list[str], above: list[str]) -> None:
    if len(cells) != 4:
        raise InputError(
            f"line {number}: found {len(cells)} columns; give exactly frame, id, x, y, or name those in a header row"
        )
    for position, cell in enumerate(above if len(above) == 4 else []):
        role = _role(cell)
        if role and list(_NAMES).index(role) != position:
            raise InputError(f"line {number}: the header above has {cell!r} out of place; name all of frame, id, x, y")


def _split(line: str, delimiter: str | None) -> list[str]:
    cells = line.split() if delimiter is None else next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    cells = [cell.strip().strip("'\"\ufeff").replace("\u2212", "-") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _role(heading: str) -> str | None:
    name = re.sub(r"[(\[]\s*[ms]\s*[)\]]|_m$|[\W_]", "", heading.lower())
    return next((role for role, names in _NAMES.items() if name in names.split()), None)


def _named_columns(cells: list[str]) -> list[int] | None:
    if not cells or all(_NUMBER.fullmatch(cell) for cell in cells[-2:]):
        return None
    roles = [_role(cell) for cell in cells]
    # Beside a column called frame, one called time is just another column.
    exact = [index for index, cell in enumerate(cells) if roles[index] == "frame" and "frame" in cell.lower()]
    roles = [None if role == "frame" and exact and index not in exact else role for index, role in enumerate(roles)]
    if not set(_NAMES) <= set(roles):
        return None
    if twice := [role for role in _NAMES if roles.count(role) > 1]:
        raise InputError(f"the header has two columns that could be {twice[0]}; rename one")
    return [roles.index(role) for role in _NAMES]


def _number(cell: str, column: str, line: int) -> float:
    if column == "frame" and re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell):
        raise InputError(f"line {line}: frame: the comma in {cell!r} could mark thousands or decimals; remove it")
    value = float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else math.nan
    if not abs(value) <= (math.inf if column == "frame" else MAX_COORDINATE) or math.isinf(value):
        raise InputError(f"line {line}: {column}: expected a finite number, not {cell!r:.40}")
    return value
