"""`View`: what the robot believes, with no simulator behind it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn

import gymnasium as gym
import numpy as np

from biped_env.backends.registry import BACKENDS
from biped_env.control.stride import wrap_angle
from biped_env.episode.ground_mask import rule_out_risks
from biped_env.episode.info import describe
from biped_env.episode.last_stride import LastStride
from biped_env.episode.mask import write_mask
from biped_env.episode.observer import Observer, with_people_of
from biped_env.episode.options import Options, as_world
from biped_env.episode.outcome import OUTCOMES
from biped_env.episode.prediction import NOBODY, Episode, Future
from biped_env.episode.rules import is_outside, make_rules
from biped_env.episode.sensed import Sensed
from biped_env.episode.sensing.errors import EXACT, PerceptionErrors
from biped_env.episode.spaces import spaces_of
from biped_env.episode.state import make_states
from biped_env.episode.unsensed import SensedInfo, known_part, refuse
from biped_env.estimation.live_scenes import LiveScenes
from biped_env.gaits.ground_use import GroundUse
from biped_env.gaits.library import GaitLibrary
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError, require_choice, require_known
from biped_env.support.files import PathLike
from biped_env.worlds.geometry.distances import SENSOR_RANGE
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.traffic import FORESIGHTS
from biped_env.worlds.mapped import as_mapped
from biped_env.worlds.world import World, build_scene, ground_in

# The environment's arguments that describe the robot and its task, and not the world round it.
VIEW_OPTIONS = (
    *("task", "backend", "dwell", "allow_uncertified", "actions"),
    *("observation", "rays", "reward", "max_episode_steps", "perception", "lidar", "risk"),
)
# The keys of `info` that any robot knows of itself, whatever its senses.
OWN_INFO = (
    *("pose", "gait_state", "time", "primitive", "masked", "action_mask", "switches_left", "outside_omega"),
    *("outcome", "is_success", "cost"),
)


@dataclass(frozen=True, eq=False)
class ViewState:
    """What a `View`'s `get_state` returns: the known map, and what was sensed at one moment."""

    world: World
    sensed: Sensed


