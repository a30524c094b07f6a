"""A gait library: all that the rest of the package knows of a robot and its primitives, whichever method made them."""

import importlib
from abc import ABC, abstractmethod
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from biped_env.control.stride import steady_velocity
from biped_env.gaits.parts import FastModel, Primitives, StateMask
from biped_env.gaits.records import SoakResult, StrideErrors
from biped_env.robot.walking_robot import WalkingRobot
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError, require_choice
from biped_env.support.files import ASSETS, PathLike, check_version, naming_file, read_document

VERSION = 6
METHODS = ("paper", "step", "fitted")
SHIPPED = ("turn3", "turn5", "turn9", "pace", "agile", "g1", "omni", "g1-rl")


class GaitLibrary(ABC):
    """Gait primitives for one robot, with what has been computed and measured about them.

    A subclass gives the robot and the parts in `gaits/parts.py`. All else follows from those.
    """

    name: str
    backends: tuple[str, ...] = ("pybullet", "hzd", "poly")  # those that can run it; the first is its default
    certificate: Any = None  # the paper's proof for dwell times, if it has one
    soak: SoakResult | None = None
    always_balances = False  # whether it steps to recover from a shove even without `balance=True`
    takes_any_velocity = False  # whether its controller is a black box that runs any command, at any time

    @property
    @abstractmethod
    def robot(self) -> WalkingRobot:
        """The links and joints of the robot that walks these gaits."""

    @property
    @abstractmethod
    def radius(self) -> float:
        """The radius in metres of the disc that stands for the robot in collisions."""

    @property
    @abstractmethod
    def primitives(self) -> Primitives:
        """The gaits among which an action chooses."""

    @property
    @abstractmethod
    def fast_model(self) -> FastModel:
        """The map from one stride to the next that needs no physics engine."""

    @property
    def state_mask(self) -> StateMask:
        """The switches that are allowed from each gait state. By default there is no such mask."""
        return StateMask()

    @property
    @abstractmethod
    def digest(self) -> str:
        """A short text that changes with any edit to the robot or its controllers."""

    @property
    def stride_errors(self) -> StrideErrors | None:
        """The fast model's errors, if they have been measured. They are the unit of the environment's `noise`."""
        if not (soak := self.soak):
            return None
        return StrideErrors(soak.position_rms, soak.turn_rms, soak.duration_rms, soak.gait_state_rms)

    @property
    def measured_sections(self) -> list[Any]:
        """The sections of the library's file, beyond those under its digest, on which an episode depends."""
        return []

    @abstractmethod
    def save(self, path: PathLike) -> None:
        """Write the library to a JSON or YAML file, which `GaitLibrary.load` reads.

        Args:
            path: The file. Its suffix picks the format, and it is replaced in one step.
        """

    def __len__(self) -> int:
        return len(self.primitives.labels)

    def __repr__(self) -> str:
        return f"GaitLibrary({self.name!r}: {', '.join(self.labels)})"

    @property
    def labels(self) -> list[str]:
        """The name of each primitive, in the order of the actions."""
        return list(self.primitives.labels)

    @property
    def commands(self) -> Array:
        """Each primitive's velocity command (primitives, 3): forward and leftward in m/s, and a turn in rad/s."""
        return np.array([steady_velocity(stride) for stride in self.steady_strides])

    @property
    def steady_velocities(self) -> Array:
        """The velocity (primitives, 3) that each primitive delivers. Only a black box strays from its `commands`."""
        return self.commands

    @property
    def command_range(self) -> Array:
        """The least and the greatest command, as (2, 3)."""
        return np.array([self.commands.min(axis=0), self.commands.max(axis=0)])

    @property
    def files(self) -> list[Path]:
        """The user's own files that its physics needs."""
        return []

    def seen_from(self, folder: Path) -> "GaitLibrary":
        """Return the same library with its `files` relative to a folder, for a process that works in a copy of it."""
        return self

    @property
    def state_size(self) -> int:
        """How many numbers a gait state has."""
        return self.primitives.fixed_points.shape[1]

    @cached_property
    def steady_strides(self) -> Array:
        """Each primitive's stride at its fixed point, as (primitives, stride size)."""
        fixed_points = self.primitives.fixed_points
        return np.array([self.fast_model.stride(index, state, index) for index, state in enumerate(fixed_points)])

    @staticmethod
    def load(source: "PathLike | GaitLibrary") -> "GaitLibrary":
        """Open a gait library. Any section that an edit to its file has made stale is left out.

        Args:
            source: The name of a shipped library, such as "g1", or the path of a file. A library is returned as it is.
        """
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
        return getattr(module, f"{method.capitalize()}Library").from_document(document, name, path)
