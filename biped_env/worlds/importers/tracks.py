"""Recorded pedestrians, read into moving obstacles."""

import math
import os
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from biped_env.support.errors import InputError, require_between, require_choice
from biped_env.support.files import MAX_BYTES, PathLike, naming_file, read_lines
from biped_env.support.progress import Say, say_nothing
from biped_env.worlds.importers.headings import METRES, PIXELS
from biped_env.worlds.importers.paces import Path, check_gaps, check_speed, median_speed
from biped_env.worlds.importers.recording import Recording
from biped_env.worlds.importers.tables import LONGEST_LINE, Line, filled_lines
from biped_env.worlds.importers.track_tables import read_table
from biped_env.worlds.importers.trajnet import read_trajnet
from biped_env.worlds.limits import MAX_MOVING, MAX_PATH_POINTS
from biped_env.worlds.parts import MAX_COORDINATE

PEDESTRIAN_RADIUS = 0.25  # m
_LONGEST_PERSON = 1.5  # m from front to back
_MAX_CUT_BYTES = 2**32  # of a file from which a part is taken
_CLOCK_TIME = 1e8  # s: a later time is a Unix time
_HEAD_LINES = 300  # from which the layout is found

Tracks = dict[Any, dict[float, tuple[float, float]]]  # for each person, from the frame to the place


def read_tracks(
    path: PathLike,
    seconds_per_frame: float | None = None,
    radius: float = PEDESTRIAN_RADIUS,
    *,
    columns: Sequence[str] | None = None,
    unit: str | None = None,
    scale: float | None = None,
    classes: Sequence[str] | None = None,
    begin: float | None = None,
    until: float | None = None,
    any_speed: bool = False,
    skip_lines: int = 0,
    say: Say = say_nothing,
) -> list[dict[str, Any]]:
    """Read a file of tracks into the entries of a world's `moving`.

    `begin` and `until` are seconds from the first frame, and time 0 is `begin`. Anyone seen once is left out.

    The first `skip_lines` lines of the file are not read. `say` is given the lines on how the file was understood.
    """
    require_between("the pedestrians' radius", radius, 1e-3, 1e3)
    if not 0 <= (begin or 0) < (math.inf if until is None else until):
        raise InputError("--from must be at least 0, and less than --until")
    with naming_file(path):
        is_cut = begin is not None or until is not None
        if not is_cut and os.stat(path).st_size > MAX_BYTES:  # noqa: PTH116
            raise InputError(
                f"the file is over the limit of {MAX_BYTES // 2**20} MB; take a part with --from and --until"
            )
        recording = _open(path, skip_lines, columns, classes, is_rate_given=seconds_per_frame is not None)
        period = _chosen("--seconds-per-frame", seconds_per_frame, recording.seconds_per_frame)
        if period is None:
            raise InputError("it does not state its frame rate; give --seconds-per-frame")
        require_between("seconds per frame", period, 1e-9, 1e6)
        scale = _scale(recording.unit, unit, scale)
        tracks, zero = _collect(recording, period, scale, begin or 0.0, math.inf if until is None else until)
        paths = _paths(tracks, zero, period)
        if not paths:
            where = "between --from and --until" if is_cut else "at all; check the order of the columns (--columns)"
            raise InputError(f"no id appears in two frames {where}")
        if not any_speed:
            check_speed(paths, scale, period)
        check_gaps(paths)
    for line in (*recording.summary, f"Units: a step of 1 in time is {period:g} s, and in x and y it is {scale:g} m"):
        say(line)
    return [{"radii": (radius, radius), "path": each} for each in paths]


def _open(
    path: PathLike, skip_lines: int, columns: Sequence[str] | None, classes: Sequence[str] | None, is_rate_given: bool
) -> Recording:
    def lines() -> Iterator[Line]:
        return filled_lines(
            "" if index < skip_lines else line  # blanked, so that errors still give the file's own line numbers
            for index, line in enumerate(read_lines(path, _MAX_CUT_BYTES, LONGEST_LINE))
        )

    head = list(islice(lines(), _HEAD_LINES))
    if head and head[0][1].lstrip().startswith("{"):
        return read_trajnet(lines())
    return read_table(head, lines, columns, classes, is_rate_given)


