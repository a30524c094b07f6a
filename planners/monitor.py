"""The environment in which policies are scored or filmed. It keeps account of what they do with it."""

from dataclasses import replace
from typing import Any

from biped_env.backends.bullet.walker import Physics
from biped_env.env import BipedNavEnv
from biped_env.episode.prediction import Future
from biped_env.episode.sensed import Sensed
from biped_env.episode.snapshot import EpisodeState
from biped_env.support.compiled import Array
from biped_env.worlds.geometry.distances import PathPoint
from biped_env.worlds.geometry.traffic import seconds_near
from biped_env.worlds.world import World, traffic_of
from planners.information import EVERYTHING, InformationLevel, watched, widest

NEAR = 0.2  # m between the robot's disc and a moving obstacle


class MonitoredEnv(BipedNavEnv):
    """An environment that keeps the strides that stand, and notes what information its callers use."""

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
        self._pasts: dict[bytes, tuple[dict[str, Any], ...]] = {}  # the infos that led to each state given out
        return obs, info

    def step(self, action: Any) -> Any:
        result = super().step(action)
        path = self._simulation.workspaces[0].path
        near = seconds_near(self._traffic, path, self.library.radius, NEAR, PathPoint.zeros(2))
        self.infos += ({**result[-1], "near": near},)
        return result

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
