"""Max-log-MAP decoding of one constituent code of the UMTS turbo code, on 16-bit integers.

This is maximum a posteriori (MAP) decoding with each sum of probabilities replaced by its largest
term. Log-likelihood ratios (LLRs) are in quantiser steps. Each lane of a vector holds a frame.

The trellis is that of `bcjr`. A metric is the cost of the best path, less that of state 0, and a
branch costs the LLRs of its ones. Any state is three steps from any other, so with LLRs within
their limits no metric passes 15,400 and no sum 28,000: only the inputs need to saturate.
"""

from typing import NamedTuple

from phy.arrays import Indices
from phy.decoders.bcjr import STATES, TAIL_STEPS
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
    size,
    smaller,
    store,
)

CHANNEL_LIMIT, _PRIOR_LIMIT = 1023, 2047
_UNREACHED = 3 * (CHANNEL_LIMIT + _PRIOR_LIMIT)
"""The cost of the states other than 0 at the ends of the trellis."""
SAVED = STATES - 1
"""The number of forward metrics that are stored for each step. That of state 0 is always 0."""

Metrics = tuple[Integers, ...]
"""The forward metrics α (named `a`) or the backward metrics β (named `b`) of states 1 to 7."""


@part
def _forward(a: Metrics, bit: Integers, parity: Integers) -> Metrics:
    """Return α after a step, from α before it and the LLRs of its input and parity bits."""
    a1, a2, a3, a4, a5, a6, a7 = a
    both = bit + parity
    state_zero = smaller(a1 + both, 0)
    return (
        smaller(a2 + bit, a3 + parity) - state_zero,
        smaller(a4 + parity, a5 + bit) - state_zero,
        smaller(a6 + both, a7) - state_zero,
        smaller(both, a1) - state_zero,
        smaller(a2 + parity, a3 + bit) - state_zero,
        smaller(a4 + bit, a5 + parity) - state_zero,
        smaller(a6, a7 + both) - state_zero,
    )


@part
def _backward(b: Metrics, bit: Integers, parity: Integers) -> Metrics:
    """Return β before a step, from β after it and the LLRs of its input and parity bits."""
    b1, b2, b3, b4, b5, b6, b7 = b
    both = bit + parity
    state_zero = smaller(b4 + both, 0)
    return (
        smaller(both, b4) - state_zero,
        smaller(b1 + bit, b5 + parity) - state_zero,
        smaller(b1 + parity, b5 + bit) - state_zero,
        smaller(b2 + parity, b6 + bit) - state_zero,
        smaller(b2 + bit, b6 + parity) - state_zero,
        smaller(b3 + both, b7) - state_zero,
        smaller(b3, b7 + both) - state_zero,
    )


@part
def _through_branches(a: Metrics, b: Metrics) -> Metrics:
    """Return the least α + β over the branches with input and parity bits 00, 01, 10 and 11."""
    a1, a2, a3, a4, a5, a6, a7 = a
    b1, b2, b3, b4, b5, b6, b7 = b
    return (
        smaller(smaller(a1 + b4, 0), smaller(a6 + b7, a7 + b3)),
        smaller(smaller(a2 + b5, a3 + b1), smaller(a4 + b2, a5 + b6)),
        smaller(smaller(a2 + b1, a3 + b5), smaller(a4 + b6, a5 + b2)),
        smaller(smaller(b4, a1), smaller(a6 + b3, a7 + b7)),
    )


class Shorts(NamedTuple):
    """The decoder's int16 arrays. Each is flat, with a vector of SHORTS frames in each row."""

    channel: Fixed
    """The channel LLR of each code bit."""
    priors: Fixed
    """Each input bit's channel LLR plus the other constituent decoder's extrinsic LLR."""
    alphas: Fixed
    """The forward metrics, SAVED rows for each step."""
    posteriors: Fixed
    """The latest posterior LLR of each message bit."""
    extrinsic: Fixed
    """The extrinsic LLR of each code bit. It is empty unless soft output is wanted."""
    discounts: Fixed
    """One vector: the fraction, in units of 2⁻¹⁶, taken off max-log's overrated extrinsic LLRs."""


