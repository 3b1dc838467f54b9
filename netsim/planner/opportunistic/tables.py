"""Make the forwarding table of one flow, for the protocols `anypath` and `more`.

A station is a node, or an array of nodes that act as one. Its forwarders are the neighbours that
may take its frames, and an anypath is the choice of them at every station. An option is one way in
which a station can broadcast: a format (modulation and code rate), with each neighbour's
probability of decoding. Its `sized_for` lists the neighbours for which link adaptation chose that
format.

Under `anypath`, the best forwarder that decodes a frame takes its packet. Under `more`, frames are
random linear combinations, and every forwarder keeps them. A table has a `Broadcast` for each
option that is used, with its forwarders and its expected frames per packet.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import cache
from operator import attrgetter
from random import Random

import networkx as nx

from netsim.plan.forwarding import Broadcast, ForwardingTable
from netsim.planner.opportunistic.anypaths import (
    Anypath,
    Frames,
    Senders,
    airtime_of,
    expected_frames,
    shortest_anypath,
)
from netsim.planner.opportunistic.links import BroadcastOption, LossyLinks
from netsim.planner.opportunistic.multicast import Mixture, cheapest_multicast
from netsim.topology.network import Flow

_PRUNING_COST = 0.005
"""The share by which leaving out the least busy forwarders may raise a flow's airtime."""
_PLAYED_PACKETS = 4000
"""The packets from which the frames of an uncoded multicast are estimated."""
_WIRED_ACK = 1e-3
"""What an acknowledgement's hop by cable costs, in radio transmissions."""

_Mixtures = dict[str, Mixture]
"""For each destination, the anypaths to it with their shares of the packets."""


def anypath_table(
    links: LossyLinks, flow: Flow, attempts: int, ack_symbols: float
) -> ForwardingTable | None:
    """Return the table of `anypath`, or None if some destination cannot be reached.

    A station gives a packet up after `attempts`. Under carrier sensing, each further forwarder adds
    `ack_symbols` to a frame, for its acknowledgement.
    """
    senders_to = _senders(links, flow, acknowledged=bool(ack_symbols))
    anypaths = {}
    for end in flow.destinations:
        if not (found := _pruned(senders_to, flow.source, (end,), ack_symbols)):
            return None
        # With one destination, the mixture holds just one pair (share, anypath).
        ((_, anypaths[end]),) = found[end]
    sized_for: dict[str, str | None] = {}
    if len(anypaths) == 1:
        frames = expected_frames(anypaths[flow.destinations[0]], attempts)
    else:
        anypaths, sized_for = _in_shared_formats(anypaths, flow.source, ack_symbols)
        frames = _played_frames(anypaths, flow.source, attempts)
    broadcasts = _broadcasts({end: [(1.0, each)] for end, each in anypaths.items()}, frames)
    return ForwardingTable(
        flow,
        tuple(replace(b, sized_for=sized_for.get(b.station, b.sized_for)) for b in broadcasts),
        # For each destination: itself, and then the senders by rising anypath cost.
        priorities={end: (end, *reversed(anypath)) for end, anypath in anypaths.items()},
    )


def more_table(links: LossyLinks, flow: Flow) -> ForwardingTable | None:
    """Return the table of `more`, or None if some destination cannot be reached, or cannot answer.

    A forwarder's credit is its own frames over those that it decodes from upstream.
    """
    senders_to = _senders(links, flow, acknowledged=False)
    mixtures = _pruned(senders_to, flow.source, flow.destinations, forwarder_price=0)
    if not mixtures or not (ack_route := _ack_route(links, flow)):
        return None
    plain = _broadcasts(mixtures, _coded_frames(mixtures))
    order = _upstream_first(plain, flow.source)
    broadcasts = []
    for own in plain:
        earlier = order[: order.index(own.station)]
        feeding = [b for b in plain if b.station in earlier and own.station in b.delivery]
        heard = sum(each.transmissions * each.delivery[own.station] for each in feeding)
        upstream = tuple(dict.fromkeys(each.station for each in feeding))
        credit = _rounded(own.transmissions / heard) if feeding else 0.0
        broadcasts.append(replace(own, upstream=upstream, credit=credit))
    wired_acks = tuple(sender for sender, end in ack_route.items() if links.has_cable(sender, end))
    table = ForwardingTable(flow, tuple(broadcasts), ack_route=ack_route, wired_acks=wired_acks)
    return with_ack_delivery(table, links)


