"""What an evaluation asks for, checked, in a form that can travel to other processes."""

import hashlib
import os
import shlex
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

from biped_env.episode.options import Options, as_world
from biped_env.gaits.dwell import choose_rule
from biped_env.gaits.library import GaitLibrary
from biped_env.support.errors import InputError
from biped_env.support.files import PathLike, blaming
from biped_env.worlds.world import World
from planners.policy import Policy
from planners.registry import policy_file

PolicySource = PathLike | Policy | Callable[[], Policy]  # a name for `make_policy`, a policy, or its factory
Policies = PathLike | Sequence[PathLike] | Mapping[str, PolicySource]
_WORLD_SUFFIXES = (".json", ".yaml", ".yml")


@dataclass(frozen=True)
class Request:
    """Some policies on one world. Parts are pickled apart, so that a worker can first set its import path."""

    options: bytes  # of the environment
    policies: dict[str, bytes]
    seed: int
    world: World | None
    timeout: float
    import_path: list[str]


class Job:
    def __init__(self, policies: Policies, task: str, options: dict[str, Any]) -> None:
        self.policies = _by_label(policies)
        self.worlds = _worlds(options.get("world"))
        self.options = {"task": task, **{name: value for name, value in options.items() if name != "world"}}
        self.checked = Options.of({**self.options, "world": next(iter(self.worlds.values()), None)})
        if self.checked.num_worlds is not None:
            raise InputError("num_worlds would put training worlds in place of the test worlds")
        self.library = GaitLibrary.load(self.checked.library)
        self.rule = choose_rule(self.library, self.checked.dwell, self.checked.allow_uncertified)
        self._pickled_options = cloudpickle.dumps(self.options)
        self._pickled = {label: cloudpickle.dumps(source) for label, source in self.policies.items()}

    def world_name(self, episode: int) -> str:
        return list(self.worlds)[episode % len(self.worlds)] if self.worlds else ""

    def request(self, labels: Sequence[str], episode: int, seed: int, timeout: float) -> Request:
        policies, world = ({label: self._pickled[label] for label in labels}, self.worlds.get(self.world_name(episode)))
        return Request(self._pickled_options, policies, seed, world, timeout, [*sys.path, str(Path.cwd())])

    def settings(self) -> dict[str, Any]:
        """All that decides the results. Files count by their contents."""
        checked = self.checked
        return {
            "task": checked.task,
            "policies": {label: _fingerprint(source) for label, source in self.policies.items()},
            "library": self.library.name,
            "library_digest": self.library.digest,
            "dwell": [self.rule.chatter, self.rule.average],
            **{name: getattr(checked, name) for name in ("backend", "noise", "friction", "payload", "push")},
            "generator": checked.generator and _fingerprint(checked.generator),
            "worlds": {Path(name).name: _hash(world.model_dump_json().encode()) for name, world in self.worlds.items()},
        }

    def replay(self, label: str, episode: int, seed: int) -> str:
        """The command that plays an episode again; empty if it needs objects that a command line cannot give."""
        options = {**self.options, "policy": self.policies[label], "seed": seed}
        if self.worlds:
            options["world"] = self.world_name(episode) or object()
        words = ["biped", "run"]
        for name, value in options.items():
            values = value if isinstance(value, tuple | list) else [value]
            if value is None or value is False:
                continue
            if not all(isinstance(each, str | os.PathLike | int | float) for each in values):
                return ""
            words += [f"--{name.replace('_', '-')}", *([] if value is True else map(str, values))]
        return shlex.join(words)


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


def _fingerprint(source: Any) -> str:
    if not isinstance(source, str | os.PathLike):
        return str(getattr(source, "__qualname__", type(source).__qualname__))
    if path := policy_file(str(source)):
        with blaming(path):
            return f"{source} ({_hash(path.read_bytes())})"
    return str(source)


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
