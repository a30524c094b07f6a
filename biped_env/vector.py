"""The native vector environment, behind `gym.make_vec`."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from biped_env.episode.actions import checked_velocities
from biped_env.episode.info import describe
from biped_env.episode.options import Options
from biped_env.episode.outcome import OUTCOMES, RUNNING, TIMEOUT
from biped_env.episode.perception import Perception
from biped_env.episode.simulation import Simulation, world_option
from biped_env.episode.tasks import Generator
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError, require_choice, require_count

Seeds = int | Sequence[int | None] | Array | None


class BipedNavVectorEnv(VectorEnv[Array, Array, Array]):
    """Many environments in one compiled call, with the episodes of `SyncVectorEnv` over single ones.

    Args:
        num_envs: How many environments there are.
        autoreset_mode: When an ended episode is reset: "NextStep", "SameStep" or "Disabled".
        threads: How many threads share the compiled step.
        render_mode: It must be None, since only a single environment draws.
        text_info: With False, `info` has numbers in place of its texts, for libraries that turn it into tensors.
        options: Those of the single environment. docs/environment.md describes each.
    """

    metadata = {"render_modes": [], "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        render_mode: None = None,
        text_info: bool = True,
        **options: Any,
    ) -> None:
        require_count("num_envs", num_envs)
        require_count("threads", threads)
        require_choice("text_info", text_info, [True, False])
        modes = [mode.value for mode in AutoresetMode]
        require_choice("autoreset_mode", getattr(autoreset_mode, "value", autoreset_mode), modes)
        if render_mode is not None:
            raise InputError(
                "the native vector environment does not render; to watch a policy, use one environment from "
                "gym.make(..., render_mode='rgb_array'), or give gym.make_vec vectorization_mode='sync'"
            )
        if options.get("people_model") is not None:
            raise InputError("people_model is for a single environment; give gym.make_vec vectorization_mode='sync'")
        self.num_envs = num_envs
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.simulation = simulation = Simulation(Options.of(options), num_envs, threads, keeps_scans=False)
        self._perception = Perception(simulation) if simulation.options.observes_estimate else None
        self.single_action_space = simulation.action_space
        self.single_observation_space = simulation.observation_space
        self.action_space = batch_space(simulation.action_space, num_envs)
        self.observation_space = batch_space(simulation.observation_space, num_envs)
        self.observation_slices = simulation.observation_slices
        self.options, self.rules = simulation.options, simulation.rules
        self.task = simulation.options.task
        self.library = simulation.library
        self.dwell_rule = simulation.rules.mask.dwell
        self._text_info = text_info
        self._outcome_names = np.array(OUTCOMES, object) if text_info else np.arange(len(OUTCOMES))
        self._has_begun = False
        self.lets_ended_wait = False  # under "Disabled": whether the others may step on beside an ended episode

    def reset(self, *, seed: Seeds = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        """Begin a new episode in every environment, and return the observations (num_envs, size) and `info`.

        Args:
            seed: A seed for each environment, or one number `s` that stands for `s`, `s + 1` and so on.
            options: It may hold "world" and "generator", as for a single environment, and Gymnasium's "reset_mask".
        """
        options = dict(options or {})
        chosen = np.array(options.pop("reset_mask", np.ones(self.num_envs)), bool)
        if chosen.shape != (self.num_envs,):
            raise InputError(f"a reset_mask must have {self.num_envs} entries")
        return self.reset_each(seed, dict.fromkeys(np.flatnonzero(chosen).tolist(), options))

    def reset_each(self, seed: Seeds, options: Mapping[int, dict[str, Any]]) -> tuple[Array, dict[str, Any]]:
        """Reset the environments whose indices are the keys of `options`, each with its own."""
        seeds = self._list_seeds(seed)
        if not self._has_begun and len(options) < self.num_envs:
            raise gym.error.ResetNeeded("the first reset() must reset every environment")
        tolls = self.simulation.tolls
        loaded = {key: world_option(each, tolls) for key, each in {id(each): each for each in options.values()}.items()}
        worlds = {index: world for index, each in options.items() if (world := loaded[id(each)])}
        generators = [each["generator"] for each in options.values() if "generator" in each]
        if any(each != generators[0] for each in generators):
            raise InputError("the environments share their worlds, so they need one generator")
        if generators:
            self.set_generator(generators[0])
        super().reset(seed=seeds[0])
        self.simulation.reset({index: seeds[index] for index in options}, worlds, self.np_random)
        self._estimate(list(options))
        self._has_begun = True
        return self.simulation.batch.observations.copy(), self._info(np.isin(range(self.num_envs), list(options)))

    def set_generator(self, generator: Generator | None) -> None:
        """Take other worlds from now on, with no reset. Each episode that is under way ends in its own world.

        Args:
            generator: A function from a seed to a `World`, or None for the task's own. With `num_worlds`, the pool is
                built anew from it.
        """
        self.simulation.set_generator(generator)
        self.options = self.simulation.options

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Walk one stride in every environment, and return Gymnasium's five results with a row for each.

        Args:
            actions: The index of a primitive for each environment, as (num_envs,), or velocities as (num_envs, 3).
        """
        simulation = self.simulation
        states = simulation.batch.states
        outcomes = states["outcome"]  # a view, which follows the steps and resets below
        (ended_before,) = (outcomes != RUNNING).nonzero()
        needs_reset = self.autoreset_mode is AutoresetMode.DISABLED and len(ended_before) and not self.lets_ended_wait
        if needs_reset or not self._has_begun:
            raise gym.error.ResetNeeded("an episode has ended, or not begun: call reset()")
        simulation.step(self._checked(actions))
        if self.autoreset_mode is AutoresetMode.NEXT_STEP:
            simulation.reset_at_random(ended_before)
        self._estimate(range(self.num_envs))

        rewards = states["reward"].copy()
        ended = outcomes != RUNNING
        truncated = outcomes == TIMEOUT
        terminated = ended & ~truncated
        if simulation.options.max_episode_steps:  # as Gymnasium's TimeLimit, whatever else ended the episode
            truncated |= states["stride_count"] >= simulation.options.max_episode_steps
        finals = {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and ended.any():
            finals = self._finals(ended)
            simulation.reset_at_random(np.flatnonzero(ended))
            self._estimate(np.flatnonzero(ended).tolist())
        info = self._info(np.ones(self.num_envs, bool))
        info |= finals
        return simulation.batch.observations.copy(), rewards, terminated, truncated, info

    def action_masks(self) -> Array:
        """Return which primitives the mask allows now, as booleans (num_envs, primitives)."""
        return self.simulation.batch.masks.astype(bool)

    def close_extras(self, **kwargs: Any) -> None:
        self._has_begun = False
        self.simulation.close()

    def _estimate(self, robots: Iterable[int]) -> None:
        """Write these robots' observations from their `Estimator`s, if the observation needs that."""
        if self._perception:
            self._perception.follow(robots)

    def _list_seeds(self, seed: Seeds) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not isinstance(seed, Sequence) and not np.ndim(seed):
            require_count("a seed", seed, 0)
            return [int(seed) + index for index in range(self.num_envs)]
        seeds: Any = seed
        if len(seeds) != self.num_envs:
            raise InputError(f"a list of seeds must have {self.num_envs} entries")
        for each in seeds:
            require_count("a seed", 0 if each is None else each, 0)
        return [None if each is None else int(each) for each in seeds]

    def _checked(self, actions: Array) -> Array:
        if self.simulation.takes_velocities:
            return checked_velocities(actions, (self.num_envs, 3))
        actions = np.asarray(actions)
        count = len(self.library)
        is_whole = actions.shape == (self.num_envs,) and actions.dtype.kind in "iu"
        if not is_whole or np.count_nonzero(actions.astype(np.uint64) >= count):  # negative ones wrap round
            raise InputError(f"the actions must be {self.num_envs} whole numbers from 0 to {count - 1}")
        return actions

    def _finals(self, ended: Array) -> dict[str, Any]:
        """Return the last observation and `info` of the episodes that have ended, before resets write over them."""
        observations = self.simulation.batch.observations
        if self._text_info:
            final_obs = np.full(self.num_envs, None)
            for index, obs in zip(np.flatnonzero(ended), observations[ended]):
                final_obs[index] = obs
        else:
            final_obs = observations * ended[:, None]
        return {"final_obs": final_obs, "_final_obs": ended, "final_info": self._info(ended), "_final_info": ended}

    def _info(self, present: Array) -> dict[str, Any]:
        simulation = self.simulation
        states = simulation.batch.states
        copied = np.ndarray(len(states), states.dtype, states.view(np.uint8).copy())  # as bytes, which is far faster
        masks = simulation.batch.masks.copy()
        info = describe(copied, masks, self._outcome_names, self.dwell_rule, self.library.state_size)
        for name, example in simulation.backend.info(0).items():
            values = [simulation.backend.info(robot)[name] for robot in range(self.num_envs)]
            info[name] = np.array(values, object if isinstance(example, str) else None)
        if "contact" in info and not self._text_info:
            links = list(self.library.robot.links)
            info["contact"] = np.array([links.index(link) if link else -1 for link in info["contact"]])
        info |= dict.fromkeys(_presence_keys(tuple(info)), present)
        return info


@cache
def _presence_keys(names: tuple[str, ...]) -> list[str]:
    return [f"_{name}" for name in names]
