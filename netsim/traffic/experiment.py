"""Independent replications of a network with queues, each after its own warm-up."""

from random import Random

import numpy as np

from netsim.campaign.counts import Counts, Ratio
from netsim.campaign.point import Experiment
from netsim.engine.medium import Medium
from netsim.engine.node import Trace
from netsim.errors import BadKey, Unfit
from netsim.link.tables import Tables
from netsim.planner.hops import Coding
from netsim.protocols.routing import Routing
from netsim.study.model import Model
from netsim.traffic.access import Access
from netsim.traffic.aloha import Aloha
from netsim.traffic.ledger import Ledger
from netsim.traffic.links import BitLinks, TableLinks
from netsim.traffic.max_weight import MaxWeight
from netsim.traffic.queues import Blueprint
from netsim.traffic.replication import Replication
from netsim.traffic.tdma import Tdma

_ACCESS: dict[str, type[Access]] = {"tdma": Tdma, "max_weight": MaxWeight, "aloha": Aloha}
_TRACED_SLOTS = 40


class QueuedSimulation(Experiment):
    first_batch = largest_batch = 4

    def __init__(self, model: Model, tables: Tables | None) -> None:
        protocol, traffic = model.protocol, model.scenario.traffic
        assert traffic is not None
        if not isinstance(protocol, Routing) or protocol.coding is Coding.ANALOGUE:
            raise Unfit(
                "traffic", "works with direct, routing, xor and plnc. Use one, or remove it."
            )
        loaded = traffic.load or all(flow.load for flow in protocol.network.flows)
        if traffic.arrivals != "saturated" and not loaded:
            raise BadKey("traffic.load", "is missing. Give packets a slot, as in load: 0.1.")
        if traffic.access == "aloha" and traffic.probability is None:
            raise BadKey(
                "traffic.probability", "is missing. aloha needs it, as in probability: 0.2."
            )
        self.source = "table" if tables else "bits"
        self._traffic, self._tables, self._blueprint = traffic, tables, Blueprint.of(protocol)
        for superposition in self._blueprint.superpositions:
            for listener, senders in superposition.listeners.items():
                if len(senders) == 2:
                    protocol.check_superposed(listener)
        self.longest_burst = traffic.queue * len(protocol.network.flows)
        cycle = len(protocol.plan.slots)
        self._cycle_slots = cycle if traffic.access == "tdma" else 1
        self._slots = traffic.slots or cycle * max(50, -(-2000 // cycle))
        self._warm_up = self._slots // 4 if traffic.warm_up is None else traffic.warm_up

    def prepare(self) -> None:
        self.start(10.0, np.random.default_rng(0))[0].run(8)

    def run(self, esn0_db: float, replicas: int, rng: np.random.Generator) -> Counts:
        counts, symbols = Counts(), self._blueprint.protocol.physical.frame_symbols
        for _ in range(replicas):
            replication, access, ledger = self.start(esn0_db, rng)
            replication.run(self._warm_up)
            replication.run(self._slots)
            counts.add(ledger.counts(access.queues, self._slots, symbols))
        if self._traffic.access == "tdma":
            counts.ratios["total", "slots"] = Ratio.of(self._cycle_slots, 1)
        return counts

    def trace(self, esn0_db: float, rng: np.random.Generator, trace: Trace) -> None:
        self.start(esn0_db, rng, trace)[0].run(max(_TRACED_SLOTS, 3 * self._cycle_slots))

    def start(
        self, esn0_db: float, rng: np.random.Generator, trace: Trace | None = None
    ) -> tuple[Replication, Access, Ledger]:
        protocol = self._blueprint.protocol
        network, physical = protocol.network, protocol.physical
        random = Random(rng.bytes(16))  # far quicker than numpy for one number at a time
        medium = Medium(network, physical, esn0_db, 1, rng, self._cycle_slots)
        links = TableLinks(medium, self._tables, random) if self._tables else BitLinks(medium)
        rule = _ACCESS[self._traffic.access]
        access = rule(self._blueprint, self._blueprint.queues(), self._traffic, random)
        ledger = Ledger(network.flows, physical.code.payload_bits, random)
        return Replication(access, links, ledger, trace), access, ledger
