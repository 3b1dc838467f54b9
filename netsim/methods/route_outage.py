"""Outage events along a route: a frame is lost when its mutual information is under k bits.

Whatever cannot be modelled exactly is decided in the packet's favour, so that no simulation does
better than this bound. Interference is ignored, and so is any loss from network coding.

A station is one node, or an array of nodes (its members), of which one is selected to send. A route
maps each sending station to its next stations, and each station's port to those that it reaches by
cable. A cable loses only what it erases. In shapes, `draws` counts random draws of the fades.

`method: outage_bound` counts these events. k is a packet's number of message bits, and a cycle is
one pass through the protocol's schedule of slots, its plan. *Old* gains are the outdated channel
gains by which an array selects its sender, if the scenario sets `protocol.csi_delay`.

The scenario's rule of selection is `first`, `decoded` (a member that decoded), `strongest` (the
best incoming link) or `max_min` (the best weaker link, in or out). The bound *follows* a rule where
it can tell which member the simulation would select. Elsewhere it assumes a choice that is at least
as good. `protocol.traffic` is set if packets wait in queues, where they may have retries.

`protocol.verification` holds what a symbolic run of the plan found. In it, `amplifying` lists the
(flow, station) pairs that amplify and forward, and `warm_up` is 0 if every route takes one cycle.
"""

from collections.abc import Iterable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from netsim.link.prediction.information import GAUSSIAN, Reals, capacity
from netsim.methods.bound_channels import BoundChannels
from netsim.plan.steps import Listen, Receive
from netsim.protocols.protocol import Protocol
from netsim.topology.cables import is_port, port_of, station_at
from netsim.topology.network import Flow, delivery_from
from netsim.topology.routes import radio_hops
from phy.arrays import Mask


class _PacketState(NamedTuple):
    """What the members of one station hold of the packet, in each draw of the fades."""

    good: Mask
    """Whether each member holds the right packet, or samples of it, as (members, draws)."""
    strength: Reals
    """The mean SNR at which each member heard the packet, as (members, draws). Under
    `protocol.csi_delay` it is the old power of the member's link instead."""
    snr: Reals | None = None
    """At an amplifying relay, the SNR of its samples, as (members, draws, symbols or 1)."""


class _MemberSelection(Enum):
    """How the bound chooses which member of an array sends."""

    FIRST = auto()
    """The first member always sends."""
    STRONGEST = auto()
    """The member that heard the packet best sends, exactly as in the simulation."""
    OLD_MAX_MIN = auto()
    """The sender is the member whose weaker link, in or out, has the highest old gain. This is
    `selection: max_min` without queues."""
    OLD_ONWARD = auto()
    """The sender is the member that holds the packet and has the highest old gain on its onward
    link. This is `selection: max_min` when packets wait in queues."""
    BLIND = auto()
    """Any member that holds the packet sends. This is exact if the rule cannot see the onward
    links, and those links have equal statistics."""
    BEST = auto()
    """For each listener and attempt, the best member that holds the packet sends. No rule can do
    better."""


