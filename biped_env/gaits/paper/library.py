"""A library of the paper's gaits, and its file."""

import math
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from biped_env.control.paper.constraints import make_gait
from biped_env.control.paper.zero_dynamics import STATE_SIZE, ReducedModel, exact_strides
from biped_env.control.stride import DURATION, END_X, END_Y, end_state
from biped_env.gaits.library import VERSION, GaitLibrary
from biped_env.gaits.mask_table import FALLS, entry_at
from biped_env.gaits.paper.certificate import Certificate
from biped_env.gaits.paper.fitting import MESH, fit_errors, fit_polynomials, mesh, polynomials_of
from biped_env.gaits.paper.limits import Limits
from biped_env.gaits.paper.parts import PaperMask, PaperModel
from biped_env.gaits.paper.records import Cycles, DesignSettings, Fit, Gaits, Viability
from biped_env.gaits.paper.shares import limit_shares
from biped_env.gaits.paper.theorem import bounding_box
from biped_env.gaits.parts import FastModel, Primitives, StateMask
from biped_env.gaits.records import SoakResult, checksums_of, sections_up_to_date
from biped_env.robot.sizes import PAPERS_RADIUS
from biped_env.robot.urdf import Robot
from biped_env.support.compiled import Array
from biped_env.support.digests import digest_of
from biped_env.support.errors import InputError
from biped_env.support.files import PathLike, Schema, validate, write_document

_LEAST_RANGE = np.array([0.06, 0.04])  # rad/s each side of the fixed points, for the polynomials
_DERIVED = ("cycles", "fit", "certificate", "viability", "soak")


class _File(Schema):
    version: int
    gaits: Gaits
    design: DesignSettings
    cycles: Cycles | None = None
    fit: Fit | None = None
    certificate: Certificate | None = None
    viability: Viability | None = None
    soak: SoakResult | None = None
    seals: dict[str, str]  # the checksum of each computed section


