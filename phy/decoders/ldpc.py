"""Belief propagation on a whole batch: choose the layout, and set up the kernels' arrays.

A large batch goes with frames across lanes, which is faster while the lanes stay full. Its last
few frames, and a small batch, go in turn with checks across lanes.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Bits, Indices, Llrs, aligned
from phy.decoders.binary import BitSource
from phy.decoders.fixed_ldpc import FixedDecoder
from phy.decoders.in_turn import decode_in_turn
from phy.decoders.layout import Graph, Layout, in_rows
from phy.decoders.pair import PairSource, SymbolSource
from phy.decoders.pair_nodes import SCRATCH, UNIT
from phy.decoders.side_by_side import decode_side_by_side, take_lane
from phy.decoders.sources import Source
from phy.decoders.state import Settings, State
from phy.decoders.symbol_nodes import symbols_for
from phy.decoders.with_detector import Detector, extrinsic, renew
from phy.modem.detector import as_evidence
from phy.modem.evidence import PairEvidence
from phy.simd.lanes import WIDTH

_MOST_BYTES = 8_000_000
"""Of the messages of WIDTH frames. More would not stay in the cache."""


class Decoder:
    """All methods return the decisions at the layout's outputs, and the checks that fail."""

    def __init__(self, layout: Layout, settings: Settings) -> None:
        self.layout = layout
        self._fixed = FixedDecoder(layout, settings) if settings.fixed else None
        # Frames across lanes gain a factor of 3 for min-sum and of 1.5 for the others.
        self._bits = _Runner(layout, settings, 1, 0.0, 0.3 if settings.min_sum else 0.65)
        self._pairs = _Runner(layout, settings, 4, UNIT, 0.7)
        self._places = in_rows(layout.inputs, layout.spare)
        self._in_order = np.array_equal(layout.inputs, np.arange(len(layout.inputs)))

    def decode(self, llrs: Llrs) -> tuple[Bits, Indices]:
        if self._fixed:
            return self._fixed.decode(llrs)
        return self._bits.run(BitSource(llrs, self._places, self._in_order), len(llrs))

    def decode_pair(self, evidence: PairEvidence) -> tuple[Bits, Indices]:
        frames, size = evidence.coupling.shape[:2]
        if size == 1:
            return self._pairs.run(PairSource(*evidence, 4 * self._places), frames)
        return self._pairs.run(SymbolSource(*evidence, symbols_for(self.layout, size)), frames)

    def decode_detected(self, detector: Detector) -> tuple[Bits, Indices]:
        """As many frames at a time as the detector has lanes, since each keeps its messages."""
        frames = np.arange(detector.frames)
        parts = [
            self._pairs.run_with(detector, frames[start : start + WIDTH], 4 * self._places)
            for start in frames[::WIDTH]
        ]
        return np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts])


class _Runner:
    """For beliefs and messages of `floats` numbers, which are `neutral` without evidence."""

    def __init__(
        self, layout: Layout, settings: Settings, floats: int, neutral: float, break_even: float
    ) -> None:
        self._layout, self._settings = layout, settings
        self._floats, self._neutral = floats, neutral
        self._fewest = int(break_even * WIDTH) + 1
        self._fits_cache = 4 * WIDTH * floats * len(layout.slots) <= _MOST_BYTES

    def run(self, source: Source, frames: int) -> tuple[Bits, Indices]:
        layout, graph = self._layout, self._checks_across
        results = np.empty((frames, len(layout.outputs)), np.uint8), np.empty(frames, np.int32)
        state = self._new_state(layout.spare + WIDTH, graph.variables.size, self._neutral)
        in_turn = source, self._settings, graph, state, *results
        if frames <= self._fewest or not self._fits_cache or isinstance(source, SymbolSource):
            decode_in_turn(*in_turn, np.arange(frames, dtype=np.int32), 0)
            return results
        lanes = self._new_state(layout.spare * WIDTH, len(layout.slots) * WIDTH, None)
        staging = aligned(WIDTH * (len(state.channel) + 16), self._neutral).reshape(WIDTH, -1)
        left, done = decode_side_by_side(
            source, self._settings, self._frames_across, lanes, *results, staging, self._fewest
        )
        for lane in np.flatnonzero(left >= 0).tolist():
            if done[lane]:
                take_lane(lanes, lane, state, self._homes, self._settings.layered)
            decode_in_turn(*in_turn, left[lane : lane + 1], int(done[lane]))
        return results

    def run_with(
        self, detector: Detector, frames: NDArray[np.intp], places: Indices
    ) -> tuple[Bits, Indices]:
        layout, graph, limit = self._layout, self._checks_across, self._settings.iterations
        left = np.arange(len(frames), dtype=np.int32)
        bits, failed = np.empty((len(left), len(layout.outputs)), np.uint8), np.empty_like(left)
        states = [self._new_state(layout.spare + WIDTH, graph.variables.size, UNIT) for _ in left]
        source = PairSource(*as_evidence(detector.weigh(frames, None)), places)
        for done in range(0, limit, detector.every):
            if done:
                priors = np.array([extrinsic(states[i], layout.inputs) for i in left])
                for i, weights in zip(left, detector.weigh(frames[left], priors), strict=True):
                    renew(states[i], layout.inputs, weights)
            settings = self._settings._replace(iterations=min(done + detector.every, limit))
            for one in left.reshape(-1, 1):
                decode_in_turn(source, settings, graph, states[one[0]], bits, failed, one, done)
            if not len(left := left[failed[left] > 0]):
                break
        return bits, failed

    def _new_state(self, variables: int, edges: int, value: float | None) -> State:
        beliefs, messages = self._floats * variables, self._floats * edges
        sizes = beliefs, beliefs, messages, SCRATCH * self._layout.widest_check, WIDTH
        return State(*(aligned(size, value) for size in sizes))

    @cached_property
    def _checks_across(self) -> Graph:
        return self._layout.checks_across(self._floats)

    @cached_property
    def _frames_across(self) -> Graph:
        return self._layout.frames_across(self._floats)

    @cached_property
    def _homes(self) -> Indices:
        """Where each number of each edge's message is, with checks across lanes."""
        slots, each = self._layout.slots[:, None], np.arange(self._floats, dtype=np.int32)
        if self._settings.layered:  # a vector for each state
            return ((slots // WIDTH * self._floats + each) * WIDTH + slots % WIDTH).ravel()
        return (slots * self._floats + each).ravel()
