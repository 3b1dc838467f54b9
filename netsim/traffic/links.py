"""One slot of all replications, through the engine's radios or through a table."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import numpy as np

from netsim.engine.air import Air
from netsim.engine.medium import Medium
from netsim.engine.radio import Radio, together
from netsim.engine.word import Word
from netsim.link.format import Format
from netsim.link.tables import Lookups
from netsim.traffic.access import Grant
from netsim.traffic.packets import Frame, Guess, Payload
from phy.arrays import Bits

Guesses = list[dict[str, Guess]]
"""For each replication, by listener."""
Listening = dict[tuple[str, tuple[str, ...]], list[int]]
"""For each listener and its senders, the replications in which it listens to them."""


class Links(ABC):
    def __init__(self, medium: Medium) -> None:
        self.medium = medium
        self.bits = medium.physical.code.payload_bits

    @abstractmethod
    def exchange(self, slot: int, grants: Sequence[Grant]) -> Guesses: ...


class BitLinks(Links):
    def __init__(self, medium: Medium, every_member: bool) -> None:
        super().__init__(medium)
        self._radios = {station: Radio(station, medium) for station in medium.network.stations}
        self._every_member, self._octets = every_member, -(-self.bits // 8)

    def exchange(self, slot: int, grants: Sequence[Grant]) -> Guesses:
        """Replications whose slots differ in length or formats take turns on the medium."""
        fading, guesses = self.medium.air(slot).fading, [{} for _ in grants]  # type: ignore[var-annotated]
        turns: list[tuple[float, dict[str, Format], dict[int, Grant]]] = []
        for row, grant in enumerate(grants):
            for symbols, formats, alike in turns:
                if symbols == grant.symbols and (
                    not grant.formats
                    or all(formats.get(s, f) == f for s, f in grant.formats.items())
                ):
                    alike[row] = grant
                    formats.update(grant.formats)
                    break
            else:
                turns.append((grant.symbols, dict(grant.formats), {row: grant}))
        for _, formats, alike in turns:
            self._exchange(Air(fading), formats, alike, guesses)
        return guesses

    def _exchange(
        self,
        air: Air,
        formats: dict[str, Format],
        grants: dict[int, Grant],
        guesses: Guesses,
    ) -> None:
        sending: dict[str, dict[int, Frame]] = defaultdict(dict)
        listening: Listening = defaultdict(list)
        for row, grant in grants.items():
            for sender, frame in grant.frames.items():
                sending[sender][row] = frame
            for reception in grant.listeners.items():
                listening[reception].append(row)
        for sender, frames in sending.items():
            word = self._word(air, sender, frames)
            air.send(self._radios[sender].frame(word, formats.get(sender)))
        self._receive(air, listening, grants, guesses)

    def _receive(
        self, air: Air, listening: Listening, grants: dict[int, Grant], guesses: Guesses
    ) -> None:
        decodings = [
            self._radios[listener].decode(air, senders, self._every_member, self._mask(rows))
            for (listener, senders), rows in listening.items()
        ]
        words = together(self.medium.physical, decodings)
        for ((listener, _), rows), word in zip(listening.items(), words, strict=True):
            ok, merits = word.ok.tolist(), [()] * len(guesses)
            if len(word.merit) > 1:
                merits = np.where(word.sound, word.merit, -np.inf).T.tolist()
            for row, payload in zip(rows, self.packed(word.payload[rows]), strict=True):
                guesses[row][listener] = ok[row], payload, merits[row]

    def packed(self, bits: Bits) -> list[Payload]:
        octets, size = np.packbits(bits, 1, "little").tobytes(), self._octets
        return [int.from_bytes(octets[i : i + size], "little") for i in range(0, len(octets), size)]

    def unpacked(self, payloads: list[Payload]) -> Bits:
        octets = b"".join([payload.to_bytes(self._octets, "little") for payload in payloads])
        rows = np.frombuffer(octets, np.uint8).reshape(len(payloads), -1)
        return np.unpackbits(rows, 1, self.bits, "little")

    def _mask(self, rows: list[int]) -> np.ndarray:
        mask = np.zeros(self.medium.replicas, bool)
        mask[rows] = True
        return mask

    def _word(self, air: Air, station: str, frames: dict[int, Frame]) -> Word:
        replicas, radio = self.medium.replicas, self._radios[station]
        merit = np.zeros((len(radio.members), replicas), np.float32)
        onward = cache(lambda listeners: radio.onward(air, listeners))
        for row, frame in frames.items() if len(merit) > 1 else ():
            if self.medium.physical.selection == "max_min":
                # Those that hold the packet have come through their link in, whatever it was.
                holders = np.greater(frame.merits(station) or 0, -np.inf)
                listeners = tuple(end for entry in frame.entries for end in entry.pending)
                merit[:, row] = np.where(holders, onward(listeners)[:, row], -1)
            else:
                merit[frame.speaker, row] = 1
        payload = self.unpacked([frames[r].payload if r in frames else 0 for r in range(replicas)])
        return Word(payload[None], np.ones((1, replicas), bool), merit, self._mask([*frames]))


class TableLinks(Links):
    """On plain numbers: with nothing to decode, arrays would cost more than they save."""

    def __init__(self, medium: Medium, lookups: Lookups) -> None:
        super().__init__(medium)
        self._lookups = lookups
        self._fades = medium.physical.fading.kind != "none" or medium.network.lossy
        graph, stations = medium.network.graph, medium.network.station_of
        self._amplitudes = {
            stations[listener]: {
                stations[sender]: complex(medium.amplitude(sender, listener))
                for sender in graph[listener]
            }
            for listener in graph
        }

    def exchange(self, slot: int, grants: Sequence[Grant]) -> Guesses:
        air, lookups = self.medium.air(slot), self._lookups
        usual = self.medium.physical.format
        guesses: Guesses = [{} for _ in grants]
        for row, grant in enumerate(grants):
            frames = grant.frames
            for listener, senders in grant.listeners.items():
                gains = self._amplitudes[listener]
                if self._fades:
                    gains = {s: self._faded(air, s, listener, row) for s in frames if s in gains}
                strays = [gains[s] for s in frames if s in gains and s not in senders]
                format = grant.formats.get(senders[0]) or usual
                ok, _, errors = lookups.outcome(format, [gains[s] for s in senders], strays)
                guess = grant.on_air(senders)
                for position in lookups.random.sample(range(self.bits), errors) if errors else ():
                    guess ^= 1 << position
                guesses[row][listener] = ok, guess, ()
        return guesses

    def _faded(self, air: Air, sender: str, listener: str, row: int) -> complex:
        nodes = self.medium.network.stations
        return complex(self.medium.link_gain(air, nodes[sender][0], nodes[listener][0]).item(row))
