"""The link abstraction: the mutual information that a reception can count on, in bits a symbol.

It knows mean gains and the law of the fading, never a draw.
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
from netsim.link.prediction.superposed import superposed
from netsim.link.trials import as_amplitudes
from phy.analysis.capacity import bit_capacity
from phy.arrays import Samples
from phy.channel.fading import Fading
from phy.channel.noise import random_bits
from phy.channel.superposition import superpose
from phy.modem.observation import Observation
from phy.modem.space_time import precoded

GAUSSIAN = "gaussian"
"""In place of a modulation: an ideal code on Gaussian symbols."""
Reals = NDArray[np.float64]

_BITS = 24_000  # heard for each estimate of a pair's information, on a channel that stands still
_BITS_A_FADE = 240
_CURVE_DB, _CURVE_STEPS_A_DB = 60, 20  # the capacity curves reach so far to either side of 0 dB


class ReceptionKind(NamedTuple):
    """All that tells one reception from another, but for its SNR."""

    antennas: int = 1
    sending_antennas: int = 1
    amplitude_ratio: complex = 0
    """The amplitude of the stronger of two superposed senders, over the weaker's."""
    band: float = 1.0
    """The share of the OFDM carriers that the frame fills."""


def capacity(modulation: str, snr: Reals) -> Reals:
    return np.log2(1 + snr) if modulation == GAUSSIAN else bit_capacity(modulation, snr)


