"""What the hottest loops need of the processor. Each works in plain Python too."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic, overload

from biped_env.support.compiled import Array

_READ, _KEEP_NEAR, _DATA = 0, 3, 1  # the arguments of llvm.prefetch
_INLINED: Any = {"_nrt": False, "forceinline": True}

unsigned: Any = np.uint64  # as an index, it is spared numba's check for counting from the end


def lowest_one(bits: int) -> int:
    """The place of the lowest bit that is set."""
    return (bits & -bits).bit_length() - 1


@overload(lowest_one, strict=False, jit_options=_INLINED)
def _compiled_lowest_one(bits: Any) -> Any:
    return lambda bits: trailing_zeros(bits)  # type: ignore[call-arg]


def prefetch(array: Array, index: int, offset: int) -> None:
    """Start to load what lies `offset` bytes into an element, and do not wait. An index out of range does no harm."""


def _typed_instruction(typing_context: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        builder.call(function, [builder.inttoptr(arguments[0], pointer), word(_READ), word(_KEEP_NEAR), word(_DATA)])

    return types.void(types.intp), emit


_instruction: Any = intrinsic(_typed_instruction)


@overload(prefetch, strict=False, jit_options=_INLINED)
def _compiled_prefetch(array: Any, index: Any, offset: Any) -> Any:
    return lambda array, index, offset: _instruction(types.intp(array.ctypes.data) + index * array.itemsize + offset)
