"""Text tables as people save them: any usual delimiter, with or without a header, titles and blank lines."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from biped_env.support.errors import InputError

NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
LONGEST_LINE = 10_000
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//)")  # but not a spreadsheet's error, such as #DIV/0!
_FILLED = re.compile(r'[^\s,;|"]')
_UNTIDY = re.compile("['\"\ufeff\u2212]")
_UNIT = re.compile(r"\s*[(\[]\s*(?:in )?([^)\]]*?)\s*[)\]]$|\s*/\s*(\w+)$|[_ ](m|cm|mm|s|ms|us|ns|px)$")
_DELIMITERS = ("\t", ";", ",", "|", None)  # None is any white space
_MOST_TITLE_LINES = 20

Headings = dict[str, list[str]]  # each wanted column, and the headings that can stand for it, best first
Line = tuple[int, str]  # its number, and its text


class Layout(NamedTuple):
    delimiter: str | None
    first_line: int  # the number of the first line of data
    columns: list[int]  # where each wanted column stands or, with no header, each filled one
    width: int
    header: list[str]  # of the wanted columns, as written; empty if there is none
    units: list[str]  # the row under the header, likewise
    above: list[str]  # with no header: the cells of the line above the data


def filled_lines(lines: Iterable[str]) -> Iterator[Line]:
    for number, line in enumerate(lines, 1):
        if len(line) > LONGEST_LINE:
            raise InputError(f"line {number}: it is over the limit of {LONGEST_LINE:,} characters")
        if _FILLED.search(line):
            yield number, line.rstrip("\n")


def find_layout(lines: list[Line], headings: Headings) -> Layout:
    """From the first lines. Of several headers above the data, the last counts."""
    header: tuple[int, str | None, list[str], list[int]] | None = None
    titles = 0
    for index, (_, line) in enumerate(lines):
        if found := _as_header(line, headings):
            header = index, *found
        elif _COMMENT.match(line):
            continue
        elif header and re.search(r"\d", line):
            return _under_header(lines, index, *header)
        elif not header and (layout := _as_first_row(lines, index, len(headings))):
            return layout
        elif (titles := titles + 1) > _MOST_TITLE_LINES:
            break
    raise InputError(f"found no rows of {', '.join(headings)}")


def _as_header(line: str, headings: Headings) -> tuple[str | None, list[str], list[int]] | None:
    text = re.sub(r"^[#%/\s]+(\w+\s*:\s*)?", "", line) if _COMMENT.match(line) else line
    for delimiter in _DELIMITERS:
        cells = split(re.sub(r" +(?=[(\[])", "", text), delimiter)  # a unit stays with its heading
        if columns := _named_columns(cells, headings):
            return delimiter, cells, columns
    return None


def _under_header(
    lines: list[Line], first: int, index: int, delimiter: str | None, cells: list[str], columns: list[int]
) -> Layout:
    number, row = lines[first]
    # A commented header may be spaced otherwise than the rows below it.
    delimiter = next((each for each in (delimiter, *_DELIMITERS) if len(split(row, each)) > max(columns)), delimiter)
    between = split(lines[first - 1][1].lstrip("#% "), delimiter) if first > index + 1 else []
    units = [between[column].strip("()[]") for column in columns] if len(between) > max(columns) else []
    return Layout(delimiter, number, columns, len(cells), [cells[column] for column in columns], units, above=[])


def _as_first_row(lines: list[Line], index: int, wanted: int) -> Layout | None:
    number, line = lines[index]
    for delimiter in _DELIMITERS:
        cells = split(line, delimiter)
        numbers = [bool(NUMBER.fullmatch(cell)) for cell in cells]
        if sum(numbers) >= 2 and (numbers[0] or sum(numbers) > len(cells) / 2):
            columns = [column for column, cell in enumerate(cells) if cell or len(cells) == wanted]
            above = split(lines[index - 1][1].lstrip("#% "), delimiter) if index else []
            return Layout(delimiter, number, columns, len(cells), header=[], units=[], above=above)
    return None


def read_rows(lines: Iterable[Line], layout: Layout, headings: Headings) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and wanted cells."""
    last = max(layout.columns)
    for number, line in lines:
        if number < layout.first_line or _COMMENT.match(line):
            continue
        cells = split(line, layout.delimiter)
        if _named_columns(cells, headings) == layout.columns:
            continue  # the header again, where two files were joined
        if not last < len(cells) <= layout.width:
            raise InputError(f"line {number}: expected {layout.width} columns, found {len(cells)}")
        yield number, [cells[column] for column in layout.columns]


def split(line: str, delimiter: str | None) -> list[str]:
    if _UNTIDY.search(line):
        cells = (
            line.split() if delimiter is None else next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        )
        cells = [cell.strip().strip("'\"\ufeff").replace("\u2212", "-") for cell in cells]
    else:
        cells = [cell.strip() for cell in line.split(delimiter)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def name_and_unit(heading: str) -> tuple[str, str]:
    """The name has no case or punctuation. "Pos X [cm]", "pos_x/cm" and "pos_x_cm" are all ("posx", "cm")."""
    heading = heading.strip().lower()
    unit = _UNIT.search(heading)
    name = heading[: unit.start()] if unit else heading
    return re.sub(r"[\W_]", "", name), unit[unit.lastindex or 0] if unit else ""


def _named_columns(cells: list[str], headings: Headings) -> list[int] | None:
    if all(NUMBER.fullmatch(cell) for cell in cells[-2:]):
        return None
    plain = [name_and_unit(cell)[0] for cell in cells]
    found = [next((name for name in names if name in plain), "") for names in headings.values()]
    if not all(found):
        return None
    if twice := [name for name in found if plain.count(name) > 1]:
        raise InputError(f"the header has two columns called {twice[0]}; rename one")
    return [plain.index(name) for name in found]
