"""Independent replications of a network with queues, each after its own warm-up."""

import math
from functools import cached_property
from random import Random

import numpy as np

from netsim.campaign.counts import Counts, Ratio
from netsim.campaign.point import Experiment
from netsim.engine.medium import Medium
from netsim.engine.node import Trace
from netsim.errors import BadKey, Unfit
from netsim.link.tables import Lookups, Tables
from netsim.planner.hops import Coding
from netsim.protocols.protocol import Protocol
from netsim.protocols.routing import Routing
from netsim.traffic.access import Access
from netsim.traffic.allowance import allowed_per
from netsim.traffic.aloha import Aloha
from netsim.traffic.end_to_end import EndToEnd
from netsim.traffic.harq import HarqLinks
from netsim.traffic.hop_by_hop import HopByHop
from netsim.traffic.links import BitLinks, TableLinks
from netsim.traffic.lockstep import LockstepSimulation
from netsim.traffic.max_weight import MaxWeight
from netsim.traffic.queues import QueueTopology
from netsim.traffic.tdma import Tdma

_ACCESS: dict[str, type[Access]] = {"tdma": Tdma, "max_weight": MaxWeight, "aloha": Aloha}
_TRACED_SLOTS = 40
_LONGEST_WARM_UP = 64  # times the shortest
_HELD_SAMPLES = 2**22
_FIRST_BATCH_PACKETS = 1100  # so that a point ends soon after 1,000, 2,000 or 10,000
_FEWEST_REPLICATIONS = 4  # for an interval from their spread