class View(gym.Env[Array, Any]):
    """All that a fair policy is handed: a library, the known map and the latest `Sensed`. It holds no truth.

    It has the names of `env.unwrapped`, so `policy.reset(view)` works. Those that would show more than the robot senses
    raise an error.

    Args:
        library: The robot's gait library.
        world: The map, with the start and the goal. Its moving obstacles and its people are left out.
        sensed: What the robot senses now. By default it is at the start, with nobody in sight.
        options: The environment's arguments `task`, `dwell`, `allow_uncertified`, `actions`, `observation`, `rays`,
            `reward`, `max_episode_steps`, `perception`, `lidar` and `risk`; and `backend`, which here is
            "poly" by default.

    Attributes:
        library: The robot's `GaitLibrary`.
        observation_slices: Where each named part lies in the observation.
    """

    def __init__(
        self, library: PathLike | GaitLibrary, world: PathLike | World, sensed: Sensed | None = None, **options: Any
    ) -> None:
        require_known(options, VIEW_OPTIONS)
        self.options = checked = Options.of({"backend": "poly", **options, "library": library})
        self.library = GaitLibrary.load(checked.library)
        self.rules = make_rules(self.library, checked)
        self.task, self.tolls = checked.task, GroundUse(self.library, checked.risk)
        self.dwell_rule = self.rules.mask.dwell
        self.observation_slices = checked.observation_slices(self.library)
        self.observation_space, self.action_space = spaces_of(self.library, checked, self.dwell_rule)
        self._observer = Observer(self.library, checked, self.rules)
        self._predictor = self._observer.predictor
        self.set_map(world)
        self._sensed = self._at_start()
        if sensed is not None:
            self.update(sensed)

    def set_map(self, world: PathLike | World) -> None:
        """Take another map, or another goal. The route is found when it is first needed.

        Args:
            world: A `World`, or its file.
        """
        if (known := known_part(as_world(world))).ground:
            self.tolls.require_fitted()
        self._world = known
        for name in ("_mapped_scene", "live_scenes"):
            vars(self).pop(name, None)

    def update(self, sensed: Sensed) -> None:
        """Take what the robot senses now.

        Args:
            sensed: The latest `Sensed`. If its `rays` or its `scan` are empty, they are worked out. If it has a
                `live_map`, that takes the place of the known map.
        """
        sensed, count = self._predictor.checked(sensed).copy(), self.options.sensed_rays
        if sensed.rays.shape not in ((0,), (count,)) or not np.all((sensed.rays >= 0) & (sensed.rays <= SENSOR_RANGE)):
            raise InputError(f"the Sensed needs {count} rays of 0 to {SENSOR_RANGE:g} m, or none")
        if sensed.scan.shape not in ((0,), (count,)):
            raise InputError(f"the Sensed needs a scan of {count} ranges, or none")
        if sensed.action_mask.shape != (len(self.library),) or not sensed.action_mask.any():
            raise InputError(f"the Sensed needs an action_mask of {len(self.library)} entries that allows something")
        self._sensed = sensed if len(sensed.rays) else replace(sensed, scan=np.zeros(0))  # which is as old as they

    @property
    def has_map(self) -> bool:
        """Whether the robot has a map beforehand."""
        return self.options.task_record.has_map and "obstacles" in vars(self._world)

    @property
    def world(self) -> World:
        """The known map. Its `moving`, `people` and `places` raise an error."""
        return self._world

    @property
    def scene(self) -> Scene:
        """The live map or else the known one, in the arrays that compiled code reads, with the route to the goal."""
        return self.live_scenes.scene_of(self._sensed.live_map) if self._sensed.live_map else self._mapped_scene

    @cached_property
    def live_scenes(self) -> LiveScenes:
        return LiveScenes(self._world, self.library.radius, self.tolls)

    @cached_property
    def _mapped_scene(self) -> Scene:
        if "obstacles" not in vars(self._world):
            refuse("the map that predict needs", movers="present")
        return build_scene(as_mapped(self._world), self.library.radius, self.tolls)

    def sensed(self) -> Sensed:
        """Return a copy of the latest `Sensed`. If that came with no rays, they are cast on the map."""
        if not (len(self._sensed.rays) and len(self._sensed.scan)):
            walls = self._sensed.live_map.walls if self._sensed.live_map else self.scene.walls
            self._sensed = self._observer.with_ranges(self._sensed, walls)
        return self._sensed.copy()

    def observation(self) -> Array:
        """Return the observation that the environment gives for this `Sensed`."""
        return self._observer.observation(self.sensed(), self.scene)

    def info(self) -> dict[str, Any]:
        """Return the keys of `info` that the robot knows of itself. Its pose and its gait state are the sensed ones."""
        states = self._states_of(self._sensed)
        fields = dict(zip(states.dtype.names or (), states.item(0)))
        fields["outside_omega"] = is_outside(self.rules.omega, states[0].gait_state)
        mask = np.array(self._sensed.action_mask, np.int8)
        info = describe(fields, mask, OUTCOMES, self.dwell_rule, self.library.state_size)
        return SensedInfo({key: info[key] for key in OWN_INFO})

    def action_masks(self) -> Array:
        """Return which primitives the mask allows now, as booleans (primitives,)."""
        return np.array(self._sensed.action_mask, bool)

    def predict(
        self, actions: Any, state: ViewState | Sensed | None = None, foresight: str = "velocity", model: str = "fitted"
    ) -> Future:
        """Predict where sequences of actions would lead, as the environment's `predict` does.

        Args:
            actions: The indices of primitives, as (sequences, strides), or velocities as (sequences, strides, 3).
            state: A result of this view's `get_state`, or a `Sensed`. By default it is the present.
            foresight: It must be "velocity", since a view holds no future.
            model: "fitted" or "commanded".
        """
        require_choice("foresight", foresight, FORESIGHTS)
        if foresight == "exact":
            refuse("foresight='exact'")
        if isinstance(state, Sensed):
            return self._predictor.predict_from(state, actions, model, self.scene, self._observer.owing(self._sensed))
        if state is not None and not (isinstance(state, ViewState) and state.world == self._world):
            raise InputError("the state must come from get_state(), in this view and on this map")
        sensed = state.sensed if state else self._sensed
        states = self._states_of(sensed)
        if BACKENDS[self.options.backend].feels_limits or not sensed.errors.is_at_most_blur:
            self._predictor.clip_gait_state(states[0])
        return self._predictor.predict(actions, model, with_people_of(sensed, self.scene), Episode(states, NOBODY))[0]

    def after(self, action: Any) -> Sensed:
        """Return the robot as the fast model expects it after one action, with no people and no rays.

        A real robot measures its pose, and can take its mask and its gait state from here. It changes nothing.

        Args:
            action: The index of a primitive, or a velocity (3,).
        """
        start = Episode(self._states_of(self._sensed), NOBODY)
        return self._sensed_in(self._predictor.predict([[action]], "fitted", self.scene, start)[1], self._sensed.errors)

    def with_own_mask(self, sensed: Sensed) -> Sensed:
        """Return a `Sensed` with the mask that holds at its pose. Only on ground does that depend on the pose."""
        if not self._world.ground:
            return sensed
        return replace(sensed, action_mask=self._sensed_in(self._states_of(sensed), sensed.errors).action_mask)

    def get_state(self) -> ViewState:
        """Return the present moment, from which `predict` can start later."""
        return ViewState(self._world, self._sensed)

    def set_state(self, state: ViewState) -> tuple[Array, dict[str, Any]]:
        """Accept only the present state, since no robot can go back in time, and return the observation and `info`."""
        if getattr(state, "sensed", None) is None or state.sensed.time != self._sensed.time:
            refuse("set_state")
        return self.observation(), self.info()

    def reset(self, **arguments: Any) -> tuple[Array, dict[str, Any]]:  # type: ignore[override]
        raise RuntimeError("the policy reset the environment in the middle of its episode")

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        refuse("what step shows")

    def render(self) -> NoReturn:
        refuse("what render shows")

    @property
    def last_stride(self) -> LastStride | None:
        refuse("last_stride")

    @property
    def physics(self) -> NoReturn:
        refuse("physics")

    @property
    def viewer(self) -> NoReturn:
        refuse("what the viewer shows")

    def _states_of(self, sensed: Sensed) -> Array:
        return self._observer.states_of(sensed, self.scene)

    def _sensed_in(self, states: Array, errors: PerceptionErrors) -> Sensed:
        """Return the `Sensed` of the robot in an array of one `State`, with no people and no rays."""
        state, mask = states[0], np.ones(len(self.library), np.int8)
        write_mask(self.rules.mask, state, mask)
        if self._world.ground and self.options.risk < 1:
            rule_out_risks(self.rules, ground_in(self._world), state, mask)
        return Sensed(
            time=float(state.time),
            pose=np.array([state.x, state.y, state.heading]),
            people=np.zeros((0, 5)),
            shapes=np.zeros((0, 4)),
            rays=np.zeros(0),
            gait_state=state.gait_state[: self.library.state_size].copy(),
            primitive=int(state.primitive),
            switches_left=float(state.tokens / self.dwell_rule.cost),
            action_mask=mask,
            errors=errors,
            masked=bool(state.masked),
            strides=int(state.stride_count),
            owed=np.array([state.asked, state.debt]),
        )

    def _at_start(self) -> Sensed:
        """Return the robot as every episode starts it: in the first gait, and free to switch at once."""
        states, (x, y, heading) = make_states(1, self.library.state_size), self._world.start
        states["x"], states["y"], states["heading"] = x, y, wrap_angle(heading)
        states["primitive"], states["gait_state"] = self.rules.first
        states["tokens"] = self.dwell_rule.capacity
        return self._sensed_in(states, EXACT)
