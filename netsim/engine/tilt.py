"""Importance sampling: deep block fades are drawn more often, and each replica is weighted back.

A link's fade comes from a mixture of its true law and that law scaled down to the decoder's
threshold. The mixture bounds the likelihood ratio. Noise and decoders stay as they are.
"""

import numpy as np

from netsim.errors import Unfit
from netsim.link.physical import PhysicalLayer
from phy.arrays import Samples
from phy.channel.fading import Fading

_DEEP_FADES = 4  # in a replica, on average and at most
_CODED, _UNCODED = 1.3, 2.5  # the SNR at which frames fail, over Shannon's limit


class Tilt:
    def __init__(
        self, physical: PhysicalLayer, fades: int, replicas: int, ideal: bool = False
    ) -> None:
        """`fades` is about how many will be drawn for each replica."""
        self._fading, self._share = physical.fading, min(0.5, _DEEP_FADES / fades)
        code = physical.code
        bits = code.k / physical.frame_symbols
        self._threshold = (2**bits - 1) * (1 if ideal else _CODED if code.k < code.n else _UNCODED)
        self.weights = np.ones(replicas)

    def apply(self, rng: np.random.Generator, gains: Samples, snr: float) -> None:
        """Deepen some of the (replicas, rx, tx, 1) `gains` of a link of this mean SNR, in place."""
        if (scale := self._threshold / (snr * gains.shape[1])) >= 1:
            return
        gains[rng.random(len(gains)) < self._share] *= np.float32(np.sqrt(scale))
        powers = np.square(np.abs(gains), dtype=float) + 1e-300
        deep = self._fading.log_density(powers / scale) - np.log(scale)
        ratio = (deep - self._fading.log_density(powers)).sum(axis=(1, 2, 3))
        self.weights /= 1 - self._share + self._share * np.exp(np.minimum(ratio, 700))


def check_tiltable(fading: Fading, queued: bool) -> None:
    if fading.kind == "none" or fading.coherence != "cycle" or fading.ofdm:
        problem = "needs flat block fading, where errors come from a few deep fades"
        raise Unfit("sampling", f"importance {problem}. Use plain.")
    if queued:
        problem = "cannot weigh queues, which remember every fade"
        raise Unfit("sampling", f"importance {problem}. Use plain, or remove traffic.")
