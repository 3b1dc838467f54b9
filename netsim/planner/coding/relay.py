"""Coding opportunities at one relay, which sends the XOR of several flows' packets in one frame.

Each next station needs all the other packets of the XOR as side information. It has a packet
because it sent that packet itself, as on a two-way relay, or because it overheard the packet on its
way to the relay. It may also overhear the XOR of two packets that are superposed.

A transmission group is a set of frames that must be sent in the same slot. A register is a named
store for one packet, one XOR of packets or one frame's samples at a station.

A station is a node, or an array of nodes that act as one. A coding opportunity is the transmission
groups that replace some routed hops. With analogue coding, the relay amplifies two superposed
frames instead of decoding.

A `Receive` step decodes into a register, and a `Listen` step stores the samples. Either may be
followed by operations: `Combine` XORs registers, `Cancel` subtracts a known frame from samples, and
`Decode` decodes samples. `hop.before` is the index of the flow's previous hop, and `hop.sent` names
the register in which a sender keeps what it sent.

The steps' arguments are `Send(station, registers to XOR)`, `Receive(station, senders, into, then)`
and likewise `Listen`, `Combine(into, registers)`, `Cancel(samples, sender, known packet)` and
`Decode(into, samples)`. `into` is the register that is written, and `then` holds the operations.
The register named after a flow holds that flow's packet. `network.reach` is a link's mean power
gain, and `model.admits` says whether a group can work in a slot of its own.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

from netsim.plan.steps import Cancel, Combine, Decode, Listen, Receive, Send
from netsim.planner.hops import Coding, CodingOpportunity, Hop, PlannerOptions, TransmissionGroup
from netsim.planner.overhearing import can_overhear
from netsim.planner.slots.model import SlotModel

_MAX_HOP_PAIRS = 24  # considered together at one relay; the rest wait for the search's next round


class HopPair(NamedTuple):
    """One flow's hop into a relay, and its hop out of that relay."""

    inward: Hop
    outward: Hop


_Uplink = tuple[HopPair, ...]
"""The flows whose packets reach the relay in one slot: one, or two that are superposed."""


