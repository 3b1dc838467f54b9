"""One curve's scenario, built: its network, its physical layer and its protocol."""

import hashlib
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, cast

from netsim.campaign.point import Experiment
from netsim.link.codes import CODES
from netsim.link.physical import PhysicalLayer, fading_of
from netsim.methods import METHODS
from netsim.methods.setup import Setup
from netsim.protocols import PROTOCOLS
from netsim.protocols.protocol import Brief, Protocol
from netsim.study.fingerprint import fingerprint
from netsim.study.scenario import Scenario
from netsim.topology.build import build_network
from netsim.version import MODEL_VERSION
from phy.modem.modulation import Waveform
from phy.receivers import RECEIVERS

# Files count by their contents, and the rest has no bearing on a point's batches.
_UNHASHED: Any = dict.fromkeys(("description", "seed", "snr", "stop", "target", "plot"), True)
_UNHASHED |= {"topology": True, "code": {"path"}}


class Model:
    """The one place that hands each part its own sections of the scenario."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        topology, code = scenario.located(scenario.topology), scenario.located(scenario.code)
        if topology.seed is None:
            topology = topology.model_copy(update={"seed": scenario.seed})
        self.network = build_network(topology, scenario.flows, scenario.channel)
        self.code = CODES[code.kind](code, scenario.decoder)

    @cached_property
    def physical(self) -> PhysicalLayer:
        scenario, settings = self.scenario, self.scenario.protocol
        alamouti, receiver = settings.space_time != "none", RECEIVERS[settings.receiver]
        code = scenario.model_dump(
            include={"code", "decoder"}, exclude=_UNHASHED, exclude_defaults=True
        )
        return PhysicalLayer(
            self.code.build(),
            Waveform(cast(Any, scenario.modulation), alamouti),
            fading_of(scenario.channel, alamouti),
            receiver(),
            precoded=settings.space_time == "alamouti_precoded",
            selection=settings.selection,
            recipes=(repr(code), f"{settings.receiver} {fingerprint(receiver)}"),
        )

    @cached_property
    def protocol(self) -> Protocol:
        scenario = self.scenario
        kind = PROTOCOLS[scenario.protocol.kind].scheme(self.network, scenario.traffic is not None)
        brief: Any = Brief(scenario.protocol, scenario.decoder, scenario.traffic)
        # A user's constructor has always been given the whole scenario.
        brief = brief if kind.__init__ is Protocol.__init__ else scenario
        return kind(brief, self.network, self.physical)

    def setup(self, protocol: Protocol) -> Setup:
        scenario = self.scenario
        return Setup(
            scenario.method, protocol, self.code, scenario.seed, scenario.link_model == "table"
        )

    def experiment(self, protocol: Protocol) -> Experiment:
        return METHODS[self.scenario.method](self.setup(protocol))

    @property
    def eb_over_es_db(self) -> float:
        code = self.physical.code
        return -10 * math.log10(code.k / code.n * self.physical.waveform.bits_per_symbol)

    @property
    def esn0_db(self) -> list[float]:
        """The curve's points."""
        snr = self.scenario.snr
        offsets = {"esn0_db": 0, "ebn0_db": self.eb_over_es_db, "inv_sigma2_db": 10 * math.log10(2)}
        return [value - offsets[snr.unit] for value in snr.values_db]

    def resolved(self) -> dict[str, Any]:
        """The scenario with every default filled in, and the code as it was built."""
        scenario, code = self.scenario, self.physical.code
        tree = scenario.model_dump(by_alias=True, exclude_none=True, exclude={"compare", "sweep"})
        tree["code"] |= {"k": code.k, "n": code.n, "crc": code.crc}
        tree["channel"]["fading"] = self.physical.fading.kind
        tree["decoder"]["iterations"] = self.code.iterations
        tree["protocol"]["on_failure"] = self.protocol.on_failure
        return tree

    def describe_code(self) -> Iterator[str]:
        scenario, code = self.scenario, self.physical.code
        crc = f" with a CRC of {code.crc}" if code.crc else ""
        sizes = f"n = {code.n}, k = {code.k}{crc}, rate {code.k / code.n:.4g}"
        yield f"Code: {scenario.code.kind}, {sizes}"
        if (matrix := getattr(code, "matrix", None)) is not None:
            ones = len(matrix.variables)
            yield f"  matrix: {matrix.checks} rows, {matrix.columns} columns, {ones} ones"
            decoder, iterations = scenario.decoder, self.code.iterations
            yield f"  decoder: {decoder.rule}, {decoder.schedule}, {iterations} iterations"
        yield f"  a frame: {self.physical.frame_symbols} {scenario.modulation.upper()} symbols"

    @property
    def key(self) -> str:
        """A hash of all that affects the curve's counts, but for its seed."""
        protocol = self.protocol
        graph = protocol.network.graph
        parts = [
            MODEL_VERSION,
            self.scenario.model_dump(exclude=_UNHASHED, exclude_defaults=True),
            [(node, keys["antennas"], keys["power_db"]) for node, keys in graph.nodes(data=True)],
            [(a, b, keys["gain_db"], keys["phase_deg"]) for a, b, keys in graph.edges(data=True)],
            protocol.network.stations,
            protocol.network.flows,
            protocol.plan,
            type(protocol).__name__,
            fingerprint(type(protocol)),
            self.physical.recipes,
            self.physical.fading,
            self.physical.fingerprint,
            protocol.on_failure,
        ]
        return hashlib.sha256(repr(parts).encode(errors="backslashreplace")).hexdigest()[:32]
