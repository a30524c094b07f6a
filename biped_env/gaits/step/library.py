"""A library of the `step` method, and its file."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from biped_env.control.step.model import steady_state
from biped_env.control.step.pendulum import Command, Pendulum
from biped_env.gaits.library import VERSION, GaitLibrary
from biped_env.gaits.parts import FastModel, Primitives, StateMask
from biped_env.gaits.records import SoakResult, checksums_of, sections_up_to_date
from biped_env.gaits.step.parts import StepMask, StepModel, primitives_of
from biped_env.gaits.step.records import DesignSettings, Fit, Gaits, SwitchMask
from biped_env.gaits.step.robot_record import humanoid_of
from biped_env.robot.humanoid.model import Humanoid
from biped_env.support.compiled import Array
from biped_env.support.digests import digest_of
from biped_env.support.errors import InputError
from biped_env.support.files import PathLike, Schema, validate, write_document

_MEASURED = ("fit", "mask", "soak")


class _File(Schema):
    version: int
    design: DesignSettings
    gaits: Gaits
    fit: Fit | None = None
    mask: SwitchMask | None = None
    soak: SoakResult | None = None
    seals: dict[str, str]  # the checksum of each computed section


@dataclass(frozen=True, eq=False, repr=False)
class StepLibrary(GaitLibrary):
    """A gait library of the `step` method.

    A primitive is a command held for a stride, and the gait state is the pendulum's (p, u).
    """

    gaits: Gaits
    design: DesignSettings
    fit: Fit | None = None  # without it, `poly` is the pendulum
    mask: SwitchMask | None = None
    soak: SoakResult | None = None
    name: str = "library"
    always_balances = True

    @cached_property
    def robot(self) -> Humanoid:
        return humanoid_of(self.gaits.robot)

    @property
    def radius(self) -> float:
        return self.gaits.radius

    @cached_property
    def pendulum(self) -> Pendulum:
        return self.gaits.pendulum

    @property
    def commands(self) -> Array:
        return np.array([primitive.command for primitive in self.gaits.primitives])

    @cached_property
    def requests(self) -> list[Command]:
        return self.gaits.requests

    @cached_property
    def fixed_points(self) -> Array:
        if self.fit:
            return np.array(self.fit.fixed_points)
        return np.array([steady_state(self.pendulum, Command(*command)) for command in self.commands])

    @cached_property
    def primitives(self) -> Primitives:
        return primitives_of(self.commands, self.fixed_points)

    @cached_property
    def fast_model(self) -> FastModel:
        return StepModel(self.robot, self.pendulum, self.commands, self.fixed_points, self.fit)

    @cached_property
    def state_mask(self) -> StateMask:
        return StepMask(self.pendulum, self.mask, self.commands) if self.mask else StateMask(is_required=True)

    @cached_property
    def digest(self) -> str:
        return digest_of(self.gaits.without_speed_limits())

    @property
    def measured_sections(self) -> list[Any]:
        return [getattr(self, name) for name in _MEASURED]

    def save(self, path: PathLike) -> None:
        sections = {name: section.model_dump() for name in _MEASURED if (section := getattr(self, name))}
        head = {"version": VERSION, "method": "step", "design": self.design.model_dump()}
        checksums = checksums_of(self.digest, sections)
        write_document(path, {**head, "seals": checksums, "gaits": self.gaits.model_dump(), **sections})

    @classmethod
    def from_document(cls, document: dict[str, Any], name: str, path: Path) -> Self:
        file = validate(_File, document)
        fresh = sections_up_to_date(file, digest_of(file.gaits.without_speed_limits()), _MEASURED)
        library = cls(file.gaits, file.design, name=name, **(fresh if "fit" in fresh else {}))  # the rest need the fit
        if not any(forward > 0 and not any(rest) for forward, *rest in library.commands):
            raise InputError("gaits.primitives: none walks straight ahead")
        return library
