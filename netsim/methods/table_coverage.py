"""What a table can stand for. The rest is refused."""

from netsim.errors import Unfit
from netsim.link.tables import Tables
from netsim.plan.steps import Receive
from netsim.planner.hops import Coding
from netsim.protocols.protocol import Protocol
from netsim.study.fingerprint import fingerprint
from netsim.study.model import Model

_HIGHEST_RATE = 0.8
_LEAST_MARGIN_DB = 10


def tables_for(model: Model) -> Tables:
    scenario, protocol, physical = model.scenario, model.protocol, model.physical
    network, fading, traffic = protocol.network, physical.fading, scenario.traffic
    coding = getattr(protocol, "coding", None)
    superposes = any(
        isinstance(s, Receive) and len(s.senders) > 1 for _, s in protocol.plan.steps()
    )
    superposes |= traffic is not None and coding is Coding.SUPERPOSED
    fades = fading.kind != "none"
    # Interference passes for noise only where it is the smaller part of all that a code can bear.
    robust = physical.code.k / physical.code.n <= _HIGHEST_RATE
    robust &= scenario.protocol.margin_db >= _LEAST_MARGIN_DB
    refusals = {
        "protocols that work on samples or soft values": coding is Coding.ANALOGUE
        or type(protocol).process is not Protocol.process,
        "several antennas": any(network.antennas(station) > 1 for station in network.stations),
        "fading within a frame": fades and (fading.ofdm or fading.coherence == "symbol"),
        "superposed frames over fading": fades and superposes,
        "collisions under aloha": traffic and traffic.access == "aloha",
        "arrays with traffic": traffic and len(network.graph) > len(network.stations),
        f"interference, unless the code's rate is at most {_HIGHEST_RATE} and protocol.margin_db "
        f"at least {_LEAST_MARGIN_DB}": not robust and _interferes(model),
    }
    for feature, present in refusals.items():
        if present:
            raise Unfit("link_model", f"table cannot represent {feature}. Use bits.")
    recipe = (
        scenario.code.model_dump(exclude={"path"}, exclude_defaults=True),
        scenario.decoder.model_dump(exclude_defaults=True),
        physical.waveform,
        physical.fingerprint,
    )
    pairs = (scenario.protocol.receiver, fingerprint(type(physical.receiver)))
    return Tables(physical, repr(recipe), repr(pairs))


def _interferes(model: Model) -> bool:
    """Whether a listener may ever hear a sender that it does not want."""
    network, traffic = model.protocol.network, model.scenario.traffic
    if traffic and traffic.access != "tdma":
        share = 10 ** (-model.scenario.protocol.margin_db / 10) * (1 + 1e-9)
        heard = ([r.strongest for r in network.heard_at(s).values()] for s in network.stations)
        return any(len(powers) > 1 and min(powers) <= share * max(powers) for powers in heard)
    return any(
        send.station not in receive.senders and send.station in network.heard_at(receive.station)
        for slot in model.protocol.plan.slots
        for receive in slot.receives
        for send in slot.sends
    )
