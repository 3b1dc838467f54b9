"""Cooperative combining: a station overhears earlier hops of a packet, and decodes all its copies
together.

Under link adaptation a copy shortens a later frame, so combining is an opportunity that the search
weighs (`combining_opportunities`). At a fixed rate it changes no slot, so it is added to the
finished plan (`with_overhearing`).

A transmission group is a set of frames that must be sent in the same slot. A register is a named
store at a station. SIR is the signal-to-interference ratio.

A station is a node, or an array of nodes that act as one. A format is a modulation and coding
scheme (MCS). Soft values are received samples that are not yet decoded. A redundancy version says
where in the codeword a frame starts.

`Listen(station, senders, into, then)` stores soft values in the register `into`, and then runs the
operations `then`. Of those, `Decode(into, soft, known)` decodes the copies in the registers `soft`
together, with `known` as side information, and `Combine(into, xor)` stores an XOR of registers.

A step's `writes` lists the registers in which it leaves decoded bits. A send's `xor` names the
registers that it transmits, and the register named after a flow holds that flow's packet. A
format's `first` is the index of its frame's first code bit. A further copy is a `REPEAT` of the
same bits, new `PARITY` alone, or `SELF_DECODABLE`: the message bits with other parity.
`network.reach` is a link's mean power gain, and `network.delivery` its packet delivery ratio.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from netsim.link.format import Format
from netsim.link.physical import PhysicalLayer
from netsim.link.redundancy import Redundancy, copy_format
from netsim.plan.steps import Combine, Decode, Listen, Plan, Receive
from netsim.plan.verification import PlanVerification
from netsim.planner.hops import CodingOpportunity, Hop, TransmissionGroup
from netsim.planner.overhearing import can_overhear
from netsim.topology.network import Network

_MIN_COPY_SIR = 1.0
"""A copy must be at least as strong as its interference. A weaker one could do harm, because the
same interfering packet may also spoil the copy that it is added to."""
_MIN_OVERHEARD_POWER = {Redundancy.PARITY: 0.4, Redundancy.SELF_DECODABLE: 0.2}
"""For each kind of further copy, the overheard power from which it decodes at a lower SNR than a
repeat does. The power is relative to the hop's own link, without fading. It was measured on NR and
turbo codes of rates 1/3 to 5/6."""

_OverheardCopy = tuple[str, Format]
"""The sender and the format of an overheard frame."""


def combining_opportunities(hops: Sequence[Hop], network: Network) -> Iterator[CodingOpportunity]:
    """Yield each two successive hops of a flow in which a listener of the second can overhear the
    first, with that listener combining both frames."""
    by_index = {hop.index: hop for hop in hops}
    for second in hops:
        # `before` is the index of the hop that brought the packet here, or None at the source.
        first = None if second.before is None else by_index.get(second.before)
        if first and any(can_overhear(network, end, first.sender) for end in second.listeners):
            groups = TransmissionGroup.plain(first), TransmissionGroup.plain(second)
            yield with_combining(CodingOpportunity((first.index, second.index), groups), network)


def with_combining(route: CodingOpportunity, network: Network) -> CodingOpportunity:
    """Return `route` with each station that decodes also combining the earlier hops that it hears.

    `route` has one transmission group for each hop of one flow, in the order of travel.
    """
    groups = [replace(each, receives=list(each.receives)) for each in route.groups]
    for number, group in enumerate(groups):
        for index, step in enumerate(group.receives):
            copies = []
            for earlier, hop in zip(groups[:number], route.hops, strict=False):
                sender = earlier.senders[0]
                if _decoded_into(step) and can_overhear(network, step.station, sender, earlier):
                    copies.append(f"copy {hop}")
                    earlier.receives.append(Listen(step.station, (sender,), copies[-1]))
            group.receives[index] = _decoding_with(step, copies)
    return replace(route, groups=tuple(groups))


def with_overhearing(
    plan: Plan,
    verification: PlanVerification,
    network: Network,
    physical: PhysicalLayer,
    incremental: bool,
) -> Plan:
    """Return `plan` with idle stations overhearing the packets that they will decode later.

    Overhearing costs no slot. With `incremental` redundancy, the later frame carries the code bits
    that its listener lacks. In `verification`, `plain` lists the frames that hold a single packet,
    and `decodes` lists the slots in which each station recovers a packet.
    """
    slots = [TransmissionGroup.of_slot(slot) for slot in plan.slots]
    if physical.redundancy_versions:  # every frame starts with the first version
        for group in slots:
            group.sends = [
                replace(send, format=copy_format(physical, send.format or physical.format))
                for send in group.sends
            ]
    # A packet's lag is its age in cycles, so (lag, slot) puts the events of its life in order.
    uncoded_frames = defaultdict(list)
    for (slot, sender), (flow, lag) in verification.plain.items():
        uncoded_frames[flow].append((lag, slot, sender))
    # Each reception that recovers a packet, as (lag, slot, index within the slot, flow's name).
    decodings = []
    for slot, group in enumerate(slots):
        for index, step in enumerate(group.receives):
            name = _decoded_into(step)
            if name and (slot, step.station, name) in verification.decodes:
                lag = verification.decodes[slot, step.station, name]
                decodings.append((lag, slot, index, name))
    for lag, slot, index, flow in sorted(decodings):
        step = slots[slot].receives[index]
        copies = []  # the registers that will hold the overheard soft values
        overheard = []
        earlier_frames = [
            (frame_slot, sender)
            for frame_lag, frame_slot, sender in uncoded_frames[flow]
            if (frame_lag, frame_slot) < (lag, slot)
        ]
        # Try the strongest senders first.
        earlier_frames.sort(key=lambda frame: -network.reach(frame[1], step.station))
        for earlier, sender in earlier_frames:
            group = slots[earlier]
            if can_overhear(network, step.station, sender, group, min_sir=_MIN_COPY_SIR):
                copies.append(f"copy {earlier}")
                group.receives.append(Listen(step.station, (sender,), copies[-1]))
                send = group.sends[group.senders.index(sender)]
                overheard.append((sender, send.format or physical.format))
        slots[slot].receives[index] = _decoding_with(step, copies)
        if incremental and overheard:
            _send_further_copy(slots[slot], step, flow, overheard, network, physical)
    changed = (
        replace(old, sends=tuple(new.sends), receives=tuple(new.receives))
        for new, old in zip(slots, plan.slots, strict=True)
    )
    return replace(plan, slots=tuple(changed))


def _send_further_copy(
    slot: TransmissionGroup,
    step: Receive,
    flow: str,
    overheard: list[_OverheardCopy],
    network: Network,
    physical: PhysicalLayer,
) -> None:
    """Change the format of the frame that `step` receives, so that it adds to the earlier copies.

    A frame is left as it is if it has a second listener, to whom new parity alone would be of no
    use, or if it is not an encoding of just the packet of `flow`.
    """
    position = slot.senders.index(step.senders[0])
    send = slot.sends[position]
    decoders = [each for each in slot.receives if each.senders == step.senders and each.writes]
    if len(decoders) == 1 and send.xor == (flow,):
        redundancy = _best_redundancy(step, overheard, network, physical)
        earlier = [format for _, format in overheard]
        format = copy_format(physical, send.format or physical.format, earlier, redundancy)
        slot.sends[position] = replace(send, format=format)


def _best_redundancy(
    step: Receive, overheard: list[_OverheardCopy], network: Network, physical: PhysicalLayer
) -> Redundancy:
    """Choose which code bits the frame of `step` carries, given the copies that were overheard.

    The sender has no feedback. So its frame must be decodable alone wherever those copies may be
    missing: after a lossy link, or after a deep block fade.
    """
    # Count the copies that start at the first code bit, and whose link never erases them.
    reliable_powers = [
        network.reach(sender, step.station)
        for sender, format in overheard
        if format.first == 0 and network.delivery(sender, step.station) == 1
    ]
    relative_power = sum(reliable_powers) / network.reach(step.senders[0], step.station)
    fading = physical.fading
    # Under block fading, cap the power so that new parity alone is never chosen.
    if fading.kind != "none" and (fading.coherence != "symbol" or fading.ofdm):
        relative_power = min(relative_power, _MIN_OVERHEARD_POWER[Redundancy.SELF_DECODABLE])
    for redundancy, min_power in _MIN_OVERHEARD_POWER.items():
        if relative_power >= min_power:
            return redundancy
    return Redundancy.REPEAT


def _decoded_into(step: Receive) -> str | None:
    """Return the register into which `step` decodes a packet from a single sender.

    The result is None for a step of any other form, which cannot take further copies.
    """
    if len(step.senders) > 1 or len(step.then) > 1:
        return None
    return step.writes[-1] if step.writes else None


def _decoding_with(step: Receive, copies: list[str]) -> Receive:
    """Return `step` changed to decode its frame together with the soft values in `copies`."""
    if not copies:
        return step
    match step.then:
        case (Decode(into, soft, known),):  # it already decodes soft values
            decode = Decode(into, (*soft, *copies), known)
        case (Combine(into, (heard, *known)),):  # it decodes an XOR, and removes `known` from it
            decode = Decode(into, (heard, *copies), tuple(known))
        case _:  # it decodes a plain packet
            decode = Decode(step.into, (f"heard {step.into}", *copies))
    return Listen(step.station, step.senders, decode.soft[0], (decode,))
