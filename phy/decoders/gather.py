"""Vector loads and stores for the LDPC decoders, at the offsets that a table lists.

A vector has WIDTH floats, called lanes. The table, `places`, has a row for each access.

A table of offsets has one of three forms, which its number of dimensions tells at compile time:

- FRAMES, (rows,): each offset is that of one variable in WIDTH frames.
- SCATTERED, (rows, WIDTH): each lane has an offset of its own. The accesses are spelled out lane
  by lane, since the gather and scatter instructions are slower than that on many processors.
- ROTATED, (rows, 1, 2): WIDTH consecutive variables of a quasi-cyclic code are read from the first
  offset, and the result is written at the second.

In joint decoding of two senders, a variable is a pair of bits and has four states. A quad is their
four weights, side by side in memory. With FRAMES, each state has a whole vector instead.

Functions that take a `builder` run at compile time and emit LLVM code. `shuffle(builder, a, b,
order)` emits a vector of the lanes that `order` picks, numbered through a and then through b.

`@part` marks a helper that numba compiles into the kernels (compiled functions) that call it. An
`@intrinsic` returns its numba signature and a function that emits its LLVM code. Kernels call it
without its first parameter.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from phy.arrays import Floats, Indices
from phy.decoders.bitwise import rounded_product
from phy.simd.lanes import (
    F32,
    I32,
    LANES,
    VECTOR,
    WIDTH,
    Lanes,
    address,
    load,
    shuffle,
    store,
)
from phy.simd.memory import emit_prefetch
from phy.simd.parts import part

FRAMES, SCATTERED, ROTATED = 1, 2, 3

QUADS = WIDTH // 4
"""The number of quads in a vector."""

AHEAD = 24
"""How far `prefetch` looks, in vectors: it reads that many places past the last row."""

States = tuple[Lanes, Lanes, Lanes, Lanes]
"""Four vectors that hold the weights of the four states of WIDTH variables."""

_QUAD = ir.VectorType(F32, 4)


def _addresses(
    context: Any, builder: Any, signature: Any, args: Any, first: Any, steps: range, to: Any
) -> list[Any]:
    """Emit the address of array[places[first + step]] for each step, as a pointer to type `to`.

    `args` are those of a call that begins (array, places, ...).
    """
    indices = [builder.add(first, first.type(step)) for step in steps]
    entries = [address(context, builder, signature.args[1], args[1], i, I32) for i in indices]
    places = [builder.load(entry) for entry in entries]
    return [address(context, builder, signature.args[0], args[0], at, to) for at in places]


def _offset_of(writing: bool) -> Any:
    """Return an intrinsic (places, row) that gives the offset of a whole vector."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places, row = signature.args[0], args[1]
        if places.ndim == ROTATED:
            # A row has two entries: 2 row for reading, and 2 row + 1 for writing.
            row = builder.add(builder.add(row, row), row.type(int(writing)))
        entry = builder.load(address(context, builder, places, args[0], row, I32))
        return builder.sext(entry, row.type)

    return intrinsic(lambda _, places, row: (types.intp(places, types.intp), emit))


read_offset, write_offset = _offset_of(writing=False), _offset_of(writing=True)
"""Both take (places, row), for a FRAMES or ROTATED table. They differ only for ROTATED."""


def _row(context: Any, builder: Any, signature: Any, args: Any, writing: bool) -> list[Any]:
    """Return the addresses that a row of offsets names: of each lane, or of one whole vector."""
    # For each form: the entries in a row, which of them to use, and what each points to.
    count, steps, to = {
        FRAMES: (1, range(1), VECTOR),
        SCATTERED: (WIDTH, range(WIDTH), F32),
        ROTATED: (2, range(writing, writing + 1), VECTOR),
    }[signature.args[1].ndim]
    first = builder.mul(args[2], args[2].type(count))
    return _addresses(context, builder, signature, args, first, steps, to)


