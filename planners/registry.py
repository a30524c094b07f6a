"""From a name to a policy."""

import importlib
import inspect
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from biped_env.support.errors import InputError, require_choice
from biped_env.support.files import PathLike, parse_json
from planners.learning.loading import LearnedPolicy, Sb3Policy
from planners.model_based.mpc import SequentialMpc
from planners.model_based.rrt import Rrt
from planners.model_based.search import BeamSearch
from planners.policy import Policy, RandomPolicy

_NAMED: dict[str, Callable[..., Policy]] = {
    "mpc": SequentialMpc,
    "search": BeamSearch,
    "rrt": Rrt,
    "ppo": lambda: LearnedPolicy(),
    "random": RandomPolicy,
}
_FILES: dict[str, Callable[[Path], Policy]] = {".npz": LearnedPolicy, ".zip": Sb3Policy}


def make_policy(name: PathLike, /, **options: Any) -> Policy:
    """A built-in policy, a saved one (.npz, .zip, or a training folder), or the result of "module:factory".

    Options may also follow the name, as on the command line: "mpc,horizon=6".
    """
    name = os.fspath(name)
    if path := policy_file(name):
        if options:
            raise InputError(f"a saved policy takes no options, but got {', '.join(options)}")
        require_choice(f"kind of policy file ({path})", path.suffix, _FILES)
        return _FILES[path.suffix](path)
    name, *settings = name.split(",")
    options = dict(map(_option, settings)) | options
    factory = _NAMED.get(name) or _import_factory(name)
    try:
        inspect.signature(factory).bind(**options)
    except TypeError as error:
        accepted = ", ".join(inspect.signature(factory).parameters) or "none"
        raise InputError(f"policy {name}: {error}; its options are: {accepted}") from None
    policy = factory(**options)
    if not isinstance(policy, Policy):
        raise InputError(f"{name} gave a {type(policy).__name__}, but a policy needs reset(env) and act(obs, info)")
    return policy


def policy_file(name: str) -> Path | None:
    """The file that a policy's name stands for, if it is not a built-in's name or a factory's."""
    path = Path(name)
    if name in _NAMED or not (path.suffix in _FILES or path.exists()):
        return None
    return path / "policy.npz" if path.is_dir() else path


def _option(setting: str) -> tuple[str, Any]:
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not equals:
        raise InputError(f"a policy's option must look like name=value, not {setting!r}")
    try:
        return key, parse_json(text.lower() if text in ("True", "False") else text)
    except InputError:
        return key, text


def _import_factory(name: str) -> Callable[..., Any]:
    if not re.fullmatch(r"\w[\w.]*:\w+", name):
        raise InputError(f"unknown policy {name!r}; choose from {', '.join(_NAMED)}, a saved model, or module:factory")
    module, attribute = name.split(":")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))  # an installed command does not look in the working folder by itself
    try:
        factory = getattr(importlib.import_module(module), attribute)
    except Exception as error:
        raise InputError(f"cannot load {name} ({type(error).__name__}: {error})") from error
    if not callable(factory):
        raise InputError(f"{name} is not a function or a class")
    return factory
