"""A vector of WIDTH float32 numbers, called lanes, for numba kernels.

The compiler does not vectorise decoder loops by itself. LLVM lowers this type for any
processor, so each kernel is written once. `+ - * /`, unary minus and `abs` work on lanes, and a
plain number stands for the same value in every lane. Indices count elements of a C-contiguous
array from its start, whatever its shape, and are not checked.

Functions that take a `builder` run at compile time, and emit code for LLVM, numba's compiler back
end. An `@intrinsic` returns its signature and such an emitter. Kernels call it without its first
parameter.

`@inline` marks a helper that numba compiles into the kernels (compiled functions) that call it.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, overload, register_model

from phy.simd.jit import HELPER_OPTIONS, inline

_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
WIDTH = 16 if "+avx512bw" in _FEATURES else 8
"""The number of lanes: 512 bits on processors with AVX-512, and 256 bits on all others."""
HAS_AVX2 = "+avx2" in _FEATURES

Lanes = Any
"""The annotation for a vector inside a kernel."""

F32, I32 = ir.FloatType(), ir.IntType(32)
VECTOR, INTEGERS = ir.VectorType(F32, WIDTH), ir.VectorType(I32, WIDTH)


class LanesType(types.Type):
    """The numba type of a vector of WIDTH float32 numbers."""

    pass


LANES = LanesType(f"float32x{WIDTH}")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    """The data model that tells numba to hold a `LanesType` as one LLVM vector."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, VECTOR)


class BundleType(types.Type):
    """The numba type of BUNDLED vectors, on which each `lanewise` operation works in turn.

    A long chain of operations on one vector leaves the processor waiting for each result. On a
    bundle, the instructions of several such chains alternate.
    """


BUNDLED = 4
"""The number of vectors in a bundle."""
BUNDLE = BundleType(f"{BUNDLED}x{LANES}")


@register_model(BundleType)
class _BundleModel(models.PrimitiveModel):
    """The data model that holds a bundle as numba holds a tuple of vectors."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.ArrayType(VECTOR, BUNDLED))


@intrinsic
def bundled(_: Any, vectors: Any) -> Any:
    """Return a tuple of BUNDLED vectors as a bundle."""
    return BUNDLE(types.UniTuple(LANES, BUNDLED)), lambda context, builder, _, args: args[0]


@intrinsic
def unbundled(_: Any, bundle: Any) -> Any:
    """Return a bundle as a tuple of vectors."""
    return types.UniTuple(LANES, BUNDLED)(BUNDLE), lambda context, builder, _, args: args[0]


def shuffle(builder: Any, a: Any, b: Any, order: Any) -> Any:
    """Emit the vector whose lane i is element `order[i]` of a followed by b."""
    return builder.shuffle_vector(a, b, ir.VectorType(I32, len(order))(list(order)))


def broadcast(builder: Any, scalar: Any) -> Any:
    """Emit a vector with `scalar` in every lane."""
    first = builder.insert_element(ir.VectorType(scalar.type, WIDTH)(ir.Undefined), scalar, I32(0))
    return shuffle(builder, first, first, [0] * WIDTH)


def address(context: Any, builder: Any, array_type: Any, array: Any, index: Any, to: Any) -> Any:
    """Emit a pointer to element `index` of an array, as a pointer to the LLVM type `to`."""
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), to.as_pointer())


def call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    """Call the LLVM intrinsic `name`."""
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


def lanewise(build: Callable[..., Any], arity: int) -> Any:
    """Return a kernel operation on `arity` vectors, whose code `build(builder, *vectors)` emits.

    Any argument may be a number, which stands for that value in every lane. If one is a bundle, so
    is the result.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def vector(arg: Any, arg_type: Any, member: int) -> Any:
            if arg_type == BUNDLE:
                return builder.extract_value(arg, member)
            if arg_type == LANES:
                return arg
            return broadcast(builder, context.cast(builder, arg, arg_type, types.float32))

        def result(member: int) -> Any:
            typed = zip(args, signature.args, strict=True)
            return build(builder, *(vector(arg, arg_type, member) for arg, arg_type in typed))

        if signature.return_type == LANES:
            return result(0)
        return cgutils.pack_array(builder, [result(member) for member in range(BUNDLED)])

    def definition(*args: Any) -> Any:
        return (BUNDLE if BUNDLE in args else LANES)(*args), emit

    signatures = {
        1: lambda _, a: definition(a),
        2: lambda _, a, b: definition(a, b),
        3: lambda _, a, b, c: definition(a, b, c),
        4: lambda _, a, b, c, d: definition(a, b, c, d),
    }
    return intrinsic(signatures[arity])


def _define_arithmetic(instruction: str, *python_operators: Any) -> None:
    """Make Python operators on vectors compile to an LLVM `instruction`.

    The flag "contract" lets the compiler fuse a product with a sum.
    """
    apply = lanewise(lambda ir_, a, b: getattr(ir_, instruction)(a, b, flags=["contract"]), 2)
    for python_operator in python_operators:
        overload(python_operator, jit_options=HELPER_OPTIONS)(
            lambda a, b: (lambda a, b: apply(a, b)) if {LANES, BUNDLE} & {a, b} else None
        )


def _define_unary(python_operator: Any, build: Callable[..., Any]) -> None:
    """Make a Python operator on one vector compile to the code that `build` emits."""
    apply = lanewise(build, 1)
    overload(python_operator, jit_options=HELPER_OPTIONS)(
        lambda a: (lambda a: apply(a)) if a in (LANES, BUNDLE) else None
    )


def _llvm(name: str) -> Callable[..., Any]:
    """Return an emitter that calls the LLVM intrinsic `name` on vectors."""
    return lambda builder, *args: call(builder, f"llvm.{name}.v{WIDTH}f32", VECTOR, *args)


