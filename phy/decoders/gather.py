"""Loads and stores of lanes at listed places.

They are spelled out lane by lane, since the gather and scatter instructions are slower than
that on many processors. A quad is four floats side by side: the four states of a variable.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from phy.arrays import Floats, Indices
from phy.jit import inline
from phy.lanes import F32, I32, LANES, VECTOR, WIDTH, Lanes, address, shuffle

QUADS = WIDTH // 4
"""Quads in a vector."""

States = tuple[Lanes, Lanes, Lanes, Lanes]

_QUAD = ir.VectorType(F32, 4)


def aligned(size: int, value: float = 0.0) -> Floats:
    """A filled array whose vectors do not straddle cache lines."""
    array = np.full(size + 16, value, np.float32)
    start = -array.ctypes.data % 64 // 4
    return array[start : start + size]


def _addresses(
    context: Any, builder: Any, signature: Any, args: Any, first: Any, steps: range, to: Any
) -> list[Any]:
    """Of array[places[first + step]], for a call that begins (array, places, ...)."""

    def each() -> Iterator[Any]:
        for step in steps:
            index = builder.add(first, first.type(step))
            place = builder.load(address(context, builder, signature.args[1], args[1], index, I32))
            yield address(context, builder, signature.args[0], args[0], place, to)

    return list(each())


def _row(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    if signature.args[1].ndim == 1:
        return _addresses(context, builder, signature, args, args[2], range(1), VECTOR)
    first = builder.mul(args[2], args[2].type(WIDTH))
    return _addresses(context, builder, signature, args, first, range(WIDTH), F32)


@intrinsic
def gather(_: Any, array: Any, places: Any, row: Any) -> Any:
    """array[places[row]] if `places` is (rows, WIDTH), else the vector that starts there."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = [builder.load(place, align=4) for place in _row(context, builder, signature, args)]
        if places.ndim == 1:
            return values[0]
        vector = VECTOR(ir.Undefined)
        for lane, value in enumerate(values):
            vector = builder.insert_element(vector, value, I32(lane))
        return vector

    return LANES(array, places, types.intp), emit


@intrinsic
def scatter(_: Any, array: Any, places: Any, row: Any, value: Any) -> Any:
    """Store where `gather` loads."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for lane, place in enumerate(_row(context, builder, signature, args)):
            part = args[3] if places.ndim == 1 else builder.extract_element(args[3], I32(lane))
            builder.store(part, place, align=4)

    return types.void(array, places, types.intp, LANES), emit


def _quad_access(stride: int) -> tuple[Any, Any]:
    """A load and a store of the quads at places[first], places[first + stride], ..."""
    steps = range(0, stride * QUADS, stride)

    def emit_load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places = _addresses(context, builder, signature, args, args[2], steps, _QUAD)
        parts = [builder.load(place, align=4) for place in places]
        while len(parts) > 1:
            both = range(2 * parts[0].type.count)
            parts = [shuffle(builder, *parts[i : i + 2], both) for i in range(0, len(parts), 2)]
        return parts[0]

    def emit_store(context: Any, builder: Any, signature: Any, args: Any) -> None:
        places = _addresses(context, builder, signature, args, args[2], steps, _QUAD)
        for i, place in enumerate(places):
            quad = shuffle(builder, args[3], args[3], range(4 * i, 4 * i + 4))
            builder.store(quad, place, align=4)

    return (
        intrinsic(lambda _, array, at, first: (LANES(array, at, types.intp), emit_load)),
        intrinsic(lambda _, array, at, i, x: (types.void(array, at, types.intp, x), emit_store)),
    )


gather_quads = _quad_access(1)[0]
_gather_fourths, _scatter_fourths = _quad_access(4)


def _within_quads(builder: Any, a: Any, b: Any, picks: tuple[int, ...]) -> Any:
    """Each quad of the result picks from the matching quads of a (0 to 3) and b (4 to 7)."""
    order = [quad + pick % 4 + WIDTH * (pick // 4) for quad in range(0, WIDTH, 4) for pick in picks]
    return shuffle(builder, a, b, order)


@intrinsic
def transpose(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Four vectors of quads to one vector for each state, and back."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        columns = []
        for picks in (0, 4, 1, 5), (2, 6, 3, 7):
            upper = _within_quads(builder, args[0], args[1], picks)
            lower = _within_quads(builder, args[2], args[3], picks)
            for half in (0, 1, 4, 5), (2, 3, 6, 7):
                columns.append(_within_quads(builder, upper, lower, half))
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(LANES, 4)(LANES, LANES, LANES, LANES), emit


@intrinsic
def quad_sums(_: Any, quads: Any) -> Any:
    """In each lane, the sum of its quad."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total = args[0]
        for picks in (1, 0, 3, 2), (2, 3, 0, 1):
            total = builder.fadd(total, _within_quads(builder, total, total, picks))
        return total

    return LANES(LANES), emit


@inline
def gather_states(array: Floats, places: Indices, row: int) -> States:
    """Lane i of vector s is array[places[row, i] + s]."""
    first = row * WIDTH
    return transpose(
        _gather_fourths(array, places, first),
        _gather_fourths(array, places, first + 1),
        _gather_fourths(array, places, first + 2),
        _gather_fourths(array, places, first + 3),
    )


@inline
def scatter_states(array: Floats, places: Indices, row: int, states: States) -> None:
    a, b, c, d = transpose(states[0], states[1], states[2], states[3])
    _scatter_fourths(array, places, row * WIDTH, a)
    _scatter_fourths(array, places, row * WIDTH + 1, b)
    _scatter_fourths(array, places, row * WIDTH + 2, c)
    _scatter_fourths(array, places, row * WIDTH + 3, d)
