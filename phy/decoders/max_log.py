"""Max-log-MAP decoding of one constituent code of the UMTS turbo code, on bytes.

This is maximum a posteriori (MAP) decoding with each sum of probabilities replaced by its largest
term. Log-likelihood ratios (LLRs) are signed bytes that count quantiser steps. Each lane of a
vector holds a frame.

The trellis has eight states, and is tabulated in `phy.decoders.bcjr`.

A branch costs the |LLR| of each of its two bits that goes against
the LLR's sign. A state's metric is the cost of the best path to it (α) or from it (β). Costs are
unsigned bytes, or sizes, and their sums saturate at 255. So saturation touches only unlikely paths,
as long as the least metric is subtracted from all now and then, which is called normalising.

The trellis is walked two steps at a time, and α is stored only before the first. The backward
recursion computes the α in between again, which halves the memory and so keeps a long frame in the
second-level cache. Every second pair of steps is normalised.

A vector has BYTES lanes. `filled(v, x)` is a vector like v with x in every lane, `fraction(x, n)`
is x n/256, and `read_offset(rows, i)` is `rows[i]`.

`@part` marks a helper that numba compiles into the kernels (compiled functions) that call it.
"""

from typing import NamedTuple

from phy.arrays import Indices
from phy.decoders.bcjr import STATES, TAIL_STEPS
from phy.decoders.gather import read_offset
from phy.decoders.quantiser import Fixed
from phy.simd.integer_lanes import (
    BYTES,
    Integers,
    add_sizes,
    filled,
    fraction,
    larger,
    load,
    saturating_add,
    saturating_subtract,
    size,
    smaller_size,
    store,
    times_sign,
)
from phy.simd.memory import prefetch_element
from phy.simd.parts import part

LLR_LIMIT = 127
"""The largest LLR, in quantiser steps."""
_UNREACHED = 255
"""The cost of the states other than 0 at the ends of the trellis."""
_STEPS_AHEAD = 8
"""How many steps before their use the rows that the interleaver scatters are prefetched."""

Metrics = tuple[Integers, ...]
"""The forward metrics α (named `a`) or the backward metrics β (named `b`) of the eight states."""


class TurboBytes(NamedTuple):
    """The decoder's int8 arrays. Each is flat, with a vector of BYTES frames in each row."""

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
    trust: Fixed
    """One vector: the factor, in unsigned 256ths, on max-log's overrated extrinsic LLRs."""


class _Step(NamedTuple):
    """One trellis step: its two LLRs, and the cost of a branch by its input bit and parity bit."""

    bit: Integers
    """The prior LLR of the input bit."""
    parity: Integers
    """The channel LLR of the parity bit."""
    cost00: Integers
    cost01: Integers
    cost10: Integers
    cost11: Integers


class _Pass(NamedTuple):
    """The constants of one `max_log_pass`: its three arguments, and the extrinsic LLRs' factor."""

    input_rows: Indices
    parity_row: int
    state: TurboBytes
    trust: Integers
    """The vector `state.trust`."""


