"""The exact soft demapper for one sender's QAM symbols.

The log-likelihood ratio (LLR) of a bit is ln Σ p(y | x) over the amplitudes x of its axis whose
label has a 0 in that bit, minus the same over those with a 1. The kernel works on WIDTH symbols at
once, one in each SIMD lane.

An axis is the in-phase or quadrature part of a symbol, and a label is the number that its bits
form.

`@kernel` compiles a function with numba, and `@inline` compiles a helper into its callers.

`if_less(a, b, x, y)` is x in the lanes where a < b, and y in the others.
"""

import numpy as np

from phy.arrays import Floats, Llrs
from phy.modem.constellation import axis_levels, label_counts, unit_level
from phy.simd.complex_lanes import read
from phy.simd.jit import inline, kernel
from phy.simd.lanes import WIDTH, Lanes, clamp, exp, if_less, larger, load, log, splat, store

_MAX_LLR = 8e6
"""The magnitude at which LLRs are clipped."""
_MAX_LOG_FROM = 64.0
"""Beyond this LLR the smaller sum would underflow float32, so the max-log LLR is used."""


def demap(matched: Floats, strength: Floats, bits_per_symbol: int, n_bits: int) -> Llrs:
    """Return the LLRs (frames, n_bits), given ln p(y | x) = 2 Re(x* matched) − strength |x|².

    `matched` is hᴴy / N0, as (frames, symbols, 2) real and imaginary parts. `strength` is ‖h‖² /
    N0, as (frames, groups or 1), where a group is one symbol or several in a row.
    """
    frames, symbols, _ = matched.shape
    if 1 < strength.shape[1] < symbols:
        strength = strength.repeat(symbols // strength.shape[1], axis=1)
    llrs = np.empty((frames, n_bits), np.float32)
    _demap(
        np.ascontiguousarray(matched, np.float32),
        np.ascontiguousarray(strength, np.float32)[..., None],
        axis_levels(bits_per_symbol // 2) * np.float32(unit_level(bits_per_symbol)),
        label_counts(n_bits, bits_per_symbol, symbols)[None],
        bits_per_symbol,
        llrs,
    )
    return llrs


@inline
def scatter(llrs: Llrs, frame: int, first: int, step: int, value: Lanes, scratch: Floats) -> None:
    """Write the lanes of `value` to every `step`-th bit of a frame, from bit `first` on.

    Lanes beyond the frame's end are dropped. `scratch` needs room for one vector.
    """
    store(scratch, 0, value)
    start = frame * llrs.shape[1]
    for lane in range(WIDTH):
        if first + lane * step < llrs.shape[1]:
            llrs.flat[start + first + lane * step] = scratch[lane]


@inline
def fold_sums(terms: Floats, half: int) -> tuple[Lanes, Lanes]:
    """Return the sums of `terms` over the labels whose top bit is 0, and over those where it is 1.

    `terms` holds one vector for each of 2 × `half` labels. The top bit is also summed out in place,
    so a further call with `half` halved gives the sums for the next bit.
    """
    zero = one = splat(0)
    for label in range(half):
        low, high = load(terms, label * WIDTH), load(terms, (half + label) * WIDTH)
        zero, one = zero + low, one + high
        store(terms, label * WIDTH, low + high)
    return zero, one


@inline
def _fold_maxima(metrics: Floats, half: int) -> Lanes:
    """Return the max-log LLR of the top bit. This is `fold_sums` with maxima in place of sums."""
    zero = one = splat(-np.inf)
    for label in range(half):
        low, high = load(metrics, label * WIDTH), load(metrics, (half + label) * WIDTH)
        zero, one = larger(zero, low), larger(one, high)
        store(metrics, label * WIDTH, larger(low, high))
    return zero - one


@kernel
def _demap(
    matched: Floats,
    strength: Floats,
    levels: Floats,
    possible_labels: Floats,
    bits: int,
    llrs: Llrs,
) -> None:
    """Fill `llrs`, for symbols of `bits` bits whose axes have the amplitudes `levels`."""
    frames, symbols, _ = matched.shape
    metrics = np.empty(len(levels) * WIDTH, np.float32)
    terms = np.empty(len(levels) * WIDTH, np.float32)
    scratch = np.empty(WIDTH, np.float32)
    for frame in range(frames):
        for time in range(0, symbols, WIDTH):
            # `read` gives a pair of vectors: here the values of the in-phase and the quadrature
            # axis.
            parts, counts = read(matched, frame, time), read(possible_labels, 0, time)
            energy = read(strength, frame, time)[0]
            for axis in range(2):
                correlation, count, best = 2 * parts[axis], counts[axis], splat(-np.inf)
                for label in range(len(levels)):
                    level = splat(levels[label])
                    # Labels from `count` on are ruled out by the zero bits that pad the frame.
                    metric = if_less(label, count, level * (correlation - energy * level), -1e30)
                    store(metrics, label * WIDTH, metric)
                    best = larger(best, metric)
                for label in range(len(levels)):
                    store(terms, label * WIDTH, exp(load(metrics, label * WIDTH) - best))
                for bit in range(bits // 2 - 1, -1, -1):
                    zero, one = fold_sums(terms, 1 << bit)
                    max_log = clamp(_fold_maxima(metrics, 1 << bit), -_MAX_LLR, _MAX_LLR)
                    llr = if_less(abs(max_log), _MAX_LOG_FROM, log(zero / one), max_log)
                    # A symbol's bits alternate between its two axes.
                    scatter(llrs, frame, time * bits + 2 * bit + axis, bits, llr, scratch)
