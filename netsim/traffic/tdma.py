"""`access: tdma`: time-division multiple access, by the slots of the protocol's plan.

The plan is a repeating schedule that says which stations (nodes, or arrays of nodes) send and
listen in each slot, and in which format (modulation and coding scheme).
"""

from functools import cached_property

from netsim.link.format import Format
from netsim.plan.steps import Receive
from netsim.traffic.access import Access, Grant
from netsim.traffic.packets import OutgoingFrame, Queue


class Tdma(Access):
    """Access by a fixed, repeating schedule. A sender whose queues are empty leaves its slot
    unused."""

    @cached_property
    def _slots(self) -> list[tuple[list[list[Queue]], tuple[Receive, ...]]]:
        """For each slot of the plan: the queues that each sender serves, and the receptions."""
        protocol = self.queue_topology.protocol
        registers = {each.name: each.registers for each in self.queue_topology.sub_flows}
        # The queue that stands for each of the plan's packets at each station.
        queue_of = {
            (packet, queue.station): queue
            for queue in self.queues
            for packet in registers[queue.sub_flow]
        }
        packets_in = protocol.verification.packets_in  # those of each frame, by (slot, sender)
        slots = []
        for index, slot in enumerate(protocol.plan.slots):
            served = [
                [queue_of[packet, send.station] for packet in packets_in[index, send.station]]
                for send in slot.sends
            ]
            slots.append((served, slot.receives))
        return slots

    @cached_property
    def _timing(self) -> list[tuple[dict[str, Format], int]]:
        """For each slot of the plan: the format of each sender that has one, and the symbols."""
        compiled_plan = self.queue_topology.protocol.compiled_plan
        formats = (
            {s.station: s.format for s in slot.sends if s.format}
            for slot in compiled_plan.plan.slots
        )
        return list(zip(formats, compiled_plan.slot_symbols, strict=True))

    def grant(self, slot: int, now: float) -> Grant:
        """Return who sends and listens in slot number `slot`, which starts at time `now`.

        Each planned sender sends its oldest packets, XORed where possible.
        """
        queues_by_sender, receives = self._slots[slot % len(self._slots)]
        frames = {}
        listeners = {}
        for queues in queues_by_sender:
            for queue in queues:
                if queue.siblings and not queue.entries:
                    queue.take_from_sibling(now)
            if len(queues) == 1:  # the commonest case has nothing to choose
                if queues[0].entries:
                    frames[queues[0].station] = OutgoingFrame.of(queues[0].entries[0])
            elif frame := self.oldest_first(queues, now, together=True):
                frames[queues[0].station] = frame
        if frames:
            for receive in receives:
                if on_air := [sender for sender in receive.senders if sender in frames]:
                    listeners[receive.station] = tuple(on_air)
        return Grant(frames, listeners, *self._timing[slot % len(self._slots)])
