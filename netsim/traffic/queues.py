"""A queue for each hop of each route, and which of them can be coded together."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from netsim.planner.coding.relay import RelayCoding
from netsim.planner.hops import Coding, list_hops
from netsim.planner.overhearing import can_overhear
from netsim.protocols.routing import Routing
from netsim.traffic.packets import Queue

Listeners = dict[str, tuple[str, ...]]


class Superposition(NamedTuple):
    """Two queues whose stations may send at once, and who then listens to whom."""

    queues: tuple[int, int]
    listeners: Listeners
    overhearers: Listeners
    """All that hear this pair in the plan, if it is there: some need it to undo a larger XOR."""


@dataclass(frozen=True)
class QueueTopology:
    """What stays the same in every replication. Queues are numbered as the planner's hops."""

    protocol: Routing
    partners: list[tuple[int, int]]
    overheard: list[tuple[int, str]]
    superpositions: list[Superposition]

    @classmethod
    def of(cls, protocol: Routing) -> "QueueTopology":
        partners, overheard, superpositions = [], [], []
        hops, stars = (
            list_hops(protocol.routes),
            RelayCoding(protocol.slot_model, protocol.choices, protocol.coding),
        )
        planned = [step for step in protocol.plan.receives() if len(step.senders) == 2]
        for star in stars.among(hops) if protocol.coding is not Coding.NONE else ():
            if len(star.hops) > 4:
                continue  # larger sets form from pairs, as their packets meet
            inward, outward, uplinks = star.hops[0::2], star.hops[1::2], star.groups[:-1]
            if len(uplinks) == 1:
                listeners = {receive.station: receive.senders for receive in uplinks[0].receives}
                senders = {hops[hop].sender for hop in inward}
                more = {r.station: r.senders for r in planned if set(r.senders) == senders}
                superpositions.append(Superposition((inward[0], inward[1]), listeners, more))
                protocol.check_superposed(hops[outward[0]].sender, tuple(senders))
                continue
            partners += [(outward[0], outward[1]), (outward[1], outward[0])]
            for hop, burst in zip(inward, uplinks, strict=True):
                stations = (receive.station for receive in burst.receives)
                overheard += [(hop, s) for s in stations if s not in hops[hop].listeners]
        return cls(protocol, partners, list(dict.fromkeys(overheard)), superpositions)

    @cached_property
    def _planned(self) -> set[tuple[str, str, str]]:
        """The flow, the sender and the listener of each reception of one sender in the plan."""
        plan, carries = self.protocol.plan, self.protocol.verification.carries
        return {
            (flow, step.senders[0], step.station)
            for index, slot in enumerate(plan.slots)
            for step in slot.receives
            if len(step.senders) == 1
            for flow in carries[index, step.senders[0]]
        }

    def queues(self) -> list[Queue]:
        hops = list_hops(self.protocol.routes)
        queues = [Queue(hop.flow, hop.sender, hop.listeners) for hop in hops]
        for hop, queue in zip(hops, queues, strict=True):
            if hop.before is not None:
                queues[hop.before].next_queues[hop.sender] = queue
            before, network = hop.before, self.protocol.network
            while before is not None and self.protocol.settings.combining != "none":
                near = [
                    end for end in hop.listeners if can_overhear(network, end, hops[before].sender)
                ]
                queues[before].downstream = dict.fromkeys(near, queue) | queues[before].downstream
                before = hops[before].before
        for one, other in self.partners:
            queues[one].partners.append(queues[other])
        for index, station in self.overheard:
            queue = queues[index]
            queue.overhearers.append(station)
            if (queue.flow.name, queue.station, station) in self._planned:
                queue.planned_overhearers.append(station)
        return queues
