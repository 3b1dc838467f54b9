"""One iteration of sum-product or normalised min-sum decoding of an LDPC code, in float32.

A variable's belief is its channel log-likelihood ratio (LLR) plus all its messages, and what it
tells a check is that belief less the check's own message. Sums of LLRs need no clamp, whatever the
degree. Inside the decoder, LLRs are in bits: log2 P(0)/P(1).

The lanes (elements) of a vector hold either WIDTH checks of one frame or one check of WIDTH frames.
The same code serves both, since `phy.decoders.gather` hides the difference.
"""

import math
from typing import NamedTuple

import numpy as np

from phy.arrays import Floats, Indices, Llrs
from phy.decoders.base_two import log2_ratio, two_to_the_minus
from phy.decoders.bitwise import times_sign
from phy.decoders.gather import ROTATED, SCATTERED, gather, message_offset, prefetch, scatter
from phy.decoders.layout import Graph
from phy.decoders.parts import by_first_argument, part
from phy.decoders.state import (
    Flooding,
    FloodingMinSum,
    Layered,
    LayeredMinSum,
    Settings,
    State,
    is_layered,
)
from phy.simd.lanes import (
    WIDTH,
    Lanes,
    clamp,
    if_less,
    larger,
    load,
    load_some,
    multiply_add,
    smaller,
    splat,
    store,
)

_LEAST_ODDS = 1e-18
"""The floor on the odds of a wrong parity. It keeps sum-product messages within ±41 nats."""
_LARGEST_LLR = 60.0
"""The limit on channel LLRs for sum-product, in nats. Two messages can overturn it."""
_LARGEST_MINIMUM = 1e20
"""The limit on min-sum's LLRs, which would otherwise grow without bound."""
CERTAIN_ZERO = 1e30
"""The LLR of a bit that is known to be 0."""
_BITS_PER_NAT = 1 / math.log(2)


class BitSource(NamedTuple):
    """The decoder's input for frames of a single sender."""

    llrs: Llrs
    """The channel LLRs in nats, of shape (frames, n)."""
    places: Indices
    """The position of each LLR among the beliefs, of shape (rows, WIDTH)."""
    in_order: bool
    """Whether each LLR's position is its own index, as in most codes."""


def load_bits(source: BitSource, settings: Settings, frame: int, channel: Floats) -> None:
    """Write one frame's LLRs to their positions in `channel`, clipped and converted to bits."""
    llrs, places = source.llrs[frame], source.places
    limit = _LARGEST_MINIMUM if settings.min_sum else _LARGEST_LLR
    for row in range(len(places)):
        llr = clamp(load_some(llrs, row * WIDTH, len(llrs) - row * WIDTH), -limit, limit)
        # Adding zero turns −0 into 0. No sum then makes −0, so a belief's sign is its decision.
        llr = llr * _BITS_PER_NAT + 0
        if source.in_order and row < len(places) - 1:
            store(channel, row * WIDTH, llr)
        else:
            scatter(channel, places, row, llr)


def iterate_bits(source: BitSource, settings: Settings, graph: Graph, state: State) -> None:
    """Run one iteration: update all checks and, in the flooding schedule, then all variables."""
    started, layered = load(state.started, 0), is_layered(settings)
    work = _Work(state.scratch, state.beliefs, state.messages, graph.variables, started, layered)
    _update_checks(settings, work, graph.variables, graph.check_degrees)
    _update_variables(settings, graph, state)


def decide_bits(source: BitSource, beliefs: Floats, places: Indices, row: int) -> Lanes:
    """Return the beliefs at one row of `places`. A negative belief decides for 1."""
    return gather(beliefs, places, row)


@part
def _with_bit(even: Lanes, odd: Lanes, odds: Lanes, count: int) -> tuple[Lanes, Lanes]:
    """Return the weights of an even and of an odd number of wrong signs, after one more bit.

    `odds` are the odds that this bit's sign is wrong, and `count` is its index in the check.
    """
    even, odd = multiply_add(odd, odds, even), multiply_add(even, odds, odd)
    if count & 31 == 31:  # each bit may double the weights, so rescale them every 32 bits
        return splat(1), odd / even
    return even, odd


class _Work(NamedTuple):
    """The arrays that the update of a check reads and writes, from `State` and `Graph`."""

    scratch: Floats
    beliefs: Floats
    messages: Floats
    variables: Indices
    started: Lanes
    """0 in the lanes whose frame has no messages yet, and 1 in the others."""
    layered: bool


@part
def _extrinsic(work: _Work, edge: int) -> Lanes:
    """Return what a variable tells a check: its belief, less the check's own last message."""
    prefetch(work.beliefs, work.variables, edge, 1)
    belief = gather(work.beliefs, work.variables, edge)
    old = load(work.messages, message_offset(work.variables, edge, 1, work.layered))
    return if_less(0, work.started, belief - old, belief)


@part
def _send(work: _Work, edge: int, llr: Lanes, message: Lanes) -> None:
    """Replace a check's message, and in the layered schedule add it to the extrinsic `llr`."""
    store(work.messages, message_offset(work.variables, edge, 1, work.layered), message)
    if work.layered:
        scatter(work.beliefs, work.variables, edge, llr + message)


