"""The experiment for a scenario with `traffic`: independent replications of a network with queues.

Each replication runs an uncounted warm-up and then its counted slots. Confidence intervals come
from the spread among replications. A plan is the protocol's repeating cycle of slots, and a scope
is a row of the results: the total, one flow or one relay.

A point is one configuration at one signal-to-noise ratio. The campaign calls `run` for one batch of
a point after another, and adds up the `Counts`.

A sub-flow is the part of a flow that takes one route. Only the opportunistic protocols, `anypath`
and `more`, have `forwarding_tables`. A generation is the packets that `more` codes together.

`protocol.airtime` models frame lengths under link adaptation, and is None at a fixed rate.
`protocol.scheduled` says whether medium access follows the plan's slots. The last of
`compiled_plan.starts` is the length of a cycle in symbols. `verification` holds what a dry run of
the plan found, such as `warm_up`, the cycles to simulate before counting.
"""

import math
from functools import cached_property, partial
from random import Random

import numpy as np

from netsim.campaign.counts import Counts, Ratio
from netsim.campaign.point import Experiment
from netsim.engine.medium import Medium
from netsim.engine.node import Trace
from netsim.errors import BadKey, Unfit
from netsim.link.prediction.outcome_tables import Lookups, OutcomeTables
from netsim.planner.hops import Coding
from netsim.protocols.more import More
from netsim.protocols.protocol import Protocol
from netsim.protocols.routing import Routing
from netsim.traffic.access import Access
from netsim.traffic.allowance import allowed_per, frame_loss, packet_loss
from netsim.traffic.aloha import Aloha
from netsim.traffic.csma.simulation import CsmaSetup, CsmaSimulation
from netsim.traffic.end_to_end import EndToEnd
from netsim.traffic.harq import HarqLinks
from netsim.traffic.hop_by_hop import HopByHop
from netsim.traffic.links import BitLinks, TableLinks
from netsim.traffic.lockstep import LockstepSimulation
from netsim.traffic.max_weight import MaxWeight
from netsim.traffic.opportunistic.queues import ForwarderQueues
from netsim.traffic.opportunistic.slots import AnypathReplication, MoreReplication, Timetable
from netsim.traffic.queues import QueueTopology
from netsim.traffic.replication import Replication
from netsim.traffic.tdma import Tdma
from netsim.traffic.warm_start import ExpectedLinks, losses_are_known

_ACCESS: dict[str, type[Access]] = {"tdma": Tdma, "max_weight": MaxWeight, "aloha": Aloha}
_TRACED_SLOTS = 40
"""The least number of slots, or under `csma` of frame exchanges, that `--trace` shows."""
_LONGEST_WARM_UP = 64
"""The longest automatic warm-up, as a multiple of the shortest."""
_HARMLESS_GROWTH = 0.005
"""The growth of the queues, as a share of their arrivals, at which the warm-up may end.

It applies with saturated sources, to opportunistic routing and to plans with frames set aside for
retries. A timetable serves those queues as fast as they fill, so their lengths drift for very long,
and hardly change the throughput.
"""
_GROWTH_AFTER_START = 0.02
"""What replaces `_HARMLESS_GROWTH` for the real frames that follow a start without decoding
(`warm_start.py`). A smaller growth could not be told from chance in their few slots.
"""
_HELD_SAMPLES = 2**22
"""The most samples that all replications together should hold in one slot, to bound memory."""
_FIRST_BATCH_PACKETS = 1100
"""The packets in the first batch. Batches hold 1, 1, 2, 2, 4, 4, ... times as many, so their sum
just passes the usual values of `stop.packets`: 1,000, 2,000 and 10,000."""
_GENERATIONS, _FEWEST_GENERATIONS = 16, 4
"""The generations of `more` in a full-length replication, and in the shortest."""
_FEWEST_REPLICATIONS = 4
"""The fewest replications from whose spread an interval is computed."""


