"""`method: outage_bound`: the outage that no code of this rate and modulation can beat.

On `multi_way` the events are those of Iscan, Latif and Hausl; elsewhere, those of each route.
"""

import warnings
from functools import cache
from itertools import product

import numpy as np

from netsim.campaign.counts import Counts, Ratio
from netsim.campaign.point import Experiment
from netsim.engine.failure_causes import FailureCauses
from netsim.engine.importance_sampler import ImportanceSampler, check_importance_sampling
from netsim.engine.medium import Medium
from netsim.engine.slot_state import SlotState
from netsim.errors import InputWarning, Unfit
from netsim.link.arrival import mean_power
from netsim.methods.route_outage import RouteOutage, Snrs
from netsim.methods.setup import MethodSetup
from netsim.protocols.multi_way import MultiWay
from netsim.protocols.routing import Routing
from netsim.topology.network import flow_scope
from phy.analysis.outage import flow_outages
from phy.arrays import Mask

Failures = dict[tuple[str, str], Mask]
"""For each flow and destination, the draws in which its packet is lost."""


class OutageBound(Experiment):
    source = "bound"

    def __init__(self, setup: MethodSetup) -> None:
        self._protocol = protocol = setup.protocol
        network, physical, traffic = protocol.network, protocol.physical, protocol.traffic
        fading, gaussian = physical.fading, setup.keys.bound_input == "gaussian"
        moving = fading.kind != "none" and (fading.ofdm or fading.coherence == "symbol")
        multi_way, several = isinstance(protocol, MultiWay), len(protocol.verification.lags) > 1
        own = type(protocol).process is Routing.process and isinstance(protocol, Routing | MultiWay)
        retried = traffic and traffic.arrivals == "saturated" and traffic.access == "tdma"
        refusals = {
            "protocols without fixed routes for each packet": not own,
            "traffic but for saturated sources under tdma": traffic and not retried,
            "retries from the source": traffic and traffic.retries and not protocol.hop_by_hop,
            "link_adaptation": physical.adaptation,
            "precoding": physical.precoded,
            "several flows whose routes take more than a cycle": several
            and protocol.verification.warm_up,
            "fading within a frame on multi_way": multi_way and moving,
            "other symbols than BPSK and QPSK on multi_way": multi_way
            and (gaussian or physical.waveform.is_qam),
        }
        for feature, present in refusals.items():
            if present:
                raise Unfit("method", f"outage_bound does not cover {feature}. Use simulate.")
        if (
            physical.code.k >= physical.code.n
            and not gaussian
            and protocol.settings.combining != "incremental"
        ):
            problem = "has rate 1, which no SNR makes reliable. For outage_bound, give a code."
            raise Unfit("code", problem)
        if setup.importance:
            check_importance_sampling(fading, queued=False)
        self._importance, self._tries = setup.importance, 1 + (traffic.retries if traffic else 0)
        self._routes = RouteOutage(protocol, gaussian) if isinstance(protocol, Routing) else None
        superposes = any(len(step.senders) > 1 for step in protocol.plan.receives())
        if keys := protocol.physical.front_end.imperfections(1 + superposes):
            message = (
                f"outage_bound is that of ideal receivers, without {' and '.join(keys)}. "
                "It still holds, but is looser: use method simulate to see their cost."
            )
            warnings.warn(message, InputWarning, stacklevel=2)
        antennas = max(map(network.antennas, network.stations))
        gains = network.graph.number_of_edges() * antennas * self._tries
        gains *= physical.frame_symbols if moving else 1
        self.largest_batch = max(8, 2**19 // gains)
        self.first_batch = min(256, self.largest_batch)

    def progress(self, counts: Counts) -> tuple[int, int]:
        """A cycle in outage counts as one error, since that is what is being measured."""
        outage = counts.ratios["total", "outage"]
        packets = len(self._protocol.verification.lags)
        return int(outage.x), int(outage.replicas) * packets

    def run(self, esn0_db: float, replicas: int, rng: np.random.Generator) -> Counts:
        protocol, counts = self._protocol, Counts()
        network, physical = protocol.network, protocol.physical
        medium = Medium(network, physical, esn0_db, replicas, rng)
        if self._importance:
            causes = FailureCauses(network, physical, protocol.plan, medium.noise_power, ideal=True)
            medium.sampler = ImportanceSampler(network, physical, causes, self._tries, replicas)
        fades = cache(lambda attempt: SlotState({}))
        slots = cache(lambda attempt: SlotState(fades(attempt).fading))

        def snrs(sender: str, listener: str, attempt: int) -> np.ndarray:
            senders, listeners = network.stations[sender], network.stations[listener]
            powers = [
                mean_power(medium.link_gain(slots(attempt), *link)).sum(axis=1, dtype=float)
                if network.graph.has_edge(*link)
                else np.zeros((replicas, 1))
                for link in product(senders, listeners)
            ]
            found = np.array(np.broadcast_arrays(*powers)) / medium.noise_power
            return found.reshape(len(senders), len(listeners), replicas, -1)

        failures: Failures = {}
        offered: dict[str, float] = {}
        if isinstance(protocol, MultiWay):
            failures = self._multi_way(protocol, snrs)
        for flow in network.flows if self._routes else ():
            slots.cache_clear()  # flows share the fading, but links come and go slot by slot
            lost, frames = self._routes.lost(flow, snrs, replicas)  # type: ignore[union-attr]
            failures |= {(flow.name, end): each for end, each in lost.items()}
            weights = medium.sampler.weights if medium.sampler else None
            offered[flow.name] = 1 / np.average(frames, weights=weights)
            if (
                protocol.traffic
                and not medium.sampler
                and len(protocol.plan.slots) == len(protocol.verification.lags) == 1
            ):
                carried = physical.code.payload_bits * ~lost[flow.destinations[0]]
                counts.ratios["total", "throughput"] = Ratio.of(
                    carried, frames * protocol.compiled_plan.starts[-1]
                )
        sources = {flow.name: flow.source for flow in network.flows}
        scopes: dict[str, np.ndarray] = {"total": np.any(list(failures.values()), axis=0)}
        if protocol.traffic:  # which has no cycles, so that the total is a share of all packets
            shares = [offered[name] for name, _ in failures]
            scopes["total"] = np.average(list(failures.values()), axis=0, weights=shares)
        # The joint events say which terminals fail, but not which of their packets.
        for (name, end), each in (
            failures.items() if getattr(protocol, "bound", "") != "jncc" else ()
        ):
            scope = flow_scope(sources[name], end)
            scopes[scope] = scopes.get(scope, False) | each
        counts.ratios |= {(scope, "outage"): Ratio.of(each, 1) for scope, each in scopes.items()}
        for scope, each in scopes.items() if medium.sampler else ():
            counts.ratios[scope, "weighted_outage"] = Ratio.of(each * medium.sampler.weights, 1)  # type: ignore[union-attr]
        return counts

    def _multi_way(self, protocol: MultiWay, snrs: Snrs) -> Failures:
        flows, code = protocol.network.flows, protocol.physical.code
        names, relay = [flow.source for flow in flows], protocol.verification.relays[0]

        def snr(sender: str, listener: str) -> np.ndarray:
            """(draws,): Es/N0 of one code bit."""
            return (
                snrs(sender, listener, 0)[0, 0, :, 0] / protocol.physical.waveform.bits_per_symbol
            )

        up = np.stack([snr(name, relay) for name in names], axis=1)
        down = np.stack([snr(relay, name) for name in names], axis=1)
        direct = np.zeros((len(up), len(names), len(names)))
        pairs = [(i, j) for i in range(len(names)) for j in range(len(names)) if i != j]
        for i, j in pairs:
            direct[:, i, j] = snr(names[i], names[j])
        lost = flow_outages(protocol.bound, direct, up, code.k, code.n, protocol.relay_bits, down)
        return {(flows[i].name, names[j]): lost[:, i, j] for i, j in pairs}
