"""Fitting the network of `gaits/network.py` to recorded walking, by L-BFGS."""

from itertools import count, pairwise

import numpy as np
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from biped_env.control.stride import SEGMENTS
from biped_env.fitting.walks import commands_of, starts_of_runs, states_of
from biped_env.gaits.fitted.records import Network
from biped_env.gaits.network import HIDDEN, INPUTS, OUTPUT_COLUMNS, OUTPUTS, write_inputs
from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.support.progress import Progress, silent

ITERATIONS = 2500
_DECAY = 0.2  # the price of the squared weights, beside the errors summed over all strides
_SMOOTHING = 0.1  # standard deviations. A larger error counts by its size and not its square, so stumbles count little.
# Of each output's error: the path on the way, and then the move and the turn, whose errors add up.
_IMPORTANCE = np.array([0.15] * (2 * SEGMENTS - 2) + [3.0] * 3, np.float32)
_SHAPES = [shape for sizes in pairwise([INPUTS, HIDDEN, HIDDEN, OUTPUTS]) for shape in (sizes, sizes[1:])]
_LEAST_SPREAD = 1e-3


def fit_network(rows: Array, seed: int, progress: Progress = silent) -> Network:
    """Return the network that best predicts each of these `WalkRow`s from the one before."""
    before = starts_of_runs(rows, 1)
    inputs = np.zeros((len(before), INPUTS))
    _write_all_inputs(states_of(rows)[before], commands_of(rows)[before + 1], inputs)
    outputs = rows["stride"][before + 1][:, OUTPUT_COLUMNS]

    # The network is fitted to standardised numbers. An input that never varied gets no weight.
    input_mean, output_mean = inputs.mean(axis=0), outputs.mean(axis=0)
    input_scale = np.where(inputs.std(axis=0) > _LEAST_SPREAD, 1 / np.maximum(inputs.std(axis=0), _LEAST_SPREAD), 0.0)
    output_spread = np.maximum(outputs.std(axis=0), _LEAST_SPREAD)
    data = np.float32((inputs - input_mean) * input_scale), np.float32((outputs - output_mean) / output_spread)

    rng, iterations = np.random.default_rng(seed), count(1)
    start = np.concatenate([rng.normal(0, (len(shape) - 1) / np.sqrt(shape[0]), shape).ravel() for shape in _SHAPES])
    with threadpool_limits(1):  # on matrices this small, more threads only get in each other's way
        result = minimize(
            loss_and_gradient,
            start,
            data,
            method="L-BFGS-B",
            jac=True,
            callback=lambda _: progress("Fitting", next(iterations), ITERATIONS),
            options={"maxiter": ITERATIONS, "ftol": 0, "gtol": 0},
        )
    progress("Fitting", ITERATIONS, ITERATIONS)

    first, first_biases, second, second_biases, last, last_biases = _unpacked(result.x)
    first = first * input_scale[:, None]
    layers = [first, first_biases - input_mean @ first, second, second_biases]
    layers += [last * output_spread, last_biases * output_spread + output_mean]
    return Network(**{name: np.round(layer, 7).tolist() for name, layer in zip(Network.model_fields, layers)})


def loss_and_gradient(parameters: Array, inputs: Array, outputs: Array) -> tuple[float, Array]:
    """Return the loss of a network's flattened parameters on these examples, and its gradient by backpropagation."""
    first, first_biases, second, second_biases, last, last_biases = _unpacked(parameters.astype(inputs.dtype))
    hidden_1, slope_1 = _squashed(inputs @ first + first_biases)
    hidden_2, slope_2 = _squashed(hidden_1 @ second + second_biases)
    errors = hidden_2 @ last + last_biases - outputs
    sizes = np.sqrt(errors * errors + _SMOOTHING**2)
    loss = (_IMPORTANCE * sizes).sum(dtype=float) + _DECAY * parameters @ parameters

    at_last = _IMPORTANCE * errors / sizes
    at_second = at_last @ last.T * slope_2
    at_first = at_second @ second.T * slope_1
    layers = ((inputs, at_first), (hidden_1, at_second), (hidden_2, at_last))
    gradient = np.concatenate([part.ravel() for below, at in layers for part in (below.T @ at, at.sum(axis=0))])
    return loss / len(inputs), (gradient + 2 * _DECAY * parameters) / len(inputs)


def _squashed(values: Array) -> tuple[Array, Array]:
    """Return x / √(1 + x²) and its derivative."""
    factor = 1 / np.sqrt(1 + values * values)
    return values * factor, factor * factor * factor


def _unpacked(parameters: Array) -> list[Array]:
    ends = np.cumsum([np.prod(shape) for shape in _SHAPES])
    return [part.reshape(shape) for part, shape in zip(np.split(parameters, ends[:-1]), _SHAPES)]


@non_allocating_kernel
def _write_all_inputs(states: Array, commands: Array, inputs_out: Array) -> None:
    for row in range(len(states)):
        write_inputs(states[row], (commands[row, 0], commands[row, 1], commands[row, 2]), inputs_out[row])
