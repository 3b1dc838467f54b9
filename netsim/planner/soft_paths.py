"""Which soft values each decoding of a plan rests on, and the SNRs that they are worth."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from netsim.link.amplifier import receive_beam
from netsim.link.information import Hearing, Reals
from netsim.plan.steps import Cancel, Decode, Listen, Receive, Repair, Work
from netsim.planner.airtime import Airtime
from netsim.planner.hops import Burst


class Copy(NamedTuple):
    """Soft values, by the bursts and receptions that brought them."""

    path: tuple[tuple[int, Receive], ...]
    cancelled: str | None = None

    @property
    def origin(self) -> int:
        """The burst in which its frame was encoded."""
        return self.path[0][0]


def decodings(bursts: Sequence[Burst]) -> list[list[Copy]]:
    """The copies in each decoding of soft values. Twice round, as some wait a cycle."""
    held: dict[tuple[str, str], Copy] = {}
    for _ in range(2):
        found = []
        for index, burst in enumerate(bursts):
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


def _decoded(work: Work) -> tuple[str, ...]:
    if isinstance(work, Repair):
        return (work.soft,)
    return work.soft if isinstance(work, Decode) else ()


class _Link(NamedTuple):
    hearing: Hearing
    snr: float
    number: int
    """Seeds its draws of the fading."""


class Snrs:
    """Each link keeps its own draws of the fading, the same both ways."""

    def __init__(self, bursts: Sequence[Burst], airtime: Airtime) -> None:
        self._bursts, self._airtime, self._rates = bursts, airtime, airtime.rates
        self._links: dict[frozenset[str], int] = {}

    def of(self, copy: Copy) -> Reals:
        """(frames, symbols): draws of the SNR of the wanted frame in it."""
        wanted: Any = 1.0
        noise = total = cancelled = wanted
        front, estimation = self._rates.physical.front_end, self._rates.information.estimation
        for step, (index, receive) in enumerate(copy.path):
            links = [self._link(sender, receive.station) for sender in receive.senders]
            gains = self._power_gains(links, amplifies=step < len(copy.path) - 1)
            powers = {
                s: link.snr * g for s, link, g in zip(receive.senders, links, gains, strict=True)
            }
            hearing, snr, link = links[0]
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
            # Each antenna's gain has an error of its own, which turns the combiner off the signal.
            paths = front.fading.ofdm[1] if front.fading.ofdm else 1
            pilots = max(front.pilots / paths / hearing.sending_antennas, 1)
            astray = (hearing.antennas - 1) * unwanted**2 / (pilots * wanted + unwanted)
            return estimation.amplified(wanted, cancelled, noise + astray, len(copy.path))
        return wanted / noise

    def _link(self, sender: str, listener: str) -> _Link:
        number = self._links.setdefault(frozenset((sender, listener)), len(self._links))
        return _Link(*self._airtime.hearing(listener, (sender,)), number)

    def _power_gains(self, links: list[_Link], amplifies: bool) -> list[Reals]:
        """Return each link's power gain behind the listener's antennas, as (frames, symbols).

        A relay that `amplifies` has one beam for all that it hears, and with pilots for the whole
        frame. Any other listener combines at the maximum ratio.
        """
        information, physical = self._rates.information, self._rates.physical
        whole_frame = bool(physical.pilots and physical.fading.ofdm)
        if not (amplifies and links[0].hearing.antennas > 1 and (len(links) > 1 or whole_frame)):
            return [information.powers(link.hearing, link.number) for link in links]
        channels = [information.gains(link.hearing, link.number)[:, :, 0] for link in links]
        beam = receive_beam(channels, whole_frame)
        return [np.square(np.abs((beam * each).sum(axis=1)), dtype=float) for each in channels]
