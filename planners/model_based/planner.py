"""What the planners share. Each works from the names that a `View` has, so a fair one needs no environment."""

from abc import ABC, abstractmethod
from typing import Any

import gymnasium as gym
import numpy as np

from biped_env.control.stride import padded
from biped_env.env import BipedNavEnv
from biped_env.episode.rules import for_prediction
from biped_env.episode.sensed import Sensed, segments_of_people
from biped_env.episode.unsensed import refuse
from biped_env.gaits.ground_use import GroundUse
from biped_env.support.compiled import Array, prepare
from biped_env.support.errors import InputError, require_choice
from biped_env.support.records import as_table
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.traffic import FORESIGHTS, in_one_cell
from biped_env.worlds.mapped import as_mapped, bare, mapped_scene
from biped_env.worlds.world import without_movers
from planners.information import InformationLevel
from planners.model_based.escape import is_in_contact, way_out
from planners.model_based.filtering import Belief, Stride
from planners.model_based.tracking import PeopleTracker
from planners.model_based.tree import ROOT, Node, SearchTree, grow, make_tree
from planners.policy import Core, action_for, episode_rng, unwrap

_FORESEEN = 20.0  # s of live people's walks, for a planner that knows the future
_MEMORY = 1.2  # s for which someone who is missed is taken to walk on


