"""Record types: the rows of numpy's structured arrays, which kernels read and write by field name."""

from typing import Annotated, Any, ClassVar, get_args, get_origin, get_type_hints

import numpy as np

from biped_env.support.compiled import Array

_STORAGE = {float: np.float64, int: np.int64, bool: np.bool_}
Float32 = Annotated[float, np.float32]
Int32 = Annotated[int, np.int32]
Int8 = Annotated[int, np.int8]


class Record:
    """A subclass lists its fields, and then names the type of `Subclass.zeros(n)[i]`. It is never instantiated.

    `Annotated[type, storage]` gives a field another numpy type, or makes it an array of fixed shape.
    """

    dtype: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls, align: bool = True) -> None:
        fields = []
        for name, hint in get_type_hints(cls, include_extras=True).items():
            if get_origin(hint) is ClassVar:
                continue
            assert not hasattr(np.record, name), f"numpy's own `{name}` would hide this field"
            fields.append((name, get_args(hint)[1] if get_origin(hint) is Annotated else _STORAGE[hint]))
        # np.record gives attribute access in plain Python too, as NUMBA_DISABLE_JIT=1 needs.
        cls.dtype = np.dtype((np.record, np.dtype(fields, align=align)))

    @classmethod
    def zeros(cls, count: int) -> Array:
        return np.zeros(count, cls.dtype)

    @classmethod
    def from_table(cls, table: Any) -> Array:
        """Records whose fields are all floats, from rows of numbers."""
        return np.ascontiguousarray(table, float).view(cls.dtype).reshape(-1)


def as_table(records: Array) -> Array:
    """Records whose fields are all floats, as rows of numbers. It is a view, not a copy."""
    return records.view(float).reshape(*records.shape, records.itemsize // 8)