_define_arithmetic("fadd", operator.add, operator.iadd)
_define_arithmetic("fsub", operator.sub, operator.isub)
_define_arithmetic("fmul", operator.mul, operator.imul)
_define_arithmetic("fdiv", operator.truediv, operator.itruediv)
_define_unary(operator.neg, lambda builder, a: builder.fneg(a))
_define_unary(abs, _llvm("fabs"))

splat = lanewise(lambda builder, a: a, 1)
"""`splat(x)` is a vector with the number x in every lane."""
sqrt = lanewise(_llvm("sqrt"), 1)
rint = lanewise(_llvm("rint"), 1)
copysign = lanewise(_llvm("copysign"), 2)
multiply_add = lanewise(_llvm("fmuladd"), 3)
"""`multiply_add(a, b, c)` is a b + c. Where two products meet, it fixes which is rounded."""
larger = lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b), 2)
smaller = lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b), 2)
if_less = lanewise(
    lambda builder, a, b, then, other: builder.select(builder.fcmp_ordered("<", a, b), then, other),
    4,
)
"""`if_less(a, b, then, other)` is `then` in the lanes where a < b, and `other` elsewhere."""


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Return the vector that starts at element `index` of a float32 array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(address(context, builder, array, args[0], args[1], VECTOR), align=4)

    return LANES(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a vector to a float32 array, from element `index` on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], address(context, builder, array, args[0], args[1], VECTOR), align=4)

    return types.void(array, types.intp, LANES), emit


def _first_lanes(builder: Any, count: Any) -> Any:
    """Emit a mask that is true in the first `count` lanes."""
    ramp = INTEGERS(list(range(WIDTH)))
    return builder.icmp_signed("<", ramp, broadcast(builder, count))


@intrinsic
def load_some(_: Any, array: Any, index: Any, count: Any) -> Any:
    """Load the first min(count, WIDTH) lanes from memory, and set the rest to zero."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = address(context, builder, array, args[0], args[1], VECTOR)
        mask, zeros = _first_lanes(builder, args[2]), VECTOR([0.0] * WIDTH)
        name, result = f"llvm.masked.load.v{WIDTH}f32.p0", cgutils.alloca_once(builder, VECTOR)
        # NEON and SSE have no masked load, so it becomes a branch for each lane.
        full = builder.icmp_signed(">=", args[2], I32(WIDTH))
        with builder.if_else(full, likely=True) as (whole, part):
            with whole:
                builder.store(builder.load(place, align=4), result)
            with part:
                builder.store(call(builder, name, VECTOR, place, I32(4), mask, zeros), result)
        return builder.load(result)

    return LANES(array, types.intp, types.int32), emit


@intrinsic
def store_some(_: Any, array: Any, index: Any, count: Any, value: Any) -> Any:
    """Store the first min(count, WIDTH) lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = address(context, builder, array, args[0], args[1], VECTOR)
        name, mask = f"llvm.masked.store.v{WIDTH}f32.p0", _first_lanes(builder, args[2])
        # Without AVX-512, a masked store takes up to twenty times as long as a plain one.
        full = builder.icmp_signed(">=", args[2], I32(WIDTH))
        with builder.if_else(full, likely=True) as (whole, part):
            with whole:
                builder.store(args[3], place, align=4)
            with part:
                call(builder, name, ir.VoidType(), args[3], place, I32(4), mask)

    return types.void(array, types.intp, types.int32, LANES), emit


def _each(value: int) -> Any:
    """Return a constant integer vector with `value` in every lane."""
    return INTEGERS([value] * WIDTH)


def _build_power_of_two(builder: Any, whole: Any) -> Any:
    """Emit 2^whole by writing a float32's exponent: it has a bias of 127, and starts at bit 23."""
    biased = builder.add(builder.fptosi(whole, INTEGERS), _each(127))
    return builder.bitcast(builder.shl(biased, _each(23)), VECTOR)


def _build_nearest_exponent(builder: Any, x: Any) -> Any:
    """Emit log2 x, rounded to the nearest integer."""
    # Subtract the bits of sqrt(1/2), so that x / 2^exponent lies in [sqrt(1/2), sqrt(2)).
    shifted = builder.sub(builder.bitcast(x, INTEGERS), _each(0x3F3504F3))
    return builder.sitofp(builder.ashr(shifted, _each(23)), VECTOR)


_power_of_two = lanewise(_build_power_of_two, 1)
_nearest_exponent = lanewise(_build_nearest_exponent, 1)
_LN2 = math.log(2)


@inline
def clamp(x: Lanes, low: float, high: float) -> Lanes:
    """Return x, limited to the range from `low` to `high`."""
    return smaller(larger(x, low), high)


@inline
def exp(x: Lanes) -> Lanes:
    """Return e^x to a relative error of about 1e-6, with x clipped to ±80."""
    x = clamp(x, -80.0, 80.0)
    # e^x = 2^whole e^r, where |r| ≤ ln(2)/2 is small enough for a short Taylor series.
    whole = rint(x * (1 / _LN2))
    r = x - whole * _LN2
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720))))))
    return series * _power_of_two(whole)


@inline
def log(x: Lanes) -> Lanes:
    """Return ln x to a relative error of about 1e-7, for x from 1e-37 to 1e37."""
    whole = _nearest_exponent(x)
    mantissa = x * _power_of_two(-whole)
    # ln(mantissa) = 2 artanh(s) = 2 (s + s³/3 + s⁵/5 + …)
    s = (mantissa - 1) / (mantissa + 1)
    t = s * s
    return whole * _LN2 + s * (2 + t * (2 / 3 + t * (2 / 5 + t * (2 / 7))))
