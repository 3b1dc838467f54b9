"""Two frames out of step, as a chain A_1, B_1, A_2, B_2, … in which only neighbours overlap.

A link of the chain is a symbol, or an Alamouti block, as a vector x of real axes. Then

    ln p(y | x) = Σ pull · x − ½ xᵀ own x − x_A[g]ᵀ same x_B[g] − x_A[g]ᵀ previous x_B[g − 1].
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Floats, Samples

_MAX_SNR, _MAX_PAIR_SNR = 1e6, 1e7
"""Of the weaker sender and of both: float32 metrics can tell no more."""


class Chain(NamedTuple):
    pulls: NDArray[Any]
    """(frames, 2, groups, axes): of A and of B."""
    overlaps: NDArray[Any]
    """(frames, 4, groups or 1, axes, axes): A's own, B's own, same and previous."""


def in_step_with(values: Samples, sender: int) -> Samples:
    """(frames, 2 rx, …, symbols + 1) by the symbol of sender 0 or 1 that each interval lies in."""
    if values.shape[-1] == 1:
        return values
    if not sender:
        return values[..., :-1]
    early, late = np.split(values, 2, axis=1)
    return np.concatenate([early[..., 1:], late[..., :-1]], axis=1)


def chain_of(
    samples: Samples, gains: tuple[Samples, ...], noise_power: Floats, real_symbols: bool
) -> Chain:
    """From the arrays of a `Staggered` observation, in the precision of its samples."""
    frames, rows, _ = samples.shape
    block, early = max(gain.shape[2] for gain in gains), rows // 2
    powers = np.array([np.square(np.abs(gain)).mean(axis=(2, 3)).sum(axis=1) for gain in gains])
    floor = np.maximum(powers.min(axis=0) / _MAX_SNR, powers.sum(axis=0) / _MAX_PAIR_SNR)
    scale = np.sqrt(2 / np.maximum(noise_power, floor[:, None, None] + np.float32(1e-36)))
    kind = np.result_type(samples, np.complex64)
    pulls, marks = [], []
    for sender, gain in enumerate(gains):
        white = in_step_with(gain * scale[:, :, None], sender).astype(kind)
        marks.append(mark := _signatures(white, block, real_symbols))
        heard = in_step_with(samples * scale, sender).reshape(frames, rows, -1, block, 1)
        pulls.append((mark.conj() * heard).real.sum(axis=(1, 3)))
    a, b = np.broadcast_arrays(*marks)
    before = np.roll(b[:, :early, :, -1:], 1, axis=2)
    same = _inner(a[:, early:], b[:, early:]) + _inner(a[:, :early, :, 1:], b[:, :early, :, :-1])
    overlaps = _inner(a, a), _inner(b, b), same, _inner(a[:, :early, :, :1], before)
    return Chain(np.stack(pulls, axis=1), np.stack(overlaps, axis=1))


def _signatures(gain: Samples, block: int, real_symbols: bool) -> Samples:
    """(frames, rows, groups or 1, block, axes): what each axis adds to each sample of its group."""
    frames, rows, antennas, symbols = gain.shape
    units = np.kron(np.eye(block), [[1]] if real_symbols else [[1], [1j]])
    basis = units[None]
    if antennas == 2:
        basis = np.array([units, units[:, ::-1]]) / math.sqrt(2)
        basis[:, :, 1] = -basis[1, :, 0].conj(), basis[0, :, 0].conj()
    gain = gain.reshape(frames, rows, antennas, -1, block if symbols > 1 else 1, 1)
    basis = basis.swapaxes(1, 2).astype(gain.dtype)
    return np.sum([gain[:, :, i] * basis[i] for i in range(antennas)], axis=0)


def _inner(left: Samples, right: Samples) -> NDArray[Any]:
    return np.einsum("frgti,frgtj->fgij", left.conj(), right).real
