"""Sum-product and normalised min-sum decoding of a batch of frames.

A large batch goes with frames across lanes, which is faster while the lanes stay full. Its last
few frames, and a small batch, go one by one with checks across lanes.
"""

import numpy as np

from phy.arrays import Bits, Indices, Llrs
from phy.decoders.binary_nodes import Batch, State, channel_llr, iterate, new_state
from phy.decoders.bitwise import (
    count_ones,
    flush_denormals,
    restore_mode,
    sign_mask,
    store_signs,
    times_sign,
)
from phy.decoders.frame_lanes import decode_side_by_side
from phy.decoders.gather import gather
from phy.decoders.layout import Graph, Layout
from phy.decoders.settings import Settings
from phy.jit import kernel
from phy.lanes import WIDTH, splat, store

_MOST_EDGES = 150_000
"""Beyond this, the messages of WIDTH frames are too much for the cache."""
_CERTAIN = 1e30


def decode_binary(layout: Layout, settings: Settings, llrs: Llrs) -> tuple[Bits, Indices]:
    """Each frame's decisions at the layout's outputs, and the number of checks that fail."""
    frames = len(llrs)
    bits = np.empty((frames, layout.output_bits), np.uint8)
    batch = Batch(llrs, layout.inputs, layout.outputs, bits, np.empty(frames, np.int32))
    graph = layout.checks_across
    state = new_state(layout.positions, graph.variables.size, layout.widest_check)
    state.channel[layout.spare] = state.beliefs[layout.spare] = _CERTAIN
    if frames >= 3 * WIDTH // 4 and len(layout.slots) <= _MOST_EDGES:
        lanes, unfinished = decode_side_by_side(layout, settings, batch)
        for lane, frame, iterations in unfinished:
            _take_over(state, lanes, lane, layout.slots)
            _finish(graph, state, settings, batch, frame, iterations)
    else:
        _decode_in_turn(graph, state, settings, batch)
    return bits, batch.failed


@kernel
def _decode_in_turn(graph: Graph, state: State, settings: Settings, batch: Batch) -> None:
    llrs, inputs, channel, beliefs = batch.llrs, batch.inputs, state.channel, state.beliefs
    for frame in range(len(llrs)):
        for i in range(len(inputs)):
            channel[np.uint32(inputs[i])] = channel_llr(llrs[frame, i], settings)
        for i in range(len(channel)):
            beliefs[i] = channel[i]
        store(state.started, 0, splat(0))
        _finish(graph, state, settings, batch, frame, np.int64(0))


@kernel
def _take_over(state: State, lanes: State, lane: int, slots: Indices) -> None:
    for i in range(len(lanes.beliefs) // WIDTH):
        state.channel[i] = lanes.channel[i * WIDTH + lane]
        state.beliefs[i] = lanes.beliefs[i * WIDTH + lane]
    for edge in range(len(slots)):
        state.messages[slots[edge]] = lanes.messages[edge * WIDTH + lane]
    store(state.started, 0, splat(lanes.started[lane]))


@kernel
def _finish(
    graph: Graph, state: State, settings: Settings, batch: Batch, frame: int, done: int
) -> None:
    """Decode the frame in `state`, which has had `done` iterations."""
    outputs, bits = batch.outputs, batch.bits[frame]
    decisions = np.empty(outputs.size, np.uint8)
    mode = flush_denormals()
    for iteration in range(done + 1, settings.iterations + 1):
        iterate(graph, state, settings)
        batch.failed[frame] = _failed_checks(graph, state, iteration == settings.iterations)
        if settings.stop_early and not batch.failed[frame]:
            break
    restore_mode(mode)
    for row in range(len(outputs)):
        store_signs(decisions, row * WIDTH, gather(state.beliefs, outputs, row))
    for i in range(len(bits)):
        bits[i] = decisions[i]


@kernel
def _failed_checks(graph: Graph, state: State, count_all: bool) -> int:
    variables, beliefs = graph.variables, state.beliefs
    first = failed = 0
    for degree in graph.check_degrees:
        parity = splat(1)
        for edge in range(first, first + degree):
            parity = times_sign(parity, gather(beliefs, variables, edge))
        failed += count_ones(sign_mask(parity))
        if failed and not count_all:
            break
        first += degree
    return failed
