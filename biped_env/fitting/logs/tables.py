"""Reading commands and poses from a text table. Its columns must be named, so nothing is guessed of them."""

import math
import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from pathlib import Path

from biped_env.fitting.logs.log import Log, Row, log_of
from biped_env.support.errors import InputError
from biped_env.support.files import read_lines
from biped_env.worlds.importers.cells import NUMBER, Dates, DecimalMarks, is_blank, number_in, unix_tick
from biped_env.worlds.importers.tables import DELIMITERS, LONGEST_LINE, Line, filled_lines, is_aside, split

COLUMNS = ("time", "command_vx", "command_vy", "command_wz", "x", "y", "yaw")
_MOST_BYTES = 2**30
_MOST_TITLE_LINES = 50
_HEADING = re.compile(r"[\s#%/]*(.*?)\s*(?:[(\[](.*)[)\]])?\s*")  # a name, and perhaps its unit
# What a unit is worth in seconds, metres and radians, by the column that it may be of.
_LENGTHS, _ANGLES = {"m": 1.0, "cm": 0.01, "mm": 0.001}, {"rad": 1.0, "deg": math.pi / 180, "°": math.pi / 180}
_SPEEDS, _RATES = ({f"{unit}/s": worth for unit, worth in units.items()} for units in (_LENGTHS, _ANGLES))
_UNITS = ({"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}, _SPEEDS, _SPEEDS, _RATES, _LENGTHS, _LENGTHS, _ANGLES)


def read_table(path: Path) -> Log:
    """Read a table with the `COLUMNS`, in any order. A row may leave the command blank, or the pose."""
    lines = filled_lines(read_lines(path, _MOST_BYTES, LONGEST_LINE))
    delimiter, header, places, scales = _header(lines)
    marks, dates = DecimalMarks(), Dates()
    commands: list[Row] = []
    poses: list[Row] = []
    for number, line in lines:
        cells = split(line, delimiter)
        if is_aside(line) or cells == header:  # two files may have been joined
            continue
        try:
            if any(cells[len(header) :]) or (delimiter is None and len(cells) != len(header)):
                raise InputError(f"expected {len(header)} columns, found {len(cells)}")
            time, *texts = ((cells + [""] * len(header))[place] for place in places)
            marks.check(number, "", time, *texts)
            values = [_number(*each) for each in zip(COLUMNS[1:], texts, scales[1:])]
            nanoseconds = _nanoseconds(time, scales[0], dates)
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
        for rows, first in ((commands, 0), (poses, 3)):
            if not all(map(is_blank, texts[first : first + 3])):
                rows.append((nanoseconds, values[first], values[first + 1], values[first + 2]))
    _require_numbers(commands, COLUMNS[1:4])
    _require_numbers(poses, COLUMNS[4:])
    return log_of(commands, poses)


def _require_numbers(rows: list[Row], columns: tuple[str, ...]) -> None:
    """Refuse a column with no number in it, which would spoil every row that it is part of."""
    for place, column in enumerate(columns, 1):
        if rows and not any(math.isfinite(row[place]) for row in rows):
            advice = "; write 0 for a way in which the robot was never told to go" * column.startswith("command")
            raise InputError(f"the column {column} holds no number{advice}")


def _header(lines: Iterator[Line]) -> tuple[str | None, list[str], list[int], list[float | None]]:
    """Find the header. Return its delimiter, its cells, and the place and the stated unit of each of the `COLUMNS`."""
    most: set[str] = set()
    for _, line in islice(lines, _MOST_TITLE_LINES):
        for delimiter in DELIMITERS:
            cells = split(line if delimiter else re.sub(r"^[\s#%/]+| +(?=[(\[])", "", line), delimiter)
            found = [match.groups("") for cell in cells if (match := _HEADING.fullmatch(cell.lower()))]
            names = [re.sub(r"[\s.-]+", "_", name) for name, _ in found]
            most = max(most, set(names) & set(COLUMNS), key=len)
            if set(names) >= set(COLUMNS):
                if twice := [name for name in COLUMNS if names.count(name) > 1]:
                    raise InputError(f"the column {twice[0]} is there twice")
                places = [names.index(name) for name in COLUMNS]
                return (
                    delimiter,
                    cells,
                    places,
                    [_scale(name, found[at][1], units) for name, at, units in zip(COLUMNS, places, _UNITS)],
                )
    missing = ", ".join(name for name in COLUMNS if name not in most)
    raise InputError(f"a log's table needs a header with {', '.join(COLUMNS)}; it lacks {missing}")


def _scale(column: str, unit: str, units: dict[str, float]) -> float | None:
    if unit and unit not in units:
        raise InputError(f"the column {column} is in {unit!r}, and must be in one of {', '.join(units)}")
    return units.get(unit)


def _number(column: str, cell: str, scale: float | None) -> float:
    if not (NUMBER.fullmatch(cell) or is_blank(cell) or cell.lower().lstrip("+-") in ("inf", "infinity")):
        raise InputError(f"{column}: expected a number, not {cell!r:.40}")
    return number_in(cell) * (scale or 1.0)


def _nanoseconds(cell: str, scale: float | None, dates: Dates) -> int:
    """Read a date or a number. With no stated unit, a count since 1970 shows its own, and others are seconds."""
    if not NUMBER.fullmatch(cell):
        return round(dates.seconds(cell) * 1e6) * 1000
    if not math.isfinite(number_in(cell)):
        raise InputError(f"time: expected a finite number, not {cell!r:.40}")
    return int(Decimal(cell.replace(",", ".")) * round(1e9 * (scale or unix_tick(number_in(cell)) or 1.0)))
