"""Network coding of two opposite flows along three hops or more, at every relay between the ends.

With `plain` forwarding (Lang, Wübben and Kammeyer), each relay sends the XOR of what its two
neighbours sent. With `differential` forwarding, the inner relays also XOR in their own previous
frame, so that an error at a relay costs each end one packet, however long the chain is.

Relays that hear their neighbours in separate slots can do better. They recover each packet, and
leave one that failed out of their XOR.

A register is a named store for one packet, or one XOR of packets, at a station.

A station is a node, or an array of nodes that act as one. A transmission group is a set of frames
that must share a slot, and a coding opportunity is the groups that replace some routed hops.
`hop.sent` names the register in which a sender keeps what it sent, and `hop.before` is the index of
the flow's previous hop.

`Send(station, xor, keep)` transmits the XOR of the registers `xor`, and stores it in `keep`; its
`keep_each` stores each term apart. `Receive(station, senders, into, then)` decodes into the
register `into`, and then runs the operations `then`. `Combine(into, xor)` stores an XOR of
registers. The register named after a flow holds that flow's packet.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from netsim.plan.steps import Combine, Receive, Send
from netsim.planner.hops import CodingOpportunity, Hop, TransmissionGroup

_MAX_FLOWS_PER_LINK = 8  # paired in each direction, so that many flows do not cost their square
_MIN_HOPS = 3  # two hops meet at a single relay, which `relay.py` handles


class TwoWayChain(NamedTuple):
    """The hops of two flows that cross the same links in opposite directions.

    Each list is in its own order of travel, so `forward[0]` and `backward[-1]` share a link.
    """

    forward: list[Hop]
    backward: list[Hop]

    @property
    def indices(self) -> tuple[int, ...]:
        """The indices of the hops of both flows, in the planner's list of all hops."""
        return tuple(hop.index for hop in (*self.forward, *self.backward))


def two_way_chains(hops: Sequence[Hop]) -> Iterator[TwoWayChain]:
    """Yield the chains among `hops` that cannot be extended at either end.

    A chain ends where a multicast tree branches, and at a relay that is itself a destination.
    """
    unicast = {hop.index: hop for hop in hops if len(hop.listeners) == 1}
    next_hop = {
        # Keyed by the index of the hop that it follows.
        hop.before: hop
        for hop in unicast.values()
        if hop.before is not None and hop.sender not in hop.flow.destinations
    }
    on_link = defaultdict(list)
    for hop in unicast.values():
        on_link[hop.sender, hop.listeners[0]].append(hop)

    def opposite_pair(one: Hop | None, other: Hop | None) -> tuple[Hop, Hop] | None:
        """Return both hops if they exist and cross one link in opposite directions."""
        if one and other and (one.sender, *one.listeners) == (*other.listeners, other.sender):
            return one, other
        return None

    def before(hop: Hop) -> Hop | None:
        """Return the flow's previous hop, or None if a chain cannot extend back over it."""
        if hop.before is None or hop.before not in next_hop:
            return None
        return unicast.get(hop.before)

    def after(hop: Hop) -> Hop | None:
        """Return the flow's next hop, or None if a chain cannot extend over it."""
        return next_hop.get(hop.index)

    for (sender, listener), on_this_link in on_link.items():
        for first in on_this_link[:_MAX_FLOWS_PER_LINK]:
            for last in on_link.get((listener, sender), [])[:_MAX_FLOWS_PER_LINK]:
                # Find each chain once: from the flow that is listed first, and from its start.
                if first.index > last.index or opposite_pair(before(first), after(last)):
                    continue
                forward, backward = [first], [last]
                while pair := opposite_pair(after(forward[-1]), before(backward[-1])):
                    next_forward, previous_backward = pair
                    forward.append(next_forward)
                    backward.append(previous_backward)
                if len(forward) >= _MIN_HOPS:
                    yield TwoWayChain(forward, backward[::-1])