def alpha_vectors(k: int) -> int:
    """Return the number of vectors that hold the stored α for a message of `k` bits."""
    return STATES * (k // 2 + k % 2 + TAIL_STEPS)


@part
def max_log_pass(input_rows: Indices, parity_row: int, state: TurboBytes) -> Integers:
    """Run half a turbo iteration, and return a vector that is negative where a decision changed.

    Step i has its input bit in row `input_rows[i]`, and its parity bit in row `parity_row + i`.
    Unless `state.extrinsic` is empty, each code bit's extrinsic LLR is added to it.
    """
    this = _Pass(input_rows, parity_row, state, load(state.trust, 0))
    steps, soft = len(input_rows), len(state.extrinsic) > 0
    k = steps - TAIL_STEPS
    pairs = k // 2
    zero, far = filled(this.trust, 0), filled(this.trust, _UNREACHED)
    a = b = zero, far, far, far, far, far, far, far
    for pair in range(pairs):
        _store_alpha(state.alphas, pair, a)
        a = _forward(_forward(a, _step(this, 2 * pair)), _step(this, 2 * pair + 1))
        if pair & 1:
            a = _normalised(a)

    # The tail, and the last message bit if k is odd, are walked one step at a time.
    for i in range(2 * pairs, steps):
        # These steps take one entry each, after the `pairs` entries of the first 2 `pairs` steps.
        _store_alpha(state.alphas, i - pairs, a)
        a = _normalised(_forward(a, _step(this, i)))
    changed = zero
    for i in range(steps - 1, 2 * pairs - 1, -1):
        b, extrinsic = _backward(this, i, _load_alpha(state.alphas, i - pairs), b, soft)
        b = _normalised(b)
        if i < k:
            changed |= _pass_on(this, i, extrinsic)

    # A test of `soft` inside the loop would cost a tenth of its time, in spilt registers.
    if soft:
        return changed | _pairs_backward(this, pairs, b, True)
    return changed | _pairs_backward(this, pairs, b, False)


@part
def _pairs_backward(this: _Pass, pairs: int, b: Metrics, soft: bool) -> Integers:
    """Walk back through the first `pairs` pairs of steps. The result is as in `max_log_pass`."""
    changed, alphas = filled(b[0], 0), this.state.alphas
    for pair in range(pairs - 1, -1, -1):
        first, second = 2 * pair, 2 * pair + 1
        coming = max(first - _STEPS_AHEAD, 0)
        _prefetch_row(read_offset(this.input_rows, coming), this.state)
        _prefetch_row(read_offset(this.input_rows, coming + 1), this.state)
        between = _forward(_load_alpha(alphas, pair), _step(this, first))
        b, extrinsic = _backward(this, second, between, b, soft)
        changed |= _pass_on(this, second, extrinsic)
        b, extrinsic = _backward(this, first, _load_alpha(alphas, pair), b, soft)
        changed |= _pass_on(this, first, extrinsic)
        if not pair & 1:
            b = _normalised(b)
    return changed


@part
def _prefetch_row(row: int, state: TurboBytes) -> None:
    """Start to fetch all that the backward recursion reads of one message bit."""
    prefetch_element(state.priors, row * BYTES)
    prefetch_element(state.channel, row * BYTES)
    prefetch_element(state.posteriors, row * BYTES)


@part
def _step(this: _Pass, i: int) -> _Step:
    """Return trellis step number `i`."""
    bit = load(this.state.priors, read_offset(this.input_rows, i) * BYTES)
    parity = load(this.state.channel, (this.parity_row + i) * BYTES)
    # A 1 costs max(LLR, 0), and a 0 costs max(−LLR, 0), which is the cost of a 1 minus the LLR.
    cost11 = larger(bit, 0) + larger(parity, 0)
    return _Step(bit, parity, cost11 - bit - parity, cost11 - bit, cost11 - parity, cost11)


@part
def _forward(a: Metrics, step: _Step) -> Metrics:
    """Return α after a step, from α before it."""
    a0, a1, a2, a3, a4, a5, a6, a7 = a
    _, _, cost00, cost01, cost10, cost11 = step
    return (
        _cheaper(a0, cost00, a1, cost11),
        _cheaper(a2, cost10, a3, cost01),
        _cheaper(a4, cost01, a5, cost10),
        _cheaper(a6, cost11, a7, cost00),
        _cheaper(a0, cost11, a1, cost00),
        _cheaper(a2, cost01, a3, cost10),
        _cheaper(a4, cost10, a5, cost01),
        _cheaper(a6, cost00, a7, cost11),
    )


@part
def _cheaper(a: Integers, a_cost: Integers, b: Integers, b_cost: Integers) -> Integers:
    """Return min(a + a_cost, b + b_cost)."""
    return smaller_size(add_sizes(a, a_cost), add_sizes(b, b_cost))


@part
def _normalised(m: Metrics) -> Metrics:
    """Return the metrics, less the least of them."""
    m0, m1, m2, m3, m4, m5, m6, m7 = m
    low = smaller_size(
        smaller_size(smaller_size(m0, m1), smaller_size(m2, m3)),
        smaller_size(smaller_size(m4, m5), smaller_size(m6, m7)),
    )
    return m0 - low, m1 - low, m2 - low, m3 - low, m4 - low, m5 - low, m6 - low, m7 - low


@part
def _backward(this: _Pass, i: int, a: Metrics, b: Metrics, soft: bool) -> tuple[Metrics, Integers]:
    """Return β before step `i` and its input's extrinsic LLR, from α before it and β after it.

    If `soft`, the extrinsic LLRs of both bits also go to their rows of `state.extrinsic`.
    """
    bit, parity, cost00, cost01, cost10, cost11 = _step(this, i)
    # `pathXY` is the cheapest whole path on which this step has the input X and the parity Y.
    b0, b1, path00, path11 = _butterfly(a[0], a[1], b[0], b[4], cost00, cost11)
    b6, b7, other00, other11 = _butterfly(a[6], a[7], b[7], b[3], cost00, cost11)
    path00, path11 = smaller_size(path00, other00), smaller_size(path11, other11)
    b2, b3, path01, path10 = _butterfly(a[2], a[3], b[5], b[1], cost01, cost10)
    b4, b5, other01, other10 = _butterfly(a[4], a[5], b[2], b[6], cost01, cost10)
    path01, path10 = smaller_size(path01, other01), smaller_size(path10, other10)
    of_bit = _extrinsic(smaller_size(path00, path01), smaller_size(path10, path11), bit)
    if soft:
        of_parity = _extrinsic(smaller_size(path00, path10), smaller_size(path01, path11), parity)
        extrinsic, at = this.state.extrinsic, read_offset(this.input_rows, i) * BYTES
        store(extrinsic, (this.parity_row + i) * BYTES, _trusted(this, of_parity))
        store(extrinsic, at, saturating_add(load(extrinsic, at), _trusted(this, of_bit)))
    return (b0, b1, b2, b3, b4, b5, b6, b7), of_bit


@part
def _butterfly(
    a0: Integers, a1: Integers, b0: Integers, b1: Integers, straight: Integers, crossed: Integers
) -> tuple[Integers, Integers, Integers, Integers]:
    """Walk back along the four branches from two states, with α `a0` and `a1`, to two with β `b`.

    A branch from `a0` to `b0`, or from `a1` to `b1`, costs `straight`, and the others `crossed`.
    Return β of the first two states, and the cheapest paths with a straight and a crossed branch.
    """
    straight0, crossed0 = add_sizes(b0, straight), add_sizes(b1, crossed)
    straight1, crossed1 = add_sizes(b1, straight), add_sizes(b0, crossed)
    return (
        smaller_size(straight0, crossed0),
        smaller_size(straight1, crossed1),
        _cheaper(a0, straight0, a1, straight1),
        _cheaper(a0, crossed0, a1, crossed1),
    )


@part
def _extrinsic(with_zero: Integers, with_one: Integers, llr: Integers) -> Integers:
    """Return a bit's extrinsic LLR, from its own `llr` and the cheapest path with each value."""
    # Take the bit's own cost off each path, and 128 too, which turns a size into a signed byte.
    # In a byte, XOR with 128 is the same as adding 128.
    cost_of_one = larger(llr, 0) ^ 128
    return saturating_subtract(with_one - cost_of_one, with_zero - (cost_of_one - llr))


@part
def _pass_on(this: _Pass, i: int, extrinsic: Integers) -> Integers:
    """Store the posterior LLR of step `i`'s input, and its prior for the other constituent decoder.

    The result is negative in the lanes where the posterior has changed its sign.
    """
    state, at = this.state, read_offset(this.input_rows, i) * BYTES
    posterior = saturating_add(load(state.priors, at), extrinsic)
    prior = saturating_add(load(state.channel, at), _trusted(this, extrinsic))
    previous = load(state.posteriors, at)
    store(state.priors, at, prior)
    store(state.posteriors, at, posterior)
    return posterior ^ previous


@part
def _trusted(this: _Pass, extrinsic: Integers) -> Integers:
    """Return an extrinsic LLR, less the share by which max-log overrates it."""
    return times_sign(fraction(size(extrinsic), this.trust), extrinsic)


@part
def _store_alpha(alphas: Fixed, index: int, a: Metrics) -> None:
    """Store metrics as entry `index` of `alphas`."""
    for i in range(STATES):
        store(alphas, (index * STATES + i) * BYTES, a[i])


@part
def _load_alpha(alphas: Fixed, index: int) -> Metrics:
    """Return the metrics that `_store_alpha` stored as entry `index`."""
    at = index * STATES * BYTES
    return (
        load(alphas, at),
        load(alphas, at + BYTES),
        load(alphas, at + 2 * BYTES),
        load(alphas, at + 3 * BYTES),
        load(alphas, at + 4 * BYTES),
        load(alphas, at + 5 * BYTES),
        load(alphas, at + 6 * BYTES),
        load(alphas, at + 7 * BYTES),
    )
