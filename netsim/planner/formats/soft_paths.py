"""Which soft values each decoding of a plan rests on, and the SNRs that they are worth."""

from collections.abc import Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from netsim.link.front_end.amplifier import receive_beam
from netsim.link.front_end.arrival import mean_power
from netsim.link.prediction.information import Reals, ReceptionKind
from netsim.link.prediction.mcs_selection import McsSelection
from netsim.plan.steps import Cancel, Decode, Listen, Operation, Receive, Repair
from netsim.planner.formats.airtime import Airtime
from netsim.planner.hops import TransmissionGroup
from phy.arrays import Samples
from phy.modem.space_time import precoded

_SEED_STRIDE = 10_000  # more than the links of one plan, or the antennas of one node


class Copy(NamedTuple):
    """Soft values, by the groups and receptions that brought them."""

    path: tuple[tuple[int, Receive], ...]
    cancelled: str | None = None

    @property
    def origin(self) -> int:
        """The burst in which its frame was encoded."""
        return self.path[0][0]


def decodings(groups: Sequence[TransmissionGroup]) -> list[list[Copy]]:
    """The copies in each decoding of soft values. Twice round, as some wait a cycle."""
    held: dict[tuple[str, str], Copy] = {}
    for _ in range(2):
        found = []
        for index, burst in enumerate(groups):
            sent = {s.station: held.get((s.xor[0], s.station)) for s in burst.sends if s.xor}
            for receive in burst.receives:
                inner, station = sent.get(receive.senders[0]), receive.station
                copy = Copy((*(inner.path if inner else ()), (index, receive)))
                if isinstance(receive, Listen):
                    held[receive.into, station] = copy
                elif inner:
                    found.append([copy])
                for work in receive.then:
                    if isinstance(work, Cancel) and (work.soft, station) in held:
                        held[work.soft, station] = Copy(held[work.soft, station].path, work.sender)
                    if copies := [held[n, station] for n in _decoded(work) if (n, station) in held]:
                        found.append(copies)
                    for name in work.writes:
                        held.pop((name, station), None)
    return found


def _decoded(work: Operation) -> tuple[str, ...]:
    if isinstance(work, Repair):
        return (work.soft,)
    return work.soft if isinstance(work, Decode) else ()


class _Link(NamedTuple):
    snr: float
    seeds: np.ndarray
    """(rx, tx): the seed of the fading between each pair of antennas."""


class CopySnrs:
    """The SNRs of copies. Each pair of antennas keeps its draws of the fading, both ways."""

    def __init__(self, groups: Sequence[TransmissionGroup], airtime: Airtime) -> None:
        self._bursts, self._airtime, self._rates = groups, airtime, airtime.rates
        self._links: dict[frozenset[str], int] = {}

    def of(self, copy: Copy, overheard: bool = False) -> Reals:
        """(frames, symbols): draws of the SNR of the wanted frame in it.

        An array is credited with selection for its own hop, and not for an `overheard` copy too.
        """
        wanted: Any = 1.0
        noise = total = cancelled = wanted
        front, estimation = self._rates.physical.front_end, self._rates.information.estimation
        for step, (index, receive) in enumerate(copy.path):
            links = [self._link(sender, receive.station, step > 0) for sender in receive.senders]
            amplifies, rates = step < len(copy.path) - 1, self._rates
            # Each pair of antennas is drawn by itself, where a member is selected with all of them.
            selects = (amplifies or not overheard) and all(each.seeds.size == 1 for each in links)
            if selects and (diversity := self._airtime.diversity):
                rates = rates.under(diversity.fading(receive.station, receive.senders, amplifies))
            gains = self._power_gains(links, rates, amplifies)
            powers = {
                s: link.snr * g for s, link, g in zip(receive.senders, links, gains, strict=True)
            }
            snr, (rx, tx) = links[0].snr, links[0].seeds.shape
            unwanted: Any = 1 + self._airtime.interference(receive, self._bursts[index].senders)
            if estimation and len(copy.path) == len(powers) == 1:
                return estimation.snrs(rx, tx, snr / unwanted, int(links[0].seeds[0, 0]))
            if len(powers) > 1 and front.frequency_offset and front.fading.ofdm:
                second = powers[receive.senders[1]]
                leaking = np.maximum(second, second.mean(axis=1, keepdims=True))
                unwanted += (1 - front.on_carrier_share) * leaking
                powers[receive.senders[1]] = front.on_carrier_share * second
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
            # Each antenna's gain has an error of its own, which turns the combiner off the signal.
            paths = front.fading.ofdm[1] if front.fading.ofdm else 1
            pilots = max(front.pilots / paths, 1)
            astray = (rx - 1) * unwanted**2 / (pilots * wanted + unwanted)
            return estimation.amplified(wanted, cancelled, noise + astray, len(copy.path))
        return wanted / noise

    def _link(self, sender: str, listener: str, amplified: bool) -> _Link:
        """Samples that are `amplified` leave by one antenna."""
        hearing, snr = self._airtime.hearing(listener, (sender,))
        number = self._links.setdefault(frozenset((sender, listener)), len(self._links))
        rx, tx = np.indices((hearing.antennas, 1 if amplified else hearing.sending_antennas))
        one, other = (rx, tx) if listener < sender else (tx, rx)
        return _Link(snr, number + _SEED_STRIDE * (one + _SEED_STRIDE * other))

    def _power_gains(self, links: list[_Link], rates: McsSelection, amplifies: bool) -> list[Reals]:
        """Return each link's power gain behind the listener's antennas, as (frames, symbols).

        A relay that `amplifies` has one beam for all that it hears, and with pilots for the whole
        frame. Any other listener combines at the maximum ratio.
        """
        information, physical = rates.information, rates.physical
        if not amplifies or all(link.seeds.size == 1 for link in links):
            return [
                reduce(np.add, (information.powers(ReceptionKind(), seed) for seed in seeds.flat))
                / seeds.shape[1]
                for _, seeds in links
            ]
        channels = tuple(self._channel(link) for link in links)
        channels = precoded(channels) if physical.precoded else channels
        beam = receive_beam(channels, whole_frame=bool(physical.pilots and physical.fading.ofdm))
        combined = ((beam[:, :, None] * each).sum(axis=1, keepdims=True) for each in channels)
        return [mean_power(each)[:, 0].astype(float) for each in combined]

    def _channel(self, link: _Link) -> Samples:
        """Return draws of its fading, as (frames, rx, tx, symbols)."""
        draw = partial(self._rates.information.gains, ReceptionKind())
        return np.concatenate([np.concatenate([*map(draw, row)], axis=2) for row in link.seeds], 1)
