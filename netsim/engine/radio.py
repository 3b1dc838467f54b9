"""A station's radio, which encodes words for the medium and decodes them from it.

A word is a packet or an XOR of packets. A station is a single node or an array of nodes, its
members: each member receives on its own, and `protocol.selection` picks the one that sends. A
format is a modulation and coding scheme. NumPy arrays have an axis of replicas, which are
independent copies of the network that run at once, and `rows` selects some of those.

Soft values are received samples that have not been decoded. An `Observation` is such samples with
their channel gains and noise power, as a decoder takes them.

The rules of selection are `first` (always the first member), `decoded` (a member whose check
passed), `strongest` (the highest received power) and `max_min` (the highest minimum of that power
and the power at the next hop). Under a `csi_delay`, members are ranked by gains of that age.
A frame's `on` and a word's `present` mark the replicas in which there is one.
"""

from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import TypeVar

import numpy as np

from netsim.engine.medium import ALL, Medium, Rows
from netsim.engine.slot_state import FrameInfo, SlotState, Transmission
from netsim.engine.soft_values import SoftValues
from netsim.engine.word import Word
from netsim.link.format import Format
from netsim.link.front_end.amplifier import amplified
from netsim.link.physical import PhysicalLayer
from phy.arrays import Floats, Llrs, Mask, Samples
from phy.codes.code import Decoded
from phy.modem.observation import Observation

Result = TypeVar("Result")
DecodingTask = Generator[tuple[Observation, Format], Decoded, Result]
"""A generator that yields each observation to decode, is sent the decision, and returns a result.
Written so, many receptions can share one call of the decoder: see `decode_in_batches`."""
MemberAttempt = Callable[[int, Mask], DecodingTask[list[tuple[Rows, Decoded]]]]
"""A function from a member's index and a mask of replicas to that member's decisions in them."""


