"""Planning at a fixed rate: choose the coding and the schedule that take the fewest slots.

A transmission group is a set of frames that must be sent in the same slot.

A coding opportunity is a way to replace some routed hops by network coding or by cooperation. A
draft is a choice of such opportunities, with its schedule (see `GreedySearch`). A colouring gives
each group a slot, so that groups which conflict get different ones. An array is a station of
several nodes, one of which is selected to send.

With `options.optimal`, the linear program of `optimal/` goes on from the greedy plan. With
`options.opportunistic`, stations follow no schedule, and the plan only lists their transmissions.
Retry frames (`repeats`) are the further frames that lossy hops are expected to need.

A plan is the repeating schedule of one cycle of slots. Each packet of a cycle has a register: a
named buffer that holds it at each station. A route maps each sender to its listeners. The slot
`model` says which groups may share a slot. An opportunity's `hops` are the indices of the hops that
it replaces, and its `groups` are what is sent in their place.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from netsim.link.physical import PhysicalLayer
from netsim.link.prediction.sir_margin import SirMargins
from netsim.plan.optimum import PlannedRoutes
from netsim.planner.assembly import assembled_plan, by_register
from netsim.planner.coding.amplifying import amplified_routes
from netsim.planner.formats.diversity import SelectionDiversity
from netsim.planner.hops import (
    Coding,
    CodingOpportunity,
    Hop,
    PlannerOptions,
    TransmissionGroup,
    list_hops,
)
from netsim.planner.optimal.planning import Problem, optimal_plan
from netsim.planner.retries import time_with_retries
from netsim.planner.scheduling.colouring import (
    NO_SLOT,
    Colouring,
    colour_quickly,
    colour_well,
    insert_groups,
    slot_count,
)
from netsim.planner.scheduling.conflict_graph import ConflictGraph, ReceivedPowers
from netsim.planner.search import Draft, GreedyResult, GreedySearch
from netsim.planner.slots.fixed_rate import FixedRateSlots
from netsim.planner.weights import routes_by_packet, with_weighted_packets
from netsim.topology.cables import is_port
from netsim.topology.network import Flow, Network
from netsim.topology.routes import Route, radio_hops

_MAX_BANS = 40  # a ban forbids one coding opportunity, to see if the schedule is better without it
_MAX_SCHEDULED_HOPS = 3000  # summed over all bans that are tried, which bounds the search's time


@dataclass(frozen=True)
class NeededMargins:
    """The signal-to-interference ratio that each reception needs, given its antennas and arrays."""

    network: Network
    margins: SirMargins
    diversity: SelectionDiversity

    def __call__(self, listener: str, senders: tuple[str, ...]) -> float:
        """Return the ratio in dB at which `listener` loses at most 1% of these senders' frames."""
        # The distribution of the link's gain, once each array has selected its node.
        fading = self.diversity.fading(listener, senders)
        return self.margins(len(senders), self.network.antennas(listener), fading)


def needed_margins(
    network: Network, physical: PhysicalLayer, routes: dict[Flow, Route]
) -> NeededMargins:
    """Return margins that hold with any coding, so that all protocols share slots alike."""
    diversity = SelectionDiversity.along(network, physical, list_hops(routes), coded=True)
    return NeededMargins(network, SirMargins(physical), diversity)


