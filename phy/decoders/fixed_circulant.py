"""Fixed-point decoding of a quasi-cyclic LDPC code, one frame at a time.

Log-likelihood ratios (LLRs) are quantised to signed bytes. The beliefs (posterior LLRs) of each
block column lie in a ring buffer, as `phy.decoders.circulant_layout` describes.

A vector holds BYTES bytes, one for each of as many consecutive checks of a block row.

The `layout` gives positions among the beliefs: `inputs` of the sent bits, `zeros` of the bits known
to be 0, and `outputs` of the wanted decisions. `spare` is the first position after the block
columns' own ring buffers, and `originals()` maps each position before it to the one that it
repeats. In the `graph`, `settled` locates each check's beliefs between two iterations, and
`check_lanes` masks the bytes of a vector that hold distinct checks.

Each frame is first quantised into a staging array, and copied from there to the ring buffers. The
`rule` holds the constants of the check-node update. Its `channel_limit` clips the quantised LLRs.

`@kernel` compiles a function with numba, and `@inline` or `@part` compiles a helper into its
callers.
"""

from typing import NamedTuple

import numpy as np

from phy.arrays import Bits, Indices, Llrs
from phy.decoders.bitwise import count_ones
from phy.decoders.circulant_layout import CirculantLayout
from phy.decoders.fixed_min_sum import ByteRule, byte_rule, iterate_bytes, steps_per_nat
from phy.decoders.gather import read_offset
from phy.decoders.layout import Graph
from phy.decoders.quantiser import Fixed, quantise
from phy.decoders.repeats import add_runs, runs_of
from phy.decoders.state import Settings, State
from phy.decoders.stopping import NO_PROGRESS_YET, after_iteration, counts_all_checks
from phy.simd.integer_lanes import BYTES, load, negative_lanes, store
from phy.simd.jit import inline, kernel
from phy.simd.memory import align_stack
from phy.simd.parts import part

_CONSTANTS = 4 * BYTES
"""The length of two constant runs that follow a frame's own LLRs in the staging array. One holds
LLRs of 0, for bits that were not sent. The other holds 127, for bits that are certain to be 0."""


class _Arrays(NamedTuple):
    """The sizes of a frame's arrays, and the copying of its bytes to and from the ring buffers.

    A table of copies has the source, target and length of each, as (count, 3), sorted by target.
    """

    inputs: int
    """The number of LLRs, once repeated ones are added up."""
    channel_bytes: int
    belief_bytes: int
    widest_check: int
    inward: Indices
    """The copies from the staging array, which holds the LLRs in their natural order, then a spare
    vector, then _CONSTANTS zeros, then as many certain bits."""
    outward: Indices
    """The copies that bring the wanted beliefs into their natural order."""


class FixedCirculantDecoder:
    """The fixed-point decoder of one quasi-cyclic code.

    The corrected rule, which is min-sum with the correction terms of sum-product, is always
    layered.
    """

    def __init__(self, layout: CirculantLayout, settings: Settings) -> None:
        self._settings, self._rule = settings, byte_rule(settings)
        self._outputs = len(layout.outputs)
        self._graph = layout.checks_across(1)  # a belief is 1 byte
        # `sources` gives each position's index into the staging array. Bits that were not sent come
        # from its run of zeros, and known bits from its run of 127s. Neighbouring positions take
        # neighbouring bytes of a run, so that they merge into one copy.
        zeros_start = len(layout.inputs) + BYTES
        sources = (zeros_start + np.arange(layout.spare) % _CONSTANTS).astype(np.int32)
        sources[layout.zeros] += _CONSTANTS
        sources[layout.inputs] = np.arange(len(layout.inputs))
        self._arrays = _Arrays(
            inputs=len(layout.inputs),
            channel_bytes=0 if settings.layered else layout.spare + BYTES,
            belief_bytes=layout.beliefs,
            widest_check=layout.widest_check,
            inward=_copies(sources[layout.originals()]),
            outward=_copies(layout.outputs),
        )
        self._in_order = runs_of(np.arange(len(layout.inputs), dtype=np.int32), stride=1)

    def decode(self, llrs: Llrs, runs: Indices | None) -> tuple[Bits, Indices]:
        """Return the decisions (frames, outputs) and each frame's number of failed checks.

        `runs` map the LLRs to the layout's inputs, as `phy.decoders.repeats` describes. With None
        the LLRs are in that order already.
        """
        runs = self._in_order if runs is None else runs
        results = np.empty((len(llrs), self._outputs), np.uint8), np.empty(len(llrs), np.int32)
        _decode(llrs, runs, self._settings, self._rule, self._graph, self._arrays, *results)
        return results


