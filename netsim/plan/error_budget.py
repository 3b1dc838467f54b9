"""The error budget: the packet error rate (PER) that a plan allows under link adaptation.

Each decoding may fail with the target probability `per`, and each link that it needs may be erased.
A packet may be lost whenever one of the receptions that it depends on fails. Their probabilities
are added: this union bound holds whether or not the failures are independent.

A scope names a row of the results, such as "flow:A->B" or "node:R". A word is a packet or an XOR of
packets, and a station (a node, or an array of nodes) keeps each in a named register. A plan is the
repeating schedule of one cycle of slots. A format is a modulation and coding scheme (MCS).

A `Receive` step decodes into the register `into`, and a `Listen` step keeps undecoded samples
there. The operations in `then` follow. `Decode` combines the copies in its registers `soft`, and
`Repair` and `DecodeJointly` decode the XOR frame in their one register `soft`. A crossing is a
packet's hop by cable, which leaves from the sender's port (its wired interface).
"""

import math
from collections import defaultdict
from collections.abc import Iterable

from netsim.plan.steps import Decode, DecodeJointly, Listen, Plan, Receive, Repair
from netsim.plan.symbolic import Roles, SymbolicRegisters, set_bits
from netsim.plan.verification import FlowDestination, PlanVerification
from netsim.topology.cables import port_of
from netsim.topology.network import Network, delivery_from, flow_scope


def reception_loss(network: Network, listener: str, senders: Iterable[str], per: float) -> float:
    """Return the probability that a decoding fails, or that a link from `senders` is erased.

    That is 1 − (1 − `per`) Π d, where each d is a link's packet delivery ratio. A format may rely
    on every member of a listening array, so the links to all members count.
    """
    links, members = network.graph.adj, network.stations[listener]

    def all_members_reached(node: str) -> float:
        return math.prod(delivery_from(node, links[node][b]) for b in members if b in links[node])

    # Any member of a sending array may be the one that sends, so the worst one counts.
    present = math.prod(
        min(all_members_reached(node) for node in network.stations[sender]) for sender in senders
    )
    return 1 - (1 - per) * present


def allowed_per(
    plan: Plan,
    network: Network,
    verification: PlanVerification,
    omitted: Roles,
    per: float,
    follows_plan: bool,
) -> dict[str, float]:
    """Return the allowed PER of each flow and each node, by the scope of its row in the results.

    `follows_plan` is false if a protocol's own process acts in the plan's slots, and so may decode
    whatever it listens to. `omitted` holds the operations that undo an XOR whose sender leaves out
    the packets that it did not decode. `per` is the target PER of one decoding.
    """
    receptions = [(slot, step) for slot, each in enumerate(plan.slots) for step in each.receives]
    steps = [step for _, step in receptions]
    losses = _reception_losses(steps, network, per, follows_plan)
    # `ends` gets the summed loss by (packet's register, destination), and `written` the highest
    # summed loss in any register of each station.
    written: dict[str, float] = {}
    if plan.lag is None:
        ends, written = _follow_errors(plan, network, verification, omitted, losses)
    else:  # a plan with a `lag` is a timetable: it says only which flows a frame serves
        carrying: dict[str, float] = defaultdict(float)
        for (slot, step), loss in zip(receptions, losses, strict=True):
            served = {n for sender in step.senders for n in verification.carries[slot, sender]}
            for name in served:
                carrying[name] += loss
        ends = {
            (name, end): carrying[flow.name]
            for flow in network.flows
            for name in plan.registers(flow.name)
            for end in flow.destinations
        }

    on_cables: dict[str, float] = defaultdict(float)  # by register, over all of its route
    for each in plan.crossings:
        on_cables[each.register] += 1 - network.delivery(port_of(each.sender), each.listener)

    allowed: dict[str, float] = defaultdict(float)
    for flow in network.flows:
        for end in flow.destinations:
            scope = flow_scope(flow.source, end)
            worst = max(ends[name, end] + on_cables[name] for name in plan.registers(flow.name))
            allowed[scope] = max(allowed[scope], worst)
    for step, loss in zip(steps, losses, strict=True):
        # A node's errors are counted against the word that was sent to it. An upstream failure
        # therefore counts only if the node combines copies, or decodes amplified samples.
        upstream = written.get(step.station, 0) if isinstance(step, Listen) else 0
        allowed[f"node:{step.station}"] = max(allowed[f"node:{step.station}"], loss, upstream)
    return {scope: min(loss, 1.0) for scope, loss in allowed.items()}


def _reception_losses(
    steps: list[Receive], network: Network, per: float, follows_plan: bool
) -> list[float]:
    """Return, for each reception, the probability that it spoils the words made from it.

    Samples that are only amplified are not decoded, and so cannot miss the target. Copies that are
    combined count as one decoding, which is charged to the first copy and needs the links of all.
    """
    # By station and register: the further copies of each decoding, and the senders heard.
    copies: dict[tuple[str, str], tuple[str, ...]] = {}
    senders: dict[tuple[str, str], tuple[str, ...]] = defaultdict(tuple)
    for step in steps:
        senders[step.station, step.into] += step.senders
        for operation in step.then:
            if isinstance(operation, Decode):
                copies[step.station, operation.soft[0]] = operation.soft[1:]
            elif isinstance(operation, Repair | DecodeJointly):
                copies[step.station, operation.soft] = ()
    losses = []
    for step in steps:
        place = step.station, step.into
        decoded = place in copies or not (follows_plan and isinstance(step, Listen))
        others = [s for name in copies.get(place, ()) for s in senders[step.station, name]]
        decoding_per = per if decoded else 0.0
        losses.append(reception_loss(network, step.station, [*step.senders, *others], decoding_per))
    return losses


def _follow_errors(
    plan: Plan,
    network: Network,
    verification: PlanVerification,
    omitted: Roles,
    losses: list[float],
) -> tuple[dict[FlowDestination, float], dict[str, float]]:
    """Put an error into each reception of one cycle, and add up the `losses` of those that arrive.

    Return the sum at each destination, and for each station the highest sum in any of its
    registers. All cycles are alike, so following one cycle's errors through all later cycles gives
    the same sum as following all cycles' errors into one packet.
    """
    places = [(slot, r.station) for slot, each in enumerate(plan.slots) for r in each.receives]
    # Each register holds an integer, in which bit i is set if an error in reception i reached it.
    bits = {place: 1 << index for index, place in enumerate(places)}
    registers = SymbolicRegisters(plan, omitted)
    ends = dict.fromkeys(verification.lags, 0.0)
    written: dict[tuple[int, str, str], float] = defaultdict(float)
    # `warm_up` is twice the longest delay of a packet, in cycles.
    for cycle in range(2 * verification.warm_up + 8):  # long enough for all errors to arrive
        # The sources take new packets, without errors. Errors are put in only during cycle 0.
        for flow in network.flows:
            for name in plan.registers(flow.name):
                registers.write(name, flow.source, 0)
        registers.play_cycle(None if cycle else lambda slot, step: bits[slot, step.station])
        for end in ends:
            ends[end] += sum(losses[bit] for bit in set_bits(registers.words[end]))
        for place, word in registers.written.items():
            written[place] += sum(losses[bit] for bit in set_bits(word))
    stations: dict[str, float] = defaultdict(float)
    for (_, station, _), loss in written.items():
        stations[station] = max(stations[station], loss)
    return ends, stations