@part
def max_log_pass(input_rows: Indices, parity_row: int, state: Shorts) -> tuple[Integers, Integers]:
    """Run half a turbo iteration, which updates the priors, posteriors and any extrinsic LLRs.

    Step i has its input bit in row `input_rows[i]` and its parity bit in row `parity_row + i`.

    Returns each lane's least |posterior|, and lanes that are negative where a decision changed.
    """
    channel, priors, alphas = state.channel, state.priors, state.alphas
    far = filled(load(priors, 0), _UNREACHED)
    a = b = far, far, far, far, far, far, far
    for step in range(len(input_rows)):
        for i in range(SAVED):
            store(alphas, (step * SAVED + i) * SHORTS, a[i])
        bit = load(priors, input_rows[step] * SHORTS)
        a = _forward(a, bit, load(channel, (parity_row + step) * SHORTS))

    k, soft = len(input_rows) - TAIL_STEPS, len(state.extrinsic) > 0
    for step in range(len(input_rows) - 1, k - 1, -1):
        b, _ = _step_back(b, step, input_rows[step], parity_row, state, soft)
    # A test inside the loop would cost a tenth of its time, in spilt registers.
    if soft:
        return _sweep_back(b, input_rows[:k], parity_row, state, True)
    return _sweep_back(b, input_rows[:k], parity_row, state, False)


@part
def _sweep_back(
    b: Metrics, input_rows: Indices, parity_row: int, state: Shorts, soft: bool
) -> tuple[Integers, Integers]:
    """Run the backward recursion over the message bits, and return what `max_log_pass` does."""
    channel, priors, _, posteriors, _, discounts = state
    weakest, changed = filled(b[0], _UNREACHED), filled(b[0], 0)
    for step in range(len(input_rows) - 1, -1, -1):
        at = input_rows[step] * SHORTS
        b, bit_extrinsic = _step_back(b, step, input_rows[step], parity_row, state, soft)
        posterior, prior = (
            load(priors, at) + bit_extrinsic,
            load(channel, at) + _trusted(bit_extrinsic, discounts),
        )
        store(priors, at, larger(smaller(prior, _PRIOR_LIMIT), -_PRIOR_LIMIT))
        weakest = smaller(weakest, size(posterior))
        changed |= posterior ^ load(posteriors, at)
        store(posteriors, at, posterior)
    return weakest, changed


@part
def _step_back(
    b: Metrics, step: int, row: int, parity_row: int, state: Shorts, soft: bool
) -> tuple[Metrics, Integers]:
    """Return β before a step, and the extrinsic LLR of the step's input bit."""
    channel, priors, alphas, _, extrinsic, discounts = state
    bit_at, parity_at = row * SHORTS, (parity_row + step) * SHORTS
    bit, parity = load(priors, bit_at), load(channel, parity_at)
    s00, s01, s10, s11 = _through_branches(_saved(alphas, step * SAVED * SHORTS), b)
    bit_extrinsic = smaller(s10, s11 + parity) - smaller(s00, s01 + parity)
    if soft:
        parity_extrinsic = smaller(s01, s11 + bit) - smaller(s00, s10 + bit)
        store(extrinsic, parity_at, _trusted(parity_extrinsic, discounts))
        store(
            extrinsic,
            bit_at,
            saturating_add(load(extrinsic, bit_at), _trusted(bit_extrinsic, discounts)),
        )
    return _backward(b, bit, parity), bit_extrinsic


@part
def _trusted(news: Integers, discounts: Fixed) -> Integers:
    """Return the extrinsic LLRs `news`, scaled down by the `discounts`."""
    return news - fraction(news, load(discounts, 0))


@part
def _saved(alphas: Fixed, at: int) -> Metrics:
    """Return the forward metrics that are stored from element `at` on."""
    return (
        load(alphas, at),
        load(alphas, at + SHORTS),
        load(alphas, at + 2 * SHORTS),
        load(alphas, at + 3 * SHORTS),
        load(alphas, at + 4 * SHORTS),
        load(alphas, at + 5 * SHORTS),
        load(alphas, at + 6 * SHORTS),
    )
