"""LLRs of single bits, summed exactly from the likelihood of a pair of frames.

Each result is (frames, groups × G). In groups of several bits it levels off near ±80.
"""

import numpy as np

from phy.arrays import Bits, Floats, Llrs, Samples
from phy.modem.evidence import PairEvidence
from phy.modem.modulation import antipodal
from phy.simd.complex_lanes import evens, load_two, odds, store_four, store_two
from phy.simd.jit import inline, kernel
from phy.simd.lanes import (
    WIDTH,
    Lanes,
    copysign,
    exp,
    if_less,
    larger,
    load,
    load_some,
    log,
    smaller,
    splat,
    store,
    store_some,
)


def xor_llr(evidence: PairEvidence) -> Llrs:
    """ln P(c_a = c_b) / P(c_a ≠ c_b) (Wu, Zeng et al., eq. 17, sign reversed)."""
    return _marginal(evidence, xor=True)


def llr_of_b(evidence: PairEvidence) -> Llrs:
    """B's LLRs with A's bits unknown (Wu, Wübben and Dekorsy, eq. 5). For A's, swap the two."""
    return _marginal(evidence, xor=False)


def swapped(evidence: PairEvidence) -> PairEvidence:
    return PairEvidence(evidence.llr_b, evidence.llr_a, evidence.coupling.swapaxes(1, 2))


def cancel(evidence: PairEvidence, levels_b: Samples) -> Llrs:
    """A's LLRs once B is taken off at the given levels: llr_a[i] − Σ_j coupling[i, j] b_j."""
    llrs, size = evidence.llr_a.copy(), evidence.coupling.shape[1]
    for i, j in np.ndindex(size, size):
        llrs[:, i::size] -= evidence.coupling[:, i, j] * levels_b[:, j::size]
    return llrs


def padded_levels(bits: Bits, evidence: PairEvidence) -> Floats:
    """±1 for each bit, with the known zeros that fill the last group."""
    levels = np.ones(evidence.llr_a.shape, np.float32)
    levels[:, : bits.shape[1]] = antipodal(bits)
    return levels


def _marginal(evidence: PairEvidence, xor: bool) -> Llrs:
    llr_a, llr_b, coupling = (np.ascontiguousarray(part, np.float32) for part in evidence)
    (frames, length), size = llr_a.shape, coupling.shape[1]
    fitting = [(frames, size, size, groups) for groups in (1, length // size)]
    if size not in (1, 2, 4) or llr_b.shape != llr_a.shape or coupling.shape not in fitting:
        raise ValueError(f"a coupling of shape {coupling.shape} does not fit these LLRs")
    llrs = np.empty_like(llr_a)
    (_sum_bits if size == 1 else _sum_groups)(llr_a, llr_b, coupling, xor, llrs)
    return llrs


@inline
def _read_coupling(coupling: Floats, row: int, group: int) -> Lanes:
    groups = coupling.shape[-1]
    if groups == 1:
        return splat(coupling.flat[row])
    return load_some(coupling, row * groups + group, groups - group)


@inline
def _box_plus(x: Lanes, y: Lanes) -> Lanes:
    """ln cosh((x + y)/2) − ln cosh((x − y)/2), without the difference of large numbers."""
    bulk = copysign(smaller(abs(x), abs(y)), x * y)
    return bulk + log((1 + exp(-abs(x + y))) / (1 + exp(-abs(x - y))))


@kernel
def _sum_bits(llr_a: Llrs, llr_b: Llrs, coupling: Floats, xor: bool, llrs: Llrs) -> None:
    frames, length = llrs.shape
    for frame in range(frames):
        for bit in range(0, length, WIDTH):
            index, left = frame * length + bit, length - bit
            a, b = load_some(llr_a, index, left), load_some(llr_b, index, left)
            c = _read_coupling(coupling, frame, bit)
            both = _box_plus(a, b if xor else c)
            store_some(llrs, index, left, both - c if xor else b - both)


@inline
def _unpack(llrs: Llrs, index: int, left: int, size: int, rows: Floats) -> None:
    """Put bit i of WIDTH groups into row i."""
    first, second = load_two(llrs, index, left)
    if size == 4:
        third, fourth = load_two(llrs, index + 2 * WIDTH, left - 2 * WIDTH)
        store(rows, 2 * WIDTH, odds(first, third))
        store(rows, 3 * WIDTH, odds(second, fourth))
        first, second = evens(first, third), evens(second, fourth)
    store(rows, 0, first)
    store(rows, WIDTH, second)


@kernel
def _sum_groups(llr_a: Llrs, llr_b: Llrs, coupling: Floats, xor: bool, llrs: Llrs) -> None:
    """Given A's bits, B's are independent, so 2^G terms do the work of 4^G."""
    frames, length = llrs.shape
    size = coupling.shape[1]
    a = np.empty(4 * WIDTH, np.float32)
    b = np.empty(4 * WIDTH, np.float32)
    result = np.empty(4 * WIDTH, np.float32)
    metrics = np.empty(16 * WIDTH, np.float32)
    factors = np.empty(16 * WIDTH, np.float32)
    zeros = np.empty(64 * WIDTH, np.float32)
    ones = np.empty(64 * WIDTH, np.float32)
    for frame in range(frames):
        for group in range(0, length // size, WIDTH):
            index, left = frame * length + group * size, length - group * size
            _unpack(llr_a, index, left, size, a)
            _unpack(llr_b, index, left, size, b)

            # P(state of A) ∝ factor e^metric. Metrics leave out ½ Σ|llr|, which would swamp the
            # part of a much weaker sender.
            best = splat(-np.inf)
            for state in range(1 << size):
                metric, factor = splat(0), splat(1)
                for j in range(size):
                    own, pull = load(a, j * WIDTH), splat(0)
                    metric += smaller(-own if state >> j & 1 else own, 0)
                    for i in range(size):
                        c = _read_coupling(coupling, (frame * size + i) * size + j, group)
                        pull += -c if state >> i & 1 else c
                    alone = load(b, j * WIDTH)
                    against = pull * copysign(0.5, alone)
                    metric += larger(-against, against - abs(alone))
                    given = pull - alone if xor and state >> j & 1 else alone - pull
                    ratio = exp(-abs(given))
                    factor *= 1 + ratio
                    likely = 1 / (1 + ratio)
                    place = (state * size + j) * WIDTH
                    store(zeros, place, if_less(given, 0, ratio * likely, likely))
                    store(ones, place, if_less(given, 0, likely, ratio * likely))
                store(metrics, state * WIDTH, metric)
                store(factors, state * WIDTH, factor)
                best = larger(best, metric)
            # The offset keeps products of two small terms clear of slow subnormal numbers.
            for state in range(1 << size):
                weight = exp(load(metrics, state * WIDTH) - best) * 1e35
                store(factors, state * WIDTH, weight * load(factors, state * WIDTH))
            for j in range(size):
                zero = one = splat(0)
                for state in range(1 << size):
                    weight, place = load(factors, state * WIDTH), (state * size + j) * WIDTH
                    zero += weight * load(zeros, place)
                    one += weight * load(ones, place)
                store(result, j * WIDTH, log(zero / one))

            first, second = load(result, 0), load(result, WIDTH)
            if size == 2:
                store_two(llrs, index, left, first, second)
            else:
                rest = load(result, 2 * WIDTH), load(result, 3 * WIDTH)
                store_four(llrs, index, left, (first, second), rest)
