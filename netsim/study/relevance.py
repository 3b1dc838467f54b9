"""The conditions under which each scenario key has an effect, so that netsim can warn of unused
keys.

Codes, protocols and methods list the keys that they use in `reads`. A code's or protocol's
`ignored` names those that its own section's values make void. The table here holds the other
conditions that depend on the values of other keys.
"""

from collections.abc import Callable, Mapping

from netsim.errors import KeyPath, dotted
from netsim.link.codes import CODES
from netsim.methods import METHODS
from netsim.protocols import PROTOCOLS
from netsim.protocols.capabilities import capabilities_of
from netsim.protocols.routing import is_optimal
from netsim.scenario.part import Configurable
from netsim.study.scenario import Scenario
from phy.receivers import RECEIVERS

Condition = tuple[Callable[[Scenario], object], str]
"""A test of a scenario, and a phrase that completes "it needs …" for when the test fails."""


def _is(key: str, *values: str) -> Condition:
    """Return the condition that the dotted `key` has one of these values."""
    section_name, name = key.split(".")

    def holds(scenario: Scenario) -> bool:
        section = getattr(scenario, section_name)  # None if an optional section is left out
        return section is not None and getattr(section, name) in values

    return holds, f"{key} {' or '.join(values)}"


def _fades(scenario: Scenario) -> bool:
    return scenario.channel.fading != "none" or bool(scenario.channel.ofdm)


def _has_positions(scenario: Scenario) -> bool:
    topology = scenario.topology
    return topology.kind in ("multi_way", "grid", "random", "file") or any(
        node.position or node.lat_lon for node in topology.nodes.values()
    )


def _selects_by_gains(scenario: Scenario) -> bool:
    """Return whether an array selects by channel gains.

    An array is a group of nodes of which one is selected to send. One that amplifies decodes
    nothing, so it goes by gains under every rule but "first".
    """
    rule = scenario.protocol.selection
    amplifies = scenario.protocol.kind == "amplify" and rule != "first"
    return bool(scenario.topology.arrays) and (amplifies or rule in ("strongest", "max_min"))


_FADING: Condition = (_fades, "channel.fading")
_SUPERPOSES: Condition = (
    lambda s: capabilities_of(PROTOCOLS[s.protocol.kind]).may_superpose,
    "protocol.kind plnc or amplify",
)
_POSITIONS: Condition = (_has_positions, "nodes with positions")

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
    "radio.frequency_mhz": (
        lambda s: _has_positions(s) or s.channel.speed_kmh is not None,
        "nodes with positions, or channel.speed_kmh",
    ),
    "topology.path": _is("topology.kind", "file"),
    "topology.wired_mbps": (
        lambda s: (
            s.radio and (s.topology.kind == "file" or any(link.wired for link in s.topology.links))
        ),
        "radio, and a wired link",
    ),
    "topology.weakest_dbm": (
        lambda s: (
            s.radio
            and (
                s.topology.kind == "file"
                or s.topology.coordinates in ("lat_lon", "lon_lat")
                or any(node.lat_lon for node in s.topology.nodes.values())
            )
        ),
        "radio, and a topology from a file or with places in degrees",
    ),
    "topology.range": _POSITIONS,
    "topology.interference_range": _POSITIONS,
    "channel.path_loss_exponent": _POSITIONS,
    "channel.reference_distance": _POSITIONS,
    "channel.m": _is("channel.fading", "nakagami"),
    "channel.k_db": _is("channel.fading", "rician"),
    "channel.coherence": (
        # `symbol` beside a Doppler shift is refused, and so needs no warning.
        lambda s: _fades(s) and (s.channel.coherence == "symbol" or not s.channel.moves),
        "channel.fading without a Doppler shift",
    ),
    "channel.doppler": _FADING,
    "channel.speed_kmh": _FADING,
    "channel.phase": _FADING,
    "channel.ofdm.delay_spread_ns": (
        lambda s: s.channel.ofdm and s.channel.ofdm.profile,
        "channel.ofdm.profile",
    ),
    "channel.timing_offset": _SUPERPOSES,
    "channel.frequency_offset": _SUPERPOSES,
    "channel.alignment_error": _SUPERPOSES,
    "decoder.scale": (
        lambda s: s.decoder.rule == "min_sum" or s.decoder.precision == "fixed",
        "decoder.rule min_sum",
    ),
    **dict.fromkeys(
        ("modulation", "protocol.margin_db"),
        (lambda s: not s.link_adaptation, "a fixed rate, without link_adaptation"),
    ),
    "protocol.space_time": (
        lambda s: (
            s.protocol.space_time == "none"
            or s.topology.kind == "file"
            or any((node.antennas or 1) > 1 for node in s.topology.nodes.values())
        ),
        "a node with two antennas",
    ),
    "protocol.multipath": (
        lambda s: is_optimal(s.protocol, s.traffic, bool(s.link_adaptation)),
        "protocol.planner optimal",
    ),
    "protocol.redundancy_versions": _is("protocol.combining", "incremental"),
    "protocol.selection": (lambda s: s.topology.arrays, "topology.arrays"),
    "protocol.csi_delay": (
        _selects_by_gains,
        "topology.arrays that amplify, or have protocol.selection strongest or max_min",
    ),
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
    "flows.load": (lambda s: s.traffic, "a traffic section"),
    "traffic.load": _is("traffic.arrivals", "poisson", "periodic"),
    "traffic.load_mbps": _is("traffic.arrivals", "poisson", "periodic"),
    "traffic.csma": _is("traffic.access", "csma"),
    "traffic.retries": (
        lambda s: s.protocol.kind != "more",
        "a protocol other than more, whose source sends until it is answered",
    ),
    "traffic.probability": _is("traffic.access", "aloha"),
}


