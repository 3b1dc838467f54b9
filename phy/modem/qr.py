"""The QR decomposition of two senders' channels, for the receivers of superposed QAM frames.

Matched filters would suffice in exact arithmetic. But a QAM metric subtracts their outputs, and in
float32 that loses a much weaker sender. Euclidean distances after a QR decomposition keep it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Floats, Samples

Reals = NDArray[np.float64]

_MAX_SNR = 1e6
"""The highest SNR assumed of the weaker sender. Beyond it, rounding would pass for evidence."""
_ROUNDING = 1e-14
"""The least ratio of noise to received power: a little above the rounding error of complex64."""


class QrChannel(NamedTuple):
    """The whitened samples Qᴴy and the triangular channel R of senders A and B.

    A group is one symbol, with D = 2 real axes, or one Alamouti block, with D = 4. With a and b the
    senders' amplitudes on those axes,

        −ln p(y | a, b) = ‖a_only − gain_a a‖² + ‖mixed − leak a − gain_b b‖²

    up to a constant. The columns of `leak` are orthogonal and equally long.
    """

    a_only: Reals
    """The component of the samples orthogonal to B's channel, as (frames, D, groups)."""
    mixed: Reals
    """The component of the samples along B's channel, as (frames, D, groups)."""
    gain_a: Reals
    """A's gain orthogonal to B's channel, as (frames, 1, groups or 1)."""
    gain_b: Reals
    """B's gain, in the same shape."""
    leak: Reals
    """A's channel projected on B's, as (frames, D, D, groups or 1)."""

    def filter_a(self, regularisation: float) -> tuple[Reals, Reals]:
        """Return A's matched filter output and its SINR, after a linear filter suppresses B.

        `regularisation` is 1 for the minimum mean square error filter, and 0 for zero forcing. The
        shapes are (frames, D, groups) and (frames, 1, groups or 1).
        """
        weight = regularisation / (regularisation + self.gain_b**2) if regularisation else 0.0
        through_b = np.einsum("fijg,fig->fjg", self.leak, self.mixed)
        leaked = np.square(self.leak[:, :, 0]).sum(axis=1, keepdims=True)
        return self.gain_a * self.a_only + weight * through_b, self.gain_a**2 + weight * leaked

    def cancel_a(self, a: Floats) -> tuple[Reals, Reals]:
        """Return B's matched filter output and its SNR, after A is subtracted.

        `a` holds A's amplitudes, as (frames, D, groups).
        """
        residual = self.mixed - np.einsum("fijg,fjg->fig", self.leak, a)
        return self.gain_b * residual, self.gain_b**2


def qr_decompose(samples: Samples, gains: tuple[Samples, ...], noise_power: Floats) -> QrChannel:
    """Decompose the channel by Gram-Schmidt orthogonalisation, starting with B's columns.

    `samples` is (frames, rx, symbols), `gains` holds A's and B's as (frames, rx, tx, symbols or 1),
    and `noise_power` is N0, as (frames, rx, symbols or 1). rx and tx count the receiving and
    sending antennas. The symbols must make a whole number of groups, as `QrChannel` defines them.
    """
    frames, rx, _ = samples.shape
    size = max(gain.shape[2] for gain in gains)  # the symbols of a group: 2 under Alamouti, or 1
    a, b = (np.broadcast_to(gain, (frames, rx, *gain.shape[2:]))[..., ::size] for gain in gains)
    a, b = a.astype(complex), b.astype(complex)
    power_a, power_b = _power(a).mean(axis=2), _power(b).mean(axis=2)
    # Raise N0 to respect the limits above, and divide everything by its root.
    noise_floor = np.maximum(
        np.minimum(power_a, power_b) / _MAX_SNR, (power_a + power_b) * _ROUNDING
    )
    whiten = 1 / np.sqrt(np.maximum(noise_power[..., ::size], noise_floor + 1e-60))[:, :, None]

    # Axes: frame, antenna, time within the group, (symbol,) group.
    y = samples.reshape(frames, rx, -1, size).swapaxes(2, 3) * whiten
    # Conjugating an Alamouti block's second sample makes the block linear in its two symbols.
    y[:, :, 1:] = y[:, :, 1:].conj()
    h_a, h_b = _signatures(a * whiten, size), _signatures(b * whiten, size)
    # In the subscripts, f is the frame, r the antenna, t the time, i and j symbols, and g the
    # group.
    along_b, gain_b = _normalised(h_b)
    leak = np.einsum("frtig,frtjg->fijg", along_b.conj(), h_a)
    across_b, gain_a = _normalised(h_a - np.einsum("frtig,fijg->frtjg", along_b, leak))
    mixed = np.einsum("frtig,frtg->fig", along_b.conj(), y)
    # Where the channels are parallel, `across_b` is rounding error that may point along B.
    y = y - np.einsum("frtig,fig->frtg", along_b, mixed)
    a_only = np.einsum("frtig,frtg->fig", across_b.conj(), y)

    # Write the complex model in real axes: a symbol's quadrature axis sees j times its channel.
    sign_a, sign_b = (_signs(gain.shape[2], size) for gain in gains)
    columns = np.stack([leak, 1j * leak], axis=3).reshape(frames, size, 2 * size, -1)
    real_leak = _axes(columns) * (sign_b[:, None] * sign_a)
    return QrChannel(_axes(a_only) * sign_a, _axes(mixed) * sign_b, gain_a, gain_b, real_leak)


def _signatures(gain: Samples, size: int) -> Samples:
    """Return what each symbol adds to the samples of its group, the second sample conjugated.

    A group has `size` symbols. The shape is (frames, rx, time in the group, symbol, groups or 1).
    """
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
    """Return a sign for each axis, as (D, 1): −1 for the quadrature axis of a conjugated symbol."""
    return np.array([1.0, 1.0, 1.0, -1.0 if antennas == 1 else 1.0])[: 2 * size, None]


def _normalised(signatures: Samples) -> tuple[Samples, Reals]:
    """Return the signatures scaled to unit length, and the length that they had."""
    # A sender's signatures are equally long, so the first one gives the length.
    length = np.sqrt(_power(signatures[:, :, :, :1]).sum(axis=(1, 2)))
    return signatures * (1 / (length + 1e-60))[:, None, None], length


def _power(values: Samples) -> Reals:
    """Return |values|², element by element."""
    return values.real**2 + values.imag**2


def _axes(values: Samples) -> Reals:
    """Split each complex row (axis 1) into its two real ones."""
    return np.stack([values.real, values.imag], axis=2).reshape(len(values), -1, *values.shape[2:])
