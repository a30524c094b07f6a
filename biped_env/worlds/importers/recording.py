"""What the reader of each kind of file of tracks gives."""

from collections import Counter
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import NamedTuple

from biped_env.support.errors import InputError
from biped_env.worlds.importers.cells import NUMBER, is_blank


class Sighting(NamedTuple):
    line: int
    frame: float
    person: Decimal | str
    x: float
    y: float
    length: float = 0.0  # of the body, in the unit of x and y, where a column gives it


class Recording(NamedTuple):
    rows: Callable[
        [Counter[str]], Iterator[Sighting]
    ]  # it counts the rows that it skips, by cause; it may be read twice
    summary: list[str]  # lines on how the file was understood
    seconds_per_frame: float | None = None  # where the file states it
    unit: str | None = None
    error_without_ids: InputError | None = None  # for a file that names none, should it hold several people


def identity(cell: str) -> Decimal | str:
    """Return a pedestrian's id in a form in which 1 and 1.0 are the same."""
    if is_blank(cell):
        raise InputError("id: it is missing")
    return Decimal(cell.replace(",", ".")) if NUMBER.fullmatch(cell) and len(cell) < 20 else cell
