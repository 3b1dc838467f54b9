"""Find routes with fewer hops than the strongest routes, for use where the SNR is high enough.

A link's headroom is its mean signal-to-noise ratio (SNR) at an Es/N0 of 0 dB, less the SNR that it
needs. The candidates are the routes of fewest hops over the links above a floor of headroom, for a
rising series of floors.

The strongest routes are the default ones of `routes`, which prefer two good hops to one poor one. A
flow's `via` lists relays that it must take, and a way is one direction of a link.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netsim.topology.network import Flow, Network
from netsim.topology.routes import (
    Route,
    as_route,
    as_weights,
    cable_weights,
    cheapest_paths,
    opposed_flows,
    radio_hops,
)
from netsim.topology.station_links import station_links

Routes = dict[Flow, Route]

_TIE = 1e-3
"""A share of a hop's cost, just enough to prefer the stronger of two routes with as many hops."""
_ROUNDING_DB = 1e-6
"""Levels that differ by less than this count as equal."""


class RouteCandidate(NamedTuple):
    """One set of routes for all flows, of which some are shorter than the strongest."""

    routes: Routes
    shortened: tuple[Flow, ...]
    """The flows that have fewer hops here than on their strongest routes."""
    headroom_db: float
    """The headroom of the weakest link on the shortened routes."""


def hop_count(routes: Routes) -> int:
    """Return the number of transmissions that it takes to route one packet of every flow."""
    return sum(len(radio_hops(route)) for route in routes.values())


class Shortcuts:
    """The search for shorter routes in one network.

    A flow keeps its `strongest` route if it has a `via`, or if that route has a link with a `cost`.
    Only radio hops count. `retries` are those of each hop, which make up for a cable's losses.
    """

    def __init__(self, network: Network, strongest: Routes, retries: int = 0) -> None:
        self._cables = {
            both_ways: cable_weights(network, None, None, retries, both_ways)
            for both_ways in (False, True)
        }
        self._links = station_links(network)
        self._strongest = strongest
        self._opposed = opposed_flows(network)
        # A cost for each link, or 0 if none is given. Link i has the directions 2i and 2i + 1.
        costs = self._links.cost[:, 0]
        self._free = [
            flow
            for flow, route in strongest.items()
            if not flow.via and len(radio_hops(route)) > 1
            if not costs[self._ways(route) // 2].any()
        ]
        """The flows whose routes may be shortened."""

    def candidates(
        self, count: int, needed_db: Callable[[str, str], float]
    ) -> list[RouteCandidate]:
        """Return up to `count` sets of routes: first the fewest hops, then ever stronger links.

        `needed_db(sender, listener)` gives the SNR that a link needs.
        """
        level_db = self._links.level_db
        # If no flow saves a hop even over all links, stop before any threshold has to be measured.
        if not self._free or not self._candidate(level_db, level_db.min()):
            return []
        needs_db = np.reshape([needed_db(*way) for way in self._links.ways], level_db.shape)
        headroom_db = level_db - needs_db
        candidates = list[RouteCandidate]()
        # The floors are spread up to the one at which half of the flows have no route at all.
        weakest_db = [headroom_db.flat[self._ways(self._strongest[f])].min() for f in self._free]
        top_db = float(np.median(weakest_db))
        floor_db = headroom_db.min()
        while len(candidates) < count and (candidate := self._candidate(headroom_db, floor_db)):
            candidates.append(candidate)
            stride_db = (top_db - candidate.headroom_db) / (count - len(candidates) + 1)
            floor_db = candidate.headroom_db + max(stride_db, 10 * _ROUNDING_DB)
        return candidates

    def _candidate(self, headroom_db: np.ndarray, floor_db: float) -> RouteCandidate | None:
        """Return the routes of fewest hops over links with a headroom of at least `floor_db`.

        `headroom_db` is (links, 2 directions). The result is None if no flow saves a hop.
        """
        links = self._links
        above_db = np.round(headroom_db - floor_db, 6)
        # A hop costs 1, and a trifle more the nearer it is to the floor. Below that it is unusable.
        costs = np.where(links.cost > 0, links.cost, 1 + _TIE * 10 ** (-np.abs(above_db) / 10))
        costs = np.where(above_db >= -_ROUNDING_DB, costs, np.inf)
        one_way = as_weights(costs, links.delivery, both_ways=False)
        both_ways = as_weights(costs, links.delivery, both_ways=True)
        shorter: Routes = {}
        for flow in self._free:
            is_opposed = flow in self._opposed
            weights = both_ways if is_opposed else one_way
            paths = cheapest_paths(links.graph, flow, weights, self._cables[is_opposed])
            if paths:
                route = as_route(paths)
                if 0 < len(radio_hops(route)) < len(radio_hops(self._strongest[flow])):
                    shorter[flow] = route
        if not shorter:
            return None
        weakest_db = min(headroom_db.flat[self._ways(route)].min() for route in shorter.values())
        return RouteCandidate(self._strongest | shorter, tuple(shorter), weakest_db)

    def _ways(self, route: Route) -> np.ndarray:
        """Return the index of each radio hop of a route in the flattened (links, 2) arrays."""
        graph, hops = self._links.graph, radio_hops(route).items()
        return np.array([graph[a][b]["way"][a] for a, ends in hops for b in ends])
