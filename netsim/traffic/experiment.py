"""Independent replications of a network with queues, each after its own warm-up."""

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
from netsim.traffic.in_step import InStep
from netsim.traffic.links import BitLinks, TableLinks
from netsim.traffic.max_weight import MaxWeight
from netsim.traffic.queues import Blueprint
from netsim.traffic.tdma import Tdma

_ACCESS: dict[str, type[Access]] = {"tdma": Tdma, "max_weight": MaxWeight, "aloha": Aloha}
_TRACED_SLOTS = 40
_LONGEST_WARM_UP = 64  # times the shortest
_HELD_SAMPLES = 2**22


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
        self._blueprint = None
        if isinstance(protocol, Routing) and protocol.hop_by_hop:
            self._blueprint = Blueprint.of(protocol)
        elif traffic.access != "tdma":
            problem = (
                f"must be tdma for {protocol.settings.kind}, whose slots depend on each other."
            )
            raise Unfit("traffic.access", f"{problem} Use that.")
        cycle = len(protocol.plan.slots)
        self._cycle_slots = cycle if traffic.access == "tdma" else 1
        self._slots = cycle * max(50, -(-2000 // cycle))
        # A played plan delivers nothing until its pipeline is full.
        self._filling = 0 if self._blueprint else max(protocol.rehearsal.lags.values()) * cycle
        # Decoders need a batch; lookups do not.
        room = max(4, _HELD_SAMPLES // (protocol.physical.code.n * len(protocol.network.graph)))
        sizes = (4, 4) if tables and self._blueprint else (32, 96)
        self.first_batch, self.largest_batch = (min(size, room) for size in sizes)

    def prepare(self) -> None:
        self.start(10.0, 1, np.random.default_rng(0))[0].run(8)

    def run(self, esn0_db: float, replicas: int, rng: np.random.Generator) -> Counts:
        (network, lookups), traffic = self.start(esn0_db, replicas, rng), self._traffic
        slots, settled = self._slots, True
        if traffic.warm_up is None:
            shortest = max(
                self._slots // 4, 2 * self._protocol.rehearsal.warm_up * self._cycle_slots
            )
            warm_up, settled = network.settle(shortest, _LONGEST_WARM_UP * shortest)
            slots = max(slots, warm_up // self._cycle_slots * self._cycle_slots * settled)
        else:
            network.run(max(traffic.warm_up, self._filling))
        network.scorer.restart()
        if lookups:
            lookups.restart()
        start = network.times()
        network.run(max(traffic.slots or slots, 1 if self._blueprint else self._cycle_slots))
        time = network.times() - start
        counts = network.scorer.counts(time * self._protocol.physical.time_unit, slots=time)
        counts.ratios["total", "unsettled"] = Ratio.of(not settled, 1)
        if traffic.access == "tdma":
            counts.ratios["total", "slots"] = Ratio.of(self._cycle_slots, 1)
            counts.ratios["total", "symbols"] = Ratio.of(self._protocol.script.starts[-1], 1)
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
        if self._blueprint and protocol.airtime:
            return allowed_per(self._blueprint, protocol.airtime.rates.per)
        return {
            scope: loss**attempts if scope.startswith("flow:") else loss
            for scope, loss in protocol.allowed_per().items()
        }

    def caveat(self, counts: Counts, scope: str) -> str | None:
        if counts.ratios.get(("total", "unsettled"), Ratio()).x:
            return "unsettled: queues were still changing after the longest warm-up"
        return None if self._blueprint else self._protocol.caveat(scope)

    def trace(self, esn0_db: float, rng: np.random.Generator, trace: Trace) -> None:
        self.start(esn0_db, 1, rng, trace)[0].run(max(_TRACED_SLOTS, 3 * self._cycle_slots))

    def start(
        self, esn0_db: float, replicas: int, rng: np.random.Generator, trace: Trace | None = None
    ) -> tuple[InStep, Lookups | None]:
        protocol, blueprint = self._protocol, self._blueprint
        longest = max(protocol.script.slot_symbols)
        if protocol.airtime and self._traffic.access != "tdma":
            longest = protocol.airtime.rates.longest
        timing = self._cycle_slots, longest
        medium = Medium(protocol.network, protocol.physical, esn0_db, replicas, rng, *timing)
        lookups = Lookups(self._tables, medium.noise_power, rng) if self._tables else None
        if blueprint is None:
            return EndToEnd(medium, protocol, lookups, trace), lookups
        random = Random(rng.bytes(16))  # far quicker than numpy for one number at a time
        rule = _ACCESS[self._traffic.access]
        rules = [rule(blueprint, self._traffic, random) for _ in range(replicas)]
        codes = blueprint.protocol.coding is not Coding.NONE
        bits = BitLinks if protocol.settings.combining == "none" else HarqLinks
        links = TableLinks(medium, lookups) if lookups else bits(medium, codes)
        return HopByHop(rules, links, trace), lookups
