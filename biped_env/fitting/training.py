"""Fitting the network of `gaits/network.py` to recorded walking, by L-BFGS."""

from itertools import count
from typing import Any

import numpy as np
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from biped_env.fitting.loss import FED_BACK, MOVE, SHAPES, Examples, loss_and_gradient, unpacked
from biped_env.fitting.walks import commands_of, starts_of_runs, states_of
from biped_env.gaits.fitted.records import Network
from biped_env.gaits.network import INPUTS, OUTPUT_COLUMNS, OUTPUTS, write_inputs
from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.support.progress import Progress, silent

ITERATIONS = 2500
_DECAYS = (0.2, 1.0, 3.0, 10.0, 30.0)  # to try, for `loss_and_gradient`
_TRIAL_SHARE = 0.25  # of the iterations, for trying one decay
_CLEARLY_BETTER = 0.98
_LEAST_SPREAD = 1e-3


def fit_network(rows: Array, seed: int, progress: Progress = silent, run_length: int = 1) -> Network:
    """Return the network that best predicts runs of so many of these `WalkRow`s, from the one before each run.

    Exact poses need runs of only one. Noisy ones need more: see `loss_and_gradient`.
    """
    before = (starts_of_runs(rows, run_length) + np.arange(run_length)[:, None]).ravel()
    inputs = np.zeros((len(before), INPUTS))
    _write_all_inputs(states_of(rows)[before], commands_of(rows)[before + 1], inputs)
    outputs = rows["stride"][before + 1][:, OUTPUT_COLUMNS]

    # The network is fitted to standardised numbers. An input that never varied gets no weight.
    input_mean, input_spread = inputs.mean(axis=0), inputs.std(axis=0)
    input_scale = np.where(input_spread > _LEAST_SPREAD, 1 / np.maximum(input_spread, _LEAST_SPREAD), 0.0)
    output_mean, output_spread = outputs.mean(axis=0), np.maximum(outputs.std(axis=0), _LEAST_SPREAD)
    gains, offsets = np.zeros((2, INPUTS), np.float32)
    for _, part in FED_BACK:
        gains[part] = output_spread[MOVE] * input_scale[part]
        offsets[part] = (output_mean[MOVE] - input_mean[part]) * input_scale[part]
    examples = Examples(
        inputs=((inputs - input_mean) * input_scale).astype(np.float32).reshape(run_length, -1, INPUTS),
        outputs=((outputs - output_mean) / output_spread).astype(np.float32).reshape(run_length, -1, OUTPUTS),
        gains=gains,
        offsets=offsets,
    )

    rng, iterations = np.random.default_rng(seed), count(1)
    start = np.concatenate([rng.normal(0, (len(shape) - 1) / np.sqrt(shape[0]), shape).ravel() for shape in SHAPES])
    decay = _best_decay(start, examples)
    found = _minimised(start, examples, decay, ITERATIONS, lambda _: progress("Fitting", next(iterations), ITERATIONS))
    progress("Fitting", ITERATIONS, ITERATIONS)

    first, first_biases, second, second_biases, last, last_biases = unpacked(found)
    first = first * input_scale[:, None]
    layers = [first, first_biases - input_mean @ first, second, second_biases]
    layers += [last * output_spread, last_biases * output_spread + output_mean]
    return Network(**{name: np.round(layer, 7).tolist() for name, layer in zip(Network.model_fields, layers)})


def _best_decay(start: Array, examples: Examples) -> float:
    """Return the decay that best predicts a fifth of the examples from the rest.

    A short or noisy recording, or a robot that stumbles, needs a strong one, or the network learns its accidents.
    """
    runs = examples.inputs.shape[1]
    is_spared = np.arange(runs) * 20 // runs % 5 == 2  # whole stretches, since neighbours are alike
    best, least_loss = _DECAYS[0], np.inf
    for decay in _DECAYS:
        start = _minimised(start, examples.only(~is_spared), decay, round(_TRIAL_SHARE * ITERATIONS))
        loss, _ = loss_and_gradient(start, examples.only(is_spared), 0.0)
        if loss < _CLEARLY_BETTER * least_loss:
            best, least_loss = decay, loss
    return best


def _minimised(start: Array, examples: Examples, decay: float, iterations: int, callback: Any = None) -> Array:
    options = {"maxiter": iterations, "ftol": 0, "gtol": 0}
    with threadpool_limits(1):  # on matrices this small, more threads only get in each other's way
        return minimize(
            loss_and_gradient, start, (examples, decay), "L-BFGS-B", True, callback=callback, options=options
        ).x


@non_allocating_kernel
def _write_all_inputs(states: Array, commands: Array, inputs_out: Array) -> None:
    for row in range(len(states)):
        write_inputs(states[row], (commands[row, 0], commands[row, 1], commands[row, 2]), inputs_out[row])