def _sum_product(settings: Settings, work: _Work, first: int, degree: int) -> None:
    """Update a vector of checks, whose `degree` edges start at `first`, by the sum-product rule.

    |message| = log2 P(even)/P(odd), where even and odd count the wrong signs among the other edges,
    and a sign is wrong with odds 2^−|LLR|.

    This is the tanh rule without its subtractions, which lose LLRs above 17 in float32.
    """
    # Forward pass. Each edge gets four vectors of scratch: its LLR, its odds, and the even and odd
    # weights of the edges before it.
    scratch, sign, even, odd = work.scratch, splat(1), splat(1), splat(_LEAST_ODDS)
    for j in range(degree):
        llr, at = _extrinsic(work, first + j), 4 * WIDTH * j
        odds = two_to_the_minus(abs(llr))
        store(scratch, at, llr)
        store(scratch, at + WIDTH, odds)
        store(scratch, at + 2 * WIDTH, even)
        store(scratch, at + 3 * WIDTH, odd)
        sign = times_sign(sign, llr)
        even, odd = _with_bit(even, odd, odds, j)
    # Backward pass: combine the weights of the edges before each edge with those after it.
    even, odd = splat(1), splat(0)
    for j in range(degree - 1, -1, -1):
        at = 4 * WIDTH * j
        even_before, odd_before = load(scratch, at + 2 * WIDTH), load(scratch, at + 3 * WIDTH)
        store(scratch, at + 2 * WIDTH, multiply_add(odd_before, odd, even_before * even))
        store(scratch, at + 3 * WIDTH, multiply_add(even_before, odd, odd_before * even))
        even, odd = _with_bit(even, odd, load(scratch, at + WIDTH), j)
    for j in range(degree):
        at = 4 * WIDTH * j
        # Multiplying by the edge's own sign takes it out of the product of all signs.
        size = log2_ratio(load(scratch, at + 2 * WIDTH), load(scratch, at + 3 * WIDTH))
        llr = load(scratch, at)
        _send(work, first + j, llr, times_sign(size, times_sign(sign, llr)))


def _min_sum(settings: Settings, work: _Work, first: int, degree: int) -> None:
    """Update a vector of checks by min-sum: |message| = scale × the other edges' least |LLR|."""
    factor, least, second = splat(settings.scale), splat(_LARGEST_MINIMUM), splat(_LARGEST_MINIMUM)
    for j in range(degree):
        llr = _extrinsic(work, first + j)
        store(work.scratch, j * WIDTH, llr)
        factor = times_sign(factor, llr)
        second = smaller(second, larger(least, abs(llr)))
        least = smaller(least, abs(llr))
    to_others, to_least = factor * least, factor * second
    for j in range(degree):
        llr = load(work.scratch, j * WIDTH)
        _send(work, first + j, llr, times_sign(if_less(least, abs(llr), to_others, to_least), llr))


_update_check = by_first_argument(
    {Settings: _sum_product, FloodingMinSum: _min_sum, LayeredMinSum: _min_sum}
)


def _each_check(settings: Settings, work: _Work, variables: Indices, degrees: Indices) -> None:
    """Update all checks in order. Those of a quasi-cyclic code (ROTATED) use unrolled loops."""
    if variables.ndim == ROTATED:
        _each_check_unrolled(settings, work, variables, degrees)
        return
    first = 0
    for degree in degrees:
        _update_check(settings, work, first, np.int64(degree))
        first += degree


@part
def _each_check_unrolled(
    settings: Settings, work: _Work, variables: Indices, degrees: Indices
) -> None:
    """Update all checks in order, with the common degrees as compile-time constants.

    Short loops gain 7% to 14% from a constant degree, but take longer to compile.
    """
    first = 0
    for degree in degrees:
        unrolled = degree if variables.ndim != SCATTERED else 0
        if unrolled == 4:
            _update_check(settings, work, first, 4)
        elif unrolled == 5:
            _update_check(settings, work, first, 5)
        elif unrolled == 6:
            _update_check(settings, work, first, 6)
        elif unrolled == 7:
            _update_check(settings, work, first, 7)
        elif unrolled == 8:
            _update_check(settings, work, first, 8)
        else:
            _update_check(settings, work, first, np.int64(degree))
        first += degree


def _add_messages(settings: Settings, graph: Graph, state: State) -> None:
    """Set each variable's belief to its channel LLR plus all its messages."""
    edges, (channel, beliefs, messages, _, _) = graph.edges, state
    first = 0
    for node, degree in enumerate(graph.variable_degrees):
        belief = load(channel, node * WIDTH)
        for edge in range(first, first + degree):
            prefetch(messages, edges, edge, 1)
            belief += gather(messages, edges, edge)
        store(beliefs, node * WIDTH, belief)
        first += degree


_update_checks = by_first_argument(
    {
        Settings: _each_check,
        FloodingMinSum: _each_check_unrolled,
        LayeredMinSum: _each_check_unrolled,
    }
)
_update_variables = by_first_argument(
    {Flooding: _add_messages, Layered: lambda settings, graph, state: None}
)
