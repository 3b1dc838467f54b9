"""The one shared medium: it adds up all that is on the air at each listening antenna."""

import cmath
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.engine.tilt import Tilt
from netsim.engine.word import Term
from netsim.link.format import Format
from netsim.link.physical import ABSENT_SNR, PhysicalLayer
from netsim.topology.network import Network, delivery_from
from phy.arrays import Bits, Floats, Mask, Samples
from phy.channel.superposition import superpose
from phy.modem.observation import Observation
from phy.modem.space_time import precoded

Rows = slice | NDArray[np.intp]
"""Some of the replicas."""
ALL = slice(None)


class Frame(NamedTuple):
    """What a header says of a codeword. It reaches every listener without error."""

    sender: str
    format: Format
    on: Mask
    """(replicas,): False where the sender stays silent."""
    terms: tuple[Term, ...] = ()
    truth: Bits | None = None
    """The payload, or zeros where silent. For the scorer, and never for a listener."""
    header: Any = None


@dataclass
class Transmission:
    """One station's signal in one slot, in every replica."""

    station: str
    make_signal: Callable[[], Samples]
    """Gives (replicas, antennas, symbols). Not called unless someone hears it."""
    frames: tuple[Frame, ...]
    """The station's own, or those in the samples that it amplifies."""
    on: Mask
    member: NDArray[np.intp] | int = 0
    """Which member of an array sends."""
    gains: tuple[Samples, ...] = ()
    """Those with which the frames stand in amplified samples,"""
    noise_power: Floats | None = None
    """and the noise beside them."""

    @cached_property
    def signal(self) -> Samples:
        return self.make_signal()


@dataclass
class Air:
    """All that happens in one slot."""

    fading: dict[tuple[str, str], Samples]
    transmissions: dict[str, Transmission] = field(default_factory=dict)
    busy: set[str] = field(default_factory=set)
    there: dict[tuple[str, str], Mask] = field(default_factory=dict)
    """For a link with a `delivery`, the replicas that have it."""

    def occupy(self, station: str) -> None:
        if station in self.busy:
            raise RuntimeError(f'"{station}" uses its half-duplex radio twice in one slot')
        self.busy.add(station)

    def send(self, transmission: Transmission) -> None:
        self.occupy(transmission.station)
        self.transmissions[transmission.station] = transmission

    def frames(self, senders: Sequence[str]) -> tuple[Frame, ...]:
        sent = [self.transmissions[sender] for sender in senders if sender in self.transmissions]
        return tuple(frame for each in sent for frame in each.frames)


class Heard(NamedTuple):
    observation: Observation
    """With a gain for each frame of the wanted senders."""
    unwanted_power: Floats
    """(rows, antennas, symbols or 1): the mean power of the noise and the other senders."""


