"""From a scenario's keys to the law of its fading, and what pilots can learn of that."""

from typing import Any

from netsim.errors import BadKey
from netsim.scenario.schema import ChannelSection, RadioSection
from phy.channel.fading import Fading
from phy.channel.tdl import TdlFading


def fading_of(channel: ChannelSection, alamouti: bool, radio: RadioSection | None) -> Fading:
    ofdm, given = channel.ofdm, "fading" in channel.model_fields_set
    law: dict[str, Any] = channel.model_dump(include={"m", "k_db", "coherence"})
    law |= {"aligned": channel.phase == "aligned", "block": 2 if alamouti else 1}
    law["kind"] = "rayleigh" if ofdm and not given else channel.fading
    if not ofdm:
        return Fading(**law)
    if ofdm.taps and ofdm.taps > ofdm.carriers:
        raise BadKey("channel.ofdm.taps", f"exceeds the carriers. Use at most {ofdm.carriers}.")
    law["ofdm"] = ofdm.carriers, ofdm.taps or 1
    if not ofdm.profile:
        return Fading(**law)
    if radio is None:
        problem = "has delays in ns, which need a bandwidth. Use radio in place of snr, or taps."
        raise BadKey("channel.ofdm.profile", problem)
    if law["kind"] != "rayleigh":
        raise BadKey("channel.fading", f"is fixed by the profile {ofdm.profile}. Remove it.")
    spread = ofdm.delay_spread_ns * radio.bandwidth_mhz / 1e3
    return TdlFading(**law, profile=ofdm.profile, spread=spread)


def checked_pilots(pilots: int | None, fading: Fading) -> int:
    if pilots and fading.kind != "none" and fading.coherence == "symbol":
        raise BadKey(
            "frame.pilots",
            "tell nothing of fading that is new for each symbol. Use channel.coherence cycle.",
        )
    if pilots and pilots < fading.block:
        raise BadKey("frame.pilots", "cannot cover both antennas of Alamouti. Use at least 2.")
    return pilots or 0
