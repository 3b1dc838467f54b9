"""Routing under carrier sensing: a station sends its oldest packet to the next hop on its route.

A frame has one addressee, which acknowledges it. Other stations that the frame is meant for, as
under multicast, confirm it later by a *reception report*. A report lists the packets that a station
has received. It rides in the header of the station's next data frame, or goes alone if there is
none in time. A packet whose report does not come, or does not list it, is sent again.

A report is represented by the time at which it was made: it lists exactly the packets that the
station had by then. `Packet.accepted_at` and `Packet.pooled_at` keep those times, so a neighbour
may read them only through a report that it has heard.

A station is a single node, or an array of nodes that act as one. An entry is a packet's place in a
queue, and its `pending` listeners have yet to confirm it. A format is a modulation and coding
scheme. Times are in slots.

A packet's `copies` holds the payload as each station decoded it. A queue's `planned_overhearers`
need its packets to undo a later XOR. Its `downstream` stations lie further along the route, and
keep what they overhear for soft combining. `Listening(packet, known)` combines a frame with the
earlier copies of `packet`, after taking off `known`, the XOR of the frame's other packets.
`Listening(certain=payload)` gives the station that payload without decoding.
"""

import math
from collections.abc import Mapping
from random import Random
from typing import NamedTuple

import simpy

from netsim.engine.scorer import DROPPED_RETRIES
from netsim.link.redundancy import Redundancy, copy_format
from netsim.protocols.protocol import Protocol
from netsim.traffic.buffers import Buffers
from netsim.traffic.csma.formats import FrameFormats
from netsim.traffic.csma.forwarder import Forwarder, Listening, Outgoing
from netsim.traffic.csma.frame_log import FrameLog
from netsim.traffic.opportunistic.wired import WiredBroadcasts
from netsim.traffic.packets import Decision, OutgoingFrame, Queue, QueueEntry
from netsim.traffic.payloads import Payload

_PATIENCE = 4
"""The report intervals for which a sender waits for a report, before it sends a packet again."""
_ALONE = Listening()  # decode the frame by itself, without combining it with earlier copies


class ForwardingContext(NamedTuple):
    """What the forwarders of one replication (an independent run of the network) work with."""

    protocol: Protocol
    buffers: Buffers
    formats: FrameFormats
    log: FrameLog
    env: simpy.Environment
    random: Random
    wired: WiredBroadcasts
    """For opportunistic routing: the cables."""
    slot_ticks: float
    """The ticks of the environment's clock in one slot."""
    report_interval: float
    """The longest that a reception report waits for a data frame to ride on."""
    pool_time: float
    """For XOR coding: how long a station keeps a packet, to undo an XOR with it."""
    longest_exchange: float
    """The most time from choosing a frame to the end of that frame."""

    def sync_clock(self) -> float:
        """Bring the clock of the queues up to the present, and return that time."""
        now = self.buffers.now = self.env.now / self.slot_ticks
        return now


class Header(NamedTuple):
    """What a frame tells those who hear it."""

    entries: list[QueueEntry]
    """The packets in the frame, with their next hops. The first is the addressee's."""
    report_time: float
    """The time at which the sender's reception report was made."""
    overheard: Mapping[Queue, int] | None = None
    """For XOR coding: how many packets the sender has got from each queue's uncoded frames."""


