"""LDPC decoding of one frame after another.

The lanes (elements) of a vector hold WIDTH checks of the same frame.

A belief is a variable's posterior. A source holds the input likelihoods, of bits or of pairs of
bits. The `graph` says where the beliefs lie, in rows of WIDTH offsets: `outputs` for the bits to be
decided, and `settled` for each check's variables between two iterations. `decide` returns a vector
whose sign bits are the decisions for one such row. `check_degrees` has the number of rows that each
vector of checks takes, and `check_lanes` a bit mask of its lanes that hold distinct checks.

`@kernel` compiles a function with numba, and `@part` compiles a helper into its callers.
"""

import numpy as np

from phy.arrays import Bits, Indices
from phy.decoders.bitwise import (
    count_ones,
    flush_denormals,
    restore_mode,
    sign_mask,
    store_signs,
    times_sign,
)
from phy.decoders.layout import Graph, fill_rings
from phy.decoders.sources import Source, decide, iterate, load_frame
from phy.decoders.state import Settings, State
from phy.decoders.stopping import NO_PROGRESS_YET, after_iteration, counts_all_checks
from phy.simd.jit import kernel
from phy.simd.lanes import WIDTH, load, splat, store
from phy.simd.memory import align_stack
from phy.simd.parts import part


@kernel
def decode_in_turn(
    source: Source,
    settings: Settings,
    graph: Graph,
    state: State,
    bits: Bits,
    failed: Indices,
    frames: Indices,
    done: int,
    floats: int,
) -> None:
    """Decode the `frames` of `source`, given by index, into their rows of `bits` and `failed`.

    `bits` receives the decisions and `failed` the number of unsatisfied checks. If `done` is not 0,
    `state` holds a frame that has had so many iterations, and decoding resumes from there. Each
    belief has `floats` numbers: one log-likelihood ratio, or four weights for a pair of bits.
    """
    align_stack()
    channel, beliefs, outputs = state.channel, state.beliefs, graph.outputs
    decisions = np.empty(outputs.size, np.uint8)
    mode = flush_denormals()  # denormal floats are slow, so treat them as 0
    for frame in frames:
        if not done:
            load_frame(source, settings, np.int64(frame), channel)
            for i in range(0, len(channel), WIDTH):
                store(beliefs, i, load(channel, i))
        # A quasi-cyclic code keeps some beliefs twice, in ring buffers. Fill in the second copies.
        for values in (channel, beliefs):
            fill_rings(graph.repeats, floats, values)
        # `progress` tracks the fewest failed checks so far. A frame ends at a codeword, at the
        # iteration limit, or when that number has not fallen for `settings.patience` iterations.
        progress = NO_PROGRESS_YET
        for iteration in range(done, settings.iterations):
            # In the first iteration, 0 marks the stored messages as left over from another frame.
            store(state.started, 0, splat(iteration > 0))
            iterate(source, settings, graph, state)
            count_all = counts_all_checks(settings, iteration)
            failed[frame] = _failed_checks(source, graph, state, count_all)
            progress, ended = after_iteration(settings, iteration, failed[frame], progress)
            if ended:
                break
        for row in range(len(outputs)):
            store_signs(decisions, row * WIDTH, decide(source, beliefs, outputs, row))
        wanted = bits[frame]
        for i in range(len(wanted)):
            wanted[i] = decisions[i]
    restore_mode(mode)


@part
def _failed_checks(source: Source, graph: Graph, state: State, count_all: bool) -> int:
    """Count the checks that fail. Unless `count_all`, stop at the first vector with any."""
    variables, beliefs = graph.settled, state.beliefs
    first = failed = 0
    for row, degree in enumerate(graph.check_degrees):
        # Multiply the signs of the decisions. A negative product marks a failed check.
        parity = splat(1)
        for edge in range(first, first + degree):
            parity = times_sign(parity, decide(source, beliefs, variables, edge))
        failed += count_ones(sign_mask(parity) & graph.check_lanes[row])
        if failed and not count_all:
            break
        first += degree
    return failed
