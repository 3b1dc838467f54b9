"""Random bits in bulk. numpy makes a word at a time, which would be most of the cost of noise."""

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Floats
from phy.simd.jit import kernel

STREAMS = 32

Words = NDArray[np.uint64]


def random_words(rng: np.random.Generator, count: int) -> Floats:
    """At least `count` words of 32 random bits, typed as float32 so that lanes can load them.

    Long runs come from STREAMS copies of numpy's SFC64 side by side, which `rng` seeds each time.
    """
    if count <= 16 * STREAMS:
        return _raw(rng, (count + 1) // 2).view(np.float32)
    return sfc64(_raw(rng, 3 * STREAMS), -(-count // (2 * STREAMS))).view(np.float32)


def _raw(rng: np.random.Generator, count: int) -> Words:
    if isinstance(rng.bit_generator, np.random.MT19937):  # its raw words are half empty
        return rng.integers(0, 2**64, count, np.uint64)
    return rng.bit_generator.random_raw(count)


@kernel
def sfc64(seeds: Words, steps: int) -> Words:
    """`steps` words of each stream, interleaved. Stream i starts from seeds[i::STREAMS]."""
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
