"""Two senders' channels after a QR decomposition, which is all that QAM receivers need.

Matched filters would do in exact arithmetic. But a QAM metric subtracts their outputs, and in
float32 that loses a much weaker sender. Distances keep it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Floats, Samples

Reals = NDArray[np.float64]

_MAX_SNR = 1e6
"""Assumed at most for the weaker sender: beyond it, rounding would pass for evidence."""
_ROUNDING = 1e-14
"""The noise assumed at least, over the power received: a little more than complex64 leaves."""


class Triangle(NamedTuple):
    """With a and b the D real axes of a group of symbols (4 in an Alamouti block, else 2),

        −ln p(y | a, b) = ‖alone − gain_a a‖² + ‖mixed − leak a − gain_b b‖²

    up to a constant. The columns of `leak` are orthogonal and equally long.
    """

    alone: Reals
    """(frames, D, groups): the samples' part that B does not reach."""
    mixed: Reals
    """(frames, D, groups): their part along B's channel."""
    gain_a: Reals
    """(frames, 1, groups or 1)"""
    gain_b: Reals
    leak: Reals
    """(frames, D, D, groups or 1)"""

    def filter_a(self, noise_share: float) -> tuple[Reals, Reals]:
        """A's matched output and SINR behind the MMSE filter (share 1) or zero forcing (0)."""
        trust = noise_share / (noise_share + self.gain_b**2) if noise_share else 0.0
        through_b = np.einsum("fijg,fig->fjg", self.leak, self.mixed)
        leaked = np.square(self.leak[:, :, 0]).sum(axis=1, keepdims=True)
        return self.gain_a * self.alone + trust * through_b, self.gain_a**2 + trust * leaked

    def cancel_a(self, a: Floats) -> tuple[Reals, Reals]:
        """B's matched output and SNR, once A's axes (frames, D, groups) are taken off."""
        rest = self.mixed - np.einsum("fijg,fjg->fig", self.leak, a)
        return self.gain_b * rest, self.gain_b**2


def triangulate(samples: Samples, gains: tuple[Samples, ...], noise_power: Floats) -> Triangle:
    """From the parts of an `Observation` that holds whole groups."""
    frames, rx, _ = samples.shape
    size = max(gain.shape[2] for gain in gains)
    a, b = (np.broadcast_to(gain, (frames, rx, *gain.shape[2:]))[..., ::size] for gain in gains)
    a, b = a.astype(complex), b.astype(complex)
    power_a, power_b = _power(a).mean(axis=2), _power(b).mean(axis=2)
    least = np.maximum(np.minimum(power_a, power_b) / _MAX_SNR, (power_a + power_b) * _ROUNDING)
    whiten = 1 / np.sqrt(np.maximum(noise_power[..., ::size], least + 1e-60))[:, :, None]

    # Axes: frame, antenna, time within the group, (symbol,) group.
    y = samples.reshape(frames, rx, -1, size).swapaxes(2, 3) * whiten
    y[:, :, 1:] = y[:, :, 1:].conj()
    h_a, h_b = _signatures(a * whiten, size), _signatures(b * whiten, size)
    along_b, gain_b = _normalised(h_b)
    leak = np.einsum("frtig,frtjg->fijg", along_b.conj(), h_a)
    across, gain_a = _normalised(h_a - np.einsum("frtig,fijg->frtjg", along_b, leak))
    mixed = np.einsum("frtig,frtg->fig", along_b.conj(), y)
    # Where the channels are parallel, `across` is rounding error that may point along B.
    y = y - np.einsum("frtig,fig->frtg", along_b, mixed)
    alone = np.einsum("frtig,frtg->fig", across.conj(), y)

    sign_a, sign_b = (_signs(gain.shape[2], size) for gain in gains)
    columns = np.stack([leak, 1j * leak], axis=3).reshape(frames, size, 2 * size, -1)
    real_leak = _axes(columns) * (sign_b[:, None] * sign_a)
    return Triangle(_axes(alone) * sign_a, _axes(mixed) * sign_b, gain_a, gain_b, real_leak)


def _signatures(gain: Samples, size: int) -> Samples:
    """What each symbol adds to a group whose second sample is conjugated."""
    if size == 1:
        return gain[:, :, None]
    first = gain[:, :, 0] / gain.shape[2] ** 0.5
    if gain.shape[2] == 1:  # it sends x_1 and x_2, so the second column goes with x_2*
        rows = [first, 0 * first], [0 * first, first.conj()]
    else:
        second = gain[:, :, 1] / 2**0.5
        rows = [first, second], [second.conj(), -first.conj()]
    return np.stack([np.stack(row, axis=2) for row in rows], axis=2)


def _signs(antennas: int, size: int) -> Reals:
    """(D, 1): −1 for the quadrature axis of a symbol that arrives conjugated."""
    return np.array([1.0, 1.0, 1.0, -1.0 if antennas == 1 else 1.0])[: 2 * size, None]


def _normalised(signatures: Samples) -> tuple[Samples, Reals]:
    length = np.sqrt(_power(signatures[:, :, :, :1]).sum(axis=(1, 2)))
    return signatures * (1 / (length + 1e-60))[:, None, None], length


def _power(values: Samples) -> Reals:
    return values.real**2 + values.imag**2


def _axes(values: Samples) -> Reals:
    """Split each complex row (axis 1) into its two real ones."""
    return np.stack([values.real, values.imag], axis=2).reshape(len(values), -1, *values.shape[2:])
