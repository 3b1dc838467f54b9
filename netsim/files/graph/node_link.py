"""Reads node-link JSON: {"nodes": [...], "links": [...]}.

networkx, the D3 drawing library, NetJSON and the maps of community mesh networks all write it, each
with its own keys. A plain list of sites is read too, and `daemons` brings the JSON of routing
daemons into this form. A link's *ends* are its source and its target. `RawAttributes` is a dict
whose keys are in lower case and mostly without punctuation, so "node_id" is looked up as "nodeid".
"""

from typing import Any

from netsim import limits
from netsim.files.graph.attributes import RawAttributes, find_ends, has_place
from netsim.files.graph.builder import GraphBuilder
from netsim.files.graph.daemons import as_node_link
from netsim.files.graph.graph_file import GraphFile, GraphRecord

_ID_KEYS = ("id", "nodeid")
# The keys that may name a node, best first.
_NAME_KEYS = (*_ID_KEYS, "name", "label", "hostname")
# The keys of a list of nodes, best first.
_NODE_LISTS = ("nodes", "sites", "routers", "stations", "devices")
_SHAPE_HINT = 'Write {"nodes": [{"id": "A"}, …], "links": [{"source": "A", "target": "B"}, …]}.'


def read_node_link(file: GraphFile) -> None:
    """Add the file's nodes and links. A node without any name is called by its index."""
    document = file.json
    try:
        document = as_node_link(document)
    except ValueError as error:
        raise file.error(None, str(error)) from None
    top = _find_graph(document, file)
    graph = top.get("graph")  # may hold "crs", the coordinate reference system
    file.crs = RawAttributes(graph).get("crs") if isinstance(graph, dict) else None
    nodes = [node if isinstance(node, dict) else {"id": node} for node in top.get("nodes", [])]
    if len(nodes) > limits.NODES:
        raise file.too_many(None, limits.NODES, "nodes")
    links = [
        _split_link(link, at, file)
        for at, link in enumerate(top.get("links") or top.get("edges", []))
    ]
    given = [RawAttributes(node) for node in nodes]
    name_keys = _NAME_KEYS if links else (*_NAME_KEYS, "site", "title")
    names = [
        file.node_name(next((node[key] for key in name_keys if key in node), index))
        for index, node in enumerate(given)
    ]
    has_ids = any(key in node for node in given for key in _ID_KEYS)
    # The node that each possible value of a link's "source" or "target" refers to.
    name_of_end: dict[str, str] = {}
    if _ends_are_indices([end for ends, _ in links for end in ends], names, has_ids, file):
        names = file.without_namesakes(names)
        name_of_end = {str(index): name for index, name in enumerate(names)}
    else:  # in NetJSON, a link may end at any address of a router
        for name, node in zip(names, given, strict=True):
            if isinstance(addresses := node.get("localaddresses"), list):
                name_of_end |= dict.fromkeys(map(file.node_name, addresses), name)
        name_of_end |= {name: name for name in names}

    records = _node_records(names, nodes)
    for ends, values in links:
        end_names = tuple(name_of_end.get(end, end) for end in map(file.node_name, ends))
        records.append(GraphRecord(end_names, values))
    file.add_records(records)


def _node_records(names: list[str], nodes: list[dict[str, Any]]) -> list[GraphRecord]:
    """Return a record for each node, but for exact repeats. `add_records` refuses other repeats."""
    first_by_name: dict[str, dict[str, Any]] = {}
    records = []
    for name, node in zip(names, nodes, strict=True):
        first = first_by_name.setdefault(name, node)
        if node is first or node != first:
            records.append(GraphRecord((name,), node))
    return records


def _ends_are_indices(ends: list[Any], names: list[str], has_ids: bool, file: GraphFile) -> bool:
    """Return whether the links' ends are indices into the list of nodes, and not names.

    D3 writes indices, and so did old versions of networkx. If the nodes have ids, the ends are
    taken as indices only if no id is a number.
    """
    if not ends or not all(type(end) is int and 0 <= end < len(names) for end in ends):
        return False
    if has_ids:
        return not any(name.isdecimal() for name in names)
    # Warn if the ends could also be names, and would then mean other nodes.
    if {*map(str, ends)} <= {*names} and any(names[end] != str(end) for end in ends):
        what = "the links are read as counting along the nodes from 0, as in D3"
        file.warn("index", None, f'{what}. If they hold names, call each node\'s name its "id".')
    return True


def _find_graph(top: Any, builder: GraphBuilder) -> RawAttributes:
    """Return the object that holds the lists of nodes and links.

    The file may also hold only the links or only the nodes, or a NetJSON collection of one graph.
    Nodes may be a list, or an object with their names as keys.
    """
    members = list(top.values()) if isinstance(top, dict) else top
    if isinstance(members, list) and _are_sites(members):
        top = {"nodes": top}
    top = RawAttributes(top if isinstance(top, dict) else {"links": top})
    if nodes := next((top[key] for key in _NODE_LISTS if top.get(key)), None):
        by_name = isinstance(nodes, dict) and all(isinstance(each, dict) for each in nodes.values())
        top["nodes"] = [node | {"id": name} for name, node in nodes.items()] if by_name else nodes
    if isinstance(graphs := top.get("collection"), list) and graphs:
        if len(graphs) > 1:
            raise builder.error(None, f"this holds {len(graphs)} graphs. Keep one to a file.")
        return _find_graph(graphs[0], builder)
    if top.get("links") and top.get("edges"):
        raise builder.error(None, 'this has both "links" and "edges". Keep one of them.')
    parts = [top[key] for key in ("nodes", "links", "edges") if key in top]
    if not parts or "adjacency" in top or not all(isinstance(part, list) for part in parts):
        raise builder.error(None, f"this is neither node-link JSON nor NetJSON. {_SHAPE_HINT}")
    return top


def _are_sites(items: list[Any]) -> bool:
    """Return whether these are JSON objects of which none is a link and some have coordinates."""
    if not all(isinstance(item, dict) and not find_ends(tuple(item)) for item in items):
        return False
    return any(has_place(RawAttributes(item)) for item in items)


def _split_link(link: Any, index: int, file: GraphFile) -> tuple[list[Any], dict[str, Any]]:
    """Return the two ends of link number `index`, and its other attributes."""
    if isinstance(link, list) and len(link) == 2:
        link = {"source": link[0], "target": link[1]}
    values = link if isinstance(link, dict) else {}
    keys = tuple(values)
    ends = [values.pop(keys[index]) for index in find_ends(keys) or ()] or [None]
    # A D3 layout replaces each end with the node itself.
    ends = [end.get("id") if isinstance(end, dict) else end for end in ends]
    if None in ends:
        raise file.error(None, f"link {index + 1} lacks a source or a target. {_SHAPE_HINT}")
    return ends, values