def _copies(sources: Indices) -> Indices:
    """Return the table of copies, as in `_Arrays`, that brings element sources[i] to place i."""
    starts = np.append(0, np.flatnonzero(np.diff(sources) != 1) + 1)
    lengths = np.diff(starts, append=len(sources))
    return np.stack([sources[starts], starts, lengths], axis=1).astype(np.int32)


@inline
def _aligned_bytes(count: int) -> Fixed:
    """Return `count` uninitialised bytes that start where a vector may."""
    storage = np.empty(count + BYTES, np.int8)
    start = -np.int64(storage.ctypes.data) % BYTES
    return storage[start : start + count]


@kernel
def _decode(
    llrs: Llrs,
    runs: Indices,
    settings: Settings,
    rule: ByteRule,
    graph: Graph,
    arrays: _Arrays,
    bits: Bits,
    failed: Indices,
) -> None:
    """Decode `llrs` (frames, n) into the decisions `bits` and the counts of `failed` checks.

    The arrays are made here, where that takes a fraction of the time that it does in Python.
    """
    align_stack()
    channel, beliefs = _aligned_bytes(arrays.channel_bytes), _aligned_bytes(arrays.belief_bytes)
    messages = _aligned_bytes(len(graph.variables) * BYTES)
    scratch, started = _aligned_bytes(arrays.widest_check * BYTES), _aligned_bytes(BYTES)
    state = State(channel, beliefs, messages, scratch, started)
    sums = _aligned_bytes(4 * arrays.inputs).view(np.float32)  # the LLRs, with repeats added up
    wanted = _aligned_bytes(bits.shape[1] + BYTES)
    staging = _aligned_bytes(arrays.inputs + 2 * (BYTES + _CONSTANTS))
    for i in range(arrays.inputs, len(staging)):
        staging[i] = 0 if i < arrays.inputs + BYTES + _CONSTANTS else 127
    for frame in range(len(llrs)):
        add_runs(llrs[frame], runs, sums)
        quantise(sums, steps_per_nat(rule, sums, bits.shape[1]), rule.channel_limit, staging)
        _copy(arrays.inward, staging, beliefs)
        if not settings.layered:
            _copy(arrays.inward, staging, channel)
        for i in range(len(messages)):
            messages[i] = 0
        # `progress` tracks the fewest failed checks so far. A frame ends at a codeword, at the
        # iteration limit, or when that number has not fallen for `settings.patience` iterations.
        progress = NO_PROGRESS_YET
        for iteration in range(settings.iterations):
            iterate_bytes(rule, graph, state)
            failed[frame] = _failed_checks(graph, beliefs, counts_all_checks(settings, iteration))
            progress, ended = after_iteration(settings, iteration, failed[frame], progress)
            if ended:
                break
        _copy(arrays.outward, beliefs, wanted)
        decisions = bits[frame]
        for i in range(len(decisions)):
            decisions[i] = wanted[i] < 0


@part
def _copy(copies: Indices, source: Fixed, target: Fixed) -> None:
    """Copy whole vectors. What passes the end of one copy is overwritten by the next."""
    for row in range(len(copies)):
        start, place = copies[row, 0], copies[row, 1]
        for i in range(0, copies[row, 2], BYTES):
            store(target, place + i, load(source, start + i))


@part
def _failed_checks(graph: Graph, beliefs: Fixed, count_all: bool) -> int:
    """Count the checks that fail. Unless `count_all`, stop at the first vector with any."""
    variables, first, failed = graph.settled, 0, 0
    for node, degree in enumerate(graph.check_degrees):
        parity = load(beliefs, read_offset(variables, first))
        for edge in range(first + 1, first + degree):
            parity ^= load(beliefs, read_offset(variables, edge))
        failed += count_ones(negative_lanes(parity) & graph.check_lanes[node])
        if failed and not count_all:
            break
        first += degree
    return failed
