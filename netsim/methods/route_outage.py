"""Whether a packet gets along its route, where a frame is decoded just if it carries k bits.

Whatever is not followed exactly is taken in the packet's favour, so that no simulation does better.
Interference is left out, and with it the cost of any network coding.
"""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from netsim.link.information import GAUSSIAN, Reals, capacity
from netsim.plan.steps import Listen, Receive
from netsim.protocols.protocol import Protocol
from netsim.topology.network import Flow, delivery_from
from phy.arrays import Mask

Snrs = Callable[[str, str, int], Reals]
"""(senders, listeners, draws, symbols or 1) between the members of two stations, in one try."""


class _Held(NamedTuple):
    """What the members of a station have of the packet, in each draw."""

    good: Mask
    """(members, draws)"""
    strength: Reals
    """(members, draws): the SNR at which each heard it."""
    snr: Reals | None = None
    """(members, draws, symbols or 1), where it is samples."""


class _Selection(Enum):
    """How the bound chooses the member of an array that sends."""

    FIRST = auto()
    STRONGEST = auto()
    """The one that heard best, exactly as in the simulation."""
    BLIND = auto()
    """Any that holds the packet: the choice cannot see the links onward, and those are alike."""
    BEST = auto()
    """For each listener and try, the best of those that hold the packet. No rule does better."""


