"""The Gymnasium environment. One step is one stride, and the action is a gait primitive or a velocity."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from biped_env.backends.bullet.backend import bullet_walker_of
from biped_env.backends.bullet.walker import Physics
from biped_env.episode.actions import checked_velocities
from biped_env.episode.foresight import Foresight
from biped_env.episode.info import REPORTED, describe
from biped_env.episode.last_stride import LastStride, last_stride_of
from biped_env.episode.options import Options
from biped_env.episode.outcome import OUTCOMES
from biped_env.episode.perception import Perception
from biped_env.episode.prediction import Future
from biped_env.episode.sensed import Sensed
from biped_env.episode.simulation import Simulation, world_option
from biped_env.episode.snapshot import EpisodeState, restore_snapshot, take_snapshot
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError, require_choice
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.world import World

if TYPE_CHECKING:
    from biped_env.rendering.viewer import Viewer


class BipedNavEnv(gym.Env[Array, Any]):
    """An environment in which a biped walks to a goal among static and moving obstacles, one stride to a step.

    Args:
        render_mode: None, "rgb_array" or "human".
        view: "map", "3d", or "pybullet" for PyBullet's own window.
        options: The task, the backend, the library and the rest. docs/environment.md describes each.

    Attributes:
        library: The robot's `GaitLibrary`.
        observation_slices: Where each named part lies in the observation.
        has_map: Whether the task's robot knows the map. In Unmapped it knows only what its rays show.
    """

    metadata = {"render_modes": ["rgb_array", "human"], "render_fps": 1}  # noqa: RUF012

    def __init__(self, render_mode: str | None = None, view: str = "map", **options: Any) -> None:
        require_choice("render_mode", render_mode, [None, *self.metadata["render_modes"]])
        require_choice("view", view, ["map", "3d", "pybullet"])
        checked = Options.of(options)
        if view == "pybullet" and render_mode != "human":
            raise InputError("view='pybullet' needs render_mode='human' and backend='pybullet'")
        self.render_mode = render_mode
        self._view = view
        self.simulation = simulation = Simulation(checked, 1)
        if view == "pybullet":
            bullet_walker_of(simulation.backend, "view='pybullet'").open_window()
        self.action_space = simulation.action_space
        self.observation_space = simulation.observation_space
        self.observation_slices = simulation.observation_slices
        self.options, self.rules = checked, simulation.rules
        self.task = checked.task
        self.has_map = checked.task_record.has_map
        self.library = simulation.library
        self.dwell_rule = simulation.rules.mask.dwell
        self._state_size = self.library.state_size
        self._has_feed = checked.errors.lidar
        self._is_running = False
        self._fields: dict[str, Any] = {}  # of the robot's `State`, now and before the last stride
        self._fields_before: dict[str, Any] = {}
        self.perception = Perception(simulation)
        self._foresight: Foresight | None = None
        self._viewer: Viewer | None = None

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        """Begin a new episode, and return its first observation and `info`.

        Args:
            seed: It decides the world and all that is random in the episode. With None, a training world is drawn.
            options: It may hold "world": a `World` or the path of one, for this episode alone. It may hold
                "generator": a function from a seed to a `World`, for this episode and all later ones.
        """
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        world = world_option(options, self.simulation.tolls)
        if options and "generator" in options:
            self.simulation.set_generator(options["generator"])
            self.options = self.simulation.options
        self.simulation.reset({0: seed}, {} if world is None else {0: world}, self.np_random)
        return self._report(stepped=False)

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Walk one stride.

        Args:
            action: The index of a primitive. If the mask forbids it, an allowed one runs, and `info` says so. With
                `actions="velocity"` it is a command (3,): forward and leftward in m/s, and a turn in rad/s.

        Returns:
            The observation, the reward, whether the episode has ended by its own rules, whether it has run out of time,
            and `info`.
        """
        if not self._is_running:
            raise gym.error.ResetNeeded("the episode has ended, or not begun: call reset()")
        self.simulation.step(self._checked(action))
        obs, info = self._report(stepped=True)
        truncated = info["outcome"] == "timeout"
        terminated = not (self._is_running or truncated)
        return obs, self._fields["reward"], terminated, truncated, info

    def _checked(self, action: Any) -> Array | int:
        if self.simulation.takes_velocities:
            return checked_velocities(action, (3,))
        try:
            index = action.__index__()
        except (AttributeError, TypeError):
            index = -1
        if not 0 <= index < self.simulation.rules.primitives:
            raise InputError(f"the action must be a whole number from 0 to {len(self.library) - 1}, not {action!r}")
        return index

    def _report(self, stepped: bool) -> tuple[Array, dict[str, Any]]:
        """Return the observation and `info`, in Python's own types and with no shared memory."""
        simulation = self.simulation
        batch = simulation.batch
        if self._has_feed:
            self.perception.follow([0])
        self._fields_before = self._fields if stepped else {}
        self._fields = dict(zip(REPORTED, simulation.reported.item(0)))
        self._fields["gait_state"] = self._fields["gait_state"].copy()  # `item` gives a view of an array
        info = describe(self._fields, batch.masks[0].copy(), OUTCOMES, self.dwell_rule, self._state_size)
        info |= simulation.backend.info(0)
        self._is_running = info["outcome"] == "running"
        if self.render_mode:
            self.viewer.record(stepped, self.perception.sensed())
            if self.render_mode == "human" and self._view != "pybullet":
                self.viewer.show()
        return batch.observations[0].copy(), info

    def action_masks(self) -> Array:
        """Return which primitives the mask allows now, as booleans (primitives,). sb3-contrib calls this method."""
        return self.simulation.batch.masks[0].astype(bool)

    @property
    def world(self) -> World:
        """The world of the current episode."""
        self._require_episode("world")
        return self.simulation.world_of(0)

    @property
    def scene(self) -> Scene:
        """The map that the robot believes in now, in the arrays that compiled code reads."""
        return self.perception.believed_scene()

    def sensed(self) -> Sensed:
        """Return what the robot senses now: the time, its pose, a scan, and the people in sight. It changes nothing."""
        self._require_episode("sensing")
        return self.perception.sensed()

    def get_state(self) -> EpisodeState:
        """Return all that the rest of the episode depends on, for `set_state` and `predict`.

        It is immutable, and can be pickled.
        """
        self._require_episode("state")
        return take_snapshot(self.simulation, self.perception.feeds.get(0))

    def set_state(self, state: EpisodeState) -> tuple[Array, dict[str, Any]]:
        """Put the episode in an earlier or a later state, and return its observation and `info`.

        Args:
            state: A result of `get_state`, from this environment or from another with the same library and dwell rule.
        """
        restore_snapshot(self.simulation, state)
        self.perception.feeds = {0: state.feed.copy()} if state.feed else {}
        return self._report(stepped=False)

    def predict(
        self,
        actions: Any,
        state: EpisodeState | Sensed | None = None,
        foresight: str = "velocity",
        model: str = "fitted",
    ) -> Future:
        """Predict where sequences of actions would lead, on the fast model. It changes nothing.

        Args:
            actions: The indices of primitives, as (sequences, strides), or velocities as (sequences, strides, 3).
            state: A result of `get_state` from which to start, or a `Sensed` that is taken for the truth, such as one
                that you have filtered. By default it is the present.
            foresight: With "velocity", the moving obstacles that are sensed keep their velocity. With "exact", all
                move as they truly would if those actions were taken, which makes a policy an upper bound.
            model: With "commanded", the actions are velocities, and the robot is taken to deliver each at once.

        Returns:
            The poses, clearances, rewards and outcomes after each stride. See docs/planning.md.
        """
        if self._foresight is None:
            self._foresight = Foresight(self.simulation, self.perception)
        if not isinstance(state, EpisodeState):
            self._require_episode("state")
        return self._foresight.predict(actions, state, foresight, model)

    @property
    def last_stride(self) -> LastStride | None:
        """The stride of the last `step`, moment by moment; None after `reset` or `set_state`."""
        return last_stride_of(self.simulation, self._fields_before) if self._fields_before else None

    @property
    def physics(self) -> Physics:
        """PyBullet's client and the ids of its bodies, in the world's coordinates."""
        walker = bullet_walker_of(self.simulation.backend, "physics")
        self._require_episode("scene")
        return walker.physics()

    def render(self) -> Any:
        """Return an RGB picture (480, 480, 3) of the end of the last stride.

        In `human` mode the window has shown it, so this is None.
        """
        if self.render_mode is None:
            gym.logger.warn("render() needs a render_mode, given when the environment is made")
            return None
        self._require_episode("picture")
        return self.viewer.frame() if self.render_mode == "rgb_array" else None

    @property
    def viewer(self) -> "Viewer":
        """The object that draws this episode's frames and figure. It needs a `render_mode`; see docs/pictures.md."""
        if self.render_mode is None:
            raise InputError("the viewer needs a render_mode, given when the environment is made")
        if self._viewer is None:
            from biped_env.rendering.viewer import Viewer

            self._viewer = Viewer(self.simulation, "map" if self._view == "pybullet" else self._view)
        return self._viewer

    def close(self) -> None:
        """Free the physics engine and any window."""
        self._is_running = False
        self.simulation.close()
        if self._viewer:
            self._viewer.close()

    def _require_episode(self, what: str) -> None:
        if not self._fields:
            raise gym.error.ResetNeeded(f"there is no {what} until reset() is called")
