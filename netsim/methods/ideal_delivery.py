"""The fraction of each flow's packets that ideal Gaussian codes deliver, for given slot lengths.

The fraction is counted over one fixed set of random fades. A station decodes a packet if the mutual
information of all its copies is at least k bits. The station is taken to know the other packets in
a network-coded frame. A station is one node, or an array of nodes (its members), of which the best
is used.

`method: capacity` uses this fraction. A plan is a protocol's periodic schedule of slots. In shapes,
`draws` counts the random fades. A register is the name under which a plan stores a packet.
`protocol.verification` holds what a symbolic run of the plan found, such as each frame's packets.
"""

import math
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
from netsim.plan.steps import Crossing, Listen, Receive
from netsim.protocols.protocol import Protocol
from netsim.topology.cables import port_of, station_at
from netsim.topology.network import Flow
from phy.arrays import Mask

DeliveryRatios = dict[tuple[Flow, str], float]
"""For each sub-flow (see `packets_by_sub_flow`) and destination, the fraction that arrives."""

_MOST_DRAWS, _FEWEST_DRAWS = 2**16, 2**8
_HELD_GAINS = 2**22
"""The most channel gains to hold in memory, which limits the number of draws."""
_CARRIERS = 32
"""The number of carriers that are sampled from an OFDM frame."""
_MOST_SYMBOLS = 512
"""The most symbols drawn for a frame, under fading that changes with each symbol."""


def packets_by_sub_flow(protocol: Protocol) -> dict[Flow, int]:
    """Return the packets of each sub-flow in a cycle. A sub-flow is the part of a flow that takes
    one route, and stands as a flow under the name of its first packet."""
    if not protocol.sub_flows:  # the protocol has no routes
        return {flow: protocol.plan.packets_of(flow.name) for flow in protocol.network.flows}
    return {each.as_flow: len(each.registers) for each in protocol.sub_flows}


