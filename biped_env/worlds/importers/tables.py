"""Text tables as people save them: any usual delimiter, with or without a header, titles and blank lines."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from biped_env.support.errors import InputError

NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's error, such as #DIV/0!
MOST_TITLE_LINES, LONGEST_LINE = 20, 10_000
_DELIMITERS = ("\t", ";", ",", "|", None)  # None is any white space

Headings = dict[str, list[str]]  # each wanted column, and the headings that can stand for it, best first
Line = tuple[int, str]  # its number, and its text


class _Layout(NamedTuple):
    delimiter: str | None
    first: int  # the index of the first line of data
    columns: list[int]  # where each wanted column stands
    width: int


def read_rows(text: str, headings: Headings, max_rows: int) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and wanted cells. With no header, the table must hold just those, in order."""
    lines = _filled_lines(text, max_rows)
    delimiter, first, columns, width = _find_layout(lines, headings)
    for number, line in lines[first:]:
        cells = _split(line, delimiter)
        if _COMMENT.match(line) or _named_columns(cells, headings) == columns:
            continue  # a comment, or the header again where two files were joined
        if not max(columns) < len(cells) <= width:
            raise InputError(f"line {number}: expected {width} columns, found {len(cells)}")
        yield number, [cells[column] for column in columns]


def _filled_lines(text: str, max_rows: int) -> list[Line]:
    lines, number, end = [], 1, 0
    for match in re.finditer(r'^.*?[^\s,;|"].*', text, re.MULTILINE):
        number, end = number + text.count("\n", end, match.start()), match.start()
        lines.append((number, match[0]))
        if len(match[0]) > LONGEST_LINE:
            raise InputError(f"line {number}: it is over the limit of {LONGEST_LINE:,} characters")
        if len(lines) > max_rows + MOST_TITLE_LINES:
            raise InputError(f"the rows are over the limit of {max_rows:,}")
    return lines


def _find_layout(lines: list[Line], headings: Headings) -> _Layout:
    for index, (number, line) in enumerate(lines[:MOST_TITLE_LINES]):
        for delimiter in _DELIMITERS:
            cells = _split(line.lstrip("#% "), delimiter)
            if columns := _named_columns(cells, headings):
                # A commented header may be spaced otherwise than the rows below it.
                below = lines[min(index + 1, len(lines) - 1)][1]
                fitting = (each for each in (delimiter, *_DELIMITERS) if len(_split(below, each)) > max(columns))
                units = not any(character.isdigit() for character in below)
                return _Layout(next(fitting, delimiter), index + 1 + units, columns, len(cells))
        for delimiter in () if _COMMENT.match(line) else _DELIMITERS:
            cells = _split(line, delimiter)
            numbers = [bool(NUMBER.fullmatch(cell)) for cell in cells]
            if sum(numbers) >= 2 and (numbers[0] or sum(numbers) > len(cells) / 2):
                columns = [column for column, cell in enumerate(cells) if cell or len(cells) == len(headings)]
                above = _split(lines[index - 1][1], delimiter) if index else []
                _refuse_guessing(number, len(columns), above, headings)
                return _Layout(delimiter, index, columns, len(cells))
    raise InputError(f"found no rows of {', '.join(headings)}")


def _refuse_guessing(number: int, found: int, above: list[str], headings: Headings) -> None:
    wanted = ", ".join(headings)
    if found != len(headings):
        raise InputError(f"line {number}: found {found} columns; give exactly {wanted}, or name those in a header")
    for cell, names in zip(above if len(above) == found else [], headings.values()):
        if _plain(cell) not in names and any(_plain(cell) in others for others in headings.values()):
            raise InputError(f"line {number}: the header above has {cell!r} out of place; name all of {wanted}")


def _split(line: str, delimiter: str | None) -> list[str]:
    cells = line.split() if delimiter is None else next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    cells = [cell.strip().strip("'\"\ufeff").replace("\u2212", "-") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _plain(heading: str) -> str:
    """Without case, punctuation, or a unit of metres or seconds."""
    return re.sub(r"[(\[]\s*[ms]\s*[)\]]|_m$|[\W_]", "", heading.strip().lower())


def _named_columns(cells: list[str], headings: Headings) -> list[int] | None:
    if all(NUMBER.fullmatch(cell) for cell in cells[-2:]):
        return None
    plain = [_plain(cell) for cell in cells]
    found = [next((name for name in names if name in plain), "") for names in headings.values()]
    if not all(found):
        return None
    if twice := [name for name in found if plain.count(name) > 1]:
        raise InputError(f"the header has two columns called {twice[0]}; rename one")
    return [plain.index(name) for name in found]
