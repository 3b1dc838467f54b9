"""What works in a built scenario, but would probably mislead."""

import math
from collections.abc import Iterator

import numpy as np

from netsim.protocols.protocol import Protocol
from netsim.study.model import Model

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
        cure = "Raise the SNR, or set channel.reference_distance or the link's gain_db."
        if network.radio:
            cure = "Raise radio.power_dbm or antenna_gain_db, or check channel.path_loss_exponent."
        yield (
            f'the link between "{min(sender, listener)}" and "{max(sender, listener)}", at '
            f"{gain_db:.1f} dB, is too weak for any code at every SNR asked for. {cure}"
        )


def _hidden_interference(model: Model, protocol: Protocol, noise_power: float) -> Iterator[str]:
    """Senders that share a slot only because `range` left their link out."""
    network, graph = protocol.network, model.network.graph
    if not (cut_at := graph.graph.get("cut_at")) or not (law := model.network.propagation):
        return
    index = {name: law.index[members[0]] for name, members in network.stations.items()}
    share = 10 ** (-protocol.settings.margin_db / 10)
    for slot in protocol.plan.slots:
        for receive in slot.receives:
            heard = network.heard_at(receive.station)
            unheard = [send.station for send in slot.sends if send.station not in heard]
            gains_db = law.gain_db(
                index[receive.station], np.array([index[s] for s in unheard], int)
            )
            hidden = np.nansum(
                10 ** (gains_db / 10) * [max(network.sending_powers(s)) for s in unheard]
            )
            wanted = min(network.reach(sender, receive.station) for sender in receive.senders)
            fades = protocol.physical.fading.kind != "none"
            if hidden > max(_NOTICEABLE * noise_power, wanted * share / (10 if fades else 1)):
                yield (
                    "topology.range hides interference that matters: nodes beyond it share a slot "
                    f"that they would spoil. Add, say, topology.interference_range: {4 * cut_at:g}."
                )
                return
