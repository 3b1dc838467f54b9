"""The receiver front end: it turns arriving signals into samples and a channel estimate.

The simulated medium and the predictions of link adaptation both use it, so they see the same
imperfections. In shapes, `rows` counts independent receptions, and `rx` and `tx` count receive and
transmit antennas. OFDM is orthogonal frequency-division multiplexing, and `Fading.ofdm` holds its
numbers of carriers and of channel taps. An `Arrival` is one sender's signal with its channel gains
to the listener. It holds several frames if a relay has amplified their sum.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Literal

import numpy as np

from netsim.errors import InputError
from netsim.link.front_end.arrival import Arrival, EffectiveChannel, ReceivedSignal, mean_power
from netsim.link.front_end.offsets import Offsets
from netsim.link.front_end.pilots import estimate_channel, perfect_csi, send_pilots
from phy.arrays import Floats, Samples
from phy.channel.alignment import AlignmentError
from phy.channel.fading import Fading
from phy.channel.offsets import interval_scales, leakage
from phy.modem.modulation import Waveform
from phy.modem.observation import Observation, Staggered
from phy.modem.pilots import Pilots

Timing = float | Literal["random"]
"""A timing offset as a fraction of a symbol, or "random" for a uniform draw in each reception."""
Training = Sequence[tuple[Pilots, ...]]
"""The received pilots: for each wanted arrival, those of each frame in it."""


@dataclass(frozen=True)
class FrontEnd:
    """A listener's front end. By default it is ideal: it has perfect channel state information
    (CSI), and superposed frames arrive aligned."""

    fading: Fading
    """The fading model, whose statistics the channel estimator knows."""
    pilots: int = 0
    """The pilot symbols per frame, or 0 for perfect CSI."""
    timing_offset: Timing = 0.0
    """The delay of the second of two wanted senders, in symbols."""
    frequency_offset: float = 0.0
    """The frequency offset of the second of two wanted senders, in cycles per symbol."""
    precoded: bool = False
    """Whether two superposed Alamouti senders precode their signals."""
    alignment_error: AlignmentError = field(default_factory=AlignmentError)
    """The random errors in phase and gain of two wanted senders. All listeners see the same errors,
    so `receive` does not draw them: the caller multiplies them into the gains of the arrivals."""

    @property
    def period(self) -> int:
        """The symbols in one pass over all OFDM carriers, or in one space-time block without OFDM.

        Within a fade, the gains repeat with this period.
        """
        return self.fading.block * (self.fading.ofdm[0] if self.fading.ofdm else 1)

    @property
    def breaks_blocks(self) -> bool:
        """Whether the Alamouti blocks of a late sender straddle two fades."""
        fading = self.fading
        changing = fading.kind != "none" and fading.coherence == "symbol" and not fading.ofdm
        return bool(self.timing_offset) and changing and fading.block > 1

    def imperfections(self, senders: int) -> list[str]:
        """Return the scenario keys that make a reception from this many senders non-ideal."""
        keys = {"frame.pilots": self.pilots}
        if senders > 1:
            keys["channel.timing_offset"] = bool(self.timing_offset)
            keys["channel.frequency_offset"] = bool(self.frequency_offset)
            keys["channel.alignment_error"] = bool(self.alignment_error)
        return [key for key, given in keys.items() if given]

    @property
    def on_carrier_share(self) -> float:
        """The fraction of the second sender's power that its frequency offset leaves on the right
        OFDM carrier. The rest becomes inter-carrier interference."""
        carriers = self.fading.ofdm[0] if self.fading.ofdm else 1
        # Entry 0 of `leakage` is the gain that a carrier keeps for itself.
        return float(abs(leakage(self.frequency_offset, carriers)[0]) ** 2)

    def delays(self, rng: np.random.Generator, rows: int) -> Floats | None:
        """Return the second sender's delay in symbols, as (rows,), or None without an offset."""
        if self.timing_offset == "random":
            return rng.random(rows, np.float32)
        return np.full(rows, self.timing_offset, np.float32) if self.timing_offset else None

    def train(
        self,
        rng: np.random.Generator,
        wanted: Sequence[Arrival],
        interferers: Sequence[Arrival],
        noise_power: float,
    ) -> Training:
        """Send the pilots of each wanted arrival, and return them as they are received."""
        # Precoding needs exactly two senders, each with two transmit antennas.
        precoded = self.precoded and [each.gain.shape[2] for each in wanted] == [2, 2]
        interferers = [each.as_interferer(wanted[0].symbols) for each in interferers]
        return [
            send_pilots(rng, self.pilots, self.fading, each, interferers, noise_power, precoded)
            for each in wanted
        ]

    def receive(
        self,
        rng: np.random.Generator,
        wanted: Sequence[Arrival],
        interferers: Sequence[Arrival],
        noise_power: float,
        waveform: Waveform,
        training: Training | None = None,
        delays: Floats | None = None,
    ) -> ReceivedSignal:
        """Return the samples of one reception, with the channel as the listener knows it.

        The listener treats `interferers` as noise. `noise_power` is N0 for a symbol energy of 1.
        Pilots are sent here unless `training` has them already, and likewise the second sender's
        `delays` (rows,) are drawn unless they are given.
        """
        symbols = wanted[0].symbols
        rows, rx = wanted[0].gain.shape[:2]
        interferers = [
            each.as_interferer(symbols).scrambled(number) for number, each in enumerate(interferers)
        ]

        # What the listener knows: each wanted channel, and the powers of the interferers.
        if self.pilots:
            training = training or self.train(rng, wanted, interferers, noise_power)
            estimates = [
                estimate_channel(received_pilots, self.fading, arrival)
                for received_pilots, arrival in zip(training, wanted, strict=True)
            ]
            interferer_powers = [
                each.power[:, None, None] for each in interferers if each.power is not None
            ]
            # The listener does not know the phase, so it must use complex samples on any channel.
            wanted = [each._replace(gain=np.asarray(each.gain, np.complex64)) for each in wanted]
        else:
            estimates = [perfect_csi(each) for each in wanted]
            interferer_powers = [mean_power(each.gain) for each in interferers]

        # The samples, which come from the true channel.
        # `offsets.timing` is None unless there are two samples per symbol, an early and a late one.
        # `offsets.upsample` then repeats a value for both.
        offsets = self._offsets(rng, wanted, delays)
        samples = offsets.superpose(rng, wanted, interferers, noise_power)
        noise: Samples = np.full((*samples.shape[:2], 1), noise_power, np.float32)
        if self.frequency_offset and self.fading.ofdm and len(wanted) > 1:
            leaked, leaked_power = offsets.intercarrier_leakage(
                self.frequency_offset, self.fading, wanted[1], estimates[1].link_power
            )
            samples, noise = samples + leaked, noise + leaked_power

        # Each frame's gain as the listener knows it, the factor of it that is due to the offsets,
        # and the power of the noise that each amplifying relay forwards.
        gains: list[Samples] = []
        offset_gains: list[Samples] = []
        relay_noise: list[Floats] = []
        for index, (arrival, estimate) in enumerate(zip(wanted, estimates, strict=True)):
            forwarded = arrival.effective_channel  # None unless a relay amplified the signal
            late = index == 1  # the offsets act on the second sender
            gains += _frame_gains(offsets, arrival, estimate.gains, late)
            if self.pilots:
                ones = np.ones((rows, 1, 1, 1), np.float32)
                offset_gains += _frame_gains(offsets, arrival, [ones] * len(estimate.gains), late)
            if forwarded and arrival.timing_offsets is None:
                at_listener = estimate.link_power * forwarded.noise_power
                relay_noise.append(offsets.upsample(at_listener, late))
            elif forwarded:  # the relay's noise already has two samples per symbol
                link_power = offsets.upsample(estimate.link_power)
                relay_noise.append(link_power * forwarded.noise_power.repeat(rx, axis=1))

        # The decoder works with the `assumed` noise power, and `unwanted` is the actual mean power.
        assumed = unwanted = noise
        if interferers:
            # Both samples of a symbol time hold the same interfering symbol, so the decoder must
            # allow for its whole power in each.
            # On a real channel all of it falls into the one dimension that is used, where the noise
            # has only N0 / 2, so it counts twice.
            power = offsets.upsample(sum(interferer_powers, np.zeros((rows, rx, 1), np.float32)))
            assumed = noise + power * (1 if np.iscomplexobj(samples) else 2)
            # With a delay τ, the early sample truly holds τ of that power, and the late one 1 − τ.
            shares = (
                1 if offsets.timing is None else interval_scales(offsets.timing, rx)[..., 0] ** 2
            )
            unwanted = noise + power * shares
        estimation_error = sum(estimate.error for estimate in estimates)
        if relay_noise:
            all_relay_noise = reduce(np.add, relay_noise)
            plain_sum = assumed + all_relay_noise
            assumed = _with_relay_noise(assumed, all_relay_noise, rx)
            unwanted = _with_relay_noise(unwanted, all_relay_noise, rx)
            # The pilots carried the relay's noise too, so their error grows by the same factor.
            estimation_error = estimation_error * assumed / plain_sum
        pilots = tuple(each for estimate in estimates for each in estimate.pilots)
        # This is what the listener passes on if it amplifies the samples. With pilots it holds only
        # the gains due to the offsets, since the next listener estimates the rest.
        effective_channel = EffectiveChannel(
            tuple(offset_gains or gains), assumed, pilots, offsets.timing
        )
        if pilots:
            assumed = assumed + estimation_error
        observation_type = Observation if offsets.timing is None else Staggered
        return ReceivedSignal(
            observation_type(samples, tuple(gains), assumed, waveform), unwanted, effective_channel
        )

    def _offsets(
        self, rng: np.random.Generator, wanted: Sequence[Arrival], delays: Floats | None
    ) -> Offsets:
        """Return the offsets of one reception.

        A single sender has none of its own, but an amplified signal keeps the timing offset with
        which the relay received it.
        """
        if len(wanted) == 1 or not (self.timing_offset or self.frequency_offset):
            return Offsets(timing=wanted[0].timing_offsets)
        delays = self.delays(rng, len(wanted[0].gain)) if delays is None else delays
        offsets = Offsets.of(delays, self.frequency_offset, self.fading, wanted[0].symbols)
        frames = sum(each.frames for each in wanted)
        if offsets.timing is not None and frames > 2:
            raise InputError(
                "channel.timing_offset delays the second of two frames, but a listener wants "
                f"{frames}. Listen to two at most, or use channel.ofdm."
            )
        return offsets


