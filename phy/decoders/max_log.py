"""Max-log-MAP decoding of one constituent code on 16-bit integers, with a frame in each lane.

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
SAVED = STATES - 1
"""Vectors of scratch for each step."""

Metrics = tuple[Integers, ...]
"""Of states 1 to 7."""


@part
def _forward(a: Metrics, bit: Integers, parity: Integers) -> Metrics:
    a1, a2, a3, a4, a5, a6, a7 = a
    both = bit + parity
    zero = smaller(a1 + both, 0)
    return (
        smaller(a2 + bit, a3 + parity) - zero,
        smaller(a4 + parity, a5 + bit) - zero,
        smaller(a6 + both, a7) - zero,
        smaller(both, a1) - zero,
        smaller(a2 + parity, a3 + bit) - zero,
        smaller(a4 + bit, a5 + parity) - zero,
        smaller(a6, a7 + both) - zero,
    )


@part
def _backward(b: Metrics, bit: Integers, parity: Integers) -> Metrics:
    b1, b2, b3, b4, b5, b6, b7 = b
    both = bit + parity
    zero = smaller(b4 + both, 0)
    return (
        smaller(both, b4) - zero,
        smaller(b1 + bit, b5 + parity) - zero,
        smaller(b1 + parity, b5 + bit) - zero,
        smaller(b2 + parity, b6 + bit) - zero,
        smaller(b2 + bit, b6 + parity) - zero,
        smaller(b3 + both, b7) - zero,
        smaller(b3, b7 + both) - zero,
    )


@part
def _through_branches(a: Metrics, b: Metrics) -> Metrics:
    """The least α + β over the branches named 00, 01, 10 and 11."""
    a1, a2, a3, a4, a5, a6, a7 = a
    b1, b2, b3, b4, b5, b6, b7 = b
    return (
        smaller(smaller(a1 + b4, 0), smaller(a6 + b7, a7 + b3)),
        smaller(smaller(a2 + b5, a3 + b1), smaller(a4 + b2, a5 + b6)),
        smaller(smaller(a2 + b1, a3 + b5), smaller(a4 + b6, a5 + b2)),
        smaller(smaller(b4, a1), smaller(a6 + b3, a7 + b7)),
    )


class Shorts(NamedTuple):
    """What `bcjr.map_pass` works on, as LLRs."""

    channel: Fixed
    priors: Fixed
    alphas: Fixed
    posteriors: Fixed
    extrinsic: Fixed
    discounts: Fixed
    """One vector. Max-log overrates its extrinsic LLRs, so this many 2¹⁶ths are taken off."""


@part
def max_log_pass(input_rows: Indices, parity_row: int, state: Shorts) -> tuple[Integers, Integers]:
    """Half a turbo iteration. Unless `extrinsic` is empty, each code bit's news is added to it.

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
    channel, priors, _, posteriors, _, discounts = state
    weakest, changed = filled(b[0], _UNREACHED), filled(b[0], 0)
    for step in range(len(input_rows) - 1, -1, -1):
        at = input_rows[step] * SHORTS
        b, news = _step_back(b, step, input_rows[step], parity_row, state, soft)
        posterior, prior = load(priors, at) + news, load(channel, at) + _trusted(news, discounts)
        store(priors, at, larger(smaller(prior, _PRIOR_LIMIT), -_PRIOR_LIMIT))
        weakest = smaller(weakest, size(posterior))
        changed |= posterior ^ load(posteriors, at)
        store(posteriors, at, posterior)
    return weakest, changed


@part
def _step_back(
    b: Metrics, step: int, row: int, parity_row: int, state: Shorts, soft: bool
) -> tuple[Metrics, Integers]:
    """The metrics before a step, and the extrinsic LLR of its input."""
    channel, priors, alphas, _, extrinsic, discounts = state
    bit_at, parity_at = row * SHORTS, (parity_row + step) * SHORTS
    bit, parity = load(priors, bit_at), load(channel, parity_at)
    s00, s01, s10, s11 = _through_branches(_saved(alphas, step * SAVED * SHORTS), b)
    news = smaller(s10, s11 + parity) - smaller(s00, s01 + parity)
    if soft:
        parity_news = smaller(s01, s11 + bit) - smaller(s00, s10 + bit)
        store(extrinsic, parity_at, _trusted(parity_news, discounts))
        store(extrinsic, bit_at, saturating_add(load(extrinsic, bit_at), _trusted(news, discounts)))
    return _backward(b, bit, parity), news


@part
def _trusted(news: Integers, discounts: Fixed) -> Integers:
    return news - fraction(news, load(discounts, 0))


@part
def _saved(alphas: Fixed, at: int) -> Metrics:
    return (
        load(alphas, at),
        load(alphas, at + SHORTS),
        load(alphas, at + 2 * SHORTS),
        load(alphas, at + 3 * SHORTS),
        load(alphas, at + 4 * SHORTS),
        load(alphas, at + 5 * SHORTS),
        load(alphas, at + 6 * SHORTS),
    )
