"""Collects the nodes and links that a reader finds, checks them, and builds the graph.

The readers of all topology formats share this. A *listing* is one mention of a link in a file. A
node's *place* is its "position" (x, y) or its "lat_lon" in degrees. A *bare point* is a place for
which the file does not say which of the two it is.

The docstring of `netsim.files.graph` describes the resulting graph and its attributes.
"""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import networkx as nx

from netsim import limits
from netsim.errors import InputError, InputWarning, case_variants
from netsim.files.graph.attributes import (
    AMBIGUOUS_KEYS,
    Attributes,
    RawAttributes,
    Warn,
    unused_numbers,
)
from netsim.files.graph.links import Ends, merge_listings, read_listing
from netsim.files.graph.nodes import geographic_attributes, node_attributes
from netsim.files.graph.positions import (
    BarePoint,
    is_in_degrees,
    looks_like_degrees,
    may_be_degrees,
)
from netsim.files.text import node_as_text, normalise_text, quoted

MAX_RECORDS = 2 * limits.LINKS + limits.NODES
"""The most nodes and links that a file may list. It may list each link in both directions."""

MAX_NAME_LENGTH = 1_000

# Control characters, and halves of UTF-16 surrogate pairs.
_NOT_TEXT = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
# Routing needs costs above 0, so a cost of 0 becomes this fraction of the lowest other cost.
_ZERO_COST_FACTOR = 1e-6
# Some kinds of warning include a word from the file, as "type: pigeon" does for an unknown type of
# link. A file can cause any number of such kinds, so they are dropped beyond this many warnings.
_MAX_WARNINGS = 10


class _ListedLink(NamedTuple):
    """All listings of one link, with the file and the line of the first."""

    origin: "GraphBuilder"
    """The builder of the file that lists the link first."""
    line: int | None
    listings: list[Attributes]


