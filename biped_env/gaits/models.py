"""The one interface through which the step and every planner ask what stride a robot takes."""

from typing import NamedTuple

from biped_env.control.stride import Velocity
from biped_env.gaits.network import NetworkModel, network_stride
from biped_env.gaits.polynomials import PolyModel, polynomial_stride
from biped_env.support.compiled import Array, inline_kernel, kernel_interface, non_allocating_kernel

FittedMap = PolyModel | NetworkModel  # each has a `state_size`, and the corners of its fitted range
WALKED, FELL, TOUCHED = range(3)  # how a stride ends; only solid obstacles in a physics engine can be touched


class StrideRequest(NamedTuple):
    """All that a stride may depend on. A model reads the fields that it needs, so a new one changes no other model."""

    last: int  # the primitive of the stride before
    gait_state: Array
    primitive: int  # for a robot that has only primitives
    command: Velocity  # for one that takes any velocity
    robot: int = 0  # its index in a simulation


@kernel_interface
def next_stride(source: NamedTuple, request: StrideRequest, stride_out: Array) -> int:
    """Write a stride in the columns of `control.stride`, and return `WALKED`, `FELL` or `TOUCHED`.

    The `source` is a fitted map, or one of the other kinds in `backends/strides.py`.
    """
    raise NotImplementedError


@next_stride.register(PolyModel)
@inline_kernel
def _on_polynomials(model: PolyModel, request: StrideRequest, stride_out: Array) -> int:
    return WALKED if polynomial_stride(model, request.last, request.gait_state, request.primitive, stride_out) else FELL


@next_stride.register(NetworkModel)
@inline_kernel
def _on_network(model: NetworkModel, request: StrideRequest, stride_out: Array) -> int:
    network_stride(model, request.gait_state, request.command, stride_out)
    return WALKED


@non_allocating_kernel
def clip_to_range(model: FittedMap, gait_state_out: Array) -> None:
    for index in range(model.state_size):
        gait_state_out[index] = min(max(gait_state_out[index], model.low[index]), model.high[index])