def with_ack_delivery(table: ForwardingTable, links: LossyLinks) -> ForwardingTable:
    """Return the table with the probability that each of its stations hears an acknowledgement."""
    delivery = {
        sender: {
            listener: probability
            for listener in table.stations
            if listener in links.graph[sender]
            if (probability := links.control_delivery(sender, listener))
        }
        for sender in table.ack_route
    }
    return replace(table, ack_delivery=delivery)


def _senders(links: LossyLinks, flow: Flow, acknowledged: bool) -> Senders:
    """Return the options that a flow may use. If `flow.via` names relays, only those forward.

    If frames are `acknowledged` over the air, a forwarder also needs a way back.
    """
    allowed = {flow.source, *flow.via, *flow.destinations} if flow.via else links.graph

    @cache
    def senders_to(listener: str) -> list[BroadcastOption]:
        return [
            option
            for sender in links.graph[listener]
            if sender in allowed
            for option in links.options(sender)
            if listener in option.delivery
            if option.is_wired or not acknowledged or links.control_delivery(listener, sender)
        ]

    return senders_to


def _among(options: Collection[BroadcastOption]) -> Senders:
    """Return the senders of a network that has only these options."""
    return cache(lambda listener: [each for each in options if listener in each.delivery])


def _pruned(
    senders_to: Senders, source: str, destinations: Iterable[str], forwarder_price: float
) -> _Mixtures | None:
    """Return the cheapest anypaths with few senders, or None if a destination is out of reach.

    The least busy options are left out, as many as raise the airtime by at most `_PRUNING_COST`.
    Their number is found by bisection.
    """

    def cheapest(senders: Senders) -> _Mixtures | None:
        first = {}
        for end in destinations:
            anypath = shortest_anypath(senders, source, end, attrgetter("symbols"), forwarder_price)
            if anypath is None:
                return None
            first[end] = anypath
        if len(first) > 1:
            return cheapest_multicast(senders, source, first)
        return {end: [(1.0, anypath)] for end, anypath in first.items()}

    if (best := cheapest(senders_to)) is None:
        return None
    frames = _coded_frames(best)
    allowed = airtime_of(frames) * (1 + _PRUNING_COST)
    by_load = sorted(frames, key=lambda option: _rounded(frames[option]), reverse=True)
    too_few, enough = 0, len(by_load)
    while enough - too_few > 1:
        count = (too_few + enough) // 2
        kept = set(by_load[:count])
        found = cheapest(_among([option for option in frames if option in kept]))
        if found and airtime_of(_coded_frames(found)) <= allowed:
            best, enough = found, count
        else:
            too_few = count
    return best


def _coded_frames(mixtures: _Mixtures) -> Frames:
    """Return the frames of a coded flow: in each option, the most that any destination needs."""
    most: Frames = {}
    for mixture in mixtures.values():
        needed: Frames = defaultdict(float)
        for share, anypath in mixture:
            for option, sent in expected_frames(anypath).items():
                needed[option] += share * sent
        most |= {option: max(sent, most.get(option, 0)) for option, sent in needed.items()}
    return most


def _in_shared_formats(
    anypaths: dict[str, Anypath], source: str, forwarder_price: float
) -> tuple[dict[str, Anypath], dict[str, str | None]]:
    """Return anypaths on which each station has one format, so that a frame serves them all.

    That is the slowest format that it has on any of them. The second result names, by station, the
    forwarder for which that format was chosen.
    """
    steps = [step for anypath in anypaths.values() for step in anypath.values()]
    cables = dict.fromkeys(step.option for step in steps if step.option.is_wired)
    steps = [step for step in steps if not step.option.is_wired]
    slowest = {step.option.station: step for step in sorted(steps, key=lambda s: s.option.symbols)}
    # Nothing need change if each station already has just one format.
    if len(slowest) == len({step.option for step in steps}):
        return anypaths, {}
    senders_to = _among([*(replace(s.option, sized_for=()) for s in slowest.values()), *cables])
    price = attrgetter("symbols")
    shared = {}
    for end in anypaths:
        anypath = shortest_anypath(senders_to, source, end, price, forwarder_price)
        assert anypath is not None  # a slower format reaches all that a faster one does
        shared[end] = anypath
    return shared, {name: _sized_for(s.option, s.forwarders) for name, s in slowest.items()}


