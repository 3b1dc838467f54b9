"""Random bits, and float32 random numbers made in lanes from random words."""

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
    count = frames * bits
    octets = random_words(rng, -(-count // 32)).view(np.uint8)
    return np.unpackbits(octets, count=count).reshape(frames, bits)


def gaussian(rng: np.random.Generator, shape: tuple[int, ...], deviation: float = 1.0) -> Floats:
    """Zero-mean normal numbers by Box and Muller. The radius takes 40 bits, so it reaches 7.5σ."""
    count = math.prod(shape)
    numbers = random_words(rng, count + count % 2)
    _box_muller(numbers, float(deviation))
    return numbers[:count].reshape(shape)


def complex_gaussian(rng: np.random.Generator, shape: tuple[int, ...], power: float) -> Samples:
    """Circular normal numbers of mean square `power`."""
    parts = gaussian(rng, (*shape[:-1], 2 * shape[-1]), math.sqrt(power / 2))
    return parts.view(np.complex64)


def gamma(rng: np.random.Generator, count: int, m: float) -> Floats:
    """Gamma numbers of shape `m` and mean 1, by Marsaglia and Tsang's rejection method."""
    if m < 1:  # Gamma(m) = Gamma(m + 1) U^(1/m)
        shrink = (1 - rng.random(count, np.float32)) ** np.float32(1 / m)
        return gamma(rng, count, m + 1) * shrink * np.float32((m + 1) / m)
    tries = count + count // 16 + 8  # over 95% pass
    numbers = gaussian(rng, (tries,))
    kept = _keep_gamma(numbers, random_words(rng, tries), float(m))
    if kept < count:
        numbers[kept:count] = gamma(rng, count - kept, m)
    return numbers[:count]


def with_random_phase(rng: np.random.Generator, magnitudes: Floats) -> Samples:
    turned = np.empty(magnitudes.size, np.complex64)
    _turn(magnitudes.ravel(), random_words(rng, magnitudes.size), turned.view(np.float32))
    return turned.reshape(magnitudes.shape)


def _bit_field(mask: int) -> Any:
    """The masked bits of each word, as an unsigned number."""

    def build(builder: Any, words: Any) -> Any:
        masked = builder.and_(builder.bitcast(words, INTEGERS), INTEGERS([mask] * WIDTH))
        return builder.uitofp(masked, VECTOR)

    return lanewise(build, 1)


_all_bits, _low_bits, _angle_bits = _bit_field(-1), _bit_field(0xFF), _bit_field(0x7FFFFF00)


@inline
def _phasor(words: Lanes) -> Complex:
    """A point on the unit circle from the top 24 bits: 23 for half a turn, and one for the half."""
    x = (_angle_bits(words) - (2.0**30 - 128)) * (math.pi / 2.0**31)
    t = x * x
    sine = 1 / 120 + t * (-1 / 5040 + t * (1 / 362880 - t * (1 / 39916800)))
    cosine = 1 / 24 + t * (-1 / 720 + t * (1 / 40320 + t * (-1 / 3628800 + t * (1 / 479001600))))
    return copysign(1 + t * (-1 / 2 + t * cosine), words), x * (1 + t * (-1 / 6 + t * sine))


@kernel
def _box_muller(words: Floats, deviation: float) -> None:
    """Turn random words into normal numbers, in place."""
    half = len(words) // 2
    for i in range(0, half, WIDTH):
        first, second = load_some(words, i, half - i), load_some(words, half + i, half - i)
        uniform = _all_bits(first) * 2.0**-32 + (_low_bits(second) + 0.5) * 2.0**-40
        x, y = scaled(_phasor(second), sqrt(abs(2 * log(uniform))) * deviation)
        store_some(words, i, half - i, x)
        store_some(words, half + i, half - i, y)


@kernel
def _keep_gamma(numbers: Floats, words: Floats, m: float) -> int:
    """Turn normal numbers into gamma numbers, in place; those that pass move to the front."""
    d = m - 1 / 3
    c = 1 / math.sqrt(9 * d)
    for i in range(0, len(numbers), WIDTH):
        left = len(numbers) - i
        x = load_some(numbers, i, left)
        root = 1 + c * x
        v = root * root * root
        uniform = (_all_bits(load_some(words, i, left)) + 0.5) * 2.0**-32
        bound = 0.5 * x * x + d * (1 - v + log(abs(v) + 1e-30))
        store_some(numbers, i, left, if_less(log(uniform), bound, v * (d / m), -1))
    kept = np.uint64(0)
    for number in numbers:
        numbers[kept] = number
        kept += np.uint64(number > 0)
    return int(kept)


@kernel
def _turn(magnitudes: Floats, words: Floats, parts: Floats) -> None:
    for i in range(0, len(magnitudes), WIDTH):
        left = len(magnitudes) - i
        x, y = scaled(_phasor(load_some(words, i, left)), load_some(magnitudes, i, left))
        store_two(parts, 2 * i, 2 * left, x, y)
