"""`protocol: rlnc`: random linear network coding (RLNC), after Ho et al. and Lun et al.

This file uses only what `netsim` offers to users' protocols. Like them, it declares no
capabilities, so these are inferred.

A generation is a block of packets that are coded together. A plan is the repeating schedule of one
cycle of slots. Here it is only a timetable, and `process` decides what each frame holds. A station
is a node, or an array of nodes that act as one.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import count, islice
from types import MappingProxyType
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import field_validator

from netsim.plan.steps import Plan, Receive, Send, Slot
from netsim.protocols.routing import Routing
from netsim.scenario import schema
from netsim.scenario.fields import WholeNumber, WholeNumberOrAuto
from netsim.topology.network import Network, flow_scope
from phy.analysis.full_rank import LossyHop, rank_deficits

if TYPE_CHECKING:
    from simpy.events import ProcessGenerator

    from netsim.engine.node import Node

_MOST_REDUNDANCY = 1024
_LOST_GENERATIONS = 0.01
"""The share of generations that a hop may lose under `redundancy: auto`."""
_COHERENCE_CYCLES = 0.423
"""The coherence time of Clarke's fading, times the largest Doppler shift."""


class _Sender(NamedTuple):
    """A station in its role as the source or a relay of one flow."""

    station: str
    flow: str


class _Hop(NamedTuple):
    """One link of a flow's route."""

    sender: _Sender
    listener: str
    from_source: bool


class _Redundancy(NamedTuple):
    """The frames that senders add to each generation."""

    extra_frames: dict[_Sender, int]
    hopeless: tuple[_Hop, ...] = ()
    """The hops on which `redundancy: auto` cannot meet its target."""


