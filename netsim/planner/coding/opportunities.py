"""All the ways to code among some hops, and a choice among them."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from netsim.planner.coding.chains import code_chain, opposite_stretches, unpack_chain
from netsim.planner.coding.relay import RelayCoding
from netsim.planner.hops import Coding, CodingOpportunity, Hop, PlannerOptions
from netsim.planner.slots.fixed_rate import Tolerance

Key = tuple[frozenset[int], int]


def greedy_choice(
    hops: Sequence[Hop],
    find: Callable[[Sequence[Hop]], Iterable[CodingOpportunity]],
    saving: Callable[[CodingOpportunity], float],
) -> list[CodingOpportunity]:
    """The largest savings first; no hop serves two opportunities."""
    free = {hop.index: hop for hop in hops}
    chosen: list[CodingOpportunity] = []
    while found := sorted(find([*free.values()]), key=lambda each: -saving(each)):
        for opportunity in found:
            if all(index in free for index in opportunity.hops):
                chosen.append(opportunity)
                for index in opportunity.hops:
                    del free[index]
    return chosen


def opportunities(
    hops: Sequence[Hop], tolerance: Tolerance, options: PlannerOptions, coding: Coding
) -> Iterator[CodingOpportunity]:
    if coding is not Coding.NONE:
        yield from RelayCoding(tolerance, options, coding).among(hops)
    for stretch in opposite_stretches(hops) if coding in (Coding.XOR, Coding.SUPERPOSED) else ():
        if options.omits and options.differential:
            chains = [unpack_chain(stretch)]
        else:
            chains = [code_chain(stretch, False, options.differential)]
        if coding is Coding.SUPERPOSED and options.superposed_chains:
            chains.append(code_chain(stretch, True, options.differential))
        yield from (chain for chain in chains if all(map(tolerance.allows, chain.groups)))
