"""Small-scale fading: random gains of mean power 1 between the antennas of a link.

A cycle is one period of the network's schedule. In shapes, `rx` and `tx` count the receiving and
the sending antennas.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import i0e

from phy.arrays import Samples
from phy.channel.noise import complex_gaussian, gamma, with_random_phase
from phy.channel.ofdm import carrier_gains


@dataclass(frozen=True)
class Fading:
    """A fading model. Gains are independent between frames and between pairs of antennas.

    Under Nakagami fading the power is gamma-distributed with shape `m`, and the phase is uniform. A
    Rician gain is √(K/(K+1)) e^jθ + CN(0, 1/(K+1)), with θ uniform.

    Under OFDM the gain is the frequency response of independent taps of equal power, each of which
    fades by this model. A line of sight adds to the first tap. A frame fills the carriers in order,
    and starts again at the first when they run out. With `kind` "none" there is no multipath, and
    every carrier has gain 1.

    With selection diversity, each frame gets the gains of one of several members of an array,
    which is a set of nodes that can stand in for each other. Each member has this link and
    `other_links` further ones. The member whose weakest link has the most power over the frame is
    selected. That power may be an outdated one: see `selection_correlation`.
    """

    kind: Literal["none", "rayleigh", "nakagami", "rician"] = "none"
    m: float = 1.0
    """The Nakagami shape parameter. 1 is Rayleigh fading."""
    k_db: float = 0.0
    """The Rician K factor: the power of the line of sight over that of the scattered paths."""
    coherence: Literal["cycle", "symbol"] = "cycle"
    """With "cycle" the channel holds for the whole frame.

    With "symbol" it is drawn anew for each `block`, or under OFDM for each pass over the carriers.
    """
    aligned: bool = False
    """Whether the sender cancels the channel's phase, so that only the magnitude is left."""
    ofdm: tuple[int, int] | None = None
    """The numbers of carriers and of taps, or None for flat fading."""
    block: int = 1
    """The number of consecutive symbols that share a gain, and under OFDM a carrier."""
    members: int = 1
    """The number of independently fading array members among which one is selected."""
    other_links: int = 0
    """The number of further single-antenna links of each member that count in the selection."""
    other_links_db: float = 0.0
    """The mean power of each of those links, relative to this one."""
    selection_correlation: float = 1.0
    """The correlation ρ between the scattered gains that selection sees and those that the frame
    meets. Only Rayleigh and Rician fading that holds for the frame may have a ρ below 1."""

    def __post_init__(self) -> None:
        if self.kind not in ("none", "rayleigh", "nakagami", "rician"):
            raise ValueError(
                f'"{self.kind}" is not a fading model; use none, rayleigh, nakagami or rician'
            )
        if self.coherence not in ("cycle", "symbol"):
            raise ValueError(f'"{self.coherence}" is not a kind of coherence; use cycle or symbol')
        if not 0.5 <= self.m < math.inf:
            raise ValueError(f"Nakagami m is {self.m}; it must be finite and at least 0.5")
        if self.ofdm and not 1 <= self.ofdm[1] <= self.ofdm[0]:
            raise ValueError(f"OFDM has {self.ofdm[1]} taps; use 1 to {self.ofdm[0]}, its carriers")

    def draw(
        self, rng: np.random.Generator, frames: int, rx: int, tx: int, symbols: int
    ) -> Samples:
        """Draw gains of shape (frames, rx, tx, symbols), or (frames, rx, tx, 1) if constant.

        They are float32 if the phase is aligned or nothing fades, and complex64 otherwise.
        """
        links, blocks = (frames, rx, tx), -(-symbols // self.block)
        if self.kind == "none":
            return np.ones((*links, 1), np.float32)
        if self.members > 1:
            return self._selected(rng, frames, rx, tx, symbols)
        if self.ofdm:
            gains = self._carriers(rng, links, blocks, self.ofdm[0])
        elif self.coherence == "symbol":
            gains = self._flat(rng, (*links, blocks))
        else:
            return self._flat(rng, (*links, 1))
        return _per_symbol(gains, self.block, symbols)

    @property
    def taps(self) -> int:
        """The number of independently fading taps between two antennas."""
        return self.ofdm[1] if self.ofdm else 1

    def gains_of(self, scattered: Samples, line_of_sight: Samples, symbols: int) -> Samples:
        """Return a frame's Rayleigh or Rician gains, as `draw` does, but from given taps.

        `scattered` is (frames, rx, tx, taps), and CN(0, 1). `line_of_sight` is (frames, rx, tx),
        with magnitude 1. This method gives each its share of the power.
        """
        gains = self._combined(scattered, line_of_sight, -(-symbols // self.block))
        gains = np.abs(gains) if self.aligned else gains
        return _per_symbol(gains, self.block, symbols) if self.ofdm else gains

    def _combined(self, scattered: Samples, line_of_sight: Samples, blocks: int) -> Samples:
        """Return the gain of the taps: (..., 1) if flat, or on each carrier that `blocks` fill."""
        taps = scattered
        direct_power = self._direct_power
        if direct_power or self.ofdm:
            taps = scattered * np.float32(math.sqrt((1 - direct_power) / self.taps))
        if direct_power:
            taps[..., 0] += line_of_sight * np.float32(math.sqrt(direct_power))
        return carrier_gains(taps, self.ofdm[0], min(self.ofdm[0], blocks)) if self.ofdm else taps

    @property
    def _direct_power(self) -> float:
        """The line of sight's share of the power, K / (K + 1)."""
        return 1 / (1 + 10 ** (-self.k_db / 10)) if self.kind == "rician" else 0

    def _selected(
        self, rng: np.random.Generator, frames: int, rx: int, tx: int, symbols: int
    ) -> Samples:
        """Draw the gains of every member, and return the selected member's for each frame."""
        single, best = replace(self, members=1), np.full(frames, -np.inf)
        for member in range(self.members):
            seen, gains = single._seen_and_met(rng, (frames, rx, tx), symbols)
            metric = np.square(np.abs(seen)).mean(axis=(1, 2, 3))
            for _ in range(self.other_links):
                other_power = np.square(np.abs(single.draw(rng, frames, 1, 1, symbols)))
                metric = np.minimum(
                    metric, other_power.mean(axis=(1, 2, 3)) * 10 ** (self.other_links_db / 10)
                )
            if member == 0:
                selected = gains
            selected[metric > best] = gains[metric > best]
            best = np.maximum(best, metric)
        return selected

    def _seen_and_met(
        self, rng: np.random.Generator, links: tuple[int, int, int], symbols: int
    ) -> tuple[Samples, Samples]:
        """Draw one member's gains as selection sees them, and as the frame then meets them."""
        rho = self.selection_correlation
        if rho == 1:
            gains = self.draw(rng, *links, symbols)
            return gains, gains
        seen, change = complex_gaussian(rng, (2, *links, self.taps), 1.0)
        met = np.float32(rho) * seen + np.float32(math.sqrt(1 - rho**2)) * change
        direct = with_random_phase(rng, np.ones(links, np.float32))
        return self.gains_of(seen, direct, symbols), self.gains_of(met, direct, symbols)

    def log_density(self, powers: np.ndarray) -> np.ndarray:
        """Return the log probability density of flat fading's power gain, up to a constant."""
        if self.kind == "rician":
            k = 10 ** (self.k_db / 10)
            root = 2 * np.sqrt(k * (k + 1) * powers)
            return np.log(i0e(root)) + root - (k + 1) * powers + math.log(k + 1) - k
        if self.kind == "rayleigh":
            return -powers
        m = self.m
        return (m - 1) * np.log(powers) - m * powers + m * math.log(m) - math.lgamma(m)

    def paths(self, used: int) -> Samples:
        """Return the frequency response of each tap at its RMS amplitude, as (taps, used).

        The taps are uncorrelated, and the columns are the first `used` OFDM carriers.
        """
        assert self.ofdm
        carriers, taps = self.ofdm
        powers = np.full(taps, (1 - self._direct_power) / taps)
        powers[0] += self._direct_power
        cycles = np.outer(np.arange(taps), np.arange(used) / carriers)
        return np.sqrt(powers)[:, None] * np.exp(-2j * np.pi * cycles)

    def _flat(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Samples:
        """Draw independent flat-fading gains of this shape."""
        if self.kind == "nakagami" and self.aligned:
            return self._nakagami_magnitudes(rng, shape)
        gains = self._paths(rng, shape, 1)
        return np.abs(gains) if self.aligned else gains

    def _carriers(
        self, rng: np.random.Generator, links: tuple[int, ...], blocks: int, carriers: int
    ) -> Samples:
        """Draw OFDM gains for `blocks` blocks: one pass over the carriers, or several in a row."""
        draws = -(-blocks // carriers) if self.coherence == "symbol" else 1
        gains = self._response(rng, (*links, draws), min(carriers, blocks)).reshape(*links, -1)
        return np.abs(gains) if self.aligned else gains

    def _response(self, rng: np.random.Generator, shape: tuple[int, ...], used: int) -> Samples:
        """Draw frequency responses on the first `used` carriers, as (*shape, used)."""
        assert self.ofdm
        carriers, taps = self.ofdm
        paths = self._paths(rng, (*shape[:-1], shape[-1] * taps), taps).reshape(*shape, taps)
        return carrier_gains(paths, carriers, used)

    def _paths(self, rng: np.random.Generator, shape: tuple[int, ...], taps: int) -> Samples:
        """Draw complex tap gains. Each run of `taps` along the last axis has mean power 1."""
        if self.kind == "nakagami":
            return with_random_phase(rng, self._nakagami_magnitudes(rng, shape, 1 / taps))
        if self.kind == "rayleigh":
            return complex_gaussian(rng, shape, 1 / taps)
        balance = math.tanh(self.k_db * math.log(10) / 20)  # (K − 1)/(K + 1), which cannot overflow
        gains = complex_gaussian(rng, shape, (1 - balance) / 2 / taps)
        first_taps = gains[..., ::taps]
        level = np.full(first_taps.shape, math.sqrt((1 + balance) / 2), np.float32)
        first_taps += level if self.aligned else with_random_phase(rng, level)
        return gains

    def _nakagami_magnitudes(
        self, rng: np.random.Generator, shape: tuple[int, ...], power: float = 1.0
    ) -> Samples:
        """Draw Nakagami amplitudes of mean square `power`."""
        powers = gamma(rng, math.prod(shape), self.m).reshape(shape)
        powers *= np.float32(power)
        return np.sqrt(powers, out=powers)


def _per_symbol(gains: Samples, block: int, symbols: int) -> Samples:
    """Expand gains to one per symbol: hold each for `block` symbols, and repeat cyclically."""
    if block == 1 and gains.shape[-1] == symbols:
        return gains
    expanded = np.empty((*gains.shape[:-1], symbols), gains.dtype)
    period = block * gains.shape[-1]
    for start in range(0, symbols, period):
        for offset in range(block):
            places = expanded[..., start + offset : start + period : block]
            places[...] = gains[..., : places.shape[-1]]
    return expanded
