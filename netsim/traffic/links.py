"""Carry the frames of one slot in all replications, by real decoding or by a link table.

A replication is an independent run of the network with queues. Its index, called a row, is also its
index along the replica axis of the engine's NumPy arrays. Its grant says who sends which frame in
the slot, and who listens.

A link table holds outcomes of the real decoder that were measured in advance. A station is a single
node or an array, which is a group of nodes (its members) of which one is selected to send. A `Word`
holds a station's payload bits in all replications, and a selection metric that ranks its members.
A format is a modulation and coding scheme.
"""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import numpy as np

from netsim.engine.channel_process import Times
from netsim.engine.medium import Medium
from netsim.engine.radio import Radio, decode_in_batches
from netsim.engine.slot_state import SlotState
from netsim.engine.word import Word, packed, unpacked
from netsim.link.format import Format
from netsim.link.physical import ABSENT_SNR
from netsim.link.prediction.outcome_tables import Lookups
from netsim.traffic.access import Grant
from netsim.traffic.packets import Decision, OutgoingFrame
from netsim.traffic.payloads import LatticeSums

Decisions = list[dict[str, Decision]]
"""For each replication, each listener's decision: whether it accepts the frame, the decoded
payload, and the selection metrics of its members if it is an array."""
Listening = dict[tuple[str, tuple[str, ...]], list[int]]
"""For each (listener, senders), the replications in which that reception takes place."""


class LinkModel(ABC):
    """A way to find what the listeners of a slot decode."""

    def __init__(self, medium: Medium) -> None:
        self.medium = medium
        self.bits = medium.physical.code.payload_bits

    def lattice_of(self, format: Format) -> LatticeSums | None:
        """Return the lattice in which superposed frames of `format` add up, or None if they XOR.

        A model that encodes nothing only has to tell right sums from wrong ones, so XOR serves it.
        """
        return None

    @abstractmethod
    def exchange(self, slot: int, grants: Sequence[Grant], starts: Times) -> Decisions:
        """Send the frames of each replication's grant, and return the listeners' decisions.

        `starts` is when slot number `slot` starts in each replication, in symbols.
        """


class BitLinks(LinkModel):
    """The link model that encodes every frame, sends it through the medium and decodes it.

    With `every_member`, all nodes of an array decode each frame, as they must to form XORs.
    """

    def __init__(self, medium: Medium, every_member: bool) -> None:
        super().__init__(medium)
        self._radios = {
            station: Radio(station, medium, queued=True) for station in medium.network.stations
        }
        self._every_member = every_member

    def lattice_of(self, format: Format) -> LatticeSums | None:
        """Return the lattice in which superposed frames of `format` add up, or None if they XOR."""
        if not format.is_lattice:
            return None
        return LatticeSums(self.medium.physical.scheme_of(format), self.bits)

    def exchange(self, slot: int, grants: Sequence[Grant], starts: Times) -> Decisions:
        """Send the frames of each replication's grant, and return the listeners' decisions.

        Replications can share one set of NumPy arrays only if their slots have the same length and
        formats. So they are split into such groups, which use the medium in turn, with the same
        fading.
        """
        state = self.medium.slot_state(slot, starts)
        decisions: Decisions = [{} for _ in grants]
        # Each group is (the slot's symbols, the format of each sender, the grants by row).
        groups: list[tuple[float, dict[str, Format], dict[int, Grant]]] = []
        for row, grant in enumerate(grants):
            for symbols, formats, group in groups:
                if symbols == grant.symbols and (
                    not grant.formats
                    or all(formats.get(s, f) == f for s, f in grant.formats.items())
                ):
                    group[row] = grant
                    formats.update(grant.formats)
                    break
            else:
                groups.append((grant.symbols, dict(grant.formats), {row: grant}))
        for _, formats, group in groups:
            self._exchange(state.with_same_fading(), formats, group, decisions)
        return decisions

    def _exchange(
        self,
        state: SlotState,
        formats: dict[str, Format],
        grants: dict[int, Grant],
        decisions: Decisions,
    ) -> None:
        """Transmit and receive for one group of replications, and fill in their `decisions`."""
        sending: dict[str, dict[int, OutgoingFrame]] = defaultdict(dict)
        listening: Listening = defaultdict(list)
        for row, grant in grants.items():
            for sender, frame in grant.frames.items():
                sending[sender][row] = frame
            for reception in grant.listeners.items():
                listening[reception].append(row)
        for sender, frames in sending.items():
            word = self._word(state, sender, frames)
            state.send(self._radios[sender].frame(word, formats.get(sender)))
        self._receive(state, listening, grants, decisions)

    def _receive(
        self, state: SlotState, listening: Listening, grants: dict[int, Grant], decisions: Decisions
    ) -> None:
        """Decode all receptions of a slot in batches, and fill in `decisions`."""
        decodings = [
            self._radios[listener].decode(state, senders, self._every_member, self._mask(rows))
            for (listener, senders), rows in listening.items()
        ]
        words = decode_in_batches(self.medium.physical, decodings)
        for ((listener, _), rows), word in zip(listening.items(), words, strict=True):
            ok = word.ok.tolist()
            selection_metrics = [()] * len(decisions)
            if len(word.selection_metric) > 1:  # an array, whose members rank last if they failed
                by_member = np.where(word.check_passed, word.selection_metric, -np.inf)
                selection_metrics = by_member.T.tolist()
            for row, payload in zip(rows, packed(word.payload[rows]), strict=True):
                decisions[row][listener] = ok[row], payload, selection_metrics[row]

    def _mask(self, rows: list[int]) -> np.ndarray:
        """Return (replications,): True in these rows."""
        mask = np.zeros(self.medium.replicas, bool)
        mask[rows] = True
        return mask

    def _word(self, state: SlotState, station: str, frames: dict[int, OutgoingFrame]) -> Word:
        """Return a station's frames, given by replication, as one word for its radio to send.

        In an array, the word's selection metric marks the member that sends.
        """
        replicas = self.medium.replicas
        radio = self._radios[station]
        selection_metric = np.zeros((len(radio.members), replicas), np.float32)
        # For some listeners, (members, replicas): the power with which each member reaches them.
        onward = cache(lambda listeners: radio.onward(state, listeners))
        if len(radio.members) > 1:
            for row, frame in frames.items():
                if self.medium.physical.selection == "max_min":
                    # Among the members that hold the packet, only the outgoing link matters.
                    holders = np.greater(frame.selection_metrics(station) or 0, -np.inf)
                    # An entry is `pending` at the listeners that have yet to acknowledge it.
                    listeners = tuple(end for entry in frame.entries for end in entry.pending)
                    # A member without the packet gets -1, which is below any power.
                    selection_metric[:, row] = np.where(holders, onward(listeners)[:, row], -1)
                else:
                    selection_metric[frame.selected_member, row] = 1
        payload = unpacked(
            [frames[r].payload if r in frames else 0 for r in range(replicas)], self.bits
        )
        # The fields are the payload, whether its check passed, the members' selection metric, and
        # the replications in which the station sends.
        return Word(
            payload[None], np.ones((1, replicas), bool), selection_metric, self._mask([*frames])
        )