class RouteOutage:
    """The outage events of each flow along its route."""

    def __init__(self, protocol: Protocol, gaussian: bool) -> None:
        self._protocol, physical = protocol, protocol.physical
        self._modulation = GAUSSIAN if gaussian else physical.waveform.modulation
        self._symbols = physical.code.n / physical.waveform.bits_per_symbol
        self._combining = protocol.settings.combining
        self._tries = 1 + (protocol.traffic.retries if protocol.traffic else 0)
        self._silent = protocol.on_failure != "forward" or bool(protocol.traffic)
        self._hops = {flow: self._hops_of(flow) for flow in protocol.network.flows}

    def lost(self, flow: Flow, snrs: Snrs, draws: int) -> tuple[dict[str, Mask], Reals]:
        """Return the draws in which each destination misses the packet, and the source's tries."""
        route, network = self._protocol.routes[flow], self._protocol.network
        shape = len(network.stations[flow.source]), draws
        held = {flow.source: _Held(np.ones(shape, bool), np.zeros(shape))}
        copies: dict[str, list[Reals]] = {name: [] for ends in route.values() for name in ends}
        wrong: dict[str, Reals | float] = dict.fromkeys(copies, 0.0)
        frames = np.zeros(draws)
        for sender, hearers, selection in self._hops[flow]:
            speakers, good = _speakers(held[sender], selection), held[sender].good
            sent = np.asarray(np.any(speakers & good, axis=0))
            waiting = sent & (sender == flow.source)
            # Every try is made: a worse receiver needs more, which more stations then overhear.
            for attempt in range(self._tries):
                for station in hearers:
                    snr = self._through(held[sender], selection, snrs(sender, station, attempt))
                    copies[station].append(_best(snr, speakers & good))
                    if not self._silent:
                        wrong[station] += _best(snr, speakers & ~sent & (speakers.sum(axis=0) == 1))
                if attempt == self._tries - 1 or sender == flow.source:
                    ends = route[sender]
                    held |= {e: self._receive(flow, e, copies[e], wrong[e], sent) for e in ends}
                    frames += waiting
                    waiting = waiting & ~np.all([self._has(held[end]) for end in ends], axis=0)
        return {end: ~self._has(held[end]) for end in flow.destinations}, frames

    def _hops_of(self, flow: Flow) -> list[tuple[str, list[str], _Selection]]:
        """Each sender in turn, with the stations that may use its frame."""
        protocol, route = self._protocol, self._protocol.routes[flow]
        carries = protocol.verification.carries
        slots = {s: slot for (slot, s), names in reversed(carries.items()) if flow.name in names}
        overheard = {
            (sender, step.station)
            for slot, step in protocol.plan.steps()
            if isinstance(step, Listen)
            for sender in step.senders
            if flow.name in carries[slot, sender]
        }
        waiting = [end for ends in route.values() for end in ends]
        hops: list[tuple[str, list[str], _Selection]] = []
        # On a tree, the order of the slots decides which branch can overhear which.
        for sender in (
            route if protocol.verification.warm_up else sorted(route, key=slots.__getitem__)
        ):
            hearers = [
                station
                for station in waiting
                if station in route[sender]
                or (self._combining != "none" and self._may_overhear(sender, station, overheard))
            ]
            waiting = [station for station in waiting if station not in route[sender]]
            exact = all(selection is not _Selection.BEST for _, _, selection in hops)
            hops.append((sender, hearers, self._selection(flow, sender, hearers, exact)))
        return hops

    def _may_overhear(self, sender: str, station: str, planned: set[tuple[str, str]]) -> bool:
        """Under traffic a station listens whenever it is idle, whatever the plan says."""
        if self._protocol.traffic:
            return sender in self._protocol.network.heard_at(station)
        return (sender, station) in planned

    def _selection(self, flow: Flow, station: str, hearers: list[str], exact: bool) -> _Selection:
        """`exact` says that the bound knows which members sent the packet so far."""
        protocol, network = self._protocol, self._protocol.network
        rule, members = protocol.physical.selection, network.stations[station]
        if rule == "first" or len(members) == 1:
            return _Selection.FIRST
        # Another flow in the same frame may have come over the link on which this one leaves.
        carries = protocol.verification.carries
        mixed = any(
            flow.name in names and len(names) > 1
            for slot, step in protocol.plan.steps()
            if step.station == station
            for senders in [step.senders if isinstance(step, Receive) else (station,)]
            for names in [{name for sender in senders for name in carries[slot, sender]}]
        )
        if rule == "max_min" or mixed:
            return _Selection.BEST
        if station == flow.source:
            return _Selection.FIRST
        by_strength = (
            rule == "strongest" or (flow.name, station) in protocol.verification.amplifying
        )
        knows = not (protocol.physical.pilots or protocol.traffic) and self._combining == "none"
        if by_strength and knows and exact:
            return _Selection.STRONGEST
        listeners = [node for hearer in hearers for node in network.stations[hearer]]
        onward = {tuple(self._link(member, node) for node in listeners) for member in members}
        return _Selection.BLIND if len(onward) == 1 else _Selection.BEST

    def _link(self, sender: str, listener: str) -> tuple[float, float] | None:
        network = self._protocol.network
        link = network.graph.get_edge_data(sender, listener)
        return link and (network.power(sender, listener), delivery_from(sender, link))

    def _through(self, held: _Held, selection: _Selection, snr: Reals) -> Reals:
        """The SNRs of a hop, with the noise that an amplifying sender passes on."""
        if held.snr is None:
            return snr
        inner = (held.snr.max(axis=0)[None] if selection is _Selection.BLIND else held.snr)[:, None]
        level = inner
        if self._protocol.physical.pilots:  # the relay has one gain for the whole frame
            level = np.minimum(inner, inner.mean(axis=3, keepdims=True))
        return snr * inner / (snr + level + 1)

    def _receive(
        self, flow: Flow, station: str, copies: list[Reals], wrong: Reals | float, sent: Mask
    ) -> _Held:
        """`wrong` is the SNR of what relays forwarded without having decoded it."""
        strength = copies[-1].mean(axis=2)
        if (flow.name, station) in self._protocol.compiled_plan.ideal:
            return _Held(np.broadcast_to(sent, strength.shape), strength)
        if (flow.name, station) in self._protocol.verification.amplifying:
            return _Held(np.broadcast_to(sent, strength.shape), strength, copies[-1])
        if self._combining == "chase":
            right = sum(copies[1:], copies[0])
            # Where the wrong copies are the stronger, their codeword is the more likely.
            carried = self._carried(right) * (np.mean(right - wrong, axis=2) > 0)
        else:
            each = [self._carried(copy) for copy in copies]
            carried = (np.sum if self._combining == "incremental" else np.max)(each, axis=0)
        return _Held(carried >= self._protocol.physical.code.k, strength)

    def _carried(self, snr: Reals) -> Reals:
        return self._symbols * capacity(self._modulation, snr).mean(axis=2)

    def _has(self, held: _Held) -> Mask:
        good, physical = held.good, self._protocol.physical
        if held.snr is not None:
            good = good & (self._carried(held.snr) >= physical.code.k)
        return good[0] if physical.selection == "first" else np.any(good, axis=0)


def _speakers(held: _Held, selection: _Selection) -> Mask:
    """(members, draws): the members that may send."""
    members = np.arange(len(held.good))[:, None]
    match selection:
        case _Selection.FIRST:
            return np.broadcast_to(members == 0, held.good.shape)
        case _Selection.STRONGEST:
            return members == held.strength.argmax(axis=0)
        case _Selection.BLIND:
            return members == held.good.argmax(axis=0)
    return np.ones_like(held.good)


def _best(snr: Reals, speakers: Mask) -> Reals:
    """(listeners, draws, symbols or 1): the most that each listener gets from any of `speakers`."""
    return np.max(snr * speakers[:, None, :, None], axis=0)
