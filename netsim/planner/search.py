"""Choose the coding opportunities that give the shortest cycle. What is not coded is routed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from netsim.plan.steps import Plan
from netsim.planner.chains import code_chain, opposite_stretches
from netsim.planner.colouring import Colouring, colour_quickly, colour_well, slot_count
from netsim.planner.conflicts import Conflicts, Coupling
from netsim.planner.hops import Burst, Coding, Hop, Opportunity, Tolerance, list_hops
from netsim.planner.ordering import ordered_plan
from netsim.planner.stars import Stars
from netsim.scenario import schema
from netsim.topology.network import Flow, Network
from netsim.topology.routes import Route

_TRIED_HOPS = 3000  # in all trials of the local search together, which bounds its time

Key = tuple[frozenset[int], int]


@dataclass(frozen=True)
class _Draft:
    chosen: list[Opportunity]
    bursts: list[Burst]
    colouring: Colouring

    @property
    def cost(self) -> tuple[int, int]:
        """Between cycles of one length, the one that codes more is what the user asked for."""
        return slot_count(self.colouring), len(self.bursts)


def plan_routes(
    network: Network,
    routes: dict[Flow, Route],
    settings: schema.Protocol,
    coding: Coding = Coding.NONE,
    queued: bool = False,
) -> Plan:
    """Never longer than the plan of a simpler coding, since that is tried too.

    Packets that are `queued` and acknowledged must come apart again after one relay, so chains
    are then not superposed.
    """
    search = _Search(network, list_hops(routes), settings, queued)
    simpler = {Coding.NONE: [], Coding.SUPERPOSED: [Coding.NONE, Coding.XOR]}
    drafts = [search.best(each) for each in (*simpler.get(coding, [Coding.NONE]), coding)]
    best = min(drafts, key=lambda draft: draft.cost)
    return ordered_plan(best.bursts, best.colouring)


class _Search:
    def __init__(
        self, network: Network, hops: list[Hop], settings: schema.Protocol, queued: bool
    ) -> None:
        self._hops, self._settings, self._queued = hops, settings, queued
        self._tolerance = Tolerance(network, settings.margin_db)
        self._coupling = Coupling(self._tolerance, hops)

    def best(self, coding: Coding) -> _Draft:
        """Code greedily, then keep each ban of an opportunity that shortens the cycle."""
        banned: set[Key] = set()
        tried: set[Key] = set()
        draft = self._draft(self._choose(coding, banned))
        for _ in range(min(40, _TRIED_HOPS // len(self._hops))):
            key = next((each.key for each in draft.chosen if each.key not in tried), None)
            if key is None:
                break
            tried.add(key)
            other = self._draft(self._choose(coding, banned | {key}))
            if other.cost < draft.cost:
                draft = other
                banned.add(key)
        return replace(draft, colouring=colour_well(Conflicts(draft.bursts, self._coupling)))

    def _choose(self, coding: Coding, banned: set[Key]) -> list[Opportunity]:
        """The largest savings first; no hop serves two opportunities."""
        free = {hop.index: hop for hop in self._hops}
        chosen: list[Opportunity] = []
        while coding is not Coding.NONE:
            found = [o for o in self._find(list(free.values()), coding) if o.key not in banned]
            if not found:
                break
            for opportunity in sorted(found, key=lambda each: -each.saving):
                if all(index in free for index in opportunity.hops):
                    chosen.append(opportunity)
                    for index in opportunity.hops:
                        del free[index]
        return chosen

    def _find(self, hops: Sequence[Hop], coding: Coding) -> Iterator[Opportunity]:
        yield from Stars(self._tolerance, self._settings.overhearing_db, coding).among(hops)
        if coding is Coding.ANALOGUE:
            return
        for stretch in opposite_stretches(hops):
            for superposed in sorted({False, coding is Coding.SUPERPOSED and not self._queued}):
                chain = code_chain(stretch, superposed, self._settings.forwarding == "differential")
                if all(map(self._tolerance.allows, chain.bursts)):
                    yield chain

    def _draft(self, chosen: list[Opportunity]) -> _Draft:
        coded = {index for opportunity in chosen for index in opportunity.hops}
        bursts = [burst for opportunity in chosen for burst in opportunity.bursts]
        bursts += [Burst.plain(hop) for hop in self._hops if hop.index not in coded]
        return _Draft(chosen, bursts, colour_quickly(Conflicts(bursts, self._coupling)))
