"""The decorators that turn small functions into numba kernels, cached on disk.

A kernel's arguments that end in `_out` are filled by it. With NUMBA_DISABLE_JIT=1, kernels run as plain Python.
"""

import atexit
import gc
import hashlib
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.types import unliteral
from numba.extending import typeof_impl
from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[2]
_OWN_IMPORT = re.compile(r"^from ((?:biped_env|planners)\.[\w.]+) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function, _nrt=True)


def lean_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so can skip numba's atomic reference counts.

    If it returns arrays, only other lean kernels may call it: anything else would free what it does not own.
    """
    return _compile(function, _nrt=False)


def inline_kernel(function: Function) -> Function:
    """A lean kernel that is compiled into its callers, for when passing its arguments would outlast its work."""
    return _compile(function, _nrt=False, forceinline=True)


def specialise(function: Any, *arguments: Any) -> Callable[..., Any]:
    """A kernel for arguments of exactly these types. It skips the type lookup, which can outlast the work."""
    if not isinstance(function, _Kernel):  # plain Python, where numpy would warn of what kernels do on purpose
        return np.errstate(over="ignore", divide="ignore", invalid="ignore")(function)
    return function.for_python.compile(tuple(numba.typeof(argument) for argument in arguments))


def prepare(function: Any, *arguments: Any) -> None:
    """Compile a kernel now, for arguments of these types, and not in its first call."""
    if isinstance(function, _Kernel) and not function.for_python.signatures:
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


class _NoCollections(event.Listener):
    """Compiling makes millions of small objects, and searching them for cycles meanwhile takes a good part of it."""

    def __init__(self) -> None:
        self._were_enabled: list[bool] = []

    def on_start(self, compiling: Any) -> None:
        self._were_enabled.append(gc.isenabled())
        gc.disable()

    def on_end(self, compiling: Any) -> None:
        if self._were_enabled.pop():
            gc.enable()


event.register("numba:compile", _CompileNotice())
event.register("numba:compile", _NoCollections())


class _Kernel:
    """One function, compiled apart for Python's calls and for other kernels'.

    Most are only ever called by kernels, and the code that unpacks Python's named tuples outweighs their own.
    """

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self._options = options

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.for_python(*arguments, **named)

    def __reduce__(self) -> str:
        return str(vars(self)["__name__"])

    @cached_property
    def for_python(self) -> Any:
        return self._dispatcher("python")

    @cached_property
    def for_kernels(self) -> Any:
        dispatcher = self._dispatcher("kernels", no_cpython_wrapper=True)
        template_for = dispatcher.get_call_template
        # numba would compile it again for each constant, such as 0, that it is given.
        dispatcher.get_call_template = lambda types, named: template_for(tuple(map(unliteral, types)), named)
        return dispatcher

    def _dispatcher(self, callers: str, **options: Any) -> Any:
        # numba checks only a kernel's own file, so the folder's name stands for the files that it calls into.
        function, config = vars(self)["__wrapped__"], cast(Any, numba.config)
        users_folder = config.CACHE_DIR
        config.CACHE_DIR = str(_cache_root(users_folder) / _source_digest(function.__module__) / callers)
        try:
            # No fastmath: its rounding depends on what was inlined where, so runs would not repeat exactly.
            options |= {"cache": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
            return numba.njit(**self._options, **options)(function)
        finally:
            config.CACHE_DIR = users_folder


@typeof_impl.register(_Kernel)
def _type_in_kernels(kernel: _Kernel, context: Any) -> Any:
    return numba.typeof(kernel.for_kernels)


def _compile(function: Any, **options: Any) -> Any:
    return function if cast(Any, numba.config).DISABLE_JIT else _Kernel(function, options)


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
