"""Sum-product and normalised min-sum on LLRs, with checks or with frames across lanes.

A variable's belief is its channel LLR plus all its messages, and what it tells a check is that
belief less the check's own message. Sums of LLRs need no clamp, whatever the degree. Inside the
decoder, LLRs are in bits.
"""

import math
from typing import NamedTuple

from phy.arrays import Floats, Indices, Llrs
from phy.decoders.base_two import log2_ratio, two_to_the_minus
from phy.decoders.bitwise import times_sign
from phy.decoders.gather import FRAMES, gather, message_offset, prefetch, scatter
from phy.decoders.layout import Graph
from phy.decoders.parts import part
from phy.decoders.state import Settings, State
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
"""Holds sum-product messages within ±41 nats."""
_LARGEST_LLR = 60.0
"""Of the channel, in nats, for sum-product: two messages can overturn it."""
_LARGEST_MINIMUM = 1e20
"""Min-sum messages would otherwise grow without bound."""
CERTAIN_ZERO = 1e30
"""The LLR of a bit that is known to be 0."""
_BITS_PER_NAT = 1 / math.log(2)


class BitSource(NamedTuple):
    llrs: Llrs
    places: Indices
    """(rows, WIDTH): the position of each LLR."""
    in_order: bool
    """Whether that is its own index, as in most codes."""


def load_bits(source: BitSource, settings: Settings, frame: int, channel: Floats) -> None:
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
    if settings.min_sum:
        _min_sum(graph, state, settings.layered, settings.scale)
    else:
        _sum_product(graph, state, settings.layered)
    if not settings.layered:
        _add_messages(graph, state)


def decide_bits(source: BitSource, beliefs: Floats, places: Indices, row: int) -> Lanes:
    return gather(beliefs, places, row)


@part
def _extrinsic(
    beliefs: Floats, messages: Floats, at: Indices, edge: int, started: Lanes, layered: bool
) -> Lanes:
    prefetch(beliefs, at, edge, 1)
    belief = gather(beliefs, at, edge)
    old = load(messages, message_offset(at, edge, 1, layered))
    return if_less(0, started, belief - old, belief)


@part
def _with_bit(even: Lanes, odd: Lanes, odds: Lanes, count: int) -> tuple[Lanes, Lanes]:
    """The weights of an even and of an odd number of wrong signs, after one more bit."""
    even, odd = multiply_add(odd, odds, even), multiply_add(even, odds, odd)
    if count & 31 == 31:  # each bit may double them
        return splat(1), odd / even
    return even, odd


@part
def _sum_product(graph: Graph, state: State, layered: bool) -> None:
    """|message| = log P(even)/P(odd) of the other edges' wrong signs, each with odds 2^−|LLR|.

    This is the tanh rule without its subtractions, which lose LLRs above 17 in float32.
    """
    variables, (_, beliefs, messages, scratch, _) = graph.variables, state
    started, first = load(state.started, 0), 0
    for degree in graph.check_degrees:
        sign, even, odd = splat(1), splat(1), splat(_LEAST_ODDS)
        for j in range(degree):
            llr = _extrinsic(beliefs, messages, variables, first + j, started, layered)
            at, odds = 4 * WIDTH * j, two_to_the_minus(abs(llr))
            store(scratch, at, llr)
            store(scratch, at + WIDTH, odds)
            store(scratch, at + 2 * WIDTH, even)
            store(scratch, at + 3 * WIDTH, odd)
            sign = times_sign(sign, llr)
            even, odd = _with_bit(even, odd, odds, j)
        even, odd = splat(1), splat(0)
        for j in range(degree - 1, -1, -1):
            edge, at = first + j, 4 * WIDTH * j
            llr = load(scratch, at)
            even_before, odd_before = load(scratch, at + 2 * WIDTH), load(scratch, at + 3 * WIDTH)
            all_even = multiply_add(odd_before, odd, even_before * even)
            all_odd = multiply_add(even_before, odd, odd_before * even)
            message = times_sign(log2_ratio(all_even, all_odd), times_sign(sign, llr))
            store(messages, message_offset(variables, edge, 1, layered), message)
            if layered:
                scatter(beliefs, variables, edge, llr + message)
            even, odd = _with_bit(even, odd, load(scratch, at + WIDTH), j)
        first += degree


@part
def _min_sum(graph: Graph, state: State, layered: bool, scale: float) -> None:
    variables, (_, beliefs, messages, scratch, _) = graph.variables, state
    rest = scratch, beliefs, messages, variables, load(state.started, 0), splat(scale), layered
    first = 0
    for degree in graph.check_degrees:
        # Min-sum does so little that its short loops gain 7% from a constant degree.
        unrolled = degree if variables.ndim == FRAMES else 0
        if unrolled == 4:
            _min_sum_check(first, 4, *rest)
        elif unrolled == 5:
            _min_sum_check(first, 5, *rest)
        elif unrolled == 6:
            _min_sum_check(first, 6, *rest)
        elif unrolled == 7:
            _min_sum_check(first, 7, *rest)
        elif unrolled == 8:
            _min_sum_check(first, 8, *rest)
        else:
            _min_sum_check(first, degree, *rest)
        first += degree


@part
def _min_sum_check(
    first: int,
    degree: int,
    llrs: Floats,
    beliefs: Floats,
    messages: Floats,
    variables: Indices,
    started: Lanes,
    scale: Lanes,
    layered: bool,
) -> None:
    """|message| = scale × the least |LLR| of the other edges."""
    factor, least, second = scale, splat(_LARGEST_MINIMUM), splat(_LARGEST_MINIMUM)
    for j in range(degree):
        llr = _extrinsic(beliefs, messages, variables, first + j, started, layered)
        store(llrs, j * WIDTH, llr)
        factor = times_sign(factor, llr)
        second = smaller(second, larger(least, abs(llr)))
        least = smaller(least, abs(llr))
    to_others, to_least = factor * least, factor * second
    for j in range(degree):
        edge, llr = first + j, load(llrs, j * WIDTH)
        message = times_sign(if_less(least, abs(llr), to_others, to_least), llr)
        store(messages, message_offset(variables, edge, 1, layered), message)
        if layered:
            scatter(beliefs, variables, edge, llr + message)


@part
def _add_messages(graph: Graph, state: State) -> None:
    edges, (channel, beliefs, messages, _, _) = graph.edges, state
    first = 0
    for node, degree in enumerate(graph.variable_degrees):
        belief = load(channel, node * WIDTH)
        for edge in range(first, first + degree):
            prefetch(messages, edges, edge, 1)
            belief += gather(messages, edges, edge)
        store(beliefs, node * WIDTH, belief)
        first += degree