def plan_routes(
    routes: dict[Flow, Route], model: FixedRateSlots, coding: Coding, options: PlannerOptions
) -> PlannedRoutes:
    """Return a plan with few slots that carries each flow along its route.

    Coding spreads errors, so it is used only where the cycle would be longer without it.
    """
    # The route of each packet of a cycle, keyed by a `Flow` that is named after the packet's
    # register. A cycle has one packet of each flow, or with `weighted`, numbers of packets in the
    # ratio of the flows' weights.
    packets = routes_by_packet(routes) if options.weighted else routes
    search = _FewestSlots(packets, model, options)
    hops, registers = search.hops, by_register(packets)
    if options.opportunistic and not options.optimal:
        listed = [[each] for each in search.groups(search.choose(hops, coding))]
        plan = assembled_plan(model, listed, [], registers, options.retries, reorder=False)
        return PlannedRoutes(routes, plan)
    # Search with this kind of coding, and with each simpler kind down to plain routing.
    drafts = [search.best(each) for each in coding.with_simpler]
    shortest = min(drafts, key=search.slots_with_retries)
    # With retries, a coded frame saves retry frames too, and spreads no errors.
    # `retries.limit` is the retries that a hop may take, or 0 if no link is lossy.
    counts_retries = bool(search.retries.limit)
    groups, colouring = (
        shortest.schedule if counts_retries else search.without_needless_coding(shortest)
    )
    if coding is Coding.ANALOGUE:
        groups = _amplified(groups, hops)
    slots, repeats = _ColouredGroups(groups, colouring).slots, search.repeats(shortest.chosen)
    plan = assembled_plan(model, slots, repeats, registers, options.retries, reorder=True)
    # Record in the plan which flow each packet belongs to.
    plan = with_weighted_packets(plan, routes) if options.weighted else plan
    if not options.optimal:
        return PlannedRoutes(routes, plan)
    results = [
        GreedyResult(kind, routes, hops, chosen, schedule.slots, search.repeats(chosen))
        for kind, (chosen, schedule) in zip(coding.with_simpler, drafts, strict=True)
    ]
    network = model.network

    def strength(sender: str, listener: str) -> float:
        """Return a link's mean power gain, summed over the listener's antennas."""
        if is_port(sender):  # the sender is a wired interface, so the link is a cable
            return math.inf
        return network.reach(sender, listener) * network.antennas(listener)

    # Noise plays no part in this model. So a flow keeps to links that are no weaker than the
    # weakest on its given route, which are known to work as well as that route does.
    weakest = {
        flow: min(strength(sender, end) for sender, ends in route.items() for end in ends)
        for flow, route in routes.items()
    }
    # A flow on cables alone may take the links that the others may.
    weakest |= {flow: min(weakest.values()) for flow in routes if not radio_hops(routes[flow])}
    # The linear program starts from the greedy result of each kind of coding. `winner` is the one
    # behind `plan`, and `may_use` says whether a flow may be routed over a link.
    problem = Problem(
        model,
        options,
        starts=results,
        winner=next(each for each in results if each.chosen is shortest.chosen),
        greedy_plan=plan,
        search_on=lambda routes: _FewestSlots(routes, model, options),
        may_use=lambda flow, link: strength(*link) >= weakest[flow] * (1 - 1e-9),
    )
    planned, _ = optimal_plan(problem)
    return planned


def _amplified(groups: list[TransmissionGroup], hops: list[Hop]) -> list[TransmissionGroup]:
    """Return `groups` with the relays of every uncoded flow amplifying instead of decoding."""
    groups = list(groups)
    # The position in `groups` of each uncoded hop, by its sender and its flow's name. A send's
    # `xor` lists the registers that it sends, which for an uncoded hop is just that name.
    position_of = {
        (*group.senders, *group.sends[0].xor): position
        for position, group in enumerate(groups)
        if group.is_plain
    }
    coded = {hop.index for hop in hops if (hop.sender, hop.flow.name) not in position_of}
    for route in amplified_routes(hops, coded):
        for index, group in zip(route.hops, route.groups, strict=True):
            hop = hops[index]
            groups[position_of[hop.sender, hop.flow.name]] = group
    return groups


class _ColouredGroups(NamedTuple):
    """A schedule at a fixed rate: transmission groups, and the slot of each."""

    groups: list[TransmissionGroup]
    colouring: Colouring

    @property
    def slots(self) -> list[list[TransmissionGroup]]:
        """The groups of each slot."""
        by_slot: dict[int, list[TransmissionGroup]] = defaultdict(list)
        for group, slot in zip(self.groups, self.colouring.tolist(), strict=True):
            by_slot[slot].append(group)
        return list(by_slot.values())

    @property
    def cost(self) -> tuple[int, int]:
        """The slots, and then the groups: fewer groups leave more room for the next change."""
        return slot_count(self.colouring), len(self.groups)


