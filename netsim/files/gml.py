"""GML. networkx's reader refuses the accents, repeated links and labels that real files have."""

import html
import re
from collections.abc import Iterator
from typing import Any

from netsim import limits
from netsim.files.graph_attributes import KNOWN, keyword
from netsim.files.graph_builder import RECORDS, GraphBuilder
from netsim.files.text import quoted

_TOKEN = re.compile(r'\n|#.*|"[^"]*+"|“[^“”"\n]*+”|[\[\]"]|[^\s\[\]"]++')
_ENTITY = re.compile(r"&#?\w{1,10};")
_KEPT = KNOWN | {"id", "label", "source", "target"}

_Record = dict[str, Any]


def parse_gml(text: str, builder: GraphBuilder) -> None:
    nodes: dict[str, tuple[_Record, int]] = {}
    links: list[tuple[_Record, int]] = []
    for kind, record, line in _records(text, builder):
        if kind == "edge":
            links.append((record, line))
            if len(links) > RECORDS:
                raise builder.too_many(line, limits.LINKS, "links")
            continue
        key = _required(record, "id" if "id" in record else "label", line, builder)
        if key in nodes:
            raise builder.error(line, f"a second node has the id {quoted(key)}. Give each its own.")
        nodes[key] = record, line
        if len(nodes) > limits.NODES:
            raise builder.too_many(line, limits.NODES, "nodes")

    names = _names(nodes, builder)
    for key, (record, line) in nodes.items():
        builder.add_node(names[key], record, line)
    for record, line in links:
        ends = [_required(record, key, line, builder) for key in ("source", "target")]
        for end in ends:
            if end not in names:
                raise builder.unknown_end(line, end, names)
        builder.add_link(names[ends[0]], names[ends[1]], record, line)


def _names(nodes: dict[str, tuple[_Record, int]], builder: GraphBuilder) -> dict[str, str]:
    """The labels if they tell all nodes apart, else the ids."""
    owners: dict[str, str] = {}
    for key, (record, line) in nodes.items():
        label = record.get("label")
        name = builder.node_name(label, line) if isinstance(label, str) and label.strip() else None
        if name is None or name in owners:
            if any("label" in record for record, _ in nodes.values()):
                what = f"repeats the label {quoted(name)}" if name else "has no label"
                cure = "so all nodes go by their ids. To use labels, give each node its own."
                builder.warn("label", line, f"this node {what}, {cure}")
            return {key: key for key in nodes}
        owners[name] = key
    return {key: name for name, key in owners.items()}


def _required(record: _Record, key: str, line: int, builder: GraphBuilder) -> str:
    if not isinstance(record.get(key), str):
        raise builder.error(
            line, 'a node needs one "id", and an edge one "source" and one "target". Mend this one.'
        )
    return builder.node_name(record[key], line)


def _records(text: str, builder: GraphBuilder) -> Iterator[tuple[str, _Record, int]]:
    """Each node and edge of the graph, with the line on which it opens."""
    stack: list[tuple[str, _Record, int]] = [("", {}, 1)]
    key, line, graphs = None, 1, 0
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token == "\n" or token[0] == "#":
            line += token == "\n"
        elif token == '"':
            raise builder.error(line, "a quote opens here and never closes. Close it.")
        elif key is None and token == "]" and len(stack) > 1:
            kind, record, opened = stack.pop()
            if len(stack) == 2 and stack[1][0] == "graph" and kind in ("node", "edge"):
                yield kind, record, opened
            elif len(stack) > 2:
                _put(stack[-1][1], kind, record)
        elif key is None and (token[0].isalpha() or token[0] == "_"):
            key = token.lower()
        elif key is None or token == "]":
            raise builder.error(
                line,
                f'{quoted(token)} is out of place. GML is pairs such as label "New York", with '
                "quotes around text and [ ] around each node and edge.",
            )
        elif token == "[":
            graphs += key == "graph" and len(stack) == 1
            if graphs > 1:
                raise builder.error(line, "a second graph starts here. Keep one to a file.")
            if len(stack) > limits.NESTING:
                raise builder.too_deep(line)
            stack.append((key, {}, line))
            key = None
        else:
            line += token.count("\n")
            if token[0] in '"“':
                token = _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1])
            if len(stack) > 2:
                _put(stack[-1][1], key, token)
            key = None
    if len(stack) > 1:
        raise builder.error(stack[-1][2], 'this "[" never closes. Is the file cut short?')
    if not graphs:
        raise builder.error(None, 'this is not GML: it has no "graph [". Check the file\'s suffix.')


def _put(record: _Record, key: str, value: Any) -> None:
    """GML writes a list, such as a position, by repeating its key."""
    if keyword(key) not in _KEPT:
        return
    if key not in record:
        record[key] = value
    elif isinstance(record[key], list):
        record[key].append(value)
    else:
        record[key] = [record[key], value]
