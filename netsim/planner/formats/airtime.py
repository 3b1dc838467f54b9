"""The frame length that each reception on a network needs at one SNR, under any interference.

A format is a modulation and coding scheme (MCS). A trial sends real frames in a predicted format,
to check it. An array is a station made of several nodes, its members, of which one is selected.

A reception is one listener's `Receive` of one sender, or of two superposed senders. A `Listen` is
one that keeps its samples undecoded. `rates.ideal` means ideal codes, as for capacity bounds.

Lattice frames are codewords for compute-and-forward, whose superposition decodes to their sum.

A reception's listener is its `station`. `rates` holds the `modulations`, in rising order, and a
table of frame lengths for each kind of reception. A table has a row for each
signal-to-interference-plus-noise ratio and a column for each modulation, and its `weights` are each
column's `LengthCurve.weight`. `network.reach` is the mean power gain between two stations' worst
pair of the members that a plan relies on. `strongest` is that of their best pair, which is what
counts as interference.
"""

import cmath
import copy
import heapq
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

from netsim.link.prediction.information import ReceptionKind
from netsim.link.prediction.length_table import Lengths, LengthTable
from netsim.link.prediction.mcs_selection import McsSelection
from netsim.plan.steps import Listen, Receive
from netsim.planner.formats.diversity import SelectionDiversity
from netsim.planner.formats.lattice import LatticeAirtime, LatticeFrames
from netsim.planner.formats.per_test import PerTest, PlayDecoding
from netsim.stable_hash import tagged
from netsim.topology.network import Network
from phy.modem.constellation import BITS_PER_SYMBOL

NEGLIGIBLE_INR = 1e-3
"""An interference-to-noise ratio (INR) below this changes no format."""

_MAX_POWER_RATIO_DB = 60  # between two superposed senders
_FADED_RATIO_STEP_DB = 3  # to which that ratio is rounded down under fading

_Ends = tuple[str, tuple[str, ...]]
"""A listener, and the one or two senders that it decodes."""


class _LengthLookup(NamedTuple):
    """All that is needed to look up the frame lengths of one reception."""

    ends: _Ends
    table: LengthTable
    lone_table: LengthTable
    """The table for the weaker sender by itself. It is `table` where there is only one sender."""
    snr: float
    """The mean SNR of the weaker sender, as a power ratio."""
    inrs: dict[str, float]
    """The INR that each other station causes at the listener when it sends."""


_Interfered = Sequence[tuple[_LengthLookup, float]]
"""Receptions, each with the total INR that it meets."""


class LengthCurve(NamedTuple):
    """The length of a reception's frame as a function of its SINR, in some of the modulations.

    The SINR is the signal-to-interference-plus-noise ratio, SNR / (1 + `weight` × INR).
    """

    key: Hashable
    """A value that is equal for receptions with the same curve."""
    weight: float
    """How much harm interference does in these modulations, relative to noise of equal power."""
    symbols: Callable[[float, float], float]
    """`symbols(sinr, cap)` gives the symbols at a SINR, which is a power ratio, but at most `cap`.
    A call may be slow, and a low cap spares it work."""
    packet_bits: int
    most_gain: float
    """The most that antennas and selection can multiply the SINR by, for Shannon's limit."""
    most_bits: float
    """The bits per symbol of the highest of its modulations, which is infinite for ideal codes."""


@tagged("airtime state")
class AirtimeState(NamedTuple):
    """What planning leaves in an `Airtime` for simulations with queues, in a storable form."""

    stretches: tuple[tuple[Hashable, tuple[float, ...]], ...]
    """Each reception that failed a trial, with the factor on its length in each modulation."""
    diversity: tuple[tuple[tuple[str, tuple[str, ...]], ...], bool] | None
    """The arguments `frames` and `coded` of its `SelectionDiversity`."""
    lattice_stretches: tuple[tuple[tuple[str, tuple[str, ...]], float], ...]
    """Each (listener, senders) whose lattice frames failed a trial, with the factor on those."""


