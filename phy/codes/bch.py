"""The parity checks of a shortened binary BCH code, and the search for the errors that break them.

BCH stands for Bose, Chaudhuri and Hocquenghem. With α a primitive element of GF(2^m), a word c(x)
of n < 2^m bits belongs to the code for t errors if c(α^j) = 0 for j = 1 … 2t. That takes at most
m t parity bits. The lattice code in `lattice.py` protects the second-lowest bit of each amplitude
with this code.

`@kernel` compiles a function with numba.
"""

from functools import cache, lru_cache

import numpy as np

from phy.arrays import Bits, Indices, Mask
from phy.codes.dense import bits_of_integers, packed
from phy.simd.jit import kernel

_PRIMITIVE = (0x7, 0xB, 0x13, 0x25, 0x43, 0x89, 0x11D, 0x211, 0x409, 0x805, 0x1053, 0x201B, 0x4443)
"""A primitive polynomial of each degree m from 2 on, with the coefficient of x^i in bit i."""
LONGEST = 2 ** (len(_PRIMITIVE) + 1) - 1
"""The most bits in a word."""


def parity_bits(n: int, errors: int) -> int:
    """Return the number of parity bits of `Bch(n, errors)`.

    >>> parity_bits(255, 1), parity_bits(255, 9)
    (16, 76)
    """
    return len(_zeros(n.bit_length(), errors + 1))


class Bch:
    """A code of `n` bits that corrects `errors` errors, and detects nearly all heavier patterns.

    It has the parity checks of the BCH code for `errors` + 1 errors. The extra checks serve as a
    cyclic redundancy check: a heavier pattern is miscorrected with a probability of about
    2^−m / (`errors`!).
    """

    def __init__(self, n: int, errors: int) -> None:
        self.n, self.errors, self.parity_bits = n, errors, parity_bits(n, errors)
        if not self.parity_bits < n <= LONGEST:
            raise ValueError(f"a BCH code of {n} bits cannot correct {errors} errors")
        degree = n.bit_length()
        generator = _generator(degree, errors + 1)
        remainders = [1]
        for _ in range(n - 1):
            shifted = remainders[-1] << 1
            remainders.append(shifted ^ generator if shifted >> self.parity_bits else shifted)
        self.checks = packed(bits_of_integers(remainders, self.parity_bits).T)
        """The parity-check matrix H. Column j is x^j modulo the generator polynomial, so the first
        `parity_bits` columns are the identity matrix."""
        self._powers, self._logarithms = _field(degree)

    def locate(self, syndromes: Bits) -> tuple[Mask, Mask]:
        """Find the error patterns e with H e = `syndromes`, which is (frames, parity_bits).

        Return them as (frames, n), and (frames,): whether one of at most `errors` errors exists.
        """
        patterns = np.zeros((len(syndromes), self.n), bool)
        syndromes = np.ascontiguousarray(syndromes, np.uint8)
        return patterns, _locate(syndromes, self.errors, self._powers, self._logarithms, patterns)


@cache
def _field(degree: int) -> tuple[Indices, Indices]:
    """Return the tables of GF(2^degree): α^i over two periods, and the logarithm of each element.

    The logarithm of 0 points into a run of zeros behind the powers, so that powers[log a + log b]
    is the product of any two elements.
    """
    order, elements = 2**degree - 1, [1]
    for _ in range(order - 1):
        doubled = elements[-1] << 1
        elements.append(doubled ^ _PRIMITIVE[degree - 2] if doubled > order else doubled)
    logarithms = np.full(order + 1, 2 * order, np.int32)
    logarithms[elements] = np.arange(order)
    return np.array(2 * elements + [0] * (2 * order + 1), np.int32), logarithms


@lru_cache(maxsize=1024)
def _zeros(degree: int, designed: int) -> frozenset[int]:
    """Return the exponents j of the generator's roots α^j, for a code of `designed` errors.

    They are 1 … 2 `designed` and their conjugates, which are j 2^i modulo 2^`degree` − 1.
    """
    order = 2**degree - 1
    return frozenset((odd << i) % order for odd in range(1, 2 * designed, 2) for i in range(degree))


def _generator(degree: int, designed: int) -> int:
    """Return the generator polynomial Π (x + α^j), with the coefficient of x^i in bit i."""
    powers, logarithms = _field(degree)
    zeros = _zeros(degree, designed)
    coefficients = np.zeros(len(zeros) + 1, np.int32)
    coefficients[0] = 1
    for exponent in zeros:
        times_root = powers[logarithms[coefficients] + exponent]
        times_root[1:] ^= coefficients[:-1]
        coefficients = times_root
    return sum(1 << int(power) for power in np.flatnonzero(coefficients))


@kernel
def _locate(
    remainders: Bits, errors: int, powers: Indices, logarithms: Indices, patterns: Mask
) -> Mask:
    """Mark the errors of each frame in `patterns`, and return where that succeeded.

    A frame's `remainders` are the coefficients of e(x) modulo the generator polynomial. The
    algorithm of Berlekamp and Massey gives the polynomial whose roots are α^−position, and Chien's
    search tries every position.
    """
    order, count = len(logarithms) - 1, 2 * errors + 2
    found = np.zeros(len(remainders), np.bool_)
    syndromes = np.zeros(count, np.int32)
    locator, previous = np.zeros(count + 1, np.int32), np.zeros(count + 1, np.int32)
    values = np.zeros(patterns.shape[1], np.int32)
    for frame in range(len(remainders)):
        # syndromes[j − 1] = e(α^j)
        for j in range(count):
            syndromes[j] = 0
        for position in range(remainders.shape[1]):
            exponent = 0
            for j in range(count if remainders[frame, position] else 0):
                # exponent = (exponent + position) mod order, without a division.
                exponent += position - (order if exponent + position >= order else 0)
                syndromes[j] ^= powers[exponent]

        # `previous` is the locator before its last lengthening, divided by the discrepancy that
        # caused it and multiplied by x for each step since.
        for i in range(count + 1):
            locator[i] = previous[i] = i == 0
        length = 0
        for step in range(count):
            discrepancy = 0
            for i in range(length + 1):
                discrepancy ^= powers[logarithms[locator[i]] + logarithms[syndromes[step - i]]]
            lengthens = discrepancy != 0 and 2 * length <= step
            for i in range(count, -1, -1):
                before, shifted = locator[i], previous[i - 1] if i else 0
                locator[i] ^= powers[logarithms[shifted] + logarithms[discrepancy]]
                previous[i] = shifted
                if lengthens:
                    previous[i] = powers[logarithms[before] + order - logarithms[discrepancy]]
            if lengthens:
                length = step + 1 - length
        if length == 0 or length > errors:
            found[frame] = length == 0
            continue

        # values[position] = locator(α^−position)
        for position in range(len(values)):
            values[position] = 1
        for i in range(1, length + 1):
            exponent = logarithms[locator[i]]
            for position in range(len(values) if locator[i] else 0):
                values[position] ^= powers[exponent]
                exponent += (order if exponent < i else 0) - i  # (exponent − i) mod order
        roots = 0
        for position in range(len(values)):
            patterns[frame, position] = values[position] == 0
            roots += values[position] == 0
        found[frame] = roots == length
    return found
