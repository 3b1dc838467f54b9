"""The link abstraction: the mutual information that a reception offers, in bits per symbol.

It uses only mean gains and the statistics of the fading, never a fade that the simulation draws. In
shapes, `frames` counts its own random draws, and `rx` and `tx` count receive and transmit antennas.

Link adaptation compares this information with the decoder's thresholds, in `mcs_selection`.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from netsim.link.format import Format
from netsim.link.physical import PhysicalLayer
from netsim.link.prediction.estimation_loss import CARRIERS, EstimationLoss
from netsim.link.prediction.superposed import superposed_information
from netsim.link.trials import as_amplitudes
from phy.analysis.capacity import bit_capacity
from phy.arrays import Samples
from phy.channel.fading import Fading
from phy.channel.noise import random_bits
from phy.channel.superposition import superpose
from phy.modem.observation import Observation
from phy.modem.space_time import precoded

GAUSSIAN = "gaussian"
"""The name that stands in for a modulation to mean an ideal code on Gaussian symbols."""
Reals = NDArray[np.float64]

_BITS = 24_000
"""The random bits per estimate of two superposed frames' information, without block fading."""
_BITS_PER_FADE = 240
"""The random bits for each drawn fade of such an estimate, under block fading."""
_CURVE_DB, _CURVE_STEPS_PER_DB = 60, 20
"""The tabulated capacity curves run from −60 to 60 dB, in steps of 0.05 dB."""


class ReceptionKind(NamedTuple):
    """Everything but the SNR on which the prediction for a reception depends."""

    antennas: int = 1
    """The number of receive antennas."""
    sending_antennas: int = 1
    """The number of antennas from which a sender transmits: 2 with Alamouti's code, else 1."""
    amplitude_ratio: complex = 0
    """For two superposed senders, the stronger one's complex amplitude divided by the weaker one's.
    It is 0 for a single sender."""
    band: float = 1.0
    """The fraction of the OFDM carriers that the frame fills."""


def capacity(modulation: str, snr: Reals) -> Reals:
    """Return the capacity in bits per symbol at each SNR, which is a ratio.

    It is log2(1 + SNR) for `GAUSSIAN`, and otherwise that of bit-interleaved coded modulation.
    """
    return np.log2(1 + snr) if modulation == GAUSSIAN else bit_capacity(modulation, snr)


def _gaussian_information(snr: float, kind: ReceptionKind) -> float:
    """Return the bits per symbol of ideal codes without fading, at the weaker sender's `snr`.

    Two superposed senders get the better of the lattice rate and the rate of decoding both packets.
    This repeats `InformationModel._compute` in plain floats, which are faster for a single value.
    """
    alone = math.log2(1 + snr)
    if not kind.amplitude_ratio:
        return alone
    total = snr * (1 + abs(kind.amplitude_ratio) ** 2)
    return max(math.log2(snr / total + snr), min(alone, math.log2(1 + total) / 2))


