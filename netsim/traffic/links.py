"""One slot of all replications, through the engine's radios or through a table."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from netsim.engine.medium import Air, Medium
from netsim.engine.radio import Radio, together
from netsim.engine.word import Word
from netsim.link.format import Format
from netsim.link.tables import Lookups
from netsim.traffic.access import Grant
from netsim.traffic.packets import Frame, Guess

Guesses = list[dict[str, Guess]]
"""For each replication, by listener."""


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
        listening: dict[tuple[str, tuple[str, ...]], list[int]] = defaultdict(list)
        for row, grant in grants.items():
            for sender, frame in grant.frames.items():
                sending[sender][row] = frame
            for reception in grant.listeners.items():
                listening[reception].append(row)
        for sender, frames in sending.items():
            air.send(self._radios[sender].frame(self._word(sender, frames), formats.get(sender)))
        decodings = [
            self._radios[listener].decode(air, senders, self._every_member, self._mask(rows))
            for (listener, senders), rows in listening.items()
        ]
        words = together(self.medium.physical, decodings)
        for ((listener, _), rows), word in zip(listening.items(), words, strict=True):
            octets, size = np.packbits(word.payload, 1, "little").tobytes(), self._octets
            ok, merits = word.ok.tolist(), [()] * len(guesses)
            if len(word.merit) > 1:
                merits = np.where(word.sound, word.merit, -np.inf).T.tolist()
            for row in rows:
                payload = int.from_bytes(octets[row * size : (row + 1) * size], "little")
                guesses[row][listener] = ok[row], payload, merits[row]

    def _mask(self, rows: list[int]) -> np.ndarray:
        mask = np.zeros(self.medium.replicas, bool)
        mask[rows] = True
        return mask

    def _word(self, station: str, frames: dict[int, Frame]) -> Word:
        replicas, members = self.medium.replicas, len(self._radios[station].members)
        octets = [bytes(self._octets)] * replicas
        merit = np.zeros((members, replicas), np.float32)
        for row, frame in frames.items():
            octets[row] = frame.payload.to_bytes(self._octets, "little")
            if members > 1:
                merit[frame.speaker, row] = 1
        packed = np.frombuffer(b"".join(octets), np.uint8).reshape(replicas, -1)
        payload = np.unpackbits(packed, 1, self.bits, "little")
        return Word(payload[None], np.ones((1, replicas), bool), merit, self._mask([*frames]))


class TableLinks(Links):
    """On plain numbers: with nothing to decode, arrays would cost more than they save."""

    def __init__(self, medium: Medium, lookups: Lookups) -> None:
        super().__init__(medium)
        self._lookups, self._fades = lookups, medium.physical.fading.kind != "none"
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
