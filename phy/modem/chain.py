"""The likelihood of two superposed frames with a timing offset, as a chain of overlapping symbols.

Sender B is late by a fraction of a symbol, so in the sequence A_1, B_1, A_2, B_2, … only neighbours
overlap in time. Each element is a group g: one symbol, or one Alamouti block of two. Write its real
axes (in-phase and quadrature amplitudes) as a vector x. Up to a constant,

    ln p(y | x) = Σ_g [ Σ_senders (matched · x − ½ xᵀ own x)
                        − x_A[g]ᵀ same x_B[g] − x_A[g]ᵀ previous x_B[g − 1] ].

`matched` holds matched filter outputs, and the matrices `own`, `same` and `previous` hold the
correlations between the groups' waveforms. All are scaled by 2 / N0.

`Staggered` values have two samples for each symbol time at each of `rx` receive antennas: first the
rows of the early intervals, in which B still sends its previous symbol, and then the late ones.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Floats, Samples

_MAX_SNR, _MAX_PAIR_SNR = 1e6, 1e7
"""The highest SNR assumed of the weaker sender, and of both together. float32 resolves no more."""


class OverlapChain(NamedTuple):
    """The coefficients of the log-likelihood that the module's docstring gives."""

    matched: NDArray[Any]
    """The matched filter outputs of A and of B, as (frames, 2, groups, axes)."""
    correlations: NDArray[Any]
    """A's `own`, B's `own`, `same` and `previous`, as (frames, 4, groups or 1, axes, axes)."""


def in_step_with(values: Samples, sender: int) -> Samples:
    """Regroup staggered values by the symbols of `sender`, which is 0 for A or 1 for B.

    The shape changes from (frames, 2 rx, …, symbols + 1) to (frames, 2 rx, …, symbols), and time n
    then holds both intervals of that sender's symbol n. Values that are constant in time stay as
    they are.
    """
    if values.shape[-1] == 1:
        return values
    if not sender:
        return values[..., :-1]
    early, late = np.split(values, 2, axis=1)
    return np.concatenate([early[..., 1:], late[..., :-1]], axis=1)


def overlap_chain(
    samples: Samples, gains: tuple[Samples, ...], noise_power: Floats, real_symbols: bool
) -> OverlapChain:
    """Build the chain from the arrays of a `Staggered` observation, in its samples' precision.

    `real_symbols` leaves out the quadrature axes, as suits BPSK.
    """
    frames, rows, _ = samples.shape
    # `block` is the symbols in a group, and the first `early` rows are the early intervals.
    block, early = max(gain.shape[2] for gain in gains), rows // 2
    # Scale by √(2 / N0), with N0 raised where the senders' powers would exceed the SNR limits.
    powers = np.array([np.square(np.abs(gain)).mean(axis=(2, 3)).sum(axis=1) for gain in gains])
    noise_floor = np.maximum(powers.min(axis=0) / _MAX_SNR, powers.sum(axis=0) / _MAX_PAIR_SNR)
    scale = np.sqrt(2 / np.maximum(noise_power, noise_floor[:, None, None] + np.float32(1e-36)))
    dtype = np.result_type(samples, np.complex64)
    matched, signatures = [], []
    for sender, gain in enumerate(gains):
        whitened = in_step_with(gain * scale[:, :, None], sender).astype(dtype)
        signature = _signatures(whitened, block, real_symbols)
        signatures.append(signature)
        received = in_step_with(samples * scale, sender).reshape(frames, rows, -1, block, 1)
        matched.append((signature.conj() * received).real.sum(axis=(1, 3)))
    a, b = np.broadcast_arrays(*signatures)
    # In the late intervals, A's symbol overlaps the same symbol of B. In the early ones it overlaps
    # B's previous symbol, which for a group's first symbol lies in the previous group.
    b_previous = np.roll(b[:, :early, :, -1:], 1, axis=2)
    same = _inner(a[:, early:], b[:, early:]) + _inner(a[:, :early, :, 1:], b[:, :early, :, :-1])
    correlations = _inner(a, a), _inner(b, b), same, _inner(a[:, :early, :, :1], b_previous)
    return OverlapChain(np.stack(matched, axis=1), np.stack(correlations, axis=1))


def _signatures(gain: Samples, block: int, real_symbols: bool) -> Samples:
    """Return what a unit amplitude on each axis adds to each sample of its group.

    The shape is (frames, 2 rx, groups or 1, symbols in a group, axes).
    """
    frames, rows, antennas, symbols = gain.shape
    # units[axis, time] is the symbol sent for a unit amplitude on that axis: 1 or j at its own
    # time.
    units = np.kron(np.eye(block), [[1]] if real_symbols else [[1], [1j]])
    basis = units[None]
    if antennas == 2:
        # Alamouti's code: the antennas send x_1 and x_2 at time 0, and −x_2* and x_1* at time 1.
        basis = np.array([units, units[:, ::-1]]) / math.sqrt(2)
        basis[:, :, 1] = -basis[1, :, 0].conj(), basis[0, :, 0].conj()
    gain = gain.reshape(frames, rows, antennas, -1, block if symbols > 1 else 1, 1)
    basis = basis.swapaxes(1, 2).astype(gain.dtype)
    return np.sum([gain[:, :, i] * basis[i] for i in range(antennas)], axis=0)


def _inner(left: Samples, right: Samples) -> NDArray[Any]:
    """Return Re(leftᴴ right) between two sets of signatures, as (frames, groups, axes, axes)."""
    return np.einsum("frgti,frgtj->fgij", left.conj(), right).real
