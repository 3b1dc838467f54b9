"""The lattice formats of superposed frames on a network, with each sender's back-off.

Lattice relaying (docs/lattice.md) needs two senders to arrive equally strong, so the stronger one
backs off. A format is a modulation and coding scheme. A station is a node, or an array of nodes
(its members) that act as one. SNR, INR and SINR are the ratios of the signal to the noise, of the
interference to the noise, and of the signal to both.

A lattice frame is a codeword for compute-and-forward: two that are sent at once decode to their
sum. An ordinary format is one without a lattice. A `ReceptionKind` holds the listener's antennas
and the two senders' amplitude ratio. `rates.table(kind)` gives the lengths of ordinary frames, and
`rates.lattice.format` the shortest lattice format for some (kind, SINR in dB). A trial checks such
a prediction on real frames.

A reception has its listener, `station`, and one or two wanted `senders`. `network.reach` is the
mean power gain between two stations, and `network.power` that between two nodes. `strongest` is
that of two stations' best pair of members, which is what counts as interference.
"""

import cmath
import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from netsim.link.format import Format
from netsim.link.prediction.information import ReceptionKind
from netsim.link.prediction.length_table import row_of, sinr_db_of
from netsim.link.prediction.mcs_selection import McsSelection
from netsim.plan.steps import Receive
from netsim.topology.network import Network

OnAir = Sequence[tuple[Receive, Sequence[str]]]
"""Receptions, each with all the stations that send during it."""
Cases = frozenset[tuple[ReceptionKind, float]]
"""The kinds of one reception, each with its first sender's power over that of the weakest."""
_Ends = tuple[tuple[str, tuple[str, ...]], ...]
"""The listener and the one or two wanted senders of each of some receptions."""


class LatticeFrames(NamedTuple):
    """The lattice frames that serve some receptions."""

    symbols: float
    """The symbols that the planner gives them. They are at least the frames' own."""
    format: Format
    """The format at full power."""
    backoffs_db: dict[str, float]
    """The back-off of each superposed sender."""

    def format_of(self, sender: str) -> Format:
        """Return the format with this sender's back-off."""
        return replace(self.format, backoff_db=self.backoffs_db.get(sender, 0.0))


class _Listener(NamedTuple):
    """One reception, once the senders have backed off. Powers are ratios to the noise."""

    cases: set[tuple[ReceptionKind, float]]
    """The kind of reception and the first sender's SNR, for each choice of members of arrays."""
    weaker_snr: float
    inrs: dict[str, float]
    """The INR that each other station causes when it sends."""


