"""The tasks, and the generator of each. Whether a random world is kept depends on its geometry alone."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from biped_env.support.errors import InputError, require_count
from biped_env.worlds.generators.clutter import clutter_world
from biped_env.worlds.generators.crossing import crossing_world
from biped_env.worlds.generators.crowd import crowd_world
from biped_env.worlds.generators.hallway import hallway_world, require_hallway
from biped_env.worlds.generators.open import open_world
from biped_env.worlds.generators.social import packed_social_world, social_world
from biped_env.worlds.generators.unmapped import unmapped_world
from biped_env.worlds.geometry.trajectories import PackedTrajectories
from biped_env.worlds.world import World

Generator = Callable[[int], World]  # from a seed to its world

TASKS: dict[str, Generator] = {
    "Open": open_world,
    "Clutter": clutter_world,
    "Crossing": crossing_world,
    "Crowd": crowd_world,
    "Social": social_world,
    "Unmapped": unmapped_world,
    "Hallway": hallway_world,
}
SETTINGS = {"people": "Social", "scene": "Hallway", "flow": "Hallway"}  # of a task's own worlds, and whose each is


def default_library(task: str) -> str:
    return "g1" if task == "Hallway" else "turn3"


def generator_of(
    task: str, people: int | Sequence[int] | None = None, scene: str | None = None, flow: float | None = None
) -> Generator:
    for name, value in {"people": people, "scene": scene, "flow": flow}.items():
        if value is not None and task != SETTINGS[name]:
            raise InputError(f"{name} is a setting of {SETTINGS[name]}, not of {task}")
    if task == "Hallway":
        flow = 1.0 if flow is None else flow
        require_hallway(scene, flow)
        return partial(hallway_world, scene=scene, flow=flow)
    if task != "Social":
        return TASKS[task]
    people = 5 if people is None else people
    counts: tuple[Any, ...] = tuple(people) if isinstance(people, Sequence) and people else (people,)
    for count in counts:
        require_count("people", count)
    return SocialInTurn(counts)


@dataclass(frozen=True)
class SocialInTurn:
    """Consecutive seeds take these numbers of people in turn."""

    counts: tuple[int, ...]

    def __call__(self, seed: int) -> World:
        return social_world(seed, people=self.counts[seed % len(self.counts)])

    def trajectories(self, seed: int) -> tuple[World, PackedTrajectories]:
        return packed_social_world(seed, people=self.counts[seed % len(self.counts)])
