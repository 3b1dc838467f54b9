"""The network that a protocol works on."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from netsim import limits
from netsim.errors import BadKey
from netsim.scenario.schema import RadioSection
from netsim.stable_hash import tagged
from netsim.topology.propagation import Propagation

Stations = dict[str, tuple[str, ...]]


@tagged("flow")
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


def gain_db_from(sender: str, link: dict[str, Any]) -> float:
    return link["gain_db_from"][sender] if "gain_db_from" in link else link["gain_db"]


def delivery_from(sender: str, link: dict[str, Any]) -> float:
    return link["delivery_from"][sender] if "delivery_from" in link else 1.0


class Reach(NamedTuple):
    """The mean power with which one station hears another, relative to a link of 0 dB."""

    weakest: float
    """Over the members that are counted on; 0 if some pair has no link that routes may use."""
    strongest: float


@dataclass(frozen=True, eq=False)
class Network:
    """Plans and routes speak of stations: a lone node, or an array of nodes that act as one."""

    graph: nx.Graph
    """Nodes have `antennas` and `power_db`; links have `gain_db`, `phase_deg` and `routable`,
    and perhaps `gain_db_from` and `delivery_from`, by sender."""
    stations: Stations
    """The members of each."""
    flows: tuple[Flow, ...]
    hub: str | None = None
    """The relay of a `multi_way`."""
    all_to_all: bool = False
    """Whether that has its own flows, from each terminal to all others."""
    radio: RadioSection | None = None
    """With it, a gain is that of the whole path."""
    propagation: Propagation | None = None
    """Gives the interference between nodes that have no link in `graph`."""
    relied_on: Stations = field(default_factory=dict)
    """The members that a plan counts on, for each array in which some are weaker than others."""
    is_mesh: bool = False
    """Whether routes may skip relays. The named topologies are about theirs, and keep them."""
    routes: dict[Flow, Stations] = field(default_factory=dict)
    """At a fixed rate, the routes that were chosen for a point in place of the strongest."""

    def counted(self, station: str) -> tuple[str, ...]:
        """Return the members of a station that a plan counts on."""
        return self.relied_on.get(station) or self.stations[station]

    def with_members(self, arrays: Stations) -> "Network":
        """Return the network in which these arrays have just these members, all counted on."""
        idle = [m for name, kept in arrays.items() for m in self.stations[name] if m not in kept]
        graph = self.graph.copy()
        graph.remove_nodes_from(idle)
        return replace(self, graph=graph, stations=self.stations | arrays, relied_on={})

    def erases(self, sender: str, listener: str) -> bool:
        """Return whether some link between members of two stations has a `delivery` below 1."""
        links, pairs = self.graph.adj, product(self.stations[sender], self.stations[listener])
        return any(delivery_from(a, links[a][b]) < 1 for a, b in pairs if b in links[a])

    def antennas(self, station: str) -> int:
        return int(self.graph.nodes[self.stations[station][0]]["antennas"])

    def power(self, sender: str, listener: str) -> float:
        """The mean power at one node from another, which must be linked to it."""
        gain_db = gain_db_from(sender, self.graph[sender][listener])
        return float(10 ** ((gain_db + self._powers_db[sender]) / 10))

    def delivery(self, sender: str, listener: str) -> float:
        """The chance that a slot has a link from one station to the other: to some member of the
        listener, from the worst placed member of the sender. 0 without a link."""
        links, listeners = self.graph.adj, self.stations[listener]
        missed = (
            math.prod(1 - delivery_from(a, links[a][b]) for b in listeners if b in links[a])
            for a in self.stations[sender]
        )
        return round(1.0 - max(missed), 15)

    @cached_property
    def lossy(self) -> bool:
        """Whether some link is not always there."""
        links = self.graph.edges(data="delivery_from")
        return any(chances and min(chances.values()) < 1 for _, _, chances in links)

    def sending_powers(self, station: str) -> list[float]:
        """Of each member, relative to the Es of the SNR."""
        return [10 ** (self.graph.nodes[node]["power_db"] / 10) for node in self.stations[station]]

    @cached_property
    def station_of(self) -> dict[str, str]:
        return {node: station for station, nodes in self.stations.items() for node in nodes}

    @cached_property
    def _heard(self) -> dict[str, dict[str, Reach]]:
        return {}

    @cached_property
    def _reached(self) -> dict[tuple[str, str], float]:
        return {}

    @cached_property
    def _powers_db(self) -> dict[str, float]:
        return dict(self.graph.nodes(data="power_db"))

    def heard_at(self, listener: str) -> dict[str, Reach]:
        """Every other station that `listener` hears."""
        if listener not in self._heard:
            strongest: dict[str, float] = defaultdict(float)
            routable: set[str] = set()
            for member in self.stations[listener]:
                links = self.graph[member]
                gains_db = {node: gain_db_from(node, link) for node, link in links.items()}
                routable.update(self.station_of[n] for n, link in links.items() if link["routable"])
                unlinked = self.propagation.interferers(member) if self.propagation else {}
                for node, gain_db in (gains_db | unlinked | gains_db).items():
                    if (station := self.station_of.get(node)) is not None:  # else it is idle
                        power = 10 ** ((gain_db + self._powers_db[node]) / 10)
                        strongest[station] = max(strongest[station], power)
            strongest.pop(listener, None)
            self._heard[listener] = {
                sender: Reach(self.reach(sender, listener) if sender in routable else 0.0, power)
                for sender, power in strongest.items()
            }
        return self._heard[listener]

    def reach(self, sender: str, listener: str) -> float:
        """The mean power that `listener` can count on from `sender`; 0 without a link."""
        if (sender, listener) not in self._reached:
            pairs = product(self.stations.get(sender, ()), self.stations[listener])
            link = self.graph.get_edge_data
            power = 0.0
            if sender in self.stations and all((link(*p) or {}).get("routable") for p in pairs):
                counted = product(self.counted(sender), self.counted(listener))
                power = min(self.power(*pair) for pair in counted)
            self._reached[sender, listener] = power
        return self._reached[sender, listener]

    def only(self, stations: set[str]) -> "Network":
        """Without the stations that neither send nor listen, and with a link in its graph for all
        interference between the rest."""
        kept = {name: members for name, members in self.stations.items() if name in stations}
        nodes = [node for members in kept.values() for node in members]
        graph, later, count = nx.Graph(), set(nodes), 0
        graph.add_nodes_from((node, self.graph.nodes[node]) for node in nodes)
        propagation = self.propagation
        indices = propagation.indices(nodes) if propagation else np.zeros(0, np.intp)
        for rank, node in enumerate(nodes):
            later.remove(node)
            links = {other: link for other, link in self.graph[node].items() if other in later}
            unlinked = propagation.interferers(node, indices[rank:]) if propagation else {}
            for other, gain_db in unlinked.items():
                if other not in links and self.station_of[other] != self.station_of[node]:
                    links[other] = {"gain_db": gain_db, "phase_deg": 0.0, "routable": False}
            if (count := count + len(links)) > limits.LINKS:
                problem = f"lets over {limits.LINKS:,} pairs interfere. Set a shorter one."
                raise BadKey("topology.interference_range", problem)
            graph.add_edges_from((node, other, link) for other, link in links.items())
        return replace(self, graph=graph, stations=kept, propagation=None)
