"""The environment in which policies are scored or filmed. It keeps account of what they do with it."""

from dataclasses import replace
from typing import Any

import numpy as np

from biped_env.backends.bullet.walker import Physics
from biped_env.env import BipedNavEnv
from biped_env.episode.prediction import Future
from biped_env.episode.sensed import Sensed
from biped_env.episode.snapshot import EpisodeState
from biped_env.people.running import joined, model_for
from biped_env.support.compiled import Array
from biped_env.support.records import as_table
from biped_env.worlds.geometry.distances import PathPoint
from biped_env.worlds.geometry.traffic import Traffic, in_one_cell, seconds_near
from biped_env.worlds.geometry.walls import distance_to_walls
from biped_env.worlds.world import World, traffic_of
from planners.information import EVERYTHING, InformationLevel, watched, widest

NEAR = 0.2  # m between the robot's disc and a moving obstacle


class MonitoredEnv(BipedNavEnv):
    """An environment that records its episode's strides, and notes what information its callers use.

    A stride that a policy takes back with `set_state` is dropped from the record.
    """

    def begin(self) -> None:
        """Start the account of a new episode.

        Call it before the episode's wrappers are made, so that they count too.
        """
        self.used = InformationLevel()
        self.is_under_way = False

    def note(self, level: InformationLevel) -> None:
        self.used = widest([self.used, level])

    def reset(self, **arguments: Any) -> tuple[Array, dict[str, Any]]:  # type: ignore[override]
        if self.is_under_way:
            raise RuntimeError("the policy reset the environment in the middle of its episode")
        obs, info = super().reset(**arguments)
        self.true_world = self._simulation.world_of(0)
        self._shown, self._traffic = watched(self.true_world, self.note), traffic_of(self.true_world)
        self.infos: tuple[dict[str, Any], ...] = ({**info, "near": 0.0},)
        crowd = self._simulation.crowd_of(0)
        self._crowd_alone = crowd and crowd._replace(model=None).copy(with_robot=False)
        self._pasts: dict[bytes, tuple[dict[str, Any], ...]] = {}  # the infos that led to each state given out
        return obs, info

    def step(self, action: Any) -> Any:
        result = super().step(action)
        path, crowd = self._simulation.workspaces[0].path, self._simulation.crowd_of(0)
        walks = crowd and crowd.segments_since(path[0].time)
        traffic = self._traffic if walks is None else in_one_cell(walks)
        near = seconds_near(traffic, path, self.library.radius, NEAR, PathPoint.zeros(2))
        self.infos += ({**result[-1], "near": near, "path": as_table(path).copy(), "walks": walks},)
        return result

    @property
    def paths(self) -> Array:
        """The robot's path in each recorded stride, as (strides, points, 3) with rows (t, x, y)."""
        return np.array([info["path"] for info in self.infos[1:]])

    @property
    def traffic(self) -> Traffic:
        """Where the people and the moving obstacles were in the recorded strides."""
        return joined([info["walks"] for info in self.infos[1:]]) if self._crowd_alone else self._traffic

    def wall_gaps(self) -> Array:
        """Return the metres between the robot's disc and the walls, at each point of its last stride."""
        walls, radius = self._simulation.scene_of(self.true_world).walls, self.library.radius
        return np.array([distance_to_walls(walls, x, y, radius + 1.0) - radius for _, x, y in self.infos[-1]["path"]])

    def people_delay(self) -> float:
        """Return the seconds that all people together have lost, beyond those in the same episode without the robot."""
        crowd, alone = self._simulation.crowd_of(0), self._crowd_alone
        if not (crowd and alone):
            return 0.0
        people_model = self._simulation.options.people_model
        alone = alone.copy(with_robot=False)._replace(model=people_model and model_for(people_model, self.true_world))
        return float(crowd.agents["lost"].sum() - alone.move_until(crowd.time).agents["lost"].sum())

    @property
    def world(self) -> World:
        self._require_episode("world")
        return self._shown

    def sensed(self) -> Sensed:
        self.note(InformationLevel("sensed", "present"))
        return super().sensed()

    def get_state(self) -> EpisodeState:
        state = super().get_state()
        self._pasts[state.record] = self.infos
        return replace(state, world=self._shown)

    def set_state(self, state: EpisodeState) -> tuple[Array, dict[str, Any]]:
        if getattr(state, "record", None) not in self._pasts:
            raise RuntimeError("set_state was given a state that get_state did not give in this episode")
        if self._pasts[state.record] is not self.infos:  # it has walked ahead, and so has seen what comes
            self.note(EVERYTHING)
        self.infos = self._pasts[state.record]
        return super().set_state(replace(state, world=self.true_world))

    def predict(
        self,
        actions: Any,
        state: EpisodeState | Sensed | None = None,
        foresight: str = "velocity",
        model: str = "fitted",
    ) -> Future:
        self.note(InformationLevel("whole", "future" if foresight == "exact" else "present"))
        if isinstance(state, EpisodeState) and state.world is self._shown:
            state = replace(state, world=self.true_world)
        return super().predict(actions, state, foresight, model)

    @property
    def physics(self) -> Physics:
        if self._simulation.options.solid:
            self.note(EVERYTHING if self._simulation.rules.senses.walls_hide else InformationLevel("whole", "present"))
        return super().physics

    def __reduce_ex__(self, protocol: Any) -> Any:
        """Make any copy a plain environment, in which a policy can walk ahead."""
        self.note(EVERYTHING)
        return object.__new__, (BipedNavEnv,), {name: each for name, each in vars(self).items() if name != "_shown"}
