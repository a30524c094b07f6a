"""Adding to a `fitted` library what its robot can cross."""

from dataclasses import replace
from functools import partial

import numpy as np

from biped_env.fitting.ground.abilities import abilities_of, most_crossed
from biped_env.fitting.ground.courses import Course, next_courses
from biped_env.fitting.ground.hazards import blamed, fit_strides, held_out_bins
from biped_env.fitting.ground.outlooks import fit_outlooks
from biped_env.fitting.ground.tries import TRIES, GroundDriver, TryRow
from biped_env.gaits.fitted.ground_records import GroundFit, GroundModel, GroundReport
from biped_env.gaits.fitted.library import FittedLibrary
from biped_env.gaits.fitted.model import FittedModel
from biped_env.support.compiled import Array
from biped_env.support.digests import digest_of
from biped_env.support.jobs import Jobs
from biped_env.support.progress import Progress
from biped_env.support.provenance import versions

_ROUNDS, _COURSES_A_JOB = 8, 10
_HELD_OUT = 5  # one course in so many


def with_ground(library: FittedLibrary, tries: int, seed: int, jobs: Jobs, progress: Progress) -> FittedLibrary:
    """Return the same library with its section `ground`. On the flat it stays as it is, to the last bit."""
    return fitted_to(library, *drive_at_ground(library, tries, seed, jobs), seed, progress)


def fitted_to(
    library: FittedLibrary, courses: list[Course], rows: Array, seed: int, progress: Progress
) -> FittedLibrary:
    """Return a library with its ground fitted to these `TryRow`s. Those of every fifth course only check the fit."""
    rng, strides = np.random.default_rng(seed), blamed(rows, courses)
    is_held_out = strides["course"] % _HELD_OUT == 0
    progress("Fitting ground", 0, 3)
    network = fit_strides(library.fast_model.fitted, strides[~is_held_out], courses, rng)
    top_speed = float(library.command_range[1, 0])
    most = most_crossed(rows[rows["course"] % _HELD_OUT > 0], courses, top_speed, library.gaits.period)
    ground = GroundModel(stride=network, outlook=network, most=most)
    model = FittedModel(library.gaits, library.appearance, ground).fitted
    progress("Fitting ground", 1, 3)
    outlook = fit_outlooks(model, library.commands, library.command_range, courses, rng)
    progress("Fitting ground", 2, 3)
    report = GroundReport(
        tries=len(courses) * TRIES,
        strides=len(rows),
        falls=int(rows["fell"].sum()),
        seed=seed,
        abilities=abilities_of(model, top_speed, rows, courses),
        held_out=held_out_bins(model, strides[is_held_out], courses),
        versions=versions("onnxruntime"),
    )
    progress("Fitting ground", 3, 3)
    return replace(library, ground=GroundFit(model=ground.model_copy(update={"outlook": outlook}), report=report))


def drive_at_ground(library: FittedLibrary, tries: int, seed: int, jobs: Jobs) -> tuple[list[Course], Array]:
    """Return the courses that were tried, and the `TryRow`s on them. Each round learns from those before it."""
    assert library.source_files
    driver, rng = GroundDriver(library.source_files, library.gaits), np.random.default_rng(seed)
    robot = digest_of([library.source_files.source.model_dump(), library.digest, seed])
    courses: list[Course] = []
    rows = TryRow.zeros(0)
    for number, numbers in enumerate(np.array_split(np.arange(tries // TRIES), _ROUNDS), 1):
        courses += next_courses(len(numbers), courses, _failures(rows, len(courses)), rng)
        parts = [
            {each: courses[each] for each in numbers[at : at + _COURSES_A_JOB].tolist()}
            for at in range(0, len(numbers), _COURSES_A_JOB)
        ]
        work = {
            f"ground-{robot}-{digest_of(list(part.items()))}": partial(driver.try_each, part, seed) for part in parts
        }
        rows = np.concatenate([rows, *jobs.run(f"Crossing ground, round {number} of {_ROUNDS}", work)])
    return courses, rows


def _failures(rows: Array, courses: int) -> Array:
    """Return the share of each course's tries that fell, or 1 if none got past it."""
    falls, passes = (np.bincount(rows["course"], rows[name], courses) for name in ("fell", "is_past"))
    return np.where(passes > 0, falls / TRIES, 1.0)
