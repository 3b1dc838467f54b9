"""Control over where a kernel's vectors lie: in registers, on an aligned stack, or in the cache.

An `@intrinsic` returns its numba signature and a function that emits its LLVM code. Kernels call it
without its first parameter.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from phy.simd.lanes import I32, address, call

_CACHE_LINE = 64
"""The length of a cache line, in bytes."""


@intrinsic
def align_stack(_: Any) -> Any:
    """Align the calling kernel's stack, so that no vector spilt there straddles two cache lines."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        attributes = builder.function.attributes
        attributes.add("nounwind")  # llvmlite omits the alignment unless there is another attribute
        attributes.alignstack = _CACHE_LINE

    return types.void(), emit


@intrinsic(prefer_literal=True)
def local_array(_: Any, like: Any, length: Any) -> Any:
    """Return an uninitialised array of the type of `like`, with a constant `length`.

    It lives on the stack until the calling function returns. If all its indices are constants, the
    compiler keeps its elements in registers.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        element = context.get_data_type(like.dtype)
        data = cgutils.alloca_once(builder, ir.ArrayType(element, length.literal_value))
        array, size = context.make_array(like)(context, builder), context.get_abi_sizeof(element)
        first = builder.bitcast(data, element.as_pointer())
        shape = [context.get_constant(types.intp, length.literal_value)]
        strides = [context.get_constant(types.intp, size)]
        populate_array(array, first, shape, strides, size, meminfo=None)
        return array._getvalue()

    return like(like, length), emit


def emit_prefetch(builder: Any, pointer: Any) -> None:
    """Emit the instruction that starts to fetch the data at `pointer` into the nearest cache."""
    place = builder.bitcast(pointer, cgutils.voidptr_t)
    # The constants mean: for reading (0), keep in every cache level (3), as data (1).
    call(builder, "llvm.prefetch.p0", ir.VoidType(), place, I32(0), I32(3), I32(1))


@intrinsic
def prefetch_element(_: Any, array: Any, index: Any) -> Any:
    """Start to fetch array[index] into the cache."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        emit_prefetch(builder, address(context, builder, array, args[0], args[1], I32))

    return types.void(array, types.intp), emit