class _Reception(NamedTuple):
    """One wanted sender of a step of the plan, with the index of the step's slot."""

    slot: int
    receive: Receive
    sender: str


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
        fading = physical.fading
        fast = fading.coherence == "symbol"
        symbols = 1  # the symbols of a frame for which gains are drawn
        if fading.kind != "none" and (fading.ofdm or fast):
            most = max(physical.front_end.period, _MOST_SYMBOLS if fast else 0)
            symbols = min(most, max(protocol.compiled_plan.radio_symbols))
        # Only every `_stride`-th symbol is used, which leaves at most `_CARRIERS` OFDM carriers.
        self._stride = 1 if fast else math.ceil(symbols / _CARRIERS)
        most_antennas = max(map(network.antennas, network.stations))
        gains_per_draw = max(network.graph.number_of_edges(), 1) * most_antennas * symbols
        # Under fast fading one frame holds many fades, so fewer draws do.
        fewest_draws = _FEWEST_DRAWS // 16 if fast else _FEWEST_DRAWS
        draws = min(max(_HELD_GAINS // gains_per_draw, fewest_draws), _MOST_DRAWS)
        # Without fading or erasures nothing is random, so one draw is exact.
        self._draws = draws if fading.kind != "none" or network.lossy else 1
        rng, slots = np.random.default_rng(0), protocol.coherence_slots
        self._medium = Medium(network, physical, esn0_db, self._draws, rng, slots, symbols)
        self._sinrs = {
            (index, receive): self._draw_sinrs(index, receive)
            for index, slot in enumerate(protocol.plan.slots)
            for receive in slot.receives
        }
        self._routes = protocol.sub_flow_routes
        self._crosses: dict[str, dict[Crossing, Mask]] = defaultdict(dict)
        """By register, each of its hops by cable, with (draws,): where that is not erased."""
        for each in protocol.plan.crossings:
            delivery = network.delivery(port_of(each.sender), each.listener) if with_erasures else 1
            self._crosses[each.register][each] = rng.random(self._draws) < delivery
        self._copies = {flow: self._copies_of(flow) for flow in packets_by_sub_flow(protocol)}

    def shares(self, lengths: Sequence[float], free_broadcast: bool) -> DeliveryRatios:
        """Return the fraction of each flow's packets that reach each destination.

        `lengths` holds the symbols of each slot's frames, without pilots or overhead. With
        `free_broadcast`, the hops that `protocol.broadcast: ideal` covers never fail.
        """
        shares = {}
        ideal = self._protocol.compiled_plan.ideal if free_broadcast else frozenset()
        for flow, copies in self._copies.items():
            # For each station, (members, draws): which members have the packet.
            holders = {flow.source: np.ones((1, self._draws), bool)}
            # Repeat until no more members decode, because a later station may help an earlier one.
            count, count_before = 0, -1
            while count > count_before:
                for station, heard in copies.items():
                    usable = [copy for copy in heard if copy.encoder in holders]
                    if usable:
                        never_fails = (flow.name, station) in ideal
                        holders[station] = self._decodes(usable, holders, lengths, never_fails)
                for each, crosses in self._crosses[flow.name].items():
                    if each.sender in holders:
                        holders[each.listener] = (holders[each.sender].any(axis=0) & crosses)[None]
                count_before = count
                count = sum(map(np.count_nonzero, holders.values()))
            for end in flow.destinations:
                reached = end in holders
                shares[flow, end] = float(holders[end].any(axis=0).mean()) if reached else 0.0
        return shares

    def _decodes(
        self,
        copies: list[_Copy],
        holders: dict[str, Mask],
        lengths: Sequence[float],
        never_fails: bool,
    ) -> Mask:
        """Return which members of a listener decode a packet from `copies`, as (members, draws).

        `holders` says which members of each sender have the packet.
        """
        senders = [holders[copy.encoder][:, None] for copy in copies]
        if never_fails:
            return np.any([each.any(axis=0) for each in senders], axis=0)
        protocol, pairs = self._protocol, list(zip(copies, senders, strict=True))
        # A protocol without routes may use its copies in any way, so grant it the best way.
        combining = protocol.settings.combining if protocol.known_routes else "incremental"
        if combining == "chase" and len(copies) > 1:
            # The copies' SNRs add, over each stretch of symbols that the same copies cover.
            snrs = [
                (lengths[copy.slot], np.max(copy.snr * has_packet[..., None], axis=0))
                for copy, has_packet in pairs
            ]
            carried = np.zeros(1)
            for start, end in pairwise(sorted({0.0, *(length for length, _ in snrs)})):
                reaching = [snr for length, snr in snrs if length >= end]
                carried = carried + (end - start) * _rate(sum(reaching[1:], reaching[0]))
        else:
            bits = [
                lengths[copy.slot] * np.max(copy.rate * has_packet, axis=0)
                for copy, has_packet in pairs
            ]
            carried = np.sum(bits, axis=0) if combining == "incremental" else np.max(bits, axis=0)
        return np.asarray(carried >= protocol.physical.code.k)

    def _receptions_of(self, flow: Flow) -> list[_Reception]:
        """Return the receptions that can bring a flow's packet on, nearest to its source first."""
        protocol = self._protocol
        route = self._routes.get(flow)
        hops = {(sender, end) for sender, ends in (route or {}).items() for end in ends}
        on_route = {end for _, end in hops} | {flow.source}
        combines = protocol.settings.combining != "none"
        heard = []
        for slot, receive in self._sinrs:
            for sender in receive.senders:
                carries_flow = flow.name in protocol.verification.packets_in[slot, sender]
                if not carries_flow or receive.station == flow.source:
                    continue
                is_hop = (sender, receive.station) in hops
                is_further_copy = combines and {sender, receive.station} <= on_route
                if not route or is_hop or is_further_copy:
                    heard.append(_Reception(slot, receive, sender))
        links = hops or {(each.sender, each.receive.station) for each in heard}
        graph = nx.DiGraph([(station_at(sender), end) for sender, end in links])
        hops_from_source = nx.shortest_path_length(graph, flow.source)
        reachable = [each for each in heard if each.sender in hops_from_source]
        return sorted(reachable, key=lambda each: hops_from_source[each.sender])

    def _copies_of(self, flow: Flow) -> dict[str, list[_Copy]]:
        """Return the copies of a flow's packet at each station that decodes it, nearest first."""
        protocol, physical = self._protocol, self._protocol.physical
        heard = self._receptions_of(flow)
        amplifiers = {
            station for name, station in protocol.verification.amplifying if name == flow.name
        }

        @cache
        def trace_back(slot: int, receive: Receive, sender: str) -> tuple[str, int, Reals, Reals]:
            """Follow a reception back through any amplifying relays.

            Return the encoder, its slot, the end-to-end SNR, and the total received power over N0.
            """
            sinrs = self._sinrs[slot, receive]
            snr = sinrs[sender]
            others = [sinr for station, sinr in sinrs.items() if station != sender]
            if sender in amplifiers:
                # Find the reception whose samples the relay stored, and now forwards.
                forwarded = protocol.compiled_plan.amplified
                into_relay = next(
                    each
                    for each in heard
                    if each.receive.station == sender and each.receive.into in forwarded
                )
                sender, slot, inner, level = trace_back(*into_relay)
                # Two amplified hops have the SNR γ₁ γ₂ / (γ₂ + the relay's input power over N0),
                # where γ₁ is `inner`. The maximum is over the relay's members.
                snr = np.max(snr * inner[:, :, None] / (snr + level[:, :, None]), axis=1)
            elif others and not isinstance(receive, Listen):
                # The listener decodes an XOR. Use the SNR at which one link has the same rate.
                fades = physical.fading.kind != "none"
                # Only fading gives the two senders different directions at the antennas.
                separable = fades and protocol.network.antennas(receive.station) > 1
                snr = np.expm1(np.log(2) * _xor_rate(snr, others[0], separable))[..., None]
            # The input power over N0, by which this listener sets its gain if it amplifies. The
            # other sender counts with its weakest member, which favours this packet.
            level = 1 + snr + sum(each.min(axis=0) for each in others)
            if physical.pilots:  # the relay then uses one gain for the whole frame
                level = level.mean(axis=3, keepdims=True)
            return sender, slot, snr, level

        copies = defaultdict(list)
        for slot, receive, sender in heard:
            # An amplifying relay decodes nothing, unless it is also a destination.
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
        state = medium.slot_state(slot, self._protocol.compiled_plan.starts[slot])
        members = slice(1) if physical.selection == "first" else slice(None)  # those that take part

        def snrs(station: str, listener: str, erased: bool) -> list[Reals]:
            """Return the SNR from each member, as (draws, receiving antennas, symbols or 1).

            With `erased`, the link's random erasures apply as well as its fading.
            """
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
            # The interference-to-noise ratio (INR), with each interferer's least harmful member.
            interferers = [station for station in audible if station not in receive.senders]
            inrs = (np.min(snrs(each, listener, erased=True), axis=0) for each in interferers)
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