class Airtime:
    """Predicts the symbols that a packet needs at each reception, in each modulation.

    A prediction comes from the tables of `rates`, with interference counted as noise. It includes
    the corrections that trials have made. Lengths count neither pilots nor overhead, and are
    infinite where a modulation cannot serve. `noise_power` is relative to a link of 0 dB.

    `play` sends real frames for those trials. Without it, formats are not tried. With `lattice`,
    superposed frames may also be lattice frames, which `lattice_frames` predicts.
    """

    def __init__(
        self,
        network: Network,
        rates: McsSelection,
        noise_power: float,
        play: PlayDecoding | None = None,
        lattice: bool = False,
    ) -> None:
        self.network, self.rates, self.noise_power = network, rates, noise_power
        self.per_test = (
            PerTest(rates.physical, rates.per, play) if play and not rates.ideal else None
        )
        self.lattice = LatticeAirtime(rates, noise_power) if lattice and not rates.ideal else None
        self.tried_alone: dict[tuple[object, ...], Airtime] = {}
        """For `trials.tried_lengths`: the corrections of each reception that was tried alone."""
        # The corrections from trials, with one value for each modulation: factors on the length
        # of an ordinary reception (see `stretch`), and least lengths of combined or amplified ones.
        self._stretches: dict[Hashable, list[float]] = {}
        self._floors: dict[Hashable, list[float]] = {}
        # The rest are caches, apart from `_diversity`.
        self._kinds: dict[_Ends, tuple[ReceptionKind, float]] = {}
        self._diversity: SelectionDiversity | None = None
        self._lookups: dict[tuple[str, tuple[str, ...], type], _LengthLookup] = {}

    @property
    def diversity(self) -> SelectionDiversity | None:
        """The gain from selecting a member of each array, or None if no such gain is counted."""
        return self._diversity

    @diversity.setter
    def diversity(self, diversity: SelectionDiversity | None) -> None:
        self._diversity, self._lookups = diversity, {}

    def with_diversity(self, diversity: SelectionDiversity | None) -> "Airtime":
        """Return a copy that counts this selection diversity. It shares the corrections."""
        other = copy.copy(self)
        other.diversity = diversity
        return other

    def kind_and_snr(self, listener: str, senders: tuple[str, ...]) -> tuple[ReceptionKind, float]:
        """Return the kind of a reception, and its weaker sender's mean SNR as a power ratio."""
        if (listener, senders) not in self._kinds:
            self._kinds[listener, senders] = self._find_kind_and_snr(listener, senders)
        return self._kinds[listener, senders]

    def inr(self, receive: Receive, on_air: Sequence[str]) -> float:
        """Return the INR, as a power ratio, from the stations `on_air` that are not wanted."""
        _, inr = self._with_inrs([receive], on_air)[0]
        return inr

    def hop_symbols(self, sender: str, listener: str) -> float:
        """Return the symbols of a frame on one link, in its best modulation, without interference.

        Routing asks this of every link, so it avoids the work of listing the possible interferers.
        """
        receive = Receive(listener, (sender,), "")
        if (listener, receive.senders, False) in self._stretches:  # False: without interference
            return min(self.lengths([receive], ()))
        kind, snr = self.kind_and_snr(listener, receive.senders)
        return min(self._rates_for(receive).table(kind).lengths(snr, 0))

    def lengths(self, receives: Iterable[Receive], on_air: Sequence[str]) -> Lengths:
        """Return the symbols that the slowest of `receives` needs in each modulation, while the
        stations `on_air` send."""
        interfered = self._with_inrs(receives, on_air)
        if (lengths := self._lengths_by_rows(interfered)) is not None:
            return lengths
        columns = range(len(self.rates.modulations))
        return tuple(self._length(interfered, column) for column in columns)

    def shortest(self, receives: Iterable[Receive], on_air: Sequence[str], limit: float) -> float:
        """Return the least of `lengths`, or perhaps infinity where that would exceed `limit`.

        Superposed frames are slow to predict, and never shorter than the weaker sender's frame
        alone. So each modulation starts with that bound, and only the one with the lowest bound has
        a further reception predicted, until one has had them all.
        """
        interfered = self._with_inrs(receives, on_air)
        if (lengths := self._lengths_by_rows(interfered)) is not None:
            return min(lengths)
        lone = [lookup.lone_table.lengths(lookup.snr, inr) for lookup, inr in interfered]
        bounds = map(max, zip(*lone, strict=True))  # for each modulation, over the receptions
        # The weakest reception comes first, as the likeliest to rule a modulation out.
        ordered = [interfered[i] for i in sorted(range(len(lone)), key=lambda i: -min(lone[i]))]
        # A heap of (bound, receptions that are still to be predicted, modulation's column).
        heap = sorted((bound, len(ordered), column) for column, bound in enumerate(bounds))
        while True:
            bound, left, column = heap[0]
            if bound > limit or bound == math.inf:
                return math.inf
            if not left:
                return bound
            length = self._length([ordered[-left]], column)
            heapq.heapreplace(heap, (max(bound, length), left - 1, column))

    def lattice_frames(
        self, receives: Iterable[Receive], on_air: Sequence[str]
    ) -> LatticeFrames | None:
        """Return the lattice frames that serve `receives` while the stations `on_air` send, if any.

        The first reception of two senders is the one at which they are to arrive equally strong.
        """
        if not self.lattice:
            return None
        return self.lattice.frames(self.network, [(receive, on_air) for receive in receives])

    def curves(self, receive: Receive) -> tuple[float, tuple[LengthCurve, ...]]:
        """Return a reception's SNR, and the curves whose lowest is its length under interference.

        Modulations differ in `LengthCurve.weight`. There is one curve for each weight, in rising
        order.
        """
        ((lookup, _),) = self._with_inrs([receive], ())
        # True selects the corrections for slots with interference.
        stretches = tuple(self._stretches.get((*lookup.ends, True), ()))
        weights, network = lookup.table.weights, self.network
        members = math.prod(
            len(network.stations[each]) for each in (receive.station, *receive.senders)
        )
        bits = [BITS_PER_SYMBOL.get(each, math.inf) for each in self.rates.modulations]
        bits_and_weights = list(zip(bits, weights, strict=True))
        return lookup.snr, tuple(
            LengthCurve(
                key=(lookup.table, weight, stretches),
                weight=weight,
                symbols=partial(self._length_at, lookup, weight, stretches),
                packet_bits=self.rates.physical.code.k,
                most_gain=network.antennas(receive.station) * members,
                most_bits=max(most for most, own in bits_and_weights if own == weight),
            )
            for weight in sorted(set(weights))
        )

    def with_lattice(self, curve: LengthCurve, receive: Receive) -> LengthCurve:
        """Return one of a reception's `curves`, lowered wherever lattice frames are shorter."""
        assert self.lattice is not None
        lattice, cases = self.lattice, self.lattice.cases(self.network, receive)

        def symbols(sinr: float, most: float) -> float:
            return curve.symbols(sinr, min(lattice.symbols_at(cases, sinr), most))

        return curve._replace(key=(curve.key, cases), symbols=symbols)

    @property
    def state(self) -> AirtimeState:
        """The corrections that trials have made, and the selection diversity."""
        stretches = tuple((key, tuple(factors)) for key, factors in self._stretches.items())
        diversity = self.diversity
        selection = (diversity.frames, diversity.coded) if diversity else None
        lattice = tuple(self.lattice.stretches.items()) if self.lattice else ()
        return AirtimeState(stretches, selection, lattice)

    @state.setter
    def state(self, state: AirtimeState) -> None:
        self._stretches = {key: list(factors) for key, factors in state.stretches}
        self._floors = {}
        if self.lattice:
            self.lattice.stretches = dict(state.lattice_stretches)
        physical = self.rates.physical
        self.diversity = state.diversity and SelectionDiversity(
            self.network, physical, *state.diversity
        )

    def stretch(self, receive: Receive, on_air: Sequence[str], modulation: str, by: float) -> None:
        """Correct a reception that failed its trial: multiply its length in `modulation` by `by`.

        Higher-order modulations get at least the same correction. A reception has one correction
        for slots with interference, and another for slots without.
        """
        interfered = self.inr(receive, on_air) > NEGLIGIBLE_INR
        key = receive.station, receive.senders, interfered
        factors = self._stretches.setdefault(key, [1.0] * len(self.rates.modulations))
        column = self.rates.modulations.index(modulation)
        self._raise(factors, modulation, by * factors[column])

    def floor(self, receptions: Iterable[Receive]) -> list[float]:
        """Return the fewest symbols, in each modulation, that trials still allow the last frame of
        a decoding which amplifies or combines these receptions."""
        return self._floors.get(_floor_key(receptions)) or [0.0] * len(self.rates.modulations)

    def raise_floor(self, receptions: Sequence[Receive], modulation: str, symbols: float) -> None:
        """Raise the `floor` of `modulation`, and of those of higher order, to `symbols`."""
        floor = self._floors[_floor_key(receptions)] = self.floor(receptions)
        self._raise(floor, modulation, symbols)

    def uncorrected(self) -> "Airtime":
        """Return a copy without any corrections. It shares the cached outcomes of trials."""
        fresh = copy.copy(self)
        fresh._stretches, fresh._floors, fresh.tried_alone = {}, {}, {}
        fresh.lattice = self.lattice and self.lattice.uncorrected()
        return fresh

    def _raise(self, corrections: list[float], modulation: str, value: float) -> None:
        """Raise the `corrections` from `modulation` upwards to at least `value`."""
        if not self.rates.physical.code.rate_compatible:
            value = math.inf  # a code of one rate cannot be lengthened, so it loses the modulation
        for column in range(self.rates.modulations.index(modulation), len(corrections)):
            corrections[column] = max(corrections[column], value)

    def _with_inrs(self, receives: Iterable[Receive], on_air: Sequence[str]) -> _Interfered:
        """Return each reception's look-up with its INR. Planning spends most of its time here."""
        interfered = []
        for receive in receives:
            key = receive.station, receive.senders, type(receive)
            if (lookup := self._lookups.get(key)) is None:
                lookup = self._lookups[key] = self._make_lookup(receive)
            inr, inrs = 0.0, lookup.inrs
            for sender in on_air:
                if sender in inrs:
                    inr += inrs[sender]
            interfered.append((lookup, inr))
        return interfered

    def _lengths_by_rows(self, interfered: _Interfered) -> Lengths | None:
        """Return `lengths` quickly, from whole rows of the tables.

        The result is None if frames are superposed, or if trials have made corrections.
        """
        lengths: Lengths = ()
        for lookup, inr in interfered:
            if self._stretches or lookup.table is not lookup.lone_table:
                return None
            own = lookup.table.lengths(lookup.snr, inr)
            lengths = tuple(map(max, lengths, own)) if lengths else own
        return lengths or (0,) * len(self.rates.modulations)

    def _length(self, interfered: _Interfered, column: int) -> float:
        """Return the corrected symbols of the slowest reception, in modulation number `column`."""
        longest: float = 0
        for lookup, inr in interfered:
            length = lookup.table.length(column, lookup.snr, inr)
            if factors := self._stretches.get((*lookup.ends, inr > NEGLIGIBLE_INR)):
                length = self.rates.stretched(length, column, factors[column])
            longest = max(longest, length)
        return longest

    def _length_at(
        self,
        lookup: _LengthLookup,
        weight: float,
        stretches: Sequence[float],
        sinr: float,
        shortest: float,
    ) -> float:
        """Return the least of `shortest` and of the lengths at `sinr` in the modulations whose
        interference has `weight`.

        As in `shortest`, the weaker sender's frame alone rules most modulations out.
        """
        columns = [column for column, each in enumerate(lookup.table.weights) if each == weight]
        for length, column in sorted((lookup.lone_table.length(c, sinr, 0), c) for c in columns):
            if length >= shortest:
                break
            if lookup.table is not lookup.lone_table:
                length = lookup.table.length(column, sinr, 0)
            if stretches:
                length = self.rates.stretched(length, column, stretches[column])
            shortest = min(shortest, length)
        return shortest

    def _rates_for(self, receive: Receive) -> McsSelection:
        """Return the rates under the fading that a reception meets after selection in arrays."""
        if not self.diversity or isinstance(receive, Listen):
            return self.rates
        return self.rates.under(self.diversity.fading(receive.station, receive.senders))

    def _make_lookup(self, receive: Receive) -> _LengthLookup:
        """Gather the tables, the SNR and the possible interferers of one reception."""
        ends = receive.station, receive.senders
        rates = self._rates_for(receive)
        kind, snr = self.kind_and_snr(*ends)
        inrs = {
            sender: reach.strongest / self.noise_power
            for sender, reach in self.network.heard_at(receive.station).items()
            if sender not in receive.senders
        }
        # An amplitude ratio of 0 stands for a single sender.
        lone_table = rates.table(kind._replace(amplitude_ratio=0))
        return _LengthLookup(ends, rates.table(kind), lone_table, snr, inrs)

    def _find_kind_and_snr(
        self, listener: str, senders: tuple[str, ...]
    ) -> tuple[ReceptionKind, float]:
        """Compute `kind_and_snr`. The kind holds the antennas, and the senders' amplitude ratio."""
        network, physical = self.network, self.rates.physical
        weaker, *others = sorted(senders, key=lambda sender: network.reach(sender, listener))
        stronger = self._relative_amplitude(listener, others[0], weaker) if others else 0j
        sending = min(physical.sending_antennas(network.antennas(sender)) for sender in senders)
        snr = network.reach(weaker, listener) / self.noise_power
        return ReceptionKind(network.antennas(listener), sending, stronger), snr

    def _relative_amplitude(self, listener: str, stronger: str, weaker: str) -> complex:
        """Return the complex amplitude of the stronger of two superposed senders over the weaker's.

        It is rounded, so that similar receptions share one table.
        """
        network, fading = self.network, self.rates.physical.fading
        ratio = network.reach(stronger, listener) / network.reach(weaker, listener)
        ratio_db = 10 * math.log10(ratio)
        links = [
            network.graph[network.stations[sender][0]][network.stations[listener][0]]
            for sender in (stronger, weaker)
        ]
        phase_deg = (links[0]["phase_deg"] - links[1]["phase_deg"]) % 180
        if fading.kind != "none":  # fading blurs the ratio, and the phase unless it is aligned
            ratio_db = _FADED_RATIO_STEP_DB * math.floor(ratio_db / _FADED_RATIO_STEP_DB + 1e-6)
            phase_deg = phase_deg if fading.aligned else 0.0
        ratio_db = min(round(ratio_db, 2), _MAX_POWER_RATIO_DB)
        return cmath.rect(10 ** (ratio_db / 20), math.radians(phase_deg))


def _floor_key(receptions: Iterable[Receive]) -> Hashable:
    """Return the key of a decoding in `Airtime._floors`: its listeners with their senders."""
    return frozenset((receive.station, receive.senders) for receive in receptions)
