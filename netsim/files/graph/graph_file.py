"""A topology file while it is read: its text, its rows, and the graph so far."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

from netsim import limits
from netsim.errors import suggest
from netsim.files.graph.builder import MAX_RECORDS, GraphBuilder
from netsim.files.graph.rows import TableRow, TextTable, split_table
from netsim.files.text import FilePath, quoted, read_text, suffix_of


class GraphRecord(NamedTuple):
    keys: tuple[str, ...]
    """The id of a node, or the ids of a link's ends."""
    values: Mapping[str, Any]
    line: int | None = None
    label: str | None = None


class GraphFile(GraphBuilder):
    def __init__(self, path: FilePath) -> None:
        super().__init__(str(path))
        self.text = read_text(path, limits.DATA_FILE_BYTES)
        self.suffix = suffix_of(path)

    @cached_property
    def table(self) -> TextTable:
        return split_table(self.text, self)

    @property
    def rows(self) -> list[TableRow]:
        return self.table.rows

    def add_records(self, records: Iterable[GraphRecord]) -> None:
        """For formats that declare their nodes. Links may come first, and name nodes by id."""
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
            self.add_link(names.get(ends[0], ends[0]), names.get(ends[1], ends[1]), values, line)

    def _labels(self, nodes: dict[str, GraphRecord]) -> dict[str, str]:
        """Each id's label, if the labels tell all nodes apart."""
        owners: dict[str, str] = {}
        for key, (_, _, line, label) in nodes.items():
            name = self.node_name(label, line) if label and label.strip() else None
            if name is None or name in owners:
                if any(node.label for node in nodes.values()):
                    what = f"repeats the label {quoted(name)}" if name else "has no label"
                    cure = "so all nodes go by their ids. To use labels, give each node its own."
                    self.warn("label", line, f"this node {what}, {cure}")
                return {}
            owners[name] = key
        return {key: name for name, key in owners.items()}
