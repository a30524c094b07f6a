"""The cache of compiled kernels on disk.

It differs from numba's own in three ways:

- An entry is filed under a digest of every module that the kernel could call into, and not of its own file alone.
- A damaged entry counts as a missing one, so the kernel is compiled again.
- Where nothing can be written, kernels are still compiled and run, and nothing is left behind.
"""

import hashlib
import os
import pickle
import re
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import IndexDataCacheFile, NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.core.types import BaseNamedTuple

from biped_env.support.digests import digest_of_bytes

_SOURCE_ROOT = Path(__file__).parents[2]
# A module of ours, and the names taken from it. Parsing every file instead would slow the start of each process.
_OUR_IMPORT = re.compile(
    r"^[ \t]*(?:from|import) ((?:biped_env|planners)[\w.]*)(?: import (\([^)]*\)|.*))?", re.MULTILINE
)


class KernelCache(NullCache):
    """The compiled forms of one function, behind the interface that numba's dispatcher calls."""

    has_announced_compiling = False
    has_announced_failure = False

    def __init__(self, function: Any, variant: str) -> None:
        """Open the cache of one function.

        Each `variant` of a function, such as the one that Python calls, has entries of its own.
        """
        digest = source_digest(function.__module__)
        self._folder = cache_folder() / digest
        name = f"{function.__name__}-{variant}.{sys.implementation.cache_tag}"
        self._files = _CheckedFiles(str(self._folder), name, digest)

    def holds(self, sig: Any, target_context: Any) -> bool:
        """Tell whether there is compiled code for these argument types."""
        key = _key_of(sig, target_context.codegen())
        return bool(key and self._files.load(key))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return the compiled code for these argument types, or None if numba has to compile it."""
        target_context.refresh()
        key = _key_of(sig, target_context.codegen())
        if key and (payload := self._files.load(key)):
            return CompileResult._rebuild(target_context, *payload)
        if not KernelCache.has_announced_compiling:
            KernelCache.has_announced_compiling = True
            print("biped_env: compiling for a first run; this takes up to a minute, and is cached", file=sys.stderr)
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        """Store code that numba has just compiled, or say once why that is not possible."""
        key = _key_of(sig, cres.codegen)
        if not key or cres.library.has_dynamic_globals:  # those are addresses, which mean nothing to another process
            return
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._files.save(key, cres._reduce())
        except OSError as error:
            if not KernelCache.has_announced_failure:
                KernelCache.has_announced_failure = True
                print(
                    f"biped_env: cannot write to the cache in {self._folder.parent} ({error.strerror}), so every "
                    "process compiles again; set NUMBA_CACHE_DIR to a folder that you can write to",
                    file=sys.stderr,
                )


class _CheckedFiles(IndexDataCacheFile):
    """numba's index and data files, with a checksum and the key inside each data file.

    The checksum keeps damaged machine code from being run. The key catches an index that two processes wrote at once.
    """

    def save(self, key: Any, data: Any) -> None:
        entry = dumps((key, data))
        super().save(key, (digest_of_bytes(entry), entry))

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # unpickling damaged bytes can raise anything
            checksum, entry = super().load(key)
            if checksum == digest_of_bytes(entry):
                stored_key, data = pickle.loads(entry)
                return data if stored_key == key else None
        return None

    def _load_index(self) -> Any:
        with suppress(Exception):
            return dict(super()._load_index())
        return {}


def _key_of(argument_types: Any, codegen: Any) -> tuple[Any, ...] | None:
    """Return what tells one compiled form of a kernel from another, or None if this form must not be cached.

    A named tuple can pick the code behind a `kernel_interface`, so the source of its module is part of the key.
    Edits to a module that is not ours would go unseen.
    """
    modules = sorted(_modules_defining(argument_types))
    if not all(module.partition(".")[0] in ("biped_env", "planners") and _source_of(module) for module in modules):
        return None
    return argument_types, codegen.magic_tuple(), tuple(map(source_digest, modules))


def _modules_defining(numba_types: Any) -> set[str]:
    """Return the modules that define the named tuples among these types, however deeply they are nested."""
    named: list[Any] = [each for each in numba_types if isinstance(each, BaseNamedTuple)]
    return {module for each in named for module in (each.instance_class.__module__, *_modules_defining(each.types))}


def cache_folder() -> Path:
    """Return the folder of the cache. It lies outside the install, which may be read-only."""
    chosen = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    with suppress(RuntimeError):  # in a container, the user may have no home
        return Path(chosen or Path.home() / ".cache") / "biped_env"
    return Path(os.devnull)


def can_cache() -> bool:
    """Tell whether compiled code can be written to the cache."""
    with suppress(OSError):
        cache_folder().mkdir(parents=True, exist_ok=True)
        return os.access(cache_folder(), os.W_OK)
    return False


@cache
def source_digest(module: str) -> str:
    """Return a digest of one of our modules, and of all of ours that it imports, directly or through others."""
    found, pending = {module}, [module]
    while pending:
        new = _imports_of(pending.pop()) - found
        found |= new
        pending += new
    return hashlib.sha256("\0".join(name + _source_of(name) for name in sorted(found)).encode()).hexdigest()[:16]


@cache
def _imports_of(module: str) -> frozenset[str]:
    """Return the names of our modules that this one imports, in any form of the statement."""
    names = set()
    for imported, taken in _OUR_IMPORT.findall(_source_of(module)):
        names |= {imported, *(f"{imported}.{name}" for name in re.findall(r"\w+", taken))}
    return frozenset(filter(_source_of, names))


@cache
def _source_of(module: str) -> str:
    """Return a module's text, which is empty if the name is that of a function or a class."""
    stem = _SOURCE_ROOT.joinpath(*module.split("."))
    for path in (stem.with_suffix(".py"), stem / "__init__.py"):
        with suppress(OSError):
            return path.read_text(encoding="utf-8")
    return ""