def coded_chain(chain: TwoWayChain, superposed: bool, differential: bool) -> CodingOpportunity:
    """Return the opportunity in which relays XOR their neighbours' frames, and recover no packet.

    Each station sends one frame in a cycle. If the frames are `superposed`, the even stations send
    at once and then the odd ones, and each relay decodes the XOR of its two neighbours directly.
    """
    forward, backward = chain
    last = len(forward)  # stations are numbered from 0 to `last` along the forward flow
    hop_from = [*forward, backward[0]]  # for each station, one hop that it sends
    names = [hop.sender for hop in hop_from]
    # Each station's frame, with its receptions.
    groups = [
        TransmissionGroup(hops=[hop for hop in (*forward, *backward) if hop.sender == name])
        for name in names
    ]
    # Each end sends its own packet, and recovers the other end's from its neighbour's frame.
    for end, neighbour, own, other in (
        (0, 1, forward[0], backward[0]),
        (last, last - 1, backward[0], forward[0]),
    ):
        groups[end].sends.append(Send(own.sender, (own.flow.name,), own.sent))
        reception = _end_reception(own, other, names[neighbour], last, differential)
        groups[neighbour].receives.append(reception)
    for relay in range(1, last):
        hop = hop_from[relay]
        heard_together = [(relay - 1, relay + 1)] if superposed else [(relay - 1,), (relay + 1,)]
        registers = [f"heard {hop.index}.{neighbours[0]}" for neighbours in heard_together]
        for neighbours, register in zip(heard_together, registers, strict=True):
            senders = tuple(names[each] for each in neighbours)
            groups[neighbours[0]].receives.append(Receive(hop.sender, senders, register))
        if differential and 1 < relay < last - 1:
            groups[relay].sends.append(Send(hop.sender, (*registers, hop.sent), hop.sent))
        else:
            groups[relay].sends.append(Send(hop.sender, tuple(registers)))
    if superposed:
        groups = [TransmissionGroup.together(groups[parity::2]) for parity in (0, 1)]
    # The last argument allows lattice codewords (compute-and-forward). Differential forwarding
    # works with their sums as it does with XORs, if each station subtracts what it sent itself.
    return CodingOpportunity(chain.indices, tuple(groups), superposed and differential)


def unpacked_chain(chain: TwoWayChain) -> CodingOpportunity:
    """Return the opportunity in which every relay recovers both packets, and sends their XOR.

    Each listener removes from that XOR the packet that it last passed to the sender.
    """
    forward, backward = chain
    last = len(forward)  # stations are numbered from 0 to `last` along the forward flow
    groups = []
    for station in range(last + 1):
        outgoing = []  # a relay has a hop in each direction, and an end has only one
        if station < last:
            outgoing.append(forward[station])
        if station > 0:
            outgoing.append(backward[last - station])
        flows = tuple(hop.flow.name for hop in outgoing)
        kept = tuple(hop.sent for hop in outgoing)
        # With "omit", a packet that the station failed to decode is left out of its XOR.
        send = Send(outgoing[0].sender, flows, on_failure="omit", keep_each=kept)
        if len(outgoing) == 1:
            receives = TransmissionGroup.plain(outgoing[0]).receives
        else:
            receives = []
            incoming = backward[last - station - 1], forward[station - 1]
            for hop, from_listener in zip(outgoing, incoming, strict=True):
                coded = f"coded {hop.index}"
                packet = Combine(hop.flow.name, (coded, from_listener.sent))
                receives.append(Receive(from_listener.sender, (hop.sender,), coded, (packet,)))
        groups.append(TransmissionGroup([send], receives, hops=outgoing))
    return CodingOpportunity(chain.indices, tuple(groups))


def _end_reception(own: Hop, other: Hop, relay: str, hops: int, differential: bool) -> Receive:
    """Return the reception at the end of a chain of `hops` hops that sends the hop `own`.

    The end keeps the frames that it heard and those that it sent in two shift registers. The XOR of
    their taps is the packet of the far end, which sends the hop `other`.
    """
    # A tap polynomial has bit j set if the frame of j cycles ago is used. Differential forwarding
    # uses the last two frames that were heard, and the last one that was sent.
    taps = (0b11, 0b1) if differential else _plain_taps(hops)
    terms, shifts = [], []
    for newest, polynomial in zip((f"heard {own.index}", own.sent), taps, strict=True):
        by_age = [newest, *(f"{newest}-{age}" for age in range(1, polynomial.bit_length()))]
        terms += [register for age, register in enumerate(by_age) if (polynomial >> age) & 1]
        # Move each frame one place along, the oldest first, so that none is overwritten too soon.
        for age in range(len(by_age) - 1, 0, -1):
            shifts.append(Combine(by_age[age], (by_age[age - 1],)))
    packet = Combine(other.flow.name, tuple(terms))
    return Receive(own.sender, (relay,), terms[0], (packet, *shifts))


def _plain_taps(hops: int) -> tuple[int, int]:
    """Return the taps of plain forwarding, on the frames that an end heard and on those it sent.

    Each is a polynomial over GF(2) in the delay D: bit j is set if the frame of j cycles ago is
    part of the far end's packet. Since a relay sends the XOR of its neighbours' frames, the taps
    that recover the frames of station i obey p[i + 1] = p[i] + D p[i − 1].
    """
    nearer, farther = (1, 0), (1, 1)  # p[i − 1] and p[i], each as (taps on heard, taps on sent)
    for _ in range(hops - 2):
        # Over GF(2), adding is XOR, and multiplying by D is a shift to the left.
        heard_taps = farther[0] ^ (nearer[0] << 1)
        sent_taps = farther[1] ^ (nearer[1] << 1)
        nearer, farther = farther, (heard_taps, sent_taps)
    return farther
