"""A station's radio: it encodes words for the medium, and decodes them from it."""

from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from netsim.engine.medium import ALL, Medium, Rows
from netsim.engine.slot_state import FrameInfo, SlotState, Transmission
from netsim.engine.soft_values import SoftValues
from netsim.engine.word import Word
from netsim.link.amplifier import amplified
from netsim.link.format import Format
from netsim.link.physical import PhysicalLayer
from phy.arrays import Floats, Mask, Samples
from phy.codes.code import Decoded
from phy.modem.observation import Observation

Result = TypeVar("Result")
DecodingTask = Generator[tuple[Observation, Format], Decoded, Result]
"""Work that hands over what it needs decoded, so that `together` can make one batch of much."""
MemberAttempt = Callable[[int, Mask], DecodingTask[list[tuple[Rows, Decoded]]]]
"""One member's decisions in some replicas."""


class Radio:
    def __init__(self, station: str, medium: Medium) -> None:
        self.station, self.medium = station, medium
        self.members = medium.network.stations[station]
        self.physical = medium.physical

    def frame(
        self, word: Word, format: Format | None = None, parts: Sequence[Word] = ()
    ) -> Transmission:
        """The word, encoded anew with a fresh CRC, wherever it is present. An interleaved format
        takes the `parts` whose XOR it is."""
        format, payload = format or self.physical.format, word.payload
        payloads = [part.payload for part in parts] if format.interleaved else [payload]
        antennas = self.medium.network.antennas(self.station)

        def signal() -> Samples:
            if not 0 < np.count_nonzero(word.present) < 0.7 * len(payload):
                return self.physical.signal(payloads, format, antennas)
            some = self.physical.signal([each[word.present] for each in payloads], format, antennas)
            whole = np.zeros((len(payload), *some.shape[1:]), some.dtype)
            whole[word.present] = some
            return whole

        frame = FrameInfo(self.station, format, word.present, word.terms, payload, word.header)
        member = word.selected_member if len(self.members) > 1 else 0
        return Transmission(self.station, signal, (frame,), word.present, member)

    def amplify(self, soft: SoftValues, onward: Floats | float = np.inf) -> Transmission:
        """Of an array, the member that heard best sends, or is best both in and `onward`."""
        member = (
            np.minimum(self._powers([soft]), onward).argmax(axis=0)
            if len(soft.per_member) > 1
            else 0
        )
        samples, contents = amplified(soft.per_member, member)
        return Transmission(
            self.station, lambda: samples, soft.frames, soft.present, member, contents
        )

    def listen(
        self, state: SlotState, senders: Sequence[str], rows: Rows = ALL
    ) -> SoftValues | None:
        if not (senders := [sender for sender in senders if sender in state.transmissions]):
            return None
        views = (self.medium.hear(state, member, senders, rows) for member in self._listeners)
        return SoftValues(tuple(views), state.frames(senders))

    def decode(
        self,
        state: SlotState,
        senders: Sequence[str],
        every_member: bool = False,
        where: Mask | None = None,
    ) -> DecodingTask[Word]:
        """The XOR of the frames of one or two senders. A silent sender counts as zeros.

        Members of an array that could not become its speaker skip the work, unless the word is
        to be combined with others, for which `every_member` is needed.
        """
        on = {s: state.transmissions[s].on for s in senders if s in state.transmissions}
        present: Mask = np.zeros(self.medium.replicas, bool)
        for mask in on.values():
            present |= mask if where is None else mask & where

        def attempt(member: int, needed: Mask) -> DecodingTask[list[tuple[Rows, Decoded]]]:
            found = []
            for wanted, rows in _by_senders(on, needed):
                found.append((rows, (yield from self._decode(state, member, wanted, rows))))
            return found

        word = yield from self._select(
            present, attempt, lambda: self._strengths(state, on), every_member
        )
        if len(frames := state.frames(senders)) == 1 and (
            frames[0].terms or frames[0].header is not None
        ):
            return replace(word, terms=frames[0].terms, header=frames[0].header)
        return word

    def decode_soft(
        self, copies: Sequence[SoftValues], every_member: bool = False
    ) -> DecodingTask[Word]:
        """One packet from all copies of it, or the XOR of two frames from the first."""

        def attempt(member: int, needed: Mask) -> DecodingTask[list[tuple[Rows, Decoded]]]:
            if not needed.any():
                return []
            rows = ALL if needed.all() else np.flatnonzero(needed)
            if (len(copies) == 1 and copies[0].signs is None) or len(copies[0].frames) > 1:
                return [(rows, (yield copies[0].observation(member, rows), copies[0].format))]
            heard = [(copy.format, copy.llrs(member, rows)) for copy in copies]
            return [(rows, self.physical.decode_copies(heard))]

        present = np.any([copy.present for copy in copies], axis=0)
        return self._select(present, attempt, lambda: self._powers(copies), every_member)

    def onward(self, state: SlotState, listeners: Sequence[str]) -> Floats:
        """(members, replicas): the power with which each reaches the worst of `listeners`."""
        medium, stations = self.medium, self.medium.network.stations
        powers = [
            [
                np.max(
                    [
                        medium.sounded_power(state, member, node).mean(axis=(1, 2))
                        for node in stations[listener]
                    ],
                    axis=0,
                )
                for member in self.members
            ]
            for listener in listeners
        ]
        return np.min(powers, axis=0, initial=np.inf)

    def _powers(self, copies: Sequence[SoftValues]) -> Floats:
        return np.sum([copy.strengths() for copy in copies], 0) * np.float32(
            self.medium.noise_power
        )

    @property
    def _listeners(self) -> tuple[str, ...]:
        return self.members[:1] if self.physical.selection == "first" else self.members

    def _select(
        self,
        present: Mask,
        attempt: MemberAttempt,
        strengths_of: Callable[[], Floats],
        every_member: bool,
    ) -> DecodingTask[Word]:
        count = len(self._listeners)
        guesses = np.zeros((count, len(present), self.physical.code.payload_bits), np.uint8)
        check_passed = np.empty((count, len(present)), bool)
        check_passed[:] = ~present
        selection_metric = np.where(check_passed, np.float32(np.inf), np.float32(-np.inf))
        by_strength = count > 1 and self.physical.selection in ("strongest", "max_min")
        strengths = strengths_of() if by_strength else selection_metric
        for index in range(count):
            if every_member or count == 1 or self.physical.selection == "max_min":
                needed = present
            elif by_strength:
                needed = present & (strengths.argmax(axis=0) == index)
            else:
                needed = np.logical_not(check_passed.any(axis=0))
            for rows, decoded in (yield from attempt(index, needed)):
                guesses[index, rows], check_passed[index, rows] = decoded.payload, decoded.ok
                by_outcome = np.where(decoded.ok, 0, -1.0 - decoded.doubt)
                selection_metric[index, rows] = (
                    strengths[index, rows] if by_strength else by_outcome
                )
        return Word(guesses, check_passed, selection_metric, present)

    def _decode(
        self, state: SlotState, member: int, senders: tuple[str, ...], rows: Rows
    ) -> DecodingTask[Decoded]:
        heard = self.medium.hear(state, self.members[member], senders, rows)
        return (yield heard.observation, state.transmissions[senders[0]].frames[0].format)

    def _strengths(self, state: SlotState, on: dict[str, Mask]) -> Floats:
        """(members, replicas): the power of the weakest sender that each member wants."""
        strengths = np.full((len(self.members), self.medium.replicas), np.inf, np.float32)
        for row, member in zip(strengths, self.members, strict=True):
            powers = self.medium.known_powers(state, member, list(on))
            for power, mask in zip(powers, on.values(), strict=True):
                np.minimum(row, power.mean(axis=(1, 2)), out=row, where=mask)
        return strengths


