"""From a name to a policy."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from biped_env.support.errors import InputError, require_choice
from biped_env.support.files import ASSETS, PathLike
from planners.learning.loading import LearnedPolicy
from planners.learning.sb3_models import Sb3Policy
from planners.model_based.mpc import SequentialMpc, SweptMpc
from planners.model_based.rrt import Rrt
from planners.model_based.search import BeamSearch
from planners.naming import FACTORY, import_factory, require_options, split_options
from planners.policy import Policy, RandomPolicy

_NAMED: dict[str, Callable[..., Policy]] = {
    "mpc": SequentialMpc,
    "search": BeamSearch,
    "rrt": Rrt,
    "ppo": lambda: LearnedPolicy(),
    "random": RandomPolicy,
    "swept-mpc": SweptMpc,
    "generalist": lambda: LearnedPolicy(ASSETS / "policies" / "generalist.npz"),
}
_FILES: dict[str, Callable[..., Policy]] = {".npz": LearnedPolicy, ".zip": Sb3Policy}


def make_policy(name: PathLike, /, **options: Any) -> Policy:
    """A built-in policy, a saved one (.npz, .zip, or a training folder), or the result of "module:factory".

    Options may also follow the name, as on the command line: "mpc,horizon=6".
    """
    policy = policy_factory(name, **options)()
    if not isinstance(policy, Policy):
        raise InputError(f"{name} gave a {type(policy).__name__}, but a policy needs reset(env) and act(obs, info)")
    return policy


def policy_factory(name: PathLike, /, **options: Any) -> "partial[Any]":
    """With the name's module imported and its options checked."""
    name = os.fspath(name)
    if not Path(name).exists() and not _is_lost_file(name):
        name, written = split_options(name)
        options = written | options
    if path := policy_file(name):
        require_choice(f"kind of policy file ({path})", path.suffix, _FILES)
        factory: Callable[..., Any] = partial(_FILES[path.suffix], path)
    elif name in _NAMED or FACTORY.fullmatch(name):
        factory = _NAMED.get(name) or import_factory(name)
    else:
        raise InputError(f"unknown policy {name!r}; choose from {', '.join(_NAMED)}, a saved model, or module:factory")
    require_options(f"policy {name}", factory, options)
    return partial(factory, **options)


def policy_file(name: str) -> Path | None:
    """The file that a policy's name stands for, if it is not a built-in's name or a factory's."""
    path = Path(name)
    if name in _NAMED or not (path.exists() or _is_lost_file(name)):
        return None
    return path / "policy.npz" if path.is_dir() else path


def is_built_in(source: Any) -> bool:
    return isinstance(source, str) and source.split(",")[0] in _NAMED


def _is_lost_file(name: str) -> bool:
    return Path(name).suffix in _FILES and "=" not in name.rpartition(",")[2]
