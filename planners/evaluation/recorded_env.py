"""The environment in which policies are scored or filmed. It records their strides, for the measures."""

from functools import cached_property
from typing import Any

import numpy as np

from biped_env.env import BipedNavEnv
from biped_env.episode.snapshot import EpisodeState
from biped_env.episode_view import EpisodeView
from biped_env.people.running import joined, model_for
from biped_env.support.compiled import Array
from biped_env.support.records import as_table
from biped_env.worlds.geometry.distances import PathPoint
from biped_env.worlds.geometry.traffic import Traffic, in_one_cell, seconds_near
from biped_env.worlds.geometry.walls import distance_to_walls
from biped_env.worlds.world import traffic_of

NEAR = 0.2  # m between the robot's disc and a moving obstacle


class RecordedEnv(BipedNavEnv):
    """An environment that records its episode's strides. One that a policy takes back with `set_state` is dropped."""

    is_under_way = False  # whether a policy has begun the episode, and so must not have a second try

    @cached_property
    def view(self) -> EpisodeView:
        """What a fair policy is handed in place of this environment."""
        return EpisodeView(self)

    def reset(self, **arguments: Any) -> tuple[Array, dict[str, Any]]:  # type: ignore[override]
        if self.is_under_way:
            raise RuntimeError("the policy reset the environment in the middle of its episode")
        obs, info = super().reset(**arguments)
        self._traffic = traffic_of(self.world)
        self.infos: tuple[dict[str, Any], ...] = ({**info, "near": 0.0},)
        crowd = self.simulation.crowd_of(0)
        self._crowd_alone = crowd and crowd._replace(model=None).copy(with_robot=False)
        self._pasts: dict[bytes, tuple[dict[str, Any], ...]] = {}  # the infos that led to each state given out
        return obs, info

    def step(self, action: Any) -> Any:
        result = super().step(action)
        path, crowd = self.simulation.workspaces[0].path, self.simulation.crowd_of(0)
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
        walls, radius = self.simulation.scene_of(self.world).walls, self.library.radius
        return np.array([distance_to_walls(walls, x, y, radius + 1.0) - radius for _, x, y in self.infos[-1]["path"]])

    def people_delay(self) -> float:
        """Return the seconds that all people together have lost, beyond those in the same episode without the robot."""
        crowd, alone = self.simulation.crowd_of(0), self._crowd_alone
        if not (crowd and alone):
            return 0.0
        people_model = self.simulation.options.people_model
        alone = alone.copy(with_robot=False)._replace(model=people_model and model_for(people_model, self.world))
        return float(crowd.agents["lost"].sum() - alone.move_until(crowd.time).agents["lost"].sum())

    def get_state(self) -> EpisodeState:
        state = super().get_state()
        self._pasts[state.record] = self.infos
        return state

    def set_state(self, state: EpisodeState) -> tuple[Array, dict[str, Any]]:
        if getattr(state, "record", None) not in self._pasts:
            raise RuntimeError("set_state was given a state that get_state did not give in this episode")
        self.infos = self._pasts[state.record]
        return super().set_state(state)

    def __reduce_ex__(self, protocol: Any) -> Any:
        """Make any copy a plain environment, in which a policy can walk ahead."""
        return object.__new__, (BipedNavEnv,), {name: each for name, each in vars(self).items() if name != "view"}
