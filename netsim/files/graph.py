"""Topologies from files or from Python, as one kind of graph.

The graph is simple and undirected, and its nodes are str, in the order given. Where they were
given, a node has `position`, `lat_lon`, `drawn_at`, `antennas` and `power_db`. A link has
`gain_db` (the weaker direction), `gain_db_from` (by sender, if the directions differ),
`delivery_from` (by sender, from 0 to 1), `wired`, `phase_deg` and `cost`.
"""

import re
from collections.abc import Callable

import networkx as nx

from netsim.files import bare_tables, headed_table, square_tables
from netsim.files.gml import read_gml
from netsim.files.graph_builder import GraphBuilder
from netsim.files.graph_file import GraphFile
from netsim.files.graphml import read_graphml
from netsim.files.layout import Layout
from netsim.files.node_link import read_node_link
from netsim.files.places import looks_like_degrees
from netsim.files.text import FilePath

__all__ = ["LAYOUTS", "looks_like_degrees", "normalise", "read_graph"]


def _has(mark: str) -> Callable[[GraphFile], object]:
    return lambda file: re.search(mark, file.text, re.I | re.M)


def _named(*suffixes: str) -> Callable[[GraphFile], bool]:
    return lambda file: file.suffix in suffixes


def _foreign(name: str, fits: Callable[[GraphFile], object]) -> Layout[GraphFile, None]:
    """A format that is not read, and that must not pass for a table."""

    def refuse(file: GraphFile) -> None:
        raise file.error(
            None,
            f"a topology is not read from {name} files. Save it as GraphML, GML, node-link JSON, "
            'or CSV with the header "source,target" or "name,x,y".',
        )

    return Layout(name, fits, refuse)


LAYOUTS: list[Layout[GraphFile, None]] = [
    Layout("GraphML", _has(r"\A\s*+<(?:[?!]|(?:\w+:)?graph|gexf|html)"), read_graphml),
    Layout("k7 trace", _has(r"\A\s*+\{.*\}[ \t]*+\n\s*+\w++,"), headed_table.read_trace),
    Layout("node-link JSON", _has(r'\A\s*+(?:\{\s*+["“}]|\[\s*+[\[\]{"])'), read_node_link),
    Layout("GML", _has(r"^[ \t]*+graph\s*+\["), read_gml),
    _foreign("Pajek", _has(r"^\*vertices +\d")),
    _foreign("ns-2", _has(r"^\$node_\(\d+\) +set ")),
    _foreign("DOT", _has(r'^(?:strict +)?(?:di)?graph(?: +[\w"]++)?\s*+\{(?![\'}])')),
    _foreign("DIMACS", _has(r"^p (?:edge|col|sp|max|min) \d+ \d+")),
    _foreign("MatrixMarket", _has(r"\A\s*+%%MatrixMarket")),
    _foreign("TSPLIB", _has(r"^NODE_COORD_SECTION")),
    _foreign("BRITE", _has(r"\A\s*+Topology: \(")),
    _foreign("SNDlib", _has(r"\A\s*+\?SNDlib")),
    _foreign("TGF", _has(r"\A(?:\d++(?: [^\W\d].*)?\n)++#\n\d+ \d")),
    _foreign("DOT, GEXF, TGF or YAML", _named(".dot", ".gv", ".gexf", ".tgf", ".yaml", ".yml")),
    Layout("no rows", lambda file: not file.rows, lambda file: None),
    Layout("broken GraphML", _named(".graphml"), read_graphml),
    Layout("broken JSON", _named(".json"), read_node_link),
    Layout("broken GML", _named(".gml"), read_gml),
    Layout("named matrix", square_tables.find_names, square_tables.read_named),
    Layout("adjacency list", bare_tables.is_adjacency_list, bare_tables.read_adjacency_list),
    Layout("table with a header", headed_table.find_header, headed_table.read),
    Layout("bare matrix", square_tables.is_bare, square_tables.read_bare),
    Layout("TOSSIM gains", bare_tables.is_tossim, bare_tables.read_tossim),
    Layout("counts, then rows", bare_tables.has_counts, bare_tables.read_counted),
    Layout("links or positions", lambda file: True, bare_tables.read_plain),
]


def read_graph(path: FilePath) -> nx.Graph:
    file = GraphFile(path)
    next(layout for layout in LAYOUTS if layout.fits(file)).read(file)
    return file.finish()


def normalise(graph: nx.Graph, name: str) -> nx.Graph:
    """A clean copy of any networkx graph. `name` stands for it in messages."""
    builder = GraphBuilder(name)
    builder.crs = graph.graph.get("crs")
    names = {}
    for node, attributes in graph.nodes(data=True):
        names[node] = builder.node_name(node)
        if names[node] in builder.nodes:
            other = next(other for other in names if names[other] == names[node])
            raise builder.error(None, f"the nodes {other!r} and {node!r} read alike. Rename one.")
        builder.add_node(names[node], attributes)
    for source, target, attributes in graph.edges(data=True):
        builder.add_link(names[source], names[target], attributes)
    if "source_tq" in builder.link_keys and not graph.is_directed():
        what = (
            "an undirected graph forgets which end source_tq is for, so directions may be swapped"
        )
        builder.warn(
            "ends", None, f"{what}. Use a DiGraph, or name the map's file as the topology."
        )
    return builder.finish(gaps_expected=True)  # as in a scenario, one link may have a gain alone
