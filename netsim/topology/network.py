"""The network that a protocol works on: its nodes, links, stations and flows.

A node is one radio. A station is what plans and routes deal with: a single node, or an array of
nodes (its members) that act as one. Powers are linear, and relative to the power that a sender of 0
dB delivers across a link of 0 dB. A plan is a protocol's repeating schedule, with its routes.
"""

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
from netsim.topology.cables import Cable, CableWay, cable_ways, is_port
from netsim.topology.propagation import Propagation

Stations = dict[str, tuple[str, ...]]
"""The member nodes of each station, by the station's name."""


# The tag names this class in the hashes that identify stored results, and must never change.
@tagged("flow")
@dataclass(frozen=True)
class Flow:
    """A stream of packets from one source to one or more destinations."""

    name: str
    """A name such as "A->B". In a plan it also names the packet's register (its buffer)."""
    source: str
    destinations: tuple[str, ...]
    via: tuple[str, ...] | None = None
    """The relays that the route must take, in order, if the scenario fixes them."""
    load: float | None = None
    """The offered load in packets per slot, if the flow has its own in place of `traffic.load`."""
    weight: float = 1.0
    """The flow's share of the traffic: flows carry rates in the ratio of their weights."""

    def offered_load(self, usual: float | None) -> float:
        """Return the packets per slot that arrive, if `usual` ones do at a flow of weight 1."""
        return self.load or (usual or 0) * self.weight


def flow_scope(source: str, destination: str) -> str:
    """Return the scope (the name of a row of results) of a flow's packets to one destination."""
    return f"flow:{source}->{destination}"


def gain_db_from(sender: str, link: dict[str, Any]) -> float:
    """Return the gain of a link, given by its attributes, in the direction from `sender`."""
    return link["gain_db_from"][sender] if "gain_db_from" in link else link["gain_db"]


def delivery_from(sender: str, link: dict[str, Any]) -> float:
    """Return the packet delivery ratio of a link in the direction from `sender`.

    It is modelled as an independent erasure in each slot and direction.
    """
    return link["delivery_from"][sender] if "delivery_from" in link else 1.0


class Reach(NamedTuple):
    """The mean power with which one station hears another."""

    weakest: float
    """The power between the worst pair of members that a plan relies on. It is 0 if some pair of
    members has no link that routes may use."""
    strongest: float
    """The power between the best pair of members, which is what counts as interference."""


