"""A plan with all that the engine must know to play it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import astuple, dataclass
from functools import cached_property
from itertools import accumulate

import networkx as nx

from netsim.plan.steps import Combine, Listen, Plan, Receive, Send
from netsim.plan.symbolic import Roles
from netsim.plan.verification import FlowDestination, PlanVerification
from netsim.topology.network import Flow


@dataclass(frozen=True)
class CompiledPlan:
    plan: Plan
    verification: PlanVerification
    slot_symbols: tuple[int, ...]
    on_failure: str
    ideal: frozenset[FlowDestination]
    """The last hops that are taken never to fail."""

    @cached_property
    def starts(self) -> list[int]:
        """Of each slot and of the next cycle, in symbols."""
        return [0, *accumulate(self.slot_symbols)]

    @cached_property
    def steps(self) -> dict[str, list[tuple[int, Send | Receive]]]:
        """Each station's part of the plan."""
        return self.plan.by_station()

    def source_slots(self, flow: Flow) -> list[tuple[int, int]]:
        """For each of a flow's packets in a cycle, the slot in which the source first needs the
        packet and the slot in which it last sends it. Packets are taken in order."""
        first_use: dict[object, int] = {}
        last_send: dict[object, int] = {}
        for slot, step in self.steps[flow.source]:
            for value in _flattened(astuple(step)):
                first_use.setdefault(value, slot)
            if isinstance(step, Send):
                last_send |= dict.fromkeys(step.xor, slot)
        needed, slots = len(self.slot_symbols) - 1, []
        for register in reversed(self.plan.registers(flow.name)):
            name = register if self.plan.lag is None else flow.name
            needed = min(needed, first_use.get(name, needed))
            slots.append((needed, last_send.get(name, needed)))
        return slots[::-1]

    @cached_property
    def feedback_registers(self) -> dict[str, dict[str, tuple[str, ...]]]:
        """For each station, the registers that may hold an echo, each with the flows mixed there.

        The relays of a superposed chain hear what they sent come back, so they would never run out
        of frames to send. The registers are those that are connected to such a feedback loop.
        """
        feeds = nx.DiGraph()  # between registers and frames, each as (station, name or slot)
        for slot, step in self.plan.steps():
            at = step.station
            if isinstance(step, Send):
                links: list[tuple[str | int, str | int]] = [(name, slot) for name in step.xor]
                links += [(slot, kept) for kept in (step.keep, *step.keep_each) if kept]
            else:
                feeds.add_edges_from(((sender, slot), (at, step.into)) for sender in step.senders)
                combines = (work for work in step.then if isinstance(work, Combine))
                links = [(name, work.into) for work in combines for name in work.xor]
            feeds.add_edges_from(((at, source), (at, sink)) for source, sink in links)
        feedback_registers: dict[str, dict[str, tuple[str, ...]]] = defaultdict(dict)
        for group in nx.weakly_connected_components(feeds):
            if nx.is_directed_acyclic_graph(feeds.subgraph(group)):
                continue
            carries = self.verification.carries
            flows = tuple({flow for at, slot in group for flow in carries.get((slot, at), ())})
            for station, name in group:
                if isinstance(name, str) and flows:
                    feedback_registers[station][name] = flows
        return dict(feedback_registers)

    def is_ideal(self, step: Receive) -> bool:
        return bool(self.ideal) and any((name, step.station) in self.ideal for name in step.writes)

    @cached_property
    def omitted(self) -> Roles:
        """The roles in frames whose senders leave out what they did not decode."""
        roles = self.verification.roles
        return {
            key: roles[key]
            for slot in self.plan.slots
            for send in slot.sends
            if (send.on_failure or self.on_failure) == "omit"
            for receive in slot.receives
            if receive.senders == (send.station,)
            for key in roles.keys() & {(receive.station, work) for work in receive.then}
        }

    @cached_property
    def amplified(self) -> set[str]:
        """The registers of soft values that are sent on."""
        heard = {step.into for step in self.plan.receives() if isinstance(step, Listen)}
        return heard & {send.xor[0] for slot in self.plan.slots for send in slot.sends if send.xor}

    @cached_property
    def combining(self) -> set[str]:
        """The stations that XOR separate receptions, all of which one member must then have."""
        combining = set()
        for station, steps in self.steps.items():
            receives = [step for _, step in steps if isinstance(step, Receive)]
            mixes = any(isinstance(step, Send) and len(step.xor) > 1 for _, step in steps)
            if (mixes and len(receives) > 1) or any(receive.then for receive in receives):
                combining.add(station)
        return combining


def _flattened(fields: tuple[object, ...]) -> Iterator[object]:
    for field in fields:
        yield from _flattened(field) if isinstance(field, tuple) else (field,)
