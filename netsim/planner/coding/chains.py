"""Opposite flows along three hops or more, coded at every relay between the two ends.

With `plain` forwarding (Lang, Wübben and Kammeyer) each relay sends the XOR of what its two
neighbours sent. With `differential`, the inner relays also XOR in their own previous frame, so
that an error at a relay costs each end one packet, however long the chain. Relays that hear their
neighbours apart can do better: they get each packet out, and leave a failed one out of their XOR.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from netsim.plan.steps import Combine, Receive, Send
from netsim.planner.hops import CodingOpportunity, Hop, TransmissionGroup

_PARTNERS = 8  # tried for each hop, which keeps many flows on one path from costing their square

Stretch = tuple[list[Hop], list[Hop]]
"""The hops of two flows over the same links, each in its own order of travel."""


def opposite_stretches(hops: Sequence[Hop]) -> Iterator[Stretch]:
    """The longest stretches among `hops`."""
    simple = {hop.index: hop for hop in hops if len(hop.listeners) == 1}
    after = {
        hop.before: hop
        for hop in simple.values()
        if hop.before is not None and hop.sender not in hop.flow.destinations
    }
    on_link = defaultdict(list)
    for hop in simple.values():
        on_link[hop.sender, hop.listeners[0]].append(hop)

    def before(hop: Hop) -> Hop | None:
        return simple.get(hop.before) if hop.before in after and hop.before is not None else None

    def opposite(a: Hop | None, b: Hop | None) -> bool:
        return bool(a and b and (a.sender, *a.listeners) == (*b.listeners, b.sender))

    for (sender, listener), firsts in on_link.items():
        for first in firsts[:_PARTNERS]:
            for last in on_link.get((listener, sender), [])[:_PARTNERS]:
                if first.index > last.index or opposite(before(first), after.get(last.index)):
                    continue
                there, back = [first], [last]
                while opposite(a := after.get(there[-1].index), b := before(back[-1])) and a and b:
                    there.append(a)
                    back.append(b)
                if len(there) >= 3:
                    yield there, back[::-1]


def code_chain(stretch: Stretch, superposed: bool, differential: bool) -> CodingOpportunity:
    there, back = stretch
    count = len(there)
    senders = [*there, back[0]]  # one frame for each station along the way
    names = [hop.sender for hop in senders]
    groups = [TransmissionGroup() for _ in senders]
    for end, inward, own, other in (
        (0, 1, there[0], back[0]),
        (count, count - 1, back[0], there[0]),
    ):
        groups[end].sends.append(Send(own.sender, (own.flow.name,), own.sent))
        groups[inward].receives.append(_end(own, other, names[inward], count, differential))
    for i in range(1, count):
        hop, sides = senders[i], [(i - 1, i + 1)] if superposed else [(i - 1,), (i + 1,)]
        registers = [f"heard {hop.index}.{side[0]}" for side in sides]
        for side, register in zip(sides, registers, strict=True):
            heard = Receive(hop.sender, tuple(names[j] for j in side), register)
            groups[side[0]].receives.append(heard)
        if differential and 1 < i < count - 1:
            groups[i].sends.append(Send(hop.sender, (*registers, hop.sent), hop.sent))
        else:
            groups[i].sends.append(Send(hop.sender, tuple(registers)))
    if superposed:
        groups = [
            TransmissionGroup.together(groups[0::2]),
            TransmissionGroup.together(groups[1::2]),
        ]
    return CodingOpportunity(tuple(hop.index for hop in (*there, *back)), tuple(groups))


def unpack_chain(stretch: Stretch) -> CodingOpportunity:
    """Each listener cancels the packet that it last passed to the sender."""
    there, back = stretch
    groups = []
    for i in range(len(there) + 1):
        onward = there[i : i + 1] + back[len(back) - i : len(back) - i + 1]
        names, kept = tuple(hop.flow.name for hop in onward), tuple(hop.sent for hop in onward)
        burst = TransmissionGroup(
            [Send(onward[0].sender, names, on_failure="omit", keep_each=kept)]
        )
        if len(onward) == 1:
            burst.receives = TransmissionGroup.plain(onward[0]).receives
        else:
            for hop, given in zip(onward, (back[-i - 1], there[i - 1]), strict=True):
                packet = Combine(hop.flow.name, (heard := f"coded {hop.index}", given.sent))
                burst.receives.append(Receive(given.sender, (hop.sender,), heard, (packet,)))
        groups.append(burst)
    return CodingOpportunity(tuple(hop.index for hop in (*there, *back)), tuple(groups))


def _end(own: Hop, other: Hop, relay: str, hops: int, differential: bool) -> Receive:
    """An end XORs some of the frames that it heard and sent, and the far end's packet remains."""
    taps = (0b11, 0b1) if differential else _plain_taps(hops)
    terms, shifts = [], []
    for newest, polynomial in zip((f"heard {own.index}", own.sent), taps, strict=True):
        ages = [newest, *(f"{newest}-{age}" for age in range(1, polynomial.bit_length()))]
        terms += [register for age, register in enumerate(ages) if polynomial >> age & 1]
        shifts += [Combine(ages[age], (ages[age - 1],)) for age in range(len(ages) - 1, 0, -1)]
    packet = Combine(other.flow.name, tuple(terms))
    return Receive(own.sender, (relay,), terms[0], (packet, *shifts))


def _plain_taps(hops: int) -> tuple[int, int]:
    """Bit j says whether what was heard, or sent, j cycles ago is part of the far end's packet.

    Stage i + 1 sent what stage i sent next, less what stage i − 1 sent.
    """
    nearer, farther = (1, 0), (1, 1)
    for _ in range(hops - 2):
        nearer, farther = farther, (farther[0] ^ nearer[0] << 1, farther[1] ^ nearer[1] << 1)
    return farther
