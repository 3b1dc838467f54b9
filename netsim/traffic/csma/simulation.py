"""Independent replications of a network under carrier sensing, each on its own SimPy clock.

A replication is one run of the network. It steps through its events until a frame has to be
decoded, and then waits, so that the frames of many replications are decoded as one batch.

A station is a single node, or an array of nodes that act as one. The clocks count ticks of one
picosecond. Everything outside this folder counts nominal slots, the unit of loads and delays.

An exchange is one data frame with its backoff and control frames. `report_ms` is the longest that a
reception report waits, and `pool_ms` is how long a station keeps a packet to undo an XOR with it.

Only the opportunistic protocols, `anypath` and `more`, have `forwarding_tables`. Their `by_radio`
lists the broadcasts that use no cable. A format is a modulation and code rate. With `lookups`, the
outcomes of frames are drawn from tables that were measured with the real decoder.
"""

import math
from collections import defaultdict
from random import Random
from statistics import fmean

import numpy as np
import simpy

from netsim.engine.event_time.channels import FrameChannels, LinksFrom, list_links
from netsim.engine.event_time.frames import TICKS_PER_US
from netsim.engine.event_time.medium import EventMedium
from netsim.engine.medium import Medium
from netsim.engine.node import Trace
from netsim.engine.scorer import Scorer
from netsim.link.prediction.outcome_tables import Lookups
from netsim.planner.hops import Coding
from netsim.protocols.more import More
from netsim.traffic.buffers import Buffers
from netsim.traffic.cable_service import CableService
from netsim.traffic.cables import Cables
from netsim.traffic.csma.anypath import AnypathForwarder
from netsim.traffic.csma.cope import Cope
from netsim.traffic.csma.dcf import DcfStation, Surroundings
from netsim.traffic.csma.formats import FrameFormats
from netsim.traffic.csma.forwarder import Forwarder
from netsim.traffic.csma.frame_log import FrameLog
from netsim.traffic.csma.more import MoreForwarder
from netsim.traffic.csma.receivers import Receivers
from netsim.traffic.csma.store_and_forward import ForwardingContext, StoreAndForward
from netsim.traffic.csma.timing import Timing
from netsim.traffic.hop_by_hop import QueuedAtEveryHop
from netsim.traffic.opportunistic.wired import WiredBroadcasts
from netsim.traffic.packet_log import PacketLog
from netsim.traffic.queues import QueueTopology

_REPORT_EXCHANGES = 8
"""The default of `report_ms`, in mean exchanges."""
_POOL_QUEUES = 32
"""The default of `pool_ms`, in the mean exchanges that it takes to send a full queue."""
_ROUNDING = 1 - 1e-6
"""A factor on the sensing threshold, so that a power which equals it is sensed."""


class CsmaSetup:
    """What all batches of one protocol share: the timing, the thresholds and the formats."""

    def __init__(self, queue_topology: QueueTopology) -> None:
        self.queue_topology = queue_topology
        self.protocol = protocol = queue_topology.protocol
        traffic, radio = protocol.traffic, protocol.network.radio
        assert traffic and traffic.csma and radio
        self.traffic, self.settings = traffic, traffic.csma
        self.timing = timing = Timing(self.settings, protocol.physical, radio.bandwidth_mhz)
        self.sense_inr = 10 ** ((self.settings.sense_dbm - radio.noise_dbm) / 10) * _ROUNDING
        """The sensing threshold at one antenna, as a ratio to the noise power."""
        self.formats = FrameFormats(protocol, self.sense_inr)
        if tables := protocol.forwarding_tables:
            formats = [self.formats.of_broadcast(b) for table in tables for b in table.by_radio]
        else:
            formats = [
                self.formats.of(queue.station, queue.listeners, queue.planned_overhearers)
                for queue in queue_topology.queues()
                if not queue.is_wired
            ]
        formats = formats or [protocol.physical.format]  # on cables alone, any format gives a scale
        self.longest_frame = max(map(protocol.physical.symbols, formats))
        """The most symbols in a frame that is no XOR of several packets."""
        frames = [timing.data(format) / timing.nominal_slot for format in formats]
        handshake = (timing.rts + timing.cts + 2 * timing.sifs) * self.settings.rts
        self.longest_exchange = max(frames) + handshake / timing.nominal_slot
        """The most slots from winning the medium to the end of such a frame."""
        # `exchange_us` is the mean time of an exchange without its data symbols. Its preamble is
        # taken off, since `frames` includes that.
        waiting_us = self.settings.exchange_us - self.settings.preamble_us
        self.mean_exchange = fmean(frames) + self.slots_in(waiting_us / 1000)
        """The mean slots that a lone hop takes, from its backoff to its acknowledgement."""

    def slots_in(self, milliseconds: float) -> float:
        """Convert a duration to nominal slots."""
        return milliseconds * 1000 * TICKS_PER_US / self.timing.nominal_slot

    @property
    def audible_esn0_db(self) -> float:
        """An Es/N0 at which the weakest hop has a signal-to-noise ratio of 40 dB."""
        reach, hops = self.protocol.network.reach, self.queue_topology.hops
        weakest = min((reach(hop.sender, end) for hop in hops for end in hop.listeners), default=1)
        return 40 - 10 * math.log10(weakest)

    @property
    def report_interval(self) -> float:
        """`report_ms` or its default, in slots."""
        given = self.settings.report_ms
        return self.slots_in(given) if given else _REPORT_EXCHANGES * self.mean_exchange

    @property
    def pool_time(self) -> float:
        """`pool_ms` or its default, in slots."""
        given = self.settings.pool_ms
        usual = _POOL_QUEUES * self.traffic.queue * self.mean_exchange
        return self.slots_in(given) if given else usual


