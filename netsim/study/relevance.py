"""When each key has an effect, so that one without any can be pointed out.

Codes and protocols say for themselves which keys they read.
"""

from collections.abc import Callable

from netsim.errors import KeyPath, dotted
from netsim.link.codes import CODES
from netsim.methods import METHODS
from netsim.protocols import PROTOCOLS
from netsim.study.scenario import Scenario
from phy.receivers import RECEIVERS

Condition = tuple[Callable[[Scenario], object], str]


def _is(key: str, *values: str) -> Condition:
    section, name = key.split(".")
    return (
        lambda s: getattr(getattr(s, section), name, None) in values,
        f"{key} {' or '.join(values)}",
    )


_FADING: Condition = (lambda s: s.channel.fading != "none" or s.channel.ofdm, "channel.fading")
_SUPERPOSES: Condition = (
    lambda s: s.protocol.kind not in ("direct", "routing", "xor", "jncc"),
    "protocol.kind plnc or amplify",
)
_POSITIONS: Condition = (
    lambda s: (
        s.topology.kind in ("multi_way", "grid", "random", "file")
        or any(node.position or node.lat_lon for node in s.topology.nodes.values())
    ),
    "nodes with positions",
)

_CONDITIONS: dict[str, Condition] = {
    "topology.hops": _is("topology.kind", "chain"),
    "topology.terminals": _is("topology.kind", "multi_way"),
    "topology.size": _is("topology.kind", "grid"),
    "topology.count": _is("topology.kind", "random"),
    "topology.side": _is("topology.kind", "random"),
    "topology.seed": (
        lambda s: (
            s.topology.kind == "random"
            or s.channel.shadowing_db
            or any(flow.pairs for flow in s.flows or ())
        ),
        "topology.kind random, channel.shadowing_db or random pairs",
    ),
    "topology.coordinates": _POSITIONS,
    "radio.frequency_mhz": _POSITIONS,
    "topology.path": _is("topology.kind", "file"),
    "topology.range": _POSITIONS,
    "topology.interference_range": _POSITIONS,
    "channel.path_loss_exponent": _POSITIONS,
    "channel.reference_distance": _POSITIONS,
    "channel.m": _is("channel.fading", "nakagami"),
    "channel.k_db": _is("channel.fading", "rician"),
    "channel.coherence": _FADING,
    "channel.phase": _FADING,
    "channel.ofdm.delay_spread_ns": (
        lambda s: s.channel.ofdm and s.channel.ofdm.profile,
        "channel.ofdm.profile",
    ),
    "channel.timing_offset": _SUPERPOSES,
    "channel.frequency_offset": _SUPERPOSES,
    "decoder.scale": (
        lambda s: s.decoder.rule == "min_sum" or s.decoder.precision == "fixed",
        "decoder.rule min_sum",
    ),
    **dict.fromkeys(
        ("modulation", "protocol.margin_db"),
        (lambda s: not s.link_adaptation, "a fixed rate, without link_adaptation"),
    ),
    "protocol.receiver": (
        lambda s: s.method in ("simulate", "mutual_information"),
        "method simulate or mutual_information",
    ),
    "protocol.space_time": (
        lambda s: (
            s.protocol.space_time == "none"
            or s.topology.kind == "file"
            or any((node.antennas or 1) > 1 for node in s.topology.nodes.values())
        ),
        "a node with two antennas",
    ),
    "protocol.redundancy_versions": _is("protocol.combining", "incremental"),
    "protocol.selection": (lambda s: s.topology.arrays, "topology.arrays"),
    "protocol.forwarding": (
        lambda s: s.topology.kind not in ("link", "two_way", "x", "cross"),
        "opposite flows along three hops or more",
    ),
    "protocol.relay_symbols": (
        lambda s: s.topology.kind == "multi_way" and not (s.flows or s.topology.arrays),
        "topology.kind multi_way with its own flows",
    ),
    "protocol.options": (
        lambda s: (
            s.protocol.kind not in PROTOCOLS.loaded_built_ins()
            or RECEIVERS.is_added(s.protocol.receiver)
        ),
        "a protocol or a receiver of your own",
    ),
    "sampling": (
        lambda s: s.method in ("simulate", "outage_bound"),
        "method simulate or outage_bound",
    ),
    "flows.load": (lambda s: s.traffic, "a traffic section"),
    "traffic.load": _is("traffic.arrivals", "poisson", "periodic"),
    "traffic.load_mbps": _is("traffic.arrivals", "poisson", "periodic"),
    "traffic.probability": _is("traffic.access", "aloha"),
}


def unmet_need(key: KeyPath, scenario: Scenario) -> str | None:
    """What `key` would need to have an effect, if it has none."""
    name = dotted(key)
    for section, parts in (("code", CODES), ("protocol", PROTOCOLS)):
        keys, readers = getattr(scenario, section), parts.loaded_built_ins().items()
        kinds = [kind for kind, part in readers if name in (part.reads or "").split()]
        part = parts[keys.kind]
        if kinds and part.reads is not None and name not in part.reads.split():
            return f"{section}.kind {' or '.join(kinds)}"
        if need := part.ignored(keys).get(name):
            return need
    for kind, method in METHODS.loaded_built_ins().items():
        if name in getattr(method, "reads", "").split() and scenario.method != kind:
            return f"method {kind}"
    holds, need = _CONDITIONS.get(name, (lambda _: True, ""))
    return None if holds(scenario) else need