@dataclass(frozen=True, eq=False)
class Network:
    """A graph of nodes, grouped into stations, and the flows that it is to carry."""

    graph: nx.Graph
    """The nodes and radio links. A node has `antennas` and `power_db`. A link has `gain_db`,
    `phase_deg` and `routable` (False if it only carries interference). It may have `gain_db_from`
    and `delivery_from`, which give a value for each sending end, and a `cost` or an `etx`."""
    stations: Stations
    """The member nodes of each station."""
    flows: tuple[Flow, ...]
    hub: str | None = None
    """The relay of a `multi_way` topology."""
    all_to_all: bool = False
    """Whether this is a `multi_way` with its default flows, from each terminal to all others."""
    radio: RadioSection | None = None
    """The scenario's link budget, if any. With one, a link's gain includes the whole path loss."""
    propagation: Propagation | None = None
    """The path-loss model, which gives the interference between nodes without a link in `graph`."""
    relied_on: Stations = field(default_factory=dict)
    """The members that a plan relies on, for each array in which some are weaker than others."""
    is_mesh: bool = False
    """Whether routes may skip relays. Named topologies such as `chain` always keep theirs."""
    routes: dict[Flow, Stations] = field(default_factory=dict)
    """At a fixed code rate, the routes that were chosen for one signal-to-noise ratio (SNR) in
    place of those over the strongest links. A route maps each sending station to its next hops."""
    cables: tuple[Cable, ...] = ()
    """The cables and tunnels. Their ends may also have a radio link in `graph`."""

    def counted(self, station: str) -> tuple[str, ...]:
        """Return the members of a station that a plan relies on."""
        return self.relied_on.get(station) or self.stations[station]

    def with_members(self, arrays: Stations) -> "Network":
        """Return the network in which these arrays have just these members, all relied on."""
        idle = [m for name, kept in arrays.items() for m in self.stations[name] if m not in kept]
        graph = self.graph.copy()
        graph.remove_nodes_from(idle)
        stations, cables = self.stations | arrays, self._cables_within(graph)
        return replace(self, graph=graph, stations=stations, relied_on={}, cables=cables)

    @cached_property
    def cable_ways(self) -> dict[tuple[str, str], CableWay]:
        """Each direction of the cables between stations, by (the sender's port, the listener).

        A port is the name under which a station sends by cable in a route: see `cables.port_of`.
        """
        return cable_ways(self.cables, self.stations, self.radio.bandwidth_mhz if self.radio else 0)

    @cached_property
    def without_cables(self) -> "Network":
        """The network of the radio links alone."""
        return replace(self, cables=()) if self.cables else self

    def _cables_within(self, graph: nx.Graph) -> tuple[Cable, ...]:
        """Return the cables whose ends are both nodes of `graph`."""
        return tuple(cable for cable in self.cables if all(end in graph for end in cable.ends))

    def erases(self, sender: str, listener: str) -> bool:
        """Return whether some link between members of two stations has a `delivery` below 1."""
        links = self.graph.adj
        pairs = product(self.stations[sender], self.stations[listener])
        return any(delivery_from(a, links[a][b]) < 1 for a, b in pairs if b in links[a])

    def antennas(self, station: str) -> int:
        """Return the number of antennas of each member of a station."""
        return int(self.graph.nodes[self.stations[station][0]]["antennas"])

    def power(self, sender: str, listener: str) -> float:
        """Return the mean power at the node `listener` from the node `sender`, which is linked."""
        gain_db = gain_db_from(sender, self.graph[sender][listener])
        return float(10 ** ((gain_db + self._powers_db[sender]) / 10))

    def delivery(self, sender: str, listener: str) -> float:
        """Return the packet delivery ratio from one station to another, or 0 without a link.

        It is the probability that the sender's worst member reaches at least one member of the
        listener in a slot without being erased. If `sender` is a port, it is that of the cable.
        """
        if is_port(sender):
            way = self.cable_ways.get((sender, listener))
            return way.delivery if way else 0.0
        links = self.graph.adj
        listeners = self.stations[listener]
        missed = (
            math.prod(1 - delivery_from(a, links[a][b]) for b in listeners if b in links[a])
            for a in self.stations[sender]
        )
        return round(1.0 - max(missed), 15)

    @cached_property
    def lossy(self) -> bool:
        """Whether some radio link or cable has a packet delivery ratio below 1."""
        if any(min(cable.delivery) < 1 for cable in self.cables):
            return True
        links = self.graph.edges(data="delivery_from")
        return any(chances and min(chances.values()) < 1 for _, _, chances in links)

    def sending_powers(self, station: str) -> list[float]:
        """Return each member's transmit power, relative to the symbol energy Es of the SNR."""
        return [10 ** (self.graph.nodes[node]["power_db"] / 10) for node in self.stations[station]]

    @cached_property
    def station_of(self) -> dict[str, str]:
        """The station that each node belongs to."""
        return {node: station for station, nodes in self.stations.items() for node in nodes}

    @cached_property
    def _heard(self) -> dict[str, dict[str, Reach]]:
        """The results of `heard_at` so far."""
        return {}

    @cached_property
    def _reached(self) -> dict[tuple[str, str], float]:
        """The results of `reach` so far."""
        return {}

    @cached_property
    def _powers_db(self) -> dict[str, float]:
        """The transmit power of each node, in dB."""
        return dict(self.graph.nodes(data="power_db"))

    def heard_at(self, listener: str) -> dict[str, Reach]:
        """Return every other station that the station `listener` hears, with its power."""
        if listener not in self._heard:
            strongest: dict[str, float] = defaultdict(float)
            routable: set[str] = set()
            for member in self.stations[listener]:
                links = self.graph[member]
                gains_db = {node: gain_db_from(node, link) for node, link in links.items()}
                routable.update(self.station_of[n] for n, link in links.items() if link["routable"])
                unlinked = self.propagation.interferers(member) if self.propagation else {}
                # Linked nodes come first, and keep the gains of their links.
                for node, gain_db in (gains_db | unlinked | gains_db).items():
                    station = self.station_of.get(node)
                    if station is not None:  # None for a member that was removed from its array
                        power = 10 ** ((gain_db + self._powers_db[node]) / 10)
                        strongest[station] = max(strongest[station], power)
            strongest.pop(listener, None)
            self._heard[listener] = {
                sender: Reach(self.reach(sender, listener) if sender in routable else 0.0, power)
                for sender, power in strongest.items()
            }
        return self._heard[listener]

    def reach(self, sender: str, listener: str) -> float:
        """Return the mean power that one station can rely on from another, or 0 without a link.

        For arrays it is that of the worst pair among the members that a plan relies on.
        """
        if (sender, listener) not in self._reached:
            pairs = product(self.stations.get(sender, ()), self.stations[listener])
            links = (self.graph.get_edge_data(a, b) or {} for a, b in pairs)
            power = 0.0
            if sender in self.stations and all(link.get("routable") for link in links):
                counted = product(self.counted(sender), self.counted(listener))
                power = min(self.power(*pair) for pair in counted)
            self._reached[sender, listener] = power
        return self._reached[sender, listener]

    def two_way_power(self, one: str, other: str) -> float:
        """Return the mean power of a link's weaker direction, summed over the receive antennas.

        A frame and its acknowledgement need both directions.
        """
        ways = (one, other), (other, one)
        return min(self.reach(sender, end) * self.antennas(end) for sender, end in ways)

    def only(self, stations: set[str]) -> "Network":
        """Return the network of just these stations, with their interference made explicit.

        Every pair of them that interferes without a link gets one that routes may not use, so that
        the medium needs only the graph.
        """
        kept = {name: members for name, members in self.stations.items() if name in stations}
        nodes = [node for members in kept.values() for node in members]
        graph = nx.Graph()
        later = set(nodes)  # the nodes not yet visited, so that each pair is taken once
        count = 0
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
            count += len(links)
            if count > limits.LINKS:
                problem = f"lets over {limits.LINKS:,} pairs interfere. Set a shorter one."
                raise BadKey("topology.interference_range", problem)
            graph.add_edges_from((node, other, link) for other, link in links.items())
        cables = self._cables_within(graph)
        return replace(self, graph=graph, stations=kept, propagation=None, cables=cables)
