"""The sources of strides beside the fitted maps: the zero dynamics, a physics engine, and plain obedience."""

from typing import NamedTuple

import numpy as np

from biped_env.control.paper.zero_dynamics import ReducedModel, reduced_stride
from biped_env.control.stride import stand_still, write_arc
from biped_env.gaits.models import FELL, WALKED, FittedMap, StrideRequest, next_stride
from biped_env.support.compiled import Array, inline_kernel, non_allocating_kernel


class WalkedStrides(NamedTuple):
    """The strides that the robots have just taken in a physics engine, which kernels cannot call.

    With no engine there are none, and the fitted map gives them. So `poly` and the engines share their compiled step.
    """

    fitted: FittedMap
    strides: Array = np.zeros((0, 0))  # (robots, stride size)
    results: Array = np.zeros(0, np.int64)  # (robots,): how each ended


class CommandedModel(NamedTuple):
    """A robot that does just as it is told, at once. Most navigation simulators assume one."""

    duration: float  # s, of each stride


StrideSource = FittedMap | ReducedModel | CommandedModel | WalkedStrides


@next_stride.register(CommandedModel)
@inline_kernel
def _as_commanded(model: CommandedModel, request: StrideRequest, stride_out: Array) -> int:
    stand_still(request.gait_state, stride_out)
    write_arc(request.command, model.duration, stride_out)
    return WALKED


@next_stride.register(ReducedModel)
@non_allocating_kernel
def _on_zero_dynamics(model: ReducedModel, request: StrideRequest, stride_out: Array) -> int:
    return WALKED if reduced_stride(model, request.primitive, request.gait_state, stride_out) else FELL


@next_stride.register(WalkedStrides)
@inline_kernel
def _as_walked(walked: WalkedStrides, request: StrideRequest, stride_out: Array) -> int:
    if len(walked.results) == 0:
        return next_stride(walked.fitted, request, stride_out)
    for index in range(len(stride_out)):
        stride_out[index] = walked.strides[request.robot, index]
    return walked.results[request.robot]
