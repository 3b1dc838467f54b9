"""Proposal distributions for importance sampling, each of which makes one kind of fade common.

The true distribution is that of flat `Fading`, under which such fades are rare.

`gains` are a link's (frames, rx, tx) draws of `Fading`, in double precision, and real where the
phase is aligned. `partner` holds the same for the other sender of a superposed pair.

`rx` and `tx` count the receiving and the sending antennas. Each class offers `draw` and
`log_density`, from which the caller computes the importance weights.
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
"""The most numbers in a temporary array of `NearSingular.log_density`."""
_MOST_PAIRS = 60_000  # of symbol differences: enough for 64-QAM, and for QPSK under Alamouti


@dataclass(frozen=True)
class Scaled:
    """The true distribution with its power times `scales[i]`, with probability `shares[i]`.

    With `directions`, of shape (count, partner's tx, tx), only the part of the gains outside the
    real span of `partner @ directions` is scaled. That makes the pair's channel matrix
    ill-conditioned.
    """

    scales: Reals
    shares: Reals
    directions: Gains | None = None

    def draw(self, rng: np.random.Generator, gains: Gains, partner: Gains) -> Gains:
        """Turn draws of the true distribution into draws of this one."""
        kept = self._kept(gains, partner)
        scales = rng.choice(self.scales, (len(gains), 1, 1), p=self.shares)
        return kept + np.sqrt(scales) * (gains - kept)

    def log_density(self, fading: Fading, gains: Gains, partner: Gains) -> Reals:
        """Return the log of this distribution's density at `gains`, as (frames,)."""
        kept, scales = self._kept(gains, partner), self.scales.reshape(-1, 1)
        dimensions = _dimensions(gains) - (0 if self.directions is None else len(self.directions))
        # For each scale, undo the scaling and apply its Jacobian. Then mix in the log domain.
        unscaled = kept + (gains - kept) * scales[..., None, None] ** -0.5
        per_scale = true_log_density(fading, unscaled) - dimensions / 2 * np.log(scales)
        largest = per_scale.max(axis=0, initial=-1e300)
        return np.log(self.shares @ np.exp(np.maximum(per_scale - largest, -600))) + largest

    def _kept(self, gains: Gains, partner: Gains) -> Gains:
        """Return the part of the gains that is not scaled: their projection on the span."""
        if self.directions is None:
            return np.zeros_like(gains)
        basis = partner @ self.directions[:, None]  # orthogonal, as the directions are
        along = (basis.conj() * gains).real.sum(axis=(2, 3), keepdims=True)
        norms = np.square(np.abs(basis)).sum(axis=(2, 3), keepdims=True)
        return np.sum(basis * along / (norms + 1e-300), axis=0)


@dataclass(frozen=True)
class NearSingular:
    """A Gaussian mixture centred on the singular fade states, `partner @ ratios`.

    In such a state, two different pairs of symbols add up to the same received signal. `ratios` has
    shape (points, partner's tx, tx). Point i is drawn with probability `shares[i]`. Each gain then
    has the variance `powers[i]` times one of `scales`, which are equally likely.
    """

    ratios: Gains
    shares: Reals
    powers: Reals
    scales: Reals

    def draw(self, rng: np.random.Generator, gains: Gains, partner: Gains) -> Gains:
        """Return draws of this distribution, with the shape and type of `gains`."""
        points = rng.choice(len(self.ratios), len(gains), p=self.shares)
        powers = self.powers[points] * rng.choice(self.scales, len(gains))
        cloud: Gains = rng.standard_normal(gains.shape)
        if np.iscomplexobj(gains):
            cloud = (cloud + 1j * rng.standard_normal(gains.shape)) / np.sqrt(2)
        return partner @ self.ratios[points] + np.sqrt(powers)[:, None, None] * cloud

    def log_density(self, fading: Fading, gains: Gains, partner: Gains) -> Reals:
        """Return the log of this distribution's density at `gains`, as (frames,)."""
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
    """Return the log of the density of gains (..., rx, tx) under flat `fading`."""
    # Start from the density of the power |h|². That of a complex h is 1/π times it, and that of a
    # real, positive h is 2h times it.
    each = fading.log_density(np.square(gains.real) + np.square(gains.imag) + 1e-300)
    if np.iscomplexobj(gains):
        return np.asarray(np.einsum("...ij->...", each - np.log(np.pi)))
    each = np.where(gains > 0, each + np.log(2 * np.abs(gains) + 1e-300), -np.inf)
    return np.sum(each, axis=(-2, -1))


def dependent_directions(partner_tx: int, tx: int) -> Gains:
    """Return a real basis of the matrices Q that make `partner @ Q` dependent on `partner`.

    No linear filter separates two senders with such gains. The shape is (count, partner_tx, tx).
    """
    units = np.array([[1, 0], [1j, 0], [0, 1], [0, 1j]])
    return np.array([[[1]], [[1j]]]) if tx == 1 else _blocks(units, partner_tx)


@cache
def singular_ratios(bits: int, partner_tx: int, tx: int) -> tuple[Gains, Reals, Reals] | None:
    """Return the singular fade states of two senders with `bits` per symbol, or None if too many.

    With gains of `partner @ ratio`, a difference between two of the sender's symbols cancels a
    difference between two of the partner's. The results are the ratios (points, partner_tx, tx),
    and for each the least energy of the partner's difference and of the sender's, relative to that
    of nearest neighbours.
    """
    # `steps` holds every difference between two symbols, in units of the least distance.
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
    # Keep the first of each set of equal ratios. After the sort, it has the least energies.
    keys = np.round(ratios.reshape(len(ratios), -1).view(float) * 1e6).astype(np.int64)
    first = np.unique(keys, axis=0, return_index=True)[1]
    own, partners = np.divmod(first, len(differences))
    return ratios[first], energies[partners], energies[own]


def _blocks(symbols: Gains, antennas: int) -> Gains:
    """Return rows of symbols as (count, antennas, times), Alamouti-coded if for two antennas."""
    if antennas == 1:
        return symbols[:, None]
    a, b = symbols.T
    return np.moveaxis(np.array([[a, -b.conj()], [b, a.conj()]]), 2, 0)


def _dimensions(gains: Gains) -> int:
    """Return the number of real dimensions in one frame's gains."""
    return int(gains.shape[1] * gains.shape[2] * (2 if np.iscomplexobj(gains) else 1))
