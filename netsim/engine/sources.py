"""The packets of a plan that is being executed: their random bits, and their scoring on arrival.

Stations never see the true bits of others' packets. Those are kept here until the packet is due,
which is a fixed number of cycles (its lag) after the source took it. Every packet exists in many
independent copies of the network at once, the replicas.

A plan is a schedule that repeats, and a cycle is one pass through it. The plan names each of a
flow's packets in a cycle by a register, which is the buffer that holds the packet in a station.

A flow is a stream of packets from one source. A `Word` holds one packet's bits in all replicas,
with a mask of where it is present.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from netsim.engine.compiled_plan import CompiledPlan
from netsim.engine.medium import Medium
from netsim.engine.scorer import DELIVERED, MISSED, Scorer
from netsim.engine.slot_state import Transmission
from netsim.engine.soft_buffers import SoftBuffer
from netsim.engine.word import Word
from netsim.errors import InputError, suggest
from netsim.topology.network import Flow
from phy.analysis.bit_errors import count_differences
from phy.arrays import Bits, Mask
from phy.channel.noise import random_bits

Delivery = tuple[Word, float]
"""A destination's guess of a packet, and the time of its delivery in symbols."""
Trace = Callable[[dict[str, Any]], None]
"""A function that is called with each event of the first replica, for `--trace` and the replay."""


