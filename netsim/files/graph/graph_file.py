"""A topology file that is being read: its text, its rows as a table, and the graph so far."""

import io
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

from netsim import limits
from netsim.errors import InputError, suggest
from netsim.files.graph.builder import MAX_RECORDS, GraphBuilder
from netsim.files.graph.json_text import parse_json
from netsim.files.graph.rows import TableRow, TextTable, split_table
from netsim.files.text import FilePath, decode, quoted, read_bytes, suffix_of, too_large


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
        self.suffix = suffix_of(path)
        data = read_bytes(path, limits.DATA_FILE_BYTES)
        self.text = decode(_kml_within(data, path) if self.suffix == ".kmz" else data, path)

    @cached_property
    def json(self) -> Any:
        """The text parsed as JSON. Only the JSON formats ask for it."""
        return parse_json(self.text, self)

    @cached_property
    def table(self) -> TextTable:
        """The text split into rows of cells. Only the table formats ask for it."""
        return split_table(self.text, self)

    @property
    def rows(self) -> list[TableRow]:
        return self.table.rows

    def add_records(self, records: Iterable[GraphRecord]) -> None:
        """Add the nodes and links of a format in which links refer to nodes by id.

        Links may come before their nodes. A link to a node that is not declared adds that node,
        with a warning, as maps list links to gateways and to neighbouring meshes.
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
        if nodes:
            self.declares_nodes = True
            self._refuse_mistaken_ends(links, nodes, by_label=bool(names))
        for ends, values, line, _ in links:
            source, target = ends
            self.add_link(names.get(source, source), names.get(target, target), values, line)

    def without_namesakes(self, names: list[str]) -> list[str]:
        """Rename repeated names with a warning: a second "relay" becomes "relay_2"."""
        seen: Counter[str] = Counter()
        taken, unique_names = set(names), []
        for name in names:
            seen[name] += 1
            new = name
            if seen[name] > 1:
                while (new := f"{name}_{seen[name]}") in taken:
                    seen[name] += 1
                what = f"has a namesake, which is called {quoted(new)}."
                self.warner_for((name,), None)("namesake", what)
            taken.add(new)
            unique_names.append(new)
        return unique_names

    def _refuse_mistaken_ends(
        self, links: list[GraphRecord], nodes: dict[str, GraphRecord], by_label: bool
    ) -> None:
        """Raise InputError if an undeclared end of a link cannot be a further node.

        That is so in three cases:

        - It differs from a declared id only in case, accents or punctuation.
        - The nodes are named by their labels (`by_label`), and an undeclared node has no label.
        - Several nodes are declared, but no link ends at any of them.
        """
        # Going backwards leaves each end with the line of the first link that names it.
        ends = {end: link.line for link in reversed(links) for end in reversed(link.keys)}
        undeclared = [end for end in reversed(ends) if end not in nodes]
        none_declared = len(undeclared) == len(ends) and len(nodes) > 1
        spelling = {_bare_letters(key): key for key in nodes} if undeclared else {}
        for end in undeclared:
            meant = spelling.get(_bare_letters(end))
            if meant or by_label or none_declared:
                what = f"a link ends at {quoted(end)}, which is not a node"
                cure = f"Did you mean {quoted(meant)}?" if meant else suggest(end[:100], nodes)
                raise self.error(ends[end], f"{what}. {cure}")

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


def _bare_letters(name: str) -> str:
    """Return a name without case, accents, or any punctuation that is not between digits."""
    decomposed = unicodedata.normalize("NFD", name.casefold())
    return re.sub(r"(?<!\d)[\W_]|[\W_](?!\d)", "", decomposed) or name


def _kml_within(data: bytes, path: FilePath) -> bytes:
    """Return the KML document in a KMZ file, which is a ZIP archive."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            name = next(name for name in archive.namelist() if name.lower().endswith(".kml"))
            # Only with these two methods does zipfile unpack no more than is asked for.
            if archive.getinfo(name).compress_type not in (
                zipfile.ZIP_STORED,
                zipfile.ZIP_DEFLATED,
            ):
                raise zipfile.BadZipFile
            with archive.open(name) as member:
                document = member.read(limits.DATA_FILE_BYTES + 1)
    except Exception:  # zipfile raises errors of a dozen types for a damaged archive
        raise InputError(
            f"{path}: this KMZ file is damaged, or holds no KML. Save it as KML."
        ) from None
    if len(document) > limits.DATA_FILE_BYTES:
        raise too_large(path, limits.DATA_FILE_BYTES, "once unpacked, ")
    return document
