"""The files in which people keep pedestrians, each read as rows of frame, id, x and y with what it says of them."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from itertools import islice, pairwise
from typing import Any, NamedTuple

from biped_env.support.errors import InputError, require_choice
from biped_env.support.files import PathLike, parse_json, read_lines
from biped_env.worlds.importers.tables import (
    LONGEST_LINE,
    NUMBER,
    Layout,
    Line,
    filled_lines,
    find_layout,
    name_and_unit,
    read_rows,
    split,
)
from biped_env.worlds.world import MAX_PATH_POINTS

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_FRAMES = ["frame", "frameid", "framenumber", "frameno", "framenum", "frames", "fr", "timestep", "step"]
_TIMES = ["time", "t", "timestamp"]
_PEOPLE = [
    "pedid",
    "pedestrianid",
    "personid",
    "persid",
    "agentid",
    "trackid",
    "id",
    "ped",
    "pedestrian",
    "person",
    "agent",
]
_HEADINGS = {
    "frame": _FRAMES + _TIMES,
    "id": _PEOPLE,
    "x": ["x", "posx", "xpos", "positionx"],
    "y": ["y", "posy", "ypos", "positiony"],
}
_HEAD_LINES = 300
_RATE = re.compile(
    r"(?:frame[ _-]?rate|fps)\D{0,12}?(\d+(?:[.,]\d+)?)|(\d+(?:[.,]\d+)?)\s*(?:fps|frames? (?:per|a) second)"
)
_STATED_UNIT = re.compile(
    r"(?:\b(?:x|y|coordinates?|positions?)\b[^\n]{0,60}?(?:\bin |/|\[|\()|\bunits?\s*[:=]\s*)"
    r"(cm|mm|m|(?:centi|milli)?met(?:re|er)s?)\b(?!/)"
)
_OBSMAT_WIDTH, _OBSMAT_COLUMNS, _OBSMAT_HEIGHTS = 8, [0, 1, 2, 4], (3, 6)  # frame, id, x, z, y, and their velocities


class Row(NamedTuple):
    line: int
    frame: float
    person: Any
    x: float
    y: float


class Recording(NamedTuple):
    rows: Callable[[], Iterator[Row]]  # it may be read twice
    seconds_per_frame: float | None = None  # where the file states it
    unit: str | None = None
    is_order_known: bool = True


def open_recording(path: PathLike, columns: Sequence[str] | None, most_bytes: int) -> Recording:
    def lines() -> Iterator[Line]:
        return filled_lines(read_lines(path, most_bytes, LONGEST_LINE))

    head = list(islice(lines(), _HEAD_LINES))
    if head and head[0][1].lstrip().startswith("{"):
        return _trajnet(lines())
    layout = find_layout(head, _HEADINGS)
    comments = "\n".join(line for number, line in head if number < layout.first_line).lower()
    is_order_known = bool(columns or layout.header)
    if columns:
        layout = _as_named(head, layout, columns)
    elif not layout.header:
        layout = _as_usual(head, layout, comments)
    return Recording(
        rows=lambda: _parsed(read_rows(lines(), layout, _HEADINGS)),
        seconds_per_frame=_stated_period(layout, comments),
        unit=_stated_unit(layout, comments),
        is_order_known=is_order_known,
    )


def _as_named(head: list[Line], layout: Layout, columns: Sequence[str]) -> Layout:
    """By the user's names for the columns, from the left."""
    names = [name_and_unit(column)[0] for column in columns]
    places = [[place for place, name in enumerate(names) if name in known] for known in _HEADINGS.values()]
    if any(len(found) != 1 for found in places):
        raise InputError("--columns must name each of frame (or time), id, x and y once, as in: id,frame,x,_,y")
    chosen = [place for (place,) in places]
    width = max(layout.width, len(split(dict(head)[layout.first_line], layout.delimiter)))
    if len(columns) > width:
        raise InputError(f"line {layout.first_line}: --columns names {len(columns)} columns, but it has {width}")
    return layout._replace(columns=chosen, width=width, header=[columns[place] for place in chosen], units=[])


def _as_usual(head: list[Line], layout: Layout, comments: str) -> Layout:
    """With no header: ETH's obsmat, PedPy's order under its comment, or else just frame, id, x and y."""
    number, found = layout.first_line, len(layout.columns)
    if found == _OBSMAT_WIDTH:
        heights = layout._replace(columns=[layout.columns[place] for place in _OBSMAT_HEIGHTS])
        cells = [cell for _, row in read_rows(head, heights, _HEADINGS) for cell in row]
        if all(NUMBER.fullmatch(cell) and float(cell.replace(",", ".")) == 0 for cell in cells):
            return layout._replace(columns=[layout.columns[place] for place in _OBSMAT_COLUMNS])
    if found > len(_HEADINGS) and "framerate" in comments:
        return layout._replace(columns=[layout.columns[place] for place in (1, 0, 2, 3)])
    if found != len(_HEADINGS):
        raise InputError(
            f"line {number}: found {found} columns and no header; name them with --columns, as in time,id,x,y"
        )
    for cell, names in zip(layout.above if len(layout.above) == found else [], _HEADINGS.values()):
        name = name_and_unit(cell)[0]
        if name not in names and any(name in others for others in _HEADINGS.values()):
            raise InputError(f"line {number}: the header above has {cell!r} out of place; name all with --columns")
    return layout


