"""How one point uses the network: each node's and link's time. These are nodes.csv and links.csv.

A point is one curve at one SNR. A station is a single node, or an array of nodes that act as one;
links join stations. A plan is the protocol's repeating schedule, and a cycle is one pass through
it. A slot's `frequency` is the mean number of times that it occurs in a cycle.

The `totals` come from `netsim.engine.activity`. Times are in symbols, and the keys are:

- `("time",)`: the elapsed time;
- `("sending", node)` and `("receiving", station)`: times;
- `("dropped", station)`: a number of packets;
- `("airtime", kind)` and `("frames", kind)`: the time and the number of the frames of one kind,
  such as plain, coded or control;
- `("link", sender, listener, modulation, code bits)`: the time of those frames;
- `("decided", sender, listener)` and `("lost", sender, listener)`: the numbers of frames that the
  listener tried to decode, and that it lost;
- `("by cable", sender, listener)` and `("lost by cable", sender, listener)`: likewise for a cable.

The modulation `GAUSSIAN` stands for an ideal code.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from netsim.campaign.counts import Totals
from netsim.campaign.point import Point
from netsim.engine.activity import CONTROL, FRAME_KINDS, Activity
from netsim.link.prediction.information import GAUSSIAN
from netsim.plan.cables import crossings_of
from netsim.plan.optimum import Optimum
from netsim.protocols.protocol import Protocol
from netsim.topology.cables import port_of
from netsim.topology.network import Network


class PlannedPoint(NamedTuple):
    """A point with the protocol that runs there."""

    point: Point
    protocol: Protocol
    network: Network
    """The whole network. The protocol's own has only the stations that take part."""


class NodeUse(NamedTuple):
    """One row of nodes.csv. `sending` and `receiving` are shares of the time."""

    node: str
    sending: float
    receiving: float
    dropped: int | None
    """The packets that the node dropped, or None without `traffic`."""
    power_mw: float | None
    """The mean power that the node draws, or None without `radio.consumption_mw`."""


class LinkUse(NamedTuple):
    """One row of links.csv: one direction of a link."""

    sender: str
    listener: str
    snr_db: float | None
    """The mean Es/N0 at the listener, at the sender's full power."""
    modulation: str | None
    code_rate: float | None
    """With `modulation`, that of the frames which take the most time. None for ideal codes."""
    airtime: float
    """The share of the time in which the link carries a data frame."""
    per: float | None
    """The share of those frames that the listener lost, or None if it decoded none."""
    wired: bool = False
    """Whether it is a cable, which has no SNR, modulation or code rate."""


