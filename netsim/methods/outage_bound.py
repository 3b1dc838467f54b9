"""`method: outage_bound`: the outage probability, which no code of this rate and modulation beats.

A reception is in outage if its mutual information is less than the k bits of a packet. On the
topology `multi_way`, the outage events are those of Iscan, Latif and Hausl. Elsewhere, each packet
is followed along its route.

A replica is one independent draw of all fades. A scope is what a row of results covers: "total", or
one flow to one destination. A station is a node, or an array of nodes that act as one. A cycle is
one pass through the protocol's schedule of slots.
"""

import warnings

import numpy as np

from netsim.campaign.counts import Counts, Ratio
from netsim.campaign.point import Experiment
from netsim.engine.failure_causes import FailureCauses
from netsim.engine.importance_sampler import ImportanceSampler, check_importance_sampling
from netsim.engine.medium import Medium
from netsim.errors import InputWarning, Unfit
from netsim.methods.bound_channels import BoundChannels
from netsim.methods.features import fades_within_frame
from netsim.methods.keys import OutageBoundKeys
from netsim.methods.route_outage import RouteOutage
from netsim.methods.setup import MethodSetup
from netsim.protocols.multi_way import MultiWay
from netsim.topology.network import flow_scope
from phy.analysis.outage import flow_outages
from phy.arrays import Mask

Failures = dict[tuple[str, str], Mask]
"""For each flow's name and destination, the draws in which the packet is lost, as (draws,)."""


