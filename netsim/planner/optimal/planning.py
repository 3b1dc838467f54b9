"""The optimal plan of one protocol at one signal-to-noise ratio.

The linear program (LP) is solved for routing first, and then for each richer kind of coding in
turn, each from the last one's optimum and from its own greedy plan. So a plan is never worse than
the greedy one, or than that of a simpler protocol. A plan is the repeating schedule of one cycle,
and its cost is the symbols that it takes for each packet that it delivers.

The *family* numbers all transmissions, as *rows* of the LP, and lists the coding schemes. A *move*
is one packet's way over one or more hops, with its coding, and a route is a sequence of moves.
`ColumnGeneration` solves the LP, and a row's price is its dual value. A `Cycle` is a solution in
whole packets and slots, and `CycleSteps` writes it as a plan. A sub-flow is those of a flow's
packets that take the same moves.

A format is a modulation and coding scheme, and a trial checks it on real frames. The slot model
says how long a slot is. It is `fluid` with ideal codes, for which the LP itself is the result.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from netsim.plan.optimum import (
    Optimum,
    PathShare,
    PlannedRoutes,
    SlotShare,
    Transmission,
    TransmissionPrice,
)
from netsim.plan.steps import Plan, SubFlow
from netsim.planner.assembly import cycle_time
from netsim.planner.erasures import ErasureLosses
from netsim.planner.hops import Coding, PlannerOptions
from netsim.planner.optimal import offers
from netsim.planner.optimal.family import Family, Link, Move, branches, route_of
from netsim.planner.optimal.frames import CycleSteps
from netsim.planner.optimal.generation import ColumnGeneration
from netsim.planner.optimal.master import RouteColumn, Solution
from netsim.planner.optimal.rounding import (
    TOLERANCE,
    Cycle,
    annealed,
    load_of,
    sample_cycle,
    shortest_good_cycle,
)
from netsim.planner.optimal.route_pricing import RouteLimits
from netsim.planner.optimal.single_path import best_single_paths, main_routes
from netsim.planner.retries import time_with_retries
from netsim.planner.search import GreedyResult
from netsim.planner.slots.model import SlotModel
from netsim.planner.weights import packet_counts, routes_by_packet
from netsim.topology.network import Flow
from netsim.topology.routes import Route, radio_hops
from netsim.topology.station_links import station_links

_EFFORT_PER_HOP, _LEAST_EFFORT, _MOST_EFFORT = 70_000, 1_500_000, 2_000_000
"""The effort of each coding's LP, by the hops of the greedy routes. See `ColumnGeneration`."""
_LEAST_DELIVERY = 0.75
"""A route must deliver this share of what the flow's greedy route does. The LP would otherwise
raise the total by sending an expensive flow over a short link that loses most of it."""
_LEAST_RETRIED_DELIVERY = 0.995  # the same with retries, which are there to lose next to nothing
_SEED_ATTEMPTS = 200  # of annealing on the greedy plan, for each frame, to give the LP good slots
_SEEDED_FRAMES = 24  # the fewest in a greedy plan for that to be worth while
_PROVEN = 5e-4  # a gap below this is within the tolerances of the solver and the tables
_SAME = 1 - 1e-6  # a cost above this share of another is no better

Trial = Callable[[Callable[[], Plan | None], Sequence[SubFlow], Coding], Plan | None]
"""Calls a function that makes a plan until that plan's formats have passed their trials, and
returns the plan. It is also given the plan's sub-flows, and the coding that they may use."""


@dataclass(frozen=True)
class Problem:
    """What the optimal planner is given, under link adaptation or at a fixed rate."""

    model: SlotModel
    options: PlannerOptions
    starts: Sequence[GreedyResult]
    """The greedy result for each kind of coding, from routing up. All serve the same flows."""
    winner: GreedyResult
    """The one of them that the greedy planner takes."""
    greedy_plan: Plan
    """The plan of `winner`."""
    search_on: offers.SearchOn
    """Gives the greedy search along some routes, which knows their coding opportunities."""
    tried: Trial = lambda make, sub_flows, coding: make()
    break_even: float = _SAME
    """Richer coding must cost less than this share of the simpler, since it fails in more ways."""
    may_use: Callable[[Flow, Link], bool] | None = None
    """Whether a flow may use a link. Without it, any link that the slot model can serve."""
    rates_are_known: bool = True
    """False if the slot model's rates depend on the plan, so that no bound holds for others."""


