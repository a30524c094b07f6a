"""The closed-form part of the paper's Theorem 1, for Lyapunov functions V_p = (z − z*_p)ᵀ S_p (z − z*_p).

Throughout, `centres` (P, 2) holds the fixed points and `shapes` (P, 2, 2) the matrices S_p.
"""

import math

import numpy as np

from biped_env.support.compiled import Array


def lyapunov_values(centres: Array, shapes: Array, states: Array) -> Array:
    """Return each primitive's Lyapunov function V_p at each gait state, as (..., primitives)."""
    offsets = states[..., None, :] - centres
    return np.einsum("...pi,pij,...pj->...p", offsets, shapes, offsets)


def switching_bounds(centres: Array, shapes: Array, kappa: float) -> tuple[float, float]:
    """Return the paper's upper bounds on ω(κ) and μ(κ)."""
    least, most = np.linalg.eigvalsh(shapes).T
    distance = np.linalg.norm(centres[:, None] - centres, axis=-1)
    omega = most[:, None] * (np.sqrt(kappa / least) + distance) ** 2
    mu = most / least[:, None] * (1 + np.sqrt(most[:, None] / kappa) * distance) ** 2
    return float(omega.max()), float(mu.max())


def dwell_bound(mu: float, contraction: float) -> float:
    return math.log(mu) / math.log(1 / contraction)


def dwell_time(bound: float) -> int:
    return max(1, math.ceil(bound))


def safe_level(centres: Array, shapes: Array, levels: Array) -> float:
    """Return a level below which every set V_p ≤ level lies inside every basin V_q < κ̄_q.

    It is 0 if switching is infeasible.

    By the triangle inequality, √V_q(z) ≤ √V_q(z*_p) + √(g V_p(z)), where g is the top eigenvalue of S_p⁻¹ S_q.
    """
    room = np.sqrt(levels) - np.sqrt(lyapunov_values(centres, shapes, centres))
    stretch = np.linalg.eigvals(np.linalg.inv(shapes)[:, None] @ shapes).real.max(axis=-1)
    return float((np.maximum(room, 0) ** 2 / stretch).min())


def ellipse(centre: Array, shape: Array, level: float, points: int = 100) -> Array:
    """Return so many points on the ellipse on which a Lyapunov function equals `level`."""
    angles = np.linspace(0, 2 * np.pi, points)
    circle = math.sqrt(level) * np.column_stack([np.cos(angles), np.sin(angles)])
    return centre + circle @ np.linalg.inv(np.linalg.cholesky(shape))


def bounding_box(centres: Array, shapes: Array, level: float) -> list[Array]:
    """Return the lowest and the highest corner of the box round all the sets V_p ≤ level."""
    reach = np.sqrt(level * np.diagonal(np.linalg.inv(shapes), axis1=1, axis2=2))
    return [(centres - reach).min(axis=0), (centres + reach).max(axis=0)]
