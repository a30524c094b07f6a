"""The native vector environment, behind `gym.make_vec`."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from biped_env.episode.batch import DISABLED, NEXT_STEP, SAME_STEP
from biped_env.episode.info import SCALARS, describe
from biped_env.episode.observation import observation_slices
from biped_env.episode.options import Options
from biped_env.episode.reward import OUTCOMES, RUNNING, TIMEOUT
from biped_env.episode.simulation import Simulation
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError, require_choice, require_count

_OUTCOME_NAMES = np.array(OUTCOMES, object)
_MODES = {AutoresetMode.NEXT_STEP: NEXT_STEP, AutoresetMode.SAME_STEP: SAME_STEP, AutoresetMode.DISABLED: DISABLED}


class BipedNavVectorEnv(VectorEnv[Array, Array, Array]):
    """Many environments in one compiled call, with the episodes of `SyncVectorEnv` over single ones."""

    metadata = {"render_modes": [], "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        render_mode: None = None,
        **options: Any,
    ) -> None:
        require_count("num_envs", num_envs)
        require_count("threads", threads)
        require_choice("autoreset_mode", getattr(autoreset_mode, "value", autoreset_mode), [m.value for m in _MODES])
        if render_mode is not None:
            raise InputError("the native vector environment does not render; pass vectorization_mode='sync'")
        mode = AutoresetMode(autoreset_mode)
        self.num_envs, self.metadata = num_envs, {**self.metadata, "autoreset_mode": mode}
        self._simulation = simulation = Simulation(Options.of(options), num_envs, _MODES[mode], threads)
        self.single_action_space, self.single_observation_space = (
            simulation.action_space,
            simulation.observation_space,
        )
        self.action_space = batch_space(simulation.action_space, num_envs)
        self.observation_space = batch_space(simulation.observation_space, num_envs)
        self.task, self.library = simulation.options.task, simulation.library
        self.dwell_rule = simulation.rules.dwell
        self.observation_slices = observation_slices(len(self.library))
        self._begun = False

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """An integer seed `s` gives the environments the seeds `s`, `s + 1` and so on."""
        if seed is None:
            seeds: Sequence[int | None] = [None] * self.num_envs
        else:
            seeds = seed if isinstance(seed, Sequence) else range(seed, seed + self.num_envs)
        options = dict(options or {})
        chosen = np.array(options.pop("reset_mask", np.ones(self.num_envs)), bool)
        if len(seeds) != self.num_envs or chosen.shape != (self.num_envs,):
            raise InputError(f"a list of seeds, or a reset_mask, must have {self.num_envs} entries")
        if not self._begun and not chosen.all():
            raise gym.error.ResetNeeded("the first reset() must reset every environment")
        for one in seeds:
            require_count("a seed", one or 0, 0)
        super().reset(seed=None if seeds[0] is None else int(seeds[0]))
        self._simulation.reset({i: seeds[i] for i in np.flatnonzero(chosen).tolist()}, options, self.np_random)
        self._begun = True
        robots = self._simulation.robots
        return robots.observations.copy(), self._info(robots.states, robots.masks, chosen)

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        robots, actions = self._simulation.robots, np.asarray(actions)
        if not self._begun or (robots.autoreset == DISABLED and robots.states["outcome"].any()):
            raise gym.error.ResetNeeded("an episode has ended, or not begun: call reset()")
        count = len(self.library)
        if (
            actions.shape != (self.num_envs,)
            or actions.dtype.kind not in "iu"
            or actions.min() < 0
            or actions.max() >= count
        ):
            raise InputError(f"the actions must be {self.num_envs} whole numbers from 0 to {count - 1}")
        self._simulation.step(np.ascontiguousarray(actions, np.int64))

        stepped = robots.final_states if robots.autoreset == SAME_STEP else robots.states
        ended, truncated = stepped["outcome"] != RUNNING, stepped["outcome"] == TIMEOUT
        info = self._info(robots.states, robots.masks, np.ones(self.num_envs, bool))
        if robots.autoreset == SAME_STEP and ended.any():
            final_obs = np.full(self.num_envs, None)
            for index, obs in zip(np.flatnonzero(ended), robots.final_observations[ended]):
                final_obs[index] = obs
            final_info = self._info(stepped, robots.final_masks, ended)
            info.update(final_obs=final_obs, _final_obs=ended, final_info=final_info, _final_info=ended)
        return robots.observations.copy(), stepped["reward"].copy(), ended & ~truncated, truncated, info

    def action_masks(self) -> Array:
        """(num_envs, primitives): which primitives the dwell rule allows now."""
        return self._simulation.robots.masks.astype(bool)

    def close_extras(self, **kwargs: Any) -> None:
        self._begun = False
        self._simulation.close()

    def _info(self, states: Array, masks: Array, present: Array) -> dict[str, Any]:
        # Copying as bytes is several times faster than numpy's copy of each field in turn.
        copied = states.view(np.uint8).copy().view(states.dtype)
        fields = {name: copied[name] for name in (*SCALARS, "pose", "gait_state")} | {"terms": copied["terms"].T}
        info = describe(fields, masks.copy(), _OUTCOME_NAMES, self.dwell_rule)
        return info | {f"_{name}": present for name in info}
