"""The one question that kernels ask of a backend: what stride did this robot take?"""

from typing import NamedTuple

from biped_env.control.paper.zero_dynamics import ReducedModel, reduced_stride
from biped_env.control.stride import Velocity, stand_still, write_arc
from biped_env.gaits.network import NetworkModel, network_stride
from biped_env.gaits.polynomials import PolyModel, polynomial_stride
from biped_env.support.compiled import Array, inline_kernel, kernel_interface, non_allocating_kernel

WALKED, FELL, TOUCHED = range(3)  # how a stride ends; only solid obstacles in a physics engine can be touched


class WalkedStrides(NamedTuple):
    """The strides that the robots have just taken in a physics engine, which kernels cannot call."""

    strides: Array  # (robots, stride size)
    results: Array  # (robots,): how each ended


class CommandedModel(NamedTuple):
    """A robot that does just as it is told, at once. Most navigation simulators assume one."""

    duration: float  # s, of each stride


StrideSource = PolyModel | NetworkModel | ReducedModel | CommandedModel | WalkedStrides


@kernel_interface
def next_stride(
    source: StrideSource, robot: int, last: int, gait_state: Array, primitive: int, command: Velocity, stride_out: Array
) -> int:
    """Write the stride that a robot takes after the primitive `last`, and return `WALKED`, `FELL` or `TOUCHED`.

    A robot that takes velocities holds the `command`. Any other runs the `primitive`.
    """
    raise NotImplementedError


@next_stride.register(PolyModel)
@inline_kernel
def _on_polynomials(
    model: PolyModel, robot: int, last: int, gait_state: Array, primitive: int, command: Velocity, stride_out: Array
) -> int:
    return WALKED if polynomial_stride(model, last, gait_state, primitive, stride_out) else FELL


@next_stride.register(NetworkModel)
@inline_kernel
def _on_network(
    model: NetworkModel, robot: int, last: int, gait_state: Array, primitive: int, command: Velocity, stride_out: Array
) -> int:
    network_stride(model, gait_state, command, stride_out)
    return WALKED


@next_stride.register(CommandedModel)
@inline_kernel
def _as_commanded(
    model: CommandedModel,
    robot: int,
    last: int,
    gait_state: Array,
    primitive: int,
    command: Velocity,
    stride_out: Array,
) -> int:
    stand_still(gait_state, stride_out)
    write_arc(command, model.duration, stride_out)
    return WALKED


@next_stride.register(ReducedModel)
@non_allocating_kernel
def _on_zero_dynamics(
    model: ReducedModel, robot: int, last: int, gait_state: Array, primitive: int, command: Velocity, stride_out: Array
) -> int:
    return WALKED if reduced_stride(model, primitive, gait_state, stride_out) else FELL


@next_stride.register(WalkedStrides)
@non_allocating_kernel
def _as_walked(
    walked: WalkedStrides,
    robot: int,
    last: int,
    gait_state: Array,
    primitive: int,
    command: Velocity,
    stride_out: Array,
) -> int:
    for index in range(len(stride_out)):
        stride_out[index] = walked.strides[robot, index]
    return walked.results[robot]
