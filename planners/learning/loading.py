"""Learned policies: the shipped ones, exported ones, and users' Stable-Baselines3 models."""

import json
import zipfile
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import gymnasium as gym

from biped_env.env import BipedNavEnv
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError, import_extra
from biped_env.support.files import ASSETS, blaming
from planners.learning.network import Network
from planners.policy import unwrap


class LearnedPolicy:
    """A network from an .npz file or, with no path, the shipped one for the environment."""

    def __init__(self, path: Path | None = None) -> None:
        self._path, self._network = path, Network.load(path) if path else None

    def reset(self, env: gym.Env[Any, Any]) -> None:
        biped = unwrap(env)
        network = self._network = self._network if self._path and self._network else _shipped_for(biped)
        gaits, inputs = network.provenance.gaits, len(network.layers[0][0])
        if gaits != biped.library.labels:
            raise InputError(
                f"{self._path} was trained for the gaits {', '.join(gaits)}, "
                f"but {biped.library.name} has {', '.join(biped.library.labels)}"
            )
        if env.observation_space.shape != (inputs,):
            raise InputError(f"the policy takes {inputs} inputs, but the observation is {env.observation_space.shape}")

    def act(self, obs: Array, info: dict[str, Any]) -> int:
        if self._network is None:
            raise gym.error.ResetNeeded("call policy.reset(env) first")
        return int(self._network.choose(obs, info["action_mask"]))


@cache
def _shipped() -> dict[str, Network]:
    return {path.stem: Network.load(path) for path in sorted((ASSETS / "policies").glob("*.npz"))}


def _shipped_for(env: BipedNavEnv) -> Network:
    """The one for this task and library whose dwell rule is nearest. The mask makes it obey any other."""
    wanted = (env.task, env.library.digest)
    fitting = [net for net in _shipped().values() if (net.provenance.task, net.provenance.library_digest) == wanted]
    if not fitting:
        raise InputError(
            f"no ppo policy ships for {env.task} with {env.library.name}; "
            f"there are {', '.join(_shipped())}, and `biped train` makes others"
        )
    return min(fitting, key=lambda network: abs(network.provenance.dwell[1] - env.dwell_rule.average))


class Sb3Policy:
    """A saved MaskablePPO, PPO or DQN model. Loading one runs whatever code was pickled into it."""

    def __init__(self, path: Path) -> None:
        with blaming(path):
            self._path, self._model = path, _load_model(path, path.stat().st_mtime_ns)

    def reset(self, env: gym.Env[Any, Any]) -> None:
        model = self._model
        if model.observation_space.shape != env.observation_space.shape or model.action_space != env.action_space:
            raise InputError(
                f"{self._path} takes {model.observation_space.shape} and gives {model.action_space}, "
                f"but the environment has {env.observation_space.shape} and {env.action_space}"
            )

    def act(self, obs: Array, info: dict[str, Any]) -> int:
        masks = {"action_masks": info["action_mask"].astype(bool)} if "Maskable" in type(self._model).__name__ else {}
        return int(self._model.predict(obs, deterministic=True, **masks)[0])


@lru_cache(maxsize=8)
def _load_model(path: Path, modified: int) -> Any:
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
    except (zipfile.BadZipFile, KeyError, ValueError) as error:
        raise InputError(f"truncated, or not a Stable-Baselines3 model ({error})") from None
    # A model does not name its algorithm, but each has a setting or a policy class that gives it away.
    if "maskable" in str(data.get("policy_class", {}).get("__module__")):
        algorithm = import_extra("sb3_contrib", "train").MaskablePPO
    elif "clip_range" in data or "exploration_fraction" in data:
        algorithm = getattr(import_extra("stable_baselines3", "train"), "PPO" if "clip_range" in data else "DQN")
    else:
        raise InputError("only MaskablePPO, PPO and DQN models load; wrap others in a module:factory")
    try:
        return algorithm.load(path, device="cpu")
    except Exception as error:
        raise InputError(f"{algorithm.__name__} cannot load it ({type(error).__name__}: {error})") from error
