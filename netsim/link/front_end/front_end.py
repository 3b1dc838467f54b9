"""From what arrives at a listener to what it has in hand: samples, and the channel as it knows it.

The medium and all that predicts its outcomes go through here.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Literal

import numpy as np

from netsim.errors import InputError
from netsim.link.front_end.arrival import Arrival, EffectiveChannel, ReceivedSignal, mean_power
from netsim.link.front_end.offsets import Offsets
from netsim.link.front_end.pilots import estimate_channel, perfect_csi, send_pilots
from phy.arrays import Floats, Samples
from phy.channel.fading import Fading
from phy.channel.offsets import interval_scales, leakage
from phy.modem.modulation import Waveform
from phy.modem.observation import Observation, Staggered
from phy.modem.pilots import Pilots

Timing = float | Literal["random"]
Training = Sequence[tuple[Pilots, ...]]
"""The pilots of each wanted arrival."""


@dataclass(frozen=True)
class FrontEnd:
    """By default it is ideal. The offsets are those of the second of two wanted senders."""

    fading: Fading
    pilots: int = 0
    timing_offset: Timing = 0.0
    frequency_offset: float = 0.0
    precoded: bool = False

    @property
    def period(self) -> int:
        """The symbols after which the gains of a fade repeat."""
        return self.fading.block * (self.fading.ofdm[0] if self.fading.ofdm else 1)

    @property
    def breaks_blocks(self) -> bool:
        """Whether the Alamouti blocks of a late sender straddle two fades."""
        fading = self.fading
        changing = fading.kind != "none" and fading.coherence == "symbol" and not fading.ofdm
        return bool(self.timing_offset) and changing and fading.block > 1

    def imperfections(self, senders: int) -> list[str]:
        """The keys that bear on a reception from so many senders."""
        keys = {"frame.pilots": self.pilots}
        if senders > 1:
            keys["channel.timing_offset"] = bool(self.timing_offset)
            keys["channel.frequency_offset"] = bool(self.frequency_offset)
        return [key for key, given in keys.items() if given]

    @property
    def on_carrier_share(self) -> float:
        """The share of the second sender's power that stays on its own carriers."""
        carriers = self.fading.ofdm[0] if self.fading.ofdm else 1
        return float(abs(leakage(self.frequency_offset, carriers)[0]) ** 2)

    def delays(self, rng: np.random.Generator, rows: int) -> Floats | None:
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
        precoded = self.precoded and [each.gain.shape[2] for each in wanted] == [2, 2]
        interferers = [each.fitted(wanted[0].symbols) for each in interferers]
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
        """Strays count as noise. Pilots are sent and delays drawn now, unless they are given."""
        symbols, (rows, rx) = wanted[0].symbols, wanted[0].gain.shape[:2]
        interferers = [each.fitted(symbols) for each in interferers]
        if self.pilots:
            training = training or self.train(rng, wanted, interferers, noise_power)
            beliefs = [
                estimate_channel(p, self.fading, a) for p, a in zip(training, wanted, strict=True)
            ]
            powers = [each.power[:, None, None] for each in interferers if each.power is not None]
            # An unknown phase leaves the listener no real channel.
            wanted = [each._replace(gain=np.asarray(each.gain, np.complex64)) for each in wanted]
        else:
            beliefs, powers = (
                [*map(perfect_csi, wanted)],
                [mean_power(each.gain) for each in interferers],
            )
        lie = self._misalignment(rng, wanted, delays)
        samples = lie.superpose(rng, wanted, interferers, noise_power)
        noise: Samples = np.full((*samples.shape[:2], 1), noise_power, np.float32)
        if self.frequency_offset and self.fading.ofdm and len(wanted) > 1:
            leaked = lie.leak(self.frequency_offset, self.fading, wanted[1], beliefs[1].link_power)
            samples, noise = samples + leaked[0], noise + leaked[1]

        gains: list[Samples] = []
        known: list[Samples] = []
        relayed: list[Floats] = []
        for index, (arrival, belief) in enumerate(zip(wanted, beliefs, strict=True)):
            inside, late = arrival.effective_channel, index == 1
            gains += _frame_gains(lie, arrival, belief.gains, late)
            if self.pilots:
                ones = np.ones((rows, 1, 1, 1), np.float32)
                known += _frame_gains(lie, arrival, [ones] * len(belief.gains), late)
            if inside and arrival.offsets is None:
                relayed.append(lie.held(belief.link_power * inside.noise_power, late))
            elif inside:
                relayed.append(lie.held(belief.link_power) * inside.noise_power.repeat(rx, axis=1))

        assumed = unwanted = noise
        if interferers:
            # Both parts of a symbol meet the same stray symbol, so each must allow for all of it.
            # On a real channel all of the interference falls into the one dimension that is used.
            power = lie.held(sum(powers, np.zeros((rows, rx, 1), np.float32)))
            assumed = noise + power * (1 if np.iscomplexobj(samples) else 2)
            shares = 1 if lie.offsets is None else interval_scales(lie.offsets, rx)[..., 0] ** 2
            unwanted = noise + power * shares
        error = sum(belief.error for belief in beliefs)
        if relayed:
            common = reduce(np.add, relayed)
            separate = assumed + common
            assumed, unwanted = (_with_relay_noise(own, common, rx) for own in (assumed, unwanted))
            error = error * assumed / separate  # the pilots carried the relay's noise too
        pilots = tuple(each for belief in beliefs for each in belief.pilots)
        effective_channel = EffectiveChannel(tuple(known or gains), assumed, pilots, lie.offsets)
        if pilots:
            assumed = assumed + error
        kind = Observation if lie.offsets is None else Staggered
        return ReceivedSignal(
            kind(samples, tuple(gains), assumed, waveform), unwanted, effective_channel
        )

    def _misalignment(
        self, rng: np.random.Generator, wanted: Sequence[Arrival], delays: Floats | None
    ) -> Offsets:
        if len(wanted) == 1 or not (self.timing_offset or self.frequency_offset):
            return Offsets(offsets=wanted[0].offsets)
        delays = self.delays(rng, len(wanted[0].gain)) if delays is None else delays
        lie = Offsets.of(delays, self.frequency_offset, self.fading, wanted[0].symbols)
        frames = sum(
            len(each.effective_channel.gains) if each.effective_channel else 1 for each in wanted
        )
        if lie.offsets is not None and frames > 2:
            raise InputError(
                "channel.timing_offset is that of the second of two frames, and a listener wants "
                f"{frames}. Listen to two at most, or use channel.ofdm."
            )
        return lie


