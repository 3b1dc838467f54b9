"""Kernel operations on the bit patterns of float32 vectors, and on the floating-point mode.

A lane is one element of a vector, which has `WIDTH` of them: 16 with AVX-512, and otherwise 8.
Functions that take a `builder` emit LLVM code at compile time. `lanewise(build, n)` turns such a
function into an operation on n vectors.

The LDPC and turbo decoders call these from their kernels, the functions that numba compiles.

An `@intrinsic` returns its numba signature and a function that emits its LLVM code. Kernels call it
without its first parameter.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from phy.simd.lanes import I32, INTEGERS, LANES, VECTOR, WIDTH, address, call, lanewise

_X86 = binding.get_process_triple().startswith("x86_64")
_FLUSH_TO_ZERO = 0x8040
"""The bits "flush to zero" and "denormals are zero" of x86's control register, MXCSR."""


def _build_times_sign(builder: Any, value: Any, sign: Any) -> Any:
    # −2^31 is the mask of the sign bit.
    bit = builder.and_(builder.bitcast(sign, INTEGERS), INTEGERS([-(2**31)] * WIDTH))
    return builder.bitcast(builder.xor(builder.bitcast(value, INTEGERS), bit), VECTOR)


def _build_reciprocal(builder: Any, x: Any) -> Any:
    if WIDTH == 16:
        # AVX-512's 14-bit reciprocal. The mask −1 selects all lanes, so the second x is unused.
        return call(builder, "llvm.x86.avx512.rcp14.ps.512", VECTOR, x, x, ir.IntType(16)(-1))
    return builder.fdiv(VECTOR([1.0] * WIDTH), x)


def _build_rough_reciprocal(builder: Any, x: Any) -> Any:
    # 0x7F000000 is twice the bit pattern of 1.0, and a bit pattern is nearly linear in log2 x.
    negated_exponent = builder.sub(INTEGERS([0x7F000000] * WIDTH), builder.bitcast(x, INTEGERS))
    return builder.bitcast(negated_exponent, VECTOR)


times_sign = lanewise(_build_times_sign, 2)
"""`times_sign(value, sign)` is `value`, negated in the lanes where `sign` has its sign bit set."""
rounded_product = lanewise(lambda builder, a, b: builder.fmul(a, b), 2)
"""`rounded_product(a, b)` is a b, rounded at once and never fused with a later sum.

The compiler might otherwise fuse them in one memory layout and not in another, and results would
differ between the two.
"""
reciprocal = lanewise(_build_reciprocal, 1)
"""`reciprocal(x)` is 1/x to a relative error of 6e-5. Use it where errors do not pile up."""
rough_reciprocal = lanewise(_build_rough_reciprocal, 1)
"""`rough_reciprocal(x)` lies from 1/x to 1.125/x, for x from 2^-126 to 2^126.

It takes one integer subtraction, which negates the exponent.
"""


def _signs(builder: Any, value: Any) -> Any:
    return builder.icmp_signed("<", builder.bitcast(value, INTEGERS), INTEGERS([0] * WIDTH))


@intrinsic
def sign_mask(_: Any, value: Any) -> Any:
    """Return an integer whose bit i is the sign bit of lane i."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        packed = builder.bitcast(_signs(builder, args[0]), ir.IntType(WIDTH))
        return builder.zext(packed, ir.IntType(64))

    return types.int64(LANES), emit


@intrinsic
def at_least_one(_: Any, x: Any) -> Any:
    """Return an integer whose bit i tells whether lane i is 1 or more."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flags = builder.fcmp_ordered(">=", args[0], VECTOR([1.0] * WIDTH))
        return builder.zext(builder.bitcast(flags, ir.IntType(WIDTH)), I32)

    return types.uint32(LANES), emit


@intrinsic
def count_ones(_: Any, mask: Any) -> Any:
    """Return the number of bits that are set in an integer."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.int64), emit


@intrinsic
def store_signs(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Store one byte for each lane of `value`, from `array[index]` on: the lane's sign bit."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        octets = ir.VectorType(ir.IntType(8), WIDTH)
        place = address(context, builder, array, args[0], args[1], octets)
        builder.store(builder.zext(_signs(builder, args[2]), octets), place, align=1)

    return types.void(array, types.intp, LANES), emit


def _mxcsr(builder: Any, instruction: str, cell: Any) -> None:
    """Emit a store ("stmxcsr") or a load ("ldmxcsr") of MXCSR at `cell`. Only x86 has it."""
    if _X86:
        pointer = builder.bitcast(cell, cgutils.voidptr_t)
        call(builder, f"llvm.x86.sse.{instruction}", ir.VoidType(), pointer)


@intrinsic
def flush_denormals(_: Any) -> Any:
    """Round denormal numbers, which are slow on x86, to zero. Returns the mode to restore."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        cell = cgutils.alloca_once_value(builder, I32(0))
        _mxcsr(builder, "stmxcsr", cell)
        mode = builder.load(cell)
        builder.store(builder.or_(mode, I32(_FLUSH_TO_ZERO)), cell)
        _mxcsr(builder, "ldmxcsr", cell)
        return mode

    return types.int32(), emit


@intrinsic
def restore_mode(_: Any, mode: Any) -> Any:
    """Restore the floating-point mode that `flush_denormals` returned."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        _mxcsr(builder, "ldmxcsr", cgutils.alloca_once_value(builder, args[0]))

    return types.void(types.int32), emit
