"""The exact a-posteriori detector for two superposed frames with a timing offset.

It runs the forward-backward (BCJR) algorithm along the chain A_1, B_1, A_2, B_2, … of overlapping
symbols, after Lu and Liew, "Asynchronous physical-layer network coding". With x the real
amplitudes (axes) of one sender's group g, the likelihood is, up to a constant,

    ln p(y | x) = Σ_g [ Σ_senders (matched · x − ½ xᵀ own x)
                        − x_A[g]ᵀ same x_B[g] − x_A[g]ᵀ previous x_B[g − 1] ].

An `OverlapChain` holds the matched filter outputs `matched`, and the matrices `own`, `same` and
`previous` of the correlations between the groups' waveforms.

A group is one sender's symbol or Alamouti block, and a state is a value of its bits. A group of S
states costs 5 S² exponentials. All metrics are natural logarithms, and each of the WIDTH SIMD lanes
works on one frame.

`@kernel` compiles a function with numba, and `@inline` compiles a helper into its callers.
"""

from functools import cache

import numpy as np

from phy.arrays import Floats
from phy.modem.chain import OverlapChain
from phy.modem.demapper import fold_sums
from phy.modem.evidence import PairEvidence
from phy.modem.modulation import Waveform
from phy.simd.jit import inline, kernel
from phy.simd.lanes import WIDTH, exp, larger, load, log, splat, store

_NEVER = -1e20
"""The log-probability of a value that cannot occur."""
_LEAST_EXPONENT = -70.0
"""Exponents are raised to at least this, which keeps sums clear of slow subnormal numbers."""


