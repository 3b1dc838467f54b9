"""Linear equalisation of two superposed frames with a timing offset.

The offset makes each symbol overlap two of the other sender's, so the zero-forcing or minimum mean
square error (MMSE) filter spans the whole frame. In the order A_1, B_1, A_2, B_2, … the matrix HᴴH
is block tridiagonal. One elimination sweep in each direction therefore gives every symbol's
estimate and its error variance.

The senders are A and B, and an axis is the in-phase or quadrature part of a symbol. A `Staggered`
observation has two samples for each symbol time.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Floats, Llrs
from phy.modem.chain import OverlapChain, overlap_chain
from phy.modem.demapper import demap
from phy.modem.observation import Observation

_TINY = 1e-6
"""A small prior precision that keeps zero forcing finite."""


class Equaliser:
    """The linear filter of a `Staggered` observation.

    `regularisation` is 1 for MMSE and 0 for zero forcing.
    """

    def __init__(self, observation: Observation, n_bits: int, regularisation: float) -> None:
        samples, gains, noise_power, self._waveform = observation
        chain = overlap_chain(samples.astype(complex), gains, noise_power, real_symbols=False)
        # A symbol of energy 1 has the variance ½ on each axis, so MMSE's prior precision is 2.
        prior, self._n_bits = 2 * regularisation + _TINY, n_bits
        means, self._errors = _solve(chain, prior)
        # Without its prior, an axis x has the log-likelihood matched × x − strength × x² / 2.
        self._matched = means / self._errors
        self._strengths = np.maximum(1 / self._errors - prior, 1e-30)

    def llrs(self) -> tuple[Llrs, Llrs]:
        """Return the log-likelihood ratios of A's and of B's code bits."""
        # The arrays are (2 senders, frames, symbols, 2 axes). An axis that carries one bit as ±d
        # has the LLR 2 d × matched, where d is 1 / √2 for QPSK and 1 for BPSK.
        if self._waveform.is_qam:
            # The demapper takes one SINR for both axes. They differ a little under Alamouti.
            sinr = self._strengths.mean(axis=3) / 2
            both = zip(self._matched / self._strengths * sinr[..., None], sinr, strict=True)
            a, b = (demap(*each, self._waveform.bits_per_symbol, self._n_bits) for each in both)
        elif self._waveform.bits_per_symbol == 2:
            a, b = (2**0.5 * self._matched).reshape(*self._matched.shape[:2], -1).astype(np.float32)
        else:
            a, b = (2 * self._matched[..., 0]).astype(np.float32)
        return a, b

    def mean_errors(self) -> Floats:
        """Return the mean square error of each sender's symbols, as (2, frames)."""
        return 2 * self._errors.mean(axis=(2, 3))


def _solve(chain: OverlapChain, prior: float) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the posterior mean and variance of every real axis, each as (2, frames, symbols, 2).

    The axes have independent Gaussian priors of zero mean, whose precision (1 / variance) is
    `prior`.
    """
    # A group is one symbol or Alamouti block. `chain.matched` is Hᴴy. Along axis 1, the
    # correlations are the blocks of HᴴH: A_g with itself (0), B_g with itself (1), A_g with B_g
    # (2), and A_g with B_g−1 (3).
    frames, _, groups, axes = chain.matched.shape
    correlations = np.broadcast_to(chain.correlations, (frames, 4, groups, axes, axes))
    # Each diagonal block is a precision matrix, with the matched outputs as a further column.
    diagonal = np.concatenate(
        [correlations[:, :2] + prior * np.eye(axes), chain.matched[..., None]], axis=-1
    )
    diagonal = diagonal.transpose(2, 1, 0, 3, 4).reshape(2 * groups, frames, axes, axes + 1)
    # `upper` has the blocks above the diagonal, which link each group to the next in the chain.
    upper = np.stack([correlations[:, 2], np.roll(correlations[:, 3], -1, axis=1).swapaxes(2, 3)])
    upper = upper.transpose(2, 0, 1, 3, 4).reshape(2 * groups, frames, axes, axes)[:-1]
    # Eliminate forwards and backwards at once. Axis 1 is the direction.
    sweeps = np.stack([diagonal, diagonal[::-1]], axis=1)
    couplings = np.stack([upper, upper[::-1].swapaxes(2, 3)], axis=1)
    for step, coupling in enumerate(couplings):
        right_side = np.concatenate([coupling, sweeps[step, ..., axes:]], axis=-1)
        sweeps[step + 1] -= coupling.swapaxes(2, 3) @ np.linalg.solve(
            sweeps[step, ..., :axes], right_side
        )
    # Both sweeps include the diagonal block itself, which must count only once.
    posterior = sweeps[:, 0] + sweeps[::-1, 1] - diagonal
    covariance = np.linalg.inv(posterior[..., :axes])
    means, variances = (
        values.reshape(groups, 2, frames, axes).transpose(1, 2, 0, 3).reshape(2, frames, -1, 2)
        for values in (covariance @ posterior[..., axes:], np.einsum("...ii->...i", covariance))
    )
    return means, variances
