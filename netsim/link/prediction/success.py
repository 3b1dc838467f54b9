"""Predicts the probability that a lone frame is decoded, at any mean signal-to-noise ratio (SNR).

Link adaptation needs only the SNR at which a format (a modulation and coding scheme) meets its
target. Opportunistic routing also uses the weaker links, and so needs the whole curve:

    P(decoded) = E[Φ((γ − μ) / σ)]

γ is a frame's effective SNR in dB: the SNR of white noise with the same mutual information. The
mean is taken over the fading and the errors of channel estimation. The decoder's threshold is taken
to be Gaussian, with the mean μ and the deviation σ that `thresholds` has measured.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from netsim.link.format import Format
from netsim.link.physical import PhysicalLayer
from netsim.link.prediction.information import Reals, ReceptionKind, capacity
from netsim.link.prediction.mcs_selection import McsSelection
from phy.channel.fading import Fading
from phy.modem.constellation import BITS_PER_SYMBOL

_SHARES = (np.arange(200) + 0.5) / 200
"""The quantiles of the effective SNR over which the mean is taken."""
_GRID_DB = np.linspace(-40, 50, 901)
"""The SNRs at which capacity is tabulated, in order to invert it."""
_SECOND_PER = 0.1
"""The packet error rate whose threshold, beside the median one, gives the deviation σ."""
_LEAST_DEVIATION_DB = 0.02  # a lower limit on σ
_SELECTIVE_FRAMES = 2000
"""The most random frames that are used if the SNR varies within a frame, since each is costly."""


class DecodingSuccess:
    """The predictions for one physical layer.

    `selection_for(physical, per)` returns the thresholds for a packet error rate `per`. Those for
    0.5 give μ. A `kind` of reception gives the numbers of antennas. `ndtr` is Φ, and `ndtri` Φ⁻¹.
    """

    def __init__(
        self, physical: PhysicalLayer, selection_for: Callable[[PhysicalLayer, float], McsSelection]
    ) -> None:
        self._physical = physical
        self._median = selection_for(physical, 0.5)
        unfaded = physical.idealised(Fading())
        self._unfaded = selection_for(unfaded, 0.5), selection_for(unfaded, _SECOND_PER)
        self._thresholds: dict[Format, tuple[float, float]] = {}
        self._quantiles: dict[tuple[str, ReceptionKind, int], Reals] = {}
        self._curves: dict[str, tuple[Reals, Reals]] = {}

    def of(self, format: Format, kind: ReceptionKind, snr: float) -> float:
        """Return the probability that a frame is decoded at the mean SNR `snr`, a power ratio."""
        mean_db, deviation_db = self._threshold(format)
        effective_db = self._effective_db(format.modulation, kind, snr)
        return float(ndtr((effective_db - mean_db) / deviation_db).mean())

    def of_reaching(self, least_snr: float, kind: ReceptionKind, snr: float) -> float:
        """Return the probability that a frame's SNR, over all antennas, is at least `least_snr`."""
        powers = self._median.information.powers(kind)
        return float(np.mean(snr * powers[:_SELECTIVE_FRAMES].mean(axis=1) >= least_snr))

    def _threshold(self, format: Format) -> tuple[float, float]:
        """Return the mean and the deviation, in dB, of the SNR from which a frame is decoded."""
        if format not in self._thresholds:
            modulation, rate = format.modulation, self._physical.code.k / format.bits

            def needed_db(selection: McsSelection) -> float:
                per_bit = selection.needed_information(modulation, rate)
                return float(self._snr_db(modulation, per_bit * BITS_PER_SYMBOL[modulation]))

            median_db, second_db = map(needed_db, self._unfaded)
            # Take σ without fading or pilots, since the effective SNR already has their spread.
            deviation_db = max((median_db - second_db) / ndtri(_SECOND_PER), _LEAST_DEVIATION_DB)
            self._thresholds[format] = needed_db(self._median), deviation_db
        return self._thresholds[format]

    def _effective_db(self, modulation: str, kind: ReceptionKind, snr: float) -> Reals:
        """Return the quantiles of the effective SNR, interpolated between whole dB of `snr`."""
        snr_db = 10 * math.log10(snr + 1e-30)
        below = math.floor(snr_db)
        low, high = (self._at_whole_db(modulation, kind, each) for each in (below, below + 1))
        return low + (high - low) * (snr_db - below)

    def _at_whole_db(self, modulation: str, kind: ReceptionKind, snr_db: int) -> Reals:
        if (key := (modulation, kind, snr_db)) not in self._quantiles:
            information, snr = self._median.information, 10 ** (snr_db / 10)
            if information.estimation:
                snrs = information.estimation.snrs(kind.antennas, kind.sending_antennas, snr)
            else:
                snrs = snr * information.powers(kind)
            if snrs.shape[1] == 1:  # the SNR holds for the whole frame
                effective_db = 10 * np.log10(snrs[:, 0] + 1e-30)
            else:
                carried = capacity(modulation, snrs[:_SELECTIVE_FRAMES]).mean(axis=1)
                effective_db = self._snr_db(modulation, carried)
            self._quantiles[key] = np.quantile(effective_db, _SHARES)
        return self._quantiles[key]

    def _snr_db(self, modulation: str, carried: Reals | float) -> Reals:
        """Return the SNR in dB at which a symbol carries this mutual information in white noise."""
        if modulation not in self._curves:
            curve = capacity(modulation, 10 ** (_GRID_DB / 10))
            # Drop the flat top of the curve, where it has no inverse.
            rising = curve < curve[-1] * (1 - 1e-9)
            self._curves[modulation] = curve[rising], _GRID_DB[rising]
        return np.asarray(np.interp(carried, *self._curves[modulation]))