class RouteOutage:
    """The outage events of each flow along its route.

    With `gaussian`, the channel's input is Gaussian, instead of the frame's constellation.
    """

    def __init__(self, protocol: Protocol, gaussian: bool) -> None:
        self._protocol, physical = protocol, protocol.physical
        self._modulation = GAUSSIAN if gaussian else physical.waveform.modulation
        self._symbols = physical.code.n / physical.waveform.bits_per_symbol
        self._combining = protocol.settings.combining
        self._tries = 1 + (protocol.traffic.retries if protocol.traffic else 0)
        # Whether a relay that fails to decode stays silent, instead of forwarding a wrong packet.
        # Under traffic, a packet that failed is never forwarded.
        self._silent = protocol.on_failure != "forward" or bool(protocol.traffic)
        self._queued = bool(protocol.traffic and protocol.hop_by_hop)  # queues at every relay
        # Whether the bound knows the powers by which a simulated array ranks its members. It has
        # only the true power of one frame, so it does not know them
        # - with pilots, where the members may be ranked by noisy estimates;
        # - with combining, where they are ranked by the sum over all copies;
        # - under traffic, where the ranking comes from whichever attempt got through. The one case
        #   of traffic that is modelled is a single attempt that is ranked by old gains.
        self._knows_strengths = (
            not physical.pilots
            and self._combining == "none"
            and (not protocol.traffic or bool(physical.csi_delay and self._tries == 1))
        )
        self._hops = {flow: self._hops_of(flow) for flow in protocol.network.flows}

    @property
    def ignores_csi_delay(self) -> bool:
        """Whether some array selects by old gains in the simulation, and not in this bound."""
        inexact = _MemberSelection.BLIND, _MemberSelection.BEST
        for flow, hops in self._hops.items():
            # The stations at which the bound does not select the member that the simulation does.
            unfollowed = [sender for sender, _, selection in hops if selection in inexact]
            # With queues, `max_min` selects only when a station sends. A destination takes the
            # packet from any member that decoded it, so it has no selection to miss.
            if not (self._queued and self._protocol.physical.selection == "max_min"):
                unfollowed += [e for e in flow.destinations if not self._follows_at_end(flow, e)]
            if any(self._selects_by_old_gains(flow, station) for station in unfollowed):
                return True
        return False

    def lost(self, flow: Flow, channels: BoundChannels) -> tuple[dict[str, Mask], Reals]:
        """Return where each destination misses the packet, and how many frames the source sends.

        Each array is (draws,).
        """
        route, network = self._protocol.routes[flow], self._protocol.network
        draws = channels.draws
        shape = len(network.stations[flow.source]), draws
        states = {flow.source: _PacketState(np.ones(shape, bool), np.full(shape, np.inf))}
        # For each station: the SNR of each correct copy, and the summed SNR of the wrong ones.
        copies: dict[str, list[Reals]] = {name: [] for ends in route.values() for name in ends}
        wrong: dict[str, Reals | float] = dict.fromkeys(copies, 0.0)
        frames = np.full(draws, 0.0 if flow.source in route else 1.0)  # 1 if it has only cables
        self._cross_cables(flow, [flow.source], states, channels)
        for sender, hearers, selection in self._hops[flow]:
            old_powers = {}  # (sender's members, listener's members, draws), by next station
            if self._protocol.physical.csi_delay:
                first_time = channels.time(flow, sender)
                old_powers = {e: channels.old_powers(sender, e, first_time) for e in route[sender]}
            sending = _sending_members(states[sender], selection, [*old_powers.values()])
            sends_right = sending & states[sender].good
            sent = np.asarray(np.any(sends_right, axis=0))
            # A wrong packet harms the listener, so it counts only where it is certain which member
            # sends it: where no other member may send.
            sends_wrong = sending & ~sent & (sending.sum(axis=0) == 1)
            # The draws in which the source still waits for an acknowledgement.
            waiting = sent & (sender == flow.source)
            # All attempts are made, needed or not: a real receiver may need them all, and other
            # stations then overhear more than they would with an ideal one.
            for attempt in range(self._tries):
                time = channels.time(flow, sender, attempt)
                for station in hearers:
                    link_snrs = channels.snrs(sender, station, time)
                    snr = self._hop_snr(states[sender], selection, link_snrs)
                    copies[station].append(_best_snr(snr, sends_right))
                    if not self._silent:
                        wrong[station] += _best_snr(snr, sends_wrong)
                # Only the source's frames are counted, so a relay's are judged once, at the end.
                if attempt == self._tries - 1 or sender == flow.source:
                    for end in route[sender]:
                        states[end] = self._receive(flow, end, copies[end], wrong[end], sent)
                    frames += waiting
                    delivered = [self._is_delivered(states[end]) for end in route[sender]]
                    waiting = waiting & ~np.all(delivered, axis=0)
            # Each next station ranks its members by the old power of their link from the sender.
            for end, powers in old_powers.items():
                states[end] = states[end]._replace(strength=(powers * sending[:, None]).max(axis=0))
            self._cross_cables(flow, route[sender], states, channels)
        lost = {
            end: ~self._is_delivered(states[end], by_strength=self._follows_at_end(flow, end))
            for end in flow.destinations
        }
        return lost, frames

    def _cross_cables(
        self,
        flow: Flow,
        stations: Iterable[str],
        states: dict[str, _PacketState],
        channels: BoundChannels,
    ) -> None:
        """Add to `states` the stations to which cables carry the packet on from `stations`."""
        route, network = self._protocol.routes[flow], self._protocol.network
        for port in map(port_of, stations):
            for end in route.get(port, ()):
                has_packet = self._is_delivered(states[station_at(port)])
                arrives = has_packet & channels.crosses(port, end, retries=self._tries - 1)
                shape = len(network.stations[end]), channels.draws
                states[end] = _PacketState(np.broadcast_to(arrives, shape), np.full(shape, np.inf))
                self._cross_cables(flow, [end], states, channels)

    def _hops_of(self, flow: Flow) -> list[tuple[str, list[str], _MemberSelection]]:
        """Return the radio senders in order, each with the stations that may use its frame and its
        rule of selection."""
        protocol, route = self._protocol, radio_hops(self._protocol.routes[flow])
        carries = protocol.verification.carries  # the flows in each frame, by slot and sender
        # In reverse order, a sender's earliest slot is written last, and so is the one kept.
        first_slot = {
            sender: slot
            for (slot, sender), names in reversed(carries.items())
            if flow.name in names
        }
        overheard = {
            (sender, step.station)
            for slot, step in protocol.plan.steps()
            if isinstance(step, Listen)
            for sender in step.senders
            if flow.name in carries[slot, sender]
        }
        # The stations whose own hop is still to come. Only they have a use for an overheard copy.
        waiting = [end for ends in route.values() for end in ends]
        hops: list[tuple[str, list[str], _MemberSelection]] = []
        # On a tree, the order of the slots decides which branch can overhear which. A route that
        # takes more than one cycle keeps its own order.
        senders = list(route)
        if not protocol.verification.warm_up:
            senders.sort(key=first_slot.__getitem__)
        for sender in senders:
            hearers = [
                station
                for station in waiting
                if station in route[sender]
                or (self._combining != "none" and self._may_overhear(sender, station, overheard))
            ]
            waiting = [station for station in waiting if station not in route[sender]]
            # After a hop with `BEST`, the link over which the packet came is unknown.
            exact = all(selection is not _MemberSelection.BEST for _, _, selection in hops)
            hops.append((sender, hearers, self._selection(flow, sender, hearers, exact)))
        return hops

    def _may_overhear(self, sender: str, station: str, planned: set[tuple[str, str]]) -> bool:
        """Return whether `station` may overhear `sender`.

        Under traffic, any idle station listens. Otherwise only the `planned` pairs of (sender,
        listener) do.
        """
        if self._protocol.traffic:
            return sender in self._protocol.network.heard_at(station)
        return (sender, station) in planned

    def _selection(
        self, flow: Flow, station: str, hearers: list[str], exact: bool
    ) -> _MemberSelection:
        """Return how the bound chooses the sending member of `station`.

        `exact` says that the bound knows which members have sent the packet on the hops before.
        """
        protocol, network = self._protocol, self._protocol.network
        rule, members = protocol.physical.selection, network.stations[station]
        if rule == "first" or len(members) == 1:
            return _MemberSelection.FIRST
        # Another flow in the same frame may have come over the link on which this one leaves. The
        # selection then depends on the onward link, which this flow alone does not show.
        if self._is_mixed_at(flow, station):
            return _MemberSelection.BEST
        listeners = [node for hearer in hearers for node in network.stations[hearer]]
        onward = {tuple(self._link(member, node) for node in listeners) for member in members}
        # Whether every member has the same mean gain and delivery ratio to each listener.
        all_members_alike = len(onward) == 1
        if rule == "max_min":
            # `max_min` is followed only on old gains that the bound knows. On present gains it
            # already favours a good onward link, so `BEST` stands in for it.
            if not (protocol.physical.csi_delay and self._knows_strengths):
                return _MemberSelection.BEST
            if not self._queued:
                return _MemberSelection.OLD_MAX_MIN if exact else _MemberSelection.BEST
            # An ideal code lets more members decode than a real one, so `OLD_ONWARD` chooses among
            # more of them. For a valid bound, that wider choice must never give a worse link. This
            # holds if the members have equal statistics, there is one listening station to serve,
            # and a stronger old gain predicts a stronger present one, as under flat Rayleigh
            # fading.
            fading = protocol.physical.fading
            flat_rayleigh = fading.kind == "rayleigh" and not fading.ofdm
            no_harm = all_members_alike and len(hearers) == 1 and flat_rayleigh
            return _MemberSelection.OLD_ONWARD if no_harm else _MemberSelection.BEST
        # At the source and behind a cable, all members hold the packet and none has heard it over
        # the air. The rules below then see a tie, which goes to the first member.
        by_cable = (ends for sender, ends in protocol.routes[flow].items() if is_port(sender))
        if station == flow.source or any(station in ends for ends in by_cable):
            return _MemberSelection.FIRST
        # An amplifying array decodes nothing, so under `decoded` too it selects by strength.
        by_strength = (
            rule == "strongest" or (flow.name, station) in protocol.verification.amplifying
        )
        if by_strength and self._knows_strengths and exact:
            return _MemberSelection.STRONGEST
        return _MemberSelection.BLIND if all_members_alike else _MemberSelection.BEST

    def _selects_by_old_gains(self, flow: Flow, station: str) -> bool:
        """Return whether `station` is an array that ranks its members by outdated gains."""
        protocol, rule = self._protocol, self._protocol.physical.selection
        amplifies = (flow.name, station) in protocol.verification.amplifying
        by_gains = rule in ("strongest", "max_min") or (amplifies and rule != "first")
        is_array = len(protocol.network.stations[station]) > 1
        return bool(protocol.physical.csi_delay and by_gains and is_array)

    def _follows_at_end(self, flow: Flow, end: str) -> bool:
        """Return whether the destination `end` delivers from the member that old gains select.

        Otherwise the bound lets any member deliver. So does the simulation under `decoded`, and
        under `max_min` with queues. To tell the selected member, the bound must know the powers
        that rank the members, who sent on each hop, and that no other flow bears on the choice.
        """
        rule = self._protocol.physical.selection
        return (
            (rule == "strongest" or (rule == "max_min" and not self._queued))
            and self._selects_by_old_gains(flow, end)
            and self._knows_strengths
            and all(selection is not _MemberSelection.BEST for _, _, selection in self._hops[flow])
            and not self._is_mixed_at(flow, end)
        )

    def _is_mixed_at(self, flow: Flow, station: str) -> bool:
        """Return whether `station` sends or receives this flow together with another one."""
        carries = self._protocol.verification.carries
        for slot, step in self._protocol.plan.steps():
            if step.station != station:
                continue
            senders = step.senders if isinstance(step, Receive) else (station,)
            names = {name for sender in senders for name in carries[slot, sender]}
            if flow.name in names and len(names) > 1:
                return True
        return False

    def _link(self, sender: str, listener: str) -> tuple[float, float] | None:
        """Return a link's mean power gain and packet delivery ratio, or None if there is no
        link."""
        network = self._protocol.network
        link = network.graph.get_edge_data(sender, listener)
        if not link:
            return link
        return network.power(sender, listener), delivery_from(sender, link)

    def _hop_snr(self, held: _PacketState, selection: _MemberSelection, snr: Reals) -> Reals:
        """Return the SNRs of a hop, allowing for the noise that an amplifying sender passes on.

        With γ₁ into the relay and γ₂ out of it, the result is γ₁ γ₂ / (γ₁ + γ₂ + 1).
        """
        if held.snr is None:
            return snr
        # Under `BLIND` it is unknown whose samples are forwarded, so take the best member's, in the
        # packet's favour. Any member's onward link will do, since all have equal statistics.
        into_relay = held.snr.max(axis=0)[None] if selection is _MemberSelection.BLIND else held.snr
        inner = into_relay[:, None]  # γ₁, with an axis for the listeners
        level = inner  # the input power over N0, by which the relay sets its gain
        if self._protocol.physical.pilots:
            # With pilots, the relay sets one gain from the mean power of the frame (axis 3). An
            # ideal relay sets it symbol by symbol. The lower level gives the higher SNR, so the
            # minimum of the two bounds both relays.
            level = np.minimum(inner, inner.mean(axis=3, keepdims=True))
        return snr * inner / (snr + level + 1)

    def _receive(
        self, flow: Flow, station: str, copies: list[Reals], wrong: Reals | float, sent: Mask
    ) -> _PacketState:
        """Return what a station holds after it has heard `copies`, the SNRs of the correct frames.

        `wrong` is the summed SNR of frames that relays forwarded although they failed to decode.
        `sent` marks the draws in which the station before it had the packet.
        """
        strength = copies[-1].mean(axis=2)
        # The hops that `protocol.broadcast: ideal` covers never fail.
        if (flow.name, station) in self._protocol.compiled_plan.ideal:
            return _PacketState(np.broadcast_to(sent, strength.shape), strength)
        if (flow.name, station) in self._protocol.verification.amplifying:
            return _PacketState(np.broadcast_to(sent, strength.shape), strength, copies[-1])
        # Chase combining adds SNRs, and incremental redundancy adds information. Without combining,
        # the best copy has to do alone.
        if self._combining == "chase":
            right = sum(copies[1:], copies[0])
            # If the wrong copies are stronger than the right ones, the wrong codeword wins.
            carried = self._information_bits(right) * (np.mean(right - wrong, axis=2) > 0)
        else:
            each = [self._information_bits(copy) for copy in copies]
            carried = (
                np.sum(each, axis=0) if self._combining == "incremental" else np.max(each, axis=0)
            )
        return _PacketState(carried >= self._protocol.physical.code.k, strength)

    def _information_bits(self, snr: Reals) -> Reals:
        """Return the mutual information of one frame at these SNRs, in bits, as (members,
        draws)."""
        return self._symbols * capacity(self._modulation, snr).mean(axis=2)

    def _is_delivered(self, held: _PacketState, by_strength: bool = False) -> Mask:
        """Return the draws in which a station has the packet, or can decode it from its samples.

        With `by_strength`, only its strongest member counts.
        """
        good, physical = held.good, self._protocol.physical
        if held.snr is not None:
            good = good & (self._information_bits(held.snr) >= physical.code.k)
        if by_strength:
            good = good & _highest(held.strength)
        return good[0] if physical.selection == "first" else np.any(good, axis=0)


