"""The network that a protocol works on."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import networkx as nx


@dataclass(frozen=True)
class Flow:
    name: str
    """Such as "A->B". In a plan it also names the register that holds the flow's packet."""
    source: str
    destinations: tuple[str, ...]
    via: tuple[str, ...] | None = None
    load: float | None = None


def flow_scope(source: str, destination: str) -> str:
    """What results call a flow's packets to one destination."""
    return f"flow:{source}->{destination}"


class Reach(NamedTuple):
    """The mean power with which one station hears another, relative to a link of 0 dB."""

    weakest: float
    """Over all pairs of their members; 0 if some pair has no link that routes may use."""
    strongest: float


@dataclass(frozen=True, eq=False)
class Network:
    """Plans and routes speak of stations: a lone node, or an array of nodes that act as one."""

    graph: nx.Graph
    """Nodes have `antennas` and `power_db`; links have `gain_db`, `phase_deg` and `routable`."""
    stations: dict[str, tuple[str, ...]]
    """The members of each."""
    flows: tuple[Flow, ...]
    hub: str | None = None
    """The relay of a `multi_way`."""
    all_to_all: bool = False
    """Whether that has its own flows, from each terminal to all others."""

    def antennas(self, station: str) -> int:
        return int(self.graph.nodes[self.stations[station][0]]["antennas"])

    def power(self, sender: str, listener: str) -> float:
        """The mean power at one node from another, which must be linked to it."""
        gain_db = self.graph[sender][listener]["gain_db"] + self.graph.nodes[sender]["power_db"]
        return float(10 ** (gain_db / 10))

    def sending_powers(self, station: str) -> list[float]:
        """Of each member, relative to the Es of the SNR."""
        return [10 ** (self.graph.nodes[node]["power_db"] / 10) for node in self.stations[station]]

    @cached_property
    def station_of(self) -> dict[str, str]:
        return {node: station for station, nodes in self.stations.items() for node in nodes}

    @cached_property
    def _heard(self) -> dict[str, dict[str, Reach]]:
        return {}

    def heard_at(self, listener: str) -> dict[str, Reach]:
        """Every other station that `listener` hears."""
        if listener not in self._heard:
            powers: dict[str, list[float]] = {}
            routable: Counter[str] = Counter()
            for member in self.stations[listener]:
                for node, link in self.graph[member].items():
                    routable[self.station_of[node]] += link["routable"]
                    powers.setdefault(self.station_of[node], []).append(self.power(node, member))
            powers.pop(listener, None)
            size = len(self.stations[listener])
            self._heard[listener] = {
                sender: Reach(
                    min(each) * (routable[sender] == size * len(self.stations[sender])), max(each)
                )
                for sender, each in powers.items()
            }
        return self._heard[listener]

    def reach(self, sender: str, listener: str) -> float:
        """The mean power that `listener` can count on from `sender`; 0 without a link."""
        return self.heard_at(listener).get(sender, Reach(0, 0)).weakest

    def only(self, stations: set[str]) -> "Network":
        """Without the stations that neither send nor listen."""
        kept = {name: members for name, members in self.stations.items() if name in stations}
        nodes = dict.fromkeys(node for members in kept.values() for node in members)
        graph = nx.Graph()
        graph.add_nodes_from((node, self.graph.nodes[node]) for node in nodes)
        graph.add_edges_from(
            link for link in self.graph.edges(nodes, data=True) if link[1] in nodes
        )
        return replace(self, graph=graph, stations=kept)
