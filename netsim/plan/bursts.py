"""How many packets one error can spoil: put one into each reception, and follow it."""

import math
from collections import Counter, defaultdict

from netsim.plan.rehearsal import End, Rehearsal
from netsim.plan.steps import Plan
from netsim.plan.symbolic import Registers, Roles, bits_of
from netsim.topology.network import Flow


def longest_bursts(
    plan: Plan, flows: tuple[Flow, ...], rehearsal: Rehearsal, omitted: Roles, by_link: bool
) -> dict[End | None, float]:
    """For each end, and under None for all together. Infinite if an error stays on the air.

    With `by_link`, all receptions over a link fail together, as in a deep block fade.
    """
    receptions = [(slot, r) for slot, each in enumerate(plan.slots) for r in each.receives]
    bits = {(slot, step.station): 1 << index for index, (slot, step) in enumerate(receptions)}
    causes: list[list[object]] = [
        [frozenset((step.station, sender)) for sender in step.senders] if by_link else [index]
        for index, (_, step) in enumerate(receptions)
    ]
    registers = Registers(plan, omitted)
    spoilt: dict[End | None, Counter[object]] = defaultdict(Counter)
    for cycle in range(2 * rehearsal.warm_up + 8):
        registers.words.update({(n, f.source): 0 for f in flows for n in plan.registers(f.name)})
        registers.play_cycle(None if cycle else lambda slot, step: bits[slot, step.station])
        for end in rehearsal.lags:
            blamed = {cause for bit in bits_of(registers.words[end]) for cause in causes[bit]}
            if blamed and cycle > rehearsal.warm_up + 3:
                return dict.fromkeys([None, *rehearsal.lags], math.inf)
            spoilt[end].update(blamed)
            spoilt[None].update(blamed)
    return {end: max(counts.values(), default=1) for end, counts in spoilt.items()}
