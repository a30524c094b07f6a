"""The tasks. One record holds all that sets a task apart, so that no other code needs to know a task's name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, Protocol, runtime_checkable

from biped_env.episode.observation import PARTS
from biped_env.episode.people import People, Replay
from biped_env.episode.reward import RewardTerms
from biped_env.episode.sensing.rays import DEFAULT_RAYS
from biped_env.support.errors import InputError, require_choice
from biped_env.worlds.generators.building import building_worlds
from biped_env.worlds.generators.clutter import clutter_world
from biped_env.worlds.generators.crossing import crossing_world
from biped_env.worlds.generators.crowd import crowd_world
from biped_env.worlds.generators.hallway import hallway_worlds
from biped_env.worlds.generators.office import office_world
from biped_env.worlds.generators.open import open_world
from biped_env.worlds.generators.social import social_worlds
from biped_env.worlds.generators.terrain import terrain_world
from biped_env.worlds.generators.unmapped import unmapped_world
from biped_env.worlds.geometry.trajectories import PackedTrajectories
from biped_env.worlds.world import World

Generator = Callable[[int], World]  # from a seed to its world
_PARTS_WITH_NO_MAP = ("goal", "rays", "gait_state", "dwell", "primitive")


@runtime_checkable
class PackingGenerator(Protocol):
    """A generator that can also give a world's people as packed trajectories, which is far faster and smaller."""

    @property
    def most_segments(self) -> int:
        """How many segments of those trajectories one stride can need."""

    def packed(self, seed: int) -> tuple[World, PackedTrajectories]:
        """Return the seed's world with nobody in it, and its people apart."""


def replay_for(generator: Generator) -> People:
    """Return the form of people who follow the paths in this generator's worlds."""
    return Replay(generator.most_segments if isinstance(generator, PackingGenerator) else 0)


class TimeLimit(NamedTuple):
    """An episode may last `detour_factor` times its route at the robot's usual speed, and the spare time on top."""

    detour_factor: float = 2.5
    spare_strides: float = 40.0
    spare_seconds: float = 0.0


_USUAL_TIME_LIMIT, _USUAL_REWARD = TimeLimit(), RewardTerms()


@dataclass(frozen=True)
class Task:
    """All that sets one task apart: its worlds, default robot, senses, time limit, reward and training defaults."""

    name: str
    make_generator: Callable[..., Generator]  # from the task's `settings`, as keywords
    training_steps: int  # the defaults of `biped train`
    training_worlds: int
    training: Mapping[str, Any] = field(default_factory=dict)  # any others, as in a `Recipe`
    version: int = 0  # which grows whenever a seed gets another world
    settings: tuple[str, ...] = ()  # the environment's arguments that shape this task's own worlds
    library: str = "turn3"  # the default one
    perception: str | None = None  # likewise
    has_movers: bool = True  # whether anything moves in its own worlds
    people: Callable[[Generator], People] = replay_for  # how that moves, until a world needs a live crowd
    has_map: bool = True  # whether the robot knows more of the walls than its rays show
    rays: int = DEFAULT_RAYS
    walls_hide: bool = False  # whether the robot senses only what moves in its line of sight
    people_pass_through: bool = False  # whether they head for the sides of the map, and leave by them
    time_limit: TimeLimit = _USUAL_TIME_LIMIT
    reward: RewardTerms = _USUAL_REWARD
    observation: tuple[str, ...] = PARTS  # by default, if it has a map

    @property
    def id(self) -> str:
        """The id to give `gym.make` for this task, such as "BipedNav/Social-v1"."""
        return f"BipedNav/{self.name}-v{self.version}"

    @property
    def observation_parts(self) -> tuple[str, ...]:
        """The parts of the observation that this task's robot has by default."""
        return self.observation if self.has_map else _PARTS_WITH_NO_MAP

    def generator(self, settings: Mapping[str, Any] = {}) -> Generator:
        """Return the generator of the task's own worlds. A setting that is None keeps its default."""
        given = {name: value for name, value in settings.items() if value is not None}
        for name in given:
            if name not in self.settings:
                raise InputError(f"{name} is a setting of {owners_of(name)}, not of {self.name}")
        return self.make_generator(**given)


