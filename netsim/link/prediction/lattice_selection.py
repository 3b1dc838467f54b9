"""Chooses the format of a lattice frame: its levels, its length, and how many slips it corrects.

A lattice frame has L bits, its levels, on each of n real axes (see `phy/codes/lattice.py`). It
fails if the NR code of level 0 does, or if it has more slips than its BCH code corrects. A slip is
a sum that rounds to the wrong value. Slips are independent, so their number is binomial. With r
parity bits against slips, and level 0 at the code rate R, a frame carries

    n (R + L − 1) − 2 r

payload bits. Like `mcs_selection`, this only proposes formats, and real frames then check them.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy.special import bdtrc

from netsim.link.format import LATTICE, Format
from netsim.link.physical import PhysicalLayer
from netsim.link.prediction.information import ReceptionKind
from netsim.link.prediction.lattice_levels import LevelModel, LevelQuality
from netsim.link.prediction.thresholds import RATES, Thresholds, highest_rate
from phy.codes import bch
from phy.codes.lattice import LatticeSizes, lattice_blocks
from phy.modem.constellation import BITS_PER_SYMBOL

Receptions = frozenset[tuple[ReceptionKind, float]]
"""The kind of each reception of a frame, with the SINR in dB of its first sender. The SINR is the
signal-to-interference-plus-noise ratio."""

_SLIPS_SHARE = 0.3
"""The share of the target packet error rate that is allotted to slips. Level 0 has the rest."""
_AXES_STEP = 4
"""A block has an even number of symbols, as other frames do, and so a multiple of 4 axes."""


class LatticeSelection:
    """Proposes the shortest lattice format in which some receptions all meet the target `per`.

    `per` is a packet error rate. Of `modulations`, only 16-QAM and higher are used, since an axis
    needs two levels or more. A format may fail on a fraction `outage` of the random channels.
    """

    def __init__(
        self,
        physical: PhysicalLayer,
        per: float,
        modulations: Sequence[str],
        thresholds: Thresholds,
        outage: float,
    ) -> None:
        self._payload_bits, self._thresholds = physical.code.payload_bits, thresholds
        self._blocks = lattice_blocks(self._payload_bits)
        self._slips_per = _SLIPS_SHARE * per / self._blocks
        self._modulations = [each for each in reversed(modulations) if BITS_PER_SYMBOL[each] > 2]
        self._model = LevelModel(physical, outage)
        self._formats: dict[tuple[Receptions, float], Format | None] = {}

    def format(self, receptions: Receptions, stretch: float = 1.0) -> Format | None:
        """Return the shortest format, at full power, or None if there is none.

        With a `stretch` above 1, the frame is about that many times as long as predicted. Level 0
        and the code against slips share the added bits equally.
        """
        if (receptions, stretch) not in self._formats:
            self._formats[receptions, stretch] = self._shortest(receptions, stretch)
        return self._formats[receptions, stretch]

    def _shortest(self, receptions: Receptions, stretch: float) -> Format | None:
        """Find what `format` returns, trying the most levels first."""
        best, fewest_axes = None, math.inf
        for modulation in self._modulations:
            levels = BITS_PER_SYMBOL[modulation] // 2
            # Even without parity, this few levels cannot beat the best frame, and nor can fewer.
            if self._payload_bits / self._blocks / levels >= fewest_axes:
                break
            qualities = [self._model.of(modulation, *reception) for reception in receptions]
            if None in qualities:
                continue
            worst = reduce(LevelQuality.worse, filter(None, qualities))
            sizes = self._sizes(levels, worst, stretch)
            if sizes and sizes.axes < fewest_axes:
                fewest_axes, bits = sizes.axes, self._blocks * sizes.axes * levels
                best = Format(modulation, bits, scheme=LATTICE, slips=sizes.slips)
        return best

    def _sizes(self, levels: int, quality: LevelQuality, stretch: float) -> LatticeSizes | None:
        """Return the code of the fewest axes with these `levels`, or None if no length serves.

        The search starts at the length that ideal codes would need. Each step adds the axes that
        hold the bits which did not fit.
        """
        block_bits = self._payload_bits / self._blocks
        spare_bits = (stretch - 1) * block_bits / 2  # for each of the two codes
        wanted_axes = block_bits / (levels - 1 + quality.information)
        while (axes := _AXES_STEP * math.ceil(wanted_axes / _AXES_STEP)) <= bch.LONGEST:
            if (slips := self._slips_to_correct(axes, quality)) is None:
                return None
            # Each further slip to correct costs 2 × `axes.bit_length()` bits of the frame.
            slips += math.ceil(spare_bits / (2 * axes.bit_length()))
            sizes = LatticeSizes(self._payload_bits, levels, axes, slips)
            # `low_bits` is the payload in level 0, and `message_bits` is what its NR code encodes.
            # Give up if level 0 would carry nothing, or the parity would fill level 1.
            if sizes.low_bits < 1 or sizes.parity_bits >= axes:
                return None
            rate = self._low_rate(quality.information, sizes.message_bits)
            missing_bits = sizes.message_bits + spare_bits - rate * axes
            if missing_bits <= 0:
                return sizes
            wanted_axes = axes + missing_bits / (levels - 1 + rate)
        return None

    def _slips_to_correct(self, axes: int, quality: LevelQuality) -> int | None:
        """Return the least t with P(more than t slips) + P(a far slip) within the slips' share.

        A far slip is a sum that is too far off for the BCH code's correction to mend it.
        """
        allowed = self._slips_per - axes * quality.far_slip
        mean = axes * quality.slip
        # Try up to 8 standard deviations above the mean. `bdtrc` is the binomial upper tail.
        counts = np.arange(int(mean), min(int(mean + 8 * math.sqrt(mean)) + 10, axes))
        enough = counts[bdtrc(counts, axes, quality.slip) <= allowed]
        return int(enough[0]) if len(enough) else None

    def _low_rate(self, information: float, message_bits: int) -> float:
        """Return the highest rate at which the NR word of level 0 meets its share of the target."""
        share = (1 - _SLIPS_SHARE) / self._blocks

        def needed(rate: float) -> float:
            return self._thresholds.needed_by_word(rate, message_bits, share)

        return highest_rate(RATES, needed, information)
