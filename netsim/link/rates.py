"""How many symbols a packet needs at an SNR, in each modulation. This only chooses formats:
results still come from simulated bits."""

import math
from collections.abc import Sequence
from dataclasses import replace

from netsim.link.format import Format
from netsim.link.information import GAUSSIAN, Hearing, Information
from netsim.link.physical import PhysicalLayer
from netsim.link.thresholds import RATES, Thresholds
from phy.channel.fading import Fading
from phy.modem.constellation import BITS_PER_SYMBOL

Lengths = tuple[float, ...]
"""In symbols, for each modulation. Infinite where it cannot serve, or is of no use."""

_STEPS_A_DB = 20
_FADED_SHARE = 0.8  # of the failures allowed, which deep fades may take
_ESTIMATED_SHARE = 0.55  # the same with pilots, whose cost is harder to foresee
_DEEPEST_SUPERPOSED = 6


class Rates:
    """With these lengths a reception fails at most `per` of the time."""

    def __init__(self, physical: PhysicalLayer, per: float, modulations: Sequence[str]) -> None:
        self.physical, self.per, self.modulations = physical, per, tuple(modulations)
        self.ideal = self.modulations == (GAUSSIAN,)
        share = _ESTIMATED_SHARE if physical.pilots else _FADED_SHARE
        self.information = Information(physical, per * (1 if self.ideal else share))
        self._thresholds, code = Thresholds(physical, per), physical.code
        self._rates = RATES if code.rate_compatible else (code.k / code.n,)
        self.longest = int(code.k / min(RATES[0], code.k / code.n)) + 2
        self._known: dict[tuple[Hearing, int], Lengths] = {}
        self._under: dict[Fading, Rates] = {}

    def under(self, fading: Fading) -> "Rates":
        """Return the same choice of formats for another law of fading, such as an array's."""
        if fading is self.physical.fading:
            return self
        if fading not in self._under:
            physical = replace(self.physical, fading=fading)
            self._under[fading] = type(self)(physical, self.per, self.modulations)
        return self._under[fading]

    def lengths(self, hearing: Hearing, snr: float, inr: float = 0.0) -> Lengths:
        """From the weaker sender's SNR, and that of all interference."""
        inr = inr and inr * self.information.interference_weight
        lengths, fading = self._at(hearing, snr / (1 + inr)), self.physical.fading
        if inr and self.modulations[0] == "bpsk" and (fading.kind == "none" or fading.aligned):
            # All of it may fall into the one dimension that is used.
            return (self._at(hearing, snr / (1 + 2 * inr))[0], *lengths[1:])
        return lengths

    def stretched(self, lengths: Lengths, factors: Sequence[float]) -> Lengths:
        """Return each length times its factor, or infinity where that is below the lowest rate."""
        return tuple(
            2 * math.ceil(length * by / 2)
            if length * by <= self.longest / BITS_PER_SYMBOL[modulation] + 2
            else math.inf
            for length, by, modulation in zip(lengths, factors, self.modulations, strict=True)
        )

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

    def _at(self, hearing: Hearing, snr: float) -> Lengths:
        snr_db = min(max(10 * math.log10(snr + 1e-30), -60), 3000 if self.ideal else 100)
        if self.ideal:
            return (
                self.physical.code.k / (self.information.of(GAUSSIAN, hearing, snr_db) + 1e-30),
            )
        if (key := (hearing, math.floor(snr_db * _STEPS_A_DB + 1e-6))) not in self._known:
            self._known[key] = self._find(hearing, key[1] / _STEPS_A_DB)
        return self._known[key]

    def _find(self, hearing: Hearing, snr_db: float) -> Lengths:
        lengths, most, lone = [], 0.0, hearing._replace(stronger=0)
        for modulation in self.modulations:
            # A modulation too deep for this SNR carries less than a simpler one.
            carried = self.information.of(modulation, lone, snr_db)
            useful = carried >= 0.97 * most and not self._too_costly(modulation, hearing)
            most = max(most, carried)
            if useful and hearing.stronger:
                carried = self.information.of(modulation, hearing, snr_db)
            depth = BITS_PER_SYMBOL[modulation]
            rate = useful and self._rate(modulation, bool(hearing.stronger), carried / depth)
            symbols = rate and math.ceil(self.physical.code.k / rate / depth - 1e-6)
            lengths.append(symbols + symbols % 2 if symbols else math.inf)
        return tuple(lengths)

    def _too_costly(self, modulation: str, hearing: Hearing) -> bool:
        waveform = self.physical.waveform_of(Format(modulation, 0))
        return bool(hearing.stronger) and (
            waveform.bits_per_symbol > _DEEPEST_SUPERPOSED
            or self.physical.receiver.too_costly(waveform, hearing.sending_antennas) is not None
        )

    def _rate(self, modulation: str, superposed: bool, carried: float) -> float:
        """The highest that bits of this information allow, or 0."""
        above = None
        for node in reversed(self._rates):
            if (
                node <= carried + 1e-9
                and (low := self._needed(modulation, superposed, node)) <= carried
            ):
                if above is None:
                    return node
                high = self._needed(modulation, superposed, above)
                return node + (above - node) * (carried - low) / (high - low)
            above = node
        return 0
