"""The paper's approximate actions: polynomials in the gait state, fitted to the zero dynamics."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from biped_env.control.stride import END_X, END_Y, STRIDE_SIZE, TURN, stand_still
from biped_env.control.zero_dynamics import ReducedModel, exact_strides
from biped_env.support.compiled import Array, lean_kernel
from biped_env.support.errors import InputError

DEGREE = 7
TERMS = (DEGREE + 1) * (DEGREE + 2) // 2
MESH = 20  # nodes a side: the paper's 400


class PolyModel(NamedTuple):
    """A stride's columns, except that the displacement is in the paper's polar form (l, Θ)."""

    coefficients: Array  # (primitives, TERMS, STRIDE_SIZE)
    low: tuple[float, float]  # the corners of the fitted range of z
    high: tuple[float, float]


def mesh(low: Array | list[float], high: Array | list[float], nodes: int = MESH) -> Array:
    return np.stack(np.meshgrid(*np.linspace(low, high, nodes).T), axis=-1).reshape(-1, 2)


def fit_polynomials(
    model: ReducedModel, low: Array, high: Array, nodes: int, is_needed: Callable[[int, Array], bool]
) -> Array:
    """Least squares, at the points of a mesh where each primitive `is_needed`. Returns `PolyModel.coefficients`."""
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
        coefficients.append(np.linalg.lstsq(monomials, strides)[0])
    return np.array(coefficients)


@lean_kernel
def clip_to_range(model: PolyModel, yaw_rate: float, phase_rate: float) -> tuple[float, float]:
    return min(max(yaw_rate, model.low[0]), model.high[0]), min(max(phase_rate, model.low[1]), model.high[1])


@lean_kernel
def polynomial_stride(model: PolyModel, primitive: int, yaw_rate: float, phase_rate: float, stride_out: Array) -> bool:
    """Horner's rule in two variables. False outside the fitted range, where the polynomials know nothing."""
    low, high = model.low, model.high
    if not (low[0] <= yaw_rate <= high[0] and low[1] <= phase_rate <= high[1]):
        stand_still(yaw_rate, phase_rate, stride_out)
        return False
    u = 2 * (yaw_rate - low[0]) / (high[0] - low[0]) - 1
    v = 2 * (phase_rate - low[1]) / (high[1] - low[1]) - 1
    for column in range(STRIDE_SIZE):
        total = 0.0
        term = TERMS
        for i in range(DEGREE + 1):
            inner = 0.0
            for j in range(DEGREE + 1):  # of fixed length, so that it unrolls
                if j <= i:
                    term -= 1
                    inner = inner * v + model.coefficients[primitive, term, column]
            total = total * u + inner
        stride_out[column] = total
    length = stride_out[END_X]
    bearing = stride_out[END_Y]
    stride_out[END_X] = length * math.cos(bearing)
    stride_out[END_Y] = length * math.sin(bearing)
    return True


def fit_errors(model: PolyModel, exact: ReducedModel, states: Array) -> tuple[Array, Array]:
    """The errors in position (m) and turn (rad) of each primitive's polynomials at each gait state."""
    errors = np.empty((len(exact.steering), len(states), STRIDE_SIZE))
    for primitive, strides in enumerate(errors):
        for state, stride in zip(states, strides):
            polynomial_stride(model, primitive, state[0], state[1], stride)
        strides -= exact_strides(exact, primitive, states)
    return np.hypot(errors[..., END_X], errors[..., END_Y]), np.abs(errors[..., TURN])
