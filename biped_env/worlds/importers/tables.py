"""Text tables as people save them: any usual delimiter, with or without a header, titles and blank lines."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from biped_env.support.errors import InputError
from biped_env.support.files import FENCE
from biped_env.worlds.importers.cells import is_value
from biped_env.worlds.importers.headings import names_a_track, read_headings

LONGEST_LINE = 10_000
PREAMBLE_ADVICE = "if the table has a preamble, --skip-lines leaves that out"
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//)")  # but not a spreadsheet's error, such as #DIV/0!
_FILLED = re.compile(r'[^\s,;|"]')
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")
_OPEN_QUOTE = re.compile(r'(?:^|[,;|\t])"[^",;|\t][^"]*$')  # a cell that goes on in the next line
_TOTALS = re.compile(r"(?i)\W*(grand )?(totals?|sum|mean|average)\b")
_SPACED_CELL = re.compile(r'"[^"]*"|\d+[-/.]\d+[-/.]\d+ \d+:\S+|\S+')  # a date stays with its time
_TWO_WORDS = re.compile(r"(?i)\b(ped|pedestrian|person|agent|track|frame|pos|position) (id|no|number|[xyz])\b")
_SPACED_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}( \d{3})+([.,]\d+)?")
DELIMITERS = ("\t", ";", ",", "|", None)  # None is any white space
_MOST_TITLE_LINES = 20

Line = tuple[int, str]  # its number, and its text


class Table(NamedTuple):
    """The layout of a text table, as far as its first lines show."""

    delimiter: str | None
    first_line: int  # the number of the first line of data
    headings: list[str]  # one for each column; none if there is no header
    units: list[str]  # the row under the header, likewise
    rows: list[list[str]]  # the first ones, each as wide as the table

    @property
    def width(self) -> int:
        return len(self.rows[0])


def filled_lines(lines: Iterable[str]) -> Iterator[Line]:
    begun = ""
    for number, line in enumerate(lines, 1):
        line, begun = begun + line, ""
        if len(line) > LONGEST_LINE:
            raise InputError(f"line {number}: it is over the limit of {LONGEST_LINE:,} characters")
        if line.count('"') % 2 and _OPEN_QUOTE.search(line):
            begun = line.rstrip("\n") + " "
        elif _FILLED.search(line) and not FENCE.match(line):
            yield number, _tidied(line.rstrip("\n"))
    if begun:
        raise InputError(f"a quotation mark is never closed, in {begun!r:.60}")


def _tidied(line: str) -> str:
    """Clean a line of full-width characters, typographic minus signs, byte-order marks and a terminal's colours."""
    if line.isascii() and "\x1b" not in line:
        return line
    return unicodedata.normalize("NFKC", _COLOUR_CODE.sub("", line)).replace("\u2212", "-").replace("\ufeff", "")


def find_table(lines: list[Line]) -> Table:
    """Find a table's delimiter, header and first row in its first lines.

    Of several headers above the data, the last counts.
    """
    header, titles = None, 0
    for index, (_, line) in enumerate(lines):
        if _is_header(line):
            header = index
        elif _COMMENT.match(line) or (header is None and _is_in_preamble(line, lines[index + 1 :])):
            continue
        elif delimiters := _delimiters_of(line, is_under_header=header is not None):
            return _table_from(lines, index, header, delimiters[0])
        elif (titles := titles + 1) > _MOST_TITLE_LINES:
            break
    raise InputError(f"found no rows of frame, id, x, y; {PREAMBLE_ADVICE}")


def _is_header(line: str) -> bool:
    return any(names_a_track(_header_cells(line, each)) for each in DELIMITERS) and not _delimiters_of(line, False)


def _is_in_preamble(line: str, below: list[Line]) -> bool:
    """Tell whether a line that could be data is a key with its values, as in `FREQUENCY 100 100`, above the header."""
    is_keyed = any(not is_value(split(line, each)[0]) for each in _delimiters_of(line, False)[:1])
    return is_keyed and any(_is_header(later) for _, later in below[:_MOST_TITLE_LINES])


def is_aside(line: str) -> bool:
    return bool(_COMMENT.match(line) or _TOTALS.match(line))


def _delimiters_of(line: str, is_under_header: bool) -> list[str | None]:
    """Return the delimiters that make this line a row of data."""

    def is_data(delimiter: str | None) -> bool:
        values = [is_value(cell) for cell in split(line, delimiter)]
        least = 1 if is_under_header and delimiter else 2
        is_mostly_values = values[0] or sum(values) > len(values) / 2 or (delimiter and sum(values) > 2)
        return len(values) > 2 and sum(values) >= least and bool(is_mostly_values or is_under_header)

    return [] if _COMMENT.match(line) else [each for each in DELIMITERS if is_data(each)]