def unmet_need(key: KeyPath, scenario: Scenario) -> str | None:
    """Return what `key` would need in order to have an effect, or None if it has one."""
    name = dotted(key)
    return (
        _need_of_code(name, scenario)
        or _need_of_protocol(name, scenario)
        or _need_of_method(name, scenario)
        or _need_of_other_keys(name, scenario)
    )


def _need_of_code(name: str, scenario: Scenario) -> str | None:
    """Return what the key `name` needs of the `code` section to have an effect, or None."""
    code = CODES[scenario.code.kind]
    need = _need_of_kind(name, "code", code.reads, CODES.loaded_built_ins())
    return need or code.ignored(scenario.code).get(name)


def _need_of_protocol(name: str, scenario: Scenario) -> str | None:
    """Return what the key `name` needs of the `protocol` section to have an effect, or None."""
    protocol = PROTOCOLS[scenario.protocol.kind]
    reads = None if capabilities_of(protocol).may_read_any_key else protocol.reads
    need = _need_of_kind(name, "protocol", reads, PROTOCOLS.loaded_built_ins())
    return need or protocol.ignored(scenario.protocol).get(name)


def _need_of_kind(
    name: str, section: str, reads: str | None, built_ins: Mapping[str, type[Configurable]]
) -> str | None:
    """Name the kinds of code or protocol that read a key, unless the chosen one `reads` it too."""
    if reads is None or name in reads.split():
        return None
    kinds = [kind for kind, part in built_ins.items() if name in (part.reads or "").split()]
    return f"{section}.kind {' or '.join(kinds)}" if kinds else None


def _need_of_method(name: str, scenario: Scenario) -> str | None:
    """Name the methods that read a key, unless the scenario's method is one of them."""
    methods = [method for method in METHODS if name in METHODS[method].reads]
    return f"method {' or '.join(methods)}" if methods and scenario.method not in methods else None


def _need_of_other_keys(name: str, scenario: Scenario) -> str | None:
    """Return the phrase of the key's entry in `_CONDITIONS`, if its test fails."""
    if name not in _CONDITIONS:
        return None
    holds, need = _CONDITIONS[name]
    return None if holds(scenario) else need
