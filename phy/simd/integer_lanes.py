"""Vectors of 8-bit or 16-bit integers for numba kernels, as wide as those of `lanes`.

A vector has the integer type of the array that it came from. `+`, `-`, `&`, `|` and `^` work on
two vectors of one type, and wrap around. Indices count elements, and are not checked.

A lane is one element of a vector. A byte is an int8, a short is an int16, and a size is a
magnitude, read as an unsigned number. Functions that take a `builder` run at compile time and emit
code for LLVM, numba's compiler back end.

An `@intrinsic` returns its numba signature and a function that emits its LLVM code. Kernels call it
without its first parameter.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from phy.simd.jit import HELPER_OPTIONS
from phy.simd.lanes import F32, HAS_AVX2, I32, WIDTH, address, call, shuffle

BYTES = 4 * WIDTH
"""The number of lanes in a vector of int8."""

TABLE_SIZE = 16
"""The number of entries in a table for `look_up`."""

Integers = Any
"""The annotation for a vector inside a kernel."""


class IntegersType(types.Type):
    """The numba type of a vector of `count` integers of `bits` bits each."""

    def __init__(self, bits: int, count: int) -> None:
        self.bits, self.count = bits, count
        super().__init__(f"int{bits}x{count}")

    @property
    def vector(self) -> Any:
        """The corresponding LLVM type."""
        return ir.VectorType(ir.IntType(self.bits), self.count)


@register_model(IntegersType)
class _IntegersModel(models.PrimitiveModel):
    """The data model that tells numba to hold an `IntegersType` as one LLVM vector."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.vector)


