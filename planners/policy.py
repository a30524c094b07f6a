"""What a policy is, and the simplest one."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

import gymnasium as gym
import numpy as np

from biped_env.env import BipedNavEnv
from biped_env.episode_view import core_of
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError
from biped_env.view import View
from planners.information import InformationLevel

Core = BipedNavEnv | View  # what a policy finds under its wrappers


class MisfitError(InputError):
    """The error for a policy that loads, but cannot run in this environment.

    `label` is its name in the evaluation, once that is known.
    """

    label = ""


class MisfitWarning(UserWarning):
    """A warning that a policy runs in this environment, but may have been trained for another robot."""


@runtime_checkable
class Policy(Protocol):
    """Anything that chooses an action for each stride. It need not inherit from this class."""

    def reset(self, env: gym.Env[Any, Any]) -> None:
        """Get ready for the episode that `env.reset` has just begun.

        Args:
            env: The environment, or in our commands a `View` of it, with any wrappers.
        """

    def act(self, obs: Array, info: dict[str, Any]) -> Any:
        """Return the next action: the index of a primitive or, with `actions="velocity"`, a command (3,).

        Args:
            obs: The latest observation from `reset` or `step`.
            info: The `info` that came with it.
        """


def require_observation(name: object, parts: Sequence[str], rays: int, env: Core) -> None:
    """Refuse an environment whose observation is not the one that a policy was trained on."""
    options = env.options
    if (list(parts), rays) != (list(options.parts), options.ray_count):
        flags = f"--observation {' '.join(parts)}" + (f" --rays {rays}" if rays else "")
        raise InputError(
            f"{name} was trained on another observation than {', '.join(options.parts)} "
            f"with {options.ray_count} rays; it needs {flags}"
        )


class TrainedLibrary(NamedTuple):
    """What a saved policy remembers of the gait library with which it was trained."""

    name: str
    labels: Sequence[str]
    digest: str


def require_library(name: object, trained: TrainedLibrary, env: Core) -> None:
    """Refuse a library with other primitives than a policy was trained on, and warn of another robot with the same."""
    library = env.library
    if list(trained.labels) != library.labels:
        raise InputError(
            f"{name} was trained for the {len(trained.labels)} gaits of {trained.name}, and {library.name} has "
            f"other ones; it needs --library {trained.name}"
        )
    if trained.digest != library.digest:
        warnings.warn(
            f"{name} was trained with {trained.name}; {library.name} now has gaits of the same names, "
            "but another robot or controller",
            MisfitWarning,
            stacklevel=3,
        )


def unwrap(env: gym.Env[Any, Any]) -> Core:
    return core_of(env, "a policy")


def action_for(env: Core, primitive: int) -> int | Array:
    """Return the action that runs a primitive: its index or, with `actions="velocity"`, its own command."""
    return env.rules.steering.commands[primitive].astype(np.float32) if env.options.takes_velocities else primitive


def episode_rng(env: gym.Env[Any, Any]) -> np.random.Generator:
    """Return a random generator that the episode's seed decides."""
    return env.unwrapped.np_random.spawn(1)[0]


class RandomPolicy:
    """A policy that picks any allowed primitive, or any velocity in the range, with equal odds."""

    sees = InformationLevel(map="none", movers="none")

    def reset(self, env: gym.Env[Any, Any]) -> None:
        self._rng, self._space = episode_rng(env), env.unwrapped.action_space

    def act(self, obs: Array, info: dict[str, Any]) -> int | Array:
        if isinstance(self._space, gym.spaces.Box):
            return self._rng.uniform(self._space.low, self._space.high).astype(np.float32)
        return int(self._rng.choice(np.flatnonzero(info["action_mask"])))
