"""Basins of attraction: levels of V within which V shrinks by λ each stride."""

import math
import warnings
from itertools import product

import numpy as np
from scipy.signal import convolve2d

from biped_env.control.paper.zero_dynamics import STATE_SIZE, ReducedModel, exact_strides
from biped_env.control.stride import end_state
from biped_env.gaits.paper.theorem import ellipse, lyapunov_values
from biped_env.support.compiled import Array
from biped_env.support.errors import import_extra

RINGS, RING_POINTS = 40, 72
_TAYLOR_STEP = 1e-3
_LARGEST_LEVEL, _SMALLEST_LEVEL = 1.0, 1e-6
_UNIT = 0.1  # rad/s: the programs are better conditioned in units of a typical basin
_BASIS = ((1, 0), (0, 1), (2, 0), (1, 1), (0, 2))  # powers of the two coordinates


def _stride_map(model: ReducedModel, primitive: int, states: Array) -> Array:
    return end_state(exact_strides(model, primitive, states), STATE_SIZE)


def taylor_model(model: ReducedModel, primitive: int, centre: Array) -> Array:
    """Return the stride map ρ̄ to second order, by central differences.

    The entry `[k, i, j]` multiplies z̄₁ⁱ z̄₂ʲ in output k.
    """
    grid = np.array(list(product((-1, 0, 1), repeat=2)))
    values = _stride_map(model, primitive, centre + _TAYLOR_STEP * grid).reshape(3, 3, 2)
    stencils = np.array([[0, 1, 0], [-0.5, 0, 0.5], [0.5, -1, 0.5]]) / _TAYLOR_STEP ** np.arange(3)[:, None]
    taylor = np.einsum("ia,jb,abk->kij", stencils, stencils, values)
    return taylor * [[0, 1, 1], [1, 1, 0], [1, 0, 0]]


def jacobian_of(taylor: Array) -> Array:
    return np.column_stack([taylor[:, 1, 0], taylor[:, 0, 1]])


def sos_level(taylor: Array, shape: Array, contraction: float) -> float:
    """Return the largest level c for which λV − V∘ρ̄ − s (c − V) is a sum of squares, for some sum of squares s."""
    cvxpy = import_extra("cvxpy", "design")
    scaled = taylor * _UNIT ** (np.add.outer(range(3), range(3)) - 1.0)
    basis = np.zeros((len(_BASIS), 3, 3))
    for monomial, powers in zip(basis, _BASIS):
        monomial[powers] = 1.0
    value, next_value = (_form(shape, vector) for vector in (basis[:2], scaled))

    gram, multiplier = cvxpy.Variable((len(basis), len(basis)), PSD=True), cvxpy.Variable((2, 2), PSD=True)
    level = cvxpy.Parameter(nonneg=True)
    squares, multiples = _products(basis), _products(basis[:2])
    times_value = np.array([convolve2d(term, value)[:5, :5] for term in multiples])
    degree = np.add.outer(range(5), range(5))
    terms = (degree >= 2) & (degree <= 4)
    weights = cvxpy.vec(multiplier, order="C")
    decrease = (contraction * value - next_value)[terms]
    decrease = decrease - level * (multiples[:, terms].T @ weights) + times_value[:, terms].T @ weights
    problem = cvxpy.Problem(cvxpy.Minimize(0), [decrease == squares[:, terms].T @ cvxpy.vec(gram, order="C")])

    def proves(candidate: float) -> bool:
        level.value = candidate / _UNIT**2
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # an inaccurate solution counts as none
            try:
                problem.solve(solver=cvxpy.CLARABEL)
            except cvxpy.SolverError:
                return False
        return problem.status == cvxpy.OPTIMAL

    low, high = _SMALLEST_LEVEL, _LARGEST_LEVEL
    if not proves(low):
        return 0.0
    while high > 1.005 * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if proves(middle) else (low, middle)
    return low


def _products(vector: Array) -> Array:
    return np.array([convolve2d(a, b) for a in vector for b in vector])


def _form(shape: Array, vector: Array) -> Array:
    """Return the polynomial vᵀ S v, for a vector of polynomials."""
    return np.tensordot(shape.ravel(), _products(vector), axes=1)


def checked_level(
    model: ReducedModel, primitive: int, centre: Array, shape: Array, contraction: float, level: float
) -> float:
    """Shrink a level of V until the exact map, which can stall, contracts on every sampled ring inside it."""
    while level >= _SMALLEST_LEVEL:
        for ring in range(1, RINGS + 2):  # one ring past the edge, as a margin for what lies between samples
            ring_level = level * (ring / RINGS) ** 2
            after = _stride_map(model, primitive, ellipse(centre, shape, ring_level, RING_POINTS + 1))
            if not (lyapunov_values(centre[None], shape[None], after) <= contraction * ring_level).all():
                level *= (max(ring - 2, 0.5) / RINGS) ** 2
                break
        else:
            return level
    return 0.0
