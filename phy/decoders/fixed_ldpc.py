"""Fixed-point LDPC decoding, with log-likelihood ratios (LLRs) quantised to signed bytes.

Each of the BYTES lanes (elements) of a vector holds another frame. When a frame ends, the next one
takes its lane.

`phy.decoders.ldpc` uses this for codes that are not quasi-cyclic. A belief is a variable's
posterior LLR. The beliefs are stored as one vector for each variable, whose index is the variable's
*place*. After them, at the index `layout.spare`, comes one spare vector that takes padding. So that
index is also the number of places. `layout.inputs` has the places of the sent bits,
`layout.outputs` those of the bits to decide, and `layout.slots` an entry for each edge. The `rule`
holds the constants of the quantiser and of the check-node update.

A new frame is first quantised into its lane's row of the buffer `staging`, and copied from there
into the vectors.

`@kernel` compiles a function with numba, and `@part` compiles a helper into its callers.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Bits, Indices, Llrs
from phy.decoders.fixed_min_sum import ByteRule, byte_rule, iterate_bytes, steps_per_nat
from phy.decoders.layout import Graph, Layout
from phy.decoders.quantiser import (
    Fixed,
    enter,
    places_for,
    quantise,
    staging_for,
    vectors,
)
from phy.decoders.state import Settings, State
from phy.simd.integer_lanes import BYTES, load, negative_lanes
from phy.simd.jit import kernel
from phy.simd.lanes import WIDTH
from phy.simd.memory import align_stack
from phy.simd.parts import part

Masks = NDArray[Any]
"""An array of integers that have one bit for each lane."""
_MASK = np.int32 if BYTES == 32 else np.int64


class FixedDecoder:
    """The fixed-point min-sum decoder of one LDPC code with any parity-check matrix."""

    def __init__(self, layout: Layout, settings: Settings) -> None:
        self._layout, self._settings = layout, settings
        # The layout is shared with the float decoders, whose vectors have WIDTH elements. It is
        # told how many times as many elements a vector of bytes has.
        self._graph = layout.frames_across(BYTES // WIDTH)
        # `_positions` has the place of each column of `staging`. The bits that were not sent come
        # last, in columns that stay zero, so that they are copied like the others.
        unsent = np.setdiff1d(np.arange(layout.spare), layout.inputs)
        self._positions = np.append(layout.inputs, unsent)

    def decode(self, llrs: Llrs) -> tuple[Bits, Indices]:
        """Return the decisions (frames, outputs) and each frame's number of failed checks."""
        layout, frames = self._layout, len(llrs)
        # The vectors for the channel's LLRs and for the beliefs (each with the spare one), for the
        # messages on the edges, for one check's intermediate results, and for the `started` flags.
        sizes = layout.spare + 1, layout.spare + 1, len(layout.slots), layout.widest_check, 1
        state = State(*(vectors(size) for size in sizes))
        staging = staging_for(layout.spare)
        # This turns each column's place into an offset in bytes, and sends padding to the spare.
        places = places_for(staging, self._positions, layout.spare)
        results = np.empty((frames, len(layout.outputs)), np.uint8), np.empty(frames, np.int32)
        rule = byte_rule(self._settings)
        _decode(llrs, self._settings, rule, self._graph, state, staging, places, *results)
        return results


@kernel
def _decode(
    llrs: Llrs,
    settings: Settings,
    rule: ByteRule,
    graph: Graph,
    state: State,
    staging: Fixed,
    places: Indices,
    bits: Bits,
    failed: Indices,
) -> None:
    """Decode `llrs` (frames, n) into the decisions `bits` and the counts of `failed` checks.

    `staging` has a row for each lane's quantised frame, and `places` gives each column's offset
    among the beliefs. These integers have one bit for each lane: `busy` (it holds a frame), `fresh`
    (the frame has just entered), `last` (this is its last iteration), `failing` and `ended`.
    """
    align_stack()
    frames, iterations_left = np.empty(BYTES, np.int64), np.empty(BYTES, np.int64)
    signs = np.empty(len(graph.variable_degrees), _MASK)
    parities = np.empty(len(graph.check_degrees), _MASK)
    decisions = np.empty(len(graph.outputs), _MASK)
    next_frame = busy = 0
    while busy or next_frame < len(llrs):
        fresh = last = 0
        for lane in range(BYTES):
            state.started[lane] = -(busy >> lane & 1)  # −1 (all ones) if busy, and else 0
            if not busy >> lane & 1 and next_frame < len(llrs):
                frame = llrs[next_frame]
                # The quantiser's scale. `bits.shape[1]`, the message bits, gives the code rate.
                steps = steps_per_nat(rule, frame, bits.shape[1])
                quantise(frame, steps, rule.channel_limit, staging[lane])
                frames[lane], iterations_left[lane] = next_frame, settings.iterations
                fresh, next_frame = fresh | 1 << lane, next_frame + 1
            iterations_left[lane] -= 1
            last |= (iterations_left[lane] == 0) << lane
        busy |= fresh
        if fresh:
            # Turn 0 fills the beliefs. Turn 1 fills the channel, which only flooding reads again.
            # `enter` copies the rows of `staging` into the lanes that have not `started`.
            for turn in range(2 - settings.layered):
                enter(staging, places, state.started, state.channel if turn else state.beliefs)
        iterate_bytes(rule, graph, state)
        last &= busy
        # A frame in its last iteration needs all its failed checks counted.
        failing = _check(graph, state.beliefs, signs, parities, 0 if last else busy)
        ended = last | busy & ~failing if settings.stop_early else last
        if ended:
            for i in range(len(decisions)):
                decisions[i] = signs[np.uint32(graph.outputs[i])]
        for lane in range(BYTES):
            if ended >> lane & 1:
                _report(decisions, lane, bits[frames[lane]])
                failed[frames[lane]] = _count(parities, lane) if failing >> lane & 1 else 0
        busy ^= ended


@part
def _check(graph: Graph, beliefs: Fixed, signs: Masks, parities: Masks, enough: int) -> int:
    """Fill the variables' `signs` and the checks' `parities`, and return the lanes that fail.

    `enough` is a mask of lanes. Unless it is 0, the search stops once all of those lanes have
    failed.
    """
    variables = graph.variables
    for i in range(len(signs)):
        signs[i] = negative_lanes(load(beliefs, i * BYTES))
    first = failing = 0
    for check, degree in enumerate(graph.check_degrees):
        parity = 0
        for edge in range(first, first + degree):
            # `variables` has the offset of each edge's belief, which is BYTES times its place.
            parity ^= signs[np.uint32(variables[np.uint64(edge)]) // np.uint32(BYTES)]
        parities[check] = parity
        failing |= parity
        if enough and failing & enough == enough:
            break
        first += degree
    return failing


@part
def _report(decisions: Masks, lane: int, bits: Bits) -> None:
    """Copy one lane's decisions to `bits`."""
    mask = _MASK(1 << lane)
    for i in range(len(bits)):
        bits[i] = _MASK(decisions[i] & mask) != 0


@part
def _count(parities: Masks, lane: int) -> int:
    """Return the number of checks that fail in one lane."""
    mask, count = _MASK(1 << lane), np.int32(0)
    for i in range(len(parities)):
        count = np.int32(count + (_MASK(parities[i] & mask) != 0))
    return int(count)