class Radio:
    """The transmitter and the receiver of one station.

    `queued` says that received packets wait in the station's queue, and are not sent on by a plan.
    """

    def __init__(self, station: str, medium: Medium, queued: bool = False) -> None:
        self.station = station
        self.medium = medium
        self.members = medium.network.stations[station]
        self.physical = medium.physical
        # With a queue, `max_min` selects only when it sends, among the members that decoded.
        selects_later = queued and self.physical.selection == "max_min"
        self._ranks_by_old_gains = bool(
            self.physical.csi_delay and len(self._listeners) > 1 and not selects_later
        )
        """Whether the members are ranked by old gains, and not by the frames that they receive."""

    def frame(
        self, word: Word, format: Format | None = None, parts: Sequence[Word] = ()
    ) -> Transmission:
        """Return the transmission of a word, encoded with a fresh cyclic redundancy check (CRC).

        The station is silent where the word is absent. An interleaved format (a joint network and
        channel code) encodes the `parts`, whose XOR the word is, one by one.
        """
        format = format or self.physical.format
        payload = word.payload
        payloads = [part.payload for part in parts] if format.interleaved else [payload]
        antennas = self.medium.network.antennas(self.station)

        def signal() -> Samples:
            # Encoding only the present words pays where more than 30% of the replicas are silent.
            if not 0 < np.count_nonzero(word.present) < 0.7 * len(payload):
                return self.physical.signal(payloads, format, antennas)
            present_payloads = [each[word.present] for each in payloads]
            encoded = self.physical.signal(present_payloads, format, antennas)
            samples = np.zeros((len(payload), *encoded.shape[1:]), encoded.dtype)
            samples[word.present] = encoded
            return samples

        frame = FrameInfo(self.station, format, word.present, word.terms, payload, word.header)
        member = word.selected_member if len(self.members) > 1 else 0
        return Transmission(self.station, signal, (frame,), word.present, member)

    def amplify(self, soft: SoftValues, onward: Floats | float = np.inf) -> Transmission:
        """Return the transmission that amplifies and forwards received samples.

        In an array, the member with the largest min(received power, `onward`) sends. `onward` is
        (members, replicas): each member's power at the next hop.
        """
        member = (
            np.minimum(self._powers([soft]), onward).argmax(axis=0)
            if len(soft.per_member) > 1
            else 0
        )
        samples, effective_channel = amplified(soft.per_member, member)
        return Transmission(
            self.station, lambda: samples, soft.frames, soft.present, member, effective_channel
        )

    def listen(
        self, state: SlotState, senders: Sequence[str], rows: Rows = ALL
    ) -> SoftValues | None:
        """Return the senders' frames undecoded, or None if none of the senders transmits."""
        senders = [sender for sender in senders if sender in state.transmissions]
        if not senders:
            return None
        views = (self.medium.hear(state, member, senders, rows) for member in self._listeners)
        soft = SoftValues(tuple(views), state.frames(senders))
        if not self._ranks_by_old_gains:
            return soft
        on = {sender: state.transmissions[sender].on for sender in senders}
        powers: Floats = np.where(soft.present, self._strengths(state, on), 0)[:, rows]
        return replace(soft, old_snrs=powers / np.float32(self.medium.noise_power))

    def decode(
        self,
        state: SlotState,
        senders: Sequence[str],
        every_member: bool = False,
        where: Mask | None = None,
    ) -> DecodingTask[Word]:
        """Decode the frame of one sender, or the XOR of two superposed frames.

        A silent sender counts as zeros. `where` limits the work to some replicas. Members of an
        array that cannot be selected skip decoding, unless `every_member` is set, as it must be for
        a word that will be combined with others.
        """
        on = {s: state.transmissions[s].on for s in senders if s in state.transmissions}
        present: Mask = np.zeros(self.medium.replicas, bool)
        for mask in on.values():
            present |= mask if where is None else mask & where

        def attempt(member: int, needed: Mask) -> DecodingTask[list[tuple[Rows, Decoded]]]:
            decisions = []
            for wanted, rows in _by_senders(on, needed):
                decoded = yield from self._decode(state, member, wanted, rows)
                decisions.append((rows, decoded))
            return decisions

        word = yield from self._select(
            present, attempt, lambda: self._strengths(state, on), every_member
        )
        frames = state.frames(senders)
        # A lone frame's header goes with the word. Its `terms` list the packets of an XOR.
        if len(frames) == 1 and (frames[0].terms or frames[0].header is not None):
            return replace(word, terms=frames[0].terms, header=frames[0].header)
        return word

    def decode_soft(
        self,
        copies: Sequence[SoftValues],
        every_member: bool = False,
        earlier: Mapping[Format, Llrs] = MappingProxyType({}),
    ) -> DecodingTask[Word]:
        """Decode one packet by combining the log-likelihood ratios of all its `copies`.

        If the first copy holds two superposed frames, their XOR is decoded from that copy alone.
        `earlier` has the ratios of the packet's failed attempts, as (members, replicas, code bits).
        """

        def attempt(member: int, needed: Mask) -> DecodingTask[list[tuple[Rows, Decoded]]]:
            if not needed.any():
                return []
            rows = ALL if needed.all() else np.flatnonzero(needed)
            first = copies[0]
            # `signs` is set where known packets have been removed from an XOR by flipping signs.
            nothing_to_combine = len(copies) == 1 and first.signs is None and not earlier
            if nothing_to_combine or len(first.frames) > 1:
                decoded = yield first.observation(member, rows), first.format
                return [(rows, decoded)]
            heard = [(copy.format, copy.llrs(member, rows)) for copy in copies]
            heard += [(format, llrs[member, rows]) for format, llrs in earlier.items()]
            return [(rows, self.physical.decode_copies(heard))]

        present = np.any([copy.present for copy in copies], axis=0)
        return self._select(present, attempt, lambda: self._powers(copies), every_member)

    def onward(self, state: SlotState, listeners: Sequence[str]) -> Floats:
        """Return (members, replicas): the power with which each member reaches its worst listener.

        A listener that is an array counts with its best member.
        """
        medium = self.medium
        stations = self.medium.network.stations

        def power_at(listener: str, member: str) -> Floats:
            sounded = [medium.sounded_power(state, member, node) for node in stations[listener]]
            return np.max([power.mean(axis=(1, 2)) for power in sounded], axis=0)

        powers = [[power_at(listener, member) for member in self.members] for listener in listeners]
        return np.min(powers, axis=0, initial=np.inf)

    def _powers(self, copies: Sequence[SoftValues]) -> Floats:
        """Return (members, replicas): the summed signal-to-noise ratios, times the noise power."""
        total_snr = np.sum([copy.strengths() for copy in copies], axis=0)
        return total_snr * np.float32(self.medium.noise_power)

    @property
    def _listeners(self) -> tuple[str, ...]:
        """The members that receive: all, or only the first under `selection: first`."""
        return self.members[:1] if self.physical.selection == "first" else self.members

    def _select(
        self,
        present: Mask,
        attempt: MemberAttempt,
        strengths_of: Callable[[], Floats],
        every_member: bool,
    ) -> DecodingTask[Word]:
        """Let the members decode, and return their guesses as one word with a selection metric.

        Under `strongest` and `max_min` the metric is the received power, from `strengths_of`.
        Otherwise it is 0 where the check passed, and elsewhere −1 less the decoder's doubt (its
        distance from a codeword). Unless all must decode, only the strongest member does, or
        members try in turn until one passes the check.
        """
        count = len(self._listeners)
        guesses = np.zeros((count, len(present), self.physical.code.payload_bits), np.uint8)
        check_passed = np.empty((count, len(present)), bool)
        check_passed[:] = ~present  # where nothing was sent, there is nothing to get wrong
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
                guesses[index, rows] = decoded.payload
                check_passed[index, rows] = decoded.ok
                by_outcome = np.where(decoded.ok, 0, -1.0 - decoded.doubt)
                selection_metric[index, rows] = (
                    strengths[index, rows] if by_strength else by_outcome
                )
        return Word(guesses, check_passed, selection_metric, present)

    def _decode(
        self, state: SlotState, member: int, senders: tuple[str, ...], rows: Rows
    ) -> DecodingTask[Decoded]:
        """Decode these senders at one member, in the replicas `rows`."""
        heard = self.medium.hear(state, self.members[member], senders, rows)
        return (yield heard.observation, state.transmissions[senders[0]].frames[0].format)

    def _strengths(self, state: SlotState, on: dict[str, Mask]) -> Floats:
        """Return (members, replicas): the power of the weakest active sender at each member."""
        strengths = np.full((len(self.members), self.medium.replicas), np.inf, np.float32)
        medium = self.medium
        powers_at = medium.sounded_powers if self._ranks_by_old_gains else medium.known_powers
        for row, member in zip(strengths, self.members, strict=True):
            powers = powers_at(state, member, list(on))
            for power, mask in zip(powers, on.values(), strict=True):
                np.minimum(row, power.mean(axis=(1, 2)), out=row, where=mask)
        return strengths


