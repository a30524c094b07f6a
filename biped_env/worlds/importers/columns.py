"""Which column of a table of tracks is which. A heading always wins over a position."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

from biped_env.support.errors import InputError
from biped_env.worlds.importers.cells import CLOCK, is_value, number_in
from biped_env.worlds.importers.classes import is_known_class
from biped_env.worlds.importers.headings import CORNERS, Heading, read_heading, read_headings, unit_named
from biped_env.worlds.importers.tables import PREAMBLE_ADVICE, Table

_USUAL = ("frame", "id", "x", "y")
_OBSMAT = ("frame", "id", "x", "_", "y", "_", "_", "_")  # ETH's, with zeros for the height and its velocity
_STANFORD_DRONE = ("id", "xmin_px", "ymin_px", "xmax_px", "ymax_px", "frame", "lost", "_", "_", "class")
_PEDPY = ("id", "frame", "x", "y")


class Column(NamedTuple):
    place: int  # from 0 at the left
    unit: str


Columns = dict[str, Column]  # by their roles; see `Heading`


def without_numbered_header(table: Table) -> Table:
    """Return the table with a first row of 0, 1, 2, 3 as its header, as pandas writes one."""
    first, *rest = table.rows
    cells = [cell for cell in first if cell]
    if table.headings or not rest or cells != [str(count) for count in range(len(cells))]:
        return table
    return table._replace(first_line=table.first_line + 1, headings=first, rows=rest)


def find_columns(table: Table, names: Sequence[str] | None, comments: str, has_rate: bool) -> Columns:
    """Find which column holds each of the time, the id, x and y.

    `names` are the user's, from the left. If the frame rate is known, a frame is taken before a time.
    """
    written = _written(table)
    if names:
        headings = _as_named(table, names, written)
    elif any(table.headings):
        headings = _as_headed(table, written)
    else:
        headings = _as_usual(table, comments)
    columns, tied = _best(table, headings, has_rate)
    if tied or not _is_complete(columns):
        if names:
            raise InputError("--columns must name each of frame (or time), id, x and y once, as in: id,frame,x,_,y")
        lacking = [role for role in _USUAL if role != "id" and not _has(columns, role)]
        raise unmatched(table, f"two could be the {tied}" if tied else f"none is the {' or '.join(lacking)}")
    # A length tells a vehicle only where no class does. Without a width beside it, it could be that of a path.
    unused = ["width"] if "width" in columns and "class" not in columns else ["width", "length"]
    return {role: column for role, column in columns.items() if role not in unused}


def unmatched(table: Table, cause: str) -> InputError:
    """Return the error for a table whose columns the user has to name."""
    found = f"of the headings {', '.join(filter(None, table.headings))}, {cause}" if any(table.headings) else cause
    return InputError(f"{found}; name the columns from the left, with _ to skip one, as in: --columns id,frame,x,_,y")


def describe_columns(table: Table, columns: Columns) -> str:
    def source(column: Column) -> str:
        heading = table.headings[column.place] if table.headings else ""
        return repr(heading) if heading else f"column {column.place + 1}"

    parts = [f"{role} from {source(column)}" for role, column in columns.items() if role != "z"]
    return ", ".join(parts if "id" in columns else [*parts, "and no id, so one person"])


def _written(table: Table) -> list[Heading]:
    """Return the headings that the file gives, each with the unit that stands in it or under it."""
    blanks = [""] * table.width
    columns = zip(read_headings(table.headings or blanks), table.units or blanks)
    return [each._replace(unit=each.unit or unit_named(under)) for each, under in columns]


def _as_named(table: Table, names: Sequence[str], written: list[Heading]) -> list[Heading]:
    if len(names) > table.width:
        cause = f"--columns names {len(names)} columns, but it has {table.width}"
        raise InputError(f"line {table.first_line}: {cause}; {PREAMBLE_ADVICE}")
    headings = [read_heading(name) for name in names]
    return [each._replace(unit=each.unit or own.unit) for each, own in zip(headings, written)]


def _as_headed(table: Table, headings: list[Heading]) -> list[Heading]:
    """Return the headings, with those of a table of four columns filled in by position.

    A heading that says otherwise prevents that. pandas's index is not one of the four.
    """
    places = [place for place, text in enumerate(table.headings) if text and not text.startswith("Unnamed: ")]
    said = [
        {"time": "frame", "date": "frame", "z": "y"}.get(headings[place].role, headings[place].role) for place in places
    ]
    if len(places) != len(_USUAL) or any(role not in ("", usual) for role, usual in zip(said, _USUAL)):
        return headings
    silent = {place: role for place, role in zip(places, _USUAL) if headings[place].role in ("", "z")}
    if silent:
        taken = ", ".join(f"{table.headings[place]!r} as {role}" for place, role in silent.items())
        warnings.warn(f"by position alone, took {taken}; --columns names them otherwise", stacklevel=2)
    return [each._replace(role=silent.get(place, each.role)) for place, each in enumerate(headings)]


def _as_usual(table: Table, comments: str) -> list[Heading]:
    """Return headings for a table that has none.

    They are those of a data set that is known by its shape, or else just frame, id, x and y.
    """
    places = [place for place in range(table.width) if any(row[place] for row in table.rows)]
    rows = [[row[place] for place in places] for row in table.rows]
    names: Sequence[str]
    if len(places) == len(_USUAL):
        names = _USUAL
    elif len(places) == len(_OBSMAT) and all(number_in(row[3]) == number_in(row[6]) == 0 for row in rows):
        names = _OBSMAT
    elif len(places) == len(_STANFORD_DRONE) and all(is_known_class(row[-1]) and row[6] in "01" for row in rows):
        names = _STANFORD_DRONE
    elif len(places) > len(_USUAL) and "framerate" in comments:
        names = _PEDPY
    else:
        raise unmatched(table, f"line {table.first_line}: found {len(places)} columns and no header")
    by_place = dict(zip(places, names))
    return _as_named(table, [by_place.get(place, "_") for place in range(table.width)], _written(table))


def _best(table: Table, headings: list[Heading], has_rate: bool) -> tuple[Columns, str]:
    """Return the best column for each role, and any needed role to which two columns have equal claims."""
    claims: dict[str, list[tuple[float, int]]] = {}
    for place, heading in enumerate(headings):
        is_words = not any(is_value(row[place]) or CLOCK.search(row[place]) for row in table.rows)
        if heading.role not in ("", "other") and not (heading.role == "frame" and is_words):  # as ROS's frame_id is
            role = "nanoseconds" if _is_rest_of_second(headings, place) else heading.role
            claims.setdefault(role, []).append((heading.rank, place))
    if "date" in claims and ("time" not in claims or CLOCK.search(table.rows[0][claims["date"][0][1]])):
        claims["time"] = claims.pop("date")
    unused = ["time", "date", "nanoseconds"] if "frame" in claims and (has_rate or "time" not in claims) else ["frame"]
    unused += CORNERS if claims.keys() >= {"x", "y"} else ["x", "y"] if claims.keys() >= set(CORNERS) else []
    ranked = {role: sorted(each) for role, each in claims.items() if role not in unused}
    tied = [role for role, each in ranked.items() if role in _USUAL and len(each) > 1 and each[0][0] == each[1][0]]
    columns = {role: Column(each[0][1], headings[each[0][1]].unit) for role, each in ranked.items()}
    return columns, tied[0] if tied else ""


def _is_rest_of_second(headings: list[Heading], place: int) -> bool:
    """Tell whether a column holds the nanoseconds that ROS writes after a time's seconds."""
    before, this = headings[place - 1], headings[place]
    return place > 0 and (before.role, before.unit, this.role, this.unit) == ("time", "s", "time", "ns")


def _has(columns: Columns, role: str) -> bool:
    if role == "frame":
        return "frame" in columns or "time" in columns
    return role in columns or columns.keys() >= set(CORNERS)


def _is_complete(columns: Columns) -> bool:
    return all(_has(columns, role) for role in ("frame", "x", "y"))
