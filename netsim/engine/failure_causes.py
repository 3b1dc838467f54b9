"""The rare channel states that make a plan's receptions fail, for importance sampling to draw.

There are four kinds: a deep fade of a wanted link, a peak of an interferer, the erasure of a link
with a delivery ratio below 1, and a pair of gains at which two superposed senders cannot be told
apart. Each kind of fade gets a proposal distribution, called a law here. The laws rest on rough
estimates: a poor one raises the variance of the result, and does not bias it.

A plan is the repeating schedule of who sends and who listens. A station is a single node, or an
array of nodes that act as one. All signal-to-noise ratios (SNRs) here are linear, not in dB.

A `Receive` is a step of the plan that decodes, and a `Listen` one that keeps the samples undecoded.
A format is a frame's modulation and coding scheme. `importance_sampler` draws from the laws.

A `Scaled` law multiplies the fading's power by one of its `scales`, with the probabilities in its
`shares`. A `NearSingular` law draws gains near a singular fade state: a ratio of two senders' gains
at which different pairs of their symbols have the same sum.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from netsim.link.physical import PhysicalLayer
from netsim.plan.steps import Listen, Plan, Receive, Slot
from netsim.topology.cables import port_of
from netsim.topology.network import Network, delivery_from
from phy.channel.rare_fades import NearSingular, Scaled, dependent_directions, singular_ratios

NodePair = tuple[str, str]
"""A directed link, as (sending node, listening node)."""

_CODED_GAP = 1.3
"""The SNR at which coded frames fail, as a multiple of the Shannon limit."""
_UNCODED_GAP = 2.5
"""The SNR at which uncoded frames fail, as a multiple of the Shannon limit."""
_THRESHOLD_UNCERTAINTY = 16
"""The factor by which a poor code's threshold may lie above the estimate from these gaps."""
_MOST_SCALES = 32
"""The largest number of fade depths in one law."""
_AUDIBLE_INR = 0.25
"""The interference-to-noise ratio from which an interferer's peaks matter."""
_PEAK_IMPORTANCE = 0.25
"""How often an interferer's peaks are drawn, relative to deep fades."""


class FailureCause(NamedTuple):
    """One way to fail: a proposal distribution for the fading gains of `link`."""

    link: NodePair
    law: Scaled | NearSingular
    """The distribution: the fading with its power scaled, or gains near a singular fade state."""
    partner: NodePair | None = None
    """Another link to the same listener, on whose gains the distribution depends."""
    importance: float = 1.0
    """How often this cause is drawn, relative to a deep fade."""


