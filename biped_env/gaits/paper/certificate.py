"""A library's certificate: the terms of the paper's Theorem 1."""

from typing import Any, Self

import numpy as np
from pydantic import PrivateAttr

from biped_env.gaits.paper.theorem import dwell_time, lyapunov_values
from biped_env.gaits.records import Pair
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError
from biped_env.support.files import Schema


class Certificate(Schema):
    """The numbers with which the paper's Theorem 1 holds for one library."""

    contraction: float  # λ
    jacobians: list[list[Pair]]  # A_p
    lyapunov: list[list[Pair]]  # S_p
    sos_levels: list[float]  # the basin levels proved for the second-order Taylor models
    levels: list[float]  # κ̄_p: those levels, shrunk to where the exact map agrees
    kappa: float
    omega: float  # Ω0 and Ω are the intersection and the union of the sets V_p ≤ ω
    mu: float
    dwell_bound: float  # N̄d = N̄a = ln μ / ln(1/λ)
    chatter_bound: int  # N̄0; 0 where part (ii) of the theorem does not apply
    _fixed_points: list[list[float]] = PrivateAttr(default_factory=list)  # the file has them in its own section

    def about(self, fixed_points: list[list[float]]) -> Self:
        bound = self.model_copy()
        bound._fixed_points = fixed_points
        return bound

    @property
    def fixed_points(self) -> Array:
        """The paper's z*_p: the gait state of each primitive's steady walking, as (primitives, 2)."""
        return np.array(self._fixed_points)

    @property
    def dwell_time(self) -> int:
        """The least fixed dwell time, in strides, that the theorem covers."""
        return dwell_time(self.dwell_bound)

    def trapping_level(self, chatter: int = 1) -> float:
        """Return the level of the sets V_p ≤ level whose union is Ω, under a covered rule with the chatter bound N0."""
        # With a dwell time of 1, part (i) already covers every switching signal.
        if chatter == 1 or self.dwell_bound <= 1:
            return self.omega
        return self.omega * self.mu**chatter

    def in_omega(self, gait_state: Any, chatter: int = 1) -> Any:
        """Tell whether a gait state, or each of an array (..., 2) of them, is in Ω."""
        states = np.asarray(gait_state, float)
        if states.shape[-1:] != (2,):
            raise InputError(f"a gait state is (yaw rate, phase rate), but this has the shape {states.shape}")
        values = lyapunov_values(self.fixed_points, np.array(self.lyapunov), states)
        inside = values.min(axis=-1) <= self.trapping_level(chatter)
        return inside if inside.ndim else bool(inside)
