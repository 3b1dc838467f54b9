"""Transposition of integer arrays, from a row for each frame to a vector for each bit.

The decoders keep one frame in each lane (element) of a vector. The functions that take a `builder`
run at compile time and emit LLVM code.

An `@intrinsic` returns its numba signature and a function that emits its LLVM code. Kernels call it
without its first parameter.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from phy.simd.integer_lanes import each, vectors_of
from phy.simd.lanes import I32, address, shuffle

TILE_BYTES = 16
"""The bytes of each row that are transposed at once. Processors interleave so many cheaply."""


def _joined(builder: Any, parts: list[Any]) -> Any:
    """Emit the concatenation of a power-of-two number of equally long vectors."""
    while len(parts) > 1:
        both = range(2 * parts[0].type.count)
        parts = [shuffle(builder, a, b, both) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def _transposed(builder: Any, vectors: list[Any]) -> list[Any]:
    """Emit the transpose of each square tile of the matrix whose rows are `vectors`.

    log₂(side) perfect shuffles swap a tile's rows and columns.
    """
    side, count = len(vectors), vectors[0].type.count
    half = side // 2
    # One order interleaves the lower halves of two rows' tiles, and the other the upper halves.
    orders = [
        [tile + at + i // 2 + i % 2 * count for tile in range(0, count, side) for i in range(side)]
        for at in (0, half)
    ]
    for _ in range(half.bit_length()):
        pairs = zip(vectors[:half], vectors[half:], strict=True)
        vectors = [shuffle(builder, a, b, order) for a, b in pairs for order in orders]
    return vectors


@intrinsic
def transpose_tile(_: Any, rows: Any, first: Any, target: Any, places: Any, keep: Any) -> Any:
    """Write TILE_BYTES of the columns of `rows`, (lanes, columns), from column `first` on.

    Column c becomes the vector at target[places[c]], except in lanes where `keep` is negative.
    """
    lanes = vectors_of(rows)
    side = 8 * TILE_BYTES // lanes.bits
    piece = ir.VectorType(lanes.vector.element, side)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        # `args` holds rows, first, target, places and keep, in that order.
        def pointer(argument: int, index: Any, to: Any) -> Any:
            return address(context, builder, signature.args[argument], args[argument], index, to)

        def read(row: int) -> Any:
            at = builder.add(args[1], builder.mul(row_length, row_length.type(row)))
            return builder.load(pointer(0, at, piece), align=1)

        row_length = builder.extract_value(
            context.make_array(rows)(context, builder, args[0]).shape, 1
        )
        tiles = [[read(row) for row in range(i, lanes.count, side)] for i in range(side)]
        kept = builder.icmp_signed("<", args[4], each(lanes.vector, 0))
        for i, column in enumerate(_transposed(builder, [_joined(builder, t) for t in tiles])):
            place = builder.load(pointer(3, builder.add(args[1], row_length.type(i)), I32))
            destination = pointer(2, place, lanes.vector)
            builder.store(
                builder.select(kept, builder.load(destination, align=1), column),
                destination,
                align=1,
            )

    return types.void(rows, types.intp, target, places, lanes), emit