class _FewestSlots(GreedySearch[_ColouredGroups]):
    """The search at a fixed rate. It schedules by colouring the conflict graph."""

    model: FixedRateSlots

    @cached_property
    def _powers(self) -> ReceivedPowers:
        return ReceivedPowers(self.model, self.hops)

    def saving(self, opportunity: CodingOpportunity) -> float:
        """Return how many fewer transmission groups the opportunity needs than routing."""
        if not self.retries.limit:
            return opportunity.saved_transmissions
        routed = [TransmissionGroup.plain(self.hops[index]) for index in opportunity.hops]
        # The mean number of retry frames in a cycle, with routing and with the opportunity.
        without, coded = (
            sum(repeat.frames for repeat in self.retries.of_groups(groups))
            for groups in (routed, opportunity.groups)
        )
        return opportunity.saved_transmissions + without - coded

    def usable(
        self, candidates: Iterable[CodingOpportunity], coding: Coding
    ) -> list[CodingOpportunity]:
        """Keep the candidates, but for those whose retries would cost all that they save."""
        return [each for each in candidates if not self.retries.limit or self.saving(each) > 0]

    def slots_with_retries(self, draft: Draft[_ColouredGroups]) -> float:
        """Return the mean length of a draft's cycle: in slots, or in symbols if retries count."""
        if not self.retries.limit:
            return slot_count(draft.schedule.colouring)
        return round(
            time_with_retries(self.model, draft.schedule.slots, self.repeats(draft.chosen)), 6
        )

    def schedule(self, chosen: list[CodingOpportunity]) -> _ColouredGroups:
        """Quickly give slots to the `chosen` opportunities and to all other hops."""
        groups = self.groups(chosen)
        return _ColouredGroups(groups, colour_quickly(ConflictGraph(groups, self._powers)))

    def prefers(self, new: Draft[_ColouredGroups], old: Draft[_ColouredGroups]) -> bool:
        """Return whether `new` has fewer slots than `old`, or as many and fewer groups."""
        return new.schedule.cost < old.schedule.cost

    def best(self, coding: Coding) -> Draft[_ColouredGroups]:
        """Run the search, and colour its result again with more effort."""
        if not self.hops:  # all flows run on cables alone
            return Draft([], _ColouredGroups([], np.zeros(0, int)))
        draft = self.search(coding, min(_MAX_BANS, _MAX_SCHEDULED_HOPS // len(self.hops)))
        groups = draft.schedule.groups
        colouring = colour_well(ConflictGraph(groups, self._powers))
        return Draft(draft.chosen, _ColouredGroups(groups, colouring))

    def without_needless_coding(self, draft: Draft[_ColouredGroups]) -> _ColouredGroups:
        """Replace each opportunity by routing, or else by XOR, if that needs no further slot."""
        # Each simpler form, with the number of the opportunity that it would replace.
        substitutes = [
            (number, groups)
            for number, opportunity in enumerate(draft.chosen)
            for groups in self._simpler_forms(opportunity)
        ]
        if not substitutes:
            return draft.schedule
        # One conflict graph holds the draft's groups, followed by all substitutes without slots.
        drafted, colouring = draft.schedule
        groups = drafted + [group for _, each in substitutes for group in each]
        graph = ConflictGraph(groups, self._powers)
        slots = slot_count(colouring)
        colouring = np.append(colouring, np.full(len(groups) - len(drafted), NO_SLOT))
        # In `groups`, opportunity n runs from starts[n] up to starts[n + 1], and each substitute
        # has a span (start, stop).
        starts = [0, *accumulate(len(opportunity.groups) for opportunity in draft.chosen)]
        substitute_sizes = (len(each) for _, each in substitutes)
        spans = pairwise(accumulate(substitute_sizes, initial=len(drafted)))
        for (number, _), span in zip(substitutes, spans, strict=True):
            if colouring[starts[number]] == NO_SLOT:  # a simpler form has already replaced it
                continue
            attempt = colouring.copy()
            attempt[starts[number] : starts[number + 1]] = NO_SLOT
            if insert_groups(graph, attempt, range(*span), slots):
                colouring = attempt
        kept = np.flatnonzero(colouring != NO_SLOT)
        return _ColouredGroups([groups[index] for index in kept], colouring[kept])

    def _simpler_forms(self, opportunity: CodingOpportunity) -> list[list[TransmissionGroup]]:
        """Return an opportunity's hops as routed and, if it superposes frames, as coded by XOR."""
        hops = [self.hops[index] for index in sorted(opportunity.hops)]
        forms = [self.groups([], hops)]
        receives = (receive for group in opportunity.groups for receive in group.receives)
        if any(len(receive.senders) > 1 for receive in receives):
            forms.append(self.groups(self.choose(hops, Coding.XOR), hops))
        return forms