class GraphBuilder:
    """Builds one topology: call `add_node` and `add_link` in any order, and then `finish`.

    `name` stands for the file in messages, and every `line` is a line of that file, or None.
    `join` adds what the builder of another file holds.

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
        self.declares_nodes = False
        """Whether every node should have been added by `add_node`, and not only by a link."""
        self._declared: set[str] = set()  # the nodes that `add_node` added
        self._suggested_places: dict[str, Attributes] = {}
        self._links: dict[Ends, _ListedLink] = {}
        self._joined: list[GraphBuilder] = []  # the builders of further files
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
        self._declared.add(name)
        attributes = self._convert((name,), line, node_attributes, self._raw_attributes(raw, line))
        self._update_node(name, known, attributes, line)

    def suggest_place(self, name: str, raw: Mapping[Any, Any], line: int | None) -> None:
        """Give a node the place in `raw` if it gets none in any other way."""
        if name not in self._suggested_places:
            place = self._convert((name,), line, node_attributes, RawAttributes(raw))
            self._suggested_places[name] = place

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
        given = self._raw_attributes(raw, line) if raw else None
        listing = {}
        if given is not None:
            self.link_keys.update(given.typed)
            self._unused.update(dict.fromkeys(unused_numbers(given)))
            listing = self._convert(ends, line, read_listing, given, ends)
        if listing is not None:
            self._add_listings(ends, _ListedLink(self, line, [listing]))
        if given and isinstance(cable := given.get("cable_beside"), Mapping):
            self.add_link(*ends, {**cable, "wired": True}, line)

    def join(self, other: "GraphBuilder") -> None:
        """Add the nodes and links of another file's builder. Nodes of one name are one node."""
        self._settle_places()
        other._settle_places()
        if self.nodes.keys().isdisjoint(other.nodes) and bool(self._links) != bool(other._links):
            ours, theirs = (quoted(next(iter(each.nodes))) for each in (self, other))
            what = f"this shares no name with {self.name}: it has {theirs}, and that has {ours}"
            other.warn("apart", None, f"{what}. Call the nodes alike in both.")
        for name, attributes in other.nodes.items():
            other._update_node(name, self._get_or_add_node(name, None), attributes, None)
        for ends, listed in other._links.items():
            self._add_listings(ends, listed)
        self._declared |= other._declared
        self.declares_nodes = bool(self._declared)
        self._suggested_places = other._suggested_places | self._suggested_places
        self._joined.append(other)

    def finish(self, gaps_expected: bool = False) -> nx.Graph:
        """Return the graph, and give the warnings that were collected.

        With `gaps_expected`, a link may lack a gain or a delivery ratio that other links have,
        without a warning.
        """
        self._settle_places()
        for name, place in self._suggested_places.items():
            if name in self.nodes and not self.nodes[name].keys() & {"position", "lat_lon"}:
                self.nodes[name] |= place
        graph = nx.Graph()
        graph.add_nodes_from(self.nodes.items())
        for ends, (origin, line, listings) in self._links.items():
            link: Attributes = {}
            if any(listings):
                link = origin._convert(ends, line, merge_listings, listings, ends)
            if not gaps_expected and origin.link_keys and "wired" not in link:
                placed = all("position" in self.nodes[end] for end in ends)
                origin._warn_of_missing_values(ends, line, link, placed)
            graph.add_edge(*ends, **link)
        self._replace_zero_costs(graph)
        self._warn_of_undeclared_nodes()
        for name, other in case_variants(self.nodes):
            what = f"differs from {quoted(other)} only in case. If they are one, spell it so."
            self.warner_for((name,), None)("case", what)
        for builder in self, *self._joined:
            builder._give_warnings()
        return graph

    def _settle_places(self) -> None:
        """Check that there are nodes, and convert the places whose unit depends on the whole file.

        Those are the bare points, and positions in a file whose `crs` says that they are degrees.
        """
        if not self.nodes:
            raise self.error(
                None, 'the graph is empty. Give it links, such as "A B", or nodes with positions.'
            )
        points: dict[str, BarePoint] = {}
        for name, node in self.nodes.items():
            if "position" in node and is_in_degrees(self.crs):
                longitude, latitude, *height = node.pop("position")
                self._put_on_the_globe(name, (latitude, longitude, *height))
            if "bare_point" in node:
                points[name] = node.pop("bare_point")
        self.crs = None  # it does not hold for the nodes of files that join this one
        if points:
            self._settle_bare_points(points)

    def _settle_bare_points(self, points: dict[str, BarePoint]) -> None:
        """Store the bare points as positions or, if they may all be degrees, as "lat_lon".

        The latitude is taken to come first, except in well-known text (WKT), as in "POINT (7 46)",
        or if most of the first numbers exceed 90.
        """
        places = [each.coordinates for each in points.values()]
        if not may_be_degrees(places):
            for name, each in points.items():
                self.nodes[name]["position"] = each.coordinates
            return
        # A number beyond 90 can only be a longitude.
        longitude_first = sum(abs(first) > 90 for first, *_ in places) > len(places) / 2
        on_the_globe = {}
        for name, ((first, second, *height), is_wkt) in points.items():
            angles = (second, first) if is_wkt or longitude_first else (first, second)
            on_the_globe[name] = (*angles, *height)
            self._put_on_the_globe(name, on_the_globe[name])
        if not all(each.is_wkt for each in points.values()) or not looks_like_degrees(places):
            example, (latitude, longitude, *_) = on_the_globe.popitem()
            what = f"is read as latitude {latitude:g} and longitude {longitude:g}"
            cure = 'To be sure, call the column "lat_lon", "lon_lat" or (for lengths) "position".'
            self.warn("order", None, f"the place of {quoted(example)} {what}. {cure}")

    def _put_on_the_globe(self, name: str, place: tuple[float, ...]) -> None:
        """Give a node its (latitude, longitude), with perhaps a height in metres."""
        self.nodes[name] |= self._convert((name,), None, geographic_attributes, place)

    def _update_node(self, name: str, known: Attributes, new: Attributes, line: int | None) -> None:
        """Add the attributes `new` to those that are `known` of a node, unless they conflict."""
        for key, value in new.items():
            if known.setdefault(key, value) != value:
                # Of a bare point, show only the first field: its coordinates.
                both = (each[0] if key == "bare_point" else each for each in (known[key], value))
                what = f"comes twice, with {key} {' and '.join(map(str, both))}"
                raise self.error(line, f"node {quoted(name)} {what}. Keep one.")

    def _add_listings(self, ends: Ends, listed: _ListedLink) -> None:
        """Add listings to those that the link between `ends` already has."""
        # Keep both directions under one key: the ends in the order of the link's first listing.
        reverse = ends[::-1]
        known = self._links.setdefault(reverse if reverse in self._links else ends, listed)
        if known is not listed:
            known.listings.extend(listed.listings)
        if len(self._links) > limits.LINKS:
            raise listed.origin.too_many(listed.line, limits.LINKS, "links")

    def _give_warnings(self) -> None:
        """Give one warning of each kind that this file has caused."""
        self._warn_of_unused_attributes()
        for kind, message in self._warnings.items():
            others = self._counts[kind] - 1
            if others > 0:
                message += f" The same goes for {others:,} more."
            warnings.warn(message, InputWarning, stacklevel=4)

    def _warn_of_undeclared_nodes(self) -> None:
        """Warn of the nodes that only links name, although there is a list of nodes."""
        undeclared = self.nodes.keys() - self._declared if self.declares_nodes else set()
        for ends, (origin, line, _) in self._links.items() if undeclared else ():
            for end in (end for end in ends if end in undeclared):
                undeclared.remove(end)
                what = "ends a link, but is not declared as a node. It is added: check its name."
                origin.warner_for((end,), line)("undeclared", what)

    def _warn_of_unused_attributes(self) -> None:
        """Warn of the first eight attributes of links that hold numbers but are not read."""
        if self._unused:
            listed = ", ".join(map(quoted, list(self._unused)[:8]))
            known = "Known are gain_db, loss_db, delivery, phase_deg, cost, etx and rate_mbps."
            self.warn("unused", None, f"these attributes of links are not used: {listed}. {known}")

    def error(self, line: int | None, what: str) -> InputError:
        """Return an error with the text `what`, after the file's name and the line."""
        return InputError(self._with_location(line, what))

    def warn(self, kind: str, line: int | None, what: str) -> None:
        """Keep a warning for `finish` to give, unless one of this kind is already kept."""
        if ":" not in kind or len(self._warnings) < _MAX_WARNINGS:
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
        self, names: tuple[str, ...], line: int | None, read: Callable[..., Any], *more: Any
    ) -> Any:
        """Call `read(*more, warn)` for the node or link in `names`, and locate any ValueError."""
        try:
            return read(*more, self.warner_for(names, line))
        except ValueError as error:
            raise self.error(line, f"{_describe(names)}: {error}") from None

    def _warn_of_missing_values(
        self, ends: Ends, line: int | None, link: Attributes, placed: bool
    ) -> None:
        """Warn if a link lacks a gain or a delivery ratio, although the file has such values.

        With the default value, the link would look like the best in a measured network. A link
        needs no gain if both its ends are `placed`, since the gain follows from their positions.
        """
        spelling = self.link_keys.get  # gives None for an attribute that no link has
        key = spelling("gain_db") or spelling("loss_db")
        if key and "gain_db" not in link and not placed:
            what = "so it gets the default gain. Fill it in, or delete the link if there is none."
            self.warner_for(ends, line)("no gain", f"has an empty {key}, {what}")
        key = spelling("delivery") or spelling("tq") or spelling("source_tq") or spelling("nlq")
        if key and "delivery_from" not in link:
            what = "so it counts as always there. Fill it in, or delete the link if there is none."
            self.warner_for(ends, line)("no delivery", f"has an empty {key}, {what}")

    def _replace_zero_costs(self, graph: nx.Graph) -> None:
        """Give each link of cost 0 a tiny positive cost, with a warning."""
        # Each link's attributes, and those of the cable beside it.
        links = [
            ((a, b), link)
            for a, b, keys in graph.edges(data=True)
            for link in (keys, keys.get("cable_beside", {}))
            if "cost" in link
        ]
        lowest = min((link["cost"] for _, link in links if link["cost"] != 0), default=1)
        tiny = _ZERO_COST_FACTOR * lowest
        for ends, link in links:
            if link["cost"] == 0:
                link["cost"] = tiny if tiny > 0 else lowest  # `tiny` may underflow
                what = "costs 0, so it is the cheapest. If 0 stands for no link, delete it."
                self.warner_for(ends, None)("free", what)


def _describe(names: tuple[str, ...]) -> str:
    """Name a node (one name) or a link (two names) for a message."""
    if len(names) == 1:
        return f"node {quoted(names[0])}"
    return f"the link between {quoted(names[0])} and {quoted(names[1])}"
