"""Predicts the SNR that one sender's frames lose because their channel is only estimated.

An estimation error holds for a whole frame, so it acts like a fade. Results are random draws of the
effective SNR: the SNR at which a receiver with perfect channel state information would get the same
mutual information. They are ratios, of shape (frames, symbols or 1).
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
"""The number of OFDM carriers that stand for a frame in predictions."""
_CARRIER_POSITIONS = (np.arange(CARRIERS) + np.arange(CARRIERS) * 0.618034 % 1) / CARRIERS
"""The positions of those carriers, as fractions of the band. They are jittered by the golden ratio,
because even steps would fall on the pilots, where the estimate is best."""
_MOST_GAINS = 400_000
"""The most gains to draw at once, unless the outage quantile needs more frames."""
_MAX_SNR = 1e10
"""The cap on a mean SNR, as a ratio: 100 dB."""


class EstimationLoss:
    """Draws effective SNRs by running the channel estimator of `front_end` on random fades.

    Each result has `frames` rows. Under OFDM fewer may be distinct, but enough to find the quantile
    at the probability `outage`.
    """

    def __init__(self, front_end: FrontEnd, frames: int, outage: float) -> None:
        self._front_end, self.frames = front_end, frames
        for_quantile = int(8 / outage)  # about eight frames then lie below the quantile
        self._distinct_frames = min(frames, max(_MOST_GAINS // front_end.period, for_quantile))
        self._last: dict[tuple[int, int, float, int, float], Reals] = {}

    def __getstate__(self) -> dict[str, object]:
        """Leave the cached draws out of a pickle."""
        return vars(self) | {"_last": {}}

    def snrs(self, rx: int, tx: int, snr: float, link: int = 0, band: float = 1.0) -> Reals:
        """Return the effective SNRs of one hop with `rx` receive and `tx` transmit antennas.

        `snr` is the mean SNR as a ratio, `link` seeds the fades, and the frame fills a fraction
        `band` of the OFDM carriers. The last result is cached, since each modulation asks for it.
        """
        if (key := (rx, tx, snr, link, band)) not in self._last:
            estimate, error, expected = self._estimates(link, rx, tx, snr, 1, band)
            self._last = {key: effective_snr(estimate, error, 1.0, 1 + expected)}
        return self._last[key]

    def amplified(self, wanted: Reals, cancelled: Reals, noise: Reals, hops: int) -> Reals:
        """Return the effective SNRs at the end of an amplify-and-forward path of `hops` hops.

        The arguments are draws (frames, symbols or 1) of the powers at the last listener: of the
        `wanted` frame, of a known frame that is `cancelled`, and of the `noise`. Cancelling with an
        estimated gain leaves a residue, which adds to the noise.
        """
        mean_noise = noise.mean(axis=1, keepdims=True)
        wanted_snr = float(np.mean(wanted / mean_noise))
        cancelled_snr = float(np.mean(cancelled / mean_noise))
        _, own_error, own_expected = self._estimates(link=0, rx=1, tx=1, snr=wanted_snr, hops=hops)
        _, other_error, other_expected = self._estimates(
            link=1, rx=1, tx=1, snr=cancelled_snr, hops=hops
        )
        # From here on, all powers are relative to the mean noise power.
        # The estimate is the true amplitude less its error, with axes added for rx and tx.
        estimate = np.sqrt(wanted / mean_noise)[:, None, None] - own_error
        residual_noise = noise / mean_noise + np.square(np.abs(other_error[:, 0, 0]))
        return effective_snr(estimate, own_error, residual_noise, 1 + own_expected + other_expected)

    def _estimates(
        self, link: int, rx: int, tx: int, snr: float, hops: int, band: float = 1.0
    ) -> tuple[Samples, Samples, Reals]:
        """Draw channel estimates, their errors, and the error power that the receiver expects.

        The gain of a path of several amplified `hops` is the product of their fades.
        All are scaled to a noise power of 1. The first two have shape
        (frames, rx, tx, symbols or 1), and the third (frames, symbols or 1).
        """
        front_end = self._front_end
        rng = np.random.default_rng(link)
        snr = min(snr + 1e-20, _MAX_SNR)
        # The frame fills its share of the band, rounded up to whole space-time blocks.
        block = front_end.fading.block
        symbols = block * math.ceil(band * front_end.period / block)
        fades = [
            front_end.fading.draw(rng, self._distinct_frames, rx, tx, symbols) for _ in range(hops)
        ]
        power = np.ones(self._distinct_frames, np.float32)
        arrival = Arrival.for_pilots(np.prod(fades, axis=0), power, symbols)
        ((pilots,),) = front_end.train(rng, [arrival], [], 1 / snr)  # one arrival, of one frame
        channel_estimate = estimate_channel([pilots._replace(hops=hops)], front_end.fading, arrival)

        def sampled(values: Samples) -> Samples:
            """Pick the sampled carriers, and repeat the distinct draws up to `frames` rows."""
            places = (_CARRIER_POSITIONS * symbols).astype(int) if front_end.fading.ofdm else [0]
            chosen = values.take(places, axis=-1, mode="clip")
            return chosen[np.arange(self.frames) % self._distinct_frames]

        estimate = sampled(channel_estimate.gains[0]) * math.sqrt(snr)
        true_gain = sampled(arrival.gain) * math.sqrt(snr)
        expected_error_power = sampled(np.asarray(channel_estimate.error, float))[:, 0] * snr
        return estimate, true_gain - estimate, expected_error_power


def effective_snr(estimate: Samples, error: Samples, noise: Reals | float, assumed: Reals) -> Reals:
    """Return the effective SNR of a receiver with a wrong channel estimate, as (frames, symbols).

    The true gain is `estimate` + `error`, each of shape (frames, rx, tx, symbols). The true noise
    power is `noise`, and the receiver takes it to be `assumed`. The result is exp(I) − 1, where I
    is that receiver's generalised mutual information for Gaussian symbols, in nats.
    """
    estimate, tx = estimate.astype(complex), estimate.shape[2]
    # After combining by the estimate, `power` is the symbol's expected gain, and `correlation` is
    # the part of its true gain that the error adds.
    power = np.square(np.abs(estimate)).sum(axis=(1, 2)) / tx
    correlation = (estimate.conj() * error).sum(axis=(1, 2)) / tx
    error_power = np.square(np.abs(correlation))
    if tx == 2:  # the error also mixes the two symbols of an Alamouti block
        crossed = estimate[:, :, 0].conj() * error[:, :, 1]
        crossed = crossed - estimate[:, :, 1] * error[:, :, 0].conj()
        error_power = error_power + np.square(np.abs(crossed.sum(axis=1) / 2))
    # I is what the receiver would get if it were right, plus a correction for the mismatch.
    mismatch = power + 2 * correlation.real - (error_power + noise * power) / assumed
    nats = np.log1p(power / assumed) + mismatch / (assumed + power)
    # A badly estimated carrier has negative information, which no SNR can stand for. Set it to 0,
    # and scale the other carriers down so that the frame's sum stays the same.
    clipped = np.maximum(nats, 0)
    scale = np.maximum(nats.sum(axis=1), 0) / (clipped.sum(axis=1) + 1e-30)
    return np.expm1(clipped * scale[:, None])
