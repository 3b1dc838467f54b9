"""Routes with fewer hops than the strongest, over ever weaker links."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netsim.topology.network import Flow, Network
from netsim.topology.routes import Route, as_route, as_weights, cheapest_paths, opposed_flows
from netsim.topology.station_links import station_links

Routes = dict[Flow, Route]

_TIE = 1e-3  # of a hop's cost: enough to prefer the stronger of two routes with as many hops
_ROUNDING_DB = 1e-6


class RouteCandidate(NamedTuple):
    """One set of routes for all flows."""

    routes: Routes
    shortened: tuple[Flow, ...]
    """The flows that have fewer hops here than on their strongest routes."""
    headroom_db: float
    """By how much the weakest link of those exceeds the SNR that it needs, at an Es/N0 of 0 dB."""


def hop_count(routes: Routes) -> int:
    """Return the frames that it takes to route one packet of every flow."""
    return sum(map(len, routes.values()))


class Shortcuts:
    """A flow keeps its strongest route if it has a `via`, or if that has a link with a `cost`."""

    def __init__(self, network: Network, strongest: Routes) -> None:
        self._links, self._strongest = station_links(network), strongest
        self._opposed, costs = opposed_flows(network), self._links.cost[:, 0]
        self._free = [
            flow
            for flow, route in strongest.items()
            if not flow.via and len(route) > 1 and not costs[self._ways(route) // 2].any()
        ]

    def candidates(
        self, count: int, needed_db: Callable[[str, str], float]
    ) -> list[RouteCandidate]:
        """Return up to `count` sets of routes, from the fewest hops to ever stronger links.

        `needed_db` gives the SNR that a link needs, from its sender and its listener.
        """
        level_db = self._links.level_db
        if not self._candidate(level_db, level_db.min()):  # then nothing has to be measured
            return []
        needs_db = np.reshape([needed_db(*way) for way in self._links.ways], level_db.shape)
        headroom_db, candidates = level_db - needs_db, list[RouteCandidate]()
        # The steps are spread up to the floor at which half of the flows have no route at all.
        weakest_db = [headroom_db.flat[self._ways(self._strongest[f])].min() for f in self._free]
        top_db = float(np.median(weakest_db))
        floor_db = headroom_db.min()
        while len(candidates) < count and (candidate := self._candidate(headroom_db, floor_db)):
            candidates.append(candidate)
            stride_db = (top_db - candidate.headroom_db) / (count - len(candidates) + 1)
            floor_db = candidate.headroom_db + max(stride_db, 10 * _ROUNDING_DB)
        return candidates

    def _candidate(self, headroom_db: np.ndarray, floor_db: float) -> RouteCandidate | None:
        """Return the fewest hops over the links from `floor_db` up; None if that saves no hop."""
        links, above_db = self._links, np.round(headroom_db - floor_db, 6)
        costs = np.where(links.cost > 0, links.cost, 1 + _TIE * 10 ** (-np.abs(above_db) / 10))
        costs = np.where(above_db >= -_ROUNDING_DB, costs, np.inf)
        weights = [as_weights(costs, links.delivery, both_ways) for both_ways in (False, True)]
        shorter: Routes = {}
        for flow in self._free:
            paths = cheapest_paths(links.graph, flow, weights[flow in self._opposed])
            if paths and len(route := as_route(paths)) < len(self._strongest[flow]):
                shorter[flow] = route
        if not shorter:
            return None
        weakest_db = min(headroom_db.flat[self._ways(route)].min() for route in shorter.values())
        return RouteCandidate(self._strongest | shorter, tuple(shorter), weakest_db)

    def _ways(self, route: Route) -> np.ndarray:
        """Return the index of each hop in the flattened arrays of the links."""
        graph = self._links.graph
        return np.array([graph[a][b]["way"][a] for a, ends in route.items() for b in ends])
