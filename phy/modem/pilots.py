"""Known symbols of energy 1, and the linear MMSE estimate of a channel from them.

A sender's antennas take turns, and under OFDM each spreads its pilots evenly over the carriers.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from phy.arrays import Floats, Samples
from phy.channel.fading import Fading
from phy.channel.offsets import carrier_of
from phy.modem.space_time import precoded

_DRAWS = 4000
_MAX_SNR = 1e9


class Pilots(NamedTuple):
    """One frame's pilots as they were heard, and all that the listener knows beforehand."""

    samples: Samples
    """(frames, rx, pilots), with the known symbols divided out."""
    antennas: int
    """The sender's."""
    power: Floats
    """(frames,): the mean power of the gain."""
    noise_power: Floats
    """(frames,): the mean power of all else."""
    hops: int = 1
    """The links whose gains multiply, with amplifying relays between them."""
    precoded: bool = False

    def of(self, frames: slice | np.ndarray) -> "Pilots":
        samples, antennas, power, noise_power = self[:4]
        return Pilots(samples[frames], antennas, power[frames], noise_power[frames], *self[4:])

    def scaled(self, scale: Floats) -> "Pilots":
        """As a relay sends them on, where `scale` is (frames, 1, 1)."""
        gain = scale[:, 0, 0] ** 2
        return self._replace(
            samples=self.samples * scale,
            power=self.power * gain,
            noise_power=self.noise_power * gain,
        )


def pilot_times(fading: Fading, count: int, antennas: int, symbols: int) -> np.ndarray:
    """(count,): for each pilot, a symbol of the frame that has its gain."""
    turn, antenna = np.divmod(np.arange(count), antennas)
    each = (count - antenna + antennas - 1) // antennas
    return (2 * turn + 1) * _used(fading, symbols) // (2 * each) * fading.block


def estimate(pilots: Pilots, fading: Fading, symbols: int) -> tuple[Samples, Floats]:
    """The gains, (frames, rx, tx, symbols or 1), and the power of their error in a symbol, which
    is (frames, 1, symbols or 1). The prior has zero mean, and the law's correlation."""
    samples, antennas, power, noise_power = pilots[:4]
    times = pilot_times(fading, samples.shape[2], antennas, symbols)
    used, gains, errors = _used(fading, symbols), [], []
    snr = np.minimum(power.astype(float) / noise_power, _MAX_SNR)[:, None]
    for antenna in range(antennas):
        places, which, counts = np.unique(
            times[antenna::antennas] // fading.block, return_inverse=True, return_counts=True
        )
        law = fading, used, pilots.hops, pilots.precoded
        values, inward, outward = _modes(*law, tuple(places), tuple(counts))
        shrink = snr / (1 + snr * values)
        modes = samples[..., antenna::antennas] @ inward[which]
        gains.append((modes * shrink[:, None]) @ outward)
        errors.append(np.maximum(1 - shrink @ np.square(np.abs(outward)), 0))
    gain = np.stack(gains, axis=2).astype(np.complex64)
    error = (power[:, None] * np.mean(errors, axis=0))[:, None].astype(np.float32)
    if used == 1:
        return gain, error
    carriers = carrier_of(symbols, used, fading.block)
    return gain[..., carriers], error[..., carriers]


def _used(fading: Fading, symbols: int) -> int:
    """How many different gains a frame meets."""
    if fading.kind == "none" or not fading.ofdm:
        return 1
    return min(fading.ofdm[0], -(-symbols // fading.block))


@lru_cache(maxsize=64)
def _modes(
    fading: Fading,
    used: int,
    hops: int,
    with_precoder: bool,
    places: tuple[int, ...],
    counts: tuple[int, ...],
) -> tuple[np.ndarray, Samples, Samples]:
    """The eigenvalues of the pilots' correlation, and the maps from pilots to modes to carriers.

    The eigenvectors do not depend on the SNR, so they serve every frame.
    """
    chosen, roots = list(places), np.sqrt(counts)
    first = _correlation(fading, used, with_precoder, chosen)
    cross = first * _correlation(fading, used, False, chosen) ** (hops - 1) * roots
    values, vectors = np.linalg.eigh(roots[:, None] * cross[chosen])
    kept = values > values[-1] * 1e-12
    return values[kept], vectors[:, kept].conj() / roots[:, None], (cross @ vectors[:, kept]).T


def _correlation(fading: Fading, used: int, with_precoder: bool, places: list[int]) -> Samples:
    """(used, places): E[H_k H_p*]. Where senders shape the channel, it is found from draws."""
    if used == 1:
        return np.ones((1, 1))
    if not (fading.aligned or with_precoder):
        paths = fading.paths(used)
    else:
        rng = np.random.default_rng(0)
        pair = tuple(fading.draw(rng, _DRAWS, 1, 2, used * fading.block) for _ in "ab")
        paths = (precoded(pair) if with_precoder else pair)[0][:, 0, 0, :: fading.block]
        paths = paths / np.linalg.norm(paths.astype(complex), axis=0)
    return paths.T @ paths[:, places].conj()
