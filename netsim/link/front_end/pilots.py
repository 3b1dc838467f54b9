"""Sends pilots over the channel, and estimates the channel from what is received of them.

In shapes, `rows` counts independent receptions, and `rx` and `tx` count receive and transmit
antennas. An `Arrival` is one sender's signal with its channel to the listener. It has an
`effective_channel` only if a relay amplified it, and that holds the pilots that the relay received.
"""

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
    """A listener's channel state information (CSI) for one arriving signal."""

    gains: tuple[Samples, ...]
    """Each frame's gain before timing and frequency offsets, as (rows, rx, tx, symbols or 1). An
    amplified signal may hold several frames."""
    error: Floats | float = 0.0
    """The expected power that the estimation error adds to each received symbol."""
    pilots: tuple[Pilots, ...] = ()
    """Each frame's received pilots, with the estimated power in place of the mean power."""
    estimated_power: Floats | None = None
    """The last hop's power gain as estimated from pilots, or None with perfect CSI."""

    @property
    def link_power(self) -> Floats:
        """The power gain of the last hop, as (rows, rx, symbols or 1).

        An amplifying relay's noise arrives with this gain.
        """
        return mean_power(self.gains[0]) if self.estimated_power is None else self.estimated_power


def perfect_csi(arrival: Arrival) -> ChannelEstimate:
    """Return the true gain of the last hop as the estimate, for each frame in the arrival."""
    return ChannelEstimate((arrival.gain,) * arrival.frames)


def send_pilots(
    rng: np.random.Generator,
    count: int,
    fading: Fading,
    arrival: Arrival,
    interferers: Sequence[Arrival],
    noise_power: float,
    precoded: bool,
) -> tuple[Pilots, ...]:
    """Return the `count` pilots of each frame in `arrival`, as the listener receives them.

    Other wanted senders are silent during these pilots, but interferers are not. An amplifying
    relay sends no pilots of its own: it forwards those that it received. `precoded` says that the
    sender is one of two superposed Alamouti senders that precode.
    """
    rows, _, tx, _ = arrival.gain.shape
    power = arrival.power
    assert power is not None
    interferer_powers = [each.power for each in interferers if each.power is not None]
    unwanted = sum(interferer_powers, np.full(rows, noise_power))
    # A `Pilots` record has the `samples`, the number of sending `antennas`, the mean `power` of the
    # channel, the `noise_power`, and the number of `hops` that the pilots have crossed.
    if arrival.effective_channel:
        sent = [each._replace(hops=each.hops + 1) for each in arrival.effective_channel.pilots]
    else:
        # The sender's antennas take turns.
        antenna_active = np.arange(count) % tx == np.arange(tx)[:, None]
        signal = np.tile(antenna_active.astype(np.complex64), (rows, 1, 1))
        ones = np.ones(rows, np.float32)
        # At the sender, the pilots have power 1 and no noise.
        sent = [Pilots(signal, tx, ones, np.zeros_like(ones), precoded=precoded)]
    received = []
    for each in sent:
        times = pilot_times(fading, count, each.antennas, arrival.symbols)
        # The gains at the pilots' times: first the wanted sender's, and then each interferer's.
        gains = [
            a.gain if a.gain.shape[3] == 1 else a.gain[..., times] for a in (arrival, *interferers)
        ]
        # Once the known pilot symbols are divided out, an interferer's symbols have random phases.
        others = [_random_symbols(rng, rows, gain.shape[2], count) for gain in gains[1:]]
        received.append(
            each._replace(
                samples=superpose(rng, [each.samples, *others], gains, noise_power),
                power=power * each.power,
                noise_power=unwanted + power * each.noise_power,
            )
        )
    return tuple(received)


def estimate_channel(pilots: Sequence[Pilots], fading: Fading, arrival: Arrival) -> ChannelEstimate:
    """Return the linear minimum mean square error (MMSE) estimate from each frame's pilots.

    The pilots of an amplified signal give the gains from end to end. The last hop's power gain is
    then the frames' estimated power, divided by their power at the relay's output, which the
    relay's header states.
    """
    gains, errors = zip(*(estimate(each, fading, arrival.symbols) for each in pilots), strict=True)
    # Given the pilots, a gain's expected power is that of its estimate plus that of the error.
    powers = [
        (mean_power(gain) + error).mean(axis=2, keepdims=True)
        for gain, error in zip(gains, errors, strict=True)
    ]
    link_power = np.sum(powers, axis=0)
    if arrival.effective_channel:
        forwarded_power = np.sum([each.power for each in arrival.effective_channel.pilots], axis=0)
        link_power /= forwarded_power[:, None, None] + np.float32(1e-30)
    with_estimated_power = tuple(
        each._replace(power=power.mean(axis=(1, 2)))
        for each, power in zip(pilots, powers, strict=True)
    )
    return ChannelEstimate(gains, np.sum(errors, axis=0), with_estimated_power, link_power)


def _random_symbols(rng: np.random.Generator, rows: int, tx: int, count: int) -> Samples:
    """Return symbols (rows, tx, count) of random phase, with a total power of 1 over `tx`."""
    return with_random_phase(rng, np.full((rows, tx, count), tx**-0.5, np.float32))
