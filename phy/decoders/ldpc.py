"""Belief propagation for low-density parity-check (LDPC) codes: choosing and feeding a kernel.

The WIDTH lanes (elements) of a vector hold either one check of many frames, or many checks of one
frame. A belief is a variable's posterior: one log-likelihood ratio (LLR) for a single word, or the
weights of the four values of a pair of bits for two superposed words.

A quasi-cyclic code is decoded one frame at a time, with the rows of a block across the lanes. For
any other code, a large batch goes with frames across lanes, which is faster while the lanes stay
full. Its last few frames, and a small batch, go in turn with checks across lanes.

A layout gives each variable a position in the decoder's arrays. Its `inputs` are the positions of
the sent bits, `outputs` those of the bits to decide, and `zeros` those known to be 0. `spare` is
the first position after the variables, which unused lanes point to. `slots` has the place of each
edge's message.

The last three arguments of `decode_in_turn` are the indices of the frames to decode, the iterations
that its state has already had, and the floats in a belief. `decode_side_by_side` stops when fewer
than `fewest` frames are left, and returns each lane's frame (or −1) and its iterations so far.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Bits, Floats, Indices, Llrs, aligned
from phy.decoders.binary import BIT_SCRATCH, CERTAIN_ZERO, BitSource
from phy.decoders.circulant_layout import CirculantLayout
from phy.decoders.fixed_circulant import FixedCirculantDecoder
from phy.decoders.fixed_ldpc import FixedDecoder
from phy.decoders.in_turn import decode_in_turn
from phy.decoders.layout import Graph, Layout, in_rows
from phy.decoders.pair import PairSource, SymbolSource
from phy.decoders.pair_nodes import CERTAIN_ZEROS, SCRATCH, UNIT
from phy.decoders.repeats import add_repeats
from phy.decoders.side_by_side import decode_side_by_side, take_lane
from phy.decoders.sources import Source
from phy.decoders.state import Settings, State, specialised
from phy.decoders.symbol_nodes import symbols_for
from phy.decoders.with_detector import Detector, extrinsic, renew
from phy.modem.detector import as_evidence
from phy.modem.evidence import PairEvidence
from phy.simd.lanes import WIDTH

_MOST_BYTES = 8_000_000
"""The most memory that the messages of WIDTH frames may take. More would not stay in the cache."""


class Decoder:
    """The decoders of one LDPC code, for one word and for two superposed words.

    Each method returns the decisions at the layout's outputs, (frames, outputs), and the number of
    checks that each frame fails.
    """

    def __init__(self, layout: Layout | CirculantLayout, settings: Settings) -> None:
        self.layout = layout
        self._fixed: FixedDecoder | FixedCirculantDecoder | None = None
        if settings.fixed and isinstance(layout, Layout):
            self._fixed = FixedDecoder(layout, settings)
        elif settings.fixed and isinstance(layout, CirculantLayout):
            self._fixed = FixedCirculantDecoder(layout, settings)
        runner = _BatchRunner if isinstance(layout, Layout) else _Runner
        # A belief is 1 float for a bit, and 4 floats for a pair of bits.
        self._bits, self._pairs = (runner(layout, settings, floats) for floats in (1, 4))
        self._places = in_rows(layout.inputs, layout.spare)
        self._in_order = np.array_equal(layout.inputs, np.arange(len(layout.inputs)))

    def decode(self, llrs: Llrs, runs: Indices | None = None) -> tuple[Bits, Indices]:
        """Decode one sender's frames from contiguous float32 LLRs of shape (frames, n).

        There is one LLR for each of the layout's inputs, unless `runs` map the LLRs to those as
        `phy.decoders.repeats` describes.
        """
        if isinstance(self._fixed, FixedCirculantDecoder):
            return self._fixed.decode(llrs, runs)
        if runs is not None:
            llrs = add_repeats(llrs, runs, len(self.layout.inputs))
        if self._fixed:
            return self._fixed.decode(llrs)
        return self._bits.run(BitSource(llrs, self._places, self._in_order), len(llrs))

    def decode_pair(self, evidence: PairEvidence) -> tuple[Bits, Indices]:
        """Decode the XOR of two superposed words from their joint likelihoods."""
        # A group is the G bits of each sender that share samples, and so are weighed together.
        # `coupling`, (frames, G, G, groups or 1), is the interference between the senders' bits.
        # A pair's belief has 4 floats, so its offset is 4 times its position.
        frames, group_bits = evidence.coupling.shape[:2]
        if group_bits == 1:
            return self._pairs.run(PairSource(*evidence, 4 * self._places), frames)
        return self._pairs.run(
            SymbolSource(*evidence, symbols_for(self.layout, group_bits)), frames
        )

    def decode_detected(self, detector: Detector) -> tuple[Bits, Indices]:
        """Decode the XOR of two superposed words, iterating with the detector that weighs them.

        `detector.weigh(frames, priors)` returns the log-likelihoods of each pair's four values.
        Every frame keeps its messages between two such calls. To limit that memory, only WIDTH
        frames are decoded at a time, which is enough to fill the detector's lanes.
        """
        frames = np.arange(detector.frames)
        parts = [
            self._pairs.run_with(detector, frames[start : start + WIDTH], 4 * self._places)
            for start in frames[::WIDTH]
        ]
        bits = np.concatenate([part_bits for part_bits, _ in parts])
        failed = np.concatenate([part_failed for _, part_failed in parts])
        return bits, failed


class _Runner:
    """A decoder of one frame after another, whose beliefs and messages have 1 or 4 `floats`."""

    def __init__(self, layout: Layout | CirculantLayout, settings: Settings, floats: int) -> None:
        self._layout, self._settings, self._floats = layout, specialised(settings), floats
        self._neutral = 0.0 if floats == 1 else UNIT
        """The value of a belief without evidence."""

    def run(self, source: Source, frames: int) -> tuple[Bits, Indices]:
        """Return the decisions and the numbers of failed checks for all `frames` of `source`."""
        results = self._new_results(frames)
        arguments = source, self._settings, self._checks_across, self._frame_state(), *results
        decode_in_turn(*arguments, np.arange(frames, dtype=np.int32), 0, self._floats)
        return results

    def run_with(
        self, detector: Detector, frames: NDArray[np.intp], places: Indices
    ) -> tuple[Bits, Indices]:
        """Decode some of a detector's `frames`, and trade extrinsic weights with it."""
        layout, graph, limit = self._layout, self._checks_across, self._settings.iterations
        unfinished = np.arange(len(frames), dtype=np.int32)
        bits, failed = self._new_results(len(unfinished))
        states = [self._frame_state() for _ in unfinished]
        source = PairSource(*as_evidence(detector.weigh(frames, None)), places)
        # The detector runs once in `every` iterations, and `done` counts the iterations so far.
        for done in range(0, limit, detector.every):
            if done:
                # The checks' extrinsic weights are the detector's priors. Its answer then replaces
                # the channel's likelihoods in each frame's state.
                priors = np.array([extrinsic(states[i], layout.inputs) for i in unfinished])
                for i, weights in zip(
                    unfinished, detector.weigh(frames[unfinished], priors), strict=True
                ):
                    renew(states[i], layout.inputs, weights)
            settings = self._settings._replace(iterations=min(done + detector.every, limit))
            for one in unfinished.reshape(-1, 1):
                decode_in_turn(source, settings, graph, states[one[0]], bits, failed, one, done, 4)
            unfinished = unfinished[failed[unfinished] > 0]
            if not len(unfinished):
                break
        return bits, failed

    def _new_results(self, frames: int) -> tuple[Bits, Indices]:
        """Return empty arrays for the decisions and for the numbers of failed checks."""
        return np.empty((frames, len(self._layout.outputs)), np.uint8), np.empty(frames, np.int32)

    def _frame_state(self) -> State:
        """Return the arrays of one frame, with the known zeros in its channel."""
        layout, floats = self._layout, self._floats
        channel = aligned(floats * (layout.spare + WIDTH), self._neutral)
        channel.reshape(-1, floats)[layout.zeros] = CERTAIN_ZERO if floats == 1 else CERTAIN_ZEROS
        sizes = floats * layout.beliefs, floats * WIDTH * len(self._checks_across.variables)
        beliefs, messages = (aligned(size, self._neutral) for size in sizes)
        return State(channel, beliefs, messages, *self._new_scratch())

    def _new_scratch(self) -> tuple[Floats, Floats]:
        """Return the fields `scratch` and `started` of a `State`."""
        per_edge = BIT_SCRATCH if self._floats == 1 else SCRATCH
        return aligned(per_edge * self._layout.widest_check), aligned(WIDTH)

    @cached_property
    def _checks_across(self) -> Graph:
        return self._layout.checks_across(self._floats)


