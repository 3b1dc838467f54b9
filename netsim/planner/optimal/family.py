"""The family of schemes over which a plan is optimal: all that routes can be made of.

A *transmission* is the frames that must be sent at once, with their receptions. A *scheme* is some
transmissions that together carry one packet along each of its *lanes*. A plain hop is a scheme with
one lane. A relay's broadcast of an XOR has two, and so has a superposed exchange. A *move* is the
use of one lane by one packet, and a route is a chain or a tree of moves.

The linear program has a *row* for each transmission, and for each lane of a scheme with several.
Rows are numbered here. A station is a node, or an array of nodes that act as one.

A hop by cable is a move without a transmission, whose sender is a station's *port*. Each direction
of a cable with a rate has a row too. With retries, a scheme also needs its expected retry frames.

A row's *price* is its dual value: the symbols that one more use of it would add to the schedule. A
`CodingOpportunity` is a scheme as the greedy planner builds it, with the steps of each frame.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from netsim.link.prediction.information import Reals
from netsim.plan.steps import Receive, Send
from netsim.planner.erasures import ErasureLosses
from netsim.planner.hops import CodingOpportunity, Hop, PlannerOptions, TransmissionGroup
from netsim.planner.optimal.registers import on_the_air
from netsim.planner.overhearing import can_overhear
from netsim.planner.retries import Repeat, Retries
from netsim.planner.slots.model import SlotModel
from netsim.topology.cables import is_port, station_at
from netsim.topology.network import Flow
from netsim.topology.routes import Route

Link = tuple[str, str]
"""A sender and a listener."""
Branch = tuple[str, tuple[str, ...]]
"""One hop of a route: a sender, and its next stations in alphabetical order."""
Overheard = tuple[str, str, str]
"""A sender, the relay that it sends to, and a third station that decodes the frame too."""
Usage = tuple[tuple[int, float], ...]
"""Some rows, each with the mean number of its frames, or of a lane's places, that are used."""


@dataclass(eq=False)
class Scheme:
    """Transmissions that together carry one packet along each of some lanes."""

    transmissions: tuple[int, ...]
    """The rows of the transmissions, in the order in which packets pass them."""
    lane_rows: tuple[int, ...] = ()
    """The row of each lane. A scheme with one lane needs none."""
    template: CodingOpportunity | None = None
    """The steps of a scheme that the greedy search can build. Plain hops and XORs of two packets
    have none, since their steps depend on the moves before and after them."""
    packets: tuple[str, ...] = ()
    """The register under which `template` knows the packet of each lane."""
    moves: list["Move"] = field(default_factory=list)
    """The move along each lane."""
    repeats: Usage = ()
    """The retry frames that one use of the scheme needs."""

    @property
    def usage(self) -> Usage:
        """All frames of one use of the scheme."""
        return (*((row, 1.0) for row in self.transmissions), *self.repeats)


@dataclass(frozen=True, eq=False)
class Move:
    """One packet's way along one lane of a scheme."""

    scheme: Scheme
    hops: tuple[Branch, ...]
    usage: Usage
    """What one packet uses: its lane, or else all frames of the scheme, or those of its cables."""
    decoders: tuple[str, ...]
    """The listeners that recover the packet. The others only pass it on, coded or amplified."""
    needs: str | None = None
    """The station that must already know the packet, to take it out of an XOR."""
    knowers: tuple[str, ...] = ()
    """The stations that know the packet afterwards, in a form that can undo an XOR."""
    overhearer: str | None = None
    """A station that decodes a plain hop only to know the packet."""
    side_delivery: float = 1.0
    """The chance that no link is erased which only the coding needs."""

    @property
    def start(self) -> str:
        """The station that holds the packet before the move."""
        return station_at(self.hops[0][0])

    @property
    def is_wired(self) -> bool:
        return not self.scheme.transmissions

    @property
    def links(self) -> Iterator[Link]:
        return ((sender, listener) for sender, listeners in self.hops for listener in listeners)


