"""`protocol: rlnc`: random linear network coding (RLNC), after Ho et al. and Lun et al.

This file uses only what `netsim` offers to users' protocols. Like them, it declares no
capabilities, so these are inferred.

A generation is a block of packets that are coded together. A plan is the repeating schedule of one
cycle of slots. Here it is only a timetable, and `process` decides what each frame holds. A station
is a node, or an array of nodes that act as one.
"""

from collections import defaultdict
from dataclasses import replace
from itertools import count
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import field_validator

from netsim.plan.steps import Plan, Receive, Send
from netsim.protocols.routing import Routing
from netsim.scenario import schema
from netsim.scenario.fields import WholeNumber
from netsim.topology.network import Network, flow_scope
from phy.structure.galois import Subspace

if TYPE_CHECKING:
    from simpy.events import ProcessGenerator

    from netsim.engine.node import Node


class Rlnc(Routing):
    """Sources and relays send random linear combinations of a generation of packets.

    Each slot of routing's plan is repeated `generation` + `redundancy` times, and carries one
    combination each time. Every relay recodes. A frame's header holds the generation's number, the
    coefficients, the last octet if a packet does not fill it, and the sender's next hops.
    """

    class Keys(schema.ProtocolSection):
        """The keys that `rlnc` adds to the section `protocol`."""

        generation: Annotated[int, WholeNumber(1, 256)] = 16
        """For `rlnc` (random linear network coding): the number of packets coded together."""
        field: Annotated[int, WholeNumber(2, 256)] = 256
        """For `rlnc`: the size of the coefficients' Galois field, which is 2 or 256."""
        redundancy: Annotated[int, WholeNumber(0, 1024)] = 4
        """For `rlnc`: the number of extra coded packets that each sender adds to a generation."""

        @field_validator("field")
        @classmethod
        def _field_exists(cls, field: int) -> int:
            if field not in (2, 256):
                raise ValueError(f"is {field}. Use 2 or 256.")
            return field

    settings: Keys
    # The optional scenario keys that this protocol uses. netsim warns if another one is set.
    reads = "protocol.generation protocol.field protocol.redundancy"

    @classmethod
    def is_compared(cls, network: Network) -> bool:
        """Compare it only where links erase frames: elsewhere its redundancy is pure loss."""
        return network.lossy

    def make_plan(self) -> Plan:
        """Return routing's plan with overhearing added, and each slot repeated `rounds` times."""
        routed = super().make_plan()
        lag = 0  # the most cycles that a generation takes to reach any station
        # The slot in which each station sends each flow.
        slot_of = {
            (send.station, *send.xor): index
            for index, slot in enumerate(routed.slots)
            for send in slot.sends
        }
        slots = list(routed.slots)
        for flow, route in self.routes.items():
            delays = {flow.source: 0}  # in cycles, until each station passes a generation on
            # For each station, the stations before it on the route.
            upstream: dict[str, tuple[str, ...]] = {flow.source: ()}
            for sender, listeners in route.items():
                for listener in listeners:
                    # A station that does not forward gets a number after all slots, so never waits.
                    onward_slot = slot_of.get((listener, flow.name), len(slot_of))
                    waits_a_cycle = onward_slot < slot_of[sender, flow.name]
                    delays[listener] = delays[sender] + int(waits_a_cycle)
                    upstream[listener] = (*upstream[sender], sender)
                    for earlier in upstream[sender]:  # the listener overhears these if it is idle
                        index = slot_of[earlier, flow.name]
                        if self.can_overhear(listener, earlier, slots[index]):
                            overhear = Receive(listener, (earlier,), flow.name)
                            receives = (*slots[index].receives, overhear)
                            slots[index] = replace(slots[index], receives=receives)
            lag = max(lag, *delays.values())
        repeated = tuple(slot for slot in slots for _ in range(self.rounds))
        return Plan(repeated, self.settings.generation, lag)

    @property
    def rounds(self) -> int:
        """The number of frames that each hop of a flow sends in a cycle."""
        return self.settings.generation + self.settings.redundancy

    def allowed_per(self) -> dict[str, float]:
        """Return the packet error rate that link adaptation allows each flow, summed over its hops.

        A hop may lose a generation to one fade that outlasts it, or because the combinations that
        arrive lack full rank. Relays are not judged, because they also overhear weak links.
        """
        if not self.airtime:  # at a fixed rate there is no target
            return {}
        per = self.airtime.rates.per
        allowed: dict[str, float] = defaultdict(float)
        for flow, route in self.routes.items():
            lost = {flow.source: 0.0}
            for sender, listeners in route.items():
                for listener in listeners:
                    erasure = self.reception_loss(listener, [sender])
                    lost[listener] = min(lost[sender] + per + self._rank_deficit(erasure), 1.0)
            for end in flow.destinations:
                scope = flow_scope(flow.source, end)
                allowed[scope] = max(allowed[scope], lost[end])
        return dict(allowed)

    def _rank_deficit(self, erasure: float) -> float:
        """Return the probability that the combinations received on one hop lack full rank.

        Each is erased with probability `erasure`. At rank r, one that arrives raises the rank with
        probability 1 − q^(r − g), where q is the field's size and g the generation's.
        """
        size, field = self.settings.generation, self.settings.field
        ranks = np.eye(size + 1)[0]  # the probability of each rank, from 0 to `size`
        innovative = (1 - erasure) * (1 - float(field) ** (np.arange(size + 1) - size))
        for _ in range(size + self.settings.redundancy):
            # With one more frame, each rank either stays or moves up by one.
            ranks = ranks * (1 - innovative) + np.roll(ranks * innovative, 1)
        return float(ranks[:-1].sum())

    def process(self, node: "Node") -> "ProcessGenerator":
        """Run one station: collect the combinations that arrive, and send new random ones.

        Each array has a first axis of replicas: independent runs that are simulated together.
        """
        size = self.settings.generation
        lag = self.plan.lag or 0
        flows = self.network.flows
        steps = self.plan.by_station()[node.name]
        bits = self.physical.code.payload_bits
        octets = bits // 8  # the whole octets of a payload; a last partial one goes in the header
        padded_octets = (bits + 7) // 8
        # What this station holds of each generation, by flow and generation number.
        spans: dict[tuple[str, int], Subspace] = defaultdict(
            lambda: Subspace(node.replicas, size, padded_octets)
        )
        # For each flow, the generation that this station is sending.
        newest: dict[str, int] = {}
        # A source fills a generation at its first slot, with the packets that it has by then.
        # The steps are read backwards, so that each flow's earliest slot is the one that stays.
        first_slot = {step.xor[0]: slot for slot, step in reversed(steps) if isinstance(step, Send)}
        opening = {first_slot[flow.name]: flow.name for flow in flows if flow.source == node.name}
        for cycle in count():
            for slot, step in steps:
                if flow := opening.get(slot):
                    yield node.wait(slot)
                    packets = [node.next_packet(flow) for _ in range(size)]
                    payloads = np.stack([packet.payload for packet in packets], axis=1)
                    present = np.stack([packet.present for packet in packets], axis=1)
                    spans[flow, cycle] = Subspace.from_packets(
                        np.packbits(payloads, axis=2), present
                    )
                    newest[flow] = cycle
                if isinstance(step, Receive):
                    word = yield node.receive(slot, step.senders)
                    if word.header:
                        generation, coefficients, tail, next_hops = word.header
                        data = np.hstack([np.packbits(word.payload, axis=1)[:, :octets], tail])
                        spans[step.into, generation].add(coefficients, data, word.ok)
                        if node.name in next_hops:  # and not merely overhearing
                            newest[step.into] = generation
                    continue
                flow = step.xor[0]  # the step is a Send, which names the flow that it serves
                if flow not in newest:
                    continue
                span = spans[flow, newest[flow]]
                coefficients, data = span.combination(node.rng, self.settings.field)
                word = node.word(np.unpackbits(data, axis=1, count=bits), present=span.rank > 0)
                route = next(route for each, route in self.routes.items() if each.name == flow)
                header = newest[flow], coefficients, data[:, octets:], route[node.name]
                yield node.send(word, slot, header)
            # The generation that started `lag` cycles ago is due at its destinations.
            for flow in (flow.name for flow in flows if node.name in flow.destinations):
                data, known = spans[flow, cycle - lag].packets()
                for index in range(size):
                    payload = np.unpackbits(data[:, index], axis=1, count=bits)
                    node.deliver(flow, node.word(payload, present=known[:, index]))
            expired = [(name, number) for name, number in spans if number < cycle - lag]
            for key in expired:
                del spans[key]
