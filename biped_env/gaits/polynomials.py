"""The backend `poly`: a stride as polynomials in the gait state.

The paper's approximate actions have degree 7 in two numbers. Those of `step` have degree 1 in four, and there is one
for each pair of the last primitive and the next. One type holds both, so the kernels above compile once.
"""

import math
from typing import NamedTuple

from biped_env.control.stride import END_X, END_Y, GAIT_STATE, GaitState, stand_still
from biped_env.support.compiled import Array, inline_kernel, non_allocating_kernel

DEGREE = 7
TERMS = (DEGREE + 1) * (DEGREE + 2) // 2
PAPER_COLUMNS = GAIT_STATE + 2


class PolyModel(NamedTuple):
    """The fitted map from a gait state and a primitive to a stride.

    The paper's coefficients are (1, primitives, TERMS, PAPER_COLUMNS). Affine ones are (last primitives, primitives,
    terms, stride size), where the terms are the constant and then a slope for each number of the padded gait state.
    """

    coefficients: Array
    state_size: int
    low: GaitState  # the corners of the fitted range
    high: GaitState


@non_allocating_kernel
def polynomial_stride(model: PolyModel, last: int, gait_state: Array, primitive: int, stride_out: Array) -> bool:
    """Write the fitted stride from this gait state.

    Outside the fitted range the polynomials know nothing, and it returns False.
    """
    for index in range(model.state_size):
        if not model.low[index] <= gait_state[index] <= model.high[index]:
            stand_still(gait_state, stride_out)
            return False
    if model.coefficients.shape[2] == 1 + len(model.low):
        _affine_stride(model.coefficients[last, primitive], len(model.low), gait_state, stride_out)
    else:
        _papers_stride(model, primitive, gait_state, stride_out)
    return True


@inline_kernel
def _affine_stride(terms: Array, size: int, gait_state: Array, stride_out: Array) -> None:
    for column in range(GAIT_STATE + size):
        total = terms[0, column]
        for index in range(size):
            total += terms[1 + index, column] * gait_state[index]
        stride_out[column] = total


@inline_kernel
def _papers_stride(model: PolyModel, primitive: int, gait_state: Array, stride_out: Array) -> None:
    """Evaluate the paper's polynomials by Horner's rule in two variables.

    The displacement is fitted in its polar form (l, Θ).
    """
    low, high = model.low, model.high
    u = 2 * (gait_state[0] - low[0]) / (high[0] - low[0]) - 1
    v = 2 * (gait_state[1] - low[1]) / (high[1] - low[1]) - 1
    for column in range(PAPER_COLUMNS):
        total = 0.0
        term = TERMS
        for i in range(DEGREE + 1):
            inner = 0.0
            for j in range(DEGREE + 1):  # of fixed length, so that it unrolls
                if j <= i:
                    term -= 1
                    inner = inner * v + model.coefficients[0, primitive, term, column]
            total = total * u + inner
        stride_out[column] = total
    length = stride_out[END_X]
    bearing = stride_out[END_Y]
    stride_out[END_X] = length * math.cos(bearing)
    stride_out[END_Y] = length * math.sin(bearing)
