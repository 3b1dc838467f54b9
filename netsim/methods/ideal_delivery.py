"""The fraction of each flow's packets that ideal Gaussian codes deliver, for given slot lengths.

The fraction is counted over one fixed set of random fades. A station decodes a packet if the mutual
information of all its copies is at least k bits. The station is taken to know the other packets in
a network-coded frame, and an array uses its best member.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np

from netsim.engine.medium import Medium
from netsim.link.front_end.arrival import mean_power
from netsim.link.prediction.information import Reals
from netsim.plan.steps import Listen, Receive
from netsim.protocols.protocol import Protocol
from netsim.topology.network import Flow
from phy.arrays import Mask

DeliveryRatios = dict[tuple[Flow, str], float]
"""For each flow and destination, the fraction of the packets that arrive."""

_MOST_DRAWS, _FEWEST_DRAWS = 2**16, 2**8
_HELD_GAINS = 2**22
"""The most channel gains to hold in memory, which limits the number of draws."""
_CARRIERS = 32
"""The number of carriers that are sampled from an OFDM frame."""
_MOST_SYMBOLS = 512
"""The most symbols drawn for a frame, under fading that changes with each symbol."""


class _Copy(NamedTuple):
    """One reception of a packet, either straight from its encoder or through amplifying relays."""

    encoder: str
    """The station that encoded the frame."""
    slot: int
    """The slot in which the frame was encoded. An amplified frame keeps that slot's length."""
    snr: Reals
    """The linear SNR, as (encoder's members, listener's members, draws, symbols or 1)."""
    rate: Reals
    """The mean of log2(1 + SNR) over the symbols, as (encoder's members, listener's members,
    draws)."""


