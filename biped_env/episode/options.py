"""The arguments that the single and the vector environment share."""

import os
from dataclasses import dataclass, fields
from typing import Any

from biped_env.backends.bullet.walker import Conditions
from biped_env.backends.strides import BACKENDS
from biped_env.gaits.dwell import Dwell
from biped_env.gaits.library import GaitLibrary
from biped_env.support.errors import InputError, require_choice, require_count
from biped_env.support.files import PathLike
from biped_env.worlds.generators.tasks import TASKS, TRAINING_SEEDS, Generator
from biped_env.worlds.world import World


@dataclass(frozen=True)
class Options:
    """See docs/environment.md."""

    task: str = "Clutter"
    backend: str = "pybullet"
    library: PathLike | GaitLibrary = "turn3"
    dwell: Dwell = None
    allow_uncertified: bool = False
    world: PathLike | World | None = None
    generator: Generator | None = None
    num_worlds: int | None = None
    noise: float = 0.0
    friction: float = Conditions.friction
    payload: float = Conditions.payload
    push: float = Conditions.push

    @staticmethod
    def of(arguments: dict[str, Any]) -> "Options":
        for name in arguments:
            require_choice("argument", name, [field.name for field in fields(Options)])
        return Options(**arguments)

    def __post_init__(self) -> None:
        require_choice("task", self.task, TASKS)
        require_choice("backend", self.backend, BACKENDS)
        if self.backend != "pybullet" and self.conditions != Conditions():
            raise InputError(f"friction, payload and push need backend='pybullet'; on {self.backend!r}, use noise")
        if self.backend == "pybullet" and self.noise:
            raise InputError("noise imitates PyBullet's errors on the fast backends; on 'pybullet', use push")
        if self.world is not None and (self.generator is not None or self.num_worlds is not None):
            raise InputError("world gives one fixed world, so it cannot go with generator or num_worlds")
        if self.generator is not None and not callable(self.generator):
            raise InputError("generator must be a function from a seed to a World")
        if self.num_worlds is not None:
            require_count("num_worlds", self.num_worlds)
            if self.num_worlds > len(TRAINING_SEEDS):
                raise InputError(f"num_worlds must be at most {len(TRAINING_SEEDS):,}, the number of training seeds")

    @property
    def conditions(self) -> Conditions:
        return Conditions(self.friction, self.payload, self.push)


def as_world(source: PathLike | World) -> World:
    if not isinstance(source, World | str | os.PathLike):
        raise InputError(f"world must be a World or a path, not {type(source).__name__}")
    return source if isinstance(source, World) else World.load(source)