class QueuedSimulation(Experiment):
    def __init__(self, protocol: Protocol, tables: Tables | None) -> None:
        traffic = protocol.traffic
        assert traffic is not None
        loaded = traffic.load or all(flow.load for flow in protocol.network.flows)
        if traffic.arrivals != "saturated" and not loaded:
            raise BadKey("traffic.load", "is missing. Give packets a slot, as in load: 0.1.")
        if traffic.access == "aloha" and traffic.probability is None:
            problem = "is missing. aloha needs it, as in probability: 0.2."
            raise BadKey("traffic.probability", problem)
        self.source = "table" if tables else "bits"
        self._protocol, self._traffic, self._tables = protocol, traffic, tables
        self._queue_topology = None
        if isinstance(protocol, Routing) and protocol.hop_by_hop:
            self._queue_topology = QueueTopology.of(protocol)
        elif traffic.access != "tdma":
            problem = (
                f"must be tdma for {protocol.settings.kind}, whose slots depend on each other."
            )
            raise Unfit("traffic.access", f"{problem} Use that.")
        cycle = len(protocol.plan.slots)
        self._cycle_slots = cycle if traffic.access == "tdma" else 1
        self._slots = cycle * max(50, -(-2000 // cycle))
        # A played plan delivers nothing until its pipeline is full.
        self._filling = (
            0 if self._queue_topology else max(protocol.verification.lags.values()) * cycle
        )
        self._shortest_warm_up = max(
            self._slots // 4, 2 * protocol.verification.warm_up * self._cycle_slots
        )
        self._size_batches()

    def _size_batches(self) -> None:
        """Make the first batch count about `_FIRST_BATCH_PACKETS`, with few replications, and if
        need be with short ones. Later batches have more replications, and then longer ones."""
        protocol, traffic = self._protocol, self._traffic
        room = _HELD_SAMPLES // (protocol.physical.code.n * len(protocol.network.graph))
        # Decoders need a batch; lookups do not.
        sizes = (4, 4, 4) if self._tables and self._queue_topology else (8, 32, 96)
        few, self._wide, most = (min(size, max(room, _FEWEST_REPLICATIONS)) for size in sizes)
        wanted = _FIRST_BATCH_PACKETS / (self._packets_a_slot() * (traffic.slots or self._slots))
        # A warm-up that is too short would weigh more in a short replication.
        warm = traffic.warm_up is None or traffic.warm_up >= self._shortest_warm_up
        self._parts = 1.0
        """The replications of the first batch that count as many slots as one of full length."""
        if traffic.slots is None and warm:
            self._parts = max(few / wanted, 1.0)
        else:
            few = _FEWEST_REPLICATIONS
        self.first_batch = min(max(math.ceil(wanted), few), self._wide)
        self.largest_batch = math.ceil(most * self._parts)

    def _packets_a_slot(self) -> float:
        """An estimate of the packets that are counted in a slot, at all destinations together."""
        protocol, traffic = self._protocol, self._traffic
        cycle_time = protocol.compiled_plan.starts[-1] / protocol.physical.time_unit
        packets = 0.0
        for flow in protocol.network.flows:
            offered = (flow.load or traffic.load or 0) * cycle_time
            saturated = traffic.arrivals == "saturated"
            packets += len(flow.destinations) * (protocol.plan.packets if saturated else offered)
        return packets / len(protocol.plan.slots)

    def prepare(self) -> None:
        self.start(10.0, 1, np.random.default_rng(0))[0].run(8)

    def run(self, esn0_db: float, replicas: int, rng: np.random.Generator) -> Counts:
        """Count as many slots as `replicas` replications of the first batch do."""
        replications = max(min(replicas, self._wide), int(replicas / self._parts))
        (network, lookups), traffic = self.start(esn0_db, replications, rng), self._traffic
        slots, settled = self._slots, True
        if traffic.warm_up is None:
            shortest = self._shortest_warm_up
            warm_up, settled = network.warm_up_until_settled(shortest, _LONGEST_WARM_UP * shortest)
            slots = max(slots, warm_up * settled)
        else:
            network.run(max(traffic.warm_up, self._filling))
        cycle = len(self._protocol.plan.slots)
        slots = cycle * math.ceil(slots * replicas / (replications * self._parts * cycle))
        network.scorer.restart()
        if lookups:
            lookups.restart()
        start = network.times()
        network.run(max(traffic.slots or slots, 1 if self._queue_topology else self._cycle_slots))
        time = network.times() - start
        counts = network.scorer.counts(time * self._protocol.physical.time_unit, slots=time)
        counts.ratios["total", "unsettled"] = Ratio.of(not settled, 1)
        if traffic.access == "tdma":
            counts.ratios["total", "slots"] = Ratio.of(self._cycle_slots, 1)
            counts.ratios["total", "symbols"] = Ratio.of(self._protocol.compiled_plan.starts[-1], 1)
        if lookups:
            lookups.add_doubts(counts, self._protocol.longest_burst("total"))
        return counts

    def longest_burst(self, counts: Counts, scope: str) -> float:
        """A queue overflows in runs of about twice its mean length."""
        queued = counts.ratios[scope, "queue_length"]
        overflow = 2 * queued.x / queued.y * (self._traffic.arrivals != "saturated")
        return self._protocol.longest_burst(scope) + min(overflow, self._traffic.queue)

    def allowed_per(self, counts: Counts, scope: str) -> float | None:
        """What full queues dropped is allowed too: no format could have saved it."""
        if counts.ratios.get(("total", "unsettled"), Ratio()).x:
            return None  # lost packets are counted at once, and the others are still queued
        allowed = counts.over_flows(self._allowed) if scope == "total" else self._allowed.get(scope)
        dropped = counts.ratios.get((scope, "dropped_queue"), Ratio())
        return allowed and min(allowed + (dropped.x and dropped.x / dropped.y), 1.0)

    @cached_property
    def _allowed(self) -> dict[str, float]:
        protocol, attempts = self._protocol, 1 + self._traffic.retries
        if self._queue_topology and protocol.airtime:
            return allowed_per(self._queue_topology, protocol.airtime.rates.per)
        return {
            scope: loss**attempts if scope.startswith("flow:") else loss
            for scope, loss in protocol.allowed_per().items()
        }

    def caveat(self, counts: Counts, scope: str) -> str | None:
        if counts.ratios.get(("total", "unsettled"), Ratio()).x:
            return "unsettled: queues were still changing after the longest warm-up"
        return None if self._queue_topology else self._protocol.caveat(scope)

    def trace(self, esn0_db: float, rng: np.random.Generator, trace: Trace) -> None:
        self.start(esn0_db, 1, rng, trace)[0].run(max(_TRACED_SLOTS, 3 * self._cycle_slots))

    def start(
        self, esn0_db: float, replicas: int, rng: np.random.Generator, trace: Trace | None = None
    ) -> tuple[LockstepSimulation, Lookups | None]:
        protocol, queue_topology = self._protocol, self._queue_topology
        longest = max(protocol.compiled_plan.slot_symbols)
        if protocol.airtime and self._traffic.access != "tdma":
            longest = protocol.airtime.rates.longest
        timing = protocol.coherence_slots if self._traffic.access == "tdma" else 1, longest
        medium = Medium(protocol.network, protocol.physical, esn0_db, replicas, rng, *timing)
        lookups = Lookups(self._tables, medium.noise_power, rng) if self._tables else None
        if queue_topology is None:
            return EndToEnd(medium, protocol, lookups, trace), lookups
        random = Random(rng.bytes(16))  # far quicker than numpy for one number at a time
        rule = _ACCESS[self._traffic.access]
        rules = [rule(queue_topology, self._traffic, random) for _ in range(replicas)]
        codes = queue_topology.protocol.coding is not Coding.NONE
        bits = BitLinks if protocol.settings.combining == "none" else HarqLinks
        links = TableLinks(medium, lookups) if lookups else bits(medium, codes)
        return HopByHop(rules, links, trace), lookups
