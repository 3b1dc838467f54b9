"""Reads node-link JSON: {"nodes": [...], "links": [...]}.

networkx, the D3 drawing library, NetJSON and the maps of community mesh networks all write it, each
with its own keys. A link's *ends* are its source and its target. `RawAttributes` is a dict whose
keys are in lower case and mostly without punctuation, so "node_id" is looked up as "nodeid".
"""

import json
import re
from collections import Counter
from typing import Any

from netsim import limits
from netsim.files.graph.attributes import RawAttributes, canonical_key
from netsim.files.graph.builder import MAX_RECORDS, GraphBuilder
from netsim.files.graph.graph_file import GraphFile, GraphRecord
from netsim.files.text import line_at, quoted

# Matches up to the next bracket outside a string. Group 1 is set if that bracket opens.
_BRACKET = re.compile(r'(?:[^"\[\]{}]++|"(?:[^"\\]|\\.)*+"?)*+(?:([\[{])|[\]}]|\Z)', re.S)
_ID_KEYS = ("id", "nodeid")
# The keys that may name a node, best first.
_NAME_KEYS = (*_ID_KEYS, "name", "label", "hostname")
_END_KEYS = (("source", "from"), ("target", "to"))
_MAX_CONTAINERS = 2 * MAX_RECORDS  # JSON lists and objects: two for each node or link
_SHAPE_HINT = 'Write {"nodes": [{"id": "A"}, …], "links": [{"source": "A", "target": "B"}, …]}.'


def read_node_link(file: GraphFile) -> None:
    """Add the file's nodes and links. A node without any name is called by its index."""
    top = _find_graph(_parse_json(file.text, file), file)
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
    names = [
        file.node_name(next((node[key] for key in _NAME_KEYS if key in node), index))
        for index, node in enumerate(given)
    ]
    has_ids = any(key in node for node in given for key in _ID_KEYS)
    # The node that each possible value of a link's "source" or "target" refers to.
    name_of_end: dict[str, str] = {}
    if _ends_are_indices([end for ends, _ in links for end in ends], names, has_ids, file):
        names = _make_unique(names, file)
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


def _make_unique(names: list[str], file: GraphFile) -> list[str]:
    """Rename repeated names with a warning: a second "relay" becomes "relay_2"."""
    seen: Counter[str] = Counter()
    taken, unique_names = set(names), []
    for name in names:
        seen[name] += 1
        new = name
        if seen[name] > 1:
            while (new := f"{name}_{seen[name]}") in taken:
                seen[name] += 1
            file.warner_for((name,), None)(
                "namesake", f"has a namesake, which is called {quoted(new)}."
            )
        taken.add(new)
        unique_names.append(new)
    return unique_names


def _find_graph(top: Any, builder: GraphBuilder) -> RawAttributes:
    """Return the object that holds the lists of nodes and links.

    The file may also be a bare list of links, or a NetJSON collection of one graph.
    """
    top = RawAttributes(top if isinstance(top, dict) else {"links": top})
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


def _split_link(link: Any, index: int, file: GraphFile) -> tuple[list[Any], dict[str, Any]]:
    """Return the two ends of link number `index`, and its other attributes."""
    if isinstance(link, list) and len(link) == 2:
        link = {"source": link[0], "target": link[1]}
    values = link if isinstance(link, dict) else {}
    spelling = {canonical_key(key): key for key in values}
    ends = [
        values.pop(spelling.get(usual, spelling.get(synonym)), None) for usual, synonym in _END_KEYS
    ]
    # A D3 layout replaces each end with the node itself.
    ends = [end.get("id") if isinstance(end, dict) else end for end in ends]
    if None in ends:
        raise file.error(None, f"link {index + 1} lacks a source or a target. {_SHAPE_HINT}")
    return ends, values


def _parse_json(text: str, builder: GraphBuilder) -> Any:
    """Parse JSON within the size limits, refusing repeated keys."""

    def without_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record: dict[str, Any] = {}
        for key, value in pairs:
            if key in record:
                raise builder.error(None, f"{quoted(key)} is given twice in one object. Keep one.")
            record[key] = value
        return record

    _check_brackets(text, builder)
    try:
        return json.loads(
            text, object_pairs_hook=without_repeated_keys, parse_int=_integer, strict=False
        )
    except json.JSONDecodeError as error:
        raise builder.error(
            error.lineno,
            f"this is not valid JSON at column {error.colno}: {error.msg.removesuffix(' at')}. "
            "JSON needs straight double quotes and decimal points, and allows neither comments "
            "nor a comma before a closing bracket.",
        ) from None


def _integer(digits: str) -> int | str:
    """Convert a JSON integer. A very long one can only be a name, and stays text."""
    return int(digits) if len(digits) < 20 else digits


def _check_brackets(text: str, builder: GraphBuilder) -> None:
    """Refuse JSON that nests too deeply or holds too many objects, before it is parsed."""
    depth = opened = 0
    for match in _BRACKET.finditer(text):
        if match[1]:  # an opening bracket
            depth += 1
            opened += 1
        else:
            depth -= 1
        if depth < 0:
            return  # the end, or a syntax error that the parser will name
        if depth > limits.NESTING:
            raise builder.too_deep(line_at(text, match.end()))
        if opened > _MAX_CONTAINERS:
            raise builder.too_many(None, _MAX_CONTAINERS, "lists and objects")