class Medium:
    """Block fading holds for a cycle of `cycle_slots` slots."""

    def __init__(
        self,
        network: Network,
        physical: PhysicalLayer,
        esn0_db: float,
        replicas: int,
        rng: np.random.Generator,
        cycle_slots: int = 1,
        longest_slot_symbols: int | None = None,
    ) -> None:
        self.network, self.physical, self.replicas, self.rng = network, physical, replicas, rng
        self.noise_power = 10 ** (-esn0_db / 10)
        self._coherent_slots = cycle_slots if physical.fading.coherence == "cycle" else 1
        self._symbols = longest_slot_symbols or physical.frame_symbols
        self._slot, self._air = 0, Air({})
        self.tilt: Tilt | None = None

    def air(self, slot: int = 0) -> Air:
        """That of the slot with this number since the start. Time only moves on."""
        if slot != self._slot:
            still = slot // self._coherent_slots == self._slot // self._coherent_slots
            self._slot, self._air = slot, Air(self._air.fading if still else {})
        return self._air

    def hear(self, air: Air, listener: str, wanted: Sequence[str], rows: Rows = ALL) -> Heard:
        """What the node `listener` picks up. Stations other than `wanted` count as noise."""
        others = self.strays(air, listener, wanted, rows)
        gains = tuple(self.gain(air, sender, listener, rows) for sender in wanted)
        if self.physical.precoded:
            gains = precoded(gains)
        sent = [air.transmissions[sender] for sender in wanted]
        signals = [each.signal[rows] for each in sent]
        length = signals[0].shape[-1]
        signals += [_fitted(air.transmissions[s].signal[rows], length) for s in others]
        stray = [self.gain(air, sender, listener, rows) for sender in others]
        stray = [gain if gain.shape[-1] == 1 else _fitted(gain, length) for gain in stray]
        samples = superpose(self.rng, signals, [*gains, *stray], self.noise_power)
        noise = np.full((*samples.shape[:2], 1), self.noise_power, np.float32)
        through: list[Samples] = []
        for each, gain in zip(sent, gains, strict=True):
            through += [gain * inner[rows] for inner in each.gains] or [gain]
            if each.noise_power is not None:
                noise = noise + mean_power(gain) * each.noise_power[rows]
        interference = sum(map(mean_power, stray))
        # On a real channel all of the interference falls into the one dimension that is used.
        assumed = noise + interference * (1 if np.iscomplexobj(samples) else 2)
        waveform = self.physical.waveform_of(sent[0].frames[0].format)
        return Heard(Observation(samples, tuple(through), assumed, waveform), noise + interference)

    def strays(self, air: Air, listener: str, wanted: Sequence[str], rows: Rows) -> list[str]:
        """The stations other than `wanted` that the node `listener` hears."""
        in_reach = self.network.heard_at(self.network.station_of[listener])
        others = [s for s in in_reach if s in air.transmissions and s not in wanted]
        return [s for s in others if air.transmissions[s].on[rows].any()]

    def gain(self, air: Air, sender: str, listener: str, rows: Rows = ALL) -> Samples:
        """(rows, rx, tx, symbols or 1) from the station `sender`; zero where it is silent."""
        sent = air.transmissions[sender]
        gains = []
        for index, node in enumerate(self.network.stations[sender]):
            sending = (sent.on & (sent.member == index))[rows]
            if sending.any() and self.network.graph.has_edge(node, listener):
                gain = self.link_gain(air, node, listener)[rows]
                gains.append(gain if sending.all() else gain * sending.reshape(-1, 1, 1, 1))
        if not gains:
            antennas = self._antennas(self.network.stations[sender][0], listener)
            return np.zeros((len(sent.on[rows]), *antennas, 1), np.float32)
        total = reduce(np.add, gains)
        return total if total.shape[-1] == 1 else total[..., : sent.signal.shape[-1]]

    def link_gain(self, air: Air, sender: str, listener: str) -> Samples:
        """The faded gain, where the link is there in this slot."""
        gain, link = self.faded_gain(air, sender, listener), (sender, listener)
        if (
            not self.network.lossy
            or (chance := delivery_from(sender, self.network.graph.edges[link])) == 1
        ):
            return gain
        if link not in air.there:
            air.there[link] = self.rng.random(self.replicas) < chance
        # Not quite zero: without any evidence a decoder would find the valid word of all zeros.
        left = min(math.sqrt(ABSENT_SNR * self.noise_power / self.network.power(*link)), 1e-3)
        return np.where(air.there[link].reshape(-1, 1, 1, 1), gain, gain * np.float32(left))

    def faded_gain(self, air: Air, sender: str, listener: str) -> Samples:
        """(replicas, rx, tx, symbols or 1) between two linked nodes, with power and fading."""
        amplitude, antennas = self.amplitude(sender, listener), self._antennas(sender, listener)
        if self.physical.fading.kind == "none":
            return np.full((self.replicas, *antennas, 1), amplitude)
        fading = self._fading(air, sender, listener, *antennas)
        return fading if amplitude == 1 else amplitude * fading

    def _antennas(self, sender: str, listener: str) -> tuple[int, int]:
        nodes = self.network.graph.nodes
        return nodes[listener]["antennas"], self.physical.sending_antennas(
            nodes[sender]["antennas"]
        )

    def amplitude(self, sender: str, listener: str) -> np.float32 | np.complex64:
        phase_deg = self.network.graph[sender][listener]["phase_deg"]
        gain = cmath.rect(math.sqrt(self.network.power(sender, listener)), math.radians(phase_deg))
        return np.complex64(gain) if phase_deg % 180 else np.float32(gain.real)

    def _fading(self, air: Air, sender: str, listener: str, rx: int, tx: int) -> Samples:
        if (sender, listener) not in air.fading:
            fading = self.physical.fading.draw(self.rng, self.replicas, rx, tx, self._symbols)
            if (back := air.fading.get((listener, sender))) is not None:
                # Reciprocal, for the pairs of antennas that are used both ways.
                fading[:, : back.shape[2], :] = back[:, :tx].swapaxes(1, 2)
            elif self.tilt:
                self.tilt.apply(
                    self.rng, fading, self.network.power(sender, listener) / self.noise_power
                )
            air.fading[sender, listener] = fading
        return air.fading[sender, listener]


def mean_power(gain: Samples) -> Floats:
    """(rows, rx, symbols or 1): the power that arrives through `gain` from a sender of power 1."""
    return np.square(np.abs(gain)).mean(axis=2)


def _fitted(values: Samples, length: int) -> Samples:
    """Cut or filled with zeros: frames of one slot start together, and may differ in length."""
    if (missing := length - values.shape[-1]) <= 0:
        return values[..., :length]
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, missing)])
