"""The powers and logarithms of sum-product decoding, in base 2, where they are shortest."""

from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from phy.decoders.parts import part
from phy.simd.lanes import INTEGERS, VECTOR, WIDTH, Lanes, lanewise, multiply_add, smaller

_ROUNDER = 1.5 * 2**23
"""Adding this rounds a float32 to a whole number, and leaves that number in the low bits."""
_MANTISSA_BITS = 23


def _fit(function: Any, low: float, high: float, degree: int) -> list[float]:
    fit = Chebyshev.interpolate(function, degree, (low, high))
    return np.real(fit.convert(kind=Polynomial).coef).tolist()


_E1, _E2, _E3, _E4 = _fit(lambda x: (2**-x - 1) / x, -0.5, 0.5, 3)
_L1, _L3, _L5 = _fit(lambda t: 2 * np.arctanh(t**0.5) / t**0.5 / np.log(2), 0, 0.041, 2)


def _on_bits(build: Any) -> Any:
    def on_floats(builder: Any, a: Any, b: Any) -> Any:
        bits = build(builder, builder.bitcast(a, INTEGERS), builder.bitcast(b, INTEGERS))
        return builder.bitcast(bits, VECTOR)

    return lanewise(on_floats, 2)


def _each(value: int) -> Any:
    return INTEGERS([value] * WIDTH)


def _exponent_gap(builder: Any, a: Any, b: Any) -> Any:
    """k 2^23, for the whole k that brings b 2^k within a factor of 1.5 of a."""
    rounded = builder.add(builder.sub(a, b), _each(1 << _MANTISSA_BITS - 1))
    return builder.and_(rounded, _each(-1 << _MANTISSA_BITS))


_halved = _on_bits(lambda ir, x, times: ir.sub(x, ir.shl(times, _each(_MANTISSA_BITS))))
_brought_near = _on_bits(lambda ir, a, b: ir.add(b, _exponent_gap(ir, a, b)))
_gap = _on_bits(lambda ir, a, b: ir.sitofp(_exponent_gap(ir, a, b), VECTOR))


@part
def two_to_the_minus(x: Lanes) -> Lanes:
    """2^−x to 1e-5 relative, for x ≥ 0 held at 100. Exactly 1 at 0."""
    x = smaller(x, 100)
    whole = x + _ROUNDER
    r = x - (whole - _ROUNDER)
    return _halved(1 + r * (_E1 + r * (_E2 + r * (_E3 + r * _E4))), whole)


@part
def log2_ratio(a: Lanes, b: Lanes) -> Lanes:
    """log2(a/b) to 1e-6, with one division: ln(a/b) = 2 artanh((a − b)/(a + b))."""
    near = _brought_near(a, b)
    s = (a - near) / (a + near)
    t = s * s
    return multiply_add(s, _L1 + t * (_L3 + t * _L5), _gap(a, b) * 2.0**-_MANTISSA_BITS)