class QueuedSimulation(Experiment):
    """The simulation of one protocol under traffic, which is run in batches.

    With `tables`, the outcomes of receptions are not decoded, but looked up in link tables, which
    were measured with the real decoder.
    """

    def __init__(self, protocol: Protocol, tables: OutcomeTables | None) -> None:
        traffic = protocol.traffic
        assert traffic is not None
        loaded = traffic.load or all(flow.load for flow in protocol.network.flows)
        if traffic.arrivals != "saturated" and not loaded:
            raise BadKey("traffic.load", "is missing. Give the packets per slot, as in load: 0.1.")
        if traffic.access == "aloha" and traffic.probability is None:
            problem = "is missing. aloha needs it, as in probability: 0.2."
            raise BadKey("traffic.probability", problem)
        self.source = "table" if tables else "bits"
        """Where the numbers come from, for the column `source` of the results."""
        self._protocol = protocol
        self._traffic = traffic
        self._tables = tables
        self._queue_topology: QueueTopology | None = None
        """The queues of all hops, or None if only the sources have queues."""
        if isinstance(protocol, Routing) and protocol.hop_by_hop:
            arrangement = ForwarderQueues if protocol.forwarding_tables else QueueTopology
            self._queue_topology = arrangement.of(protocol)
        elif traffic.access != "tdma":
            problem = (
                f"must be tdma for {protocol.settings.kind}, whose slots depend on each other."
            )
            raise Unfit("traffic.access", f"{problem} Use that.")
        self._csma = None
        if self._queue_topology and traffic.carrier_sensing:
            self._csma = CsmaSetup(self._queue_topology)
        self._frame_slots = self._csma.mean_exchange if self._csma else 1
        """The slots that one frame takes. Under `csma` that includes backoff and control frames."""
        self._cycle_slots = cycle = round(protocol.plan.mean_slots) if protocol.scheduled else 1
        has_long_cycle = protocol.plan.sub_flows or protocol.forwarding_tables
        cycles = math.ceil(50 / protocol.plan.packets) if has_long_cycle else 50
        cycles = max(cycles, math.ceil(_GENERATIONS * self._generation_slots / cycle))
        self._slots = cycle * max(cycles, math.ceil(2000 * self._frame_slots / cycle))
        """The counted slots of a full-length replication: at least 2,000 frames and 50 cycles.
        With sub-flows or forwarding tables, a cycle has many packets of each flow, and 50 such
        packets take the place of 50 cycles."""
        # A plan without queues at its relays delivers nothing until its pipeline is full.
        # A lag is the number of cycles from a packet's source to its destination.
        self._pipeline_slots = (
            0 if self._queue_topology else max(protocol.verification.lags.values()) * cycle
        )
        self._shortest_warm_up = max(
            self._slots // 4, 2 * protocol.verification.warm_up * self._cycle_slots
        )
        self._size_batches()

    @property
    def _generation_slots(self) -> float:
        """The slots in which `more` carries a generation of each flow, or 0 for other protocols."""
        protocol = self._protocol
        if protocol.packets_coded_together == 1:
            return 0
        if protocol.scheduled:
            return protocol.packets_coded_together * self._cycle_slots / protocol.plan.packets
        frames = sum(table.transmissions for table in protocol.forwarding_tables)
        return protocol.packets_coded_together * frames * self._frame_slots

    def _size_batches(self) -> None:
        """Set the sizes of the first and of the largest batch.

        The first batch counts about `_FIRST_BATCH_PACKETS`, in few replications that are shortened
        if need be. Later batches have more replications, and then longer ones.
        """
        protocol = self._protocol
        traffic = self._traffic
        # Under `csma`, a replication holds only one frame's samples, with the few that overlap it.
        held_frames = 4 if self._csma else len(protocol.network.graph)
        fit_in_memory = _HELD_SAMPLES // (protocol.physical.code.n * held_frames)
        limit = max(fit_in_memory, _FEWEST_REPLICATIONS)
        # The first batch has `few` replications. Later ones have more, up to `full_width`. Then
        # those lengthen to their full length, and at last their number grows again, up to `most`.
        # Decoders are fast only on many frames at once, whereas table look-ups gain nothing by it.
        sizes = (4, 4, 4) if self._tables and self._queue_topology else (8, 32, 96)
        few, full_width, most = (min(size, limit) for size in sizes)
        self._full_width = full_width
        """The number of replications from which a batch grows by making them longer."""
        packets_per_replication = self._packets_per_slot() * (traffic.slots or self._slots)
        wanted = _FIRST_BATCH_PACKETS / packets_per_replication  # full-length replications
        # A warm-up that is too short would weigh more in a short replication.
        warm = traffic.warm_up is None or traffic.warm_up >= self._shortest_warm_up
        self._parts = 1.0
        """The number of first-batch replications that together are as long as a full one."""
        if traffic.slots is None and warm:
            self._parts = max(few / wanted, 1.0)
        else:
            few = _FEWEST_REPLICATIONS
        self.first_batch = min(max(math.ceil(wanted), few), self._full_width)
        self.largest_batch = math.ceil(most * self._parts)

    def _packets_per_slot(self) -> float:
        """Estimate the packets that are counted per slot, at all destinations together."""
        protocol = self._protocol
        traffic = self._traffic
        cycle_time = protocol.compiled_plan.starts[-1] / protocol.physical.time_unit
        packets = 0.0
        for flow in protocol.network.flows:
            offered = flow.offered_load(traffic.load) * cycle_time
            saturated = traffic.arrivals == "saturated"
            planned = protocol.plan.packets_of(flow.name)
            packets += len(flow.destinations) * (planned if saturated else offered)
        return packets / (cycle_time if self._csma else protocol.plan.mean_slots)

    def prepare(self) -> None:
        """Run a few slots, so that the decoders are compiled before anything is timed."""
        # Under `csma`, no frame is decoded unless its preamble is heard.
        esn0_db = self._csma.audible_esn0_db if self._csma else 10.0
        simulation, _ = self.start(esn0_db, replicas=1, rng=np.random.default_rng(0))
        simulation.run(slots=math.ceil(8 * self._frame_slots))

    def run(self, esn0_db: float, replicas: int, rng: np.random.Generator) -> Counts:
        """Simulate one batch at this Es/N0, and return its counts without the warm-up.

        `replicas` is the batch's size, in replications as long as those of the first batch. A large
        batch is run as fewer and longer replications.
        """
        # Up to `_full_width` short replications, or as many full-length ones as the batch makes.
        replications = max(min(replicas, self._full_width), int(replicas / self._parts))
        network, lookups = self.start(esn0_db, replications, rng)
        traffic = self._traffic
        slots = self._slots
        settled = True
        if traffic.warm_up is None:
            warm_up, settled = self._warm_up(network, rng)
            if settled:
                slots = max(slots, warm_up)
        else:
            network.run(max(traffic.warm_up, self._pipeline_slots))
        cycle = self._cycle_slots
        # Share the batch's slots among its replications, rounded up to whole cycles.
        slots = cycle * math.ceil(slots * replicas / (replications * self._parts * cycle))
        network.scorer.restart()
        if lookups:
            lookups.restart()
        start = network.times()
        fewest_slots = 1 if self._queue_topology else self._cycle_slots
        fewest_slots = max(fewest_slots, math.ceil(_FEWEST_GENERATIONS * self._generation_slots))
        network.run(max(traffic.slots or slots, fewest_slots))
        time = network.times() - start
        counts = network.scorer.counts(time * self._protocol.physical.time_unit, slots=time)
        # A `Ratio` sums numerators in `x` and denominators in `y`, so `x` counts unsettled batches.
        counts.ratios["total", "unsettled"] = Ratio.of(not settled, 1)
        if traffic.access == "tdma":
            counts.ratios["total", "slots"] = Ratio.of(self._protocol.plan.mean_slots, 1)
            counts.ratios["total", "symbols"] = Ratio.of(self._protocol.compiled_plan.starts[-1], 1)
        if lookups:
            # Under `more`, a lost frame is made up for by one other, and spoils no generation.
            # The tables' own sampling error widens the intervals. `burst` is the most packets that
            # one lost frame can cost.
            burst = self._protocol.longest_burst("total") / self._protocol.packets_coded_together
            lookups.add_uncertainty(counts, burst)
        return counts

    def _warm_up(self, network: LockstepSimulation, rng: np.random.Generator) -> tuple[int, bool]:
        """Run until the queues have settled. Return the slots of real frames that this took, and
        whether they did settle."""
        protocol, shortest = self._protocol, self._shortest_warm_up
        # `carries` lists the flows in each planned frame. One set aside for retries has none.
        has_retry_frames = not all(protocol.verification.carries.values())
        # Whether the queues are served just as fast as they fill: see `_HARMLESS_GROWTH`.
        is_matched = self._traffic.arrivals == "saturated" and (
            protocol.forwarding_tables or has_retry_frames
        )
        settle = partial(network.warm_up_until_settled, shortest, _LONGEST_WARM_UP * shortest)
        if not is_matched:
            return settle()
        if self._tables or not isinstance(network, HopByHop) or not losses_are_known(protocol):
            return settle(_HARMLESS_GROWTH)
        with network.on_links(ExpectedLinks(network.links.medium, protocol, Random(rng.bytes(16)))):
            _, has_started = settle(_HARMLESS_GROWTH)
        slots, settled = settle(_GROWTH_AFTER_START)
        return slots, settled and has_started

    def longest_burst(self, counts: Counts, scope: str) -> float:
        """Return the most packets that one cause can cost.

        That is the packets that one failed reception spoils, in every cycle that a fade lasts, plus
        those that a queue drops in one spell of overflow. A queue near its capacity is about half
        full on average, and such a spell costs about a queueful, so it is put at twice the queue's
        mean length.
        """
        queued = counts.ratios[scope, "queue_length"]  # the mean length is the ratio x / y
        overflow = 0.0 if self._traffic.arrivals == "saturated" else 2 * queued.x / queued.y
        protocol = self._protocol
        cycles = protocol.physical.cycles_in_fade(protocol.compiled_plan.starts[-1])
        return protocol.longest_burst(scope) * cycles + min(overflow, self._traffic.queue)

    def allowed_per(self, counts: Counts, scope: str) -> float | None:
        """Return the packet error rate that link adaptation allows in a scope, or None.

        Drops by full queues are added to it, since no choice of rate could have saved them.
        """
        if self._csma:
            return None  # no choice of rate bounds what collisions cost
        if counts.ratios.get(("total", "unsettled"), Ratio()).x:
            # Lost packets are counted at once, while the others are still queued. So the error rate
            # is too high until the queues have settled, and cannot be judged.
            return None
        allowed = counts.over_flows(self._allowed) if scope == "total" else self._allowed.get(scope)
        dropped = counts.ratios.get((scope, "dropped_queue"), Ratio())
        if not allowed:
            return allowed
        if crc := self._protocol.physical.code.crc:
            allowed = max(allowed, 2.0**-crc)  # no retry mends a bad frame that passes its check
        drop_rate = dropped.x / dropped.y if dropped.x else 0
        return min(allowed + drop_rate, 1.0)

    @cached_property
    def _allowed(self) -> dict[str, float]:
        """The allowed packet error rate of each scope, with retries and without queue drops."""
        protocol = self._protocol
        if protocol.forwarding_tables:  # their own allowance counts the retries
            return protocol.allowed_per()
        if self._queue_topology and protocol.airtime:
            return allowed_per(self._queue_topology, protocol.airtime.rates.per)
        return {
            scope: (packet_loss if scope.startswith("flow:") else frame_loss)(protocol, loss)
            for scope, loss in protocol.allowed_per().items()
        }

    def caveat(self, counts: Counts, scope: str) -> str | None:
        """Return the warning for a row of the results, if it needs one."""
        if counts.ratios.get(("total", "unsettled"), Ratio()).x:
            return "unsettled: queues were still changing after the longest warm-up"
        return None if self._queue_topology else self._protocol.caveat(scope)

    def trace(self, esn0_db: float, rng: np.random.Generator, trace: Trace) -> None:
        """Run one short replication, and call `trace` with each of its events."""
        simulation, _ = self.start(esn0_db, 1, rng, trace)
        simulation.run(max(math.ceil(_TRACED_SLOTS * self._frame_slots), 3 * self._cycle_slots))

    def start(
        self, esn0_db: float, replicas: int, rng: np.random.Generator, trace: Trace | None = None
    ) -> tuple[LockstepSimulation, Lookups | None]:
        """Return `replicas` replications with empty queues, and their table look-ups if any."""
        protocol = self._protocol
        queue_topology = self._queue_topology
        if csma := self._csma:
            # Each replication has its own clock, and so a medium of its own. The two 1s are that
            # medium's replicas, and the slots for which a fade lasts.
            mediums = [
                Medium(protocol.network, protocol.physical, esn0_db, 1, rng, 1, csma.longest_frame)
                for _ in range(replicas)
            ]
            lookups = Lookups(self._tables, mediums[0].noise_power, rng) if self._tables else None
            return CsmaSimulation(csma, mediums, lookups, trace), lookups
        longest = max(protocol.compiled_plan.radio_symbols)
        if protocol.airtime and self._traffic.access != "tdma":
            longest = protocol.airtime.rates.longest
        coherence_slots = protocol.coherence_slots if self._traffic.access == "tdma" else 1
        medium = Medium(
            protocol.network, protocol.physical, esn0_db, replicas, rng, coherence_slots, longest
        )
        lookups = Lookups(self._tables, medium.noise_power, rng) if self._tables else None
        if queue_topology is None:
            return EndToEnd(medium, protocol, lookups, trace), lookups
        random = Random(rng.bytes(16))  # far quicker than numpy for one number at a time
        rule, kind = _ACCESS[self._traffic.access], Replication
        if protocol.forwarding_tables:
            rule = Timetable
            kind = MoreReplication if isinstance(protocol, More) else AnypathReplication
        rules = [rule(queue_topology, self._traffic, random) for _ in range(replicas)]
        forms_xors = queue_topology.protocol.coding is not Coding.NONE
        bit_links = BitLinks if protocol.settings.combining == "none" else HarqLinks
        links = TableLinks(medium, lookups) if lookups else bit_links(medium, forms_xors)
        return HopByHop(rules, kind, links, trace), lookups
