"""A random stream in one word, so that each robot has its own, whichever thread steps it."""

import math
from typing import Annotated

import numpy as np

from biped_env.support.compiled import non_allocating_kernel
from biped_env.support.records import Record


class Stream(Record):
    random_bits: Annotated[np.uint64, np.uint64]


_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@non_allocating_kernel
def _scrambled(bits: np.uint64) -> np.uint64:
    """Scramble 64 bits by SplitMix64 (Steele, Lea and Flood, 2014)."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@non_allocating_kernel
def _share(bits: np.uint64) -> float:
    return float(bits >> np.uint64(11)) * 2.0**-53


@non_allocating_kernel
def _normal(first: float, second: float) -> float:
    """Turn two uniform numbers into a standard normal one, by the Box-Muller transform."""
    return math.sqrt(-2 * math.log(1 - first)) * math.cos(2 * math.pi * second)


@non_allocating_kernel
def next_uniform(stream: Stream) -> float:
    """Draw the stream's next number, which is uniform in [0, 1)."""
    stream.random_bits += _GOLDEN
    return _share(_scrambled(stream.random_bits))


@non_allocating_kernel
def next_normal(stream: Stream) -> float:
    return _normal(next_uniform(stream), next_uniform(stream))


@non_allocating_kernel
def keyed(key: np.uint64, number: int) -> np.uint64:
    """Return a new random key for each number, with no stream to advance."""
    return _scrambled(_scrambled(key + _GOLDEN) ^ np.uint64(np.int64(number)))


@non_allocating_kernel
def normal_at(key: np.uint64) -> float:
    return _normal(_share(key), _share(keyed(key, 0)))


@non_allocating_kernel
def uniform_at(key: np.uint64) -> float:
    return _share(key)
