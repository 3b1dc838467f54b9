"""The packet error rate (PER) that a plan allows under link adaptation.

Each decoding may fail a share `per` of the time, and each link that it needs may be absent. A
packet may be lost whenever one of the receptions that it depends on fails. Receptions can fail
together or in turn, so their chances are added: the union bound holds either way.
"""

import math
from collections import defaultdict
from collections.abc import Iterable

from netsim.plan.steps import Decode, DecodeJointly, Listen, Plan, Receive, Repair
from netsim.plan.symbolic import Roles, SymbolicRegisters, set_bits
from netsim.plan.verification import FlowDestination, PlanVerification
from netsim.topology.network import Network, delivery_from, flow_scope


def reception_loss(network: Network, listener: str, senders: Iterable[str], per: float) -> float:
    """The chance that a decoding fails, or that a link from one of `senders` is absent.

    A format may count on every member of a listening array, so all their links must be there.
    """
    links, members = network.graph.adj, network.stations[listener]
    present = math.prod(
        min(
            math.prod(delivery_from(a, links[a][b]) for b in members if b in links[a])
            for a in network.stations[sender]
        )
        for sender in senders
    )
    return 1 - (1 - per) * present


def allowed_per(
    plan: Plan,
    network: Network,
    verification: PlanVerification,
    omitted: Roles,
    per: float,
    followed: bool,
) -> dict[str, float]:
    """The allowed PER of each flow's and each node's scope.

    `followed` is false where a protocol's own process acts in the plan's slots. It may then decode
    whatever it listens to.
    """
    receptions = [(slot, step) for slot, each in enumerate(plan.slots) for step in each.receives]
    steps = [step for _, step in receptions]
    losses = _losses(steps, network, per, followed)
    written: dict[str, float] = {}
    if plan.lag is None:
        ends, written = _follow_errors(plan, network, verification, omitted, losses)
    else:  # a timetable says only which flows a frame serves
        carrying: dict[str, float] = defaultdict(float)
        for (slot, step), loss in zip(receptions, losses, strict=True):
            for name in {n for sender in step.senders for n in verification.carries[slot, sender]}:
                carrying[name] += loss
        ends = {
            (name, end): carrying[flow.name]
            for flow in network.flows
            for name in plan.registers(flow.name)
            for end in flow.destinations
        }

    allowed: dict[str, float] = defaultdict(float)
    for flow in network.flows:
        for end in flow.destinations:
            scope = flow_scope(flow.source, end)
            worst = max(ends[name, end] for name in plan.registers(flow.name))
            allowed[scope] = max(allowed[scope], worst)
    for step, loss in zip(steps, losses, strict=True):
        # A node is scored against what was on the air. Only where it combines copies or undoes
        # amplified ones can a failure upstream count against it.
        upstream = written.get(step.station, 0) if isinstance(step, Listen) else 0
        allowed[f"node:{step.station}"] = max(allowed[f"node:{step.station}"], loss, upstream)
    return {scope: min(loss, 1.0) for scope, loss in allowed.items()}


def _losses(steps: list[Receive], network: Network, per: float, followed: bool) -> list[float]:
    """For each reception, the chance that it spoils what is made from it.

    Samples that are only amplified are not decoded, and so cannot miss the target. Copies that are
    combined are one decoding, which is charged to the first copy and needs the links of all.
    """
    copies: dict[tuple[str, str], tuple[str, ...]] = {}
    senders: dict[tuple[str, str], tuple[str, ...]] = defaultdict(tuple)
    for step in steps:
        senders[step.station, step.into] += step.senders
        for work in step.then:
            if isinstance(work, Decode):
                copies[step.station, work.soft[0]] = work.soft[1:]
            elif isinstance(work, Repair | DecodeJointly):
                copies[step.station, work.soft] = ()
    losses = []
    for step in steps:
        place = step.station, step.into
        decoded = place in copies or not (followed and isinstance(step, Listen))
        others = [s for name in copies.get(place, ()) for s in senders[step.station, name]]
        losses.append(
            reception_loss(network, step.station, [*step.senders, *others], per * decoded)
        )
    return losses


def _follow_errors(
    plan: Plan,
    network: Network,
    verification: PlanVerification,
    omitted: Roles,
    losses: list[float],
) -> tuple[dict[FlowDestination, float], dict[str, float]]:
    """Put an error into each reception of one cycle, and add up the `losses` of those that reach
    each destination, and the worst placed register of each station.

    Every cycle is alike. So the packets that one cycle's errors spoil are as many as the
    receptions, of all cycles, that one packet depends on.
    """
    places = [(slot, r.station) for slot, each in enumerate(plan.slots) for r in each.receives]
    bits = {place: 1 << index for index, place in enumerate(places)}
    registers = SymbolicRegisters(plan, omitted)
    ends = dict.fromkeys(verification.lags, 0.0)
    written: dict[tuple[int, str, str], float] = defaultdict(float)
    for cycle in range(2 * verification.warm_up + 8):
        for flow in network.flows:
            registers.words.update({(name, flow.source): 0 for name in plan.registers(flow.name)})
        registers.play_cycle(None if cycle else lambda slot, step: bits[slot, step.station])
        for end in ends:
            ends[end] += sum(losses[bit] for bit in set_bits(registers.words[end]))
        for place, word in registers.written.items():
            written[place] += sum(losses[bit] for bit in set_bits(word))
    stations: dict[str, float] = defaultdict(float)
    for (_, station, _), loss in written.items():
        stations[station] = max(stations[station], loss)
    return ends, stations
