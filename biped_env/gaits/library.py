"""A gait library: all that the rest of the package knows of a robot and its primitives, whichever method made them."""

import importlib
from abc import ABC, abstractmethod
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from biped_env.control.motion import Motion
from biped_env.control.stride import STRIDE_SIZE, steady_velocity
from biped_env.gaits.mask_table import MaskTable
from biped_env.gaits.polynomials import PolyModel, polynomial_stride
from biped_env.gaits.records import SoakResult
from biped_env.robot.walking_robot import WalkingRobot
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError, require_choice
from biped_env.support.files import ASSETS, PathLike, check_version, naming_file, read_document

VERSION = 4  # adds speed limits. A library is written in the earliest version that can hold it.
METHODS = ("paper", "step")
SHIPPED = ("turn3", "turn5", "turn9", "pace", "agile", "g1", "omni")


class GaitLibrary(ABC):
    """Gait primitives for one robot, with what has been computed and measured about them."""

    name: str
    certificate: Any  # the paper's, for dwell times; or None
    soak: SoakResult | None
    can_stop: ClassVar[bool]  # and turn on the spot
    always_balances: ClassVar[bool]  # it steps to recover from a shove, with or without `balance=True`

    def __len__(self) -> int:
        return len(self.labels)

    def __repr__(self) -> str:
        return f"GaitLibrary({self.name!r}: {', '.join(self.labels)})"

    @property
    @abstractmethod
    def robot(self) -> WalkingRobot: ...

    @property
    @abstractmethod
    def radius(self) -> float:
        """Of the robot's disc, in metres."""

    @property
    @abstractmethod
    def labels(self) -> list[str]: ...

    @property
    def commands(self) -> Array:
        """(primitives, 3): each one's steady forward and leftward speed in m/s, and its turn in rad/s."""
        return np.array([steady_velocity(stride) for stride in self.steady_strides])

    @property
    @abstractmethod
    def first(self) -> int:
        """The primitive in which every episode starts."""

    @property
    @abstractmethod
    def straight(self) -> int:
        """The primitive that walks straight ahead at the usual speed."""

    @property
    @abstractmethod
    def leftmost(self) -> int:
        """The sharpest left turn of those that walk on."""

    @property
    @abstractmethod
    def rightmost(self) -> int: ...

    @property
    @abstractmethod
    def fixed_points(self) -> Array:
        """The gait state of each primitive's steady walking."""

    @property
    def state_size(self) -> int:
        """How many numbers a gait state has."""
        return self.fixed_points.shape[1]

    @property
    @abstractmethod
    def model(self) -> Any:
        """What the backend `hzd` runs."""

    @property
    @abstractmethod
    def polynomials(self) -> PolyModel:
        """What the backend `poly` runs."""

    @cached_property
    def steady_strides(self) -> Array:
        """Each primitive's stride at its fixed point."""
        return np.array([self.fitted_stride(index, state, index) for index, state in enumerate(self.fixed_points)])

    def fitted_stride(self, last: int, gait_state: Array, primitive: int) -> Array:
        """That of `poly`, from this gait state after the primitive `last`; NaN beyond the fitted range."""
        stride = np.zeros(STRIDE_SIZE)
        is_known = polynomial_stride(self.polynomials, last, np.array(gait_state, float), primitive, stride)
        return stride if is_known else np.full(STRIDE_SIZE, np.nan)

    @abstractmethod
    def expected_stride(self, last: int, gait_state: Array, primitive: int) -> Array:
        """That of the model on which the mask rests, with which a soak compares PyBullet; NaN if it has none."""

    @abstractmethod
    def modelled_motion(self, last: int, gait_state: Array, primitive: int, with_joints: bool = True) -> Motion:
        """Return the whole body's motion through a stride on a fast backend.

        Without `with_joints` it may leave out the torso's pose and the joints' angles, which are slow to solve for.
        """

    @property
    @abstractmethod
    def mask_table(self) -> MaskTable:
        """The state mask; `NO_TABLE` if there is none."""

    @property
    def has_state_mask(self) -> bool:
        return self.mask_table.size > 0

    @property
    @abstractmethod
    def needs_state_mask(self) -> bool:
        """Whether its speeds lie so far apart that no dwell time keeps the robot up."""

    @abstractmethod
    def is_covered(self, last: int, gait_state: Array) -> bool:
        """Whether this state is in the set that the mask promises never to leave."""

    @abstractmethod
    def constraint_use_of(self, last: int, gait_state: Array, primitive: int) -> float:
        """How near its limits a stride takes the robot. Higher is nearer."""

    @property
    @abstractmethod
    def digest(self) -> str:
        """Names the robot and the controllers: any edit to them changes it."""

    @property
    @abstractmethod
    def measured_sections(self) -> list[Any]:
        """Those parts of its file, beyond what `digest` names, on which an episode depends."""

    @abstractmethod
    def save(self, path: PathLike) -> None: ...

    @classmethod
    @abstractmethod
    def from_document(cls, document: dict[str, Any], name: str) -> Self: ...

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
    with naming_file(path):
        document = read_document(path)
        check_version(document, VERSION)
        method = document.pop("method", "paper")
        require_choice("method", method, METHODS)
        module = importlib.import_module(f"biped_env.gaits.{method}.library")  # late, since it builds on this one
        return getattr(module, f"{method.capitalize()}Library").from_document(document, name)
