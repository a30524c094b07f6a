"""The decorators that turn small functions into numba kernels, cached on disk.

A kernel's arguments that end in `_out` are filled by it. With NUMBA_DISABLE_JIT=1, kernels run as plain Python.
"""

from collections.abc import Callable
from functools import cached_property, partial, singledispatch, update_wrapper
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import cgutils
from numba.core.types import unliteral
from numba.extending import intrinsic, overload, typeof_impl
from numpy.typing import NDArray

from biped_env.support.kernel_cache import KernelCache

Array = NDArray[Any]
unsigned: Any = np.uint64  # an index of this type is spared numba's check for counting from the end
Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function, _nrt=True)


def non_allocating_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so can skip numba's atomic reference counts.

    If it returns arrays, only other such kernels may call it: anything else would free what it does not own.
    """
    return _compile(function, _nrt=False)


def inline_kernel(function: Function) -> Function:
    """Compile a non-allocating kernel into its callers, for when passing its arguments would outlast its work."""
    return _compile(function, _nrt=False, forceinline=True)


def kernel_interface(declaration: Callable[..., Any]) -> Any:
    """Declare a function that has one kernel for each kind of first argument, as `functools.singledispatch` does.

    The kinds are named tuples. Add a kernel with `@function.register(Kind)`, beside the declaration or beside `Kind`.
    Inside another kernel the choice is made while compiling, so it costs nothing at run time.
    """
    function = singledispatch(declaration)

    def choose(*types: Any) -> Any:
        chosen = function.dispatch(types[0].instance_class)
        return lambda *types: chosen(*types)

    options: Any = {"_nrt": False, "forceinline": True}
    overload(function, strict=False, jit_options=options)(choose)
    return function


def specialise(function: Any, *arguments: Any) -> Callable[..., Any]:
    """Return a kernel for arguments of exactly these types. It skips the type lookup, which can outlast the work."""
    if not isinstance(function, _Kernel):  # plain Python, where numpy would warn of what kernels do on purpose
        return np.errstate(over="ignore", divide="ignore", invalid="ignore")(function)
    return function.for_python.compile(tuple(numba.typeof(argument) for argument in arguments))


def prepare(function: Any, *arguments: Any) -> None:
    """Compile a kernel now, for arguments of these types, and not in its first call."""
    if isinstance(function, _Kernel) and not function.for_python.signatures:
        specialise(function, *arguments)


def compile_later(function: Any, *arguments: Any, for_python: bool = False) -> Callable[[], None]:
    """Return a job that another process can do: compiling a kernel into the cache, for arguments of these types."""
    return partial(_compile_for, function, tuple(map(numba.typeof, arguments)), for_python)


def _compile_for(function: "_Kernel", types: tuple[Any, ...], for_python: bool) -> None:
    (function.for_python if for_python else function.for_kernels).compile(types)


def is_compiled(function: Any, *arguments: Any) -> bool:
    """Tell whether Python could call a kernel with arguments of these types, and wait for no compiling."""
    if not isinstance(function, _Kernel):
        return True
    cache = KernelCache(vars(function)["__wrapped__"], "python")
    return cache.holds(tuple(map(numba.typeof, arguments)), function.for_python.targetctx)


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
        function = vars(self)["__wrapped__"]
        # No fastmath: its rounding depends on what was inlined where, so runs would not repeat exactly.
        options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        dispatcher = numba.njit(**self._options, **options)(function)
        dispatcher._cache = KernelCache(function, callers)
        return dispatcher


@typeof_impl.register(_Kernel)
def _type_in_kernels(kernel: _Kernel, context: Any) -> Any:
    return numba.typeof(kernel.for_kernels)


def _compile(function: Any, **options: Any) -> Any:
    return function if cast(Any, numba.config).DISABLE_JIT else _Kernel(function, options)


def _scratch_floats(context: Any, count: Any) -> Any:
    """Tell numba how to make `scratch_floats` of a constant size."""
    kind = numba.float32[::1]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(kind)(context, builder)
        data = cgutils.alloca_once(builder, context.get_data_type(kind.dtype), size=count.literal_value)
        shape, stride = context.get_constant(numba.intp, count.literal_value), context.get_constant(numba.intp, 4)
        context.populate_array(array, data=data, shape=[shape], strides=[stride], itemsize=stride, meminfo=None)
        return array._getvalue()

    return (kind(count), generate) if hasattr(count, "literal_value") else None


# It gives a kernel room for so many float32s. That lies on the stack, so nothing is allocated, and threads share none.
scratch_floats: Any = (
    partial(np.empty, dtype=np.float32)
    if cast(Any, numba.config).DISABLE_JIT
    else intrinsic(prefer_literal=True)(_scratch_floats)
)
