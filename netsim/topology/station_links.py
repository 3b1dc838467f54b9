"""The links between stations that routes may use, as arrays for fast route searches.

A station is a single node, or an array of nodes (its members) that act as one. A way is one
direction of a radio link, and its level is the mean received power in dB.

`routes` and `shortcuts` search these links. Where an array's members differ, a plan (a protocol's
schedule and routes) relies only on those that are likely to send: see `Network.counted`.
"""

from collections import defaultdict
from functools import lru_cache
from itertools import pairwise

import networkx as nx
import numpy as np

from netsim.topology.cables import station_at
from netsim.topology.network import Flow, Network, gain_db_from

_CABLE_DB = 1e6
"""The level that a cable counts with, which is above that of any radio link."""


class StationLinks:
    """The graph of stations, with the level, cost and delivery ratio of each link.

    Two stations are linked only if all their members are. The link has the highest `cost` of any
    pair of members, and the lowest level of any pair that a plan relies on.
    """

    def __init__(self, network: Network) -> None:
        self.graph = nx.Graph()
        """The stations, and an edge for each pair with a radio link or a cable. A radio link's
        attribute `way` gives, for each sending end, the index in `ways` and in the flattened
        arrays. A cable's attribute `port` gives the port from which each end sends."""
        self.graph.add_nodes_from((name, {"rank": i}) for i, name in enumerate(network.stations))
        powers_db = dict(network.graph.nodes(data="power_db"))
        # For each pair of stations, (level there, level back, cost, ETX) for each pair of members.
        links = defaultdict(list)
        for a, b, link in network.graph.edges(data=True):
            ends = network.station_of[a], network.station_of[b]
            if link["routable"] and ends[0] != ends[1]:
                if ends[::-1] in links:
                    # Keep to the direction in which this pair of stations was first met.
                    a, b = b, a
                    ends = ends[::-1]
                levels_db = [gain_db_from(node, link) + powers_db[node] for node in (a, b)]
                if a not in network.counted(ends[0]) or b not in network.counted(ends[1]):
                    levels_db = [np.inf, np.inf]  # never the lowest: no plan relies on this pair
                links[ends].append((*levels_db, link.get("cost") or 0, link.get("etx") or 0))
        self.ways: list[tuple[str, str]] = []
        """Each way as (sender, listener). The two ways of a link are next to each other."""
        rows = []
        for (a, b), member_links in links.items():
            if len(member_links) == len(network.stations[a]) * len(network.stations[b]):
                there, back, costs, counts = zip(*member_links, strict=True)
                there_db = min(there)
                back_db = min(back)
                rows.append((there_db, back_db, max(costs), max(counts)))
                way = {a: len(self.ways), b: len(self.ways) + 1}
                low, high = sorted((there_db, back_db))
                self.graph.add_edge(a, b, way=way, weaker_db=low, stronger_db=high)
                self.ways += (a, b), (b, a)
        for (port, listener), cable in network.cable_ways.items():
            sender = station_at(port)
            self.graph.add_edge(sender, listener)
            edge = self.graph[sender][listener]
            edge.setdefault("port", {})[sender] = port
            if cable.delivery or "way" not in edge:  # a cable is never the weakest link
                edge["weaker_db"] = edge["stronger_db"] = _CABLE_DB
        # The levels are (links, 2). The costs and ETXs are (links, 1), and 0 where none is given.
        self.level_db, cost, etx = np.hsplit(np.array(rows, float).reshape(-1, 4), [2, 3])
        self.delivery = np.ones_like(self.level_db)
        """(links, 2): the packet delivery ratio of each way."""
        if network.lossy:
            self.delivery.flat[:] = [network.delivery(*way) for way in self.ways]
        # Routes divide a cost by the delivery ratio. An expected transmission count (ETX) already
        # holds that factor, so it is taken out here.
        self.cost = np.where(etx > 0, etx * np.where(self.delivery > 0, self.delivery, 1), cost)
        """(links, 2): the given routing cost of one attempt on each way, or 0 if none is given."""
        self._symmetric = bool((self.level_db[:, 0] == self.level_db[:, 1]).all())
        self._trees: dict[str, nx.Graph] = {}

    def widest(self, both_ways: bool) -> nx.Graph:
        """Return the maximum spanning tree, whose paths have the strongest weakest link.

        A link counts with its weaker direction if `both_ways`, and otherwise with its stronger one.
        """
        key = "weaker_db" if both_ways or self._symmetric else "stronger_db"
        if key not in self._trees:
            self._trees[key] = nx.maximum_spanning_tree(self.graph, key)
        return self._trees[key]

    def bottleneck_db(self, flow: Flow, both_ways: bool) -> float:
        """Return the level of the weakest radio link that no route of the flow can avoid.

        If cables alone would do, that is the level of the network's strongest radio link.
        """
        tree = self.widest(both_ways)
        paths = (nx.shortest_path(tree, flow.source, end) for end in flow.destinations)
        levels_db = [
            tree[a][b]["weaker_db"] if both_ways else self.level_db.flat[tree[a][b]["way"][a]]
            for path in paths
            for a, b in pairwise(path)
            if tree[a][b]["weaker_db"] < _CABLE_DB
        ]
        if levels_db or not self.ways:
            return min(levels_db, default=0.0)
        return float(self.level_db.max())

    def slots_and_power(self, bottleneck_db: float) -> np.ndarray:
        """Return (links, 2): the routing cost of each way, which is 1 + bottleneck / level.

        The 1 stands for the hop's slot. The ratio, of linear powers, is the transmit power that the
        hop would need to match the bottleneck. So routes do not change when all links gain alike. A
        link's own `cost` replaces the formula.
        """
        power = 10 ** (np.round(bottleneck_db - self.level_db, 6) / 10)
        return np.where(self.cost > 0, self.cost, 1 + power)


station_links = lru_cache(maxsize=1)(StationLinks)
"""`StationLinks`, cached: link adaptation routes anew at each SNR, over the same links."""
