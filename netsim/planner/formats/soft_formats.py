"""Chooses the formats of frames that are amplified, or combined with other copies of their packet.

Such formats depend on each other. An amplified frame keeps its format from hop to hop, while its
noise grows. A further copy of a packet only has to make up what the earlier copies lack.

A format is a modulation and coding scheme (MCS). Soft values are received samples that are not yet
decoded. A group is a set of frames in one slot, and a copy's origin is the group that encodes it.
`rates.ideal` means ideal codes on Gaussian symbols, as for capacity bounds.

`Airtime` predicts the symbols that an ordinary reception needs. Its `rates` hold the thresholds of
the decoder.

A decoding is one run of a decoder, given as a list of copies (`SoftCopy`). The first is the hop's
own: it comes over the route's hop into that station. The others were overheard. A copy's `path`
lists the receptions that brought it, each as (index of its group, reception), and has several where
relays amplify. A `Listen` is a reception that keeps soft values. A `CombinedFrame` is one frame at
a listener, with all its receptions Chase-combined. Its `levels` hold the mutual information of a
code bit, as (bit levels of the constellation, draws). `rates.filling` gives the format that fills
some symbols in a modulation.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from netsim.link.format import Format
from netsim.link.prediction.copies import CombinedFrame, will_decode
from netsim.link.prediction.information import Reals
from netsim.link.prediction.mcs_selection import McsSelection
from netsim.link.redundancy import Redundancy, copy_format
from netsim.plan.steps import Listen, Receive
from netsim.planner.formats.airtime import Airtime
from netsim.planner.formats.soft_paths import CopySnrs, SoftCopy, soft_decodings
from netsim.planner.hops import TransmissionGroup
from phy.modem.constellation import BITS_PER_SYMBOL

_MAX_EXPANSION = 25  # code bits for each message bit
_MIN_SYMBOLS = 16  # in a frame of a real code

_SizedFormat = tuple[Format, float]
"""A format, and the symbols of its frame."""
_CopyRule = Callable[[Format], Format]
"""Turns the format of a first copy into that of a further copy of the same length."""


class _Demand(NamedTuple):
    """One decoding that the frame whose format is being chosen has to complete."""

    earlier: list[CombinedFrame]
    """The other frames of the packet that the listener can count on."""
    snrs: list[Reals]
    """For each of the listener's receptions of the new frame, draws of its SNR, with the shape
    (frames, symbols)."""


def with_soft_formats(
    groups: Sequence[TransmissionGroup], airtime: Airtime, incremental: bool
) -> list[TransmissionGroup] | None:
    """Return `groups`, with a format and a length in those that carry soft values.

    Frames are taken in the order of `groups`. Each gets the shortest format that completes the
    decodings of which it is the last frame. With `incremental`, a further copy may carry new parity
    bits. The result is None if no format serves some frame.
    """
    decodings = soft_decodings(groups)
    snrs = CopySnrs(groups, airtime)
    fitted = list(groups)
    chosen: dict[int, _SizedFormat] = {}  # by the index of the group in which a frame is encoded
    for origin in sorted({copy.origin for copies in decodings for copy in copies}):
        paths = [copy.path for copies in decodings for copy in copies if copy.origin == origin]
        # The groups that carry this frame, first as encoded and then as amplified.
        carrying = sorted({index for path in paths for index, _ in path})
        # The decodings of which this frame is the last copy.
        completed = [copies for copies in decodings if max(c.origin for c in copies) == origin]
        demands = [_demand(copies, origin, chosen, snrs, airtime) for copies in completed]
        least = _least_symbols([groups[index] for index in carrying], completed, airtime)
        earlier_origins = {copy.origin for copies in completed for copy in copies} - {origin}
        earlier = [chosen[each][0] for each in sorted(earlier_origins)]  # their formats
        # New parity is of no use to a listener that has no earlier copy.
        decoded_alone = any(_direct_receptions(groups[index]) for index in carrying)
        new_parity = incremental and not decoded_alone and all(each.earlier for each in demands)
        rules = _copy_rules(earlier, new_parity, airtime.rates)
        shortest = _shortest(demands, least, rules, airtime.rates, incremental)
        if shortest is None:
            return None
        chosen[origin] = shortest
        format, symbols = shortest
        for index in carrying:
            sends = [
                replace(send, format=None if airtime.rates.ideal else format)
                for send in groups[index].sends
            ]
            fitted[index] = replace(groups[index], sends=sends, symbols=symbols)
    return fitted


def _direct_receptions(group: TransmissionGroup) -> list[Receive]:
    """Return the receptions of `group` that decode its frames at once, without other copies."""
    return [receive for receive in group.receives if not isinstance(receive, Listen)]


def _demand(
    copies: list[SoftCopy],
    origin: int,
    chosen: dict[int, _SizedFormat],
    snrs: CopySnrs,
    airtime: Airtime,
) -> _Demand:
    """Return what a decoding of `copies` asks of the frame that is encoded in group `origin`.

    The first copy is the hop's own. An overheard copy that crosses a lossy link may never come, and
    is not counted.
    """
    by_origin = defaultdict(list)
    for copy in copies:
        overheard = copy is not copies[0]
        if not overheard or copy.is_never_erased(airtime.network):
            by_origin[copy.origin].append(snrs.of(copy, overheard=overheard))
    own = by_origin.pop(origin, [])
    earlier = [CombinedFrame.of(*chosen[index], each) for index, each in by_origin.items()]
    return _Demand(earlier, own)


def _copy_rules(earlier: list[Format], new_parity: bool, rates: McsSelection) -> list[_CopyRule]:
    """Return the ways in which a frame may follow the `earlier` frames of its packet.

    A repeat is tried even where `new_parity` is allowed, since it is the shorter after a weak copy.
    """
    physical = rates.physical
    if not earlier or not physical.code.rate_compatible:
        return [lambda format: format]
    # A repeat starts at the first code bit again, and `parity` carries new code bits.
    repeat = partial(Format.after, earlier=earlier, incremental=False)
    parity = partial(copy_format, physical, earlier=earlier, redundancy=Redundancy.PARITY)
    if not new_parity or rates.ideal:
        return [repeat]
    return [parity] if physical.redundancy_versions else [repeat, parity]


def _least_symbols(
    carrying: list[TransmissionGroup], decodings: list[list[SoftCopy]], airtime: Airtime
) -> Reals:
    """Return (modulations,): a lower bound on the symbols of the frame in the groups `carrying`.

    The frame must serve the listeners that decode it without other copies, and must be as long as
    the trials of `decodings` have demanded. A trial sends real frames to check a predicted format.
    """
    direct = [airtime.lengths(_direct_receptions(group), group.senders) for group in carrying]
    least = np.max(direct, axis=0, initial=1).astype(float)
    for copies in decodings:
        # Rule out the modulations that work at no length on the last link alone, unless that is all
        # of them. Other copies do not make up for too high an order.
        # The first copy is the hop's own, and its path holds pairs of (group's index, reception).
        _, last = copies[0].path[-1]
        useless = np.isinf(airtime.lengths([replace(last, senders=last.senders[:1])], ()))
        if not useless.all():
            least[useless] = math.inf
    # For each decoding, the least lengths that its failed trials have set.
    floors = [airtime.floor(step for copy in each for _, step in copy.path) for each in decodings]
    return np.max([least, *floors], axis=0)


def _shortest(
    demands: list[_Demand],
    least: Reals,
    rules: list[_CopyRule],
    rates: McsSelection,
    incremental: bool,
) -> _SizedFormat | None:
    """Return the shortest frame that meets all `demands`, or None if there is no such frame.

    For each rule and modulation, the length is found by bisection, from `least` symbols upwards.
    """
    precision = 1 + 1e-7 if rates.ideal else 1.004  # the ratio of the bounds at which to stop
    best: _SizedFormat | None = None
    lower_bounds = zip(rates.modulations, least.tolist(), strict=True)
    for rule, (modulation, low) in product(rules, lower_bounds):
        k = rates.physical.code.k
        # Ideal codes have no lowest rate, so their upper bound is just a very large number.
        high = 1e12 if rates.ideal else _MAX_EXPANSION * k / BITS_PER_SYMBOL[modulation]
        if best:  # only a frame that is shorter than the best so far is of interest
            _, best_symbols = best
            high = min(high, best_symbols)
        if low >= high:
            continue
        frame = _CandidateFrame(demands, modulation, rule, rates, incremental)
        low = max(low, frame.symbols_without_copies())
        if low < high and frame.serves(high):
            if frame.serves(low):
                high = low
            while high > low * precision:
                middle = math.sqrt(low * high)
                if frame.serves(middle):
                    high = middle
                else:
                    low = middle
            best = frame.sized(high)
    return best


class _CandidateFrame:
    """A frame with a given modulation and copy rule, whose length is still to be found."""

    def __init__(
        self,
        demands: list[_Demand],
        modulation: str,
        rule: _CopyRule,
        rates: McsSelection,
        incremental: bool,
    ) -> None:
        self._modulation, self._rule = modulation, rule
        self._rates, self._incremental = rates, incremental
        # For each demand: the earlier frames, and this one if the listener can count on it. The
        # information in a bit does not depend on the length, so it is computed only once.
        any_length = self.sized(1)
        self._parts = [
            (each.earlier, CombinedFrame.of(*any_length, each.snrs) if each.snrs else None)
            for each in demands
        ]

    def sized(self, symbols: float) -> _SizedFormat:
        """Return the format for a frame of at least `symbols`. A real one has an even length."""
        rates = self._rates
        if rates.ideal:
            return rates.filling(self._modulation, int(symbols)), symbols
        even = max(2 * math.ceil(symbols / 2), _MIN_SYMBOLS)
        format = self._rule(rates.filling(self._modulation, even))
        return format, rates.physical.symbols(format)

    def serves(self, symbols: float) -> bool:
        """Return whether every decoding is predicted to meet its target with this length."""
        format, symbols = self.sized(symbols)
        for earlier, own in self._parts:
            parts = [*earlier, own._replace(format=format, symbols=symbols)] if own else earlier
            if not will_decode(parts, self._rates, self._incremental):
                return False
        return True

    def symbols_without_copies(self) -> float:
        """Return the length that the listeners need which have no earlier frame, or else 0."""
        rates, bits_per_symbol = self._rates, BITS_PER_SYMBOL.get(self._modulation, 1)
        # The mutual information, in bits per symbol, that each such listener can count on.
        carried = [
            bits_per_symbol * rates.information.outage_quantile(own.levels.mean(axis=0))
            for earlier, own in self._parts
            if own and not earlier
        ]
        return rates.length_for(self._modulation, min(carried) * (1 - 1e-9)) if carried else 0
