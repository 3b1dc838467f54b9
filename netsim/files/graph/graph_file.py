"""A topology file that is being read: its text, its rows as a table, and the graph so far."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

from netsim import limits
from netsim.errors import suggest
from netsim.files.graph.builder import MAX_RECORDS, GraphBuilder
from netsim.files.graph.rows import TableRow, TextTable, split_table
from netsim.files.text import FilePath, quoted, read_text, suffix_of


class GraphRecord(NamedTuple):
    """One node or one link, as a GraphML, GML or JSON file declares it."""

    keys: tuple[str, ...]
    """The id of a node, or the two ids of a link's ends."""
    values: Mapping[str, Any]
    """The attributes, as the file gives them."""
    line: int | None = None
    label: str | None = None
    """A node's display name, if it has one apart from its id."""


class GraphFile(GraphBuilder):
    """A graph builder that also holds the text of the file from which the graph is read.

    Each format's reader gets one. `add_node`, `add_link`, `warn`, `error` and `too_many` are
    inherited from `GraphBuilder`, whose `finish` returns the networkx graph.
    """

    def __init__(self, path: FilePath) -> None:
        super().__init__(str(path))
        self.text = read_text(path, limits.DATA_FILE_BYTES)
        self.suffix = suffix_of(path)

    @cached_property
    def table(self) -> TextTable:
        """The text split into rows of cells. Only the table formats ask for it."""
        return split_table(self.text, self)

    @property
    def rows(self) -> list[TableRow]:
        return self.table.rows

    def add_records(self, records: Iterable[GraphRecord]) -> None:
        """Add the nodes and links of a format in which links refer to nodes by id.

        Links may come before their nodes. If any node is declared, every end of a link must be.
        """
        nodes: dict[str, GraphRecord] = {}
        links = []
        for record in records:
            if len(record.keys) == 2:
                links.append(record)
            elif nodes.setdefault(record.keys[0], record) is not record:
                what = f"a second node has the id {quoted(record.keys[0])}"
                raise self.error(record.line, f"{what}. Give each its own.")
            if len(nodes) > limits.NODES:
                raise self.too_many(record.line, limits.NODES, "nodes")
            if len(links) > MAX_RECORDS:
                raise self.too_many(record.line, limits.LINKS, "links")
        names = self._labels(nodes)
        for key, node in nodes.items():
            self.add_node(names.get(key, key), node.values, node.line)
        for ends, values, line, _ in links:
            for end in ends:
                if nodes and end not in nodes:
                    what = f"a link ends at {quoted(end)}, which is not a node"
                    raise self.error(line, f"{what}. {suggest(end[:100], nodes)}")
            source, target = ends
            self.add_link(names.get(source, source), names.get(target, target), values, line)

    def _labels(self, nodes: dict[str, GraphRecord]) -> dict[str, str]:
        """Return the label for each id if every node has its own label, or else an empty dict."""
        owners: dict[str, str] = {}  # the id of the node that has each label
        for key, record in nodes.items():
            line, label = record.line, record.label
            name = self.node_name(label, line) if label and label.strip() else None
            if name is None or name in owners:
                if any(node.label for node in nodes.values()):
                    what = f"repeats the label {quoted(name)}" if name else "has no label"
                    cure = "so all nodes go by their ids. To use labels, give each node its own."
                    self.warn("label", line, f"this node {what}, {cure}")
                return {}
            owners[name] = key
        return {key: name for name, key in owners.items()}
