"""Uniform random words in bulk, from many SFC64 generators that run side by side.

numpy generates one word at a time, which would be most of the cost of drawing noise.

`@kernel` compiles a function with numba.
"""

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Floats
from phy.simd.jit import kernel

STREAMS = 32
"""The number of generators that advance together, so that the compiler can vectorise them."""

Words = NDArray[np.uint64]


def random_words(rng: np.random.Generator, count: int) -> Floats:
    """Return at least `count` words of 32 random bits, viewed as float32 for the SIMD loads.

    Short runs come straight from `rng`. Long runs come from STREAMS copies of numpy's SFC64
    generator, which `rng` seeds anew on each call.
    """
    if count <= 16 * STREAMS:
        return _raw(rng, (count + 1) // 2).view(np.float32)
    return sfc64(_raw(rng, 3 * STREAMS), -(-count // (2 * STREAMS))).view(np.float32)


def _raw(rng: np.random.Generator, count: int) -> Words:
    """Return `count` words of 64 random bits from `rng`."""
    if isinstance(rng.bit_generator, np.random.MT19937):  # its raw words have only 32 random bits
        return rng.integers(0, 2**64, count, np.uint64)
    return rng.bit_generator.random_raw(count)


@kernel
def sfc64(seeds: Words, steps: int) -> Words:
    """Return `steps` 64-bit words from each stream, interleaved.

    Stream i starts from the state (a, b, c) = seeds[i::STREAMS], with its counter at 0.
    """
    state = seeds.copy()
    words = np.empty(steps * STREAMS, np.uint64)
    for step in range(steps):
        for i in range(STREAMS):
            a, b, c = state[i], state[STREAMS + i], state[2 * STREAMS + i]
            word = a + b + np.uint64(step)
            state[i] = b ^ (b >> np.uint64(11))
            state[STREAMS + i] = c + (c << np.uint64(3))
            state[2 * STREAMS + i] = (c << np.uint64(24) | c >> np.uint64(40)) + word
            words[np.uint64(step * STREAMS + i)] = word
    return words
