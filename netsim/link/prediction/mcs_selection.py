"""Selection of the modulation and coding scheme (MCS) under link adaptation.

For each modulation it finds the highest code rate whose decoding threshold the channel's mutual
information meets, and so the number of symbols that a packet needs. This only proposes formats. The
planner checks them by trials, and results come from simulated bits.

A format is one such scheme, and a trial sends real frames through the real receiver. The SINR is
the signal-to-interference-plus-noise ratio.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

from netsim.link.format import Format
from netsim.link.physical import PhysicalLayer
from netsim.link.prediction.information import GAUSSIAN, InformationModel, ReceptionKind
from netsim.link.prediction.lattice_selection import LatticeSelection
from netsim.link.prediction.length_table import ExactLengths, Lengths, LengthTable
from netsim.link.prediction.thresholds import RATES, Thresholds, highest_rate
from phy.channel.fading import Fading
from phy.modem.constellation import BITS_PER_SYMBOL

_FADED_SHARE = 0.8
"""The fraction of the target packet error rate that is allotted to outage in deep fades."""
_ESTIMATED_SHARE = 0.55
"""The same fraction with pilots. It is smaller, since estimation errors are harder to predict."""
_DEEPEST_SUPERPOSED = 6
"""The most bits per symbol in superposed frames, which is 64-QAM."""
_BANDS_PER_OCTAVE = 3
"""How many bandwidths are tried per doubling, for frames shorter than an OFDM symbol."""


class McsSelection:
    """Predicts the frame lengths at which a reception's packet error rate is at most `per`.

    `modulations` names those that may be chosen, from the lowest order to the highest. A `column`
    is an index into it, and lengths are in symbols.
    """

    def __init__(self, physical: PhysicalLayer, per: float, modulations: Sequence[str]) -> None:
        self.physical, self.per, self.modulations = physical, per, tuple(modulations)
        self.ideal = self.modulations == (GAUSSIAN,)
        """Whether the code is an ideal one on Gaussian symbols, as for capacity bounds."""
        share = _ESTIMATED_SHARE if physical.pilots else _FADED_SHARE
        # An ideal code fails only in outage, so outage may use up the whole target.
        self.information = InformationModel(physical, per * (1 if self.ideal else share))
        code = physical.code
        self._rates = RATES if code.rate_compatible else (code.k / code.n,)
        # The 2 allows for rounding up to an even length.
        self.longest = int(code.k / min(RATES[0], code.k / code.n)) + 2
        """An upper limit to a frame's code bits, and so to its symbols, at the lowest code rate."""
        self._tables: dict[ReceptionKind, LengthTable] = {}
        self._by_fading: dict[Fading, McsSelection] = {}

    @cached_property
    def _thresholds(self) -> Thresholds:
        return Thresholds(self.physical, self.per, self.information.spread_db)

    @cached_property
    def lattice(self) -> LatticeSelection:
        """The selection of lattice formats, for the same target and among the same modulations."""
        outage = self.information.outage
        return LatticeSelection(self.physical, self.per, self.modulations, self._thresholds, outage)

    def under(self, fading: Fading) -> "McsSelection":
        """Return the same selection for another fading model, such as that of an array."""
        if fading is self.physical.fading:
            return self
        if fading not in self._by_fading:
            physical = replace(self.physical, fading=fading)
            self._by_fading[fading] = type(self)(physical, self.per, self.modulations)
        return self._by_fading[fading]

    def table(self, kind: ReceptionKind) -> LengthTable:
        """Return the frame lengths for this kind of reception, by its weaker sender's SINR."""
        if kind not in self._tables:
            weight, fading = self.information.interference_weight(kind), self.physical.fading
            # On a real channel, all interference may fall into the one dimension that BPSK uses.
            # A channel is real without fading, or if senders cancel its phase (`aligned`).
            real = fading.kind == "none" or fading.aligned
            weights = [weight * (2 if real and each == "bpsk" else 1) for each in self.modulations]
            table_type = ExactLengths if self.ideal else LengthTable
            self._tables[kind] = table_type(partial(self._predict, kind), weights)
        return self._tables[kind]

    def stretched(self, length: float, column: int, by: float) -> float:
        """Return `length` times `by`, rounded up to an even number of symbols.

        The result is infinite if that takes the modulation of `column` below the lowest code rate.
        """
        if length * by > self.longest / BITS_PER_SYMBOL[self.modulations[column]] + 2:
            return math.inf
        return 2 * math.ceil(length * by / 2)

    def format(self, lengths: Lengths, symbols: int) -> Format:
        """Return the format for a slot of `symbols`, given the length that each modulation needs.

        It has the lowest-order modulation that needs at most 80% of the slot, or else the one that
        needs the least. Parity fills the rest of the slot.
        """
        with_room = (column for column, length in enumerate(lengths) if length <= 0.8 * symbols)
        shortest = lengths.index(min(lengths))
        return self.filling(self.modulations[next(with_room, shortest)], symbols)

    def filling(self, modulation: str, symbols: int) -> Format:
        """Return the format that fills `symbols` symbols, or a fixed-length code's own format."""
        code, bits = self.physical.code, symbols * BITS_PER_SYMBOL.get(modulation, 1)
        return Format(modulation, bits if code.rate_compatible else code.n)

    def needed_information(self, modulation: str, rate: float, superposed: bool = False) -> float:
        """Return the mutual information per code bit that the decoder needs at this code rate.

        It is interpolated between the rates whose thresholds are measured, and is infinite above
        them.
        """
        above = next((grid_rate for grid_rate in self._rates if grid_rate >= rate), None)
        if above is None:
            return math.inf
        high = self._needed(modulation, superposed, above)
        if (index := self._rates.index(above)) == 0:
            return high * rate / above  # below the lowest rate, further bits are repeats
        below = self._rates[index - 1]
        low = self._needed(modulation, superposed, below)
        return low + (high - low) * (rate - below) / (above - below)

    def _needed(self, modulation: str, superposed: bool, rate: float) -> float:
        """Return the information needed per code bit, at a rate whose threshold is measured."""
        needed, fading = self._thresholds.needed(modulation, superposed, rate), self.physical.fading
        # If the fading varies within a frame, its bits differ in reliability, and a decoder needs
        # a little more mean information.
        uneven = fading.kind != "none" and (fading.ofdm or fading.coherence == "symbol")
        # The addition is largest, 0.02 bits, at half a bit, and vanishes at 0 and at 1.
        return needed + 0.08 * needed * (1 - needed) if uneven and needed < 1 else needed

    def _predict(self, kind: ReceptionKind, column: int, snr_db: float) -> float:
        """Return the symbols that a packet needs in the modulation of this column."""
        modulation = self.modulations[column]
        if not self.ideal and not self._is_useful(column, kind, snr_db):
            return math.inf
        length = self._length(modulation, kind, snr_db)
        if not self.information.is_selective or length == math.inf:
            return length
        # A code block that is shorter than an OFDM symbol meets only part of the band, and so has
        # less diversity. Try ever wider bands, each with a frame long enough for every block to
        # fill it, and keep the shortest frame.
        blocks = (
            1 if self.ideal else self.physical.code_blocks(self.filling(modulation, int(length)))
        )
        period = blocks * self.physical.front_end.period  # the frame whose blocks fill all carriers
        if length >= period:
            return length
        # A band is a fraction 2^(step / _BANDS_PER_OCTAVE) of the carriers, so step 0 is all.
        narrowest = math.floor(_BANDS_PER_OCTAVE * math.log2(length / period))
        # A code of fixed length cannot be lengthened to fill a wider band.
        widest = 0 if self.physical.code.rate_compatible else narrowest
        shortest = math.inf
        for step in range(narrowest, widest + 1):
            band = 2 ** (step / _BANDS_PER_OCTAVE)
            symbols_to_fill = 2 * math.ceil(band * period / 2)
            if symbols_to_fill >= shortest:
                break
            needed = self._length(modulation, kind._replace(band=band), snr_db)
            # The narrowest band needs no lengthening, since `length` already fills it.
            shortest = min(shortest, max(needed, symbols_to_fill if step > narrowest else 0))
        return shortest

    def _length(self, modulation: str, kind: ReceptionKind, snr_db: float) -> float:
        """Return the symbols that a packet needs, if its frame fills the band of `kind`."""
        carried = self.information.of(modulation, kind, snr_db)
        return self.length_for(modulation, carried, bool(kind.amplitude_ratio))

    def length_for(self, modulation: str, carried: float, superposed: bool = False) -> float:
        """Return the symbols that a packet needs if each has `carried` bits of mutual information.

        For a real code the number is even, so that it holds whole Alamouti blocks. It is infinite
        if no code rate works.
        """
        k = self.physical.code.k
        if self.ideal:
            return k / (carried + 1e-30)
        bits_per_symbol = BITS_PER_SYMBOL[modulation]
        needed = partial(self._needed, modulation, superposed)
        if not (rate := highest_rate(self._rates, needed, carried / bits_per_symbol)):
            return math.inf
        symbols = math.ceil(k / rate / bits_per_symbol - 1e-6)
        return symbols + symbols % 2

    def _is_useful(self, column: int, kind: ReceptionKind, snr_db: float) -> bool:
        """Return whether the modulation of `column` is worth a prediction at this SNR.

        With a rate-compatible code it is not if it has under 97% of a lower-order modulation's
        information.
        """
        if self._is_undecodable(self.modulations[column], kind):
            return False
        if not self.physical.code.rate_compatible:
            return True
        # Compare the modulations for a single sender, whose information is cheap to compute.
        lone = kind._replace(amplitude_ratio=0)
        carried = [self.information.of(m, lone, snr_db) for m in self.modulations[: column + 1]]
        return carried[-1] >= 0.97 * max(carried)

    def _is_undecodable(self, modulation: str, kind: ReceptionKind) -> bool:
        """Return whether superposed frames in this modulation are beyond the receiver, because it
        has the wrong number of antennas or would take too long."""
        physical = self.physical
        waveform = physical.waveform_of(Format(modulation, 0))
        return bool(kind.amplitude_ratio) and (
            waveform.bits_per_symbol > _DEEPEST_SUPERPOSED
            or physical.receiver.too_costly(waveform, kind.sending_antennas) is not None
            or physical.receiver.unfit(physical.code, kind.antennas) is not None
        )
