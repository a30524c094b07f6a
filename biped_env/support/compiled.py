"""The decorators that turn small functions into numba kernels, cached on disk."""

import atexit
import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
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
    return function.compile(tuple(numba.typeof(argument) for argument in arguments))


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
