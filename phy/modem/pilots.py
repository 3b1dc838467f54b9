"""Channel estimation from pilots, by the linear minimum mean square error (MMSE) estimator.

Pilots are known symbols of energy 1. A sender's antennas take turns to send them, and under OFDM
each antenna spreads its pilots evenly over the carriers.

Of the `Fading` model, `ofdm` is (carriers, taps) or None, and `block` is the number of symbols in a
row that share a carrier: 2 under Alamouti's code, and else 1.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from phy.arrays import Floats, Samples
from phy.channel.fading import Fading
from phy.channel.offsets import carrier_of
from phy.modem.space_time import precoded

_DRAWS = 4000
"""The number of random fades from which a correlation without a closed form is estimated."""
_MAX_SNR = 1e9
"""The highest linear SNR that the estimator assumes."""


class Pilots(NamedTuple):
    """The received pilots of one sender, and the statistics that the receiver knows beforehand."""

    samples: Samples
    """The received pilots (frames, rx, pilots), with the known symbols divided out."""
    antennas: int
    """The number of the sender's antennas."""
    power: Floats
    """The mean power of the channel gain, of shape (frames,)."""
    noise_power: Floats
    """The mean power of noise and interference, of shape (frames,)."""
    hops: int = 1
    """The number of links whose gains multiply, with amplifying relays between them."""
    precoded: bool = False
    """Whether the pilots passed through the precoder of `phy.modem.space_time`."""

    def of(self, frames: slice | np.ndarray) -> "Pilots":
        """Return the pilots of the selected frames."""
        return self._replace(
            samples=self.samples[frames],
            power=self.power[frames],
            noise_power=self.noise_power[frames],
        )

    def scaled(self, scale: Floats) -> "Pilots":
        """Return the pilots as a relay forwards them, multiplied by `scale` (frames, 1, 1)."""
        gain = scale[:, 0, 0] ** 2
        return self._replace(
            samples=self.samples * scale,
            power=self.power * gain,
            noise_power=self.noise_power * gain,
        )


def pilot_times(fading: Fading, count: int, antennas: int, symbols: int) -> np.ndarray:
    """Return, for each of `count` pilots, the index of a data symbol that has the same gain."""
    number, antenna = np.divmod(np.arange(count), antennas)
    pilots_of_antenna = (count - antenna + antennas - 1) // antennas
    # An antenna's pilots lie in the middles of equally wide bands of carriers.
    carrier = (2 * number + 1) * _distinct_gains(fading, symbols) // (2 * pilots_of_antenna)
    return carrier * fading.block


def estimate(pilots: Pilots, fading: Fading, symbols: int) -> tuple[Samples, Floats]:
    """Return the estimated gains, and the power that their error adds to each received symbol.

    The gains have shape (frames, rx, tx, symbols or 1), and the error power
    (frames, 1, symbols or 1). The prior has zero mean and the fading model's correlation R between
    carriers (c) and pilots (p), so for received pilots y the estimate is

        Ĥ = R_cp (R_pp + I / SNR)⁻¹ y.

    The inverse is applied in the eigenvectors (modes) of R_pp.
    """
    samples, antennas, power, noise_power = pilots[:4]
    times = pilot_times(fading, samples.shape[2], antennas, symbols)
    used = _distinct_gains(fading, symbols)
    gains, errors = [], []
    snr = np.minimum(power.astype(float) / noise_power, _MAX_SNR)[:, None]
    for antenna in range(antennas):
        pilot_carriers, carrier_index, counts = np.unique(
            times[antenna::antennas] // fading.block, return_inverse=True, return_counts=True
        )
        model = fading, used, pilots.hops, pilots.precoded
        eigenvalues, to_modes, to_carriers = _modes(*model, tuple(pilot_carriers), tuple(counts))
        mode_weights = snr / (1 + snr * eigenvalues)
        modes = samples[..., antenna::antennas] @ to_modes[carrier_index]
        gains.append((modes * mode_weights[:, None]) @ to_carriers)
        # This is the error variance on each carrier, as a share of the channel's power.
        errors.append(np.maximum(1 - mode_weights @ np.square(np.abs(to_carriers)), 0))
    gain = np.stack(gains, axis=2).astype(np.complex64)
    error = (power[:, None] * np.mean(errors, axis=0))[:, None].astype(np.float32)
    if used == 1:
        return gain, error
    carriers = carrier_of(symbols, used, fading.block)
    return gain[..., carriers], error[..., carriers]


def _distinct_gains(fading: Fading, symbols: int) -> int:
    """Return the number of different gains within a frame: its OFDM carriers, or else 1."""
    if fading.kind == "none" or not fading.ofdm:
        return 1
    return min(fading.ofdm[0], -(-symbols // fading.block))


@lru_cache(maxsize=64)
def _modes(
    fading: Fading,
    used: int,
    hops: int,
    with_precoder: bool,
    pilot_carriers: tuple[int, ...],
    counts: tuple[int, ...],
) -> tuple[np.ndarray, Samples, Samples]:
    """Diagonalise the correlation of the pilots, of which `counts[i]` lie on `pilot_carriers[i]`.

    Return the eigenvalues, the matrix from pilot carriers to modes, and the matrix from modes to
    all `used` carriers. None of them depends on the SNR, so they serve every frame.
    """
    chosen, roots = list(pilot_carriers), np.sqrt(counts)
    first_hop = _correlation(fading, used, with_precoder, chosen)
    # The hops fade independently, so their correlations multiply. n pilots on one carrier act as
    # one pilot of √n times the amplitude.
    cross = first_hop * _correlation(fading, used, False, chosen) ** (hops - 1) * roots
    eigenvalues, vectors = np.linalg.eigh(roots[:, None] * cross[chosen])
    # Drop the modes whose eigenvalues are only rounding error. The last eigenvalue is the largest.
    kept = eigenvalues > eigenvalues[-1] * 1e-12
    return eigenvalues[kept], vectors[:, kept].conj() / roots[:, None], (cross @ vectors[:, kept]).T


def _correlation(
    fading: Fading, used: int, with_precoder: bool, pilot_carriers: list[int]
) -> Samples:
    """Return E[H_k H_p*] between each carrier k and each pilot carrier p, as (used, pilots).

    Phase alignment and precoding change the correlation, which is then estimated from random fades.
    """
    if used == 1:
        return np.ones((1, 1))
    if not (fading.aligned or with_precoder):
        # Each row is one independent path's response on the carriers. Their products sum to R.
        paths = fading.paths(used)
    else:
        rng = np.random.default_rng(0)
        # Draw two senders' gains, with 1 receive and 2 transmit antennas each. The draws of the
        # first sender's first antenna, scaled to power 1 on each carrier, stand in for the paths.
        pair = tuple(fading.draw(rng, _DRAWS, 1, 2, used * fading.block) for _ in "ab")
        paths = (precoded(pair) if with_precoder else pair)[0][:, 0, 0, :: fading.block]
        paths = paths / np.linalg.norm(paths.astype(complex), axis=0)
    return paths.T @ paths[:, pilot_carriers].conj()
