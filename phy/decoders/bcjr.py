"""Exact maximum a posteriori (MAP) decoding of one constituent code of the UMTS turbo code.

Each lane (element) of a vector holds another frame.

This is the algorithm of Bahl, Cocke, Jelinek and Raviv on scaled probabilities. What is known
of a bit is held as its odds P(1)/P(0), so the loops need neither exp nor log. A state is
4 s1 + 2 s2 + s3, from the bits of the encoder's shift register, and a branch is named by its input
and parity bits:

    from      0   1   2   3   4   5   6   7
    to        0   0   1   1   2   2   3   3      and to that state + 4, with both bits inverted
    branch    00  11  10  01  01  10  11  00

Three limits keep every value a normal float32: 2^±40 on the channel's odds, 2^±60 on extrinsic
odds and 2^−76 on a state's probability. Each is wider than the last, so that the code can still
overrule a bit at its limit, and the narrowest alters only events rarer than 1e-12.

`@inline` marks a helper that numba compiles into the kernels (compiled functions) that call it.
A vector has `WIDTH` lanes, and `splat(x)` puts x in all of them. `at_least_one(x)` returns a bit
mask of the lanes in which x ≥ 1. `rough_reciprocal(x)` is 1/x, up to 12.5% too large.
"""

import math

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Floats, Indices
from phy.decoders.bitwise import at_least_one, rough_reciprocal
from phy.simd.jit import inline
from phy.simd.lanes import WIDTH, Lanes, clamp, larger, load, smaller, splat, store

STATES, TAIL_STEPS = 8, 3

CHANNEL_LLR_LIMIT = 40 * math.log(2)
_LEAST_ODDS = 2.0**-60
_TOTAL = 2.0**24
"""The sum of a step's state metrics. It is above 1, so that products of two stay normal floats."""
_FLOOR = _TOTAL * 2.0**-76

Metrics = tuple[Lanes, ...]
"""The forward metrics α (named `a`) or the backward metrics β (named `b`) of the 8 states."""


@inline
def _known_zero_state() -> Metrics:
    """Return the metrics at either end of the trellis, where the encoder is in state 0."""
    rest = splat(_FLOOR)
    return splat(_TOTAL), rest, rest, rest, rest, rest, rest, rest


@inline
def _branches(m: Metrics, bit: Lanes, parity: Lanes) -> Metrics:
    """Return the weights γ of branches 00, 01, 10 and 11, given the odds of a step's two bits.

    They are scaled to bring the sum of the metrics `m` back to about _TOTAL.

    A factor common to all branches cancels, so a rough one loses nothing.
    """
    g00 = rough_reciprocal(larger(bit, 1.0) * larger(parity, 1.0)) * _TOTAL
    g00 *= rough_reciprocal(((m[0] + m[1]) + (m[2] + m[3])) + ((m[4] + m[5]) + (m[6] + m[7])))
    g10 = g00 * bit
    return g00, g00 * parity, g10, g10 * parity


@inline
def _merge(a: Lanes, weight_a: Lanes, b: Lanes, weight_b: Lanes) -> Lanes:
    """Return the metric of a state in which two branches meet, kept above _FLOOR."""
    return a * weight_a + (b * weight_b + _FLOOR)


@inline
def _forward(a: Metrics, bit: Lanes, parity: Lanes) -> Metrics:
    """Return α after a step, from α before it and the odds of its input and parity bits."""
    g00, g01, g10, g11 = _branches(a, bit, parity)
    return (
        _merge(a[0], g00, a[1], g11),
        _merge(a[2], g10, a[3], g01),
        _merge(a[4], g01, a[5], g10),
        _merge(a[6], g11, a[7], g00),
        _merge(a[0], g11, a[1], g00),
        _merge(a[2], g01, a[3], g10),
        _merge(a[4], g10, a[5], g01),
        _merge(a[6], g00, a[7], g11),
    )


@inline
def _backward(b: Metrics, bit: Lanes, parity: Lanes) -> Metrics:
    """Return β before a step, from β after it and the odds of its input and parity bits."""
    g00, g01, g10, g11 = _branches(b, bit, parity)
    return (
        _merge(b[0], g00, b[4], g11),
        _merge(b[0], g11, b[4], g00),
        _merge(b[1], g10, b[5], g01),
        _merge(b[1], g01, b[5], g10),
        _merge(b[2], g01, b[6], g10),
        _merge(b[2], g10, b[6], g01),
        _merge(b[3], g11, b[7], g00),
        _merge(b[3], g00, b[7], g11),
    )


