"""Fitting one network of `gaits/footing.py` by Adam."""

from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from biped_env.fitting.loss import squashed_and_slope
from biped_env.gaits.fitted.ground_records import TermNetwork
from biped_env.gaits.footing import HIDDEN, INPUTS, OUTPUTS
from biped_env.support.compiled import Array

_SHAPES = (INPUTS, HIDDEN), (HIDDEN,), (HIDDEN, HIDDEN), (HIDDEN,), (HIDDEN, OUTPUTS), (OUTPUTS,)
_GAINS = np.array([4.0, 0.1], np.float32)  # of the outputs: log hazards lie far apart, and pushes are centimetres
_FIRST_OUTPUTS = np.array([-5.0, 0.0], np.float32)
_LEARNING_RATE = 5e-3
Gradient = Callable[[Array], Array]  # from a batch's outputs (terms, OUTPUTS) to the loss's gradient at them
Batch = Callable[[np.random.Generator], tuple[Array, Gradient]]  # which draws inputs (terms, INPUTS)


def fitted_network(batch: Batch, updates: int, decay: float, rng: np.random.Generator) -> TermNetwork:
    """Return the network that minimises the batches' mean loss. `decay` is the price of its squared weights."""
    layers = [
        (rng.standard_normal(shape) * (len(shape) - 1) / np.sqrt(shape[0])).astype(np.float32) for shape in _SHAPES
    ]
    layers[-2] *= 0.1
    means, squares = ([np.zeros_like(each) for each in layers] for _ in range(2))
    with threadpool_limits(1):  # on matrices this small, more threads only get in each other's way
        for update in range(1, updates + 1):
            rate = _LEARNING_RATE * (1 - update / updates) * (1 - 0.999**update) ** 0.5 / (1 - 0.9**update)
            for layer, mean, square, gradient in zip(layers, means, squares, _gradients(layers, *batch(rng))):
                gradient += decay * layer * (layer.ndim - 1)
                mean += 0.1 * (gradient - mean)
                square += 0.001 * (gradient * gradient - square)
                layer -= rate * mean / (np.sqrt(square) + 1e-8)
    layers[-2:] = (_GAINS * layers[-2]).T, _GAINS * layers[-1] + _FIRST_OUTPUTS
    return TermNetwork(
        **{name: layer.astype(float).round(5).tolist() for name, layer in zip(TermNetwork.model_fields, layers)}
    )


def _gradients(layers: list[Array], inputs: Array, gradient_of: Gradient) -> list[Array]:
    first, first_biases, second, second_biases, last, last_biases = layers
    hidden_1, slope_1 = squashed_and_slope(inputs @ first + first_biases)
    hidden_2, slope_2 = squashed_and_slope(hidden_1 @ second + second_biases)
    at_last = _GAINS * gradient_of(_GAINS * (hidden_2 @ last + last_biases) + _FIRST_OUTPUTS).astype(np.float32)
    at_second = at_last @ last.T * slope_2
    at_first = at_second @ second.T * slope_1
    pairs = (inputs, at_first), (hidden_1, at_second), (hidden_2, at_last)
    return [part for below, at in pairs for part in (below.T @ at, at.sum(axis=0))]
