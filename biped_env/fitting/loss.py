"""The loss of the network on recorded strides, and its gradient by backpropagation through time."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from biped_env.control.stride import SEGMENTS
from biped_env.gaits.network import EARLIER_MOVE, HIDDEN, INPUTS, LAST_MOVE, OUTPUTS
from biped_env.support.compiled import Array

SHAPES = [shape for sizes in pairwise([INPUTS, HIDDEN, HIDDEN, OUTPUTS]) for shape in (sizes, sizes[1:])]
MOVE = slice(OUTPUTS - 3, OUTPUTS)  # of the outputs
FED_BACK = ((1, slice(LAST_MOVE, LAST_MOVE + 3)), (2, slice(EARLIER_MOVE, EARLIER_MOVE + 3)))  # strides later, inputs
_SMOOTHING = 0.1  # standard deviations. A larger error counts by its size and not its square, so stumbles count little.
# Of each output's error: the path on the way, and then the move and the turn, whose errors add up.
_IMPORTANCE = np.array([0.15] * (2 * SEGMENTS - 2) + [3.0] * 3, np.float32)


class Examples(NamedTuple):
    """Runs of consecutive strides, in standardised numbers."""

    inputs: Array  # (strides, runs, INPUTS)
    outputs: Array  # (strides, runs, OUTPUTS)
    # A move among the outputs becomes an input as gain · output + offset:
    gains: Array  # (INPUTS,)
    offsets: Array

    def only(self, runs: Array) -> "Examples":
        return self._replace(inputs=self.inputs[:, runs], outputs=self.outputs[:, runs])


def loss_and_gradient(parameters: Array, examples: Examples, decay: float) -> tuple[float, Array]:
    """Return the mean loss of a network's flattened parameters, and its gradient.

    Within a run the network is fed its own moves, and their errors are summed from the run's start. The errors of a
    measured pose then neither pass for the robot's state, nor add up. `decay` is the price of the squared weights,
    beside the errors summed over all runs.
    """
    first, first_biases, second, second_biases, last, last_biases = unpacked(parameters.astype(examples.inputs.dtype))
    inputs, predicted, layers = examples.inputs.copy(), np.empty_like(examples.outputs), []
    strides, runs, _ = inputs.shape
    for stride in range(strides):
        for age, part in FED_BACK[:stride]:
            inputs[stride, :, part] = examples.gains[part] * predicted[stride - age, :, MOVE] + examples.offsets[part]
        hidden_1, slope_1 = squashed_and_slope(inputs[stride] @ first + first_biases)
        hidden_2, slope_2 = squashed_and_slope(hidden_1 @ second + second_biases)
        predicted[stride] = hidden_2 @ last + last_biases
        layers.append((hidden_1, slope_1, hidden_2, slope_2))

    errors = predicted - examples.outputs
    errors[..., MOVE] = errors[..., MOVE].cumsum(axis=0)
    sizes = np.sqrt(errors * errors + _SMOOTHING**2)
    loss = (_IMPORTANCE * sizes).sum(dtype=float) / strides + decay * parameters @ parameters

    at_outputs = _IMPORTANCE * errors / sizes
    at_outputs[::-1, :, MOVE] = at_outputs[::-1, :, MOVE].cumsum(axis=0)
    gradient = np.zeros(len(parameters))
    for stride, (hidden_1, slope_1, hidden_2, slope_2) in reversed(list(enumerate(layers))):
        at_second = at_outputs[stride] @ last.T * slope_2
        at_first = at_second @ second.T * slope_1
        pairs = ((inputs[stride], at_first), (hidden_1, at_second), (hidden_2, at_outputs[stride]))
        gradient += np.concatenate([part.ravel() for below, at in pairs for part in (below.T @ at, at.sum(axis=0))])
        for age, part in FED_BACK[:stride]:
            at_outputs[stride - age, :, MOVE] += examples.gains[part] * (at_first @ first[part].T)
    return loss / runs, (gradient / strides + 2 * decay * parameters) / runs


def unpacked(parameters: Array) -> list[Array]:
    """Return the weights and the biases of each layer in turn."""
    ends = np.cumsum([np.prod(shape) for shape in SHAPES])
    return [part.reshape(shape) for part, shape in zip(np.split(parameters, ends[:-1]), SHAPES)]


def squashed_and_slope(values: Array) -> tuple[Array, Array]:
    """Return x / √(1 + x²) and its derivative."""
    factor = 1 / np.sqrt(1 + values * values)
    return values * factor, factor * factor * factor
