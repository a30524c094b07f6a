"""The cells of a table: numbers with either decimal mark, dates, and blanks."""

import math
import re
import warnings
from datetime import UTC, datetime
from functools import lru_cache

from dateutil import parser

from biped_env.support.errors import InputError

NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
CLOCK = re.compile(r"(?<![\d:])\d{1,2}:\d\d(?::\d\d)?(?:[.,]\d+)?")
_BLANKS = {"", "-", "--", "?", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "nat", "null", "none", "\\n"}
_THREE_DECIMALS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_DURATION = re.compile(r"(?:(\d+) days?,? )?(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)")
_DAY_OR_MONTH_FIRST = re.compile(r"(\d{1,2})[-/.](\d{1,2})[-/.]\d{2,4}")
_UNIX_TIMES = (6e8, 4.2e9)  # s: from 1989 to 2103


def is_blank(cell: str) -> bool:
    return cell.lower() in _BLANKS


def is_value(cell: str) -> bool:
    """Tell whether a cell holds a number or a time, as opposed to a word."""
    return bool(NUMBER.fullmatch(cell) or (cell[:1].isdigit() and CLOCK.search(cell)))


def number_in(cell: str) -> float:
    """Return the number in a cell, or NaN if it holds none."""
    return float(cell.replace(",", ".")) if NUMBER.fullmatch(cell) else math.nan


def finite_number(cell: str, column: str) -> float:
    if not math.isfinite(value := number_in(cell)):
        raise InputError(f"{column}: expected a finite number, not {cell!r:.40}")
    return value


def unix_tick(time: float) -> float | None:
    """Return the seconds in the unit of a time since 1970, or None if the number cannot be such a time."""
    return next((tick for tick in (1.0, 1e-3, 1e-6, 1e-9) if _UNIX_TIMES[0] < time * tick < _UNIX_TIMES[1]), None)


class DecimalMarks:
    """The decimal marks that a table has used so far.

    A mark before three digits could be for thousands, if the table has the other one for decimals.
    """

    def __init__(self) -> None:
        self._decimals: set[str] = set()
        self._doubtful: dict[str, tuple[int, str]] = {}

    def check(self, line: int, frame: str, *others: str) -> None:
        if "," in frame and "," not in self._decimals and _THREE_DECIMALS.fullmatch(frame):
            raise InputError(f"frame: the comma in {frame!r} could mark thousands or decimals; remove it")
        for mark, other in (".,", ",."):
            for cell in (frame, *others):
                if mark in cell and NUMBER.fullmatch(cell):
                    if _THREE_DECIMALS.fullmatch(cell):
                        self._doubtful.setdefault(mark, (line, cell))
                    else:
                        self._decimals.add(mark)
            if mark in self._doubtful and (other in self._decimals or (mark == "." and other in self._doubtful)):
                first_line, first = self._doubtful[mark]
                raise InputError(
                    f"{first!r} in line {first_line} is ambiguous where other numbers have a {other!r}: its {mark!r} "
                    "could mark thousands or decimals; write all numbers one way"
                )


class Dates:
    """The times in one column. 01/02/2024 has two meanings, which matters only beside another day."""

    def __init__(self) -> None:
        self._days: set[str] = set()
        self._doubtful = ""

    def seconds(self, cell: str) -> float:
        """Return a cell's time in seconds since 1970, in UTC unless it says otherwise.

        With no date, it is since midnight.
        """
        if duration := _DURATION.fullmatch(cell):
            days, hours, minutes, seconds = (number_in(part or "0") for part in duration.groups())
            return ((24 * days + hours) * 60 + minutes) * 60 + seconds
        if day := _DAY_OR_MONTH_FIRST.match(cell):
            self._days.add(day[0])
            if int(day[1]) != int(day[2]) and max(int(day[1]), int(day[2])) <= 12:
                self._doubtful = day[0]
            if self._doubtful and len(self._days) > 1:
                raise InputError(f"time: {self._doubtful!r} could have its day or its month first; put the year first")
        return _since_1970(cell)


@lru_cache(maxsize=1024)  # everyone in a frame has the same time
def _since_1970(cell: str) -> float:
    try:
        with warnings.catch_warnings(action="ignore"):  # of a zone's name, which only shifts all times alike
            moment = parser.parse(cell, default=datetime(1970, 1, 1)) if CLOCK.search(cell) else parser.isoparse(cell)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        raise InputError(f"time: expected a date and time, such as 2024-05-01 10:00:00.5, not {cell!r:.40}") from None
