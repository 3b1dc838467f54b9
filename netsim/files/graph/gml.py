"""Reads the Graph Modelling Language (GML): nested pairs such as `node [ id 1 label "A" ]`.

networkx's reader is not used, because it refuses the accents, repeated links and repeated labels
that real files have.
"""

import html
import re
from collections.abc import Iterator
from typing import Any

from netsim import limits
from netsim.files.graph.graph_file import GraphFile, GraphRecord
from netsim.files.text import quoted

# A token is a line end, a comment, a quoted string, a bracket, an unclosed quote or a word.
_TOKEN = re.compile(r'\n|#.*|"[^"]*+"|“[^“”"\n]*+”|[\[\]"]|[^\s\[\]"]++')
# An HTML character entity, such as &amp; or &#228;.
_ENTITY = re.compile(r"&#?\w{1,10};")

_Block = dict[str, Any]
"""The keys and values between one pair of brackets."""


def read_gml(file: GraphFile) -> None:
    """Add the nodes and links of a GML topology to the graph that `file` is building."""
    file.add_records(_record(kind, values, line, file) for kind, values, line in _blocks(file))


def _record(kind: str, values: _Block, line: int, file: GraphFile) -> GraphRecord:
    """Convert a "node" or "edge" block to a record."""
    id_key = "id" if "id" in values else "label"
    wanted = ("source", "target") if kind == "edge" else (id_key,)
    if not all(isinstance(values.get(key), str) for key in wanted):
        raise file.error(
            line, 'a node needs one "id", and an edge one "source" and one "target". Mend this one.'
        )
    values.pop("graphics", None)  # an editor's drawing hints, which are not read
    label = values["label"] if isinstance(values.get("label"), str) else None
    ids = tuple(file.node_name(values.pop(key), line) for key in wanted)
    return GraphRecord(ids, values, line, label)


def _blocks(file: GraphFile) -> Iterator[tuple[str, _Block, int]]:
    """Yield ("node" or "edge", its contents, the line on which it opens) for each such block."""
    # The blocks that are open, each with its key, contents and line. The first stands for the file.
    # So the stack's length is 2 directly within "graph [", and more within a node or an edge.
    stack: list[tuple[str, _Block, int]] = [("", {}, 1)]
    # `key` is the key that awaits its value, or None if a key or a "]" comes next.
    key = None
    line = 1
    graphs = 0  # how many "graph [" have opened
    for match in _TOKEN.finditer(file.text):
        token = match[0]
        if token == "\n" or token[0] == "#":
            line += token.count("\n")
        elif token == '"':
            raise file.error(line, "a quote opens here and never closes. Close it.")
        elif key is None and token == "]" and len(stack) > 1:  # a block closes
            kind, record, opened = stack.pop()
            if len(stack) == 2 and stack[1][0] == "graph" and kind in ("node", "edge"):
                yield kind, record, opened
            elif len(stack) > 2:
                _put(stack[-1][1], kind, record)
        elif key is None and (token[0].isalpha() or token[0] == "_"):  # a key
            key = token.lower()
        elif key is None or token == "]":
            raise file.error(
                line,
                f'{quoted(token)} is out of place. GML is pairs such as label "New York", with '
                "quotes around text and [ ] around each node and edge.",
            )
        elif token == "[":  # the key's value is a block
            if key == "graph" and len(stack) == 1:
                graphs += 1
            if graphs > 1:
                raise file.error(line, "a second graph starts here. Keep one to a file.")
            if len(stack) > limits.NESTING:
                raise file.too_deep(line)
            stack.append((key, {}, line))
            key = None
        else:  # the key's value is a number or text
            line += token.count("\n")
            if token[0] in '"“':
                token = _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1])
            if len(stack) > 2:
                _put(stack[-1][1], key, token)
            elif key == "crs":  # the graph's coordinate reference system
                file.crs = token
            key = None
    if len(stack) > 1:
        raise file.error(stack[-1][2], 'this "[" never closes. Is the file cut short?')
    if not graphs:
        raise file.error(None, 'this is not GML: it has no "graph [". Check the file\'s suffix.')


def _put(record: _Block, key: str, value: Any) -> None:
    """Add a value to a block. A repeated key makes a list, which is how GML writes a position."""
    if key not in record:
        record[key] = value
    elif isinstance(record[key], list):
        record[key].append(value)
    else:
        record[key] = [record[key], value]
