"""`protocol: rlnc`: random linear network coding (RLNC), after Ho et al. and Lun et al.

This file uses only what `netsim` offers to users' protocols. Like them, it declares no
capabilities, so these are inferred.

A generation is a block of packets that are coded together. A plan is the repeating schedule of one
cycle of slots. Here it is only a timetable, and `process` decides what each frame holds. A station
is a node, or an array of nodes that act as one.

A route maps each sender to its listeners. A station that sends by cable appears in it as its
*port*, and `station_at` gives the station back. A `Crossing` is a flow's hop by cable in the plan.
In a timetable, a `Send`'s `xor[0]` and a `Receive`'s `into` are the name of the flow.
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

from netsim.plan.steps import Crossing, Plan, Receive, Send, Slot
from netsim.protocols.routing import Routing
from netsim.scenario import schema
from netsim.scenario.fields import WholeNumber, WholeNumberOrAuto
from netsim.topology.cables import is_port, port_of, station_at
from netsim.topology.network import Network, flow_scope
from phy.analysis.full_rank import LossyHop, rank_deficits

if TYPE_CHECKING:
    from simpy.events import ProcessGenerator

    from netsim.engine.node import Node
    from netsim.engine.word import Word

_MOST_REDUNDANCY = 1024
_LOST_GENERATIONS = 0.01
"""The share of generations that a hop may lose under `redundancy: auto`."""
_COHERENCE_CYCLES = 0.423
"""The coherence time of Clarke's fading, times the largest Doppler shift."""


class _Sender(NamedTuple):
    """A station as the source or a relay of one flow. On a cable, `station` is its port."""

    station: str
    flow: str


class _Hop(NamedTuple):
    """One link of a flow's route."""

    sender: _Sender
    listener: str
    from_source: bool

    @property
    def is_wired(self) -> bool:
        return is_port(self.sender.station)


class _Redundancy(NamedTuple):
    """The frames that senders add to each generation."""

    extra_frames: dict[_Sender, int]
    hopeless: tuple[_Hop, ...] = ()
    """The hops on which `redundancy: auto` cannot meet its target."""


class _Header(NamedTuple):
    """What a frame tells its listeners, without errors."""

    flow: str
    generation: int
    coefficients: np.ndarray
    """(replicas, packets of a generation): the combination that the frame holds."""
    tail: np.ndarray
    """(replicas, 0 or 1): the combination's last octet, if a payload does not fill that."""
    next_hops: tuple[str, ...]
    is_last: bool = False
    """On a cable, whether no more of this generation will follow."""