class IdealDelivery:
    """The random channels of one plan at one SNR, on which slot lengths can be evaluated.

    Erasures of the wanted links are drawn only if `with_erasures` is set.
    """

    def __init__(self, protocol: Protocol, esn0_db: float, with_erasures: bool) -> None:
        self._protocol, self._with_erasures = protocol, with_erasures
        network, physical = protocol.network, protocol.physical
        fading, symbols = physical.fading, 1
        if fading.kind != "none" and (fading.ofdm or fading.coherence == "symbol"):
            most = max(physical.front_end.period, _MOST_SYMBOLS * (fading.coherence == "symbol"))
            symbols = min(most, max(protocol.compiled_plan.slot_symbols))
        gains = network.graph.number_of_edges() * max(map(network.antennas, network.stations))
        fast = fading.coherence == "symbol"  # one frame then holds many fades, so few draws do
        self._stride = 1 if fast else -(-symbols // _CARRIERS)
        draws = max(_HELD_GAINS // (gains * symbols), _FEWEST_DRAWS // (16 if fast else 1))
        draws = min(draws, _MOST_DRAWS)
        self._draws = draws if fading.kind != "none" or network.lossy else 1
        rng, slots = np.random.default_rng(0), protocol.coherence_slots
        self._medium = Medium(network, physical, esn0_db, self._draws, rng, slots, symbols)
        self._sinrs = {
            (index, receive): self._draw_sinrs(index, receive)
            for index, slot in enumerate(protocol.plan.slots)
            for receive in slot.receives
        }
        self._copies = {flow: self._copies_of(flow) for flow in network.flows}

    def shares(self, lengths: Sequence[float], free_broadcast: bool) -> DeliveryRatios:
        """Return the fraction of each flow's packets that reach each destination.

        `lengths` holds the symbols of each slot's frames, without pilots or overhead. With
        `free_broadcast`, the hops that `protocol.broadcast: ideal` covers never fail.
        """
        shares, ideal = {}, self._protocol.compiled_plan.ideal if free_broadcast else frozenset()
        for flow, copies in self._copies.items():
            # For each station, (members, draws): which members have the packet.
            held = {flow.source: np.ones((1, self._draws), bool)}
            found, before = 0, -1
            while found > before:  # repeat, because a later station may help an earlier one
                for station, heard in copies.items():
                    if heard := [copy for copy in heard if copy.encoder in held]:
                        never_fails = (flow.name, station) in ideal
                        held[station] = self._decodes(heard, held, lengths, never_fails)
                before, found = found, sum(map(np.count_nonzero, held.values()))
            for end in flow.destinations:
                shares[flow, end] = float(held[end].any(axis=0).mean()) if end in held else 0.0
        return shares

    def _decodes(
        self,
        copies: list[_Copy],
        held: dict[str, Mask],
        lengths: Sequence[float],
        never_fails: bool,
    ) -> Mask:
        """Return which members of a listener decode a packet from `copies`, as (members, draws).

        `held` says which members of each sender have the packet.
        """
        senders = [held[copy.encoder][:, None] for copy in copies]
        if never_fails:
            return np.any([each.any(axis=0) for each in senders], axis=0)
        protocol, pairs = self._protocol, list(zip(copies, senders, strict=True))
        combining = protocol.settings.combining if protocol.routes else "incremental"
        if combining == "chase" and len(copies) > 1:
            # The copies' SNRs add, over each stretch of symbols that the same copies cover.
            snrs = [(lengths[c.slot], np.max(c.snr * on[..., None], axis=0)) for c, on in pairs]
            carried = np.zeros(1)
            for start, end in pairwise(sorted({0.0, *(length for length, _ in snrs)})):
                reaching = [snr for length, snr in snrs if length >= end]
                carried = carried + (end - start) * _rate(sum(reaching[1:], reaching[0]))
        else:
            each = [lengths[c.slot] * np.max(c.rate * on, axis=0) for c, on in pairs]
            carried = (np.sum if combining == "incremental" else np.max)(each, axis=0)
        return np.asarray(carried >= protocol.physical.code.k)

    def _copies_of(self, flow: Flow) -> dict[str, list[_Copy]]:
        """Return the copies of a flow's packet at each station that decodes it, nearest first."""
        protocol, physical = self._protocol, self._protocol.physical
        route = protocol.routes.get(flow)
        hops = {(a, b) for a, ends in (route or {}).items() for b in ends}
        stops = {station for _, station in hops}
        heard = [
            (slot, receive, sender)
            for slot, receive in self._sinrs
            for sender in receive.senders
            if flow.name in protocol.verification.carries[slot, sender]
            and receive.station != flow.source
            if not route
            or (sender, receive.station) in hops
            or (
                protocol.settings.combining != "none"
                and {sender, receive.station} <= stops | {flow.source}
            )
        ]
        graph = nx.DiGraph(list(hops or {(sender, r.station) for _, r, sender in heard}))
        depth = nx.shortest_path_length(graph, flow.source)
        heard = sorted((each for each in heard if each[2] in depth), key=lambda e: depth[e[2]])
        amplifiers = {s for name, s in protocol.verification.amplifying if name == flow.name}

        @cache
        def trace_back(slot: int, receive: Receive, sender: str) -> tuple[str, int, Reals, Reals]:
            """Follow a reception back through any amplifying relays.

            Return the encoder, its slot, the end-to-end SNR, and the total received power over N0.
            """
            sinrs = self._sinrs[slot, receive]
            snr, others = sinrs[sender], [each for s, each in sinrs.items() if s != sender]
            if sender in amplifiers:
                kept = protocol.compiled_plan.amplified
                source = next(e for e in heard if e[1].station == sender and e[1].into in kept)
                sender, slot, inner, level = trace_back(*source)
                # Two amplified hops have the SNR γ₁ γ₂ / (γ₂ + the relay's input power over N0).
                snr = np.max(snr * inner[:, :, None] / (snr + level[:, :, None]), axis=1)
            elif others and not isinstance(receive, Listen):
                fades = physical.fading.kind != "none"
                separable = fades and protocol.network.antennas(receive.station) > 1
                snr = np.expm1(np.log(2) * _xor_rate(snr, others[0], separable))[..., None]
            level = 1 + snr + sum(each.min(axis=0) for each in others)
            if physical.pilots:  # the relay then uses one gain for the whole frame
                level = level.mean(axis=3, keepdims=True)
            return sender, slot, snr, level

        copies = defaultdict(list)
        for slot, receive, sender in heard:
            if receive.station not in amplifiers or receive.station in flow.destinations:
                encoder, origin, snr, _ = trace_back(slot, receive, sender)
                if physical.pilots:  # with P pilots, the estimation error adds 1 / P of the noise
                    snr = snr / (1 + 1 / physical.pilots)
                copies[receive.station].append(_Copy(encoder, origin, snr, _rate(snr)))
        return copies

    def _draw_sinrs(self, slot: int, receive: Receive) -> dict[str, Reals]:
        """Draw the signal-to-interference-plus-noise ratio (SINR) of each wanted sender.

        Each is linear, as (sender's members, listener's members, draws, symbols or 1).
        """
        medium, network, physical = self._medium, self._protocol.network, self._protocol.physical
        state, members = (
            medium.slot_state(slot),
            slice(1 if physical.selection == "first" else None),
        )

        def snrs(station: str, listener: str, erased: bool) -> list[Reals]:
            """Return the SNR from each member, as (draws, receiving antennas, symbols or 1)."""
            gain = medium.link_gain if erased else medium.faded_gain
            found = []
            for node in network.stations[station][members]:
                linked = network.graph.has_edge(node, listener)
                gains = gain(state, node, listener) if linked else np.zeros((self._draws, 1, 1, 1))
                found.append(
                    mean_power(gains[..., :: self._stride]).astype(float) / medium.noise_power
                )
            return np.broadcast_arrays(*found)  # type: ignore[return-value]

        on_air = [send.station for send in self._protocol.plan.slots[slot].sends]
        audible = [s for s in on_air if s in network.heard_at(receive.station)]
        sinrs = defaultdict(list)
        for listener in network.stations[receive.station][members]:
            inrs = (
                np.min(snrs(s, listener, True), axis=0) for s in audible if s not in receive.senders
            )
            inr = sum(inrs, np.zeros((1, 1, 1)))
            if physical.fading.kind == "none":  # interference then adds in phase, like the signal
                inr = inr * network.antennas(receive.station)
            for sender in receive.senders:
                each = snrs(sender, listener, self._with_erasures)
                sinrs[sender].append((np.array(each) / (1 + inr)).sum(axis=2))
        return {s: np.stack(np.broadcast_arrays(*each), axis=1) for s, each in sinrs.items()}


def _rate(snr: Reals) -> Reals:
    """Return the Gaussian capacity in bits per symbol, averaged over the last axis of `snr`."""
    return np.log2(1 + snr).mean(axis=-1)


def _xor_rate(snr: Reals, partner: Reals, separable: bool) -> Reals:
    """Return the rate, in bits per symbol, at which the XOR of two superposed frames decodes.

    The other sender uses its best member. If several antennas make the senders `separable`, the
    rate is that of the weaker link alone. Otherwise it is the better of decoding both frames, and
    the lattice rate log2(γ / (γ₁ + γ₂) + γ), where γ is the lower of the SNRs γ₁ and γ₂.
    """
    one, other = snr[:, None], partner[None]
    rates = np.minimum(_rate(one), _rate(other))
    if not separable:
        weaker = np.minimum(one, other)
        lattice = np.log2(np.maximum(weaker / (one + other + 1e-300) + weaker, 1)).mean(axis=-1)
        rates = np.maximum(lattice, np.minimum(rates, _rate(one + other) / 2))
    return np.max(rates, axis=1)
