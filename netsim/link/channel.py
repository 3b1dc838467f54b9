"""Builds the fading model from a scenario's `channel` section, with its Doppler shift and pilots.

Pilots are the known symbols from which a receiver estimates the channel. OFDM is orthogonal
frequency-division multiplexing. `BadKey` is the error that names a scenario key and its fault.
"""

from typing import Any

from netsim import limits
from netsim.errors import BadKey
from netsim.scenario.schema import ChannelSection, RadioSection
from netsim.topology.propagation import SPEED_OF_LIGHT
from phy.channel.fading import Fading
from phy.channel.tdl import TdlFading

_KMH = 1 / 3.6  # in metres per second


def fading_of(channel: ChannelSection, alamouti: bool, radio: RadioSection | None) -> Fading:
    """Return the fading model that the `channel` section describes, or raise `BadKey`.

    OFDM implies Rayleigh fading unless the section names a model. With `alamouti`, each gain holds
    for the two symbols of a space-time block. `radio` gives the bandwidth that a delay profile
    needs.
    """
    ofdm = channel.ofdm
    # `model_fields_set` has the keys that the scenario states, as opposed to defaults.
    fading_given = "fading" in channel.model_fields_set
    # `m` is Nakagami's shape, `k_db` the Rician K factor, and `coherence` how long a fade lasts.
    # `aligned` removes the gains' random phase, and `block` symbols in a row share a gain.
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


def doppler_of(
    channel: ChannelSection, fading: Fading, radio: RadioSection | None, slot_symbols: float
) -> float | None:
    """Return the largest Doppler shift in cycles per symbol, or None if there is none.

    `slot_symbols` is the length of the nominal slot to which `channel.doppler` refers. Raise
    `BadKey` if Clarke's model does not describe this `fading`.
    """
    # `moves` says whether the section gives a Doppler shift or a speed.
    if not channel.moves or fading.kind == "none":
        return None
    key = "channel.speed_kmh" if channel.doppler is None else "channel.doppler"
    if fading.kind == "nakagami":
        problem = "needs Gaussian scattering, which nakagami fading is not. Use rayleigh or rician."
        raise BadKey(key, problem)
    if fading.coherence == "symbol":
        raise BadKey(key, "and coherence symbol both say how fast the fading changes. Keep one.")
    if channel.doppler is not None:
        return channel.doppler / slot_symbols
    assert radio is not None and channel.speed_kmh is not None
    doppler = channel.speed_kmh * _KMH / SPEED_OF_LIGHT * radio.frequency_mhz / radio.bandwidth_mhz
    # `limits.DOPPLER` is the largest Doppler shift allowed, in cycles per slot.
    if doppler * slot_symbols > limits.DOPPLER:
        problem = f"makes the fading turn {doppler * slot_symbols:.3g} times in a slot"
        raise BadKey(key, f"{problem}. Use channel.coherence symbol in its place.")
    return doppler


def checked_pilots(pilots: int | None, fading: Fading) -> int:
    """Return the number of pilots per frame, or 0 if `frame.pilots` is not given.

    Raise `BadKey` if this number of pilots cannot estimate a channel with this fading.
    """
    if pilots and fading.kind != "none" and fading.coherence == "symbol":
        raise BadKey(
            "frame.pilots",
            "tell nothing of fading that is new for each symbol. Use channel.coherence cycle.",
        )
    # `fading.block` is 2 under Alamouti's code, whose two antennas each need a pilot, and else 1.
    if pilots and pilots < fading.block:
        raise BadKey("frame.pilots", "cannot cover both antennas of Alamouti. Use at least 2.")
    return pilots or 0