class StoreAndForward(Forwarder):
    """The forwarder of routing. `Forwarder` says when medium access calls each method."""

    def __init__(self, station: str, context: ForwardingContext) -> None:
        self.station = station
        self.context = context
        self._buffers = context.buffers
        self._retries = context.buffers.traffic.retries
        self.queues = [q for q in context.buffers.queues if q.station == station and not q.is_wired]
        protocol = context.protocol
        self._physical = protocol.physical
        self._combining = protocol.settings.combining
        self._ideal = protocol.compiled_plan.ideal
        """The (flow, destination) pairs whose last hop is modelled as free of errors."""
        self._is_array = len(protocol.network.stations[station]) > 1
        self.reported_at: dict[str, float] = {}
        """The time of the latest report that has been heard from each neighbour."""
        self._unconfirmed: list[tuple[float, QueueEntry]] = []
        """The entries that have left their queues and await reports, each with the time at which it
        was sent, the oldest first."""
        self._report_due = math.inf
        """The time by which the station should send a report."""
        self._timer = math.inf
        """The tick of the next timeout that looks after the times above."""

    def now(self) -> float:
        """Return the time, and bring the clock of the queues up to it."""
        return self.context.sync_clock()

    # Sending.

    def has_frame(self) -> bool:
        """Return whether a packet is queued, or a report is due."""
        for queue in self.queues:
            if queue.entries:
                return True
        return self._report_due <= self.now()

    def next_frame(self) -> Outgoing | None:
        """Return a frame with the packet that has waited longest, or else a report that is due."""
        now = self.now()
        heads = [head for queue in self.queues if (head := self._head(queue))]
        if len(heads) > 1:
            heads.sort(key=lambda entry: entry.queued_at)
        if entries := self.choose(heads, now):
            return self._data_frame(entries, now)
        if self._report_due <= now:
            # A report alone is a broadcast: it has no addressee, no packets and no format.
            return Outgoing(None, {}, None, header=self.header([], now))
        return None

    def choose(self, heads: list[QueueEntry], now: float) -> list[QueueEntry]:
        """Return the entries to XOR into one frame, given each queue's head, the oldest first."""
        return heads[:1]

    def header(self, entries: list[QueueEntry], now: float) -> Header:
        """Return the header of a frame with these entries."""
        return Header(entries, now)

    def _head(self, queue: Queue) -> QueueEntry | None:
        """Return a queue's oldest entry, after removing any that late reports have confirmed."""
        while queue.entries:
            entry = queue.entries[0]
            if not entry.packet.accepted_at or self._still_pending(entry):
                return entry
            self._buffers.remove(entry)
        return None

    def _data_frame(self, entries: list[QueueEntry], now: float) -> Outgoing:
        """Return the XOR of the entries' packets, addressed to a next hop of the first."""
        station, first = self.station, entries[0]
        meant_for = {listener: entry.packet for entry in entries for listener in entry.pending}
        payload = first.packet.copies[station]
        for entry in entries[1:]:
            payload ^= entry.packet.copies[station]
        is_plain = len(entries) == 1
        overhearers = first.queue.planned_overhearers if is_plain else ()
        format = self.context.formats.of(station, meant_for, overhearers)
        if self._combining == "incremental":
            # No negative acknowledgement says what arrived, so each copy can be decoded alone.
            earlier = first.sent_formats if is_plain else ()
            format = copy_format(self._physical, format, earlier, Redundancy.SELF_DECODABLE)
        ranks = self.member_ranks(entries) if self._is_array else ()
        header = self.header(entries, now)
        return Outgoing(first.pending[0], meant_for, format, payload, header, ranks)

    def member_ranks(self, entries: list[QueueEntry]) -> list[float]:
        """Return how well each member of an array holds all these packets: −∞ if it lacks one."""
        frame = OutgoingFrame(entries, [entry.packet for entry in entries])
        return list(frame.selection_metrics(self.station))

    def finished(self, frame: Outgoing, sent: bool, acknowledged: bool) -> bool:
        """Retry or drop an unacknowledged packet. After an acknowledgement, await any reports."""
        now = self.now()
        entries, report_time, _ = frame.header
        if sent and self._report_due <= report_time + self.context.report_interval:
            self._report_due = math.inf  # the frame's report listed all that was to be reported
        if not entries:
            return False
        first = entries[0]
        if not acknowledged:
            if sent and frame.format and len(entries) == 1:
                first.sent_formats += (frame.format,)
            if self._may_retry(first):
                return True
            self._buffers.remove(first)
            return False
        first.pending.remove(frame.addressee)
        for entry in entries:
            self._buffers.remove(entry)
            if entry.pending:
                self._unconfirmed.append((now, entry))
                self.wake_at(now + _PATIENCE * self.context.report_interval)
        return False

    def _may_retry(self, entry: QueueEntry) -> bool:
        """Count a failed attempt. Return True if another is allowed, or else drop the packet."""
        entry.failures += 1
        if entry.failures <= self._retries:
            return True
        # The scorer knows what the sender cannot: a packet is not lost if only its ACKs were.
        if lacking := [each for each in entry.pending if each not in entry.packet.accepted_at]:
            self._buffers.drop(entry.packet, entry.queue, lacking, DROPPED_RETRIES)
        return False

    # Reception reports.

    def hear_header(self, sender: str, frame: Outgoing) -> None:
        """Note a neighbour's report, and settle the packets that waited for it."""
        self.reported_at[sender] = frame.header.report_time
        if self._unconfirmed:
            self._settle(self.now())

    def _still_pending(self, entry: QueueEntry) -> list[str]:
        """Strike the listeners that have reported an entry's packet, and return the others."""
        accepted_at, reported_at = entry.packet.accepted_at, self.reported_at
        entry.pending = [
            listener
            for listener in entry.pending
            if accepted_at.get(listener, math.inf) > reported_at.get(listener, -1)
        ]
        return entry.pending

    def _settle(self, now: float) -> None:
        """Forget the unconfirmed entries that are reported, and queue the missing ones again."""
        overdue = now - _PATIENCE * self.context.report_interval
        waiting, missing = [], []
        for sent_at, entry in self._unconfirmed:
            if pending := self._still_pending(entry):
                # Every pending listener has reported since the frame, and none listed the packet.
                denied = all(self.reported_at.get(each, -1) >= sent_at for each in pending)
                if denied or sent_at <= overdue:
                    missing.append(entry)
                else:
                    waiting.append((sent_at, entry))
        self._unconfirmed = waiting
        for entry in reversed(missing):
            if self._may_retry(entry):
                entry.queue.integrate_length(now)
                entry.queue.entries.appendleft(entry)  # even if the queue has filled meanwhile
                self.wake()

    def report_soon(self, now: float) -> None:
        """See that a report goes out within the report interval."""
        if self._report_due == math.inf:
            self._report_due = now + self.context.report_interval
            self.wake_at(self._report_due)

    def wake_at(self, time: float) -> None:
        """See that the station looks at its reports and queues again, no later than `time`."""
        env = self.context.env
        # Round up with a margin, so that floating-point error cannot make the timer fire early.
        tick = math.floor(time * self.context.slot_ticks * (1 + 1e-14)) + 1
        if env.now < tick < self._timer:
            self._timer = tick
            env.timeout(tick - env.now).callbacks.append(self._on_timer)

    def _on_timer(self, event: simpy.Event) -> None:
        """Act on whatever has fallen due, and set the timer for what has not."""
        if self.context.env.now != self._timer:
            return
        self._timer = math.inf
        now = self.now()
        self._settle(now)
        if self._unconfirmed:
            sent_at, _ = self._unconfirmed[0]
            self.wake_at(sent_at + _PATIENCE * self.context.report_interval)
        if now < self._report_due < math.inf:
            self.wake_at(self._report_due)
        if self.has_frame():
            self.wake()

    # Receiving.

    def listening(self, frame: Outgoing) -> Listening | None:
        """Decode a frame that is meant for the station, or whose packet it will need to combine."""
        station = self.station
        packet = frame.meant_for.get(station)
        if self._combining == "none" and not self._ideal:
            return _ALONE if packet else None
        entries = frame.header.entries
        if packet is None:
            is_copy = len(entries) == 1 and station in entries[0].queue.downstream
            lacks = is_copy and station not in entries[0].packet.copies
            return Listening(entries[0].packet) if lacks else None
        if any((each.queue.sub_flow, station) in self._ideal for each in entries):
            return Listening(certain=frame.payload)
        known = self.side_information(entries, frame)
        if self._combining == "none" or known is None:
            return _ALONE
        if station in packet.copies:  # earlier copies were enough, and the header names the packet
            return Listening(certain=packet.copies[station] ^ known)
        return Listening(packet, known)

    def side_information(self, entries: list[QueueEntry], frame: Outgoing) -> Payload | None:
        """Return the XOR of the frame's packets that are for others, or None if one is lacking."""
        return 0

    def receive(self, frame: Outgoing, decision: Decision) -> bool:
        """Take the station's own packet from a frame, and acknowledge it as its addressee."""
        station, now = self.station, self.now()
        _, payload, ranks = decision
        entries = frame.header.entries
        packet = frame.meant_for.get(station)
        if packet is None:
            overheard = entries[0].packet
            if station not in overheard.copies:
                overheard.copies[station], overheard.selection_metrics[station] = payload, ranks
            return False
        is_addressee = frame.addressee == station
        if not is_addressee:
            self.report_soon(now)
        if station in packet.accepted_at:
            self.context.log.count("duplicates", "duplicate", station, packet)
            return is_addressee
        if (known := self.side_information(entries, frame)) is None:
            self.context.log.count("wrong_guesses", "wrong_guess", station, packet)
            return False
        packet.accepted_at[station] = now
        packet.copies[station] = payload ^ known if known else payload
        if ranks:
            packet.selection_metrics[station] = ranks
        queue = next(entry.queue for entry in entries if entry.packet is packet)
        if onward := self._buffers.arrive(station, packet, queue, packet):
            onward.came_from, onward.came_plain = queue, len(entries) == 1
            self.wake()
        return is_addressee
