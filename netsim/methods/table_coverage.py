"""What a table can stand for. The rest is refused."""

from netsim.errors import Unfit
from netsim.link.tables import Tables
from netsim.plan.steps import Listen
from netsim.planner.hops import Coding
from netsim.protocols.protocol import Protocol


def tables_for(protocol: Protocol) -> Tables:
    network, fading, traffic = protocol.network, protocol.physical.fading, protocol.traffic
    receives, queues = protocol.plan.receives(), traffic and protocol.hop_by_hop
    superposes = any(len(step.senders) > 1 for step in receives)
    superposes |= bool(queues) and getattr(protocol, "coding", None) is Coding.SUPERPOSED
    fades = fading.kind != "none"
    refusals = {
        "protocols that work on samples or soft values": protocol.settings.combining != "none"
        or any(isinstance(step, Listen) for step in receives),
        "several antennas": any(network.antennas(station) > 1 for station in network.stations),
        "fading within a frame": fades and (fading.ofdm or fading.coherence == "symbol"),
        "superposed frames over fading": fades and superposes,
        "collisions under aloha": traffic and traffic.access == "aloha",
        "arrays with traffic": queues and len(network.graph) > len(network.stations),
    }
    refusals |= dict.fromkeys(protocol.physical.front_end.imperfections(1 + superposes), True)
    for feature, present in refusals.items():
        if present:
            raise Unfit("link_model", f"table cannot represent {feature}. Use bits.")
    return Tables(protocol.physical)
