"""Random linear network coding (Ho et al.; Lun et al.), with recoding at every relay.

Its plan and its process use only what `netsim` offers to users' protocols.
"""

from collections import defaultdict
from dataclasses import replace
from itertools import count
from typing import Annotated, Any

import numpy as np
from pydantic import field_validator

from netsim.plan.error_budget import reception_loss
from netsim.plan.steps import Plan, Receive, Send
from netsim.protocols.routing import Routing
from netsim.scenario import schema
from netsim.scenario.fields import WholeNumber
from netsim.topology.network import Network, flow_scope
from phy.structure.galois import Subspace


class Rlnc(Routing):
    """Each slot of routing's plan comes generation + redundancy times, and carries a combination.

    A combination's header is its generation, its coefficients, and the few bits by which a packet
    falls short of whole octets.
    """

    class Keys(schema.ProtocolSection):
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

    reads = "protocol.generation protocol.field protocol.redundancy"

    @classmethod
    def is_compared(cls, network: Network) -> bool:
        """Without erasures its redundancy is pure loss."""
        return network.lossy

    def make_plan(self) -> Plan:
        routed, lag = super().make_plan(), 0
        turn = {(s.station, *s.xor): i for i, slot in enumerate(routed.slots) for s in slot.sends}
        hearers: list[list[Receive]] = [list(slot.receives) for slot in routed.slots]
        for flow, route in self.routes.items():
            waits = {flow.source: 0}
            before: dict[str, tuple[str, ...]] = {flow.source: ()}
            for sender, listeners in route.items():
                for listener in listeners:
                    late = turn.get((listener, flow.name), len(turn)) < turn[sender, flow.name]
                    waits[listener], before[listener] = (
                        waits[sender] + late,
                        (*before[sender], sender),
                    )
                    for earlier in before[sender]:  # overheard, where the listener is idle
                        slot = turn[earlier, flow.name]
                        busy = {send.station for send in routed.slots[slot].sends}
                        busy |= {step.station for step in hearers[slot]}
                        if listener not in busy and self.network.reach(earlier, listener):
                            hearers[slot].append(Receive(listener, (earlier,), flow.name))
            lag = max(lag, *waits.values())
        slots = (replace(s, receives=(*r,)) for s, r in zip(routed.slots, hearers, strict=True))
        repeated = tuple(slot for slot in slots for _ in range(self.rounds))
        return Plan(repeated, self.settings.generation, lag)

    @property
    def rounds(self) -> int:
        return int(self.settings.generation + self.settings.redundancy)

    def allowed_per(self) -> dict[str, float]:
        """A generation may be lost at each hop: to one fade that outlasts it, or because the
        combinations that arrive lack full rank. Relays also overhear, and are not judged."""
        if not self.airtime:
            return {}
        per, allowed = self.airtime.rates.per, defaultdict[str, float](float)
        for flow, route in self.routes.items():
            lost = {flow.source: 0.0}
            for sender, listeners in route.items():
                for listener in listeners:
                    erasure = reception_loss(self.network, listener, [sender], per)
                    lost[listener] = min(lost[sender] + per + self._rank_deficit(erasure), 1.0)
            for end in flow.destinations:
                scope = flow_scope(flow.source, end)
                allowed[scope] = max(allowed[scope], lost[end])
        return dict(allowed)

    def _rank_deficit(self, erasure: float) -> float:
        """The chance that a sender's combinations, each erased with this chance, lack full rank."""
        size, field = self.settings.generation, self.settings.field
        ranks = np.eye(size + 1)[0]  # the chance of each rank
        innovative = (1 - erasure) * (1 - float(field) ** (np.arange(size + 1) - size))
        for _ in range(size + self.settings.redundancy):
            ranks = ranks * (1 - innovative) + np.roll(ranks * innovative, 1)
        return float(ranks[:-1].sum())

    def process(self, node: Any) -> Any:
        size, lag, flows = self.settings.generation, self.plan.lag or 0, self.network.flows
        bits = self.physical.code.payload_bits
        octets, steps = bits // 8, self.plan.by_station()[node.name]
        spans: dict[tuple[str, int], Subspace] = defaultdict(
            lambda: Subspace(node.replicas, size, -(-bits // 8))
        )
        newest: dict[str, int] = {}
        # A source closes a generation as it starts to send it, with the packets that it has then.
        sends = {step.xor[0]: slot for slot, step in reversed(steps) if isinstance(step, Send)}
        opening = {sends[flow.name]: flow.name for flow in flows if flow.source == node.name}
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
                        generation, coefficients, rest, upstream = word.header
                        data = np.hstack([np.packbits(word.payload, axis=1)[:, :octets], rest])
                        spans[step.into, generation].add(coefficients, data, word.ok)
                        if node.name in upstream:
                            newest[step.into] = generation
                    continue
                if (flow := step.xor[0]) not in newest:
                    continue
                span = spans[flow, newest[flow]]
                coefficients, data = span.combination(node.rng, self.settings.field)
                word = node.word(np.unpackbits(data, axis=1, count=bits), present=span.rank > 0)
                route = next(route for each, route in self.routes.items() if each.name == flow)
                header = newest[flow], coefficients, data[:, octets:], route[node.name]
                yield node.send(word, slot, header)
            for flow in (flow.name for flow in flows if node.name in flow.destinations):
                data, known = spans[flow, cycle - lag].packets()
                for index in range(size):
                    payload = np.unpackbits(data[:, index], axis=1, count=bits)
                    node.deliver(flow, node.word(payload, present=known[:, index]))
            for key in [key for key in spans if key[1] < cycle - lag]:
                del spans[key]
