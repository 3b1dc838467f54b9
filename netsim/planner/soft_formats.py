"""Formats for bursts that depend on each other through soft values.

An amplified frame keeps its format from hop to hop, and its noise grows. A further copy of a packet
need only make up what the earlier ones lack.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netsim.link.copies import Part, total_information, will_decode
from netsim.link.format import Format
from netsim.link.information import Reals
from netsim.link.rates import Rates
from netsim.plan.steps import Listen
from netsim.planner.airtime import Airtime
from netsim.planner.hops import Burst
from netsim.planner.soft_paths import Copy, Snrs, decodings
from phy.modem.constellation import BITS_PER_SYMBOL

_LONGEST = 25  # code bits for each message bit
_FEWEST_SYMBOLS = 16
_LEAST_HEARD = 0.35  # of the message, below which new parity alone would not start the decoder

Choice = tuple[Format, float]
"""A format, and its symbols."""


class _Demand(NamedTuple):
    """One decoding, as the frame whose format is being chosen meets it."""

    earlier: list[Part]
    snrs: list[Reals]
    """Of each copy of that frame."""


def with_formats(
    bursts: Sequence[Burst], airtime: Airtime, incremental: bool
) -> list[Burst] | None:
    """The bursts in order, those that carry soft values with their formats. None if none serves."""
    found, snrs, done = decodings(bursts), Snrs(bursts, airtime), list(bursts)
    chosen: dict[int, Choice] = {}
    for origin in sorted({copy.origin for copies in found for copy in copies}):
        paths = [copy.path for copies in found for copy in copies if copy.origin == origin]
        carrying = sorted({index for path in paths for index, _ in path})
        due = [copies for copies in found if max(copy.origin for copy in copies) == origin]
        demands = [
            _Demand(
                [Part.of(*chosen[c.origin], snrs.of(c)) for c in copies if c.origin != origin],
                [snrs.of(c) for c in copies if c.origin == origin],
            )
            for copies in due
        ]
        least = _least_symbols([bursts[index] for index in carrying], due, airtime)
        if (choice := _shortest(demands, least, airtime.rates, incremental)) is None:
            return None
        chosen[origin], format = choice, None if airtime.rates.ideal else choice[0]
        for index in carrying:
            sends = [replace(send, format=format) for send in bursts[index].sends]
            done[index] = Burst(sends, bursts[index].receives, choice[1])
    return done


def _least_symbols(bursts: list[Burst], due: list[list[Copy]], airtime: Airtime) -> Reals:
    """In each modulation, for those who decode these bursts by themselves."""
    alone = [([r for r in b.receives if not isinstance(r, Listen)], b.senders) for b in bursts]
    least = np.max([airtime.lengths(*each) for each in alone], axis=0, initial=1).astype(float)
    for _, last in (copies[0].path[-1] for copies in due):
        # What is too deep for the last link alone is so with other copies too.
        useless = np.isinf(airtime.lengths([replace(last, senders=last.senders[:1])], ()))
        least[useless & ~useless.all()] = math.inf
    return least


def _shortest(
    demands: list[_Demand], least: Reals, rates: Rates, incremental: bool
) -> Choice | None:
    code, best = rates.physical.code, None
    earlier = [part.format for demand in demands for part in demand.earlier]
    heard = [total_information(demand.earlier, rates) for demand in demands if demand.earlier]
    new_parity = incremental and min(heard, default=0) >= _LEAST_HEARD * code.k

    def choice(modulation: str, symbols: float) -> Choice:
        if rates.ideal:
            return rates.filling(modulation, int(symbols)), symbols
        format = rates.filling(modulation, max(2 * math.ceil(symbols / 2), _FEWEST_SYMBOLS))
        format = format.after(earlier, new_parity) if earlier and code.rate_compatible else format
        return format, rates.physical.symbols(format)

    def test_of(modulation: str) -> Callable[[float], bool]:
        own = [[Part.of(*choice(modulation, 1), snrs) for snrs in each.snrs] for each in demands]

        def serves(symbols: float) -> bool:
            tried = choice(modulation, symbols)
            return all(
                will_decode(
                    each.earlier + [Part(*tried, *p[2:]) for p in parts], rates, incremental
                )
                for each, parts in zip(demands, own, strict=True)
            )

        return serves

    for modulation, low in zip(rates.modulations, least.tolist(), strict=True):
        high = 1e12 if rates.ideal else _LONGEST * code.k / BITS_PER_SYMBOL[modulation]
        high = min(high, best[1]) if best else high
        if low < high and (serves := test_of(modulation))(high):
            high = low if serves(low) else high
            while high > low * (1 + 1e-7 if rates.ideal else 1.004):
                middle = math.sqrt(low * high)
                low, high = (low, middle) if serves(middle) else (middle, high)
            best = choice(modulation, high)
    return best