_TASKS = (
    Task("Open", lambda: open_world, training_steps=400_000, training_worlds=500, has_movers=False),
    Task("Clutter", lambda: clutter_world, training_steps=3_000_000, training_worlds=1000, has_movers=False),
    Task("Crossing", lambda: crossing_world, training_steps=5_000_000, training_worlds=1500),
    Task("Crowd", lambda: crowd_world, training_steps=6_000_000, training_worlds=1500),
    Task("Social", social_worlds, training_steps=16_000_000, training_worlds=3000, version=1, settings=("people",)),
    Task(
        "Unmapped",
        lambda: unmapped_world,
        training_steps=8_000_000,
        training_worlds=4000,
        has_movers=False,
        has_map=False,
        rays=72,
    ),
    Task(
        "Hallway",
        hallway_worlds,
        training_steps=30_000_000,
        training_worlds=4000,
        settings=("scene", "flow"),
        library="g1",
        walls_hide=True,
        people_pass_through=True,
        time_limit=TimeLimit(detour_factor=1.25, spare_strides=0.0, spare_seconds=25.0),  # time to wait for a gap
    ),
    Task(
        "Building",
        building_worlds,
        training_steps=23_000_000,
        training_worlds=3000,
        training={"demonstrations": 300},  # from scratch, PPO learns to stand still
        settings=("people",),
        library="g1-rl",
        rays=48,  # with 24, the end of a thin wall at a door can lie between two rays until the robot touches it
        walls_hide=True,
        time_limit=TimeLimit(detour_factor=1.5, spare_strides=0.0, spare_seconds=30.0),
        reward=RewardTerms(courtesy=1.0),
        observation=("goal", "route", "rays", "gait_state", "people:6"),
    ),
    Task(
        "Office",
        partial(building_worlds, kind=office_world),
        training_steps=11_000_000,
        training_worlds=2000,
        training={
            **{"attention": True, "truth": True, "leniency": 0.02, "near_miss": 0.6, "checkpoints": 10},
            **{"batch": 1024, "learning_rate": 2e-3, "gae_lambda": 0.85, "entropy": 0.007},
            "options": {
                "noticing": 0.5,  # so that it does not count on people to give way
                "noise": 0.7,
                "reward": {"time": 0, "progress": 1.5, "outcome": 2.0, "proximity": 1.0, "courtesy": 1.0},
            },
        },
        settings=("people",),
        library="g1-rl",
        perception="lidar",
        rays=48,
        walls_hide=True,
        time_limit=TimeLimit(detour_factor=2.0, spare_strides=0.0, spare_seconds=40.0),  # time to find a way shut
        reward=RewardTerms(courtesy=1.0),
        observation=("goal", "route", "gait_state", "lidar:4"),
    ),
    Task(
        "Terrain",
        lambda: terrain_world,
        training_steps=6_000_000,
        training_worlds=1500,
        library="g1-rl",
        has_movers=False,
        observation=("goal", "route", "rays", "gait_state", "ground"),
    ),
)
TASKS = {task.name: task for task in _TASKS}
WORLD_SETTINGS = tuple(dict.fromkeys(name for task in _TASKS for name in task.settings))


def task_named(name: str) -> Task:
    """Return the record of a task, or raise an error that lists the tasks."""
    require_choice("task", name, TASKS)
    return TASKS[name]


def name_in(text: str) -> str:
    """Return the task's name in what a user has typed, which may be its id. An id that has been replaced is refused."""
    name, has_version, version = text.removeprefix("BipedNav/").partition("-v")
    task = TASKS.get(name.capitalize())
    if task and has_version and version != str(task.version):
        raise InputError(f"there is no {text}; the task is now {task.id}")
    return name.capitalize()


def owners_of(setting: str) -> str:
    """Name the tasks that have this setting, for an error message."""
    return " and ".join(task.name for task in TASKS.values() if setting in task.settings)