def _with_relay_noise(own: Floats, relay_noise: Floats, rx: int) -> Floats:
    """Return the noise power to assume at each antenna, for samples that a relay amplified.

    `own` is the power that is independent between the `rx` antennas, and `relay_noise` is that of
    the relay's noise at each. All have shape (rows, rx or 2 rx, symbols or 1). The relay's noise
    arrives with the same gains as its frames, so combining antennas does not average it out.
    Scaling `own` by 1 + Σ relay_noise / own gives exactly the likelihoods of a whitening filter (by
    the Sherman-Morrison formula). If a listener wants several transmitters at once, this overstates
    the noise.
    """
    if rx == 1:
        return own + relay_noise
    ratios = relay_noise / own
    # Sum over the antennas, for the early and the late samples apart if there are both.
    by_interval = ratios.reshape(len(ratios), -1, rx, ratios.shape[2])
    return own * (1 + by_interval.sum(axis=2).repeat(rx, axis=1))


def _frame_gains(
    offsets: Offsets, arrival: Arrival, links: Sequence[Samples], late: bool
) -> list[Samples]:
    """Return the gain from each frame of an arrival to the listener's samples.

    `links` has a gain for each frame. It is multiplied by the offsets and, for an amplified signal,
    by the frame's gain in the relay's effective channel. `late` marks the second sender.
    """
    if not (forwarded := arrival.effective_channel):
        return [offsets.effective_gain(links[0], late)]
    pairs = zip(links, forwarded.gains, strict=True)
    if forwarded.timing_offsets is None:
        return [offsets.effective_gain(link * inner, late) for link, inner in pairs]
    return [offsets.upsample(link) * inner.repeat(link.shape[1], axis=1) for link, inner in pairs]
