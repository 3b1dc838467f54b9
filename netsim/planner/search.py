"""The greedy search that decides which coding opportunities a plan uses.

A plan is the repeating schedule of one cycle of slots. A coding opportunity is some transmission
groups (frames that must share a slot) that replace routed hops, by network coding or by
cooperation. `fixed_rate.py` and `adaptive.py` each have a subclass of the search.

A route maps each sender to its listeners. An opportunity's `hops` are the indices of the hops that
it replaces, and its `key` identifies it when it is found again. The slot `model` says which groups
may share a slot. Retry frames are those reserved for resending lost packets, and `retries.limit` is
0 if there are none. A format is a modulation and coding scheme.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

from netsim.planner.coding.opportunities import find_opportunities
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
from netsim.planner.retries import Repeat, Retries
from netsim.planner.slots.model import SlotModel
from netsim.topology.network import Flow
from netsim.topology.routes import Route

Schedule = TypeVar("Schedule")
"""A subclass's own form of an assignment of transmission groups to slots."""


class Draft(NamedTuple, Generic[Schedule]):
    """A candidate plan: the coding opportunities that it uses, and its assignment of slots."""

    chosen: list[CodingOpportunity]
    schedule: Schedule


class GreedyResult(NamedTuple):
    """The best that the search found with one kind of coding. The optimal planner starts there."""

    coding: Coding
    routes: dict[Flow, Route]
    hops: list[Hop]
    """The radio hops of each packet of a cycle."""
    chosen: list[CodingOpportunity]
    slots: list[list[TransmissionGroup]]
    """The slots of the first attempts."""
    repeats: list[Repeat]
    """The retry frames, which have no slots yet."""


class GreedySearch(ABC, Generic[Schedule]):
    """Chooses coding opportunities among the radio hops of `routes`, and routes the other hops.

    The search first takes opportunities greedily, the largest saving first. An opportunity that
    saves transmissions can still lengthen the cycle, because it blocks a better one or hinders
    spatial reuse. So the search then bans the chosen opportunities one at a time, chooses again,
    and keeps each ban that gives a better schedule.

    A subclass says what an opportunity saves, how to schedule, and which of two drafts is better.
    """

    def __init__(
        self, routes: dict[Flow, Route], model: SlotModel, options: PlannerOptions
    ) -> None:
        self.hops, self.model, self.options = list_hops(routes), model, options
        self.retries = Retries(model.network, options.retries)
        self._found: dict[tuple[Coding | int, ...], list[CodingOpportunity]] = {}
        """The `candidates` by coding and hops, since each ban asks for much the same again."""

    @cached_property
    def plain(self) -> list[TransmissionGroup]:
        """The group that routes each hop without coding."""
        return [TransmissionGroup.plain(hop) for hop in self.hops]

    def groups(
        self, chosen: list[CodingOpportunity], among: Sequence[Hop] | None = None
    ) -> list[TransmissionGroup]:
        """Return the groups of the `chosen` opportunities, then a plain one for each other hop.

        With `among`, only those hops count.
        """
        coded = hops_of(chosen)
        groups = [group for opportunity in chosen for group in opportunity.groups]
        return groups + [
            self.plain[hop.index] for hop in among or self.hops if hop.index not in coded
        ]

    def repeats(self, chosen: list[CodingOpportunity]) -> list[Repeat]:
        """Return the retry frames that a cycle needs with the `chosen` opportunities."""
        return self.retries.of_groups(self.groups(chosen)) if self.retries.limit else []

    def search(self, coding: Coding, max_bans: int) -> Draft[Schedule]:
        """Return the best draft that is found by trying at most `max_bans` bans."""
        banned: set[OpportunityKey] = set()
        tried: set[OpportunityKey] = set()
        best = self._draft(coding, banned)
        for _ in range(max_bans):
            key = next((each.key for each in best.chosen if each.key not in tried), None)
            if key is None:
                break
            tried.add(key)
            without = self._draft(coding, banned | {key})
            if self.prefers(without, best):
                best = without
                banned.add(key)
        return best

    def choose(
        self, hops: Sequence[Hop], coding: Coding, banned: Collection[OpportunityKey] = ()
    ) -> list[CodingOpportunity]:
        """Take opportunities among `hops`, the largest saving first, until none is left.

        No hop is part of two opportunities.
        """
        free = {hop.index: hop for hop in hops}
        chosen: list[CodingOpportunity] = []
        while True:
            if (found := self._found.get((coding, *free))) is None:
                found = self._found[coding, *free] = [*self.candidates([*free.values()], coding)]
            usable = self.usable((each for each in found if each.key not in banned), coding)
            if not usable:
                return chosen
            for opportunity in sorted(usable, key=self.saving, reverse=True):
                if all(index in free for index in opportunity.hops):
                    chosen.append(opportunity)
                    for index in opportunity.hops:
                        del free[index]

    def candidates(
        self, hops: Sequence[Hop], coding: Coding, distinct: bool = False
    ) -> Iterable[CodingOpportunity]:
        """Return the coding opportunities among `hops`. They may overlap.

        With `distinct`, some that differ from others only in their flows are left out.
        """
        return find_opportunities(hops, self.model, self.options, coding, distinct)

    def offers(self, coding: Coding) -> Iterable[CodingOpportunity]:
        """Return each kind of opportunity that `choose` might take, for the optimal planner."""
        return self.candidates(self.hops, coding, distinct=True)

    def fitted(self, opportunity: CodingOpportunity) -> CodingOpportunity | None:
        """Fix the formats of any frames that depend on each other. Return None if none serves."""
        return opportunity

    def usable(
        self, candidates: Iterable[CodingOpportunity], coding: Coding
    ) -> list[CodingOpportunity]:
        """Return the candidates that are worth taking, ready to be scheduled."""
        return list(candidates)

    @abstractmethod
    def saving(self, opportunity: CodingOpportunity) -> float:
        """Return what an opportunity saves over routing its hops, without spatial reuse."""

    @abstractmethod
    def schedule(self, chosen: list[CodingOpportunity]) -> Schedule:
        """Quickly give slots to the `chosen` opportunities and to all other hops."""

    @abstractmethod
    def prefers(self, new: Draft[Schedule], old: Draft[Schedule]) -> bool:
        """Return whether `new`, which has one more ban, should replace `old`."""

    def _draft(self, coding: Coding, banned: set[OpportunityKey]) -> Draft[Schedule]:
        """Choose among the opportunities that are not `banned`, and schedule the result."""
        chosen = self.choose(self.hops, coding, banned)
        return Draft(chosen, self.schedule(chosen))
