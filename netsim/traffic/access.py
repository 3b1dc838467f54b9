"""The base of all rules of medium access, which decide who sends and who listens in each slot.

The rules are in `tdma`, `max_weight` and `aloha`. A queue's head is its oldest packet, and its
partners are the station's other queues whose packets may be XORed with it. Link adaptation chooses
each frame's modulation and code rate, and so its length.

Times are in slots. A station is a single node, or an array of nodes that act as one. `Listeners`
maps each listening station to the one or two senders that it decodes. A replication is one
independent run of the network, with queues of its own.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from random import Random
from typing import NamedTuple

from netsim.link.format import Format
from netsim.plan.steps import Receive
from netsim.planner.trials import tried_lengths
from netsim.scenario.schema import TrafficSection
from netsim.traffic.packets import OutgoingFrame, Queue
from netsim.traffic.payloads import Payload
from netsim.traffic.queues import Listeners, QueueTopology


class Grant(NamedTuple):
    """The decision of medium access for one slot of one replication."""

    frames: dict[str, OutgoingFrame]
    """The frame of each sending station."""
    listeners: dict[str, tuple[str, ...]]
    """The one or two senders that each listener decodes."""
    formats: Mapping[str, Format] = {}
    """The modulation and coding scheme (MCS) of each sender that does not use the default one."""
    symbols: float = 0
    """The slot's length in symbols, or 0 for one nominal slot, the unit of loads and delays."""

    def on_air(self, senders: tuple[str, ...]) -> Payload:
        """Return the payload that a listener should decode: one sender's, or the XOR of two."""
        payload = self.frames[senders[0]].payload
        return payload ^ self.frames[senders[1]].payload if len(senders) == 2 else payload


class Access(ABC):
    """A rule of medium access, with the queues of the one replication that it serves."""

    def __init__(
        self, queue_topology: QueueTopology, traffic: TrafficSection, random: Random
    ) -> None:
        self.queue_topology = queue_topology
        self.traffic = traffic
        self.random = random
        self.all_queues = queue_topology.queues()
        self.queues = [queue for queue in self.all_queues if not queue.is_wired]
        """The queues that radios serve. Cables need no medium access."""
        self.airtime = queue_topology.protocol.airtime
        """The planner's model of frame lengths under link adaptation, or None at a fixed rate."""
        self.physical = queue_topology.protocol.physical
        self.network = queue_topology.protocol.network
        self.slot_model = queue_topology.protocol.slot_model
        """The model that says whether transmissions can share a slot, and how long that slot is."""

    def lengths(self, listeners: Listeners, on_air: Sequence[str] = ()) -> tuple[float, ...]:
        """Return the symbols that these receptions need in each modulation, under link adaptation.

        `on_air` lists the senders of the slot, which interfere.
        """
        assert self.airtime is not None
        # The empty name stands for the buffer to receive into, which a length does not depend on.
        receives = [Receive(listener, senders, "") for listener, senders in listeners.items()]
        return self.airtime.lengths(receives, on_air)

    def tried_lengths(self, listeners: Listeners, on_air: Sequence[str] = ()) -> tuple[float, ...]:
        """Return `lengths`, raised where a trial with the real decoder showed that more are needed.

        Trials are costly, so call this only for the frames that are really sent.
        """
        assert self.airtime is not None
        receives = (Receive(listener, senders, "") for listener, senders in listeners.items())
        tried = [tried_lengths(self.airtime, receive, on_air) for receive in receives]
        # For each modulation, take the longest of the prediction and of all listeners' trials.
        return tuple(map(max, self.lengths(listeners, on_air), *tried))

    @abstractmethod
    def grant(self, slot: int, now: float) -> Grant:
        """Decide who sends and listens in slot number `slot`, which starts at time `now`."""

    def compose(self, queue: Queue, partners: Iterable[Queue], now: float) -> OutgoingFrame | None:
        """Return a frame with the head of `queue`, XORed with as many partners' heads as possible.

        A head is added only if every listener could still recover its own packet. The result is
        None while an uncoded packet is still within `traffic.wait` for a partner.
        """
        head = queue.entries[0]
        frame = OutgoingFrame.of(head)
        # `could_code` says whether the queue has any partner, even an empty one, to wait for.
        could_code = False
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
        """Return one station's next frame, starting from the head that has waited longest.

        With `together`, all of `queues` may be XORed with each other. The result is None if no
        queue has a frame ready.
        """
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
