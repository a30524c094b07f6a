"""The one question that kernels ask of a backend: what stride did this robot take?"""

from typing import NamedTuple

from biped_env.control.paper.zero_dynamics import ReducedModel, reduced_stride
from biped_env.gaits.polynomials import PolyModel, polynomial_stride
from biped_env.support.compiled import Array, inline_kernel, kernel_interface, non_allocating_kernel

WALKED, FELL, TOUCHED = range(3)  # how a stride ends; only solid obstacles in a physics engine can be touched


class WalkedStrides(NamedTuple):
    """The strides that the robots have just taken in a physics engine, which kernels cannot call."""

    strides: Array  # (robots, stride size)
    results: Array  # (robots,): how each ended


StrideSource = PolyModel | ReducedModel | WalkedStrides


@kernel_interface
def next_stride(
    source: StrideSource, robot: int, last: int, gait_state: Array, primitive: int, stride_out: Array
) -> int:
    """Write the stride that a robot takes after the primitive `last`, and return `WALKED`, `FELL` or `TOUCHED`."""
    raise NotImplementedError


@next_stride.register(PolyModel)
@inline_kernel
def _on_polynomials(
    model: PolyModel, robot: int, last: int, gait_state: Array, primitive: int, stride_out: Array
) -> int:
    return WALKED if polynomial_stride(model, last, gait_state, primitive, stride_out) else FELL


@next_stride.register(ReducedModel)
@non_allocating_kernel
def _on_zero_dynamics(
    model: ReducedModel, robot: int, last: int, gait_state: Array, primitive: int, stride_out: Array
) -> int:
    return WALKED if reduced_stride(model, primitive, gait_state, stride_out) else FELL


@next_stride.register(WalkedStrides)
@non_allocating_kernel
def _as_walked(
    walked: WalkedStrides, robot: int, last: int, gait_state: Array, primitive: int, stride_out: Array
) -> int:
    for index in range(len(stride_out)):
        stride_out[index] = walked.strides[robot, index]
    return walked.results[robot]
