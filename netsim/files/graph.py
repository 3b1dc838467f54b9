"""Topologies from files or from Python, as one kind of graph.

The graph is simple and undirected, and its nodes are str, in the order given. Where they were
given, a node has `position`, `drawn_at`, `antennas` and `power_db`, and a link has `gain_db`,
`phase_deg` and `cost`.
"""

import re
from collections.abc import Callable
from pathlib import PurePath

import networkx as nx

from netsim import limits
from netsim.errors import InputError
from netsim.files.gml import parse_gml
from netsim.files.graph_builder import GraphBuilder
from netsim.files.graphml import parse_graphml
from netsim.files.node_link import parse_node_link
from netsim.files.table import parse_table
from netsim.files.text import FilePath, read_text

_Parser = Callable[[str, GraphBuilder], None]

_BY_CONTENT: dict[str, _Parser] = {
    r"\A\s*+<(?:[?!]|(?:\w+:)?graph|gexf|html)": parse_graphml,
    r'\A\s*+(?:\{\s*+["“}]|\[\s*+[\[\]{"])': parse_node_link,
    r"(?m)^[ \t]*+graph\s*+\[": parse_gml,
}
_BY_SUFFIX: dict[str, _Parser] = {
    ".graphml": parse_graphml,
    ".json": parse_node_link,
    ".gml": parse_gml,
}
_OTHER_FORMATS = {".dot", ".gv", ".gexf", ".yaml", ".yml"}


def read_graph(path: FilePath) -> nx.Graph:
    """GraphML, GML, node-link JSON, NetJSON, or a table of links or positions."""
    text = read_text(path, limits.DATA_FILE_BYTES)
    suffix = PurePath(path).suffix.lower()
    by_content = (parse for mark, parse in _BY_CONTENT.items() if re.search(mark, text, re.I))
    parse = next(by_content, _BY_SUFFIX.get(suffix, parse_table))
    if parse is parse_table and suffix in _OTHER_FORMATS:
        raise InputError(
            f"{path}: a topology is not read from {suffix} files. Save it as GraphML, GML, "
            "node-link JSON, or a table of links or positions."
        )
    builder = GraphBuilder(str(path))
    if text.strip():
        parse(text, builder)
    return builder.finish()


def normalise(graph: nx.Graph, name: str) -> nx.Graph:
    """A clean copy of any networkx graph. `name` stands for it in messages."""
    builder = GraphBuilder(name)
    names = {}
    for node, attributes in graph.nodes(data=True):
        names[node] = builder.node_name(node)
        if names[node] in builder.nodes:
            other = next(other for other in names if names[other] == names[node])
            raise builder.error(None, f"the nodes {other!r} and {node!r} read alike. Rename one.")
        builder.add_node(names[node], attributes)
    for source, target, attributes in graph.edges(data=True):
        builder.add_link(names[source], names[target], attributes)
    return builder.finish()
