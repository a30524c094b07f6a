"""The environments as PPO meets them: with the scans read, the truth behind them, and penalties that rise."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorWrapper
from stable_baselines3.common.vec_env import VecEnvWrapper

from biped_env.support.compiled import Array
from planners.learning.scans.reader import Reader, size_after
from planners.sb3 import BipedVecEnv

_NEAR_MISS = 0.04  # m of clearance over which that price falls to 1/e: about a stride's error


class Shaping:
    """How the reward that PPO learns from differs from the environment's. Validation uses the environment's own."""

    def __init__(self, near_miss: float) -> None:
        self.near_miss = near_miss  # the price of no clearance. Crashes alone are too rare to learn a margin from.
        self.mercy = 0.0  # the share of all penalties that is given back, or a new network learns to stand still

    def wrap(self, envs: Any) -> VectorWrapper:
        return _Shaped(envs, self)


class _Shaped(VectorWrapper):
    def __init__(self, envs: Any, shaping: Shaping) -> None:
        super().__init__(envs)
        self._shaping = shaping

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        obs, rewards, terminated, truncated, info = self.env.step(actions)
        near_misses = -self._shaping.near_miss * np.exp(-info["clearance"] / _NEAR_MISS)
        penalties = info["reward_proximity"] + info["reward_courtesy"] + info["cost"] * info["reward_outcome"]
        rewards = rewards + near_misses - self._shaping.mercy * (penalties + near_misses)
        return obs, rewards, terminated, truncated, info


class LearnerEnv(VecEnvWrapper):
    """Its observation is flat: the actor's part, and then any truth. Scans are read here, and so only once."""

    def __init__(self, envs: BipedVecEnv, reader: Reader | None) -> None:
        self.reader = reader
        space: Any = envs.observation_space
        sizes = {name: part.shape[0] for name, part in getattr(space, "spaces", {"observation": space}).items()}
        size = sum(sizes.values()) + (size_after(reader.scans, 0) if reader else 0)
        super().__init__(envs, spaces.Box(-1, 1, (size,), np.float32) if reader or len(sizes) > 1 else space)

    def reset(self) -> Array:
        return flat(self.venv.reset(), self.reader)

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        obs, rewards, dones, infos = self.venv.step_wait()
        for index in np.flatnonzero(dones).tolist():
            info = infos[index]
            if info["TimeLimit.truncated"]:  # only then does PPO read it
                info["terminal_observation"] = flat_one(info["terminal_observation"], self.reader)
        return flat(obs, self.reader), rewards, dones, infos


def flat(obs: Any, reader: Reader | None) -> Array:
    """Return a batch of the environment's observations, with or without the truth, as the model takes them."""
    own = obs["observation"] if isinstance(obs, dict) else obs
    own = reader.read(np, own) if reader else own
    return np.hstack([own, obs["truth"]]) if isinstance(obs, dict) else own


def flat_one(obs: Any, reader: Reader | None) -> Array:
    return flat({name: part[None] for name, part in obs.items()} if isinstance(obs, dict) else obs[None], reader)[0]
