"""`xor` under carrier sensing: COPE (Katti et al., "XORs in the air").

A station keeps the packets that it sent, received or overheard in a pool, for a limited time. A
relay XORs the heads of its queues if each next hop is likely to have the other packets in its pool.
It never sees a neighbour's pool, and believes that a neighbour holds a packet:

- for certain, if the packet came from that neighbour, or the neighbour's report lists it;
- not at all, if a report that was made since does not list it;
- otherwise with the neighbour's delivery ratio from the packet's previous hop. That starts as the
  link's `delivery`, and follows the counts of overheard packets in the neighbour's reports.

A reception report lists the packets that a station holds. `store_and_forward` handles the reports,
and sends a packet again if its next hop could not undo the XOR.

An entry is a packet's place in a queue, and its `pending` listeners have yet to confirm it. Its
`came_from` is the previous hop's queue, and `came_plain` says that it arrived without an XOR. A
queue's `partners` are the queues whose packets may be XORed with its own, and its `overhearers` are
the stations that should keep its packets to undo such XORs. Times are in slots.
"""

import math
from collections import Counter
from collections.abc import Mapping

from netsim.traffic.csma.forwarder import Listening, Outgoing
from netsim.traffic.csma.store_and_forward import ForwardingContext, Header, StoreAndForward
from netsim.traffic.packets import Decision, Queue, QueueEntry
from netsim.traffic.payloads import Payload

_PRIOR_PACKETS = 8
"""The weight of a link's own `delivery` in the estimate of a delivery ratio, in packets."""
_ALONE = Listening()  # decode the frame by itself, without combining it with earlier copies