def _with_relay_noise(own: Floats, relayed: Floats, rx: int) -> Floats:
    """Return the noise power to assume at each antenna, for samples that a relay amplified.

    `own` is the power that is independent between the `rx` antennas, and `relayed` that of the
    relay's noise at each. All are (rows, rx or 2 rx, symbols or 1). The relay's noise arrives with
    the same gains h as its frames, so combining antennas does not average it out. Scaling `own` by
    1 + Σ relayed / own gives the likelihoods of a whitening filter exactly (Sherman-Morrison).
    Where a listener wants several transmitters at once, it errs towards too much noise.
    """
    if rx == 1:
        return own + relayed
    ratios = relayed / own
    by_part = ratios.reshape(len(ratios), -1, rx, ratios.shape[2])
    return own * (1 + by_part.sum(axis=2).repeat(rx, axis=1))


def _frame_gains(
    lie: Offsets, arrival: Arrival, links: Sequence[Samples], late: bool
) -> list[Samples]:
    """The gain of each frame in an arrival, from its gain before the offsets and the relay."""
    if not (inside := arrival.effective_channel):
        return [lie.applied(links[0], late)]
    pairs = zip(links, inside.gains, strict=True)
    if inside.offsets is None:
        return [lie.applied(link * inner, late) for link, inner in pairs]
    return [lie.held(link) * inner.repeat(link.shape[1], axis=1) for link, inner in pairs]
