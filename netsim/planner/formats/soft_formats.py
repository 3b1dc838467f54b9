"""Formats for groups that depend on each other through soft values.

An amplified frame keeps its format from hop to hop, and its noise grows. A further copy of a packet
need only make up what the earlier ones lack.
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
from netsim.plan.steps import Listen
from netsim.planner.formats.airtime import Airtime
from netsim.planner.formats.soft_paths import Copy, CopySnrs, decodings
from netsim.planner.hops import TransmissionGroup
from phy.modem.constellation import BITS_PER_SYMBOL

_LONGEST = 25  # code bits for each message bit
_FEWEST_SYMBOLS = 16

Choice = tuple[Format, float]
"""A format, and its symbols."""
_CopyFormat = Callable[[Format], Format]
"""Makes a further copy's format from that of a first copy of the same length."""


class _Demand(NamedTuple):
    """One decoding, as the frame whose format is being chosen meets it."""

    earlier: list[CombinedFrame]
    """The other frames of the packet that the listener can count on."""
    snrs: list[Reals]
    """(frames, symbols): draws of the SNR of each reception of that frame."""


def with_formats(
    groups: Sequence[TransmissionGroup], airtime: Airtime, incremental: bool
) -> list[TransmissionGroup] | None:
    """The groups in order, those that carry soft values with their formats. None if none serves."""
    found, snrs, done = decodings(groups), CopySnrs(groups, airtime), list(groups)
    chosen: dict[int, Choice] = {}
    for origin in sorted({copy.origin for copies in found for copy in copies}):
        paths = [copy.path for copies in found for copy in copies if copy.origin == origin]
        carrying = sorted({index for path in paths for index, _ in path})
        due = [copies for copies in found if max(copy.origin for copy in copies) == origin]
        demands = [_demand(copies, origin, chosen, snrs, airtime) for copies in due]
        least = _least_symbols([groups[index] for index in carrying], due, airtime)
        earlier = [
            chosen[o][0] for o in sorted({c.origin for each in due for c in each} - {origin})
        ]
        # New parity is of no use to a listener that has no earlier copy.
        alone = any(not isinstance(r, Listen) for i in carrying for r in groups[i].receives)
        further = incremental and not alone and all(demand.earlier for demand in demands)
        shapes = _copy_formats(earlier, further, airtime.rates)
        if (choice := _shortest(demands, least, shapes, airtime.rates, incremental)) is None:
            return None
        chosen[origin], format = choice, None if airtime.rates.ideal else choice[0]
        for index in carrying:
            sends = [replace(send, format=format) for send in groups[index].sends]
            done[index] = TransmissionGroup(sends, groups[index].receives, choice[1])
    return done


def _demand(
    copies: list[Copy], origin: int, chosen: dict[int, Choice], snrs: CopySnrs, airtime: Airtime
) -> _Demand:
    """The first copy is the hop's own. Another that crosses a lossy link may never come."""
    receptions = defaultdict(list)
    for copy in copies:
        links = [(sender, step.station) for _, step in copy.path for sender in step.senders]
        if copy is copies[0] or all(airtime.network.delivery(*link) == 1 for link in links):
            receptions[copy.origin].append(snrs.of(copy, overheard=copy is not copies[0]))
    own = receptions.pop(origin, [])
    return _Demand(
        [CombinedFrame.of(*chosen[index], each) for index, each in receptions.items()], own
    )


def _copy_formats(
    earlier: list[Format], incremental: bool, rates: McsSelection
) -> list[_CopyFormat]:
    """Return the ways to follow the `earlier` frames. A repeat stays among them, since parity is
    the longer of the two after a weak copy."""
    physical = rates.physical
    if not earlier or not physical.code.rate_compatible:
        return [lambda format: format]
    repeat = partial(Format.after, earlier=earlier, incremental=False)
    parity = partial(copy_format, physical, earlier=earlier, redundancy=Redundancy.PARITY)
    if not incremental or rates.ideal:
        return [repeat]
    return [parity] if physical.redundancy_versions else [repeat, parity]


def _least_symbols(
    groups: list[TransmissionGroup], due: list[list[Copy]], airtime: Airtime
) -> Reals:
    """In each modulation, for those who decode these groups by themselves."""
    alone = [([r for r in b.receives if not isinstance(r, Listen)], b.senders) for b in groups]
    least = np.max([airtime.lengths(*each) for each in alone], axis=0, initial=1).astype(float)
    for _, last in (copies[0].path[-1] for copies in due):
        # What is too deep for the last link alone is so with other copies too.
        useless = np.isinf(airtime.lengths([replace(last, senders=last.senders[:1])], ()))
        least[useless & ~useless.all()] = math.inf
    return np.max([least, *(airtime.floor(r for c in each for _, r in c.path) for each in due)], 0)


def _shortest(
    demands: list[_Demand],
    least: Reals,
    shapes: list[_CopyFormat],
    rates: McsSelection,
    incremental: bool,
) -> Choice | None:
    """Return the shortest frame, of at least `least` symbols in each modulation, that meets all
    demands."""

    def choice(modulation: str, shape: _CopyFormat, symbols: float) -> Choice:
        if rates.ideal:
            return rates.filling(modulation, int(symbols)), symbols
        format = shape(rates.filling(modulation, max(2 * math.ceil(symbols / 2), _FEWEST_SYMBOLS)))
        return format, rates.physical.symbols(format)

    def test_of(modulation: str, shape: _CopyFormat) -> tuple[Callable[[float], bool], float]:
        """Return a test of a length, and the length that frames without other copies need."""
        any_length = choice(modulation, shape, 1)
        own = [[CombinedFrame.of(*any_length, each.snrs)] if each.snrs else [] for each in demands]

        def serves(symbols: float) -> bool:
            tried = choice(modulation, shape, symbols)
            return all(
                will_decode(
                    each.earlier + [CombinedFrame(*tried, *p[2:]) for p in parts],
                    rates,
                    incremental,
                )
                for each, parts in zip(demands, own, strict=True)
            )

        alone = [p for each, ps in zip(demands, own, strict=True) if not each.earlier for p in ps]
        depth = BITS_PER_SYMBOL.get(modulation, 1)
        carried = [
            depth * rates.information.outage_quantile(part.levels.mean(axis=0)) for part in alone
        ]
        return serves, rates.length_for(modulation, min(carried) * (1 - 1e-9)) if alone else 0

    best: Choice | None = None
    lows = zip(rates.modulations, least.tolist(), strict=True)
    for shape, (modulation, low) in product(shapes, lows):
        k = rates.physical.code.k
        high = 1e12 if rates.ideal else _LONGEST * k / BITS_PER_SYMBOL[modulation]
        high = min(high, best[1]) if best else high
        if low >= high:
            continue
        serves, alone = test_of(modulation, shape)
        if (low := max(low, alone)) < high and serves(high):
            high = low if serves(low) else high
            while high > low * (1 + 1e-7 if rates.ideal else 1.004):
                middle = math.sqrt(low * high)
                low, high = (low, middle) if serves(middle) else (middle, high)
            best = choice(modulation, shape, high)
    return best
