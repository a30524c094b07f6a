"""A library of the `fitted` method, and its file."""

import os
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from biped_env.control.stride import end_state, steady_velocity
from biped_env.gaits.fitted.appearance import DrawnRobot
from biped_env.gaits.fitted.ground_records import GroundFit
from biped_env.gaits.fitted.model import FittedModel
from biped_env.gaits.fitted.records import Appearance, Gaits, Report, Settings, Source
from biped_env.gaits.fitted.source import SourceFiles
from biped_env.gaits.library import VERSION, GaitLibrary
from biped_env.gaits.network import STATE_SIZE
from biped_env.gaits.parts import Primitives
from biped_env.gaits.records import StrideErrors
from biped_env.gaits.step.parts import primitives_of
from biped_env.support.compiled import Array
from biped_env.support.digests import digest_of
from biped_env.support.errors import InputError
from biped_env.support.files import PathLike, Schema, validate, write_document

_WARM_UP, _STEADY = 8, 24  # strides before a gait counts as steady, and those over which it is averaged


class _File(Schema):
    version: int
    source: Source | None  # None for a log
    settings: Settings
    report: Report
    gaits: Gaits
    appearance: Appearance
    ground: GroundFit | None = None


@dataclass(frozen=True, eq=False, repr=False)
class FittedLibrary(GaitLibrary):
    """A gait library of the `fitted` method.

    A stride is a fixed time for which the user's controller holds one velocity command. A primitive is one of a menu
    of those. The gait state is that of `gaits/network.py`.
    """

    gaits: Gaits
    appearance: Appearance
    report: Report
    settings: Settings
    source_files: SourceFiles | None  # None if it was fitted to a log
    name: str = "library"
    ground: GroundFit | None = None  # if it was fitted on any
    takes_any_velocity = True

    @property
    def backends(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("mujoco", "poly") if self.source_files else ("poly",)

    @cached_property
    def robot(self) -> DrawnRobot:
        return DrawnRobot(self.appearance)

    @property
    def radius(self) -> float:
        return self.gaits.radius

    @property
    def commands(self) -> Array:
        return np.array(self.gaits.commands)

    @property
    def command_range(self) -> Array:
        return np.array(self.gaits.range)

    @cached_property
    def fast_model(self) -> FittedModel:
        return FittedModel(self.gaits, self.appearance, self.ground.model if self.ground else None)

    @cached_property
    def steady_strides(self) -> Array:
        """Each primitive's mean stride, since a stride need not be a whole cycle of the gait."""
        held = np.repeat(self.commands[:, None], _WARM_UP + _STEADY, axis=1)
        start = np.array(self.gaits.standing_state)
        return np.array([self.fast_model.strides(start, commands)[_WARM_UP:].mean(axis=0) for commands in held])

    @property
    def steady_velocities(self) -> Array:
        return np.array([steady_velocity(stride) for stride in self.steady_strides])

    @cached_property
    def primitives(self) -> Primitives:
        states = np.vstack([self.gaits.standing_state, end_state(self.steady_strides[1:], STATE_SIZE)])
        return primitives_of(self.commands, states)

    @property
    def stride_errors(self) -> StrideErrors:
        errors = self.report.held_out
        return StrideErrors(errors.position_rms, errors.turn_rms, duration=0.0, gait_state=[0.0] * STATE_SIZE)

    @cached_property
    def digest(self) -> str:
        return digest_of(self.gaits.model_dump())

    @property
    def measured_sections(self) -> list[Any]:
        return [self.report, self.ground.model] if self.ground else [self.report]

    @property
    def files(self) -> list[Path]:
        return self.source_files.users_files if self.source_files else []

    def seen_from(self, folder: Path) -> Self:
        if not self.source_files:
            return self
        nearby = Path(os.path.relpath(self.source_files.folder, folder))
        return replace(self, source_files=self.source_files._replace(folder=nearby))

    def save(self, path: PathLike) -> None:
        source = self.source_files and self.source_files.source_from(Path(path).resolve().parent).model_dump()
        sections = {
            "settings": self.settings,
            "report": self.report,
            "gaits": self.gaits,
            "appearance": self.appearance,
            **({"ground": self.ground} if self.ground else {}),
        }
        head = {"version": VERSION, "method": "fitted", "source": source}
        write_document(path, head | {name: section.model_dump(mode="json") for name, section in sections.items()})

    @classmethod
    def from_document(cls, document: dict[str, Any], name: str, path: Path) -> Self:
        file = validate(_File, document)
        source_files = SourceFiles(file.source, path.resolve().parent) if file.source else None
        library = cls(file.gaits, file.appearance, file.report, file.settings, source_files, name, file.ground)
        if library.steady_velocities[library.primitives.straight, 0] <= 0:
            raise InputError("gaits: the network does not walk forward")
        # `poly` needs none of the files, so only MuJoCo minds those that are gone.
        if source_files and (changed := str(source_files.differences()._replace(gone=[]))):
            warnings.warn(f"{changed} since {name} was fitted; run `biped gaits fit` again", stacklevel=1)
        return library
