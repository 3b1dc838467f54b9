"""Vectors of 8-bit or 16-bit integers for numba kernels, as wide as those of `lanes`.

A vector has the integer type of the array that it came from. `+`, `-`, `&`, `|` and `^` work on
two vectors of one type, and wrap around. Indices count elements, and are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from phy.simd.jit import HELPER_OPTIONS
from phy.simd.lanes import HAS_AVX2, I32, WIDTH, address, call, shuffle

BYTES, SHORTS = 4 * WIDTH, 2 * WIDTH
"""The lanes in a vector of int8, and in one of int16."""

TABLE_SIZE = 16

Integers = Any
"""The annotation for a vector inside a kernel."""


class IntegersType(types.Type):
    def __init__(self, bits: int, count: int) -> None:
        self.bits, self.count = bits, count
        super().__init__(f"int{bits}x{count}")

    @property
    def vector(self) -> Any:
        return ir.VectorType(ir.IntType(self.bits), self.count)


@register_model(IntegersType)
class _IntegersModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.vector)


def vectors_of(array: Any) -> IntegersType:
    return IntegersType(array.dtype.bitwidth, 8 * BYTES // array.dtype.bitwidth)


def each(vector: Any, value: int) -> Any:
    return vector([value] * vector.count)


def llvm(builder: Any, name: str, *args: Any) -> Any:
    """Call an LLVM intrinsic whose result has the type of its first argument."""
    of = args[0].type
    return call(builder, f"llvm.{name}.v{of.count}i{of.element.width}", of, *args)


def _spread(builder: Any, vector: Any, number: Any) -> Any:
    first = builder.insert_element(
        vector(ir.Undefined), builder.trunc(number, vector.element), I32(0)
    )
    return shuffle(builder, first, first, [0] * vector.count)


def _lanewise(build: Callable[..., Any], arity: int) -> Any:
    """An operation from `build(builder, *vectors)`. After the first, they may be whole numbers."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        of = args[0].type
        return build(builder, *(a if a.type == of else _spread(builder, of, a) for a in args))

    typers = {
        1: lambda _, a: (a(a), emit),
        2: lambda _, a, b: (a(a, b), emit),
        4: lambda _, a, b, c, d: (a(a, b, c, d), emit),
    }
    return intrinsic(typers[arity])


def _define(instruction: str, *python_operators: Any) -> None:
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
    return _lanewise(lambda builder, a, b: llvm(builder, name, a, b), 2)


def _build_times_sign(builder: Any, value: Any, sign: Any) -> Any:
    if HAS_AVX2 and sign.type == ir.VectorType(ir.IntType(8), 32):  # two instructions, not three
        never_zero = builder.or_(sign, each(sign.type, 1))
        return call(builder, "llvm.x86.avx2.psign.b", value.type, value, never_zero)
    ones = builder.sext(builder.icmp_signed("<", sign, each(sign.type, 0)), sign.type)
    return builder.sub(builder.xor(value, ones), ones)


def _build_fraction(builder: Any, x: Any, factor: Any) -> Any:
    if x.type.element.width == 16:
        wide = ir.VectorType(I32, SHORTS)
        product = builder.mul(builder.sext(x, wide), builder.sext(factor, wide))
        return builder.trunc(builder.ashr(product, each(wide, 16)), x.type)
    # Processors multiply no bytes, so the even and the odd ones take turns as halves of shorts.
    pairs = ir.VectorType(ir.IntType(16), SHORTS)
    both, low, eight = builder.bitcast(x, pairs), each(pairs, 255), each(pairs, 8)
    factor = builder.and_(builder.bitcast(factor, pairs), low)
    halves = builder.and_(both, low), builder.lshr(both, eight)
    if HAS_AVX2 and SHORTS == 16:  # one instruction multiplies, rounds and shifts by 15
        name, factor = "llvm.x86.avx2.pmul.hr.sw", builder.shl(factor, each(pairs, 7))
        even, odd = (call(builder, name, pairs, half, factor) for half in halves)
        return builder.bitcast(builder.or_(even, builder.shl(odd, eight)), x.type)
    even, odd = (builder.add(builder.mul(half, factor), each(pairs, 128)) for half in halves)
    joined = builder.or_(builder.lshr(even, eight), builder.and_(odd, each(pairs, -256)))
    return builder.bitcast(joined, x.type)


def _build_mean(builder: Any, a: Any, b: Any) -> Any:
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
larger, smaller = _named("smax"), _named("smin")
larger_size, smaller_size = _named("umax"), _named("umin")
mean_size = _lanewise(_build_mean, 2)
"""The mean of two sizes, rounded up."""
look_up = _lanewise(_build_look_up, 2)
"""table[index] for bytes. The table repeats its TABLE_SIZE entries to fill a vector."""
size = _lanewise(lambda builder, a: llvm(builder, "abs", a, ir.IntType(1)(0)), 1)
"""|a| without a sign bit, so that −128 has one too. Compare sizes with the two above."""
filled = _lanewise(lambda builder, like, value: value, 2)
"""A vector of the first one's type, with a number in each lane."""
if_equal = _lanewise(
    lambda builder, a, b, then, other: builder.select(builder.icmp_signed("==", a, b), then, other),
    4,
)
times_sign = _lanewise(_build_times_sign, 2)
"""The first vector, negated where the second is negative."""
fraction = _lanewise(_build_fraction, 2)
"""Of bytes without signs, a b / 2⁸ to the nearest. Of shorts, a b / 2¹⁶ rounded down."""


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    result = vectors_of(array)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = address(context, builder, array, args[0], args[1], result.vector)
        return builder.load(place, align=1)

    return result(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = address(context, builder, array, args[0], args[1], value.vector)
        builder.store(args[2], place, align=1)

    return types.void(array, types.intp, vectors_of(array)), emit


@intrinsic
def negative_lanes(_: Any, value: Any) -> Any:
    """An integer whose bit i tells whether lane i is negative."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flags = builder.icmp_signed("<", args[0], each(value.vector, 0))
        return builder.zext(builder.bitcast(flags, ir.IntType(value.count)), ir.IntType(64))

    return types.int64(value), emit


@intrinsic
def widened(_: Any, value: Any) -> Any:
    """The same lanes with twice the bits, for sums that must not saturate on the way."""
    result = IntegersType(2 * value.bits, value.count)
    return result(value), lambda context, builder, _, args: builder.sext(args[0], result.vector)


@intrinsic
def narrowed(_: Any, value: Any) -> Any:
    """The inverse of `widened`, which saturates."""
    result = IntegersType(value.bits // 2, value.count)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        top = 2 ** (result.bits - 1)
        held = llvm(builder, "smax", args[0], each(value.vector, -top))
        held = llvm(builder, "smin", held, each(value.vector, top - 1))
        return builder.trunc(held, result.vector)

    return result(value), emit
