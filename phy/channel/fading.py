"""Random gains of mean power 1 between the antennas of a link."""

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
    """Independent fading for each frame and each pair of antennas.

    Nakagami power is gamma-distributed with shape `m`, at a uniform phase. Rician fading is
    √(K/(K+1)) e^jθ + CN(0, 1/(K+1)), with θ uniform. `aligned` keeps the magnitude alone. Coherence
    "cycle" holds the channel for a frame; "symbol" draws it anew for each `block` of symbols.

    With `ofdm` = (carriers, taps), independent taps of equal power fade in that way, and a line of
    sight joins the first. A frame fills the carriers in order, `block` symbols to a carrier, and
    then starts again; coherence "symbol" draws new taps each time it does. Without fading there is
    no multipath, and every carrier has gain 1.

    With several `members`, each frame has the gains of one of so many independent links (selection
    diversity). Each member also has `other_links` other links, of one antenna
    and mean power `other_links_db`,
    and the member whose weakest link has the most power over the frame is selected.
    """

    kind: Literal["none", "rayleigh", "nakagami", "rician"] = "none"
    m: float = 1.0
    k_db: float = 0.0
    coherence: Literal["cycle", "symbol"] = "cycle"
    aligned: bool = False
    ofdm: tuple[int, int] | None = None
    block: int = 1
    members: int = 1
    other_links: int = 0
    other_links_db: float = 0.0

    def __post_init__(self) -> None:
        if self.kind not in ("none", "rayleigh", "nakagami", "rician"):
            raise ValueError(f'"{self.kind}" is no fading; use none, rayleigh, nakagami or rician')
        if self.coherence not in ("cycle", "symbol"):
            raise ValueError(f'"{self.coherence}" is no coherence; use cycle or symbol')
        if not 0.5 <= self.m < math.inf:
            raise ValueError(f"Nakagami m is {self.m}; it must be finite and at least 0.5")
        if self.ofdm and not 1 <= self.ofdm[1] <= self.ofdm[0]:
            raise ValueError(f"OFDM has {self.ofdm[1]} taps; use 1 to {self.ofdm[0]}, its carriers")

    def draw(
        self, rng: np.random.Generator, frames: int, rx: int, tx: int, symbols: int
    ) -> Samples:
        """(frames, rx, tx, symbols, or 1 if still): float32 if aligned or without fading."""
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
        return _spread(gains, self.block, symbols)

    def _selected(
        self, rng: np.random.Generator, frames: int, rx: int, tx: int, symbols: int
    ) -> Samples:
        each, best = replace(self, members=1), np.full(frames, -np.inf)
        for member in range(self.members):
            gains = each.draw(rng, frames, rx, tx, symbols)
            merit = np.square(np.abs(gains)).mean(axis=(1, 2, 3))
            for _ in range(self.other_links):
                rival = np.square(np.abs(each.draw(rng, frames, 1, 1, symbols)))
                merit = np.minimum(
                    merit, rival.mean(axis=(1, 2, 3)) * 10 ** (self.other_links_db / 10)
                )
            if member == 0:
                selected = gains
            selected[merit > best] = gains[merit > best]
            best = np.maximum(best, merit)
        return selected

    def log_density(self, powers: np.ndarray) -> np.ndarray:
        """The log of the probability density of the power gain under flat fading."""
        if self.kind == "rician":
            k = 10 ** (self.k_db / 10)
            root = 2 * np.sqrt(k * (k + 1) * powers)
            return np.log(i0e(root)) + root - (k + 1) * powers + math.log(k + 1) - k
        if self.kind == "rayleigh":
            return -powers
        m = self.m
        return (m - 1) * np.log(powers) - m * powers + m * math.log(m) - math.lgamma(m)

    def paths(self, used: int) -> Samples:
        """(paths, used): each uncorrelated path's RMS gain on the first carriers, under OFDM."""
        assert self.ofdm
        carriers, taps = self.ofdm
        direct = 1 / (1 + 10 ** (-self.k_db / 10)) if self.kind == "rician" else 0
        powers = np.full(taps, (1 - direct) / taps)
        powers[0] += direct
        turns = np.outer(np.arange(taps), np.arange(used) / carriers)
        return np.sqrt(powers)[:, None] * np.exp(-2j * np.pi * turns)

    def _flat(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Samples:
        if self.kind == "nakagami" and self.aligned:
            return self._nakagami_magnitudes(rng, shape)
        gains = self._paths(rng, shape, 1)
        return np.abs(gains) if self.aligned else gains

    def _carriers(
        self, rng: np.random.Generator, links: tuple[int, ...], blocks: int, carriers: int
    ) -> Samples:
        draws = -(-blocks // carriers) if self.coherence == "symbol" else 1
        gains = self._response(rng, (*links, draws), min(carriers, blocks)).reshape(*links, -1)
        return np.abs(gains) if self.aligned else gains

    def _response(self, rng: np.random.Generator, shape: tuple[int, ...], used: int) -> Samples:
        """(*shape, used): the first carriers' gains."""
        assert self.ofdm
        carriers, taps = self.ofdm
        paths = self._paths(rng, (*shape[:-1], shape[-1] * taps), taps).reshape(*shape, taps)
        return carrier_gains(paths, carriers, used)

    def _paths(self, rng: np.random.Generator, shape: tuple[int, ...], taps: int) -> Samples:
        """Complex gains, of which each run of `taps` along the last axis has power 1."""
        if self.kind == "nakagami":
            return with_random_phase(rng, self._nakagami_magnitudes(rng, shape, 1 / taps))
        if self.kind == "rayleigh":
            return complex_gaussian(rng, shape, 1 / taps)
        tilt = math.tanh(self.k_db * math.log(10) / 20)  # (K − 1)/(K + 1), which cannot overflow
        gains = complex_gaussian(rng, shape, (1 - tilt) / 2 / taps)
        direct = gains[..., ::taps]
        level = np.full(direct.shape, math.sqrt((1 + tilt) / 2), np.float32)
        direct += level if self.aligned else with_random_phase(rng, level)
        return gains

    def _nakagami_magnitudes(
        self, rng: np.random.Generator, shape: tuple[int, ...], power: float = 1.0
    ) -> Samples:
        powers = gamma(rng, math.prod(shape), self.m).reshape(shape)
        powers *= np.float32(power)
        return np.sqrt(powers, out=powers)


def _spread(gains: Samples, block: int, symbols: int) -> Samples:
    """Hold each gain for `block` symbols, and start again until there are `symbols`."""
    if block == 1 and gains.shape[-1] == symbols:
        return gains
    spread = np.empty((*gains.shape[:-1], symbols), gains.dtype)
    period = block * gains.shape[-1]
    for start in range(0, symbols, period):
        for offset in range(block):
            places = spread[..., start + offset : start + period : block]
            places[...] = gains[..., : places.shape[-1]]
    return spread