class InformationModel:
    """Predicts the outage mutual information of receptions, in bits per symbol.

    That is the value which a fraction 1 − `outage` of the frames exceed. It allows for the fading,
    antennas, pilots, offsets and alignment errors of `physical`.
    """

    def __init__(self, physical: PhysicalLayer, outage: float) -> None:
        self._physical, self._fading, self.outage = physical, physical.fading, outage
        self._fades = self._fading.kind != "none"
        # Under block fading, each gain holds for a whole frame.
        # That includes OFDM, where each carrier keeps its own gain.
        self._block_fading = self._fades and (
            self._fading.coherence == "cycle" or self._fading.ofdm
        )
        self.is_selective = self._fades and bool(self._fading.ofdm)
        """Whether the fading is frequency-selective, so that it differs between OFDM carriers."""
        self._powers: dict[tuple[int, int, float, int], Reals] = {}
        self._curves: dict[str, list[float]] = {}
        self._weights: dict[tuple[int, int], float] = {}
        self._at_whole_db: dict[tuple[str, ReceptionKind, float], float] = {}
        self._front_end = physical.front_end
        # Draw enough frames for at least 100 to lie below the outage quantile, up to a limit.
        self._frames = int(min(100 / min(outage, 0.01), 200_000))
        self.estimation = (
            EstimationLoss(self._front_end, self._frames, outage) if physical.pilots else None
        )
        """Draws the effective SNRs that remain after channel estimation. None without pilots."""

    def __getstate__(self) -> dict[str, object]:
        """Leave the large cached arrays out of a pickle."""
        return vars(self) | {"_powers": {}, "_curves": {}}

    def of(self, modulation: str, kind: ReceptionKind, snr_db: float) -> float:
        """Return the outage mutual information in bits per symbol, at a mean SNR of `snr_db`.

        For two superposed senders, the SNR is the weaker one's. Values that need random draws are
        computed at whole dB, cached, and interpolated geometrically.
        """
        has_formula = not kind.amplitude_ratio or modulation == GAUSSIAN
        if has_formula and not (self._fades or self.estimation):
            if modulation == GAUSSIAN:
                return _gaussian_information(kind.antennas * 10 ** (snr_db / 10), kind)
            return self._awgn_information(modulation, snr_db + 10 * math.log10(kind.antennas))
        ends = []
        below = math.floor(snr_db)
        for whole_db in (below, below + 1):
            if (key := (modulation, kind, whole_db)) not in self._at_whole_db:
                self._at_whole_db[key] = max(self._compute(*key), 1e-9)
            ends.append(self._at_whole_db[key])
        at_below, at_above = ends
        return float(at_below * (at_above / at_below) ** (snr_db - below))

    def gains(self, kind: ReceptionKind, link: int = 0) -> Samples:
        """Return draws of a link's fading, as (frames, rx, tx, symbols). `link` is their seed."""
        return self._gains(np.random.default_rng(link), kind, *self._shape)

    def powers(self, kind: ReceptionKind, link: int = 0) -> Reals:
        """Return draws of the power gain after maximum-ratio combining, as (frames, symbols)."""
        key = kind.antennas, kind.sending_antennas, kind.band, link
        if key not in self._powers:
            gains = self.gains(kind, link)
            self._powers[key] = np.square(np.abs(gains), dtype=float).mean(axis=2).sum(axis=1)
        return self._powers[key]

    def outage_quantile(self, each_frame: Reals) -> float:
        """Return the value that a fraction 1 − `outage` of `each_frame`, (frames,), exceed."""
        return float(np.quantile(each_frame, self.outage) if len(each_frame) > 1 else each_frame[0])

    @cached_property
    def spread_db(self) -> float:
        """The spread of block fades near their outage quantile, as a standard deviation in dB.

        It is that of the Gaussian whose quantile function has the same slope there. It assumes two
        antennas, so as to err on the low side. Without block fading it is 0.
        """
        if not self._block_fading:
            return 0.0
        # Take the slope between two probabilities on either side of the outage probability.
        shares = min(self.outage, 0.5) * np.array([0.5, 1.5])
        low, high = np.quantile(self.powers(ReceptionKind(antennas=2)).mean(axis=1), shares)
        return float(10 * np.log10(high / low) / np.diff(ndtri(shares))[0])

    def interference_weight(self, kind: ReceptionKind) -> float:
        """Return how many times more harm an interferer does than noise of the same mean power.

        An interferer may fade up while the wanted sender fades down. Unlike noise it is also the
        same signal at every antenna, so without fading, combining antennas gains nothing against
        it.
        """
        if not self._fades:
            return kind.antennas
        key = kind.antennas, kind.sending_antennas
        if key not in self._weights:
            self._weights[key] = max(self._faded_interference_weight(*key), 1)
        return self._weights[key]

    def _faded_interference_weight(self, rx: int, tx: int) -> float:
        """Estimate `interference_weight` from random fades of a sender and of one interferer."""
        rng = np.random.default_rng(0)
        frames, symbols = self._shape
        wanted = self._gains(rng, ReceptionKind(rx, tx), frames, symbols)
        # Selecting the best node of an array favours the wanted sender, but no interferer.
        unselected = replace(self._fading, members=1)
        interferer = self._gains(rng, ReceptionKind(rx), frames, symbols, unselected)
        antenna_powers = np.square(np.abs(wanted), dtype=float).mean(axis=2)
        # Without pilots, the combiner knows the interferer's power at each antenna.
        weights = 1 / (np.square(np.abs(interferer), dtype=float) + 1e-30)
        # With pilots it does not, so it uses plain maximum-ratio combining. The same is assumed
        # under fading that changes with each symbol.
        if self.estimation or not self._block_fading:
            weights = np.ones_like(weights)
        # The powers behind the combiner, each as (frames, symbols).
        combined_interferer = (weights * wanted.conj() * interferer).sum(axis=1)
        interference = np.square(np.abs(combined_interferer)).mean(axis=1)
        power_gain = antenna_powers.sum(axis=1)
        if not self._block_fading:
            return float(np.mean(interference / power_gain))
        signal = np.square((weights[:, :, 0] * antenna_powers).sum(axis=1))
        signal_to_interference = signal / (interference + 1e-300)
        against_noise = self.outage_quantile(power_gain.mean(axis=1))
        against_interferer = self.outage_quantile(signal_to_interference.mean(axis=1))
        return against_noise / against_interferer

    @property
    def _shape(self) -> tuple[int, int]:
        """The numbers of frames, and of symbols in each, that are drawn to sample the fading."""
        frames = self._frames if self._block_fading else 1
        if self._fading.ofdm:
            return frames, CARRIERS
        # Fading that changes with each symbol averages out, so one long frame stands for all.
        return frames, 1 if self._block_fading else 4000

    def _awgn_information(self, modulation: str, snr_db: float) -> float:
        """Return a single sender's information in white Gaussian noise, from a table."""
        if modulation not in self._curves:
            grid_db = np.linspace(-_CURVE_DB, _CURVE_DB, 2 * _CURVE_DB * _CURVE_STEPS_PER_DB + 1)
            self._curves[modulation] = capacity(modulation, 10 ** (grid_db / 10)).tolist()
        curve = self._curves[modulation]
        # Stay just below the last entry, so that there is always a next one to interpolate with.
        position = min(max((snr_db + _CURVE_DB) * _CURVE_STEPS_PER_DB, 0), len(curve) - 1.001)
        below = int(position)
        return curve[below] + (curve[below + 1] - curve[below]) * (position - below)

    def _compute(self, modulation: str, kind: ReceptionKind, snr_db: float) -> float:
        """Return the outage mutual information at exactly this SNR, without caching it."""
        snr = 10 ** (snr_db / 10)
        if kind.amplitude_ratio and modulation != GAUSSIAN:
            return self._superposed(modulation, kind, snr)
        # `one` and `other` are draws of each sender's SNR, as (frames, symbols or 1).
        if self.estimation:
            one = self.estimation.snrs(kind.antennas, kind.sending_antennas, snr, band=kind.band)
        else:
            one = snr * self.powers(kind)
        if not kind.amplitude_ratio:
            return self.outage_quantile(capacity(modulation, one).mean(axis=1))
        other = snr * abs(kind.amplitude_ratio) ** 2 * self.powers(kind, 1)
        one, other = np.broadcast_arrays(one, other)  # estimates vary where gains are steady
        weaker = np.minimum(one, other)
        # The relay takes the better of two rates: that of lattice codes (Nam, Chung and Lee), and
        # that of decoding both packets, within the capacity region of the multiple-access channel.
        lattice = np.log2(np.maximum(weaker / (one + other) + weaker, 1))
        one_rate, other_rate, sum_rate = (
            np.log2(1 + snrs).mean(axis=1) for snrs in (one, other, one + other)
        )
        both = np.min([one_rate, other_rate, sum_rate / 2], axis=0)
        return self.outage_quantile(np.maximum(lattice.mean(axis=1), both))

    def _superposed(self, modulation: str, kind: ReceptionKind, snr: float) -> float:
        """Return the information of two superposed frames, where `snr` is a ratio.

        There is no formula for it, so the receiver is given random symbols.
        """
        physical = self._physical
        amplitudes = as_amplitudes([1, kind.amplitude_ratio])
        if physical.pilots or physical.timing_offset or physical.frequency_offset:
            link = amplitudes, kind.antennas, kind.sending_antennas
            receiver, waveform = physical.receiver, physical.waveform_of(Format(modulation, 0))
            k = physical.code.k
            return superposed_information(
                self._front_end, receiver, waveform, k, link, 1 / snr, self.outage
            )
        # An alignment error is a sender's error in amplitude and phase, and lasts for a frame.
        # Under block fading it is drawn along with the fades. Otherwise too few frames are drawn to
        # meet its rare values, so those are tried directly.
        if physical.alignment_error and not self._block_fading:
            # Every case meets the same symbols and noise, so they differ only by their errors.
            # A case is a pair of factors on the senders' amplitudes, as bad as the outage allows.
            cases = physical.alignment_error.bad_cases(self.outage)
            return min(self._ideal_receiver(modulation, kind, snr, amplitudes * c) for c in cases)
        return self._ideal_receiver(modulation, kind, snr, amplitudes)

    def _ideal_receiver(
        self, modulation: str, kind: ReceptionKind, snr: float, amplitudes: Samples
    ) -> float:
        """Return `_superposed` without pilots or offsets, for senders of these two amplitudes."""
        physical, rng = self._physical, np.random.default_rng(0)
        if self._block_fading:
            frames = int(min(12 / self.outage, 20_000))  # about 12 lie below the outage quantile
            bits = _BITS_PER_FADE
        else:
            frames = 24
            bits = _BITS // frames // 24 * 24  # a multiple of 24 fills whole symbols of any order
        waveform = physical.waveform_of(Format(modulation, bits))
        gains = tuple(
            amplitude * self._gains(rng, kind, frames, waveform.symbols(bits))
            for amplitude in amplitudes
        )
        gains = precoded(gains) if physical.precoded else gains
        if physical.alignment_error and self._block_fading:
            gains = tuple(gain * physical.alignment_error.draw(rng, frames) for gain in gains)
        words = [random_bits(rng, frames, bits) for _ in gains]
        signals = [waveform.modulate(word, kind.sending_antennas) for word in words]
        noise = np.full((frames, kind.antennas, 1), 1 / snr, np.float32)
        observation = Observation(superpose(rng, signals, gains, 1 / snr), gains, noise, waveform)
        rates = physical.receiver.rate(observation, *words).astype(float)
        if self._block_fading:
            # Few frames lie in the tail, so take a lower quantile to be on the safe side.
            return float(np.quantile(rates, 0.7 * self.outage))
        # Subtract one standard error, to be on the safe side.
        return float(rates.mean() - rates.std() / math.sqrt(frames))

    def _gains(
        self,
        rng: np.random.Generator,
        kind: ReceptionKind,
        frames: int,
        symbols: int,
        fading: Fading | None = None,
    ) -> Samples:
        """Draw gains of shape (frames, rx, tx, symbols or 1), by default with this model's fading.

        Under OFDM the few drawn symbols are spread over the part of the band that a real frame
        fills.
        """
        fading = fading or self._fading
        if fading.ofdm:
            all_carriers, taps = fading.ofdm
            # `fading.block` consecutive symbols share one carrier.
            # Shrink the band to `spanned` carriers, so that the drawn symbols fill `kind.band` of
            # it. It must keep at least one carrier for each tap.
            spanned = round(symbols // fading.block / kind.band)
            carriers = min(all_carriers, max(spanned, taps))
            fading = replace(fading, ofdm=(carriers, taps))
        return fading.draw(rng, frames, kind.antennas, kind.sending_antennas, symbols)
