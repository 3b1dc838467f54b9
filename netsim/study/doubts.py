"""What works in a built scenario, but would probably mislead."""

import math
from collections.abc import Iterator

from netsim.protocols.protocol import Protocol
from netsim.study.model import Model
from netsim.topology.geometry import path_gain_db

_SHANNON_LIMIT_DB = 10 * math.log10(math.log(2))
_NOTICEABLE = 0.25  # of the noise, which costs a reception 1 dB


def doubts(model: Model, protocol: Protocol, esn0_db: float) -> Iterator[str]:
    """`esn0_db` is the highest SNR at which `protocol` runs."""
    if not protocol.airtime:
        yield from _weak_link(protocol, esn0_db + model.eb_over_es_db)
    yield from _hidden_interference(model, protocol, 10 ** (-esn0_db / 10))


def _weak_link(protocol: Protocol, ebn0_db: float) -> Iterator[str]:
    network = protocol.network
    power, sender, listener = min(
        (network.reach(sender, step.station) * network.antennas(step.station), sender, step.station)
        for step in protocol.plan.receives()
        for sender in step.senders
    )
    gain_db = 10 * math.log10(power)
    if gain_db < 0 and ebn0_db + gain_db < _SHANNON_LIMIT_DB:
        yield (
            f'the link between "{min(sender, listener)}" and "{max(sender, listener)}", at '
            f"{gain_db:.1f} dB, is too weak for any code at every SNR asked for. Raise the SNR, or "
            "set channel.reference_distance or the link's gain_db."
        )


def _hidden_interference(model: Model, protocol: Protocol, noise_power: float) -> Iterator[str]:
    """Senders that share a slot only because `range` left their link out."""
    network, graph = protocol.network, model.network.graph
    if not (cut_at := graph.graph.get("cut_at")):
        return
    nodes = {name: members[0] for name, members in network.stations.items()}
    places = {name: graph.nodes[node].get("position") for name, node in nodes.items()}
    share = 10 ** (-protocol.settings.margin_db / 10)
    for slot in protocol.plan.slots:
        for receive in slot.receives:
            here, heard = places[receive.station], network.heard_at(receive.station)
            hidden = sum(
                10 ** (path_gain_db(model.scenario.channel, here, there) / 10)
                * max(network.sending_powers(send.station))
                for send in slot.sends
                if here and (there := places[send.station]) and send.station not in heard
            )
            wanted = min(network.reach(sender, receive.station) for sender in receive.senders)
            fades = protocol.physical.fading.kind != "none"
            if hidden > max(_NOTICEABLE * noise_power, wanted * share / (10 if fades else 1)):
                yield (
                    "topology.range hides interference that matters: nodes beyond it share a slot "
                    f"that they would spoil. Add, say, topology.interference_range: {4 * cut_at:g}."
                )
                return
