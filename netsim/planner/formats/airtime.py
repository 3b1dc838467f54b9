"""The time that groups take at one SNR, alone and when they share a slot."""

import cmath
import copy
import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from netsim.link.prediction.information import ReceptionKind
from netsim.link.prediction.length_table import Lengths, LengthTable
from netsim.link.prediction.mcs_selection import McsSelection
from netsim.plan.steps import Listen, Receive, Slot
from netsim.planner.formats.diversity import SelectionDiversity
from netsim.planner.formats.per_test import PerTest, Play
from netsim.planner.hops import TransmissionGroup
from netsim.topology.network import Network

HARMLESS = 1e-3
"""Interference below this share of the noise changes no format."""


class _Reception(NamedTuple):
    """All that is needed to look up the lengths of one listener's reception of its senders."""

    ends: tuple[str, tuple[str, ...]]
    table: LengthTable
    alone: LengthTable
    """The table of the weaker sender by itself, which is `table` where there is only one."""
    snr: float
    inrs: dict[str, float]
    """The power of each other station that the listener hears, over the noise."""


class Airtime:
    """The predicted length of every reception on a network, with what trials have corrected.

    Without `play`, which sends real frames, formats are not tried.
    """

    def __init__(
        self, network: Network, rates: McsSelection, noise_power: float, play: Play | None = None
    ) -> None:
        self.network, self.rates, self.noise_power = network, rates, noise_power
        self.per_test = (
            PerTest(rates.physical, rates.per, play) if play and not rates.ideal else None
        )
        self.tried_alone: dict[tuple[object, ...], Airtime] = {}
        """For `tried_lengths`: the corrections of each reception that was tried by itself."""
        self._stretches: dict[Hashable, list[float]] = {}
        self._floors: dict[Hashable, list[float]] = {}
        self._hearings: dict[tuple[str, tuple[str, ...]], tuple[ReceptionKind, float]] = {}
        self._diversity: SelectionDiversity | None = None
        self._receptions: dict[tuple[str, tuple[str, ...], type], _Reception] = {}

    @property
    def diversity(self) -> SelectionDiversity | None:
        """Without it, selection within arrays is not counted."""
        return self._diversity

    @diversity.setter
    def diversity(self, diversity: SelectionDiversity | None) -> None:
        self._diversity, self._receptions = diversity, {}

    def counting(self, diversity: SelectionDiversity | None) -> "Airtime":
        """Return the airtime with this selection diversity."""
        other = copy.copy(self)
        other.diversity = diversity
        return other

    def rates_of(self, receive: Receive) -> McsSelection:
        """Return the rates for the fading that a reception meets at the selected members."""
        if not self.diversity or isinstance(receive, Listen):
            return self.rates
        return self.rates.under(self.diversity.fading(receive.station, receive.senders))

    def hearing(self, listener: str, senders: tuple[str, ...]) -> tuple[ReceptionKind, float]:
        """With the SNR of the weaker sender."""
        if (listener, senders) not in self._hearings:
            self._hearings[listener, senders] = self._hearing(listener, senders)
        return self._hearings[listener, senders]

    def interference(self, receive: Receive, on_air: Sequence[str]) -> float:
        """Return the power of the other senders at the listener, over the noise."""
        return self._heard([receive], on_air)[0][1]

    def alone(self, sender: str, listener: str) -> float:
        """Return the symbols of a hop's frame with nobody else on the air.

        Routing asks this of every link, so it spares the work of finding the interferers.
        """
        (hearing, snr), ends = self.hearing(listener, (sender,)), (listener, (sender,))
        if (*ends, False) in self._stretches:
            return min(self.lengths([Receive(*ends, "")], ()))
        return min(self.rates_of(Receive(*ends, "")).table(hearing).lengths(snr, 0))

    def lengths(self, receives: Iterable[Receive], on_air: Sequence[str]) -> Lengths:
        """Return the symbols that the slowest of these receptions needs, in each modulation."""
        heard = self._heard(receives, on_air)
        if (lengths := self._plain_lengths(heard)) is not None:
            return lengths
        return tuple(self._length(heard, column) for column in range(len(self.rates.modulations)))

    def stretch(self, receive: Receive, on_air: Sequence[str], modulation: str, by: float) -> None:
        """Multiply the symbols that a reception needs in this and deeper modulations by `by`.

        What it needs under interference and what it needs without are corrected apart.
        """
        key = receive.station, receive.senders, self.interference(receive, on_air) > HARMLESS
        factors = self._stretches.setdefault(key, [1.0] * len(self.rates.modulations))
        self._raise(factors, modulation, by * factors[self.rates.modulations.index(modulation)])

    def floor(self, receptions: Iterable[Receive]) -> list[float]:
        """Return, for each modulation, the fewest symbols that trials leave to the last frame of
        a decoding of soft values from these receptions."""
        return self._floors.get(_ends(receptions)) or [0.0] * len(self.rates.modulations)

    def raise_floor(self, receptions: Sequence[Receive], modulation: str, symbols: float) -> None:
        """Raise the `floor` of this and deeper modulations to `symbols`."""
        floor = self._floors[_ends(receptions)] = self.floor(receptions)
        self._raise(floor, modulation, symbols)

    def uncorrected(self) -> "Airtime":
        """Return a copy that has the predictions alone, and the same verdicts of trials."""
        fresh = copy.copy(self)
        fresh._stretches, fresh._floors, fresh.tried_alone = {}, {}, {}
        return fresh

    def need(
        self, burst: TransmissionGroup, others: Sequence[str] = (), most: float = math.inf
    ) -> float:
        """Return the symbols of its slot, while `others` send there too.

        The result may be infinite wherever it would exceed `most`.
        """
        if burst.symbols is None:
            on_air = [*burst.senders, *others] if len(burst.sends) > 1 else others
            symbols = self._shortest(self._heard(burst.receives, on_air), most)
        elif all(self.interference(receive, others) <= HARMLESS for receive in burst.receives):
            symbols = burst.symbols
        else:
            return math.inf
        return self.rates.physical.slot_length(symbols, burst.receives)

    def slot_need(self, groups: Sequence[TransmissionGroup], most: float = math.inf) -> float:
        """Infinite as soon as it is known to exceed `most`."""
        longest = 0.0
        for burst in groups:
            others = [
                send.station for other in groups if other is not burst for send in other.sends
            ]
            if (longest := max(longest, self.need(burst, others, most))) > most:
                return math.inf
        # Every frame leaves room for the pilots of the reception that hears the most frames.
        length, receives = self.rates.physical.slot_length, [r for g in groups for r in g.receives]
        longest = max(
            self.need(g, [s for o in groups if o is not g for s in o.senders], most)
            + length(0, receives)
            - length(0, g.receives)
            for g in groups
        )
        return longest if longest <= most else math.inf

    def formatted(self, groups: Sequence[TransmissionGroup]) -> Slot:
        """The groups as one slot, each in its format."""
        whole = TransmissionGroup.together(groups)
        needs = [
            self.lengths(b.receives, whole.senders) if b.symbols is None else (b.symbols,)
            for b in groups
        ]
        symbols = max(map(min, needs))
        sends = (
            list(whole.sends)
            if self.rates.ideal
            else [
                send
                if burst.symbols
                else replace(send, format=self.rates.format(need, int(symbols)))
                for burst, need in zip(groups, needs, strict=True)
                for send in burst.sends
            ]
        )
        return Slot(tuple(sends), tuple(whole.receives), symbols)  # type: ignore[arg-type]

    def _raise(self, corrections: list[float], modulation: str, value: float) -> None:
        """A code of one rate cannot be lengthened, so it loses those modulations."""
        value = value if self.rates.physical.code.rate_compatible else math.inf
        for index in range(self.rates.modulations.index(modulation), len(corrections)):
            corrections[index] = max(corrections[index], value)

    def _heard(
        self, receives: Iterable[Receive], on_air: Sequence[str]
    ) -> list[tuple[_Reception, float]]:
        """Return each reception with its interference. Planning spends most of its time here."""
        heard = []
        for receive in receives:
            key = receive.station, receive.senders, type(receive)
            if (reception := self._receptions.get(key)) is None:
                reception = self._receptions[key] = self._reception(receive)
            inr, inrs = 0.0, reception.inrs
            for sender in on_air:
                if sender in inrs:
                    inr += inrs[sender]
            heard.append((reception, inr))
        return heard

    def _plain_lengths(self, heard: Sequence[tuple[_Reception, float]]) -> Lengths | None:
        """Return `lengths` from whole rows of the tables, unless frames are superposed or trials
        have corrected some."""
        lengths: Lengths = ()
        for reception, inr in heard:
            if self._stretches or reception.table is not reception.alone:
                return None
            own = reception.table.lengths(reception.snr, inr)
            lengths = tuple(map(max, lengths, own)) if lengths else own
        return lengths or (0,) * len(self.rates.modulations)

    def _shortest(self, heard: Sequence[tuple[_Reception, float]], most: float) -> float:
        """Return the least of `lengths`, and predict no superposed frames that cannot give it.

        They are slow to predict, and never shorter than the weaker sender's frame alone.
        """
        if (lengths := self._plain_lengths(heard)) is not None:
            return min(lengths)
        alone = [each.alone.lengths(each.snr, inr) for each, inr in heard]
        bounds = map(max, zip(*alone, strict=True))
        shortest = math.inf
        for bound, column in sorted(zip(bounds, count())):
            if bound >= shortest or bound > most:
                break
            shortest = min(shortest, self._length(heard, column))
        return shortest

    def _length(self, heard: Sequence[tuple[_Reception, float]], column: int) -> float:
        longest: float = 0
        for reception, inr in heard:
            length = reception.table.length(column, reception.snr, inr)
            if factors := self._stretches.get((*reception.ends, inr > HARMLESS)):
                length = self.rates.stretched(length, column, factors[column])
            longest = max(longest, length)
        return longest

    def _reception(self, receive: Receive) -> _Reception:
        ends, rates = (receive.station, receive.senders), self.rates_of(receive)
        hearing, snr = self.hearing(*ends)
        inrs = {
            sender: reach.strongest / self.noise_power
            for sender, reach in self.network.heard_at(receive.station).items()
            if sender not in receive.senders
        }
        alone = rates.table(hearing._replace(amplitude_ratio=0))
        return _Reception(ends, rates.table(hearing), alone, snr, inrs)

    def _hearing(self, listener: str, senders: tuple[str, ...]) -> tuple[ReceptionKind, float]:
        network, physical = self.network, self.rates.physical
        weaker, *others = sorted(senders, key=lambda sender: network.reach(sender, listener))
        power, stronger = network.reach(weaker, listener), 0j
        for other in others:
            ratio_db = 10 * math.log10(network.reach(other, listener) / power)
            links = [
                network.graph[network.stations[s][0]][network.stations[listener][0]]
                for s in (other, weaker)
            ]
            phase_deg = (links[0]["phase_deg"] - links[1]["phase_deg"]) % 180
            if physical.fading.kind != "none":  # which blurs both
                ratio_db, phase_deg = (
                    3 * math.floor(ratio_db / 3 + 1e-6),
                    phase_deg * physical.fading.aligned,
                )
            stronger = cmath.rect(10 ** (min(round(ratio_db, 2), 60) / 20), math.radians(phase_deg))
        sending = min(physical.sending_antennas(network.antennas(sender)) for sender in senders)
        return ReceptionKind(
            network.antennas(listener), sending, stronger
        ), power / self.noise_power


def _ends(receptions: Iterable[Receive]) -> Hashable:
    return frozenset((receive.station, receive.senders) for receive in receptions)
