"""Vectors of complex samples for numba kernels.

A lane is one of the WIDTH elements of a vector. `read` hides whether an input is real or complex,
and whether it is constant or varies in time, so one kernel serves all four cases.

`@inline` marks a helper that numba compiles into the kernels (compiled functions) that call it.

`load_some` and `store_some` take an array, an index and a count, and touch at most that many lanes.
"""

from typing import Any

import numpy as np

from phy.arrays import Floats, Samples
from phy.simd.jit import inline
from phy.simd.lanes import WIDTH, Lanes, lanewise, load_some, shuffle, splat, store_some

Complex = tuple[Lanes, Lanes]
"""The in-phase and quadrature parts of WIDTH samples."""

_FLOAT32, _COMPLEX64 = np.dtype(np.float32), np.dtype(np.complex64)


def as_parts(array: Samples, shape: tuple[int, ...]) -> Floats:
    """Return samples as `read` takes them: contiguous float32 (*shape, 1 if real or 2 if complex).

    The array is broadcast to `shape`, except that time, the last axis, keeps length 1 if the array
    is constant in time.
    """
    if array.shape != shape and array.shape != (*shape[:-1], 1):
        array = np.broadcast_to(array, shape)
    if array.strides[-1] == 0:
        array = array[..., :1]
    dtype = _COMPLEX64 if array.dtype.kind == "c" else _FLOAT32
    flags = array.flags
    # numba would compile once more for a read-only array.
    if array.dtype != dtype or not (flags.c_contiguous and flags.writeable):
        array = np.array(array, dtype, order="C")
    return array[..., None].view(_FLOAT32)


def _picker(order: Any) -> Any:
    """Return an operation that picks lanes from two vectors; `order` counts through both."""
    return lanewise(lambda builder, a, b: shuffle(builder, a, b, order), 2)


# The order a[0], b[0], a[1], b[1] …, which interleaves two vectors a and b.
_ZIPPED = [lane + side for lane in range(WIDTH) for side in (0, WIDTH)]
evens, odds = _picker(range(0, 2 * WIDTH, 2)), _picker(range(1, 2 * WIDTH, 2))
"""`evens(a, b)` holds the even-numbered lanes of a and then of b, and `odds(a, b)` the others."""
_zip_low, _zip_high = _picker(_ZIPPED[:WIDTH]), _picker(_ZIPPED[WIDTH:])


@inline
def store_two(array: Floats, index: int, count: int, a: Lanes, b: Lanes) -> None:
    """Store a[0], b[0], a[1], b[1] …, at most `count` numbers."""
    store_some(array, index, count, _zip_low(a, b))
    store_some(array, index + WIDTH, count - WIDTH, _zip_high(a, b))


@inline
def store_four(array: Floats, index: int, count: int, ab: Complex, cd: Complex) -> None:
    """Store a[0], b[0], c[0], d[0], a[1] …, at most `count` numbers."""
    (a, b), (c, d), half = ab, cd, 2 * WIDTH
    store_two(array, index, count, _zip_low(a, c), _zip_low(b, d))
    store_two(array, index + half, count - half, _zip_high(a, c), _zip_high(b, d))


@inline
def load_two(array: Floats, index: int, count: int) -> Complex:
    """Load at most `count` interleaved numbers as two vectors, with zeros past the end."""
    low, high = load_some(array, index, count), load_some(array, index + WIDTH, count - WIDTH)
    return evens(low, high), odds(low, high)


@inline
def read(array: Floats, row: int, time: int) -> Complex:
    """Return WIDTH samples of a row from `time` on, from an array that `as_parts` made.

    `row` is a flat index over all the axes before time.
    """
    length, parts = array.shape[-2], array.shape[-1]
    if length == 1:
        quadrature = array.flat[2 * row + 1] if parts == 2 else np.float32(0)
        return splat(array.flat[parts * row]), splat(quadrature)
    if parts == 1:
        return load_some(array, row * length + time, length - time), splat(0)
    return load_two(array, 2 * (row * length + time), 2 * (length - time))


@inline
def write(array: Floats, row: int, time: int, value: Complex) -> None:
    """Store WIDTH samples where `read` finds them. A real array takes the in-phase part."""
    length = array.shape[-2]
    if array.shape[-1] == 1:
        store_some(array, row * length + time, length - time, value[0])
    else:
        store_two(array, 2 * (row * length + time), 2 * (length - time), value[0], value[1])


@inline
def zero() -> Complex:
    return splat(0), splat(0)


@inline
def conjugate(a: Complex) -> Complex:
    return a[0], -a[1]


@inline
def scaled(a: Complex, factor: Lanes) -> Complex:
    return a[0] * factor, a[1] * factor


@inline
def power(a: Complex) -> Lanes:
    """Return |a|²."""
    return a[0] * a[0] + a[1] * a[1]


@inline
def add_product(total: Complex, a: Complex, b: Complex) -> Complex:
    """Return total + a b."""
    return total[0] + a[0] * b[0] - a[1] * b[1], total[1] + a[0] * b[1] + a[1] * b[0]
