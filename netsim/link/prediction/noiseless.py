"""Whether a format decodes at all, however strong the signal.

A code that leaves bits unsent needs a parity check with just one unknown bit to start from. The NR
code never sends two groups of message bits, and short blocks at its highest rates send so little
parity that the unknown bits form a stopping set: iterative decoding stalls without any noise.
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


def decodes_without_noise(physical: PhysicalLayer, format: Format) -> bool:
    """Whether a few random frames from one sender all decode over a perfect channel."""

    def failures() -> dict[str, np.ndarray]:
        rng, plain = np.random.default_rng(0), physical.plain(Fading())
        believed, _, errors = try_frames(plain, format, rng, _FRAMES, _NOISE_POWER, [1]).T
        return {"failures": np.sum((believed == 0) | (errors > 0))}

    return not cached(("noiseless", physical.fingerprint, format), failures)["failures"]


def decodable_bits(physical: PhysicalLayer, format: Format) -> int | None:
    """A somewhat greater length, in code bits, at which the format decodes without noise. None if
    there is none, or the code has only its own length."""
    depth = physical.waveform_of(format).bits_per_symbol
    for factor in _LONGER_BY if physical.code.rate_compatible else ():
        bits = int(np.ceil(format.bits * factor / depth)) * depth
        if decodes_without_noise(physical, replace(format, bits=bits)):
            return bits
    return None