class Sources:
    """Saturated sources, which always have a packet to send.

    `netsim.traffic.end_to_end` has a subclass that takes packets from queues.
    """

    combines_retries = False
    """Whether a failed packet is sent again, and its destination combines the attempts."""
    trace: Trace | None = None
    """If set, `record` passes events to this function."""

    def __init__(self, medium: Medium, compiled_plan: CompiledPlan) -> None:
        self.medium = medium
        self.compiled_plan = compiled_plan
        self.flows = {flow.name: flow for flow in medium.network.flows}
        self.bits = medium.physical.code.payload_bits
        """The payload bits of a packet."""
        self.scorer = Scorer(
            medium.network.flows, compiled_plan.verification.relays, medium.replicas, self.bits
        )
        self.idle: dict[str, Mask] = {}
        """Under traffic, for each flow, (replicas,): True where the last cycle left no packet on
        its way. Acknowledgements tell all stations so. Empty without traffic."""
        self._registers = {name: compiled_plan.plan.registers(name) for name in self.flows}
        self._packet_in = {
            register: (flow, index)
            for flow, registers in self._registers.items()
            for index, register in enumerate(registers)
        }
        """The flow of each register, and the index in a cycle of the packet that it holds."""
        self._powers = {
            station: np.array(medium.network.sending_powers(station))
            for station in compiled_plan.steps
        }
        self.cycle = 0
        """The number of the present cycle, which is also how many have been scored."""
        self._made: Counter[str] = Counter()
        """The number of packets that each flow's source has taken."""
        self._given: Counter[tuple[int, str, str]] = Counter()
        """The number of packets delivered without an index, by (cycle, flow, destination)."""
        self._truth: dict[tuple[str, int], Bits] = {}
        """The true payloads, by (flow, packet number)."""
        self._deliveries: dict[tuple[int, str, str], Delivery] = {}
        """The guesses that await scoring, by (cycle, the packet's register, destination)."""

    def next_packet(self, flow: str) -> Word:
        """Return the next packet of a flow, and keep its bits for scoring."""
        if flow not in self.flows:
            raise InputError(
                f'A process asks for "{flow}", which is not a flow. {suggest(flow, self.flows)}'
            )
        number = self._made[flow]
        packets = len(self._registers[flow])
        # A source may take the packets of the next cycle, but of none beyond it.
        if number // packets > self.cycle + 1:
            raise InputError(
                f"A process takes more packets of {flow} than the {packets} a cycle that its plan "
                "says. Give the Plan `packets`."
            )
        word = self.make(self.flows[flow], number)
        self._truth[flow, number] = word.payload
        self._made[flow] += 1
        return word

    def make(self, flow: Flow, number: int) -> Word:
        """Return packet number `number` of a flow, with random bits in every replica."""
        return Word.known(random_bits(self.medium.rng, self.medium.replicas, self.bits))

    def spend(self, transmission: Transmission) -> None:
        """Add the energy of a transmission, with its pilots, to the scorer.

        `member` is the index of the station's node that sends, `power_share` the share of its full
        power that it uses, and `on` a mask of the replicas in which it sends.
        """
        powers = self._powers[transmission.station]
        physical = self.medium.physical
        frames = transmission.frames
        symbols = physical.symbols(frames[0].format) + physical.pilots * len(frames)
        power = powers[transmission.member] * transmission.power_share
        self.scorer.energy += transmission.on * (power * symbols)

    def packet_name(self, flow: str, number: int) -> str | None:
        """Return the name in a trace, such as "A->B#3", of a flow's packet `number` in the plan.

        The result is None if the first replica has no such packet.
        """
        return f"{flow}#{number + 1}" if number >= 0 else None

    def packets_in(self, register: str, cycle: int) -> list[str]:
        """Return the name of the packet that a source puts into `register` in `cycle`, if any."""
        flow, index = self._packet_in[register]
        name = self.packet_name(flow, cycle * len(self._registers[flow]) + index)
        return [name] if name else []

    def slot_before(self, now: float) -> tuple[int, int]:
        """Return the numbers of the cycle and of the slot that end at `now`, in symbols.

        At the very start of a cycle, where only cables have acted, the slot is that cycle's first.
        """
        # `starts` has each slot's start in symbols, and then the length of the cycle. The symbol
        # before `now` lies in the slot that has just ended.
        starts = self.compiled_plan.starts
        cycle, time = divmod(max(int(now) - 1, self.cycle * starts[-1]), starts[-1])
        return cycle, bisect_right(starts, time) - 1

    def record(self, now: float, station: str, event: str, **details: Any) -> None:
        """Trace an event in the slot that ends at `now`. Cycles and slots are counted from 1."""
        assert self.trace is not None
        cycle, slot = self.slot_before(now)
        time = round(now / self.medium.physical.time_unit, 6)
        place = {"cycle": cycle + 1, "slot": slot + 1, "node": station, "event": event}
        self.trace(place | {"time": time} | details)

    def soft_buffers(self, cycle: int, register: str, destination: str) -> dict[int, SoftBuffer]:
        """Return, by replica, what a destination has kept of the packet that is due in a register.

        Only the subclass for traffic has retries, and so anything to keep.
        """
        return {}

    def deliver(
        self, cycle: int, flow: str, destination: str, delivery: Delivery, number: int | None
    ) -> int:
        """Keep a destination's guess until the end of the cycle, and return the packet's index.

        `number` is the packet's index within the cycle. If it is None, packets come in order.
        """
        if number is None:
            number = self._given[cycle, flow, destination] % len(self._registers[flow])
            self._given[cycle, flow, destination] += 1
        self._deliveries[cycle, self._registers[flow][number], destination] = delivery
        return number

    def close(self, cycle: int) -> None:
        """Score the packets that were due in a finished cycle. Those not delivered are lost.

        Each register has its own lag, so a packet may overtake those that were sent before it.
        """
        lags = self.compiled_plan.verification.lags
        end_time = (cycle + 1) * self.compiled_plan.starts[-1]
        oldest_cycle = cycle - max(lags.values())
        for flow in self.flows.values():
            packets = len(self._registers[flow.name])
            for index, name in enumerate(self._registers[flow.name]):
                for end in flow.destinations:
                    number = (cycle - lags[name, end]) * packets + index
                    delivery = self._deliveries.pop((cycle, name, end), None)
                    self._given.pop((cycle, name, end), None)
                    truth = self._truth.get((flow.name, number))
                    if truth is not None:
                        if delivery is None:
                            absent = Word.known(np.zeros_like(truth), present=False)
                            delivery = (absent, end_time)
                        self.score(flow, end, number, truth, delivery)
                    elif number >= 0:  # a negative number means that no packet is due yet
                        raise InputError(
                            f"A process took fewer packets of {flow.name} than the {packets} a "
                            "cycle that its plan says. Mend it."
                        )
                self.forget(flow.name, oldest_cycle * packets + index)
        self.scorer.close_cycle()
        self.cycle = cycle + 1

    def forget(self, flow: str, number: int) -> None:
        """Free the bits of a packet that has been scored at all its destinations."""
        self._truth.pop((flow, number), None)

    def score(self, flow: Flow, end: str, number: int, truth: Bits, delivery: Delivery) -> None:
        """Count one packet at the destination `end`, by comparing the guess with the `truth`."""
        word, time = delivery
        rows = np.arange(len(truth))
        outcomes = np.where(word.present, DELIVERED, MISSED)
        errors = count_differences(word.payload, truth)
        self.scorer.packets(flow, end, rows, errors, outcomes)
        if self.trace and (errors[0] or not word.present[0]):
            packets = [self.packet_name(flow.name, number)]
            cause = "errors" if word.present[0] else "missed"
            self.record(time, end, "drop", flow=flow.name, cause=cause, packets=packets)
