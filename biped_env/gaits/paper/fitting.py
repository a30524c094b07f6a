"""The paper's approximate actions: polynomials in the gait state, fitted to the zero dynamics."""

from collections.abc import Callable

import numpy as np

from biped_env.control.paper.zero_dynamics import STATE_SIZE, ReducedModel, exact_strides
from biped_env.control.stride import END_X, END_Y, STRIDE_SIZE, TURN, padded
from biped_env.gaits.paper.records import Fit
from biped_env.gaits.polynomials import DEGREE, PAPER_COLUMNS, PolyModel, polynomial_stride
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError

MESH = 20  # nodes a side: the paper's 400


def mesh(low: Array | list[float], high: Array | list[float], nodes: int = MESH) -> Array:
    return np.stack(np.meshgrid(*np.linspace(low, high, nodes).T), axis=-1).reshape(-1, 2)


def fit_polynomials(
    model: ReducedModel, low: Array, high: Array, nodes: int, is_needed: Callable[[int, Array], bool]
) -> Array:
    """Fit each primitive's stride by least squares, and return `Fit.coefficients`.

    It uses the points of a mesh at which that primitive `is_needed`.
    """
    coefficients = []
    for primitive in range(len(model.steering)):
        states = np.array([state for state in mesh(low, high, nodes) if is_needed(primitive, state)])
        u, v = (2 * (states - low) / (high - low) - 1).T
        monomials = np.column_stack([u**i * v**j for i in range(DEGREE + 1) for j in range(DEGREE + 1 - i)])
        strides = exact_strides(model, primitive, states)
        if np.isnan(strides).any():
            raise InputError(f"primitive {primitive} stalls within the range of gait states that it must cover")
        x, y = strides[:, END_X], strides[:, END_Y]
        strides[:, END_X], strides[:, END_Y] = np.hypot(x, y), np.arctan2(y, x)
        coefficients.append(np.linalg.lstsq(monomials, np.roll(strides[:, :PAPER_COLUMNS], STATE_SIZE, axis=1))[0])
    return np.array(coefficients)


def polynomials_of(fit: Fit) -> PolyModel:
    coefficients = np.roll([fit.coefficients], -STATE_SIZE, axis=-1)
    return PolyModel(coefficients, STATE_SIZE, padded(fit.low), padded(fit.high))


def fit_errors(model: PolyModel, exact: ReducedModel, states: Array) -> tuple[Array, Array]:
    """Return the errors in position (m) and turn (rad) of each primitive's polynomials at each gait state."""
    errors = np.zeros((len(exact.steering), len(states), STRIDE_SIZE))
    for primitive, strides in enumerate(errors):
        for state, stride in zip(states, strides):
            polynomial_stride(model, primitive, state, primitive, stride)
        strides -= exact_strides(exact, primitive, states)
    return np.hypot(errors[..., END_X], errors[..., END_Y]), np.abs(errors[..., TURN])