@dataclass(frozen=True, eq=False, repr=False)
class PaperLibrary(GaitLibrary):
    """A gait library of the paper's method. A primitive is a periodic gait, and the gait state is z = (q̇1, θ̇)."""

    gaits: Gaits
    design: DesignSettings
    certificate: Certificate | None = None
    soak: SoakResult | None = None
    name: str = field(default="library")
    viability: Viability | None = None

    def __post_init__(self) -> None:
        if self.certificate:
            object.__setattr__(self, "certificate", self.certificate.about(self.cycles.fixed_points))

    def __len__(self) -> int:
        return len(self.gaits.primitives)

    @property
    def radius(self) -> float:
        return PAPERS_RADIUS

    @cached_property
    def primitives(self) -> Primitives:
        turns = [primitive.turn for primitive in self.gaits.primitives]
        return Primitives(
            labels=tuple(self._labels()),
            fixed_points=self.fixed_points,
            first=self._straight,
            straight=self._straight,
            leftmost=int(np.argmax(turns)),
            rightmost=int(np.argmin(turns)),
            can_stop=False,
        )

    @cached_property
    def fast_model(self) -> FastModel:
        model, fit = partial(getattr, self, "model"), partial(getattr, self, "fit")
        return PaperModel(model, self.robot.ankle_height, self.fixed_points, fit)

    @cached_property
    def state_mask(self) -> StateMask:
        return PaperMask(self.viability, self.certificate, bool(self.design.speeds), self.limit_shares)

    def _labels(self) -> list[str]:
        if self.design.speeds:
            turns = [f"{math.degrees(each.turn):+g}°".replace("+0°", "0°") for each in self.gaits.primitives]
            speeds = [each.pace * self.speeds[self._straight] for each in self.gaits.primitives]
            return [f"{speed:.2f} m/s {turn}" for speed, turn in zip(speeds, turns)]
        return [
            f"{math.degrees(primitive.turn):+g}°" if primitive.turn else f"0° ×{primitive.pace:g}".removesuffix(" ×1")
            for primitive in self.gaits.primitives
        ]

    @cached_property
    def speeds(self) -> Array:
        """The speed in m/s of each primitive at its fixed point, from one end of a stride to the other."""
        strides = np.vstack([exact_strides(self.model, index, z[None]) for index, z in enumerate(self.fixed_points)])
        return np.hypot(strides[:, END_X], strides[:, END_Y]) / strides[:, DURATION]

    @cached_property
    def _straight(self) -> int:
        for index, primitive in enumerate(self.gaits.primitives):
            if primitive.turn == 0 and primitive.pace == 1:
                return index
        raise InputError("gaits.primitives: none has turn 0 and pace 1, which every episode starts in")

    @cached_property
    def robot(self) -> Robot:
        return Robot.parse(self.gaits.urdf)

    @cached_property
    def _unaligned_model(self) -> ReducedModel:
        gait = make_gait(self.robot.chain, self.gaits.end_phase, np.array(self.gaits.bezier))
        steering = np.array([primitive.steering for primitive in self.gaits.primitives])
        return ReducedModel(self.robot.chain, gait, steering, 0.0)

    @cached_property
    def model(self) -> ReducedModel:
        return self._unaligned_model._replace(heading_offset=self.cycles.heading_offset)

    @cached_property
    def cycles(self) -> Cycles:
        strides = [_settle(self._unaligned_model, index, self.gaits.gait_state) for index in range(len(self))]
        straight = strides[self._straight]
        return Cycles(
            fixed_points=[end_state(stride, STATE_SIZE).tolist() for stride in strides],
            heading_offset=math.atan2(straight[END_Y], straight[END_X]),
        )

    @cached_property
    def fixed_points(self) -> Array:
        return np.array(self.cycles.fixed_points)

    @cached_property
    def fit(self) -> Fit:
        """Polynomials over a range that covers Ω and, with a margin, all that PyBullet visited."""
        if self.viability:
            return self._fit_over(np.array(self.viability.low), np.array(self.viability.high))
        corners = [*(self.fixed_points - _LEAST_RANGE), *(self.fixed_points + _LEAST_RANGE)]
        if self.certificate:
            level = self.certificate.trapping_level(max(self.certificate.chatter_bound, 1))
            corners += bounding_box(self.fixed_points, np.array(self.certificate.lyapunov), level)
        if self.soak and not self.soak.falls:
            corners += [np.subtract(self.soak.gait_state_low, 0.01), np.add(self.soak.gait_state_high, 0.01)]
        return self._fit_over(np.min(corners, axis=0), np.max(corners, axis=0))

    def _fit_over(self, low: Array, high: Array) -> Fit:
        nodes = self.state_mask.table.size if self.viability else MESH
        coefficients = fit_polynomials(self.model, low, high, nodes, self._stays_up).round(12)
        return Fit(low=low.tolist(), high=high.tolist(), coefficients=coefficients.tolist())

    def _stays_up(self, primitive: int, state: Array) -> bool:
        return not self.viability or entry_at(self.state_mask.table, primitive, state, primitive) != FALLS

    def polynomial_errors(self) -> tuple[Array, Array]:
        """Return the polynomials' errors in position (m) and turn (rad), on a 25 by 25 mesh over the fitted range.

        They are NaN where the stride is a fall.
        """
        states = mesh(self.fit.low, self.fit.high, 25)
        is_used = [[self._stays_up(primitive, state) for state in states] for primitive in range(len(self))]
        position, turn = np.where(is_used, fit_errors(polynomials_of(self.fit), self.model, states), np.nan)
        return position, turn

    @cached_property
    def limits(self) -> Limits:
        return Limits.of(self.robot, self.design.friction, self.design.torque)

    def limit_shares(self, primitive: int, states: Array) -> tuple[Array, Array]:
        return limit_shares(self.model, self.limits, primitive, self.fixed_points[primitive], states)

    @cached_property
    def digest(self) -> str:
        return digest_of(self.gaits.model_dump())

    @property
    def measured_sections(self) -> list[Any]:
        return [self.fit, self.soak, self.viability]

    def save(self, path: PathLike) -> None:
        awaits_mask = self.design.speeds and not self.viability  # which says where polynomials are needed
        names = ["cycles"] if awaits_mask else _DERIVED
        sections = {name: section.model_dump() for name in names if (section := getattr(self, name))}
        head = {"version": VERSION, "design": self.design.model_dump(), "seals": checksums_of(self.digest, sections)}
        write_document(path, {**head, "gaits": self.gaits.model_dump(), **sections})

    @classmethod
    def from_document(cls, document: dict[str, Any], name: str, path: Path) -> Self:
        file = validate(_File, document)
        fresh = sections_up_to_date(file, digest_of(file.gaits.model_dump()), _DERIVED)
        certificate = fresh.pop("certificate", None)
        soak, viability = fresh.pop("soak", None), fresh.pop("viability", None)
        library = cls(file.gaits, file.design, soak=soak, name=name, viability=viability)
        vars(library).update(fresh)  # what is stored need not be computed again
        _ = library.robot, library._straight  # so that their errors name the file
        vars(library)["certificate"] = certificate and certificate.about(library.cycles.fixed_points)
        return library


def _settle(model: ReducedModel, primitive: int, gait_state: list[float]) -> Array:
    """Return the stride at a primitive's fixed point, found by walking: only a stable one is of any use."""
    state = np.array(gait_state)
    for _ in range(500):
        stride = exact_strides(model, primitive, state[None])[0]
        before, state = state, end_state(stride, STATE_SIZE)
        if np.abs(state - before).max() < 1e-12:
            return stride
    raise InputError(f"primitive {primitive} has no stable fixed point: it stalls or wanders")
