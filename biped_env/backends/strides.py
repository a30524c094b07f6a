"""The one question that kernels ask of a backend, whichever it is."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from biped_env.control.paper.zero_dynamics import ReducedModel, reduced_stride
from biped_env.control.stride import STRIDE_SIZE
from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.polynomials import PolyModel, polynomial_stride
from biped_env.support.compiled import Array, inline_kernel, non_allocating_kernel

BACKENDS = ("pybullet", "hzd", "poly")
WALKED, FELL, TOUCHED = range(3)  # how a stride ends; only PyBullet's solid obstacles can be touched


class Walked(NamedTuple):
    """A stride that PyBullet has just taken."""

    stride: Array
    result: int


Backend = PolyModel | ReducedModel | Walked


def model_of(library: GaitLibrary, backend: str) -> Backend:
    if backend == "pybullet":
        return Walked(stride=np.zeros(STRIDE_SIZE), result=WALKED)
    return library.model if backend == "hzd" else library.polynomials


@inline_kernel
def _on_polynomials(model: PolyModel, last: int, gait_state: Array, primitive: int, stride_out: Array) -> int:
    return WALKED if polynomial_stride(model, last, gait_state, primitive, stride_out) else FELL


@non_allocating_kernel
def _on_zero_dynamics(model: ReducedModel, last: int, gait_state: Array, primitive: int, stride_out: Array) -> int:
    return WALKED if reduced_stride(model, primitive, gait_state, stride_out) else FELL


@non_allocating_kernel
def _as_walked(walked: Walked, last: int, gait_state: Array, primitive: int, stride_out: Array) -> int:
    for index in range(STRIDE_SIZE):
        stride_out[index] = walked.stride[index]
    return walked.result


_PHYSICS: dict[type, Callable[..., int]] = {
    PolyModel: _on_polynomials,
    ReducedModel: _on_zero_dynamics,
    Walked: _as_walked,
}


def run_backend(backend: Backend, last: int, gait_state: Array, primitive: int, stride_out: Array) -> int:
    """The stride after the primitive `last`, and how it ended. The type of `backend` picks the physics."""
    return _PHYSICS[type(backend)](backend, last, gait_state, primitive, stride_out)


@overload(run_backend, strict=False, jit_options={"_nrt": False})  # type: ignore[typeddict-unknown-key]
def _compiled_run_backend(backend: Any, last: Any, gait_state: Any, primitive: Any, stride_out: Any) -> Any:
    """The same, with the choice made while compiling. The arguments are numba's types."""
    physics = _PHYSICS[backend.instance_class]
    return lambda backend, last, gait_state, primitive, stride_out: physics(
        backend, last, gait_state, primitive, stride_out
    )
