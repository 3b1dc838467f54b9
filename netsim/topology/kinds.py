"""The graph and the default flows of each `topology.kind`.

A node's `position` sets the gains of its links. Its `drawn_at` only places it in pictures, and
leaves its links at 0 dB.

A flow is a stream of packets from one node to others, and its `via` names relays that it must take.
`build` turns these graphs into the scenario's network.
"""

import math
from collections.abc import Callable
from itertools import combinations, pairwise, product
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np

from netsim import limits
from netsim.errors import BadKey
from netsim.files.graph import read_graph
from netsim.scenario.network_schema import TopologySection


class BaseTopology(NamedTuple):
    """What a kind of topology provides, before the scenario's own nodes and links are applied."""

    graph: nx.Graph
    flows: tuple[dict[str, object], ...] = ()
    """The default flows, written as the items of a scenario's `flows`."""
    range: float | None = None
    """The default of `topology.range`."""
    hub: str | None = None
    """The relay of a multi-way exchange."""


def _flows(*pairs: str, via: str | None = None) -> tuple[dict[str, object], ...]:
    """Return flows from short names: "AB" is from A to B, and "ACD" from A to both C and D."""
    return tuple({"from": pair[0], "to": list(pair[1:]), "via": via} for pair in pairs)


def _drawn(links: str, **places: tuple[float, float]) -> nx.Graph:
    """Return a graph from links such as "AR RB", with the places at which its nodes are drawn."""
    graph = nx.Graph()
    graph.add_nodes_from((node, {"drawn_at": place}) for node, place in places.items())
    graph.add_edges_from(map(tuple, links.split()))
    return graph


def _line(relays: list[str]) -> nx.Graph:
    """Return a line from A through `relays` to B."""
    graph = nx.Graph(pairwise(["A", *relays, "B"]))
    nx.set_node_attributes(graph, {node: (i, 0) for i, node in enumerate(graph)}, "drawn_at")
    return graph


def _chain(topology: TopologySection) -> BaseTopology:
    """Return a two-way chain of `topology.hops` hops."""
    hops = topology.hops
    if hops is None:
        raise BadKey("topology.hops", "is missing. A chain needs it, as in hops: 4.")
    return BaseTopology(_line([f"R{i}" for i in range(1, hops)]), _flows("AB", "BA"))


def _vaa_chain(topology: TopologySection) -> BaseTopology:
    """Return a two-way chain with one relay for each virtual antenna array (VAA).

    The relays are expanded into their members later, when the network is built.
    """
    sizes = topology.arrays
    if not isinstance(sizes, tuple) or len(sizes) >= 1000:
        raise BadKey("topology.arrays", "must list the sizes of up to 999 stages, as in [3, 3, 2].")
    return BaseTopology(_line([f"R{i + 1}" for i in range(len(sizes))]), _flows("AB", "BA"))


def _multi_way(topology: TopologySection) -> BaseTopology:
    """Return terminals on a circle round a relay R, each with a flow to all the others.

    Neighbouring terminals are a distance of 1 apart, and all nodes are linked.
    """
    names = "ABCDEFGH"[: topology.terminals]
    radius = 0.5 / math.sin(math.pi / len(names))
    graph = nx.Graph()
    for i, name in enumerate(names):
        angle = 2 * math.pi * i / len(names)
        graph.add_node(name, position=(radius * math.sin(angle), radius * math.cos(angle)))
    graph.add_node("R", position=(0.0, 0.0))
    graph.add_edges_from(combinations(graph, 2))
    to_all_others = [name + names.replace(name, "") for name in names]  # "ABC", "BAC", "CAB"
    return BaseTopology(graph, _flows(*to_all_others), hub="R")


def _x_graph() -> nx.Graph:
    """Return the X: A, B, C and D round a relay R, where D overhears A and C overhears B."""
    return _drawn("AR BR CR DR BC AD", A=(-1, 1), B=(1, 1), C=(1, -1), D=(-1, -1), R=(0, 0))


def _cross(_: TopologySection) -> BaseTopology:
    """Return four terminals round a relay R. Each overhears its neighbours and sends across."""
    graph = _drawn("AR BR CR DR AB BC CD DA", A=(0, 1), B=(1, 0), C=(0, -1), D=(-1, 0), R=(0, 0))
    return BaseTopology(graph, _flows("AC", "CA", "BD", "DB", via="R"))


def _placed(positions: np.ndarray) -> nx.Graph:
    """Return the nodes N1, N2, … at these (nodes, 2) positions, without links."""
    graph = nx.Graph()
    graph.add_nodes_from(
        (f"N{i}", {"position": tuple(place)}) for i, place in enumerate(positions.tolist(), 1)
    )
    return graph


def _grid(topology: TopologySection) -> BaseTopology:
    """Return a grid of spacing 1, whose default range links the nearest neighbours."""
    size = topology.size  # [rows, columns], or one number for a square
    if size is None or len(size) > 2 or not 2 <= size[0] * size[-1] <= limits.NODES:
        raise BadKey("topology.size", f"must be [rows, columns], of 2 to {limits.NODES:,} nodes.")
    places = [(column, -row) for row, column in product(range(size[0]), range(size[-1]))]
    return BaseTopology(_placed(np.array(places, float)), range=1.0)


def _random(topology: TopologySection) -> BaseTopology:
    """Return nodes placed uniformly at random in a square of side `topology.side`."""
    if topology.count is None:
        raise BadKey("topology.count", "is missing. Give the number of nodes, as in count: 30.")
    rng = np.random.default_rng(topology.seed)
    return BaseTopology(_placed(topology.side * rng.random((topology.count, 2))))


def _file(topology: TopologySection) -> BaseTopology:
    """Return the graph in the files that `topology.path` names."""
    if topology.path is None:
        raise BadKey("topology.path", "is missing. Name the file, as in path: mesh.graphml.")
    return BaseTopology(read_graph(*map(Path, topology.paths)))


KINDS: dict[str, Callable[[TopologySection], BaseTopology]] = {
    "custom": lambda _: BaseTopology(nx.Graph()),
    "link": lambda _: BaseTopology(_line([]), _flows("AB")),
    "two_way": lambda _: BaseTopology(_line(["R"]), _flows("AB", "BA")),
    "triangle": lambda _: BaseTopology(
        _drawn("AR RB AB", A=(0, 0), R=(1, 1), B=(2, 0)), _flows("AB", via="R")
    ),
    "chain": _chain,
    "vaa_chain": _vaa_chain,
    "multi_way": _multi_way,
    "x": lambda _: BaseTopology(_x_graph(), _flows("AC", "BD", via="R")),
    "butterfly": lambda _: BaseTopology(_x_graph(), _flows("ACD", "BCD")),
    "cross": _cross,
    "grid": _grid,
    "random": _random,
    "file": _file,
}
"""The function that makes each `topology.kind`."""
MESHES = ("custom", "grid", "random", "file")
"""The kinds that do not prescribe their relays, so that routes may skip some."""
