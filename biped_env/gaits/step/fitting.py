"""Affine stride maps: the pendulum's own, and those fitted to PyBullet's strides."""

from typing import NamedTuple

import numpy as np

from biped_env.control.step.model import pendulum_stride, steady_state
from biped_env.control.step.pendulum import STATE_SIZE, Command, Pendulum
from biped_env.control.stride import end_state, padded
from biped_env.gaits.polynomials import PolyModel
from biped_env.gaits.step.records import Fit
from biped_env.support.compiled import Array

# Gait states are measured in the pendulum's own units here: H for the offset, and ω H for the velocity.
_RANGE = 0.35  # beyond the fixed points, within which the maps are used


class Strides(NamedTuple):
    """The strides that PyBullet finished, with a row of each array for every one."""

    lasts: Array
    starts: Array  # gait states
    primitives: Array
    strides: Array


def _units(pendulum: Pendulum) -> Array:
    return pendulum.height * np.array([1, 1, pendulum.frequency, pendulum.frequency])


def pendulum_fit(pendulum: Pendulum, commands: Array) -> Fit:
    points = np.array([steady_state(pendulum, Command(*command)) for command in commands])
    constants, slopes = _pendulum_maps(pendulum, commands)
    strides = constants + np.einsum("pi,aij->paj", points, slopes)
    return Fit.model_construct(fixed_points=points.tolist(), strides=strides.tolist(), slopes=slopes.tolist())


def _pendulum_maps(pendulum: Pendulum, commands: Array) -> tuple[Array, Array]:
    """Return the pendulum's affine map for each primitive: its stride from the gait state z = 0, and its slopes."""
    probes = np.vstack([np.zeros(STATE_SIZE), np.eye(STATE_SIZE)])
    strides = np.array([[pendulum_stride(pendulum, z, Command(*command)) for z in probes] for command in commands])
    return strides[:, 0], strides[:, 1:] - strides[:, :1]


def fit_to(pendulum: Pendulum, commands: Array, steady: Array, walked: Strides, rough: Strides, trust: float) -> Fit:
    """Fit what the pendulum leaves out by least squares: a constant for each switch, and slopes for each primitive.

    `steady` holds each primitive's stride in steady walking, which the fit gives exactly. Allowed strides start close
    to the fixed points, and so say little of the slopes. Ridge regression keeps those near the pendulum's,
    which count as much as a stride that started `trust` from its fixed point.
    `rough` holds one stride of each masked switch, which sets that switch's constant and nothing else.
    """
    count, points = len(commands), end_state(steady, STATE_SIZE)
    constants, slopes = _pendulum_maps(pendulum, commands)
    strides = constants + np.einsum("pi,aij->paj", points, slopes)
    strides[range(count), range(count)] = steady
    for primitive in range(count):
        own = walked.primitives == primitive
        lasts = walked.lasts[own]
        deviations = walked.starts[own] - points[lasts]
        misses = walked.strides[own] - strides[lasts, primitive] - deviations @ slopes[primitive]
        switches = np.eye(count)[lasts] * (lasts != primitive)[:, None]
        prior = np.hstack([np.diag(trust * _units(pendulum)), np.zeros((STATE_SIZE, count))])
        terms = np.vstack([np.hstack([deviations, switches]), prior])
        corrections = np.linalg.lstsq(terms, np.vstack([misses, np.zeros_like(slopes[primitive])]))[0]
        slopes[primitive] += corrections[:STATE_SIZE]
        strides[:, primitive] += corrections[STATE_SIZE:]
    for last, start, primitive, stride in zip(*rough):
        strides[last, primitive] = stride - (start - points[last]) @ slopes[primitive]
    points, strides, slopes = ((values.round(5) + 0.0).tolist() for values in (points, strides, slopes))
    return Fit(fixed_points=points, strides=strides, slopes=slopes)


def errors_of(fit: Fit, walked: Strides) -> Array:
    """Return each walked stride minus the stride that the fit predicts for it."""
    deviations = walked.starts - np.array(fit.fixed_points)[walked.lasts]
    changes = np.einsum("ni,nij->nj", deviations, np.array(fit.slopes)[walked.primitives])
    return walked.strides - np.array(fit.strides)[walked.lasts, walked.primitives] - changes


def polynomials_of(fit: Fit, pendulum: Pendulum, fixed_points: Array) -> PolyModel:
    slopes = np.array(fit.slopes)
    constants = np.array(fit.strides) - np.einsum("pi,aij->paj", fit.fixed_points, slopes)
    coefficients = np.concatenate(
        [constants[:, :, None], np.broadcast_to(slopes, (len(slopes), *slopes.shape))], axis=2
    )
    margin = _RANGE * _units(pendulum)
    low, high = fixed_points.min(axis=0) - margin, fixed_points.max(axis=0) + margin
    return PolyModel(np.ascontiguousarray(coefficients), STATE_SIZE, padded(low), padded(high))