class Rlnc(Routing):
    """Sources and relays send random linear combinations of a generation of packets.

    Each slot of routing's plan is repeated until its senders have sent `generation` + `redundancy`
    combinations, one in each frame. Every relay recodes. A cable takes no slots: it sends a
    generation as soon as its sender has heard all of it.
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
    sends_combinations = True
    compared_with_retries = False  # its redundancy takes their place
    uses_cables = True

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
            pers = {hop: 0.0 if hop.is_wired else per for hop in hops}
            self._redundancy = self._least_redundancy(pers)
        else:
            lossless = {hop for hop in hops if self._is_sure_cable(hop)}
            self._redundancy = _Redundancy(
                {hop.sender: given for hop in hops if hop not in lossless}
            )
        return self._repeated(self._redundancy)

    def at_snr(self, esn0_db: float) -> Self:
        """Return the protocol whose automatic redundancy also covers the frames that fail here."""
        # An error that goes unnoticed spoils its generation, whatever the redundancy.
        if self.settings.redundancy != "auto" or not self.physical.code.detects_errors:
            return self
        slot_of = _slot_numbers(self._timetable)
        pers = dict.fromkeys(self._hops(), 0.0)
        for hop in (hop for hop in pers if not hop.is_wired):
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

    def _is_sure_cable(self, hop: _Hop) -> bool:
        """Return whether a hop is a cable that loses nothing, and so needs no redundancy."""
        return hop.is_wired and self.network.delivery(hop.sender.station, hop.listener) == 1

    def _extra_frames(self, hop: _Hop, redundancy: _Redundancy) -> int:
        """Return the frames beyond a generation that a hop carries."""
        return 0 if self._is_sure_cable(hop) else redundancy.extra_frames[hop.sender]

    def _with_overhearing(self, routed: Plan) -> Plan:
        """Return routing's plan as a timetable in which later stations of a route also listen."""
        lag = 0  # the most cycles that a generation takes to reach any station
        slot_of = _slot_numbers(routed)
        slots = list(routed.slots)
        for flow, route in self.routes.items():
            # When each station gets a generation: the cycles since it started, and the slot.
            arrivals = {flow.source: (0, -1)}
            # For each station, those before it on the route that send by radio.
            upstream: dict[str, tuple[str, ...]] = {flow.source: ()}
            for sender, listeners in route.items():
                cycles, arrived_in = arrivals[station_at(sender)]
                if is_port(sender):
                    arrivals |= dict.fromkeys(listeners, (cycles, arrived_in))
                    upstream |= dict.fromkeys(listeners, upstream[station_at(sender)])
                    continue
                sent_in = slot_of[sender, flow.name]
                for listener in listeners:
                    # A sender whose slot is not later than the arrival sends in the next cycle.
                    arrivals[listener] = cycles + int(sent_in <= arrived_in), sent_in
                    upstream[listener] = (*upstream[sender], sender)
                    for earlier in upstream[sender]:  # the listener overhears these if it is idle
                        index = slot_of[earlier, flow.name]
                        if self.can_overhear(listener, earlier, slots[index]):
                            overhear = Receive(listener, (earlier,), flow.name)
                            receives = (*slots[index].receives, overhear)
                            slots[index] = replace(slots[index], receives=receives)
            lag = max(lag, *(cycles for cycles, _ in arrivals.values()))
        return Plan(tuple(slots), lag=lag)

    def _repeated(self, redundancy: _Redundancy) -> Plan:
        """Return the timetable with each slot repeated until all its senders are done."""
        size, slots = self.settings.generation, []
        for slot in self._timetable.slots:
            frames = {
                send.station: size + redundancy.extra_frames[_Sender(send.station, send.xor[0])]
                for send in slot.sends
            }
            # Repeat the slot with all its senders, then without those that have finished.
            done = 0
            for fewest in sorted(set(frames.values())):
                sending = {station for station in frames if frames[station] >= fewest}
                slots += [_only_from(slot, sending)] * (fewest - done)
                done = fewest
        crossings = tuple(
            Crossing(
                register=hop.sender.flow,
                sender=station_at(hop.sender.station),
                listener=hop.listener,
                frames=size + self._extra_frames(hop, redundancy),
            )
            for hop in self._hops()
            if hop.is_wired
        )
        return Plan(tuple(slots), size, self._timetable.lag, crossings=crossings)

    @property
    def frames_per_hop(self) -> int:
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
        systematic = hop.is_wired or (settings.systematic and hop.from_source)
        deficits = partial(
            rank_deficits, settings.generation, settings.field, systematic=systematic
        )
        return zip(deficits(singly), deficits(by_fades), strict=True)

    def _fade_frames(self, hop: _Hop) -> int:
        """Return the number of a hop's consecutive frames that share a fade."""
        physical, fading = self.physical, self.physical.fading
        if fading.kind == "none" or fading.coherence != "cycle" or hop.is_wired:
            return 1
        if physical.doppler is None:
            return int(self.coherence_slots)
        slot_number = _slot_numbers(self._timetable)[hop.sender]
        # `doppler` is the largest Doppler shift, in cycles per symbol.
        cycles_per_frame = physical.doppler * self.slot_symbols(self._timetable)[slot_number]
        return math.ceil(_COHERENCE_CYCLES / max(cycles_per_frame, 1e-9))

    def remarks(self) -> list[str]:
        """Name the hops on which no redundancy meets the target of `redundancy: auto`."""
        links = dict.fromkeys(
            f"{station_at(hop.sender.station)} > {hop.listener}"
            for hop in self._redundancy.hopeless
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
        lost: dict[tuple[str, str], float] = defaultdict(float)  # up to a station, of a flow
        for hop in self._hops():
            (sender, name), extra = hop.sender, self._extra_frames(hop, self._redundancy)
            if hop.is_wired:
                per, delivery = 0.0, self.network.delivery(sender, hop.listener)
            else:  # a format may rely on every member of an array, so an erasure at any counts
                per = self.airtime.rates.per
                delivery = (1 - self.reception_loss(hop.listener, [sender])) / (1 - per)
            singly, by_fades = next(islice(self._rank_deficits(hop, delivery, per), extra, None))
            on_hop = max(per + singly, by_fades)
            lost[hop.listener, name] = min(lost[station_at(sender), name] + on_hop, 1.0)
        allowed: dict[str, float] = defaultdict(float)
        for flow in self.routes:
            for end in flow.destinations:
                scope = flow_scope(flow.source, end)
                allowed[scope] = max(allowed[scope], lost[end, flow.name])
        return dict(allowed)

    def process(self, node: "Node") -> "ProcessGenerator":
        """Run one station: collect the combinations that arrive, and send new random ones."""
        return _Station(self, node).run()


class _Station:
    """What one station holds of each generation, and what it does with that.

    Each array has a first axis of replicas: independent runs that are simulated together.
    """

    def __init__(self, protocol: Rlnc, node: "Node") -> None:
        from phy.structure.galois import Subspace  # it needs numba, which checking keys does not

        self._protocol, self._node, self._settings = protocol, node, protocol.settings
        self._routes = {flow.name: route for flow, route in protocol.routes.items()}
        self._bits = protocol.physical.code.payload_bits
        self._octets = self._bits // 8
        """The whole octets of a payload. A last partial one goes in the header."""
        self._spans: dict[tuple[str, int], Subspace] = defaultdict(
            lambda: Subspace(node.replicas, self._settings.generation, (self._bits + 7) // 8)
        )
        """What this station holds of each generation, by flow and generation number."""
        self._newest: dict[str, int] = {}
        """For each flow, the latest generation that has come to this station."""
        node.on_cable = self._take_from_cable

    def run(self) -> "ProcessGenerator":
        """Do the station's steps of the timetable for ever."""
        node, plan, flows = self._node, self._protocol.plan, self._protocol.network.flows
        steps = dict(plan.by_station()[node.name])
        opening = self._opening_slots(steps)
        # The last slot in which each flow comes from the station before this one on its route.
        closing = {
            step.into: slot
            for slot, step in steps.items()
            if isinstance(step, Receive) and node.name in self._routes[step.into][step.senders[0]]
        }
        # The flows that reach this station by cable. A crossing's `register` names its flow.
        by_cable = {each.register for each in plan.crossings if each.listener == node.name}
        for cycle in count():
            sent: Counter[str] = Counter()  # the frames of each flow so far in this cycle
            # A cable may bring the next generation while the station still sends this one.
            sending: dict[str, int] = {}
            for slot in sorted(steps.keys() | opening.keys()):
                if slot in opening:
                    yield node.wait(slot)
                    for flow in opening[slot]:
                        self._open(flow, cycle)
                step = steps.get(slot)
                if isinstance(step, Receive):
                    self._take((yield node.receive(slot, step.senders)))
                    if closing.get(step.into) == slot:
                        self._send_by_cables(step.into)
                elif step:
                    flow = step.xor[0]  # a Send names the flow that it serves
                    if flow in by_cable:
                        yield node.wait_for_cables(slot)
                    if flow in self._newest:
                        is_source = any(flow in each for each in opening.values())
                        is_plain = self._settings.systematic and is_source
                        generation = sending.setdefault(flow, self._newest[flow])
                        word, header = self._frame(flow, generation, sent[flow], is_plain)
                        sent[flow] += 1
                        yield node.send(word, slot, header)
            if plan.crossings:
                yield node.end_of_cycle()
            due = cycle - (plan.lag or 0)  # the generation that its destinations must deliver
            for flow in (flow.name for flow in flows if node.name in flow.destinations):
                # `known` marks the packets that the combinations so far determine.
                data, known = self._spans[flow, due].packets()
                for index in range(self._settings.generation):
                    payload = np.unpackbits(data[:, index], axis=1, count=self._bits)
                    node.deliver(flow, node.word(payload, present=known[:, index]))
            for expired in [(flow, number) for flow, number in self._spans if number < due]:
                del self._spans[expired]

    def _opening_slots(self, steps: dict[int, Send | Receive]) -> dict[int, list[str]]:
        """Return, by slot, the flows whose generation this source fills with what it has by then.

        That is its first slot of the flow, or the cycle's first if a cable takes the flow on.
        """
        name, opening = self._node.name, defaultdict(list)
        for flow in self._protocol.network.flows:
            if flow.source == name:
                sends = (
                    s
                    for s, step in steps.items()
                    if isinstance(step, Send) and flow.name in step.xor
                )
                opening[0 if port_of(name) in self._routes[flow.name] else min(sends)].append(
                    flow.name
                )
        return opening

    def _open(self, flow: str, generation: int) -> None:
        """Fill a new generation at its source."""
        from phy.structure.galois import Subspace

        packets = [self._node.next_packet(flow) for _ in range(self._settings.generation)]
        payloads = np.stack([packet.payload for packet in packets], axis=1)
        present = np.stack([packet.present for packet in packets], axis=1)
        self._spans[flow, generation] = Subspace.from_packets(
            np.packbits(payloads, axis=2), present
        )
        self._newest[flow] = generation
        self._send_by_cables(flow)

    def _frame(
        self,
        flow: str,
        generation: int,
        number: int,
        is_plain: bool = False,
        by_cable: bool = False,
    ) -> "tuple[Word, _Header]":
        """Return frame `number` of a generation, counted from 0.

        With `is_plain`, the first frames are the generation's packets. On a cable they are the rows
        that the station holds, so that a cable which loses nothing needs no further frame.
        """
        span, is_early = self._spans[flow, generation], number < self._settings.generation
        sender = port_of(self._node.name) if by_cable else self._node.name
        if by_cable and is_early:
            coefficients, data = span.row(number)
        else:
            plain = number if is_plain and is_early else None
            coefficients, data = span.combination(self._node.rng, self._settings.field, plain)
        # A word is a frame's payload. It is `present` in the replicas that hold anything to send.
        word = self._node.word(np.unpackbits(data, axis=1, count=self._bits), present=span.rank > 0)
        tail, next_hops = data[:, self._octets :], self._routes[flow][sender]
        return word, _Header(flow, generation, coefficients, tail, next_hops)

    def _take(self, word: "Word") -> None:
        """Add a frame that has arrived to what the station holds."""
        if header := word.header:
            data = np.hstack([np.packbits(word.payload, axis=1)[:, : self._octets], header.tail])
            self._spans[header.flow, header.generation].add(header.coefficients, data, word.ok)
            if self._node.name in header.next_hops:  # and not merely overhearing
                self._newest[header.flow] = header.generation

    def _take_from_cable(self, word: "Word") -> None:
        self._take(word)
        if word.header.is_last:
            self._send_by_cables(word.header.flow)

    def _send_by_cables(self, flow: str) -> None:
        """Send a flow's newest generation down each of its cables, with their redundancy."""
        node = self._node
        crossings = self._protocol.plan.crossings_from.get((flow, node.name), ())
        for crossing in crossings if flow in self._newest else ():
            for number in range(frames := int(crossing.frames)):
                word, header = self._frame(flow, self._newest[flow], number, by_cable=True)
                header = header._replace(is_last=number == frames - 1)
                node.send_by_cable(word, crossing.listener, header)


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
