"""One curve's scenario, built: its network, its physical layer and its protocol."""

import hashlib
import math
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

from netsim.errors import BadKey, Unfit
from netsim.protocols import MULTI_WAY, PROTOCOLS
from netsim.scenario.schema import Scenario
from netsim.study.fingerprint import fingerprint
from netsim.topology.build import build_network
from netsim.version import MODEL_VERSION
from phy.receivers import RECEIVERS

if TYPE_CHECKING:
    from netsim.link.physical import PhysicalLayer
    from netsim.protocols.protocol import Protocol

# Files count by their contents, and the rest has no bearing on a point's batches.
_UNHASHED: Any = dict.fromkeys(("description", "seed", "snr", "stop", "target", "plot"), True)
_UNHASHED |= {"topology": True, "code": {"path"}}


class Model:
    """Each part is built when first asked for, so that a fault shows before any slow import."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.network = build_network(scenario)

    @cached_property
    def physical(self) -> "PhysicalLayer":
        from netsim.link.codes import build_code
        from netsim.link.physical import PhysicalLayer
        from phy.channel.fading import Fading
        from phy.modem.modulation import Waveform

        channel, protocol = self.scenario.channel, self.scenario.protocol
        kind = channel.fading
        ofdm = (channel.ofdm.carriers, channel.ofdm.taps) if channel.ofdm else None
        if ofdm and "fading" not in channel.model_fields_set:
            kind = "rayleigh"
        if ofdm and ofdm[1] > ofdm[0]:
            raise BadKey("channel.ofdm.taps", f"exceeds the carriers. Use at most {ofdm[0]}.")
        alamouti = protocol.space_time != "none"
        fading = Fading(
            cast(Any, kind),
            channel.m,
            channel.k_db,
            cast(Any, channel.coherence),
            aligned=channel.phase == "aligned",
            ofdm=ofdm,
            block=2 if alamouti else 1,
        )
        return PhysicalLayer(
            build_code(self.scenario),
            Waveform(cast(Any, self.scenario.modulation), alamouti),
            fading,
            RECEIVERS[protocol.receiver](),
            precoded=protocol.space_time == "alamouti_precoded",
            selection=protocol.selection,
        )

    @cached_property
    def protocol(self) -> "Protocol":
        kind = self.scenario.protocol.kind
        if self.scenario.all_to_all and kind in ("plnc", "amplify"):
            problem = (
                f"{kind} has no scheme for multi_way's own flows. Use xor or jncc, or list flows."
            )
            raise Unfit("protocol.kind", problem)
        registry = MULTI_WAY if self.scenario.all_to_all and kind in MULTI_WAY else PROTOCOLS
        return registry[kind](self.scenario, self.network, self.physical)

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
        tree["decoder"]["iterations"] = scenario.iterations
        tree["protocol"]["on_failure"] = "silent" if scenario.silent_on_failure else "forward"
        return tree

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
            fingerprint(type(self.physical.receiver)),
            self.physical.fading,
            self.physical.fingerprint,
            protocol.silent_on_failure,
        ]
        return hashlib.sha256(repr(parts).encode(errors="backslashreplace")).hexdigest()[:32]
