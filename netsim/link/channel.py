"""Builds the fading model from a scenario's `channel` section, and checks its pilots.

Pilots are the known symbols from which a receiver estimates the channel. OFDM is orthogonal
frequency-division multiplexing. `BadKey` is the error that names a scenario key and its fault.
"""

from typing import Any

from netsim.errors import BadKey
from netsim.scenario.schema import ChannelSection, RadioSection
from phy.channel.fading import Fading
from phy.channel.tdl import TdlFading


def fading_of(channel: ChannelSection, alamouti: bool, radio: RadioSection | None) -> Fading:
    """Return the fading model that the `channel` section describes, or raise `BadKey`.

    OFDM implies Rayleigh fading unless the section names a model. With `alamouti`, each gain holds
    for the two symbols of a space-time block. `radio` gives the bandwidth that a delay profile
    needs.
    """
    ofdm = channel.ofdm
    fading_given = "fading" in channel.model_fields_set
    parameters: dict[str, Any] = channel.model_dump(include={"m", "k_db", "coherence"})
    parameters |= {"aligned": channel.phase == "aligned", "block": 2 if alamouti else 1}
    parameters["kind"] = "rayleigh" if ofdm and not fading_given else channel.fading
    if not ofdm:
        return Fading(**parameters)
    if ofdm.taps and ofdm.taps > ofdm.carriers:
        raise BadKey("channel.ofdm.taps", f"exceeds the carriers. Use at most {ofdm.carriers}.")
    parameters["ofdm"] = ofdm.carriers, ofdm.taps or 1
    if not ofdm.profile:
        return Fading(**parameters)
    if radio is None:
        problem = "has delays in ns, which need a bandwidth. Use radio in place of snr, or taps."
        raise BadKey("channel.ofdm.profile", problem)
    if parameters["kind"] != "rayleigh":
        raise BadKey("channel.fading", f"is fixed by the profile {ofdm.profile}. Remove it.")
    # The delay spread in symbol times of 1 / bandwidth.
    spread = ofdm.delay_spread_ns * radio.bandwidth_mhz / 1e3
    return TdlFading(**parameters, profile=ofdm.profile, spread=spread)


def checked_pilots(pilots: int | None, fading: Fading) -> int:
    """Return the number of pilots per frame, or 0 if `frame.pilots` is not given.

    Raise `BadKey` if this number of pilots cannot estimate a channel with this fading.
    """
    if pilots and fading.kind != "none" and fading.coherence == "symbol":
        raise BadKey(
            "frame.pilots",
            "tell nothing of fading that is new for each symbol. Use channel.coherence cycle.",
        )
    if pilots and pilots < fading.block:
        raise BadKey("frame.pilots", "cannot cover both antennas of Alamouti. Use at least 2.")
    return pilots or 0