class FailureCauses:
    """All the causes of failure of one plan, at one noise power.

    With `ideal`, only the causes that an outage bound knows are listed: deep fades and erasures.
    `off_plan` says that stations may also listen where the plan does not show it, so that every
    link of the network gets a law for deep fades.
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
        self._network = network
        self._physical = physical
        self._noise_power = noise_power
        self._ideal = ideal
        sends = [send for slot in plan.slots for send in slot.sends]
        thresholds = (self._threshold(physical.symbols(send.format)) for send in sends)
        self._lowest = min(thresholds, default=math.inf)
        """The lowest decoding threshold of any frame in the plan."""
        self.fades: dict[frozenset[str], list[FailureCause]] = defaultdict(list)
        """The causes for each link, keyed by its two nodes, since a fade is the same both ways."""
        self.erasures: list[NodePair] = []
        """The wanted links with a delivery ratio below 1, once for each reception of a cycle."""
        # An amplifying relay spends its power on both of two senders, which weakens every hop.
        amplifies_pairs = any(isinstance(r, Listen) and len(r.senders) > 1 for r in plan.receives())
        self._needs: dict[NodePair, float] = defaultdict(float)
        """The highest SNR that each wanted link needs, given the other senders of its slots."""
        self._interferers: dict[NodePair, None] = {}
        """The links that bring audible interference, as a set that keeps its order."""
        for slot in plan.slots:
            for receive in slot.receives:
                self._add_reception(slot, receive, amplifies_pairs)
        if off_plan:
            for a, b in network.graph.edges:
                self._needs.setdefault((a, b), self._lowest)
                self._needs.setdefault((b, a), self._lowest)
        for link, needed in self._needs.items():
            receive_antennas, _ = self._antennas(link)
            if law := self._weakened(link, needed, receive_antennas):
                self._add(FailureCause(link, law))
        for link in self._interferers:
            # Peaks lie one or three standard deviations above the mean power, equally often.
            scales = 1 + self._spread(link) * np.array([1.0, 3.0])
            peaks = Scaled(scales, np.full(2, 0.5))
            self._add(FailureCause(link, peaks, importance=_PEAK_IMPORTANCE))

    def _add(self, cause: FailureCause) -> None:
        self.fades[frozenset(cause.link)].append(cause)

    def _add_reception(self, slot: Slot, receive: Receive, amplifies_pairs: bool) -> None:
        """Note the links that one reception wants or is disturbed by, and add laws for pairs.

        `amplifies_pairs` says that the plan keeps superposed frames undecoded somewhere. The SNR
        that a link needs is then unknown, and counts as infinite.
        """
        network = self._network
        physical = self._physical
        format = next(s.format for s in slot.sends if s.station == receive.senders[0])
        threshold = self._threshold(physical.symbols(format))
        for listener in network.stations[receive.station]:
            # The links into this node, by sending station. An outage bound ignores interferers.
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
                # The other senders count as noise, which raises the SNR that this one needs.
                needed = math.inf if amplifies_pairs else threshold * (1 + others)
                for link in links:
                    if sender in receive.senders:
                        needed = threshold if self._ideal else needed
                        self._needs[link] = max(self._needs[link], needed)
                        if delivery_from(link[0], network.graph.edges[link]) < 1:
                            self.erasures.append(link)
                    elif self._snr(link) > _AUDIBLE_INR:
                        self._interferers[link] = None
            if len(receive.senders) > 1 and not (self._ideal or isinstance(receive, Listen)):
                interference = sum(power for s, power in powers.items() if s not in receive.senders)
                bits = physical.waveform_of(format or physical.format).bits_per_symbol
                for pair in product(*(heard[sender] for sender in receive.senders)):
                    partner, link = sorted(pair, key=self._rank)
                    needed = threshold * (1 + interference)
                    for law in self._inseparable(link, partner, needed, bits):
                        self._add(FailureCause(link, law, partner))

    def _rank(self, link: NodePair) -> tuple[int, list[str]]:
        """Return a sort key for links, by which the later link of a pair depends on the earlier.

        One order for all links rules out circular dependence. Links with fewer sending antennas
        come first.
        """
        _, antennas_there = self._antennas(link)
        _, antennas_back = self._antennas(link[::-1])
        return antennas_there + antennas_back, sorted(link)

    def _inseparable(
        self, link: NodePair, partner: NodePair, needed: float, bits: int
    ) -> Iterator[Scaled | NearSingular]:
        """Yield the laws under which a listener cannot tell two superposed senders apart.

        With several receive antennas, one law makes the channel matrix ill-conditioned. Another
        draws gains near the singular fade states, at which different pairs of symbols have the same
        sum. `needed` is the SNR that the reception needs, and `bits` the bits per symbol.
        """
        rx, tx = self._antennas(link)
        partner_tx = self._antennas(partner)[1]
        physical = self._physical
        network = self._network
        degrees = [network.graph.edges[each]["phase_deg"] for each in (partner, link)]
        # The fixed phase of the partner's link, relative to this link's.
        rotation = cmath.rect(1, math.radians(degrees[0] - degrees[1]))
        aligned = physical.fading.aligned  # the fading gains are real, without a random phase
        # A linear detector loses the weaker sender first.
        weaker = min(link, partner, key=self._snr)
        # Nulling one sender leaves the other the diversity of rx − 1 antennas.
        if rx > 1 and (law := self._weakened(weaker, needed, rx - 1)):
            directions = dependent_directions(partner_tx, tx)
            if aligned:
                directions = directions[~directions.imag.any(axis=(1, 2))].real
            yield Scaled(law.scales, law.shares, directions if aligned else directions * rotation)
        # The lowest threshold and the needed SNR, as fractions of the link's mean SNR.
        mean_snr = self._snr(link) * rx
        low = self._lowest / mean_snr
        high = needed / mean_snr
        if low >= 1:
            return
        singular = singular_ratios(bits, partner_tx, tx)
        if not singular:
            return
        # At each ratio of gains, a difference between two of the partner's symbols cancels one
        # between two of this sender's. The energies are those of the two differences.
        ratios, partner_energies, energies = singular
        ratios = ratios * rotation * math.sqrt(self._snr(partner) / self._snr(link))
        # Neighbouring constellation points are confused most often, and over the most gains.
        shares = (partner_energies + energies) ** -1.5
        # `high` becomes the widest spread of gains about a singular ratio. With a timing or
        # frequency offset between the senders, it is the link's whole mean power.
        if physical.timing_offset or physical.frequency_offset:
            high = 1
        else:
            high = min(_THRESHOLD_UNCERTAINTY * high, 1)
        if aligned:  # real gains come near only to the ratios that are almost real
            near = np.square(ratios.imag).sum(axis=(1, 2)) < _THRESHOLD_UNCERTAINTY * high
            near &= ratios.real.max(axis=1).min(axis=1) > 0
            ratios = ratios[near].real
            shares = shares[near]
            energies = energies[near]
        if len(ratios):
            # Neighbouring scales are at most a factor of 6 apart.
            scales = np.geomspace(low, high, 1 + math.ceil(math.log(high / low, 6)))
            yield NearSingular(ratios, shares / shares.sum(), 1 / energies, scales)

    def _weakened(self, link: NodePair, needed: float, branches: int) -> Scaled | None:
        """Return the law of a link's deep fades, or None if its mean SNR is below every threshold.

        The law scales the link's power down to depths from the decoding threshold in noise alone up
        to the SNR `needed` among other senders, and a margin beyond. `branches` is the number of
        receive antennas whose SNRs add.
        """
        # Depths are natural logarithms of a fraction of the mean SNR, so 0 is no fade at all.
        mean_snr = self._snr(link) * branches
        low = math.log(self._lowest / mean_snr)
        high = math.log(needed / mean_snr)
        if low >= 0:
            return None
        # Neighbouring scales must overlap, however narrow the true law is.
        top = min(high + math.log(_THRESHOLD_UNCERTAINTY), 0)
        step = max(min(1.0, 1.5 * self._spread(link)), (top - low) / _MOST_SCALES)
        logs = np.arange(low, top, step)
        # Most draws go near the threshold in noise. Where other senders raise the need, a third
        # go near that need, and a third are spread evenly.
        # The first of these parts falls with the square of the power scale.
        shares = np.exp(2 * (low - logs))
        shares /= shares.sum()
        if high > low + step:
            upper = np.exp(-np.abs(logs - min(high, 0)))
            shares = (shares + upper / upper.sum() + 1 / len(logs)) / 3
        return Scaled(np.exp(logs), shares)

    def _threshold(self, symbols: int) -> float:
        """Estimate the SNR below which a frame of this many symbols fails.

        The estimate is the Shannon limit 2^(k / symbols) − 1 for k message bits. For real receivers
        it is multiplied by a gap, and raised by the loss from channel estimation.
        """
        code = self._physical.code
        pilots = self._physical.pilots
        # The cap of 64 bits per symbol prevents overflow.
        snr = 2 ** min(code.k / symbols, 64) - 1
        if self._ideal:
            return float(snr)
        snr *= _CODED_GAP if code.k < code.n else _UNCODED_GAP
        if pilots:
            # With P pilots, an SNR γ gives an effective SNR of Pγ² / (1 + γ + Pγ). Solve for γ.
            half = snr * (1 + 1 / pilots) / 2
            snr = half + math.sqrt(half**2 + snr / pilots)
        return float(snr)

    def _spread(self, link: NodePair) -> float:
        """Return the standard deviation of a link's faded power, divided by its mean."""
        fading = self._physical.fading
        # The cap of 100 dB keeps the Rician K factor finite.
        k_factor = 10 ** (min(fading.k_db, 100) / 10)
        # The Nakagami m with the same variance; 1 for Rayleigh fading.
        rician_m = (k_factor + 1) ** 2 / (2 * k_factor + 1)
        shape = {"nakagami": fading.m, "rician": rician_m}.get(fading.kind, 1)
        return float((shape * math.prod(self._antennas(link))) ** -0.5)

    def _snr(self, link: NodePair) -> float:
        """Return a link's mean SNR at one receive antenna."""
        return self._network.power(*link) / self._noise_power

    def _antennas(self, link: NodePair) -> tuple[int, int]:
        """Return the numbers of (receive, transmit) antennas that a link uses."""
        sending, listening = (self._network.graph.nodes[node]["antennas"] for node in link)
        return listening, self._physical.sending_antennas(sending)


def undrawn_cause(network: Network, physical: PhysicalLayer, plan: Plan) -> str | None:
    """Describe a rare cause of failure that `FailureCauses` has no law for, or return None.

    Importance sampling would hardly ever draw such a cause, and so would miss its errors. The
    description is a phrase for a message to the user.
    """
    for each in plan.crossings:
        if network.delivery(port_of(each.sender), each.listener) < 1:
            return f'the losses of the cable from "{each.sender}" to "{each.listener}"'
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
            if physical.alignment_error:
                return f"the alignment errors of the senders {where}"
            if format and format.is_lattice:
                return f"the unequal fades that spoil lattice relaying {where}"
            if physical.precoded and fewer == 2:
                return f"the fades that the precoder multiplies {where}"
            # The law of ill-conditioned matrices covers all failures of a linear detector.
            if network.antennas(receive.station) > 1 and physical.receiver.filters:
                continue
            if not singular_ratios(waveform.bits_per_symbol, fewer, more):
                return f"the many gains at which sums of {waveform.modulation} coincide {where}"
            if physical.frequency_offset and physical.code.k >= physical.code.n:
                return f"the gains at which turning uncoded frames coincide {where}"
    return None