@intrinsic
def gather(_: Any, array: Any, places: Any, row: Any) -> Any:
    """Return array[places[row]] for a SCATTERED table, or else the vector at the row's offset."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        addresses = _row(context, builder, signature, args, writing=False)
        values = [builder.load(place, align=4) for place in addresses]
        if places.ndim != SCATTERED:
            return values[0]
        vector = VECTOR(ir.Undefined)
        for lane, value in enumerate(values):
            vector = builder.insert_element(vector, value, I32(lane))
        return vector

    return LANES(array, places, types.intp), emit


@intrinsic
def scatter(_: Any, array: Any, places: Any, row: Any, value: Any) -> Any:
    """Store a vector at the offsets of a row."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for lane, place in enumerate(_row(context, builder, signature, args, writing=True)):
            whole = places.ndim != SCATTERED
            part = args[3] if whole else builder.extract_element(args[3], I32(lane))
            builder.store(part, place, align=4)

    return types.void(array, places, types.intp, LANES), emit


@intrinsic(prefer_literal=True)
def prefetch(_: Any, array: Any, places: Any, row: Any, vectors: Any) -> Any:
    """Start to fetch the data of a later row into the cache. Only a FRAMES table does so.

    `vectors` is the number of vectors at each offset, and must be a constant.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        if places.ndim == FRAMES:
            ahead = AHEAD // vectors.literal_value
            steps = range(ahead, ahead + 1)
            (first,) = _addresses(context, builder, signature, args, args[2], steps, VECTOR)
            for i in range(vectors.literal_value):
                emit_prefetch(builder, builder.gep(first, [I32(i)]))

    return types.void(array, places, types.intp, vectors), emit


def _quad_access(stride: int) -> tuple[Any, Any]:
    """Return a load and a store of the quads at places[first], places[first + stride], ..."""
    steps = range(0, stride * QUADS, stride)

    def emit_load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places = _addresses(context, builder, signature, args, args[2], steps, _QUAD)
        parts = [builder.load(place, align=4) for place in places]
        # Join neighbours in pairs, until one whole vector is left.
        while len(parts) > 1:
            both = range(2 * parts[0].type.count)
            pairs = zip(parts[::2], parts[1::2], strict=True)
            parts = [shuffle(builder, a, b, both) for a, b in pairs]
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


# These move the quads of consecutive entries of a row, or of every fourth entry. Four vectors of
# the second kind, after `_transpose`, have the row's variables in their order across the lanes.
_gather_neighbours = _quad_access(1)[0]
_gather_fourths, _scatter_fourths = _quad_access(4)


def _within_quads(builder: Any, a: Any, b: Any, picks: tuple[int, ...]) -> Any:
    """Emit a vector whose quads pick from the matching quads of a (0 to 3) and b (4 to 7)."""
    order = [quad + pick % 4 + WIDTH * (pick // 4) for quad in range(0, WIDTH, 4) for pick in picks]
    return shuffle(builder, a, b, order)


@intrinsic
def _transpose(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Turn four vectors of quads into one vector for each state, or the reverse."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        # Transpose each 4 × 4 block: interleave single floats first, and then pairs of floats.
        columns = []
        for picks in (0, 4, 1, 5), (2, 6, 3, 7):
            upper = _within_quads(builder, args[0], args[1], picks)
            lower = _within_quads(builder, args[2], args[3], picks)
            for half in (0, 1, 4, 5), (2, 3, 6, 7):
                columns.append(_within_quads(builder, upper, lower, half))
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(LANES, 4)(LANES, LANES, LANES, LANES), emit


@intrinsic
def _quad_sums(_: Any, quads: Any) -> Any:
    """Return in each lane the sum of its quad."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total = args[0]
        # Add each lane's neighbour, and then the other half of its quad.
        for picks in (1, 0, 3, 2), (2, 3, 0, 1):
            total = builder.fadd(total, _within_quads(builder, total, total, picks))
        return total

    return LANES(LANES), emit