class CsmaSimulation(QueuedAtEveryHop):
    """One batch of replications. `mediums` has a medium of one replica for each of them."""

    def __init__(
        self, setup: CsmaSetup, mediums: list[Medium], lookups: Lookups | None, trace: Trace | None
    ) -> None:
        protocol, first = setup.protocol, mediums[0]
        flows, bits = protocol.network.flows, protocol.physical.code.payload_bits
        random = Random(first.rng.bytes(16))  # far quicker than numpy for one number at a time
        self.frame_slots = setup.mean_exchange
        self.scorer = Scorer(flows, protocol.verification.relays, len(mediums), bits)
        self.packet_log = PacketLog(self.scorer, flows, bits, random)
        self._receivers = Receivers(first, setup.timing.symbol, lookups)
        links = list_links(first)
        self._runs = [
            _Run(number, setup, medium, links, self._receivers, self.packet_log, random, trace)
            for number, medium in enumerate(mediums)
        ]
        self.replications = [run.buffers for run in self._runs]
        self._flows = {flow.name: flow for flow in flows}
        self._slot_ticks = setup.timing.nominal_slot
        self._symbol_ticks = setup.timing.symbol
        self._slots = 0

    def advance(self, slots: int) -> None:
        """Simulate `slots` more slots, and report packets, frames, energy and queues."""
        self._slots += slots
        receivers = self._receivers
        by_channels = {run.channels: run for run in self._runs}
        for run in self._runs:
            run.stop_at(round(self._slots * self._slot_ticks))
        free = list(by_channels)
        while True:
            for channels in free:
                by_channels[channels].step_until_blocked()
            if not receivers.blocked:
                break
            free = receivers.decode_batch()
        for buffers in self.replications:
            buffers.now = self._slots
        self.report()
        self._report_frames()

    def _report_frames(self) -> None:
        """Pass the counts of each replication's frames to the scorer, and set them to zero."""
        counts: dict[tuple[str, str, str], np.ndarray] = defaultdict(
            lambda: np.zeros(len(self._runs))
        )
        for row, run in enumerate(self._runs):
            for key, count in run.log.counts.items():
                counts[key][row] = count
            run.log.counts.clear()
            for name, station in run.stations.items():
                # `received` counts receptions by their duration. A time of n symbols is entered as
                # n receptions of duration 1.
                self.scorer.activity.received[name, 1] += (
                    station.receiving_ticks / self._symbol_ticks
                )
                station.receiving_ticks = 0
        for (name, flow, listener), by_replication in counts.items():
            self.scorer.frames(name, self._flows[flow], listener, by_replication)


