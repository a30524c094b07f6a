"""Digests that are the same in every process: of files, of this package, and of any object's state and code."""

import hashlib
import sys
import types
from collections.abc import Iterable
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from biped_env.support.files import ASSETS
from biped_env.support.provenance import package_version
from planners.blame import OUR_FOLDERS

MISSING = "missing"
_BOOKKEEPING = {"__dict__", "__weakref__", "__slotnames__", "_abc_impl", "__firstlineno__"}  # of a class


def digest_of_bytes(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def digest_of_file(path: str | Path) -> str:
    try:
        status = Path(path).stat()
        return _digest_of_file(Path(path), (status.st_mtime_ns, status.st_ctime_ns, status.st_size))
    except OSError:
        return MISSING


@lru_cache(maxsize=1024)
def _digest_of_file(path: Path, stamp: tuple[int, ...]) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def digest_of_sources(paths: Iterable[Path]) -> str:
    """Whatever their place, order and line ends."""
    each = sorted(digest_of_bytes(path.read_bytes().replace(b"\r\n", b"\n")) for path in paths)
    return digest_of_bytes("".join(each).encode())


@cache
def our_release() -> str:
    """The version, with a digest of the code and the shipped files, since a checkout changes between versions."""
    code = [path for folder in OUR_FOLDERS for path in folder.rglob("*.py")]
    return f"{package_version()} ({digest_of_sources([*code, *ASSETS.glob('*/*.json'), *ASSETS.glob('*/*.npz')])})"


def digest_of_state(thing: Any) -> str | None:
    """None if some part of it cannot be read. Pickle's own bytes hold addresses and random ids, so would not do."""
    try:
        return _Walk().digest(thing)
    except Exception:
        return None


class _Walk:
    """Through all that pickle would reach."""

    def __init__(self) -> None:
        self._seen: dict[int, tuple[Any, str]] = {}  # the objects are kept, so that their ids stay theirs

    def digest(self, thing: Any) -> str:
        if type(thing) in (type(None), bool, int, float, complex, str):
            return repr(thing)
        if type(thing) in (bytes, bytearray):
            return digest_of_bytes(thing)
        if id(thing) not in self._seen:
            self._seen[id(thing)] = thing, "cycle"
            parts = [self.digest(part) for part in _parts_of(thing)]
            ordered = sorted(parts) if isinstance(thing, set | frozenset) else parts
            self._seen[id(thing)] = thing, digest_of_bytes(repr([type(thing).__name__, ordered]).encode())
        return self._seen[id(thing)][1]


def _parts_of(thing: Any) -> Iterable[Any]:
    if type(thing) in (list, tuple, set, frozenset):
        return thing
    if type(thing) is dict:
        return thing.items()
    if any(kind.__module__ == "torch" and kind.__name__ == "Tensor" for kind in type(thing).__mro__):
        return [thing.detach().cpu().double().numpy()]
    if isinstance(thing, np.ndarray):
        return str(thing.dtype), thing.shape, thing.tolist() if thing.dtype.hasobject else thing.tobytes()
    if isinstance(thing, types.ModuleType):
        return [thing.__name__]
    if isinstance(thing, types.CodeType):
        return thing.co_code, thing.co_consts, thing.co_names
    if isinstance(thing, type | types.FunctionType):
        return _code_of(thing)
    reduce = cloudpickle.Pickler.dispatch_table.get(type(thing))
    reduced = reduce(thing) if reduce else thing.__reduce_ex__(4)
    return [reduced] if isinstance(reduced, str) else [*reduced[:3], *(list(items or ()) for items in reduced[3:5])]


def _code_of(thing: Any) -> Iterable[Any]:
    """What can be imported counts by its name, since its file is watched. The rest counts by its contents."""
    module = sys.modules.get(thing.__module__) if thing.__module__ != "__main__" else None
    if module and "<" not in thing.__qualname__:
        return thing.__module__, thing.__qualname__
    if isinstance(thing, type):
        return thing.__bases__, sorted(item for item in vars(thing).items() if item[0] not in _BOOKKEEPING)
    used = {name: thing.__globals__[name] for name in _names_in(thing.__code__) if name in thing.__globals__}
    return (
        thing.__code__,
        thing.__defaults__,
        thing.__kwdefaults__,
        used,
        [c.cell_contents for c in thing.__closure__ or ()],
    )


def _names_in(code: types.CodeType) -> list[str]:
    inner = (each for each in code.co_consts if isinstance(each, types.CodeType))
    return [*code.co_names, *(name for each in inner for name in _names_in(each))]
