"""A random stream in one word (SplitMix64), so that each robot has its own, whichever thread steps it."""

import math

import numpy as np

from biped_env.support.compiled import Array, lean_kernel


@lean_kernel
def next_uniform(stream: Array) -> float:
    """In [0, 1). `stream` holds one uint64."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = (stream[0] ^ (stream[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@lean_kernel
def next_normal(stream: Array) -> float:
    return math.sqrt(-2 * math.log(1 - next_uniform(stream))) * math.cos(2 * math.pi * next_uniform(stream))
