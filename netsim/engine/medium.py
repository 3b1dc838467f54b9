"""The one shared medium: it adds up all that is on the air at each listening antenna."""

import cmath
import math
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from netsim.engine.importance_sampler import ImportanceSampler
from netsim.engine.slot_state import SlotState, Transmission
from netsim.link.arrival import Arrival, Heard, mean_power
from netsim.link.physical import ABSENT_SNR, PhysicalLayer
from netsim.link.training import believe
from netsim.topology.network import Network, delivery_from
from phy.arrays import Floats, Samples
from phy.modem.space_time import precoded

Rows = slice | NDArray[np.intp]
"""Some of the replicas."""
ALL = slice(None)


class Medium:
    """The channel between all nodes. Block fading holds for `coherence_slots` slots."""

    def __init__(
        self,
        network: Network,
        physical: PhysicalLayer,
        esn0_db: float,
        replicas: int,
        rng: np.random.Generator,
        coherence_slots: Fraction | int = 1,
        longest_slot_symbols: int | None = None,
    ) -> None:
        self.network, self.physical, self.replicas, self.rng = network, physical, replicas, rng
        self.noise_power = 10 ** (-esn0_db / 10)
        self._coherent_slots = coherence_slots if physical.fading.coherence == "cycle" else 1
        self._symbols = longest_slot_symbols or physical.frame_symbols
        self._front = physical.front_end
        self._slot, self._state = 0, SlotState({})
        self.sampler: ImportanceSampler | None = None
        self._static_gains: dict[tuple[str, str], Samples] = {}

    def slot_state(self, slot: int = 0) -> SlotState:
        """That of the slot with this number since the start. Time only moves on."""
        if slot != self._slot:
            same_block = slot // self._coherent_slots == self._slot // self._coherent_slots
            self._slot, self._state = slot, SlotState(self._state.fading if same_block else {})
        return self._state

    def hear(
        self, state: SlotState, listener: str, wanted: Sequence[str], rows: Rows = ALL
    ) -> Heard:
        """What the node `listener` picks up. Stations other than `wanted` count as noise."""
        arrivals = self._arrivals(state, listener, wanted, rows)
        waveform = self.physical.waveform_of(state.transmissions[wanted[0]].frames[0].format)
        training = None
        for (node, senders), sent in state.pilots.items():
            if node == listener and set(wanted) <= set(senders):
                training = [tuple(p.of(rows) for p in sent[senders.index(s)]) for s in wanted]
        return self._front.receive(self.rng, *arrivals, self.noise_power, waveform, training)

    def known_powers(self, state: SlotState, listener: str, wanted: Sequence[str]) -> list[Floats]:
        """(replicas, rx, symbols or 1) of each sender, as the node `listener` knows it."""
        if not (self._front.pilots and wanted):
            return [mean_power(self.gain(state, sender, listener)) for sender in wanted]
        arrivals, interferers = self._arrivals(state, listener, wanted, ALL)
        training = self._front.train(self.rng, arrivals, interferers, self.noise_power)
        state.pilots[listener, tuple(wanted)] = training
        pairs = zip(training, arrivals, strict=True)
        return [believe(pilots, self._front.fading, each).link_power for pilots, each in pairs]

    def sounded_power(self, state: SlotState, sender: str, listener: str) -> Floats:
        """(replicas, rx, symbols or 1) between two nodes, as they know it before the slot."""
        gain = self.faded_gain(state, sender, listener)
        if not self._front.pilots:
            return mean_power(gain)
        power = np.full(self.replicas, self.network.power(sender, listener), np.float32)
        arrival = Arrival.silent(gain, power, gain.shape[3])
        (pilots,) = self._front.train(self.rng, [arrival], [], self.noise_power)
        return believe(pilots, self._front.fading, arrival).link_power

    def _arrivals(
        self, state: SlotState, listener: str, wanted: Sequence[str], rows: Rows
    ) -> tuple[list[Arrival], list[Arrival]]:
        """Those of the wanted stations, and of the strays."""
        senders, count = [*wanted, *self.interferers(state, listener, wanted, rows)], len(wanted)
        gains = [self.gain(state, sender, listener, rows) for sender in senders]
        if self.physical.precoded:
            gains[:count] = precoded(tuple(gains[:count]))
        arrivals = []
        for sender, gain in zip(senders, gains, strict=True):
            sent = state.transmissions[sender]
            power = self._mean_power(sent, listener)[rows] if self._front.pilots else None
            inside = sent.contents and sent.contents.of(rows)
            arrivals.append(Arrival(sent.signal[rows], gain, power, inside))
        return arrivals[:count], arrivals[count:]

    def _mean_power(self, sent: Transmission, listener: str) -> Floats:
        """(replicas,): over all fades, and zero where the station is silent."""
        network = self.network
        powers = [
            network.power(node, listener) if network.graph.has_edge(node, listener) else 0
            for node in network.stations[sent.station]
        ]
        return np.array(powers, np.float32)[sent.member] * sent.on

    def interferers(
        self, state: SlotState, listener: str, wanted: Sequence[str], rows: Rows
    ) -> list[str]:
        """The stations other than `wanted` that the node `listener` hears."""
        in_reach = self.network.heard_at(self.network.station_of[listener])
        others = [s for s in in_reach if s in state.transmissions and s not in wanted]
        return [s for s in others if state.transmissions[s].on[rows].any()]

    def gain(self, state: SlotState, sender: str, listener: str, rows: Rows = ALL) -> Samples:
        """(rows, rx, tx, symbols or 1) from the station `sender`; zero where it is silent."""
        sent = state.transmissions[sender]
        gains = []
        for index, node in enumerate(self.network.stations[sender]):
            sending = (sent.on & (sent.member == index))[rows]
            if sending.any() and self.network.graph.has_edge(node, listener):
                gain = self.link_gain(state, node, listener)[rows]
                gains.append(gain if sending.all() else gain * sending.reshape(-1, 1, 1, 1))
        if not gains:
            antennas = self._antennas(self.network.stations[sender][0], listener)
            gains = [np.zeros((len(sent.on[rows]), *antennas, 1), np.float32)]
        total = reduce(np.add, gains)
        if sent.contents:  # amplified samples are no Alamouti block, and leave by one antenna
            total = total[:, :, :1]
        return total if total.shape[-1] == 1 else total[..., : sent.symbols]

    def link_gain(self, state: SlotState, sender: str, listener: str) -> Samples:
        """The faded gain, where the link is there in this slot."""
        gain, link = self.faded_gain(state, sender, listener), (sender, listener)
        if (
            not self.network.lossy
            or (chance := delivery_from(sender, self.network.graph.edges[link])) == 1
        ):
            return gain
        if link not in state.link_up:
            state.link_up[link] = (
                self.sampler.draw_presence(self.rng, link, chance)
                if self.sampler
                else self.rng.random(self.replicas) < chance
            )
        # Not quite zero: without any evidence a decoder would find the valid word of all zeros.
        left = min(math.sqrt(ABSENT_SNR * self.noise_power / self.network.power(*link)), 1e-3)
        return np.where(state.link_up[link].reshape(-1, 1, 1, 1), gain, gain * np.float32(left))

    def faded_gain(self, state: SlotState, sender: str, listener: str) -> Samples:
        """(replicas, rx, tx, symbols or 1) between two linked nodes, with power and fading."""
        if (link := (sender, listener)) in self._static_gains:
            return self._static_gains[link].copy()
        amplitude, antennas = self.amplitude(*link), self._antennas(*link)
        if self.physical.fading.kind == "none":
            self._static_gains[link] = np.full((self.replicas, *antennas, 1), amplitude)
            return self._static_gains[link].copy()
        fading = self._fading(state, sender, listener, *antennas)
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

    def _fading(self, state: SlotState, sender: str, listener: str, rx: int, tx: int) -> Samples:
        if self.sampler and (listener, sender) not in state.fading:
            self.sampler.draw_fade(self.rng, state.fading, (sender, listener))
        if (sender, listener) not in state.fading:
            fading = self.physical.fading.draw(self.rng, self.replicas, rx, tx, self._symbols)
            if (back := state.fading.get((listener, sender))) is not None:
                # Reciprocal, for the pairs of antennas that are used both ways.
                fading[:, : back.shape[2], :] = back[:, :tx].swapaxes(1, 2)
            state.fading[sender, listener] = fading
        return state.fading[sender, listener]