def _stated_period(layout: Layout, comments: str) -> float | None:
    name, unit = name_and_unit(layout.header[0]) if layout.header else ("", "")
    if name in _TIMES:
        return _SECONDS.get(unit or (layout.units[0] if layout.units else "s"))
    stated = _RATE.search(comments)
    rate = float((stated[1] or stated[2]).replace(",", ".")) if stated else 0
    return 1 / rate if rate else None


def _stated_unit(layout: Layout, comments: str) -> str | None:
    stated = {name_and_unit(heading)[1] for heading in layout.header[2:]} | {unit.lower() for unit in layout.units[2:]}
    stated = stated - {"", "-"} or set(_STATED_UNIT.findall(comments))
    units = {re.sub(r"met(re|er)s?", "m", unit).replace("centi", "c").replace("milli", "m") for unit in stated}
    if len(units) > 1:
        raise InputError(f"x and y: the file states different units ({', '.join(sorted(units))})")
    return units.pop() if units else None


def metres_in(unit: str) -> float:
    require_choice("unit of x and y (--unit)", unit, METRES)
    return METRES[unit]


def _parsed(rows: Iterator[tuple[int, list[str]]]) -> Iterator[Row]:
    """A mark before three digits could be for thousands, if the table has the other one for decimals."""
    decimals: set[str] = set()
    doubtful: dict[str, tuple[int, str]] = {}
    for line, cells in rows:
        frame, person, x, y = cells
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", frame) and "," not in decimals:
            raise InputError(f"line {line}: frame: the comma in {frame!r} could mark thousands or decimals; remove it")
        for mark, other in (".,", ",."):
            for cell in cells:
                if mark in cell and (mark not in decimals or mark not in doubtful) and NUMBER.fullmatch(cell):
                    if re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", cell):
                        doubtful.setdefault(mark, (line, cell))
                    else:
                        decimals.add(mark)
            if mark in doubtful and (other in decimals or (mark == "." and other in doubtful)):
                at, cell = doubtful[mark]
                raise InputError(
                    f"line {at}: {cell!r} is ambiguous where other numbers have a {other!r}: its {mark!r} could mark "
                    "thousands or decimals; write all numbers one way"
                )
        yield Row(
            line, _number(frame, "frame", line), _identity(person, line), _number(x, "x", line), _number(y, "y", line)
        )


def _identity(cell: str, line: int) -> Decimal | str:
    """1 and 1.0 are the same pedestrian."""
    if cell.lower() in ("", "nan", "none"):
        raise InputError(f"line {line}: id: it is missing")
    return Decimal(cell.replace(",", ".")) if NUMBER.fullmatch(cell) and len(cell) < 20 else cell


def _number(cell: str, column: str, line: int) -> float:
    value = float(cell.replace(",", ".")) if NUMBER.fullmatch(cell) else math.nan
    if not math.isfinite(value):
        raise InputError(f"line {line}: {column}: expected a finite number, not {cell!r:.40}")
    return value


def _trajnet(lines: Iterator[Line]) -> Recording:
    """TrajNet++'s `fps` counts a person's rows in a second, and those may be several frames apart."""
    rows, rates, frames = [], set(), defaultdict(set)
    for number, line in lines:
        try:
            entry = parse_json(line)
            if "scene" in entry:
                rates.add(_number(str(entry["scene"].get("fps") or 0), "fps", number))
                continue
            track = entry["track"]
            is_forecast = track.get("prediction_number", track.get("pred_number")) is not None
            cells = [str(track[key]) for key in "fpxy"]
        except (InputError, KeyError, TypeError, AttributeError):
            raise InputError(f"line {number}: expected TrajNet++'s scene, or its track with f, p, x and y") from None
        if is_forecast:
            raise InputError(f"line {number}: this is a forecast, and not a recording")
        rows.append(next(_parsed(iter([(number, cells)]))))
        frames[rows[-1].person].add(rows[-1].frame)
        if len(rows) > 4 * MAX_PATH_POINTS:
            raise InputError(f"the rows are over the limit of {4 * MAX_PATH_POINTS:,}")
    steps = Counter(later - earlier for seen in frames.values() for earlier, later in pairwise(sorted(seen)))
    is_stated = len(rates) == 1 and min(rates) > 0 and steps
    return Recording(lambda: iter(rows), 1 / (min(rates) * steps.most_common(1)[0][0]) if is_stated else None)
