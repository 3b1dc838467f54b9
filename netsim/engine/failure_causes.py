"""The rare channel states that make a plan's receptions fail, for importance sampling to draw."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from netsim.link.physical import PhysicalLayer
from netsim.plan.steps import Listen, Plan, Receive, Slot
from netsim.topology.network import Network, delivery_from
from phy.channel.rare_fades import NearSingular, Scaled, dependent_directions, singular_ratios

NodePair = tuple[str, str]
"""A sending node and a listening node."""

_CODED_GAP, _UNCODED_GAP = 1.3, 2.5  # the SNR at which frames fail, over Shannon's limit
_THRESHOLD_UNCERTAINTY = 16  # the factor by which a poor code may need more than that estimate
_MOST_SCALES = 32
_AUDIBLE_INR = 0.25  # the interference-to-noise ratio from which an interferer's peaks matter
_PEAK_IMPORTANCE = 0.25  # how often those are drawn, relative to deep fades


class FailureCause(NamedTuple):
    """A law for the fade of `link`, which may depend on that of `partner` at the same listener."""

    link: NodePair
    law: Scaled | NearSingular
    partner: NodePair | None = None
    importance: float = 1.0


class FailureCauses:
    """The causes of failure at one noise power.

    With `ideal`, only those that an outage bound knows: deep fades and erasures. `off_plan` says
    that stations may also listen where the plan does not show it.
    """

    def __init__(
        self,
        network: Network,
        physical: PhysicalLayer,
        plan: Plan,
        noise_power: float,
        ideal: bool = False,
        off_plan: bool = False,
    ) -> None:
        self._network, self._physical, self._noise_power = network, physical, noise_power
        self._ideal = ideal
        sends = [send for slot in plan.slots for send in slot.sends]
        self._lowest = min(self._threshold(physical.symbols(send.format)) for send in sends)
        self.fades: dict[frozenset[str], list[FailureCause]] = defaultdict(list)
        """By the two nodes of a link, whose fade is the same both ways."""
        self.erasures: list[NodePair] = []
        """The wanted links that are not always there, once for each reception of a cycle."""
        # An amplifying relay spends its power on both of two senders, which weakens every hop.
        shared = any(isinstance(r, Listen) and len(r.senders) > 1 for r in plan.receives())
        self._needs: dict[NodePair, float] = defaultdict(float)
        self._interferers: dict[NodePair, None] = {}
        for slot in plan.slots:
            for receive in slot.receives:
                self._add_reception(slot, receive, shared)
        for a, b in network.graph.edges if off_plan else ():
            self._needs.setdefault((a, b), self._lowest)
            self._needs.setdefault((b, a), self._lowest)
        for link, needed in self._needs.items():
            if law := self._weakened(link, needed, self._antennas(link)[0]):
                self._add(FailureCause(link, law))
        for link in self._interferers:
            scales = 1 + self._spread(link) * np.array([1.0, 3.0])
            self._add(
                FailureCause(link, Scaled(scales, np.full(2, 0.5)), importance=_PEAK_IMPORTANCE)
            )

    def _add(self, cause: FailureCause) -> None:
        self.fades[frozenset(cause.link)].append(cause)

    def _add_reception(self, slot: Slot, receive: Receive, shared: bool) -> None:
        network, physical = self._network, self._physical
        format = next(s.format for s in slot.sends if s.station == receive.senders[0])
        threshold = self._threshold(physical.symbols(format))
        for listener in network.stations[receive.station]:
            heard = {
                send.station: [
                    (node, listener)
                    for node in network.stations[send.station]
                    if network.graph.has_edge(node, listener)
                ]
                for send in slot.sends
                if send.station in receive.senders or not self._ideal
            }
            powers = {s: max(map(self._snr, links), default=0) for s, links in heard.items()}
            for sender, links in heard.items():
                others = sum(power for other, power in powers.items() if other != sender)
                needed = math.inf if shared else threshold * (1 + others)
                for link in links:
                    if sender in receive.senders:
                        needed = threshold if self._ideal else needed
                        self._needs[link] = max(self._needs[link], needed)
                        if delivery_from(link[0], network.graph.edges[link]) < 1:
                            self.erasures.append(link)
                    elif self._snr(link) > _AUDIBLE_INR:
                        self._interferers[link] = None
            if len(receive.senders) > 1 and not (self._ideal or isinstance(receive, Listen)):
                interferers = sum(power for s, power in powers.items() if s not in receive.senders)
                bits = physical.waveform_of(format or physical.format).bits_per_symbol
                for pair in product(*(heard[sender] for sender in receive.senders)):
                    partner, link = sorted(pair, key=self._rank)
                    for law in self._inseparable(
                        link, partner, threshold * (1 + interferers), bits
                    ):
                        self._add(FailureCause(link, law, partner))

    def _rank(self, link: NodePair) -> tuple[int, list[str]]:
        """Order all links, so that a fade depends only on earlier ones, of no more antennas."""
        return self._antennas(link)[1] + self._antennas(link[::-1])[1], sorted(link)

    def _inseparable(
        self, link: NodePair, partner: NodePair, needed: float, bits: int
    ) -> Iterator[Scaled | NearSingular]:
        """The laws under which a listener cannot tell two superposed senders apart."""
        (rx, tx), partner_tx = self._antennas(link), self._antennas(partner)[1]
        physical, network = self._physical, self._network
        degrees = [network.graph.edges[each]["phase_deg"] for each in (partner, link)]
        rotation = cmath.rect(1, math.radians(degrees[0] - degrees[1]))
        aligned = physical.fading.aligned
        # A filter loses the weaker sender first.
        weaker = min(link, partner, key=self._snr)
        if rx > 1 and (law := self._weakened(weaker, needed, rx - 1)):
            directions = dependent_directions(partner_tx, tx)
            if aligned:
                directions = directions[~directions.imag.any(axis=(1, 2))].real
            yield Scaled(law.scales, law.shares, directions if aligned else directions * rotation)
        low, high = (each / (self._snr(link) * rx) for each in (self._lowest, needed))
        if low >= 1 or not (singular := singular_ratios(bits, partner_tx, tx)):
            return
        ratios, partner_energies, energies = singular
        ratios = ratios * rotation * math.sqrt(self._snr(partner) / self._snr(link))
        # Near neighbours are confused most often, and over the widest range of gains.
        shares = (partner_energies + energies) ** -1.5
        high = (
            1
            if physical.timing_offset or physical.frequency_offset
            else min(_THRESHOLD_UNCERTAINTY * high, 1)
        )
        if aligned:  # real gains come near only to the ratios that are almost real
            near = np.square(ratios.imag).sum(axis=(1, 2)) < _THRESHOLD_UNCERTAINTY * high
            near &= ratios.real.max(axis=1).min(axis=1) > 0
            ratios, shares, energies = ratios[near].real, shares[near], energies[near]
        if len(ratios):
            scales = np.geomspace(low, high, 1 + math.ceil(math.log(high / low, 6)))
            yield NearSingular(ratios, shares / shares.sum(), 1 / energies, scales)

    def _weakened(self, link: NodePair, needed: float, branches: int) -> Scaled | None:
        """The law of fades down to the threshold in noise, to the SNR `needed` among other senders,
        and to all between. None where the link's mean SNR is already below the threshold."""
        low, high = (
            math.log(each / (self._snr(link) * branches)) for each in (self._lowest, needed)
        )
        if low >= 0:
            return None
        # Neighbouring scales must overlap, however narrow the true law is.
        top = min(high + math.log(_THRESHOLD_UNCERTAINTY), 0)
        step = max(min(1.0, 1.5 * self._spread(link)), (top - low) / _MOST_SCALES)
        logs = np.arange(low, top, step)
        shares = np.exp(2 * (low - logs))
        shares /= shares.sum()
        if high > low + step:
            upper = np.exp(-np.abs(logs - min(high, 0)))
            shares = (shares + upper / upper.sum() + 1 / len(logs)) / 3
        return Scaled(np.exp(logs), shares)

    def _threshold(self, symbols: int) -> float:
        """About the SNR below which a frame of so many symbols fails."""
        code, pilots = self._physical.code, self._physical.pilots
        snr = 2 ** min(code.k / symbols, 64) - 1
        if self._ideal:
            return float(snr)
        snr *= _CODED_GAP if code.k < code.n else _UNCODED_GAP
        if pilots:  # an estimate leaves Pγ² / (1 + γ + Pγ) of the SNR γ
            half = snr * (1 + 1 / pilots) / 2
            snr = half + math.sqrt(half**2 + snr / pilots)
        return float(snr)

    def _spread(self, link: NodePair) -> float:
        """The standard deviation of a link's power over its mean."""
        fading, k = self._physical.fading, 10 ** (min(self._physical.fading.k_db, 100) / 10)
        shape = {"nakagami": fading.m, "rician": (k + 1) ** 2 / (2 * k + 1)}.get(fading.kind, 1)
        return float((shape * math.prod(self._antennas(link))) ** -0.5)

    def _snr(self, link: NodePair) -> float:
        return self._network.power(*link) / self._noise_power

    def _antennas(self, link: NodePair) -> tuple[int, int]:
        """Those that listen, and those that send."""
        sending, listening = (self._network.graph.nodes[node]["antennas"] for node in link)
        return listening, self._physical.sending_antennas(sending)


def undrawn_cause(network: Network, physical: PhysicalLayer, plan: Plan) -> str | None:
    """A rare cause of failure in this plan for which `FailureCauses` has no law, if any."""
    for slot in plan.slots:
        for receive in slot.receives:
            if len(receive.senders) < 2 or isinstance(receive, Listen):
                continue
            format = next(s.format for s in slot.sends if s.station == receive.senders[0])
            waveform = physical.waveform_of(format or physical.format)
            fewer, more = sorted(
                physical.sending_antennas(network.antennas(sender)) for sender in receive.senders
            )
            where = f'at "{receive.station}"'
            if physical.precoded and fewer == 2:
                return f"the fades that the precoder multiplies {where}"
            # Ill-conditioned matrices hold every singular state, and a filter fails on them all.
            if network.antennas(receive.station) > 1 and physical.receiver.filters:
                continue
            if not singular_ratios(waveform.bits_per_symbol, fewer, more):
                return f"the many gains at which sums of {waveform.modulation} coincide {where}"
            if physical.frequency_offset and physical.code.k >= physical.code.n:
                return f"the gains at which turning uncoded frames coincide {where}"
    return None
