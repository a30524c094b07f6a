"""What an evaluation asks for, checked, in a form that can travel to other processes."""

import os
import shlex
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

from biped_env.episode.options import Options, as_world
from biped_env.gaits.dwell import choose_rule, reads_gait_state
from biped_env.gaits.library import SHIPPED, GaitLibrary
from biped_env.support.errors import InputError
from biped_env.support.files import PathLike
from biped_env.worlds.world import World
from planners.blame import describe_failure
from planners.evaluation.digests import digest_of_bytes, digest_of_file, digest_of_state, our_release
from planners.evaluation.episode import Wrapper
from planners.naming import resolved
from planners.policy import Policy
from planners.registry import policy_file

PolicySource = PathLike | Policy | Callable[[], Policy]  # a name for `make_policy`, a policy, or its factory
Policies = PathLike | Sequence[PathLike] | Mapping[str, PolicySource]
_WORLD_SUFFIXES = (".json", ".yaml", ".yml")


_RELEASED_SETTINGS = ("backend", "noise", "friction", "payload", "push")
_LATER_SETTINGS = ("people", "observation", "rays", "reward", "max_episode_steps", "balance", "solid")


@dataclass(frozen=True)
class Setup:
    """What a worker process is told once. Parts are pickled apart, so that it can first set its import path."""

    options: bytes  # of the environment
    wrappers: bytes
    policies: dict[str, bytes]
    timeout: float
    folder: str  # the working one
    import_path: list[str]


@dataclass(frozen=True)
class Request:
    """Some policies on one world. A probe stops at the first decision, and reports on the policy itself."""

    labels: tuple[str, ...]
    seed: int
    world: World | None
    is_probe: bool = False


class Job:
    def __init__(
        self, policies: Policies, task: str, options: dict[str, Any], wrappers: Sequence[Wrapper | str] = ()
    ) -> None:
        self.policies = _by_label(policies)
        self.wrappers = [wrappers] if callable(wrappers) or isinstance(wrappers, str) else list(wrappers)
        if not all(callable(each) or isinstance(each, str) for each in self.wrappers):
            raise InputError("wrappers must be functions or classes that take an environment and give one")
        self.worlds = _worlds(options.get("world"))
        self.options = {"task": task, **{name: value for name, value in options.items() if name != "world"}}
        self.checked = Options.of({**resolved(self.options), "world": next(iter(self.worlds.values()), None)})
        if self.checked.num_worlds is not None:
            raise InputError("num_worlds would put training worlds in place of the test worlds")
        self.library = GaitLibrary.load(self.checked.library)
        self.rule = choose_rule(self.library, self.checked.dwell, self.checked.allow_uncertified)

    def setup(self, timeout: float) -> Setup:
        library = self.checked.library if self.checked.library in SHIPPED else self.library
        return Setup(
            options=_pickled("the environment's arguments", {**self.options, "library": library}),
            wrappers=_pickled("the wrappers", self.wrappers),
            policies={label: _pickled(f"policy {label}", source) for label, source in self.policies.items()},
            timeout=timeout,
            folder=str(Path.cwd()),
            import_path=[str(Path(folder).absolute()) for folder in (*sys.path, ".")],
        )

    def world_name(self, episode: int) -> str:
        return list(self.worlds)[episode % len(self.worlds)] if self.worlds else ""

    def request(self, labels: Sequence[str], episode: int, seed: int, is_probe: bool = False) -> Request:
        return Request(tuple(labels), seed, self.worlds.get(self.world_name(episode)), is_probe)

    def settings(self) -> dict[str, Any]:
        """What the results are of. Files count by their contents."""
        checked = self.checked
        later = {name: value for name in _LATER_SETTINGS if (value := getattr(checked, name))}
        is_state_mask = reads_gait_state(self.library, checked.dwell)
        return {
            "task": checked.task,
            "policies": {label: _name_of(source) for label, source in self.policies.items()},
            "library": self.library.name,
            "library_digest": self.library.digest,
            "dwell": "state" if is_state_mask else [self.rule.chatter, self.rule.average],
            **{name: getattr(checked, name) for name in _RELEASED_SETTINGS},
            "generator": checked.generator and _name_of(self.options["generator"]),
            "worlds": {
                Path(name).name: digest_of_bytes(world.model_dump_json().encode())
                for name, world in self.worlds.items()
            },
            **later,
            **({"wrappers": [_name_of(each) for each in self.wrappers]} if self.wrappers else {}),
        }

    def shared_parts(self) -> dict[str, str | None]:
        """Of every policy's fingerprint."""
        sections = [each and each.model_dump() for each in self.library.measured_sections]
        return {"biped-env": our_release(), "the library": digest_of_state(sections)}

    def replay(self, label: str, episode: int, seed: int) -> str:
        """The command that plays an episode again; empty if it needs objects that a command line cannot give."""
        options = {**self.options, "policy": self.policies[label], "seed": seed, "wrapper": self.wrappers or None}
        options["backend"] = options.pop("physics", self.checked.backend)
        if self.worlds:
            options["world"] = self.world_name(episode) or object()
        words = ["biped", "run"]
        for name, value in options.items():
            if isinstance(value, Mapping):
                value = [f"{key}={factor}" for key, factor in value.items()] or None
            values = value if isinstance(value, tuple | list) else [value]
            if value is None or value is False:
                continue
            if not all(isinstance(each, str | os.PathLike | int | float) for each in values):
                return ""
            words += [f"--{name.replace('_', '-')}", *([] if value is True else map(str, values))]
        return command_line(words)


