"""The scorer of queued traffic: it makes the packets, and alone knows what they should say."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from random import Random
from weakref import WeakKeyDictionary

from netsim.campaign.counts import DELAY_BIN_SLOTS, Counts, Ratio
from netsim.engine.scorer import flow_scope
from netsim.topology.network import Flow
from netsim.traffic.packets import Packet, Payload, Queue


@dataclass(slots=True)
class _Tally:
    packets: int = 0
    packet_errors: int = 0
    bit_errors: int = 0
    delivered: int = 0
    delay: float = 0.0
    correct: float = 0.0
    """Packets, each shared among its destinations."""
    drops: Counter[str] = field(default_factory=Counter)
    delays: Counter[int] = field(default_factory=Counter)

    def count(self, bit_errors: int, wrong: bool) -> None:
        self.packets += 1
        self.packet_errors += wrong
        self.bit_errors += bit_errors


class Ledger:
    """A packet is counted, for each destination, when it is delivered or dropped."""

    def __init__(self, flows: tuple[Flow, ...], bits: int, random: Random) -> None:
        self._flows, self._bits, self._random = flows, bits, random
        self._truth: WeakKeyDictionary[Packet, Payload] = WeakKeyDictionary()
        self.restart()

    def restart(self) -> None:
        """Forget the warm-up."""
        self.energy = 0.0
        """In frames of power 0 dB."""
        self._ends = {"total": _Tally()} | {
            flow_scope(flow.source, end): _Tally()
            for flow in self._flows
            for end in flow.destinations
        }
        self._nodes: dict[str, _Tally] = defaultdict(_Tally)

    def offer(self, flow: Flow, now: float) -> Packet:
        payload = self._random.getrandbits(self._bits)
        packet = Packet(flow, now, {flow.source: payload})
        self._truth[packet] = payload
        return packet

    def deliver(self, packet: Packet, destination: str, now: float) -> None:
        errors = (packet.copies[destination] ^ self._truth[packet]).bit_count()
        for tally in self._tallies(packet, destination):
            tally.count(errors, errors > 0)
            tally.delivered += 1
            tally.correct += (errors == 0) / len(packet.flow.destinations)
            tally.delay += now - packet.born
            tally.delays[int((now - packet.born) / DELAY_BIN_SLOTS)] += 1

    def drop(self, packet: Packet, destination: str, cause: str) -> None:
        """`cause` is queue or retries."""
        for tally in self._tallies(packet, destination):
            tally.count(self._truth[packet].bit_count(), True)
            tally.drops[cause] += 1

    def decoded(self, relay: str, guess: Payload, on_air: Payload) -> None:
        self._nodes[relay].count((guess ^ on_air).bit_count(), guess != on_air)

    def _tallies(self, packet: Packet, destination: str) -> tuple[_Tally, _Tally]:
        return self._ends["total"], self._ends[flow_scope(packet.flow.source, destination)]

    def counts(self, queues: list[Queue], slots: int, slot_symbols: int) -> Counts:
        counts = Counts()
        relays = dict.fromkeys(q.station for q in queues if q.station != q.flow.source)
        nodes = {f"node:{relay}": self._nodes[relay] for relay in relays}
        queued: dict[str, float] = defaultdict(float)
        for queue in queues:
            flows = (flow_scope(queue.flow.source, end) for end in queue.flow.destinations)
            for scope in ("total", f"node:{queue.station}", *flows):
                queued[scope] += queue.packet_slots
        for scope, tally in (self._ends | nodes).items():
            ratios = {
                "ber": (tally.bit_errors, tally.packets * self._bits),
                "per": (tally.packet_errors, tally.packets),
                "queue_length": (queued[scope], slots),
            }
            if scope in self._ends:
                ratios |= {
                    "throughput": (tally.correct * self._bits, slots * slot_symbols),
                    "delay": (tally.delay, tally.delivered),
                    "dropped": (tally.drops.total(), tally.packets),
                    "dropped_queue": (tally.drops["queue"], tally.packets),
                    "dropped_retries": (tally.drops["retries"], tally.packets),
                }
                bins = range(max(tally.delays, default=-1) + 1)
                counts.histograms[scope, "delay"] = [tally.delays.get(index, 0) for index in bins]
            counts.ratios |= {(scope, metric): Ratio.of(*pair) for metric, pair in ratios.items()}
        correct_bits = self._ends["total"].correct * self._bits
        counts.ratios["total", "energy_per_bit"] = Ratio.of(
            self.energy * slot_symbols, correct_bits
        )
        return counts
