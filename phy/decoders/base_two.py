"""Fast powers and logarithms for sum-product decoding, on vectors of float32.

Base 2 takes the fewest instructions, since a float's exponent field gives the integer part.

A vector has WIDTH elements, called lanes. Functions that take a `builder` or `ir` emit LLVM code at
compile time. `lanewise(build, n)` turns such a function into an operation on n vectors.

`@part` marks a helper that numba compiles into the kernels (compiled functions) that call it.
"""

from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from phy.simd.lanes import INTEGERS, VECTOR, WIDTH, Lanes, lanewise, multiply_add, smaller
from phy.simd.parts import part

_ROUNDER = 1.5 * 2**23
"""Adding this rounds a float32 to a whole number, and leaves that number in the low bits."""
_MANTISSA_BITS = 23


def _fit(function: Any, low: float, high: float, degree: int) -> list[float]:
    """Return the coefficients, lowest power first, of a polynomial fit on [low, high]."""
    fit = Chebyshev.interpolate(function, degree, (low, high))
    return np.real(fit.convert(kind=Polynomial).coef).tolist()


# 2^−r ≈ 1 + E1 r + E2 r² + E3 r³ + E4 r⁴ for |r| ≤ 1/2.
_E1, _E2, _E3, _E4 = _fit(lambda x: (2**-x - 1) / x, -0.5, 0.5, 3)
# 2 artanh(s) / ln 2 ≈ L1 s + L3 s³ + L5 s⁵ for |s| ≤ 0.2, which is t = s² up to 0.04.
_L1, _L3, _L5 = _fit(lambda t: 2 * np.arctanh(t**0.5) / t**0.5 / np.log(2), 0, 0.041, 2)


def _on_bits(build: Any) -> Any:
    """Return an operation on two float vectors, which `build` performs on their bit patterns."""

    def on_floats(builder: Any, a: Any, b: Any) -> Any:
        bits = build(builder, builder.bitcast(a, INTEGERS), builder.bitcast(b, INTEGERS))
        return builder.bitcast(bits, VECTOR)

    return lanewise(on_floats, 2)


def _each(value: int) -> Any:
    """Return a constant integer vector with `value` in every lane."""
    return INTEGERS([value] * WIDTH)


def _exponent_gap(builder: Any, a: Any, b: Any) -> Any:
    """Emit k 2^23, for the integer k that brings b 2^k within a factor of 1.5 of a."""
    # The difference of two floats' bit patterns is about 2^23 log2(a/b). Add half of 2^23 and
    # clear the mantissa bits, which rounds it to a multiple of 2^23.
    rounded = builder.add(builder.sub(a, b), _each(1 << _MANTISSA_BITS - 1))
    return builder.and_(rounded, _each(-1 << _MANTISSA_BITS))


# `_halved(x, times)` is x / 2^n, for the integer n in the low bits of `times`. With the k of
# `_exponent_gap`, `_brought_near(a, b)` is b 2^k, and `_gap(a, b)` is k 2^23 as a float.
_halved = _on_bits(lambda ir, x, times: ir.sub(x, ir.shl(times, _each(_MANTISSA_BITS))))
_brought_near = _on_bits(lambda ir, a, b: ir.add(b, _exponent_gap(ir, a, b)))
_gap = _on_bits(lambda ir, a, b: ir.sitofp(_exponent_gap(ir, a, b), VECTOR))


@part
def two_to_the_minus(x: Lanes) -> Lanes:
    """Return 2^−x for x ≥ 0, to a relative error of 1e-5 and exactly 1 at 0. x is capped at 100."""
    x = smaller(x, 100)
    # Split x into the nearest integer n and a remainder r. Then 2^−x = 2^−r / 2^n.
    whole = x + _ROUNDER
    r = x - (whole - _ROUNDER)
    return _halved(1 + r * (_E1 + r * (_E2 + r * (_E3 + r * _E4))), whole)


@part
def log2_ratio(a: Lanes, b: Lanes) -> Lanes:
    """Return log2(a/b) to 1e-6, with one division: ln(a/b) = 2 artanh((a − b)/(a + b))."""
    # log2(a/b) = k + log2(a/near), where near = b 2^k is so close to a that |s| ≤ 0.2.
    near = _brought_near(a, b)
    s = (a - near) / (a + near)
    t = s * s
    return multiply_add(s, _L1 + t * (_L3 + t * _L5), _gap(a, b) * 2.0**-_MANTISSA_BITS)
