"""Finds each flow's cheapest route, with its coding, at given prices of the linear program's rows.

A row stands for a transmission, a cable, or a packet's place in a coded transmission. Its price is
its dual value, and the `Family` numbers all rows and lists all moves. A move is one packet's way
along one or more hops, uncoded or coded, and costs the prices of the rows in its `usage`.

A move's `decoders` recover the packet, and its `knowers` can afterwards undo an XOR with it. It
`needs` a station if that one must already know the packet. A station is a node, or an array of
nodes, and its port is its end of its cables.

A unicast route is a shortest path through the packet's states: "at station R", or "at R, and known
to A", from which it may leave in an XOR that A also decodes. A multicast flow, and one whose route
is fixed, takes the cheapest moves that cover a given tree.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from netsim.link.prediction.information import Reals
from netsim.planner.optimal.family import Family, Link, Move, Moves, route_of
from netsim.planner.optimal.trees import all_trees, grown_tree, with_ports
from netsim.topology.cables import port_of
from netsim.topology.network import Flow
from netsim.topology.routes import Route

_KEPT_TREES = 8  # of a multicast flow, whose coding is chosen again at each new set of prices


@dataclass(frozen=True)
class RouteLimits:
    """What the routes of some flows must keep to. Flows are given by their index."""

    fixed: Mapping[int, Route] = field(default_factory=dict)
    """The one route that a flow may take. Its coding is still free."""
    banned: Mapping[int, frozenset[Link]] = field(default_factory=dict)
    """The links that a flow may not use."""

    def allow(self, flow: int, moves: Moves) -> bool:
        """Return whether a flow may take these moves."""
        if flow in self.fixed:
            hops = sum(len(move.hops) for move in moves)
            return route_of(moves) == self.fixed[flow] and hops == len(self.fixed[flow])
        banned = self.banned.get(flow)
        return not banned or all(banned.isdisjoint(move.links) for move in moves)


class _StateGraph(NamedTuple):
    """The unicast moves as the edges of a graph over a packet's states, sorted by their ends."""

    states: dict[object, int]
    """The number of each state: a station, or (station, a station that knows the packet)."""
    moves: np.ndarray
    """(edges,): the index of each edge's move, or −1 for an edge that only forgets who knows."""
    spans: dict[tuple[int, int], slice]
    """The edges from one state to another."""
    matrix: sparse.csr_array
    """An entry for each of `spans`, to be filled with the cost of its cheapest edge."""


