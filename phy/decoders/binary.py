"""One iteration of sum-product or normalised min-sum decoding of an LDPC code, in float32.

A variable's belief is its channel log-likelihood ratio (LLR) plus all its messages, and what it
tells a check is that belief less the check's own message. Sums of LLRs need no clamp, whatever the
degree. Inside the decoder, LLRs are in bits: log2 P(0)/P(1).

The lanes (elements) of a vector hold either WIDTH checks of one frame or one check of WIDTH frames.
The same code serves both, since `phy.decoders.gather` hides the difference.

The flooding schedule updates all checks and then all variables. In the layered schedule, each check
updates its variables' beliefs at once. A bundle is BUNDLED vectors whose instructions alternate.

`@part` marks a helper that numba compiles into the kernels (compiled functions) that call it.

`if_less(a, b, x, y)` is x in the lanes where a < b, and y in the others. `load_some` takes an
array, an index and a count, and touches at most that many lanes. `splat(x)` puts x in all lanes,
and `times_sign(x, s)` is x, negated where s is negative.

`graph.variables` is a table with a row for each edge, check by check, that locates the edge's
beliefs. `gather` reads a row's vector, and `scatter` writes it. The table's `ndim` tells its form:
ROTATED for a quasi-cyclic code, and SCATTERED if each lane has an offset of its own.
`by_first_argument` picks a function at compile time, by the class of the settings.
"""

import math
from typing import NamedTuple

import numpy as np

from phy.arrays import Floats, Indices, Llrs
from phy.decoders.base_two import log2_ratio, two_to_the_minus
from phy.decoders.bitwise import times_sign
from phy.decoders.gather import ROTATED, SCATTERED, gather, message_offset, prefetch, scatter
from phy.decoders.layout import Graph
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
    BUNDLED,
    WIDTH,
    Lanes,
    bundled,
    clamp,
    if_less,
    larger,
    load,
    load_some,
    multiply_add,
    smaller,
    splat,
    store,
    unbundled,
)
from phy.simd.parts import as_int64, by_first_argument, part

_LEAST_ODDS = 1e-18
"""The floor on the odds of a wrong parity. It keeps sum-product messages within ±41 nats."""
_LARGEST_LLR = 60.0
"""The limit on channel LLRs for sum-product, in nats. Two messages can overturn it."""
_LARGEST_MINIMUM = 1e20
"""The limit on min-sum's LLRs, which would otherwise grow without bound."""
CERTAIN_ZERO = 1e30
"""The LLR of a bit that is known to be 0."""
_BITS_PER_NAT = 1 / math.log(2)

_RESCALE_EVERY = 32
"""Each edge may double the weights of sum-product, so they are rescaled after this many."""
_CHECKS_TOGETHER = 8
"""The most vectors of checks that go through each stage of sum-product together."""
_LLR, _ODDS, _EVEN, _ODD, _EDGE_SCRATCH = range(0, 5 * WIDTH, WIDTH)
"""The offsets of an edge's four vectors in sum-product's scratch space, and their total length."""
_SIGN = _ODDS
"""The sign of an edge's message replaces its odds, once those have been used."""
BIT_SCRATCH = _CHECKS_TOGETHER * _EDGE_SCRATCH
"""The floats of scratch space that are needed for each edge of the widest check."""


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
        # The last row may have unused lanes, which `places` sends to a spare position.
        if source.in_order and row < len(places) - 1:
            store(channel, row * WIDTH, llr)
        else:
            scatter(channel, places, row, llr)


def iterate_bits(source: BitSource, settings: Settings, graph: Graph, state: State) -> None:
    """Run one iteration: update all checks and, in the flooding schedule, then all variables."""
    started, layered = load(state.started, 0), is_layered(settings)
    work = _Work(state.scratch, state.beliefs, state.messages, graph.variables, started, layered)
    _update_checks(settings, work, graph)
    _update_variables(settings, graph, state)


def decide_bits(source: BitSource, beliefs: Floats, places: Indices, row: int) -> Lanes:
    """Return the beliefs at one row of `places`. A negative belief decides for 1."""
    return gather(beliefs, places, row)


@part
def _with_bit(even: Lanes, odd: Lanes, odds: Lanes, rescale: bool) -> tuple[Lanes, Lanes]:
    """Return the weights of an even and of an odd number of wrong signs, after one more bit.

    `odds` are the odds that this bit's sign is wrong. `rescale` makes the even weight 1 again.
    """
    even, odd = multiply_add(odd, odds, even), multiply_add(even, odds, odd)
    if rescale:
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
    # The 1 in these calls is the number of vectors in a belief or a message.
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


