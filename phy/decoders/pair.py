"""Four-state decoding (G-JCNC) of a batch: the XOR of two superposed words of one code.

With equal gains this is the three-state decoder of Lang, Wübben and Kammeyer.
"""

import numpy as np

from phy.arrays import Bits, Floats, Indices
from phy.decoders.bitwise import (
    count_ones,
    flush_denormals,
    restore_mode,
    sign_mask,
    store_signs,
    times_sign,
)
from phy.decoders.gather import aligned, gather_states
from phy.decoders.layout import Graph, Layout
from phy.decoders.pair_nodes import (
    SCRATCH,
    UNIT,
    State,
    update_checks,
    update_layers,
    update_variables,
)
from phy.decoders.settings import Settings
from phy.decoders.symbol_nodes import (
    Symbols,
    symbols_for,
    update_symbols,
    weigh_bits,
    weigh_symbols,
)
from phy.evidence import PairEvidence
from phy.jit import inline, kernel
from phy.lanes import WIDTH, Lanes, splat, store


def decode_pair(layout: Layout, settings: Settings, evidence: PairEvidence) -> tuple[Bits, Indices]:
    """Each frame's XOR word at the layout's outputs, and the number of checks that it fails."""
    frames, size = evidence.coupling.shape[:2]
    bits = np.empty((frames, layout.output_bits), np.uint8)
    failed = np.empty(frames, np.int32)
    graph = layout.checks_across
    graph = graph._replace(variables=4 * graph.variables, edges=4 * graph.edges)
    state = State(
        aligned(4 * layout.positions, UNIT),
        aligned(4 * layout.positions),
        aligned(4 * (graph.variables.size + WIDTH)),
        aligned(layout.widest_check * SCRATCH),
    )
    symbols, outputs = symbols_for(layout, size), 4 * layout.outputs
    _decode(graph, state, symbols, settings, outputs, *evidence, bits, failed)
    return bits, failed


@inline
def _xor_sign(beliefs: Floats, places: Indices, row: int) -> Lanes:
    """Negative where the two bits more likely differ."""
    p = gather_states(beliefs, places, row)
    return (p[0] + p[3]) - (p[1] + p[2])


@kernel
def _failed_checks(graph: Graph, beliefs: Floats, count_all: bool) -> int:
    variables = graph.variables
    first = failed = 0
    for degree in graph.check_degrees:
        parity = splat(1)
        for edge in range(first, first + degree):
            parity = times_sign(parity, _xor_sign(beliefs, variables, edge))
        failed += count_ones(sign_mask(parity))
        if failed and not count_all:
            break
        first += degree
    return failed


@kernel
def _decode(
    graph: Graph,
    state: State,
    symbols: Symbols,
    settings: Settings,
    outputs: Indices,
    llr_a: Floats,
    llr_b: Floats,
    coupling: Floats,
    bits: Bits,
    failed: Indices,
) -> None:
    channel, beliefs, messages, _ = state
    size, layered = coupling.shape[1], settings.layered
    decisions = np.empty(outputs.size, np.uint8)
    mode = flush_denormals()
    for frame in range(len(bits)):
        if size == 1:
            weigh_bits(llr_a[frame], llr_b[frame], coupling[frame], symbols.variables, channel)
        else:
            weigh_symbols(llr_a[frame], llr_b[frame], coupling[frame], symbols)
        for i in range(len(channel)):
            beliefs[i] = channel[i]
        for i in range(0, len(messages), WIDTH):
            store(messages, i, splat(UNIT if layered else 1.0))
        if size > 1:
            update_symbols(symbols, size, beliefs, np.bool_(False))
        for iteration in range(1, settings.iterations + 1):
            if layered:
                update_layers(graph, state)
            else:
                update_checks(graph, state)
                update_variables(graph, state)
            if size > 1:
                update_symbols(symbols, size, beliefs, layered)
            failed[frame] = _failed_checks(graph, beliefs, iteration == settings.iterations)
            if settings.stop_early and not failed[frame]:
                break
        for row in range(len(outputs)):
            store_signs(decisions, row * WIDTH, _xor_sign(beliefs, outputs, row))
        for i in range(bits.shape[1]):
            bits[frame, i] = decisions[i]
    restore_mode(mode)
