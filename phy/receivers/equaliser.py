"""Zero-forcing and MMSE filters over the whole of two frames that are out of step.

The chain's matrix is block tridiagonal, so one sweep each way gives every symbol's estimate and
its error.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Floats, Llrs
from phy.modem.chain import Chain, chain_of
from phy.modem.demapper import demap
from phy.modem.observation import Observation

_TINY = 1e-6
"""A prior that keeps zero forcing finite."""


class Equaliser:
    def __init__(self, observation: Observation, n_bits: int, noise_share: float) -> None:
        samples, gains, noise_power, self._waveform = observation
        chain = chain_of(samples.astype(complex), gains, noise_power, real_symbols=False)
        prior, self._n_bits = 2 * noise_share + _TINY, n_bits
        means, self._errors = _solve(chain, prior)
        self._pulls = means / self._errors
        self._strengths = np.maximum(1 / self._errors - prior, 1e-30)

    def llrs(self) -> tuple[Llrs, Llrs]:
        if self._waveform.is_qam:
            # The demapper takes one SINR for both axes. They differ a little under Alamouti.
            sinr = self._strengths.mean(axis=3) / 2
            both = zip(self._pulls / self._strengths * sinr[..., None], sinr, strict=True)
            a, b = (demap(*each, self._waveform.bits_per_symbol, self._n_bits) for each in both)
        elif self._waveform.bits_per_symbol == 2:
            a, b = (2**0.5 * self._pulls).reshape(*self._pulls.shape[:2], -1).astype(np.float32)
        else:
            a, b = (2 * self._pulls[..., 0]).astype(np.float32)
        return a, b

    def mean_errors(self) -> Floats:
        return 2 * self._errors.mean(axis=(2, 3))


def _solve(chain: Chain, prior: float) -> tuple[NDArray[Any], NDArray[Any]]:
    """The means and variances, each (2, frames, symbols, 2), of axes with this prior precision."""
    frames, _, groups, axes = chain.pulls.shape
    overlaps = np.broadcast_to(chain.overlaps, (frames, 4, groups, axes, axes))
    # Each link of the chain has its precision matrix, with its pull as a further column.
    own = np.concatenate([overlaps[:, :2] + prior * np.eye(axes), chain.pulls[..., None]], axis=-1)
    own = own.transpose(2, 1, 0, 3, 4).reshape(2 * groups, frames, axes, axes + 1)
    onward = np.stack([overlaps[:, 2], np.roll(overlaps[:, 3], -1, axis=1).swapaxes(2, 3)])
    onward = onward.transpose(2, 0, 1, 3, 4).reshape(2 * groups, frames, axes, axes)[:-1]
    sweeps = np.stack([own, own[::-1]], axis=1)
    ties = np.stack([onward, onward[::-1].swapaxes(2, 3)], axis=1)
    for link, tie in enumerate(ties):
        known = np.concatenate([tie, sweeps[link, ..., axes:]], axis=-1)
        sweeps[link + 1] -= tie.swapaxes(2, 3) @ np.linalg.solve(sweeps[link, ..., :axes], known)
    whole = sweeps[:, 0] + sweeps[::-1, 1] - own
    covariance = np.linalg.inv(whole[..., :axes])
    means, variances = (
        values.reshape(groups, 2, frames, axes).transpose(1, 2, 0, 3).reshape(2, frames, -1, 2)
        for values in (covariance @ whole[..., axes:], np.einsum("...ii->...i", covariance))
    )
    return means, variances
