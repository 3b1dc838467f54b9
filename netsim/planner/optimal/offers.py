"""Extends the family of schemes to a richer kind of coding.

XORs of two packets, and superposed exchanges at one relay, are added everywhere on a small network.
On a large one they are added only along the routes in use, and nothing can then be proven. Larger
schemes always come from those routes, through the greedy search's own list of coding opportunities:
XORs of more packets, overheard superpositions, chains, amplified routes and combining.

The *family* is all that the optimal planner's routes can be made of. A *scheme* is some
transmissions that together carry one packet along each of its *lanes*, which are sequences of hops.
A route maps each sender to its listeners, and a *port* is a station's end of its cables. The slot
model is `fluid` if the codes are ideal, as for capacity bounds.

`family.links` holds the radio links that routes may use, as (sender, listener), and `all_links`
adds the cables. A `Branch` is a hop, as (sender, listeners). A coding opportunity is some
transmission `groups` (frames that share a slot) that replace routed hops, and `add_template` makes
a scheme of it. In an exchange, two stations send to a relay at once, which broadcasts their sum. A
`Listen` is a reception that keeps its samples undecoded.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations

from netsim.plan.steps import Listen
from netsim.planner.erasures import ErasureLosses
from netsim.planner.hops import Coding, CodingOpportunity, Hop
from netsim.planner.optimal.family import Branch, Family, Overheard, lanes_of
from netsim.planner.search import GreedySearch
from netsim.topology.cables import is_port, port_of, station_at
from netsim.topology.network import Flow
from netsim.topology.routes import Route, as_route

SearchOn = Callable[[dict[Flow, Route]], GreedySearch]
"""Gives the greedy search along some routes, which knows their coding opportunities."""
RoutesInUse = Sequence[tuple[Flow, Route, float]]
"""Routes, each with its flow and its share of that flow's packets."""

_ALL_XORS = 200  # the most pairs of links out of one station, summed, for all to be listed
_XORS_PER_RELAY, _PLENTY_OF_XORS = 3, 80
"""Beyond that limit, so many XORs are listed for a relay on average, until there are plenty. A
larger network gets one for each relay, since every XOR adds several rows that slow the search."""
_OVERHEARD_WORTH = 0.5  # in ranking XORs, the factor for each packet that must be overheard
_ALL_EXCHANGES = {False: 16, True: 150}
"""The most pairs of a relay's neighbours, summed over the relays, for all exchanges to be listed.
The key says whether the codes are ideal."""
_MOST_OFFERS = {False: 24, True: 150}
"""The most schemes from the routes in use, likewise. A real code's rates are slow to predict."""
_MOST_HOPS = 600  # of the routes that are searched for schemes


def extend(family: Family, coding: Coding, in_use: RoutesInUse, search_on: SearchOn) -> bool:
    """Add the schemes of `coding`. Return whether those at one relay were added everywhere."""
    is_complete = True
    in_use = [*in_use, *_reversed_routes(family, in_use)]
    if coding is Coding.XOR:
        is_complete = _add_xors(family, in_use)
    elif coding is not Coding.NONE:
        is_complete = _add_exchanges(family, coding, search_on)
    if coding is not Coding.NONE or family.options.combining != "none":
        _add_along(family, coding, in_use, search_on)
    return is_complete


def _reversed_routes(family: Family, in_use: RoutesInUse) -> RoutesInUse:
    """Return each unicast route backwards, where a flow runs that way: the two could be coded."""
    by_ends = {(flow.source, *flow.destinations): flow for flow, _, _ in in_use}
    found, usable = [], set(family.all_links)
    for flow, route, share in in_use:
        opposite = by_ends.get((*flow.destinations, flow.source))
        if opposite and len(flow.destinations) == 1:
            # A hop by cable is listed under its sender's port, so its reverse starts at the port of
            # `end`.
            back: Route = {
                port_of(end) if is_port(sender) else end: (station_at(sender),)
                for sender, (end,) in reversed(route.items())
            }
            if all((sender, ends[0]) in usable for sender, ends in back.items()):
                found.append((opposite, back, share))
    return found


