"""The one place where our planners meet an environment. It hands them a model, a map, and what the robot senses."""

from typing import Any, NamedTuple

import gymnasium as gym

from biped_env.episode.options import Options
from biped_env.episode.rules import Rules, for_prediction, make_rules
from biped_env.episode.sensed import Sensed
from biped_env.episode.tasks import Task
from biped_env.gaits.library import GaitLibrary
from biped_env.worlds.geometry.traffic import Traffic, index_traffic
from biped_env.worlds.world import World, without_movers
from planners.information import InformationLevel, declare
from planners.policy import unwrap

_FORESEEN = 20.0  # s


class PlanningModel(NamedTuple):
    """What a planner knows of the robot: its gaits, the rules by which kernels predict its strides, and its task."""

    library: GaitLibrary
    rules: Rules
    task: Task

    @staticmethod
    def of(**arguments: Any) -> "PlanningModel":
        """Return the model that an environment with these arguments would give, without making that environment."""
        options = Options.of(arguments)
        library = GaitLibrary.load(options.library)
        return PlanningModel(library, for_prediction(make_rules(library, options)), options.task_record)


class EnvLink:
    """One episode of an environment, as a planner at one information level may know it."""

    def __init__(self, env: gym.Env[Any, Any], level: InformationLevel) -> None:
        self.env = unwrap(env)
        self.env._require_episode("world")
        declare(self.env, level)
        self._level = level
        self._simulation = self.env._simulation
        self._world = self._simulation.world_of(0)
        self.sensed(self.env._describe())  # to compile the sensing now, so that no decision is timed with that

    @property
    def model(self) -> PlanningModel:
        return PlanningModel(
            self.env.library, for_prediction(self._simulation.rules), self._simulation.options.task_record
        )

    @property
    def map(self) -> World:
        """The world without its moving obstacles."""
        return without_movers(self._world)

    @property
    def future(self) -> Traffic | None:
        """The true paths of the moving obstacles, for a planner that is an upper bound. Any other gets None."""
        return self._simulation.scene_of(self._world).traffic if self._level.movers == "future" else None

    def future_of_live_people(self) -> Traffic | None:
        """Return where live people would walk from now on if the robot were gone, for an upper bound, or else None."""
        crowd = self._simulation.crowd_of(0) if self._level.movers == "future" else None
        return crowd and index_traffic(self._world.bounds, crowd.walks_ahead(_FORESEEN, with_robot=False).segments)

    def sensed(self, info: dict[str, Any]) -> Sensed:
        """Return what the robot senses at the moment of this `info`, without the parts that the planner never uses."""
        level = self._level
        return self.env._perception.sensed(info, with_people=level.movers == "present", with_rays=level.map == "sensed")

    @property
    def is_same_world(self) -> bool:
        """Whether the environment is still in the world in which this link was made."""
        return self._simulation.world_of(0) is self._world

    def is_at_start(self, info: dict[str, Any]) -> bool:
        """Tell whether the environment is at the start of an episode, and this `info` is of that very start."""
        return self.env._fields["time"] == 0 and tuple(info["pose"][:2]) == self._world.start[:2]
