"""Formats for bursts that depend on each other through soft values.

An amplified frame keeps its format from hop to hop, and its noise grows. A further copy of a packet
need only make up what the earlier ones lack.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from netsim.link.format import Format
from netsim.link.information import Reals, capacity
from netsim.plan.steps import Cancel, Decode, Listen, Receive, Repair
from netsim.planner.airtime import Airtime
from netsim.planner.hops import Burst
from phy.analysis.capacity import bpsk_capacity
from phy.modem.constellation import BITS_PER_SYMBOL

_LONGEST = 25  # code bits for each message bit
_FEWEST_SYMBOLS = 16
_COMBINED_LOSS = 0.11  # of the information: parts of unequal worth serve a decoder less well
_LEAST_HEARD = 0.35  # of the message, below which new parity alone would not start the decoder
_EQUIVALENT_SNRS = np.geomspace(1e-6, 20, 400)


class _Copy(NamedTuple):
    """Soft values, by the bursts and receptions that brought them."""

    path: tuple[tuple[int, Receive], ...]
    cancelled: str | None = None


def with_formats(
    bursts: Sequence[Burst], airtime: Airtime, incremental: bool
) -> list[Burst] | None:
    """The bursts in order, those that carry soft values with their formats. None if none serves."""
    demands = _demands(bursts)
    leader = list(range(len(bursts)))
    for copy in (copy for demand in demands for copy in demand):
        for index, _ in copy.path:
            leader[index] = leader[copy.path[0][0]]
    soft = {leader[copy.path[0][0]] for demand in demands for copy in demand}
    fitter, done = _Fitter(bursts, airtime, leader, incremental), list(bursts)
    for first in sorted(soft):
        due = [d for d in demands if max(leader[copy.path[0][0]] for copy in d) == first]
        if (found := fitter.fit(first, due)) is None:
            return None
        for index in (index for index in range(len(bursts)) if leader[index] == first):
            format = None if airtime.rates.ideal else found[0]
            sends = [replace(send, format=format) for send in bursts[index].sends]
            done[index] = Burst(sends, bursts[index].receives, found[1])
    return done


def _demands(bursts: Sequence[Burst]) -> list[list[_Copy]]:
    """The copies in each decoding of soft values. Twice round, as some wait a cycle."""
    held: dict[tuple[str, str], _Copy] = {}
    for _ in range(2):
        demands = []
        for index, burst in enumerate(bursts):
            sent = {s.station: held.get((s.xor[0], s.station)) for s in burst.sends if s.xor}
            for receive in burst.receives:
                inner, station = sent.get(receive.senders[0]), receive.station
                copy = _Copy((*(inner.path if inner else ()), (index, receive)))
                if isinstance(receive, Listen):
                    held[receive.into, station] = copy
                elif inner:
                    demands.append([copy])
                for work in receive.then:
                    if isinstance(work, Cancel) and (work.soft, station) in held:
                        held[work.soft, station] = _Copy(held[work.soft, station].path, work.sender)
                    names = (
                        work.soft
                        if isinstance(work, Decode)
                        else (work.soft,)
                        if isinstance(work, Repair)
                        else ()
                    )
                    if copies := [held[n, station] for n in names if (n, station) in held]:
                        demands.append(copies)
                    for name in work.writes:
                        held.pop((name, station), None)
    return demands


class _Fitter:
    def __init__(
        self, bursts: Sequence[Burst], airtime: Airtime, leader: list[int], incremental: bool
    ) -> None:
        self._bursts, self._airtime, self._leader = bursts, airtime, leader
        self._rates, self._incremental = airtime.rates, incremental
        self._chosen: dict[int, tuple[Format, float]] = {}
        self._links: dict[frozenset[str], int] = {}

    def fit(self, first: int, demands: list[list[_Copy]]) -> tuple[Format, float] | None:
        """The shortest format for the bursts that `first` leads, and its symbols."""
        rates, k = self._rates, self._rates.physical.code.k
        self._new_parity = self._incremental
        own = [burst for burst, led in zip(self._bursts, self._leader, strict=True) if led == first]
        plain = (
            self._airtime.lengths([r for r in b.receives if not isinstance(r, Listen)], b.senders)
            for b in own
        )
        least = np.max([*plain], axis=0).astype(float)
        heard = [[(self._leader[c.path[0][0]], self._snrs(c)) for c in each] for each in demands]
        earlier = [self._chosen[i][0] for each in heard for i, _ in each if i != first]
        for each in heard:
            sums = [
                self._chosen[i][1] * self._carried(self._chosen[i][0].modulation, snr)
                for i, snr in each
                if i != first
            ]
            new = (
                not sums
                or rates.ideal
                or rates.information.reached(np.sum(sums, 0)) >= _LEAST_HEARD * k
            )
            self._new_parity &= new
        for _, receive in (copy.path[-1] for each in demands for copy in each[:1]):
            # What is too deep for the last link alone is so with other copies too.
            alone = np.isinf(
                self._airtime.lengths([replace(receive, senders=receive.senders[:1])], ())
            )
            least[alone & ~alone.all()] = math.inf
        best = None
        for modulation, low in zip(rates.modulations, np.maximum(least, 1), strict=True):
            high = 1e12 if rates.ideal else _LONGEST * k / BITS_PER_SYMBOL[modulation]
            high = min(high, best[1]) if best else high
            carried = [
                [
                    (
                        i,
                        self._carried(
                            modulation if i == first else self._chosen[i][0].modulation, snr
                        ),
                    )
                    for i, snr in each
                ]
                for each in heard
            ]

            def chosen(symbols: float, modulation: str = modulation) -> tuple[Format, float]:
                if not rates.ideal:
                    symbols = max(2 * math.ceil(symbols / 2), _FEWEST_SYMBOLS)
                format = self._continuing(rates.filling(modulation, int(symbols)), earlier)
                return format, symbols if rates.ideal else rates.physical.symbols(format)

            def serves(symbols: float, carried: list[list[tuple[int, Reals]]] = carried) -> bool:
                formats = self._chosen | {first: chosen(symbols)}
                return all(self._decodes([(*formats[i], x) for i, x in each]) for each in carried)

            if low < high and serves(high):
                high = low if serves(low) else high
                while high > low * (1 + 1e-7 if rates.ideal else 1.004):
                    middle = math.sqrt(low * high)
                    low, high = (low, middle) if serves(middle) else (middle, high)
                best = chosen(high)
        if best:
            self._chosen[first] = best
        return best

    def _continuing(self, format: Format, earlier: list[Format]) -> Format:
        if not earlier or not self._rates.physical.code.rate_compatible:
            return format
        return format.after(earlier, self._new_parity)

    def _snrs(self, copy: _Copy) -> Reals:
        """(frames, symbols): draws of the SNR of the wanted frame in it."""
        wanted: Any = 1.0
        noise = total = cancelled = wanted
        front, estimation = self._rates.physical.front_end, self._rates.information.estimation
        for step, (index, receive) in enumerate(copy.path):
            powers = {}
            for sender in receive.senders:
                hearing, snr = self._airtime.hearing(receive.station, (sender,))
                link = self._links.setdefault(
                    frozenset((sender, receive.station)), len(self._links)
                )
                powers[sender] = snr * self._rates.information.powers(hearing, link)
            unwanted: Any = 1 + self._airtime.interference(receive, self._bursts[index].senders)
            if estimation and len(copy.path) == len(powers) == 1:
                return estimation.snrs(*hearing[:2], snr / unwanted, link)
            if len(powers) > 1 and front.frequency_offset and front.fading.ofdm:
                second = powers[receive.senders[1]]
                leaking = np.maximum(second, second.mean(axis=1, keepdims=True))
                unwanted += (1 - front.kept) * leaking
                powers[receive.senders[1]] = front.kept * second
            own = next(
                power for sender, power in powers.items() if step or sender != copy.cancelled
            )
            cancelled = own * cancelled / total if step else sum(powers.values()) - own
            wanted, noise = own * wanted / total, unwanted + bool(step) * own * noise / total
            total = unwanted + sum(powers.values())
            if len(powers) > 1 and front.timing_offset and not front.fading.ofdm:
                total += 1  # two samples a symbol bring twice the noise
            if estimation:  # the relay has one gain for the whole frame
                total = total.mean(axis=1, keepdims=True)
        if estimation:
            return estimation.amplified(wanted, cancelled, noise, len(copy.path))
        return wanted / noise

    def _carried(self, modulation: str, snrs: Reals) -> Reals:
        """(frames,): the information of a symbol, or for ideal codes that repeat, its SNR."""
        if self._rates.ideal and not self._incremental:
            return snrs
        return capacity(modulation, snrs).mean(axis=1)

    def _decodes(self, copies: list[tuple[Format, float, Reals]]) -> bool:
        """Where copies hold the same code bits, the SNRs that those are worth add up."""
        rates, k = self._rates, self._rates.physical.code.k
        if rates.ideal and self._incremental:
            return rates.information.reached(np.sum([n * x for _, n, x in copies], axis=0)) >= k
        if rates.ideal:
            edges = sorted({0.0, *(symbols for _, symbols, _ in copies)})
            bits = [
                (end - start) * np.log2(1 + sum(x for _, n, x in copies if n >= end)).mean(axis=1)
                for start, end in pairwise(edges)
            ]
            return rates.information.reached(np.sum(bits, axis=0)) >= k
        cuts = sorted({edge for f, _, _ in copies for edge in (f.first, f.first + f.bits)})
        total, distinct = np.zeros(1), 0
        for start, end in pairwise(cuts):
            held = [
                x / BITS_PER_SYMBOL[f.modulation]
                for f, _, x in copies
                if f.first <= start < f.first + f.bits
            ]
            if len(held) > 1:
                curve = bpsk_capacity(_EQUIVALENT_SNRS)
                held = [bpsk_capacity(sum(np.interp(x, curve, _EQUIVALENT_SNRS) for x in held))]
            if held:
                total, distinct = total + (end - start) * held[0], distinct + end - start
        carried = (
            rates.information.reached(total) / distinct * (1 - _COMBINED_LOSS * (len(copies) > 1))
        )
        if carried < k / distinct * (1 - 1e-6):
            return False
        return all(carried >= rates.needed(f.modulation, k / distinct) for f, _, _ in copies)