def _forwarder(station: str, context: ForwardingContext) -> Forwarder:
    """Return a station's forwarder, which chooses what it sends, for the context's protocol."""
    protocol = context.protocol
    if isinstance(protocol, More):
        return MoreForwarder(station, context)
    if protocol.forwarding_tables:
        return AnypathForwarder(station, context)
    if protocol.capabilities.coding is Coding.XOR:
        return Cope(station, context)
    return StoreAndForward(station, context)


class _Run:
    """One replication: its clock, its medium, its queues and its stations."""

    def __init__(
        self,
        number: int,
        setup: CsmaSetup,
        medium: Medium,
        links: LinksFrom,
        receivers: Receivers,
        packet_log: PacketLog,
        random: Random,
        trace: Trace | None,
    ) -> None:
        protocol, timing = setup.protocol, setup.timing
        network = protocol.network
        self._env = env = simpy.Environment()
        self._slot_ticks = timing.nominal_slot
        self._blocked = receivers.blocked
        self._stopped = False
        timed_trace = trace and (lambda event: trace(event | {"time_us": env.now / TICKS_PER_US}))
        queues = setup.queue_topology.queues()
        self.buffers = Buffers(number, queues, setup.traffic, random, packet_log, timed_trace)
        self.stations: dict[str, DcfStation] = {}
        self.channels = FrameChannels(medium, links, self.stations, timing.symbol, random)
        air = EventMedium(env, self.channels, protocol.physical.control_sinr)
        self.log = FrameLog(self.buffers, air, timing, protocol.verification.relays)
        surroundings = Surroundings(
            air, receivers, self.log, setup.settings, timing, random, self.stations
        )
        self._wired = WiredBroadcasts(protocol, self.buffers, random, self._await_cable)
        context = ForwardingContext(
            protocol,
            self.buffers,
            setup.formats,
            self.log,
            env,
            random,
            self._wired,
            slot_ticks=timing.nominal_slot,
            report_interval=setup.report_interval,
            pool_time=setup.pool_time,
            longest_exchange=setup.longest_exchange,
        )
        self.forwarders = {name: _forwarder(name, context) for name in network.stations}
        for name, forwarder in self.forwarders.items():
            # Powers are summed over a node's antennas, and the threshold holds for each.
            sense_power = setup.sense_inr * medium.noise_power * network.antennas(name)
            members = network.stations[name]
            self.stations[name] = DcfStation(name, members, sense_power, forwarder, surroundings)
            self._wake(name)
        self._cables: CableService = self._wired
        if not protocol.forwarding_tables:
            self._cables = Cables(protocol, self.buffers, random, self._await_cable, self._wake)
        self._wired.start_idle()
        self._await_arrival()

    def _wake(self, station: str) -> None:
        """Let a station contend for the medium, if it has something to send by radio."""
        if self.forwarders[station].has_frame():
            self.forwarders[station].wake()

    def _await_cable(self, time: float) -> None:
        """See that the cables do what they have to at `time`, in slots."""
        delay = max(round(time * self._slot_ticks) - self._env.now, 0)
        self._env.timeout(delay).callbacks.append(lambda _: self._cables.run_until(time))

    def stop_at(self, tick: int) -> None:
        """Let `step_until_blocked` go on as far as this time."""
        self._stopped = False
        self._env.timeout(tick - self._env.now).callbacks.append(self._stop)

    def step_until_blocked(self) -> None:
        """Process events until a frame waits for the decoder, or the time to stop has come."""
        step, channels, blocked = self._env.step, self.channels, self._blocked
        while not self._stopped and channels not in blocked:
            step()

    def _stop(self, _: simpy.Event) -> None:
        self._stopped = True

    def _await_arrival(self) -> None:
        """Schedule the next arrival of a packet at its source, if one is to come."""
        if (time := self.buffers.arrivals.next_time) < math.inf:
            delay = max(round(time * self._slot_ticks) - self._env.now, 0)
            self._env.timeout(delay).callbacks.append(self._on_arrival)

    def _on_arrival(self, _: simpy.Event) -> None:
        """Queue the packet that arrives now, and let its source contend for the medium."""
        buffers = self.buffers
        buffers.now = self._env.now / self._slot_ticks
        for _time, index in buffers.arrivals.until(buffers.arrivals.next_time):
            source = buffers.sources[index]
            buffers.generate(source)
            self._wake(source.station)
        self._wired.start_idle()
        self._await_arrival()
