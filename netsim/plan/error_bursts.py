"""How many packets one error can spoil: put one into each reception, and follow it."""

import math
from collections import Counter, defaultdict

from netsim.plan.steps import Plan
from netsim.plan.symbolic import Roles, SymbolicRegisters, set_bits
from netsim.plan.verification import FlowDestination, PlanVerification
from netsim.topology.network import Flow


def longest_bursts(
    plan: Plan,
    flows: tuple[Flow, ...],
    verification: PlanVerification,
    omitted: Roles,
    by_link: bool,
) -> dict[FlowDestination | None, float]:
    """For each end, and under None for all together. Infinite if an error stays on the air.

    With `by_link`, all receptions over a link fail together, as in a deep block fade.
    """
    receptions = [(slot, r) for slot, each in enumerate(plan.slots) for r in each.receives]
    bits = {(slot, step.station): 1 << index for index, (slot, step) in enumerate(receptions)}
    causes: list[list[object]] = [
        [frozenset((step.station, sender)) for sender in step.senders] if by_link else [index]
        for index, (_, step) in enumerate(receptions)
    ]
    registers = SymbolicRegisters(plan, omitted)
    spoilt: dict[FlowDestination | None, Counter[object]] = defaultdict(Counter)
    for cycle in range(2 * verification.warm_up + 8):
        registers.words.update({(n, f.source): 0 for f in flows for n in plan.registers(f.name)})
        registers.play_cycle(None if cycle else lambda slot, step: bits[slot, step.station])
        for end in verification.lags:
            blamed = {cause for bit in set_bits(registers.words[end]) for cause in causes[bit]}
            if blamed and cycle > verification.warm_up + 3:
                return dict.fromkeys([None, *verification.lags], math.inf)
            spoilt[end].update(blamed)
            spoilt[None].update(blamed)
    return {end: max(counts.values(), default=1) for end, counts in spoilt.items()}