@dataclass(frozen=True, eq=False)
class NetworkUse:
    """The shares of time of one point's nodes, links and kinds of frame."""

    planned: PlannedPoint
    totals: Totals
    is_measured: bool
    """Whether a simulation counted the `totals`. If not, they are those of one cycle's plan."""

    @classmethod
    def of(cls, planned: PlannedPoint, counted: Totals | None = None) -> "NetworkUse":
        """Return the use that a simulation has `counted`, or else the one that the plan implies."""
        return cls(planned, counted or _planned_totals(planned.protocol), bool(counted))

    @property
    def protocol(self) -> Protocol:
        return self.planned.protocol

    def share(self, *name: str) -> float:
        """Return one of the `totals` divided by the time, such as ("sending", "R")."""
        return self.totals.get(name, 0) / self.totals.get(("time",), 1)

    @cached_property
    def airtime(self) -> dict[str, float]:
        """The mean number of frames on the air, for each kind of frame that occurs."""
        shares = {kind: self.share("airtime", kind) for kind in FRAME_KINDS}
        return {kind: share for kind, share in shares.items() if share}

    @property
    def frames_on_air(self) -> float:
        """The mean number of data frames that are on the air at once."""
        return sum(share for kind, share in self.airtime.items() if kind != CONTROL)

    @property
    def frame_rate(self) -> float:
        """The data frames that all nodes together send in the time of one symbol."""
        return sum(self.share("frames", kind) for kind in self.airtime if kind != CONTROL)

    def busy(self, station: str) -> float:
        """Return the share of the time in which a station sends or receives."""
        members = self.planned.network.stations[station]
        return sum(self.share("sending", m) for m in members) + self.share("receiving", station)

    def nodes(self) -> list[NodeUse]:
        """Return the use of each node of the whole network. Those outside the plan are idle.

        An array's drops are charged to its first member.
        """
        protocol, radio = self.protocol, self.planned.network.radio
        consumption = radio and radio.consumption_mw
        # `selection` is the rule by which an array picks its sender. "first" uses only its first
        # member.
        only_first_listens = protocol.physical.selection == "first"
        uses = []
        for station, all_members in self.planned.network.stations.items():
            members = protocol.network.stations.get(station, all_members)
            for node in all_members:
                is_first = (node,) == members[:1]
                listens = is_first or (node in members and not only_first_listens)
                sending = self.share("sending", node)
                receiving = self.share("receiving", station) if listens else 0.0
                dropped = round(self.totals.get(("dropped", station), 0)) if is_first else 0
                power_mw = consumption.mean(sending, receiving) if consumption else None
                uses.append(
                    NodeUse(
                        node, sending, receiving, dropped if protocol.traffic else None, power_mw
                    )
                )
        return uses

    @cached_property
    def links(self) -> list[LinkUse]:
        """The use of each direction of a radio link that carries frames, if only overheard ones."""
        # For each link, the time that it spends in each (modulation, code bits).
        times: dict[tuple[str, str], dict[tuple[str, int], float]] = defaultdict(dict)
        for name in self.totals:
            if name[0] == "link":
                _, sender, listener, modulation, code_bits = name
                times[sender, listener][modulation, int(code_bits)] = self.share(*name)
        uses = []
        for link, by_format in sorted(times.items()):
            modulation, bits = max(by_format, key=by_format.__getitem__)
            decided = self.totals.get(("decided", *link))
            is_ideal = modulation == GAUSSIAN
            uses.append(
                LinkUse(
                    *link,
                    snr_db=self._snr_db(*link),
                    modulation=None if is_ideal else modulation,
                    code_rate=None if is_ideal else self.protocol.physical.code.k / bits,
                    airtime=sum(by_format.values()),
                    per=self.totals.get(("lost", *link), 0) / decided if decided else None,
                )
            )
        return uses

    @cached_property
    def cables(self) -> list[LinkUse]:
        """The use of each direction of a cable that carries packets."""
        code, airtime = self.protocol.physical.code, self.protocol.airtime
        bits = code.k if airtime and airtime.rates.ideal else code.payload_bits  # ideal: no CRC
        uses = []
        for name in sorted(name for name in self.totals if name[0] == "by cable"):
            _, sender, listener = name
            way = self.planned.network.cable_ways[port_of(sender), listener]
            lost = self.totals.get(("lost by cable", sender, listener), 0) / self.totals[name]
            uses.append(
                LinkUse(
                    sender,
                    listener,
                    snr_db=None,
                    modulation=None,
                    code_rate=None,
                    airtime=way.symbols(bits * self.share(*name)),
                    per=lost if self.is_measured else None,
                    wired=True,
                )
            )
        return uses

    @cached_property
    def hops(self) -> dict[tuple[str, str], list[LinkUse]]:
        """The `links` that lie on routes, by their two ends in sorted order, the busiest first.

        All links count if the protocol has no routes.
        """
        # A sub-flow is the part of a flow that takes one route, which maps senders to next hops.
        routes = (each.route for each in self.protocol.sub_flows)
        routed = {(a, b) for route in routes for a, listeners in route.items() for b in listeners}
        hops = defaultdict(list)
        for link in self.links:
            ends = link.sender, link.listener
            if ends in routed or not routed:
                hops[min(ends), max(ends)].append(link)
        return dict(sorted(hops.items(), key=lambda hop: -round(load_of(hop[1]), 9)))

    def _snr_db(self, sender: str, listener: str) -> float | None:
        """Return the mean SNR between two stations, or None if they do not hear each other."""
        in_plan = {sender, listener} <= self.protocol.network.stations.keys()
        network = self.protocol.network if in_plan else self.planned.network
        reach = network.heard_at(listener).get(sender)
        if reach is None:
            return None
        # The mean power gain between the worst pair of members, or the best pair if routes may not
        # use the link. For single nodes, the two are the same.
        power = reach.weakest or reach.strongest
        return round(self.planned.point.esn0_db + 10 * math.log10(power), 9)