@inline
def _through_branches(a: Metrics, b: Metrics) -> Metrics:
    """Return Σ α β over the branches named 00, over those named 01, and likewise for 10 and 11."""
    return (
        a[0] * b[0] + a[1] * b[4] + a[6] * b[7] + a[7] * b[3],
        a[2] * b[5] + a[3] * b[1] + a[4] * b[2] + a[5] * b[6],
        a[2] * b[1] + a[3] * b[5] + a[4] * b[6] + a[5] * b[2],
        a[0] * b[4] + a[1] * b[0] + a[6] * b[3] + a[7] * b[7],
    )


@inline
def _odds(one: Lanes, zero: Lanes) -> Lanes:
    """Return one / zero, softly limited to the range from _LEAST_ODDS to its reciprocal."""
    return (one + zero * _LEAST_ODDS) / (zero + one * _LEAST_ODDS)


@inline
def _save(alphas: Floats, step: int, a: Metrics) -> None:
    """Store the forward metrics of a step in `alphas`, one vector for each state."""
    for state in range(STATES):
        store(alphas, (step * STATES + state) * WIDTH, a[state])


@inline
def _saved(alphas: Floats, step: int) -> Metrics:
    """Return the forward metrics that `_save` stored for a step."""
    at = step * STATES * WIDTH
    return (
        load(alphas, at),
        load(alphas, at + WIDTH),
        load(alphas, at + 2 * WIDTH),
        load(alphas, at + 3 * WIDTH),
        load(alphas, at + 4 * WIDTH),
        load(alphas, at + 5 * WIDTH),
        load(alphas, at + 6 * WIDTH),
        load(alphas, at + 7 * WIDTH),
    )


@inline
def map_pass(
    input_rows: Indices,
    first_parity_row: int,
    channel: Floats,
    priors: Floats,
    alphas: Floats,
    decisions: NDArray[np.uint32],
    extrinsic: Floats,
) -> tuple[Lanes, int]:
    """Run half a turbo iteration over a terminated trellis. Arrays of odds are (rows, WIDTH).

    Step i has its input bit in row `input_rows[i]` and its parity in `first_parity_row + i`.
    `priors` holds each input's channel odds times the other decoder's extrinsic odds, and is
    left holding the same for the other decoder. `decisions` gets a mask for each message bit,
    with a bit for each lane. Unless `extrinsic` is empty, each code bit's extrinsic odds are
    multiplied into it. `alphas` is scratch, of STATES rows a step.

    Returns the odds against each decision, summed, which estimates the number of wrong bits;
    and a mask that marks the lanes in which a decision changed.
    """
    steps = len(input_rows)
    a = _known_zero_state()
    for step in range(steps):
        _save(alphas, step, a)
        bit = load(priors, input_rows[step] * WIDTH)
        a = _forward(a, bit, load(channel, (first_parity_row + step) * WIDTH))

    b = _known_zero_state()
    risk, changed = splat(0.0), 0
    for step in range(steps - 1, -1, -1):
        row = np.uint32(input_rows[step])
        bit_at, parity_at = row * WIDTH, (first_parity_row + step) * WIDTH
        bit, parity = load(priors, bit_at), load(channel, parity_at)
        # `sXY` is Σ α β over the branches with the input bit X and the parity bit Y.
        s00, s01, s10, s11 = _through_branches(_saved(alphas, step), b)
        b = _backward(b, bit, parity)
        bit_extrinsic = _odds(s10 + s11 * parity, s00 + s01 * parity)
        if len(extrinsic):
            parity_extrinsic = _odds(s01 + s11 * bit, s00 + s10 * bit)
            store(extrinsic, parity_at, load(extrinsic, parity_at) * parity_extrinsic)
            store(extrinsic, bit_at, load(extrinsic, bit_at) * bit_extrinsic)
        # Only message bits are decided and passed on: each encoder has its own tail bits.
        if step < steps - TAIL_STEPS:
            store(
                priors,
                bit_at,
                clamp(load(channel, bit_at) * bit_extrinsic, _LEAST_ODDS, 1 / _LEAST_ODDS),
            )
            posterior = bit * bit_extrinsic
            risk += smaller(posterior, rough_reciprocal(posterior))
            # Ties go to 1, or LLRs of 0 would decode to the all-zero word, whose CRC holds.
            ones = at_least_one(posterior)
            changed |= ones ^ decisions[row]
            decisions[row] = ones
    return risk, changed
