"""Apply the links that a scenario lists in `topology.links` to the graphs of its network.

One graph holds the radio links, and another the cables. An *item* is one entry of the list. An
array is a group of nodes, its members, and an item that names it applies to each member.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import networkx as nx

from netsim import limits
from netsim.errors import BadKey
from netsim.scenario.network_schema import LinkSection
from netsim.topology.network import Stations

BY_SENDER = {"gain_db": "gain_db_from", "delivery": "delivery_from"}
"""The link keys that may differ by direction, each with the attribute that holds it by sender."""

_RIVALS = {"cost": "etx", "etx": "cost"}
"""A link has one routing metric, so each of these keys replaces the other."""


def apply_links(
    graph: nx.Graph, cables: nx.Graph, items: Sequence[LinkSection], arrays: Stations
) -> None:
    """Add or change the radio links in `graph` and the `cables`. New nodes join `graph`."""
    pairs = list(_pairs(items, arrays))
    graph.add_nodes_from(node for _, a, b in pairs for node in (a, b))
    # For each pair of nodes, what its items describe: True for a cable, False for a radio link.
    media: dict[frozenset[str], set[bool]] = defaultdict(set)
    stated = [_stated_medium(items[index], a, b, graph, cables) for index, a, b in pairs]
    for (_, a, b), wired in zip(pairs, stated, strict=True):
        if wired is not None:
            media[frozenset((a, b))].add(wired)
    for (_, a, b), wired in zip(pairs, stated, strict=True):
        if wired is not None:
            wanted, other = (cables, graph) if wired else (graph, cables)
            if len(media[frozenset((a, b))]) == 1 and other.has_edge(a, b):
                _change_medium(a, b, old=other, new=wanted)
            wanted.add_edge(a, b)

    given: dict[tuple[str, str, bool, str], float] = {}  # by sender, listener, medium and key
    for (index, a, b), wired in zip(pairs, stated, strict=True):
        item = items[index]
        if wired is None:
            wired = cables.has_edge(a, b) and not graph.has_edge(a, b)
        if item.rate_mbps and not wired:
            problem = "is only for a wired link. Add wired: true, or remove it."
            raise BadKey(("topology", "links", index, "rate_mbps"), problem)
        for key, value in item.values.items():
            both_ways = item.between or key not in BY_SENDER
            for way in (item.ends, item.ends[::-1]) if both_ways else (item.ends,):
                if given.setdefault((way[0], way[1], wired, key), value) != value:
                    raise _second_value(index, key)
        links = cables if wired else graph
        links.add_edge(a, b)
        _set_link_values(links[a][b], item, a, b)


def check_link_count(count: int) -> None:
    """Raise `BadKey` if `count` is more links than a network may have."""
    if count > limits.LINKS:
        raise BadKey("topology", f"has over {limits.LINKS:,} links. Use smaller arrays.")


def _pairs(items: Sequence[LinkSection], arrays: Stations) -> Iterator[tuple[int, str, str]]:
    """Yield (the item's index, first node, second node) for each pair that an item joins."""
    count = 0
    for index, item in enumerate(items):
        firsts, seconds = (arrays.get(end, (end,)) for end in item.ends)
        if set(firsts) & set(seconds):
            raise BadKey(("topology", "links", index), "joins a node to itself. Name two nodes.")
        count += len(firsts) * len(seconds)
        check_link_count(count)
        yield from ((index, a, b) for a, b in product(firsts, seconds))


def _stated_medium(
    item: LinkSection, a: str, b: str, graph: nx.Graph, cables: nx.Graph
) -> bool | None:
    """Return whether an item describes a cable, given the links that the topology came with.

    The result is None for an item that only amends one direction of whatever link the pair gets.
    """
    if item.wired is not None:
        return item.wired
    if not item.between and "gain_db" not in item.values:
        return None
    return bool(cables.has_edge(a, b) and (item.rate_mbps or not graph.has_edge(a, b)))


def _change_medium(a: str, b: str, old: nx.Graph, new: nx.Graph) -> None:
    """Move a link with its values from the `old` graph to the `new`, unless that has one too."""
    if not new.has_edge(a, b):
        new.add_edge(a, b, **old[a][b])
        old.remove_edge(a, b)


def _second_value(index: int, key: str) -> BadKey:
    """Return the error for an item that contradicts an earlier one."""
    cure = "Links work both ways: keep one."
    if key in BY_SENDER:
        cure = "Keep one, or give each direction as {from, to}."
    return BadKey(("topology", "links", index), f"gives this link a second {key}. {cure}")


def _set_link_values(keys: dict[str, Any], item: LinkSection, a: str, b: str) -> None:
    """Copy an item's link from `a` to `b` into the attributes `keys` of the graph's edge.

    `item.between` is set if the link was given for both directions. A value for one direction also
    holds for the way back, unless that has a value already. Where the directions differ, `gain_db`
    is the lower gain.
    """
    for key, value in item.values.items():
        if key not in BY_SENDER:
            keys.pop(_RIVALS.get(key, key), None)
            keys[key] = value
            continue
        earlier_by_sender = keys.pop(BY_SENDER[key], {})
        back = earlier_by_sender.get(b, keys.get(key, value))
        each_way = {a: value, b: value if item.between else back}
        if key == "gain_db":
            keys[key] = min(each_way.values())
        if key == "delivery" or each_way[a] != each_way[b]:
            keys[BY_SENDER[key]] = each_way
