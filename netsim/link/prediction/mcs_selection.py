"""MCS selection: how many symbols a packet needs at an SINR, in each modulation.

This only proposes formats. Trials check them, and results come from simulated bits.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

from netsim.link.format import Format
from netsim.link.physical import PhysicalLayer
from netsim.link.prediction.information import GAUSSIAN, InformationModel, ReceptionKind
from netsim.link.prediction.length_table import ExactLengths, Lengths, LengthTable
from netsim.link.prediction.thresholds import RATES, Thresholds
from phy.channel.fading import Fading
from phy.modem.constellation import BITS_PER_SYMBOL

_FADED_SHARE = 0.8  # of the failures allowed, which deep fades may take
_ESTIMATED_SHARE = 0.55  # the same with pilots, whose cost is harder to foresee
_DEEPEST_SUPERPOSED = 6
_BANDS_AN_OCTAVE = 3


class McsSelection:
    """Predicts the frame lengths at which a reception fails at most `per` of the time."""

    def __init__(self, physical: PhysicalLayer, per: float, modulations: Sequence[str]) -> None:
        self.physical, self.per, self.modulations = physical, per, tuple(modulations)
        self.ideal = self.modulations == (GAUSSIAN,)
        share = _ESTIMATED_SHARE if physical.pilots else _FADED_SHARE
        self.information = InformationModel(physical, per * (1 if self.ideal else share))
        code = physical.code
        self._rates = RATES if code.rate_compatible else (code.k / code.n,)
        self.longest = int(code.k / min(RATES[0], code.k / code.n)) + 2
        self._tables: dict[ReceptionKind, LengthTable] = {}
        self._under: dict[Fading, McsSelection] = {}

    @cached_property
    def _thresholds(self) -> Thresholds:
        return Thresholds(self.physical, self.per, self.information.spread_db)

    def under(self, fading: Fading) -> "McsSelection":
        """Return the same choice of formats for another law of fading, such as an array's."""
        if fading is self.physical.fading:
            return self
        if fading not in self._under:
            physical = replace(self.physical, fading=fading)
            self._under[fading] = type(self)(physical, self.per, self.modulations)
        return self._under[fading]

    def table(self, hearing: ReceptionKind) -> LengthTable:
        """Return the lengths of this kind of reception, by the SNR of its weaker sender."""
        if hearing not in self._tables:
            weight, fading = self.information.interference_weight(hearing), self.physical.fading
            # On a real channel, all interference may fall into the one dimension that BPSK uses.
            real = fading.kind == "none" or fading.aligned
            weights = [weight * (2 if real and each == "bpsk" else 1) for each in self.modulations]
            kind = ExactLengths if self.ideal else LengthTable
            self._tables[hearing] = kind(partial(self._predict, hearing), weights)
        return self._tables[hearing]

    def stretched(self, length: float, column: int, by: float) -> float:
        """Return a modulation's length times `by`, or infinity if the code rate gets too low."""
        if length * by > self.longest / BITS_PER_SYMBOL[self.modulations[column]] + 2:
            return math.inf
        return 2 * math.ceil(length * by / 2)

    def format(self, lengths: Lengths, symbols: int) -> Format:
        """For a frame that needs `lengths` in a slot of `symbols`. It fills the room with parity,
        in the simplest modulation that leaves it well within its needs."""
        roomy = (i for i, length in enumerate(lengths) if length <= 0.8 * symbols)
        return self.filling(self.modulations[next(roomy, lengths.index(min(lengths)))], symbols)

    def filling(self, modulation: str, symbols: int) -> Format:
        code, bits = self.physical.code, symbols * BITS_PER_SYMBOL.get(modulation, 1)
        return Format(modulation, bits if code.rate_compatible else code.n)

    def needed(self, modulation: str, rate: float, superposed: bool = False) -> float:
        """The information that each bit of a frame of this code rate must carry."""
        above = next((node for node in self._rates if node >= rate), None)
        if above is None:
            return math.inf
        high = self._needed(modulation, superposed, above)
        if (index := self._rates.index(above)) == 0:
            return high * rate / above  # further bits are repeats
        low = self._needed(modulation, superposed, below := self._rates[index - 1])
        return low + (high - low) * (rate - below) / (above - below)

    def _needed(self, modulation: str, superposed: bool, rate: float) -> float:
        needed, fading = self._thresholds.needed(modulation, superposed, rate), self.physical.fading
        # Bits of unequal worth serve a decoder a little less well than their information says.
        uneven = fading.kind != "none" and (fading.ofdm or fading.coherence == "symbol")
        return needed + 0.08 * needed * (1 - needed) if uneven and needed < 1 else needed

    def _predict(self, hearing: ReceptionKind, column: int, snr_db: float) -> float:
        """Return the symbols that a packet needs in the modulation of this column."""
        modulation, period = self.modulations[column], self.physical.front_end.period
        if not self.ideal and not self._is_useful(column, hearing, snr_db):
            return math.inf
        # A frame that is shorter than an OFDM symbol meets only part of the band, and so has less
        # diversity. Take the narrowest band that the frame which it calls for does fill.
        length = self._length(modulation, hearing, snr_db)
        if not self.information.is_selective or length >= period:
            return length
        length, narrowest = math.inf, math.floor(_BANDS_AN_OCTAVE * math.log2(length / period))
        for step in range(narrowest, 1 if self.physical.code.rate_compatible else narrowest + 1):
            band = 2 ** (step / _BANDS_AN_OCTAVE)
            if (filling := 2 * math.ceil(band * period / 2)) >= length:
                break
            needed = self._length(modulation, hearing._replace(band=band), snr_db)
            length = min(length, max(needed, filling if step > narrowest else 0))
        return length

    def _length(self, modulation: str, hearing: ReceptionKind, snr_db: float) -> float:
        carried = self.information.of(modulation, hearing, snr_db)
        return self.length_for(modulation, carried, bool(hearing.amplitude_ratio))

    def length_for(self, modulation: str, carried: float, superposed: bool = False) -> float:
        """Return the symbols that a packet needs if each carries so many bits of information."""
        k = self.physical.code.k
        if self.ideal:
            return k / (carried + 1e-30)
        depth = BITS_PER_SYMBOL[modulation]
        if not (rate := self._rate(modulation, superposed, carried / depth)):
            return math.inf
        symbols = math.ceil(k / rate / depth - 1e-6)
        return symbols + symbols % 2

    def _is_useful(self, column: int, hearing: ReceptionKind, snr_db: float) -> bool:
        """With a code of every rate, a modulation too deep for an SNR loses to a simpler one."""
        if self._too_costly(self.modulations[column], hearing):
            return False
        if not self.physical.code.rate_compatible:
            return True
        lone = hearing._replace(amplitude_ratio=0)
        carried = [self.information.of(m, lone, snr_db) for m in self.modulations[: column + 1]]
        return carried[-1] >= 0.97 * max(carried)

    def _too_costly(self, modulation: str, hearing: ReceptionKind) -> bool:
        waveform = self.physical.waveform_of(Format(modulation, 0))
        return bool(hearing.amplitude_ratio) and (
            waveform.bits_per_symbol > _DEEPEST_SUPERPOSED
            or self.physical.receiver.too_costly(waveform, hearing.sending_antennas) is not None
        )

    def _rate(self, modulation: str, superposed: bool, carried: float) -> float:
        """The highest that bits of this information allow, or 0."""
        above = None
        for node in reversed(self._rates):
            if (
                (node <= carried + 1e-9 or node == 1)  # else its threshold need not be measured
                and (low := self._needed(modulation, superposed, node)) <= carried
            ):
                if above is None:
                    return node
                high = self._needed(modulation, superposed, above)
                return node + (above - node) * (carried - low) / (high - low)
            above = node
        return 0
