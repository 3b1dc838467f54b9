"""Collects the nodes and links that any reader finds, checks them, and makes the graph."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import networkx as nx

from netsim import limits
from netsim.errors import InputError, InputWarning
from netsim.files.graph.attributes import (
    AMBIGUOUS_KEYS,
    Attributes,
    RawAttributes,
    Warn,
    geographic_attributes,
    node_attributes,
    unused_numbers,
)
from netsim.files.graph.links import Ends, merge_listings, read_listing
from netsim.files.graph.positions import is_in_degrees
from netsim.files.text import node_as_text, normalise_text, quoted

MAX_RECORDS = 2 * limits.LINKS + limits.NODES
"""Nodes and links as listed: a file may give each link in both directions."""

NAME_LENGTH = 1_000

_NOT_TEXT = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_FREE = 1e-6  # of the lowest other cost: routes need costs above 0


class GraphBuilder:
    def __init__(self, name: str) -> None:
        self.name = name
        self.crs: object = None
        self.nodes: dict[str, Attributes] = {}
        self.link_keys: dict[str, object] = {}
        """All that links mention, even without a value, as first spelled."""
        self._links: dict[Ends, tuple[int | None, list[Attributes]]] = {}
        self._names: dict[str, str] = {}
        self._unused: dict[object, None] = {}
        self._warnings: dict[str, str] = {}  # the first of each kind
        self._counts: Counter[str] = Counter()

    def node_name(self, node: object, line: int | None = None) -> str:
        typed = node if isinstance(node, str) else node_as_text(node)
        if typed not in self._names:
            name = " ".join(normalise_text(typed[:NAME_LENGTH]).split())
            if len(typed) > NAME_LENGTH:
                what = f"is over the limit of {NAME_LENGTH} characters"
                raise self.error(line, f"the name {quoted(typed)} {what}. Shorten it.")
            if not name or _NOT_TEXT.search(name):
                raise self.error(line, "a node's name is empty, or not text. Give it a name.")
            self._names[typed] = name
        return self._names[typed]

    def add_node(self, node: object, raw: Mapping[Any, Any], line: int | None = None) -> None:
        name = self.node_name(node, line)
        known = self._node(name, line)
        for key, value in self._read(
            (name,), line, node_attributes, self._given(raw, line)
        ).items():
            if known.setdefault(key, value) != value:
                what = f"comes twice, with {key} {known[key]} and {value}"
                raise self.error(line, f"node {quoted(name)} {what}. Keep one.")

    def add_link(
        self, source: object, target: object, raw: Mapping[Any, Any], line: int | None = None
    ) -> None:
        ends = self.node_name(source, line), self.node_name(target, line)
        for end in ends:
            self._node(end, line)
        if ends[0] == ends[1]:
            return
        said = {}
        if raw:
            given = self._given(raw, line)
            self.link_keys.update(given.typed)
            self._unused.update(dict.fromkeys(unused_numbers(given)))
            said = self._read(ends, line, read_listing, given, ends)
        known = self._links.get(ends[::-1]) or self._links.setdefault(ends, (line, []))
        known[1].append(said)
        if len(self._links) > limits.LINKS:
            raise self.too_many(line, limits.LINKS, "links")

    def finish(self, gaps_expected: bool = False) -> nx.Graph:
        if not self.nodes:
            raise self.error(
                None, 'the graph is empty. Give it links, such as "A B", or nodes with positions.'
            )
        for name, node in self.nodes.items():
            if "position" in node and is_in_degrees(self.crs):
                node |= self._read(
                    (name,), None, geographic_attributes, *node.pop("position")[1::-1]
                )
        graph = nx.Graph()
        graph.add_nodes_from(self.nodes.items())
        for ends, (line, listings) in self._links.items():
            link = self._read(ends, line, merge_listings, listings, ends) if any(listings) else {}
            if not gaps_expected and self.link_keys and "wired" not in link:
                self._note_gaps(ends, line, link)
            graph.add_edge(*ends, **link)
        self._price_free_links(graph)
        self._note_namesakes()
        if self._unused:
            listed = ", ".join(map(quoted, list(self._unused)[:8]))
            known = "Known are gain_db, loss_db, delivery, phase_deg and cost."
            self.warn("unused", None, f"these attributes of links are not used: {listed}. {known}")
        for kind, message in self._warnings.items():
            more = self._counts[kind] - 1
            message += f" The same goes for {more:,} more." if more > 0 else ""
            warnings.warn(message, InputWarning, stacklevel=3)
        return graph

    def error(self, line: int | None, what: str) -> InputError:
        return InputError(self._at(line, what))

    def warn(self, kind: str, line: int | None, what: str) -> None:
        self._warnings.setdefault(kind, self._at(line, what))

    def too_many(self, line: int | None, limit: int, things: str) -> InputError:
        return self.error(line, f"this is over the limit of {limit:,} {things}. Use a part of it.")

    def too_deep(self, line: int) -> InputError:
        what = f"this is nested deeper than the limit of {limits.NESTING}"
        return self.error(line, f"{what}. Is this the right file?")

    def warner_for(self, names: tuple[str, ...], line: int | None) -> Warn:
        """Warns of the first node or link with each kind of doubt, and counts the others."""

        def warn(kind: str, what: str) -> None:
            self._counts[kind] += 1
            if kind not in self._warnings:
                self.warn(kind, line, f"{_subject(names)} {what}")

        return warn

    def _at(self, line: int | None, what: str) -> str:
        return f"{self.name}:{line}: {what}" if line else f"{self.name}: {what}"

    def _node(self, name: str, line: int | None) -> Attributes:
        if name not in self.nodes and len(self.nodes) == limits.NODES:
            raise self.too_many(line, limits.NODES, "nodes")
        return self.nodes.setdefault(name, {})

    def _given(self, raw: Mapping[Any, Any], line: int | None) -> RawAttributes:
        given = RawAttributes(raw)
        for key in given:
            if meant := AMBIGUOUS_KEYS.get(key):
                typed = quoted(given.typed[key])
                self.warn(key, line, f"{typed} is not used. If it means {meant}, name it so.")
        return given

    def _read(
        self, names: tuple[str, ...], line: int | None, read: Callable[..., Attributes], *more: Any
    ) -> Attributes:
        try:
            return read(*more, self.warner_for(names, line))
        except ValueError as error:
            raise self.error(line, f"{_subject(names)}: {error}") from None

    def _note_gaps(self, ends: Ends, line: int | None, link: Attributes) -> None:
        """Among measured links, one without a value would pass for the best."""
        typed = self.link_keys.get
        key = typed("gain_db") or typed("loss_db")
        if key and "gain_db" not in link and not all("position" in self.nodes[e] for e in ends):
            what = "so it gets the default gain. Fill it in, or delete the link if there is none."
            self.warner_for(ends, line)("no gain", f"has an empty {key}, {what}")
        key = typed("delivery") or typed("delivery_percent") or typed("source_tq")
        if key and "delivery_from" not in link:
            what = "so it counts as always there. Fill it in, or delete the link if there is none."
            self.warner_for(ends, line)("no delivery", f"has an empty {key}, {what}")

    def _note_namesakes(self) -> None:
        """A slip of the shift key would split a node in two."""
        first: dict[str, str] = {}
        for name in self.nodes:
            if (other := first.setdefault(name.casefold(), name)) != name:
                what = f"differs from {quoted(other)} only in case. If they are one, spell it so."
                self.warner_for((name,), None)("case", what)

    def _price_free_links(self, graph: nx.Graph) -> None:
        costs = nx.get_edge_attributes(graph, "cost")
        lowest = min(filter(None, costs.values()), default=1)
        for ends, cost in costs.items():
            if cost == 0:
                graph.edges[ends]["cost"] = _FREE * lowest or lowest
                what = "costs 0, so it is the cheapest. If 0 stands for no link, delete it."
                self.warner_for(ends, None)("free", what)


def _subject(names: tuple[str, ...]) -> str:
    if len(names) == 1:
        return f"node {quoted(names[0])}"
    return f"the link between {quoted(names[0])} and {quoted(names[1])}"
