"""The key under which a point's counts are stored, and from which its batches are seeded.

A point is one curve at one signal-to-noise ratio (SNR). This module makes the curve's part of the
key: a hash of the simulated system, so that counts are reused only while that is unchanged.

A curve is one variant of a scenario, and counts are totals such as errors and packets.
"""

from typing import Any

from netsim.link.physical import PhysicalLayer
from netsim.protocols import PROTOCOLS
from netsim.protocols.protocol import Protocol
from netsim.stable_hash import stable_hash
from netsim.study.fingerprint import fingerprint
from netsim.study.scenario import Scenario
from netsim.topology.network import Network
from netsim.version import MODEL_VERSION

# The scenario keys that are left out of the hash. The network and the code are hashed as they were
# built, so that a file counts by its contents and not by its path. The other keys here do not
# affect a point's batches.
_UNHASHED: Any = dict.fromkeys(("description", "seed", "snr", "stop", "target", "plot"), True)
_UNHASHED |= {"topology": True, "radio": True, "code": {"path"}, "protocol": {"options"}}
_NODE_KEYS = ("antennas", "power_db")
_LINK_KEYS = ("gain_db", "phase_deg", "gain_db_from", "delivery_from")


def curve_key(scenario: Scenario, protocol: Protocol) -> str:
    """Return a hash of everything that affects the counts of the points that run `protocol`.

    The seed and the SNR are not in it. The names of the parts below are fixed, and an empty part is
    left out, so a new feature changes the keys of only those scenarios that use it.
    """
    network, physical, graph = protocol.network, protocol.physical, protocol.network.graph
    plug_in = fingerprint(type(protocol))  # empty for a built-in protocol
    # `recipes` are two texts that identify the code and the receiver. A `fingerprint` is a hash.
    _, receiver_description = physical.recipes
    radio, senses = scenario.radio, scenario.traffic and scenario.traffic.carrier_sensing
    parts = {
        "model": MODEL_VERSION,
        "scenario": scenario.model_dump(exclude=_UNHASHED, exclude_defaults=True),
        "options": repr(protocol.options) if protocol.options else None,  # may hold any object
        "nodes": [(node, _given(keys, _NODE_KEYS)) for node, keys in graph.nodes(data=True)],
        "links": [(a, b, _given(keys, _LINK_KEYS)) for a, b, keys in graph.edges(data=True)],
        # A cable's rate counts in symbols, and so together with the radio's bandwidth.
        "cables": [(link, tuple(way)) for link, way in network.cable_ways.items()],
        # Each station is a node, or an array of nodes that act as one.
        "stations": [*network.stations.items()],
        "hub": network.hub,  # the relay of a `multi_way` topology
        "flows": network.flows,
        "plan": protocol.plan,  # the periodic schedule of slots
        # The capacity of an optimal plan is that of its linear program, before any rounding.
        "optimum": scenario.method == "capacity" and protocol.optimum and protocol.optimum.symbols,
        "forwarding": protocol.forwarding_tables,
        "plug-in": plug_in and (type(protocol).__name__, plug_in),
        "code": physical.fingerprint,
        "receiver": receiver_description,
        # Whether the planner may use lattice frames. Naming the default receiver forbids them, and
        # the part "scenario" cannot show that, because it leaves out default values.
        "lattice": bool(protocol.airtime and protocol.airtime.lattice),
        "fading": physical.fading,
        "doppler": physical.doppler,  # a speed gives it only together with `radio`
        "on failure": protocol.on_failure,
        # Carrier sensing has times in microseconds, and a threshold in dBm.
        "band": senses and radio and (radio.bandwidth_mhz, radio.noise_dbm),
        # Under link adaptation, the noise power for which modulations and rates were chosen.
        "noise power": protocol.airtime and protocol.airtime.noise_power,
    }
    return stable_hash({name: part for name, part in parts.items() if part})


def plan_key(scenario: Scenario, network: Network, physical: PhysicalLayer) -> str:
    """Return a hash of all that the plans of a curve's points depend on, apart from their SNRs.

    `network` is the whole network, from which the planner picks its stations.
    """
    # In pydantic's `exclude`, True leaves out a whole section, and a set leaves out those keys.
    unhashed: Any = dict.fromkeys(("description", "snr", "stop", "target", "plot"), True)
    unhashed |= {"topology": {"path"}, "radio": {"power_dbm"}, "code": {"path"}}
    unhashed |= {"protocol": {"options"}}
    graph = network.graph
    return stable_hash(
        MODEL_VERSION,
        scenario.model_dump(exclude=unhashed, exclude_defaults=True),
        repr(scenario.protocol.options),
        [*graph.nodes(data=True)],
        [*graph.edges(data=True), *network.cables],
        [*network.stations.items()],
        network.flows,
        physical.fingerprint,
        physical.recipes,
        fingerprint(PROTOCOLS[scenario.protocol.kind]),
    )


def _given(attributes: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    """Return those of a node's or link's attributes that are among `keys` and are set."""
    return {key: attributes[key] for key in keys if attributes.get(key)}
