"""When each key has an effect, so that one without any can be pointed out."""

from collections.abc import Callable

from netsim.errors import KeyPath, dotted
from netsim.scenario.schema import Scenario

Condition = tuple[Callable[[Scenario], object], str]


def _is(key: str, *values: str) -> Condition:
    section, name = key.split(".")
    return (
        lambda s: getattr(getattr(s, section), name, None) in values,
        f"{key} {' or '.join(values)}",
    )


def _unless(kinds: str, needs: str, also: Callable[[Scenario], bool] = lambda _: True) -> Condition:
    # By exclusion, since a user's own protocol may read any key.
    return lambda s: s.protocol.kind not in kinds.split() and also(s), needs


def _builds_ldpc(s: Scenario) -> bool:
    return s.code.kind == "ldpc" and not s.code.matrix


def _has_family(s: Scenario) -> bool:
    return s.code.kind == "protograph" and not s.code.base


_FADING: Condition = (lambda s: s.channel.fading != "none" or s.channel.ofdm, "channel.fading")
_LDPC = _is("code.kind", "ldpc", "file", "protograph")
_BUILT: Condition = (_builds_ldpc, "code.kind ldpc without a matrix")
_CODING = _unless("direct routing", "a protocol that codes")
_POSITIONS: Condition = (
    lambda s: (
        s.topology.kind in ("multi_way", "grid", "random", "file")
        or any(node.position for node in s.topology.nodes.values())
    ),
    "nodes with positions",
)

_CONDITIONS: dict[str, Condition] = {
    "topology.hops": _is("topology.kind", "chain"),
    "topology.terminals": _is("topology.kind", "multi_way"),
    "topology.size": _is("topology.kind", "grid"),
    "topology.count": _is("topology.kind", "random"),
    "topology.side": _is("topology.kind", "random"),
    "topology.seed": _is("topology.kind", "random"),
    "topology.path": _is("topology.kind", "file"),
    "topology.range": _POSITIONS,
    "channel.path_loss_exponent": _POSITIONS,
    "channel.reference_distance": _POSITIONS,
    "channel.m": _is("channel.fading", "nakagami"),
    "channel.k_db": _is("channel.fading", "rician"),
    "channel.coherence": _FADING,
    "channel.phase": _FADING,
    "code.k": _is("code.kind", "none", "protograph", "turbo"),
    "code.n": (lambda s: _builds_ldpc(s) or s.code.kind == "turbo", f"{_BUILT[1]}, or turbo"),
    "code.rate": (lambda s: _builds_ldpc(s) or _has_family(s), f"{_BUILT[1]}, or a family"),
    "code.column_weight": _BUILT,
    "code.degrees": _BUILT,
    "code.matrix": _is("code.kind", "ldpc"),
    "code.path": _is("code.kind", "file"),
    "code.family": (_has_family, "code.kind protograph without a base"),
    "code.base": _is("code.kind", "protograph"),
    "code.punctured": (lambda s: s.code.kind == "protograph" and s.code.base, "code.base"),
    "decoder.rule": _LDPC,
    "decoder.schedule": _LDPC,
    "decoder.scale": _is("decoder.rule", "min_sum"),
    "decoder.iterations": (lambda s: s.code.kind != "none", "a code"),
    "decoder.outer_iterations": _is("protocol.kind", "jncc"),
    "protocol.receiver": _unless(
        "direct routing xor amplify jncc",
        "protocol.kind plnc, and method simulate or mutual_information",
        also=lambda s: s.method in ("simulate", "mutual_information"),
    ),
    "protocol.space_time": (
        lambda s: (
            s.protocol.space_time == "none"
            or s.topology.kind == "file"
            or any((node.antennas or 1) > 1 for node in s.topology.nodes.values())
        ),
        "a node with two antennas",
    ),
    "protocol.selection": (lambda s: s.topology.arrays, "topology.arrays"),
    "protocol.forwarding": _unless(
        "direct routing amplify jncc",
        "protocol.kind xor or plnc, along three hops or more",
        also=lambda s: s.topology.kind not in ("link", "two_way", "x", "cross"),
    ),
    "protocol.overhearing_db": _CODING,
    "protocol.on_failure": (
        lambda s: s.protocol.kind != "direct" and not s.traffic,
        "a protocol that relays, without traffic",
    ),
    "protocol.broadcast": _unless("direct", "a protocol that relays"),
    "protocol.relay_symbols": (
        lambda s: s.all_to_all,
        "topology.kind multi_way with its own flows",
    ),
    "flows.load": (lambda s: s.traffic, "a traffic section"),
    "traffic.load": _is("traffic.arrivals", "poisson", "periodic"),
    "traffic.wait": _CODING,
    "traffic.probability": _is("traffic.access", "aloha"),
}


def unmet_need(key: KeyPath, scenario: Scenario) -> str | None:
    """What `key` would need to have an effect, if it has none."""
    holds, need = _CONDITIONS.get(dotted(key), (lambda _: True, ""))
    return None if holds(scenario) else need
