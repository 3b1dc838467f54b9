"""LDPC decoding of WIDTH frames at once, one in each lane (element) of a vector.

When a frame ends, the next one takes its lane.

A belief is a variable's posterior, and a source is the decoder's input: see `phy.decoders.sources`.
`decide` returns a vector whose sign bits are one variable's decisions. A variable's position is its
number in the decoder's order. In the `graph`, `nodes` has the offset of each position's belief,
`variables` the same for each edge, check by check, and `outputs` the positions to be decided.

`state.started` is 0 in a lane whose frame has no messages yet, and 1 in the others.

`@kernel` compiles a function with numba, and `@part` compiles a helper into its callers.

`if_less(a, b, x, y)` is x in the lanes where a < b, and y in the others.
"""

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Bits, Floats, Indices
from phy.decoders.bitwise import count_ones, flush_denormals, restore_mode, sign_mask
from phy.decoders.gather import gather_states
from phy.decoders.layout import Graph
from phy.decoders.sources import Source, decide, iterate, load_frame
from phy.decoders.state import Settings, State
from phy.simd.jit import kernel
from phy.simd.lanes import WIDTH, if_less, load, splat, store
from phy.simd.parts import part

Masks = NDArray[np.uint16]
"""An array of integers that have one bit for each lane."""


@kernel
def decode_side_by_side(
    source: Source,
    settings: Settings,
    graph: Graph,
    state: State,
    bits: Bits,
    failed: Indices,
    staging: Floats,
    fewest: int,
) -> tuple[Indices, Indices]:
    """Decode the frames of `source`, until fewer than `fewest` are left.

    `bits` receives each frame's decisions, and `failed` its number of unsatisfied checks. `staging`
    is scratch of WIDTH rows. A new frame's likelihoods are loaded into a row, and copied from there
    into the frame's lane.

    Returns each lane's unfinished frame, or −1, and its iterations so far.
    """
    frames, done = np.empty(WIDTH, np.int32), np.empty(WIDTH, np.int32)
    # For each lane that takes a new frame, the offset of that frame's row in `staging`.
    rows = np.empty((1, WIDTH), np.int32)
    signs = np.empty(len(graph.variable_degrees), np.uint16)
    parities = np.empty(len(graph.check_degrees), np.uint16)
    # `busy`, `last`, `failing` and `ended` have a bit for each lane. `last` marks the frames in
    # their last iteration, and `entering` counts the frames that have just been loaded.
    next_frame = busy = 0
    mode = flush_denormals()  # denormal floats are slow, so treat them as 0
    while True:
        store(state.started, 0, splat(1))
        entering = last = 0
        for lane in range(WIDTH):
            rows[0, lane] = 0
            if not busy >> lane & 1:
                frames[lane], done[lane] = -1, 0
                if next_frame < len(bits):
                    load_frame(source, settings, next_frame, staging[entering])
                    frames[lane], rows[0, lane] = next_frame, entering * staging.shape[1]
                    state.started[lane] = 0
                    busy, entering, next_frame = busy | 1 << lane, entering + 1, next_frame + 1
            last |= (done[lane] + 1 == settings.iterations) << lane & busy
        if count_ones(busy) < fewest:
            break
        if entering:
            _fill(state, staging, rows, settings.layered)
        iterate(source, settings, graph, state)
        # A frame in its last iteration needs all its failed checks counted.
        failing = _check(source, graph, state.beliefs, signs, parities, -1 if last else busy)
        ended = last | busy & ~failing if settings.stop_early else last
        for lane in range(WIDTH):
            done[lane] += 1
            if ended >> lane & 1:
                failed[frames[lane]] = _report(graph, signs, parities, lane, bits[frames[lane]])
        busy ^= ended
    restore_mode(mode)
    return frames, done


@part
def _fill(state: State, staging: Floats, rows: Indices, layered: bool) -> None:
    """Into each lane that has not started, copy the row of `staging` at its offset in `rows`."""
    channel, beliefs, started = state.channel, state.beliefs, load(state.started, 0)
    for first in range(0, len(beliefs) // WIDTH, 4):
        # Read four consecutive floats from each lane's row, and transpose them into four vectors.
        columns = gather_states(staging[0, first:], rows, 0)
        for i in range(4):
            at = (first + i) * WIDTH
            store(beliefs, at, if_less(0, started, load(beliefs, at), columns[i]))
            if not layered:
                store(channel, at, if_less(0, started, load(channel, at), columns[i]))


@part
def _check(
    source: Source, graph: Graph, beliefs: Floats, signs: Masks, parities: Masks, enough: int
) -> int:
    """Fill the variables' `signs` and the checks' `parities`, and return the lanes that fail.

    The search stops once all the lanes in the mask `enough` have failed. With −1 it never stops
    early.
    """
    variables, nodes = graph.variables, graph.nodes
    for i in range(len(signs)):
        signs[i] = sign_mask(decide(source, beliefs, nodes, i))
    # A belief takes `nodes[1]` = 2^shift floats, so the shift turns its offset into its position.
    shift = count_ones(np.int64(nodes[1] - 1))
    first = failing = 0
    for check, degree in enumerate(graph.check_degrees):
        parity = 0
        for edge in range(first, first + degree):
            parity ^= signs[np.uint32(variables[np.uint32(edge)] >> shift)]
        parities[check] = parity
        failing |= parity
        if failing & enough == enough:
            break
        first += degree
    return failing


@part
def _report(graph: Graph, signs: Masks, parities: Masks, lane: int, bits: Bits) -> int:
    """Write a lane's decisions, and count its failed checks."""
    outputs, mask = graph.outputs, np.uint16(1 << lane)
    for i in range(len(bits)):
        bits[i] = signs[np.uint32(outputs[i])] & mask != 0
    failed = 0
    for check in range(len(parities)):
        failed += parities[check] & mask != 0
    return failed


@kernel
def take_lane(lanes: State, lane: int, state: State, homes: Indices, layered: bool) -> None:
    """Copy the frame in one `lane` of `lanes` to `state`, for the decoder of single frames.

    That decoder orders the messages differently: `homes` has its offset for each of their floats.
    Only flooding reads the channel again, so the `layered` schedule does not copy it.
    """
    for i in range(len(lanes.beliefs) // WIDTH):
        state.beliefs[i] = lanes.beliefs[i * WIDTH + lane]
        if not layered:
            state.channel[i] = lanes.channel[i * WIDTH + lane]
    for i in range(len(homes)):
        state.messages[np.uint32(homes[i])] = lanes.messages[i * WIDTH + lane]