def decode_in_batches(
    physical: PhysicalLayer, tasks: Sequence[DecodingTask[Result]]
) -> list[Result]:
    """Run decoding tasks side by side, and return the result of each, such as a word.

    In each round, the observations of the same format and shape go to the decoder as one batch.
    """
    results: dict[int, Result] = {}
    # The decision to send to each unfinished task. None starts a generator.
    answers: dict[int, Decoded | None] = dict.fromkeys(range(len(tasks)))
    while answers:
        batches: dict[tuple[Format, object], dict[int, Observation]] = defaultdict(dict)
        for index, answer in answers.items():
            try:
                heard, format = tasks[index].send(answer)  # type: ignore[arg-type]
            except StopIteration as done:
                results[index] = done.value
            else:
                arrays = (heard.samples, heard.noise_power, *heard.gains)
                shapes_and_types = type(heard), *((a.shape[1:], a.dtype) for a in arrays)
                batches[format, shapes_and_types][index] = heard
        answers = {}
        for (format, _), batch in batches.items():
            payload, ok, doubt = physical.decode(_concatenated([*batch.values()]), format)
            start = 0
            for index, heard in batch.items():
                rows = slice(start, start + len(heard.samples))
                start = rows.stop
                answers[index] = Decoded(payload[rows], ok[rows], doubt[rows])
    return [results[index] for index in range(len(tasks))]


def _concatenated(observations: list[Observation]) -> Observation:
    """Join observations of the same shape along their axis of frames."""
    if len(observations) == 1:
        return observations[0]
    samples, gains, noise_powers, waveforms = zip(*observations, strict=True)
    joined = tuple(map(np.concatenate, zip(*gains, strict=True)))
    kind = type(observations[0])
    return kind(np.concatenate(samples), joined, np.concatenate(noise_powers), waveforms[0])


def _by_senders(on: dict[str, Mask], needed: Mask) -> Iterator[tuple[tuple[str, ...], Rows]]:
    """Split the `needed` replicas by which senders transmit, and yield (senders, rows)."""
    groups: dict[tuple[str, ...], Mask] = {(sender,): mask for sender, mask in on.items()}
    if len(on) == 2:
        (a, on_a), (b, on_b) = on.items()
        groups = {(a, b): on_a & on_b, (a,): on_a & ~on_b, (b,): on_b & ~on_a}
    for senders, mask in groups.items():
        rows = np.flatnonzero(mask & needed)
        if len(rows):
            yield senders, ALL if len(rows) == len(needed) else rows
