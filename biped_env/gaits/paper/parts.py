"""The fast model and the state mask of a library of the paper's gaits."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from biped_env.control.motion import Motion
from biped_env.control.paper.motion import motion_on_zero_dynamics
from biped_env.control.paper.zero_dynamics import STATE_SIZE, ReducedModel, exact_strides
from biped_env.gaits.mask_table import NO_TABLE, digits_of, table_of
from biped_env.gaits.paper.certificate import Certificate
from biped_env.gaits.paper.fitting import polynomials_of
from biped_env.gaits.paper.records import Fit, Viability
from biped_env.gaits.paper.shares import is_viable
from biped_env.gaits.parts import FastModel, StateMask
from biped_env.gaits.polynomials import PolyModel
from biped_env.support.compiled import Array


class PaperModel(FastModel):
    """The zero dynamics, and the polynomials that are fitted to them."""

    def __init__(
        self, model: Callable[[], ReducedModel], ankle_height: float, fixed_points: Array, fit: Callable[[], Fit]
    ) -> None:
        """Keep the zero dynamics and their fixed points.

        `model` and `fit` are called only when they are first needed, since one has to compile and the other to fit.
        """
        self._model = model
        self._ankle_height = ankle_height
        self._fixed_points = fixed_points
        self._fit = fit

    @cached_property
    def fitted(self) -> PolyModel:
        return polynomials_of(self._fit())

    @property
    def reduced(self) -> ReducedModel:
        return self._model()

    def reference_stride(self, last: int, gait_state: Array, primitive: int) -> Array:
        return exact_strides(self.reduced, primitive, gait_state[None])[0]

    def motion(
        self, last: int, gait_state: Array, primitive: int, end_state: Array, with_joints: bool = True
    ) -> Motion:
        """Integrate the zero dynamics. If the robot would stall from this gait state, it is shown walking steadily."""
        starts = (gait_state, self._fixed_points[primitive])
        motions = (motion_on_zero_dynamics(self.reduced, self._ankle_height, primitive, each) for each in starts)
        return next(filter(None, motions))


class PaperMask(StateMask):
    """The mask from the viability kernel. A library that has none has the certificate's set Ω as its safe set."""

    def __init__(
        self,
        viability: Viability | None,
        certificate: Certificate | None,
        is_required: bool,
        limit_shares: Callable[[int, Array], tuple[Array, Array]],
    ) -> None:
        table = NO_TABLE
        if viability:
            entries = np.stack([digits_of(rows) for rows in viability.verdicts], axis=-1)
            table = table_of(np.eye(STATE_SIZE), viability.low, viability.high, entries[None])
        super().__init__(table, is_required)
        self._viability = viability
        self._certificate = certificate
        self._limit_shares = limit_shares

    def is_in_safe_set(self, last: int, gait_state: Array) -> bool:
        if self._viability:
            return bool(is_viable(self._viability, gait_state[None])[0])
        return bool(self._certificate and self._certificate.in_omega(gait_state))

    def constraint_use(self, last: int, gait_state: Array, primitive: int) -> float:
        return float(self._limit_shares(primitive, gait_state[None])[0][0])
