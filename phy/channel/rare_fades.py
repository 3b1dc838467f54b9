"""Proposal laws for importance sampling, each of which makes one kind of flat fade common.

`gains` are a link's (frames, rx, tx) draws of `Fading`, in double precision, and real where the
phase is aligned. `partner` holds the same for the other sender of a superposed pair.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from numpy.typing import NDArray

from phy.channel.fading import Fading

Gains = NDArray[np.inexact]
Reals = NDArray[np.float64]

_HELD_VALUES = 2**20
_MOST_PAIRS = 60_000  # of symbol differences: enough for 64-QAM, and for QPSK under Alamouti


@dataclass(frozen=True)
class Scaled:
    """The true law with its power times one of `scales`, each drawn with its one of `shares`.

    With `directions`, (count, partner's tx, tx), only the part of the gains outside the real span
    of `partner @ directions` is scaled, which makes the pair's channel matrix ill-conditioned.
    """

    scales: Reals
    shares: Reals
    directions: Gains | None = None

    def draw(self, rng: np.random.Generator, gains: Gains, partner: Gains) -> Gains:
        """Turn draws of the true law into draws of this one."""
        kept = self._kept(gains, partner)
        scales = rng.choice(self.scales, (len(gains), 1, 1), p=self.shares)
        return kept + np.sqrt(scales) * (gains - kept)

    def log_density(self, fading: Fading, gains: Gains, partner: Gains) -> Reals:
        """(frames,): the log of this law's density at `gains`."""
        kept, scales = self._kept(gains, partner), self.scales.reshape(-1, 1)
        dimensions = _dimensions(gains) - (0 if self.directions is None else len(self.directions))
        undone = kept + (gains - kept) * scales[..., None, None] ** -0.5
        each = true_log_density(fading, undone) - dimensions / 2 * np.log(scales)
        most = each.max(axis=0, initial=-1e300)
        return np.log(self.shares @ np.exp(np.maximum(each - most, -600))) + most

    def _kept(self, gains: Gains, partner: Gains) -> Gains:
        if self.directions is None:
            return np.zeros_like(gains)
        basis = partner @ self.directions[:, None]  # orthogonal, as the directions are
        along = (basis.conj() * gains).real.sum(axis=(2, 3), keepdims=True)
        norms = np.square(np.abs(basis)).sum(axis=(2, 3), keepdims=True)
        return np.sum(basis * along / (norms + 1e-300), axis=0)


@dataclass(frozen=True)
class NearSingular:
    """Gaussian clouds round `partner @ ratios`, at which two pairs of symbols add up alike.

    `ratios` is (points, partner's tx, tx). A point is drawn with its one of `shares`, and its cloud
    has, for each gain, its one of `powers` times any one of `scales`.
    """

    ratios: Gains
    shares: Reals
    powers: Reals
    scales: Reals

    def draw(self, rng: np.random.Generator, gains: Gains, partner: Gains) -> Gains:
        """Draws of this law, of the shape and type of `gains`."""
        points = rng.choice(len(self.ratios), len(gains), p=self.shares)
        powers = self.powers[points] * rng.choice(self.scales, len(gains))
        cloud: Gains = rng.standard_normal(gains.shape)
        if np.iscomplexobj(gains):
            cloud = (cloud + 1j * rng.standard_normal(gains.shape)) / np.sqrt(2)
        return partner @ self.ratios[points] + np.sqrt(powers)[:, None, None] * cloud

    def log_density(self, fading: Fading, gains: Gains, partner: Gains) -> Reals:
        """(frames,): the log of this law's density at `gains`."""
        dimensions, density = _dimensions(gains), np.zeros(len(gains))
        widths = self.powers * (1 if np.iscomplexobj(gains) else 2)  # twice a dimension's variance
        heights = self.shares * (np.pi * widths) ** (-dimensions / 2) / len(self.scales)
        step = max(1, _HELD_VALUES // (len(self.ratios) * dimensions))
        for start in range(0, len(gains), step):
            rows = slice(start, start + step)
            offsets = np.tensordot(partner[rows], self.ratios, (2, 1)) - gains[rows, :, None]
            distances = np.square(np.abs(offsets)).sum(axis=(1, 3)) / widths
            for scale in self.scales:
                density[rows] += np.exp(-distances / scale) @ heights * scale ** (-dimensions / 2)
        return np.log(density + 1e-300)


def true_log_density(fading: Fading, gains: Gains) -> Reals:
    """The log of the density of (..., rx, tx) gains under flat `fading`."""
    each = fading.log_density(np.square(gains.real) + np.square(gains.imag) + 1e-300)
    if np.iscomplexobj(gains):
        return np.asarray(np.einsum("...ij->...", each - np.log(np.pi)))
    each = np.where(gains > 0, each + np.log(2 * np.abs(gains) + 1e-300), -np.inf)
    return np.sum(each, axis=(-2, -1))


def dependent_directions(partner_tx: int, tx: int) -> Gains:
    """A real basis of the matrices Q for which no filter parts `partner @ Q` from `partner`."""
    units = np.array([[1, 0], [1j, 0], [0, 1], [0, 1j]])
    return np.array([[[1]], [[1j]]]) if tx == 1 else _blocks(units, partner_tx)


@cache
def singular_ratios(bits: int, partner_tx: int, tx: int) -> tuple[Gains, Reals, Reals] | None:
    """The singular fade states of two senders with `bits` a symbol, or None if they are too many.

    Gains of `partner @ ratio` make a difference of one sender's symbols cancel one of the other's
    in the sum. Returned are the ratios, (points, partner_tx, tx), and the
    least energy of the partner's difference and of the sender's, over that of nearest neighbours.
    """
    levels = 2 ** max(bits // 2, 1)
    axis = np.arange(1 - levels, levels)
    steps = axis + 0j if bits == 1 else (axis[:, None] + 1j * axis).ravel()
    if (len(steps) ** tx - 1) ** 2 > _MOST_PAIRS:
        return None
    differences = np.array([each for each in product(steps, repeat=tx) if any(each)])
    energies = np.square(np.abs(differences)).sum(axis=1)
    differences, energies = differences[energies.argsort()], np.sort(energies)
    ratios = _blocks(differences, partner_tx) @ np.linalg.inv(_blocks(differences, tx))[:, None]
    ratios = ratios.reshape(-1, partner_tx, tx)
    keys = np.round(ratios.reshape(len(ratios), -1).view(float) * 1e6).astype(np.int64)
    first = np.unique(keys, axis=0, return_index=True)[1]
    own, partners = np.divmod(first, len(differences))
    return ratios[first], energies[partners], energies[own]


def _blocks(symbols: Gains, antennas: int) -> Gains:
    """(count, antennas, times): rows of symbols as one antenna sends them, or two by Alamouti."""
    if antennas == 1:
        return symbols[:, None]
    a, b = symbols.T
    return np.moveaxis(np.array([[a, -b.conj()], [b, a.conj()]]), 2, 0)


def _dimensions(gains: Gains) -> int:
    return int(gains.shape[1] * gains.shape[2] * (2 if np.iscomplexobj(gains) else 1))
