"""Pilots through the medium, and all that a listener may conclude from them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netsim.link.front_end.arrival import Arrival, mean_power
from phy.arrays import Floats, Samples
from phy.channel.fading import Fading
from phy.channel.noise import with_random_phase
from phy.channel.superposition import superpose
from phy.modem.pilots import Pilots, estimate, pilot_times


class ChannelEstimate(NamedTuple):
    """What a listener knows of one arrival."""

    gains: tuple[Samples, ...]
    """Of each frame in it, before any offsets."""
    error: Floats | float = 0.0
    """The power that the errors of the gains add to a symbol."""
    pilots: tuple[Pilots, ...] = ()
    estimated_power: Floats | None = None

    @property
    def link_power(self) -> Floats:
        """(rows, rx, symbols or 1): of the last hop, which brings a relay's noise along."""
        return mean_power(self.gains[0]) if self.estimated_power is None else self.estimated_power


def perfect_csi(arrival: Arrival) -> ChannelEstimate:
    """Without pilots, a listener is told the truth."""
    return ChannelEstimate(
        (arrival.gain,) * (len(arrival.effective_channel.gains) if arrival.effective_channel else 1)
    )


def send_pilots(
    rng: np.random.Generator,
    count: int,
    fading: Fading,
    arrival: Arrival,
    interferers: Sequence[Arrival],
    noise_power: float,
    precoded: bool,
) -> tuple[Pilots, ...]:
    """Those of each frame in an arrival. Other wanted senders pause for them; strays do not."""
    (rows, _, tx, _), power = arrival.gain.shape, arrival.power
    assert power is not None
    unwanted = sum(
        (s.power for s in interferers if s.power is not None), np.full(rows, noise_power)
    )
    if arrival.effective_channel:
        sent = [each._replace(hops=each.hops + 1) for each in arrival.effective_channel.pilots]
    else:
        turns = np.arange(count) % tx == np.arange(tx)[:, None]
        signal = np.tile(turns.astype(np.complex64), (rows, 1, 1))
        ones = np.ones(rows, np.float32)
        sent = [Pilots(signal, tx, ones, 0 * ones, precoded=precoded)]
    heard = []
    for each in sent:
        times = pilot_times(fading, count, each.antennas, arrival.symbols)
        gains = [
            a.gain if a.gain.shape[3] == 1 else a.gain[..., times] for a in (arrival, *interferers)
        ]
        # Once the known symbols are divided out, a stray's are as good as random.
        others = [_random_symbols(rng, rows, gain.shape[2], count) for gain in gains[1:]]
        heard.append(
            each._replace(
                samples=superpose(rng, [each.samples, *others], gains, noise_power),
                power=power * each.power,
                noise_power=unwanted + power * each.noise_power,
            )
        )
    return tuple(heard)


def estimate_channel(pilots: Sequence[Pilots], fading: Fading, arrival: Arrival) -> ChannelEstimate:
    """From the pilots, and from what a relay's header says of the power of its frames."""
    gains, errors = zip(*(estimate(each, fading, arrival.symbols) for each in pilots), strict=True)
    powers = [
        (mean_power(gain) + error).mean(axis=2, keepdims=True)
        for gain, error in zip(gains, errors, strict=True)
    ]
    link_power = np.sum(powers, axis=0)
    if arrival.effective_channel:
        inside = np.sum([each.power for each in arrival.effective_channel.pilots], axis=0)
        link_power /= inside[:, None, None] + np.float32(1e-30)
    known = (p._replace(power=w.mean(axis=(1, 2))) for p, w in zip(pilots, powers, strict=True))
    return ChannelEstimate(gains, np.sum(errors, axis=0), tuple(known), link_power)


def _random_symbols(rng: np.random.Generator, rows: int, tx: int, count: int) -> Samples:
    return with_random_phase(rng, np.full((rows, tx, count), tx**-0.5, np.float32))