class Planner(ABC):
    """A policy that predicts with the fast model.

    By default it is fair: it knows no more than the task's robot can.

    Args:
        foresight: With "velocity" it knows only how the moving obstacles that it senses move now. With "exact" it is
            told where they will go.
        map: With "whole" it has the map, even in a task whose robot has none. With "sensed" it knows only the walls
            that its rays or its scans have hit, if it can plan on those.
    """

    is_random = False  # whether it draws from the episode's random stream
    maps: tuple[str, ...] = ("whole",)  # on which it can plan

    def __init__(self, foresight: str = "velocity", map: str | None = None) -> None:
        require_choice("foresight", foresight, FORESIGHTS)
        if map is not None:
            require_choice("map", map, self.maps)
        self._asked_map, self._map = map, map or "unstated"  # until `reset` sees the task
        self._foresight = foresight
        self._plan = Node.zeros(0)
        self._core: Core | None = None

    @property
    def sees(self) -> InformationLevel:
        """What this planner is told of the map and of the moving obstacles."""
        return InformationLevel(map=self._map, movers="future" if self._foresight == "exact" else "present")

    @property
    def plan(self) -> Array:
        """The points (strides, 2) that the last decision expected the robot to visit, in metres."""
        return np.column_stack([self._plan["x"], self._plan["y"]])

    @abstractmethod
    def _prepare(self) -> None:
        """Do what is needed once for a map. That includes compiling, so that no decision is timed with it."""

    @abstractmethod
    def _choose(self, sensed: Sensed, scene: Scene) -> int:
        """Return the primitive that the planner's own method picks, in the scene that it expects."""

    def reset(self, env: gym.Env[Any, Any]) -> None:
        """Get ready for the episode that `env.reset` has just begun."""
        core = unwrap(env)
        self._map = self._asked_map or ("whole" if core.has_map else "sensed")
        if self._map not in self.maps:
            raise InputError(
                "this planner needs the map, which this task's robot lacks; "
                "use search, or give map=whole for an upper bound"
            )
        if self._map == "whole" and "obstacles" not in vars(core.world):
            refuse("the map", movers="present")
        self._core, self._cores_world, self._time = core, core.world, 0.0
        self._library, self._rules, self._task = core.library, for_prediction(core.rules), core.options.task_record
        self._tolls = GroundUse(core.library, core.options.risk)
        known = bare if self._map == "sensed" else without_movers if self.sees.movers == "future" else as_mapped
        self._world = known(core.world)
        self._scene = self._with_future(mapped_scene(self._world, core.library.radius, self._tolls))
        self._rng = episode_rng(env) if self.is_random else np.random.default_rng(0)
        self._plan = Node.zeros(0)
        self._tracker = PeopleTracker(self._scene.walls)
        self._belief = Belief(_MEMORY, self._last_stride, core.library.takes_any_velocity)
        self._one_stride = make_tree(self._rules, 2)
        core.sensed()  # to compile the sensing now, so that no decision is timed with that
        prepare(is_in_contact, self._scene, self._one_stride)
        self._prepare()

    def act(self, obs: Array, info: dict[str, Any]) -> int | Array:
        """Return the action for the next stride, given the latest results of `reset` or `step`."""
        if self._core is None:
            raise gym.error.ResetNeeded("call policy.reset(env) first")
        sensed = self._core.sensed()
        if info["time"] != sensed.time or (sensed.errors.is_exact and tuple(info["pose"]) != tuple(sensed.pose)):
            raise gym.error.ResetNeeded("this info is of another environment: call policy.reset(env) first")
        if sensed.time < self._time or self._core.world is not self._cores_world:  # a new episode, or set_state
            self.reset(self._core)
        scene = self._core.scene if sensed.live_map and self.sees.movers != "future" else self._scene
        self._time, self._scene = sensed.time, self._with_future(scene)
        return action_for(self._core, self._decide(sensed))

    def _with_future(self, scene: Scene) -> Scene:
        """Add the true paths of all that moves, if this planner knows them. Live people's change as the robot goes."""
        if self.sees.movers != "future":
            return scene
        if not isinstance(self._core, BipedNavEnv):
            refuse("foresight='exact'")
        return scene._replace(traffic=self._core.simulation.future_traffic(_FORESEEN))

    def _decide(self, sensed: Sensed) -> int:
        """Return the next primitive, by what is sensed or, if that is late or noisy, by a belief about the present."""
        if not sensed.errors.is_at_most_blur:
            sensed = self._belief.update(sensed)
        scene = self._expected_scene(sensed)
        primitive = self._choose(sensed, scene)
        self._set_root(self._one_stride, sensed)
        is_planned = self._has_plan or not self._rules.can_stop
        if is_planned and not is_in_contact(scene, self._one_stride):
            return primitive
        chosen = way_out(self._rules, scene, sensed, self._one_stride, primitive if self._has_plan else None)
        if chosen != primitive:
            self._drop_plan()
        return chosen

    @property
    def _has_plan(self) -> bool:
        """Whether the last call of `_choose` found a plan of at least one stride, and did not just fall back."""
        return len(self._plan) > 0

    def _drop_plan(self) -> None:
        """Forget what was planned, since the robot does something else."""
        self._plan = self._plan[:0]

    def _last_stride(self, before: Sensed, now: Sensed) -> Stride:
        """Model the stride that has just run, from the last belief."""
        self._set_root(self._one_stride, before)
        grow(self._rules, ROOT, now.primitive, ROOT, self._one_stride)
        node = self._one_stride.nodes[ROOT]
        gait_state = node.gait_state[: len(now.gait_state)].copy()
        gait_state = gait_state if self._library.takes_any_velocity else now.gait_state  # our controllers know theirs
        path = as_table(self._one_stride.path)[1:, 1:].copy()
        return Stride(np.array([node.x, node.y, node.heading]), gait_state, node.time - before.time, path)

    def _expected_scene(self, sensed: Sensed) -> Scene:
        """Return the map with the traffic that this planner expects: the true one, none, or what it has sensed."""
        if self.sees.movers != "present":
            return self._scene
        segments = segments_of_people(sensed)
        if self._task.walls_hide and not sensed.errors.lidar:  # the `Estimator` remembers people itself
            segments = self._tracker.with_remembered(segments, sensed.pose[0], sensed.pose[1], sensed.time)
        return self._scene._replace(traffic=in_one_cell(segments))

    def _set_root(self, tree: SearchTree, sensed: Sensed) -> None:
        """Put the robot's present state at the root of a tree, field by field in the order of `Node`."""
        tokens = round(sensed.switches_left * self._rules.mask.dwell.cost)
        robot = (*sensed.pose.tolist(), padded(sensed.gait_state.tolist()), sensed.time, sensed.primitive, tokens)
        tree.nodes[ROOT] = (*robot, ROOT, 0.0, 0.0)

    def _first_action(self, sensed: Sensed) -> int:
        """Return the plan's first primitive. With no plan it is the current one, or else any that is allowed."""
        if len(self._plan):
            return int(self._plan["primitive"][0])
        return sensed.primitive if sensed.action_mask[sensed.primitive] else int(np.argmax(sensed.action_mask))
