"""Relays that amplify, and listeners that add up the copies which they overhear."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from netsim.link.format import Format
from netsim.link.physical import PhysicalLayer
from netsim.link.redundancy import Redundancy, copy_format
from netsim.plan.steps import Combine, Decode, Listen, Plan, Receive, Slot
from netsim.plan.verification import PlanVerification
from netsim.planner.hops import CodingOpportunity, Hop, TransmissionGroup
from netsim.topology.network import Network

_LEAST_OVERHEARD = {Redundancy.PARITY: 0.4, Redundancy.SELF_DECODABLE: 0.2}
"""The power, over the hop's own, with which a steady copy must be overheard for each to decode at
a lower SNR than a repeat. Measured on NR and turbo codes of rates 1/3 to 5/6."""


def amplified_routes(hops: Sequence[Hop], coded: Collection[int]) -> Iterator[CodingOpportunity]:
    """For each flow that is coded nowhere: its relays pass on their samples."""
    by_flow = defaultdict(list)
    for hop in hops:
        by_flow[hop.flow].append(hop)
    for flow, route in by_flow.items():
        relays, held = {hop.sender for hop in route} - {flow.source}, f"samples {flow.name}"
        if len(route) == 1 or any(hop.index in coded for hop in route):
            continue
        groups = [TransmissionGroup.plain(hop) for hop in route]
        for burst in groups:
            if burst.sends[0].station in relays:
                burst.sends = [replace(burst.sends[0], xor=(held,))]
            for index, step in enumerate(burst.receives):
                if step.station in relays:
                    also = (Decode(flow.name, (held,)),) * (step.station in flow.destinations)
                    burst.receives[index] = Listen(step.station, step.senders, held, also)
        yield CodingOpportunity(tuple(hop.index for hop in route), tuple(groups))


def overheard(route: CodingOpportunity, network: Network) -> CodingOpportunity:
    """The groups of one packet in order, with each decoder also listening to the earlier ones."""
    groups = [TransmissionGroup(list(burst.sends), list(burst.receives)) for burst in route.groups]
    for number, burst in enumerate(groups):
        for index, step in enumerate(burst.receives):
            copies = []
            for earlier, hop in zip(groups[:number], route.hops, strict=False):
                sender = earlier.senders[0]
                if (
                    _decoded_into(step)
                    and step.station not in earlier.stations
                    and network.reach(sender, step.station)
                ):
                    copies.append(f"copy {hop}")
                    earlier.receives.append(Listen(step.station, (sender,), copies[-1]))
            burst.receives[index] = _combining(step, copies)
    return replace(route, groups=tuple(groups))


def helped_hops(hops: Sequence[Hop], network: Network) -> Iterator[CodingOpportunity]:
    """Pairs of hops, where a listener of the second overhears the first."""
    by_index = {hop.index: hop for hop in hops}
    for hop in hops:
        first = by_index.get(-1 if hop.before is None else hop.before)
        if first and any(network.reach(first.sender, end) for end in hop.listeners):
            pair = CodingOpportunity(
                (first.index, hop.index),
                (TransmissionGroup.plain(first), TransmissionGroup.plain(hop)),
            )
            yield overheard(pair, network)


def with_overhearing(
    plan: Plan,
    verification: PlanVerification,
    network: Network,
    physical: PhysicalLayer,
    incremental: bool,
) -> Plan:
    """Wherever a station is idle, it listens to a frame of a packet that it will decode later.

    That costs no slot. With `incremental`, the later frame carries what its listener lacks.
    """
    slots = [TransmissionGroup(list(slot.sends), list(slot.receives)) for slot in plan.slots]
    if physical.redundancy_versions:
        for burst in slots:
            first = (copy_format(physical, send.format or physical.format) for send in burst.sends)
            burst.sends = [replace(s, format=f) for s, f in zip(burst.sends, first, strict=True)]
    alone = defaultdict(list)
    for (slot, sender), (flow, lag) in verification.plain.items():
        alone[flow].append((lag, slot, sender))
    steps = [
        (verification.decodes[slot, step.station, name], slot, index, name)
        for slot, burst in enumerate(slots)
        for index, step in enumerate(burst.receives)
        if (name := _decoded_into(step)) and (slot, step.station, name) in verification.decodes
    ]
    for lag, slot, index, flow in sorted(steps):
        step, copies, overheard = slots[slot].receives[index], [], []
        near = [
            each
            for each in alone[flow]
            if each[:2] < (lag, slot) and network.reach(each[2], step.station)
        ]
        for _, earlier, sender in sorted(
            near, key=lambda each: -network.reach(each[2], step.station)
        ):
            heard = network.heard_at(step.station)
            strays = [
                heard[s].strongest for s in slots[earlier].senders if s in heard and s != sender
            ]
            # A drowned copy could do harm: the same interfering packet may spoil the other one too.
            if step.station not in slots[earlier].stations and sum(strays) <= heard[sender].weakest:
                copies.append(f"copy {earlier}")
                slots[earlier].receives.append(Listen(step.station, (sender,), copies[-1]))
                overheard.append((sender, _send(slots[earlier], sender)[1] or physical.format))
        slots[slot].receives[index] = _combining(step, copies)
        place, format = _send(slots[slot], step.senders[0])
        # New parity alone is of no use to another listener of the frame, nor can samples carry it.
        listeners = [r for r in slots[slot].receives if r.senders == step.senders and r.writes]
        encodes = slots[slot].sends[place].xor == (flow,)
        if incremental and overheard and len(listeners) == 1 and encodes:
            redundancy = _redundancy(step, overheard, network, physical)
            formats = [format for _, format in overheard]
            format = copy_format(physical, format or physical.format, formats, redundancy)
            slots[slot].sends[place] = replace(slots[slot].sends[place], format=format)
    return Plan(
        tuple(
            Slot((*new.sends,), (*new.receives,), old.symbols)
            for new, old in zip(slots, plan.slots, strict=True)
        )
    )


def _redundancy(
    step: Receive, overheard: list[tuple[str, Format]], network: Network, physical: PhysicalLayer
) -> Redundancy:
    """Choose what the frame of `step` carries, from the sender and format of each earlier copy.

    The sender has no feedback, so its frame must decode alone wherever those may hold nothing.
    """
    sure = [
        network.reach(sender, step.station)
        for sender, format in overheard
        if format.first == 0 and network.delivery(sender, step.station) == 1
    ]
    share = sum(sure) / network.reach(step.senders[0], step.station)
    fading = physical.fading
    if sure and fading.kind != "none" and (fading.coherence != "symbol" or fading.ofdm):
        share = min(share, _LEAST_OVERHEARD[Redundancy.SELF_DECODABLE])
    enough = (each for each, least in _LEAST_OVERHEARD.items() if share >= least)
    return next(enough, Redundancy.REPEAT)


def _send(burst: TransmissionGroup, station: str) -> tuple[int, Format | None]:
    index = burst.senders.index(station)
    return index, burst.sends[index].format


def _decoded_into(step: Receive) -> str | None:
    """The register that gets one sender's packet, in the forms that the planner makes."""
    if len(step.senders) > 1 or len(step.then) > 1:
        return None
    return step.writes[-1] if step.writes else None


def _combining(step: Receive, copies: list[str]) -> Receive:
    if not copies:
        return step
    match step.then:
        case (Decode(into, soft, known),):
            decode = Decode(into, (*soft, *copies), known)
        case (Combine(into, (heard, *known)),):
            decode = Decode(into, (heard, *copies), tuple(known))
        case _:
            decode = Decode(step.into, (f"heard {step.into}", *copies))
    return Listen(step.station, step.senders, decode.soft[0], (decode,))
