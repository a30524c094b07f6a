"""Record types: the rows of numpy's structured arrays, which kernels read and write by field name."""

from functools import cache
from typing import Annotated, Any, ClassVar, cast, get_args, get_origin, get_type_hints

import numpy as np

from biped_env.support.compiled import Array

_STORAGE = {float: np.float64, int: np.int64, bool: np.bool_}
Float32 = Annotated[float, np.float32]
Int32 = Annotated[int, np.int32]
Int8 = Annotated[int, np.int8]


@cache
def _dtype_of(record: Any, **lengths: int) -> np.dtype[Any]:
    """Return numpy's type for a `Record`, with these lengths for some of its array fields."""
    storage = record._storage | {name: (record._storage[name][0], length) for name, length in lengths.items()}
    fields = [(name, kind) for name, kind in storage.items() if np.dtype(kind).itemsize]
    # np.record gives attribute access in plain Python too, as NUMBA_DISABLE_JIT=1 needs.
    return np.dtype((np.record, np.dtype(fields, align=record._is_aligned)))


class Record:
    """The base of record types.

    A subclass lists its fields, and then names the type of `Subclass.zeros(n)[i]`. It is never instantiated.

    `Annotated[type, storage]` gives a field another numpy type, or makes it an array of fixed shape.
    """

    dtype: ClassVar[np.dtype[Any]]
    _storage: ClassVar[dict[str, Any]]
    _is_aligned: ClassVar[bool]

    def __init_subclass__(cls, align: bool = True) -> None:
        cls._storage, cls._is_aligned = {}, align
        for name, hint in get_type_hints(cls, include_extras=True).items():
            if get_origin(hint) is not ClassVar:
                assert not hasattr(np.record, name), f"numpy's own `{name}` would hide this field"
                cls._storage[name] = get_args(hint)[1] if get_origin(hint) is Annotated else _STORAGE[hint]
        cls.dtype = _dtype_of(cast(Any, cls))

    @classmethod
    def zeros(cls, count: int, **lengths: int) -> Array:
        """Return so many records. A keyword gives an array field another length, and a length of 0 leaves it out."""
        return np.zeros(count, _dtype_of(cast(Any, cls), **lengths))

    @classmethod
    def from_table(cls, table: Any) -> Array:
        """Return records whose fields are all floats, from rows of numbers."""
        return np.ascontiguousarray(table, float).view(cls.dtype).reshape(-1)


def as_table(records: Array) -> Array:
    """View records whose fields are all floats as rows of numbers. Nothing is copied."""
    return records.view(float).reshape(*records.shape, records.itemsize // 8)
