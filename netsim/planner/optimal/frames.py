"""Writes the steps of a rounded cycle: who sends which registers in each slot, and who decodes.

A register is a named store at a station, and each packet of a cycle has one of its own, such as
"A->B/3". A transmission group is the steps of one transmission. The cycle is *rounded* from the
linear program's shares to whole packets and slots.

A *scheme* is some transmissions that together carry one packet along each of its *lanes*: one for a
plain hop, two for an XOR. A *move* is one packet's use of a lane, and a sub-flow is those of a
flow's packets that take the same moves. A scheme's `template` holds its steps, unless it is a plain
hop or an XOR of two packets. A *row* is a transmission's number in the `Family` of all schemes.

A `SchemeUse` is one use of a scheme in the cycle. Its `lanes` give (sub-flow's index, move's index)
for each lane, or None if that is empty. Its `packets` give (sub-flow's index, packet's index).
`parents` gives, for each move of a route, the index of the radio move before it, or None.

`Send(station, xor, keep)` transmits the XOR of the registers `xor`, and stores it in `keep`. Its
`keep_each` stores each term apart, and `on_failure="omit"` leaves out a term that failed to decode.
`Receive(station, senders, into, then)` decodes into a register, and a `Combine` in `then` XORs
registers.

A move's `hops` are pairs of (sender, listeners), and its `decoders` are the listeners that recover
the packet. Its `overhearer` decodes the packet only to undo a later XOR. In an XOR, `needs` is the
other lane's listener, which must already know this packet.

`cycle.load.sub_flows` lists each sub-flow as ((flow's index, moves), packets in a cycle).
`cycle.load.repeats` gives, by row, the mean number of retry frames: those reserved for resending
lost packets. The slot `model` gives a slot's `duration`, which is infinite if no format (modulation
and code rate) serves it.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence

from netsim.plan.steps import Combine, Plan, Receive, Send, SubFlow, packet_register
from netsim.planner.assembly import assembled_plan
from netsim.planner.hops import CodingOpportunity, TransmissionGroup
from netsim.planner.optimal.family import Family, Move, route_of
from netsim.planner.optimal.registers import renamed
from netsim.planner.optimal.rounding import Cycle
from netsim.planner.optimal.sequencing import Packet, SchemeUse, parents, sequence
from netsim.planner.retries import Repeat, retry_frames
from netsim.topology.network import Flow


class CycleSteps:
    """The steps of one cycle, from which a plan can be made again whenever rates change."""

    def __init__(self, family: Family, flows: Sequence[Flow], cycle: Cycle) -> None:
        self._family, self._slot_count = family, len(cycle.slots)
        self._routes = [route for route, _ in cycle.load.sub_flows]
        self._parents = [parents(route.moves) for route in self._routes]
        self._uses, self._repeat_slots = sequence(cycle)
        self._repeats = cycle.load.repeats
        # A flow's packets are numbered in the order in which they are first sent by radio.
        first_slots: dict[Packet, int] = {}
        for use in self._uses:
            for lane, packet in use.packets.items():
                # A lane with a packet is never None. The `or` only serves the type checker.
                index, place = use.lanes[lane] or (0, 0)
                if self._parents[index][place] is None:
                    first_slots.setdefault(packet, use.slots[0])
        departures: dict[int, list[tuple[int, Packet]]] = defaultdict(list)
        for index, ((flow, _), count) in enumerate(cycle.load.sub_flows):
            packets = [(index, number) for number in range(count)]
            departures[flow] += [(first_slots.get(packet, 0), packet) for packet in packets]
        self._registers: dict[Packet, str] = {
            packet: packet_register(flows[flow].name, number)
            for flow, each in departures.items()
            for number, (_, packet) in enumerate(sorted(each))
        }
        self.sub_flows = tuple(
            SubFlow(
                flows[flow].name,
                tuple(route_of(moves).items()),
                tuple(self._registers[index, packet] for packet in range(count)),
            )
            for index, ((flow, moves), count) in enumerate(cycle.load.sub_flows)
        )

    def plan(self, fitted: Callable[[CodingOpportunity], CodingOpportunity | None]) -> Plan | None:
        """Return the plan at the slot model's present rates, or None if a frame has no format.

        `fitted` chooses the formats of a scheme whose frames depend on each other. A slot whose
        transmissions cannot share it at these rates is split.
        """
        model = self._family.model
        schemes = dict.fromkeys(use.scheme for use in self._uses)
        templates = {each: fitted(each.template) for each in schemes if each.template}
        if None in templates.values():
            return None
        by_slot: list[list[TransmissionGroup]] = [[] for _ in range(self._slot_count)]
        for use in self._uses:
            if template := templates.get(use.scheme):
                groups = self._from_template(use, template)
            else:
                # Only a scheme of several lanes has `lane_rows`.
                groups = [self._xor(use) if use.scheme.lane_rows else self._plain(use)]
            for slot, group in zip(use.slots, groups, strict=True):
                by_slot[slot].append(group)
        repeats = []
        for row, frames in self._repeats.items():
            group, placed = self._retry_frame(row), self._repeat_slots.get(row, ())
            # Retry frames that have no slot yet get one from `assembled_plan`.
            repeats.append(Repeat(group, frames - len(placed)))
            for slot in placed:
                by_slot[slot].append(group)
        slots = []
        for groups in by_slot:
            parts = [groups] if model.duration(groups) < math.inf else [[each] for each in groups]
            if len(parts) == len(groups) and any(model.duration(p) == math.inf for p in parts):
                return None
            slots += parts
        routes = {name: dict(each.route) for each in self.sub_flows for name in each.registers}
        plan = assembled_plan(
            model, slots, repeats, routes, self._family.options.retries, reorder=False
        )
        return plan.with_sub_flows(self.sub_flows)

    def _retry_frame(self, row: int) -> TransmissionGroup:
        """Return the steps of a transmission as those of a retry, which names no packets."""
        group = self._family.groups[row]
        assert group is not None
        return retry_frames(group)

    def _from_template(
        self, use: SchemeUse, template: CodingOpportunity
    ) -> list[TransmissionGroup]:
        """Return the groups of `template` with this use's packets, and registers of their own."""
        # `scheme.packets` has the template's register for each lane. Map it to the real packet's.
        names = {use.scheme.packets[lane]: self._registers[p] for lane, p in use.packets.items()}
        station = template.groups[0].senders[0]
        own = f" ({station} in slot {use.slots[0] + 1})"  # no other use starts there and then
        return [renamed(each, lambda name: names.get(name, name + own)) for each in template.groups]

    def _plain(self, use: SchemeUse) -> TransmissionGroup:
        """Return the steps of an uncoded hop."""
        (move,), name = use.scheme.moves, self._registers[use.packets[0]]
        ((sender, listeners),) = move.hops
        copy = _copy_register(name, sender)
        send = Send(sender, (name,), keep=copy if self._is_undone_by_sender(use, 0) else None)
        receives = [Receive(listener, (sender,), name) for listener in listeners]
        if move.overhearer:
            receives.append(Receive(move.overhearer, (sender,), copy))
        return TransmissionGroup([send], receives)

    def _xor(self, use: SchemeUse) -> TransmissionGroup:
        """Return the steps of a relay's broadcast of the XOR of two packets."""
        names = tuple(self._registers[use.packets[lane]] for lane in (0, 1))
        relay, _ = use.scheme.moves[0].hops[0]
        receives = []
        for lane, other in (0, 1), (1, 0):
            (listener,) = use.scheme.moves[lane].decoders
            before = self._move_before(use, other)
            # The listener got the other packet as its own, or else it sent or overheard it.
            known = names[other]
            if listener not in before.decoders:
                known = _copy_register(known, before.hops[0][0])
            coded = f"coded {names[lane]}"
            receives.append(
                Receive(listener, (relay,), coded, (Combine(names[lane], (coded, known)),))
            )
        keeps = any(self._is_undone_by_sender(use, lane) for lane in (0, 1))
        send = Send(
            relay,
            names,
            on_failure="omit" if self._family.options.omits else None,
            keep_each=tuple(_copy_register(name, relay) for name in names) if keeps else (),
        )
        return TransmissionGroup([send], receives)

    def _move_before(self, use: SchemeUse, lane: int) -> Move:
        """Return the move that brought the packet of a lane to its sender."""
        index, place = use.lanes[lane] or (0, 0)
        parent = self._parents[index][place]
        assert parent is not None
        return self._routes[index].moves[parent]

    def _is_undone_by_sender(self, use: SchemeUse, lane: int) -> bool:
        """Return whether a lane's sender will need its packet, to undo the next relay's XOR."""
        index, place = use.lanes[lane] or (0, 0)
        moves = self._routes[index].moves
        sender, _ = moves[place].hops[0]
        following = zip(moves, self._parents[index], strict=True)
        return any(parent == place and move.needs == sender for move, parent in following)


def _copy_register(packet: str, sender: str) -> str:
    """Return the register in which `sender`, or a station that overhears it, keeps a packet."""
    return f"{packet} from {sender}"
