"""The time that bursts take at one SNR, alone and when they share a slot."""

import cmath
import copy
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from netsim.link.information import Hearing
from netsim.link.rates import Lengths, Rates
from netsim.plan.steps import Listen, Receive, Slot
from netsim.planner.diversity import Diversity
from netsim.planner.hops import Burst
from netsim.topology.network import Network

_HARMLESS = 1e-3  # of the noise: interference that a burst of fixed formats can bear


class Airtime:
    def __init__(self, network: Network, rates: Rates, noise_power: float) -> None:
        self.network, self.rates, self.noise_power = network, rates, noise_power
        self._hearings: dict[tuple[str, tuple[str, ...]], tuple[Hearing, float]] = {}
        self.diversity: Diversity | None = None
        """Without it, selection within arrays is not counted."""

    def counting(self, diversity: Diversity | None) -> "Airtime":
        """Return the airtime with this selection diversity."""
        other = copy.copy(self)
        other.diversity = diversity
        return other

    def rates_of(self, receive: Receive) -> Rates:
        """Return the rates for the fading that a reception meets at the selected members."""
        if not self.diversity or isinstance(receive, Listen):
            return self.rates
        return self.rates.under(self.diversity.fading(receive.station, receive.senders))

    def hearing(self, listener: str, senders: tuple[str, ...]) -> tuple[Hearing, float]:
        """With the SNR of the weaker sender."""
        if (listener, senders) not in self._hearings:
            self._hearings[listener, senders] = self._hearing(listener, senders)
        return self._hearings[listener, senders]

    def interference(self, receive: Receive, on_air: Iterable[str]) -> float:
        """Over the noise."""
        heard = self.network.heard_at(receive.station)
        strays = [heard[s].strongest for s in on_air if s in heard and s not in receive.senders]
        return sum(strays) / self.noise_power

    def lengths(self, receives: Iterable[Receive], on_air: Sequence[str]) -> Lengths:
        """What the slowest of them needs."""
        each = [
            self.rates_of(r).lengths(
                *self.hearing(r.station, r.senders), self.interference(r, on_air)
            )
            for r in receives
        ]
        if len(each) < 2:
            return each[0] if each else (0,) * len(self.rates.modulations)
        return tuple(map(max, *each))

    def need(self, burst: Burst, others: Sequence[str] = ()) -> float:
        """The symbols of its slot, while `others` send there too."""
        if burst.symbols is None:
            symbols = min(self.lengths(burst.receives, [*burst.senders, *others]))
        elif all(self.interference(receive, others) <= _HARMLESS for receive in burst.receives):
            symbols = burst.symbols
        else:
            return math.inf
        return self.rates.physical.slot_length(symbols, burst.receives)

    def slot_need(self, bursts: Sequence[Burst], most: float = math.inf) -> float:
        """Infinite as soon as it is known to exceed `most`."""
        longest = 0.0
        for burst in bursts:
            others = [sender for other in bursts if other is not burst for sender in other.senders]
            if (longest := max(longest, self.need(burst, others))) > most:
                return math.inf
        return longest

    def formatted(self, bursts: Sequence[Burst]) -> Slot:
        """The bursts as one slot, each in its format."""
        whole = Burst.together(bursts)
        needs = [
            self.lengths(b.receives, whole.senders) if b.symbols is None else (b.symbols,)
            for b in bursts
        ]
        symbols = max(map(min, needs))
        sends = (
            list(whole.sends)
            if self.rates.ideal
            else [
                send
                if burst.symbols
                else replace(send, format=self.rates.format(need, int(symbols)))
                for burst, need in zip(bursts, needs, strict=True)
                for send in burst.sends
            ]
        )
        return Slot(tuple(sends), tuple(whole.receives), symbols)  # type: ignore[arg-type]

    def _hearing(self, listener: str, senders: tuple[str, ...]) -> tuple[Hearing, float]:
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
        return Hearing(network.antennas(listener), sending, stronger), power / self.noise_power
