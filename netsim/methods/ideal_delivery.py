"""The share of each flow's packets that ideal Gaussian codes deliver, for given slot lengths.

It is counted over one fixed set of random fades. A station decodes if what it heard of a packet
carries k bits. It knows the other packets of a coded frame, and an array uses its best member.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np

from netsim.engine.medium import Medium
from netsim.link.arrival import mean_power
from netsim.link.information import Reals
from netsim.plan.steps import Listen, Receive
from netsim.protocols.protocol import Protocol
from netsim.topology.network import Flow
from phy.arrays import Mask

Shares = dict[tuple[Flow, str], float]
"""For each flow and destination, the share of its packets that arrive."""

_MOST_DRAWS, _FEWEST_DRAWS = 2**16, 2**8
_HELD_GAINS = 2**22
_CARRIERS = 32  # looked at, of a frame over OFDM
_MOST_SYMBOLS = 512  # drawn of a frame, under fading that changes with each symbol


class _Copy(NamedTuple):
    """One reception of a packet, straight from the station that encoded it or amplified since."""

    encoder: str
    slot: int
    """The slot in which it was encoded, whose length it keeps."""
    snr: Reals
    """(encoder's members, listener's members, draws, symbols or 1)"""
    rate: Reals
    """The same without the last axis, in bits a symbol."""


class IdealDelivery:
    """The deliveries of one plan at one SNR. Wanted links are erased only `with_erasures`."""

    def __init__(self, protocol: Protocol, esn0_db: float, with_erasures: bool) -> None:
        self._protocol, self._with_erasures = protocol, with_erasures
        network, physical = protocol.network, protocol.physical
        fading, symbols = physical.fading, 1
        if fading.kind != "none" and (fading.ofdm or fading.coherence == "symbol"):
            most = max(physical.front_end.period, _MOST_SYMBOLS * (fading.coherence == "symbol"))
            symbols = min(most, max(protocol.compiled_plan.slot_symbols))
        gains = network.graph.number_of_edges() * max(map(network.antennas, network.stations))
        fast = fading.coherence == "symbol"  # so that one frame holds many fades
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

    def shares(self, lengths: Sequence[float], free_broadcast: bool) -> Shares:
        """`lengths` are the symbols of the frames in each slot, without pilots or overhead. With
        `free_broadcast`, the hops that the scenario takes to be ideal never fail."""
        shares, ideal = {}, self._protocol.compiled_plan.ideal if free_broadcast else frozenset()
        for flow, copies in self._copies.items():
            held = {flow.source: np.ones((1, self._draws), bool)}
            found, before = 0, -1
            while found > before:  # a later station may help an earlier one
                for station, heard in copies.items():
                    if heard := [copy for copy in heard if copy.encoder in held]:
                        sure = (flow.name, station) in ideal
                        held[station] = self._decodes(heard, held, lengths, sure)
                before, found = found, sum(map(np.count_nonzero, held.values()))
            for end in flow.destinations:
                shares[flow, end] = float(held[end].any(axis=0).mean()) if end in held else 0.0
        return shares

    def _decodes(
        self, copies: list[_Copy], held: dict[str, Mask], lengths: Sequence[float], sure: bool
    ) -> Mask:
        """(members, draws): the members of a listener that decode from these copies."""
        senders = [held[copy.encoder][:, None] for copy in copies]
        if sure:
            return np.any([each.any(axis=0) for each in senders], axis=0)
        protocol, pairs = self._protocol, list(zip(copies, senders, strict=True))
        combining = protocol.settings.combining if protocol.routes else "incremental"
        if combining == "chase" and len(copies) > 1:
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
        """The copies of a flow's packet at each station that decodes it, the nearest first."""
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
        def path(slot: int, receive: Receive, sender: str) -> tuple[str, int, Reals, Reals]:
            """The encoder, its slot, the SNR, and all the power that was heard over the noise."""
            sinrs = self._sinrs[slot, receive]
            snr, others = sinrs[sender], [each for s, each in sinrs.items() if s != sender]
            if sender in amplifiers:
                kept = protocol.compiled_plan.amplified
                source = next(e for e in heard if e[1].station == sender and e[1].into in kept)
                sender, slot, inner, level = path(*source)
                snr = np.max(snr * inner[:, :, None] / (snr + level[:, :, None]), axis=1)
            elif others and not isinstance(receive, Listen):
                fades = physical.fading.kind != "none"
                apart = fades and protocol.network.antennas(receive.station) > 1
                snr = np.expm1(np.log(2) * _xor_rate(snr, others[0], apart))[..., None]
            level = 1 + snr + sum(each.min(axis=0) for each in others)
            if physical.pilots:  # the relay has one gain for the whole frame
                level = level.mean(axis=3, keepdims=True)
            return sender, slot, snr, level

        copies = defaultdict(list)
        for slot, receive, sender in heard:
            if receive.station not in amplifiers or receive.station in flow.destinations:
                encoder, origin, snr, _ = path(slot, receive, sender)
                if physical.pilots:  # an estimate's error is a further noise, 1 / P of the first
                    snr = snr / (1 + 1 / physical.pilots)
                copies[receive.station].append(_Copy(encoder, origin, snr, _rate(snr)))
        return copies

    def _draw_sinrs(self, slot: int, receive: Receive) -> dict[str, Reals]:
        """For each wanted sender: (its members, the listener's members, draws, symbols or 1)."""
        medium, network, physical = self._medium, self._protocol.network, self._protocol.physical
        state, speaking = (
            medium.slot_state(slot),
            slice(1 if physical.selection == "first" else None),
        )

        def snrs(station: str, listener: str, erased: bool) -> list[Reals]:
            """(draws, rx, symbols or 1) from each member."""
            gain = medium.link_gain if erased else medium.faded_gain
            found = []
            for node in network.stations[station][speaking]:
                linked = network.graph.has_edge(node, listener)
                gains = gain(state, node, listener) if linked else np.zeros((self._draws, 1, 1, 1))
                found.append(
                    mean_power(gains[..., :: self._stride]).astype(float) / medium.noise_power
                )
            return np.broadcast_arrays(*found)  # type: ignore[return-value]

        on_air = [send.station for send in self._protocol.plan.slots[slot].sends]
        strays = [s for s in on_air if s in network.heard_at(receive.station)]
        sinrs = defaultdict(list)
        for listener in network.stations[receive.station][speaking]:
            inrs = (
                np.min(snrs(s, listener, True), axis=0) for s in strays if s not in receive.senders
            )
            inr = sum(inrs, np.zeros((1, 1, 1)))
            if physical.fading.kind == "none":  # interference then adds up in phase, as the signal
                inr = inr * network.antennas(receive.station)
            for sender in receive.senders:
                each = snrs(sender, listener, self._with_erasures)
                sinrs[sender].append((np.array(each) / (1 + inr)).sum(axis=2))
        return {s: np.stack(np.broadcast_arrays(*each), axis=1) for s, each in sinrs.items()}


def _rate(snr: Reals) -> Reals:
    return np.log2(1 + snr).mean(axis=-1)


def _xor_rate(snr: Reals, partner: Reals, apart: bool) -> Reals:
    """The bits a symbol at which the XOR of two frames decodes, with the partner's best member.

    Antennas that tell the senders `apart` are taken to do so without loss.
    """
    one, other = snr[:, None], partner[None]
    rates = np.minimum(_rate(one), _rate(other))
    if not apart:
        weaker = np.minimum(one, other)
        lattice = np.log2(np.maximum(weaker / (one + other + 1e-300) + weaker, 1)).mean(axis=-1)
        rates = np.maximum(lattice, np.minimum(rates, _rate(one + other) / 2))
    return np.max(rates, axis=1)
