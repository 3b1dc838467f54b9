"""The box-plus operation: the log-likelihood ratio (LLR) of the XOR of two bits.

`@kernel` compiles a function with numba.

`load_some` and `store_some` take an array, an index and a count, and touch at most that many lanes.
"""

import numpy as np

from phy.arrays import Llrs
from phy.simd.jit import kernel
from phy.simd.lanes import WIDTH, copysign, exp, larger, load_some, log, smaller, store_some


def box_plus(a: Llrs, b: Llrs) -> Llrs:
    """Return a ⊞ b = 2 artanh(tanh(a/2) tanh(b/2)), the LLR of the XOR of two independent bits.

    It is taken as the smaller magnitude plus its exact correction, which cannot overflow.
    """
    a, b = (np.ascontiguousarray(llrs, np.float32) for llrs in np.broadcast_arrays(a, b))
    return _box_plus(a.ravel(), b.ravel()).reshape(a.shape)


@kernel
def _box_plus(first: Llrs, second: Llrs) -> Llrs:
    """Return a ⊞ b for two flat arrays.

    |a ⊞ b| = min(|a|, |b|) + ln(1 + e^−(|a| + |b|)) − ln(1 + e^−||a| − |b||).
    """
    result = np.empty_like(first)
    for at in range(0, len(first), WIDTH):
        count = min(len(first) - at, WIDTH)
        a, b = load_some(first, at, count), load_some(second, at, count)
        correction = log((1 + exp(-abs(a) - abs(b))) / (1 + exp(-abs(abs(a) - abs(b)))))
        size = larger(smaller(abs(a), abs(b)) + correction, 0.0)
        store_some(result, at, count, copysign(size, a) * copysign(1.0, b))
    return result