def _table_from(lines: list[Line], first: int, header: int | None, delimiter: str | None) -> Table:
    data = [line for _, line in lines[first:] if not is_aside(line)] or [lines[first][1]]
    rows = [_trimmed(split(line, delimiter)) for line in data]
    if header is None:
        header = _likely_header(lines[:first], delimiter, rows)
    headings = [] if header is None else _fitted(lines[header][1], delimiter, rows)
    if headings and _is_padded(headings, rows):
        headings = [each for each in headings if each]
        if delimiter == "\t" and max(map(len, rows)) > len(headings):
            delimiter, rows = None, [split(line, None) for line in data]
    if headings and len(rows[0]) == len(headings) + 1 and _counts_rows([row[0] for row in rows]):
        headings = ["", *headings]  # R gives its rows' names no heading
    width = max(len(headings), len(rows[0]))
    units = _header_cells(lines[first - 1][1], delimiter) if header is not None and first > header + 1 else []
    return Table(
        delimiter=delimiter,
        first_line=lines[first][0],
        headings=headings and _padded(headings, width),
        units=_padded(units, width) if 2 < len(units) <= width else [],
        rows=[_padded(row, width) for row in rows],
    )


def _likely_header(above: list[Line], delimiter: str | None, rows: list[list[str]]) -> int | None:
    """Return which of the two lines above the data has a word for each column, or None.

    A comment must also name one of them.
    """
    for index in range(max(len(above) - 2, 0), len(above)):
        line = above[index][1]
        cells = [cell for cell in _fitted(line, delimiter, rows) if cell]
        is_telling = any(heading.role for heading in read_headings(cells))
        fits = 0 <= sum(map(bool, rows[0])) - len(cells) <= _counts_rows([row[0] for row in rows])
        is_last = index == len(above) - 1
        if fits and not any(map(is_value, cells)) and (is_telling or (is_last and not _COMMENT.match(line))):
            return index
    return None


def _fitted(line: str, delimiter: str | None, rows: list[list[str]]) -> list[str]:
    """Return a header's cells. In a comment, it may be spaced otherwise than the rows below it."""
    ways = [_header_cells(line, each) for each in (delimiter, *DELIMITERS)]
    cells = next(filter(names_a_track, ways), None) or next((way for way in ways if len(way) > 2), ways[0])
    if len(cells) > max(map(len, rows)) and cells == ways[-1]:
        return _header_cells(_TWO_WORDS.sub(r"\1_\2", line), None)
    return cells


def _header_cells(line: str, delimiter: str | None) -> list[str]:
    text = re.sub(r"^[#%/\s]+(\w+\s*:\s*)?", "", line) if _COMMENT.match(line) else line
    if delimiter is None and not text.lstrip().startswith(("(", "[")):
        text = re.sub(r" +(?=[(\[])", "", text)  # a unit stays with its heading
    return _trimmed(split(text, delimiter))


def _is_padded(headings: list[str], rows: list[list[str]]) -> bool:
    """Tell whether a table has spare tabs, which line the columns up on a screen and so put values under no heading."""
    is_astray = any(cell and not heading for row in rows for cell, heading in zip(row, _padded(headings, len(row))))
    return is_astray and all(sum(map(bool, row)) <= sum(map(bool, headings)) for row in rows)


def _counts_rows(column: list[str]) -> bool:
    return any(column == [str(first + index) for index in range(len(column))] for first in (0, 1))


def read_rows(lines: Iterable[Line], table: Table) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's line number and cells. A row may be shorter than the table."""
    again = [each for each in table.headings if each], [each for each in table.units if each]
    for number, line in lines:
        if number < table.first_line or is_aside(line):
            continue
        cells = split(line, table.delimiter)
        if not is_value(cells[0]) and [cell for cell in _header_cells(line, table.delimiter) if cell] in again:
            continue  # two files were joined here
        if any(cells[table.width :]):
            advice = "" if table.headings else f"; {PREAMBLE_ADVICE}"
            raise InputError(f"line {number}: expected {table.width} columns, found {len(_trimmed(cells))}{advice}")
        yield number, cells


def split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [cell.strip("'\"") for cell in _SPACED_CELL.findall(line)] or [""]
    cells = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else line.split(delimiter)
    )
    cells = [cell.strip().strip("'\"") for cell in cells]
    return [cell.replace(" ", "") if " " in cell and _SPACED_THOUSANDS.fullmatch(cell) else cell for cell in cells]


def _trimmed(cells: list[str]) -> list[str]:
    while len(cells) > 1 and not cells[-1]:
        cells = cells[:-1]
    return cells


def _padded(cells: list[str], width: int) -> list[str]:
    return (cells + [""] * width)[:width]