class Rlnc(Routing):
    """Sources and relays send random linear combinations of a generation of packets.

    Each slot of routing's plan is repeated until its senders have sent `generation` + `redundancy`
    combinations, one in each frame. Every relay recodes. A frame's header holds the generation's
    number, the coefficients, the last octet if a packet does not fill it, and the sender's next
    hops.
    """

    class Keys(schema.ProtocolSection):
        """The keys that `rlnc` adds to the section `protocol`. `more` shares some of them."""

        generation: Annotated[int, WholeNumber(1, 512)] = 16
        """For `rlnc` (random linear network coding) and `more`: the number of packets that are
        coded together."""
        field: Annotated[int, WholeNumber(2, 256)] = 256
        """For `rlnc` and `more`: the size of the coefficients' Galois field, which is 2 or 256."""
        redundancy: Annotated[int | Literal["auto"], WholeNumberOrAuto(0, _MOST_REDUNDANCY)] = 4
        """For `rlnc`: the number of extra coded packets that each sender adds to a generation. With
        `auto`, each sender adds the fewest with which a generation reaches each of its next hops in
        99 cases of 100. `netsim compare` takes `auto` unless a number is given."""
        systematic: bool = False
        """For `rlnc`: whether the source sends a generation's packets uncoded first, and then only
        its redundancy as combinations."""

        @field_validator("field")
        @classmethod
        def _field_exists(cls, field: int) -> int:
            if field not in (2, 256):
                raise ValueError(f"is {field}. Use 2 or 256.")
            return field

    settings: Keys
    # The optional scenario keys that this protocol uses. netsim warns if another one is set.
    reads = "protocol.generation protocol.field protocol.redundancy protocol.systematic"
    compared_with = MappingProxyType({"redundancy": "auto"})
    compared_with_retries = False  # its redundancy takes their place

    _timetable: Plan
    """Routing's plan with overhearing added, before its slots are repeated."""
    _redundancy: _Redundancy

    @classmethod
    def is_compared(cls, network: Network) -> bool:
        """Compare it only where links erase frames: elsewhere its redundancy is pure loss."""
        return network.lossy

    def make_plan(self) -> Plan:
        """Return routing's plan with overhearing added, and each slot repeated for a generation."""
        self._timetable = self._with_overhearing(super().make_plan())
        hops, given = self._hops(), self.settings.redundancy
        if given == "auto":
            # At a fixed rate the noise is not known yet, and `at_snr` allows for it.
            per = self.airtime.rates.per if self.airtime else 0.0
            self._redundancy = self._least_redundancy(dict.fromkeys(hops, per))
        else:
            self._redundancy = _Redundancy({hop.sender: given for hop in hops})
        return self._repeated(self._redundancy)

    def at_snr(self, esn0_db: float) -> Self:
        """Return the protocol whose automatic redundancy also covers the frames that fail here."""
        # An error that goes unnoticed spoils its generation, whatever the redundancy.
        if self.settings.redundancy != "auto" or not self.physical.code.detects_errors:
            return self
        slot_of = _slot_numbers(self._timetable)
        pers = {}
        for hop in self._hops():
            receive = Receive(hop.listener, (hop.sender.station,), hop.sender.flow)
            slot = self._timetable.slots[slot_of[hop.sender]]
            pers[hop] = self.measured_per(slot, receive, esn0_db)
        redundancy = self._least_redundancy(pers)
        if redundancy == self._redundancy:
            return self
        other = self.with_plan(self._repeated(redundancy))
        other._redundancy = redundancy
        return other

    def _hops(self) -> list[_Hop]:
        """Return the hops of all routes. Each comes after the hop that leads to its sender."""
        return [
            _Hop(_Sender(sender, flow.name), listener, from_source=sender == flow.source)
            for flow, route in self.routes.items()
            for sender, listeners in route.items()
            for listener in listeners
        ]

    def _with_overhearing(self, routed: Plan) -> Plan:
        """Return routing's plan as a timetable in which later stations of a route also listen."""
        lag = 0  # the most cycles that a generation takes to reach any station
        slot_of = _slot_numbers(routed)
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
        return Plan(tuple(slots), lag=lag)

    def _repeated(self, redundancy: _Redundancy) -> Plan:
        """Return the timetable with each slot repeated until all its senders are done."""
        size, slots = self.settings.generation, []
        for slot in self._timetable.slots:
            frames = {
                send.station: size + redundancy.extra_frames[_Sender(send.station, send.xor[0])]
                for send in slot.sends
            }
            done = 0
            for fewest in sorted(set(frames.values())):
                sending = {station for station in frames if frames[station] >= fewest}
                slots += [_only_from(slot, sending)] * (fewest - done)
                done = fewest
        return Plan(tuple(slots), size, self._timetable.lag)

    @property
    def rounds(self) -> int:
        """The mean number of times that a slot of routing's plan is repeated, rounded up."""
        return math.ceil(len(self.plan.slots) / self.coherence_slots)

    @property
    def coherence_slots(self) -> Fraction:
        """The coherence time of block fading, in slots: one cycle of routing's plan."""
        return Fraction(max(len(self._timetable.slots), 1))

    def _least_redundancy(self, pers: dict[_Hop, float]) -> _Redundancy:
        """Return the fewest extra frames with which each hop loses at most `_LOST_GENERATIONS`.

        `pers` has each hop's packet error rate, apart from erasures. Where no redundancy overcomes
        that, only the erasures are allowed for, so that the hop does not take all the airtime.
        """

        def least(hop: _Hop, per: float) -> int | None:
            delivery = self.network.delivery(hop.sender.station, hop.listener)
            deficits = enumerate(
                islice(self._rank_deficits(hop, delivery, per), _MOST_REDUNDANCY + 1)
            )
            return next((extra for extra, lost in deficits if max(lost) <= _LOST_GENERATIONS), None)

        extra_frames: dict[_Sender, int] = {}
        hopeless = []
        for hop, per in pers.items():
            if (extra := least(hop, per)) is None:
                hopeless.append(hop)
                if (extra := least(hop, per=0.0)) is None:
                    extra = _MOST_REDUNDANCY
            extra_frames[hop.sender] = max(extra, extra_frames.get(hop.sender, 0))
        return _Redundancy(extra_frames, tuple(hopeless))

    def _rank_deficits(
        self, hop: _Hop, delivery: float, per: float
    ) -> Iterator[tuple[float, float]]:
        """Yield the probability that a hop loses a generation, with 0, 1, 2 … extra frames.

        The sender is taken to hold all of it, and the listener to overhear nothing. A share
        `delivery` of the frames is not erased, and a share `per` of those fail to decode. Each pair
        has the probability if they fail singly, and if they fail by whole fades. The truth lies
        between the two.
        """
        settings = self.settings
        singly = LossyHop(erasure=1 - delivery * (1 - per))
        by_fades = LossyHop(erasure=1 - delivery, outage=per, fade_frames=self._fade_frames(hop))
        systematic = settings.systematic and hop.from_source
        deficits = partial(
            rank_deficits, settings.generation, settings.field, systematic=systematic
        )
        return zip(deficits(singly), deficits(by_fades), strict=True)

    def _fade_frames(self, hop: _Hop) -> int:
        """Return the number of a hop's consecutive frames that share a fade."""
        physical, fading = self.physical, self.physical.fading
        if fading.kind == "none" or fading.coherence != "cycle":
            return 1
        if physical.doppler is None:
            return int(self.coherence_slots)
        slot_number = _slot_numbers(self._timetable)[hop.sender]
        cycles_per_frame = physical.doppler * self.slot_symbols(self._timetable)[slot_number]
        return math.ceil(_COHERENCE_CYCLES / max(cycles_per_frame, 1e-9))

    def remarks(self) -> list[str]:
        """Name the hops on which no redundancy meets the target of `redundancy: auto`."""
        links = dict.fromkeys(
            f"{hop.sender.station} > {hop.listener}" for hop in self._redundancy.hopeless
        )
        if not links:
            return []
        return [f"at some SNRs, no redundancy brings 99% of generations across {', '.join(links)}"]

    def allowed_per(self) -> dict[str, float]:
        """Return the packet error rate that link adaptation allows each flow, summed over its hops.

        A hop may lose a generation to fades that take too many of its frames, or because the
        combinations that arrive lack full rank. Relays are not judged, because they also overhear
        weak links.
        """
        if not self.airtime:  # at a fixed rate there is no target
            return {}
        per = self.airtime.rates.per
        lost: dict[tuple[str, str], float] = defaultdict(float)  # up to a station, of a flow
        for hop in self._hops():
            extra = self._redundancy.extra_frames[hop.sender]
            # A format may rely on every member of an array, so an erasure at any of them counts.
            delivery = (1 - self.reception_loss(hop.listener, [hop.sender.station])) / (1 - per)
            singly, by_fades = next(islice(self._rank_deficits(hop, delivery, per), extra, None))
            on_hop = max(per + singly, by_fades)
            lost[hop.listener, hop.sender.flow] = min(lost[hop.sender] + on_hop, 1.0)
        allowed: dict[str, float] = defaultdict(float)
        for flow in self.routes:
            for end in flow.destinations:
                scope = flow_scope(flow.source, end)
                allowed[scope] = max(allowed[scope], lost[end, flow.name])
        return dict(allowed)

    def process(self, node: "Node") -> "ProcessGenerator":
        """Run one station: collect the combinations that arrive, and send new random ones.

        Each array has a first axis of replicas: independent runs that are simulated together.
        """
        from phy.structure.galois import Subspace  # it needs numba, which checking keys does not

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
            sent: Counter[str] = Counter()  # the frames of each flow so far in this cycle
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
                is_source = flow in opening.values()
                is_plain = self.settings.systematic and is_source and sent[flow] < size
                coefficients, data = span.combination(
                    node.rng, self.settings.field, plain=sent[flow] if is_plain else None
                )
                sent[flow] += 1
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


def _slot_numbers(plan: Plan) -> dict[tuple[str, str], int]:
    """Return the index of the slot in which each station sends each flow, by (station, flow)."""
    return {
        (send.station, send.xor[0]): index
        for index, slot in enumerate(plan.slots)
        for send in slot.sends
    }


def _only_from(slot: Slot, stations: set[str]) -> Slot:
    """Return `slot` with only the frames that these stations send, and their receptions."""
    sends = tuple(send for send in slot.sends if send.station in stations)
    receives = tuple(each for each in slot.receives if stations.issuperset(each.senders))
    return replace(slot, sends=sends, receives=receives)
