"""The two link models for one frame at a time: real bits on the medium, or a table."""

from abc import ABC, abstractmethod
from random import Random

import numpy as np

from netsim.engine.medium import Air, Medium
from netsim.engine.radio import Radio
from netsim.engine.word import Word
from netsim.link.tables import Tables, entry
from netsim.traffic.packets import Payload


class Links(ABC):
    def __init__(self, medium: Medium) -> None:
        self.medium = medium
        self.bits = medium.physical.code.payload_bits

    @abstractmethod
    def send(self, payloads: dict[str, Payload]) -> None:
        """Start a slot with these frames on the air."""

    @abstractmethod
    def receive(self, listener: str, senders: tuple[str, ...]) -> tuple[bool, Payload]:
        """Whether the listener believes that it decoded the senders' XOR, and its guess."""


class BitLinks(Links):
    def __init__(self, medium: Medium) -> None:
        super().__init__(medium)
        self._radios = {station: Radio(station, medium) for station in medium.network.stations}

    def send(self, payloads: dict[str, Payload]) -> None:
        for sender, payload in payloads.items():
            octets = np.frombuffer(payload.to_bytes(-(-self.bits // 8), "little"), np.uint8)
            word = Word.known(np.unpackbits(octets, count=self.bits, bitorder="little")[None])
            self._radios[sender].transmit(self._radios[sender].frame(word))

    def receive(self, listener: str, senders: tuple[str, ...]) -> tuple[bool, Payload]:
        word = self._radios[listener].decode(self.medium.occupy(listener), senders)
        octets = np.packbits(word.payload[0], bitorder="little").tobytes()
        return bool(word.ok[0]), int.from_bytes(octets, "little")


class TableLinks(Links):
    def __init__(self, medium: Medium, tables: Tables, random: Random) -> None:
        super().__init__(medium)
        self._tables, self._random = tables, random
        self._payloads: dict[str, Payload] = {}
        self._bpsk = medium.physical.waveform.modulation == "bpsk"
        self._fades = medium.physical.fading.kind != "none"
        graph, stations = medium.network.graph, medium.network.station_of
        self._amplitudes = {
            stations[listener]: {
                stations[sender]: complex(medium.amplitude(sender, listener))
                for sender in graph[listener]
            }
            for listener in graph
        }

    def send(self, payloads: dict[str, Payload]) -> None:
        self._payloads = payloads

    def receive(self, listener: str, senders: tuple[str, ...]) -> tuple[bool, Payload]:
        gains, random = self._amplitudes[listener], self._random
        if self._fades:
            air = self.medium.occupy(listener)
            gains = {s: self._faded(air, s, listener) for s in self._payloads if s in gains}
        strays = [gains[s] for s in self._payloads if s in gains and s not in senders]
        kind, snr_db = entry(
            [gains[s] for s in senders], strays, self.medium.noise_power, self._bpsk
        )
        ok, _, errors = self._tables.draw(kind, snr_db, random.random(), random.random())
        guess = 0
        for sender in senders:
            guess ^= self._payloads[sender]
        for position in random.sample(range(self.bits), errors) if errors else ():
            guess ^= 1 << position
        return ok, guess

    def _faded(self, air: Air, sender: str, listener: str) -> complex:
        stations = self.medium.network.stations
        return complex(
            self.medium.link_gain(air, stations[sender][0], stations[listener][0]).item()
        )
