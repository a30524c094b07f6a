"""What the headings of a table of tracks say, by their words: `x_est`, `pos.x` and `xCenter` are each an x."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
PIXELS = "px"
CORNERS = ("xmin", "xmax", "ymin", "ymax")  # of a box round someone, which stands for x and y


def _list(text: str) -> list[str]:
    return text.split()


def _set(text: str) -> frozenset[str]:
    return frozenset(_list(text))


_SPELLINGS = {
    "m": r"met(re|er)s?",
    "cm": r"centimet(re|er)s?",
    "mm": r"millimet(re|er)s?",
    "ft": r"feet",
    "px": r"pix(els?)?",
    "s": r"sec(ond)?s?",
    "ms": r"msecs?|millis(ec(ond)?s?)?",
    "us": r"[µμ]s|usecs?|micros(ec(ond)?s?)?",
    "ns": r"nsecs?|nanos(ec(ond)?s?)?",
    "min": r"minutes",
}
_BRACKETED_UNIT = re.compile(r"\s*[(\[]\s*(?:in )?([^)\]]*?)\s*[)\]]$|\s*/\s*([^\W\dxyzXYZ]{1,2}|m/s\S*)$")
_AXES = {"x": "x", "east": "x", "easting": "x", "y": "y", "north": "y", "northing": "y", "z": "z"}
_OF_PLACE = _set(
    "pos position p c center centre centroid coord coords coordinate loc location world global map utm pose "
    "translation est estimate estimated smooth smoothed filtered gt ground ped person"
)
_NOT_OF_PLACE = _set(
    "v vel velo velocity speed twist a acc accel acceleration jerk orientation quat quaternion q rot rotation angular "
    "goal target dest destination start end next prev std var cov sigma err error size dim extent scale force d delta "
    "diff dir direction heading gaze dot min max lat latitude lon long longitude"
)
_PEOPLE = _list(  # the best first
    "ped pedestrian person pers agent track tracking traj trajectory object obj human subject participant actor "
    "target user tag instance particle vehicle"
)
_IDS = _set("id ids uuid uid token no nr num number idx index name")
_FRAMES = _set("frame frames fr timestep step tick")
_TIMES = _set("time times t ts timestamp timestamps stamp datetime epoch unix utc")
_OF_TIME = _set("header ros global sim simulation elapsed rel relative abs absolute date iso local")
_OF_SIZE = _set("box bbox size dim obj object vehicle veh agent")
_CLASSES = _set("class type label category kind")
_KNOWN = _OF_PLACE | _NOT_OF_PLACE | _IDS | _FRAMES | _TIMES | _CLASSES | {*_AXES, *_PEOPLE, "date", "ms", "ns"}


class Heading(NamedTuple):
    role: str  # frame, time, date, id, x, y, z, one of the `CORNERS`, class, lost, width, length or "other"; or ""
    rank: float = 0  # of several with one role, the lowest is taken
    unit: str = ""


def unit_named(text: str) -> str:
    """Return a unit's symbol, where it has one here. A dash gives the empty text."""
    text = text.strip("()[] ").lower()
    symbols = (symbol for symbol, spelling in _SPELLINGS.items() if re.fullmatch(spelling, text))
    return next(symbols, "" if text in ("-", "–", "—", "1", "none", "n/a") else text)


def words_of(text: str) -> list[str]:
    """Split a heading into words, so that `trackId`, `track_id`, `Track ID` and `trackid` have the same two."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    return [part for word in re.findall(r"[^\W\d_]+|\d+", spaced.lower()) for part in _unglued(word)]


def _unglued(word: str) -> tuple[str, ...]:
    halves = ((word[:cut], word[cut:]) for cut in range(1, len(word) * (word not in _KNOWN)))
    return next((pair for pair in halves if _KNOWN.issuperset(pair)), (word,))


@lru_cache(maxsize=1024)
def read_heading(text: str) -> Heading:
    bracketed = _BRACKETED_UNIT.search(text)
    name = text[: bracketed.start()] if bracketed else text
    unit = unit_named(bracketed[bracketed.lastindex or 0]) if bracketed else ""
    words = words_of(re.sub(r"(?i)(?<=[^_\W][_ .])px$", "pixel", name))  # on its own, px is an x
    units = [word for word in words if unit_named(word) in {*METRES, *SECONDS, PIXELS} - {"min"}]
    unit = unit or (unit_named(units[-1]) if units else "")
    plain = {word for word in words if word not in (*units, "in", "field")}  # ROS begins each with "field"
    if len(units) > 1 or re.search(r"/s", unit):  # such as metres a second
        return Heading("other")
    if not plain and unit in SECONDS:
        return Heading("time", 2, unit)
    return (_as_place(plain, unit) or _as_time(plain) or _as_person(plain))._replace(unit=unit)


def _as_place(words: set[str], unit: str) -> Heading | None:
    axes, rest = [_AXES[word] for word in words & _AXES.keys()], words - _AXES.keys()
    if len(axes) == 1 and rest - {"bbox", "box"} in ({"min"}, {"max"}):
        return Heading(axes[0] + min(rest - {"bbox", "box"}, key=len))
    if rest & _NOT_OF_PLACE and (axes or rest & {"lat", "latitude", "lon", "longitude"}):
        return Heading("other")
    if len(axes) != 1:
        return None
    is_in_image = unit == PIXELS or bool(rest & {"img", "image"})
    return Heading(axes[0], rank=bool(rest) + (not rest <= _OF_PLACE) + 3 * is_in_image)


def _as_time(words: set[str]) -> Heading | None:
    if words == {"time", "step"} or (words & _FRAMES and words - _FRAMES <= _IDS | {"count", "video"}):
        return Heading("frame", rank=("frame" not in words) + len(words) / 10)
    if words & _TIMES and words - _TIMES <= _OF_TIME:
        return Heading("time", rank=bool(words - _TIMES) + ("time" not in words) / 2 + ("t" not in words) / 4)
    return Heading("date") if words == {"date"} else None


def _as_person(words: set[str]) -> Heading:
    people = [_PEOPLE.index(word) for word in words if word in _PEOPLE]
    rest = words - set(_PEOPLE)
    if rest & _CLASSES and rest - _CLASSES <= {"id", "name"}:
        return Heading("class", rank="id" in rest)
    if people and rest <= _IDS:
        is_track = min(people) <= _PEOPLE.index("track")
        return Heading("id", rank=(0 if is_track and rest else 2 if rest else 3) + min(people) / 100)
    if words in ({"id"}, {"p", "id"}, {"t", "id"}, {"uuid"}, {"uid"}):
        return Heading("id", rank=1)
    if (size := words - _OF_SIZE) in ({"width"}, {"length"}):
        return Heading(size.pop())
    return Heading("lost" if words == {"lost"} else "")


def read_headings(texts: Sequence[str]) -> list[Heading]:
    """Return what each cell of a header says. X1, X2, X3 and the like only count the columns."""
    stems = {re.sub(r"\d+$", "#", text) for text in texts if text}
    is_counted = len(stems) == 1 and stems.pop().endswith("#")
    return [Heading("") if is_counted else read_heading(text) for text in texts]


def names_a_track(texts: Sequence[str]) -> bool:
    """Tell whether these cells are surely the header."""
    roles = {heading.role for heading in read_headings(texts)}
    return bool(roles & {"frame", "time", "date", "id"}) and (roles >= {"x", "y"} or roles >= set(CORNERS))
