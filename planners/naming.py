"""Things named in text, as on a command line: "module:factory,option=value"."""

import importlib
import inspect
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import biped_env
from biped_env.support.errors import InputError
from biped_env.support.files import parse_json
from biped_env.support.tracebacks import describe_failure
from biped_env.worlds import generators

FACTORY = re.compile(r"\w[\w.]*:\w+")


def split_options(text: str) -> tuple[str, dict[str, Any]]:
    name, *settings = re.split(r",(?![^\[]*\])", text)  # but not at a comma within a list
    options: dict[str, Any] = {}
    for key, value in map(_option, settings):
        record, has_field, field = key.partition(".")  # "weights.crash=50" stands for weights={"crash": 50}
        if has_field and not isinstance(options.setdefault(record, {}), dict):
            raise InputError(f"the option {record} is given both whole and by its parts")
        options[record] = options[record] | {field: value} if has_field else value
    return name, options


def _option(setting: str) -> tuple[str, Any]:
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not equals:
        raise InputError(f"an option must look like name=value, not {setting!r}")
    try:
        return key, parse_json(text.lower() if text in ("True", "False") else text)
    except InputError:
        return key, text


def import_factory(name: str) -> Callable[..., Any]:
    if not FACTORY.fullmatch(name):
        raise InputError(f"expected module:function, not {name!r}")
    module, attribute = name.split(":")
    look_in_working_folder()
    try:
        factory = getattr(importlib.import_module(module), attribute)
    except Exception as error:
        raise InputError(f"cannot load {name} ({describe_failure(error)})") from error
    if not callable(factory):
        raise InputError(f"{name} is not a function or a class")
    return factory


def is_our_generator(name: object) -> bool:
    """Tell, without importing anything, whether this is the name of one of the package's public generators."""
    module, _, function = str(name).partition(",")[0].partition(":")
    is_public = module == "biped_env" and function in biped_env.__all__
    return is_public and getattr(getattr(biped_env, function), "__module__", "").startswith(generators.__name__)


def module_file(name: str) -> Path | None:
    """Return the file in which a worker process would find a module, without running it."""
    stems = [Path(folder, *name.split(".")) for folder in (*sys.path, ".")]
    return next(
        (path for stem in stems for path in (stem / "__init__.py", stem.with_suffix(".py")) if path.is_file()), None
    )


def look_in_working_folder() -> None:
    """Let imports find modules in the working folder, as an installed command does not by itself.

    A `planners` folder there adds to our package of that name.
    """
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    ours = sys.modules["planners"].__path__
    for theirs in (str(Path(folder, "planners")) for folder in sys.path):
        if theirs not in ours and Path(theirs).is_dir():
            ours.append(theirs)


def require_options(what: str, factory: Callable[..., Any], options: dict[str, Any], given: int = 0) -> None:
    """Refuse options that a factory does not take. The caller passes its first `given` arguments itself."""
    signature = inspect.signature(factory)
    try:
        signature.bind(*[None] * given, **options)
    except TypeError as error:
        accepted = ", ".join(list(signature.parameters)[given:]) or "none"
        raise InputError(f"{what}: {error}; its options are: {accepted}") from None


def as_function(source: Any) -> Any:
    """Return a function of one argument, such as a generator or a wrapper, from its name.

    Anything else stays as it is.
    """
    if not isinstance(source, str):
        return source
    name, options = split_options(source)
    function = import_factory(name)
    require_options(name, function, options, given=1)
    return partial(function, **options)


def resolved(options: dict[str, Any]) -> dict[str, Any]:
    """Return the environment's arguments, with a function in place of a generator's or a people_model's name."""
    return {
        name: as_function(value) if name in ("generator", "people_model") else value for name, value in options.items()
    }


def command_line(words: Sequence[str], windows: bool = os.name == "nt") -> str:
    """Join words into a command that a shell reads back as they are.

    cmd.exe knows no single quotes, and PowerShell takes a bare comma for a list, but both read double quotes.
    """
    if not windows:
        return shlex.join(words)
    quoted = (subprocess.list2cmdline([word]) for word in words)
    return " ".join(f'"{word}"' if word[0] != '"' and set(word) & set(",;&|<>^(){}@#'") else word for word in quoted)
