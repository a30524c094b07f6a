"""A table of tracks, read as rows of frame, id, x and y, with what it says of its frame rate and its unit."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from biped_env.support.errors import InputError
from biped_env.worlds.importers.cells import (
    NUMBER,
    Dates,
    DecimalMarks,
    finite_number,
    is_blank,
    is_value,
    number_in,
    unix_tick,
)
from biped_env.worlds.importers.classes import classes_to_keep, is_known_class
from biped_env.worlds.importers.columns import (
    Columns,
    describe_columns,
    find_columns,
    unmatched,
    without_numbered_header,
)
from biped_env.worlds.importers.headings import CORNERS, SECONDS, unit_named
from biped_env.worlds.importers.recording import Recording, Sighting, identity
from biped_env.worlds.importers.tables import Line, Table, find_table, read_rows

_RATE = re.compile(
    r"(?:frame[ _-]?rate|fps)\D{0,12}?(\d+(?:[.,]\d+)?)|(\d+(?:[.,]\d+)?)\s*(?:fps|frames? (?:per|a) second)"
)
_STATED_UNIT = re.compile(
    r"(?:\b(?:x|y|coordinates?|positions?)\b[^\n]{0,60}?(?:\bin |/|\[|\()|\bunits?\s*[:=]\s*)"
    r"(cm|mm|m|(?:centi|milli)?met(?:re|er)s?|pixels?)\b(?!/)"
)
_NOBODY = -1  # the id with which KITTI and others mark what they do not track
_MOST_CLASSES = 100

Cells = Iterator[tuple[int, list[str]]]


def read_table(
    head: list[Line],
    lines: Callable[[], Iterator[Line]],
    names: Sequence[str] | None,
    classes: Sequence[str] | None,
    is_rate_given: bool,
) -> Recording:
    """Read a table of tracks into a recording.

    `head` is the first of the `lines`. `names` and `classes` are those of --columns and --classes.
    """
    table = without_numbered_header(find_table(head))
    comments = "\n".join(line for number, line in head if number < table.first_line).lower()
    frame_period = _stated_frame_period(comments)
    columns = find_columns(table, names, comments, has_rate=is_rate_given or bool(frame_period))
    _check_for_height(table, columns)
    summary, kept = [f"Columns: {describe_columns(table, columns)}"], None
    if "class" in columns:
        kept, line = _chosen_classes(read_rows(lines(), table), columns["class"].place, classes)
        summary.append(line)
    elif classes:
        raise InputError("--classes: no column gives the class; name one `class` with --columns")
    return Recording(
        rows=lambda skipped: _parsed(read_rows(lines(), table), table, columns, kept, skipped),
        summary=summary,
        seconds_per_frame=_stated_tick(table, columns) or frame_period,
        unit=_stated_unit(columns, comments),
        error_without_ids=None if "id" in columns else unmatched(table, "no column is the id"),
    )


def _parsed(
    rows: Cells, table: Table, columns: Columns, kept: set[str] | None, skipped: Counter[str]
) -> Iterator[Sighting]:
    places = {role: column.place for role, column in columns.items()}
    clock = "frame" if "frame" in places else "time"
    coordinates = ("x", "y") if "x" in places else CORNERS
    measures = [columns[role] for role in (clock, *coordinates)]
    needed = max(column.place for column in measures)
    has_length = "length" in columns and columns["length"].unit in ("", measures[1].unit)
    marks, dates = DecimalMarks(), Dates() if _has_dates(table, columns) else None
    for line, cells in rows:
        found = len(cells)
        cells += [""] * (table.width - found)
        time, *where = (cells[column.place] for column in measures)
        try:
            if found <= needed and (any(where) or not is_value(time)):
                raise InputError(f"expected {table.width} columns, found {found}")
            if kept is not None and cells[places["class"]] not in kept:
                continue
            if any(map(is_blank, where)) or ("lost" in places and cells[places["lost"]].lower() in ("1", "true")):
                skipped["no position"] += 1
                continue
            if is_blank(time):
                skipped[f"no {clock}"] += 1
                continue
            person = identity(cells[places["id"]]) if "id" in places else ""
            if person == _NOBODY:
                skipped[f"the id {_NOBODY}, which is nobody"] += 1
                continue
            marks.check(line, time, *where)
            if dates:
                frame = dates.seconds(f"{cells[places['date']]} {time}" if "date" in places else time)
            else:
                frame = finite_number(time, clock)
            if "nanoseconds" in places:
                frame += 1e-9 * finite_number(cells[places["nanoseconds"]], "nanoseconds") % 1
            x, y, *more = map(finite_number, where, coordinates)
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
        x, y = ((x + y) / 2, sum(more) / 2) if more else (x, y)
        yield Sighting(line, frame, person, x, y, number_in(cells[places["length"]]) if has_length else 0.0)


def _chosen_classes(rows: Cells, place: int, asked: Sequence[str] | None) -> tuple[set[str] | None, str]:
    """Return the classes to keep, or None for all, and a line that tells the user so."""
    counts: Counter[str] = Counter()
    for _, cells in rows:
        counts[cells[place] if place < len(cells) else ""] += 1
        if len(counts) > _MOST_CLASSES:
            return None, f"Classes: there are over {_MOST_CLASSES}, so all are kept"
    kept = classes_to_keep(counts, asked)

    def listed(names: set[str]) -> str:
        return ", ".join(f"{name!r} ({counts[name]} rows)" for name in sorted(names))

    if left_out := counts.keys() - kept:
        return kept, f"Classes: kept {listed(kept)}, and left out {listed(left_out)}; --classes chooses others"
    if len(kept) > 1 and not asked and not any(map(is_known_class, kept)):
        warnings.warn("no class is known to mean pedestrians, so all are kept; --classes chooses some", stacklevel=2)
    return kept, f"Classes: kept {listed(kept)}"


def _first_time(table: Table, columns: Columns) -> str:
    place = (columns.get("frame") or columns["time"]).place
    return next((row[place] for row in table.rows if not is_blank(row[place])), "")


def _has_dates(table: Table, columns: Columns) -> bool:
    first = _first_time(table, columns)
    return not NUMBER.fullmatch(first) and (":" in first or bool(re.match(r"\d{8}T", first)))


def _stated_tick(table: Table, columns: Columns) -> float | None:
    """Return the seconds in one unit of the column of times."""
    if _has_dates(table, columns):
        return 1.0
    unit = (columns.get("frame") or columns["time"]).unit
    tick = SECONDS.get(unit) or unix_tick(number_in(_first_time(table, columns)))
    return tick or (1.0 if "time" in columns and not unit else None)


def _stated_frame_period(comments: str) -> float | None:
    stated = _RATE.search(comments)
    rate = number_in(stated[1] or stated[2]) if stated else 0
    return 1 / rate if rate else None


def _stated_unit(columns: Columns, comments: str) -> str | None:
    units = {column.unit for role, column in columns.items() if role in ("x", "y", *CORNERS) and column.unit}
    units = units or set(map(unit_named, _STATED_UNIT.findall(comments)))
    if len(units) > 1:
        raise InputError(f"x and y: the file states different units ({', '.join(sorted(units))})")
    return units.pop() if units else None


def _check_for_height(table: Table, columns: Columns) -> None:
    """Warn of a table whose y seems to be a height, as it is for cameras and game engines."""
    if columns.keys() >= {"y", "z"}:
        y, z = (np.nan_to_num([number_in(row[columns[axis].place]) for row in table.rows]) for axis in "yz")
        if np.ptp(z) > 3 * np.ptp(y):
            warnings.warn("z varies far more than y; if y is the height, call z `y` with --columns", stacklevel=2)
