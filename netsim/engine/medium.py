"""The shared radio medium, which adds up all transmissions at each listening antenna.

A listener receives y = Σ h_s x_s + n, where the gain h_s of sender s includes its power, the path
loss, the phase and the fading. Collisions, interference and overhearing all follow from that sum.

A station is a single node or an array of nodes, its members, of which one sends at a time. In
shapes, `replicas` counts the independent copies of the network that run at once, `rows` counts a
subset of them, and `rx` and `tx` count receive and transmit antennas.
"""

import cmath
import math
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from netsim.engine.channel_process import (
    AntennaLink,
    BlockFading,
    ChannelProcess,
    ClarkeFading,
    Times,
)
from netsim.engine.importance_sampler import ImportanceSampler
from netsim.engine.slot_state import SlotState, Transmission
from netsim.link.front_end.arrival import Arrival, ReceivedSignal, mean_power
from netsim.link.front_end.pilots import estimate_channel
from netsim.link.physical import ABSENT_SNR, PhysicalLayer
from netsim.topology.network import Network, delivery_from
from phy.arrays import Floats, Samples
from phy.channel.moving_link import make_reciprocal
from phy.modem.space_time import precoded

Rows = slice | NDArray[np.intp]
"""An index that selects some of the replicas."""
ALL = slice(None)
"""The `Rows` that select every replica."""


