"""Users' Stable-Baselines3 models, run as they were trained. Loading one runs whatever code was pickled into it."""

import pickle
import re
import warnings
import zipfile
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from biped_env.support.compiled import Array
from biped_env.support.errors import InputError, import_extra
from biped_env.support.files import PathLike, naming_file
from biped_env.support.tracebacks import describe_failure
from planners.information import level_of_observation
from planners.naming import look_in_working_folder
from planners.policy import MisfitWarning, TrainedLibrary, require_library, require_observation, unwrap

# A model does not name its algorithm, but a base class of its policy, or else a setting, gives it away.
_BY_POLICY = {
    "MaskableActorCriticPolicy": "sb3_contrib.MaskablePPO",
    "RecurrentActorCriticPolicy": "sb3_contrib.RecurrentPPO",
    "QRDQNPolicy": "sb3_contrib.QRDQN",
    "DQNPolicy": "stable_baselines3.DQN",
    "SACPolicy": "stable_baselines3.SAC",
    "TD3Policy": "stable_baselines3.TD3",
}
_BY_SETTING = {
    "clip_range": "stable_baselines3.PPO",
    "cg_max_steps": "sb3_contrib.TRPO",
    "gae_lambda": "stable_baselines3.A2C",
}


class Sb3Policy:
    """A policy that runs a saved Stable-Baselines3 model.

    `vecnormalize` is the file of its `VecNormalize` statistics, or False if it needs none.
    """

    def __init__(self, path: Path, /, vecnormalize: PathLike | bool | None = None) -> None:
        self.path = path
        with naming_file(path):
            self._model, was_normalised = _load_model(path.absolute(), _stamp(path))
            statistics = _statistics_file(path, was_normalised) if vecnormalize in (None, True) else vecnormalize
        self._normaliser = _load_statistics(Path(str(statistics)), self._model) if statistics else None
        spaces = [self._model.observation_space, self._model.action_space]
        parts, rays, library = (_recorded(spaces, name) for name in ("parts", "rays", "library"))
        self.trained_on = parts and (parts, rays)
        self._library = library and TrainedLibrary(**library)
        # The environment leaves its note only on its own space, so a wrapper's box is not taken for that.
        self.wants_velocities = isinstance(spaces[1], gym.spaces.Box) and hasattr(spaces[1], "library")
        self._env: gym.Env[Any, Any] | None = None

    def reset(self, env: gym.Env[Any, Any]) -> None:
        if self._library:
            require_library(self.path, self._library, unwrap(env))
        if self.trained_on:
            require_observation(self.path, *self.trained_on, unwrap(env))
        trained, actions = self._model.observation_space, self._model.action_space
        if _shapes(trained) != _shapes(env.observation_space) or actions != env.action_space:
            raise InputError(
                f"{self.path} takes {_shapes(trained)} and gives {actions}, but the environment has "
                f"{_shapes(env.observation_space)} and {env.action_space}; give its arguments and wrappers"
            )
        if not self._library:
            library = unwrap(env).library.name
            message = f"{self.path} does not record its robot; check that it was trained with {library}"
            warnings.warn(message, MisfitWarning, stacklevel=2)
        self.sees = level_of_observation(unwrap(env))
        self._env = env
        self._memory = None  # of a recurrent model
        self._time = 0.0

    def act(self, obs: Array, info: dict[str, Any]) -> Any:
        if self._env is None:
            raise gym.error.ResetNeeded("call policy.reset(env) first")
        if info.get("time", self._time) < self._time:  # a new episode
            self._memory = None
        self._time = info.get("time", self._time)
        extras = {"episode_start": np.array([self._memory is None])}
        if type(self._model).__name__ == "MaskablePPO":
            mask = info["action_mask"] if "action_mask" in info else self._env.get_wrapper_attr("action_masks")()
            extras["action_masks"] = mask.astype(bool)
        if self._normaliser:
            obs = self._normaliser.normalize_obs(obs)
        action, self._memory = self._model.predict(obs, self._memory, deterministic=True, **extras)
        return int(action) if isinstance(self._model.action_space, gym.spaces.Discrete) else action


