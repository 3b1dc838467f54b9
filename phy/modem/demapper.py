"""The LLRs of one sender's QAM symbols, summed over all the levels of each axis."""

import numpy as np

from phy.arrays import Floats, Llrs
from phy.modem.constellation import axis_levels, open_labels, unit_level
from phy.simd.complex_lanes import read
from phy.simd.jit import inline, kernel
from phy.simd.lanes import WIDTH, Lanes, clamp, exp, if_less, larger, load, log, splat, store

_MAX_LLR = 8e6
_SUMMED_UP_TO = 64.0
"""Beyond this LLR the smaller sum nears the end of float32, and its largest term stands for it."""


def demap(matched: Floats, strength: Floats, bits_per_symbol: int, n_bits: int) -> Llrs:
    """(frames, n_bits), where a symbol x has ln p(y | x) = 2 Re x* matched − strength |x|².

    `matched` is hᴴy / N0 as (frames, symbols, 2). `strength` is ‖h‖² / N0 as (frames, groups or 1),
    where a group is one symbol or several in a row.
    """
    frames, symbols, _ = matched.shape
    if 1 < strength.shape[1] < symbols:
        strength = strength.repeat(symbols // strength.shape[1], axis=1)
    llrs = np.empty((frames, n_bits), np.float32)
    _demap(
        np.ascontiguousarray(matched, np.float32),
        np.ascontiguousarray(strength, np.float32)[..., None],
        axis_levels(bits_per_symbol // 2) * np.float32(unit_level(bits_per_symbol)),
        open_labels(n_bits, bits_per_symbol, symbols)[None],
        bits_per_symbol,
        llrs,
    )
    return llrs


@inline
def scatter(llrs: Llrs, frame: int, first: int, step: int, value: Lanes, spare: Floats) -> None:
    """Write the lanes to every `step`-th bit of a frame from `first` on, as far as it goes."""
    store(spare, 0, value)
    start = frame * llrs.shape[1]
    for lane in range(WIDTH):
        if first + lane * step < llrs.shape[1]:
            llrs.flat[start + first + lane * step] = spare[lane]


@inline
def fold_sums(terms: Floats, half: int) -> tuple[Lanes, Lanes]:
    """The sums over the labels whose top bit is 0 and 1. That bit is then summed out, in place."""
    zero = one = splat(0)
    for label in range(half):
        low, high = load(terms, label * WIDTH), load(terms, (half + label) * WIDTH)
        zero, one = zero + low, one + high
        store(terms, label * WIDTH, low + high)
    return zero, one


@inline
def _fold_maxima(metrics: Floats, half: int) -> Lanes:
    """As `fold_sums` with maxima; it returns their difference."""
    zero = one = splat(-np.inf)
    for label in range(half):
        low, high = load(metrics, label * WIDTH), load(metrics, (half + label) * WIDTH)
        zero, one = larger(zero, low), larger(one, high)
        store(metrics, label * WIDTH, larger(low, high))
    return zero - one


@kernel
def _demap(
    matched: Floats, strength: Floats, levels: Floats, labels: Floats, bits: int, llrs: Llrs
) -> None:
    frames, symbols, _ = matched.shape
    metrics = np.empty(len(levels) * WIDTH, np.float32)
    terms = np.empty(len(levels) * WIDTH, np.float32)
    spare = np.empty(WIDTH, np.float32)
    for frame in range(frames):
        for time in range(0, symbols, WIDTH):
            parts, counts = read(matched, frame, time), read(labels, 0, time)
            energy = read(strength, frame, time)[0]
            for axis in range(2):
                pull, count, best = 2 * parts[axis], counts[axis], splat(-np.inf)
                for label in range(len(levels)):
                    level = splat(levels[label])
                    metric = if_less(label, count, level * (pull - energy * level), -1e30)
                    store(metrics, label * WIDTH, metric)
                    best = larger(best, metric)
                for label in range(len(levels)):
                    store(terms, label * WIDTH, exp(load(metrics, label * WIDTH) - best))
                for bit in range(bits // 2 - 1, -1, -1):
                    zero, one = fold_sums(terms, 1 << bit)
                    bulk = clamp(_fold_maxima(metrics, 1 << bit), -_MAX_LLR, _MAX_LLR)
                    llr = if_less(abs(bulk), _SUMMED_UP_TO, log(zero / one), bulk)
                    scatter(llrs, frame, time * bits + 2 * bit + axis, bits, llr, spare)