class Medium:
    """The channel between all nodes, at one signal-to-noise ratio (SNR).

    `esn0_db` is the SNR across a link of 0 dB. Block fading holds for `coherence_slots` slots, and
    fading that varies within a frame is drawn for `longest_slot_symbols` symbols. Under a Doppler
    shift, fading follows the time of each slot instead.
    """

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
        self.network = network
        self.physical = physical
        self.replicas = replicas
        self.rng = rng
        self.noise_power = 10 ** (-esn0_db / 10)
        """N0, for a symbol energy of 1."""
        fading, symbols = physical.fading, longest_slot_symbols or physical.frame_symbols
        self.process: ChannelProcess
        """The fading of every link through time."""
        if physical.doppler is None:
            self.process = BlockFading(fading, replicas, symbols, rng)
            self._coherent_slots = coherence_slots if fading.coherence == "cycle" else 1
        else:
            self.process = ClarkeFading(fading, replicas, symbols, rng, physical.doppler)
            self._coherent_slots = 1
        self._front_end = physical.front_end
        self._slot = 0
        self._state = SlotState({})
        self.sampler: ImportanceSampler | None = None
        """If set, the importance sampler that draws the fades and erasures."""
        self._static_gains: dict[tuple[str, str], Samples] = {}
        self._erasures: dict[tuple[str, str], tuple[float, float]] = {}
        """Each link's delivery ratio, and the factor on its gain while it is erased."""

    def slot_state(self, slot: int = 0, time: Times = 0.0) -> SlotState:
        """Return the state of slot number `slot`, which starts `time` symbols into the simulation.

        Numbers must not decrease from call to call. Fading is kept within a coherence block.
        """
        if slot != self._slot:
            same_block = slot // self._coherent_slots == self._slot // self._coherent_slots
            self._slot = slot
            self._state = SlotState(self._state.fading if same_block else {}, time=time)
        return self._state

    def hear(
        self, state: SlotState, listener: str, wanted: Sequence[str], rows: Rows = ALL
    ) -> ReceivedSignal:
        """Return the signal that the node `listener` receives from the stations `wanted`.

        The result includes the channel as the listener knows it. All other senders are interferers,
        which the listener treats as noise.
        """
        arrivals = self._arrivals(state, listener, wanted, rows)
        # The first wanted frame's format (its modulation and coding scheme) sets the waveform.
        waveform = self.physical.waveform_of(state.transmissions[wanted[0]].frames[0].format)
        # Reuse any pilots that `known_powers` has received, so that both have the same estimate.
        training = None
        for (node, senders), sent in state.pilots.items():
            if node == listener and set(wanted) <= set(senders):
                training = [tuple(p.of(rows) for p in sent[senders.index(s)]) for s in wanted]
        return self._front_end.receive(self.rng, *arrivals, self.noise_power, waveform, training)

    def known_powers(self, state: SlotState, listener: str, wanted: Sequence[str]) -> list[Floats]:
        """Return the power at the node `listener` from each wanted station, as the node knows it.

        Each array is (replicas, rx, symbols or 1). With perfect channel state information (CSI) it
        is the true power. Otherwise it is estimated from pilots, which `hear` then uses again.
        """
        if not (self._front_end.pilots and wanted):
            return [mean_power(self.gain(state, sender, listener)) for sender in wanted]
        arrivals, interferers = self._arrivals(state, listener, wanted, ALL)
        training = self._front_end.train(self.rng, arrivals, interferers, self.noise_power)
        state.pilots[listener, tuple(wanted)] = training
        pairs = zip(training, arrivals, strict=True)
        return [
            estimate_channel(pilots, self._front_end.fading, each).link_power
            for pilots, each in pairs
        ]

    def sounded_power(self, state: SlotState, sender: str, listener: str) -> Floats:
        """Return the power between two nodes as they know it before the slot, from sounding.

        Sounding is a measurement of the link by pilots, which meets no interference and no erasure.
        Its age is the scenario's `protocol.csi_delay`. The shape is (replicas, rx, symbols or 1).
        """
        if age := self.physical.csi_delay:
            state = SlotState(state.old_fading, time=state.time - age)
        gain = self.faded_gain(state, sender, listener)
        if not self._front_end.pilots:
            return mean_power(gain)
        power = np.full(self.replicas, self.network.power(sender, listener), np.float32)
        arrival = Arrival.for_pilots(gain, power, gain.shape[3])
        (pilots,) = self._front_end.train(self.rng, [arrival], [], self.noise_power)
        return estimate_channel(pilots, self._front_end.fading, arrival).link_power

    def sounded_powers(
        self, state: SlotState, listener: str, wanted: Sequence[str]
    ) -> list[Floats]:
        """Return the `sounded_power` at the node `listener` from each wanted station.

        Each array is (replicas, 1, 1): the mean over antennas and symbols, from the member that
        sends. This stands in for `known_powers` where selection acts on old gains.
        """
        found = []
        for sender in wanted:
            powers = np.zeros(self.replicas, np.float32)
            for index, node in enumerate(self.network.stations[sender]):
                if self.network.graph.has_edge(node, listener):
                    sends = state.transmissions[sender].member == index
                    powers += sends * self.sounded_power(state, node, listener).mean(axis=(1, 2))
            found.append(powers[:, None, None])
        return found

    def _arrivals(
        self, state: SlotState, listener: str, wanted: Sequence[str], rows: Rows
    ) -> tuple[list[Arrival], list[Arrival]]:
        """Return the signals and gains at the node `listener`, as (wanted, interferers)."""
        senders = [*wanted, *self.interferers(state, listener, wanted, rows)]
        count = len(wanted)
        gains = [self.gain(state, sender, listener, rows) for sender in senders]
        # `space_time: alamouti_precoded`: the senders' precoder is folded into their gains.
        if self.physical.precoded:
            gains[:count] = precoded(tuple(gains[:count]))
        # Senders that superpose their frames keep a residual error of phase and gain.
        if count > 1 and self.physical.alignment_error:
            for index, sender in enumerate(wanted):
                gains[index] = gains[index] * self._alignment_error(state, sender)[rows]
        arrivals = []
        for sender, gain in zip(senders, gains, strict=True):
            sent = state.transmissions[sender]
            power = self._mean_power(sent, listener)[rows] if self._front_end.pilots else None
            # An amplifying relay passes on the channel that its samples have already crossed.
            forwarded = sent.effective_channel.of(rows) if sent.effective_channel else None
            arrivals.append(Arrival(sent.signal[rows], gain, power, forwarded))
        return arrivals[:count], arrivals[count:]

    def _alignment_error(self, state: SlotState, sender: str) -> Samples:
        """Return the factor on a superposed sender's gain, and draw it if the slot has none."""
        errors = state.alignment_errors
        if sender not in errors:
            errors[sender] = self.physical.alignment_error.draw(self.rng, self.replicas)
        return errors[sender]

    def _mean_power(self, sent: Transmission, listener: str) -> Floats:
        """Return (replicas,): the received power averaged over the fading, or 0 where silent."""
        network = self.network
        powers = [
            network.power(node, listener) if network.graph.has_edge(node, listener) else 0
            for node in network.stations[sent.station]
        ]
        return np.array(powers, np.float32)[sent.member] * sent.on * np.float32(sent.power_share)

    def interferers(
        self, state: SlotState, listener: str, wanted: Sequence[str], rows: Rows
    ) -> list[str]:
        """Return the stations outside `wanted` that the node `listener` hears in any of `rows`."""
        in_reach = self.network.heard_at(self.network.station_of[listener])
        others = [s for s in in_reach if s in state.transmissions and s not in wanted]
        return [s for s in others if state.transmissions[s].on[rows].any()]

    def gain(self, state: SlotState, sender: str, listener: str, rows: Rows = ALL) -> Samples:
        """Return the gain from the station `sender` to the node `listener`.

        The shape is (rows, rx, tx, symbols or 1). Each row has the gain of the member that sends in
        it, or zero where the station is silent. The gain includes any back-off, by which the
        station sends with only the `power_share` of its full power.
        """
        sent = state.transmissions[sender]
        # `sent.on` marks the replicas in which the station sends, and `sent.member` gives the index
        # of its sending node in each.
        gains = []
        for index, node in enumerate(self.network.stations[sender]):
            sending = (sent.on & (sent.member == index))[rows]
            count = np.count_nonzero(sending)  # quicker than `any` and `all`
            if count and self.network.graph.has_edge(node, listener):
                gain = self.link_gain(state, node, listener)[rows]
                gains.append(gain if count == len(sending) else gain * sending.reshape(-1, 1, 1, 1))
        if not gains:
            antennas = self.antennas(self.network.stations[sender][0], listener)
            gains = [np.zeros((len(sent.on[rows]), *antennas, 1), np.float32)]
        total = reduce(np.add, gains)
        if sent.effective_channel or sent.frames[0].format.is_lattice:
            # Amplified samples and lattice frames are no Alamouti blocks, and leave by one antenna.
            total = total[:, :, :1]
        if sent.power_share != 1:
            total = total * np.float32(math.sqrt(sent.power_share))
        # Fading that varies within a frame was drawn for the longest slot, so cut it to this frame.
        return total if total.shape[-1] == 1 else total[..., : sent.symbols]

    def link_gain(self, state: SlotState, sender: str, listener: str) -> Samples:
        """Return `faded_gain`, made negligible in the replicas in which the link is erased.

        A link is erased with probability 1 − its delivery ratio, in each slot and direction.
        """
        gain = self.faded_gain(state, sender, listener)
        link = (sender, listener)
        if not self.network.lossy:
            return gain
        if link not in self._erasures:
            # Not quite zero: without any evidence a decoder would find the valid word of all zeros.
            # An erased link keeps a mean SNR of `ABSENT_SNR`, or loses 60 dB if that leaves less.
            left = min(math.sqrt(ABSENT_SNR * self.noise_power / self.network.power(*link)), 1e-3)
            self._erasures[link] = delivery_from(sender, self.network.graph.edges[link]), left
        chance, residual = self._erasures[link]
        if chance == 1:
            return gain
        if link not in state.link_up:
            state.link_up[link] = (
                self.sampler.draw_presence(self.rng, link, chance)
                if self.sampler
                else self.rng.random(self.replicas) < chance
            )
        return np.where(state.link_up[link].reshape(-1, 1, 1, 1), gain, gain * np.float32(residual))

    def faded_gain(self, state: SlotState, sender: str, listener: str) -> Samples:
        """Return the gain between two linked nodes, with transmit power, path loss and fading.

        The shape is (replicas, rx, tx, symbols or 1).
        """
        link = (sender, listener)
        if link in self._static_gains:
            return self._static_gains[link].copy()
        amplitude = self.amplitude(*link)
        antennas = self.antennas(*link)
        if self.physical.fading.kind == "none":
            self._static_gains[link] = np.full((self.replicas, *antennas, 1), amplitude)
            return self._static_gains[link].copy()
        fading = self._fading(state, sender, listener, *antennas)
        return fading if amplitude == 1 else amplitude * fading

    def antennas(self, sender: str, listener: str) -> tuple[int, int]:
        """Return the numbers of (receive, transmit) antennas in use between two nodes."""
        nodes = self.network.graph.nodes
        sending = self.physical.sending_antennas(nodes[sender]["antennas"])
        return nodes[listener]["antennas"], sending

    def amplitude(self, sender: str, listener: str) -> np.float32 | np.complex64:
        """Return the gain between two nodes without fading. It is real at phases of 0° and 180°."""
        phase_deg = self.network.graph[sender][listener]["phase_deg"]
        gain = cmath.rect(math.sqrt(self.network.power(sender, listener)), math.radians(phase_deg))
        return np.complex64(gain) if phase_deg % 180 else np.float32(gain.real)

    def _fading(self, state: SlotState, sender: str, listener: str, rx: int, tx: int) -> Samples:
        """Return a link's fading, of mean power 1, from the process unless the state holds it."""
        if self.sampler and (listener, sender) not in state.fading:
            self.sampler.draw_fade(self.rng, state.fading, (sender, listener))
        if (sender, listener) not in state.fading:
            fading = self.process.gains(AntennaLink(sender, listener, rx, tx), state.time)
            back = state.fading.get((listener, sender))
            if back is not None:
                make_reciprocal(fading, back)
            state.fading[sender, listener] = fading
        return state.fading[sender, listener]
