"""Stratified sampling of block fades for a trial, so that a few frames cover the outage region."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from netsim.link.front_end.arrival import mean_power
from netsim.link.physical import PhysicalLayer
from netsim.link.prediction.information import Reals
from netsim.plan.decoding import Decoding, TrialLink, TrialReception
from phy.arrays import Samples

_CANDIDATE_GAINS = 1_000_000  # drawn for one batch of frames, which bounds time and memory
_IN_OUTAGE = 100  # candidates below the outage quantile, where that many gains allow it
_CARRIERS = 32  # looked at to rank a fade over OFDM
_STEADY = 0.9  # of the median capacity: if the outage quantile has more, fades matter little


class Fades(NamedTuple):
    """The fading of a batch of frames."""

    gains: dict[TrialLink, Samples]
    """(frames, rx, tx, symbols or 1) for each link. Empty where the medium is to draw them."""
    weights: Reals
    """(frames,): the likelihood ratios, whose mean is 1."""


def deep_fades(
    physical: PhysicalLayer, decoding: Decoding, frames: int, per: float, rng: np.random.Generator
) -> Fades:
    """Draw many fades, rank them by capacity, and keep `frames` of them, mostly the worst.

    The fade at quantile u is kept with a density proportional to 1 / (u + `per`). The weights undo
    that, so a poor ranking makes the estimate noisier but does not bias it.
    """
    fading, plain = physical.fading, Fades({}, np.ones(frames))
    if fading.kind == "none" or fading.coherence != "cycle":
        return plain
    shapes: dict[TrialLink, tuple[int, int]] = {}
    for link in decoding.links:
        # The medium makes the way back reciprocal.
        if not any((each.sender, each.listener) == (link.listener, link.sender) for each in shapes):
            rx, tx = (decoding.antennas[at][member] for at, member in (link.listener, link.sender))
            shapes[link] = rx, physical.sending_antennas(tx)
    longest = max(physical.symbols(path.format) for path in decoding.paths)
    symbols = min(physical.front_end.period, longest + longest % 2) if fading.ofdm else 1
    room = _CANDIDATE_GAINS // (symbols * sum(map(math.prod, shapes.values())))
    count = max(min(int(_IN_OUTAGE / per), room), 8 * frames)
    gains = {link: fading.draw(rng, count, *shape, symbols) for link, shape in shapes.items()}

    capacities = _capacities(physical, decoding, gains, max(symbols // _CARRIERS, 1))
    order = np.argsort(capacities)
    if capacities[order[int(per * count)]] > _STEADY * capacities[order[count // 2]]:
        return plain
    knee = max(per, 2 / count)
    edges = knee * ((1 + 1 / knee) ** np.linspace(0, 1, frames + 1) - 1)
    weights = np.diff(edges)
    rows = order[
        np.minimum((edges[:-1] + weights * rng.random(frames)) * count, count - 1).astype(int)
    ]
    return Fades({link: each[rows] for link, each in gains.items()}, weights * frames)


def _capacities(
    physical: PhysicalLayer, decoding: Decoding, gains: dict[TrialLink, Samples], stride: int
) -> Reals:
    """Return (candidates,): roughly the Gaussian capacity of all copies together in each fade."""
    faded = {
        frozenset(link[:2]): mean_power(each[..., ::stride]).sum(axis=1)
        for link, each in gains.items()
    }
    snrs = {
        link[:2]: 10 ** (link.snr_db / 10) * faded[frozenset(link[:2])].astype(float)
        for link in decoding.links
    }

    def sinr(reception: TrialReception) -> Reals:
        """Return the weakest sender's SINR, at the best member of the listener."""
        best: Reals = np.zeros(1)
        for member in range(len(decoding.antennas[reception.listener])):
            node = reception.listener, member
            unwanted = 1 + sum(snrs.get(((s, 0), node), 0) for s, _ in reception.interferers)
            wanted = reduce(np.minimum, [snrs.get(((s, 0), node), 0) for s in reception.senders])
            best = np.maximum(best, wanted / unwanted)
        return best + 1e-30

    return np.sum(
        [
            physical.symbols(path.format)
            * np.log1p(1 / sum(1 / sinr(each) for each in path.receptions)).mean(axis=1)
            for path in decoding.paths
        ],
        axis=0,
    )
