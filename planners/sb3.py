"""Stable-Baselines3's `VecEnv` over the native vector environment. Importing this needs the `train` extra."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from biped_env.support.compiled import Array
from biped_env.support.errors import InputError
from biped_env.vector import BipedNavVectorEnv

_SINGLE_NAMES = {"observation_space": "single_observation_space", "action_space": "single_action_space"}


class BipedVecEnv(VecEnv):
    """Many environments as one `VecEnv`, for Stable-Baselines3. For speed, an info is empty until its episode ends.

    Args:
        task: A task's name, such as "Clutter".
        num_envs: How many environments there are.
        options: Those of `gym.make_vec`.
    """

    def __init__(self, task: str, num_envs: int, **options: Any) -> None:
        if options.get("render_mode") is not None:
            raise InputError(
                f"BipedVecEnv does not render; to watch a model, use gym.make('biped_env:BipedNav/{task}-v0', "
                f"render_mode={options['render_mode']!r}), or `biped run --policy MODEL.zip`"
            )
        self.env = BipedNavVectorEnv(num_envs, AutoresetMode.SAME_STEP, task=task, **options)
        super().__init__(num_envs, self.env.single_observation_space, self.env.single_action_space)
        self._returns = np.zeros(num_envs)
        self._lengths = np.zeros(num_envs, int)

    def reset(self) -> Array:
        obs, info = self.env.reset_each(self._seeds, dict(enumerate(self._options)))
        self.reset_infos = _split(info, np.arange(self.num_envs))
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = self._lengths[:] = 0
        return obs

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        obs, rewards, terminated, truncated, info = self.env.step(self._actions)
        self._returns += rewards
        self._lengths += 1
        dones = terminated | truncated
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if len(ended := np.flatnonzero(dones)):
            for index, last, first in zip(ended, _split(info["final_info"], ended), _split(info, ended)):
                self.reset_infos[index] = first
                infos[index] = last | {
                    "terminal_observation": info["final_obs"][index],
                    "TimeLimit.truncated": bool(truncated[index] and not terminated[index]),
                    "episode": {"r": float(self._returns[index]), "l": int(self._lengths[index])},
                }
            self._returns[ended] = self._lengths[ended] = 0
        return obs, rewards.astype(np.float32), dones, infos

    def action_masks(self) -> Array:
        return self.env.action_masks()

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        if method_name != "action_masks":
            raise AttributeError(
                f"the environments are one array, so only action_masks can be called, not {method_name}"
            )
        return list(self.action_masks()[list(self._get_indices(indices))])

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Return a list of what each single environment would give for this attribute."""
        chosen = self._get_indices(indices)
        if attr_name == "world":
            return [self.env._simulation.world_of(index) for index in chosen]
        if attr_name == "action_masks":
            return [lambda index=index: self.action_masks()[index] for index in chosen]
        return [getattr(self.env, _SINGLE_NAMES.get(attr_name, attr_name)) for _ in chosen]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"the environments are one array, so {attr_name} cannot be set")

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[None]:
        return [None] * self.num_envs

    def close(self) -> None:
        self.env.close()


def _split(info: dict[str, Any], indices: Array) -> list[dict[str, Any]]:
    """Split the vector environment's one `info` into a dictionary for each of these environments."""
    names = [name for name in info if not name.startswith(("_", "final_"))]
    columns = [info[name][indices] for name in names]
    rows = zip(*(column.tolist() if column.ndim == 1 else column for column in columns))
    return [dict(zip(names, row)) for row in rows]
