"""Random numbers for kernels, from a stream that each search keeps to itself."""

import math

import numpy as np
from numpy.typing import NDArray

from furnaceopt.core.jit import inline

Stream = NDArray[np.uint64]
_DRAWS = 2**30


def new_stream(random: np.random.Generator) -> Stream:
    """The state of a xorshift generator, which kernels can advance without the GIL."""
    return random.integers(1, 2**63, size=1, dtype=np.uint64)


def log_uniform(low: float, high: float, random: np.random.Generator) -> float:
    """A number between two others, with each order of magnitude as likely."""
    return float(low * (high / low) ** random.random())


@inline
def below(stream: Stream, count: int) -> int:
    """A random integer from 0 up to `count`."""
    bits = stream[0]
    bits ^= bits << np.uint64(13)
    bits ^= bits >> np.uint64(7)
    bits ^= bits << np.uint64(17)
    stream[0] = bits
    return int(np.int64(((bits >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32)))


@inline
def chance(stream: Stream, percent: int) -> bool:
    """True so many times in a hundred."""
    return below(stream, 100) < percent


@inline
def small_count(stream: Stream, percent: int) -> int:
    """Mostly 0; each further 1 is added with the given chance."""
    count = 0
    while chance(stream, percent):
        count += 1
    return count


@inline
def any_scale(stream: Stream, most: int) -> int:
    """From 1 to about `most`, with each order of magnitude about as likely."""
    return 1 + (below(stream, most) >> below(stream, 1 + _bits(most)))


@inline
def _bits(number: int) -> int:
    bits = 0
    while number > 3:
        number, bits = number >> 1, bits + 1
    return bits


@inline
def tolerated_rise(stream: Stream, temperature: float) -> float:
    """The rise in cost up to which annealing accepts its next move."""
    return -temperature * math.log((1 + below(stream, _DRAWS)) / _DRAWS)
