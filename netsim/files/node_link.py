"""Node-link JSON, as networkx and D3 write it, and NetJSON, which has the same shape."""

import json
import re
from typing import Any

from netsim import limits
from netsim.files.graph_attributes import Attributes, by_keyword
from netsim.files.graph_builder import RECORDS, GraphBuilder
from netsim.files.text import line_at, quoted

_BRACKET = re.compile(r'(?:[^"\[\]{}]++|"(?:[^"\\]|\\.)*+"?)*+(?:([\[{])|[\]}]|\Z)', re.S)
_CONTAINERS = 2 * RECORDS
_SHAPE = 'Write {"nodes": [{"id": "A"}, …], "links": [{"source": "A", "target": "B"}, …]}.'


def parse_node_link(text: str, builder: GraphBuilder) -> None:
    top = _graph(_load(text, builder), builder)
    names = []
    for index, node in enumerate(top.get("nodes", [])):
        record = by_keyword(node) if isinstance(node, dict) else {"id": node}
        name = next((record[key] for key in ("id", "name", "label") if key in record), index)
        names.append(builder.node_name(name))
        builder.add_node(name, record)

    links = top.get("links") or top.get("edges", [])
    if len(links) > RECORDS:
        raise builder.too_many(None, limits.LINKS, "links")
    # D3 and old networkx count along the list of nodes, which is clear if no name is a number.
    by_index = not any(name.isdecimal() for name in names)
    for index, link in enumerate(links):
        ends, record = _link(link)
        if None in ends:
            raise builder.error(None, f"link {index + 1} lacks a source or a target. {_SHAPE}")
        for side, end in enumerate(ends):
            if by_index and type(end) is int and 0 <= end < len(names):
                ends[side] = names[end]
            elif names and builder.node_name(end) not in builder.nodes:
                raise builder.unknown_end(None, builder.node_name(end), builder.nodes)
        builder.add_link(ends[0], ends[1], record)


def _graph(top: Any, builder: GraphBuilder) -> Attributes:
    top = by_keyword(top) if isinstance(top, dict) else {"links": top}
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


def _link(link: Any) -> tuple[list[Any], Attributes]:
    if isinstance(link, list) and len(link) == 2:
        return link, {}
    record = by_keyword(link) if isinstance(link, dict) else {}
    ends = [record.get("source", record.get("from")), record.get("target", record.get("to"))]
    # A D3 layout replaces each end with the node itself.
    return [end.get("id") if isinstance(end, dict) else end for end in ends], record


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