@dataclass(frozen=True)
class RelayCoding:
    """Finds the coding opportunities that involve a single relay.

    An opportunity lists each flow's inward hop and then its outward hop. Its transmission groups
    are the uplinks to the relay, followed by the relay's broadcast.
    """

    model: SlotModel
    options: PlannerOptions
    coding: Coding

    def among(self, hops: Sequence[Hop], distinct: bool = False) -> Iterator[CodingOpportunity]:
        """Yield the opportunities at every relay that has both hops of some flows in `hops`.

        With `distinct`, the first of the flows that take the same two hops stands for them all.
        """
        by_index = {hop.index: hop for hop in hops}
        at_relay: dict[str, list[HopPair]] = defaultdict(list)
        for hop in hops:
            if hop.before is not None and hop.before in by_index:
                at_relay[hop.sender].append(HopPair(by_index[hop.before], hop))
        for pairs in at_relay.values():
            considered = _spread_over_directions(_distinct(pairs) if distinct else pairs)
            for codable in self._codable_sets(considered):
                yield from self._variants(codable)

    def _codable_sets(self, pairs: list[HopPair]) -> list[list[HopPair]]:
        """Return every two flows that can be coded together, and larger sets grown from them.

        A set grows greedily, by each flow that can be coded with all flows already in it.
        """
        codable = {
            (i, j)
            for i, j in combinations(range(len(pairs)), 2)
            if self._build([(pairs[i],), (pairs[j],)])
        }
        found: dict[tuple[int, ...], None] = dict.fromkeys(sorted(codable))  # an ordered set
        if self.coding is not Coding.ANALOGUE:
            partners = defaultdict(set)
            for i, j in codable:
                partners[i].add(j)
                partners[j].add(i)
            for i, j in sorted(codable):
                grown, fitting = [i, j], partners[i] & partners[j]
                while fitting:
                    grown.append(min(fitting))
                    fitting = fitting & partners[grown[-1]]
                found.setdefault(tuple(sorted(grown)))
        return [[pairs[i] for i in indices] for indices in found]

    def _variants(self, pairs: list[HopPair]) -> Iterator[CodingOpportunity]:
        """Yield these flows' opportunity with separate uplinks, then with ever more superposed."""
        uplinks: list[_Uplink] = [(pair,) for pair in pairs]
        if self.coding is not Coding.ANALOGUE and (separate := self._build(uplinks)):
            yield separate
        if self.coding is Coding.XOR:
            return
        for a, b in combinations(pairs, 2):
            if (a,) in uplinks and (b,) in uplinks:
                merged = [uplink for uplink in uplinks if uplink not in ((a,), (b,))] + [(a, b)]
                if superposed := self._build(merged):
                    uplinks = merged
                    yield superposed

    def _build(self, uplinks: list[_Uplink]) -> CodingOpportunity | None:
        """Return the opportunity with these uplinks, or None if it cannot work."""
        pairs = [pair for uplink in uplinks for pair in uplink]
        hops = [hop for pair in pairs for hop in pair]
        relay, network = pairs[0].outward.sender, self.model.network
        analogue = self.coding is Coding.ANALOGUE
        most_antennas = max(network.antennas(pair.inward.sender) for pair in pairs)
        # Alamouti blocks that a timing offset spreads over two fades do not survive amplifying.
        if analogue and self.options.broken_blocks and most_antennas > 1:
            return None
        # A relay that is a destination needs the packet itself, and not only an XOR.
        superposed = (pair for uplink in uplinks if len(uplink) == 2 for pair in uplink)
        if any(relay in pair.inward.flow.destinations for pair in superposed):
            return None
        weakest = min(network.reach(hop.sender, end) for hop in hops for end in hop.listeners)
        # An overheard link may be `overhearing_db` weaker than the weakest hop. The last factor
        # lets a link at the limit pass.
        min_power = weakest * 10 ** (-self.options.overhearing_db / 10) * (1 - 1e-9)
        # Most sets of flows fail this test, so it comes before the work of writing their steps.
        for own, outward in pairs:
            for uplink in uplinks:
                senders = [pair.inward.sender for pair in uplink if pair.inward is not own]
                if not all(self._can_know(end, senders, min_power) for end in outward.listeners):
                    return None

        groups, registers = zip(*map(self._uplink_group, uplinks), strict=True)
        # With `omits`, the relay leaves a packet that it failed to decode out of its XOR.
        on_failure = "omit" if self.options.omits and len(registers) > 1 else None
        send = Send(relay, registers, on_failure=on_failure)
        broadcast = TransmissionGroup([send], hops=[pair.outward for pair in pairs])
        for own, outward in pairs:
            for listener in outward.listeners:
                # The listener needs the other flows' part of each uplink, to remove from the XOR.
                known = []
                for uplink, group in zip(uplinks, groups, strict=True):
                    if others := [pair.inward for pair in uplink if pair.inward is not own]:
                        known.append(_side_information(listener, others, group))
                coded, flow = f"coded {outward.index}", own.flow.name
                if analogue and len(uplinks) == 1:
                    # Subtract the known frame from the amplified samples, and decode the rest.
                    steps = Cancel(coded, others[0].sender, known[0]), Decode(flow, (coded,))
                    broadcast.receives.append(Listen(listener, (relay,), coded, steps))
                else:
                    packet = Combine(flow, (coded, *known))
                    broadcast.receives.append(Receive(listener, (relay,), coded, (packet,)))
        if not all(map(self.model.admits, (*groups, broadcast))):
            return None
        return CodingOpportunity(tuple(hop.index for hop in hops), (*groups, broadcast))

    def _uplink_group(self, uplink: _Uplink) -> tuple[TransmissionGroup, str]:
        """Return the transmission group of an uplink, and the relay's register that it fills."""
        plain = (TransmissionGroup.plain(pair.inward, keep=True) for pair in uplink)
        group = TransmissionGroup.together(plain)
        first = uplink[0]
        if len(uplink) == 1:
            return group, first.inward.flow.name
        # One reception of both superposed frames replaces the relay's two separate receptions.
        relay = first.outward.sender
        register = f"heard {first.outward.index}"
        step = Listen if self.coding is Coding.ANALOGUE else Receive
        group.receives = [receive for receive in group.receives if receive.station != relay]
        group.receives.append(step(relay, tuple(group.senders), register))
        # A relay that decodes the pair may do so from lattice codewords (compute-and-forward).
        group.may_use_lattice = step is Receive
        return group, register

    def _can_know(self, listener: str, senders: list[str], min_power: float) -> bool:
        """Return whether `listener` is the only one of `senders`, or can overhear them all."""
        network = self.model.network
        return senders == [listener] or all(
            can_overhear(network, listener, each, min_power=min_power) for each in senders
        )


def _side_information(listener: str, hops: list[Hop], group: TransmissionGroup) -> str:
    """Return the register in which `listener` gets the XOR of the packets of `hops`.

    If the listener has to overhear them, its reception is added to their uplink `group`.
    """
    senders = tuple(hop.sender for hop in hops)
    if senders == (listener,):
        return hops[0].sent
    overhear = Receive(listener, senders, f"overheard {hops[0].index}")
    for receive in group.receives:
        # It may hear these frames already.
        if receive.station == listener and replace(receive, into=overhear.into) == overhear:
            return receive.into
    group.receives.append(overhear)
    return overhear.into


def _distinct(pairs: list[HopPair]) -> list[HopPair]:
    """Return the first of each set of `pairs` that join the same stations."""
    first: dict[object, HopPair] = {}
    for pair in pairs:
        inward, outward = pair
        ends_here = outward.sender in inward.flow.destinations
        first.setdefault((inward.sender, inward.listeners, outward.listeners, ends_here), pair)
    return [*first.values()]


def _spread_over_directions(pairs: list[HopPair]) -> list[HopPair]:
    """Return at most `_MAX_HOP_PAIRS` of `pairs`, taken in turn from each direction of travel.

    Flows that cross the relay in the same direction can never be coded together.
    """
    seen: Counter[tuple[str, ...]] = Counter()
    turns = []  # for each pair: 1 if it is the first in its direction, 2 if the second, and so on
    for inward, outward in pairs:
        direction = (inward.sender, *outward.listeners)
        seen[direction] += 1
        turns.append(seen[direction])
    order = sorted(range(len(pairs)), key=turns.__getitem__)
    return [pairs[index] for index in order[:_MAX_HOP_PAIRS]]
