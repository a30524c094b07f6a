"""Errors of a physics engine's size, for the fast backends."""

import math
from typing import NamedTuple

from biped_env.control.stride import DURATION, GAIT_STATE, SEGMENTS, TURN, GaitState, padded, path_column
from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.models import FittedMap, clip_to_range
from biped_env.gaits.network import LAST_MOVE, move_of
from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.support.errors import InputError
from biped_env.support.randomness import Stream, next_normal


class Noise(NamedTuple):
    """Standard deviations of the errors added to each stride."""

    gait_state: GaitState = padded([])
    turn: float = 0.0
    duration: float = 0.0
    position: float = 0.0  # along each axis
    moves_gait_state: bool = False  # whether the gait state holds the stride's move, errors and all


NO_NOISE = Noise()


def calibrated_noise(library: GaitLibrary, scale: float) -> Noise:
    """Return noise of `scale` times the errors that were measured between the library's physics and its model."""
    if not scale:
        return NO_NOISE
    if not (errors := library.stride_errors):
        raise InputError(f"noise needs a PyBullet soak, which {library.name} lacks; run `biped gaits certify`")
    scale = float(scale)
    return Noise(
        gait_state=padded(error * scale for error in errors.gait_state),
        turn=errors.turn * scale,
        duration=errors.duration * scale,
        position=errors.position / math.sqrt(2) * scale,
        moves_gait_state=library.takes_any_velocity,
    )


@non_allocating_kernel
def add_noise(noise: Noise, fitted: FittedMap, stream: Stream, stride_out: Array) -> None:
    """Add random errors to a stride's turn, duration, path and final gait state.

    The gait state stays within the fitted range, so that noise alone never counts as a fall.
    """
    for index in range(fitted.state_size):
        stride_out[GAIT_STATE + index] += noise.gait_state[index] * next_normal(stream)
    clip_to_range(fitted, stride_out[GAIT_STATE:])
    stride_out[TURN] += noise.turn * next_normal(stream)
    stride_out[DURATION] = max(stride_out[DURATION] + noise.duration * next_normal(stream), stride_out[DURATION] / 2)
    for axis in range(2):
        drift = noise.position * next_normal(stream) / SEGMENTS
        for segment in range(SEGMENTS):
            stride_out[path_column(segment) + axis] += drift * (segment + 1)
    if noise.moves_gait_state:
        for axis, part in enumerate(move_of(stride_out)):
            stride_out[GAIT_STATE + LAST_MOVE + axis] = part
