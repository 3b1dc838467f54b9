"""Whether several copies of a packet will decode together, by their mutual information."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from netsim.link.format import Format
from netsim.link.information import Reals, capacity
from netsim.link.rates import Rates
from phy.analysis.capacity import bpsk_capacity
from phy.modem.constellation import BITS_PER_SYMBOL

_COMBINED_LOSS = 0.11  # of the information: parts of unequal worth serve a decoder less well
_EQUIVALENT_SNRS = np.geomspace(1e-6, 20, 400)


class Part(NamedTuple):
    format: Format
    symbols: float
    snrs: Reals
    """(frames, symbols): draws."""
    carried: Reals
    """(frames,): the information of a symbol in each draw."""

    @classmethod
    def of(cls, format: Format, symbols: float, snrs: Reals) -> "Part":
        return cls(format, symbols, snrs, capacity(format.modulation, snrs).mean(axis=1))


def total_information(parts: Sequence[Part], rates: Rates) -> float:
    """In bits, were no code bit in two of them."""
    return rates.information.reached(np.sum([p.symbols * p.carried for p in parts], axis=0))


def will_decode(parts: Sequence[Part], rates: Rates, incremental: bool) -> bool:
    """Where copies hold the same code bits, the SNRs that those are worth add up."""
    k = rates.physical.code.k
    if rates.ideal:
        return total_information(parts if incremental else _repeated(parts), rates) >= k
    spans = [range(p.format.first, p.format.first + p.format.bits) for p in parts]
    each_bit = [p.carried / BITS_PER_SYMBOL[p.format.modulation] for p in parts]
    total, distinct = np.zeros(1), 0
    for start, end in pairwise(sorted({edge for s in spans for edge in (s.start, s.stop)})):
        if held := [x for span, x in zip(spans, each_bit, strict=True) if start in span]:
            total, distinct = total + (end - start) * _added(held), distinct + end - start
    carried = rates.information.reached(total) * (1 - _COMBINED_LOSS * (len(parts) > 1))
    return carried >= k * (1 - 1e-6) and all(
        carried / distinct >= rates.needed(part.format.modulation, k / distinct) for part in parts
    )


def _added(copies: list[Reals]) -> Reals:
    if len(copies) == 1:
        return copies[0]
    curve = bpsk_capacity(_EQUIVALENT_SNRS)
    return bpsk_capacity(sum(np.interp(each, curve, _EQUIVALENT_SNRS) for each in copies))


def _repeated(parts: Sequence[Part]) -> list[Part]:
    """Stretches of symbols, each with the SNRs of all the copies that reach so far."""
    stretches = []
    for start, end in pairwise(sorted({0.0, *(part.symbols for part in parts)})):
        first, *rest = (part.snrs for part in parts if part.symbols >= end)
        stretches.append(Part.of(parts[0].format, end - start, sum(rest, first)))
    return stretches