class TableLinks(LinkModel):
    """The link model that draws each outcome from a table of frames measured with the decoder.

    It works on plain Python numbers: with nothing to decode, NumPy would cost more than it saves.
    """

    def __init__(self, medium: Medium, lookups: Lookups) -> None:
        super().__init__(medium)
        self._lookups = lookups
        self._fades = medium.physical.fading.kind != "none"
        self._erased = complex(math.sqrt(ABSENT_SNR * medium.noise_power))
        """The gain that is left of a link while it is erased."""
        graph = medium.network.graph
        stations = medium.network.station_of
        self._amplitudes = {
            stations[listener]: {
                stations[sender]: complex(medium.amplitude(sender, listener))
                for sender in graph[listener]
            }
            for listener in graph
        }
        """The gain without fading, by listening station and then by sending station."""
        self._deliveries = {
            (sender, listener): delivery
            for listener, senders in self._amplitudes.items()
            for sender in senders
            if (delivery := medium.network.delivery(sender, listener)) < 1
        }
        """The packet delivery ratio of each (sender, listener) whose link erases frames."""

    def exchange(self, slot: int, grants: Sequence[Grant], starts: Times) -> Decisions:
        """Look each reception's outcome up, and flip that many random bits of the sent payload."""
        state = self.medium.slot_state(slot, starts)
        lookups = self._lookups
        default_format = self.medium.physical.format
        decisions: Decisions = [{} for _ in grants]
        for row, grant in enumerate(grants):
            frames = grant.frames
            # The factor on the amplitude of each sender that backs off.
            backed_off = {s: f.power_share**0.5 for s, f in grant.formats.items() if f.backoff_db}
            for listener, senders in grant.listeners.items():
                gains = self._amplitudes[listener]
                if self._fades or self._deliveries:
                    gains = {s: self._gain(state, s, listener, row) for s in frames if s in gains}
                if backed_off:
                    gains = {s: gains[s] * backed_off.get(s, 1) for s in frames if s in gains}
                interferers = [gains[s] for s in frames if s in gains and s not in senders]
                format = grant.formats.get(senders[0]) or default_format
                ok, _, errors = lookups.outcome(format, [gains[s] for s in senders], interferers)
                guess = grant.on_air(senders)
                if not ok:  # of a frame that is thrown away, only the number of errors counts
                    guess ^= (1 << errors) - 1
                elif errors:
                    for position in lookups.random.sample(range(self.bits), errors):
                        guess ^= 1 << position
                decisions[row][listener] = ok, guess, ()
        return decisions

    def _gain(self, state: SlotState, sender: str, listener: str, row: int) -> complex:
        """Return the gain between two stations in one replication, with fading and erasures.

        Each call draws a new erasure, so make one for each link and slot.
        """
        delivery = self._deliveries.get((sender, listener))
        if delivery is not None and self._lookups.random.random() >= delivery:
            return self._erased
        if not self._fades:
            return self._amplitudes[listener][sender]
        nodes = self.medium.network.stations
        gains = self.medium.faded_gain(state, nodes[sender][0], nodes[listener][0])
        return complex(gains.item(row))
