"""A random stream in one word, so that each robot has its own, whichever thread steps it."""

import math
from typing import Annotated

import numpy as np

from biped_env.support.compiled import lean_kernel
from biped_env.support.records import Record


class Stream(Record):
    random_bits: Annotated[np.uint64, np.uint64]


@lean_kernel
def next_uniform(stream: Stream) -> float:
    """In [0, 1), by SplitMix64 (Steele, Lea and Flood, 2014)."""
    stream.random_bits += np.uint64(0x9E3779B97F4A7C15)
    bits = stream.random_bits
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits = bits ^ (bits >> np.uint64(31))
    return float(bits >> np.uint64(11)) * 2.0**-53


@lean_kernel
def next_normal(stream: Stream) -> float:
    """By the Box-Muller transform."""
    radius = math.sqrt(-2 * math.log(1 - next_uniform(stream)))
    return radius * math.cos(2 * math.pi * next_uniform(stream))
