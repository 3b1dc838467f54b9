"""`method: outage_bound`: the outage that no code of this rate and modulation can beat.

On `multi_way` the events are those of Iscan, Latif and Hausl. Elsewhere a packet is lost if a hop
of its route cannot carry it even without interference; that holds with any network coding too.
"""

from collections.abc import Callable

import numpy as np

from netsim.campaign.counts import Counts, Ratio
from netsim.campaign.point import Experiment
from netsim.engine.medium import Medium, mean_power
from netsim.errors import Unfit
from netsim.methods.setup import Setup
from netsim.protocols.multi_way import MultiWay
from netsim.protocols.routing import Routing
from netsim.topology.network import flow_scope
from phy.analysis.capacity import bit_capacity
from phy.analysis.outage import flow_outages
from phy.arrays import Mask

Snr = Callable[[str, str], np.ndarray]
Failures = dict[tuple[str, str], Mask]
"""For each flow and destination, the draws in which its packet is lost."""


class OutageBound(Experiment):
    source = "bound"

    def __init__(self, setup: Setup) -> None:
        self._protocol = protocol = setup.protocol
        self._scheme = getattr(protocol, "bound", None)
        network, fading = protocol.network, protocol.physical.fading
        moving = fading.kind != "none" and (fading.ofdm or fading.coherence == "symbol")
        refusals = {
            "users' protocols": not isinstance(protocol, Routing | MultiWay),
            "arrays": len(network.graph) > len(network.stations),
            "traffic": protocol.traffic,
            "link_adaptation": protocol.physical.adaptation,
            "QAM on multi_way": protocol.physical.waveform.is_qam
            and isinstance(protocol, MultiWay),
            "precoding": protocol.physical.precoded,
            "routes that take more than a cycle": protocol.rehearsal.warm_up,
            "fading within a frame on multi_way": moving and isinstance(protocol, MultiWay),
        }
        for feature, present in refusals.items():
            if present:
                raise Unfit("method", f"outage_bound does not cover {feature}. Use simulate.")
        if protocol.physical.code.k >= protocol.physical.code.n:
            problem = "has rate 1, which no SNR makes reliable. For outage_bound, give a code."
            raise Unfit("code", problem)
        antennas = max(map(network.antennas, network.stations))
        gains = network.graph.number_of_edges() * antennas
        gains *= protocol.physical.frame_symbols if moving else 1
        self.largest_batch = max(8, 2**19 // gains)
        self.first_batch = min(256, self.largest_batch)

    def progress(self, counts: Counts) -> tuple[int, int]:
        """A cycle in outage counts as one error, since that is what is being measured."""
        outage = counts.ratios["total", "outage"]
        return int(outage.x), int(outage.y) * len(self._protocol.rehearsal.lags)

    def run(self, esn0_db: float, replicas: int, rng: np.random.Generator) -> Counts:
        protocol = self._protocol
        medium = Medium(protocol.network, protocol.physical, esn0_db, replicas, rng)
        air = medium.air()
        noise_a_bit = medium.noise_power * protocol.physical.waveform.bits_per_symbol

        def snr(sender: str, listener: str) -> np.ndarray:
            """(draws, symbols or 1): Es/N0 of one code bit, with the antennas combined."""
            power = mean_power(medium.link_gain(air, sender, listener)).sum(axis=1, dtype=float)
            return power / noise_a_bit

        if isinstance(protocol, MultiWay):
            failures = self._multi_way(protocol, snr)
        else:
            assert isinstance(protocol, Routing)
            failures = self._along_routes(protocol, snr, replicas)
        sources = {flow.name: flow.source for flow in protocol.network.flows}
        scopes: dict[str, Mask] = {"total": np.any(list(failures.values()), axis=0)}
        # The joint events say which terminals fail, but not which of their packets.
        for (flow, end), lost in failures.items() if self._scheme != "jncc" else ():
            scope = flow_scope(sources[flow], end)
            scopes[scope] = scopes.get(scope, False) | lost
        return Counts({(scope, "outage"): Ratio.of(lost, 1) for scope, lost in scopes.items()})

    def _along_routes(self, protocol: Routing, snr: Snr, draws: int) -> Failures:
        code, waveform = protocol.physical.code, protocol.physical.waveform
        depth = waveform.bits_per_symbol
        failures: Failures = {}
        for flow, route in protocol.routes.items():
            lost = {flow.source: np.zeros(draws, bool)}
            for sender, listeners in route.items():
                for listener in listeners:
                    each = bit_capacity(waveform.modulation, snr(sender, listener) * depth)
                    carried = code.n / depth * each.mean(axis=1)
                    ideal = (flow.name, listener) in protocol.script.ideal
                    lost[listener] = lost[sender] | ((code.k > carried) & (not ideal))
            failures |= {(flow.name, end): lost[end] for end in flow.destinations}
        return failures

    def _multi_way(self, protocol: MultiWay, snr: Snr) -> Failures:
        flows, code = protocol.network.flows, protocol.physical.code
        names, relay = [flow.source for flow in flows], protocol.rehearsal.relays[0]
        up = np.stack([snr(name, relay)[:, 0] for name in names], axis=1)
        down = np.stack([snr(relay, name)[:, 0] for name in names], axis=1)
        direct = np.zeros((len(up), len(names), len(names)))
        pairs = [(i, j) for i in range(len(names)) for j in range(len(names)) if i != j]
        for i, j in pairs:
            direct[:, i, j] = snr(names[i], names[j])[:, 0]
        lost = flow_outages(protocol.bound, direct, up, code.k, code.n, protocol.relay_bits, down)
        return {(flows[i].name, names[j]): lost[:, i, j] for i, j in pairs}
