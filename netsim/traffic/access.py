"""What every rule of medium access offers: who sends which frame in a slot, and who listens."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from random import Random
from typing import NamedTuple

from netsim.link.format import Format
from netsim.plan.steps import Receive
from netsim.planner.trials import tried_lengths
from netsim.scenario.schema import TrafficSection
from netsim.traffic.packets import OutgoingFrame, Payload, Queue
from netsim.traffic.queues import Listeners, QueueTopology


class Grant(NamedTuple):
    frames: dict[str, OutgoingFrame]
    """By sender."""
    listeners: dict[str, tuple[str, ...]]
    """The one or two senders that each listener decodes."""
    formats: Mapping[str, Format] = {}
    """Those that differ from the usual."""
    symbols: float = 0
    """The slot's length, if that is not the unit of time."""

    def on_air(self, senders: tuple[str, ...]) -> Payload:
        payload = self.frames[senders[0]].payload
        return payload ^ self.frames[senders[1]].payload if len(senders) == 2 else payload


class Access(ABC):
    def __init__(
        self, queue_topology: QueueTopology, traffic: TrafficSection, random: Random
    ) -> None:
        self.queue_topology, self.traffic, self.random = queue_topology, traffic, random
        self.queues, self.airtime = queue_topology.queues(), queue_topology.protocol.airtime
        self.physical = queue_topology.protocol.physical
        self.network = queue_topology.protocol.network
        self.slot_model = queue_topology.protocol.slot_model

    def lengths(self, listeners: Listeners, on_air: Sequence[str] = ()) -> tuple[float, ...]:
        """Where rates adapt, the symbols that these receptions need in each modulation."""
        assert self.airtime is not None
        receives = [Receive(listener, senders, "") for listener, senders in listeners.items()]
        return self.airtime.lengths(receives, on_air)

    def tried_lengths(self, listeners: Listeners, on_air: Sequence[str] = ()) -> tuple[float, ...]:
        """Return `lengths` as trials correct them, for the frames that are really sent."""
        assert self.airtime is not None
        receives = (Receive(listener, senders, "") for listener, senders in listeners.items())
        each = [tried_lengths(self.airtime, receive, on_air) for receive in receives]
        return tuple(map(max, self.lengths(listeners, on_air), *each))

    @abstractmethod
    def grant(self, slot: int, now: float) -> Grant:
        """For the slot with this number, which starts now."""

    def compose(self, queue: Queue, partners: Iterable[Queue], now: float) -> OutgoingFrame | None:
        """The head of `queue`, coded with as many of its partners' heads as can be undone.

        None while a lone packet that could have a partner is still waiting for one.
        """
        head = queue.entries[0]
        frame, could_code = OutgoingFrame.of(head), False
        for partner in partners:
            could_code = True
            if partner.entries:
                frame = frame.joined(partner.entries[0]) or frame
        if could_code and frame.plain and now - head.queued_at < self.traffic.wait:
            return None
        return frame

    def oldest_first(
        self, queues: list[Queue], now: float, together: bool = False
    ) -> OutgoingFrame | None:
        """One station's next frame. With `together`, `queues` are each other's partners."""
        waiting = [queue for queue in queues if queue.entries]
        if len(waiting) > 1:
            waiting.sort(key=lambda queue: queue.entries[0].queued_at)
        for queue in waiting:
            partners = (
                [other for other in queues if other is not queue] if together else queue.partners
            )
            if frame := self.compose(queue, partners, now):
                return frame
        return None