class _BatchRunner(_Runner):
    """A decoder that puts frames across lanes for as long as most lanes are busy."""

    _layout: Layout

    def run(self, source: Source, frames: int) -> tuple[Bits, Indices]:
        """Decode as `_Runner.run` does, with frames across lanes if the batch suits that."""
        layout, settings, floats = self._layout, self._settings, self._floats
        # Frames across lanes gain a factor of 3 for min-sum and of 1.5 for the others.
        # They pay while more than the fraction `break_even` of the lanes is busy.
        if floats == 4:
            break_even = 0.7
        elif settings.min_sum:
            break_even = 0.3
        else:
            break_even = 0.65
        fewest = int(break_even * WIDTH) + 1
        beliefs, messages = floats * WIDTH * layout.spare, floats * WIDTH * len(layout.slots)
        # Decode in turn if the batch is small, if its messages (4 bytes a float) would overflow the
        # cache, or if bits share samples in groups: a `SymbolSource` has room for only one frame.
        if frames <= fewest or 4 * messages > _MOST_BYTES or isinstance(source, SymbolSource):
            return super().run(source, frames)
        results, state = self._new_results(frames), self._frame_state()
        lanes = State(aligned(beliefs), aligned(beliefs), aligned(messages), *self._new_scratch())
        # The 16 extra floats, one cache line, keep the rows from colliding in the cache.
        staging = aligned(WIDTH * (len(state.channel) + 16), self._neutral).reshape(WIDTH, -1)
        frame_in_lane, done = decode_side_by_side(
            source, settings, self._frames_across, lanes, *results, staging, fewest
        )
        # Finish the frames that are still in a lane one by one, from where they stopped.
        in_turn = source, settings, self._checks_across, state, *results
        for lane in np.flatnonzero(frame_in_lane >= 0).tolist():
            # Copy the lane's beliefs and messages to `state`, unless it has yet to iterate.
            if done[lane]:
                take_lane(lanes, lane, state, self._homes, settings.layered)
            decode_in_turn(*in_turn, frame_in_lane[lane : lane + 1], int(done[lane]), floats)
        return results

    @cached_property
    def _frames_across(self) -> Graph:
        return self._layout.frames_across(self._floats)

    @cached_property
    def _homes(self) -> Indices:
        """The offset, with checks across lanes, of each float of each edge's message.

        A slot is row × WIDTH + lane. The layered schedule stores a row's messages as one vector for
        each of their floats. Flooding keeps the floats of one message side by side.
        """
        slots, each = self._layout.slots[:, None], np.arange(self._floats, dtype=np.int32)
        if self._settings.layered:
            return ((slots // WIDTH * self._floats + each) * WIDTH + slots % WIDTH).ravel()
        return (slots * self._floats + each).ravel()
