"""Rank the members of each array by their mean gains, and choose those that a plan relies on.

An array is a group of nodes, its members, that act as one station: all listen, and one is selected
to send. Where members differ in their gains, routes and rates are planned for the weakest member
that is likely to be selected. A level is a mean received power in dB.

A plan is a protocol's repeating schedule, with its routes. `Network.relied_on` lists the members
that it is planned for.
"""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import product

from netsim.topology.network import Network, Stations
from netsim.topology.routes import find_routes, radio_hops

_ALIKE_DB = 1.0
"""Under fading, a member this much weaker than the best still adds more diversity than it costs."""
_RARELY_BEST_DB = 10.0
"""Under fading, a member that receives this much less is hardly ever the one that receives best."""

Levels = dict[str, float]
"""The level of each member of an array."""
_Hops = list[tuple[str, str]]
"""Hops of routes, each as (sending station, listening station)."""


def unequal_arrays(network: Network) -> list[str]:
    """Return the arrays whose members differ in a mean gain to or from some other node."""
    graph = network.graph
    arrays = []
    for name, members in network.stations.items():
        if len(members) == 1:
            continue
        others = {node for member in members for node in graph[member]} - {*members}
        # For each other node and direction, the (senders, listeners) whose levels are compared.
        ways = [way for node in others for way in (((node,), members), (members, (node,)))]
        for senders, listeners in ways:
            levels = {_level_db(network, *pair) for pair in product(senders, listeners)}
            if len(levels) > 1:
                arrays.append(name)
                break
    return arrays


def with_ranked_members(network: Network, selection: str, fades: bool) -> Network:
    """Return the network with each array's members ranked, best first, and `relied_on` set.

    A member is as good as its weakest link on the routes. Where `selection` (the scenario's rule
    for choosing the sender) leaves a tie, the first member sends. So a weak member sends only what
    the stronger ones did not decode. `fades` says whether the channel has fading.
    """
    arrays = unequal_arrays(network)
    if selection == "first":
        return replace(network, relied_on={name: network.stations[name][:1] for name in arrays})
    if not arrays:
        return network
    stations = dict(network.stations)
    relied_on: Stations = {}
    for name in arrays:
        relied_on[name] = (max(stations[name], key=lambda member: _total_db(network, member)),)
    # Route with the best connected member of each array, to learn which links matter.
    used: dict[str, _Hops] = defaultdict(list)
    for route in find_routes(replace(network, relied_on=relied_on)).values():
        for link in ((sender, end) for sender, ends in radio_hops(route).items() for end in ends):
            for station in link:
                used[station].append(link)
    for name in (name for name in arrays if name in used):
        so_far = replace(network, relied_on=dict(relied_on))
        levels = _weakest_db(so_far, name, used[name])
        ranked = tuple(sorted(levels, key=lambda member: -levels[member]))
        stations[name] = ranked
        tolerance_db = _ALIKE_DB if fades else 0.0
        counted = {m for m in ranked if levels[m] >= levels[ranked[0]] - tolerance_db}
        if selection == "strongest":
            # The member that received best sends, however poor its outgoing link is.
            for link in (link for link in used[name] if link[1] == name):
                heard = _weakest_db(so_far, name, [link])
                # Without fading, only a member that receives more than the first is ever chosen.
                least = heard[ranked[0]] + (-_RARELY_BEST_DB if fades else 1e-6)
                counted |= {member for member in ranked if heard[member] >= least}
        relied_on[name] = tuple(member for member in ranked if member in counted)
    # An array that no route uses just has its best connected member moved to the front.
    for name in (name for name in arrays if name not in used):
        stations[name] = tuple(dict.fromkeys((*relied_on[name], *stations[name])))
    return replace(network, stations=stations, relied_on=relied_on)


def _level_db(network: Network, sender: str, listener: str) -> float:
    """Return the level at one node from another, or −∞ without a link."""
    linked = network.graph.has_edge(sender, listener)
    return round(10 * math.log10(network.power(sender, listener)), 6) if linked else -math.inf


def _total_db(network: Network, member: str) -> float:
    """Return the sum of the levels on all of a member's links to other stations, both ways."""
    station_of = network.station_of
    others = [node for node in network.graph[member] if station_of[node] != station_of[member]]
    return sum(_level_db(network, member, n) + _level_db(network, n, member) for n in others)


def _weakest_db(network: Network, array: str, links: _Hops) -> Levels:
    """Return each member's level on the weakest of these hops to or from its array."""

    def weakest(member: str) -> float:
        levels = []
        for hop in links:
            # This member stands for its array, and the other end counts with those relied on.
            ends = [(member,) if end == array else network.counted(end) for end in hop]
            levels += [_level_db(network, *pair) for pair in product(*ends)]
        return min(levels)

    return {member: weakest(member) for member in network.stations[array]}