class _Candidate(NamedTuple):
    cost: float
    plan: Plan
    coding: Coding


class _Stage(NamedTuple):
    """The greedy result for one kind of coding, and the LP's solution."""

    start: GreedyResult
    greedy: Cycle
    repacked: Cycle
    """The same frames, in the slots that annealing has found for them."""
    solution: Solution


def optimal_plan(problem: Problem) -> tuple[PlannedRoutes, Coding]:
    """Return the best plan that is found, and the richest kind of coding that it may use."""
    return _Planner(problem).run()


class _Planner:
    """One run of the optimal planner."""

    def __init__(self, problem: Problem) -> None:
        self._problem, model = problem, problem.model
        self._flows = flows = list(problem.winner.routes)
        links, self._limits = _links_and_limits(problem)
        self._family = family = Family(model, problem.options, links)
        routes = [branches(problem.starts[0].routes[flow]) for flow in flows]
        plain = [tuple(map(family.plain, route.items())) for route in routes]
        share = _LEAST_RETRIED_DELIVERY if problem.options.retries else _LEAST_DELIVERY
        least = [share * family.delivered(*each) for each in zip(flows, plain, strict=True)]
        # Like the limits, the unit is routing's, so that all protocols share its search exactly.
        slot_symbols = [
            each for each in map(model.duration, problem.starts[0].slots) if each < math.inf
        ]
        unit = median(slot_symbols or [cycle_time(model, problem.greedy_plan)])
        self._generation = ColumnGeneration(family, flows, unit, least)
        hops = sum(len(radio_hops(route)) for route in routes)
        self._effort = min(max(_EFFORT_PER_HOP * hops, _LEAST_EFFORT), _MOST_EFFORT)
        self._is_complete = problem.rates_are_known
        """Whether a bound can be reported: rates are known, and all one-relay schemes listed."""
        self._stages: list[_Stage] = []

    def run(self) -> tuple[PlannedRoutes, Coding]:
        """Solve the LP for each kind of coding, and return the best plan with its coding."""
        problem, winner = self._problem, self._problem.winner
        greedy = None
        for start in problem.starts:
            cycle, repacked = self._add_greedy(start)
            if start is winner:
                greedy = self._candidate(problem.greedy_plan, cycle, winner.coding)
            if solution := self._solve(start):
                self._stages.append(_Stage(start, cycle, repacked, solution))
        assert greedy is not None
        if not self._stages:  # the solver has failed
            return PlannedRoutes(winner.routes, greedy.plan), winner.coding
        solved = self._stages[0]
        for stage in self._stages:
            if stage.solution.cost < _SAME * solved.solution.cost:
                solved = stage
        best: _Candidate | None
        if problem.model.fluid:
            best = greedy if solved.solution.cost >= _SAME * greedy.cost else self._sample(solved)
        else:
            best = self._best_up_to(len(self._stages) - 1, greedy)
            best = best if best and best.cost < _SAME * greedy.cost else None
        best = best or greedy
        routes = winner.routes if best is greedy else _main_routes(self._flows, best.plan)
        return PlannedRoutes(routes, best.plan, self._optimum(solved.solution, best)), best.coding

    def _add_greedy(self, start: GreedyResult) -> tuple[Cycle, Cycle]:
        """Give the LP the routes and slots of a greedy result.

        Return that result as a cycle, and the cycle after annealing.
        """
        family, generation, hops = self._family, self._generation, start.hops
        routes = routes_by_packet(start.routes)
        losses = ErasureLosses(family.model.network, routes, family.options.retries)
        coded: dict[int, Move | None] = {}  # by hop: the move that starts there, if any
        for opportunity in start.chosen:
            moves = iter(family.add_template(opportunity, hops, losses).moves)
            met = set()
            for index in opportunity.hops:
                coded[index] = None if hops[index].flow in met else next(moves)
                met.add(hops[index].flow)
        by_packet: dict[Flow, list[Move]] = defaultdict(list)
        by_sender = {(hops[index].flow, hops[index].sender): each for index, each in coded.items()}
        for stand_in, route in routes.items():  # each packet of the cycle stands as a flow
            for sender, listeners in branches(route).items():
                if move := by_sender.get((stand_in, sender), family.plain((sender, listeners))):
                    by_packet[stand_in].append(move)
        counts = zip(start.routes, packet_counts(start.routes)[0], strict=True)
        flows = [self._flows.index(flow) for flow, count in counts for _ in range(count)]
        packets = [
            RouteColumn(flow, tuple(moves))
            for flow, moves in zip(flows, by_packet.values(), strict=True)
        ]
        for packet in packets:
            generation.master.add_route(packet)
            generation.route_search.suggest_tree(packet.flow, route_of(packet.moves))
        slots = [tuple(sorted(map(family.transmission, groups))) for groups in start.slots]
        symbols = sum(map(family.model.duration, start.slots))
        cycle = Cycle(load_of(family, self._flows, packets), slots, symbols)
        if start.repeats and symbols < math.inf:
            whole = time_with_retries(family.model, start.slots, start.repeats)
            cycle = cycle._replace(retry_symbols=whole - symbols)
        repacked = cycle
        if symbols < math.inf and sum(map(len, slots)) >= _SEEDED_FRAMES:
            repacked = annealed(generation, cycle, _SEED_ATTEMPTS)
        for slot in (*cycle.slots, *repacked.slots):
            generation.master.add_slot(slot)
        return cycle, repacked

    def _solve(self, start: GreedyResult) -> Solution | None:
        """Extend the family to the coding of `start`, and solve the LP."""
        generation, flows, limits = self._generation, self._flows, self._limits
        in_use = [(flow, branches(route), 1.0) for flow, route in start.routes.items()]
        known = [{index: branches(start.routes[flow]) for index, flow in enumerate(flows)}]
        if self._stages:
            earlier = self._stages[-1].solution
            in_use += [(flows[f], route_of(moves), y) for (f, moves), y in earlier.routes.items()]
            known.append(main_routes(earlier))
        self._is_complete &= offers.extend(
            self._family, start.coding, in_use, self._problem.search_on
        )
        generation.route_search.update()
        solution = generation.solve(limits, self._effort)
        if solution and not self._problem.options.multipath:
            return best_single_paths(generation, limits, solution, [*known], self._effort)
        return solution

    def _best_up_to(self, last: int, greedy: _Candidate) -> _Candidate | None:
        """Return the best plan with the coding of stage number `last`, or with a simpler one."""
        stage, break_even = self._stages[last], self._problem.break_even
        if not last:
            return self._rounded(stage, greedy)
        to_beat = break_even * self._stages[last - 1].solution.cost
        own = self._rounded(stage, greedy) if stage.solution.cost < to_beat else None
        if own and own.cost < to_beat:
            return own
        simpler = self._best_up_to(last - 1, greedy)
        return own if own and (not simpler or own.cost < break_even * simpler.cost) else simpler

    def _rounded(self, stage: _Stage, greedy: _Candidate) -> _Candidate | None:
        """Return the plan of one stage: its greedy one if that is good enough, or the LP's."""
        cycle = stage.greedy
        if cycle.cost > (1 + TOLERANCE) * stage.solution.cost:
            rounded = shortest_good_cycle(self._generation, stage.solution)
            cycle = min(cycle, stage.repacked, rounded, key=lambda each: each.cost)
        if cycle is stage.greedy and stage.start is self._problem.winner:
            return greedy
        return self._planned(cycle, stage.start.coding)

    def _sample(self, stage: _Stage) -> _Candidate | None:
        """Return a short plan that stands for the LP's solution, as ideal codes need."""
        return self._planned(sample_cycle(self._generation, stage.solution), stage.start.coding)

    def _planned(self, cycle: Cycle, coding: Coding) -> _Candidate | None:
        """Write the steps of a cycle, and try its formats. Return None if a frame has none."""
        steps = CycleSteps(self._family, self._flows, cycle)
        fitted = self._problem.search_on({}).fitted
        plan = self._problem.tried(lambda: steps.plan(fitted), steps.sub_flows, coding)
        return self._candidate(plan, cycle, coding) if plan else None

    def _candidate(self, plan: Plan, cycle: Cycle, coding: Coding) -> _Candidate:
        """Return a plan with its cost. `cycle` says how many packets it delivers."""
        symbols = cycle_time(self._problem.model, plan)
        if self._problem.options.opportunistic and plan is self._problem.greedy_plan:
            symbols += cycle.retry_symbols  # which that plan does not list
        return _Candidate(symbols / cycle.load.delivered, plan, coding)

    def _optimum(self, solution: Solution, best: _Candidate) -> Optimum:
        """Return the record of the LP's solution, and of how far `best` can be from the optimum."""
        flows, last = self._flows, self._stages[-1]
        is_proven = self._is_complete and last.start is self._problem.starts[-1]
        bound = last.solution.bound if is_proven else None

        def gap(cost: float) -> float | None:
            if not bound or cost < bound * (1 - _PROVEN):
                return None
            return 0.0 if cost < bound * (1 + _PROVEN) else cost / bound - 1

        def transmission(row: int) -> Transmission:
            group = self._family.groups[row]
            assert group is not None
            return tuple(group.senders), tuple(step.station for step in group.receives)

        paths: Counter[tuple[int, tuple]] = Counter()
        for (flow, moves), share in solution.routes.items():
            paths[flow, tuple(route_of(moves).items())] += share  # type: ignore[assignment]
        # The frames of each transmission in a symbol. At its price, they make its share of time.
        frames: Counter[int] = Counter()
        for slot, share in solution.slots.items():
            durations = self._generation.slot_search.durations(slot)
            frames.update({row: share / each for row, each in zip(slot, durations, strict=True)})
        prices = solution.prices.rows.tolist()
        priced = [
            TransmissionPrice(transmission(row), prices[row], prices[row] * frames[row])
            for row in frames
            if prices[row]
        ]
        for (port, listener), row in self._family.cable_rows.items():
            if prices[row]:
                share = prices[row] / self._family.cable_symbols[row]
                priced.append(TransmissionPrice(((port,), (listener,)), prices[row], share))
        return Optimum(
            symbols=solution.cost * sum(flow.weight for flow in flows) / solution.packets,
            gap=gap(solution.cost),
            plan_gap=gap(best.cost),
            paths=tuple(
                PathShare(flows[flow].name, route, share)
                for (flow, route), share in sorted(paths.items(), key=lambda p: (p[0][0], -p[1]))
            ),
            slots=tuple(
                SlotShare(tuple(map(transmission, slot)), share)
                for slot, share in sorted(solution.slots.items(), key=lambda each: -each[1])
            ),
            prices=tuple(sorted(priced, key=lambda each: -each.share)),
        )


