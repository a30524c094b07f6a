"""What the planners share: the episode's model, and noticing when that episode is over."""

from abc import ABC, abstractmethod
from typing import Any

import gymnasium as gym
import numpy as np

from biped_env.control.stride import padded
from biped_env.env import BipedNavEnv
from biped_env.episode.rules import for_prediction
from biped_env.episode.sensing.visibility import sensed_segments
from biped_env.episode.state import State
from biped_env.support.compiled import Array
from biped_env.support.errors import require_choice
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.traffic import FORESIGHTS, in_one_cell
from biped_env.worlds.world import build_scene
from planners.information import InformationLevel, declare
from planners.model_based.tracking import PeopleTracker
from planners.model_based.tree import ROOT, Node, SearchTree
from planners.policy import unwrap


class Planner(ABC):
    """A policy that knows the map, and predicts with the polynomials.

    With `foresight="exact"` it knows where the moving obstacles will go, and with "velocity" only how they move now.
    """

    def __init__(self, foresight: str) -> None:
        require_choice("foresight", foresight, FORESIGHTS)
        self._foresight = foresight
        self._plan = Node.zeros(0)
        self._env: BipedNavEnv | None = None

    @property
    def sees(self) -> InformationLevel:
        return InformationLevel(map="whole", movers="future" if self._foresight == "exact" else "present")

    @property
    def plan(self) -> Array:
        """(strides, 2): where the last decision expected the robot to go."""
        return np.column_stack([self._plan["x"], self._plan["y"]])

    def reset(self, env: gym.Env[Any, Any]) -> None:
        self._env = biped = unwrap(env)
        biped._require_episode("world")
        self._rules = for_prediction(biped._simulation.rules)
        self._world = biped._simulation.world_of(0)
        declare(biped, self.sees)
        self._scene = build_scene(self._world, biped.library.radius)
        self._plan = Node.zeros(0)
        self._tracker = PeopleTracker(self._scene.walls)
        self._time = 0.0
        self._prepare(biped)

    def act(self, obs: Array, info: dict[str, Any]) -> int:
        if self._env is None:
            raise gym.error.ResetNeeded("call policy.reset(env) first")
        is_new_world = self._env._simulation.world_of(0) is not self._world
        if info["time"] < self._time or is_new_world:  # a new episode, or set_state went back
            self.reset(self._env)
        if info["time"] == 0 and not self._is_at_start(info):
            raise gym.error.ResetNeeded("this episode is of another environment: call policy.reset(env) first")
        self._time = info["time"]
        return self._decide(obs, info)

    @abstractmethod
    def _prepare(self, env: BipedNavEnv) -> None:
        """What needs doing once for an episode, compiling included, so that no decision is timed with it."""

    @abstractmethod
    def _decide(self, obs: Array, info: dict[str, Any]) -> int: ...

    def _is_at_start(self, info: dict[str, Any]) -> bool:
        """Whether the environment that we know is at the start of an episode, and at this one's."""
        assert self._env is not None
        return self._env._fields["time"] == 0 and tuple(info["pose"][:2]) == self._world.start[:2]

    def _expected_scene(self, info: dict[str, Any]) -> Scene:
        if self._foresight == "exact":
            return self._scene
        state = self._state(info)
        segments = sensed_segments(self._rules.senses, self._scene, state)
        if self._rules.senses.walls_hide:
            segments = self._tracker.with_remembered(segments, state.x, state.y, state.time)
        return self._scene._replace(traffic=in_one_cell(segments))

    def _state(self, info: dict[str, Any]) -> State:
        """The environment's, for its sensors' noise, with the robot where and when `info` has it."""
        assert self._env is not None
        state = self._env._simulation.batch.states.copy()[0]
        state.x, state.y, _ = info["pose"]
        state.time = info["time"]
        return state

    def _plant(self, tree: SearchTree, info: dict[str, Any]) -> None:
        """Put the robot's present state at the root, field by field in the order of `Node`."""
        tokens = round(info["switches_left"] * self._rules.mask.dwell.cost)
        robot = (*info["pose"].tolist(), padded(info["gait_state"].tolist()), info["time"], info["primitive"], tokens)
        tree.nodes[ROOT] = (*robot, ROOT, 0.0, 0.0)

    def _first_action(self, info: dict[str, Any]) -> int:
        """That of the plan. With no plan, the current primitive, or else any that is allowed."""
        if len(self._plan):
            return int(self._plan["primitive"][0])
        return info["primitive"] if info["action_mask"][info["primitive"]] else int(np.argmax(info["action_mask"]))
