"""What it costs one sender's frames that their channel is only estimated, for predictions.

An estimate's error holds for a whole frame, so it counts like a fade. Results are draws,
(frames, symbols or 1), of the SNR that would serve an ideal receiver as well.
"""

import math

import numpy as np
from numpy.typing import NDArray

from netsim.link.front_end.arrival import Arrival
from netsim.link.front_end.front_end import FrontEnd
from netsim.link.front_end.pilots import estimate_channel
from phy.arrays import Samples

Reals = NDArray[np.float64]

CARRIERS = 32
"""Looked at, of a frame over OFDM."""
_PLACES = (np.arange(CARRIERS) + np.arange(CARRIERS) * 0.618034 % 1) / CARRIERS
"""Where they lie in the band. Even steps would fall on the pilots, where estimates are best."""
_GAINS = 400_000  # drawn at once over OFDM, unless the tail needs more frames
_MAX_SNR = 1e10


class EstimationLoss:
    def __init__(self, front: FrontEnd, frames: int, outage: float) -> None:
        self._front, self._frames = front, frames
        self._drawn = min(frames, max(_GAINS // front.period, int(8 / outage)))
        self._last: dict[tuple[int, int, float, int, float], Reals] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_last": {}}

    def snrs(self, rx: int, tx: int, snr: float, link: int = 0, band: float = 1.0) -> Reals:
        """Return the effective SNRs of one hop, for a frame on a share `band` of the carriers.

        The last answer is kept, since each modulation asks in turn.
        """
        if (key := (rx, tx, snr, link, band)) not in self._last:
            estimate, error, expected = self._estimates(link, rx, tx, snr, 1, band)
            self._last = {key: effective_snr(estimate, error, 1.0, 1 + expected)}
        return self._last[key]

    def amplified(self, wanted: Reals, cancelled: Reals, noise: Reals, hops: int) -> Reals:
        """From draws of the powers that end up at one antenna, after so many hops."""
        level = noise.mean(axis=1, keepdims=True)
        own, other = (
            self._estimates(link, 1, 1, float(np.mean(power / level)), hops)
            for link, power in enumerate((wanted, cancelled))
        )
        estimate = np.sqrt(wanted / level)[:, None, None] - own[1]
        left = noise / level + np.square(np.abs(other[1][:, 0, 0]))
        return effective_snr(estimate, own[1], left, 1 + own[2] + other[2])

    def _estimates(
        self, link: int, rx: int, tx: int, snr: float, hops: int, band: float = 1.0
    ) -> tuple[Samples, Samples, Reals]:
        """Estimates, their errors, and the power expected of those, all over the noise."""
        front, rng, snr = self._front, np.random.default_rng(link), min(snr + 1e-20, _MAX_SNR)
        symbols = front.fading.block * math.ceil(band * front.period / front.fading.block)
        fades = [front.fading.draw(rng, self._drawn, rx, tx, symbols) for _ in range(hops)]
        power = np.ones(self._drawn, np.float32)
        arrival = Arrival.for_pilots(np.prod(fades, axis=0), power, symbols)
        ((pilots,),) = front.train(rng, [arrival], [], 1 / snr)
        belief = estimate_channel([pilots._replace(hops=hops)], front.fading, arrival)

        def sampled(values: Samples) -> Samples:
            places = (_PLACES * symbols).astype(int) if front.fading.ofdm else [0]
            chosen = values.take(places, axis=-1, mode="clip")
            return chosen[np.arange(self._frames) % self._drawn]

        estimate, gain = (
            sampled(each) * math.sqrt(snr) for each in (belief.gains[0], arrival.gain)
        )
        return estimate, gain - estimate, sampled(np.asarray(belief.error, float))[:, 0] * snr


def effective_snr(estimate: Samples, error: Samples, noise: Reals | float, assumed: Reals) -> Reals:
    """(frames, symbols): the SNR that is as good to an ideal receiver.

    It has the generalised mutual information of Gaussian symbols, for a receiver that takes the
    `estimate`, (frames, rx, tx, symbols), for the gain and `assumed` for the `noise`.
    """
    estimate, tx = estimate.astype(complex), estimate.shape[2]
    power = np.square(np.abs(estimate)).sum(axis=(1, 2)) / tx
    along = (estimate.conj() * error).sum(axis=(1, 2)) / tx
    spilt = np.square(np.abs(along))
    if tx == 2:  # the error also mixes the two symbols of an Alamouti block
        crossed = estimate[:, :, 0].conj() * error[:, :, 1]
        crossed = crossed - estimate[:, :, 1] * error[:, :, 0].conj()
        spilt = spilt + np.square(np.abs(crossed.sum(axis=1) / 2))
    excess = (power + 2 * along.real - (spilt + noise * power) / assumed) / (assumed + power)
    nats = np.log1p(power / assumed) + excess
    # A carrier whose estimate misleads takes away from the others.
    gross = np.maximum(nats, 0)
    net = np.maximum(nats.sum(axis=1), 0) / (gross.sum(axis=1) + 1e-30)
    return np.expm1(gross * net[:, None])
