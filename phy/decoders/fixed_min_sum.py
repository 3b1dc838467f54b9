"""One iteration of normalised min-sum on saturating bytes, with a frame in each lane."""

import numpy as np

from phy.arrays import Indices
from phy.decoders.layout import Graph
from phy.decoders.parts import part
from phy.decoders.quantiser import Fixed
from phy.decoders.state import State
from phy.simd.integer_lanes import (
    BYTES,
    Integers,
    filled,
    fraction,
    if_equal,
    larger_size,
    load,
    narrowed,
    saturating_add,
    saturating_subtract,
    size,
    smaller_size,
    store,
    times_sign,
    widened,
)


@part
def update_checks(graph: Graph, state: State, scale: int, layered: bool, top: int) -> None:
    """|message| = `scale` / 256 × the least |LLR| of the other edges, which counts up to `top`."""
    _, beliefs, messages, scratch, started = state
    rest = scratch, beliefs, messages, graph.variables, load(started, 0), scale, layered, top
    first = 0
    for degree in graph.check_degrees:
        # The usual degrees at rate 1/2 gain 5% from being constants.
        if degree == 6:
            _update_check(first, 6, *rest)
        elif degree == 7:
            _update_check(first, 7, *rest)
        else:
            _update_check(first, int(degree), *rest)
        first += degree


@part
def _update_check(
    first: int,
    degree: int,
    llrs: Fixed,
    beliefs: Fixed,
    messages: Fixed,
    variables: Indices,
    started: Integers,
    scale: int,
    layered: bool,
    top: int,
) -> None:
    sign, least, second = filled(started, 0), filled(started, top), filled(started, top)
    for j in range(degree):
        old = load(messages, (first + j) * BYTES) & started
        llr = saturating_subtract(load(beliefs, variables[np.uint64(first + j)]), old)
        store(llrs, j * BYTES, llr)
        sign ^= llr
        second = smaller_size(second, larger_size(least, size(llr)))
        least = smaller_size(least, size(llr))
    to_others = times_sign(fraction(least, scale), sign)
    to_least = times_sign(fraction(second, scale), sign)
    for j in range(degree):
        llr = load(llrs, j * BYTES)
        message = times_sign(if_equal(size(llr), least, to_least, to_others), llr)
        if layered:
            # A belief must stay the exact sum of what is stored, or each iteration would wear a
            # full one down. So a message changes only by as much as the belief has room for.
            at, old = variables[np.uint64(first + j)], load(messages, (first + j) * BYTES) & started
            before = load(beliefs, at)
            after = saturating_add(before, saturating_subtract(message, old))
            store(beliefs, at, after)
            message = old + (after - before)
        store(messages, (first + j) * BYTES, message)


@part
def update_variables(graph: Graph, state: State) -> None:
    """The second half of a flooding iteration."""
    edges, (channel, beliefs, messages, _, _) = graph.edges, state
    first = 0
    for node, degree in enumerate(graph.variable_degrees):
        belief = widened(load(channel, node * BYTES))
        for edge in range(first, first + degree):
            belief = saturating_add(belief, widened(load(messages, edges[np.uint64(edge)])))
        store(beliefs, node * BYTES, narrowed(belief))
        first += degree
