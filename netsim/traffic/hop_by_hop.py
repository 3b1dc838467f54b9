"""Traffic that is queued at every relay, and acknowledged on every hop.

A replication is one independent run of the network. Its grant says who sends which frame in a slot,
and who listens. Times are in nominal slots, of `PhysicalLayer.time_unit` symbols each.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from netsim.engine.node import Trace
from netsim.engine.scorer import Scorer
from netsim.traffic.access import Access
from netsim.traffic.buffers import Buffers
from netsim.traffic.links import LinkModel
from netsim.traffic.lockstep import LockstepSimulation
from netsim.traffic.packet_log import PacketLog
from netsim.traffic.replication import Replication


class QueuedAtEveryHop(LockstepSimulation):
    """The base of the simulations in which every relay has queues, under any medium access."""

    packet_log: PacketLog
    replications: Sequence[Buffers]
    """The queues and the clock of each replication."""

    def report(self) -> None:
        """Pass the packets, frames, energy and queue lengths since the last call to the scorer."""
        replications = self.replications
        self.packet_log.flush()
        self.scorer.energy += [replication.energy for replication in replications]
        self.scorer.sent([replication.data_frames for replication in replications])
        for replication in replications:
            replication.energy = replication.data_frames = 0.0
        # Each `queues` holds the same hop's queue from every replication.
        for queues in zip(*(replication.queues for replication in replications), strict=True):
            packet_slots = [
                queue.take_packet_slots(r.now)
                for queue, r in zip(queues, replications, strict=True)
            ]
            self.scorer.queued(queues[0].flow, queues[0].station, packet_slots)

    def times(self) -> np.ndarray:
        """Return (replications,): the time so far, in nominal slots."""
        return np.array([replication.now for replication in self.replications])

    def queue_snapshot(self) -> np.ndarray:
        """Return (2, replications, queues): each queue's length, and its arrivals so far."""
        counts = [[(len(q.entries), q.arrivals) for q in r.queues] for r in self.replications]
        return np.moveaxis(np.array(counts), 2, 0)


class HopByHop(QueuedAtEveryHop):
    """Independent replications of a network with queues at all hops, stepped slot by slot.

    `rules` holds one rule of medium access for each replication, with that replication's queues. In
    each slot every replication chooses its frames, `links` carries all of them at once, and every
    replication then applies its acknowledgements. `kind` is the class that does the last.
    """

    def __init__(
        self, rules: list[Access], kind: type[Replication], links: LinkModel, trace: Trace | None
    ) -> None:
        protocol = rules[0].queue_topology.protocol
        flows = protocol.network.flows
        relays = protocol.verification.relays
        self.scorer = Scorer(flows, relays, len(rules), links.bits)
        self.packet_log = PacketLog(self.scorer, flows, links.bits, rules[0].random)
        self.replications: list[Replication] = [
            kind(number, rule, links, self.packet_log, trace) for number, rule in enumerate(rules)
        ]
        self.links = links
        self._slot = 0

    @contextmanager
    def on_links(self, links: LinkModel) -> Iterator[None]:
        """Let another link model carry the frames during the block."""
        own = self.links
        self._use(links)
        yield
        self._use(own)

    def _use(self, links: LinkModel) -> None:
        self.links = links
        for replication in self.replications:
            replication.links = links

    def advance(self, slots: int) -> None:
        """Simulate `slots` more slots, and report packets, energy and queues to the scorer."""
        replications = self.replications
        physical = self.links.medium.physical
        # Only fading under a Doppler shift depends on the time.
        time_unit = None if physical.doppler is None else physical.time_unit
        for slot in range(self._slot, self._slot + slots):
            grants = [replication.begin(slot) for replication in replications]
            starts = self.times() * time_unit if time_unit else 0.0
            decisions = self.links.exchange(slot, grants, starts)
            for replication, grant, heard in zip(replications, grants, decisions, strict=True):
                replication.end(grant, heard)
        self._slot += slots
        self.report()
