"""A library of the `step` method, and its file."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from biped_env.control.motion import Motion
from biped_env.control.step.model import pendulum_motion, steady_state
from biped_env.control.step.pendulum import Command, Pendulum
from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.mask_table import NO_TABLE, MaskTable
from biped_env.gaits.polynomials import PolyModel
from biped_env.gaits.records import SoakResult, checksums_of, sections_up_to_date
from biped_env.gaits.step.fitting import pendulum_fit, polynomials_of
from biped_env.gaits.step.mask import box_coordinates, mask_table_of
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
    seals: dict[str, str]


@dataclass(frozen=True, eq=False, repr=False)
class StepLibrary(GaitLibrary):
    """A primitive is a command held for a stride, and the gait state is the pendulum's (p, u)."""

    gaits: Gaits
    design: DesignSettings
    fit: Fit | None = None  # without it, `poly` is the pendulum
    mask: SwitchMask | None = None
    soak: SoakResult | None = None
    name: str = "library"
    certificate = None
    can_stop = True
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

    @property
    def labels(self) -> list[str]:
        return [Command(*primitive.command).label for primitive in self.gaits.primitives]

    def __len__(self) -> int:
        return len(self.gaits.primitives)

    @property
    def first(self) -> int:
        return 0

    @cached_property
    def straight(self) -> int:
        """The middle one of the forward speeds."""
        ahead = [index for index, (forward, *rest) in enumerate(self.commands) if forward > 0 and not any(rest)]
        if not ahead:
            raise InputError("gaits.primitives: none walks straight ahead")
        return sorted(ahead, key=lambda index: self.commands[index, 0])[len(ahead) // 2]

    @property
    def leftmost(self) -> int:
        return self._sharpest(1)

    @property
    def rightmost(self) -> int:
        return self._sharpest(-1)

    def _sharpest(self, side: int) -> int:
        """Among those that are about as fast as the straight gait."""
        forward, _, turn = self.commands.T
        return int(np.where(abs(forward / forward[self.straight] - 1) < 0.25, side * turn, -np.inf).argmax())

    @cached_property
    def fixed_points(self) -> Array:
        if self.fit:
            return np.array(self.fit.fixed_points)
        return np.array([steady_state(self.pendulum, Command(*command)) for command in self.commands])

    @cached_property
    def model(self) -> PolyModel:
        """The pendulum is linear, so these polynomials are its closed form, exactly."""
        return polynomials_of(pendulum_fit(self.pendulum, self.commands), self.pendulum, self.fixed_points)

    @cached_property
    def polynomials(self) -> PolyModel:
        return polynomials_of(self.fit, self.pendulum, self.fixed_points) if self.fit else self.model

    def expected_stride(self, last: int, gait_state: Array, primitive: int) -> Array:
        return self.fitted_stride(last, gait_state, primitive)

    def modelled_motion(self, last: int, gait_state: Array, primitive: int, with_joints: bool = True) -> Motion:
        before, now = (Command(*command) for command in self.commands[[last, primitive]])
        return pendulum_motion(self.robot, self.pendulum, before, gait_state, now, with_joints)

    @cached_property
    def mask_table(self) -> MaskTable:
        return mask_table_of(self.pendulum, self.mask, self.commands) if self.mask else NO_TABLE

    @property
    def needs_state_mask(self) -> bool:
        return True

    def is_covered(self, last: int, gait_state: Array) -> bool:
        point, mask = gait_state @ box_coordinates(self.pendulum), self.mask
        return bool(mask and np.all((mask.settled_low[last] <= point) & (point <= mask.settled_high[last])))

    def constraint_use_of(self, last: int, gait_state: Array, primitive: int) -> float:
        return self.mask.strains[last][primitive] if self.mask else 0.0

    @cached_property
    def digest(self) -> str:
        return digest_of(self.gaits.without_speed_limits())

    @property
    def measured_sections(self) -> list[Any]:
        return [getattr(self, name) for name in _MEASURED]

    def save(self, path: PathLike) -> None:
        sections = {name: section.model_dump() for name in _MEASURED if (section := getattr(self, name))}
        version = 4 if np.isfinite(self.robot.speed_limits).any() else 3
        gaits = self.gaits.model_dump() if version == 4 else self.gaits.without_speed_limits()
        head = {"version": version, "method": "step", "design": self.design.model_dump()}
        checksums = checksums_of(self.digest, sections)
        write_document(path, {**head, "seals": checksums, "gaits": gaits, **sections})

    @classmethod
    def from_document(cls, document: dict[str, Any], name: str) -> Self:
        file = validate(_File, document)
        fresh = sections_up_to_date(file, digest_of(file.gaits.without_speed_limits()), _MEASURED)
        library = cls(file.gaits, file.design, name=name, **(fresh if "fit" in fresh else {}))  # the rest need the fit
        _ = library.straight  # so that its error names the file
        return library