def _recorded(spaces: Iterable[Any], name: str) -> Any:
    """Return the note of this name that our environment left on a space, however deep a wrapper has put it, or None."""
    for space in spaces:
        inner = space.values() if isinstance(space, gym.spaces.Dict) else getattr(space, "spaces", ())
        if (note := getattr(space, name) if hasattr(space, name) else _recorded(inner, name)) is not None:
            return note
    return None


def _shapes(space: gym.Space[Any]) -> Any:
    return {key: _shapes(part) for key, part in space.items()} if isinstance(space, gym.spaces.Dict) else space.shape


def _stamp(path: Path) -> tuple[int, int]:
    return path.stat().st_mtime_ns, path.stat().st_ctime_ns


@lru_cache(maxsize=8)
def _load_model(path: Path, stamp: tuple[int, int]) -> tuple[Any, bool | None]:
    """Return a saved model, and whether it was trained under `VecNormalize`."""
    try:
        with zipfile.ZipFile(path) as archive:
            archive.getinfo("data")
    except (zipfile.BadZipFile, KeyError) as error:
        raise InputError(f"truncated, or not a Stable-Baselines3 model ({error})") from None
    look_in_working_folder()  # for the module of a custom policy class
    saving = import_extra("stable_baselines3.common.save_util", "train")
    try:
        data = saving.load_from_zip_file(path, device="cpu")[0]
        bases = {base.__name__ for base in data["policy_class"].__mro__}
        names = [
            *(_BY_POLICY[key] for key in _BY_POLICY if key in bases),
            *(_BY_SETTING[key] for key in _BY_SETTING if key in data),
        ]
        if not names:
            raise InputError("its algorithm is not one that loads by itself; wrap the model in a module:factory")
        package, algorithm = names[0].split(".")
        return getattr(import_extra(package, "train"), algorithm).load(path, device="cpu"), _was_normalised(data)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"Stable-Baselines3 cannot load it ({describe_failure(error)})") from error


def _was_normalised(data: dict[str, Any]) -> bool | None:
    """Tell from a model's saved data whether it was trained under `VecNormalize`, or None if it never took a step.

    That wrapper makes it keep its last raw observation. An off-policy one always keeps that, and then the range tells.
    """
    last, raw = data.get("_last_obs"), data.get("_last_original_obs")
    if last is None:
        return True if raw is not None else None
    if raw is None or "replay_buffer_class" not in data:
        return raw is not None
    first = {key: part[0] for key, part in last.items()} if isinstance(last, dict) else last[0]
    return not data["observation_space"].contains(first)


def _statistics_file(path: Path, was_normalised: bool | None) -> Path | None:
    """Find a model's `VecNormalize` file where a checkpoint callback, a user or RL Zoo puts it.

    A model that trained without it ignores one.
    """
    if was_normalised is False:
        return None
    of_checkpoint = path.with_name(re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", path.stem) + ".pkl")
    places = [of_checkpoint] if path.stem.endswith("_steps") else []
    places += [path.with_suffix("") / "vecnormalize.pkl", path.with_name("vecnormalize.pkl")]
    if (path.parent / "evaluations.npz").exists():  # RL Zoo's best_model.zip
        places += path.parent.glob("*/vecnormalize.pkl")
    found = next((place for place in places if place.is_file()), None)
    if found is None and was_normalised:
        raise InputError(
            "it was trained under VecNormalize, whose statistics it needs: save them as vecnormalize.pkl beside it, "
            "or add the option vecnormalize=FILE (or vecnormalize=false, if only rewards were normalised)"
        )
    return found


def _load_statistics(path: Path, model: Any) -> Any:
    with naming_file(path):
        data = path.read_bytes()
        try:
            normaliser = pickle.loads(data)
            shapes, _ = _shapes(normaliser.observation_space), normaliser.normalize_obs
        except Exception as error:
            raise InputError(f"it is not a saved VecNormalize ({describe_failure(error)})") from None
        if shapes != _shapes(model.observation_space):
            raise InputError(f"these VecNormalize statistics are for observations of {shapes}, unlike the model's")
    return normaliser
