"""`multipath: false`: branch and price, until each flow keeps to one route.

The linear program (LP) may split a flow over several routes. A first answer comes from diving:
fix the flows that are split least to their main routes, solve again, and repeat. While effort is
left, branch and bound then looks for a better one. Where the routes of a flow meet, one branch bans
its busiest link into that station, and the other bans all the other links.

`generation.solve(limits, effort)` solves the LP by column generation, with some flows' routes
`fixed` and some links `banned`. Effort is counted in steps of its searches. A solution has a `cost`
in symbols per delivered packet, and perhaps a proven lower `bound`. Its routes are given as moves,
which are hops with their coding. A `Branch` is one hop: a sender with its listeners.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace

from netsim.planner.optimal.family import Branch, route_of
from netsim.planner.optimal.generation import ColumnGeneration
from netsim.planner.optimal.master import Solution
from netsim.planner.optimal.route_pricing import RouteLimits
from netsim.topology.routes import Route

_STEP_SHARE = 0.2  # of the effort, that one LP of the search may take
_NO_GAIN = 1 - 1e-6  # a cost above this share of the best one is no better


def best_single_paths(
    generation: ColumnGeneration,
    limits: RouteLimits,
    relaxed: Solution,
    known: list[Mapping[int, Route]],
    effort: float,
) -> Solution | None:
    """Return the best solution that is found with one route for each flow.

    `relaxed` is the solution with any number of routes. `known` holds sets of routes, by the flows'
    indices, that the result must be no worse than.
    """
    if not _split_flows(relaxed):
        return relaxed
    stop, step = generation.work + 2 * effort, _STEP_SHARE * effort
    found = [generation.solve(replace(limits, fixed=routes), step) for routes in known]
    found.append(_dive(generation, limits, relaxed, step))
    best = min(filter(None, found), key=lambda each: each.cost, default=None)
    waiting = _branches(generation, limits, relaxed)
    # The lowest bound of the branches that have been closed. It is 0 if one had no proof.
    least = math.inf if waiting else 0.0
    while waiting and generation.work < stop:
        branch = waiting.pop()
        if not (solution := generation.solve(branch, step)):
            continue
        promising = not best or solution.cost < _NO_GAIN * best.cost
        if promising and (further := _branches(generation, branch, solution)):
            waiting += further
            continue
        least = min(least, solution.bound or 0.0)
        if promising and not _split_flows(solution):
            best = solution
    bound = max(0.0 if waiting else least, relaxed.bound or 0.0)
    return best and best._replace(bound=min(bound, best.cost) or None)


def main_routes(solution: Solution) -> dict[int, Route]:
    """Return the route with the largest share of each flow, by the flow's index."""
    return {flow: dict(shares.most_common(1)[0][0]) for flow, shares in _shares(solution).items()}


def _shares(solution: Solution) -> dict[int, Counter[tuple[Branch, ...]]]:
    """Return each flow's share on each of its routes, whatever their coding."""
    shares: dict[int, Counter[tuple[Branch, ...]]] = defaultdict(Counter)
    first_forms: dict[frozenset[Branch], tuple[Branch, ...]] = {}  # a tree has several orders
    for (flow, moves), share in solution.routes.items():
        hops = tuple(route_of(moves).items())
        shares[flow][first_forms.setdefault(frozenset(hops), hops)] += share  # type: ignore[assignment]
    return shares


def _split_flows(solution: Solution) -> list[int]:
    """Return the flows that have several routes, the one with the largest main share first."""
    main = {flow: max(each.values()) for flow, each in _shares(solution).items() if len(each) > 1}
    return sorted(main, key=lambda flow: (-round(main[flow], 9), flow))


def _dive(
    generation: ColumnGeneration, limits: RouteLimits, solution: Solution | None, effort: float
) -> Solution | None:
    """Fix half of the flows that are split, and those that are not, until none is split."""
    while solution and (split := _split_flows(solution)):
        still_free = split[(len(split) + 1) // 2 :]
        routes = main_routes(solution)
        limits = replace(limits, fixed={f: routes[f] for f in routes if f not in still_free})
        solution = generation.solve(limits, effort)
    return solution


def _branches(
    generation: ColumnGeneration, limits: RouteLimits, solution: Solution
) -> list[RouteLimits]:
    """Return two sets of limits that between them allow every single route, but not `solution`.

    The more promising one comes last. The list is empty if no link tells a flow's routes apart.
    """
    for flow in reversed(_split_flows(solution)):
        # Each station has one parent on a route. So a flow is split where it has several.
        parents: dict[str, Counter[str]] = defaultdict(Counter)
        for hops, share in _shares(solution)[flow].items():
            for sender, listeners in hops:
                for listener in listeners:
                    parents[listener][sender] += share
        for listener, senders in parents.items():
            if len(senders) > 1:
                ((busiest, _),) = senders.most_common(1)
                into = {link for link in generation.family.all_links if link[1] == listener}
                banned = limits.banned.get(flow, frozenset())
                return [
                    replace(limits, banned={**limits.banned, flow: banned | more})
                    for more in ({(busiest, listener)}, into - {(busiest, listener)})
                ]
    return []
