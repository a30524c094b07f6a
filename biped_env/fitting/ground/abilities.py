"""What a robot can cross, in plain figures: by the fitted model, with the tries that bear that out."""

import math

import numpy as np

from biped_env.fitting.ground.courses import BOUNDS, KERB, KINDS, RAMP, RISES, SLOPES, STAIRS, Course
from biped_env.gaits.fitted.crossings import CREEPING, SPEEDS, crossing_hazard, steady_walk
from biped_env.gaits.fitted.ground_records import FELL, PAST, STUCK, SURE, Ability, MostCrossed
from biped_env.gaits.footing import brink_term, chance_of, slope_term
from biped_env.gaits.network import NetworkModel
from biped_env.support.compiled import Array
from biped_env.worlds.ground import ground_of

_USUAL = {KERB: (0.0, 1), STAIRS: (0.3, 4), RAMP: (2.0, 1)}  # the length and the steps of each kind in the report
_SIZES = 60
_BRISK = 0.65  # of the top forward command
_ALIKE, _OFTEN, _SHORT_OF = 1.3, 0.25, 0.9  # among sizes up to so many times one, this share stuck; and a margin
_SQUARE = 0.5  # rad: a try that sets off within this of square counts as straight at the feature


def most_crossed(rows: Array, courses: list[Course], top_speed: float, period: float) -> MostCrossed:
    """Return the limits that these `TryRow`s show: the most that was ever crossed, and where sticking sets in."""
    passed = [courses[number] for number in set(rows["course"][rows["is_past"]].tolist())]

    def most(kinds: tuple[int, ...], is_up: bool) -> float:
        return max((each.size for each in passed if each.kind in kinds and each.is_up == is_up), default=0.0)

    def sticking(kinds: tuple[int, ...]) -> float:
        sizes, speeds, ends = np.reshape(_straight_tries(rows, courses, kinds, True, period), (-1, 3)).T
        is_brisk = speeds >= _BRISK * top_speed
        for size in np.sort(sizes[is_brisk & (ends == STUCK)]).tolist():
            stuck = ends[is_brisk & (size <= sizes) & (sizes <= _ALIKE * size)] == STUCK
            if stuck.sum() >= 2 and stuck.mean() >= _OFTEN:
                return round(_SHORT_OF * size, 4)
        return 1.0  # more than was tried

    steps, ramps = (KERB, STAIRS), (RAMP,)
    return MostCrossed(
        up=most(steps, True),
        down=most(steps, False),
        ascent=most(ramps, True),
        descent=most(ramps, False),
        sticking_rise=sticking(steps),
        sticking_slope=sticking(ramps),
    )


def abilities_of(model: NetworkModel, top_speed: float, rows: Array, courses: list[Course]) -> list[Ability]:
    abilities = []
    for kind, is_up in [(kind, is_up) for kind in _USUAL for is_up in (True, False)]:
        sizes, speeds = (
            np.geomspace(*(SLOPES if kind == RAMP else RISES), _SIZES).round(4),
            top_speed * np.array(SPEEDS),
        )
        chances = np.array(
            [_chances(model, Course(kind, size, *_USUAL[kind], is_up), speeds) for size in sizes.tolist()]
        )
        sure = int(np.argmin(np.r_[chances.min(axis=1) < SURE, False]))  # how many of the least sizes
        size, speed = (sizes[sure - 1], speeds[chances[sure - 1].argmin()]) if sure else (0.0, 0.0)
        tries = _straight_tries(rows, courses, (kind,), is_up, model.period)
        curves = np.column_stack([sizes, chances.round(5)]).tolist()
        abilities.append(
            Ability(kind=KINDS[kind], is_up=is_up, size=size, speed=round(speed, 2), chances=curves, tries=tries)
        )
    return abilities


def _chances(model: NetworkModel, course: Course, speeds: Array) -> list[float]:
    """Return the chance of falling or sticking at each forward command, if the robot walks straight at a course."""
    terms = [brink_term(brink, 0.0, 0.0, 1.0, 0.0) for brink in ground_of(course.patches, BOUNDS).brinks]
    slope = slope_term(course.size, 0.0, 1.0 if course.is_up else -1.0, 0.0)
    return [
        chance_of(
            sum(crossing_hazard(model, term, math.pi * (not course.is_up), speed) for term in terms)
            + (course.length * steady_walk(model, slope, speed)[0] if course.kind == RAMP else 0.0)
        )
        for speed in speeds.tolist()
    ]


def _straight_tries(
    rows: Array, courses: list[Course], kinds: tuple[int, ...], is_up: bool, period: float
) -> list[tuple[float, float, int]]:
    """Return the size, the forward command and the end of each steady try that walked straight at such a course."""
    alike = [number for number, each in enumerate(courses) if each.kind in kinds and each.is_up == is_up]
    rows, tries = rows[np.isin(rows["course"], alike) & rows["is_steady"]], []
    _, firsts = np.unique(np.column_stack([rows["course"], rows["attempt"]]), return_index=True, axis=0)
    for own in np.split(rows, firsts[1:]) if len(rows) else ():
        course, (forward, left, _) = courses[own["course"][0]], own["command"][0].tolist()
        is_cut_short = (
            not (own["fell"][-1] or own["is_past"][-1]) and own["move"][-4:, 0].mean() > CREEPING * forward * period
        )
        if forward > 0 and not (left or is_cut_short) and abs(math.sin(own["pose"][0, 2])) < math.sin(_SQUARE):
            tries.append(
                (course.size, round(forward, 2), FELL if own["fell"][-1] else PAST if own["is_past"][-1] else STUCK)
            )
    return tries
