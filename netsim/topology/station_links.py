"""The links that routes may use, as arrays with a row for each link and a column for each way."""

from collections import defaultdict
from functools import lru_cache
from itertools import pairwise

import networkx as nx
import numpy as np

from netsim.topology.network import Flow, Network, gain_db_from


class StationLinks:
    """Stations are linked where all their members are, at the cost of the worst link, and at the
    level of the worst one between members that are counted on."""

    def __init__(self, network: Network) -> None:
        self.graph = nx.Graph()
        """A link's `way` gives, by sender, its index in `ways` and in the flattened arrays."""
        self.graph.add_nodes_from((name, {"rank": i}) for i, name in enumerate(network.stations))
        powers_db = dict(network.graph.nodes(data="power_db"))
        links = defaultdict(list)
        for a, b, link in network.graph.edges(data=True):
            ends = network.station_of[a], network.station_of[b]
            if link["routable"] and ends[0] != ends[1]:
                if ends[::-1] in links:
                    a, b, ends = b, a, ends[::-1]
                levels_db = [gain_db_from(node, link) + powers_db[node] for node in (a, b)]
                if a not in network.counted(ends[0]) or b not in network.counted(ends[1]):
                    levels_db = [np.inf, np.inf]
                links[ends].append((*levels_db, link.get("cost") or 0))
        self.ways: list[tuple[str, str]] = []
        rows = []
        for (a, b), each in links.items():
            if len(each) == len(network.stations[a]) * len(network.stations[b]):
                there, back, costs = zip(*each, strict=True)
                rows.append((min(there), min(back), max(costs)))
                way, (low, high) = {a: len(self.ways), b: len(self.ways) + 1}, sorted(rows[-1][:2])
                self.graph.add_edge(a, b, way=way, weaker_db=low, stronger_db=high)
                self.ways += (a, b), (b, a)
        self.level_db, self.cost = np.hsplit(np.array(rows, float).reshape(-1, 3), [2])
        self.delivery = np.ones_like(self.level_db)
        if network.lossy:
            self.delivery.flat[:] = [network.delivery(*way) for way in self.ways]
        self._even = bool((self.level_db[:, 0] == self.level_db[:, 1]).all())
        self._trees: dict[str, nx.Graph] = {}

    def widest(self, both_ways: bool) -> nx.Graph:
        """The tree of the strongest links."""
        if (key := "weaker_db" if both_ways or self._even else "stronger_db") not in self._trees:
            self._trees[key] = nx.maximum_spanning_tree(self.graph, key)
        return self._trees[key]

    def bottleneck_db(self, flow: Flow, both_ways: bool) -> float:
        """The weakest link that no route avoids."""
        tree = self.widest(both_ways)
        paths = (nx.shortest_path(tree, flow.source, end) for end in flow.destinations)
        return min(
            tree[a][b]["weaker_db"] if both_ways else self.level_db.flat[tree[a][b]["way"][a]]
            for path in paths
            for a, b in pairwise(path)
        )

    def slots_and_power(self, bottleneck_db: float) -> np.ndarray:
        """The cost of each way: one for its slot, and the power that it would take to match the
        bottleneck. So routes depend on no level that all links share."""
        power = 10 ** (np.round(bottleneck_db - self.level_db, 6) / 10)
        return np.where(self.cost > 0, self.cost, 1 + power)


station_links = lru_cache(maxsize=1)(StationLinks)
"""Each point of an adapted curve routes anew, on the same links."""
