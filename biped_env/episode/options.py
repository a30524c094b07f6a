"""The arguments that the single and the vector environment share."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from biped_env.backends.conditions import Conditions, Setting, range_of
from biped_env.backends.strides import BACKENDS
from biped_env.episode.observation import PARTS, slices_of
from biped_env.episode.reward import reward_factors
from biped_env.episode.sensing.rays import DEFAULT_RAYS, MAX_RAYS
from biped_env.gaits.dwell import Dwell
from biped_env.gaits.library import GaitLibrary
from biped_env.support.errors import InputError, require_between, require_choice, require_count, require_known
from biped_env.support.files import PathLike
from biped_env.worlds.generators.seeds import TRAINING_SEEDS
from biped_env.worlds.tasks import SETTINGS, TASKS, Generator, default_library, generator_of
from biped_env.worlds.world import World

_PARTS_WITH_NO_MAP = ("goal", "rays", "gait_state", "dwell", "primitive")
_RAYS_WITH_NO_MAP = 72


@dataclass(frozen=True)
class Options:
    """See docs/environment.md."""

    task: str = "Clutter"
    backend: str = "pybullet"
    library: PathLike | GaitLibrary = ""  # `of` puts in the task's own
    dwell: Dwell = None
    allow_uncertified: bool = False
    world: PathLike | World | None = None
    generator: Generator | None = None
    people: int | Sequence[int] | None = None
    num_worlds: int | None = None
    observation: Sequence[str] | None = None
    rays: int | None = None
    reward: Mapping[str, float] | None = None
    max_episode_steps: int | None = None
    noise: float = 0.0
    friction: Setting = Conditions.friction
    payload: Setting = Conditions.payload
    push: float = Conditions.push
    balance: bool = False
    solid: bool = False
    scene: str | None = None
    flow: float | None = None
    sensor_noise: float = 0.0

    @staticmethod
    def of(arguments: dict[str, Any]) -> "Options":
        require_known(arguments, [*(field.name for field in fields(Options)), "physics"])
        arguments = dict(arguments)
        if "physics" in arguments:  # another name for `backend`, which TorchRL's GymEnv takes for itself
            physics = arguments.pop("physics")
            if arguments.setdefault("backend", physics) != physics:
                raise InputError("physics is another name for backend; give only one of them")
        if arguments.get("library") is None:
            arguments["library"] = default_library(arguments.get("task", Options.task))
        return Options(**arguments)

    def __post_init__(self) -> None:
        require_choice("task", self.task, TASKS)
        self._check_physics()
        self._check_worlds()
        self._check_observation()
        reward_factors(self.reward)
        if self.max_episode_steps is not None:
            require_count("max_episode_steps", self.max_episode_steps)

    def _check_physics(self) -> None:
        require_choice("backend", self.backend, BACKENDS)
        for name in ("balance", "solid"):
            require_choice(name, getattr(self, name), [True, False])
            if getattr(self, name) and self.backend != "pybullet":
                raise InputError(f"{name} needs backend='pybullet', not {self.backend!r}")
        ends = zip(range_of("friction", self.friction), range_of("payload", self.payload))
        extremes = {Conditions(friction=friction, payload=payload, push=self.push) for friction, payload in ends}
        if self.backend != "pybullet" and extremes != {Conditions()}:
            raise InputError(f"friction, payload and push need backend='pybullet'; on {self.backend!r}, use noise")
        if self.backend == "pybullet" and self.noise:
            raise InputError("noise imitates PyBullet's errors on the fast backends; on 'pybullet', use push")

    def _check_worlds(self) -> None:
        if self.world is not None and (self.generator is not None or self.num_worlds is not None):
            raise InputError("world gives one fixed world, so it cannot go with generator or num_worlds")
        if self.generator is not None and not callable(self.generator):
            raise InputError("generator must be a function from a seed to a World")
        for name, task in SETTINGS.items():
            if getattr(self, name) is not None and (self.world is not None or self.generator is not None):
                raise InputError(f"{name} is a setting of {task}'s own worlds, so it cannot go with world or generator")
        generator_of(self.task, self.people, self.scene, self.flow)
        if self.num_worlds is not None:
            require_count("num_worlds", self.num_worlds)
            if self.num_worlds > len(TRAINING_SEEDS):
                raise InputError(f"num_worlds must be at most {len(TRAINING_SEEDS):,}, the number of training seeds")

    def _check_observation(self) -> None:
        require_between("sensor_noise", self.sensor_noise, 0, 5)
        if not isinstance(self.parts, list | tuple) or not self.parts:
            raise InputError(f"observation must be a list of parts, such as ['goal', 'rays'], not {self.parts!r}")
        for part in self.parts:
            require_choice("part of the observation", part, PARTS)
            if self.task == "Unmapped" and part not in _PARTS_WITH_NO_MAP:
                raise InputError(f"Unmapped's robot knows nothing beyond its rays, so it cannot observe {part!r}")
        if len(set(self.parts)) < len(self.parts):
            raise InputError("observation names a part twice")
        if self.rays is not None:
            require_count("rays", self.rays)
            require_between("rays", self.rays, 1, MAX_RAYS)
            if "rays" not in self.parts:
                raise InputError("rays is given, but the observation leaves the part 'rays' out")

    @property
    def parts(self) -> Sequence[str]:
        if self.observation is not None:
            return self.observation
        return _PARTS_WITH_NO_MAP if self.task == "Unmapped" else PARTS

    @property
    def ray_count(self) -> int:
        if "rays" not in self.parts:
            return 0
        return int(self.rays or (_RAYS_WITH_NO_MAP if self.task == "Unmapped" else DEFAULT_RAYS))

    def observation_slices(self, library: GaitLibrary) -> dict[str, slice]:
        return slices_of(self.parts, self.ray_count, library)

    @property
    def world_generator(self) -> Generator:
        return self.generator or generator_of(self.task, self.people, self.scene, self.flow)


def as_world(source: PathLike | World) -> World:
    if not isinstance(source, World | str | os.PathLike):
        raise InputError(f"world must be a World or a path, not {type(source).__name__}")
    return source if isinstance(source, World) else World.load(source)
