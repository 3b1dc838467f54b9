"""Node-link JSON, as networkx, D3, NetJSON and the maps of community meshes write it."""

import json
import re
from collections import Counter
from typing import Any

from netsim import limits
from netsim.files.graph.attributes import RawAttributes, canonical_key
from netsim.files.graph.builder import MAX_RECORDS, GraphBuilder
from netsim.files.graph.graph_file import GraphFile, GraphRecord
from netsim.files.text import line_at, quoted

_BRACKET = re.compile(r'(?:[^"\[\]{}]++|"(?:[^"\\]|\\.)*+"?)*+(?:([\[{])|[\]}]|\Z)', re.S)
_NAMES = ("id", "nodeid", "name", "label", "hostname")
_ENDS = (("source", "from"), ("target", "to"))
_CONTAINERS = 2 * MAX_RECORDS
_SHAPE = 'Write {"nodes": [{"id": "A"}, …], "links": [{"source": "A", "target": "B"}, …]}.'


def read_node_link(file: GraphFile) -> None:
    top = _graph(_load(file.text, file), file)
    file.crs = (
        RawAttributes(top["graph"]).get("crs") if isinstance(top.get("graph"), dict) else None
    )
    nodes = [node if isinstance(node, dict) else {"id": node} for node in top.get("nodes", [])]
    if len(nodes) > limits.NODES:
        raise file.too_many(None, limits.NODES, "nodes")
    links = [
        _link(link, at, file) for at, link in enumerate(top.get("links") or top.get("edges", []))
    ]
    given = [RawAttributes(node) for node in nodes]
    names = [
        file.node_name(next((node[key] for key in _NAMES if key in node), index))
        for index, node in enumerate(given)
    ]
    has_ids = any(key in node for node in given for key in _NAMES[:2])
    meant: dict[str, str] = {}
    if _by_index([end for ends, _ in links for end in ends], names, has_ids, file):
        names = _told_apart(names, file)
        meant = {str(index): name for index, name in enumerate(names)}
    else:  # in NetJSON, a link may end at any address of a router
        for name, node in zip(names, given, strict=True):
            if isinstance(addresses := node.get("localaddresses"), list):
                meant |= dict.fromkeys(map(file.node_name, addresses), name)
        meant |= {name: name for name in names}

    # A node may be listed again, as long as it says the same.
    first = dict(zip(names[::-1], nodes[::-1], strict=True))
    listed = zip(names, nodes, strict=True)
    records = [
        GraphRecord((name,), node)
        for name, node in listed
        if node is first[name] or node != first[name]
    ]
    for ends, values in links:
        records.append(
            GraphRecord(tuple(meant.get(end, end) for end in map(file.node_name, ends)), values)
        )
    file.add_records(records)


def _by_index(ends: list[Any], names: list[str], has_ids: bool, file: GraphFile) -> bool:
    """D3 counts along the nodes. So did old networkx, which is clear if no id is a number."""
    if not ends or not all(type(end) is int and 0 <= end < len(names) for end in ends):
        return False
    if has_ids:
        return not any(name.isdecimal() for name in names)
    if {*map(str, ends)} <= {*names} and any(names[end] != str(end) for end in ends):
        what = "the links are read as counting along the nodes from 0, as in D3"
        file.warn("index", None, f'{what}. If they hold names, call each node\'s name its "id".')
    return True


def _told_apart(names: list[str], file: GraphFile) -> list[str]:
    seen: Counter[str] = Counter()
    taken, apart = set(names), []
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
        apart.append(new)
    return apart


def _graph(top: Any, builder: GraphBuilder) -> RawAttributes:
    top = RawAttributes(top if isinstance(top, dict) else {"links": top})
    if isinstance(graphs := top.get("collection"), list) and graphs:
        if len(graphs) > 1:
            raise builder.error(None, f"this holds {len(graphs)} graphs. Keep one to a file.")
        return _graph(graphs[0], builder)
    if top.get("links") and top.get("edges"):
        raise builder.error(None, 'this has both "links" and "edges". Keep one of them.')
    parts = [top[key] for key in ("nodes", "links", "edges") if key in top]
    if not parts or "adjacency" in top or not all(isinstance(part, list) for part in parts):
        raise builder.error(None, f"this is neither node-link JSON nor NetJSON. {_SHAPE}")
    return top


def _link(link: Any, index: int, file: GraphFile) -> tuple[list[Any], dict[str, Any]]:
    if isinstance(link, list) and len(link) == 2:
        link = {"source": link[0], "target": link[1]}
    values = link if isinstance(link, dict) else {}
    keys = {canonical_key(key): key for key in values}
    ends = [values.pop(keys.get(key, keys.get(other)), None) for key, other in _ENDS]
    # A D3 layout replaces each end with the node itself.
    ends = [end.get("id") if isinstance(end, dict) else end for end in ends]
    if None in ends:
        raise file.error(None, f"link {index + 1} lacks a source or a target. {_SHAPE}")
    return ends, values


def _load(text: str, builder: GraphBuilder) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record: dict[str, Any] = {}
        for key, value in pairs:
            if key in record:
                raise builder.error(None, f"{quoted(key)} is given twice in one object. Keep one.")
            record[key] = value
        return record

    _check_brackets(text, builder)
    try:
        return json.loads(text, object_pairs_hook=unique, parse_int=_integer, strict=False)
    except json.JSONDecodeError as error:
        raise builder.error(
            error.lineno,
            f"this is not valid JSON at column {error.colno}: {error.msg.removesuffix(' at')}. "
            "JSON needs straight double quotes and decimal points, and allows neither comments "
            "nor a comma before a closing bracket.",
        ) from None


def _integer(digits: str) -> int | str:
    """Python refuses to convert very long numbers, which can only be names anyway."""
    return int(digits) if len(digits) < 20 else digits


def _check_brackets(text: str, builder: GraphBuilder) -> None:
    depth = opened = 0
    for match in _BRACKET.finditer(text):
        depth += 1 if match[1] else -1
        opened += bool(match[1])
        if depth < 0:
            return  # the end, or a syntax error that the parser will name
        if depth > limits.NESTING:
            raise builder.too_deep(line_at(text, match.end()))
        if opened > _CONTAINERS:
            raise builder.too_many(None, _CONTAINERS, "lists and objects")