def _played_frames(anypaths: dict[str, Anypath], source: str, attempts: int) -> Frames:
    """Estimate the frames of an uncoded multicast, by drawing the receptions of many packets.

    A frame serves all destinations that its sender is still responsible for. There are too many
    sets of those for a formula.
    """
    draw = Random(0).random
    sent = Counter({step.option: 0 for anypath in anypaths.values() for step in anypath.values()})
    copies = [(source, list(anypaths))] * _PLAYED_PACKETS  # (holder, destinations that it serves)
    while copies:
        station, pending = copies.pop()
        option = anypaths[pending[0]][station].option
        if elsewhere := [end for end in pending if anypaths[end][station].option is not option]:
            copies.append((station, elsewhere))  # on another cable, or on the radio beside one
            pending = [end for end in pending if end not in elsewhere]
        for _ in range(attempts):
            sent[option] += 1
            decoded = {name for name, chance in option.delivery.items() if draw() < chance}
            by_taker = defaultdict(list)
            for end in pending:
                takers = (each for each in anypaths[end][station].forwarders if each in decoded)
                by_taker[next(takers, None)].append(end)
            pending = by_taker.pop(None, [])
            for taker, ends in by_taker.items():
                if taker and (onward := [end for end in ends if end != taker]):
                    copies.append((taker, onward))
            if not pending:
                break
    # An option that no draw used counts as one frame, so that none has a count of 0.
    return {option: max(count, 1) / _PLAYED_PACKETS for option, count in sent.items()}


def _broadcasts(mixtures: _Mixtures, frames: Frames) -> list[Broadcast]:
    """Return the broadcasts that these anypaths need, without credits. The source's come first."""
    forwarders: dict[BroadcastOption, dict[str, tuple[str, ...]]] = defaultdict(dict)
    for end, mixture in mixtures.items():
        for _, anypath in mixture:
            for option, chosen, *_ in anypath.values():
                known = forwarders[option].get(end, ())
                forwarders[option][end] = tuple(dict.fromkeys(known + chosen))
    broadcasts = []
    for option, by_end in forwarders.items():
        delivery = {each: option.delivery[each] for chosen in by_end.values() for each in chosen}
        sent, sized_for = _rounded(frames[option]), _sized_for(option, delivery)
        broadcasts.append(
            Broadcast(
                option.station,
                delivery,
                by_end,
                sent,
                option.format,
                sized_for,
                is_wired=option.is_wired,
            )
        )
    source = broadcasts[0].station
    return sorted(broadcasts, key=lambda each: each.station != source)


def _sized_for(option: BroadcastOption, forwarders: Collection[str]) -> str | None:
    """Return a forwarder at which the option's format meets link adaptation's target, if any."""
    return next((each for each in option.sized_for if each in forwarders), None)


def _upstream_first(broadcasts: list[Broadcast], source: str) -> list[str]:
    """Return the stations in an order in which each hears at least one of those before it.

    A unicast has such an order for all its links. Under multicast, two stations may feed each
    other, and the one that a packet reaches in fewer transmissions then counts as upstream.
    """
    graph = nx.DiGraph()
    for each in broadcasts:
        links = ((each.station, listener, 1 / p) for listener, p in each.delivery.items())
        graph.add_weighted_edges_from(links)
    if nx.is_directed_acyclic_graph(graph):
        return list(nx.topological_sort(graph))
    return list(nx.single_source_dijkstra_path_length(graph, source))


def _ack_route(links: LossyLinks, flow: Flow) -> Mapping[str, str]:
    """Return the next hops on the paths of fewest transmissions back to the source.

    The result is empty if some destination has no such path.
    """

    def transmissions(listener: str, sender: str, _: object) -> float | None:
        if links.has_cable(sender, listener):
            return _WIRED_ACK
        delivery = links.control_delivery(sender, listener)
        # `control_sinr` is set only under carrier sensing.
        if links.physical.control_sinr:  # each hop is confirmed over the air
            delivery *= links.control_delivery(listener, sender)
        return 1 / delivery if delivery else None

    route: dict[str, str] = {}
    for end in flow.destinations:
        try:
            path = nx.dijkstra_path(links.graph, flow.source, end, weight=transmissions)
        except nx.NetworkXNoPath:
            return {}
        # Each station maps to the one before it on the path from the source.
        route |= dict(zip(path[1:], path, strict=False))
    return route


def _rounded(value: float) -> float:
    """Round to six significant digits, so that tables do not differ between machines."""
    return float(f"{value:.6g}")