def _sum_product(settings: Settings, work: _Work, graph: Graph) -> None:
    """Update all checks by the sum-product rule.

    |message| = log2 P(even)/P(odd), where even and odd count the wrong signs among the other edges,
    and a sign is wrong with odds 2^−|LLR|.

    This is the tanh rule without its subtractions, which lose LLRs above 17 in float32.

    Each of the rule's three stages is a long chain of dependent operations. So several checks of a
    layer go through each stage together, which gives the processor independent work to overlap.

    Quasi-cyclic codes (ROTATED) also get bundles and unrolled loops. The stages take `variables`
    as an argument of its own, because numba then does not compile those branches for other codes.
    """
    degrees, first = graph.check_degrees, 0
    layer_size = graph.layer_size if work.layered else len(degrees)
    check = layer_end = 0
    while check < len(degrees):
        if check == layer_end:
            layer_end += layer_size
        # Take the next checks together, but none from the next layer, whose inputs they change.
        end, edges = min(check + _CHECKS_TOGETHER, layer_end), 0
        for i in range(check, end):
            edges += degrees[np.uint64(i)]
        _find_odds(work, work.variables, first, edges)
        at = 0
        for i in range(check, end):
            degree = as_int64(degrees[np.uint64(i)])
            _weigh_others_unrolled(work, work.variables, at, degree)
            at += _EDGE_SCRATCH * degree
        _send_logarithms(work, work.variables, first, edges)
        check, first = end, first + edges


@part
def _find_odds(work: _Work, variables: Indices, first: int, edges: int) -> None:
    """Store the extrinsic LLR of each of `edges` edges from `first` on, and its sign's odds."""
    in_bundles = 0
    if variables.ndim == ROTATED:
        in_bundles = edges - edges % BUNDLED
        for j in range(0, in_bundles, BUNDLED):
            edge, at = first + j, _EDGE_SCRATCH * j
            llrs = bundled(
                (
                    _extrinsic(work, edge),
                    _extrinsic(work, edge + 1),
                    _extrinsic(work, edge + 2),
                    _extrinsic(work, edge + 3),
                )
            )
            _store_bundle(work.scratch, at + _LLR, llrs)
            _store_bundle(work.scratch, at + _ODDS, two_to_the_minus(abs(llrs)))
    for j in range(in_bundles, edges):
        llr, at = _extrinsic(work, first + j), _EDGE_SCRATCH * j
        store(work.scratch, at + _LLR, llr)
        store(work.scratch, at + _ODDS, two_to_the_minus(abs(llr)))


@part
def _load_bundle(scratch: Floats, at: int) -> Lanes:
    """Return the vector at `at` of the scratch space, bundled with those of the next edges."""
    return bundled(
        (
            load(scratch, at),
            load(scratch, at + _EDGE_SCRATCH),
            load(scratch, at + 2 * _EDGE_SCRATCH),
            load(scratch, at + 3 * _EDGE_SCRATCH),
        )
    )


@part
def _store_bundle(scratch: Floats, at: int, bundle: Lanes) -> None:
    """Store a bundle where `_load_bundle` finds it."""
    for i in range(BUNDLED):
        store(scratch, at + i * _EDGE_SCRATCH, unbundled(bundle)[i])


@part
def _weigh_others_unrolled(work: _Work, variables: Indices, start: int, degree: int) -> None:
    """Call `_weigh_others`, with a quasi-cyclic code's usual degrees as constants."""
    if variables.ndim == ROTATED and 4 <= degree <= 7:
        if degree == 4:
            _weigh_others(work.scratch, start, 4, False)
        elif degree == 5:
            _weigh_others(work.scratch, start, 5, False)
        elif degree == 6:
            _weigh_others(work.scratch, start, 6, False)
        else:
            _weigh_others(work.scratch, start, 7, False)
    elif degree < _RESCALE_EVERY:  # the compiler would divide at every edge, needed or not
        _weigh_others(work.scratch, start, degree, False)
    else:
        _weigh_others(work.scratch, start, degree, True)


