"""Checks whether a format decodes at all, however strong the signal is.

A format is a modulation and coding scheme (MCS).

To recover punctured bits, iterative decoding needs a parity check with just one unknown bit to
start from. The 5G New Radio code always punctures two groups of message bits. Short blocks at its
highest rates send so little parity that the unknown bits form a stopping set, and decoding stalls
even without noise.
"""

from dataclasses import replace

import numpy as np

from netsim.link.cache import cached
from netsim.link.format import Format
from netsim.link.physical import PhysicalLayer
from netsim.link.trials import try_frames
from phy.channel.fading import Fading

_FRAMES = 8
_NOISE_POWER = 1e-6
_LONGER_BY = (1.01, 1.02, 1.04, 1.07, 1.1, 1.15, 1.25, 1.5)
"""The factors by which a frame that does not decode is lengthened, in the order of trying."""


def decodes_without_noise(physical: PhysicalLayer, format: Format) -> bool:
    """Return whether a few random frames from one sender all decode at an SNR of 60 dB."""

    def failures() -> dict[str, np.ndarray]:
        rng = np.random.default_rng(0)
        ideal = physical.idealised(Fading())
        # [1] is one sender of amplitude 1. For each frame, `ok` says whether it passed the
        # decoder's check, and `errors` counts its wrong payload bits.
        ok, _, errors = try_frames(ideal, format, rng, _FRAMES, _NOISE_POWER, [1]).T
        return {"failures": np.sum((ok == 0) | (errors > 0))}

    return not cached(("noiseless", physical.fingerprint, format), failures)["failures"]


def decodable_bits(physical: PhysicalLayer, format: Format) -> int | None:
    """Return a somewhat greater length, in code bits, at which `format` decodes without noise.

    Return None if there is none up to 1.5 times its length, or if the code has a fixed length.
    """
    bits_per_symbol = physical.waveform_of(format).bits_per_symbol
    if not physical.code.rate_compatible:
        return None
    for factor in _LONGER_BY:
        bits = int(np.ceil(format.bits * factor / bits_per_symbol)) * bits_per_symbol
        if decodes_without_noise(physical, replace(format, bits=bits)):
            return bits
    return None
