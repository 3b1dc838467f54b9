"""Planning under link adaptation: choose the routes, coding, slots and formats that take the least
airtime at one SNR.

A format is a modulation and coding scheme (MCS). A ban forbids one coding opportunity, to see
whether the schedule is better without it (see `GreedySearch`). An array is a station made of
several nodes, one of which is selected to send.

A coding opportunity is a way to replace some routed hops by network coding or by cooperation. A
draft is a choice of such opportunities, with its schedule. `Airtime` predicts the symbols that each
reception needs, and a trial checks a prediction on real frames. `rates.ideal` means ideal codes, as
for capacity bounds.

A greedy search makes the first plan. With `options.optimal`, the linear program of `optimal/` goes
on from there, and may split a flow into sub-flows that take different routes. With
`options.opportunistic`, stations follow no schedule, and the plan only lists their transmissions.
A lattice frame is a codeword for compute-and-forward, and a port is a station's end of its cables.

A route maps each sender to its listeners. A transmission group is the frames that must share a
slot. The slot model (`slot_model_for`) gives the `duration` of a slot of some groups, in symbols,
which is infinite if no format serves them. An opportunity's `hops` are the indices of the hops that
it replaces, and its `groups` are what is sent in their place. A register is a named buffer at a
station. A `Listen` is a reception that keeps its samples undecoded in the register `into`, and a
send's `xor` names the registers that it transmits. `repeats` are the retry frames that lossy hops
are expected to need.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import accumulate, chain
from typing import NamedTuple

from netsim.plan.optimum import PlannedRoutes
from netsim.plan.steps import Listen, Plan, SubFlow
from netsim.planner.assembly import assembled_plan, by_register, time_on_cables
from netsim.planner.coding.amplifying import amplified_routes
from netsim.planner.coding.combining import combining_opportunities, with_combining
from netsim.planner.erasures import ErasureLosses
from netsim.planner.formats.airtime import Airtime
from netsim.planner.formats.diversity import SelectionDiversity
from netsim.planner.formats.soft_formats import with_soft_formats
from netsim.planner.hops import (
    Coding,
    CodingOpportunity,
    Hop,
    OpportunityKey,
    PlannerOptions,
    TransmissionGroup,
    hops_of,
    list_hops,
)
from netsim.planner.optimal.planning import Problem, optimal_plan
from netsim.planner.scheduling.packing import Durations, SlotPacking
from netsim.planner.search import Draft, GreedyResult, GreedySearch
from netsim.planner.slots.adaptive import slot_model_for
from netsim.planner.trials import plan_with_trials
from netsim.planner.weights import routes_by_packet, with_weighted_packets
from netsim.topology.cables import is_port
from netsim.topology.network import Flow
from netsim.topology.retries import delivery_with_retries
from netsim.topology.routes import HopCost, Route, radio_hops

Routes = dict[Flow, Route]
RouteFinder = Callable[[HopCost], Routes]
"""Gives the cheapest routes for a cost of each hop, without the flows that have no finite cost."""

_AIRTIME_EXPONENTS = (1, 2, 6)
"""Routes are sought with each of these powers of a hop's airtime as its cost. A higher power
prefers more and shorter hops, which coding and spatial reuse may then make worth while."""
_DELIVERY_EXPONENT = 3  # on lossy links, a further cost is airtime / delivery ratio ** 3
_LEAST_ACK_DELIVERY = 0.1  # a hop without acknowledgements still delivers, at the cost of retries
_MAX_BANS = 20
_MAX_ANALOGUE_BANS = 4  # the formats of amplified frames are slow to find
_MAX_REPACKINGS = 12
_MAX_REPACKED_HOPS = 3000  # the repackings times the hops, on a large network
_MAX_CANDIDATE_HOPS = 2000  # summed over the sets of routes that are tried, unless there is one
_MAX_SCHEDULED_HOPS = 500  # summed over all bans that are tried, which bounds the search's time
_MAX_RELOCATIONS = 1500  # slots that are tried in moving and swapping groups, on a small network
_MAX_RELOCATED_HOPS = 30_000  # those slots times the hops, on a large one


def plan_for_airtime(
    find_routes: RouteFinder, airtime: Airtime, coding: Coding, options: PlannerOptions
) -> PlannedRoutes:
    """Return routes and a plan for them, in formats that have passed their trials.

    A flow that no format can carry has no route. `airtime` is left with the corrections from the
    trials, and with the selection diversity of the plan.
    """
    options = options.adapted
    propose = partial(_propose_plan, find_routes, airtime, coding, options)
    plan, winner, results = plan_with_trials(airtime, propose, lambda found: found.plan.slots)
    if winner is None:
        return PlannedRoutes({}, plan)
    if not options.optimal:
        return PlannedRoutes(winner.routes, plan)
    network, physical, greedy_diversity = airtime.network, airtime.rates.physical, airtime.diversity

    def diversity_of(sub_flows: Sequence[SubFlow], planned: Coding) -> SelectionDiversity:
        """Return the selection diversity that arrays have on the routes of these sub-flows."""
        frames = dict.fromkeys(
            (each.flow, hop) for each in sub_flows for hop in radio_hops(dict(each.route)).items()
        )
        coded = (coding if options.opportunistic else planned) is not Coding.NONE
        return SelectionDiversity(network, physical, (hop for _, hop in frames), coded)

    def tried(
        make: Callable[[], Plan | None], sub_flows: Sequence[SubFlow], planned: Coding
    ) -> Plan | None:
        """Call `make` until its plan passes its trials, under the diversity of `sub_flows`."""
        airtime.diversity = diversity_of(sub_flows, planned)
        found = plan_with_trials(airtime, make, lambda found: found.slots if found else ())
        airtime.diversity = greedy_diversity
        return found

    has_arrays = any(len(members) > 1 for members in network.stations.values())
    # The linear program starts from the greedy result of each kind of coding. `winner` is the one
    # behind `plan`.
    problem = Problem(
        slot_model_for(airtime),
        options,
        starts=[each for each in results if each.routes.keys() == winner.routes.keys()],
        winner=winner,
        greedy_plan=plan,
        search_on=lambda routes: _LeastAirtime(routes, airtime, options),
        tried=tried,
        break_even=_break_even(airtime),
        # What selection gains in an array depends on how many links the plan has there.
        rates_are_known=not has_arrays or physical.fading.kind == "none",
    )
    planned, plans_coding = optimal_plan(problem)
    if planned.plan is not plan:
        airtime.diversity = diversity_of(planned.plan.sub_flows, plans_coding)
    return planned


def with_fitted_formats(plan: Plan, airtime: Airtime, incremental: bool) -> Plan | None:
    """Return `plan` with the shortest formats that serve its slots, or None if some slot has none.

    With `incremental`, a further copy of a packet may carry new parity bits.
    """
    groups = [TransmissionGroup.of_slot(slot) for slot in plan.slots]
    airtime.diversity = SelectionDiversity.of_plan(airtime.network, airtime.rates.physical, plan)
    model = slot_model_for(airtime)

    def propose() -> Plan | None:
        fitted = with_soft_formats(groups, airtime, incremental)
        if fitted is None or any(model.duration([group]) == math.inf for group in fitted):
            return None
        slots = (
            replace(model.formatted([group]), frequency=slot.frequency)
            for group, slot in zip(fitted, plan.slots, strict=True)
        )
        return replace(plan, slots=tuple(slots))

    return plan_with_trials(airtime, propose, lambda found: found.slots if found else ())


class _Proposal(NamedTuple):
    """The best schedule that was found for one set of routes and one kind of coding."""

    cost: float
    result: GreedyResult
    diversity: SelectionDiversity | None


class _GreedyPlan(NamedTuple):
    """The greedy plan, the result that it is made from, and that for each kind of coding."""

    plan: Plan
    winner: GreedyResult | None
    results: list[GreedyResult]


def _break_even(airtime: Airtime) -> float:
    """Return the share of the airtime without coding that coding must stay below.

    Coding has more ways to fail, so it must save a greater share of the airtime than the target
    packet error rate. The 1e-9 keeps a rounding error from counting as a saving.
    """
    return 1 - (0 if airtime.rates.ideal else airtime.rates.per) - 1e-9


def _propose_plan(
    find_routes: RouteFinder, airtime: Airtime, coding: Coding, options: PlannerOptions
) -> _GreedyPlan:
    """Return the plan with the least predicted airtime."""
    network, rates = airtime.network, airtime.rates
    # `with_simpler` lists the simpler kinds of coding, from plain routing up, and then this one.
    # Only the optimal planner lets amplifying relays decode instead, where that is quicker.
    codings = [coding] if coding is Coding.ANALOGUE and not options.optimal else coding.with_simpler

    def airtime_along(routes: Routes, planned: Coding) -> Airtime:
        """Return `airtime` with the selection diversity that arrays have on these routes."""
        # Opportunistic queues may use the protocol's coding even where the plan does not.
        coded = (coding if options.opportunistic else planned) is not Coding.NONE
        hops = list_hops(routes)
        return airtime.with_diversity(
            SelectionDiversity.along(network, rates.physical, hops, coded)
        )

    def every_hop_works(routes: Routes) -> bool:
        model = slot_model_for(airtime_along(routes, codings[0]))
        groups = map(TransmissionGroup.plain, list_hops(routes))
        return all(model.duration([group]) < math.inf for group in groups)

    def of_packets(routes: Routes) -> Routes:
        """Return a route for each packet of a cycle. Weighted flows may have several packets."""
        return routes_by_packet(routes) if options.weighted else routes

    def proposal(routes: Routes, planned: Coding) -> _Proposal:
        """Run the greedy search on these routes, with one kind of coding."""
        along = airtime_along(routes, planned)
        search = _LeastAirtime(of_packets(routes), along, options)
        chosen, schedule = draft = search.best(planned)
        repeats = search.repeats(chosen)
        result = GreedyResult(planned, routes, search.hops, chosen, schedule.slots, repeats)
        return _Proposal(search.cost(draft), result, along.diversity)

    candidates = _candidate_routes(find_routes, airtime, every_hop_works, options.retries)
    if not candidates:
        return _GreedyPlan(Plan(()), None, [])
    best: _Proposal | None = None
    results = []
    for planned in codings:
        proposals = [proposal(routes, planned) for routes in candidates]
        cheapest = min(proposals, key=lambda each: each.cost)
        results.append(cheapest.result)
        if best is None or cheapest.cost < _break_even(airtime) * best.cost:
            best = cheapest
    assert best is not None
    airtime.diversity = best.diversity
    plan = assembled_plan(
        slot_model_for(airtime),
        best.result.slots,
        [] if options.opportunistic else best.result.repeats,
        by_register(of_packets(best.result.routes)),
        options.retries,
        reorder=True,
    )
    plan = with_weighted_packets(plan, best.result.routes) if options.weighted else plan
    return _GreedyPlan(plan, best.result, results)


def _candidate_routes(
    find_routes: RouteFinder, airtime: Airtime, works: Callable[[Routes], bool], retries: int
) -> list[Routes]:
    """Return the distinct sets of routes that work and serve the most flows, if they serve any.

    On a large network, only as many are returned as there is time to schedule.
    """
    network, physical = airtime.network, airtime.rates.physical
    # An array's diversity depends on the routes, so routes are sought with none and with the most.
    assumptions = [airtime.with_diversity(None)]
    if any(len(members) > 1 for members in network.stations.values()):
        most = SelectionDiversity(network, physical, (), coded=False)
        assumptions.append(airtime.with_diversity(most))
    candidates: list[Routes] = []
    for cables_are_free in True, False:
        # Where a cable may be the bottleneck, routes that count its time are tried too.
        if cables_are_free or any(_may_wait_for_cables(each, airtime) for each in candidates):
            costs = (_hop_costs(each, retries, cables_are_free) for each in assumptions)
            for routes in map(find_routes, chain.from_iterable(costs)):
                if routes and routes not in candidates and works(routes):
                    candidates.append(routes)
    most_flows = max(map(len, candidates), default=0)
    candidates = [routes for routes in candidates if len(routes) == most_flows]
    hops_so_far = accumulate(len(list_hops(routes)) for routes in candidates)
    affordable = sum(hops <= _MAX_CANDIDATE_HOPS for hops in hops_so_far)
    return candidates[: max(affordable, 1)]


def _may_wait_for_cables(routes: Routes, airtime: Airtime) -> bool:
    """Return whether some cable needs more time for these routes than the busiest radio does."""
    model = slot_model_for(airtime)
    if not (on_cables := time_on_cables(model, routes.values(), retries=0)):
        return False
    busy: dict[str, float] = defaultdict(float)
    for hop in list_hops(routes):
        for listener in hop.listeners:
            for station in hop.sender, listener:
                busy[station] += model.hop_duration(hop.sender, listener)
    return on_cables > max(busy.values(), default=0)


def _hop_costs(airtime: Airtime, retries: int, cables_are_free: bool) -> list[HopCost]:
    """Return the cost functions of a hop by which routes are sought.

    The route search divides each by the link's delivery ratio, which gives the airtime of all its
    attempts.
    """
    network, physical = airtime.network, airtime.rates.physical

    @cache
    def symbols(sender: str, listener: str) -> float:
        if is_port(sender):
            way = network.cable_ways[sender, listener]  # one direction of the cable
            return 0.0 if cables_are_free else way.symbols(physical.code.payload_bits)
        length = physical.slot_length(airtime.hop_symbols(sender, listener), ())
        if not physical.control_sinr:  # the SINR that control frames need, under carrier sensing
            return length
        # Acknowledgements are real frames, so the way back must work too.
        if network.two_way_power(sender, listener) < physical.control_sinr * airtime.noise_power:
            return math.inf
        return length / max(network.delivery(listener, sender), _LEAST_ACK_DELIVERY)

    def raised_airtime(exponent: int, sender: str, listener: str) -> float:
        return symbols(sender, listener) ** exponent

    def airtime_with_losses(sender: str, listener: str) -> float:
        delivery = delivery_with_retries(network.delivery(sender, listener) or 1, retries)
        return symbols(sender, listener) / delivery**_DELIVERY_EXPONENT

    costs: list[HopCost] = [partial(raised_airtime, each) for each in _AIRTIME_EXPONENTS]
    if network.lossy:
        # A lost packet wastes its whole route's airtime, so surer links may be worth a detour.
        costs.append(airtime_with_losses)
    return costs


class _LeastAirtime(GreedySearch[SlotPacking]):
    """The search under link adaptation. Its savings and costs are in symbols."""

    def __init__(self, routes: Routes, airtime: Airtime, options: PlannerOptions) -> None:
        super().__init__(routes, slot_model_for(airtime), options)
        self._airtime = airtime
        self._combines = options.combining != "none"
        self._routed_symbols = [self._symbols([group]) for group in self.plain]
        self._losses = ErasureLosses(airtime.network, routes, options.retries)
        self._time_on_cables = time_on_cables(self.model, routes.values(), options.retries)
        # Drafts differ in few opportunities, so they share what was found. An opportunity cannot be
        # hashed, and is known by its `id`. It is stored too, so that no other can get that number.
        self._durations: Durations = {}
        self._verdicts: dict[int, tuple[CodingOpportunity, CodingOpportunity | None]] = {}
        self._savings: dict[int, tuple[CodingOpportunity, float]] = {}
        self._amplified_alone: dict[tuple[int, ...], CodingOpportunity | None] = {}

    def _symbols(self, groups: Sequence[TransmissionGroup]) -> float:
        """Return the symbols of all attempts of `groups`, if each frame has a slot of its own."""
        frames = [*((group, 1) for group in groups), *self.retries.of_groups(groups)]
        return sum(count * self.model.duration([group]) for group, count in frames)

    def best(self, coding: Coding) -> Draft[SlotPacking]:
        """Run the search, and pack its result again with more effort."""
        if self.options.opportunistic or not self.hops:  # there is no schedule to improve
            return self.search(coding, max_bans=0)
        effort = _MAX_SCHEDULED_HOPS // len(self.hops)  # the schedules that there is time to try
        max_bans = _MAX_ANALOGUE_BANS if coding is Coding.ANALOGUE else _MAX_BANS
        draft = self.search(coding, min(max_bans, effort))
        repackings = min(_MAX_REPACKINGS, 2 + effort, _MAX_REPACKED_HOPS // len(self.hops))
        # `improve` packs the groups into slots again, and `relocate` moves and swaps single groups.
        draft.schedule.improve(repackings)
        draft.schedule.relocate(min(_MAX_RELOCATIONS, _MAX_RELOCATED_HOPS // len(self.hops)))
        return draft

    def cost(self, draft: Draft[SlotPacking]) -> float:
        """Return the symbols of a cycle, divided by the share of packets that no link erases."""
        symbols = draft.schedule.symbols
        # `retries.limit` is the retries that a hop may take, or 0 if no link is lossy.
        if self.retries.limit and self.hops:
            # Retry frames are assumed to gain as much from sharing slots as first attempts do.
            groups = self.groups(draft.chosen)
            symbols *= self._symbols(groups) / sum(self.model.duration([each]) for each in groups)
        return max(symbols, self._time_on_cables) / self._losses.delivered(draft.chosen)

    def prefers(self, new: Draft[SlotPacking], old: Draft[SlotPacking]) -> bool:
        """Return whether `new` costs no more than `old`, and amplifies every hop that `old`
        does."""
        # The amplifying protocol amplifies wherever it can, even if decoding would be quicker. It
        # only chooses between superposing two flows and amplifying each alone.
        if not _amplified_hops(new) >= _amplified_hops(old):
            return False
        return self.cost(new) <= self.cost(old)  # a tie goes to the draft with the further ban

    def schedule(self, chosen: list[CodingOpportunity]) -> SlotPacking:
        """Pack the `chosen` opportunities and all other hops into slots."""
        shared = not self.options.opportunistic
        return SlotPacking(self.model, self.groups(chosen), shared, self._durations)

    def choose(
        self, hops: Sequence[Hop], coding: Coding, banned: Collection[OpportunityKey] = ()
    ) -> list[CodingOpportunity]:
        """Choose greedily. With analogue coding, also amplify each flow that is coded nowhere."""
        chosen = super().choose(hops, coding, banned)
        for route in self._amplified(hops, hops_of(chosen)) if coding is Coding.ANALOGUE else ():
            if route.hops not in self._amplified_alone:
                self._amplified_alone[route.hops] = self.fitted(route)
            if fitted := self._amplified_alone[route.hops]:
                chosen.append(fitted)
        return chosen

    def offers(self, coding: Coding) -> Iterable[CodingOpportunity]:
        """Return all opportunities. Amplifying one flow can pay only by its overheard copies."""
        amplifies = coding is Coding.ANALOGUE and self._combines
        return chain(super().offers(coding), self._amplified(self.hops, ()) if amplifies else ())

    def candidates(
        self, hops: Sequence[Hop], coding: Coding, distinct: bool = False
    ) -> Iterable[CodingOpportunity]:
        """Return the network-coding opportunities, and any that combine overheard copies."""
        found = super().candidates(hops, coding, distinct)
        if self._combines and coding is not Coding.ANALOGUE:
            return chain(found, combining_opportunities(hops, self.model.network))
        return found

    def usable(
        self, candidates: Iterable[CodingOpportunity], coding: Coding
    ) -> list[CodingOpportunity]:
        """Keep the candidates that save airtime, or with analogue coding all that have a format."""
        usable = []
        for each in candidates:
            if id(each) not in self._verdicts:
                fitted = self.fitted(each)
                is_kept = fitted and self._is_worth_taking(fitted, coding)
                self._verdicts[id(each)] = each, fitted if is_kept else None
            if kept := self._verdicts[id(each)][1]:
                usable.append(kept)
        return usable

    def _is_worth_taking(self, opportunity: CodingOpportunity, coding: Coding) -> bool:
        if coding is Coding.ANALOGUE:
            return self.saving(opportunity) > -math.inf
        return self._may_save(opportunity) and self.saving(opportunity) > 0

    def _may_save(self, opportunity: CodingOpportunity) -> bool:
        """Return whether its first attempts take no longer than routing.

        Knowing the time that is left, the slot model can spare itself most slow predictions.
        """
        left = sum(self._routed_symbols[index] for index in opportunity.hops)
        for group in sorted(opportunity.groups, key=lambda group: len(group.sends)):
            if (left := left - self.model.duration([group], left)) < 0:
                return False
        return True

    def saving(self, opportunity: CodingOpportunity) -> float:
        """Return the symbols saved over routing, less a penalty for further erased packets."""
        if id(opportunity) not in self._savings:
            routed = sum(self._routed_symbols[index] for index in opportunity.hops)
            saving = routed - self._symbols(opportunity.groups)
            # To lose a share of all packets is as bad as to waste that share of the cycle.
            if lost := self._losses.added_by(opportunity):
                saving -= lost * sum(self._routed_symbols)
            self._savings[id(opportunity)] = opportunity, saving
        return self._savings[id(opportunity)][1]

    def fitted(self, opportunity: CodingOpportunity) -> CodingOpportunity | None:
        """Fix the formats that depend on each other: those of amplified or combined frames, and
        those of a chain that is quicker in one lattice. Return None if no format serves."""
        model = slot_model_for(self._airtime)
        if opportunity.may_share_lattice and (fitted := model.in_one_lattice(opportunity.groups)):
            return replace(opportunity, groups=tuple(fitted))
        receives = (receive for group in opportunity.groups for receive in group.receives)
        if not any(isinstance(receive, Listen) for receive in receives):
            return opportunity
        incremental = self.options.combining == "incremental"
        groups = with_soft_formats(opportunity.groups, self._airtime, incremental)
        return replace(opportunity, groups=tuple(groups)) if groups else None

    def _amplified(
        self, hops: Sequence[Hop], coded: Collection[int]
    ) -> Iterable[CodingOpportunity]:
        """Yield the amplified route of each flow that has none of the `coded` hops."""
        for route in amplified_routes(hops, coded):
            yield with_combining(route, self.model.network) if self._combines else route


def _amplified_hops(draft: Draft[SlotPacking]) -> set[int]:
    """Return the hops of those opportunities in which a station sends samples that it heard."""
    return hops_of(each for each in draft.chosen if _amplifies(each))


def _amplifies(opportunity: CodingOpportunity) -> bool:
    """Return whether some station sends a register in which it keeps undecoded samples."""
    receives = (receive for group in opportunity.groups for receive in group.receives)
    samples = {(each.station, (each.into,)) for each in receives if isinstance(each, Listen)}
    sends = (send for group in opportunity.groups for send in group.sends)
    return any((send.station, send.xor) in samples for send in sends)
