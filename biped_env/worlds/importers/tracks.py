"""Recorded pedestrians, read into moving obstacles and checked against how people walk."""

import math
import os
import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from biped_env.support.errors import InputError, require_between
from biped_env.support.files import MAX_BYTES, PathLike, blaming
from biped_env.worlds.importers.track_formats import METRES, Recording, metres_in, open_recording
from biped_env.worlds.world import MAX_COORDINATE, MAX_MOVING, MAX_PATH_POINTS

PEDESTRIAN_RADIUS = 0.25  # m
POSSIBLE_SPEEDS = (0.05, 4.0)  # m/s: a median beyond these is refused
USUAL_SPEEDS = (0.3, 2.2)  # and beyond these, it gets a warning
_MAX_CUT_BYTES = 2**32  # of a file from which a part is taken
_CLOCK_TIME = 1e8  # s: a later time is a Unix time
_LONG_GAP = 10  # times the usual step

Tracks = dict[Any, dict[float, tuple[float, float]]]  # for each person, from the frame to the place
Path = list[tuple[float, float, float]]


def read_tracks(
    path: PathLike,
    seconds_per_frame: float | None = None,
    radius: float = PEDESTRIAN_RADIUS,
    *,
    columns: Sequence[str] | None = None,
    unit: str | None = None,
    begin: float | None = None,
    until: float | None = None,
    any_speed: bool = False,
) -> list[dict[str, Any]]:
    """`begin` and `until` are seconds from the first frame, and time 0 is `begin`. Anyone seen once is left out."""
    require_between("the pedestrians' radius", radius, 1e-3, 1e3)
    if not 0 <= (begin or 0) < (math.inf if until is None else until):
        raise InputError("--from must be at least 0, and less than --until")
    with blaming(path):
        is_cut = begin is not None or until is not None
        if not is_cut and os.stat(path).st_size > MAX_BYTES:  # noqa: PTH116
            raise InputError(
                f"the file is over the limit of {MAX_BYTES // 2**20} MB; take a part with --from and --until"
            )
        recording = open_recording(path, columns, _MAX_CUT_BYTES)
        period = _chosen(path, "--seconds-per-frame", seconds_per_frame, recording.seconds_per_frame)
        if period is None:
            raise InputError("it does not state its frame rate; give --seconds-per-frame")
        require_between("seconds per frame", period, 1e-9, 1e6)
        stated_scale = recording.unit and (METRES.get(recording.unit) if unit else metres_in(recording.unit))
        scale = _chosen(path, "--unit, in metres,", unit and metres_in(unit), stated_scale) or 1.0
        tracks, zero = _collect(recording, period, scale, begin or 0.0, math.inf if until is None else until)
        paths = _paths(tracks, zero, period)
        if not paths:
            where = "between --from and --until" if is_cut else "at all; check the order of the columns (--columns)"
            raise InputError(f"no id appears in two frames {where}")
        if not any_speed:
            _check_speed(path, paths, None if recording.is_order_known else _paths(_swapped(tracks), 0, period))
    _check_gaps(path, paths)
    return [{"radii": (radius, radius), "path": each} for each in paths]


def _chosen(path: PathLike, flag: str, given: Any, stated: Any) -> Any:
    """The user's word wins over the file's."""
    if given is not None and stated and not math.isclose(given, stated, rel_tol=0.01):
        warnings.warn(f"{path}: {flag} is taken as {given:g}, though the file says {stated:g}", stacklevel=3)
    return stated if given is None else given


def _collect(
    recording: Recording, period: float, scale: float, begin: float, until: float, first: float | None = None
) -> tuple[Tracks, float]:
    """The rows within the cut, and the frame of time 0. The first row is taken for the first frame, until it is not."""
    tracks: Tracks = defaultdict(dict)
    least, count = math.inf, 0
    is_cut = begin > 0 or until < math.inf
    for row in recording.rows():
        first = row.frame if first is None else first
        least = min(least, row.frame)
        if is_cut and not _frame_at(begin, first, period) - 1e-6 <= row.frame <= _frame_at(until, first, period) + 1e-6:
            continue
        point = round(row.x * scale, 12), round(row.y * scale, 12)
        if max(abs(point[0]), abs(point[1])) > MAX_COORDINATE:
            raise InputError(f"line {row.line}: x and y: over the limit of {MAX_COORDINATE:g} m")
        if tracks[row.person].setdefault(row.frame, point) != point:
            raise InputError(f"line {row.line}: id {row.person} is in two places in frame {row.frame:g}")
        if len(tracks) > MAX_MOVING:
            raise InputError(
                f"id: the tracks are over the limit of {MAX_MOVING:,}; take a part with --from and --until"
            )
        if (count := count + 1) > MAX_PATH_POINTS:
            raise InputError(f"the rows are over the limit of {MAX_PATH_POINTS:,}; take a part with --from and --until")
    if is_cut and first is not None and least < first:
        return _collect(recording, period, scale, begin, until, least)
    return tracks, _frame_at(begin, least, period)


