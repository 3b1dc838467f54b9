"""Predicts how reliably each bit level of a lattice frame is received, for link adaptation.

In a lattice frame, each real axis (I or Q) of a symbol carries an integer, its *digit*. The digit's
bits are its *levels*, and level 0 is the lowest. When two senders transmit at once, the listener
decodes the *sums* of their digits (see `phy/codes/lattice.py`).

Level 0 has a soft-decision code, which needs enough mutual information. Once it is decoded, each
sum is rounded to the nearest integer of that parity. A *slip* is a sum that rounds to the wrong
value, and the code of level 1 corrects only a few of those.

Test symbols go through the real front end and demapper, so a link's phase, alignment errors,
pilots, offsets and fading all count. An impairment that lasts for a whole frame acts like a fade.
So short noiseless frames first rank many random channels by how far they distort the sums. Long
noisy frames then measure the channels near the outage quantile.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import erfc, erfcinv

from netsim.link.format import Format
from netsim.link.front_end.arrival import Arrival
from netsim.link.physical import PhysicalLayer
from netsim.link.prediction.information import Reals, ReceptionKind
from netsim.link.prediction.superposed import with_frequency_offset
from netsim.link.trials import as_amplitudes
from phy.arrays import Floats, Samples
from phy.modem.lattice import Digits, NoisySums, likeliest_sums, modulate, parity_llrs, spacing
from phy.modem.observation import Staggered
from phy.modem.staggered import sampled_once

_RANKING_SYMBOLS, _MEASURING_SYMBOLS = 32, 16_384
"""The symbols in each short test frame, and the symbols in all the long test frames together."""
_BELOW_QUANTILE = 24
"""How many of the random channels should be worse than the outage quantile."""
_MOST_GAINS = 4_000_000
"""The most channel gains to draw for one sender, which bounds memory."""
_QUANTILES = np.array([1, 2, 4, 12])
"""The quantiles at which ranked channels are measured, as multiples of the outage probability. The
worst result counts, since the ranking is imperfect: a smaller misalignment may make more points of
the summed constellation coincide than a larger one."""
_MOST_SLIPS = 0.04
"""The probability of a slip beyond which the parity against slips would fill the frame."""
_MOST_DISTORTION = 1.0
"""The mean squared error of a noiseless symbol, in steps of a digit, beyond which it is no use."""
_NEVER = 1e-15
"""The probability that stands for an event which the test never saw."""


class LevelQuality(NamedTuple):
    """What one axis of a lattice frame offers its decoder."""

    information: float
    """The mutual information of level 0, in bits."""
    slip: float
    """The probability that level 1 is wrong, once level 0 is known."""
    far_slip: float
    """The probability that a sum is still wrong after a slip is replaced by the next best value."""

    def worse(self, other: "LevelQuality") -> "LevelQuality":
        """Return the worse of the two values in each respect."""
        return LevelQuality(
            min(self.information, other.information),
            max(self.slip, other.slip),
            max(self.far_slip, other.far_slip),
        )


class LevelModel:
    """Predicts the `LevelQuality` that all but a share `outage` of the frames exceed."""

    def __init__(self, physical: PhysicalLayer, outage: float) -> None:
        self._physical, self._outage = physical, outage
        self._at_whole_db: dict[tuple[str, ReceptionKind, int], LevelQuality | None] = {}

    def of(self, modulation: str, kind: ReceptionKind, snr_db: float) -> LevelQuality | None:
        """Return the quality at the first sender's SNR, or None if lattice frames cannot work.

        `kind.amplitude_ratio` is the second sender's complex amplitude over the first one's, or 0
        for a single sender. Values are measured at whole dB, and interpolated.
        """
        below, ends = math.floor(snr_db), []
        for whole_db in (below, math.ceil(snr_db)):
            if (key := (modulation, kind, whole_db)) not in self._at_whole_db:
                self._at_whole_db[key] = self._measure(*key)
            if (quality := self._at_whole_db[key]) is None:
                return None
            ends.append(quality)
        low, high = ends
        # The logarithm of a Gaussian tail falls in proportion to the SNR as a ratio, not in dB.
        share = (10 ** ((snr_db - below) / 10) - 1) / (10**0.1 - 1)
        return LevelQuality(
            information=low.information + (high.information - low.information) * (snr_db - below),
            slip=low.slip * (high.slip / low.slip) ** share,
            far_slip=low.far_slip * (high.far_slip / low.far_slip) ** share,
        )

    def _measure(self, modulation: str, kind: ReceptionKind, snr_db: int) -> LevelQuality | None:
        """Return `of` at a whole number of dB."""
        channels = _TestChannels(self._physical, modulation, kind, 10 ** (-snr_db / 10))
        # A quick test, which spares the measurement where even the best case slips too often.
        if channels.slips_if_aligned() > _MOST_SLIPS:
            return None
        rows = np.arange(channels.draw(math.ceil(_BELOW_QUANTILE / self._outage)))
        if len(rows) > 1:  # a single channel needs no ranking
            received, noise_power, sums = channels.hear(rows, _RANKING_SYMBOLS)
            worst_first = np.argsort(-_distortion(received, sums) - noise_power.mean(axis=1))
            ranks = np.minimum(_QUANTILES * self._outage, 0.5) * len(rows)
            rows = worst_first[ranks.astype(int)]
        received, noise_power, sums = channels.hear(rows, _MEASURING_SYMBOLS // len(rows))
        if _distortion(received, sums).max() > _MOST_DISTORTION:
            return None
        return _worst_quality(received, noise_power, sums)


class _TestChannels:
    """Random channels of one kind of reception, with their pilots and timing offsets."""

    def __init__(
        self, physical: PhysicalLayer, modulation: str, kind: ReceptionKind, noise_power: float
    ) -> None:
        self._physical, self._antennas, self._noise_power = physical, kind.antennas, noise_power
        self._waveform = physical.waveform_of(Format(modulation, 0))
        self._levels = self._waveform.bits_per_symbol // 2
        self._amplitudes = as_amplitudes([1, kind.amplitude_ratio] if kind.amplitude_ratio else [1])

    def slips_if_aligned(self) -> float:
        """Return about the probability of a slip if all senders arrived as the strongest does."""
        snr = self._antennas * np.abs(self._amplitudes).max() ** 2 / self._noise_power
        return math.erfc(spacing(self._levels) * math.sqrt(snr))

    def draw(self, wanted: int) -> int:
        """Draw about `wanted` channels, or one if nothing is random, and return their number."""
        front_end, rng = self._physical.front_end, np.random.default_rng(0)
        senders, symbols = len(self._amplitudes), self._whole_periods(_RANKING_SYMBOLS)
        is_random = front_end.fading.kind != "none" or front_end.imperfections(senders)
        frames = min(wanted, _MOST_GAINS // (symbols * self._antennas)) if is_random else 1
        self._arrivals = []
        for amplitude in self._amplitudes:
            gain = amplitude * front_end.fading.draw(rng, frames, self._antennas, 1, symbols)
            if senders > 1 and front_end.alignment_error:
                gain = gain * front_end.alignment_error.draw(rng, frames)
            power = np.full(frames, abs(amplitude) ** 2, np.float32)
            self._arrivals.append(Arrival.for_pilots(gain.astype(np.complex64), power, symbols))
        self._training = (
            front_end.train(rng, self._arrivals, [], self._noise_power) if front_end.pilots else []
        )
        self._delays = front_end.delays(rng, frames)
        return frames

    def hear(self, rows: np.ndarray, at_least: int) -> tuple[NoisySums, Floats, Digits]:
        """Send `at_least` test symbols or more through the channels numbered `rows`, without noise.

        Return the listener's equalised sums, the power that noise would have in them, and the true
        sums, as (1, axes).
        """
        symbols = self._whole_periods(at_least)
        wanted, sums = [], np.zeros((1, 2 * symbols), np.uint8)
        for sender, arrival in enumerate(self._arrivals):
            uniform = _evenly_spread(symbols)[:, 2 * sender : 2 * sender + 2]
            digits = (uniform * 2**self._levels).astype(np.uint8).reshape(1, -1)
            sums += digits
            gain = arrival.gain[rows]
            gain = gain if gain.shape[3] == 1 else gain.take(range(symbols), axis=3, mode="wrap")
            assert arrival.power is not None
            signal = modulate(digits, self._levels).repeat(len(rows), axis=0)
            wanted.append(Arrival(signal, gain, arrival.power[rows]))
        # A frequency offset must turn the test frame as far as it would turn a long real one.
        # That one is taken to carry `levels` − 1 bits on each axis, as if level 0 had none.
        real_symbols = self._physical.code.k / (2 * self._levels - 2)
        cycles = abs(self._physical.frequency_offset) * real_symbols
        observation = (
            with_frequency_offset(self._physical.front_end, cycles / symbols)
            .receive(
                np.random.default_rng(0),
                wanted,
                interferers=[],
                noise_power=0.0,
                waveform=self._waveform,
                training=[(pilots.of(rows),) for (pilots,) in self._training],
                delays=None if self._delays is None else self._delays[rows],
            )
            .observation
        )
        if isinstance(observation, Staggered):
            observation = sampled_once(observation)
        # The first result is equalised as if the noise were there. The second is the power of that
        # noise alone, without any noise power that the front end itself reports.
        noise = np.full_like(observation.noise_power, self._noise_power)
        received = NoisySums.of(observation._replace(noise_power=observation.noise_power + noise))
        return received, NoisySums.of(observation._replace(noise_power=noise)).noise_power, sums

    def _whole_periods(self, symbols: int) -> int:
        """Round a length up to whole periods of the gains, such as passes over OFDM carriers."""
        period = self._physical.front_end.period
        return period * math.ceil(symbols / period)


@lru_cache(maxsize=4)
def _evenly_spread(count: int) -> Reals:
    """Return `count` points that fill the 6-dimensional unit cube more evenly than random ones.

    They are multiples of the roots of primes, modulo 1. Columns 0 to 3 give the two senders' digits
    on I and Q, and columns 4 and 5 give the radius and the angle of the noise.
    """
    return (np.arange(count)[:, None] + 0.5) * np.sqrt([2, 3, 5, 7, 11, 13]) % 1


def _distortion(received: NoisySums, sums: Digits) -> Floats:
    """Return (frames,): the mean squared distance of noiseless symbols from their true sums."""
    return np.square(np.abs(received.values - sums.astype(np.float32).view(np.complex64))).mean(1)


def _worst_quality(noiseless: NoisySums, noise_power: Floats, sums: Digits) -> LevelQuality:
    """Add noise of `noise_power` to a few frames, and return the worst of their qualities.

    Slips are too rare to count in one frame. So the noise is made stronger, and each symbol is
    weighted by how much likelier its noise became (importance sampling).
    """
    radius, angle = _evenly_spread(noiseless.values.shape[1])[:, 4:].T
    # `boost` multiplies the noise power. It aims at 0.4 squared steps of a digit.
    boost = np.clip(0.4 / noise_power.mean(axis=1, keepdims=True), 1.5, 8)
    # −ln(1 − u) makes a uniform u exponential, as the power of complex Gaussian noise is.
    powers = -np.log1p(-radius) * boost  # of the noise in each symbol, in units of `noise_power`
    noise: Samples = np.sqrt(powers * noise_power) * np.exp(2j * np.pi * angle)
    weights = np.exp(powers / boost - powers).repeat(2, axis=1)
    weights /= weights.sum(axis=1, keepdims=True)

    received = noiseless._replace(values=(noiseless.values + noise).astype(np.complex64))
    parities = np.broadcast_to(sums & 1, weights.shape)
    lost_bits = np.logaddexp(0, parity_llrs(received) * (2.0 * parities - 1)) / math.log(2)
    best, runner_up = likeliest_sums(received, parities)
    slipped = (best - sums) % 4 != 0  # the parity is right, so this tests the bit of level 1
    still_wrong = (np.where(slipped, runner_up, best) - sums) % 2**received.levels != 0
    lost, slip, far_slip = (
        float((weights * each).sum(axis=1).max()) for each in (lost_bits, slipped, still_wrong)
    )
    # A far slip needs twice the noise amplitude of a slip. That is too rare for the test to see, so
    # extrapolate it from the Gaussian tail.
    # With two levels, a sum whose parity is known has only one wrong value, so no slip is far.
    if received.levels > 2:
        far_slip = max(far_slip, float(erfc(2 * erfcinv(slip))))
    return LevelQuality(max(1 - lost, 0), max(slip, _NEVER), max(far_slip, _NEVER))