@part
def _weigh_others(scratch: Floats, start: int, degree: int, wide: bool) -> None:
    """Store for each edge of one check the even and odd weights, and the sign, of the other edges.

    The check's edges lie in `scratch` from element `start` on. Only a `wide` check has so many that
    the weights need rescaling.
    """
    # Forward pass: store the weights of the edges before each edge.
    sign, even, odd = splat(1), splat(1), splat(_LEAST_ODDS)
    for j in range(degree):
        at = start + _EDGE_SCRATCH * j
        rescale = wide and (j + 1) % _RESCALE_EVERY == 0
        store(scratch, at + _EVEN, even)
        store(scratch, at + _ODD, odd)
        sign = times_sign(sign, load(scratch, at + _LLR))
        even, odd = _with_bit(even, odd, load(scratch, at + _ODDS), rescale)
    # Backward pass: combine the weights of the edges before each edge with those after it.
    even, odd = splat(1), splat(0)
    for j in range(degree - 1, -1, -1):
        at = start + _EDGE_SCRATCH * j
        rescale = wide and (j + 1) % _RESCALE_EVERY == 0
        even_before, odd_before = load(scratch, at + _EVEN), load(scratch, at + _ODD)
        store(scratch, at + _EVEN, multiply_add(odd_before, odd, even_before * even))
        store(scratch, at + _ODD, multiply_add(even_before, odd, odd_before * even))
        even, odd = _with_bit(even, odd, load(scratch, at + _ODDS), rescale)
        # Multiplying by the edge's own sign takes it out of the product of all signs.
        store(scratch, at + _SIGN, times_sign(sign, load(scratch, at + _LLR)))


@part
def _send_logarithms(work: _Work, variables: Indices, first: int, edges: int) -> None:
    """Send a message along each of `edges` edges from `first` on, after `_weigh_others`."""
    scratch, in_bundles = work.scratch, 0
    if variables.ndim == ROTATED:
        in_bundles = edges - edges % BUNDLED
        for j in range(0, in_bundles, BUNDLED):
            at = _EDGE_SCRATCH * j
            sizes = log2_ratio(_load_bundle(scratch, at + _EVEN), _load_bundle(scratch, at + _ODD))
            messages = unbundled(times_sign(sizes, _load_bundle(scratch, at + _SIGN)))
            for i in range(BUNDLED):
                _send(
                    work, first + j + i, load(scratch, at + i * _EDGE_SCRATCH + _LLR), messages[i]
                )
    for j in range(in_bundles, edges):
        at = _EDGE_SCRATCH * j
        size = log2_ratio(load(scratch, at + _EVEN), load(scratch, at + _ODD))
        message = times_sign(size, load(scratch, at + _SIGN))
        _send(work, first + j, load(scratch, at + _LLR), message)


@part
def _min_sum_check(settings: Settings, work: _Work, first: int, degree: int) -> None:
    """Update a vector of checks by min-sum: |message| = scale × the other edges' least |LLR|."""
    # `factor` gathers the product of all signs. `least` and `second` are the two least |LLR|s.
    factor, least, second = splat(settings.scale), splat(_LARGEST_MINIMUM), splat(_LARGEST_MINIMUM)
    for j in range(degree):
        llr = _extrinsic(work, first + j)
        store(work.scratch, j * WIDTH, llr)
        factor = times_sign(factor, llr)
        second = smaller(second, larger(least, abs(llr)))
        least = smaller(least, abs(llr))
    # The weakest edge gets the second least |LLR|, and all other edges get the least.
    to_others, to_least = factor * least, factor * second
    for j in range(degree):
        llr = load(work.scratch, j * WIDTH)
        _send(work, first + j, llr, times_sign(if_less(least, abs(llr), to_others, to_least), llr))


def _min_sum(settings: Settings, work: _Work, graph: Graph) -> None:
    """Update all checks by min-sum, with the common degrees as compile-time constants.

    Short loops gain 7% to 14% from a constant degree, but take longer to compile.
    """
    first = 0
    for degree in graph.check_degrees:
        unrolled = degree if graph.variables.ndim != SCATTERED else 0
        if unrolled == 4:
            _min_sum_check(settings, work, first, 4)
        elif unrolled == 5:
            _min_sum_check(settings, work, first, 5)
        elif unrolled == 6:
            _min_sum_check(settings, work, first, 6)
        elif unrolled == 7:
            _min_sum_check(settings, work, first, 7)
        elif unrolled == 8:
            _min_sum_check(settings, work, first, 8)
        else:
            _min_sum_check(settings, work, first, as_int64(degree))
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
    {Settings: _sum_product, FloodingMinSum: _min_sum, LayeredMinSum: _min_sum}
)
_update_variables = by_first_argument(
    {Flooding: _add_messages, Layered: lambda settings, graph, state: None}
)
