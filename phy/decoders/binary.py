"""Sum-product and normalised min-sum decoding of a batch of frames."""

import numpy as np

from phy.arrays import Bits, Indices, Llrs
from phy.decoders.binary_nodes import SCRATCH, Settings, State, iterate
from phy.decoders.bitwise import (
    count_ones,
    flush_denormals,
    restore_mode,
    sign_mask,
    store_signs,
    times_sign,
)
from phy.decoders.gather import aligned, gather
from phy.decoders.layout import Graph, Layout, in_rows
from phy.jit import kernel
from phy.lanes import WIDTH, splat, store

_CERTAIN = 1e30


def decode_binary(layout: Layout, settings: Settings, llrs: Llrs) -> tuple[Bits, Indices]:
    """Each frame's decisions at the layout's outputs, and the number of checks that fail."""
    bits = np.empty((len(llrs), len(layout.outputs)), np.uint8)
    failed = np.empty(len(llrs), np.int32)
    graph = layout.checks_across
    state = State(
        aligned(layout.positions),
        aligned(layout.positions),
        aligned(graph.variables.size + WIDTH),
        aligned(layout.widest_check * SCRATCH),
        aligned(WIDTH),
    )
    state.channel[layout.spare] = _CERTAIN
    outputs = in_rows(layout.outputs, 0)
    _decode(graph, state, settings, layout.inputs, outputs, llrs, bits, failed)
    return bits, failed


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


@kernel
def _decode(
    graph: Graph,
    state: State,
    settings: Settings,
    inputs: Indices,
    outputs: Indices,
    llrs: Llrs,
    bits: Bits,
    failed: Indices,
) -> None:
    decisions = np.empty(outputs.size, np.uint8)
    mode = flush_denormals()
    for frame in range(len(llrs)):
        for i in range(len(inputs)):
            state.channel[inputs[i]] = llrs[frame, i] + np.float32(0)
        for i in range(len(state.channel)):
            state.beliefs[i] = state.channel[i]
        store(state.started, 0, splat(0))
        for iteration in range(1, settings.iterations + 1):
            iterate(graph, state, settings)
            failed[frame] = _failed_checks(graph, state, iteration == settings.iterations)
            if settings.stop_early and not failed[frame]:
                break
        for row in range(len(outputs)):
            store_signs(decisions, row * WIDTH, gather(state.beliefs, outputs, row))
        for i in range(bits.shape[1]):
            bits[frame, i] = decisions[i]
    restore_mode(mode)