def _links_and_limits(problem: Problem) -> tuple[list[Link], RouteLimits]:
    """Return the links that routes may use, and what each flow's route must keep to.

    A link's `cost` steers the greedy routes, and the LP respects that. It uses a link that costs
    more than 1 only if a greedy route does. A flow whose greedy route has a link that costs less
    than 1 keeps that route. The greedy routes are those without coding, so that every protocol has
    the same limits.
    """
    graph, routes = station_links(problem.model.network), problem.starts[0].routes
    # `ways` lists both directions of each radio link, and they share the link's cost.
    costs = dict(zip(graph.ways, graph.cost[:, 0].repeat(2).tolist(), strict=True))
    taken = {
        flow: [(sender, end) for sender, ends in route.items() for end in ends]
        for flow, route in routes.items()
    }
    in_use = {link for links in taken.values() for link in links}
    links = [
        link
        for link, delivery in zip(graph.ways, graph.delivery.flat, strict=True)
        if link in in_use or (problem.options.chooses_routes and delivery and costs[link] <= 1)
    ]
    links += [
        link
        for link, way in problem.model.network.cable_ways.items()
        if link in in_use
        or (problem.options.chooses_routes and way.delivery and (way.cost or 0) <= 1)
    ]
    fixed, banned = {}, {}
    for index, (flow, route) in enumerate(routes.items()):
        is_steered = any(0 < costs.get(link, 0) < 1 for link in taken[flow])
        if flow.via or is_steered or not problem.options.chooses_routes:
            fixed[index] = branches(route)
        elif problem.may_use:
            banned[index] = frozenset(link for link in links if not problem.may_use(flow, link))
    return links, RouteLimits(fixed, banned)


def _main_routes(flows: Sequence[Flow], plan: Plan) -> dict[Flow, Route]:
    """Return the route that takes the most packets of each flow."""
    packets: dict[str, Counter[tuple]] = defaultdict(Counter)
    for each in plan.sub_flows:
        packets[each.flow][each.route] += len(each.registers)
    return {flow: dict(packets[flow.name].most_common(1)[0][0]) for flow in flows}
