"""Choose the coding opportunities that give the shortest cycle. What is not coded is routed."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np

from netsim.link.physical import PhysicalLayer
from netsim.link.prediction.sir_margin import SirMargins
from netsim.plan.steps import Plan, Slot
from netsim.planner.coding.combining import amplified_routes
from netsim.planner.coding.opportunities import Key, greedy_choice, opportunities
from netsim.planner.formats.diversity import SelectionDiversity
from netsim.planner.hops import (
    Coding,
    CodingOpportunity,
    Hop,
    PlannerOptions,
    TransmissionGroup,
    hops_of,
    list_hops,
)
from netsim.planner.scheduling.colouring import (
    Colouring,
    colour_quickly,
    colour_well,
    slot_count,
    squeezed_in,
)
from netsim.planner.scheduling.conflict_graph import ConflictGraph, ReceivedPowers
from netsim.planner.scheduling.ordering import ordered_plan
from netsim.planner.slots.fixed_rate import Tolerance
from netsim.topology.network import Flow, Network
from netsim.topology.routes import Route

_TRIED_HOPS = 3000  # in all trials of the local search together, which bounds its time


@dataclass(frozen=True)
class _Draft:
    chosen: list[CodingOpportunity]
    groups: list[TransmissionGroup]
    """Those of the opportunities in order, and then the plain ones."""
    colouring: Colouring

    @property
    def cost(self) -> tuple[int, int]:
        """Between cycles of one length, fewer groups leave more room for the next change."""
        return slot_count(self.colouring), len(self.groups)


@dataclass(frozen=True)
class NeededMargins:
    """The SIR in dB that each reception needs, given its antennas and its selection diversity."""

    network: Network
    margins: SirMargins
    diversity: SelectionDiversity

    def __call__(self, listener: str, senders: tuple[str, ...]) -> float:
        fading = self.diversity.fading(listener, senders)
        return self.margins(len(senders), self.network.antennas(listener), fading)


def needed_margins(
    network: Network, physical: PhysicalLayer, routes: dict[Flow, Route]
) -> NeededMargins:
    """Return margins that hold with any coding, so that all protocols share slots alike."""
    diversity = SelectionDiversity.along(network, physical, list_hops(routes), coded=True)
    return NeededMargins(network, SirMargins(physical), diversity)


def plan_routes(
    routes: dict[Flow, Route],
    tolerance: Tolerance,
    coding: Coding,
    options: PlannerOptions,
) -> Plan:
    """Coding costs errors, so it is used only where the cycle would be longer without it."""
    search = _Search(hops := list_hops(routes), tolerance, options)
    drafts = [search.best(each) for each in coding.with_simpler]
    groups, colouring = search.pruned(min(drafts, key=lambda draft: draft.cost[0]))
    if coding is Coding.ANALOGUE:
        plain = {(*b.senders, *b.sends[0].xor): i for i, b in enumerate(groups) if b.is_plain}
        coded = {hop.index for hop in hops if (hop.sender, hop.flow.name) not in plain}
        for route in amplified_routes(hops, coded):
            for hop, burst in zip(route.hops, route.groups, strict=True):
                groups[plain[hops[hop].sender, hops[hop].flow.name]] = burst
    slots: dict[int, list[TransmissionGroup]] = defaultdict(list)
    for burst, colour in zip(groups, colouring.tolist(), strict=True):
        slots[colour].append(burst)
    wholes = map(TransmissionGroup.together, slots.values())
    return ordered_plan([Slot(tuple(each.sends), tuple(each.receives)) for each in wholes])


class _Search:
    def __init__(self, hops: list[Hop], tolerance: Tolerance, options: PlannerOptions) -> None:
        self._hops, self._tolerance, self._options = hops, tolerance, options
        self._coupling = ReceivedPowers(tolerance, hops)

    def best(self, coding: Coding) -> _Draft:
        """Code greedily, then keep each ban of an opportunity that shortens the cycle."""
        banned: set[Key] = set()
        tried: set[Key] = set()
        draft = self._draft(self._choose(self._hops, coding, banned))
        for _ in range(min(40, _TRIED_HOPS // len(self._hops))):
            key = next((each.key for each in draft.chosen if each.key not in tried), None)
            if key is None:
                break
            tried.add(key)
            other = self._draft(self._choose(self._hops, coding, banned | {key}))
            if other.cost < draft.cost:
                draft = other
                banned.add(key)
        return replace(draft, colouring=colour_well(ConflictGraph(draft.groups, self._coupling)))

    def pruned(self, draft: _Draft) -> tuple[list[TransmissionGroup], Colouring]:
        """Route, or else merely XOR, whatever then still fits into as many slots."""
        simpler: list[tuple[int, list[TransmissionGroup]]] = []
        for index, opportunity in enumerate(draft.chosen):
            hops = [self._hops[hop] for hop in sorted(opportunity.hops)]
            simpler.append((index, [TransmissionGroup.plain(hop) for hop in hops]))
            if any(len(r.senders) > 1 for burst in opportunity.groups for r in burst.receives):
                simpler.append((index, self._bursts(hops, self._choose(hops, Coding.XOR, set()))))
        if not simpler:
            return draft.groups, draft.colouring
        groups = draft.groups + [burst for _, each in simpler for burst in each]
        conflicts, slots = ConflictGraph(groups, self._coupling), slot_count(draft.colouring)
        colouring = np.append(draft.colouring, np.full(len(groups) - len(draft.groups), -1))
        own = [0, *accumulate(len(opportunity.groups) for opportunity in draft.chosen)]
        spans = pairwise(accumulate((len(each) for _, each in simpler), initial=len(draft.groups)))
        for (index, _), span in zip(simpler, spans, strict=True):
            trial = colouring.copy()
            trial[own[index] : own[index + 1]] = -1
            if colouring[own[index]] >= 0 and squeezed_in(conflicts, trial, range(*span), slots):
                colouring = trial
        kept = np.flatnonzero(colouring >= 0)
        return [groups[i] for i in kept], colouring[kept]

    def _choose(self, hops: list[Hop], coding: Coding, banned: set[Key]) -> list[CodingOpportunity]:
        def find(free: Sequence[Hop]) -> list[CodingOpportunity]:
            found = opportunities(free, self._tolerance, self._options, coding)
            return [each for each in found if each.key not in banned]

        return greedy_choice(hops, find, lambda each: each.saving)

    def _bursts(self, hops: list[Hop], chosen: list[CodingOpportunity]) -> list[TransmissionGroup]:
        coded = hops_of(chosen)
        groups = [burst for opportunity in chosen for burst in opportunity.groups]
        return groups + [TransmissionGroup.plain(hop) for hop in hops if hop.index not in coded]

    def _draft(self, chosen: list[CodingOpportunity]) -> _Draft:
        groups = self._bursts(self._hops, chosen)
        return _Draft(chosen, groups, colour_quickly(ConflictGraph(groups, self._coupling)))