class InformationModel:
    """What all but a share `outage` of the frames reach."""

    def __init__(self, physical: PhysicalLayer, outage: float) -> None:
        self._physical, self._fading, self.outage = physical, physical.fading, outage
        self._fades = self._fading.kind != "none"
        self._in_blocks = self._fades and (self._fading.coherence == "cycle" or self._fading.ofdm)
        self.is_selective = self._fades and bool(self._fading.ofdm)
        self._powers: dict[tuple[int, int, float, int], Reals] = {}
        self._curves: dict[str, list[float]] = {}
        self._weights: dict[tuple[int, int], float] = {}
        self._known: dict[tuple[str, ReceptionKind, float], float] = {}
        self._front, self._frames = physical.front_end, int(min(100 / min(outage, 0.01), 200_000))
        self.estimation = (
            EstimationLoss(self._front, self._frames, outage) if physical.pilots else None
        )

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_powers": {}, "_curves": {}}

    def of(self, modulation: str, hearing: ReceptionKind, snr_db: float) -> float:
        """At the weaker sender's SNR. What is slow to find is interpolated between whole dB."""
        quick = not hearing.amplitude_ratio or modulation == GAUSSIAN
        if quick and not (self._fades or self.estimation):
            if modulation == GAUSSIAN:
                return self._find(modulation, hearing, snr_db)
            return self._steady(modulation, snr_db + 10 * math.log10(hearing.antennas))
        ends = []
        for whole in (below := math.floor(snr_db), below + 1):
            if (key := (modulation, hearing, whole)) not in self._known:
                self._known[key] = max(self._find(*key), 1e-9)
            ends.append(self._known[key])
        return float(ends[0] * (ends[1] / ends[0]) ** (snr_db - below))

    def gains(self, hearing: ReceptionKind, link: int = 0) -> Samples:
        """Return draws of a link's fading, as (frames, rx, tx, symbols)."""
        return self._gains(np.random.default_rng(link), hearing, *self._shape)

    def powers(self, hearing: ReceptionKind, link: int = 0) -> Reals:
        """(frames, symbols): draws of the power gain behind the antennas' combiner."""
        if (key := (*hearing[:2], hearing.band, link)) not in self._powers:
            gains = self.gains(hearing, link)
            self._powers[key] = np.square(np.abs(gains), dtype=float).mean(axis=2).sum(axis=1)
        return self._powers[key]

    def outage_quantile(self, each_frame: Reals) -> float:
        """From (frames,) values."""
        return float(np.quantile(each_frame, self.outage) if len(each_frame) > 1 else each_frame[0])

    @cached_property
    def spread_db(self) -> float:
        """The standard deviation of a Gaussian that has the block fades' slope at the outage
        quantile, in dB. It is that of two antennas, so as to err on the low side."""
        if not self._in_blocks:
            return 0.0
        shares = min(self.outage, 0.5) * np.array([0.5, 1.5])
        low, high = np.quantile(self.powers(ReceptionKind(antennas=2)).mean(axis=1), shares)
        return float(10 * np.log10(high / low) / np.diff(ndtri(shares))[0])

    def interference_weight(self, hearing: ReceptionKind) -> float:
        """Return how many times more harm an interferer does than noise of the same mean power.

        It may fade up while the wanted sender fades down. And unlike noise it is the same signal at
        every antenna, so on a steady channel the combiner gains nothing on it.
        """
        if not self._fades:
            return hearing.antennas
        if (key := hearing[:2]) not in self._weights:
            rng, (frames, symbols) = np.random.default_rng(0), self._shape
            wanted = self._gains(rng, ReceptionKind(*key), frames, symbols)
            law = replace(self._fading, members=1)  # nobody selects for an interferer
            interferer = self._gains(rng, ReceptionKind(hearing.antennas), frames, symbols, law)
            powers = np.square(np.abs(wanted), dtype=float).mean(axis=2)
            # Without pilots, the combiner knows the interferer's power at each antenna.
            trust = 1 / (np.square(np.abs(interferer), dtype=float) + 1e-30)
            trust = np.ones_like(trust) if self.estimation or not self._in_blocks else trust
            leaked = np.square(np.abs((trust * wanted.conj() * interferer).sum(axis=1))).mean(
                axis=1
            )
            signal, power = np.square((trust[:, :, 0] * powers).sum(axis=1)), powers.sum(axis=1)
            if self._in_blocks:
                sirs = signal / (leaked + 1e-300)
                weight = self.outage_quantile(power.mean(axis=1)) / self.outage_quantile(
                    sirs.mean(axis=1)
                )
            else:
                weight = float(np.mean(leaked / power))
            self._weights[key] = max(weight, 1)
        return self._weights[key]

    @property
    def _shape(self) -> tuple[int, int]:
        """The frames and the symbols of each that stand for the law of the fading."""
        symbols = CARRIERS if self._fading.ofdm else 1 if self._in_blocks else 4000
        return self._frames if self._in_blocks else 1, symbols

    def _steady(self, modulation: str, snr_db: float) -> float:
        """Return a lone frame's information in white noise, from a table."""
        if modulation not in self._curves:
            grid_db = np.linspace(-_CURVE_DB, _CURVE_DB, 2 * _CURVE_DB * _CURVE_STEPS_A_DB + 1)
            self._curves[modulation] = capacity(modulation, 10 ** (grid_db / 10)).tolist()
        curve = self._curves[modulation]
        place = min(max((snr_db + _CURVE_DB) * _CURVE_STEPS_A_DB, 0), len(curve) - 1.001)
        below = int(place)
        return curve[below] + (curve[below + 1] - curve[below]) * (place - below)

    def _find(self, modulation: str, hearing: ReceptionKind, snr_db: float) -> float:
        snr = 10 ** (snr_db / 10)
        if hearing.amplitude_ratio and modulation != GAUSSIAN:
            return self._heard_superposed(modulation, hearing, snr)
        if self.estimation:
            one = self.estimation.snrs(*hearing[:2], snr, band=hearing.band)
        else:
            one = snr * self.powers(hearing)
        if not hearing.amplitude_ratio:
            return self.outage_quantile(capacity(modulation, one).mean(axis=1))
        other = snr * abs(hearing.amplitude_ratio) ** 2 * self.powers(hearing, 1)
        one, other = np.broadcast_arrays(one, other)  # estimates vary where gains are steady
        weaker = np.minimum(one, other)
        lattice = np.log2(np.maximum(weaker / (one + other) + weaker, 1))  # Nam, Chung and Lee
        rates = [np.log2(1 + x).mean(axis=1) for x in (one, other, one + other)]
        both = np.min([*rates[:2], rates[2] / 2], axis=0)
        return self.outage_quantile(np.maximum(lattice.mean(axis=1), both))

    def _heard_superposed(self, modulation: str, hearing: ReceptionKind, snr: float) -> float:
        """There is no formula, so the receiver is given random symbols."""
        physical, rng = self._physical, np.random.default_rng(0)
        if self._front.imperfections(senders=2):
            link = as_amplitudes([1, hearing.amplitude_ratio]), *hearing[:2]
            receiver, waveform = physical.receiver, physical.waveform_of(Format(modulation, 0))
            k = physical.code.k
            return superposed(self._front, receiver, waveform, k, link, 1 / snr, self.outage)
        frames = int(min(12 / self.outage, 20_000)) if self._in_blocks else 24
        bits = _BITS_A_FADE if self._in_blocks else _BITS // frames // 24 * 24
        waveform = physical.waveform_of(Format(modulation, bits))
        gains = tuple(
            amplitude * self._gains(rng, hearing, frames, waveform.symbols(bits))
            for amplitude in as_amplitudes([1, hearing.amplitude_ratio])
        )
        gains = precoded(gains) if physical.precoded else gains
        words = [random_bits(rng, frames, bits) for _ in gains]
        signals = [waveform.modulate(word, hearing.sending_antennas) for word in words]
        noise = np.full((frames, hearing.antennas, 1), 1 / snr, np.float32)
        heard = Observation(superpose(rng, signals, gains, 1 / snr), gains, noise, waveform)
        rates = physical.receiver.rate(heard, *words).astype(float)
        if self._in_blocks:
            return float(np.quantile(rates, 0.7 * self.outage))  # few frames lie in the tail
        return float(rates.mean() - rates.std() / math.sqrt(frames))

    def _gains(
        self,
        rng: np.random.Generator,
        hearing: ReceptionKind,
        frames: int,
        symbols: int,
        fading: Fading | None = None,
    ) -> Samples:
        """Over OFDM, the symbols are spread over the carriers that a frame would take."""
        fading = fading or self._fading
        if fading.ofdm:
            spanned = round(symbols // fading.block / hearing.band)
            carriers = min(fading.ofdm[0], max(spanned, fading.ofdm[1]))
            fading = replace(fading, ofdm=(carriers, fading.ofdm[1]))
        return fading.draw(rng, frames, *hearing[:2], symbols)
