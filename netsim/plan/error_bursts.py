"""The length of error bursts: how many packets one failed reception can spoil.

Network coding spreads an error to several packets, so packet errors are not independent. The
confidence intervals allow for that with the longest possible burst.

A plan is the repeating schedule of one cycle of slots. Its stations (nodes, or arrays of nodes)
keep packets in named registers. `verification.lags` has a key for each destination of each packet
register, and `verification.warm_up` is twice the longest delay, in cycles.
"""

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
    """Return the longest error burst, in packets, at each destination of each flow.

    A key is a flow's name with a destination, or None for all of them together. One error is put
    into each reception of the first cycle, and followed symbolically. All bursts are infinite if an
    error never dies out.

    With `by_link`, all receptions over one link fail together, as in a deep block fade. `omitted`
    holds the operations that undo an XOR whose sender leaves out the packets that it did not
    decode. In those, an error in one packet does not spread to the others.
    """
    receptions = [(slot, r) for slot, each in enumerate(plan.slots) for r in each.receives]
    # Each register holds an integer, in which bit i is set if an error in reception i reached it.
    bits = {(slot, step.station): 1 << index for index, (slot, step) in enumerate(receptions)}
    # For each reception, what can make it fail: one of its links, or its own noise.
    causes: list[list[object]] = [
        [frozenset((step.station, sender)) for sender in step.senders] if by_link else [index]
        for index, (_, step) in enumerate(receptions)
    ]
    registers = SymbolicRegisters(plan, omitted)
    # For each destination, the number of packets that each cause has spoilt.
    spoilt: dict[FlowDestination | None, Counter[object]] = defaultdict(Counter)
    flow_of = {name: flow.name for flow in flows for name in plan.registers(flow.name)}
    # The cycles go well past the warm-up, by when an error that can die out has done so.
    for cycle in range(2 * verification.warm_up + 8):
        # The sources take new packets, without errors. Errors are put in only during cycle 0.
        for flow in flows:
            for name in plan.registers(flow.name):
                registers.write(name, flow.source, 0)
        registers.play_cycle(None if cycle else lambda slot, step: bits[slot, step.station])
        for name, end in verification.lags:
            errors = set_bits(registers.words[name, end])
            blamed = {cause for bit in errors for cause in causes[bit]}
            if blamed and cycle > verification.warm_up + 3:  # the error is taken to circulate
                return dict.fromkeys([None, *verification.lags], math.inf)
            spoilt[flow_of[name], end].update(blamed)
            spoilt[None].update(blamed)
    return {end: max(counts.values(), default=1) for end, counts in spoilt.items()}
