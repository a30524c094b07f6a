"""The kinds of fitted map that kernels can run. Each has a `state_size`, and the corners of its fitted range."""

from biped_env.gaits.network import NetworkModel, network_stride
from biped_env.gaits.polynomials import PolyModel, polynomial_stride
from biped_env.support.compiled import Array, inline_kernel, kernel_interface, non_allocating_kernel

FittedMap = PolyModel | NetworkModel


@kernel_interface
def fitted_stride(model: FittedMap, last: int, gait_state: Array, primitive: int, stride_out: Array) -> bool:
    """Write a primitive's stride from this gait state, and return whether the map knows anything there."""
    raise NotImplementedError


fitted_stride.register(PolyModel)(polynomial_stride)


@fitted_stride.register(NetworkModel)
@inline_kernel
def _of_network(model: NetworkModel, last: int, gait_state: Array, primitive: int, stride_out: Array) -> bool:
    command = model.commands[primitive]
    network_stride(model, gait_state, (command[0], command[1], command[2]), stride_out)
    return True


@non_allocating_kernel
def clip_to_range(model: FittedMap, gait_state_out: Array) -> None:
    for index in range(model.state_size):
        gait_state_out[index] = min(max(gait_state_out[index], model.low[index]), model.high[index])
