"""A plan, with the timing and the look-up tables that the engine needs to execute it.

A plan lists who sends and who listens in each slot of a repeating cycle. Its steps read and write
registers: named places in a station (a node, or an array of nodes that act as one). Each holds a
word, which is the decoded bits of a packet or of an XOR of packets, or undecoded soft values.

A `Send` step transmits the XOR of the registers in its `xor`, and may save it in `keep`, or its
operands in `keep_each`. A `Receive` step decodes into the register `into`, and then runs the
operations in `then`. A `Listen` is a `Receive` that keeps the samples undecoded. A `Combine`
is an operation that stores the XOR of its registers `xor` in its `into`. A step's `writes` are all
the registers in which it stores a word. A crossing is one packet's hop by cable.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import astuple, dataclass
from functools import cached_property
from itertools import accumulate

import networkx as nx

from netsim.engine.activity import AMPLIFIED, CODED, PLAIN, SUPERPOSED
from netsim.plan.steps import Combine, Listen, Plan, Receive, Send
from netsim.plan.symbolic import Roles
from netsim.plan.verification import FlowDestination, PlanVerification
from netsim.topology.network import Flow


@dataclass(frozen=True)
class CompiledPlan:
    """A verified plan, with the length of each slot and the rule for relays that fail to decode."""

    plan: Plan
    verification: PlanVerification
    """What the symbolic check of the plan found, such as the flows that each frame carries."""
    slot_symbols: tuple[int, ...]
    """The length of each slot, in symbols."""
    on_failure: str
    """What a relay does with a word that failed its check: "forward", "silent" or "omit"."""
    ideal: frozenset[FlowDestination]
    """The (flow, destination) pairs whose last hop is modelled as free of errors."""

    @cached_property
    def starts(self) -> list[int]:
        """The start time of each slot in symbols, followed by the length of the whole cycle.

        A slot of retries, which not every cycle has, counts with its mean length. Its
        `frequency` is the mean number of times that it is held in a cycle.
        """
        slots = zip(self.slot_symbols, self.plan.slots, strict=True)
        return [0, *map(round, accumulate(symbols * slot.frequency for symbols, slot in slots))]

    @cached_property
    def radio_symbols(self) -> list[int]:
        """The lengths of the slots that have frames. A plan on cables alone has just a 1 here."""
        slots = zip(self.slot_symbols, self.plan.slots, strict=True)
        return [symbols for symbols, slot in slots if slot.sends] or [1]

    @cached_property
    def steps(self) -> dict[str, list[tuple[int, Send | Receive]]]:
        """The steps of each station as (slot, step), in the order in which they take effect."""
        return self.plan.by_station()

    def source_slots(self, flow: Flow) -> list[tuple[int, int]]:
        """Return when the source handles each of the packets that a flow has in one cycle.

        Each item is (the slot in which the source first needs the packet, the slot in which it last
        sends it). Packets are taken in order, so none is needed later than its successor. The
        stations to which cables carry a packet straight from its source count as that source.
        """
        first_use: dict[tuple[str, object], int] = {}  # by station and register
        last_send: dict[tuple[str, object], int] = {}
        # For each packet's register: the source, and the stations that its cables reach.
        holders = {
            name: [
                flow.source,
                *(c.listener for c in self.plan.crossings_beyond(name, flow.source)),
            ]
            for name in self.plan.registers(flow.name)
        }
        for station in {station for each in holders.values() for station in each}:
            for slot, step in self.steps[station]:
                # Any field of a step may name a register, so note every value in it.
                for value in _flattened(astuple(step)):
                    first_use.setdefault((station, value), slot)
                if isinstance(step, Send):
                    last_send |= {(station, name): slot for name in step.xor}
        # Go from the last packet to the first, so that `needed` can only move to earlier slots.
        needed = len(self.slot_symbols) - 1
        slots = []
        for register in reversed(self.plan.registers(flow.name)):
            # A plan that states its `lag` (the cycles that a packet takes) is only a timetable for
            # a protocol's own process. Its steps name flows and not registers.
            name = register if self.plan.lag is None else flow.name
            places = [(station, name) for station in holders[name]]
            needed = min(needed, *(first_use.get(place, needed) for place in places))
            slots.append((needed, max(last_send.get(place, needed) for place in places)))
        return slots[::-1]

    @cached_property
    def feedback_registers(self) -> dict[str, dict[str, tuple[str, ...]]]:
        """For each station, its registers that are linked to a feedback loop, with their flows.

        In a chain with physical-layer network coding, what a relay sent comes back to it inside its
        neighbours' frames. Such relays would never run out of frames to send, even with idle
        sources, unless these registers are cleared.
        """
        # A graph of where data goes. Its nodes are registers, as (station, name), and frames, as
        # (station, slot). A feedback loop is a cycle in this graph.
        feeds = nx.DiGraph()
        for slot, step in self.plan.steps():
            station = step.station
            if isinstance(step, Send):
                # Registers feed the frame, and the frame feeds the registers that keep a copy.
                edges: list[tuple[str | int, str | int]] = [(name, slot) for name in step.xor]
                edges += [(slot, kept) for kept in (step.keep, *step.keep_each) if kept]
            else:
                # The senders' frames feed a register, and each XOR's operands feed its result.
                for sender in step.senders:
                    feeds.add_edge((sender, slot), (station, step.into))
                combines = (each for each in step.then if isinstance(each, Combine))
                edges = [(name, combine.into) for combine in combines for name in combine.xor]
            feeds.add_edges_from(((station, source), (station, sink)) for source, sink in edges)
        feedback_registers: dict[str, dict[str, tuple[str, ...]]] = defaultdict(dict)
        for group in nx.weakly_connected_components(feeds):
            if nx.is_directed_acyclic_graph(feeds.subgraph(group)):
                continue
            # The flows in each frame, by (slot, sender).
            carries = self.verification.carries
            flows = tuple({flow for at, slot in group for flow in carries.get((slot, at), ())})
            for station, name in group:
                if isinstance(name, str) and flows:  # a register, since frames have slot numbers
                    feedback_registers[station][name] = flows
        return dict(feedback_registers)

    def is_ideal(self, step: Receive) -> bool:
        """Return whether a reception is a last hop that is modelled as free of errors."""
        return bool(self.ideal) and any((name, step.station) in self.ideal for name in step.writes)

    @cached_property
    def omitted(self) -> Roles:
        """The `verification.roles` of the steps that undo an XOR sent under `on_failure: omit`.

        The sender of such an XOR leaves out the packets that it did not decode. A role says which
        term of the XOR each operand of the step stands for.
        """
        roles = self.verification.roles
        omitted: Roles = {}
        for slot in self.plan.slots:
            for send in slot.sends:
                if (send.on_failure or self.on_failure) != "omit":
                    continue
                for receive in slot.receives:
                    if receive.senders == (send.station,):
                        operations = {(receive.station, operation) for operation in receive.then}
                        for key in roles.keys() & operations:
                            omitted[key] = roles[key]
        return omitted

    @cached_property
    def amplified(self) -> set[str]:
        """The names of the registers whose soft values are amplified and forwarded."""
        heard = {step.into for step in self.plan.receives() if isinstance(step, Listen)}
        return heard & {send.xor[0] for slot in self.plan.slots for send in slot.sends if send.xor}

    @cached_property
    def frame_kinds(self) -> dict[tuple[int, str], str]:
        """What each frame of the cycle does, as one of `FRAME_KINDS`, by (slot, sender)."""
        soft = {(r.station, r.into) for r in self.plan.receives() if isinstance(r, Listen)}
        kinds = {}
        for index, slot in enumerate(self.plan.slots):
            pairs = (step.senders for step in slot.receives if len(step.senders) > 1)
            superposed = {sender for pair in pairs for sender in pair}
            for send in slot.sends:
                frame = index, send.station
                if send.station in superposed:
                    kinds[frame] = SUPERPOSED
                elif send.xor and (send.station, send.xor[0]) in soft:
                    kinds[frame] = AMPLIFIED
                else:
                    kinds[frame] = CODED if len(self.verification.carries[frame]) > 1 else PLAIN
        return kinds

    @cached_property
    def combining(self) -> set[str]:
        """The stations that combine a reception with other words or receptions.

        In an array of nodes, one member must then hold all the operands, so every member has to
        decode every frame.
        """
        combining = set()
        for station, steps in self.steps.items():
            receives = [step for _, step in steps if isinstance(step, Receive)]
            mixes = any(isinstance(step, Send) and len(step.xor) > 1 for _, step in steps)
            if (mixes and len(receives) > 1) or any(receive.then for receive in receives):
                combining.add(station)
        return combining


def _flattened(fields: tuple[object, ...]) -> Iterator[object]:
    """Yield the values in nested tuples, depth first."""
    for field in fields:
        yield from _flattened(field) if isinstance(field, tuple) else (field,)