Moves = tuple[Move, ...]
"""A route with its coding: moves that lead from a flow's source to its destinations, in order."""


def branches(route: Route) -> Route:
    """Return `route` with each sender's next stations in alphabetical order."""
    return {sender: tuple(sorted(listeners)) for sender, listeners in route.items()}


def route_of(moves: Moves) -> Route:
    """Return the route that some moves take."""
    return dict(hop for move in moves for hop in move.hops)


def has_loop(flow: Flow, moves: Moves) -> bool:
    """Return whether some station gets the packet twice."""
    visited = [listener for move in moves for _, listeners in move.hops for listener in listeners]
    return len({flow.source, *visited}) <= len(visited)


class Family:
    """The schemes that have been listed so far, starting with a plain hop over each of `links`."""

    def __init__(self, model: SlotModel, options: PlannerOptions, links: Iterable[Link]) -> None:
        self.model, self.options = model, options
        self.groups: list[TransmissionGroup | None] = []
        """For each row: its transmission, or None if it is a lane or a cable."""
        self.moves: list[Move] = []
        self.starting_with: dict[Branch, list[Move]] = defaultdict(list)
        """The moves by their first hop."""
        self.links: dict[Link, float] = {}
        """The radio links that routes may use, with the symbols of a slot with only that hop."""
        self.all_links: list[Link] = []
        """Those links, and the cables."""
        self.cable_rows: dict[Link, int] = {}
        """The row of each direction of a cable that has a rate."""
        self.cable_symbols: dict[int, float] = {}
        """For each such row, the time that a packet takes."""
        self.retries = Retries(model.network, options.retries)
        self._rows: dict[Hashable, int] = {}
        self._lane_schemes: dict[int, Scheme] = {}
        self._plain: dict[tuple[Branch, str | None], Move] = {}
        self._templates: dict[Hashable, Scheme] = {}
        self._deliveries: dict[Move, list[tuple[str, str, float]]] = {}
        for sender, listener in links:
            if is_port(sender):
                self._add_cable((sender, listener))
            elif (symbols := model.hop_duration(sender, listener)) < math.inf:
                self.links[sender, listener] = symbols
            else:
                continue
            self.all_links.append((sender, listener))
            self.plain((sender, (listener,)))

    @property
    def chains_xors(self) -> bool:
        """Whether a packet may leave one XOR and enter the next, under differential forwarding.

        Relays must leave failed packets out (`omits`), or an error would pass between two of them
        for ever.
        """
        return self.options.omits and self.options.differential

    def plain(self, hop: Branch, overhearer: str | None = None) -> Move:
        """Return the move that sends a packet uncoded over `hop`."""
        if (hop, overhearer) not in self._plain:
            move = self._by_cable(hop) if is_port(hop[0]) else self._by_radio(hop, overhearer)
            self._plain[hop, overhearer] = self._add(move)
        return self._plain[hop, overhearer]

    def _by_radio(self, hop: Branch, overhearer: str | None) -> Move:
        """Return a new move for an uncoded radio hop, which `overhearer` decodes too."""
        sender, listeners = hop
        overhearers = (overhearer,) if overhearer else ()
        heard_by = (*listeners, *overhearers)
        repeats = self.retries.of_frame(sender, listeners, overhearers)
        if overhearer:
            repeats += self.retries.of_missed_copy(sender, listeners[0], overhearer)
        scheme = Scheme((self._broadcast(sender, heard_by),), repeats=self._usage(repeats))
        return Move(
            scheme,
            (hop,),
            scheme.usage,
            decoders=listeners,
            knowers=(sender, *heard_by),
            overhearer=overhearer,
            side_delivery=self._side_delivery(sender, overhearer) if overhearer else 1.0,
        )

    def _by_cable(self, hop: Branch) -> Move:
        """Return a new move for a hop by cable. It uses the row of each cable that has one."""
        port, listeners = hop
        usage = tuple(
            (self.cable_rows[port, listener], self.retries.attempts(port, [listener]))
            for listener in listeners
            if (port, listener) in self.cable_rows
        )
        return Move(Scheme(transmissions=()), (hop,), usage, decoders=listeners)

    def _add_cable(self, link: Link) -> None:
        """Give one direction of a cable a row, unless its rate has no limit."""
        if symbols := self.model.network.cable_ways[link].symbols(self.model.packet_bits):
            row = self.cable_rows[link] = len(self.groups)
            self.cable_symbols[row] = symbols
            self.groups.append(None)

    def cables_value(self, prices: Reals) -> float:
        """Return the price of all that the cables can carry in a symbol, whatever the radios do."""
        return sum(float(prices[row]) / symbols for row, symbols in self.cable_symbols.items())

    def plain_row(self, link: Link) -> int:
        """Return the row of an uncoded frame on a radio link."""
        sender, listener = link
        return self.plain((sender, (listener,))).scheme.transmissions[0]

    def add_xors(self, broadcasts: Iterable[Branch], overheard: Iterable[Overheard]) -> None:
        """Let the relay of each of `broadcasts` send the XOR of two packets to its two listeners.

        Each listener must know the other's packet, because it sent or overheard it on the hop
        before. The hops in `overheard` may be overheard for that, where the link is strong enough.
        """
        network = self.model.network
        listening: set[Link] = set()  # each relay with each listener to its XORs
        for relay, pair in broadcasts:
            listening.update((relay, listener) for listener in pair)
            repeats = self._usage(self.retries.of_xor(relay, [[each] for each in pair]))
            scheme = self._with_lanes(Scheme((self._broadcast(relay, pair),), repeats=repeats), 2)
            for row, listener, other in zip(scheme.lane_rows, pair, pair[::-1], strict=True):
                # A relay that cannot leave a packet out needs the other one to arrive too.
                partner = 1.0 if self.options.omits else self._side_delivery(listener, relay) or 1.0
                move = Move(
                    scheme,
                    hops=((relay, (listener,)),),
                    usage=((row, 1.0),),
                    decoders=(listener,),
                    needs=other,
                    knowers=(relay,) if self.chains_xors else (),
                    side_delivery=partner,
                )
                self._add(move)
        # An overheard link may be `overhearing_db` weaker than the weaker of the two hops.
        weaker = 10 ** (-self.options.overhearing_db / 10) * (1 - 1e-9)
        for sender, relay, overhearer in overheard:
            if (relay, overhearer) in listening and (sender, overhearer) in self.links:
                weakest = min(network.reach(sender, relay), network.reach(relay, overhearer))
                if can_overhear(network, overhearer, sender, min_power=weakest * weaker):
                    self.plain((sender, (relay,)), overhearer)

    def add_template(
        self, opportunity: CodingOpportunity, hops: Sequence[Hop], losses: ErasureLosses
    ) -> Scheme:
        """Add a coding opportunity among `hops` as a scheme, with a lane for each of its flows."""
        lanes = lanes_of(opportunity, hops)
        transmissions = tuple(map(self.transmission, opportunity.groups))
        key = tuple(lanes.values()), transmissions
        if key not in self._templates:
            names = tuple(flow.name for flow in lanes)
            repeats = self._usage(self.retries.of_groups(opportunity.groups))
            scheme = Scheme(transmissions, template=opportunity, packets=names, repeats=repeats)
            self._templates[key] = self._with_lanes(scheme, len(lanes))
            side_deliveries = losses.extra_links_present(opportunity)
            receives = TransmissionGroup.together(opportunity.groups).receives
            for index, (flow, lane) in enumerate(lanes.items()):
                decoders = tuple(step.station for step in receives if flow.name in step.writes)
                usage = ((scheme.lane_rows[index], 1.0),) if scheme.lane_rows else scheme.usage
                self._add(Move(scheme, lane, usage, decoders, side_delivery=side_deliveries[flow]))
        return self._templates[key]

    def transmission(self, group: TransmissionGroup) -> int:
        """Return the row of a transmission, whatever packets it carries."""
        row = self._rows.setdefault(on_the_air(group), len(self.groups))
        if row == len(self.groups):
            self.groups.append(group)
        return row

    def delivered(self, flow: Flow, moves: Moves) -> float:
        """Return the share of a route's packets that no link erases, over all its destinations."""
        if not self.model.network.lossy:
            return 1.0
        arrived = {flow.source: 1.0}
        for move in moves:
            for station, listener, share in self.deliveries(move):
                arrived[listener] = arrived[station] * share
        return sum(arrived[end] for end in flow.destinations) / len(flow.destinations)

    def deliveries(self, move: Move) -> list[tuple[str, str, float]]:
        """Return the two stations of each of a move's links, and the share of packets that pass.

        The links that only the coding needs count at the first hop.
        """
        if move not in self._deliveries:
            first_sender, _ = move.hops[0]
            found = self._deliveries[move] = []
            for sender, listener in move.links:
                side = move.side_delivery if sender == first_sender else 1.0
                share = self.retries.delivery(sender, listener) * side
                found.append((station_at(sender), listener, share))
        return self._deliveries[move]

    def with_estimates(self, prices: Reals) -> Reals:
        """Return `prices`, in symbols, with an estimate for each row that was added after them.

        A link is worth its airtime. Any other transmission is worth as much as the dearest of its
        links, and the lanes of a scheme share the price of its transmissions. A cable is free.
        """
        estimates = prices.tolist()
        for row in range(len(prices), len(self.groups)):
            if group := self.groups[row]:
                links = [(s, step.station) for step in group.receives for s in step.senders]
                links = [link for link in links if link in self.links]
                own = [*map(self.plain_row, links)]
                if own and row not in own:
                    estimates.append(max(estimates[each] for each in own))
                else:
                    estimates.append(self.links[links[0]] if links else 0.0)
            elif row in self.cable_symbols:
                estimates.append(0.0)
            else:
                scheme = self._lane_schemes[row]
                whole = sum(estimates[each] * frames for each, frames in scheme.usage)
                estimates.append(whole / len(scheme.lane_rows))
        return np.array(estimates)

    def _broadcast(self, sender: str, listeners: Iterable[str]) -> int:
        """Return the row of one frame that all `listeners` decode."""
        receives = [Receive(listener, (sender,), "") for listener in listeners]
        return self.transmission(TransmissionGroup([Send(sender, ())], receives))

    def _with_lanes(self, scheme: Scheme, count: int) -> Scheme:
        """Give each lane of a new scheme a row, unless there is only one, and return the scheme."""
        if count > 1:
            scheme.lane_rows = tuple(range(len(self.groups), len(self.groups) + count))
            self.groups += [None] * count
            self._lane_schemes |= dict.fromkeys(scheme.lane_rows, scheme)
        return scheme

    def _add(self, move: Move) -> Move:
        move.scheme.moves.append(move)
        self.moves.append(move)
        self.starting_with[move.hops[0]].append(move)
        return move

    def _usage(self, repeats: Iterable[Repeat]) -> Usage:
        return tuple((self.transmission(group), frames) for group, frames in repeats)

    def _side_delivery(self, sender: str, listener: str) -> float:
        """Return the delivery ratio of a link that only the coding needs.

        With retries, a relay codes only what can be undone, so such a link loses no packets.
        """
        return 1.0 if self.retries.limit else self.retries.delivery(sender, listener)


def lanes_of(
    opportunity: CodingOpportunity, hops: Sequence[Hop]
) -> Mapping[Flow, tuple[Branch, ...]]:
    """Return the hops of each flow in a coding opportunity, in the order of travel."""
    lanes: dict[Flow, tuple[Branch, ...]] = defaultdict(tuple)
    for index in opportunity.hops:
        hop = hops[index]
        lanes[hop.flow] += ((hop.sender, tuple(sorted(hop.listeners))),)
    return lanes
