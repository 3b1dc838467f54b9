"""The list of file formats for topologies, and the readers of files and of networkx graphs.

A reader adds nodes and links to the `GraphFile`, which holds the file's text and builds the graph.
"""

import re
from collections.abc import Callable

import networkx as nx

from netsim import limits
from netsim.files.file_format import FileFormat
from netsim.files.graph.builder import GraphBuilder
from netsim.files.graph.geojson import listed_features, read_geojson
from netsim.files.graph.gml import read_gml
from netsim.files.graph.graph_file import GraphFile
from netsim.files.graph.graphml import read_graphml
from netsim.files.graph.kml_gpx import read_gpx, read_kml
from netsim.files.graph.node_link import read_node_link
from netsim.files.graph.tables import adjacency_matrix, olsr, with_header, without_header
from netsim.files.text import FilePath


def _contains(pattern: str) -> Callable[[GraphFile], object]:
    """Return a test of whether a file's text matches a regular expression, in any case."""
    return lambda file: re.search(pattern, file.text, re.I | re.M)


def _has_xml_root(tag: str) -> Callable[[GraphFile], object]:
    """Return a test of whether a file is XML whose outermost element is `tag`."""
    prologue = r"(?:\s++|<!--(?s:.*?)-->|<[?!](?!--)[^>]*+>)*+"  # declarations and comments
    return lambda file: re.match(rf"{prologue}<(?:\w++:)?{tag}\b", file.text, re.I)


# JSON starts with "{" and then a quote or "}", or with "[" and then a bracket or a quote.
_is_json = _contains(r'\A\s*+(?:\{\s*+["“}]|\[\s*+[\[\]{"])')


def _has_suffix(*suffixes: str) -> Callable[[GraphFile], bool]:
    return lambda file: file.suffix in suffixes


def _unsupported(name: str, matches: Callable[[GraphFile], object]) -> FileFormat[GraphFile, None]:
    """Return a format that is recognised only to refuse it, lest it be misread as a table."""

    def refuse(file: GraphFile) -> None:
        raise file.error(
            None,
            f"a topology is not read from {name} files. Save it as GraphML, GML, node-link JSON, "
            'or CSV with the header "source,target" or "name,x,y".',
        )

    return FileFormat(name, matches, refuse)


FILE_FORMATS: list[FileFormat[GraphFile, None]] = [
    # Each entry has a name, a test of whether a file is in that format, and the reader.
    # These first formats are recognised by their content.
    FileFormat("KML", _has_xml_root("kml"), read_kml),
    FileFormat("GPX", _has_xml_root("gpx"), read_gpx),
    # Any other XML or HTML goes to the reader of GraphML, which refuses it if it holds no graph.
    FileFormat("GraphML", _contains(r"\A\s*+<(?:[?!]|(?:\w+:)?graph|gexf|html)"), read_graphml),
    # A k7 trace is a testbed's record of link qualities: one line of JSON, and then CSV.
    FileFormat("k7 trace", _contains(r"\A\s*+\{.*\}[ \t]*+\n\s*+\w++,"), with_header.read_trace),
    FileFormat("GeoJSON", lambda file: _is_json(file) and listed_features(file.json), read_geojson),
    FileFormat("node-link JSON", _is_json, read_node_link),
    FileFormat("OLSR tables", _contains(olsr.TABLE_TITLE), olsr.read),
    # GML, the Graph Modelling Language, has a line that starts with "graph [".
    FileFormat("GML", _contains(r"^[ \t]*+graph\s*+\["), read_gml),
    # The formats of other graph tools. Each pattern matches a line that is typical of the format.
    _unsupported("Pajek", _contains(r"^\*vertices +\d")),
    _unsupported("ns-2", _contains(r"^\$node_\(\d+\) +set ")),
    _unsupported("DOT", _contains(r'^(?:strict +)?(?:di)?graph(?: +[\w"]++)?\s*+\{(?![\'}])')),
    _unsupported("DIMACS", _contains(r"^p (?:edge|col|sp|max|min) \d+ \d+")),
    _unsupported("MatrixMarket", _contains(r"\A\s*+%%MatrixMarket")),
    _unsupported("TSPLIB", _contains(r"^NODE_COORD_SECTION")),
    _unsupported("BRITE", _contains(r"\A\s*+Topology: \(")),
    _unsupported("SNDlib", _contains(r"\A\s*+\?SNDlib")),
    # The Trivial Graph Format has numbered nodes, a line "#", and then pairs of numbers.
    _unsupported("TGF", _contains(r"\A(?:\d++(?: [^\W\d].*)?\n)++#\n\d+ \d")),
    _unsupported(
        "DOT, GEXF, TGF or YAML", _has_suffix(".dot", ".gv", ".gexf", ".tgf", ".yaml", ".yml")
    ),
    # An empty file is refused later, as an empty graph.
    FileFormat("no rows", lambda file: not file.rows, lambda file: None),
    # If only the suffix names the format, that format's reader says what is wrong.
    FileFormat("broken GraphML", _has_suffix(".graphml"), read_graphml),
    FileFormat("broken JSON", _has_suffix(".json", ".geojson"), read_node_link),
    FileFormat("broken KML", _has_suffix(".kml", ".kmz"), read_kml),
    FileFormat("broken GPX", _has_suffix(".gpx"), read_gpx),
    FileFormat("broken GML", _has_suffix(".gml"), read_gml),
    # Anything else is a table.
    FileFormat("named matrix", adjacency_matrix.find_names, adjacency_matrix.read_named),
    FileFormat(
        "adjacency list", without_header.is_adjacency_list, without_header.read_adjacency_list
    ),
    FileFormat("table with a header", with_header.find_header, with_header.read),
    FileFormat("bare matrix", adjacency_matrix.is_unnamed, adjacency_matrix.read_unnamed),
    # TOSSIM is the simulator of TinyOS sensor networks.
    FileFormat("TOSSIM gains", without_header.is_tossim, without_header.read_tossim),
    FileFormat("counts, then rows", without_header.has_counts, without_header.read_counted),
    FileFormat("links or positions", lambda file: True, without_header.read_plain),
]
"""The formats in the order in which they are tried. Each reader adds to the `GraphFile`."""


def read_graph(*paths: FilePath) -> nx.Graph:
    """Read topology files as one undirected graph without self-loops or parallel links.

    Its nodes are strings, and several files are joined by those names. Nodes and links have the
    attributes that the files give, such as `position` and `gain_db`; the docstring of
    `netsim.files.graph` lists them all.
    """
    files: list[GraphFile] = []
    for path in paths:
        files.append(file := GraphFile(path))
        if sum(len(each.text) for each in files) > limits.DATA_FILE_BYTES:
            raise file.too_many(None, limits.DATA_FILE_BYTES, "bytes in all files together")
        next(each for each in FILE_FORMATS if each.matches(file)).read(file)
        if file is not files[0]:
            files[0].join(file)
    return files[0].finish()


def normalise(graph: nx.Graph, name: str) -> nx.Graph:
    """Return a checked copy of any networkx graph, in the form that `read_graph` gives.

    `name` stands for the graph in messages.
    """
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
    # "source_tq" and "nlq" are the delivery ratio when the link's source sends.
    key = builder.link_keys.get("source_tq") or builder.link_keys.get("nlq")
    if key and not graph.is_directed():
        what = f"an undirected graph forgets which end {key} is for, so directions may be swapped"
        builder.warn(
            "ends", None, f"{what}. Use a DiGraph, or name the map's file as the topology."
        )
    # As in a scenario file, the user may give a gain to some links and leave the rest at the
    # default.
    return builder.finish(gaps_expected=True)
