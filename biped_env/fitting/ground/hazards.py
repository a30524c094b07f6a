"""Fitting the hazard and the push of one stride to the tries, and checking that on others."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from biped_env.fitting.ground.adam import Gradient, fitted_network
from biped_env.fitting.ground.courses import BOUNDS, Course
from biped_env.gaits.fitted.ground_records import UNTRIED, Bin, TermNetwork
from biped_env.gaits.fitted.strides import STRIDE_SIZE
from biped_env.gaits.footing import INPUTS, MOST_LOG_HAZARD, STRIDE_REACH, term_at, write_inputs
from biped_env.gaits.network import NetworkModel, move_of, network_stride
from biped_env.gaits.on_ground import meet_ground
from biped_env.support.compiled import Array, kernel
from biped_env.worlds.geometry.ground import Ground, brinks_near
from biped_env.worlds.ground import ground_of

_MOST_TERMS = 6  # in one stride of a course
_TRIPPING_REACH = 0.6  # m from a brink, within which a stride can be what tripped the robot
_UPDATES, _BATCH, _DECAY = 6000, 512, 2e-4
_PUSH_ERROR, _PUSH_WEIGHT = 0.03, 0.05  # m, beyond which an error counts by its size; and its weight beside a fall
_BINS = (0.0, 0.01, 0.03, 0.1, 0.3)  # the least chance in each


class _Examples(NamedTuple):
    """Strides, each with its terms. Those that a stride lacks are all zeros."""

    inputs: Array  # (strides, terms, INPUTS)
    directions: Array  # (strides, terms): uphill in the robot's frame, as complex numbers
    pushes: Array  # (strides,): the move less that on the flat, likewise


def blamed(rows: Array, courses: list[Course]) -> Array:
    """Return the `TryRow`s with each fall moved back to the stride that caused it, and the later ones left out.

    A robot takes about a second to topple. So that is the stride before, or else the last one near the feature.
    """
    rows, kept = rows.copy(), np.ones(len(rows), bool)
    for last in np.flatnonzero(rows["fell"]).tolist():
        course, first = courses[rows["course"][last]], last
        while first and all(rows[name][first - 1] == rows[name][last] for name in ("course", "attempt")):
            first -= 1
        x = rows["pose"][first : max(last, first + 1), 0]
        near = np.flatnonzero(np.abs(x - x.clip(0, course.end)) < _TRIPPING_REACH)
        cause = first + (int(near[-1]) if len(near) else len(x) - 1)
        rows["fell"][cause], kept[cause + 1 : last + 1] = True, False
    return rows[kept]


def fit_strides(model: NetworkModel, rows: Array, courses: list[Course], rng: np.random.Generator) -> TermNetwork:
    """Return the network under which these `blamed` strides are likeliest."""
    examples = _Examples(
        np.zeros((len(rows), _MOST_TERMS, INPUTS), np.float32),
        np.zeros((len(rows), _MOST_TERMS), complex),
        np.zeros(len(rows), complex),
    )
    for ground, own in _by_course(rows, courses):
        _write_examples(model, ground, rows[own], _Examples(*(each[own] for each in examples)))
    useful = np.flatnonzero(examples.directions.any(axis=1))

    def batch(rng: np.random.Generator) -> tuple[Array, Gradient]:
        chosen = rng.choice(useful, _BATCH)
        owners, terms = np.nonzero(examples.directions[chosen])
        directions, fell = examples.directions[chosen[owners], terms], rows["fell"][chosen]

        def gradient_of(outputs: Array) -> Array:
            hazards, pushes = (
                np.exp(np.minimum(outputs[:, 0], MOST_LOG_HAZARD), dtype=float),
                outputs[:, 1] * directions,
            )
            totals, forward, left = (np.bincount(owners, each, _BATCH) for each in (hazards, pushes.real, pushes.imag))
            of_hazard = np.where(fell, -1 / np.expm1(totals + 1e-12), 1.0)
            errors = forward + 1j * left - examples.pushes[chosen]
            of_push = ~fell * _PUSH_WEIGHT / _PUSH_ERROR * errors / np.hypot(np.abs(errors), _PUSH_ERROR)
            return np.column_stack([of_hazard[owners] * hazards, (of_push[owners] * directions.conj()).real]) / _BATCH

        return examples.inputs[chosen[owners], terms], gradient_of

    return fitted_network(batch, _UPDATES, _DECAY, rng)


def held_out_bins(model: NetworkModel, rows: Array, courses: list[Course]) -> list[Bin]:
    """Sort `blamed` strides by their fitted chance of a fall, and count the falls that really came.

    The last bin has those that cross untried ground. Their fall is certain by a rule, and not by the fit.
    """
    no_limits = model.footing._replace(up=math.inf, down=math.inf, ascent=math.inf, descent=math.inf)
    chances, fitted = (
        np.concatenate([_chances(each, ground, rows[own]) for ground, own in _by_course(rows, courses)])
        for each in (model, model._replace(footing=no_limits))
    )
    bins = np.where(chances == fitted, np.digitize(chances, _BINS) - 1, len(_BINS))
    within = [(least, bins == index) for index, least in enumerate((*_BINS, UNTRIED))]
    return [
        Bin(
            least=least,
            strides=int(own.sum()),
            expected=round(float(chances[own].sum()), 1),
            falls=int(rows["fell"][own].sum()),
        )
        for least, own in within
    ]


def _by_course(rows: Array, courses: list[Course]) -> list[tuple[Ground, slice]]:
    numbers, firsts = np.unique(rows["course"], return_index=True)
    spans = pairwise([*firsts.tolist(), len(rows)])
    return [(ground_of(courses[number].patches, BOUNDS), slice(*span)) for number, span in zip(numbers, spans)]


@kernel
def _write_examples(model: NetworkModel, ground: Ground, rows: Array, examples_out: _Examples) -> None:
    stride = np.zeros(STRIDE_SIZE)
    for index in range(len(rows)):
        row, count = rows[index], 0
        (x, y, heading), command = row.pose, (row.command[0], row.command[1], row.command[2])
        network_stride(model, row.gait_state, command, stride)
        forward, left, _ = move_of(stride)
        examples_out.pushes[index] = complex(row.move[0] - forward, row.move[1] - left)
        near = brinks_near(ground, x, y)
        for entry in range(near.start - 1, near.stop):
            term = term_at(ground, entry, entry < near.start, x, y, math.cos(heading), math.sin(heading))
            if 0 < term.along < term.length and abs(term.distance) < STRIDE_REACH and count < _MOST_TERMS:
                write_inputs(term, row.gait_state, command, examples_out.inputs[index, count])
                examples_out.directions[index, count] = complex(term.cos, term.sin)
                count += 1


@kernel
def _chances(model: NetworkModel, ground: Ground, rows: Array) -> Array:
    chances, stride = np.zeros(len(rows)), np.zeros(STRIDE_SIZE)
    for index in range(len(rows)):
        row = rows[index]
        pose, command = (row.pose[0], row.pose[1], row.pose[2]), (row.command[0], row.command[1], row.command[2])
        network_stride(model, row.gait_state, command, stride)
        chances[index] = meet_ground(model, ground, pose, row.gait_state, command, stride)
    return chances
