"""Max-log-MAP decoding of one constituent code of the UMTS turbo code, on 16-bit integers.

This is maximum a posteriori (MAP) decoding with each sum of probabilities replaced by its largest
term. Log-likelihood ratios (LLRs) are in quantiser steps. Each lane of a vector holds a frame.

The trellis is that of `bcjr`. A state's metric is the cost of the best path to it (α) or from it
(β), and a branch costs the sum of the LLRs of its ones.

The trellis is walked two steps at a time. Only after the second step are the metrics normalised,
by subtracting that of state 0, and only there is α stored. The backward recursion computes the α
in between again, which halves the memory and so keeps a long frame in the second-level cache.

Any state is three steps from any other. So with LLRs within their limits, no metric passes 15,400
and no sum 29,000, and only the inputs need to saturate.

`@part` marks a helper that numba compiles into the kernels (compiled functions) that call it.
"""

from typing import NamedTuple

from phy.arrays import Indices
from phy.decoders.bcjr import STATES, TAIL_STEPS
from phy.decoders.gather import read_offset
from phy.decoders.parts import part
from phy.decoders.quantiser import Fixed
from phy.simd.integer_lanes import (
    SHORTS,
    Integers,
    filled,
    fraction,
    larger,
    load,
    saturating_add,
    smaller,
    store,
)
from phy.simd.memory import prefetch_element

CHANNEL_LIMIT, _PRIOR_LIMIT = 1023, 2047
"""The largest |LLR| from the channel, and the largest of a prior, in quantiser steps."""
_UNREACHED = 3 * (CHANNEL_LIMIT + _PRIOR_LIMIT)
"""The cost of the states other than 0 at the ends of the trellis."""
_STORED_STATES = STATES - 1
"""State 0 is not stored, because its normalised metric is 0."""
_STEPS_AHEAD = 8
"""How many steps before their use the rows that the interleaver scatters are prefetched."""

Metrics = tuple[Integers, ...]
"""The forward metrics α (named `a`) or the backward metrics β (named `b`) of the eight states."""


class Shorts(NamedTuple):
    """The decoder's int16 arrays. Each is flat, with a vector of SHORTS frames in each row."""

    channel: Fixed
    """The channel LLR of each code bit."""
    priors: Fixed
    """Each input bit's channel LLR plus the other constituent decoder's extrinsic LLR."""
    alphas: Fixed
    """The stored forward metrics, `alpha_vectors(k)` rows."""
    posteriors: Fixed
    """The latest posterior LLR of each message bit."""
    extrinsic: Fixed
    """The extrinsic LLR of each code bit. It is empty unless soft output is wanted."""
    discounts: Fixed
    """One vector: the fraction, in units of 2⁻¹⁶, taken off max-log's overrated extrinsic LLRs."""