def _scale(stated_unit: str | None, unit: str | None, scale: float | None) -> float:
    """Return how many metres one unit of x and y is."""
    if unit is not None:
        if scale is not None:
            raise InputError("give --unit or --scale, and not both")
        require_choice("unit of x and y (--unit)", unit, METRES)
        scale = METRES[unit]
    if scale is None and stated_unit and stated_unit not in METRES:
        what = "pixels" if stated_unit == PIXELS else f"the unknown unit {stated_unit!r}"
        raise InputError(f"x and y are in {what}; give --scale, the metres to one of them")
    if scale is not None:
        require_between("--scale", scale, 1e-9, 1e6)
    return _chosen("the unit, in metres,", scale, METRES.get(stated_unit or "")) or 1.0


def _chosen(flag: str, given: Any, stated: Any) -> Any:
    """Return the value of a flag, where the user's word wins over the file's."""
    if given is not None and stated and not math.isclose(given, stated, rel_tol=0.01):
        warnings.warn(f"{flag} is taken as {given:g}, though the file says {stated:g}", stacklevel=3)
    return stated if given is None else given


def _collect(
    recording: Recording, period: float, scale: float, begin: float, until: float, first: float | None = None
) -> tuple[Tracks, float]:
    """Return the tracks between `begin` and `until` seconds, and the frame of time 0.

    Seconds count from the frame `first`. By default that is the first row's, unless an earlier frame turns up.
    """
    tracks: Tracks = defaultdict(dict)
    skipped: Counter[str] = Counter()
    least, count = math.inf, 0
    is_cut = begin > 0 or until < math.inf
    for row in recording.rows(skipped):
        first = row.frame if first is None else first
        least = min(least, row.frame)
        if is_cut and not _frame_at(begin, first, period) - 1e-6 <= row.frame <= _frame_at(until, first, period) + 1e-6:
            continue
        if row.length * scale > _LONGEST_PERSON:
            skipped[f"a length of over {_LONGEST_PERSON:g} m, as of a vehicle (--columns without it keeps them)"] += 1
            continue
        point = round(row.x * scale, 12), round(row.y * scale, 12)
        if max(abs(point[0]), abs(point[1])) > MAX_COORDINATE:
            raise InputError(f"line {row.line}: x and y: over the limit of {MAX_COORDINATE:g} m")
        if tracks[row.person].setdefault(row.frame, point) != point:
            if recording.error_without_ids:
                raise InputError(f"line {row.line}: it has several people at once, but {recording.error_without_ids}")
            raise InputError(f"line {row.line}: id {row.person} is in two places in frame {row.frame:g}")
        if len(tracks) > MAX_MOVING:
            raise InputError(
                f"id: the tracks are over the limit of {MAX_MOVING:,}; take a part with --from and --until"
            )
        if (count := count + 1) > MAX_PATH_POINTS:
            raise InputError(f"the rows are over the limit of {MAX_PATH_POINTS:,}; take a part with --from and --until")
    if is_cut and first is not None and least < first:
        return _collect(recording, period, scale, begin, until, least)
    if skipped and least == math.inf:
        raise InputError(f"every row has {' or '.join(skipped)}")
    for cause, rows in skipped.items():
        warnings.warn(f"skipped {rows} {'row' if rows == 1 else 'rows'} with {cause}", stacklevel=3)
    return tracks, _frame_at(begin, least, period)


def _frame_at(seconds: float, first: float, period: float) -> float:
    return seconds / period if seconds > _CLOCK_TIME else first + seconds / period


def _paths(tracks: Tracks, zero: float, period: float) -> list[Path]:
    digits = 6 if abs(zero * period) > _CLOCK_TIME else 9  # as many as such a time holds
    walks = sorted(sorted(track.items()) for track in tracks.values() if len(track) > 1)
    return [[(round((frame - zero) * period, digits), *place) for frame, place in walk] for walk in walks]


def describe_tracks(moving: list[dict[str, Any]]) -> str:
    paths = [obstacle["path"] for obstacle in moving]
    points = np.concatenate(paths)
    (begin, left, bottom), (end, right, top) = points.min(axis=0), points.max(axis=0)
    return (
        f"{len(paths)} {'person' if len(paths) == 1 else 'people'} over {end - begin:.1f} s, "
        f"within x {left:.1f} to {right:.1f} m and y {bottom:.1f} to {top:.1f} m, "
        f"at a median speed of {median_speed(paths):.2f} m/s"
    )
