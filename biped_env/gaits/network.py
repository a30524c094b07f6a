"""The backend `poly` for a `fitted` library: a stride as a small network of the gait state and the command.

The gait state is nine numbers that any real robot has too, in its own frame:

- the last command: forward and leftward in m/s, and the turn in rad/s;
- the last stride's move: forward and leftward in metres, and the turn in radians;
- the move of the stride before that.

So it needs the robot's pose only once in each stride.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from biped_env.control.stride import (
    DURATION,
    END_X,
    END_Y,
    GAIT_STATE,
    PATH,
    SEGMENTS,
    TURN,
    GaitState,
    Velocity,
    wrap_angle,
)
from biped_env.gaits.footing import NO_FOOTING, Footing
from biped_env.gaits.layers import squashed, weighted_sum
from biped_env.support.compiled import Array, inline_kernel, non_allocating_kernel, scratch_floats
from biped_env.support.records import Record

LAST_COMMAND, LAST_MOVE, EARLIER_MOVE, STATE_SIZE = 0, 3, 6, 9  # where each part of the gait state starts
STANDING = 0.01  # a smaller command counts as none. Many policies then stand, and otherwise step in place.

INPUTS = STATE_SIZE + 3 + 2  # the gait state, the command, and whether the last command and this one are none
HIDDEN = 32
# The network's outputs are these columns of a stride: its path and its turn.
OUTPUT_COLUMNS = (*range(PATH, GAIT_STATE), TURN)
OUTPUTS = len(OUTPUT_COLUMNS)
_TURN_OUTPUT = 2 * SEGMENTS
Pose = tuple[float, ...]  # x, y and heading
Move = tuple[float, ...]  # forward, leftward and the turn


class Layers(Record):
    """The network's weights (inputs, outputs) and biases. Fixed sizes let the compiler do many sums at once."""

    weights_1: Annotated[Array, (np.float32, (INPUTS, HIDDEN))]
    biases_1: Annotated[Array, (np.float32, HIDDEN)]
    weights_2: Annotated[Array, (np.float32, (HIDDEN, HIDDEN))]
    biases_2: Annotated[Array, (np.float32, HIDDEN)]
    weights_3: Annotated[Array, (np.float32, (HIDDEN, HIDDEN))]  # zeros beyond the `OUTPUTS`
    biases_3: Annotated[Array, (np.float32, HIDDEN)]


class NetworkModel(NamedTuple):
    """The fitted map from a gait state and a velocity command to a stride."""

    layers: Array  # one `Layers`
    period: float  # s: how long each stride lasts
    state_size: int
    low: GaitState  # the corners of the fitted range
    high: GaitState
    footing: Footing = NO_FOOTING


@inline_kernel
def move_of(stride: Array) -> Move:
    """Return how far a stride goes forward and leftward in metres, and turns in radians."""
    return stride[END_X], stride[END_Y], stride[TURN]


@inline_kernel
def move_between(before: Pose, after: Pose) -> Move:
    """Return the move from one pose (x, y, heading) to another, in the frame of the first."""
    dx, dy, cos, sin = after[0] - before[0], after[1] - before[1], math.cos(before[2]), math.sin(before[2])
    return cos * dx + sin * dy, cos * dy - sin * dx, wrap_angle(after[2] - before[2])


@inline_kernel
def write_gait_state(before: Array, command: Velocity, move: Move, gait_state_out: Array) -> None:
    """Write the gait state after a stride with this command and this move. It may be written over `before`."""
    for axis in range(3):
        gait_state_out[EARLIER_MOVE + axis] = before[LAST_MOVE + axis]
        gait_state_out[LAST_MOVE + axis] = move[axis]
        gait_state_out[LAST_COMMAND + axis] = command[axis]


@inline_kernel
def write_inputs(gait_state: Array, command: Velocity, inputs_out: Array) -> None:
    """Write the network's inputs (INPUTS,) for a command that follows this gait state."""
    for index in range(STATE_SIZE):
        inputs_out[index] = gait_state[index]
    for index in range(3):
        inputs_out[STATE_SIZE + index] = command[index]
    inputs_out[INPUTS - 2] = _is_none(
        gait_state[LAST_COMMAND], gait_state[LAST_COMMAND + 1], gait_state[LAST_COMMAND + 2]
    )
    inputs_out[INPUTS - 1] = _is_none(command[0], command[1], command[2])


@inline_kernel
def _is_none(forward: float, left: float, turn: float) -> bool:
    return forward * forward + left * left < STANDING**2 and abs(turn) < STANDING


@non_allocating_kernel
def network_stride(model: NetworkModel, gait_state: Array, command: Velocity, stride_out: Array) -> None:
    """Write the stride in which the robot holds a command, from this gait state."""
    layers = model.layers[0]
    first, second = scratch_floats(HIDDEN), scratch_floats(HIDDEN)
    write_inputs(gait_state, command, first)
    # Each loop over units is compiled to work on eight of them at once.
    for unit in range(HIDDEN):
        second[unit] = squashed(weighted_sum(layers.weights_1, layers.biases_1, first, unit))
    for unit in range(HIDDEN):
        first[unit] = squashed(weighted_sum(layers.weights_2, layers.biases_2, second, unit))
    for unit in range(HIDDEN):
        second[unit] = weighted_sum(layers.weights_3, layers.biases_3, first, unit)

    for index in range(2 * SEGMENTS):
        stride_out[PATH + index] = second[index]
    stride_out[TURN] = second[_TURN_OUTPUT]
    stride_out[DURATION] = model.period
    write_gait_state(gait_state, command, move_of(stride_out), stride_out[GAIT_STATE:])


@non_allocating_kernel
def roll_out(model: NetworkModel, gait_state: Array, commands: Array, strides_out: Array) -> None:
    """Write the strides (strides, stride size) of a sequence of commands (strides, 3), with no feedback."""
    for index in range(len(commands)):
        before = strides_out[index - 1, GAIT_STATE:] if index else gait_state
        network_stride(model, before, (commands[index, 0], commands[index, 1], commands[index, 2]), strides_out[index])