@intrinsic
def _quad_others(_: Any, quads: Any) -> Any:
    """Return in each lane the product of the other three lanes of its quad."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        partners = _within_quads(builder, args[0], args[0], (1, 0, 3, 2))
        pairs = builder.fmul(args[0], partners)
        return builder.fmul(partners, _within_quads(builder, pairs, pairs, (2, 3, 0, 1)))

    return LANES(LANES), emit


@part
def message_offset(places: Indices, row: int, floats: int, layered: bool) -> int:
    """Return the offset of the messages, of `floats` vectors, along a row of a check's edges.

    Messages usually lie in the order of the rows. With a ROTATED table in the flooding schedule
    (not `layered`), each block's messages lie in a ring buffer instead, so that variables can read
    them at a cyclic shift. Checks write no beliefs then, so the row's second offset is free to
    locate the messages.
    """
    if places.ndim == ROTATED and not layered:
        return int(write_offset(places, row))
    return floats * WIDTH * row


@part
def load_states(array: Floats, at: int) -> States:
    """Return the four consecutive vectors that start at element `at`."""
    return (
        load(array, at),
        load(array, at + WIDTH),
        load(array, at + 2 * WIDTH),
        load(array, at + 3 * WIDTH),
    )


@part
def store_states(array: Floats, at: int, p: States) -> None:
    """Write four consecutive vectors from element `at` on."""
    store(array, at, p[0])
    store(array, at + WIDTH, p[1])
    store(array, at + 2 * WIDTH, p[2])
    store(array, at + 3 * WIDTH, p[3])


@part
def gather_states(array: Floats, places: Indices, row: int) -> States:
    """Return one vector for each state of the variables that a row of `places` lists."""
    if places.ndim == FRAMES:
        return load_states(array, read_offset(places, row))
    if places.ndim == ROTATED:
        return regrouped(places, load_states(array, read_offset(places, row)))
    return _transpose(
        _gather_fourths(array, places, row * WIDTH),
        _gather_fourths(array, places, row * WIDTH + 1),
        _gather_fourths(array, places, row * WIDTH + 2),
        _gather_fourths(array, places, row * WIDTH + 3),
    )


@part
def scatter_states(array: Floats, places: Indices, row: int, p: States) -> None:
    """Store one vector for each state at a row of `places`. This reverses `gather_states`."""
    if places.ndim == FRAMES:
        store_states(array, write_offset(places, row), p)
    elif places.ndim == ROTATED:
        store_states(array, write_offset(places, row), regrouped(places, p))
    else:
        a, b, c, d = _transpose(p[0], p[1], p[2], p[3])
        _scatter_fourths(array, places, row * WIDTH, a)
        _scatter_fourths(array, places, row * WIDTH + 1, b)
        _scatter_fourths(array, places, row * WIDTH + 2, c)
        _scatter_fourths(array, places, row * WIDTH + 3, d)


@part
def gather_stored(array: Floats, places: Indices, row: int) -> States:
    """Return the states of a row's variables in stored form, in which quads stay quads.

    This saves the transposition of `gather_states` where the weights are only multiplied.
    """
    if places.ndim != SCATTERED:
        return load_states(array, read_offset(places, row))
    return (
        _gather_neighbours(array, places, row * WIDTH),
        _gather_neighbours(array, places, row * WIDTH + QUADS),
        _gather_neighbours(array, places, row * WIDTH + 2 * QUADS),
        _gather_neighbours(array, places, row * WIDTH + 3 * QUADS),
    )


@part
def regrouped(places: Indices, p: States) -> States:
    """Convert from the stored form of `gather_stored` to a vector for each state, or back."""
    if places.ndim == FRAMES:
        return p
    return _transpose(p[0], p[1], p[2], p[3])


@part
def stored_sums(places: Indices, p: States) -> States:
    """Replace each weight, in stored form, by the sum over its variable's four states."""
    if places.ndim == FRAMES:
        total = (p[0] + p[1]) + (p[2] + p[3])
        return total, total, total, total
    return _quad_sums(p[0]), _quad_sums(p[1]), _quad_sums(p[2]), _quad_sums(p[3])


@part
def others(p: States) -> States:
    """Return for each state the product of the other three: its reciprocal, up to a factor."""
    # `rounded_product` is never fused with a later sum, so all forms of table round alike.
    low, high = rounded_product(p[0], p[1]), rounded_product(p[2], p[3])
    return (
        rounded_product(p[1], high),
        rounded_product(p[0], high),
        rounded_product(p[3], low),
        rounded_product(p[2], low),
    )


@part
def stored_others(places: Indices, p: States) -> States:
    """Return `others` for weights in the stored form of `gather_stored`."""
    if places.ndim == FRAMES:
        return others(p)
    return _quad_others(p[0]), _quad_others(p[1]), _quad_others(p[2]), _quad_others(p[3])
