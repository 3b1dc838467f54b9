"""One iteration of belief propagation on LLRs, with checks or with frames across lanes.

A variable's belief is its channel LLR plus all its messages, and what it tells a check is that
belief less the check's own message. Sums of LLRs need no clamp, whatever the degree.
"""

from typing import NamedTuple

import numpy as np

from phy.arrays import Bits, Floats, Indices, Llrs
from phy.decoders.base_two import log2_ratio, two_to_the_minus
from phy.decoders.bitwise import times_sign
from phy.decoders.gather import aligned, gather, scatter
from phy.decoders.layout import Graph
from phy.decoders.settings import Settings
from phy.jit import inline, kernel
from phy.lanes import (
    WIDTH,
    Lanes,
    if_less,
    larger,
    load,
    multiply_add,
    smaller,
    splat,
    store,
)

_SCRATCH = 4 * WIDTH
"""Floats of scratch for each edge of a check."""
_LEAST_ODDS = 1e-18
"""Holds sum-product messages within ±41."""
_LARGEST_LLR = 60.0
"""Of the channel, for sum-product: two such messages can overturn it."""
_LARGEST_MINIMUM = 1e20
"""Min-sum messages would otherwise grow without bound."""


class Batch(NamedTuple):
    llrs: Llrs
    inputs: Indices
    outputs: Indices
    bits: Bits
    failed: Indices


class State(NamedTuple):
    channel: Floats
    beliefs: Floats
    messages: Floats
    scratch: Floats
    started: Floats
    """One vector: 0 in a lane whose `messages` are left over from another frame, else 1."""


def new_state(beliefs: int, messages: int, widest_check: int) -> State:
    sizes = beliefs, beliefs, messages + WIDTH, widest_check * _SCRATCH, WIDTH
    return State(*map(aligned, sizes))


@inline
def channel_llr(llr: float, settings: Settings) -> np.float32:
    limit = np.float32(_LARGEST_MINIMUM if settings.min_sum else _LARGEST_LLR)
    # Adding zero turns −0 into 0. No sum then makes −0, so a belief's sign bit is its decision.
    return min(max(np.float32(llr), -limit), limit) * np.float32(np.log2(np.e)) + np.float32(0)


@inline
def _with_bit(even: Lanes, odd: Lanes, odds: Lanes, count: int) -> tuple[Lanes, Lanes]:
    """The weights of an even and of an odd number of wrong signs, after one more bit."""
    even, odd = multiply_add(odd, odds, even), multiply_add(even, odds, odd)
    if count % 32 == 31:  # each bit may double them
        return splat(1), odd / even
    return even, odd


@kernel
def _sum_product(graph: Graph, state: State, layered: bool) -> None:
    """|message| = ln P(even)/P(odd) of the other edges' wrong signs, each with odds e^−|LLR|.

    This is the tanh rule without its subtractions, which lose LLRs above 17 in float32.
    """
    variables, (_, beliefs, messages, scratch, _) = graph.variables, state
    started, first = load(state.started, 0), 0
    for degree in graph.check_degrees:
        sign, even, odd = splat(1), splat(1), splat(_LEAST_ODDS)
        for j in range(degree):
            edge, at = first + j, j * _SCRATCH
            llr = gather(beliefs, variables, edge) - started * load(messages, edge * WIDTH)
            odds = two_to_the_minus(abs(llr))
            store(scratch, at, llr)
            store(scratch, at + WIDTH, odds)
            store(scratch, at + 2 * WIDTH, even)
            store(scratch, at + 3 * WIDTH, odd)
            sign = times_sign(sign, llr)
            even, odd = _with_bit(even, odd, odds, j)
        even, odd = splat(1), splat(0)
        for j in range(degree - 1, -1, -1):
            edge, at = first + j, j * _SCRATCH
            llr = load(scratch, at)
            even_before, odd_before = load(scratch, at + 2 * WIDTH), load(scratch, at + 3 * WIDTH)
            all_even = multiply_add(odd_before, odd, even_before * even)
            all_odd = multiply_add(even_before, odd, odd_before * even)
            message = times_sign(log2_ratio(all_even, all_odd), times_sign(sign, llr))
            store(messages, edge * WIDTH, message)
            if layered:
                scatter(beliefs, variables, edge, llr + message)
            even, odd = _with_bit(even, odd, load(scratch, at + WIDTH), j)
        first += degree


@kernel
def _min_sum(graph: Graph, state: State, layered: bool, scale: float) -> None:
    """|message| = scale × the least |LLR| of the other edges."""
    variables, (_, beliefs, messages, scratch, _) = graph.variables, state
    started, first = load(state.started, 0), 0
    for degree in graph.check_degrees:
        factor, least, second = splat(scale), splat(_LARGEST_MINIMUM), splat(_LARGEST_MINIMUM)
        for j in range(degree):
            edge = first + j
            llr = gather(beliefs, variables, edge) - started * load(messages, edge * WIDTH)
            store(scratch, j * WIDTH, llr)
            factor = times_sign(factor, llr)
            second = smaller(second, larger(least, abs(llr)))
            least = smaller(least, abs(llr))
        to_others, to_least = factor * least, factor * second
        for j in range(degree):
            edge, llr = first + j, load(scratch, j * WIDTH)
            message = times_sign(if_less(least, abs(llr), to_others, to_least), llr)
            store(messages, edge * WIDTH, message)
            if layered:
                scatter(beliefs, variables, edge, llr + message)
        first += degree


@kernel
def _add_messages(graph: Graph, state: State) -> None:
    edges, (channel, beliefs, messages, _, _) = graph.edges, state
    first = 0
    for node, degree in enumerate(graph.variable_degrees):
        belief = load(channel, node * WIDTH)
        for edge in range(first, first + degree):
            belief += gather(messages, edges, edge)
        store(beliefs, node * WIDTH, belief)
        first += degree


@inline
def iterate(graph: Graph, state: State, settings: Settings) -> None:
    if settings.min_sum:
        _min_sum(graph, state, settings.layered, settings.scale)
    else:
        _sum_product(graph, state, settings.layered)
    if not settings.layered:
        _add_messages(graph, state)
    store(state.started, 0, splat(1))
