"""The Gymnasium environment. One step is one stride, and the action is the index of a gait primitive."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from biped_env.episode.batch import DISABLED
from biped_env.episode.observation import observation_slices
from biped_env.episode.options import Options
from biped_env.episode.simulation import Simulation
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError, require_choice
from biped_env.worlds.world import World

if TYPE_CHECKING:
    from biped_env.rendering.viewer import Viewer


class BipedNavEnv(gym.Env[Array, Any]):
    """A biped walks to a goal among static and moving obstacles. See docs/environment.md for `options`."""

    metadata = {"render_modes": ["rgb_array", "human"], "render_fps": 1}  # noqa: RUF012

    def __init__(self, render_mode: str | None = None, view: str = "map", **options: Any) -> None:
        require_choice("render_mode", render_mode, [None, *self.metadata["render_modes"]])
        require_choice("view", view, ["map", "3d"])
        self.render_mode, self._view = render_mode, view
        self._simulation = simulation = Simulation(Options.of(options), 1, DISABLED)
        self.action_space, self.observation_space = simulation.action_space, simulation.observation_space
        self.task, self.library = simulation.options.task, simulation.library
        self.dwell_rule = simulation.rules.dwell
        self.observation_slices = observation_slices(len(self.library))
        self._action, self._running = np.zeros(1, np.int64), False
        self._viewer: Viewer | None = None

    @property
    def world(self) -> World:
        """The world of the current episode."""
        if not self._simulation.worlds:
            raise gym.error.ResetNeeded("there is no world until reset() is called")
        return self._simulation.world_of(0)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        self._simulation.reset({0: seed}, options, self.np_random)
        self._running = True
        return self._report()

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise gym.error.ResetNeeded("the episode has ended, or not begun: call reset()")
        try:
            index = action.__index__()
        except (AttributeError, TypeError):
            index = -1
        if not 0 <= index < len(self.library):
            raise InputError(f"the action must be a whole number from 0 to {len(self.library) - 1}, not {action!r}")
        self._action[0] = index
        self._simulation.step(self._action)
        obs, info = self._report()
        self._running, truncated = info["outcome"] == "running", info["outcome"] == "timeout"
        return obs, self._simulation.robots.states["reward"].item(), not (self._running or truncated), truncated, info

    def action_masks(self) -> Array:
        """Which primitives the dwell rule allows now, as sb3-contrib asks for it."""
        return self._simulation.robots.masks[0].astype(bool)

    def render(self) -> Any:
        """A picture of the end of the last stride. In `human` mode the window has already shown it."""
        if self.render_mode is None:
            gym.logger.warn("render() needs a render_mode, given when the environment is made")
        elif self._viewer is None:
            raise gym.error.ResetNeeded("there is nothing to render until reset() is called")
        elif self.render_mode == "rgb_array":
            return self._viewer.frame()
        return None

    def close(self) -> None:
        self._running = False
        self._simulation.close()
        if self._viewer:
            self._viewer.close()

    def _report(self) -> tuple[Array, dict[str, Any]]:
        if self.render_mode:
            self.viewer.record()
            if self.render_mode == "human":
                self.viewer.show()
        return self._simulation.observe_one()

    @property
    def viewer(self) -> "Viewer":
        """Draws the episode; see docs/environment.md. It needs a `render_mode`."""
        if self.render_mode is None:
            raise InputError("the viewer needs a render_mode, given when the environment is made")
        if self._viewer is None:
            from biped_env.rendering.viewer import Viewer

            self._viewer = Viewer(self._simulation, self._view)
        return self._viewer
