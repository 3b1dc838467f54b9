"""Flows that cross at one relay, which sends their XOR in one frame.

Each next hop must know all packets but its own: because it sent them, as on a two-way relay, or
because it overheard them, alone or as a superposed pair.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from netsim.plan.steps import Cancel, Combine, Decode, Listen, Receive, Send
from netsim.planner.hops import Coding, CodingOpportunity, Hop, PlannerOptions, TransmissionGroup
from netsim.planner.slots.fixed_rate import Tolerance

_PASSAGES = 24  # looked at together at one relay; the rest wait for the next round

Passage = tuple[Hop, Hop]
"""A flow's hop into the relay, and its hop out."""
Group = tuple[Passage, ...]
"""One passage, or two whose packets arrive superposed."""


@dataclass(frozen=True)
class RelayCoding:
    tolerance: Tolerance
    options: PlannerOptions
    coding: Coding

    def among(self, hops: Sequence[Hop]) -> Iterator[CodingOpportunity]:
        by_index = {hop.index: hop for hop in hops}
        at_relay: dict[str, list[Passage]] = defaultdict(list)
        for hop in hops:
            if hop.before is not None and hop.before in by_index:
                at_relay[hop.sender].append((by_index[hop.before], hop))
        for passages in at_relay.values():
            for crossing in self._crossings(_varied(passages)):
                yield from self._variants(crossing)

    def _crossings(self, passages: list[Passage]) -> list[list[Passage]]:
        """Every pair that can be coded, and the larger sets that grow from them."""
        fits = {
            pair
            for pair in combinations(range(len(passages)), 2)
            if self._build([(passages[i],) for i in pair])
        }
        found: dict[tuple[int, ...], None] = dict.fromkeys(sorted(fits))
        if self.coding is not Coding.ANALOGUE:
            for pair in sorted(fits):
                grown: tuple[int, ...] = pair
                for i in range(len(passages)):
                    if all((min(i, j), max(i, j)) in fits for j in grown):
                        grown = tuple(sorted((*grown, i)))
                found.setdefault(grown)
        return [[passages[i] for i in indices] for indices in found]

    def _variants(self, crossing: list[Passage]) -> Iterator[CodingOpportunity]:
        groups: list[Group] = [(passage,) for passage in crossing]
        if self.coding is not Coding.ANALOGUE and (apart := self._build(groups)):
            yield apart
        if self.coding is Coding.XOR:
            return
        for a, b in combinations(crossing, 2):
            if (a,) in groups and (b,) in groups:
                paired = [group for group in groups if group not in ((a,), (b,))] + [(a, b)]
                if superposed := self._build(paired):
                    groups = paired
                    yield superposed

    def _build(self, groups: list[Group]) -> CodingOpportunity | None:
        passages = [passage for group in groups for passage in group]
        hops = [hop for passage in passages for hop in passage]
        relay, network = passages[0][1].sender, self.tolerance.network
        analogue = self.coding is Coding.ANALOGUE
        most_antennas = max(network.antennas(inward.sender) for inward, _ in passages)
        if analogue and self.options.broken_blocks and most_antennas > 1:
            return None
        weakest = min(network.reach(hop.sender, end) for hop in hops for end in hop.listeners)
        audible = weakest * 10 ** (-self.options.overhearing_db / 10) * (1 - 1e-9)

        uplinks, terms = [], []
        for group in groups:
            burst = TransmissionGroup.together(
                TransmissionGroup.plain(inward, keep=True) for inward, _ in group
            )
            terms.append(group[0][0].flow.name)
            if len(group) == 2:
                if any(relay in inward.flow.destinations for inward, _ in group):
                    return None
                terms[-1] = f"heard {group[0][1].index}"
                senders = tuple(inward.sender for inward, _ in group)
                both = (Listen if analogue else Receive)(relay, senders, terms[-1])
                burst.receives = [r for r in burst.receives if r.station != relay] + [both]
            uplinks.append(burst)

        on_failure = "omit" if self.options.omits and len(terms) > 1 else None
        downlink = TransmissionGroup([Send(relay, tuple(terms), on_failure=on_failure)])
        for own, outward in passages:
            for listener in outward.listeners:
                heard = f"coded {outward.index}"
                known = [heard]
                for group, burst in zip(groups, uplinks, strict=True):
                    if others := [inward for inward, _ in group if inward != own]:
                        if (side := self._learn(listener, others, burst, audible)) is None:
                            return None
                        known.append(side)
                receive = Receive(listener, (relay,), heard, (Combine(own.flow.name, (*known,)),))
                if analogue and len(groups) == 1:
                    then = (
                        Cancel(heard, others[0].sender, known[-1]),
                        Decode(own.flow.name, (heard,)),
                    )
                    receive = Listen(listener, (relay,), heard, then)
                downlink.receives.append(receive)
        transmissions = (*uplinks, downlink)
        if not all(map(self.tolerance.allows, transmissions)):
            return None
        return CodingOpportunity(tuple(hop.index for hop in hops), transmissions)

    def _learn(
        self, listener: str, hops: list[Hop], burst: TransmissionGroup, audible: float
    ) -> str | None:
        """The register in which `listener` has the XOR of `hops`; it overhears them if it must."""
        senders = tuple(hop.sender for hop in hops)
        if senders == (listener,):
            return hops[0].sent
        if any(self.tolerance.network.reach(sender, listener) < audible for sender in senders):
            return None
        overhear = Receive(listener, senders, f"overheard {hops[0].index}")
        for receive in burst.receives:
            if replace(receive, into=overhear.into) == overhear:
                return receive.into
        burst.receives.append(overhear)
        return overhear.into


def _varied(passages: list[Passage]) -> list[Passage]:
    """At most _PASSAGES, taking turns among the directions, since like ones never code together."""
    seen: Counter[tuple[str, ...]] = Counter()
    turns = []
    for inward, outward in passages:
        seen[direction := (inward.sender, *outward.listeners)] += 1
        turns.append(seen[direction])
    order = sorted(range(len(passages)), key=turns.__getitem__)
    return [passages[i] for i in order[:_PASSAGES]]
