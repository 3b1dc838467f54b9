"""Traces the copies of a packet that each decoding of soft values uses, and predicts their SNRs.

Soft values are received samples that a station keeps undecoded, to amplify or to combine them.

A transmission group is a set of frames that must be sent in the same slot. A register is a named
store at a station. In shapes, rx and tx count the receiving and sending antennas.

A station is a node, or an array of nodes that act as one. The effective SNR is that at which an
ideal receiver would have the same mutual information. `soft_formats.py` chooses modulations and
code rates from these SNRs.

A `Listen` step stores soft values in the register `into`. Among the operations that follow it in
`then`, a `Cancel` subtracts a known frame. `Airtime` gives each reception's mean SNR and its
interference-to-noise ratio (`inr`). Its `rates` supply the draws of fading, and `rates.under` gives
those for another fading distribution. With pilots, `estimation` gives the effective SNRs that
remain after channel estimation: `snrs` for one hop, and `amplified` for a path through relays.

A reception has its listener, `station`, and one or two superposed `senders`. A send's `xor` names
the registers that it transmits, and a lone register of soft values is amplified. An operation's
`soft` names the soft values that it works on, and its `writes` the registers in which it leaves
decoded bits. `front_end.on_carrier_share` is the share of the second sender's power that a
frequency offset leaves on the right OFDM carrier.
"""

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
from netsim.topology.network import Network
from phy.arrays import Samples
from phy.modem.space_time import precoded

_SEED_STRIDE = 10_000  # more than the links of one plan, or the antennas of one node


class SoftCopy(NamedTuple):
    """One copy of a packet as soft values, described by the receptions that brought it."""

    path: tuple[tuple[int, Receive], ...]
    """Each reception in turn, with the index of its transmission group. Every listener but the last
    amplifies what it received."""
    cancelled: str | None = None
    """The sender of a superposed frame that the last listener knows, and subtracts."""

    @property
    def origin(self) -> int:
        """The index of the transmission group in which the copy's frame was encoded."""
        return self.path[0][0]

    def is_never_erased(self, network: Network) -> bool:
        """Return whether every link on the path has a packet delivery ratio of 1."""
        return all(
            network.delivery(sender, step.station) == 1
            for _, step in self.path
            for sender in step.senders
        )


def soft_decodings(groups: Sequence[TransmissionGroup]) -> list[list[SoftCopy]]:
    """Return the copies of each decoding of soft values in one cycle of `groups`.

    A decoding is one run of a decoder. Its first copy comes over the route's hop into that station.
    The others were overheard.
    """
    stored: dict[tuple[str, str], SoftCopy] = {}  # the soft values, by register and station
    for _ in range(2):  # the second cycle sees the soft values that wait from the first
        found = []
        for index, group in enumerate(groups):
            # For each sender, the copy that it amplifies, or None if it encodes its frame.
            amplified = {
                send.station: stored.get((send.xor[0], send.station))
                for send in group.sends
                if send.xor
            }
            for receive in group.receives:
                station = receive.station
                upstream = amplified.get(receive.senders[0])
                earlier_path = upstream.path if upstream else ()
                copy = SoftCopy((*earlier_path, (index, receive)))
                if isinstance(receive, Listen):
                    stored[receive.into, station] = copy
                elif upstream:  # an amplified frame is decoded at once
                    found.append([copy])
                for operation in receive.then:
                    if isinstance(operation, Cancel) and (operation.soft, station) in stored:
                        place = operation.soft, station
                        stored[place] = stored[place]._replace(cancelled=operation.sender)
                    places = [(register, station) for register in _decoded_registers(operation)]
                    if copies := [stored[place] for place in places if place in stored]:
                        found.append(copies)
                    for register in operation.writes:  # decided bits replace the soft values
                        stored.pop((register, station), None)
    return found


def _decoded_registers(operation: Operation) -> tuple[str, ...]:
    """Return the registers of soft values that an operation decodes.

    A `Repair` decodes one frame of an XOR, and a `Decode` combines copies of a packet.
    """
    if isinstance(operation, Repair):
        return (operation.soft,)
    return operation.soft if isinstance(operation, Decode) else ()


class _FadedLink(NamedTuple):
    """A link's mean SNR, and the seeds from which its fading is drawn."""

    snr: float
    seeds: np.ndarray
    """(rx, tx): one seed for each pair of antennas."""