def _sending_members(
    held: _PacketState, selection: _MemberSelection, old_powers: list[Reals]
) -> Mask:
    """Return which members of an array may send, as (members, draws).

    `old_powers` holds, for each next station, (members, that station's members, draws).
    """

    def onward() -> Reals:
        """Return each member's old onward power, as (members, draws).

        It is the maximum over the members of a next station, and the minimum over those stations.
        """
        return np.min([powers.max(axis=1) for powers in old_powers], axis=0)

    match selection:
        case _MemberSelection.FIRST:
            return _highest(np.zeros_like(held.good))  # a tie goes to the first
        case _MemberSelection.STRONGEST:
            return _highest(held.strength)
        case _MemberSelection.OLD_MAX_MIN:
            return _highest(np.minimum(held.strength, onward()))
        case _MemberSelection.OLD_ONWARD:
            return _highest(np.where(held.good, onward(), -1))
        case _MemberSelection.BLIND:
            return _highest(held.good)
    return np.ones_like(held.good)


def _highest(metrics: Reals | Mask) -> Mask:
    """Return (members, draws): True for the first member that has the highest of `metrics`."""
    return np.arange(len(metrics))[:, None] == metrics.argmax(axis=0)


def _best_snr(snr: Reals, sending: Mask) -> Reals:
    """Return each listener's best SNR from any `sending` member: (listeners, draws, symbols or
    1)."""
    return np.max(snr * sending[:, None, :, None], axis=0)
