"""From what the user typed to a `Source`: the robot's and the controller's files, with their digests."""

import ast
import os
import re
import sys
from pathlib import Path
from typing import Any

from biped_env.backends.mujoco.controller_names import module_file
from biped_env.backends.mujoco.controllers import (
    BUILT_IN,
    are_same_controls,
    first_controls,
    make_controller,
    naming_controller,
)
from biped_env.backends.mujoco.mjcf import RobotFile
from biped_env.backends.mujoco.simulator import Simulator
from biped_env.gaits.fitted.records import Source
from biped_env.gaits.fitted.source import SourceFiles, address_of, digest_of_source
from biped_env.support.errors import InputError
from biped_env.support.files import read_bytes
from biped_env.support.user_code import is_users
from biped_env.support.wheels import fetched, is_in_wheel

_CLASS = re.compile(r"(\w[\w.]*|.+\.py):(\w+)")
_DATA_SUFFIXES = {
    ".onnx",
    ".pt",
    ".pth",
    ".jit",
    ".ts",
    ".npz",
    ".npy",
    ".pkl",
    ".safetensors",
    ".yaml",
    ".yml",
    ".json",
}


def source_of(mjcf: str, controller: str, options: dict[str, Any], out: Path) -> SourceFiles:
    """Find and digest all that a robot and its controller are made from, for a library that will be saved as `out`.

    `options` are the controller's keywords. One that names a file is kept by its address.
    """
    folder, robot_file = out.resolve().parent, RobotFile(fetched(mjcf))
    named = {name: fetched(value) for name, value in options.items() if isinstance(value, str) and _is_file(value)}
    controller, module_folder, code = _located(controller)
    files = [*robot_file.files, *named.values(), *code]
    files += [weights for path in files if path.suffix == ".onnx" for weights in _weights_beside(path)]
    if out.resolve() in [path.resolve() for path in files]:
        raise InputError(f"--out would write over {out}, which the robot or its controller reads")
    source = Source(
        mjcf=address_of(robot_file.files[0], folder),
        controller=controller,
        module_folder=address_of(module_folder, folder) if module_folder else None,
        working_folder=address_of(Path.cwd(), folder) if module_folder else None,
        file_options={name: address_of(path, folder) for name, path in named.items()},
        options={name: value for name, value in options.items() if name not in named},
        digests={address_of(path, folder): digest_of_source(path) for path in files},
    )
    with naming_controller(controller):
        simulators = [Simulator(robot_file.model, make_controller(SourceFiles(source, folder))) for _ in range(2)]
        first, again = map(first_controls, simulators)
    controls = first.round(5).tolist() if are_same_controls(first, again) else []
    return SourceFiles(source.model_copy(update={"first_controls": controls}), folder)


def _is_file(text: str) -> bool:
    return is_in_wheel(text) or os.path.isfile(text)  # noqa: PTH113, as it never raises


def _located(controller: str) -> tuple[str, Path | None, list[Path]]:
    """Return a controller's name as MODULE:CLASS and, if it is the user's own code, its folder and its files."""
    if controller in BUILT_IN:
        return controller, None, []
    if not (match := _CLASS.fullmatch(controller)):
        raise InputError(
            f"--controller takes MODULE:CLASS, FILE.py:CLASS or {' or '.join(BUILT_IN)}, not {controller!r}"
        )
    module, name = match.groups()
    folders = [Path.cwd(), *map(Path, sys.path)]
    if module.endswith(".py"):
        if not _is_file(module):
            raise InputError(f"{module}: no such file")
        module, folders = Path(module).stem, [Path(module).parent]
    for folder in folders:
        if (file := module_file(module, folder)) and is_users(str(file)):
            return f"{module}:{name}", folder, _named_in(file, folder, set())
    return f"{module}:{name}", None, []


def _named_in(file: Path, folder: Path, seen: set[Path]) -> list[Path]:
    """Return a user's module, the modules in `folder` that it imports, and the data files that any of them name.

    This only lets a message name a file, and a cluster be sent it. `first_controls` notices any that it misses.
    """
    seen.add(file)
    try:
        nodes = list(ast.walk(ast.parse(read_bytes(file))))
    except (SyntaxError, ValueError):  # importing it will say so
        return [file]
    texts = [node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]
    places = [home / text for text in texts for home in (Path.cwd(), file.parent)]
    found = [file, *(place for place in places if place.suffix in _DATA_SUFFIXES and _is_file(str(place)))]
    modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    modules += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module]
    for other in filter(None, (module_file(module, home) for module in modules for home in (folder, file.parent))):
        if other not in seen and is_users(str(other)):
            found += _named_in(other, folder, seen)
    return found


def _weights_beside(network: Path) -> list[Path]:
    """Return the files in which an ONNX file keeps its weights. It holds their names as plain text."""
    data = network.read_bytes()
    return [path for path in sorted(network.parent.glob("*.data")) if path.name.encode() in data]
