"""The arguments that the single and the vector environment share."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from biped_env.backends.conditions import PhysicsOptions, Setting
from biped_env.backends.registry import require_backend
from biped_env.episode.observation import name_and_count, slices_for
from biped_env.episode.reward import reward_factors
from biped_env.episode.sensing.errors import Perceiving, PerceptionErrors, errors_of
from biped_env.episode.sensing.lidar import Lidar, lidar_of
from biped_env.episode.sensing.rays import MAX_RAYS
from biped_env.episode.steering import ACTIONS
from biped_env.episode.tasks import WORLD_SETTINGS, Generator, Task, owners_of, task_named
from biped_env.gaits.dwell import Dwell
from biped_env.gaits.ground_use import USUAL_RISK
from biped_env.gaits.library import GaitLibrary
from biped_env.people.running import PeopleModel
from biped_env.support.errors import InputError, require_between, require_choice, require_count, require_known
from biped_env.support.files import PathLike
from biped_env.worlds.generators.seeds import TRAINING_SEEDS
from biped_env.worlds.world import World

# How an evaluation's settings.json holds an option. With neither mark, it is saved whenever it is not at its default.
_ALWAYS_SAVED = {"saved": "always"}  # as it has been since the first release
_SAVED_APART = {"saved": "apart"}  # by its contents, or for each policy, or not at all since it changes no episode


@dataclass(frozen=True)
class Options:
    """The environment's arguments, checked. docs/environment.md describes each."""

    task: str = field(default="Clutter", metadata=_ALWAYS_SAVED)
    backend: str = field(default="", metadata=_ALWAYS_SAVED)  # `of` puts in the library's own
    library: PathLike | GaitLibrary = field(default="", metadata=_SAVED_APART)  # `of` puts in the task's own
    dwell: Dwell = field(default=None, metadata=_SAVED_APART)
    allow_uncertified: bool = field(default=False, metadata=_SAVED_APART)
    world: PathLike | World | None = field(default=None, metadata=_SAVED_APART)
    generator: Generator | None = field(default=None, metadata=_SAVED_APART)
    people: int | Sequence[int] | None = None
    num_worlds: int | None = None
    observation: Sequence[str] | None = field(default=None, metadata=_SAVED_APART)
    rays: int | None = field(default=None, metadata=_SAVED_APART)
    reward: Mapping[str, float] | None = None
    max_episode_steps: int | None = None
    noise: float = field(default=PhysicsOptions.noise, metadata=_ALWAYS_SAVED)
    friction: Setting = field(default=PhysicsOptions.friction, metadata=_ALWAYS_SAVED)
    payload: Setting = field(default=PhysicsOptions.payload, metadata=_ALWAYS_SAVED)
    push: float = field(default=PhysicsOptions.push, metadata=_ALWAYS_SAVED)
    balance: bool = PhysicsOptions.balance
    solid: bool = PhysicsOptions.solid
    scene: str | None = None
    flow: float | None = None
    actions: str = "primitive"
    perception: Perceiving = None
    lidar: Lidar | Mapping[str, Any] | None = None  # `of` makes it a dict of the parts that differ from the usual
    noticing: float | None = None
    people_model: PeopleModel | None = field(default=None, metadata=_SAVED_APART)
    risk: float = USUAL_RISK

    @staticmethod
    def of(arguments: dict[str, Any]) -> "Options":
        """Check the keywords that a user gave, and fill in the defaults of the task and of its library."""
        require_known(arguments, [*(each.name for each in fields(Options)), "physics"])
        arguments = dict(arguments)
        if "physics" in arguments:  # another name for `backend`, which TorchRL's GymEnv takes for itself
            physics = arguments.pop("physics")
            if arguments.setdefault("backend", physics) != physics:
                raise InputError("physics is another name for backend; give only one of them")
        if arguments.get("actions") is None:
            arguments["actions"] = Options.actions
        for name in ("library", "perception"):
            if arguments.get(name) is None:
                arguments[name] = getattr(task_named(arguments.get("task", Options.task)), name)
        if arguments.get("lidar") is not None:
            arguments["lidar"] = lidar_of(arguments["lidar"]).changed_parts()
        if arguments.get("backend") is None:
            arguments["backend"] = GaitLibrary.load(arguments["library"]).backends[0]
        return Options(**arguments)

    def __post_init__(self) -> None:
        task_named(self.task)
        require_backend(self.backend, self.physics)
        require_choice("kind of actions", self.actions, ACTIONS)
        self._check_worlds()
        self._check_observation()
        reward_factors(self.reward, self.task_record.reward)
        self._check_people()
        require_between("risk", self.risk, 1e-6, 1)
        if self.max_episode_steps is not None:
            require_count("max_episode_steps", self.max_episode_steps)

    def to_save(self) -> dict[str, Any]:
        """Return the options that an evaluation saves as they are. A new option is among them unless it is marked."""
        saved = {}
        for each in fields(self):
            value, mark = getattr(self, each.name), each.metadata
            if mark == _ALWAYS_SAVED or (mark != _SAVED_APART and value not in (each.default, {})):
                saved[each.name] = value
        return saved

    def _check_worlds(self) -> None:
        if self.world is not None and (self.generator is not None or self.num_worlds is not None):
            raise InputError("world gives one fixed world, so it cannot go with generator or num_worlds")
        if self.generator is not None and not callable(self.generator):
            raise InputError("generator must be a function from a seed to a World")
        for name, value in self._world_settings.items():
            if value is not None and (self.world is not None or self.generator is not None):
                owner = self.task if name in self.task_record.settings else owners_of(name)
                raise InputError(
                    f"{name} is a setting of {owner}'s own worlds, so it cannot go with world or generator"
                )
        self.task_record.generator(self._world_settings)
        if self.num_worlds is not None:
            require_count("num_worlds", self.num_worlds)
            if self.num_worlds > len(TRAINING_SEEDS):
                raise InputError(f"num_worlds must be at most {len(TRAINING_SEEDS):,}, the number of training seeds")

    def _check_people(self) -> None:
        if self.noticing is not None:
            require_between("noticing", self.noticing, 0, 1)
        if self.people_model is not None and not callable(self.people_model):
            raise InputError("people_model must be a class, or a function, that takes the episode's World")
        if self.people_model is not None and self.solid:
            raise InputError(
                "solid needs to know where people will walk in a stride, so it cannot go with people_model"
            )

    def _check_observation(self) -> None:
        errors_of(self.perception)
        if not isinstance(self.parts, list | tuple) or not self.parts:
            raise InputError(f"observation must be a list of parts, such as ['goal', 'rays'], not {self.parts!r}")
        names = [name_and_count(part)[0] for part in self.parts]
        for part in names:
            is_sensed = part in ("scan", "lidar", "ground", *self.task_record.observation_parts) or self.errors.lidar
            if not (self.task_record.has_map or is_sensed):
                raise InputError(f"{self.task}'s robot knows nothing beyond its rays, so it cannot observe {part!r}")
        if len(set(names)) < len(names):
            raise InputError("observation names a part twice")
        if self.rays is not None:
            require_count("rays", self.rays)
            require_between("rays", self.rays, 1, MAX_RAYS)
            if not self.ray_count:
                raise InputError("rays is given, but the observation leaves the part 'rays' out")

    @property
    def task_record(self) -> Task:
        return task_named(self.task)

    @property
    def errors(self) -> PerceptionErrors:
        return errors_of(self.perception)

    @property
    def lidar_in_use(self) -> Lidar | None:
        """The robot's `Lidar`, if it was given one, or its perception or its observation needs one."""
        return lidar_of(self.lidar) if self.lidar is not None or self.errors.lidar or self.scans_observed else None

    @property
    def scans_observed(self) -> int:
        """How many scans the observation's part `lidar` holds, or 0 if it is left out."""
        return dict(map(name_and_count, self.parts)).get("lidar", 0)

    @property
    def observes_estimate(self) -> bool:
        """Whether the observation has a part that, under this perception, only the `Estimator` can give."""
        estimated = {"rays", "moving", "room", "people"} | (set() if self.task_record.has_map else {"route"})
        return self.errors.lidar and any(name in estimated for name, _ in map(name_and_count, self.parts))

    @property
    def takes_velocities(self) -> bool:
        return self.actions == "velocity"

    @property
    def physics(self) -> PhysicsOptions:
        return PhysicsOptions(**{each.name: getattr(self, each.name) for each in fields(PhysicsOptions)})

    @property
    def _world_settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in WORLD_SETTINGS}

    @property
    def parts(self) -> Sequence[str]:
        if self.observation is not None:
            return self.observation
        return self.task_record.observation_parts

    @property
    def ray_count(self) -> int:
        if not {"rays", "scan"} & set(self.parts):
            return 0
        return int(self.rays or self.task_record.rays)

    @property
    def sensed_rays(self) -> int:
        """How many rays a `Sensed` has: those of the observation or, if that has none, the task's."""
        return self.ray_count or self.task_record.rays

    def observation_slices(self, library: GaitLibrary) -> dict[str, slice]:
        return slices_for(self.parts, self.ray_count, lidar_of(self.lidar).beams, len(library), library.state_size)

    @property
    def world_generator(self) -> Generator:
        return self.generator or self.task_record.generator(self._world_settings)


def as_world(source: PathLike | World) -> World:
    if not isinstance(source, World | str | os.PathLike):
        raise InputError(f"world must be a World or a path, not {type(source).__name__}")
    return source if isinstance(source, World) else World.load(source)