def load_of(directions: list[LinkUse]) -> float:
    """Return the share of the time in which a link carries a frame in one of these directions."""
    return sum(direction.airtime for direction in directions)


def _planned_totals(protocol: Protocol) -> Totals:
    """Return the totals of one cycle in which every planned frame is sent, and none is decoded."""
    activity, compiled = Activity(), protocol.compiled_plan
    for index, slot in enumerate(protocol.plan.slots):
        symbols = compiled.slot_symbols[index]
        formats = {send.station: send.format or protocol.physical.format for send in slot.sends}
        for sender in formats:
            members = protocol.network.stations[sender]
            for member in members:
                kind = compiled.frame_kinds[index, sender]
                activity.sent[member, kind, symbols] += slot.frequency / len(members)
        for step in slot.receives:
            activity.received[step.station, symbols] += slot.frequency
            for sender in step.senders:
                link = sender, step.station, formats[sender].modulation, formats[sender].bits
                # The key's last item says whether the frame was lost. None means not decoded.
                activity.carried[*link, symbols, None] += slot.frequency
    for crossing in protocol.plan.crossings:  # a crossing is one packet's hop by cable
        activity.by_cable[crossing.sender, crossing.listener, False] += float(crossing.frames)
    totals = activity.totals(compiled.starts[-1])
    optimum = unrounded_optimum(protocol)
    return _with_shares_of(optimum, protocol, totals) if optimum else totals


def unrounded_optimum(protocol: Protocol) -> Optimum | None:
    """Return the planner's linear-program solution if the results are taken from it, or else None.

    That is the case with ideal codes. The solution shares out time in any fractions, whereas a plan
    is rounded to whole packets.
    """
    # `airtime` is set only under link adaptation.
    is_ideal = protocol.airtime and protocol.airtime.rates.ideal
    return protocol.optimum if is_ideal and protocol.plan.sub_flows else None


def _with_shares_of(optimum: Optimum, protocol: Protocol, cycle: Totals) -> Totals:
    """Return the totals of the planner's linear program, which the plan only approximates.

    `cycle` holds the totals of one cycle of the plan, here called the sample. Each station's and
    link's time comes from the program. The frames by kind come from the sample, and the elapsed
    time is what the program needs for as many packets.
    """
    network = protocol.network
    packets = sum(protocol.plan.packets_of(flow.name) for flow in network.flows)
    # `optimum.symbols` is the time in which each flow sends as many packets as its weight.
    time = optimum.symbols * packets / sum(flow.weight for flow in network.flows)
    totals: Totals = defaultdict(float, {("time",): time})
    totals |= {name: total for name, total in cycle.items() if name[0] in ("airtime", "frames")}
    for transmissions, share in optimum.slots:
        for senders, listeners in transmissions:
            for sender in senders:
                members = network.stations.get(sender, (sender,))
                for member in members:
                    totals["sending", member] += share * time / len(members)
            for listener in listeners:
                totals["receiving", listener] += share * time
                # The sample may lack a station that the program uses only a little.
                heard = network.heard_at(listener) if listener in network.stations else senders
                for sender in (s for s in senders if s in heard or s not in network.stations):
                    totals["link", sender, listener, GAUSSIAN, "0"] += share * time
    whole_network = protocol.airtime.network if protocol.airtime else network
    weights = {flow.name: flow.weight for flow in network.flows}
    retries = protocol.traffic.retries if protocol.traffic else 0
    for flow, route, share in optimum.paths:
        sent = share * weights[flow] * time / optimum.symbols
        for crossing in crossings_of({flow: dict(route)}, whole_network, retries):
            totals["by cable", crossing.sender, crossing.listener] += sent * crossing.frames
    return dict(totals)