def decode_in_batches(physical: PhysicalLayer, tasks: Sequence[DecodingTask[Word]]) -> list[Word]:
    """Run them in step, and decode all their observations of one kind as one batch."""
    words: dict[int, Word] = {}
    answers: dict[int, Decoded | None] = dict.fromkeys(range(len(tasks)))
    while answers:
        batches: dict[tuple[Format, object], dict[int, Observation]] = defaultdict(dict)
        for index, answer in answers.items():
            try:
                heard, format = tasks[index].send(answer)  # type: ignore[arg-type]
            except StopIteration as done:
                words[index] = done.value
            else:
                arrays = (heard.samples, heard.noise_power, *heard.gains)
                kind = type(heard), *((a.shape[1:], a.dtype) for a in arrays)
                batches[format, kind][index] = heard
        answers = {}
        for (format, _), batch in batches.items():
            (payload, ok, doubt), start = (
                physical.decode(_concatenated([*batch.values()]), format),
                0,
            )
            for index, heard in batch.items():
                rows = slice(start, start := start + len(heard.samples))
                answers[index] = Decoded(payload[rows], ok[rows], doubt[rows])
    return [words[index] for index in range(len(tasks))]


def _concatenated(observations: list[Observation]) -> Observation:
    if len(observations) == 1:
        return observations[0]
    samples, gains, noise_powers, waveforms = zip(*observations, strict=True)
    joined = tuple(map(np.concatenate, zip(*gains, strict=True)))
    kind = type(observations[0])
    return kind(np.concatenate(samples), joined, np.concatenate(noise_powers), waveforms[0])


def _by_senders(on: dict[str, Mask], needed: Mask) -> Iterator[tuple[tuple[str, ...], Rows]]:
    """The needed replicas, grouped by who is on the air in them."""
    groups: dict[tuple[str, ...], Mask] = {(sender,): mask for sender, mask in on.items()}
    if len(on) == 2:
        (a, on_a), (b, on_b) = on.items()
        groups = {(a, b): on_a & on_b, (a,): on_a & ~on_b, (b,): on_b & ~on_a}
    for senders, mask in groups.items():
        rows = np.flatnonzero(mask & needed)
        if len(rows):
            yield senders, ALL if len(rows) == len(needed) else rows