def vectors_of(array: Any) -> IntegersType:
    """Return the type of the vectors that are loaded from an array of this numba type."""
    return IntegersType(array.dtype.bitwidth, 8 * BYTES // array.dtype.bitwidth)


def each(vector: Any, value: int) -> Any:
    """Return a constant of the LLVM type `vector`, with `value` in every lane."""
    return vector([value] * vector.count)


def llvm(builder: Any, name: str, *args: Any) -> Any:
    """Call an LLVM intrinsic whose result has the type of its first argument."""
    of = args[0].type
    return call(builder, f"llvm.{name}.v{of.count}i{of.element.width}", of, *args)


def _spread(builder: Any, vector: Any, number: Any) -> Any:
    """Emit a vector of the LLVM type `vector`, with the run-time `number` in every lane."""
    first = builder.insert_element(
        vector(ir.Undefined), builder.trunc(number, vector.element), I32(0)
    )
    return shuffle(builder, first, first, [0] * vector.count)


def _lanewise(build: Callable[..., Any], arity: int) -> Any:
    """Return a kernel operation on `arity` vectors, whose code `build(builder, *vectors)` emits.

    Any argument after the first may be an integer, which stands for that value in every lane.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = args[0].type
        return build(
            builder, *(a if a.type == vector else _spread(builder, vector, a) for a in args)
        )

    signatures = {
        1: lambda _, a: (a(a), emit),
        2: lambda _, a, b: (a(a, b), emit),
        4: lambda _, a, b, c, d: (a(a, b, c, d), emit),
    }
    return intrinsic(signatures[arity])


def _define(instruction: str, *python_operators: Any) -> None:
    """Make Python operators on two integer vectors compile to an LLVM `instruction`."""
    apply = _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b), 2)
    for python_operator in python_operators:
        overload(python_operator, jit_options=HELPER_OPTIONS)(
            lambda a, b: (lambda a, b: apply(a, b)) if isinstance(a, IntegersType) else None
        )


_define("add", operator.add, operator.iadd)
_define("sub", operator.sub)
_define("and_", operator.and_)
_define("or_", operator.or_, operator.ior)
_define("xor", operator.xor, operator.ixor)


def _named(name: str) -> Any:
    """Return the operation on two vectors that the LLVM intrinsic `name` performs."""
    return _lanewise(lambda builder, a, b: llvm(builder, name, a, b), 2)


def _build_times_sign(builder: Any, value: Any, sign: Any) -> Any:
    if HAS_AVX2 and sign.type == ir.VectorType(ir.IntType(8), 32):  # two instructions, not three
        never_zero = builder.or_(sign, each(sign.type, 1))
        return call(builder, "llvm.x86.avx2.psign.b", value.type, value, never_zero)
    # In two's complement, −x = (x XOR −1) − (−1).
    ones = builder.sext(builder.icmp_signed("<", sign, each(sign.type, 0)), sign.type)
    return builder.sub(builder.xor(value, ones), ones)


def _build_fraction(builder: Any, x: Any, factor: Any) -> Any:
    # Processors multiply no bytes, so the even and the odd ones take turns as halves of shorts.
    pairs = ir.VectorType(ir.IntType(16), BYTES // 2)
    eight = each(pairs, 8)

    def even_and_odd(vector: Any) -> tuple[Any, Any]:
        both = builder.bitcast(vector, pairs)
        return builder.and_(both, each(pairs, 255)), builder.lshr(both, eight)

    halves = zip(even_and_odd(x), even_and_odd(factor), strict=True)
    if HAS_AVX2 and BYTES == 32:  # one instruction multiplies, rounds and shifts by 15
        name, seven = "llvm.x86.avx2.pmul.hr.sw", each(pairs, 7)
        even, odd = (call(builder, name, pairs, a, builder.shl(b, seven)) for a, b in halves)
        return builder.bitcast(builder.or_(even, builder.shl(odd, eight)), x.type)
    even, odd = (builder.add(builder.mul(a, b), each(pairs, 128)) for a, b in halves)
    joined = builder.or_(builder.lshr(even, eight), builder.and_(odd, each(pairs, -256)))
    return builder.bitcast(joined, x.type)


def _build_mean(builder: Any, a: Any, b: Any) -> Any:
    """Emit (a + b + 1) >> 1 at twice the width, where the sum cannot overflow."""
    wide = ir.VectorType(ir.IntType(2 * a.type.element.width), a.type.count)
    total = builder.add(builder.add(builder.zext(a, wide), builder.zext(b, wide)), each(wide, 1))
    return builder.trunc(builder.lshr(total, each(wide, 1)), a.type)


def _build_look_up(builder: Any, table: Any, indices: Any) -> Any:
    if HAS_AVX2:
        name = "llvm.x86.avx2.pshuf.b" if BYTES == 32 else "llvm.x86.avx512.pshuf.b.512"
        return call(builder, name, table.type, table, indices)
    # LLVM finds the processor's own instruction in this pattern, such as NEON's table look-up.
    entries, halves = shuffle(builder, table, table, range(TABLE_SIZE)), []
    for start in range(0, BYTES, TABLE_SIZE):
        some = shuffle(builder, indices, indices, range(start, start + TABLE_SIZE))
        found = entries.type(ir.Undefined)
        for lane in map(I32, range(TABLE_SIZE)):
            entry = builder.extract_element(entries, builder.extract_element(some, lane))
            found = builder.insert_element(found, entry, lane)
        halves.append(found)
    return shuffle(builder, halves[0], halves[1], range(BYTES))


saturating_add, saturating_subtract = _named("sadd.sat"), _named("ssub.sat")
larger = _named("smax")
larger_size, smaller_size = _named("umax"), _named("umin")
add_sizes = _named("uadd.sat")
"""`add_sizes(a, b)` is the sum of two magnitudes, or the largest magnitude if that is less."""
mean_size = _lanewise(_build_mean, 2)
"""`mean_size(a, b)` is the mean of two magnitudes, rounded up."""
look_up = _lanewise(_build_look_up, 2)
"""`look_up(table, indices)` is table[index] in each lane, for bytes.

The table repeats its TABLE_SIZE entries to fill a vector.
"""
size = _lanewise(lambda builder, a: llvm(builder, "abs", a, ir.IntType(1)(0)), 1)
"""`size(a)` is |a| as an unsigned number, so that −128 has a magnitude too.

Compare magnitudes with `larger_size` and `smaller_size`.
"""
filled = _lanewise(lambda builder, like, value: value, 2)
"""`filled(like, value)` is a vector of the type of `like`, with `value` in every lane."""
if_equal = _lanewise(
    lambda builder, a, b, then, other: builder.select(builder.icmp_signed("==", a, b), then, other),
    4,
)
"""`if_equal(a, b, then, other)` is `then` in the lanes where a = b, and `other` elsewhere."""
times_sign = _lanewise(_build_times_sign, 2)
"""`times_sign(value, sign)` is `value`, negated in the lanes where `sign` is negative."""
fraction = _lanewise(_build_fraction, 2)
"""`fraction(a, b)` is a b / 2⁸, rounded to nearest, for unsigned bytes."""


@intrinsic
def load_rounded(_: Any, floats: Any, index: Any, factor: Any, limit: Any) -> Any:
    """Return BYTES float32 numbers from `index` on as bytes: times `factor`, within ±`limit`.

    They are rounded to the nearest integer.
    """
    result, wide = IntegersType(8, BYTES), ir.VectorType(F32, BYTES)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def spread(number: Any) -> Any:
            first = builder.insert_element(wide(ir.Undefined), number, I32(0))
            return shuffle(builder, first, first, [0] * BYTES)

        x = builder.load(address(context, builder, floats, args[0], args[1], wide), align=4)
        x, top = builder.fmul(x, spread(args[2])), spread(args[3])
        for relation, bound in ("<", top), (">", builder.fneg(top)):
            x = builder.select(builder.fcmp_ordered(relation, x, bound), x, bound)
        # Near 1.5 × 2²³ a float32 has no fraction, so the sum's lowest bits are x, rounded.
        shifted = builder.fadd(x, wide([1.5 * 2**23] * BYTES))
        return builder.trunc(builder.bitcast(shifted, ir.VectorType(I32, BYTES)), result.vector)

    return result(floats, types.intp, types.float32, types.float32), emit


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Return the vector that starts at element `index` of an integer array."""
    result = vectors_of(array)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = address(context, builder, array, args[0], args[1], result.vector)
        return builder.load(place, align=1)

    return result(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a vector to an integer array, from element `index` on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = address(context, builder, array, args[0], args[1], value.vector)
        builder.store(args[2], place, align=1)

    return types.void(array, types.intp, vectors_of(array)), emit


@intrinsic
def negative_lanes(_: Any, value: Any) -> Any:
    """Return an integer whose bit i tells whether lane i is negative."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flags = builder.icmp_signed("<", args[0], each(value.vector, 0))
        return builder.zext(builder.bitcast(flags, ir.IntType(value.count)), ir.IntType(64))

    return types.int64(value), emit


@intrinsic
def widened(_: Any, value: Any) -> Any:
    """Return the same values with twice the bits, for sums that must not saturate on the way."""
    result = IntegersType(2 * value.bits, value.count)
    return result(value), lambda context, builder, _, args: builder.sext(args[0], result.vector)


@intrinsic
def narrowed(_: Any, value: Any) -> Any:
    """Return the values with half the bits, saturating those that do not fit."""
    result = IntegersType(value.bits // 2, value.count)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        top = 2 ** (result.bits - 1)
        clipped = llvm(builder, "smax", args[0], each(value.vector, -top))
        clipped = llvm(builder, "smin", clipped, each(value.vector, top - 1))
        return builder.trunc(clipped, result.vector)

    return result(value), emit