class Cope(StoreAndForward):
    """The forwarder that codes packets where it can, and otherwise routes them."""

    def __init__(self, station: str, context: ForwardingContext) -> None:
        super().__init__(station, context)
        traffic = context.buffers.traffic
        assert traffic.csma is not None
        self._threshold = traffic.csma.guess_threshold
        self._wait = traffic.wait
        self._overheard: Counter[Queue] = Counter()
        """How many packets the station has got from the uncoded frames of each queue nearby."""
        self._overheard_by: dict[str, Mapping[Queue, int]] = {}
        """The same for each neighbour, as it last reported."""

    def choose(self, heads: list[QueueEntry], now: float) -> list[QueueEntry]:
        """Return the oldest head with all that can be XORed with it.

        A head that finds no partner is passed over while it is within `traffic.wait`.
        """
        for head in heads:
            if not head.queue.partners:
                return [head]
            entries = self._with_partners(head, heads, now)
            if len(entries) > 1 or now >= head.queued_at + self._wait:
                return entries
            self.wake_at(head.queued_at + self._wait)
        return []

    def _with_partners(
        self, head: QueueEntry, heads: list[QueueEntry], now: float
    ) -> list[QueueEntry]:
        """Add heads to `head`, the oldest first, while every next hop is likely to decode.

        A packet that has failed before joins only if its next hop is certain to hold the others.
        """
        entries = [head]
        chances = dict.fromkeys(head.pending, 1.0)  # that each next hop holds all other packets
        for other in heads:
            # A next hop can take only one packet from an XOR, so no two may share a next hop.
            if other.queue not in head.queue.partners or chances.keys() & other.pending:
                continue
            joined = {hop: chance * self._holds(hop, other, now) for hop, chance in chances.items()}
            for hop in other.pending:
                joined[hop] = math.prod(self._holds(hop, entry, now) for entry in entries)
            candidate = [*entries, other]
            is_likely = all(
                joined[hop] >= (1 if entry.failures else self._threshold)
                for entry in candidate
                for hop in entry.pending
            )
            # If the station is an array of nodes, one of them must hold all the packets. A node
            # that lacks one has the rank −∞.
            if is_likely and max(self.member_ranks(candidate), default=0) > -math.inf:
                entries, chances = candidate, joined
        return entries

    def _holds(self, neighbour: str, entry: QueueEntry, now: float) -> float:
        """Return the probability, as this station knows it, that a neighbour holds a packet."""
        context, previous_hop = self.context, entry.came_from
        # A packet that was pooled before this time may have expired when the frame ends. Pools keep
        # it for `pool_time`, and `longest_exchange` is the most time that an uncoded frame takes
        # from winning the medium to its end. The factor 2 is a margin.
        expired = now + 2 * context.longest_exchange - context.pool_time
        if previous_hop is None:
            return 0.0
        if neighbour == previous_hop.station:
            return float(entry.queued_at > expired)
        # A report lists all that was pooled by its time, which is -1 if none has been heard.
        reported_at = self.reported_at.get(neighbour, -1)
        if (pooled_at := entry.packet.pooled_at.get(neighbour, math.inf)) <= reported_at:
            return float(pooled_at > expired)
        # A later report omits the packet, or it has expired, or nobody could overhear it.
        if reported_at >= entry.queued_at or entry.queued_at <= expired or not entry.came_plain:
            return 0.0
        delivery = context.protocol.network.delivery(previous_hop.station, neighbour)
        overheard = self._overheard_by.get(neighbour, {}).get(previous_hop, 0)
        packets = self._overheard[previous_hop] + _PRIOR_PACKETS
        return min((overheard + _PRIOR_PACKETS * delivery) / packets, 1 - 1e-9)  # never certain

    def header(self, entries: list[QueueEntry], now: float) -> Header:
        """Return the header of a frame, whose report also counts the overheard packets."""
        return Header(entries, now, dict(self._overheard))

    def finished(self, frame: Outgoing, sent: bool, acknowledged: bool) -> bool:
        """Put the packets that were sent into the pool, and go on as routing does."""
        now = self.now()
        for entry in frame.header.entries:
            entry.packet.pooled_at[self.station] = now
        return super().finished(frame, sent, acknowledged)

    def hear_header(self, sender: str, frame: Outgoing) -> None:
        """Note a neighbour's report, with its counts of overheard packets."""
        self._overheard_by[sender] = frame.header.overheard
        super().hear_header(sender, frame)

    def listening(self, frame: Outgoing) -> Listening | None:
        """Also decode an uncoded frame whose packet may later come in an XOR."""
        if listening := super().listening(frame):
            return listening
        entries = frame.header.entries
        is_wanted = len(entries) == 1 and self.station in entries[0].queue.overhearers
        return _ALONE if is_wanted and self.station not in entries[0].packet.pooled_at else None

    def side_information(self, entries: list[QueueEntry], frame: Outgoing) -> Payload | None:
        """Return the XOR of the frame's packets that are for others, if the pool has them all."""
        station, own = self.station, frame.meant_for[self.station]
        known = 0
        for entry in entries:
            if (packet := entry.packet) is not own:
                if packet.pooled_at.get(station, -math.inf) + self.context.pool_time < self.now():
                    return None
                known ^= packet.copies[station]
        return known

    def receive(self, frame: Outgoing, decision: Decision) -> bool:
        """Receive as routing does, and put a new packet into the pool."""
        acknowledges = super().receive(frame, decision)
        station, entries = self.station, frame.header.entries
        packet = frame.meant_for.get(station) or entries[0].packet
        if station in packet.copies and station not in packet.pooled_at:
            now = packet.pooled_at[station] = self.now()
            if len(entries) == 1:
                queue = entries[0].queue
                self._overheard[queue] += 1
                if station in queue.overhearers or _codes_beyond(queue, station):
                    self.report_soon(now)
        return acknowledges


def _codes_beyond(queue: Queue, station: str) -> bool:
    """Return whether a next hop of `queue`, other than `station`, may XOR the queue's packets."""
    return any(onward.partners for hop, onward in queue.next_queues.items() if hop != station)
