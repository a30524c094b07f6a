"""The arithmetic of the small networks in kernels. A loop over units that calls these works on eight at once."""

import math

import numpy as np

from biped_env.support.compiled import Array, inline_kernel


@inline_kernel
def weighted_sum(weights: Array, biases: Array, inputs: Array, unit: int) -> float:
    total = biases[unit]
    for row in range(len(weights)):
        total += inputs[row] * weights[row, unit]
    return total


@inline_kernel
def squashed(value: float) -> float:
    """Return x / √(1 + x²), which is as smooth as tanh and many times faster."""
    return value / math.sqrt(np.float32(1) + value * value)
