"""Fixed-point decoding of a quasi-cyclic LDPC code, one frame at a time.

Log-likelihood ratios (LLRs) are quantised to signed bytes. The beliefs (posterior LLRs) of each
block column lie in a ring buffer, as `phy.decoders.circulant_layout` describes.

A vector holds BYTES bytes, one for each of as many consecutive checks of a block row.

The `layout` gives positions among the beliefs: `inputs` of the sent bits, `zeros` of the bits known
to be 0, and `outputs` of the wanted decisions. `spare` is the first position after the block
columns' own ring buffers, and `originals()` maps each position before it to the one that it
repeats. In the `graph`, `settled` locates each check's beliefs between two iterations, and
`check_lanes` masks the bytes of a vector that hold distinct checks.

`@kernel` compiles a function with numba, and `@part` compiles a helper into its callers.
"""

from typing import NamedTuple

import numpy as np

from phy.arrays import Bits, Indices, Llrs
from phy.decoders.bitwise import count_ones
from phy.decoders.circulant_layout import CirculantLayout
from phy.decoders.fixed_min_sum import ByteRule, byte_rule, iterate_bytes, steps_per_nat
from phy.decoders.gather import read_offset
from phy.decoders.layout import Graph
from phy.decoders.parts import part
from phy.decoders.quantiser import Fixed, quantise, vectors
from phy.decoders.state import Settings, State
from phy.decoders.stopping import NO_PROGRESS_YET, after_iteration, counts_all_checks
from phy.simd.integer_lanes import BYTES, load, negative_lanes, store
from phy.simd.jit import kernel
from phy.simd.memory import align_stack

_CONSTANTS = 4 * BYTES
"""The length of the run of zeros, and of the run of certain bits, after a frame's own LLRs."""


class _Transfer(NamedTuple):
    """The copying of a frame's bytes between their natural order and the ring buffers."""

    staging: Fixed
    """The bytes in their natural order."""
    runs: Indices
    """The source, target and length of each run, of shape (count, 3), sorted by target."""


class FixedCirculantDecoder:
    """The fixed-point decoder of one quasi-cyclic code.

    The corrected rule, which is min-sum with the correction terms of sum-product, is always
    layered.
    """

    def __init__(self, layout: CirculantLayout, settings: Settings) -> None:
        self._layout, self._settings, self._rule = layout, settings, byte_rule(settings)
        self._graph = layout.checks_across(1)
        # Bits that were not sent are copied from zeros, and known bits from the largest byte.
        zeros_start = len(layout.inputs) + BYTES
        sources = (zeros_start + np.arange(layout.spare) % _CONSTANTS).astype(np.int32)
        sources[layout.zeros] += _CONSTANTS
        sources[layout.inputs] = np.arange(len(layout.inputs))
        self._runs = _runs(sources[layout.originals()]), _runs(layout.outputs)
        # The staging array holds a frame's LLRs, then the zeros, then the largest bytes.
        self._staging = np.zeros(zeros_start + 2 * _CONSTANTS + BYTES, np.int8)
        self._staging[zeros_start + _CONSTANTS :] = 127

    def decode(self, llrs: Llrs) -> tuple[Bits, Indices]:
        """Return the decisions (frames, outputs) and each frame's number of failed checks."""
        layout, graph, frames = self._layout, self._graph, len(llrs)
        # The sizes count vectors, in the order of the fields of `State`.
        channel, beliefs = layout.spare // BYTES + 1, layout.beliefs // BYTES
        sizes = channel, beliefs, len(graph.variables), layout.widest_check, 1
        state = State(*(vectors(size, np.int8) for size in sizes))
        inward = _Transfer(self._staging.copy(), self._runs[0])
        outward = _Transfer(np.empty(len(layout.outputs) + BYTES, np.int8), self._runs[1])
        results = np.empty((frames, len(layout.outputs)), np.uint8), np.empty(frames, np.int32)
        _decode(llrs, self._settings, self._rule, graph, state, inward, outward, *results)
        return results


def _runs(sources: Indices) -> Indices:
    """Return the runs of a `_Transfer` that copies element sources[i] to place i."""
    starts = np.append(0, np.flatnonzero(np.diff(sources) != 1) + 1)
    lengths = np.diff(starts, append=len(sources))
    return np.stack([sources[starts], starts, lengths], axis=1).astype(np.int32)


@kernel
def _decode(
    llrs: Llrs,
    settings: Settings,
    rule: ByteRule,
    graph: Graph,
    state: State,
    inward: _Transfer,
    outward: _Transfer,
    bits: Bits,
    failed: Indices,
) -> None:
    """Decode `llrs` (frames, n) into the decisions `bits` and the counts of `failed` checks."""
    align_stack()
    channel, beliefs, messages, _, _ = state
    for frame in range(len(llrs)):
        steps = steps_per_nat(rule, llrs[frame], bits.shape[1])
        quantise(llrs[frame], steps, rule.channel_limit, inward.staging)
        _copy(inward.runs, inward.staging, beliefs)
        if not settings.layered:
            _copy(inward.runs, inward.staging, channel)
        for i in range(len(messages)):
            messages[i] = 0
        progress = NO_PROGRESS_YET
        for iteration in range(settings.iterations):
            iterate_bytes(rule, graph, state)
            failed[frame] = _failed_checks(graph, beliefs, counts_all_checks(settings, iteration))
            progress, ended = after_iteration(settings, iteration, failed[frame], progress)
            if ended:
                break
        _copy(outward.runs, beliefs, outward.staging)
        decisions, wanted = bits[frame], outward.staging
        for i in range(len(decisions)):
            decisions[i] = wanted[i] < 0


@part
def _copy(runs: Indices, source: Fixed, target: Fixed) -> None:
    """Copy whole vectors. What passes the end of a run is overwritten by the next run."""
    for run in range(len(runs)):
        start, place = runs[run, 0], runs[run, 1]
        for i in range(0, runs[run, 2], BYTES):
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
