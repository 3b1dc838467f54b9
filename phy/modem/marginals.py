"""Log-likelihood ratios (LLRs) of single bits, marginalised exactly from a `PairEvidence`.

The evidence describes two superposed frames in groups of G bits per sender. Each result has the
shape (frames, groups × G). Where G > 1, the marginalised LLRs saturate near ±80.

The senders are A and B. A group is the bits that share received samples, and the coupling is the
interference between the two senders' bits. A SIMD vector holds WIDTH groups. With the bits as signs
a_i, b_j = ±1, the evidence of a group gives, up to a constant,

    2 ln p(y | a, b) = Σ_i llr_a[i] a_i + Σ_j llr_b[j] b_j − Σ_ij coupling[i, j] a_i b_j.

`@kernel` compiles a function with numba, and `@inline` compiles a helper into its callers.

`if_less(a, b, x, y)` is x in the lanes where a < b, and y in the others. `load_some` and
`store_some` take an array, an index and a count, and touch at most that many lanes.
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
    """Return the LLR of the XOR of the senders' code bits: ln P(c_a = c_b) / P(c_a ≠ c_b).

    This is eq. 17 of Wu, Zeng, Zhao and You, "Joint Network and LDPC Coding for Bi-directional
    Relaying", with the sign reversed.
    """
    return _marginal(evidence, xor=True)


def llr_of_b(evidence: PairEvidence) -> Llrs:
    """Return the LLRs of B's bits, with A's bits unknown. For A's, pass `swapped(evidence)`.

    This is eq. 5 of Wu, Wübben and Dekorsy, "Physical-Layer Network Coding in Coded OFDM Systems
    with Multiple-Antenna Relay".
    """
    return _marginal(evidence, xor=False)


def swapped(evidence: PairEvidence) -> PairEvidence:
    """Return the evidence with the roles of A and B exchanged."""
    return PairEvidence(evidence.llr_b, evidence.llr_a, evidence.coupling.swapaxes(1, 2))


def cancel(evidence: PairEvidence, levels_b: Samples) -> Llrs:
    """Return A's LLRs after B is subtracted: llr_a[i] − Σ_j coupling[i, j] b_j.

    `levels_b` (frames, groups × G) holds each b_j, as ±1 or as a soft estimate.
    """
    llrs, size = evidence.llr_a.copy(), evidence.coupling.shape[1]
    for i, j in np.ndindex(size, size):
        llrs[:, i::size] -= evidence.coupling[:, i, j] * levels_b[:, j::size]
    return llrs


def padded_levels(bits: Bits, evidence: PairEvidence) -> Floats:
    """Return ±1 for each bit, followed by +1 for the zero bits that pad the last group."""
    levels = np.ones(evidence.llr_a.shape, np.float32)
    levels[:, : bits.shape[1]] = antipodal(bits)
    return levels


def _marginal(evidence: PairEvidence, xor: bool) -> Llrs:
    """Check the shapes, and return the LLRs of the XOR if `xor` is set, or else those of B."""
    llr_a, llr_b, coupling = (np.ascontiguousarray(part, np.float32) for part in evidence)
    (frames, length), size = llr_a.shape, coupling.shape[1]
    fitting = [(frames, size, size, groups) for groups in (1, length // size)]
    if size not in (1, 2, 4) or llr_b.shape != llr_a.shape or coupling.shape not in fitting:
        raise ValueError(f"a coupling of shape {coupling.shape} does not fit these LLRs")
    llrs = np.empty_like(llr_a)
    marginalise = _sum_bits if size == 1 else _sum_groups
    marginalise(llr_a, llr_b, coupling, xor, llrs)
    return llrs


@inline
def _read_coupling(coupling: Floats, row: int, group: int) -> Lanes:
    """Read one entry of the coupling matrix for WIDTH groups, one in each SIMD lane."""
    groups = coupling.shape[-1]
    if groups == 1:
        return splat(coupling.flat[row])
    return load_some(coupling, row * groups + group, groups - group)


@inline
def _box_plus(x: Lanes, y: Lanes) -> Lanes:
    """Return x ⊞ y = ln cosh((x + y)/2) − ln cosh((x − y)/2), in a numerically stable form."""
    min_sum = copysign(smaller(abs(x), abs(y)), x * y)
    return min_sum + log((1 + exp(-abs(x + y))) / (1 + exp(-abs(x - y))))


@kernel
def _sum_bits(llr_a: Llrs, llr_b: Llrs, coupling: Floats, xor: bool, llrs: Llrs) -> None:
    """Marginalise groups of one bit: the XOR has the LLR (a ⊞ b) − c, and B has b − (a ⊞ c).

    Here a and b are the senders' LLRs, c is their coupling, and ⊞ is `_box_plus`.
    """
    frames, length = llrs.shape
    for frame in range(frames):
        for bit in range(0, length, WIDTH):
            index, remaining = frame * length + bit, length - bit
            a, b = load_some(llr_a, index, remaining), load_some(llr_b, index, remaining)
            c = _read_coupling(coupling, frame, bit)
            both = _box_plus(a, b if xor else c)
            store_some(llrs, index, remaining, both - c if xor else b - both)


@inline
def _unpack(llrs: Llrs, index: int, remaining: int, size: int, rows: Floats) -> None:
    """De-interleave WIDTH groups of `size` LLRs, so that vector i of `rows` holds their bit i."""
    first, second = load_two(llrs, index, remaining)
    if size == 4:
        third, fourth = load_two(llrs, index + 2 * WIDTH, remaining - 2 * WIDTH)
        store(rows, 2 * WIDTH, odds(first, third))
        store(rows, 3 * WIDTH, odds(second, fourth))
        first, second = evens(first, third), evens(second, fourth)
    store(rows, 0, first)
    store(rows, WIDTH, second)


@kernel
def _sum_groups(llr_a: Llrs, llr_b: Llrs, coupling: Floats, xor: bool, llrs: Llrs) -> None:
    """Marginalise groups of 2 or 4 bits, by summing over the 2^G values (states) of A's bits.

    Given A's bits, B's bits are independent of each other, so 2^G terms do the work of 4^G.
    `p_zero` and `p_one` hold the probabilities of each wanted bit, given the state of A.
    """
    frames, length = llrs.shape
    size = coupling.shape[1]
    # These arrays of vectors fit the largest group: 4 bits, 16 states, and 64 of (state, bit).
    a = np.empty(4 * WIDTH, np.float32)
    b = np.empty(4 * WIDTH, np.float32)
    result = np.empty(4 * WIDTH, np.float32)
    metrics = np.empty(16 * WIDTH, np.float32)
    factors = np.empty(16 * WIDTH, np.float32)
    p_zero = np.empty(64 * WIDTH, np.float32)
    p_one = np.empty(64 * WIDTH, np.float32)
    for frame in range(frames):
        for group in range(0, length // size, WIDTH):
            index, remaining = frame * length + group * size, length - group * size
            _unpack(llr_a, index, remaining, size, a)
            _unpack(llr_b, index, remaining, size, b)

            # P(state of A) ∝ factor e^metric. Metrics leave out ½ Σ|llr|, which would swamp the
            # part of a much weaker sender.
            best = splat(-np.inf)
            for state in range(1 << size):
                metric, factor = splat(0), splat(1)
                for j in range(size):
                    own_a, interference = load(a, j * WIDTH), splat(0)
                    metric += smaller(-own_a if state >> j & 1 else own_a, 0)
                    for i in range(size):
                        c = _read_coupling(coupling, (frame * size + i) * size + j, group)
                        interference += -c if state >> i & 1 else c
                    # Summing over B's bit j gives 2 cosh((own_b − interference) / 2). Its larger
                    # exponential goes into `metric`, and the rest, 1 + ratio, into `factor`.
                    own_b = load(b, j * WIDTH)
                    opposing = interference * copysign(0.5, own_b)
                    metric += larger(-opposing, opposing - abs(own_b))
                    # This is the LLR of B's bit given the state. The XOR has the opposite sign
                    # where A's bit is 1.
                    conditional_llr = (
                        interference - own_b if xor and state >> j & 1 else own_b - interference
                    )
                    ratio = exp(-abs(conditional_llr))
                    factor *= 1 + ratio
                    likely = 1 / (1 + ratio)
                    place = (state * size + j) * WIDTH
                    store(p_zero, place, if_less(conditional_llr, 0, ratio * likely, likely))
                    store(p_one, place, if_less(conditional_llr, 0, likely, ratio * likely))
                store(metrics, state * WIDTH, metric)
                store(factors, state * WIDTH, factor)
                best = larger(best, metric)
            # The factor 1e35 keeps products of two small terms clear of slow subnormal numbers.
            for state in range(1 << size):
                weight = exp(load(metrics, state * WIDTH) - best) * 1e35
                store(factors, state * WIDTH, weight * load(factors, state * WIDTH))
            for j in range(size):
                zero = one = splat(0)
                for state in range(1 << size):
                    weight, place = load(factors, state * WIDTH), (state * size + j) * WIDTH
                    zero += weight * load(p_zero, place)
                    one += weight * load(p_one, place)
                store(result, j * WIDTH, log(zero / one))

            first, second = load(result, 0), load(result, WIDTH)
            if size == 2:
                store_two(llrs, index, remaining, first, second)
            else:
                rest = load(result, 2 * WIDTH), load(result, 3 * WIDTH)
                store_four(llrs, index, remaining, (first, second), rest)