def detect(
    chain: OverlapChain, waveform: Waveform, n_bits: int, priors: Floats | None = None
) -> Floats:
    """Return ln p(y | c_A, c_B) for each pair of code bits, up to a constant.

    The shape is (frames, n_bits, 4), and the last axis is indexed by c_A + 2 c_B. `priors` are
    log-probabilities of the same shape, usually from a decoder. The result is extrinsic: that of
    each pair uses the priors of all other pairs, but not its own.
    """
    frames, _, groups, axes = chain.matched.shape
    levels = _levels(waveform.modulation, axes)
    # `size` is the bits in a group. `weights` holds the priors and then the result, as (blocks of
    # WIDTH frames, pairs of bits, 4 values, WIDTH).
    size = len(levels).bit_length() - 1
    weights = np.zeros((-(-frames // WIDTH), groups * size, 4, WIDTH), np.float32)
    if priors is not None:
        weights[:, :n_bits] = _across_lanes(priors)
    weights[:, n_bits:, 1:] = _NEVER  # known zero bits pad the frame
    matched, correlations = map(_across_lanes, chain)
    for block in range(len(weights)):
        _forward_backward(matched[block], correlations[block], levels, size, weights[block])
    return np.moveaxis(weights[:, :n_bits], 3, 1).reshape(-1, n_bits, 4)[:frames]


def as_evidence(weights: Floats) -> PairEvidence:
    """Convert the log-likelihoods that `detect` returns to evidence with groups of one bit."""
    # The names say which senders' bits are 1. With the bits as signs a, b = ±1, the evidence is
    # defined by 2 ln p = llr_a a + llr_b b − coupling a b, up to a constant.
    neither, a, b, both = np.ascontiguousarray(np.moveaxis(weights, 2, 0))
    same, differ = neither - both, b - a
    coupling = (a + b - neither - both) / 2
    return PairEvidence((same + differ) / 2, (same - differ) / 2, coupling[:, None, None])


@cache
def _levels(modulation: str, axes: int) -> Floats:
    """Return each state's amplitudes as (states, axes). Bit i of a state is bit i of its group."""
    waveform = Waveform(modulation)  # type: ignore[arg-type]
    size = max(waveform.bits_per_symbol // 2, 1) * axes
    words = (np.arange(1 << size)[:, None] >> np.arange(size) & 1).astype(np.uint8)
    return np.ascontiguousarray(waveform.modulate(words)[:, 0]).view(np.float32)


def _across_lanes(values: Floats) -> Floats:
    """Move frames into SIMD lanes: (frames, …) becomes (blocks, …, WIDTH), padded with zeros."""
    full = np.zeros((-(-len(values) // WIDTH) * WIDTH, *values.shape[1:]), np.float32)
    full[: len(values)] = values
    return np.ascontiguousarray(np.moveaxis(full.reshape(-1, WIDTH, *values.shape[1:]), 1, -1))


@inline
def _matrix_index(correlations: Floats, which: int, group: int) -> int:
    """Return the flat index of a group's correlation matrix number `which`.

    The matrices are A's `own` (0), B's `own` (1), `same` (2) and `previous` (3).
    """
    _, groups, axes, _, _ = correlations.shape
    return (which * groups + min(group, groups - 1)) * axes * axes * WIDTH


@kernel
def _state_metrics(matched: Floats, correlations: Floats, levels: Floats, metrics: Floats) -> None:
    """Fill metrics[sender, group, state] with the terms of one sender: matched · x − ½ xᵀ own x."""
    _, groups, axes, _ = matched.shape
    for row in range(2 * groups):
        at = _matrix_index(correlations, row // groups, row % groups)
        for state in range(len(levels)):
            total = splat(0)
            for i in range(axes):
                coefficient = load(matched, (row * axes + i) * WIDTH)
                for j in range(axes):
                    coefficient -= load(correlations, at + (i * axes + j) * WIDTH) * (
                        levels[state, j] / 2
                    )
                total += coefficient * levels[state, i]
            store(metrics, (row * len(levels) + state) * WIDTH, total)


@kernel
def _branch_metrics(
    correlations: Floats,
    at: int,
    levels: Floats,
    priors: Floats,
    first: int,
    size: int,
    table: Floats,
) -> None:
    """Fill table[a, b] with the branch metric −x_aᵀ R x_b between states a of A and b of B.

    R is the correlation matrix at flat index `at`. The priors of `size` pairs of bits, from pair
    `first` on, are added.
    """
    states, axes = levels.shape
    # Build each row's sum of priors bit by bit, doubling the number of B's states each time.
    for a in range(states):
        row = a * states * WIDTH
        for b in range(1 if size else states):
            store(table, row + b * WIDTH, splat(0))
        for bit in range(size):
            place = (4 * (first + bit) + (a >> bit & 1)) * WIDTH
            for b in range(1 << bit):
                rest = load(table, row + b * WIDTH)
                store(table, row + b * WIDTH, rest + load(priors, place))
                store(table, row + (b + (1 << bit)) * WIDTH, rest + load(priors, place + 2 * WIDTH))
        for j in range(axes):
            interference = splat(0)
            for i in range(axes):
                interference += load(correlations, at + (i * axes + j) * WIDTH) * levels[a, i]
            for b in range(states):
                store(
                    table,
                    row + b * WIDTH,
                    load(table, row + b * WIDTH) - interference * levels[b, j],
                )


@kernel
def _recursion_step(table: Floats, to_b: bool, source: Floats, target: Floats) -> None:
    """Take one step of the recursion: add ln Σ exp(source + table) to each state of `target`.

    The step goes from a group of A to one of B if `to_b` is set, and otherwise from B to A. The
    target is then normalised, so that its best state has the metric 0.
    """
    states = len(source)
    # These are the strides in `table` of the source's state and of the target's state.
    along, across = (states * WIDTH, WIDTH) if to_b else (WIDTH, states * WIDTH)
    top = splat(-np.inf)
    for to in range(states):
        best, total = splat(-np.inf), splat(0)
        for i in range(states):
            best = larger(best, load(source, i * WIDTH) + load(table, to * across + i * along))
        for i in range(states):
            term = load(source, i * WIDTH) + load(table, to * across + i * along)
            total += exp(larger(term - best, _LEAST_EXPONENT))
        best += log(total) + load(target, to * WIDTH)
        store(target, to * WIDTH, best)
        top = larger(top, best)
    for to in range(states):
        store(target, to * WIDTH, load(target, to * WIDTH) - top)


@kernel
def _posteriors(table: Floats, of_a: Floats, of_b: Floats, sums: Floats, terms: Floats) -> None:
    """Fill sums[bit, c_A + 2 c_B] with the unnormalised posterior of each pair in one group.

    `of_a` holds the forward metrics of A's states, and `of_b` the backward metrics of B's. `terms`
    is scratch space.
    """
    states, best = len(of_a), splat(-np.inf)
    for a in range(states):
        for b in range(states):
            term = load(table, (a * states + b) * WIDTH) + load(of_b, b * WIDTH)
            best = larger(best, term + load(of_a, a * WIDTH))
    for place in range(4 * len(sums)):
        store(sums, place * WIDTH, splat(0))
    for a in range(states):
        for b in range(states):
            term = load(table, (a * states + b) * WIDTH) + load(of_b, b * WIDTH)
            store(
                terms, b * WIDTH, exp(larger(term + load(of_a, a * WIDTH) - best, _LEAST_EXPONENT))
            )
        for bit in range(len(sums) - 1, -1, -1):
            # `fold_sums` sums the terms in which B's top bit is 0 and 1, and then drops that bit.
            zero, one = fold_sums(terms, 1 << bit)
            at = (4 * bit + (a >> bit & 1)) * WIDTH
            store(sums, at, load(sums, at) + zero)
            store(sums, at + 2 * WIDTH, load(sums, at + 2 * WIDTH) + one)


@kernel
def _forward_backward(
    matched: Floats, correlations: Floats, levels: Floats, size: int, weights: Floats
) -> None:
    """Replace the priors in `weights` by extrinsic log-likelihoods, for WIDTH frames at once.

    A group holds `size` bits of each sender.
    """
    groups, states = matched.shape[1], len(levels)
    forward = np.empty((2, groups, states, WIDTH), np.float32)
    backward = np.empty((2, groups, states, WIDTH), np.float32)
    _state_metrics(matched, correlations, levels, forward)
    _state_metrics(matched, correlations, levels, backward)
    table = np.empty(states * states * WIDTH, np.float32)
    sums, terms = np.empty((size, 4, WIDTH), np.float32), np.empty(states * WIDTH, np.float32)
    # These are 0, True and False. Given literals, numba would compile a kernel anew for each.
    none, to_b, to_a = 0 * size, size > 0, size < 0
    # Forward pass. Index 0 of `forward` and `backward` is A, and 1 is B. Matrix 2 (`same`) links
    # A_g with B_g and takes the priors. Matrix 3 (`previous`) links B_g with A_g+1 and takes none.
    for g in range(groups - 1):
        _branch_metrics(
            correlations, _matrix_index(correlations, 2, g), levels, weights, g * size, size, table
        )
        _recursion_step(table, to_b, forward[0, g], forward[1, g])
        _branch_metrics(
            correlations, _matrix_index(correlations, 3, g + 1), levels, weights, none, none, table
        )
        _recursion_step(table, to_a, forward[1, g], forward[0, g + 1])
    # Backward pass. Each group's log-posteriors, less its priors, are the extrinsic result.
    for g in range(groups - 1, -1, -1):
        _branch_metrics(
            correlations, _matrix_index(correlations, 2, g), levels, weights, g * size, size, table
        )
        _posteriors(table, forward[0, g], backward[1, g], sums, terms)
        for place in range(4 * size):
            at = (4 * g * size + place) * WIDTH
            store(weights, at, log(load(sums, place * WIDTH)) - load(weights, at))
        if g:
            _recursion_step(table, to_a, backward[1, g], backward[0, g])
            _branch_metrics(
                correlations, _matrix_index(correlations, 3, g), levels, weights, none, none, table
            )
            _recursion_step(table, to_b, backward[0, g], backward[1, g - 1])
