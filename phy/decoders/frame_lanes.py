"""Binary decoding with a frame in each lane. When a frame ends, the next takes its lane."""

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Indices
from phy.decoders.binary_nodes import Batch, State, channel_llr, iterate, new_state
from phy.decoders.bitwise import flush_denormals, restore_mode, sign_mask
from phy.decoders.layout import Graph, Layout
from phy.decoders.settings import Settings
from phy.jit import kernel
from phy.lanes import WIDTH, load

Masks = NDArray[np.uint16]
"""One bit for each lane."""

_FEWEST = WIDTH // 4 + 1
"""Fewer frames than this finish sooner one by one."""
_BLOCK = 128
"""Variables whose vectors stay in the first cache while several lanes are filled."""


def decode_side_by_side(
    layout: Layout, settings: Settings, batch: Batch
) -> tuple[State, list[tuple[int, int, int]]]:
    """Decode all but a few frames. Returns the state, and their (lane, frame, iterations done)."""
    graph = layout.frames_across
    state = new_state(layout.spare * WIDTH, len(graph.variables) * WIDTH, layout.widest_check)
    frames, done = np.full(WIDTH, -1, np.int32), np.zeros(WIDTH, np.int32)
    _decode(graph, state, settings, batch, layout.punctured, frames, done)
    lanes = np.flatnonzero(frames >= 0).tolist()
    return state, [(lane, int(frames[lane]), int(done[lane])) for lane in lanes]


@kernel
def _decode(
    graph: Graph,
    state: State,
    settings: Settings,
    batch: Batch,
    punctured: Indices,
    frames: Indices,
    done: Indices,
) -> None:
    """`frames` holds each lane's frame, or −1, and `done` its iterations so far."""
    signs = np.empty(len(graph.variable_degrees), np.uint16)
    parities = np.empty(len(graph.check_degrees), np.uint16)
    following = 0
    mode = flush_denormals()
    while True:
        busy = fresh = last = count = 0
        for lane in range(WIDTH):
            if frames[lane] < 0 and following < len(batch.llrs):
                frames[lane], done[lane] = following, 0
                fresh |= 1 << lane
                following += 1
            if frames[lane] >= 0:
                busy |= 1 << lane
                last |= (done[lane] + 1 == settings.iterations) << lane
                count += 1
        if fresh:
            _fill(state, settings, batch, punctured, frames, fresh)
        if count < _FEWEST:
            break
        iterate(graph, state, settings)
        failing = _check(graph, state, signs, parities, -1 if last else busy)
        ended = last | busy & ~failing if settings.stop_early else last
        for lane in range(WIDTH):
            done[lane] += 1
            if ended >> lane & 1:
                _report(batch, frames[lane], lane, signs, parities)
                frames[lane] = -1
    restore_mode(mode)


@kernel
def _fill(
    state: State, settings: Settings, batch: Batch, punctured: Indices, frames: Indices, lanes: int
) -> None:
    channel, beliefs, inputs = state.channel, state.beliefs, batch.inputs
    for start in range(0, len(inputs), _BLOCK):
        for lane in range(WIDTH):
            if lanes >> lane & 1:
                llrs = batch.llrs[frames[lane]]
                for i in range(np.uint32(start), np.uint32(min(start + _BLOCK, len(inputs)))):
                    at, llr = np.uint32(inputs[i] * WIDTH + lane), channel_llr(llrs[i], settings)
                    beliefs[at] = llr
                    if not settings.layered:
                        channel[at] = llr
    for lane in range(WIDTH):
        if lanes >> lane & 1:
            state.started[lane] = 0
            for position in punctured:
                beliefs[position * WIDTH + lane] = 0


@kernel
def _check(graph: Graph, state: State, signs: Masks, parities: Masks, enough: int) -> int:
    """The lanes that fail a check. `parities` is left unfinished once all of `enough` do."""
    variables, beliefs = graph.variables, state.beliefs
    for i in range(len(signs)):
        signs[i] = sign_mask(load(beliefs, i * WIDTH))
    first = failing = 0
    for check, degree in enumerate(graph.check_degrees):
        parity = 0
        for edge in range(first, first + degree):
            parity ^= signs[np.uint32(variables[np.uint32(edge)] // WIDTH)]
        parities[check] = parity
        failing |= parity
        if failing & enough == enough:
            break
        first += degree
    return failing


@kernel
def _report(batch: Batch, frame: int, lane: int, signs: Masks, parities: Masks) -> None:
    outputs, bits = batch.outputs.reshape(-1), batch.bits[frame]
    for i in range(len(bits)):
        bits[i] = signs[np.uint32(outputs[i])] >> lane & 1
    failed = 0
    for check in range(len(parities)):
        failed += parities[check] >> lane & 1
    batch.failed[frame] = failed
