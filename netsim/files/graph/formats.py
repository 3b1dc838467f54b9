"""Topologies from files or from Python, as one kind of graph.

The graph is simple and undirected, and its nodes are str, in the order given. Where they were
given, a node has `position`, `lat_lon`, `drawn_at`, `antennas` and `power_db`. A link has
`gain_db` (the weaker direction), `gain_db_from` (by sender, if the directions differ),
`delivery_from` (by sender, from 0 to 1), `wired`, `phase_deg` and `cost`.
"""

import re
from collections.abc import Callable

import networkx as nx

from netsim.files.file_format import FileFormat
from netsim.files.graph.builder import GraphBuilder
from netsim.files.graph.gml import read_gml
from netsim.files.graph.graph_file import GraphFile
from netsim.files.graph.graphml import read_graphml
from netsim.files.graph.node_link import read_node_link
from netsim.files.graph.tables import adjacency_matrix, with_header, without_header
from netsim.files.text import FilePath


def _has(mark: str) -> Callable[[GraphFile], object]:
    return lambda file: re.search(mark, file.text, re.I | re.M)


def _named(*suffixes: str) -> Callable[[GraphFile], bool]:
    return lambda file: file.suffix in suffixes


def _foreign(name: str, matches: Callable[[GraphFile], object]) -> FileFormat[GraphFile, None]:
    """A format that is not read, and that must not pass for a table."""

    def refuse(file: GraphFile) -> None:
        raise file.error(
            None,
            f"a topology is not read from {name} files. Save it as GraphML, GML, node-link JSON, "
            'or CSV with the header "source,target" or "name,x,y".',
        )

    return FileFormat(name, matches, refuse)


FILE_FORMATS: list[FileFormat[GraphFile, None]] = [
    FileFormat("GraphML", _has(r"\A\s*+<(?:[?!]|(?:\w+:)?graph|gexf|html)"), read_graphml),
    FileFormat("k7 trace", _has(r"\A\s*+\{.*\}[ \t]*+\n\s*+\w++,"), with_header.read_trace),
    FileFormat("node-link JSON", _has(r'\A\s*+(?:\{\s*+["“}]|\[\s*+[\[\]{"])'), read_node_link),
    FileFormat("GML", _has(r"^[ \t]*+graph\s*+\["), read_gml),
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
    FileFormat("no rows", lambda file: not file.rows, lambda file: None),
    FileFormat("broken GraphML", _named(".graphml"), read_graphml),
    FileFormat("broken JSON", _named(".json"), read_node_link),
    FileFormat("broken GML", _named(".gml"), read_gml),
    FileFormat("named matrix", adjacency_matrix.find_names, adjacency_matrix.read_named),
    FileFormat(
        "adjacency list", without_header.is_adjacency_list, without_header.read_adjacency_list
    ),
    FileFormat("table with a header", with_header.find_header, with_header.read),
    FileFormat("bare matrix", adjacency_matrix.is_unnamed, adjacency_matrix.read_unnamed),
    FileFormat("TOSSIM gains", without_header.is_tossim, without_header.read_tossim),
    FileFormat("counts, then rows", without_header.has_counts, without_header.read_counted),
    FileFormat("links or positions", lambda file: True, without_header.read_plain),
]


def read_graph(path: FilePath) -> nx.Graph:
    file = GraphFile(path)
    next(file_format for file_format in FILE_FORMATS if file_format.matches(file)).read(file)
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