def _frame_at(seconds: float, first: float, period: float) -> float:
    return seconds / period if seconds > _CLOCK_TIME else first + seconds / period


def _paths(tracks: Tracks, zero: float, period: float) -> list[Path]:
    digits = 6 if abs(zero * period) > _CLOCK_TIME else 9  # as many as such a time holds
    walks = sorted(sorted(track.items()) for track in tracks.values() if len(track) > 1)
    return [[(round((frame - zero) * period, digits), *place) for frame, place in walk] for walk in walks]


def _swapped(tracks: Tracks) -> Tracks:
    """With the frame and the id exchanged."""
    swapped: Tracks = defaultdict(dict)
    for person, track in tracks.items():
        for frame, place in track.items() if not isinstance(person, str) else ():
            swapped[frame][float(person)] = place
    return swapped


def _steps(paths: Iterable[Path]) -> tuple[Any, Any]:
    """The duration and the length of each step of everyone."""
    steps = np.concatenate([np.zeros((0, 3)), *(np.diff(path, axis=0) for path in paths)])
    return steps[:, 0], np.hypot(steps[:, 1], steps[:, 2])


def median_speed(paths: Iterable[Path]) -> float:
    """Of the steps in which someone moves; 0 if nobody does."""
    seconds, metres = _steps(paths)
    moves = (metres > 0) & (seconds > 0)
    return float(np.median(metres[moves] / seconds[moves])) if moves.any() else 0.0


def _check_speed(path: PathLike, paths: list[Path], swapped: list[Path] | None) -> None:
    speed = median_speed(paths)
    if speed == 0 or USUAL_SPEEDS[0] <= speed <= USUAL_SPEEDS[1]:
        return
    repairs = {
        "the id comes first (--columns id,frame,x,y)": median_speed(swapped or []),
        "the unit is cm (--unit cm)": speed / 100,
        "the unit is mm (--unit mm)": speed / 1000,
    }
    likely = [cause for cause, repaired in repairs.items() if USUAL_SPEEDS[0] <= repaired <= USUAL_SPEEDS[1]]
    advice = f"most likely {likely[0]}" if likely else "check --seconds-per-frame, --unit and --columns"
    if not POSSIBLE_SPEEDS[0] <= speed <= POSSIBLE_SPEEDS[1]:
        raise InputError(
            f"a median speed of {speed:.3g} m/s is no pedestrian's; {advice}. If it is right, add --any-speed"
        )
    warnings.warn(f"{path}: a median speed of {speed:.2g} m/s is unusual for pedestrians; {advice}", stacklevel=3)


def _check_gaps(path: PathLike, paths: list[Path]) -> None:
    seconds, _ = _steps(paths)
    if gaps := int(np.sum(seconds > max(_LONG_GAP * np.median(seconds), 2.0))):
        cause = f"{gaps} times, someone is unseen for up to {seconds.max():.3g} s"
        warnings.warn(f"{path}: {cause}; they are taken to walk straight meanwhile", stacklevel=3)


def describe_tracks(moving: list[dict[str, Any]]) -> str:
    paths = [obstacle["path"] for obstacle in moving]
    points = np.concatenate(paths)
    (begin, left, bottom), (end, right, top) = points.min(axis=0), points.max(axis=0)
    return (
        f"{len(paths)} people over {end - begin:.1f} s, within x {left:.1f} to {right:.1f} m and "
        f"y {bottom:.1f} to {top:.1f} m, at a median speed of {median_speed(paths):.2f} m/s"
    )
