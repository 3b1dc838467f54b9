"""Collects the nodes and links that any reader finds, checks them, and makes the graph."""

import re
import warnings
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import networkx as nx

from netsim import limits
from netsim.errors import InputError, InputWarning, suggest
from netsim.files.graph_attributes import (
    NEAR_MISSES,
    Attributes,
    by_keyword,
    link_attributes,
    node_attributes,
)
from netsim.files.text import quoted, tidy

RECORDS = 2 * limits.LINKS + limits.NODES
"""Nodes and links as listed: a file may give each link in both directions."""

NAME_LENGTH = 1_000

_NOT_TEXT = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


class GraphBuilder:
    def __init__(self, name: str) -> None:
        self.name = name
        self.nodes: dict[str, Attributes] = {}
        self._links: dict[tuple[str, str], Attributes] = {}
        self._names: dict[str, str] = {}
        self._warnings: dict[str, str] = {}  # the first of each kind

    def node_name(self, node: object, line: int | None = None) -> str:
        typed = node if isinstance(node, str) else spelled(node)
        if typed not in self._names:
            name = " ".join(tidy(typed[:NAME_LENGTH]).split())
            if len(typed) > NAME_LENGTH:
                what = f"is over the limit of {NAME_LENGTH} characters"
                raise self.error(line, f"the name {quoted(typed)} {what}. Shorten it.")
            if not name or _NOT_TEXT.search(name):
                raise self.error(line, "a node's name is empty, or not text. Give it a name.")
            self._names[typed] = name
        return self._names[typed]

    def add_node(self, node: object, raw: Mapping[Any, Any], line: int | None = None) -> None:
        name = self.node_name(node, line)
        attributes = self._attributes(node_attributes, raw, (name,), line)
        self._merge(self._node(name, line), attributes, (name,), line)

    def add_link(
        self, source: object, target: object, raw: Mapping[Any, Any], line: int | None = None
    ) -> None:
        ends = self.node_name(source, line), self.node_name(target, line)
        for end in ends:
            self._node(end, line)
        if ends[0] == ends[1]:
            return
        attributes = self._attributes(link_attributes, raw, ends, line) if raw else {}
        known = self._links.get(ends[::-1], self._links.get(ends))
        if known is None:
            self._links[ends] = attributes
            if len(self._links) > limits.LINKS:
                raise self.too_many(line, limits.LINKS, "links")
            return
        costs = {side["cost"] for side in (known, attributes) if "cost" in side}
        if len(costs) == 2:
            # Routing daemons measure each direction apart, so this is no mistake.
            known["cost"] = attributes["cost"] = min(costs)
            self.warn(
                "cost",
                line,
                f"{_subject(ends)} is listed with the costs {min(costs):g} and {max(costs):g}. "
                "Each such link gets its lowest cost; list it once to choose.",
            )
        self._merge(known, attributes, ends, line)

    def finish(self) -> nx.Graph:
        if not self.nodes:
            raise self.error(
                None, 'the graph is empty. Give it links, such as "A B", or nodes with positions.'
            )
        for message in self._warnings.values():
            warnings.warn(message, InputWarning, stacklevel=3)
        graph = nx.Graph()
        graph.add_nodes_from(self.nodes.items())
        graph.add_edges_from((*ends, attributes) for ends, attributes in self._links.items())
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

    def unknown_end(self, line: int | None, end: str, known: Mapping[str, Any]) -> InputError:
        cure = suggest(end[:100], known) if known else "List the nodes."
        return self.error(line, f"a link ends at {quoted(end)}, which is not a node. {cure}")

    def _at(self, line: int | None, what: str) -> str:
        return f"{self.name}:{line}: {what}" if line else f"{self.name}: {what}"

    def _node(self, name: str, line: int | None) -> Attributes:
        if name not in self.nodes and len(self.nodes) == limits.NODES:
            raise self.too_many(line, limits.NODES, "nodes")
        return self.nodes.setdefault(name, {})

    def _attributes(
        self,
        read: Callable[[Attributes], Attributes],
        raw: Mapping[Any, Any],
        names: tuple[str, ...],
        line: int | None,
    ) -> Attributes:
        given = by_keyword(raw)
        for key in given:
            if (meant := NEAR_MISSES.get(key)) and meant not in given:
                self.warn(key, line, f'"{key}" is not used. If it means {meant}, name it so.')
        try:
            return read(given)
        except ValueError as error:
            raise self.error(line, f"{_subject(names)}: {error}") from None

    def _merge(
        self, known: Attributes, more: Attributes, names: tuple[str, ...], line: int | None
    ) -> None:
        for key, value in more.items():
            if known.setdefault(key, value) != value:
                why = "Links work both ways, so keep one." if len(names) == 2 else "Keep one."
                raise self.error(
                    line,
                    f"{_subject(names)} comes twice, with {key} {known[key]} and {value}. {why}",
                )


def _subject(names: tuple[str, ...]) -> str:
    if len(names) == 1:
        return f"node {quoted(names[0])}"
    return f"the link between {quoted(names[0])} and {quoted(names[1])}"


def spelled(node: object) -> str:
    """A tuple reads the same from Python, from numpy and from JSON, which makes it a list."""
    if isinstance(node, tuple | list) and all(isinstance(part, Real) for part in node):
        return f"({', '.join(map(str, node))})"
    return str(tuple(node) if isinstance(node, list) else node)
