"""Traffic that queues at every relay, and is acknowledged on every hop."""

import numpy as np

from netsim.engine.node import Trace
from netsim.engine.scorer import Scorer
from netsim.traffic.access import Access
from netsim.traffic.in_step import InStep
from netsim.traffic.ledger import Ledger
from netsim.traffic.links import Links
from netsim.traffic.replication import Replication


class HopByHop(InStep):
    def __init__(self, rules: list[Access], links: Links, trace: Trace | None) -> None:
        protocol = rules[0].blueprint.protocol
        flows, relays = protocol.network.flows, protocol.verification.relays
        self.scorer = Scorer(flows, relays, len(rules), links.bits)
        self.ledger = Ledger(self.scorer, flows, links.bits, rules[0].random)
        self.replications = [Replication(*rule, self.ledger, trace) for rule in enumerate(rules)]
        self._links, self._slot = links, 0

    def advance(self, slots: int) -> None:
        replications = self.replications
        for slot in range(self._slot, self._slot + slots):
            grants = [replication.begin(slot) for replication in replications]
            guesses = self._links.exchange(slot, grants)
            for replication, grant, heard in zip(replications, grants, guesses, strict=True):
                replication.end(grant, heard)
        self._slot += slots
        self.ledger.hand_over()
        self.scorer.energy += [replication.energy for replication in replications]
        for replication in replications:
            replication.energy = 0.0
        for queues in zip(*(replication.queues for replication in replications), strict=True):
            held = [
                queue.take_account(r.now) for queue, r in zip(queues, replications, strict=True)
            ]
            self.scorer.queued(queues[0].flow, queues[0].station, held)

    def times(self) -> np.ndarray:
        return np.array([replication.now for replication in self.replications])

    def census(self) -> np.ndarray:
        counts = [[(len(q.entries), q.arrivals) for q in r.queues] for r in self.replications]
        return np.moveaxis(np.array(counts), 2, 0)
