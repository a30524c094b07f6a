"""A gait library and its file."""

import hashlib
import json
import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from biped_env.control.constraints import make_gait
from biped_env.control.stride import DURATION, END_X, END_Y, STRIDE_SIZE
from biped_env.control.zero_dynamics import ReducedModel, exact_strides
from biped_env.gaits.certificate import Certificate
from biped_env.gaits.polynomials import MESH, PolyModel, fit_errors, fit_polynomials, mesh, polynomial_stride
from biped_env.gaits.records import Cycles, DesignSettings, Fit, Gaits, Soak, Viability
from biped_env.gaits.theorem import bounding_box
from biped_env.gaits.verdicts import FALLS, NO_TABLE, VerdictTable, table_of, verdict_at
from biped_env.robot.urdf import Robot
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError
from biped_env.support.files import (
    ASSETS,
    PathLike,
    Schema,
    blaming,
    check_version,
    read_document,
    validate,
    write_document,
)

VERSION = 2  # adds speeds and the state mask; a library with neither is still written as version 1
SHIPPED = ("turn3", "turn5", "turn9", "pace", "agile")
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
    soak: Soak | None = None
    seals: dict[str, str]


@dataclass(frozen=True, eq=False, repr=False)
class GaitLibrary:
    """Gait primitives for one robot, with what has been computed and measured about them."""

    gaits: Gaits
    design: DesignSettings
    certificate: Certificate | None = None
    soak: Soak | None = None
    name: str = field(default="library")
    viability: Viability | None = None

    def __post_init__(self) -> None:
        if self.certificate:
            object.__setattr__(self, "certificate", self.certificate.about(self.cycles.fixed_points))

    def __len__(self) -> int:
        return len(self.gaits.primitives)

    def __repr__(self) -> str:
        return f"GaitLibrary({self.name!r}: {', '.join(self.labels)})"

    @property
    def labels(self) -> list[str]:
        if self.design.speeds:
            turns = [f"{math.degrees(each.turn):+g}°".replace("+0°", "0°") for each in self.gaits.primitives]
            speeds = [each.pace * self.speeds[self.straight] for each in self.gaits.primitives]
            return [f"{speed:.2f} m/s {turn}" for speed, turn in zip(speeds, turns)]
        return [
            f"{math.degrees(primitive.turn):+g}°" if primitive.turn else f"0° ×{primitive.pace:g}".removesuffix(" ×1")
            for primitive in self.gaits.primitives
        ]

    @cached_property
    def speeds(self) -> Array:
        """Of each primitive at its fixed point, in m/s from one end of a stride to the other."""
        strides = np.vstack([exact_strides(self.model, index, z[None]) for index, z in enumerate(self.fixed_points)])
        return np.hypot(strides[:, END_X], strides[:, END_Y]) / strides[:, DURATION]

    @cached_property
    def straight(self) -> int:
        """The index of the straight gait."""
        for index, primitive in enumerate(self.gaits.primitives):
            if primitive.turn == 0 and primitive.pace == 1:
                return index
        raise InputError("gaits.primitives: none has turn 0 and pace 1, which every episode starts in")

    @property
    def leftmost(self) -> int:
        """The index of the sharpest left turn."""
        return int(np.argmax([primitive.turn for primitive in self.gaits.primitives]))

    @property
    def rightmost(self) -> int:
        return int(np.argmin([primitive.turn for primitive in self.gaits.primitives]))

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
        straight = strides[self.straight]
        return Cycles(
            fixed_points=[stride[:2].tolist() for stride in strides],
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
        nodes = self.verdicts.size if self.viability else MESH
        coefficients = fit_polynomials(self.model, low, high, nodes, self._stays_up).round(12)
        return Fit(low=low.tolist(), high=high.tolist(), coefficients=coefficients.tolist())

    def _stays_up(self, primitive: int, state: Array) -> bool:
        return not self.viability or verdict_at(self.verdicts, state[0], state[1], primitive) != FALLS

    def polynomial_errors(self) -> tuple[Array, Array]:
        """As `fit_errors`, on a 25 by 25 mesh over the fitted range; NaN where the stride is a fall."""
        states = mesh(self.fit.low, self.fit.high, 25)
        is_used = [[self._stays_up(primitive, state) for state in states] for primitive in range(len(self))]
        position, turn = np.where(is_used, fit_errors(self.polynomials, self.model, states), np.nan)
        return position, turn

    @cached_property
    def verdicts(self) -> VerdictTable:
        viability = self.viability
        return table_of(viability.low, viability.high, viability.verdicts) if viability else NO_TABLE

    @cached_property
    def polynomials(self) -> PolyModel:
        low, high = self.fit.low, self.fit.high
        return PolyModel(np.array(self.fit.coefficients), (low[0], low[1]), (high[0], high[1]))

    @cached_property
    def steady_strides(self) -> Array:
        """Each primitive's stride at its fixed point."""
        strides = np.empty((len(self), STRIDE_SIZE))
        for index, (yaw_rate, phase_rate) in enumerate(self.fixed_points):
            polynomial_stride(self.polynomials, index, yaw_rate, phase_rate, strides[index])
        return strides

    @cached_property
    def digest(self) -> str:
        """Names the robot and the controllers: any edit to them changes it."""
        return _digest(self.gaits.model_dump())

    def save(self, path: PathLike) -> None:
        awaits_mask = self.design.speeds and not self.viability  # which says where polynomials are needed
        names = ["cycles"] if awaits_mask else _DERIVED
        sections = {name: section.model_dump() for name in names if (section := getattr(self, name))}
        seals = {name: _digest([self.digest, section]) for name, section in sections.items()}
        is_new = bool(self.design.speeds or self.viability)
        design = self.design.model_dump(exclude=None if is_new else {"speeds"})
        head = {"version": VERSION if is_new else 1, "design": design, "seals": seals}
        write_document(path, {**head, "gaits": self.gaits.model_dump(), **sections})

    @staticmethod
    def load(source: "PathLike | GaitLibrary") -> "GaitLibrary":
        """A shipped library by its name, or a file. Sections that an edit has made stale are left out."""
        if isinstance(source, GaitLibrary):
            return source
        if source in SHIPPED:
            return _load_shipped(source)
        if not Path(str(source)).exists():
            raise InputError(f"unknown library {str(source)!r}; give a file, or one of {', '.join(SHIPPED)}")
        return _load(Path(source), str(source))


@lru_cache
def _load_shipped(name: str) -> GaitLibrary:
    return _load(ASSETS / "gaits" / f"{name}.json", name)


def _load(path: Path, name: str) -> GaitLibrary:
    with blaming(path):
        document = read_document(path)
        check_version(document, VERSION)
        file = validate(_File, document)
        digest = _digest(file.gaits.model_dump())
        fresh = {
            key: section
            for key in _DERIVED
            if (section := getattr(file, key)) and file.seals.get(key) == _digest([digest, section.model_dump()])
        }
        certificate = fresh.pop("certificate", None)
        soak, viability = fresh.pop("soak", None), fresh.pop("viability", None)
        library = GaitLibrary(file.gaits, file.design, soak=soak, name=name, viability=viability)
        vars(library).update(fresh)  # what is stored need not be computed again
        _ = library.robot, library.straight  # so that their errors name the file
        vars(library)["certificate"] = certificate and certificate.about(library.cycles.fixed_points)
        return library


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def _settle(model: ReducedModel, primitive: int, gait_state: list[float]) -> Array:
    """The stride at a primitive's fixed point, found by walking: only a stable one is of any use."""
    state = np.array(gait_state)
    for _ in range(500):
        stride = exact_strides(model, primitive, state[None])[0]
        if np.abs(stride[:2] - state).max() < 1e-12:
            return stride
        state = stride[:2]
    raise InputError(f"primitive {primitive} has no stable fixed point: it stalls or wanders")