class RouteSearch:
    """The search for routes over a family's moves. Call `update` when the family has grown."""

    def __init__(self, family: Family, flows: Sequence[Flow]) -> None:
        self._family, self._flows = family, flows
        self._link_graph = nx.DiGraph(with_ports(family.all_links))
        multicast = [index for index, flow in enumerate(flows) if len(flow.destinations) > 1]
        self._all_trees = {index: all_trees(flows[index], family.all_links) for index in multicast}
        self._trees = {index: list(trees or ()) for index, trees in self._all_trees.items()}
        """The candidate trees of each multicast flow."""
        for tree in (tree for trees in self._trees.values() for tree in trees):
            self._list_hops(tree)
        self._searches: list[tuple[list[int], Reals, Reals, np.ndarray]] = []
        """For `detours`: the flows, edge costs, distances and predecessors of the last searches."""
        self.update()

    def is_exact(self, limits: RouteLimits) -> bool:
        """Return whether `cheapest` looks at every route that the limits allow."""
        return all(trees or flow in limits.fixed for flow, trees in self._all_trees.items())

    def update(self) -> None:
        """Take up the moves that the family has gained."""
        moves = self._family.moves
        self._graph = self._state_graph()
        self._starts = np.array([span.start for span in self._graph.spans.values()], int)
        self._banned_edges: dict[frozenset[Link], Reals] = {}
        # Three arrays with an item for each row that a move uses.
        self._users = np.repeat(np.arange(len(moves)), [len(move.usage) for move in moves])
        self._rows = np.array([row for move in moves for row, _ in move.usage], int)
        self._amounts = np.array([amount for move in moves for _, amount in move.usage])
        # Overhearing counts as half a hop, so that it is chosen only where it is of use.
        self._hops = np.array([len(move.hops) + 0.5 * bool(move.overhearer) for move in moves])
        lossy = self._family.model.network.lossy
        self._losses = np.array([self._loss(move) if lossy else 0.0 for move in moves])

    def suggest_tree(self, flow: int, tree: Route) -> None:
        """Make `tree` a candidate for a multicast flow, in place of the oldest if need be."""
        trees = self._trees.get(flow)
        if trees is not None and not self._all_trees[flow]:
            self._list_hops(tree)
            trees[:] = [*(each for each in trees[1 - _KEPT_TREES :] if each != tree), tree]

    def grow_trees(self, prices: Reals, limits: RouteLimits, rng: np.random.Generator) -> None:
        """Suggest a tree that is cheap at `prices` for each multicast flow. That may add rows."""
        growing = [
            f for f, listed in self._all_trees.items() if not listed and f not in limits.fixed
        ]
        if not growing:
            return
        plain = self._family.plain
        costs = {
            (a, b): sum(prices[row] * amount for row, amount in plain((a, (b,))).usage) + 1e-9
            for a, b in self._family.all_links
        }
        for index in growing:
            flow, banned = self._flows[index], limits.banned.get(index, ())
            allowed = {link: cost for link, cost in costs.items() if link not in banned}
            ends = [flow.destinations[each] for each in rng.permutation(len(flow.destinations))]
            if tree := grown_tree(flow, self._link_graph, allowed, ends):
                self.suggest_tree(index, tree)

    def cheapest(
        self, prices: Reals, hop_price: float, loss_price: float, limits: RouteLimits
    ) -> list[Moves | None]:
        """Return the cheapest route of each flow, or None for a flow that has none.

        Besides `prices`, each hop costs `hop_price`, and a delivery ratio d costs `loss_price`
        times −ln d. A unicast route may come back to a station, where that is cheaper.
        """
        paid = np.bincount(self._users, prices[self._rows] * self._amounts, len(self._hops))
        costs = paid + hop_price * self._hops + loss_price * self._losses
        # The appended 0 is the cost of the move −1. The 1e-300 keeps every cost above 0, which a
        # sparse matrix could take for a missing edge.
        edge_costs = np.append(costs, 0.0)[self._graph.moves] + 1e-300

        def move_cost(move: Move) -> float:
            cost = sum(prices[row] * amount for row, amount in move.usage)
            cost += hop_price * (len(move.hops) + 0.5 * bool(move.overhearer))
            return cost + loss_price * self._loss(move) if loss_price else cost

        routes: list[Moves | None] = [None] * len(self._flows)
        by_bans = defaultdict(list)  # flows with the same bans are searched in one call
        for index, flow in enumerate(self._flows):
            trees = [limits.fixed[index]] if index in limits.fixed else self._trees.get(index)
            if trees is None:
                by_bans[limits.banned.get(index, frozenset())].append(index)
                continue
            covers = (self._cheapest_cover(flow, tree, move_cost) for tree in trees)
            allowed = [each for each in covers if each[1] and limits.allow(index, each[1])]
            routes[index] = min(allowed, key=lambda each: each[0], default=(0, None))[1]
        self._searches = []
        for banned, indices in by_bans.items():
            found = self._shortest_paths(indices, edge_costs + self._ban_costs(banned))
            for index, moves in zip(indices, found, strict=True):
                routes[index] = moves
        return routes

    def detours(self, count: int) -> list[list[Moves]]:
        """Return up to `count` further routes of each unicast flow, at the last call's prices.

        Each is the cheapest route through one edge outside the tree of shortest paths from the
        source. The edges with the cheapest such routes are taken.
        """
        states, _, spans, matrix = self._graph
        pairs = list(spans)
        tails = np.repeat(np.arange(len(states)), np.diff(matrix.indptr))
        found: list[list[Moves]] = [[] for _ in self._flows]
        for indices, edge_costs, from_source, previous in self._searches if count else ():
            matrix.data[:] = np.minimum.reduceat(edge_costs, self._starts)
            ends = [states[self._flows[index].destinations[0]] for index in indices]
            to_end, following = dijkstra(matrix.T, indices=ends, return_predecessors=True)
            for row, index in enumerate(indices):
                through = from_source[row, tails] + matrix.data + to_end[row, matrix.indices]
                # Each detour leaves the tree of cheapest paths from the source by one edge.
                through[previous[row, matrix.indices] == tails] = math.inf
                for span in _least(through, count):
                    tail, head = pairs[span]
                    path = _walk(previous[row], tail)[::-1] + _walk(following[row], head)
                    found[index].append(self._moves_along(path, edge_costs))
        return found

    def _shortest_paths(self, indices: list[int], edge_costs: Reals) -> list[Moves | None]:
        """Return the cheapest moves of these unicast flows, by Dijkstra's algorithm."""
        states, _, _, matrix = self._graph
        matrix.data[:] = np.minimum.reduceat(edge_costs, self._starts)
        flows = [self._flows[index] for index in indices]
        sources = [states[flow.source] for flow in flows]
        distances, previous = dijkstra(matrix, indices=sources, return_predecessors=True)
        self._searches.append((indices, edge_costs, distances, previous))
        paths = (
            _walk(row, states[f.destinations[0]]) for f, row in zip(flows, previous, strict=True)
        )
        return [self._moves_along(path[::-1], edge_costs) or None for path in paths]

    def _moves_along(self, path: list[int], edge_costs: Reals) -> Moves:
        """Return the cheapest move from each state of `path` to the next."""
        graph, moves = self._graph, []
        for step in pairwise(path):
            edges = graph.spans[step]
            best = edges.start + (edge_costs[edges].argmin() if edges.stop > edges.start + 1 else 0)
            if (move := graph.moves.item(best)) >= 0:
                moves.append(self._family.moves[move])
        return tuple(moves)

    def _cheapest_cover(
        self, flow: Flow, tree: Route, move_cost: Callable[[Move], float]
    ) -> tuple[float, Moves]:
        """Return the cheapest moves that make up `tree`, with their cost, by dynamic programming.

        The tree is worked through from its leaves to its source.
        """
        # For each sender: the best moves from there on, by the station that their first one needs.
        best: dict[str, dict[str | None, tuple[float, Moves]]] = {}
        nothing: tuple[float, Moves] = math.inf, ()
        for sender, listeners in reversed(tree.items()):
            options = best[sender] = {None: nothing}
            for move in self._family.starting_with[sender, listeners]:
                if any(tree.get(station) != ends for station, ends in move.hops[1:]):
                    continue
                cost, moves = move_cost(move), (move,)
                inside = dict(move.hops)
                for _, end in move.links:
                    onward = [s for s in (end, port_of(end)) if s in tree and s not in inside]
                    if (onward or end in flow.destinations) and end not in move.decoders:
                        cost = math.inf
                    for further in onward if cost < math.inf else ():
                        choices = (best[further].get(s, nothing) for s in (None, *move.knowers))
                        more, later = min(choices, key=lambda each: each[0])
                        cost, moves = cost + more, (*moves, *later)  # type: ignore[assignment]
                if cost < options.get(move.needs, nothing)[0]:
                    options[move.needs] = cost, moves
        by_radio, by_cable = (
            best[sender][None] if sender in tree else (0.0, ())
            for sender in (flow.source, port_of(flow.source))
        )
        cost = by_radio[0] + by_cable[0]
        return (cost, by_radio[1] + by_cable[1]) if cost < math.inf else nothing

    def _state_graph(self) -> _StateGraph:
        """Build the graph of a packet's states from the moves that do not branch."""
        moves = self._family.moves
        stations = dict.fromkeys(self._family.model.network.stations)
        known = dict.fromkeys((move.hops[0][0], move.needs) for move in moves if move.needs)
        states: dict[object, int] = {state: i for i, state in enumerate([*stations, *known])}
        edges = [(states[station, knower], states[station], -1) for station, knower in known]
        for index, move in enumerate(moves):
            if any(len(listeners) > 1 for _, listeners in move.hops):
                continue
            sender, (_, (end,)) = move.start, move.hops[-1]
            tail = states[sender, move.needs] if move.needs else states[sender]
            heads = [states[end, each] for each in move.knowers if (end, each) in known]
            edges += [(tail, head, index) for head in heads or [states[end]]]
        edges.sort()
        spans: dict[tuple[int, int], slice] = {}
        for place, (tail, head, _) in enumerate(edges):
            spans[tail, head] = slice(spans.get((tail, head), slice(place, 0)).start, place + 1)
        tails, heads_ = np.array(list(spans), np.int32).reshape(-1, 2).T
        first_edges = np.searchsorted(tails, np.arange(len(states) + 1)).astype(np.int32)
        entries = np.ones(len(spans)), heads_.copy(), first_edges
        matrix = sparse.csr_array(entries, shape=(len(states),) * 2)
        return _StateGraph(states, np.array([move for _, _, move in edges], int), spans, matrix)

    def _ban_costs(self, banned: frozenset[Link]) -> Reals:
        """Return (edges,): infinity for the edges that use a banned link, and otherwise 0."""
        if banned not in self._banned_edges:
            moves = self._family.moves[: len(self._hops)]
            costs = [0.0 if not banned or banned.isdisjoint(m.links) else math.inf for m in moves]
            self._banned_edges[banned] = np.array([*costs, 0.0])[self._graph.moves]
        return self._banned_edges[banned]

    def _list_hops(self, tree: Route) -> None:
        """See to it that the family has a plain move for each hop of `tree`."""
        for hop in tree.items():
            self._family.plain(hop)

    def _loss(self, move: Move) -> float:
        """Return −ln of the chance that no link which a move needs is erased."""
        chance = math.prod(share for _, _, share in self._family.deliveries(move))
        return -math.log(max(chance, 1e-30))


def _least(costs: Reals, count: int) -> list[int]:
    """Return the indices of the `count` least finite costs in rising order, without a full sort."""
    last = min(count, len(costs)) - 1
    few = np.flatnonzero((costs <= np.partition(costs, last)[last]) & (costs < math.inf))
    return few[np.argsort(costs[few], kind="stable")[:count]].tolist()


def _walk(predecessors: np.ndarray, state: int) -> list[int]:
    """Return the states from `state` back to where Dijkstra's algorithm started."""
    path = [state]
    while (state := predecessors.item(state)) >= 0:
        path.append(state)
    return path
