"""Which of the user's files a worker process has relied on: the modules that it imports, and all that it reads."""

import ast
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

from planners.blame import is_users
from planners.evaluation.digests import digest_of_file

_CODE = (".py", ".pyc", ".nbi", ".nbc")  # modules are followed by themselves, and the rest are caches of them
_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/")


class FileTracker:
    """Python's audit hook tells of each file that is opened, except by compiled libraries."""

    def __init__(self) -> None:
        self._read: set[str] = set()
        self._written: set[str] = set()  # logs and the like
        self._module_names: set[str] = set()
        self._modules: dict[str, str] = {}  # with the digest that each had when it was imported
        sys.addaudithook(self._hear)

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and isinstance(arguments[0], str | os.PathLike):
            files = self._written if arguments[2] & (os.O_WRONLY | os.O_RDWR) else self._read
            files.add(os.path.abspath(arguments[0]))  # noqa: PTH100, as pathlib would keep ".."

    def note(self, value: Any) -> None:
        """An option that names a file counts as read, whatever reads it."""
        if isinstance(value, str | os.PathLike):
            self._read.add(os.path.abspath(value))  # noqa: PTH100

    def files(self) -> dict[str, str]:
        """From each absolute path to its digest."""
        for name in sys.modules.keys() - self._module_names:
            self._module_names.add(name)
            module = vars(sys.modules[name]) if hasattr(sys.modules[name], "__dict__") else {}
            if isinstance(file := module.get("__file__"), str) and os.path.isabs(file):  # noqa: PTH117
                self._follow(file, module.get("__package__") or "")
        self._read = {path for path in list(self._read) if _is_users_data(path)} - self._written
        return self._modules | {path: digest_of_file(path) for path in list(self._read)}

    def _follow(self, file: str, package: str) -> None:
        """A module, and those that it names, since an import inside a function may not have run yet."""
        if file in self._modules or not is_users(file):
            return
        self._modules[file] = digest_of_file(file)
        for name in _imports_in(file, package):
            for folder in filter(None, sys.path):
                parts = name.split(".")
                for depth in range(1, len(parts) + 1):
                    stem = Path(folder, *parts[:depth])
                    self._follow(f"{stem}.py", ".".join(parts[: depth - 1]))
                    self._follow(str(stem / "__init__.py"), ".".join(parts[:depth]))


def _is_users_data(path: str) -> bool:
    return (
        not path.endswith(_CODE)
        and (not path.startswith(_SYSTEM) or path.startswith(str(Path.cwd()) + os.sep))
        and is_users(path)
    )


def _imports_in(file: str, package: str) -> Iterator[str]:
    with suppress(SyntaxError, ValueError, ImportError):
        for node in ast.walk(ast.parse(Path(file).read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{module}.{alias.name}" for alias in node.names)