def alpha_vectors(k: int) -> int:
    """Return the number of vectors that hold the stored α for a message of `k` bits."""
    return _STORED_STATES * (k // 2 + k % 2 + TAIL_STEPS)


@part
def max_log_pass(input_rows: Indices, parity_row: int, state: Shorts) -> Integers:
    """Run half a turbo iteration, and return a vector that is negative where a decision changed.

    Step i has its input bit in row `input_rows[i]`, and its parity bit in row `parity_row + i`.
    Unless `state.extrinsic` is empty, each code bit's extrinsic LLR is added to it.
    """
    steps, soft = len(input_rows), len(state.extrinsic) > 0
    k = steps - TAIL_STEPS
    pairs = k // 2
    zero = filled(load(state.priors, 0), 0)
    far = filled(zero, _UNREACHED)
    a = b = zero, far, far, far, far, far, far, far
    for pair in range(pairs):
        _store_alpha(state.alphas, pair, a)
        bit, parity = _step_llrs(input_rows, parity_row, 2 * pair, state)
        a = _forward(a, bit, parity)
        bit, parity = _step_llrs(input_rows, parity_row, 2 * pair + 1, state)
        a = _normalised_forward(a, bit, parity)

    # The tail, and the last message bit if k is odd, are walked one step at a time.
    for step in range(2 * pairs, steps):
        _store_alpha(state.alphas, step - pairs, a)
        bit, parity = _step_llrs(input_rows, parity_row, step, state)
        a = _normalised_forward(a, bit, parity)
    changed = zero
    for step in range(steps - 1, 2 * pairs - 1, -1):
        row, a = read_offset(input_rows, step), _load_alpha(state.alphas, step - pairs)
        bit, parity = _step_llrs(input_rows, parity_row, step, state)
        extrinsic = _extrinsic(a, b, bit, parity, row, parity_row + step, state, soft)
        if step < k:
            changed |= _pass_on(bit, extrinsic, row, state)
        b = _normalised_backward(b, bit, parity)

    # A test of `soft` inside the loop would cost a tenth of its time, in spilt registers.
    if soft:
        return changed | _pairs_backward(b, pairs, input_rows, parity_row, state, True)
    return changed | _pairs_backward(b, pairs, input_rows, parity_row, state, False)


@part
def _pairs_backward(
    b: Metrics, pairs: int, input_rows: Indices, parity_row: int, state: Shorts, soft: bool
) -> Integers:
    """Walk back through the first `pairs` pairs of steps. The result is as in `max_log_pass`."""
    changed = filled(b[0], 0)
    for pair in range(pairs - 1, -1, -1):
        first, second = 2 * pair, 2 * pair + 1
        coming = max(first - _STEPS_AHEAD, 0)
        _prefetch_row(read_offset(input_rows, coming), state)
        _prefetch_row(read_offset(input_rows, coming + 1), state)
        bit, parity = _step_llrs(input_rows, parity_row, first, state)
        a = _forward(_load_alpha(state.alphas, pair), bit, parity)
        row = read_offset(input_rows, second)
        bit, parity = _step_llrs(input_rows, parity_row, second, state)
        extrinsic = _extrinsic(a, b, bit, parity, row, parity_row + second, state, soft)
        changed |= _pass_on(bit, extrinsic, row, state)
        b = _backward(b, bit, parity)

        row, a = read_offset(input_rows, first), _load_alpha(state.alphas, pair)
        bit, parity = _step_llrs(input_rows, parity_row, first, state)
        extrinsic = _extrinsic(a, b, bit, parity, row, parity_row + first, state, soft)
        changed |= _pass_on(bit, extrinsic, row, state)
        b = _normalised_backward(b, bit, parity)
    return changed


@part
def _prefetch_row(row: int, state: Shorts) -> None:
    """Start to fetch all that the backward recursion reads of one message bit."""
    prefetch_element(state.priors, row * SHORTS)
    prefetch_element(state.channel, row * SHORTS)
    prefetch_element(state.posteriors, row * SHORTS)


@part
def _step_llrs(
    input_rows: Indices, parity_row: int, step: int, state: Shorts
) -> tuple[Integers, Integers]:
    """Return the prior LLR of a step's input bit, and the channel LLR of its parity bit."""
    bit = load(state.priors, read_offset(input_rows, step) * SHORTS)
    return bit, load(state.channel, (parity_row + step) * SHORTS)


@part
def _forward(a: Metrics, bit: Integers, parity: Integers) -> Metrics:
    """Return α after a step, from α before it."""
    a0, a1, a2, a3, a4, a5, a6, a7 = a
    both = bit + parity
    return (
        smaller(a0, a1 + both),
        smaller(a2 + bit, a3 + parity),
        smaller(a4 + parity, a5 + bit),
        smaller(a6 + both, a7),
        smaller(a0 + both, a1),
        smaller(a2 + parity, a3 + bit),
        smaller(a4 + bit, a5 + parity),
        smaller(a6, a7 + both),
    )


@part
def _normalised_forward(a: Metrics, bit: Integers, parity: Integers) -> Metrics:
    """Return the result of `_forward`, less its metric of state 0.

    Four states use min(x + bit, y + parity) = min(x + gap, y) + parity, where gap = bit − parity.
    The last addition then comes free with the normalisation.
    """
    a0, a1, a2, a3, a4, a5, a6, a7 = a
    both, gap = bit + parity, bit - parity
    offset = smaller(a0, a1 + both)
    offset_less_parity = offset - parity
    return (
        filled(offset, 0),
        smaller(a2 + gap, a3) - offset_less_parity,
        smaller(a4, a5 + gap) - offset_less_parity,
        smaller(a6 + both, a7) - offset,
        smaller(a0 + both, a1) - offset,
        smaller(a2, a3 + gap) - offset_less_parity,
        smaller(a4 + gap, a5) - offset_less_parity,
        smaller(a6, a7 + both) - offset,
    )


@part
def _backward(b: Metrics, bit: Integers, parity: Integers) -> Metrics:
    """Return β before a step, from β after it."""
    return _mirrored(_forward(_mirrored(b), parity, bit))


@part
def _normalised_backward(b: Metrics, bit: Integers, parity: Integers) -> Metrics:
    """Return the result of `_backward`, less its metric of state 0."""
    return _mirrored(_normalised_forward(_mirrored(b), parity, bit))


@part
def _mirrored(m: Metrics) -> Metrics:
    """Reverse the three bits of each state's number.

    That turns the trellis round in time, but for swapping the input and parity bits.
    """
    return m[0], m[4], m[2], m[6], m[1], m[5], m[3], m[7]


@part
def _extrinsic(
    a: Metrics,
    b: Metrics,
    bit: Integers,
    parity: Integers,
    row: int,
    parity_row: int,
    state: Shorts,
    soft: bool,
) -> Integers:
    """Return the extrinsic LLR of a step's input bit, from α before the step and β after it.

    If `soft`, the extrinsic LLRs of both bits also go to their rows of `state.extrinsic`.
    """
    a0, a1, a2, a3, a4, a5, a6, a7 = a
    b0, b1, b2, b3, b4, b5, b6, b7 = b
    # These are the least α + β over the branches with each value of the input and parity bits.
    s00 = smaller(smaller(a0 + b0, a1 + b4), smaller(a6 + b7, a7 + b3))
    s11 = smaller(smaller(a0 + b4, a1 + b0), smaller(a6 + b3, a7 + b7))
    s01 = smaller(smaller(a2 + b5, a3 + b1), smaller(a4 + b2, a5 + b6))
    s10 = smaller(smaller(a2 + b1, a3 + b5), smaller(a4 + b6, a5 + b2))
    of_bit = smaller(s10, s11 + parity) - smaller(s00, s01 + parity)
    if soft:
        of_parity = smaller(s01, s11 + bit) - smaller(s00, s10 + bit)
        store(state.extrinsic, parity_row * SHORTS, _discounted(of_parity, state.discounts))
        so_far = load(state.extrinsic, row * SHORTS)
        total = saturating_add(so_far, _discounted(of_bit, state.discounts))
        store(state.extrinsic, row * SHORTS, total)
    return of_bit


@part
def _pass_on(bit: Integers, extrinsic: Integers, row: int, state: Shorts) -> Integers:
    """Store a message bit's posterior LLR, and its prior for the other constituent decoder.

    The result is negative in the lanes where the posterior has changed its sign.
    """
    at = row * SHORTS
    prior = load(state.channel, at) + _discounted(extrinsic, state.discounts)
    store(state.priors, at, larger(smaller(prior, _PRIOR_LIMIT), -_PRIOR_LIMIT))
    posterior, previous = bit + extrinsic, load(state.posteriors, at)
    store(state.posteriors, at, posterior)
    return posterior ^ previous


@part
def _discounted(extrinsic: Integers, discounts: Fixed) -> Integers:
    """Return an extrinsic LLR, less the share by which max-log overrates it."""
    return extrinsic - fraction(extrinsic, load(discounts, 0))


@part
def _store_alpha(alphas: Fixed, index: int, a: Metrics) -> None:
    """Store normalised metrics as entry `index` of `alphas`."""
    for i in range(_STORED_STATES):
        store(alphas, (index * _STORED_STATES + i) * SHORTS, a[i + 1])


@part
def _load_alpha(alphas: Fixed, index: int) -> Metrics:
    """Return the metrics that `_store_alpha` stored as entry `index`."""
    at = index * _STORED_STATES * SHORTS
    a1 = load(alphas, at)
    return (
        filled(a1, 0),
        a1,
        load(alphas, at + SHORTS),
        load(alphas, at + 2 * SHORTS),
        load(alphas, at + 3 * SHORTS),
        load(alphas, at + 4 * SHORTS),
        load(alphas, at + 5 * SHORTS),
        load(alphas, at + 6 * SHORTS),
    )
