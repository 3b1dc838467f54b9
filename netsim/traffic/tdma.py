"""`access: tdma`: time-division multiple access, by the slots of the protocol's plan.

The plan is a repeating schedule that says which stations (nodes, or arrays of nodes) send and
listen in each slot, and in which format (modulation and coding scheme).

On lossy links with retries, the plan also has *retry frames*, which name no packet, and whose slots
need not come in every cycle. A retry frame goes to the queue that has fallen furthest behind its
turns in the plan. The plan gives each hop no more than its expected attempts, so with retries a
sender also waits while the next hop's queue is full.

A queue's *turns* are the ordinary frames that the plan has given it, `share` of them per cycle. Its
`siblings` are the source's queues for the same flow's other routes. A planned send lists what it
carries in `xor`, which is empty for a retry frame.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from netsim.link.format import Format
from netsim.plan.steps import Receive, Slot
from netsim.planner.hops import Coding
from netsim.traffic.access import Access, Grant
from netsim.traffic.packets import OutgoingFrame, Queue

_LEAD = 4
"""The most packets by which retry frames may take a queue's departures beyond its turns so far.
Retry frames are thus not wasted while few frames are lost."""
_GOLDEN = 0.618034
"""The golden ratio's fractional part. Its multiples, modulo 1, are evenly spread, so slots that are
not held in every cycle start out of phase with each other."""

_Choice = tuple[Queue, ...]
"""What a retry frame may serve: one queue, or two whose stations send at once."""


class _PlannedSlot(NamedTuple):
    """One slot of the plan, with queues in place of packets."""

    served: list[list[Queue]]
    """For each sender that is no retry, the queues whose heads it XORs."""
    retries: list[list[_Choice]]
    """For each retry frame, or superposed pair of them, all that it may serve."""
    receives: tuple[Receive, ...]
    formats: dict[str, Format]
    symbols: int


class Tdma(Access):
    """Access by a fixed, repeating schedule. A sender whose queues are empty leaves its slot
    unused."""

    @cached_property
    def _turns(self) -> dict[Queue, int]:
        """How often each queue has had a frame of its own in the plan, used or not."""
        return dict.fromkeys(self.queues, 0)

    @cached_property
    def _waits_for_room(self) -> bool:
        # Senders wait for room at the next hop only if the plan was made for retries.
        return bool(self.queue_topology.protocol.choices.retries)

    @cached_property
    def _slots(self) -> list[_PlannedSlot]:
        """The slots of the plan."""
        protocol = self.queue_topology.protocol
        # A sub-flow is the part of a flow on one route. Its `registers` name its packets in one
        # cycle of the plan.
        registers = {each.name: each.registers for each in self.queue_topology.sub_flows}
        # The queue that stands for each of the plan's packets at each station.
        queue_of = {
            (packet, queue.station): queue
            for queue in self.queues
            for packet in registers[queue.sub_flow]
        }
        packets_in = protocol.verification.packets_in  # those of each frame, by (slot, sender)
        served = [
            {
                send.station: [
                    queue_of[name, send.station] for name in packets_in[index, send.station]
                ]
                for send in slot.sends
                if send.xor
            }
            for index, slot in enumerate(protocol.plan.slots)
        ]
        # For each sender, and each superposed pair of senders, what they serve: an ordered set.
        choices: dict[tuple[str, ...], dict[_Choice, None]] = defaultdict(dict)
        for queue in self.queues:
            choices[(queue.station,)][(queue,)] = None
        for slot, queues in zip(protocol.plan.slots, served, strict=True):
            for senders in _superposed(slot):
                if all(queues.get(sender) for sender in senders):
                    choices[senders][tuple(queues[sender][0] for sender in senders)] = None
        slots = zip(protocol.plan.slots, served, protocol.compiled_plan.slot_symbols, strict=True)
        return [
            _PlannedSlot(
                served=list(queues.values()),
                retries=[*_retry_choices(slot, choices)],
                receives=slot.receives,
                formats={send.station: send.format for send in slot.sends if send.format},
                symbols=symbols,
            )
            for slot, queues, symbols in slots
        ]

    @cached_property
    def _sequence(self) -> Iterator[_PlannedSlot]:
        """The slots in the order in which they are held, which is the same in all replications."""
        frequencies = [slot.frequency for slot in self.queue_topology.protocol.plan.slots]

        def held() -> Iterator[_PlannedSlot]:
            # A slot's frequency is how often it is held per cycle, on average. `owed` carries the
            # fraction over to the next cycle.
            owed = [index * _GOLDEN % 1 for index in range(len(frequencies))]
            while True:
                for index, slot in enumerate(self._slots):
                    times, owed[index] = divmod(owed[index] + frequencies[index], 1)
                    yield from [slot] * int(times)

        return held()

    def grant(self, slot: int, now: float) -> Grant:
        """Return who sends and listens in the next slot, which starts at time `now`.

        Each planned sender sends its oldest packets, XORed where possible.
        """
        planned = next(self._sequence)
        frames = {}
        listeners = {}
        for queues in planned.served:
            for queue in queues:
                if queue.siblings and not queue.entries:
                    queue.take_from_sibling(now)
            if self._waits_for_room:
                for queue in queues:
                    self._turns[queue] += 1
                frame = self.oldest_first([*filter(self._is_ready, queues)], now, together=True)
            elif len(queues) == 1:  # the commonest case has nothing to choose
                frame = OutgoingFrame.of(queues[0].entries[0]) if queues[0].entries else None
            else:
                frame = self.oldest_first(queues, now, together=True)
            if frame:
                frames[queues[0].station] = frame
        for choices in planned.retries:
            frames |= self._retry_frames(choices)
        if frames:
            for receive in planned.receives:
                if on_air := [sender for sender in receive.senders if sender in frames]:
                    listeners[receive.station] = tuple(on_air)
        if self._waits_for_room:
            for sender, frame in frames.items():
                self._leave_out_waiting_partner(sender, frame, listeners)
        return Grant(frames, listeners, planned.formats, planned.symbols)

    def _is_ready(self, queue: Queue) -> bool:
        """Return whether a queue has a packet, for which the next hop has room."""
        return bool(queue.entries) and queue.entries[0].has_room_beyond(self.traffic.queue)

    def _retry_frames(self, choices: list[_Choice]) -> dict[str, OutgoingFrame]:
        """Return the frame of each sender of a retry, for the queues that are furthest behind."""

        def behind(queue: Queue) -> float:
            """Return the cycles by which a queue lags, or 0 if it may not send."""
            packets = self._turns[queue] + _LEAD - queue.departures
            return packets / queue.share if packets > 0 and self._is_ready(queue) else 0.0

        ranked = sorted(choices, key=lambda choice: -sum(map(behind, choice)))
        frames = {q.station: OutgoingFrame.of(q.entries[0]) for q in ranked[0] if behind(q)}
        if (
            len(ranked[0]) == 1
            and frames
            and self.queue_topology.protocol.coding is not Coding.NONE
        ):
            # A lone sender XORs in the heads of its other lagging queues, where that can be undone.
            ((sender, frame),) = frames.items()
            for (partner,) in ranked[1:]:
                if behind(partner):
                    frames[sender] = frame = frame.joined(partner.entries[0]) or frame
        return frames

    def _leave_out_waiting_partner(
        self, sender: str, frame: OutgoingFrame, listeners: dict[str, tuple[str, ...]]
    ) -> None:
        """Let a queued XOR serve only the packet whose next hop listens and has room.

        The other packet stays queued, and does not count this frame as an attempt.
        """
        # A queued XOR, decoded from two superposed frames, is one part with two entries.
        if len(frame.entries) > len(frame.parts):
            frame.entries = [
                entry
                for entry in frame.entries
                if entry.has_room_beyond(self.traffic.queue)
                and all(sender in listeners.get(end, ()) for end in entry.pending)
            ] or frame.entries


def _superposed(slot: Slot) -> list[tuple[str, ...]]:
    """Return the pairs of senders in a slot that some station decodes together."""
    pairs = (tuple(sorted(step.senders)) for step in slot.receives if len(step.senders) > 1)
    return list(dict.fromkeys(pairs))


def _retry_choices(
    slot: Slot, choices: dict[tuple[str, ...], dict[_Choice, None]]
) -> Iterator[list[_Choice]]:
    """Yield, for each retry frame or superposed pair, the choices whose next hops listen."""
    retrying = [send.station for send in slot.sends if not send.xor]
    pairs = [pair for pair in _superposed(slot) if pair[0] in retrying]
    alone = [(sender,) for sender in retrying if not any(sender in pair for pair in pairs)]
    links = {(sender, step.station) for step in slot.receives for sender in step.senders}
    for senders in (*pairs, *alone):
        if heard := [
            choice
            for choice in choices[senders]
            if all((queue.station, end) in links for queue in choice for end in queue.listeners)
        ]:
            yield heard