class LatticeAirtime:
    """Predicts lattice frames at one `noise_power`, which is relative to a link of 0 dB."""

    def __init__(self, rates: McsSelection, noise_power: float) -> None:
        self._rates, self._noise_power = rates, noise_power
        self.stretches: dict[tuple[str, tuple[str, ...]], float] = {}
        """By (listener, senders), the factor by which failed trials have lengthened the frames."""
        self._listeners: dict[_Ends, tuple[dict[str, float], list[_Listener]]] = {}

    def frames(self, network: Network, receptions: OnAir) -> LatticeFrames | None:
        """Return the shortest frames of one lattice that serve all `receptions`, or None.

        Each pair of senders is made equal at the first of the receptions that wants both.

        The frames get no less time than the weakest sender would need alone in an ordinary format.
        The lattice's multilevel code can be a little faster than that, but a plain hop could use it
        too, so it is no gain of network coding.
        """
        ends = tuple((receive.station, receive.senders) for receive, _ in receptions)
        if ends not in self._listeners:
            backoffs_db = _equalising_backoffs(network, ends)
            listeners = [self._listener(network, *each, backoffs_db) for each in ends]
            self._listeners[ends] = backoffs_db, listeners
        backoffs_db, listeners = self._listeners[ends]
        cases, alone = set(), []
        for listener, (receive, on_air) in zip(listeners, receptions, strict=True):
            inr = sum(listener.inrs.get(sender, 0.0) for sender in on_air)
            table = self._rates.table(ReceptionKind(network.antennas(receive.station)))
            # Interference counts as noise, with its weight in the highest-order modulation.
            unwanted = 1 + table.weights[-1] * inr
            # `row_of` rounds a SINR to a row of the tables, so similar cases share a prediction.
            cases |= {(kind, sinr_db_of(row_of(snr / unwanted))) for kind, snr in listener.cases}
            alone.append((table, listener.weaker_snr, inr))
        stretch = max(self.stretches.get(each, 1.0) for each in ends)
        if (format := self._rates.lattice.format(frozenset(cases), stretch)) is None:
            return None
        slowest_alone = max(min(table.lengths(snr, inr)) for table, snr, inr in alone)
        symbols = max(self._rates.physical.symbols(format), slowest_alone)
        return LatticeFrames(symbols, format, backoffs_db)

    def cases(self, network: Network, receive: Receive) -> Cases:
        """Return what `symbols_at` needs to know of a reception, were it the only one."""
        ends = receive.station, receive.senders
        listener = self._listener(network, *ends, _equalising_backoffs(network, (ends,)))
        return frozenset((kind, snr / listener.weaker_snr) for kind, snr in listener.cases)

    def symbols_at(self, cases: Cases, sinr: float) -> float:
        """Return the symbols of a reception's own lattice frames at its weaker sender's SINR.

        They are infinite if there are no such frames. Trials and the ordinary format's length are
        left out, so `frames` never gives fewer.
        """
        receptions = frozenset((kind, sinr_db_of(row_of(sinr * over))) for kind, over in cases)
        format = self._rates.lattice.format(receptions)
        return self._rates.physical.symbols(format) if format else math.inf

    def stretch(self, receive: Receive, by: float) -> None:
        """Correct a reception that failed its trial: make its frames `by` times as long."""
        ends = receive.station, receive.senders
        self.stretches[ends] = by * self.stretches.get(ends, 1.0)

    def uncorrected(self) -> "LatticeAirtime":
        """Return a copy without the corrections that trials have made."""
        fresh = copy.copy(self)
        fresh.stretches = {}
        return fresh

    def _listener(
        self,
        network: Network,
        station: str,
        senders: tuple[str, ...],
        backoffs_db: dict[str, float],
    ) -> _Listener:
        """Describe the reception of `senders` at `station`."""

        def over_noise(sender: str, power: float) -> float:
            return power * 10 ** (-backoffs_db.get(sender, 0.0) / 10) / self._noise_power

        cases, weaker_snr = set(), math.inf
        # `counted` gives the members of an array that a plan relies on. Try each choice of them.
        for node, *members in product(*map(network.counted, (station, *senders))):
            snrs = [over_noise(network.station_of[m], network.power(m, node)) for m in members]
            ratio = 0j
            if len(members) == 2:  # rounded, so that similar receptions share their predictions
                first_deg, second_deg = (network.graph[m][node]["phase_deg"] for m in members)
                size = round(math.sqrt(snrs[1] / snrs[0]), 3) or 1e-3
                ratio = cmath.rect(size, math.radians(round(second_deg - first_deg, 1) % 360))
            cases.add((ReceptionKind(network.antennas(station), amplitude_ratio=ratio), snrs[0]))
            weaker_snr = min(weaker_snr, *snrs)
        inrs = {
            sender: over_noise(sender, reach.strongest)
            for sender, reach in network.heard_at(station).items()
            if sender not in senders
        }
        return _Listener(cases, weaker_snr, inrs)


def _equalising_backoffs(network: Network, ends: _Ends) -> dict[str, float]:
    """Return the least back-offs in dB with which superposed senders arrive equally strong.

    On a chain, a sender must match one partner at each of its two neighbours, so senders that are
    linked by such pairs back off together. Of several listeners to one pair, the first counts.
    """
    backoffs: dict[str, float] = {}
    linked: dict[str, set[str]] = {}  # for each sender, all those whose powers are tied to its own
    for listener, senders in ends:
        if len(senders) < 2 or senders[0] in linked.get(senders[1], ()):
            continue
        arriving_db = {
            sender: 10 * math.log10(network.reach(sender, listener)) - backoffs.get(sender, 0.0)
            for sender in senders
        }
        for sender, level_db in arriving_db.items():
            for each in linked.setdefault(sender, {sender}):
                backoffs[each] = backoffs.get(each, 0.0) + level_db - min(arriving_db.values())
        together = linked[senders[0]] | linked[senders[1]]
        linked |= dict.fromkeys(together, together)
    return {sender: round(backoff_db, 4) for sender, backoff_db in backoffs.items()}