def command_line(words: Sequence[str], windows: bool = os.name == "nt") -> str:
    """cmd.exe knows no single quotes, and PowerShell takes a bare comma for a list. Both read double quotes."""
    if not windows:
        return shlex.join(words)
    quoted = (subprocess.list2cmdline([word]) for word in words)
    return " ".join(f'"{word}"' if word[0] != '"' and set(word) & set(",;&|<>^(){}@#'") else word for word in quoted)


def _pickled(what: str, thing: Any) -> bytes:
    try:
        return cloudpickle.dumps(thing)
    except Exception as error:
        raise InputError(
            f"{what} cannot be sent to a worker process ({describe_failure(error)}); give a function that makes it"
        ) from error


def _by_label(policies: Policies) -> dict[str, PolicySource]:
    if isinstance(policies, Mapping):
        named = {str(label): source for label, source in policies.items()}
    else:
        sources = policies if isinstance(policies, Sequence) and not isinstance(policies, str) else [policies]
        if not all(isinstance(source, str | os.PathLike) for source in sources):
            raise InputError("give policy objects or factories in a dict, from a name of your choice to each")
        named = {str(source): source for source in sources}
        if len(named) < len(sources):
            raise InputError("a policy is given twice")
    if not named or not all(label.isprintable() and label for label in named):
        raise InputError("give at least one policy, each with a name on one line")
    return named


def _worlds(source: PathLike | World | None) -> dict[str, World]:
    if source is None:
        return {}
    if isinstance(source, World) or not Path(source).is_dir():
        return {"" if isinstance(source, World) else str(source): as_world(source)}
    paths = sorted(path for path in Path(source).iterdir() if path.suffix.lower() in _WORLD_SUFFIXES)
    paths = [path for path in paths if not path.name.startswith(".")]
    if not paths:
        raise InputError(f"{source}: the folder holds no world file ({', '.join(_WORLD_SUFFIXES)})")
    return {str(path): World.load(path) for path in paths}


def _name_of(source: Any) -> str:
    if not isinstance(source, str | os.PathLike):
        return str(getattr(source, "__qualname__", type(source).__qualname__))
    path = policy_file(str(source))
    return f"{source} ({digest_of_file(path)})" if path else str(source)
