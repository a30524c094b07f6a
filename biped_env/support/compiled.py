"""The decorators that turn small functions into numba kernels, cached on disk.

A kernel's arguments that end in `_out` are filled by it. With NUMBA_DISABLE_JIT=1, kernels run as plain Python.
"""

import atexit
import hashlib
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[2]
_OWN_IMPORT = re.compile(r"^from ((?:biped_env|planners)\.[\w.]+) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function, _nrt=True, no_cfunc_wrapper=True)


def lean_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so can skip numba's atomic reference counts.

    If it returns arrays, only other lean kernels may call it: anything else would free what it does not own.
    """
    return _compile(function, _nrt=False, no_cfunc_wrapper=True)


def inline_kernel(function: Function) -> Function:
    """A lean kernel that is compiled into its callers, for when passing its arguments would outlast its work."""
    return _compile(function, _nrt=False, no_cfunc_wrapper=True, forceinline=True)


def specialise(function: Any, *arguments: Any) -> Callable[..., Any]:
    """A kernel for arguments of exactly these types. It skips the type lookup, which can outlast the work."""
    if not hasattr(function, "compile"):  # plain Python, where numpy would warn of what kernels do on purpose
        return np.errstate(over="ignore", divide="ignore", invalid="ignore")(function)
    return function.compile(tuple(numba.typeof(argument) for argument in arguments))


def prepare(function: Any, *arguments: Any) -> None:
    """Compile a kernel now, for arguments of these types, and not in its first call."""
    if hasattr(function, "compile") and not function.signatures:
        specialise(function, *arguments)


class _CompileNotice(event.Listener):
    """Says once why nothing seems to happen. numba sends no event for what it loads from the cache."""

    said = False

    def on_start(self, compiling: Any) -> None:
        module = compiling.data["dispatcher"].py_func.__module__ or ""
        if not _CompileNotice.said and module.startswith(("biped_env.", "planners.")):
            _CompileNotice.said = True
            print("biped_env: compiling for a first run; this takes up to a minute, and is cached", file=sys.stderr)

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def _compile(function: Any, **options: Any) -> Any:
    # numba checks only a kernel's own file, so the folder's name stands for the files that it calls into.
    config: Any = numba.config
    users_folder = config.CACHE_DIR
    config.CACHE_DIR = str(_cache_root(users_folder) / _source_digest(function.__module__))
    try:
        # No fastmath: its rounding depends on what was inlined where, so runs would not repeat exactly.
        return numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    finally:
        config.CACHE_DIR = users_folder


@cache
def _source_digest(module: str) -> str:
    path = _ROOT.joinpath(*module.split("."))
    source = (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_text(encoding="utf-8")
    imported = "".join(_source_digest(name) for name in _OWN_IMPORT.findall(source))
    return hashlib.sha256((source + imported).encode()).hexdigest()[:16]


@cache
def _cache_root(users_folder: str) -> Path:
    """A writable folder outside the install, which may be read-only."""
    try:
        root = Path(users_folder or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "biped_env"
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except (OSError, RuntimeError):
        root = Path(tempfile.mkdtemp(prefix="biped_env-"))
        atexit.register(shutil.rmtree, root, ignore_errors=True)
    return root