def _add_xors(family: Family, in_use: RoutesInUse) -> bool:
    """Let any relay send an XOR to any two neighbours, and return True. If there are too many such
    pairs, add only those that could code the most packets of the routes in use."""
    onward = defaultdict(list)
    for relay, listener in family.links:
        onward[relay].append(listener)
    if sum(math.comb(len(each), 2) for each in onward.values()) <= _ALL_XORS:
        pairs = [(relay, pair) for relay, ends in onward.items() for pair in combinations(ends, 2)]
        # Any station that the relay can reach may overhear a hop into it, to undo an XOR.
        overheard = [(a, relay, end) for a, relay in family.links for end in onward[relay]]
        family.add_xors(pairs, overheard)
        return True
    # For each relay: the packets that pass it, by the stations that they come from and go to.
    passing: dict[str, dict[tuple[str, str], float]] = defaultdict(lambda: defaultdict(float))
    for flow, route, share in in_use:
        for sender, relays in route.items():
            for relay in relays:
                for end in route.get(relay, ()):
                    if (sender, relay) in family.links and (relay, end) in family.links:
                        passing[relay][sender, end] += flow.weight * share

    def knows(listener: str, sender: str) -> float:
        """Return 1 if `listener` sent the packet, less if it can overhear it, and otherwise 0."""
        if listener == sender:
            return 1.0
        return _OVERHEARD_WORTH if (sender, listener) in family.links else 0.0

    # For each relay and pair of listeners, the packets that an XOR could serve. Below, one packet
    # goes from `a` through the relay to `after_a`, and the other from `b` to `after_b`. Each
    # listener must know the packet that is meant for the other.
    codable: dict[Branch, float] = defaultdict(float)
    needed: dict[Branch, list[Overheard]] = defaultdict(list)
    for relay, packets in passing.items():
        for (a, after_a), (b, after_b) in combinations(packets, 2):
            if after_a != after_b and (worth := knows(after_a, b) * knows(after_b, a)):
                fewer = min(packets[a, after_a], packets[b, after_b])
                broadcast = relay, tuple(sorted((after_a, after_b)))
                codable[broadcast] += worth * fewer
                needed[broadcast] += [(a, relay, after_b), (b, relay, after_a)]
    best = sorted(codable, key=lambda each: -round(codable[each], 6))
    best = best[: min(_XORS_PER_RELAY * len(passing), max(_PLENTY_OF_XORS, len(passing)))]
    family.add_xors(best, overheard=[each for broadcast in best for each in needed[broadcast]])
    return False


def _add_exchanges(family: Family, coding: Coding, search_on: SearchOn) -> bool:
    """Let any two neighbours of any relay exchange packets through it, unless there are too many
    such pairs. Return whether they were added."""
    neighbours = defaultdict(list)
    for relay, station in family.links:
        if (station, relay) in family.links:
            neighbours[relay].append(station)
    count = sum(math.comb(len(each), 2) for each in neighbours.values())
    if count > _ALL_EXCHANGES[family.model.fluid]:
        return False
    for relay, stations in neighbours.items():
        for a, b in combinations(stations, 2):
            paths = [a, relay, b], [b, relay, a]
            both_ways = [(Flow("", p[0], (p[-1],)), as_route([p]), 1.0) for p in paths]
            _add_along(family, coding, both_ways, search_on)
    return True


def _add_along(family: Family, coding: Coding, in_use: RoutesInUse, search_on: SearchOn) -> None:
    """Add the coding opportunities along some routes, those of the busiest hops first."""
    routes: dict[Flow, Route] = {}
    loads: Counter[Branch] = Counter()
    seen, hop_count = set(), 0
    for flow, route, share in sorted(in_use, key=lambda each: -round(each[2], 6)):
        loads.update(dict.fromkeys(route.items(), flow.weight * share))
        if (key := frozenset(route.items())) not in seen and hop_count < _MOST_HOPS:
            seen.add(key)
            hop_count += len(route)
            routes[replace(flow, name=f"packet {len(routes)}")] = route
    search = search_on(routes)
    hops, losses = search.hops, ErasureLosses(family.model.network, routes, family.options.retries)
    distinct: dict[object, CodingOpportunity] = {}
    for opportunity in search.offers(coding):
        lanes = frozenset(lanes_of(opportunity, hops).values())
        senders = frozenset(frozenset(group.senders) for group in opportunity.groups)
        if not _is_plain_xor(family, opportunity, hops):
            distinct.setdefault((lanes, senders), opportunity)

    def promise(opportunity: CodingOpportunity) -> float:
        """Return a sort key: minus the transmissions that it may save on these routes."""
        lanes = lanes_of(opportunity, hops).values()
        packets = min(loads[hop] for lane in lanes for hop in lane)
        return -round(packets * max(opportunity.saved_transmissions, 1), 6)

    offered = sorted(distinct.values(), key=promise)[: _MOST_OFFERS[family.model.fluid]]
    for opportunity in search.usable(offered, coding):
        if search.saving(opportunity) > 0:
            family.add_template(opportunity, hops, losses)


def _is_plain_xor(family: Family, opportunity: CodingOpportunity, hops: Sequence[Hop]) -> bool:
    """Return whether `Family.add_xors` already covers an opportunity, hop by hop."""
    lanes = lanes_of(opportunity, hops).values()
    # With `chains_xors`, a packet may leave one XOR and enter the next, so the lanes may be longer
    # than one hop into a relay and one out of it.
    receives = [step for group in opportunity.groups for step in group.receives]
    return (
        len(lanes) == 2
        and all(len(step.senders) == 1 and not isinstance(step, Listen) for step in receives)
        and all(len(listeners) == 1 for lane in lanes for _, listeners in lane)
        and (family.chains_xors or all(len(lane) == 2 for lane in lanes))
    )
