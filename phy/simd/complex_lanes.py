"""Complex samples in lanes, so that one kernel serves real or complex, still or moving inputs."""

from typing import Any

import numpy as np

from phy.arrays import Floats, Samples
from phy.simd.jit import inline
from phy.simd.lanes import WIDTH, Lanes, lanewise, load_some, shuffle, splat, store_some

Complex = tuple[Lanes, Lanes]
"""The in-phase and quadrature parts of WIDTH samples."""

_FLOAT32, _COMPLEX64 = np.dtype(np.float32), np.dtype(np.complex64)


def as_parts(array: Samples, shape: tuple[int, ...]) -> Floats:
    """What `read` takes: contiguous float32 (*shape, 1 if real or 2 if complex).

    The array is broadcast to `shape`, except that time, the last axis, stays 1 long if it is still.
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
    return lanewise(lambda builder, a, b: shuffle(builder, a, b, order), 2)


_ZIPPED = [lane + side for lane in range(WIDTH) for side in (0, WIDTH)]
evens, odds = _picker(range(0, 2 * WIDTH, 2)), _picker(range(1, 2 * WIDTH, 2))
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
    """The inverse of `store_two`, with zeros past the end."""
    low, high = load_some(array, index, count), load_some(array, index + WIDTH, count - WIDTH)
    return evens(low, high), odds(low, high)


@inline
def read(array: Floats, row: int, time: int) -> Complex:
    """WIDTH samples from `time` on. Rows count through all the axes before time."""
    length, parts = array.shape[-2], array.shape[-1]
    if length == 1:
        quadrature = array.flat[2 * row + 1] if parts == 2 else np.float32(0)
        return splat(array.flat[parts * row]), splat(quadrature)
    if parts == 1:
        return load_some(array, row * length + time, length - time), splat(0)
    return load_two(array, 2 * (row * length + time), 2 * (length - time))


@inline
def write(array: Floats, row: int, time: int, value: Complex) -> None:
    """The inverse of `read`. A real array takes the in-phase part."""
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
    return a[0] * a[0] + a[1] * a[1]


@inline
def add_product(total: Complex, a: Complex, b: Complex) -> Complex:
    return total[0] + a[0] * b[0] - a[1] * b[1], total[1] + a[0] * b[1] + a[1] * b[0]
