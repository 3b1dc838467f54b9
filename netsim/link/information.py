"""The link abstraction: the mutual information that a reception can count on, in bits a symbol.

It knows mean gains and the law of the fading, never a draw.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.link.estimation import CARRIERS, Estimation
from netsim.link.forecast import superposed
from netsim.link.format import Format
from netsim.link.physical import PhysicalLayer
from netsim.link.trials import as_amplitudes
from phy.analysis.capacity import bit_capacity
from phy.arrays import Samples
from phy.channel.noise import random_bits
from phy.channel.superposition import superpose
from phy.modem.observation import Observation
from phy.modem.space_time import precoded

GAUSSIAN = "gaussian"
"""In place of a modulation: an ideal code on Gaussian symbols."""
Reals = NDArray[np.float64]

_BITS = 24_000  # heard for each estimate of a pair's information, on a channel that stands still
_BITS_A_FADE = 240


class Hearing(NamedTuple):
    """All that tells one reception from another, but for its SNR."""

    antennas: int = 1
    sending_antennas: int = 1
    stronger: complex = 0
    """The amplitude of the stronger of two superposed senders, over the weaker's."""


def capacity(modulation: str, snr: Reals) -> Reals:
    return np.log2(1 + snr) if modulation == GAUSSIAN else bit_capacity(modulation, snr)


class Information:
    """What all but a share `outage` of the frames reach."""

    def __init__(self, physical: PhysicalLayer, outage: float) -> None:
        self._physical, self._fading, self.outage = physical, physical.fading, outage
        self._fades = self._fading.kind != "none"
        self._in_blocks = self._fades and (self._fading.coherence == "cycle" or self._fading.ofdm)
        self._powers: dict[tuple[int, int, int], Reals] = {}
        self._known: dict[tuple[str, Hearing, float], float] = {}
        self._front, self._frames = physical.front_end, int(min(100 / min(outage, 0.01), 200_000))
        self.estimation = Estimation(self._front, self._frames, outage) if physical.pilots else None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_powers": {}}

    def of(self, modulation: str, hearing: Hearing, snr_db: float) -> float:
        """At the weaker sender's SNR. What is slow to find is interpolated between whole dB."""
        quick = not hearing.stronger or modulation == GAUSSIAN
        if quick and not (self._fades or self.estimation):
            return self._find(modulation, hearing, snr_db)
        ends = []
        for whole in (below := math.floor(snr_db), below + 1):
            if (key := (modulation, hearing, whole)) not in self._known:
                self._known[key] = max(self._find(*key), 1e-9)
            ends.append(self._known[key])
        return float(ends[0] * (ends[1] / ends[0]) ** (snr_db - below))

    def gains(self, hearing: Hearing, link: int = 0) -> Samples:
        """Return draws of a link's fading, as (frames, rx, tx, symbols)."""
        frames = self._frames if self._in_blocks else 1
        symbols = CARRIERS if self._fading.ofdm else 1 if self._in_blocks else 4000
        return self._gains(np.random.default_rng(link), hearing, frames, symbols)

    def powers(self, hearing: Hearing, link: int = 0) -> Reals:
        """(frames, symbols): draws of the power gain behind the antennas' combiner."""
        if (key := (*hearing[:2], link)) not in self._powers:
            gains = self.gains(hearing, link)
            self._powers[key] = np.square(np.abs(gains), dtype=float).mean(axis=2).sum(axis=1)
        return self._powers[key]

    def reached(self, each_frame: Reals) -> float:
        """From (frames,) values."""
        return float(np.quantile(each_frame, self.outage) if len(each_frame) > 1 else each_frame[0])

    @cached_property
    def interference_weight(self) -> float:
        """How much more harm than noise an interferer does by fading too."""
        wanted, stray = (self.powers(Hearing(), link) for link in (0, 1))
        steady, fading = (self.reached(x.mean(axis=1)) for x in (wanted, wanted / stray))
        return max(steady / fading, 1) if self._in_blocks else 1

    def _find(self, modulation: str, hearing: Hearing, snr_db: float) -> float:
        snr = 10 ** (snr_db / 10)
        if hearing.stronger and modulation != GAUSSIAN:
            return self._heard_superposed(modulation, hearing, snr)
        if self.estimation:
            one = self.estimation.snrs(*hearing[:2], snr)
        else:
            one = snr * self.powers(hearing)
        if not hearing.stronger:
            return self.reached(capacity(modulation, one).mean(axis=1))
        other = snr * abs(hearing.stronger) ** 2 * self.powers(hearing, 1)
        weaker = np.minimum(one, other)
        lattice = np.log2(np.maximum(weaker / (one + other) + weaker, 1))  # Nam, Chung and Lee
        rates = [np.log2(1 + x).mean(axis=1) for x in (one, other, one + other)]
        both = np.min([*rates[:2], rates[2] / 2], axis=0)
        return self.reached(np.maximum(lattice.mean(axis=1), both))

    def _heard_superposed(self, modulation: str, hearing: Hearing, snr: float) -> float:
        """There is no formula, so the receiver is given random symbols."""
        physical, rng = self._physical, np.random.default_rng(0)
        if self._front.imperfections(senders=2):
            link = as_amplitudes([1, hearing.stronger]), *hearing[:2]
            receiver, waveform = physical.receiver, physical.waveform_of(Format(modulation, 0))
            k = physical.code.k
            return superposed(self._front, receiver, waveform, k, link, 1 / snr, self.outage)
        frames = int(min(12 / self.outage, 20_000)) if self._in_blocks else 24
        bits = _BITS_A_FADE if self._in_blocks else _BITS // frames // 24 * 24
        waveform = physical.waveform_of(Format(modulation, bits))
        gains = tuple(
            amplitude * self._gains(rng, hearing, frames, waveform.symbols(bits))
            for amplitude in as_amplitudes([1, hearing.stronger])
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
        self, rng: np.random.Generator, hearing: Hearing, frames: int, symbols: int
    ) -> Samples:
        """Over OFDM, the symbols are spread over the carriers that a frame would take."""
        fading = self._fading
        if fading.ofdm:
            carriers = min(fading.ofdm[0], max(symbols // fading.block, fading.ofdm[1]))
            fading = replace(fading, ofdm=(carriers, fading.ofdm[1]))
        return fading.draw(rng, frames, *hearing[:2], symbols)
