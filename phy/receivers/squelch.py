"""The squelch: a receiver runs no decoder on a frame that is far too weak to carry its message.

Such frames, as on an erased link, would take the decoder through all its iterations, at many times
the cost of a good frame. The receiver judges by its own channel estimate, as in an `Observation`.
"""

from collections.abc import Callable

import numpy as np

from phy.arrays import Mask
from phy.codes.code import HOPELESS, Code, Decoded
from phy.modem.observation import Observation

_LEAST_EBN0 = 1e-4
"""The Eb/N0, as a ratio, below which a frame is not decoded. That is 38 dB below Shannon's limit,
where a decoder would get 49.4% of the bits wrong."""


def decode_unless_absent(
    decode: Callable[[Observation], Decoded], observation: Observation, code: Code
) -> Decoded:
    """Return what `decode` makes of the frames. One that is absent fails, and has random bits."""
    # A code without any check cannot report a failure.
    absent = _absent(observation, code.k) if code.detects_errors else None
    if absent is None or not np.count_nonzero(absent):
        return decode(observation)
    frames, heard = len(absent), np.flatnonzero(~absent)
    payload = np.empty((frames, code.payload_bits), np.uint8)
    ok, doubt = np.zeros(frames, bool), np.full(frames, HOPELESS, np.int32)
    # The signs of the samples serve as the random bits, and repeat if there are too few.
    signs = observation.samples[absent, 0].real < 0
    payload[absent] = signs.take(np.arange(code.payload_bits), axis=1, mode="wrap")
    if len(heard):
        payload[heard], ok[heard], doubt[heard] = decode(observation.of(heard))
    return Decoded(payload, ok, doubt)


def _absent(observation: Observation, k: int) -> Mask:
    """Return (frames,): whether some wanted sender's k message bits arrive below `_LEAST_EBN0`.

    A gain of exactly zero marks a sender that is silent, and whose frame counts as zeros.
    """
    samples, gains, noise_power, _ = observation
    absent = np.zeros(len(samples), bool)
    least_snr = _LEAST_EBN0 * k / samples.shape[-1]
    for gain in gains:
        # One gain of each frame shows that nearly all frames are strong enough.
        if np.abs(gain[:, 0, 0, 0]).min(initial=np.inf) ** 2 < least_snr * noise_power.max():
            ratios = np.square(np.abs(gain), dtype=float) / (noise_power[:, :, None] + 1e-45)
            # Receive antennas add up, and transmit antennas and symbols are averaged.
            snrs = ratios.sum(axis=(1, 2, 3)) / (ratios.shape[2] * ratios.shape[3])
            absent |= (snrs > 0) & (snrs < least_snr)
    return absent