class OutageBound(Experiment):
    """A Monte Carlo estimate of the outage probability, with one draw of the fades per replica."""

    source = "bound"  # for the column `source` of results.csv

    def __init__(self, setup: MethodSetup) -> None:
        self._protocol = protocol = setup.protocol
        network, physical, traffic = protocol.network, protocol.physical, protocol.traffic
        assert isinstance(setup.keys, OutageBoundKeys)
        gaussian = setup.keys.bound_input == "gaussian"
        multi_way = isinstance(protocol, MultiWay)
        # The events of `multi_way` treat each code bit as a BPSK symbol, in a single attempt.
        if multi_way and (gaussian or physical.waveform.is_qam):
            problem = "does not cover other symbols than BPSK and QPSK on multi_way. Use simulate."
            raise Unfit("method", f"outage_bound {problem}")
        if multi_way and traffic and (traffic.retries or traffic.arrivals != "saturated"):
            problem = "does not cover retries or idle sources on multi_way. Use simulate."
            raise Unfit("method", f"outage_bound {problem}")
        # At a finite SNR a code bit carries under one bit, so a frame at rate 1 is always in
        # outage. Gaussian symbols have no such ceiling, and incremental redundancy adds frames.
        if (
            physical.code.k >= physical.code.n
            and not gaussian
            and protocol.settings.combining != "incremental"
        ):
            problem = "has rate 1, which no SNR makes reliable. For outage_bound, give a code."
            raise Unfit("code", problem)
        if setup.importance:
            check_importance_sampling(physical, queued=False)
        self._importance = setup.importance
        self._tries = 1 + (traffic.retries if traffic else 0)
        self._routes = None if multi_way else RouteOutage(protocol, gaussian)
        if keys := physical.front_end.imperfections(2 if protocol.superposes else 1):
            message = (
                f"outage_bound is that of ideal receivers, without {' and '.join(keys)}. "
                "It still holds, but is looser: use method simulate to see their cost."
            )
            warnings.warn(message, InputWarning, stacklevel=2)
        if self._routes and self._routes.ignores_csi_delay:
            message = (
                "outage_bound cannot follow protocol.csi_delay here, and selects by present gains. "
                "It still holds, but is looser: use method simulate to see the cost of old gains."
            )
            warnings.warn(message, InputWarning, stacklevel=2)
        # Size the batches so that each draws about 2^19 channel gains.
        antennas = max(map(network.antennas, network.stations))
        gains = max(network.graph.number_of_edges(), 1) * antennas * self._tries
        gains *= physical.frame_symbols if fades_within_frame(protocol) else 1
        self.largest_batch = max(8, 2**19 // gains)
        self.first_batch = min(256, self.largest_batch)

    def progress(self, counts: Counts) -> tuple[int, int]:
        """Count each cycle that is in outage as one error, for the stop rule."""
        outage = counts.ratios["total", "outage"]
        packets = len(self._protocol.verification.lags)  # one for each flow and destination
        return int(outage.x), int(outage.replicas) * packets  # `x` is the ratio's numerator

    def run(self, esn0_db: float, replicas: int, rng: np.random.Generator) -> Counts:
        """Draw `replicas` sets of fades, and count each scope's outages at this Es/N0."""
        protocol, counts = self._protocol, Counts()
        network, physical = protocol.network, protocol.physical
        medium = Medium(network, physical, esn0_db, replicas, rng)
        if self._importance:
            causes = FailureCauses(network, physical, protocol.plan, medium.noise_power, ideal=True)
            medium.sampler = ImportanceSampler(network, physical, causes, self._tries, replicas)
        channels = BoundChannels(protocol, medium)
        failures: Failures = {}
        # The rate of each source's new packets. Only their ratios matter.
        packet_rates = {flow.name: 1.0 for flow in network.flows}
        if isinstance(protocol, MultiWay):
            failures = self._multi_way(protocol, channels)
        elif self._routes:
            # `lags` has one entry for each flow and destination.
            senders = {send.station for slot in protocol.plan.slots for send in slot.sends}
            one_link = len(senders) == len(protocol.verification.lags) == 1
            # `crossings` are hops by cable.
            one_link &= not protocol.plan.crossings
            # A retry frame is a slot's frame that the plan gives to no flow. It serves whichever
            # queue has fallen behind, so that retries do not change the flows' relative rates.
            has_retry_frames = not all(protocol.verification.carries.values())
            for flow in network.flows:
                channels.redraw_erasures()
                lost, frames = self._routes.lost(flow, channels)
                failures |= {(flow.name, end): each for end, each in lost.items()}
                if protocol.traffic and protocol.traffic.arrivals != "saturated":
                    packet_rates[flow.name] = flow.load or protocol.traffic.load or 0
                    continue
                weights = medium.sampler.weights if medium.sampler else None
                # `frames` counts the source's attempts at a packet. A saturated source makes one in
                # each cycle, so new packets start at the inverse of their mean number.
                if not has_retry_frames:
                    packet_rates[flow.name] = 1 / np.average(frames, weights=weights)
                # Only on a single link do the source's frames take all the time, and so give the
                # throughput. Draws that importance sampling has biased would distort it.
                if protocol.traffic and one_link and not medium.sampler:
                    bits = physical.code.payload_bits * ~lost[flow.destinations[0]]
                    symbols = frames * protocol.compiled_plan.slot_symbols[0]
                    counts.ratios["total", "throughput"] = Ratio.of(bits, symbols)
        outages = self._outages_by_scope(failures, packet_rates)
        counts.ratios |= {(scope, "outage"): Ratio.of(each, 1) for scope, each in outages.items()}
        if medium.sampler:
            for scope, each in outages.items():
                counts.ratios[scope, "weighted_outage"] = Ratio.of(each * medium.sampler.weights, 1)
        return counts

    def _outages_by_scope(
        self, failures: Failures, packet_rates: dict[str, float]
    ) -> dict[str, np.ndarray]:
        """Return the outage in each draw, (draws,), for the total and for each flow."""
        protocol = self._protocol
        outages: dict[str, np.ndarray] = {"total": np.any(list(failures.values()), axis=0)}
        if protocol.traffic:  # queues have no cycles, so the total is a fraction of all packets
            rates = [packet_rates[name] for name, _ in failures]
            outages["total"] = np.average(list(failures.values()), axis=0, weights=rates)
        if isinstance(protocol, MultiWay) and protocol.outage_events == "jncc":
            # The events of joint network and channel coding (`jncc`) say which terminals fail, and
            # not which packets. It is sure only that such a terminal misses one wanted packet.
            if protocol.traffic:
                # Each terminal wants the packets of all others, and only one counts as lost.
                outages["total"] /= len(protocol.network.flows) - 1
            return outages
        sources = {flow.name: flow.source for flow in protocol.network.flows}
        for (name, end), lost in failures.items():
            scope = flow_scope(sources[name], end)
            outages[scope] = outages.get(scope, False) | lost
        return outages

    def _multi_way(self, protocol: MultiWay, channels: BoundChannels) -> Failures:
        """Return the lost packets of a multi-way scheme, from the SNRs of all its links."""
        flows, code = protocol.network.flows, protocol.physical.code
        names, relay = [flow.source for flow in flows], protocol.verification.relays[0]
        # The time at which each terminal sends its own packet.
        broadcasts = {flow.source: channels.time(flow, flow.source) for flow in flows}
        # A relay that routes has a slot for each flow, and one that codes has one for all.
        relayings = [channels.time(flow, relay) for flow in flows]

        def snr(sender: str, listener: str, time: float) -> np.ndarray:
            """Return the linear SNR per code bit, as (draws,)."""
            # Each station is a single node here, and a fade holds for the whole frame.
            per_symbol = channels.snrs(sender, listener, time)[0, 0, :, 0]
            return per_symbol / protocol.physical.waveform.bits_per_symbol

        up = np.stack([snr(name, relay, broadcasts[name]) for name in names], axis=1)
        downs = {
            time: np.stack([snr(relay, name, time) for name in names], axis=1)
            for time in dict.fromkeys(relayings)
        }
        direct = np.zeros((len(up), len(names), len(names)))
        pairs = [(i, j) for i in range(len(names)) for j in range(len(names)) if i != j]
        for i, j in pairs:
            direct[:, i, j] = snr(names[i], names[j], broadcasts[names[i]])
        # Each array is (draws, source, destination), by the scheme that `outage_events` names.
        lost = {
            time: flow_outages(
                protocol.outage_events, direct, up, code.k, code.n, protocol.relay_bits, down
            )
            for time, down in downs.items()
        }
        return {(flows[i].name, names[j]): lost[relayings[i]][:, i, j] for i, j in pairs}
