"""Fast random bits, Gaussian noise, gamma variates and phases, in float32.

SIMD kernels compute them from random 32-bit words, WIDTH numbers (one per lane) at a time. The
words are kept in float32 arrays as raw bit patterns, so that results can overwrite them in place.

`@kernel` compiles a function with numba, and `@inline` compiles a helper into its callers.

`if_less(a, b, x, y)` is x in the lanes where a < b, and y in the others. `load_some` and
`store_some` take an array, an index and a count, and touch at most that many lanes.
"""

import math
from typing import Any

import numpy as np

from phy.arrays import Bits, Floats, Samples
from phy.channel.random_words import random_words
from phy.simd.complex_lanes import Complex, scaled, store_two
from phy.simd.jit import inline, kernel
from phy.simd.lanes import (
    INTEGERS,
    VECTOR,
    WIDTH,
    Lanes,
    copysign,
    if_less,
    lanewise,
    load_some,
    log,
    sqrt,
    store_some,
)


def random_bits(rng: np.random.Generator, frames: int, bits: int) -> Bits:
    """Draw independent, equally likely bits of shape (frames, bits)."""
    count = frames * bits
    octets = random_words(rng, -(-count // 32)).view(np.uint8)
    return np.unpackbits(octets, count=count).reshape(frames, bits)


def gaussian(rng: np.random.Generator, shape: tuple[int, ...], deviation: float = 1.0) -> Floats:
    """Draw zero-mean Gaussian numbers with this standard deviation, by the Box-Muller method.

    The radius is made from 40 random bits, so the tails reach 7.5 standard deviations.
    """
    count = math.prod(shape)
    numbers = random_words(rng, count + count % 2)
    _box_muller(numbers, float(deviation))
    return numbers[:count].reshape(shape)


def complex_gaussian(rng: np.random.Generator, shape: tuple[int, ...], power: float) -> Samples:
    """Draw circularly symmetric complex Gaussian numbers, CN(0, power)."""
    parts = gaussian(rng, (*shape[:-1], 2 * shape[-1]), math.sqrt(power / 2))
    return parts.view(np.complex64)


def gamma(rng: np.random.Generator, count: int, m: float) -> Floats:
    """Draw gamma variates of shape `m` and mean 1, by Marsaglia and Tsang's rejection method."""
    if m < 1:  # Gamma(m) = Gamma(m + 1) U^(1/m)
        shrink = (1 - rng.random(count, np.float32)) ** np.float32(1 / m)
        return gamma(rng, count, m + 1) * shrink * np.float32((m + 1) / m)
    candidates = count + count // 16 + 8  # over 95% of the candidates are accepted
    numbers = gaussian(rng, (candidates,))
    accepted = _accept_gamma(numbers, random_words(rng, candidates), float(m))
    if accepted < count:
        numbers[accepted:count] = gamma(rng, count - accepted, m)
    return numbers[:count]


def with_random_phase(rng: np.random.Generator, magnitudes: Floats) -> Samples:
    """Return magnitude × e^jθ for each magnitude, with independent uniform phases θ."""
    rotated = np.empty(magnitudes.size, np.complex64)
    _rotate(magnitudes.ravel(), random_words(rng, magnitudes.size), rotated.view(np.float32))
    return rotated.reshape(magnitudes.shape)


def _bit_field(mask: int) -> Any:
    """Return a SIMD function that reads the bits of a word under `mask` as an unsigned number."""

    def build(builder: Any, words: Any) -> Any:
        masked = builder.and_(builder.bitcast(words, INTEGERS), INTEGERS([mask] * WIDTH))
        return builder.uitofp(masked, VECTOR)

    return lanewise(build, 1)


_all_bits, _low_bits, _angle_bits = _bit_field(-1), _bit_field(0xFF), _bit_field(0x7FFFFF00)


@inline
def _phasor(words: Lanes) -> Complex:
    """Return a uniform point on the unit circle, from the top 24 bits of each random word.

    The top bit chooses the left or right half of the circle, and the other 23 an angle x in
    (−π/2, π/2). Taylor series give cos x and sin x.
    """
    x = (_angle_bits(words) - (2.0**30 - 128)) * (math.pi / 2.0**31)
    t = x * x
    sine = 1 / 120 + t * (-1 / 5040 + t * (1 / 362880 - t * (1 / 39916800)))
    cosine = 1 / 24 + t * (-1 / 720 + t * (1 / 40320 + t * (-1 / 3628800 + t * (1 / 479001600))))
    return copysign(1 + t * (-1 / 2 + t * cosine), words), x * (1 + t * (-1 / 6 + t * sine))


@inline
def gaussian_pair(first: Lanes, second: Lanes, deviation: float) -> Complex:
    """Turn two random words into two Gaussian numbers: √(−2 ln U) (cos θ, sin θ) × deviation."""
    uniform = _all_bits(first) * 2.0**-32 + (_low_bits(second) + 0.5) * 2.0**-40
    return scaled(_phasor(second), sqrt(abs(2 * log(uniform))) * deviation)


@kernel
def _box_muller(words: Floats, deviation: float) -> None:
    """Replace random words by Gaussian numbers with this standard deviation."""
    half = len(words) // 2
    for i in range(0, half, WIDTH):
        first, second = load_some(words, i, half - i), load_some(words, half + i, half - i)
        x, y = gaussian_pair(first, second, deviation)
        store_some(words, i, half - i, x)
        store_some(words, half + i, half - i, y)


@kernel
def _accept_gamma(numbers: Floats, words: Floats, m: float) -> int:
    """Turn Gaussian candidates into gamma variates in place, and return how many were accepted.

    The accepted ones move to the front of `numbers`. `words` gives the uniform numbers of the
    acceptance test. The names d, c, x and v are Marsaglia and Tsang's.
    """
    d = m - 1 / 3
    c = 1 / math.sqrt(9 * d)
    for i in range(0, len(numbers), WIDTH):
        remaining = len(numbers) - i
        x = load_some(numbers, i, remaining)
        root = 1 + c * x
        v = root * root * root
        uniform = (_all_bits(load_some(words, i, remaining)) + 0.5) * 2.0**-32
        bound = 0.5 * x * x + d * (1 - v + log(abs(v) + 1e-30))
        # A rejected candidate becomes −1, and the loop below keeps only positive numbers.
        store_some(numbers, i, remaining, if_less(log(uniform), bound, v * (d / m), -1))
    accepted = np.uint64(0)
    for number in numbers:
        numbers[accepted] = number
        accepted += np.uint64(number > 0)
    return int(accepted)


@kernel
def _rotate(magnitudes: Floats, words: Floats, parts: Floats) -> None:
    """Write magnitude × e^jθ to `parts`, with real and imaginary parts interleaved."""
    for i in range(0, len(magnitudes), WIDTH):
        remaining = len(magnitudes) - i
        x, y = scaled(_phasor(load_some(words, i, remaining)), load_some(magnitudes, i, remaining))
        store_two(parts, 2 * i, 2 * remaining, x, y)
