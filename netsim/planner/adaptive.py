"""Choose routes, coding, sharing and formats for the least airtime at one SNR."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import chain
from typing import NamedTuple

from netsim.plan.steps import Listen, Plan
from netsim.planner.coding.combining import amplified_routes, helped_hops, overheard
from netsim.planner.coding.opportunities import Key, greedy_choice, opportunities
from netsim.planner.erasures import ErasureLosses
from netsim.planner.formats.airtime import Airtime
from netsim.planner.formats.diversity import SelectionDiversity
from netsim.planner.formats.soft_formats import with_formats
from netsim.planner.hops import (
    Coding,
    CodingOpportunity,
    Hop,
    PlannerOptions,
    TransmissionGroup,
    hops_of,
    list_hops,
)
from netsim.planner.scheduling.ordering import ordered_plan
from netsim.planner.scheduling.packing import Packing
from netsim.planner.slots.fixed_rate import Tolerance
from netsim.planner.trials import tried
from netsim.topology.network import Flow
from netsim.topology.routes import HopCost, Route

Routes = dict[Flow, Route]

_EXPONENTS = (1, 2, 6)
"""Of a hop's airtime, as its cost. The higher prefer more and shorter hops, which coding and reuse
may then make worth while."""
_SURER = 3
_TRIED_HOPS = 500  # in all trials of the local search together, which bounds its time


class _Draft(NamedTuple):
    chosen: list[CodingOpportunity]
    packing: Packing
    diversity: SelectionDiversity | None
    kept: float
    """The share of packets that find their links there."""

    @property
    def cost(self) -> float:
        return self.packing.symbols / self.kept


def plan_for_airtime(
    route: Callable[[HopCost], Routes], airtime: Airtime, coding: Coding, options: PlannerOptions
) -> tuple[Routes, Plan]:
    """Return routes and a plan whose formats have passed their trials.

    `route` leaves out the flows that have no route of finite cost.
    """
    propose = partial(_proposed_plan, route, airtime, coding, options)
    return tried(airtime, propose, lambda found: found[1].slots)


def _proposed_plan(
    route: Callable[[HopCost], Routes], airtime: Airtime, coding: Coding, options: PlannerOptions
) -> tuple[Routes, Plan]:
    """Return routes and their plan, and give `airtime` the diversity that arrays have there."""
    network, physical = airtime.network, airtime.rates.physical
    codings = [coding] if coding is Coding.ANALOGUE else coding.with_simpler

    def counted(routes: Routes, each: Coding) -> Airtime:
        coded = (coding if options.opportunistic else each) is not Coding.NONE
        return airtime.counting(
            SelectionDiversity.along(network, physical, list_hops(routes), coded)
        )

    def works(routes: Routes) -> bool:
        need = counted(routes, codings[0]).need
        return all(need(TransmissionGroup.plain(hop)) < math.inf for hop in list_hops(routes))

    candidates: list[Routes] = []
    # What an array achieves depends on the routes, so they are sought with none and with the most.
    assumed = [airtime.counting(None)]
    if any(len(members) > 1 for members in network.stations.values()):
        assumed.append(airtime.counting(SelectionDiversity(network, physical, (), coded=False)))
    for cost in chain.from_iterable(map(_hop_costs, assumed)):
        if (routes := route(cost)) not in candidates and works(routes):
            candidates.append(routes)
    if not (served := max(map(len, candidates), default=0)):
        return {}, Plan(())
    candidates = [routes for routes in candidates if len(routes) == served]
    # Coding has more ways to fail, so it must save more than those cost.
    worth = 1 - airtime.rates.per * (not airtime.rates.ideal) - 1e-9
    best: tuple[Routes, _Draft] | None = None
    for each in codings:
        drafts = [
            (r, _Search(list_hops(r), counted(r, each), options).best(each)) for r in candidates
        ]
        draft = min(drafts, key=lambda draft: draft[1].cost)
        if best is None or draft[1].cost < worth * best[1].cost:
            best = draft
    assert best is not None
    airtime.diversity = best[1].diversity
    return best[0], ordered_plan([airtime.formatted(slot) for slot in best[1].packing.slots])


def _hop_costs(airtime: Airtime) -> list[HopCost]:
    """Return the costs of a hop by which routes are sought."""

    @cache
    def symbols(sender: str, listener: str) -> float:
        return airtime.rates.physical.slot_length(airtime.alone(sender, listener), ())

    costs: list[HopCost] = [partial(lambda e, a, b: symbols(a, b) ** e, e) for e in _EXPONENTS]
    if (network := airtime.network).lossy:
        # A lost packet wastes its whole route's airtime, so surer links may be worth a detour.
        costs.append(lambda a, b: symbols(a, b) / (network.delivery(a, b) or 1) ** _SURER)
    return costs


def with_fitted_formats(plan: Plan, airtime: Airtime, incremental: bool) -> Plan | None:
    """For any plan, as it stands. None if some reception has no format."""
    groups = [TransmissionGroup(list(slot.sends), list(slot.receives)) for slot in plan.slots]
    airtime.diversity = SelectionDiversity.of_plan(airtime.network, airtime.rates.physical, plan)

    def propose() -> Plan | None:
        fitted = with_formats(groups, airtime, incremental)
        if fitted is None or any(airtime.need(burst) == math.inf for burst in fitted):
            return None
        return replace(plan, slots=tuple(airtime.formatted([burst]) for burst in fitted))

    return tried(airtime, propose, lambda found: found.slots if found else ())


class _Search:
    def __init__(self, hops: list[Hop], airtime: Airtime, options: PlannerOptions) -> None:
        self._hops, self._airtime = hops, airtime
        # A weak link or a loud neighbour is no bar here: it only makes a slot longer.
        self._tolerance = Tolerance(airtime.network, -300)
        self._options = options._replace(overhearing_db=max(options.overhearing_db, 20))
        self._plain = [TransmissionGroup.plain(hop) for hop in hops]
        self._alone = [airtime.need(burst) for burst in self._plain]
        self._losses = ErasureLosses(airtime.network, hops)

    def best(self, coding: Coding) -> _Draft:
        """Code greedily, then keep each ban of an opportunity that saves airtime."""
        banned: set[Key] = set()
        tried: set[Key] = set()
        draft = self._draft(coding, banned)
        for _ in range(min(20, _TRIED_HOPS // len(self._hops)) * (coding is not Coding.ANALOGUE)):
            key = next((each.key for each in draft.chosen if each.key not in tried), None)
            if key is None:
                break
            tried.add(key)
            other = self._draft(coding, banned | {key})
            if other.cost <= draft.cost:
                draft = other
                banned.add(key)
        draft.packing.improve(min(12, 2 + _TRIED_HOPS // len(self._hops)))
        return draft

    def _draft(self, coding: Coding, banned: set[Key]) -> _Draft:
        def find(hops: Sequence[Hop]) -> list[CodingOpportunity]:
            found = opportunities(hops, self._tolerance, self._options, coding)
            if self._options.combining != "none" and coding is not Coding.ANALOGUE:
                found = chain(found, helped_hops(hops, self._airtime.network))
            fitted = (self._fitted(each) for each in found if each.key not in banned)
            least = -math.inf if coding is Coding.ANALOGUE else 0
            return [each for each in fitted if each and self._saving(each) > least]

        chosen = greedy_choice(self._hops, find, self._saving)
        if coding is Coding.ANALOGUE:
            network = self._airtime.network
            for route in amplified_routes(self._hops, hops_of(chosen)):
                fitted = self._fitted(
                    overheard(route, network) if self._options.combining != "none" else route
                )
                chosen += [fitted] if fitted else []
        coded = hops_of(chosen)
        groups = [burst for opportunity in chosen for burst in opportunity.groups]
        groups += [burst for index, burst in enumerate(self._plain) if index not in coded]
        return _Draft(
            chosen,
            Packing(self._airtime, groups),
            self._airtime.diversity,
            self._losses.kept(chosen),
        )

    def _fitted(self, opportunity: CodingOpportunity) -> CodingOpportunity | None:
        if not any(isinstance(r, Listen) for burst in opportunity.groups for r in burst.receives):
            return opportunity
        groups = with_formats(
            opportunity.groups, self._airtime, self._options.combining == "incremental"
        )
        return (groups and replace(opportunity, groups=tuple(groups))) or None

    def _saving(self, opportunity: CodingOpportunity) -> float:
        plain = sum(self._alone[index] for index in opportunity.hops)
        saving = plain - sum(map(self._airtime.need, opportunity.groups))
        # To lose a share of all packets is as bad as to waste that share of the cycle.
        lost = self._losses.added(opportunity)
        return saving - lost * sum(self._alone) if lost else saving
