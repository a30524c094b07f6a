"""The one question that compiled code asks of a backend, whichever it is."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from biped_env.control.stride import DURATION, PATH, PHASE_RATE, SEGMENTS, STRIDE_SIZE, TURN, YAW_RATE
from biped_env.control.zero_dynamics import ReducedModel, reduced_stride
from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.polynomials import PolyModel, clip_to_range, polynomial_stride
from biped_env.support.compiled import Array, lean_kernel
from biped_env.support.errors import InputError, require_between
from biped_env.support.randomness import next_normal

BACKENDS = ("pybullet", "hzd", "poly")


class Walked(NamedTuple):
    """The strides that PyBullet, which compiled code cannot call, has just taken: one for each robot."""

    strides: Array
    upright: Array


def take_stride(backend: Any, robot: int, primitive: int, yaw_rate: float, phase_rate: float, stride: Array) -> bool:
    """Fill `stride`, and say whether the robot stayed up. The type of `backend` picks the physics."""
    raise TypeError("take_stride exists only inside compiled code")


@overload(take_stride, strict=False, jit_options={"_nrt": False})  # type: ignore[typeddict-unknown-key]
def _choose_physics(backend: Any, robot: Any, primitive: Any, yaw_rate: Any, phase_rate: Any, stride: Any) -> Any:
    if backend.instance_class is Walked:
        return lambda backend, robot, primitive, yaw_rate, phase_rate, stride: _replay(backend, robot, stride)
    physics: Any = {PolyModel: polynomial_stride, ReducedModel: reduced_stride}[backend.instance_class]
    return lambda backend, robot, primitive, yaw_rate, phase_rate, stride: physics(
        backend, primitive, yaw_rate, phase_rate, stride
    )


@lean_kernel
def _replay(walked: Walked, robot: int, stride: Array) -> bool:
    for index in range(STRIDE_SIZE):
        stride[index] = walked.strides[robot, index]
    return walked.upright[robot]


class Noise(NamedTuple):
    """Standard deviations of the errors added to each stride of a fast backend."""

    yaw_rate: float
    phase_rate: float
    turn: float
    duration: float
    position: float  # along each axis


def calibrated_noise(library: GaitLibrary, scale: float) -> Noise:
    """`scale` times the errors that the library's soak measured between PyBullet and the zero dynamics."""
    require_between("noise", scale, 0, 100)
    if not scale:
        return Noise(0.0, 0.0, 0.0, 0.0, 0.0)
    if not (soak := library.soak):
        raise InputError(f"noise needs a PyBullet soak, which {library.name} lacks; run `biped gaits certify`")
    errors = [*soak.gait_state_rms, soak.turn_rms, soak.duration_rms, soak.position_rms / math.sqrt(2)]
    return Noise(*np.multiply(errors, float(scale)).tolist())


@lean_kernel
def add_noise(noise: Noise, fitted: PolyModel, stream: Array, stride: Array) -> None:
    """The gait state stays within the fitted range, so that noise alone never counts as a fall."""
    stride[YAW_RATE], stride[PHASE_RATE] = clip_to_range(
        fitted,
        stride[YAW_RATE] + noise.yaw_rate * next_normal(stream),
        stride[PHASE_RATE] + noise.phase_rate * next_normal(stream),
    )
    stride[TURN] += noise.turn * next_normal(stream)
    stride[DURATION] = max(stride[DURATION] + noise.duration * next_normal(stream), stride[DURATION] / 2)
    for axis in range(2):
        drift = noise.position * next_normal(stream) / SEGMENTS
        for segment in range(SEGMENTS):
            stride[PATH + 2 * segment + axis] += drift * (segment + 1)