class CopySnrs:
    """Monte Carlo draws of the effective SNR of copies.

    Each pair of antennas has the same draws of fading in every copy and in both directions, so
    copies that share a link fade together.
    """

    def __init__(self, groups: Sequence[TransmissionGroup], airtime: Airtime) -> None:
        self._groups, self._airtime, self._rates = groups, airtime, airtime.rates
        self._link_numbers: dict[frozenset[str], int] = {}

    def of(self, copy: SoftCopy, overheard: bool = False) -> Reals:
        """Return (frames, symbols): draws of the effective SNR of the wanted frame in `copy`.

        A relay scales all that it received to its own sending power. So a part with the power P,
        out of a total T at the relay, arrives with P / T times the power of the next link.

        An array gains from selection on its own hop, but not on an `overheard` copy as well.
        """
        # The parts of the signal at the latest listener, as powers over that listener's noise:
        # the wanted frame, the known frame that will be cancelled, the noise with the interference,
        # and their total.
        wanted: Any = 1.0
        noise = total = cancelled = wanted
        front_end = self._rates.physical.front_end
        estimation = self._rates.information.estimation  # None with perfect channel knowledge
        for hop, (index, receive) in enumerate(copy.path):
            links = [self._link(sender, receive.station, hop > 0) for sender in receive.senders]
            amplifies = hop < len(copy.path) - 1
            powers = self._received_powers(receive, links, amplifies, overheard)
            snr = links[0].snr
            rx, tx = links[0].seeds.shape
            # The listener's own noise, plus the interference.
            unwanted: Any = 1 + self._airtime.inr(receive, self._groups[index].senders)
            superposed = len(powers) > 1
            if estimation and len(copy.path) == 1 and not superposed:
                return estimation.snrs(rx, tx, snr / unwanted, int(links[0].seeds[0, 0]))
            if superposed and front_end.frequency_offset and front_end.fading.ofdm:
                # Part of the second sender's power becomes inter-carrier interference.
                second = powers[receive.senders[1]]
                leaking = np.maximum(second, second.mean(axis=1, keepdims=True))
                unwanted += (1 - front_end.on_carrier_share) * leaking
                powers[receive.senders[1]] = front_end.on_carrier_share * second
            if hop == 0:
                wanted = next(power for name, power in powers.items() if name != copy.cancelled)
                cancelled = sum(powers.values()) - wanted
                if superposed and front_end.alignment_error.gain_db and not self._rates.ideal:
                    wanted = self._with_gain_error(wanted)
                noise = unwanted
            else:
                relayed = powers[receive.senders[0]]
                wanted = relayed * wanted / total
                cancelled = relayed * cancelled / total
                noise = unwanted + relayed * noise / total
            total = unwanted + sum(powers.values())
            if superposed and front_end.timing_offset and not front_end.fading.ofdm:
                total += 1  # two samples a symbol bring twice the noise
            if estimation:  # without perfect channel knowledge, a relay has one gain for a frame
                total = total.mean(axis=1, keepdims=True)
        if not estimation:
            return wanted / noise
        # Each antenna's estimate has its own error, which steers the combiner off the signal.
        # That counts as noise from each of the last listener's `rx` antennas but one.
        # `ofdm` is (carriers, taps).
        taps = front_end.fading.ofdm[1] if front_end.fading.ofdm else 1
        pilots_per_tap = max(front_end.pilots / taps, 1)
        combiner_noise = (rx - 1) * unwanted**2 / (pilots_per_tap * wanted + unwanted)
        return estimation.amplified(wanted, cancelled, noise + combiner_noise, len(copy.path))

    def _with_gain_error(self, powers: Reals) -> Reals:
        """Return draws (frames, symbols) of a superposed sender's power, with its gain error.

        A phase error does no harm, since the last listener knows it. Without block fading or
        pilots there is only one draw, and it gets the error at the outage quantile.
        """
        error, information = self._rates.physical.alignment_error, self._rates.information
        frames = information.estimation.frames if information.estimation else len(powers)
        if frames == 1:
            return powers * error.low_power(information.outage)
        factors = error.draw(np.random.default_rng(0), frames)
        return powers * np.square(np.abs(factors[:, 0, 0]))

    def _link(self, sender: str, listener: str, amplified: bool) -> _FadedLink:
        """Return the link between two stations. `amplified` samples leave by a single antenna."""
        kind, snr = self._airtime.kind_and_snr(listener, (sender,))
        numbers = self._link_numbers
        number = numbers.setdefault(frozenset((sender, listener)), len(numbers))
        rx, tx = np.indices((kind.antennas, 1 if amplified else kind.sending_antennas))
        one, other = (rx, tx) if listener < sender else (tx, rx)  # the same in both directions
        return _FadedLink(snr, number + _SEED_STRIDE * (one + _SEED_STRIDE * other))

    def _received_powers(
        self, receive: Receive, links: list[_FadedLink], amplifies: bool, overheard: bool
    ) -> dict[str, Reals]:
        """Return draws, (frames, symbols), of each wanted sender's power over the noise."""
        rates, diversity = self._rates, self._airtime.diversity
        # Selection is counted for single antennas only. Each pair of antennas is drawn by itself
        # here, whereas a member is selected with all its antennas together.
        single_antennas = all(link.seeds.size == 1 for link in links)
        if diversity and single_antennas and (amplifies or not overheard):
            rates = rates.under(diversity.fading(receive.station, receive.senders, amplifies))
        if amplifies and not single_antennas:
            gains = self._beam_gains(links)
        else:
            gains = [_maximum_ratio_gain(link, rates) for link in links]
        return {
            sender: link.snr * gain
            for sender, link, gain in zip(receive.senders, links, gains, strict=True)
        }

    def _beam_gains(self, links: list[_FadedLink]) -> list[Reals]:
        """Return each link's power gain, (frames, symbols), at a relay that amplifies.

        The relay has one receive beam for all senders. With pilots over OFDM, it also has one beam
        for the whole frame.
        """
        physical = self._rates.physical
        channels = tuple(self._channel(link) for link in links)
        channels = precoded(channels) if physical.precoded else channels
        beam = receive_beam(channels, whole_frame=bool(physical.pilots and physical.fading.ofdm))
        combined = ((beam[:, :, None] * each).sum(axis=1, keepdims=True) for each in channels)
        return [mean_power(each)[:, 0].astype(float) for each in combined]

    def _channel(self, link: _FadedLink) -> Samples:
        """Return draws of a link's complex gains, as (frames, rx, tx, symbols)."""
        draw = partial(self._rates.information.gains, ReceptionKind())
        rows = [np.concatenate([draw(seed) for seed in row], axis=2) for row in link.seeds]
        return np.concatenate(rows, axis=1)


def _maximum_ratio_gain(link: _FadedLink, rates: McsSelection) -> Reals:
    """Return a link's power gain, (frames, symbols), after maximum-ratio combining.

    The sender's antennas share its power equally.
    """
    pairs = (rates.information.powers(ReceptionKind(), seed) for seed in link.seeds.flat)
    return reduce(np.add, pairs) / link.seeds.shape[1]
