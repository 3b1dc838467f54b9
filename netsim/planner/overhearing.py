"""The rule for when a station can be counted on to overhear a frame that is not meant for it.

Powers are means, relative to a link of 0 dB. SIR is the signal-to-interference ratio, not in dB.

A station is a node, or an array of nodes that act as one. The planner applies the rule to network
coding and to combining, and random linear network coding applies it to its coded packets. Soft
values are received samples that are kept undecoded.
"""

from netsim.planner.hops import TransmissionGroup
from netsim.planner.slots.model import interference_power
from netsim.topology.network import Network


def can_overhear(
    network: Network,
    listener: str,
    sender: str,
    slot: TransmissionGroup | None = None,
    min_power: float = 0.0,
    min_sir: float = 0.0,
) -> bool:
    """Return whether `listener` can overhear a frame from `sender`.

    1. The two have a link that routes may use, with a mean power of at least `min_power`.
    2. The listener neither sends nor receives in `slot`, which holds all that is known to happen
       during the frame.
    3. The frame is at least `min_sir` times as strong as the other senders of `slot` together.

    Without a `slot` only the link is tested, and whoever schedules the frame must see to the rest.

    The thresholds depend on what the overheard frame is for. Side information for undoing an XOR
    must be decoded every time, so it needs a `min_power`. Soft values help however weak they are,
    but need a `min_sir`. A random linear combination has its own CRC, and needs neither.
    """
    power = network.reach(sender, listener)
    if power == 0 or power < min_power:
        return False
    if slot is None:
        return True
    if listener in slot.stations:
        return False
    return power >= min_sir * interference_power(network, listener, (sender,), slot.senders)
