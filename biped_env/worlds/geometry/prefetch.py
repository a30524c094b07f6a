"""Asking the processor for parts of a scene before they are needed. None of this changes a result.

A large pool of worlds does not fit in its caches, and a robot stepped alone waits for one line of memory at a time.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from biped_env.support.compiled import inline_kernel
from biped_env.worlds.geometry.grids import cell_at
from biped_env.worlds.geometry.route import Route, node_ahead
from biped_env.worlds.geometry.scene import Scene

_STRIDE_ROWS = 3  # of the route's grid that a stride may cross, at its coarsest


def _emit_prefetch(_: Any, array: Any, index: Any) -> Any:
    """`_prefetch(array, index)` starts to load that entry. An index out of range is harmless."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        view, int32 = context.make_array(array)(context, builder, arguments[0]), ir.IntType(32)
        offset = builder.mul(arguments[1], builder.extract_value(view.strides, 0))
        address = cgutils.pointer_add(builder, view.data, offset, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, int32, int32, int32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, int32(0), int32(3), int32(1)])  # to read, into every cache, as data

    return types.void(array, types.intp), emit


_prefetch: Any = intrinsic(_emit_prefetch)


@inline_kernel
def prefetch_surroundings(scene: Scene, state: Any) -> None:
    """The walls and the costs-to-go that the robot's next stride will look at."""
    walls, route = scene.walls, scene.route
    first = walls.starts[cell_at(walls.grid[0], state.pose[0], state.pose[1])]
    _prefetch(walls.entries, first)
    _prefetch(walls.gaps, first)
    for row in range(-_STRIDE_ROWS, _STRIDE_ROWS + 1):
        _prefetch(route.costs, state.node + row * route.grid[0].columns)


@inline_kernel
def prefetch_route(route: Route, node: int, hops: int) -> None:
    """The last of this many hops from a node. Finding it reads the earlier ones, so ask for those first."""
    for _ in range(hops - 1):
        node = node_ahead(route, node)
    _prefetch(route.hops, node)
