"""Operations on the bits of float32 lanes, and storage for whole vectors."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from phy.arrays import Floats
from phy.lanes import I32, INTEGERS, LANES, VECTOR, WIDTH, lanewise


def _build_rough_reciprocal(builder: Any, x: Any) -> Any:
    negated_exponent = builder.sub(INTEGERS([0x7F000000] * WIDTH), builder.bitcast(x, INTEGERS))
    return builder.bitcast(negated_exponent, VECTOR)


rough_reciprocal = lanewise(_build_rough_reciprocal, 1)
"""From 1/x to 1.125/x in one integer subtraction, for x from 2^-126 to 2^126."""


@intrinsic
def at_least_one(_: Any, x: Any) -> Any:
    """A word whose bit i tells whether lane i is 1 or more."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flags = builder.fcmp_ordered(">=", args[0], VECTOR([1.0] * WIDTH))
        return builder.zext(builder.bitcast(flags, ir.IntType(WIDTH)), I32)

    return types.uint32(LANES), emit


def vectors_of_ones(count: int) -> Floats:
    """(count, WIDTH) ones, placed so that no vector straddles two cache lines."""
    spare = np.ones((count + 1) * WIDTH, np.float32)
    start = -spare.ctypes.data // spare.itemsize % WIDTH
    return spare[start : start + count * WIDTH].reshape(count, WIDTH)
