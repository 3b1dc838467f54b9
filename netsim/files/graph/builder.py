"""Collects the nodes and links that a reader finds, checks them, and builds the graph.

The readers of all topology formats share this. A *listing* is one mention of a link in a file. The
docstring of `netsim.files.graph` describes the resulting graph and its attributes.
"""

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
"""The most nodes and links that a file may list. It may list each link in both directions."""

MAX_NAME_LENGTH = 1_000

# Control characters, and halves of UTF-16 surrogate pairs.
_NOT_TEXT = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
# Routing needs costs above 0, so a cost of 0 becomes this fraction of the lowest other cost.
_ZERO_COST_FACTOR = 1e-6


class GraphBuilder:
    """Builds one topology: call `add_node` and `add_link` in any order, and then `finish`.

    `name` stands for the file in messages, and every `line` is a line of that file, or None.
    Warnings are held back until `finish`, which gives one of each kind. A `kind` is any short tag
    that groups like warnings. `raw` holds attributes with the file's own keys and values.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self.crs: object = None
        """The coordinate reference system that the file declares, such as "EPSG:4326"."""
        self.nodes: dict[str, Attributes] = {}
        self.link_keys: dict[str, object] = {}
        """The file's spelling of every attribute that any link has, even with an empty value."""
        # A listing is one mention of a link in the file. For each link, this holds the line of its
        # first listing, and the attributes of every listing.
        self._links: dict[Ends, tuple[int | None, list[Attributes]]] = {}
        self._names: dict[str, str] = {}  # the normalised form of each name as typed
        self._unused: dict[object, None] = {}  # an ordered set of the link keys that are not read
        self._warnings: dict[str, str] = {}  # the first message of each kind
        self._counts: Counter[str] = Counter()  # how many nodes or links each kind concerns

    def node_name(self, node: object, line: int | None = None) -> str:
        """Return a node's name as checked text, with single spaces and normalised accents."""
        typed = node if isinstance(node, str) else node_as_text(node)
        if typed not in self._names:
            name = " ".join(normalise_text(typed[:MAX_NAME_LENGTH]).split())
            if len(typed) > MAX_NAME_LENGTH:
                what = f"is over the limit of {MAX_NAME_LENGTH} characters"
                raise self.error(line, f"the name {quoted(typed)} {what}. Shorten it.")
            if not name or _NOT_TEXT.search(name):
                raise self.error(line, "a node's name is empty, or not text. Give it a name.")
            self._names[typed] = name
        return self._names[typed]

    def add_node(self, node: object, raw: Mapping[Any, Any], line: int | None = None) -> None:
        """Add a node, or more attributes of a known node. Conflicting values are refused."""
        name = self.node_name(node, line)
        known = self._get_or_add_node(name, line)
        attributes = self._convert((name,), line, node_attributes, self._raw_attributes(raw, line))
        for key, value in attributes.items():
            if known.setdefault(key, value) != value:
                what = f"comes twice, with {key} {known[key]} and {value}"
                raise self.error(line, f"node {quoted(name)} {what}. Keep one.")

    def add_link(
        self, source: object, target: object, raw: Mapping[Any, Any], line: int | None = None
    ) -> None:
        """Add one listing of a link, and its ends if they are new. A self-loop is dropped.

        A link may be listed several times, in either direction; `finish` merges the listings.
        """
        ends = self.node_name(source, line), self.node_name(target, line)
        for end in ends:
            self._get_or_add_node(end, line)
        if ends[0] == ends[1]:
            return
        listing = {}
        if raw:
            given = self._raw_attributes(raw, line)
            self.link_keys.update(given.typed)
            self._unused.update(dict.fromkeys(unused_numbers(given)))
            listing = self._convert(ends, line, read_listing, given, ends)
        # Keep both directions under one key: the ends in the order of the link's first listing.
        reverse = ends[::-1]
        first_listed = reverse if reverse in self._links else ends
        _, listings = self._links.setdefault(first_listed, (line, []))
        listings.append(listing)
        if len(self._links) > limits.LINKS:
            raise self.too_many(line, limits.LINKS, "links")

    def finish(self, gaps_expected: bool = False) -> nx.Graph:
        """Return the graph, and give the warnings that were collected.

        With `gaps_expected`, a link may lack a gain or a delivery ratio that other links have,
        without a warning.
        """
        if not self.nodes:
            raise self.error(
                None, 'the graph is empty. Give it links, such as "A B", or nodes with positions.'
            )
        for name, node in self.nodes.items():
            if "position" in node and is_in_degrees(self.crs):
                longitude, latitude, *_ = node.pop("position")
                node |= self._convert((name,), None, geographic_attributes, latitude, longitude)
        graph = nx.Graph()
        graph.add_nodes_from(self.nodes.items())
        for ends, (line, listings) in self._links.items():
            link: Attributes = {}
            if any(listings):
                link = self._convert(ends, line, merge_listings, listings, ends)
            if not gaps_expected and self.link_keys and "wired" not in link:
                self._warn_of_missing_values(ends, line, link)
            graph.add_edge(*ends, **link)
        self._replace_zero_costs(graph)
        self._warn_of_case_variants()
        self._warn_of_unused_attributes()
        for kind, message in self._warnings.items():
            others = self._counts[kind] - 1
            if others > 0:
                message += f" The same goes for {others:,} more."
            warnings.warn(message, InputWarning, stacklevel=3)
        return graph

    def _warn_of_unused_attributes(self) -> None:
        """Warn of the first eight attributes of links that hold numbers but are not read."""
        if self._unused:
            listed = ", ".join(map(quoted, list(self._unused)[:8]))
            known = "Known are gain_db, loss_db, delivery, phase_deg and cost."
            self.warn("unused", None, f"these attributes of links are not used: {listed}. {known}")

    def error(self, line: int | None, what: str) -> InputError:
        """Return an error with the text `what`, after the file's name and the line."""
        return InputError(self._with_location(line, what))

    def warn(self, kind: str, line: int | None, what: str) -> None:
        """Keep a warning for `finish` to give, unless one of this kind is already kept."""
        self._warnings.setdefault(kind, self._with_location(line, what))

    def too_many(self, line: int | None, limit: int, things: str) -> InputError:
        return self.error(line, f"this is over the limit of {limit:,} {things}. Use a part of it.")

    def too_deep(self, line: int) -> InputError:
        what = f"this is nested deeper than the limit of {limits.NESTING}"
        return self.error(line, f"{what}. Is this the right file?")

    def warner_for(self, names: tuple[str, ...], line: int | None) -> Warn:
        """Return the warning function for a node (one name) or a link (two names).

        The function names the first node or link with each kind of warning, and counts the others.
        """

        def warn(kind: str, what: str) -> None:
            self._counts[kind] += 1
            if kind not in self._warnings:
                self.warn(kind, line, f"{_describe(names)} {what}")

        return warn

    def _with_location(self, line: int | None, what: str) -> str:
        return f"{self.name}:{line}: {what}" if line else f"{self.name}: {what}"

    def _get_or_add_node(self, name: str, line: int | None) -> Attributes:
        if name not in self.nodes and len(self.nodes) == limits.NODES:
            raise self.too_many(line, limits.NODES, "nodes")
        return self.nodes.setdefault(name, {})

    def _raw_attributes(self, raw: Mapping[Any, Any], line: int | None) -> RawAttributes:
        """Put the keys into canonical form, and warn of those whose unit is unclear."""
        given = RawAttributes(raw)
        for key in given:
            if meant := AMBIGUOUS_KEYS.get(key):
                typed = quoted(given.typed[key])
                self.warn(key, line, f"{typed} is not used. If it means {meant}, name it so.")
        return given

    def _convert(
        self, names: tuple[str, ...], line: int | None, read: Callable[..., Attributes], *more: Any
    ) -> Attributes:
        """Call `read(*more, warn)` for the node or link in `names`, and locate any ValueError."""
        try:
            return read(*more, self.warner_for(names, line))
        except ValueError as error:
            raise self.error(line, f"{_describe(names)}: {error}") from None

    def _warn_of_missing_values(self, ends: Ends, line: int | None, link: Attributes) -> None:
        """Warn if a link lacks a gain or a delivery ratio, although the file has such values.

        With the default value, the link would look like the best in a measured network.
        """
        spelling = self.link_keys.get  # gives None for an attribute that no link has
        key = spelling("gain_db") or spelling("loss_db")
        # A link needs no gain if both its ends have positions, since the gain follows from those.
        if key and "gain_db" not in link and not all("position" in self.nodes[e] for e in ends):
            what = "so it gets the default gain. Fill it in, or delete the link if there is none."
            self.warner_for(ends, line)("no gain", f"has an empty {key}, {what}")
        key = spelling("delivery") or spelling("delivery_percent") or spelling("source_tq")
        if key and "delivery_from" not in link:
            what = "so it counts as always there. Fill it in, or delete the link if there is none."
            self.warner_for(ends, line)("no delivery", f"has an empty {key}, {what}")

    def _warn_of_case_variants(self) -> None:
        """Warn of names that differ only in letter case, which may be one mistyped node."""
        first_spelling: dict[str, str] = {}
        for name in self.nodes:
            other = first_spelling.setdefault(name.casefold(), name)
            if other != name:
                what = f"differs from {quoted(other)} only in case. If they are one, spell it so."
                self.warner_for((name,), None)("case", what)

    def _replace_zero_costs(self, graph: nx.Graph) -> None:
        """Give each link of cost 0 a tiny positive cost, with a warning."""
        costs = nx.get_edge_attributes(graph, "cost")
        lowest = min((cost for cost in costs.values() if cost != 0), default=1)
        tiny = _ZERO_COST_FACTOR * lowest
        for ends, cost in costs.items():
            if cost == 0:
                graph.edges[ends]["cost"] = tiny if tiny > 0 else lowest  # `tiny` may underflow
                what = "costs 0, so it is the cheapest. If 0 stands for no link, delete it."
                self.warner_for(ends, None)("free", what)


def _describe(names: tuple[str, ...]) -> str:
    """Name a node (one name) or a link (two names) for a message."""
    if len(names) == 1:
        return f"node {quoted(names[0])}"
    return f"the link between {quoted(names[0])} and {quoted(names[1])}"
